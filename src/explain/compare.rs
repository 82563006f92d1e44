//! The gateway's rules set against ours: where both agree, and why they differ.

use super::{Explanation, catalog::wildcards};
use crate::score::StageOutcome;
use serde::{Deserialize, Serialize};

/// Rules of any filter, ours included, that look for much the same thing.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Topic {
    /// Separated by spaces, with the catalog's wildcards.
    names: String,
    /// Why theirs may fire while ours is clear.
    differs: Option<String>,
}

impl Topic {
    fn covers(&self, rule: &str) -> bool {
        rule.len() < 100
            && self
                .names
                .split_whitespace()
                .any(|pattern| wildcards(pattern, rule).is_some())
    }
}

#[derive(Debug, Serialize)]
pub struct Comparison<'e> {
    /// `None` for a rule that only we found.
    pub gateway_rule: Option<&'e str>,
    /// Those of ours that fired for the same reason.
    pub local_rules: Vec<&'e str>,
    pub agrees: bool,
    pub reason: String,
}

impl Explanation {
    /// Only rules that matter: those with some weight, or of unknown weight.
    pub fn comparison(&self) -> Vec<Comparison<'_>> {
        const SLIGHT: f64 = 0.3;
        let Some(verdict) = self.gateway() else {
            return Vec::new();
        };
        let weighty = verdict.rules.iter().take(200).filter(|rule| {
            let is_code = rule.name.contains(':') || verdict.label.as_ref() == Some(&rule.name);
            !is_code
                && rule
                    .weight
                    .or_else(|| self.description(verdict, rule).usual_weight)
                    .is_none_or(|weight| weight.abs() >= SLIGHT)
        });
        let mut rows: Vec<_> = weighty.map(|rule| self.compare(&rule.name)).collect();
        let unmatched = self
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
    pub fn compare<'e>(&'e self, rule: &'e str) -> Comparison<'e> {
        let topic = self
            .catalog
            .topics()
            .iter()
            .find(|topic| topic.covers(rule));
        let is_counterpart = |ours: &str| {
            ours.eq_ignore_ascii_case(rule) || topic.is_some_and(|topic| topic.covers(ours))
        };
        let local = &self.local;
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
            local.stages.iter().any(|(name, outcome)| {
                **name == *stage && matches!(outcome, StageOutcome::Skipped(_))
            })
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
}
