//! Each filter's verdict and our own, with the weights as bars.

use super::{
    items, joined, list,
    markup::{Html, bar, tag},
};
use crate::{
    explain::{percent, points, signed},
    text,
};
use serde_json::Value;

/// The bars' room is worth at least this many points, so that slight rules look slight.
const LEAST_SCALE: f64 = 4.0;
/// An unknown weight ranks above one of nothing.
const UNKNOWN_RANK: f64 = 0.001;

pub fn scores(facts: &Value) -> Html {
    let theirs = items(&facts["upstream"]).iter().map(|verdict| {
        let (leaning, word) = match verdict["spam"].as_bool() {
            Some(true) => ("spam", Some("spam")),
            Some(false) => ("wanted", Some("not spam")),
            None => ("unsure", None),
        };
        let (when, leaning) = match verdict["doubt"].is_null() {
            true => ("at delivery", leaning),
            false => ("unverified", "unsure"),
        };
        let name = Html::from(&verdict["title"]).and(format!(", {when}"));
        card(name, verdict, leaning, verdict["label"].as_str().or(word))
    });
    let local = &facts["local"];
    let ours = local["band"].as_str().map(|band| {
        let name = match local["profile"].as_str().filter(|it| *it != "default") {
            Some(profile) => format!("whyspam as {profile}, rerun"),
            None => "whyspam, rerun".into(),
        };
        let leaning = local["leaning"].as_str().unwrap_or_default();
        card(name.into(), local, leaning, Some(band))
    });
    Html::from_iter(theirs).and(ours)
}

fn card(name: Html, verdict: &Value, leaning: &str, word: Option<&str>) -> Html {
    let figure = |field: &str| verdict[field].as_f64();
    let score = figure("score").map(|score| match figure("threshold") {
        Some(threshold) => format!("{} of {}", points(score), points(threshold)),
        None => points(score),
    });
    let chance = figure("probability").filter(|_| score.is_none());
    let outcome = joined([score, chance.map(percent), word.map(Into::into)], ", ");
    let badge = match leaning {
        "spam" => "span.badge.spam",
        "wanted" => "span.badge.wanted",
        _ => "span.badge.unsure",
    };
    let notes = items(&verdict["notes"]).iter();
    let content = tag("h3", tag("span", name).and(tag(badge, outcome)))
        .and(tag("p.unsure", &verdict["doubt"]))
        .and(rules(items(&verdict["rules"])))
        .and(Html::from_iter(notes.map(|note| tag("p.note", note))));
    tag("div.card", content)
}

fn weight(rule: &Value) -> Option<f64> {
    rule["weight"].as_f64().or(rule["usual_weight"].as_f64())
}

fn is_estimated(rule: &Value) -> bool {
    rule["weight"].is_null() && weight(rule).is_some()
}

/// Heaviest first. Points against go right of the line and credits left, so colour is not needed.
fn rules(rules: &[Value]) -> Html {
    let rank = |rule: &Value| weight(rule).map_or(UNKNOWN_RANK, f64::abs);
    let mut sorted: Vec<_> = rules.iter().collect();
    sorted.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
    let weights = || rules.iter().filter_map(weight);
    let low = weights().fold(0.0, f64::min);
    let high = weights().fold(0.0, f64::max).max(low + LEAST_SCALE);
    let share = |weight: f64| (weight - low) / (high - low);
    let has_weights = weights().next().is_some();
    let rows = sorted.into_iter().map(|rule| {
        let selector = match weight(rule) {
            Some(0.005..) => "li.spam",
            Some(..=-0.005) => "li.wanted",
            _ => "li.idle",
        };
        let prefix = if is_estimated(rule) { "~" } else { "" };
        let measure = weight(rule).map(|weight| {
            tag("b", format!("{prefix}{}", signed(weight))).and(bar(share(0.0), share(weight)))
        });
        let measure = measure.or(has_weights.then(|| tag("b", "?")));
        tag(selector, tag("div.measure", measure).and(about(rule)))
    });
    let estimate = "~ is the rule's usual weight. The header gives none.";
    let estimate = rules.iter().any(is_estimated).then_some(estimate);
    tag("ul.rules", Html::from_iter(rows)).and(tag("p.note", estimate))
}

fn about(rule: &Value) -> Html {
    let meaning = rule["meaning"].as_str();
    let advice = Some(&rule["advice"]).filter(|_| weight(rule).is_none_or(|it| it > 0.0));
    let about = tag("code", &rule["name"])
        .and(tag("p", meaning.unwrap_or("Its meaning is unknown.")))
        .and(evidence(rule))
        .and(unfolded(&rule["unfolded"]))
        .and(tag("p.note", &rule["stand_in"]))
        .and(tag("p.note.advice", advice));
    tag("div.about", about)
}

fn evidence(rule: &Value) -> Html {
    let pieces = items(&rule["evidence"]).iter().chain([&rule["detail"]]);
    let pieces = pieces.map(|piece| piece.as_str().map(|it| text::shorten(it, 300)));
    tag("p.note", joined(pieces, "; "))
}

/// An installed SpamAssassin rule, as a tree of the sub-rules that fired.
fn unfolded(rule: &Value) -> Html {
    let part = |part: &Value| tag("code", &part["name"]).and(unfolded(part));
    evidence(rule).and(tag("p.note", &rule["note"])).and(list(
        "ul.tree",
        items(&rule["parts"]),
        part,
    ))
}
