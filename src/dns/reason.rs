//! Why something is not known.

use std::borrow::Cow;

pub type Found<T> = Result<T, Reason>;

pub const NO_ANSWER: &str = "DNS gave no answer";
pub const NO_HANDOVER: &str = "the headers do not show which outside server delivered it";

/// Each is worded to follow "not checked:".
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Reason {
    #[error("DNS look-ups are switched off")]
    Offline,
    #[error("the DNS answers have yet to arrive")]
    Pending,
    #[error("{NO_ANSWER}")]
    NoAnswer,
    #[error("the DNS resolver does not answer")]
    ResolverDown,
    /// Asking again would not help.
    #[error("{0}")]
    Lasting(Cow<'static, str>),
}

impl Reason {
    /// Asking again may tell more.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::NoAnswer | Self::ResolverDown)
    }
}

impl From<&'static str> for Reason {
    fn from(text: &'static str) -> Self {
        Self::Lasting(text.into())
    }
}

impl From<String> for Reason {
    fn from(text: String) -> Self {
        Self::Lasting(text.into())
    }
}

impl From<Reason> for Cow<'static, str> {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::Lasting(text) => text,
            reason => reason.to_string().into(),
        }
    }
}
