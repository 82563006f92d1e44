//! All that is known about one message, which the screen, the text, the JSON and the reports render.

use super::catalog::{Catalog, RuleKind, sets_own_weights, uses_spamassassin};
use crate::{
    bounce::{Bounce, Codes},
    dns::Facts,
    fragment::Fragment,
    history::SenderHistory,
    message::{AuthResult, Message},
    score::{About, Rating, Score},
    spamassassin::Unfolded,
    upstream::{self, Verdict},
};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, OnceLock},
};

/// Weights that the user is trying out, by rule name.
pub type Trial = BTreeMap<String, f64>;

pub struct Explanation {
    pub message: Message,
    /// What was pasted in place of a message.
    pub fragment: Option<Fragment>,
    /// The refusal that it tells of, if it is a bounce.
    pub bounce: Option<Bounce>,
    /// The verdict that best explains where it was filed comes first.
    pub upstream: Vec<Verdict>,
    pub dns: Arc<Facts>,
    /// Empty, and no verdict, unless it [is a rerun](Self::is_rerun).
    pub local: Score,
    /// It lies in the Junk folder.
    pub in_junk: bool,
    /// How it compares with its sender's other mail. Only set for a message that is shown in full.
    pub history: OnceLock<SenderHistory>,
    /// The messages that it carries. Empty until the engine is asked for them.
    pub enclosed: Vec<super::Enclosed>,
    /// The gateway's rules that have been opened up, by name.
    pub unfolded: Mutex<BTreeMap<String, Unfolded>>,
    pub catalog: Arc<Catalog>,
    /// They know each block list's page for removal.
    pub bounce_codes: Arc<Codes>,
}

/// All that is known about a rule by its name.
#[derive(Debug, Default)]
pub struct RuleDescription {
    pub meaning: Option<String>,
    pub advice: Option<String>,
    pub usual_weight: Option<f64>,
    pub kind: RuleKind,
}

impl Explanation {
    /// False when there is no message to score, so that whyspam has no view of its own.
    pub fn is_rerun(&self) -> bool {
        self.fragment.is_none()
    }

    /// Its score still lacks the DNS part.
    pub fn awaits_dns(&self) -> bool {
        self.is_rerun() && self.dns.are_pending()
    }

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

    /// What the header printed, or else the rule's usual weight.
    pub fn weight(&self, verdict: &Verdict, rule: &upstream::Rule) -> Option<f64> {
        (rule.weight).or_else(|| self.description(verdict, rule).usual_weight)
    }

    /// From the catalog, else from the header's own text, else unknown.
    pub fn description(&self, verdict: &Verdict, rule: &upstream::Rule) -> RuleDescription {
        let known = self.catalog.rule(&verdict.system, &rule.name);
        // Our own stamp names our rules, whichever gateway's headers it is written in.
        let mut ours = self
            .local
            .profile
            .all_rules()
            .filter(|_| verdict.is_our_stamp);
        if let Some(ours) = ours.find(|ours| ours.name == rule.name && ours.meaning.is_some()) {
            let published = known.filter(|_| !uses_spamassassin(&verdict.system));
            return RuleDescription {
                kind: published.as_ref().map(|it| it.kind).unwrap_or_default(),
                usual_weight: published.and_then(|entry| entry.weight),
                ..self.local_description(ours)
            };
        }
        let kind = known.as_ref().map(|entry| entry.kind).unwrap_or_default();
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
            usual_weight: usual_weight.or(score.filter(|_| !sets_own_weights(&verdict.system))),
            kind,
        }
    }

    /// Why the header at `index` should not be taken at its word, if so.
    pub fn doubt_about(&self, index: usize) -> Option<&str> {
        let message = &self.message;
        let stated_in = |results: &[AuthResult]| results.iter().any(|found| found.header == index);
        let unverified = message
            .route
            .hops
            .iter()
            .any(|hop| hop.header == index && !hop.trusted)
            || stated_in(&message.auth.claims) && !stated_in(&message.auth.results);
        let general = unverified.then_some(
            "Not known to come from your provider, so the sender could have written it.",
        );
        upstream::doubt_about_header(message, &self.upstream, index).or(general)
    }

    /// The local rating with some weights replaced.
    pub fn rating_with(&self, trial: &Trial) -> Rating {
        let weights = self.local.hits.iter().map(|hit| {
            let tried = trial.get(&hit.rule.name).map(|tried| tried * hit.strength);
            (hit.rule.name.as_str(), tried.unwrap_or(hit.weight))
        });
        self.local.profile.rate(weights)
    }

    pub fn unfolded(&self, name: &str) -> Option<Unfolded> {
        self.unfolded.lock().ok()?.get(name).cloned()
    }

    pub fn local_description(&self, rule: &About) -> RuleDescription {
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
            ..RuleDescription::default()
        }
    }
}
