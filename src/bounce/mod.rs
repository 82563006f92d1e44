//! Reads a bounce, or a server's refusal wherever it stands: who refused, why, for how long, and what to do.
//!
//! `notice` decides whether a message is one, and `tidy` evens out the text. `report`, `prose` and `context`
//! find each `Reply`, and `codes` gives it a meaning from `assets/bounces/`.

/// A regular expression that is compiled when it is first used.
macro_rules! pattern {
    ($source:expr) => {{
        static PATTERN: std::sync::LazyLock<regex::Regex> =
            std::sync::LazyLock::new(|| regex::Regex::new($source).expect("a valid pattern"));
        &*PATTERN
    }};
}

mod codes;
mod context;
mod notice;
mod prose;
mod reply;
mod report;
#[cfg(test)]
pub mod tests;
mod tidy;

pub use codes::{Actor, Codes, Diagnosis, Fault, Remedy};
pub use notice::Warnings;
pub use reply::{Outcome, Reply, Source, Stage};
pub use tidy::is_dialogue;

use crate::message::Message;

const MAX_FAILURES: usize = 100;

#[derive(Debug, PartialEq)]
pub struct Bounce {
    /// Never empty.
    pub failures: Vec<Failure>,
    pub warnings: Warnings,
    /// Limits that cut the reading short, as sentences.
    pub limits: Vec<String>,
}

/// What became of the message for one recipient.
#[derive(Debug, PartialEq)]
pub struct Failure {
    pub reply: Reply,
    pub diagnosis: Diagnosis,
}

impl Bounce {
    /// `None` unless a mail system returned it. One that `scores_as_spam` and has bait in it only poses as a bounce.
    pub fn of_message(message: &Message, scores_as_spam: bool, codes: &Codes) -> Option<Self> {
        let text = notice::text(message)?;
        let mut bounce = Self::read(&text, codes)?;
        bounce.warnings = Warnings::of_message(message, &bounce.failures, codes);
        (!(scores_as_spam && bounce.warnings.has_bait)).then_some(bounce)
    }

    /// Pasted text: a bounce's body, a reply, a program's error, a dialogue or a log.
    pub fn of_text(text: &str, codes: &Codes) -> Option<Self> {
        if notice::is_a_persons(text) {
            return None;
        }
        let mut bounce = Self::read(text, codes)?;
        bounce.warnings = Warnings::of_text(text, codes);
        Some(bounce)
    }

    fn read(text: &str, codes: &Codes) -> Option<Self> {
        let mut limits = Vec::new();
        if text.len() > tidy::MAX_BYTES {
            limits.push("Only the first 1 MB was searched for refusals.".into());
        }
        let mut replies = replies(text);
        if replies.len() > MAX_FAILURES {
            replies.truncate(MAX_FAILURES);
            limits.push(format!("Only the first {MAX_FAILURES} refusals were read."));
        }
        let failures = replies.into_iter().map(|reply| Failure {
            diagnosis: codes.diagnose(&reply),
            reply,
        });
        let failures: Vec<_> = failures.collect();
        (!failures.is_empty()).then(|| Self {
            failures,
            warnings: Warnings::default(),
            limits,
        })
    }
}

/// Whether pasted text tells of mail that was refused, before any copy of that mail begins.
pub fn is_in(text: &str) -> bool {
    !notice::is_a_persons(text) && !replies(text).is_empty()
}

fn replies(text: &str) -> Vec<Reply> {
    let tidy = tidy::tidy(text);
    let (notice, copy) = tidy::split_at_copy(&tidy);
    let (reported, prose) = report::read(notice);
    let mut replies = Vec::new();
    for reply in reported.into_iter().chain(prose::read(&prose)) {
        reply.add_to(&mut replies);
        if replies.len() > MAX_FAILURES {
            break;
        }
    }
    // The notice's own wording is the last resort, for where no server is quoted.
    if replies.iter().all(|reply| reply.text.is_empty())
        && let Some(words) = prose::without_reply(&prose)
    {
        match replies.as_mut_slice() {
            [] => replies.push(words),
            [only] => only.text = words.text,
            _ => {}
        }
    }
    // A report also lists those whom the message reached.
    replies.retain(|reply| reply.outcome != Some(Outcome::Delivered));
    context::complete(&mut replies, notice, copy);
    replies
}
