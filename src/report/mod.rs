//! Composes a report in the form that its recipient accepts. `outbox` sends it.

mod compose;
mod paste;
pub mod sender;
#[cfg(test)]
mod tests;
mod wording;

pub use compose::Report;

use crate::{checks::Sender, explain::Explanation};
use lettre::Address;
use std::fmt;

const SPAMCOP_DOMAIN: &str = "spam.spamcop.net";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Spam,
    Phishing,
    FalsePositive,
    Whitelist,
    /// A letter to whoever sent the message, on what to fix.
    Sender,
}

impl Kind {
    /// As on the command line and in the store.
    pub fn name(self) -> &'static str {
        match self {
            Self::Spam => "spam",
            Self::Phishing => "phishing",
            Self::FalsePositive => "false-positive",
            Self::Whitelist => "whitelist",
            Self::Sender => "sender",
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Spam => "spam report",
            Self::Phishing => "phishing report",
            Self::FalsePositive => "false-positive report",
            Self::Whitelist => "whitelist request",
            Self::Sender => "letter",
        }
    }

    /// Whether it says that the message is or is not spam, which the filter can learn from.
    pub fn is_verdict(self) -> bool {
        !matches!(self, Self::Whitelist | Self::Sender)
    }

    pub fn is_complaint(self) -> bool {
        matches!(self, Self::Spam | Self::Phishing)
    }
}

/// A message, with all that a report says about it.
pub struct Case {
    pub explanation: Explanation,
    pub sender: Sender,
}

/// What the user decides in the preview.
#[derive(Debug, Clone, Default)]
pub struct ReportOptions {
    pub reason: String,
    pub headers_only: bool,
    pub redact: bool,
}

/// Who reads a report, which decides its form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    Postmaster,
    SpamCop,
    Microsoft,
}

#[derive(Clone)]
pub struct Destination {
    pub address: Address,
    pub audience: Audience,
}

impl Destination {
    pub fn new(address: Address, microsoft: Option<&Address>) -> Self {
        let is_microsoft =
            |known: &Address| known.to_string().eq_ignore_ascii_case(address.as_ref());
        let audience = if address.domain().eq_ignore_ascii_case(SPAMCOP_DOMAIN) {
            Audience::SpamCop
        } else if microsoft.is_some_and(is_microsoft) {
            Audience::Microsoft
        } else {
            Audience::Postmaster
        };
        Self { address, audience }
    }
}

/// A SpamCop address is a secret, so it is never shown.
impl fmt::Display for Destination {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.audience {
            Audience::SpamCop => formatter.write_str("SpamCop"),
            _ => self.address.fmt(formatter),
        }
    }
}

/// What is the same for every report on a selection.
#[derive(Clone)]
pub struct ReportEnvelope {
    pub kind: Kind,
    /// `None` if the account has no mail address.
    pub from: Option<Address>,
    pub to: Destination,
}
