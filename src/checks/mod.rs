//! Looks for signs of spam in a message and the facts about it, and cites the evidence.
//!
//! A check says what it saw. What that is worth is a profile's business.

/// Lists a family's checks under the names that `assets/rules/` knows them by.
macro_rules! checks {
    ($($name:literal => $check:expr,)+) => {
        pub const CHECKS: &[(&str, super::Check)] = &[$(($name, |input| $check(input).into()),)+];
    };
}

mod allow_block;
mod auth;
mod brands;
mod dns_list;
mod domains;
mod headers;
mod html;
mod identity;
mod learnt;
mod links;
mod mime;
mod offers;
mod pattern;
mod phrases;
mod route;
mod sender;
mod size;
mod text;
mod verify;

pub use allow_block::claims_allowed_sender;
pub use auth::proof_of_sender;
pub use dns_list::DnsListRule;
pub use domains::{DomainList, Lists};
pub use learnt::claims_correspondent;
pub use offers::{Offer, Sender};
pub use pattern::{Pattern, Scope};
pub use phrases::{PhraseBook, PhraseMatch};

use crate::message::{Evidence, Listed, Message};
use std::{borrow::Cow, ops::Deref};

/// More evidence than this would only repeat itself.
const MAX_EVIDENCE: usize = 8;

pub type Check = fn(&Input) -> Outcome;

/// The user's trusted networks, and their allow and block lists.
#[derive(Debug, Clone, Default)]
pub struct TrustLists {
    pub networks: Vec<ipnet::IpNet>,
    pub senders: Vec<Listed>,
}

/// Everything that a check may look at.
pub struct Input<'a> {
    pub message: &'a Message,
    pub lists: &'a Lists,
    pub dns: &'a crate::dns::Facts,
    pub trust_lists: &'a TrustLists,
    pub study: crate::learn::Study<'a>,
    /// What the virus scanner found, or why it was not asked.
    pub virus: Result<Option<String>, Cow<'static, str>>,
}

impl Deref for Input<'_> {
    type Target = Message;

    fn deref(&self) -> &Message {
        self.message
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    Clear,
    /// The rule's weight is multiplied by `strength`, which is 1 unless the check comes in degrees.
    Hit {
        evidence: Vec<Evidence>,
        strength: f64,
    },
    /// With the reason. It is worth no points either way.
    NotChecked(Cow<'static, str>),
}

impl Outcome {
    pub fn evidence(&self) -> &[Evidence] {
        match self {
            Self::Hit { evidence, .. } => evidence,
            _ => &[],
        }
    }
}

impl FromIterator<Evidence> for Outcome {
    fn from_iter<I: IntoIterator<Item = Evidence>>(found: I) -> Self {
        let evidence: Vec<_> = found.into_iter().take(MAX_EVIDENCE).collect();
        if evidence.is_empty() {
            Self::Clear
        } else {
            Self::Hit {
                evidence,
                strength: 1.0,
            }
        }
    }
}

impl From<Option<Evidence>> for Outcome {
    fn from(found: Option<Evidence>) -> Self {
        found.into_iter().collect()
    }
}

/// An `Err` is the reason why the check could not be made.
impl<T: Into<Outcome>, Reason: Into<Cow<'static, str>>> From<Result<T, Reason>> for Outcome {
    fn from(result: Result<T, Reason>) -> Self {
        result.map_or_else(|reason| Self::NotChecked(reason.into()), Into::into)
    }
}

/// Every check that is written in code.
pub fn all() -> impl Iterator<Item = &'static (&'static str, Check)> {
    [
        route::CHECKS,
        verify::CHECKS,
        auth::CHECKS,
        headers::CHECKS,
        sender::CHECKS,
        brands::CHECKS,
        identity::CHECKS,
        mime::CHECKS,
        html::CHECKS,
        links::CHECKS,
        text::CHECKS,
        size::CHECKS,
        learnt::CHECKS,
        allow_block::CHECKS,
    ]
    .into_iter()
    .flatten()
}

/// Looks typed by a cat: long runs of consonants, or letters and digits in quick turns.
fn looks_random(label: &str) -> bool {
    let bytes = label.as_bytes();
    let is_consonant = |byte: &u8| byte.is_ascii_alphabetic() && !b"aeiouyAEIOUY".contains(byte);
    let consonants = bytes
        .split(|byte| !is_consonant(byte))
        .map(<[u8]>::len)
        .max()
        .unwrap_or(0);
    let turns = bytes
        .windows(2)
        .filter(|pair| pair[0].is_ascii_digit() && pair[1].is_ascii_alphabetic())
        .count();
    consonants >= 7 && !label.contains("sch") || turns >= 3
}
