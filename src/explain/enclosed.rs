//! The messages that a message carries.

use super::Explanation;
use std::sync::Arc;

pub struct Enclosed {
    pub kind: Enclosure,
    pub explanation: Arc<Explanation>,
}

/// How one message came to be inside another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Enclosure {
    Attached,
    /// Its source stands in the text.
    Quoted,
    /// The user's own SpamAssassin put its report around it.
    Wrapped,
    /// An ARF report is about it. This is the Feedback-Type.
    Feedback(String),
    /// The text is amavisd's notice about it.
    Notice,
}

impl Enclosure {
    pub fn word(&self) -> &'static str {
        match self {
            Self::Attached => "attached",
            Self::Quoted => "quoted",
            Self::Wrapped => "wrapped",
            Self::Feedback(_) => "reported",
            Self::Notice => "notice",
        }
    }
}
