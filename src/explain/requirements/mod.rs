//! The providers' published rules for senders, and which of them a message breaks.

mod findings;
mod wording;

pub use wording::{add_section, breach, capitalised, fill, sentence};

use super::{
    Explanation,
    summary::facts::{self, Rules},
};
use crate::{
    message::{Link, Message},
    text,
};
use findings::{Finding, Outcome};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::LazyLock};

static TEXTS: LazyLock<Texts> = LazyLock::new(|| {
    toml::from_str(include_str!("../../../assets/requirements.toml")).expect("a valid table")
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Texts {
    leaving: Vec<String>,
    asks: BTreeMap<Name, String>,
    fault: BTreeMap<String, Fault>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fault {
    brief: String,
    fix: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Name {
    Spf,
    Dkim,
    Dmarc,
    Alignment,
    ReverseDns,
    Tls,
    Format,
    Unsubscribe,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Met,
    Failed,
    Unknown,
    NotApplicable,
}

#[derive(Debug, Clone, Serialize)]
pub struct Requirement {
    pub name: Name,
    pub status: Status,
    /// What the message shows, in whole sentences.
    pub evidence: String,
    /// What the rule asks, as a clause.
    pub asks: &'static str,
    /// Whose rule it is, as in "Gmail's published rule for bulk senders".
    pub rule: String,
    /// The receiving provider if it publishes the rule, or else all that do.
    pub providers: Vec<&'static str>,
    /// Where the first of them publishes it.
    pub source: Option<&'static str>,
    /// The receiving provider publishes it.
    pub is_receivers: bool,
    pub is_for_bulk: bool,
    /// The rule came into force after the message arrived.
    pub is_newer: bool,
    /// For a failure: what the sender is to do, as a sentence in the imperative.
    pub fix: Option<String>,
    /// For a failure: a few words on what is wrong.
    #[serde(skip)]
    pub brief: Option<&'static str>,
}

/// One for each [`Name`]. A bounce has none: the rules bear on the message that it tells of.
pub fn of(explanation: &Explanation) -> Vec<Requirement> {
    if explanation.bounce.is_some() {
        return Vec::new();
    }
    let findings = findings::of(explanation);
    let judged = findings.iter();
    judged
        .map(|(name, finding)| judge(*name, finding, &findings, &explanation.message))
        .collect()
}

fn judge(
    name: Name,
    finding: &Finding,
    findings: &BTreeMap<Name, Finding>,
    message: &Message,
) -> Requirement {
    // Every sender needs SPF or DKIM. Only a bulk sender needs both.
    let other = match name {
        Name::Spf => findings.get(&Name::Dkim),
        Name::Dkim => findings.get(&Name::Spf),
        _ => None,
    };
    let has_stand_in = other.is_some_and(|other| !matches!(other.outcome, Outcome::Unmet(_)));
    let binds_all = |rules: &Rules| rules.all.contains(&name) && !has_stand_in;
    let has_rule = |rules: &Rules| binds_all(rules) || rules.bulk.contains(&name);

    let with_rules = |(name, it): (_, &'static facts::Provider)| Some((name, it.rules.as_ref()?));
    let receiver = facts::operator(message).and_then(with_rules);
    let own = receiver.filter(|(_, rules)| has_rule(rules));
    let mut publishers: Vec<_> = match own {
        Some(own) => vec![own],
        None => facts::providers().filter_map(with_rules).collect(),
    };
    let is_for_bulk = !publishers.iter().any(|(_, rules)| binds_all(rules));
    publishers.retain(|(_, rules)| binds_all(rules) || is_for_bulk && has_rule(rules));
    let providers: Vec<_> = publishers.iter().map(|(name, _)| *name).collect();
    let first = publishers.first().map(|(_, rules)| *rules);
    let arrived = super::json::time(message.arrived());
    let since = first.and_then(|rules| rules.since.as_ref());

    let excuse = match receiver {
        Some((receiver, _)) if own.is_none() => Some(format!("{receiver} publishes no such rule.")),
        _ if is_for_bulk && !is_mailing(message) => {
            Some("The rule is for bulk senders, and nothing marks this as a mailing.".into())
        }
        _ => None,
    };
    let mut requirement = Requirement {
        name,
        status: Status::Unknown,
        evidence: finding.evidence.clone(),
        asks: TEXTS.asks.get(&name).map_or("", String::as_str),
        rule: wording::rule(&providers, is_for_bulk),
        providers,
        source: first.map(|rules| rules.page.as_str()),
        is_receivers: own.is_some(),
        is_for_bulk,
        is_newer: since.zip(arrived).is_some_and(|(since, at)| at < *since),
        fix: None,
        brief: None,
    };
    match (finding.outcome, excuse) {
        (Outcome::Met, _) => requirement.status = Status::Met,
        (Outcome::Unknown, _) => {}
        (Outcome::Exempt, _) => requirement.status = Status::NotApplicable,
        // A domain that has a DMARC record asks this of all its mail.
        (Outcome::Unmet(fault @ "dmarc_failed"), Some(_)) => {
            requirement.fail(fault, message);
            requirement.rule = "the From domain's own DMARC policy".into();
            requirement.providers.clear();
            (requirement.source, requirement.is_receivers) = (None, false);
            (requirement.is_for_bulk, requirement.is_newer) = (false, false);
        }
        // It is not known whether the other of SPF and DKIM makes up for it.
        (Outcome::Unmet(_), Some(_))
            if other.is_some_and(|it| matches!(it.outcome, Outcome::Unknown)) => {}
        (Outcome::Unmet(_), Some(excuse)) => {
            requirement.status = Status::NotApplicable;
            requirement.evidence += &format!(" {excuse}");
        }
        (Outcome::Unmet(fault), None) => requirement.fail(fault, message),
    }
    requirement.evidence = text::clean(&requirement.evidence).into();
    requirement
}

impl Requirement {
    fn fail(&mut self, fault: &str, message: &Message) {
        let from = message.from.as_ref().map(|from| from.domain());
        let is_borrowed = from.and_then(facts::mailbox_provider).is_some()
            && match self.name {
                Name::Spf => wording::envelope(message) == from,
                name => name.is_authentication(),
            };
        let fix = TEXTS.fault.get(if is_borrowed {
            "borrowed_domain"
        } else {
            fault
        });
        self.status = Status::Failed;
        self.brief = TEXTS.fault.get(fault).map(|fault| fault.brief.as_str());
        self.fix = fix.map(|fault| wording::capitalised(&fill(&fault.fix, message)));
    }
}

impl Name {
    pub fn is_authentication(self) -> bool {
        matches!(self, Self::Spf | Self::Dkim | Self::Dmarc | Self::Alignment)
    }
}

/// A post is its author's personal note, whatever headers the list adds.
pub fn is_discussion(message: &Message) -> bool {
    (message.value("List-Post")).is_some_and(|post| post.contains("mailto:"))
}

/// Only a hint that the sender is large. Feedback-ID is none: some providers put it on all mail.
pub fn is_mailing(message: &Message) -> bool {
    const LEAD_IN_BYTES: usize = 100;
    let has = |name| message.header(name).is_some();
    let is_passed_on = has("In-Reply-To") || has("References");
    let offers_to_leave = |link: &Link| {
        let (text, span) = (&message.body.text, &link.span);
        // "Click here" takes its meaning from the words before it.
        let is_bare = text.get(span.clone()).is_none_or(|it| it.contains("://"));
        let start = text.floor_char_boundary(span.start.saturating_sub(LEAD_IN_BYTES));
        let words = text.get(start..span.end).filter(|_| !is_bare);
        let words = format!("{} {}", words.unwrap_or_default(), link.url).to_lowercase();
        TEXTS.leaving.iter().any(|phrase| words.contains(phrase))
    };
    let mut last_links = message.body.own_links().iter().rev().take(20);
    !is_discussion(message)
        && (has("List-Unsubscribe")
            || has("List-Id")
            || !is_passed_on && last_links.any(offers_to_leave))
}
