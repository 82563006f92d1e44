//! What a list needs to know about a message, small enough to hold a whole folder of them.

mod columns;
mod sender;
#[cfg(test)]
mod tests;

pub use columns::{Columns, Contents, Lead};

use crate::{
    explain::{Explanation, Trial, points},
    learn::campaign::CampaignSignature,
    mailbox::{Digest, Entry, Id, has_flag},
    message::Body,
    score::{About, Leaning, Profile, Rating},
};
use anyhow::Result;
use std::sync::Arc;

const LONGEST_KEPT: usize = 400;
/// A rule that weighs less explains nothing.
const LEAST_REASON: f64 = 0.5;

#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Gateway {
    pub spam: Option<bool>,
    pub score: Option<f64>,
    /// Its score, probability or label, as a list shows it.
    pub figure: Box<str>,
    /// The names of its rules, separated by spaces.
    pub rules: Box<str>,
}

#[derive(Debug, Clone)]
pub struct Weighted {
    pub rule: Arc<About>,
    pub weight: f64,
    pub strength: f64,
}

/// What the folder's listing says of a message. Unlike the rest of a row, it can change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Marks {
    pub for_review: bool,
    pub is_unread: bool,
    /// The user has flagged it, answered it, or called it not junk.
    pub is_valued: bool,
    /// It has come since the last visit.
    pub is_new: bool,
}

