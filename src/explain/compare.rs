//! The gateway's rules set against ours: where both agree, and why they differ.

use super::{
    Explanation,
    catalog::{RuleKind, Topic, uses_spamassassin},
};
use crate::score::{Profile, StageOutcome};
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Comparison<'e> {
    /// `None` for a rule that only we found.
    pub gateway_rule: Option<&'e str>,
    /// Those of ours that fired for the same reason.
    pub local_rules: Vec<&'e str>,
    pub agrees: bool,
    pub reason: String,
}

/// Only rules that matter: those with some weight, or of unknown weight.
pub fn comparison(explanation: &Explanation) -> Vec<Comparison<'_>> {
    const SLIGHT: f64 = 0.3;
    const MOST_RULES: usize = 200;
    let Some(verdict) = explanation.gateway().filter(|_| explanation.is_rerun()) else {
        return Vec::new();
    };
    let weighty = verdict.rules.iter().take(MOST_RULES).filter(|rule| {
        let is_code = rule.name.contains(':') || verdict.label.as_ref() == Some(&rule.name);
        let is_weighty = |weight: f64| weight.abs() >= SLIGHT;
        let is_verdict = explanation.description(verdict, rule).kind == RuleKind::Verdict;
        !is_code && !is_verdict && explanation.weight(verdict, rule).is_none_or(is_weighty)
    });
    let mut rows: Vec<_> = weighty
        .map(|rule| compare(explanation, &rule.name))
        .collect();
    // A rule too slight for a row of its own was still reported.
    let reported = verdict.rules.iter().take(MOST_RULES);
    let reported: Vec<_> = reported
        .map(|rule| Likeness::to(explanation, &rule.name))
        .collect();
    let unmatched = explanation
        .local
        .hits
        .iter()
        .filter(|hit| hit.weight.abs() >= SLIGHT)
        .map(|hit| hit.rule.name.as_str())
        .filter(|ours| !reported.iter().any(|theirs| theirs.includes(ours)));
    let local_rules: Vec<_> = unmatched.collect();
    if !rows.is_empty() && !local_rules.is_empty() {
        rows.push(Comparison {
            gateway_rule: None,
            local_rules,
            agrees: false,
            reason: format!("{} reported nothing like it.", verdict.title),
        });
    }
    rows
}

/// The rules that test much the same as one of the gateway's.
struct Likeness<'e> {
    rule: &'e str,
    topic: Option<&'e Topic>,
}

impl<'e> Likeness<'e> {
    fn to(explanation: &'e Explanation, rule: &'e str) -> Self {
        let mut topics = explanation.catalog.topics().iter();
        let topic = topics.find(|topic| topic.covers(rule));
        Self { rule, topic }
    }

    fn includes(&self, ours: &str) -> bool {
        ours.eq_ignore_ascii_case(self.rule) || self.topic.is_some_and(|topic| topic.covers(ours))
    }

    /// Those of `rules` that are like it. One of the very same name leaves out the rest.
    fn among<'r>(&self, rules: impl Iterator<Item = &'r str>) -> Vec<&'r str> {
        let alike: Vec<_> = rules.filter(|ours| self.includes(ours)).collect();
        let same = alike
            .iter()
            .find(|ours| ours.eq_ignore_ascii_case(self.rule));
        same.map(|&same| vec![same]).unwrap_or(alike)
    }
}

/// Our rules that fired for the same reason as the gateway's rule, or why none did.
pub fn compare<'e>(explanation: &'e Explanation, rule: &'e str) -> Comparison<'e> {
    let likeness = Likeness::to(explanation, rule);
    let is_counterpart = |ours: &str| likeness.includes(ours);
    let local = &explanation.local;
    let local_rules: Vec<_> = local
        .hits
        .iter()
        .map(|hit| hit.rule.name.as_str())
        .filter(|name| is_counterpart(name))
        .collect();
    let unchecked = local
        .not_checked
        .iter()
        .find(|check| is_counterpart(&check.rule.name));
    let was_skipped = |stage: &str| {
        local
            .stages
            .iter()
            .any(|(name, outcome)| **name == *stage && matches!(outcome, StageOutcome::Skipped(_)))
    };
    let reason = match (unchecked, local.profile.stage_of(is_counterpart)) {
        _ if !local_rules.is_empty() => "whyspam finds this too.".into(),
        (Some(check), _) => format!("Not checked now: {}.", check.reason),
        (None, Some(stage)) if was_skipped(stage) => {
            format!("whyspam skipped its {stage} stage.")
        }
        (None, Some(_)) => why_clear(&local.profile, &likeness),
        (None, None) => where_else(explanation, &likeness)
            .unwrap_or_else(|| "whyspam cannot run this test.".into()),
    };
    Comparison {
        gateway_rule: Some(rule),
        agrees: !local_rules.is_empty(),
        local_rules,
        reason,
    }
}

fn why_clear(profile: &Profile, likeness: &Likeness) -> String {
    let ours = likeness.among(profile.rules().map(|(rule, _)| rule.name.as_str()));
    let clear = format!(
        "Our version of this test ({}) does not fire.",
        ours.join(", ")
    );
    // A topic says how whyspam's own rules differ, not SpamAssassin's.
    let topic = likeness.topic.filter(|_| !profile.runs_installed_rules());
    match topic.and_then(|topic| topic.differs.as_ref()) {
        Some(differs) => format!("{clear} {differs}"),
        None => clear,
    }
}

/// Names another profile that has the test: the gateway's own, if it does.
fn where_else(explanation: &Explanation, likeness: &Likeness) -> Option<String> {
    let (catalog, system) = (&explanation.catalog, &explanation.gateway()?.system);
    let others = catalog.profiles_besides(&explanation.local.profile.name);
    let found = others.filter_map(|profile| {
        let ours = likeness.among(profile.rules.iter().map(String::as_str));
        (!ours.is_empty()).then_some((profile, ours))
    });
    let best = found.min_by_key(|(profile, _)| {
        (
            profile.dialect.as_ref() != Some(system),
            profile.dialect.is_some(),
        )
    });
    let is_installed =
        || uses_spamassassin(system) && catalog.installed_rule(likeness.rule).is_some();
    let (profile, ours) = match best {
        Some((profile, ours)) => (profile.name.as_str(), ours.join(", ")),
        None if is_installed() => ("spamassassin", likeness.rule.into()),
        None => return None,
    };
    let name = match ours.eq_ignore_ascii_case(likeness.rule) {
        true => String::new(),
        false => format!(", as {ours}"),
    };
    Some(format!(
        "Not in this profile. The {profile} profile has this test{name}."
    ))
}
