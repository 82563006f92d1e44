//! Filter queries: words, `"two words"`, `from:`, `subject:`, `domain:`, `rule:`, `local:`, `gateway:`,
//! `campaign:`, `is:`, `score>5` and `gateway<=3`. Every term must hold, and `-` in front turns one round.

use crate::engine::Row;
use regex::{Regex, RegexBuilder};
use std::cmp::Ordering;

const STATES: [&str; 6] = ["wanted", "unsure", "spam", "marked", "new", "unread"];

enum Test {
    Text(Regex),
    From(Regex),
    Subject(Regex),
    Rule(String),
    Domain(String),
    LocalRule(String),
    GatewayRule(String),
    Campaign(u32),
    Is(&'static str),
    Score {
        of_gateway: bool,
        accepted: &'static [Ordering],
        limit: f64,
    },
}

#[derive(Default)]
pub struct Filter {
    pub query: String,
    /// Each test, and whether it must pass or fail.
    terms: Vec<(Test, bool)>,
}

impl Filter {
    pub fn parse(query: &str) -> Result<Self, String> {
        let mut quoted = false;
        let words = query.split(|c: char| {
            quoted ^= c == '"';
            c.is_whitespace() && !quoted
        });
        let terms = words
            .filter(|word| !word.is_empty() && *word != "-")
            .map(|word| {
                let positive = word.strip_prefix('-').unwrap_or(word);
                Ok((test(positive)?, positive.len() == word.len()))
            });
        Ok(Self {
            terms: terms.collect::<Result<_, String>>()?,
            query: query.trim().into(),
        })
    }

    /// It only adds to plain words, so whatever `earlier` refused stays refused.
    pub fn narrows(&self, earlier: &Self) -> bool {
        let is_plain = |term: &(Test, bool)| matches!(term, (Test::Text(_), true));
        self.query.starts_with(&earlier.query)
            && !earlier.query.contains('"')
            && self.terms.iter().all(is_plain)
    }

    pub fn accepts(&self, row: &Row, campaign: u32) -> bool {
        self.terms
            .iter()
            .all(|(test, wanted)| passes(test, row, campaign) == *wanted)
    }
}

fn test(word: &str) -> Result<Test, String> {
    const COMPARISONS: [(&str, &[Ordering]); 5] = [
        (">=", &[Ordering::Greater, Ordering::Equal]),
        ("<=", &[Ordering::Less, Ordering::Equal]),
        (">", &[Ordering::Greater]),
        ("<", &[Ordering::Less]),
        ("=", &[Ordering::Equal]),
    ];
    let text = |text: &str| {
        let pattern = RegexBuilder::new(&regex::escape(&text.replace('"', "")))
            .case_insensitive(true)
            .build();
        pattern.map_err(|_| "That is too long to look for.".to_owned())
    };
    for (name, of_gateway) in [("score", false), ("gateway", true)] {
        for (sign, accepted) in COMPARISONS {
            if let Some(number) = word
                .strip_prefix(name)
                .and_then(|rest| rest.strip_prefix(sign))
            {
                let limit = number
                    .replace(',', ".")
                    .parse()
                    .map_err(|_| format!("Give a number, as in {name}{sign}5."))?;
                return Ok(Test::Score {
                    of_gateway,
                    accepted,
                    limit,
                });
            }
        }
    }
    Ok(match word.split_once(':') {
        Some(("from", value)) => Test::From(text(value)?),
        Some(("subject", value)) => Test::Subject(text(value)?),
        Some(("rule", value)) => Test::Rule(value.replace('"', "")),
        Some(("domain", value)) => Test::Domain(value.replace('"', "")),
        Some(("local", value)) => Test::LocalRule(value.replace('"', "")),
        Some(("gateway", value)) => Test::GatewayRule(value.replace('"', "")),
        Some(("campaign", value)) => Test::Campaign(
            value
                .parse()
                .map_err(|_| "Give a number, or pick a campaign in the overview.")?,
        ),
        Some(("is", value)) => {
            let state = STATES
                .into_iter()
                .find(|state| !value.is_empty() && state.starts_with(value));
            Test::Is(state.ok_or(format!("After is: comes {}.", STATES.join(", ")))?)
        }
        _ => Test::Text(text(word)?),
    })
}

fn passes(test: &Test, row: &Row, campaign: u32) -> bool {
    match test {
        Test::Text(text) => {
            text.is_match(&row.subject) || text.is_match(&row.from) || text.is_match(&row.name)
        }
        Test::From(text) => text.is_match(&row.from) || text.is_match(&row.name),
        Test::Subject(text) => text.is_match(&row.subject),
        Test::Rule(name) => {
            row.hits.iter().any(|hit| holds(&hit.rule.name, name))
                || row
                    .gateway
                    .as_ref()
                    .is_some_and(|gateway| holds(&gateway.rules, name))
        }
        Test::Domain(name) => row
            .domain()
            .is_some_and(|domain| domain.eq_ignore_ascii_case(name)),
        Test::LocalRule(name) => row
            .hits
            .iter()
            .any(|hit| hit.rule.name.eq_ignore_ascii_case(name)),
        Test::GatewayRule(name) => row
            .gateway
            .iter()
            .flat_map(|gateway| gateway.rules.split(' '))
            .any(|rule| rule.eq_ignore_ascii_case(name)),
        Test::Campaign(number) => campaign == *number,
        Test::Is("marked") => row.marks.for_review,
        Test::Is("new") => row.marks.is_new,
        Test::Is("unread") => row.marks.is_unread,
        Test::Is(state) => row
            .rating
            .is_some_and(|rating| rating.leaning.word() == *state),
        Test::Score {
            of_gateway,
            accepted,
            limit,
        } => {
            let score = if *of_gateway {
                row.gateway.as_ref().and_then(|gateway| gateway.score)
            } else {
                row.rating.map(|rating| rating.total)
            };
            score
                .and_then(|score| score.partial_cmp(limit))
                .is_some_and(|order| accepted.contains(&order))
        }
    }
}

/// Rule names are many, short and ASCII, and this finds one quicker than a pattern would.
fn holds(names: &str, part: &str) -> bool {
    let part = part.as_bytes();
    part.is_empty()
        || names
            .as_bytes()
            .windows(part.len())
            .any(|window| window.eq_ignore_ascii_case(part))
}
