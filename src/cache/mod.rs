//! Fetch and score nothing twice.

pub mod database;
mod imap;
mod scores;

pub use imap::AccountCache;
#[cfg(test)]
pub use imap::uid;
pub use scores::{Lines, Scores};
