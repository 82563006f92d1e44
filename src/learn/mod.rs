//! What is learnt from mail: a statistical filter, fingerprints of spam, and whom the user writes to.

pub mod campaign;
mod classifier;
mod features;
mod fingerprint;
mod history;
mod knowledge;
pub mod starter;
mod stop_words;
mod train;

pub use classifier::Opinion;
pub use fingerprint::{Match, PrintKind};
pub use history::{History, SentMail};
pub use knowledge::{Knowledge, Model, Study};

use crate::message::Message;
use xxhash_rust::xxh3::Xxh3;

/// Who says what a message is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LabelSource {
    /// The folder that it lies in, which may be wrong.
    Folder,
    /// The user, by a key or by naming its file.
    User,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Label {
    pub spam: bool,
    pub source: LabelSource,
}

/// All that is kept of a message in order to learn from it. Only `title` is readable text.
#[derive(Debug, Clone, PartialEq)]
pub struct Lesson {
    pub digest: u64,
    pub features: Vec<u32>,
    pub prints: Vec<u64>,
    /// Names the message when a later one resembles it.
    pub title: String,
}

impl Lesson {
    pub fn of(message: &Message) -> Self {
        let mut features: Vec<_> = features::of(message)
            .iter()
            .map(|feature| feature.key)
            .collect();
        features.sort_unstable();
        features.dedup();
        let from = message
            .from
            .as_ref()
            .map_or("an unnamed sender", |from| &from.address);
        let day = message
            .arrived()
            .or(message.date)
            .map(|time| crate::text::local_time(time, ", %-d %b %Y"))
            .unwrap_or_default();
        Self {
            digest: digest(message),
            features,
            prints: fingerprint::of(message)
                .iter()
                .map(|print| print.key)
                .collect(),
            title: format!(
                "“{}” from {}{day}",
                crate::text::shorten(message.plain_subject(), 60),
                crate::text::shorten(from, 60)
            ),
        }
    }
}

/// Names a message whatever its line ends, its folder, or the headers that servers have added.
pub fn digest(message: &Message) -> u64 {
    let mut hasher = Xxh3::new();
    let headers =
        ["From", "To", "Date", "Message-ID"].map(|name| message.value(name).unwrap_or_default());
    let names = message
        .body
        .parts
        .iter()
        .filter_map(|part| part.name.as_deref());
    let links = message
        .body
        .links
        .iter()
        .take(8)
        .map(|link| link.url.as_str());
    for text in headers
        .into_iter()
        .chain([message.plain_subject(), &message.body.text])
        .chain(names)
        .chain(links)
    {
        hasher.update(text.as_bytes());
        hasher.update(&[0]);
    }
    hasher.digest()
}

/// Folds a value into a running hash. Stored keys depend on it, so it must never change.
fn mix(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(23) ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
