//! What logging in to a mail server takes, by IMAP and SMTP alike: TLS, secrets, and each provider's demands.

mod credential;
mod provider;
mod sasl;
mod socket;
mod tls;
#[allow(dead_code)]
mod vault;
#[allow(dead_code)]
pub mod web;

pub use credential::{Credential, Secret};
pub use provider::{Login, PROVIDERS, Provider, login_advice};
pub use sasl::Sasl;
pub use socket::{Socket, dial};
pub use tls::{CertificateCheck, Security, Untrusted};
pub use vault::Vault;
