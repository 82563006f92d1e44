//! Keeps downloaded mail, its scores and DNS answers, so that nothing is fetched or scored twice.

pub mod database;
mod imap;
mod scores;

pub use imap::AccountCache;
#[cfg(test)]
pub use imap::uid;
pub use scores::{ScanLines, Scores};