impl Marks {
    pub fn of(entry: &Entry) -> Self {
        let has = |flag| has_flag(&entry.flags, flag);
        let valuing = ["\\Flagged", "\\Answered", "$NotJunk", "NonJunk"];
        Self {
            for_review: has("$Review"),
            is_unread: !has("\\Seen"),
            is_valued: valuing.into_iter().any(has),
            is_new: false,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Row {
    pub id: Id,
    /// Of the bytes that were scored. An action confirms it first.
    pub digest: Option<Digest>,
    /// The sender's address; empty if there is none.
    pub from: String,
    /// The sender's display name.
    pub name: String,
    /// For a message that cannot be read, the reason.
    pub subject: String,
    pub date: Option<i64>,
    pub marks: Marks,
    pub has_attachment: bool,
    /// It says that it is from an allowed sender or a correspondent, with or without proof.
    /// Only the screen fills this in.
    pub claims_known_sender: bool,
    pub gateway: Option<Gateway>,
    /// `None` for a fragment, and for a message that cannot be read.
    pub rating: Option<Rating>,
    pub hits: Box<[Weighted]>,
    pub signature: Option<CampaignSignature>,
    /// Its score still lacks the DNS part.
    pub awaits_dns: bool,
}

/// For a narrow column. It never claims certainty that a probability cannot give.
fn short_percent(probability: f64) -> String {
    match probability * 100.0 {
        ..0.5 => "<1%".into(),
        99.5.. => ">99%".into(),
        between => format!("{between:.0}%"),
    }
}

/// The end of an address is its domain, so the middle goes.
fn clip_address(address: &str) -> String {
    if address.len() <= LONGEST_KEPT {
        return address.into();
    }
    let start = &address[..address.floor_char_boundary(LONGEST_KEPT / 4)];
    let end = &address[address.ceil_char_boundary(address.len() - LONGEST_KEPT * 3 / 4)..];
    format!("{start}…{end}")
}

/// Pictures in the text, signatures and other versions of the text do not count.
fn has_attachment(body: &Body) -> bool {
    let mut files = body.parts.iter().filter(|part| part.is_attachment());
    files.any(|part| {
        let parent = part.parent.and_then(|parent| body.parts.get(parent));
        let is_in_text = parent.is_some_and(|it| it.content_type == "multipart/related");
        match part.content_type.split_once('/') {
            Some(("image", _)) => part.is_declared_attachment && !is_in_text,
            Some(("text", _)) => part.is_declared_attachment || part.name.is_some(),
            Some((_, "pgp-signature" | "pkcs7-signature" | "x-pkcs7-signature")) => false,
            _ => true,
        }
    })
}

impl Row {
    pub fn new(
        entry: &Entry,
        digest: Option<Digest>,
        explanation: Result<&Explanation, &anyhow::Error>,
    ) -> Self {
        let mut row = Self {
            id: entry.id.clone(),
            digest,
            from: String::new(),
            name: String::new(),
            subject: String::new(),
            date: entry.arrived,
            marks: Marks::of(entry),
            has_attachment: false,
            claims_known_sender: false,
            gateway: None,
            rating: None,
            hits: Box::default(),
            signature: None,
            awaits_dns: false,
        };
        match explanation {
            Ok(explanation) => row.fill(explanation),
            Err(error) => row.subject = format!("Cannot be read: {error:#}"),
        }
        row
    }

    fn fill(&mut self, explanation: &Explanation) {
        let clip = |text: &str| text[..text.floor_char_boundary(LONGEST_KEPT)].to_owned();
        let message = &explanation.message;
        if let Some(from) = &message.from {
            (self.from, self.name) = (clip_address(&from.address), clip(&from.name));
        }
        self.has_attachment = has_attachment(&message.body);
        self.signature = Some(CampaignSignature::of(message));
        self.subject = clip(message.plain_subject());
        if let Some(fragment) = explanation
            .fragment
            .as_ref()
            .filter(|_| self.subject.is_empty())
        {
            self.subject = format!("({})", fragment.kind);
        }
        self.date = message.arrived().or(message.date).or(self.date);
        self.gateway = explanation.gateway().map(|verdict| Gateway {
            spam: verdict.spam,
            score: verdict.score,
            figure: verdict
                .score
                .map(points)
                .or(verdict.probability.map(short_percent))
                .unwrap_or_default()
                .into(),
            rules: verdict
                .rules
                .iter()
                .filter(|rule| rule.weight != Some(0.0))
                .map(|rule| rule.name.as_str())
                .collect::<Vec<_>>()
                .join(" ")
                .into(),
        });
        self.awaits_dns = explanation.awaits_dns();
        self.rating = explanation.is_rerun().then_some(explanation.local.rating);
        let hits = explanation.local.hits.iter();
        self.hits = hits
            .map(|hit| Weighted {
                rule: hit.rule.clone(),
                weight: hit.weight,
                strength: hit.strength,
            })
            .collect();
    }

    /// The sender's address, or the name where there is none.
    pub fn sender(&self) -> &str {
        match self.from.is_empty() {
            true => &self.name,
            false => &self.from,
        }
    }

    /// The registered domain of the sender's address, if it has one.
    pub fn domain(&self) -> Option<&str> {
        Some(crate::message::registered_domain(
            self.from.rsplit_once('@')?.1,
        ))
    }

    /// What best bears our verdict out, as a sentence, or by its name if the rule has none.
    /// For an unsure verdict that is what keeps it from looking wanted.
    pub fn main_reason(&self) -> Option<&str> {
        let sign = match self.rating?.leaning {
            Leaning::Wanted => -1.0,
            Leaning::Unsure | Leaning::Spam => 1.0,
        };
        let rank = |hit: &Weighted| hit.rule.prominence(hit.weight);
        let hits = (self.hits.iter()).filter(|hit| hit.weight * sign >= LEAST_REASON);
        let rule = &hits.min_by(|a, b| rank(b).total_cmp(&rank(a)))?.rule;
        Some(rule.meaning.as_deref().unwrap_or(&rule.name))
    }

    pub fn rating_with(&self, profile: &Profile, trial: &Trial) -> Rating {
        profile.rate(self.hits.iter().map(|hit| {
            (
                hit.rule.name.as_str(),
                trial
                    .get(&hit.rule.name)
                    .map_or(hit.weight, |weight| weight * hit.strength),
            )
        }))
    }
}
