//! The failures that callers tell apart.

use crate::net::oauth::SignInNeeded;
use thiserror::Error;

/// There is no connection, so the last command may or may not have taken effect.
#[derive(Debug, Error)]
pub enum Disconnected {
    #[error("{0}; try again")]
    Lost(String),
    /// Anything from finding the password to reaching the mailbox.
    #[error("{0:#}")]
    Login(anyhow::Error),
}

impl Disconnected {
    /// Whether trying again is in vain until the user has signed in anew.
    pub fn needs_sign_in(error: &anyhow::Error) -> bool {
        matches!(error.downcast_ref(), Some(Self::Login(cause)) if cause.is::<SignInNeeded>())
    }
}

/// The server refused for a reason that may pass.
#[derive(Debug, Error)]
pub enum Unavailable {
    #[error("{0}; try again later")]
    Throttled(String),
    #[error("{0}")]
    Refused(String),
}

/// The folder's validity has changed, so the ids held for it mean nothing any more.
#[derive(Debug, Error)]
#[error("the server has renumbered {0}; scan it again")]
pub struct Renumbered(pub String);

/// As `{error:#}`, for a caller that tries again by itself.
pub fn without_advice(error: &anyhow::Error) -> String {
    let causes = error
        .chain()
        .map(|link| match (link.downcast_ref(), link.downcast_ref()) {
            (Some(Disconnected::Lost(cause)), _) => cause.clone(),
            (_, Some(Unavailable::Throttled(cause))) => cause.clone(),
            _ => link.to_string(),
        });
    Vec::from_iter(causes).join(": ")
}

#[test]
fn the_cause_keeps_its_context_and_the_servers_own_words() {
    let lost = anyhow::anyhow!(Disconnected::Lost("busy; try again".into())).context("no list");
    assert_eq!(format!("{lost:#}"), "no list: busy; try again; try again");
    assert_eq!(without_advice(&lost), "no list: busy; try again");
    let throttled = Unavailable::Throttled("too fast".into());
    assert_eq!(without_advice(&throttled.into()), "too fast");
}
