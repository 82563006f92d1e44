//! One call of an `eval:` test: its arguments, and the ways in which tests read them.

use crate::{
    message::{Evidence, Needs, Part, Place},
    spamassassin::{regex::Regex, view::View},
};
use std::borrow::Cow;

/// The evidence if the test holds, or why it could not be made.
pub type Answer = Result<Option<Evidence>, Cow<'static, str>>;
pub type Function = fn(&View, &Eval) -> Answer;

pub struct Eval {
    pub function: Function,
    pub arguments: Vec<String>,
    /// Its last argument as a pattern, for the tests that take one.
    pub pattern: Option<Regex>,
    /// The DNS list that it asks.
    pub question: Option<crate::dns::Question>,
    /// It cannot be made offline, whatever the flags of its rule say.
    pub needs_network: bool,
    /// It stands in a `rawbody` rule.
    pub reads_source: bool,
    /// It cannot be made on an Outlook `.msg` that has lost this.
    pub needs: Option<Needs>,
}

impl Eval {
    pub fn run(&self, view: &View) -> Answer {
        (self.function)(view, self)
    }

    pub fn text(&self, place: usize) -> &str {
        self.arguments.get(place).map_or("", String::as_str)
    }

    /// `None` for `undef`, and for one that is not given.
    pub fn number(&self, place: usize) -> Option<f64> {
        self.text(place).parse().ok()
    }

    /// Whether `value` is at least the argument at `place` and under the next.
    pub fn at_least_under(&self, place: usize, value: f64) -> bool {
        self.number(place).is_none_or(|min| value >= min)
            && self.number(place + 1).is_none_or(|max| value < max)
    }

    /// Whether `value` is at least the argument at `place` and at most the next.
    pub fn within(&self, place: usize, value: f64) -> bool {
        self.number(place).is_none_or(|min| value >= min)
            && self.number(place + 1).is_none_or(|max| value <= max)
    }

    /// Whether `value` is over the argument at `place` and at most the next.
    pub fn over_up_to(&self, place: usize, value: f64) -> bool {
        self.number(place).is_none_or(|min| value > min)
            && self.number(place + 1).is_none_or(|max| value <= max)
    }

    /// Whether `text` matches the pattern, if one is given at `place`.
    pub fn admits(&self, place: usize, text: &str) -> bool {
        self.arguments.len() <= place
            || self
                .pattern
                .as_ref()
                .is_some_and(|pattern| pattern.is_match(text.as_bytes()))
    }
}

pub fn split_call(call: &str) -> (&str, Vec<String>) {
    let (name, list) = call.split_once('(').unwrap_or((call, ""));
    let (mut rest, mut arguments) = (
        list.trim_end().strip_suffix(')').unwrap_or(list).trim(),
        Vec::new(),
    );
    while let Some(first) = rest.chars().next() {
        let (argument, after) = match first {
            '\'' | '"' => rest[1..].split_once(first).unwrap_or((&rest[1..], "")),
            _ => rest
                .split_once(',')
                .map_or((rest, ""), |(argument, after)| (argument.trim(), after)),
        };
        arguments.push(argument.into());
        rest = after.trim_start_matches([' ', '\t', ',']);
    }
    (name.trim(), arguments)
}

/// Points at the header, or at its absence, if the test holds.
pub fn header_if(view: &View, name: &str, holds: bool) -> Answer {
    let cite = || {
        view.message.header(name).map_or(
            Evidence::new(Place::Headers, format!("finds no {name}")),
            |(index, _)| view.message.cite_header(index),
        )
    };
    Ok(holds.then(cite))
}

/// Points at the first part that passes.
pub fn part_if(view: &View, test: impl Fn(&Part) -> bool) -> Answer {
    Ok(view
        .parts()
        .position(test)
        .map(|index| view.message.cite_part(index)))
}

/// Whether text in that charset may pass for capitals without being any.
pub fn has_no_capitals(charset: &str) -> bool {
    let charset = charset.to_ascii_lowercase();
    ["1251", "big5", "euc", "gb", "jis", "jp", "koi", "tis"]
        .iter()
        .any(|family| charset.contains(family))
}

/// `*` and `?` as in file names, ignoring case.
pub fn glob(pattern: &str, text: &str) -> bool {
    let (pattern, text) = (pattern.as_bytes(), text.as_bytes());
    let (mut p, mut t, mut retry) = (0, 0, None);
    while t < text.len() {
        match (pattern.get(p), retry) {
            (Some(b'*'), _) => (p, retry) = (p + 1, Some((p + 1, t))),
            (Some(byte), _) if *byte == b'?' || byte.eq_ignore_ascii_case(&text[t]) => {
                (p, t) = (p + 1, t + 1)
            }
            (_, Some((after_star, from))) => {
                (p, t, retry) = (after_star, from + 1, Some((after_star, from + 1)))
            }
            _ => return false,
        }
    }
    pattern[p..].iter().all(|&byte| byte == b'*')
}
