//! `[[delivery]]` rules, and the tables for `watch` and `sieve`.

use super::{Account, Config};
use crate::text;
use anyhow::{Result, anyhow};
use serde::Deserialize;
use std::{num::NonZeroU32, time::Duration};
use toml::Spanned;

const SYSTEM_FLAGS: [&str; 3] = ["\\Flagged", "\\Seen", "\\Answered"];

/// Where an account's ManageSieve server is, if not on port 4190 of its IMAP host.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sieve {
    pub host: Option<String>,
    pub port: Option<u16>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Watch {
    poll_seconds: Option<NonZeroU32>,
}

impl Watch {
    /// The time between looks at a mailbox that cannot announce new mail.
    pub fn poll(&self) -> Duration {
        Duration::from_secs(self.poll_seconds.map_or(30, NonZeroU32::get).into())
    }
}

/// It matches a message that meets all of its conditions.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DeliveryRule {
    name: Option<String>,
    pub score_above: Option<f64>,
    pub score_below: Option<f64>,
    pub gateway_score_above: Option<f64>,
    pub gateway_score_below: Option<f64>,
    pub band: Option<String>,
    /// One of ours, or one of the gateway's.
    pub rule: Option<String>,
    pub header: Option<String>,
    pub contains: Option<String>,
    pub above: Option<f64>,
    action: Verb,
    to: Option<String>,
    flag: Option<String>,
    #[serde(skip)]
    line: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Verb {
    Move,
    Flag,
    Junk,
    Trash,
    Keep,
}

/// What is to become of a message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum DeliveryAction {
    Move(String),
    Flag(String),
    Junk,
    Trash,
    Keep,
}

impl DeliveryRule {
    pub fn action(&self) -> DeliveryAction {
        match self.action {
            Verb::Move => DeliveryAction::Move(self.to.clone().unwrap_or_default()),
            Verb::Flag => DeliveryAction::Flag(self.flag.as_deref().unwrap_or("\\Flagged").into()),
            Verb::Junk => DeliveryAction::Junk,
            Verb::Trash => DeliveryAction::Trash,
            Verb::Keep => DeliveryAction::Keep,
        }
    }

    pub fn title(&self) -> String {
        match &self.name {
            Some(name) => format!("the rule “{name}”"),
            None => format!("the rule on line {}", self.line),
        }
    }

    fn score_limits(&self) -> [Option<f64>; 4] {
        [
            self.score_above,
            self.score_below,
            self.gateway_score_above,
            self.gateway_score_below,
        ]
    }

    /// Whether it asks about more than a header.
    pub fn needs_scoring(&self) -> bool {
        self.score_limits().iter().any(Option::is_some)
            || self.band.is_some()
            || self.rule.is_some()
    }

    fn fault(&self) -> Option<&'static str> {
        let texts = [
            &self.band,
            &self.rule,
            &self.header,
            &self.contains,
            &self.to,
        ];
        let mut limits = self
            .score_limits()
            .into_iter()
            .chain([self.above])
            .flatten();
        let is_header = |name: &String| name.bytes().all(|b| b.is_ascii_graphic() && b != b':');
        let is_keyword = |c: char| c.is_ascii_alphanumeric() || "$_-.".contains(c);
        let is_flag = |flag: &String| {
            SYSTEM_FLAGS
                .iter()
                .any(|own| own.eq_ignore_ascii_case(flag))
                || !flag.is_empty() && flag.chars().all(is_keyword)
        };
        let faults = [
            (
                self.header.is_none() && (self.contains.is_some() || self.above.is_some()),
                "`contains` and `above` need a `header`. For a score, use `score_above`.",
            ),
            (
                self.header.is_none() && !self.needs_scoring(),
                "this delivery rule would match all mail. Give it a `header`, `rule`, `band` or `score_above`.",
            ),
            (
                (texts.into_iter().flatten())
                    .any(|text| text.trim().is_empty() || text.contains(char::is_control)),
                "a text in this delivery rule is empty, or holds a line break or another control character.",
            ),
            (
                !limits.all(|limit| limit.abs() < 1e12),
                "a limit in this delivery rule is not an ordinary number.",
            ),
            (
                !self.header.iter().all(is_header),
                "`header` takes a name alone, such as X-Spam-Flag. Its text goes in `contains`.",
            ),
            (
                (self.action == Verb::Move) != self.to.is_some(),
                "`action = \"move\"` needs `to`, the folder, and no other action takes it.",
            ),
            (
                self.action != Verb::Flag && self.flag.is_some(),
                "`flag` goes only with `action = \"flag\"`.",
            ),
            (
                !self.flag.iter().all(is_flag),
                "`flag` is '\\Flagged', '\\Seen', '\\Answered' or a one-word keyword such as '$Bulk'.",
            ),
        ];
        faults
            .into_iter()
            .find_map(|(holds, fault)| holds.then_some(fault))
    }
}

impl Config {
    pub(super) fn complete_delivery(&mut self) -> Result<()> {
        let Some(source) = &self.source else {
            return Ok(());
        };
        let own = (self.accounts.values_mut()).flat_map(|account| &mut account.delivery);
        for rule in self.delivery.iter_mut().chain(own) {
            let start = rule.span().start;
            if let Some(fault) = rule.get_ref().fault() {
                return Err(source.mistake(start, fault));
            }
            let before = source.text.bytes().take(start);
            rule.get_mut().line = 1 + before.filter(|&byte| byte == b'\n').count();
        }
        Ok(())
    }

    /// In the order in which they are tried: the account's own, then those for all accounts.
    pub fn delivery_rules(&self, account: Option<&Account>) -> Vec<DeliveryRule> {
        let own = account.into_iter().flat_map(|account| &account.delivery);
        own.chain(&self.delivery)
            .map(Spanned::get_ref)
            .cloned()
            .collect()
    }

    /// Which bands there are depends on the profile, so this cannot be checked on loading.
    pub fn check_bands(&self, rules: &[DeliveryRule], bands: &[&str]) -> Result<()> {
        for rule in rules {
            if let Some(band) = &rule.band
                && !bands.iter().any(|known| known.eq_ignore_ascii_case(band))
            {
                let file = self.source.as_ref().map_or("", |source| &source.name);
                let (line, bands) = (rule.line, text::join(bands));
                return Err(anyhow!(
                    "{file}, line {line}: the profile has no band `{band}`. It has {bands}."
                ));
            }
        }
        Ok(())
    }
}
