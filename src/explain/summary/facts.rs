//! What is known of filters and providers beyond their headers, from `assets/summary.toml`.

use serde::Deserialize;
use std::{collections::BTreeMap, sync::LazyLock};

static FACTS: LazyLock<Facts> = LazyLock::new(|| {
    toml::from_str(include_str!("../../../assets/summary.toml")).expect("a valid table")
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Facts {
    filter: BTreeMap<String, Style>,
    provider: BTreeMap<String, Provider>,
}

/// How to read a filter's figure.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Style {
    /// Its own word for a score.
    pub unit: Option<String>,
    pub out_of: Option<f64>,
    /// The limit that its maker documents, where the headers print none.
    pub spam_from: Option<f64>,
    /// The score which means that it did not look at the message.
    pub skipped_at: Option<f64>,
    /// The score is no sum of its rules' weights.
    pub is_grade: bool,
    /// Its maker keeps back why it calls a message spam.
    pub is_secretive: bool,
    /// It keeps no score, and lists the checks that failed.
    pub counts_checks: bool,
    /// A header which shows that something other than the score decided.
    pub overruled_by: Option<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Provider {
    /// The names of its receiving servers end in one of these.
    hosts: Vec<String>,
    /// The dialects in which it writes its own verdict.
    #[serde(default)]
    pub filters: Vec<String>,
}

pub fn style(system: &str) -> &'static Style {
    static PLAIN: LazyLock<Style> = LazyLock::new(Style::default);
    FACTS.filter.get(system).unwrap_or(&PLAIN)
}

/// The provider that runs `host`, and its name. The longest match wins.
pub fn provider(host: &str) -> Option<(&'static str, &'static Provider)> {
    let host = format!(".{}", host.trim_end_matches('.').to_lowercase());
    let matches = FACTS.provider.iter().filter_map(|(name, provider)| {
        let mut hosts = provider.hosts.iter();
        let known = hosts.find(|known| host.ends_with(&format!(".{known}")))?;
        Some((known.len(), (name.as_str(), provider)))
    });
    Some(matches.max_by_key(|(length, _)| *length)?.1)
}
