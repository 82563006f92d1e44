//! The use cases, written once for the screen and the command line.

mod basis;
mod cached;
mod clamd;
mod delivery;
mod demo;
pub mod doctor;
mod engine;
mod lookout;
mod lookups;
#[cfg(test)]
mod model_test;
pub mod moves;
#[cfg(test)]
mod properties;
mod reader;
pub mod report;
mod report_courier;
mod row;
pub mod scan;
mod scores;
mod session;
pub mod setup;
mod shown;
pub mod sieve;
pub mod sieve_folders;
mod stamp;
pub mod teach;
mod tuning;
pub mod watch;
mod workspace;

pub use engine::Engine;
pub use lookout::Lookout;
pub use reader::panic_is_contained;
pub use row::Row;
pub use scores::{Lines, Scores};
pub use session::{JUNK_MOVE_WARNING, ReviewStyle, Session};
pub use workspace::Workspace;
