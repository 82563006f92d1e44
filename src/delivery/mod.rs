//! What becomes of new mail: rules that `watch` applies, Sieve for the server, and the `stamp` filter.

mod rules;
pub mod sieve;
pub mod stamp;
pub mod watch;
