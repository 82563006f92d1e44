//! What the tests of mailboxes and of moves share.

#[path = "../../tests/support/dovecot.rs"]
mod dovecot;
#[path = "../../tests/support/endpoint.rs"]
pub mod endpoint;

pub use self::dovecot::{Dovecot, Options, USER};
use super::{DEFAULT_TIMEOUT, Id, Imap, Mailbox, Server};
use crate::net::{Credential, CredentialSource, Secret, Security};

impl Dovecot {
    pub fn server(&self) -> Server {
        Server {
            host: "127.0.0.1".into(),
            port: self.port,
            security: Security::Tls,
            user: USER.into(),
            credential: CredentialSource::Fixed(Credential::Password(Secret::new(
                self.password.clone(),
            ))),
            pinned_certificate: None,
            timeout: DEFAULT_TIMEOUT,
            throttle: Default::default(),
            ca_file: Some(self.path("ca.pem")),
        }
    }

    pub fn imap(&self) -> Imap {
        Imap::new(self.server())
    }
}

/// Messages with one-digit numbers differ only in their bodies, and have no Message-ID.
pub fn message(number: usize) -> String {
    format!("From: sender@example.net\r\nSubject: note\r\n\r\nBody {number}\r\n")
}

/// The text and sorted flags of each message in a folder, in the order listed.
pub fn contents(mailbox: &mut dyn Mailbox, folder: &str) -> Vec<(String, Vec<String>)> {
    let listing = mailbox.list(folder).unwrap();
    let ids: Vec<Id> = listing
        .entries
        .iter()
        .map(|entry| entry.id.clone())
        .collect();
    let bodies = mailbox.fetch(folder, listing.validity, &ids).unwrap();
    let pairs = bodies
        .into_iter()
        .zip(listing.entries)
        .map(|(body, mut entry)| {
            entry.flags.sort();
            (String::from_utf8(body.unwrap()).unwrap(), entry.flags)
        });
    pairs.collect()
}

pub fn failure<T>(result: anyhow::Result<T>) -> String {
    format!("{:#}", result.err().expect("it should have failed"))
}
