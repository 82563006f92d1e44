//! What logging in to a mail server takes, by IMAP and SMTP alike: TLS, secrets, and each provider's demands.

mod credential;
pub mod oauth;
mod provider;
mod sasl;
mod socket;
mod source;
mod tls;
mod vault;
pub mod web;

pub use credential::{Credential, Secret, masked};
pub use provider::{Login, PROVIDERS, Provider, login_advice};
pub use sasl::Sasl;
pub use socket::{Socket, dial};
pub use source::{CredentialSource, Refused};
pub use tls::{CertificateCheck, Security, Untrusted};
pub use vault::Vault;
