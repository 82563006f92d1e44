//! What becomes of new mail: rules that `watch` applies, filters for the server, and the `stamp` filter.

pub mod gmail;
mod rules;
pub mod sieve;
pub mod stamp;
pub mod watch;
