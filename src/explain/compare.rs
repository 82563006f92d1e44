//! The gateway's rules set against ours: where both agree, and why they differ.

use super::{Explanation, catalog::RuleKind};
use crate::score::StageOutcome;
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
    let Some(verdict) = explanation.gateway().filter(|_| explanation.is_rerun()) else {
        return Vec::new();
    };
    let weighty = verdict.rules.iter().take(200).filter(|rule| {
        let is_code = rule.name.contains(':') || verdict.label.as_ref() == Some(&rule.name);
        let is_weighty = |weight: f64| weight.abs() >= SLIGHT;
        let is_verdict = explanation.description(verdict, rule).kind == RuleKind::Verdict;
        !is_code && !is_verdict && explanation.weight(verdict, rule).is_none_or(is_weighty)
    });
    let mut rows: Vec<_> = weighty
        .map(|rule| compare(explanation, &rule.name))
        .collect();
    let unmatched = explanation
        .local
        .hits
        .iter()
        .filter(|hit| hit.weight.abs() >= SLIGHT)
        .map(|hit| hit.rule.name.as_str())
        .filter(|name| {
            !rows.iter().any(|row| row.local_rules.contains(name))
                && !verdict.rules.iter().any(|rule| rule.name == *name)
        });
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

/// Our rules that fired for the same reason as the gateway's rule, or why none did.
pub fn compare<'e>(explanation: &'e Explanation, rule: &'e str) -> Comparison<'e> {
    let topic = explanation
        .catalog
        .topics()
        .iter()
        .find(|topic| topic.covers(rule));
    let is_counterpart = |ours: &str| {
        ours.eq_ignore_ascii_case(rule) || topic.is_some_and(|topic| topic.covers(ours))
    };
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
        (None, Some(_)) => topic
            .and_then(|topic| topic.differs.clone())
            .unwrap_or("Our version of this test does not fire.".into()),
        (None, None) => "whyspam cannot run this test.".into(),
    };
    Comparison {
        gateway_rule: Some(rule),
        agrees: !local_rules.is_empty(),
        local_rules,
        reason,
    }
}
