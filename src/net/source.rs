//! Where each login gets its credential, and a fresh one when a token has run out.

use super::{Credential, login_advice, oauth::Grant};
use anyhow::Result;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The server was reached, and did not accept the credential.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refused(pub String);

#[derive(Debug, Clone)]
pub enum CredentialSource {
    Fixed(Credential),
    /// A `token_command`, and what it printed last.
    Command(String, Arc<Mutex<Credential>>),
    Grant(Box<Grant>),
}

impl CredentialSource {
    /// Runs the command at once.
    pub fn token_command(command: &str) -> Result<Self> {
        let printed = Credential::from_token_command(command)?;
        Ok(Self::Command(command.into(), Arc::new(printed.into())))
    }

    pub fn current(&self) -> Result<Credential> {
        Ok(match self {
            Self::Fixed(credential) => credential.clone(),
            Self::Command(_, printed) => lock(printed).clone(),
            Self::Grant(grant) => Credential::Token(grant.access_token(None)?),
        })
    }

    /// Tokens expire, so one that is [`Refused`] is replaced, once.
    pub fn log_in<T>(&self, attempt: impl Fn(&Credential) -> Result<T>) -> Result<T> {
        let first = self.current()?;
        match attempt(&first) {
            Err(error) if error.is::<Refused>() => match self.replace(&first)? {
                fresh if fresh == first => Err(error),
                fresh => attempt(&fresh),
            },
            outcome => outcome,
        }
    }

    fn replace(&self, refused: &Credential) -> Result<Credential> {
        match self {
            Self::Fixed(_) => {}
            Self::Command(command, printed) => {
                *lock(printed) = Credential::from_token_command(command)?
            }
            Self::Grant(grant) => drop(grant.access_token(Some(refused.secret()))?),
        }
        self.current()
    }

    /// What to try after `host` has refused `credential`.
    pub fn advice(&self, host: &str, credential: &Credential) -> &'static str {
        match self {
            Self::Grant(_) => {
                "check that you signed in as this user, and that the mailbox allows this kind of access. `whyspam setup --account NAME` signs in again"
            }
            _ => login_advice(host, credential),
        }
    }

    /// As in "logs in with a password".
    pub fn means(&self) -> String {
        match self {
            Self::Fixed(Credential::Password(_)) => "a password".into(),
            Self::Fixed(Credential::Token(_)) | Self::Command(..) => "a token".into(),
            Self::Grant(grant) => format!("a token from {}", grant.issuer.name),
        }
    }
}

fn lock(printed: &Mutex<Credential>) -> MutexGuard<'_, Credential> {
    printed.lock().unwrap_or_else(PoisonError::into_inner)
}
