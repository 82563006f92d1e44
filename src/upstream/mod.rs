//! Reads the verdicts that gateways wrote on a message at delivery, from data or with one file a dialect.

mod arithmetic;
mod barracuda;
mod declude;
mod doubt;
mod dspam;
mod fields;
mod flag;
mod imail;
mod mailscanner;
mod mapped;
mod microsoft;
mod mimedefang;
mod puremessage;
mod rspamd;
mod selector;
mod site;
mod spamassassin;
mod stalwart;
mod text;
mod unsigned;
mod vade;
mod whyspam;

#[cfg(test)]
mod examples;
#[cfg(test)]
pub mod tests;

pub use doubt::about_header as doubt_about_header;
pub use puremessage::gauge_probability;

use crate::message::Message;
use fields::{Field, Fields};
use serde::Deserialize;
use std::collections::HashMap;

/// One filter's conclusion, as its headers state it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Verdict {
    /// Stable and in lower case, such as `spamassassin`.
    pub system: String,
    /// As people know it, such as `SpamAssassin (cPanel)`.
    pub title: String,
    pub score: Option<f64>,
    /// Where it marks mail as spam. Rspamd prints only where it refuses, and `limits` says so.
    pub threshold: Option<f64>,
    /// Each level that the filter prints with its effect, lowest first.
    pub limits: Vec<Limit>,
    /// From 0 to 1.
    pub probability: Option<f64>,
    pub spam: Option<bool>,
    /// What a separate `X-Spam-Flag` header said, even if the score says otherwise.
    pub flag: Option<bool>,
    /// The filter's own word for the outcome, such as `SPAM-HIGH` or `add header`.
    pub label: Option<String>,
    pub rules: Vec<Rule>,
    /// Sentences that show the arithmetic, or point out a contradiction.
    pub notes: Vec<String>,
    /// The indexes of the headers that it was read from, the main one first.
    pub headers: Vec<usize>,
    /// Why the sender's side may have written it, if so.
    pub doubt: Option<String>,
    /// `whyspam stamp` wrote it, in whichever dialect, so its rules are ours.
    pub is_our_stamp: bool,
}

/// A score from which a filter does something to a message.
#[derive(Debug, Clone, PartialEq)]
pub struct Limit {
    /// The filter's own word, such as `tag2` or `KILL_LEVEL`.
    pub name: String,
    pub score: f64,
    pub effect: Effect,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Delivered, marked as spam.
    Mark,
    /// Kept in a quarantine.
    Hold,
    /// Refused or dropped, unless the site delivers such mail anyway.
    Block,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Rule {
    pub name: String,
    /// Only what the header printed.
    pub weight: Option<f64>,
    /// The description that the header itself carries.
    pub text: Option<String>,
    /// What the header says that the rule matched, such as an address or a domain.
    pub detail: Option<String>,
}

/// A site's own score header, as the user declares it in the config.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SiteHeader {
    pub header: String,
    pub name: Option<String>,
    pub threshold: Option<f64>,
}

/// Each takes the headers that it recognises. Where names are shared, as `X-Spam-Score` is, the
/// dialects with the most telling shapes choose first.
const DIALECTS: &[fn(&mut Fields) -> Vec<Verdict>] = &[
    whyspam::read,
    spamassassin::read,
    stalwart::read,
    rspamd::read,
    mimedefang::read,
    puremessage::read,
    mapped::read,
    microsoft::read,
    declude::read,
    imail::read,
    barracuda::read,
    mailscanner::read,
    dspam::read,
    vade::read,
];

/// Every verdict on the message. The one that best explains where it was filed comes first.
pub fn read(message: &Message, site_headers: &[SiteHeader]) -> Vec<Verdict> {
    let mut fields = Fields::of(message, site_headers);
    let mut verdicts = site::read(&mut fields, site_headers);
    for dialect in DIALECTS {
        if fields.is_empty() {
            break;
        }
        verdicts.extend(dialect(&mut fields));
    }
    whyspam::mark_stamps(&mut fields, &mut verdicts);
    flag::attach(&mut fields, &mut verdicts);
    verdicts.extend(unsigned::read(&mut fields));
    verdicts.iter_mut().for_each(|v| flag::read(message, v));
    doubt::mark(message, &mut verdicts);
    verdicts.sort_by_key(|verdict| {
        let top = verdict.headers.first().copied();
        (verdict.doubt.is_some(), verdict.vagueness(), top)
    });
    verdicts
}

impl Verdict {
    fn new<'f>(system: &str, title: &str, from: impl IntoIterator<Item = &'f Field<'f>>) -> Self {
        Self {
            system: system.into(),
            title: title.into(),
            headers: from.into_iter().map(|field| field.index).collect(),
            ..Self::default()
        }
    }

    fn note(&mut self, sentence: impl Into<String>) {
        self.notes.push(sentence.into());
    }

    fn add_limit(&mut self, name: &str, score: f64, effect: Effect) {
        let at = self.limits.partition_point(|limit| limit.score <= score);
        let name = name.into();
        let limit = Limit {
            name,
            score,
            effect,
        };
        self.limits.insert(at, limit);
    }

    /// Says so if the headers show only that the filter was there.
    fn note_if_bare(&mut self) {
        if self.vagueness() == Vagueness::Stamp && self.label.is_none() {
            self.note("The message passed through this filter, which left no score or verdict.");
        }
    }

    /// Adds the rules that are new, and fills in what the known ones lack.
    fn merge_rules(&mut self, rules: impl IntoIterator<Item = Rule>) {
        let names = self.rules.iter().map(|rule| rule.name.clone());
        let mut places: HashMap<String, usize> = names.zip(0..).collect();
        for rule in rules {
            let place = *places.entry(rule.name.clone()).or_insert(self.rules.len());
            match self.rules.get_mut(place) {
                Some(known) => {
                    known.weight = known.weight.or(rule.weight);
                    known.text = known.text.take().or(rule.text);
                    known.detail = known.detail.take().or(rule.detail);
                }
                None => self.rules.push(rule),
            }
        }
    }

    fn vagueness(&self) -> Vagueness {
        match self.spam.max(self.flag.filter(|&raised| raised)) {
            Some(true) => Vagueness::Spam,
            Some(false) => Vagueness::Measured,
            None if self.score.or(self.probability).is_some() => Vagueness::Measured,
            None if self.rules.is_empty() => Vagueness::Stamp,
            None => Vagueness::RulesOnly,
        }
    }
}

/// How little a verdict says about where the message was filed. One filter's "spam" is enough to junk it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Vagueness {
    Spam,
    Measured,
    RulesOnly,
    Stamp,
}

impl Rule {
    fn new(name: impl Into<String>, weight: Option<f64>) -> Self {
        Self {
            name: name.into(),
            weight,
            ..Self::default()
        }
    }
}
