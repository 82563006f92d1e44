//! The one value that the screen, the text, the JSON and the reports all render.

mod catalog;
mod compare;
pub mod json;
pub mod page;
mod probe;
mod recheck;
mod route;
mod summary;
mod tabs;
mod unfolded;
mod why;

pub use catalog::{Catalog, uses_spamassassin};
pub use why::{Trial, WhyOptions};

use crate::{
    dns::Facts,
    message::Message,
    score::{About, Score},
    spamassassin::Unfolded,
    upstream::{self, Verdict},
};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

pub struct Explanation {
    pub message: Message,
    /// The verdict that best explains the message's fate comes first.
    pub upstream: Vec<Verdict>,
    pub dns: Arc<Facts>,
    pub local: Score,
    /// It lies in the Junk folder.
    pub in_junk: bool,
    /// The gateway's rules that have been opened up, by name.
    pub unfolded: Mutex<BTreeMap<String, Unfolded>>,
    pub catalog: Arc<Catalog>,
}

/// All that is known about a rule by its name.
#[derive(Debug, Default)]
pub struct RuleDescription {
    pub meaning: Option<String>,
    pub advice: Option<String>,
    pub usual_weight: Option<f64>,
}

impl Explanation {
    /// The verdict of the user's own provider, if it left one.
    pub fn gateway(&self) -> Option<&Verdict> {
        let says_something = |verdict: &&Verdict| {
            verdict.spam.is_some()
                || !verdict.rules.is_empty()
                || verdict.score.is_some()
                || verdict.probability.is_some()
        };
        self.upstream
            .iter()
            .filter(|verdict| verdict.doubt.is_none())
            .find(says_something)
    }

    /// From the catalog, else from the header's own text, else unknown.
    pub fn description(&self, verdict: &Verdict, rule: &upstream::Rule) -> RuleDescription {
        let known = self.catalog.rule(&verdict.system, &rule.name);
        let (meaning, advice, usual_weight) = known
            .map(|entry| (Some(entry.meaning), entry.advice, entry.weight))
            .unwrap_or_default();
        let has_gap =
            meaning.is_none() && rule.text.is_none() || rule.weight.or(usual_weight).is_none();
        let installed = (has_gap && uses_spamassassin(&verdict.system))
            .then(|| self.catalog.installed_rule(&rule.name));
        let (described, score) = installed.flatten().unwrap_or_default();
        RuleDescription {
            meaning: meaning.or_else(|| rule.text.clone()).or(described),
            advice,
            usual_weight: usual_weight.or(score),
        }
    }

    pub fn unfolded(&self, name: &str) -> Option<Unfolded> {
        self.unfolded.lock().ok()?.get(name).cloned()
    }

    pub fn local_gloss(&self, rule: &About) -> RuleDescription {
        self.local.profile.description(rule, &self.catalog)
    }
}

impl crate::score::Profile {
    /// A gateway profile's rules are explained by that gateway's catalog, unless they speak for themselves.
    pub fn description(&self, rule: &About, catalog: &Catalog) -> RuleDescription {
        let unsaid = rule.meaning.is_none() || rule.advice.is_none();
        let entry = self
            .dialect
            .as_ref()
            .filter(|_| unsaid)
            .and_then(|system| catalog.rule(system, &rule.name));
        let (meaning, advice) = entry
            .map(|entry| (Some(entry.meaning), entry.advice))
            .unwrap_or_default();
        RuleDescription {
            meaning: rule
                .meaning
                .clone()
                .or(meaning)
                .or_else(|| {
                    self.runs_installed_rules()
                        .then(|| catalog.installed_rule(&rule.name)?.0)?
                })
                .or_else(|| Some("Its rule file does not say what it means.".into())),
            advice: rule.advice.clone().or(advice),
            usual_weight: None,
        }
    }
}

/// A score with one decimal, or more where it has them and they matter.
pub fn points(value: f64) -> String {
    match value.abs() {
        ..0.005 => "0.0".into(),
        ..0.095 => format!("{value:.2}"),
        _ => format!("{value:.1}"),
    }
}

/// A weight with its sign.
pub fn signed(value: f64) -> String {
    format!("{}{}", if value >= 0.005 { "+" } else { "" }, points(value))
}

/// Never claims certainty that a probability cannot give.
pub fn percent(probability: f64) -> String {
    match probability * 100.0 {
        ..0.5 => "under 1%".into(),
        99.5.. => "over 99%".into(),
        between => format!("{between:.0}%"),
    }
}
