//! Questions about one rule: where is its evidence, and what would have happened without it?

use super::{Explanation, compare::compare, page::Target, percent, points};
use crate::{
    message::{Evidence, Place},
    upstream::{Rule, Verdict, gauge_probability},
};

/// The rule's name, and its evidence.
pub fn evidence_for(explanation: &Explanation, target: Target) -> (String, Vec<Evidence>) {
    let found = match target {
        Target::Local(index) => explanation
            .local
            .hits
            .get(index)
            .map(|hit| (hit.rule.name.clone(), hit.evidence.clone())),
        Target::Upstream(verdict, rule) => gateway_evidence(explanation, verdict, rule),
        Target::Hop(_) | Target::Fold(_) => None,
    };
    found.unwrap_or_default()
}

/// The name of a SpamAssassin rule of the gateway's that has yet to be opened up.
pub fn folded_rule(explanation: &Explanation, target: Target) -> Option<&str> {
    let Target::Upstream(verdict, rule) = target else {
        return None;
    };
    let (verdict, Rule { name, .. }) = gateway_rule(explanation, verdict, rule)?;
    (super::uses_spamassassin(&verdict.system) && explanation.unfolded(name).is_none())
        .then_some(name)
}

fn gateway_rule(
    explanation: &Explanation,
    verdict: usize,
    rule: usize,
) -> Option<(&Verdict, &Rule)> {
    let verdict = explanation.upstream.get(verdict)?;
    Some((verdict, verdict.rules.get(rule)?))
}

/// A gateway shows no evidence. The installed rule's stands in, or that of a like rule of ours; else its header is all there is.
fn gateway_evidence(
    explanation: &Explanation,
    verdict: usize,
    rule: usize,
) -> Option<(String, Vec<Evidence>)> {
    let (verdict, Rule { name, .. }) = gateway_rule(explanation, verdict, rule)?;
    let counterparts = compare(explanation, name).local_rules;
    let ours = explanation
        .local
        .hits
        .iter()
        .filter(|hit| counterparts.contains(&hit.rule.name.as_str()))
        .flat_map(|hit| hit.evidence.clone());
    let mention = verdict.headers.iter().find_map(|&index| {
        let start = explanation
            .message
            .headers
            .get(index)?
            .value
            .find(name.as_str())?;
        Some(Place::Header(index, start..start + name.len()))
    });
    let place = mention.or_else(|| {
        Some(
            explanation
                .message
                .cite_header(*verdict.headers.first()?)
                .place,
        )
    })?;
    let reported = Evidence::new(
        place,
        format!(
            "{} names it here, but does not say what it matched.",
            verdict.title
        ),
    );
    let matched = explanation
        .unfolded(name)
        .map(|rule| rule.all_evidence())
        .filter(|matched| !matched.is_empty());
    Some((
        name.clone(),
        matched.unwrap_or_else(|| ours.chain([reported]).collect()),
    ))
}

/// What the gateway would have made of the message without one of its rules.
pub fn without_gateway_rule(explanation: &Explanation, verdict: usize, rule: usize) -> String {
    let Some((verdict, rule)) = gateway_rule(explanation, verdict, rule) else {
        return String::new();
    };
    let sum = verdict
        .rules
        .iter()
        .filter_map(|rule| rule.weight)
        .reduce(|a, b| a + b);
    let Some((total, weight)) = verdict.score.or(sum).zip(explanation.weight(verdict, rule)) else {
        return format!("{} does not say what {} weighs.", verdict.title, rule.name);
    };
    let rest = total - weight;
    let action = match (verdict.threshold, verdict.probability) {
        (Some(threshold), _) if rest < threshold => ", and passed it".into(),
        (Some(_), _) => ", and still called it spam".into(),
        (None, Some(_)) if verdict.score.is_none() => {
            format!(", or {}", percent(gauge_probability(rest)))
        }
        _ => String::new(),
    };
    let about = if rule.weight.is_none() { "about " } else { "" };
    format!(
        "Without {}, {} would have scored {about}{}{action}.",
        rule.name,
        verdict.title,
        points(rest)
    )
}
