//! Picking headers as data files write it: `name other-*: pattern`.

use super::Field;
use regex::{Captures, Regex, RegexBuilder};
use serde::Deserialize;
use std::sync::OnceLock;

#[derive(Debug, Deserialize)]
#[serde(from = "String")]
pub struct Selector {
    /// Each name, cut at its wildcards.
    names: Vec<Vec<String>>,
    pattern: String,
    /// Compiled on first use, since most mail has none of these headers.
    regex: OnceLock<Option<Regex>>,
}

impl From<String> for Selector {
    fn from(text: String) -> Self {
        let (names, pattern) = text.split_once(": ").unwrap_or((&text, "^"));
        let pieces = |name: &str| name.split('*').map(Into::into).collect();
        Self {
            names: names.split(' ').map(pieces).collect(),
            pattern: pattern.into(),
            regex: OnceLock::new(),
        }
    }
}

impl Selector {
    pub fn picks(&self, field: &Field) -> bool {
        self.names.iter().any(|pieces| fits(pieces, &field.name))
            && (self.pattern == "^" || self.regex().is_some_and(|it| it.is_match(field.value)))
    }

    pub fn captures<'v>(&self, value: &'v str) -> impl Iterator<Item = Captures<'v>> {
        let regex = self.regex().into_iter();
        regex.flat_map(move |regex| regex.captures_iter(value))
    }

    pub fn regex(&self) -> Option<&Regex> {
        let compile = || {
            RegexBuilder::new(&self.pattern)
                .case_insensitive(true)
                .build()
                .ok()
        };
        self.regex.get_or_init(compile).as_ref()
    }
}

fn fits(pieces: &[String], name: &str) -> bool {
    let [first, middle @ .., last] = pieces else {
        return pieces == [name];
    };
    let inside = name.strip_prefix(first.as_str());
    let inside = inside.and_then(|rest| rest.strip_suffix(last.as_str()));
    let found = |rest| {
        middle.iter().try_fold(rest, |rest, piece| {
            Some(str::split_once(rest, piece.as_str())?.1)
        })
    };
    inside.and_then(found).is_some()
}
