//! Kerio Connect: SpamAssassin's status line, with `NAME: weight` pairs that end in their sum.

use crate::upstream::arithmetic::{self, show};
use crate::upstream::{Field, Fields, Rule, Verdict, text};

const TOTAL: &str = "TOTAL_SCORE";

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let is_own = |field: &Field| {
        field.name == "x-spam-status"
            && text::past(field.value, "hits=").is_some()
            && pairs(field.value).any(|(_, value)| text::number(value).is_some())
    };
    let lines = fields.take(is_own);
    lines.iter().map(|field| verdict(fields, field)).collect()
}

fn pairs(line: &str) -> impl Iterator<Item = (&str, &str)> {
    let entries = text::past(line, "tests=").unwrap_or_default().split(',');
    let pairs = entries.filter_map(|entry| entry.split_once(':'));
    pairs
        .map(|(name, value)| (name.trim(), value.split_whitespace().next().unwrap_or("")))
        .filter(|(name, _)| text::is_rule_name(name))
}

fn verdict(fields: &mut Fields, field: &Field) -> Verdict {
    let mut verdict = Verdict::new("kerio", "", [field]);
    verdict.spam = text::yes_or_no(field.value);
    verdict.score = text::number_past(field.value, "hits=");
    verdict.threshold = text::number_past(field.value, "required=");
    for (name, value) in pairs(field.value).filter(|(name, _)| *name != TOTAL) {
        let weight = text::number(value);
        verdict.rules.push(Rule {
            // A site's own rule gives its action in place of a weight.
            detail: text::filled(value).filter(|_| weight.is_none()),
            ..Rule::new(name, weight)
        });
    }
    super::take_siblings(fields, &mut verdict);
    verdict.title = "Kerio Connect".into();
    let total = pairs(field.value).find(|(name, _)| *name == TOTAL);
    match total.and_then(|(_, total)| text::number(total)) {
        Some(total) if total < 0.0 && verdict.score == Some(0.0) => verdict.note(format!(
            "The weights sum to {}. Kerio shows any negative score as 0.",
            show(total)
        )),
        _ => arithmetic::note_sum(&mut verdict),
    }
    arithmetic::note_threshold(&mut verdict);
    verdict
}
