//! Gathers what DNS says about a message today: lists, names, countries, SPF, DKIM, DMARC and ARC.
//!
//! [`Resolver`] does the asking and hands back plain [`Facts`]. Judging them is left to `checks`.

mod answer;
mod auth;
mod client;
mod facts;
mod hosts;
mod lists;
mod reason;
mod records;
mod resolver;
mod servers;
mod settings;
mod targets;
mod zone;

pub use answer::{AnswerKey, AnswerStore, MAX_TTL};
#[cfg(test)]
pub use auth::fuzz_target;
pub use auth::{Cause, Recheck, Signature, SignatureState, is_aligned};
pub use facts::{Facts, MailDomain};
pub use lists::{Code, ListFile, Question, Subject};
pub use reason::{Found, NO_HANDOVER, Reason};
pub use resolver::{ListHealth, Resolver};
pub use settings::Settings;
