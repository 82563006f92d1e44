//! What the delivery rules and the profile want done with a message.

use crate::{
    config::{DeliveryAction, DeliveryRule},
    explain::Explanation,
    score::BandAction,
};

#[derive(Debug, Clone)]
pub struct RuleMatch {
    pub action: DeliveryAction,
    /// The rule or band that asks for it.
    pub reason: String,
}

/// Any flags, then at most one rule on where the message goes. `junks` tells whether an action ends
/// in Junk or Trash, which no rule can do to an allowed sender.
pub fn matches_of(
    rules: &[DeliveryRule],
    explanation: &Explanation,
    junks: impl Fn(&DeliveryAction) -> bool,
) -> Vec<RuleMatch> {
    let is_allowed = has_hit(explanation, "ALLOWED_SENDER");
    let by_rules = rules.iter().filter(|rule| matches(rule, explanation));
    let by_rules = by_rules.map(|rule| RuleMatch {
        action: rule.action(),
        reason: rule.title(),
    });
    let band = explanation.local.band();
    let by_band = [
        (BandAction::Delete, DeliveryAction::Trash),
        (BandAction::Hold, DeliveryAction::Junk),
    ]
    .into_iter()
    .filter(|(band_action, _)| band.actions.contains(band_action))
    .map(|(band_action, action)| RuleMatch {
        action,
        reason: format!("{band_action} in the band {}", band.name),
    });
    let mut chosen = Vec::new();
    for matched in by_rules.chain(by_band) {
        if is_allowed && junks(&matched.action) {
            continue;
        }
        let is_last = !matches!(matched.action, DeliveryAction::Flag(_));
        chosen.push(matched);
        if is_last {
            break;
        }
    }
    chosen
}

fn has_hit(explanation: &Explanation, name: &str) -> bool {
    let mut hits = explanation.local.hits.iter();
    hits.any(|hit| hit.rule.name.eq_ignore_ascii_case(name))
}

fn matches(rule: &DeliveryRule, explanation: &Explanation) -> bool {
    let local = &explanation.local;
    // A verdict that the sender's side may have written decides nothing.
    let verdicts = || {
        explanation
            .upstream
            .iter()
            .filter(|verdict| verdict.doubt.is_none())
    };
    let gateway_score = verdicts().find_map(|verdict| verdict.score);
    let is_between = |score: Option<f64>, above: Option<f64>, below: Option<f64>| {
        above.is_none_or(|limit| score.is_some_and(|score| score > limit))
            && below.is_none_or(|limit| score.is_some_and(|score| score < limit))
    };
    let has_rule = |name: &String| {
        let mut theirs = verdicts().flat_map(|verdict| &verdict.rules);
        has_hit(explanation, name) || theirs.any(|rule| rule.name.eq_ignore_ascii_case(name))
    };
    let has_header = |name: &String| {
        explanation.message.all(name).any(|(index, header)| {
            // An earlier hop is no verdict, and may sort mail as a subject may. It cannot vouch for it.
            let only_sorts =
                header.is("Received") && !matches!(rule.action(), DeliveryAction::Keep);
            let holds = |text: &String| header.value.to_lowercase().contains(&text.to_lowercase());
            rule.contains.iter().all(holds)
                && is_between(first_number(&header.value), rule.above, None)
                && (only_sorts || explanation.doubt_about(index).is_none())
        })
    };
    is_between(Some(local.rating.total), rule.score_above, rule.score_below)
        && is_between(
            gateway_score,
            rule.gateway_score_above,
            rule.gateway_score_below,
        )
        && (rule.band.iter()).all(|band| band.eq_ignore_ascii_case(&local.band().name))
        && rule.rule.iter().all(has_rule)
        && rule.header.iter().all(has_header)
}

fn first_number(value: &str) -> Option<f64> {
    static NUMBER: std::sync::LazyLock<regex::Regex> = std::sync::LazyLock::new(|| {
        regex::Regex::new(r"-?([0-9]+(\.[0-9]+)?|\.[0-9]+)").expect("a valid pattern")
    });
    NUMBER.find(value)?.as_str().parse().ok()
}
