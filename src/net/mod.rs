//! TLS and secrets, for IMAP and SMTP alike.

mod credential;
pub mod keyring;
mod tls;

pub use credential::{Credential, Secret};
pub use tls::Pin;
