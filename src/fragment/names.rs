//! Rule names alone, in a list or in a sentence, with or without their weights.

use super::{KnowsRule, Paste, Record, pattern};

/// The filters whose rules people list. Of two that know as many, the first is taken.
const FILTERS: [(&str, &str); 3] = [
    ("spamassassin", "SpamAssassin"),
    ("rspamd", "Rspamd"),
    ("retarus", "Retarus"),
];
const MAX_NAMES: usize = 500;

/// The words that are spelt as only rules are.
pub fn in_text(text: &str) -> impl Iterator<Item = &str> {
    let names = pattern!(r"\b_*[A-Z][A-Z0-9]*(?:_[A-Z0-9]+)+\b").find_iter(text);
    names.take(MAX_NAMES).map(|name| name.as_str())
}

/// The filter that has most of these rules.
pub fn filter_of(names: &[&str], knows: KnowsRule) -> Option<(&'static str, &'static str)> {
    let count = |system| names.iter().filter(|name| knows(system, name)).count();
    let best = FILTERS
        .into_iter()
        .rev()
        .max_by_key(|(system, _)| count(system));
    // A file of settings is full of such words, and a rule or two may be among them.
    best.filter(|(system, _)| count(system) * 3 >= names.len().max(1))
}

pub fn read(paste: &mut Paste) -> Vec<Record> {
    if paste.has_rules {
        return Vec::new();
    }
    let text = paste.lines.join("\n");
    let spelt: Vec<_> = in_text(&text).collect();
    let Some(filter) = filter_of(&spelt, paste.knows) else {
        return Vec::new();
    };
    let is_list = !text.contains(char::is_lowercase) || text.contains("tests=");
    let weighed = pattern!(
        r"\b(_*[A-Z][A-Z0-9_]{2,})\b(?:(?:=|: ?| ?[(\[]|[ \t|]+)([-+]?[0-9]+\.[0-9]+)|=(-?[0-9]+)\b)?"
    );
    let mut rules: Vec<(&str, Option<&str>)> = Vec::new();
    for found in weighed.captures_iter(&text).take(4 * MAX_NAMES) {
        let name = found.get(1).map_or("", |name| name.as_str());
        let is_rule = spelt.contains(&name) || is_list && (paste.knows)(filter.0, name);
        if is_rule && rules.iter().all(|(other, _)| *other != name) {
            rules.push((
                name,
                found.get(2).or(found.get(3)).map(|weight| weight.as_str()),
            ));
        }
    }
    let written = |(name, weight): &(&str, Option<&str>)| {
        weight.map_or(name.to_string(), |weight| format!("{name}={weight}"))
    };
    let tests: Vec<_> = rules.iter().map(written).collect();
    let mut record = Record::of(
        "X-Spam-Status",
        format!("score=? tests={}", tests.join(",\n")),
    );
    record.filter = Some(filter);
    record.notes.push(format!(
        "The list does not name its filter, but these are the names that {} uses.",
        filter.1
    ));
    vec![record]
}
