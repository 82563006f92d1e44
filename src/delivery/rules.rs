//! What the delivery rules and the profile want done with a message.

use crate::{
    config::{DeliveryRule, Fate},
    explain::Explanation,
    score::Action,
};

#[derive(Debug, Clone)]
pub struct Ruling {
    pub fate: Fate,
    /// The rule or band that asks for it.
    pub reason: String,
}

/// Any flags, then at most one ruling on where the message goes. `junks` tells whether a fate ends
/// in Junk or Trash, which no rule can do to an allowed sender.
pub fn rulings(
    rules: &[DeliveryRule],
    explanation: &Explanation,
    junks: impl Fn(&Fate) -> bool,
) -> Vec<Ruling> {
    let is_allowed = has_hit(explanation, "ALLOWED_SENDER");
    let by_rules = rules.iter().filter(|rule| matches(rule, explanation));
    let by_rules = by_rules.map(|rule| Ruling {
        fate: rule.fate(),
        reason: rule.title(),
    });
    let band = explanation.local.band();
    let by_band = [(Action::Delete, Fate::Trash), (Action::Hold, Fate::Junk)]
        .into_iter()
        .filter(|(action, _)| band.actions.contains(action))
        .map(|(action, fate)| Ruling {
            fate,
            reason: format!("{action} in the band {}", band.name),
        });
    let mut rulings = Vec::new();
    for ruling in by_rules.chain(by_band) {
        if is_allowed && junks(&ruling.fate) {
            continue;
        }
        let is_last = !matches!(ruling.fate, Fate::Flag(_));
        rulings.push(ruling);
        if is_last {
            break;
        }
    }
    rulings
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
            let only_sorts = header.is("Received") && !matches!(rule.fate(), Fate::Keep);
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
