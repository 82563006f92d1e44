//! What is known of filters and providers beyond their headers, from `assets/summary.toml`.

use crate::{explain::requirements::Name, message::Message};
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
    /// The domains at which it gives addresses to the public.
    #[serde(default)]
    mailboxes: Vec<String>,
    /// Mail to its `mailboxes` also comes in through that provider's servers.
    shares_hosts_with: Option<String>,
    /// The provider whose rules and steps hold here.
    run_by: Option<String>,
    /// It records no DMARC result at all for a domain without a record.
    #[serde(default)]
    pub omits_missing_dmarc: bool,
    pub rules: Option<Rules>,
    #[serde(default)]
    pub steps: Steps,
}

/// What a provider publishes for senders.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rules {
    /// The day on which they came into force, as in `2024-02-01`.
    pub since: Option<String>,
    pub page: String,
    /// Of SPF and DKIM, either one is enough here.
    #[serde(default)]
    pub all: Vec<Name>,
    pub bulk: Vec<Name>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Steps {
    /// Follows "If you want it,".
    pub keep: Option<String>,
    /// Where the reader can see its reason.
    pub reason: Option<String>,
    /// Follows "The sender can".
    pub appeal: Option<String>,
    /// For a customer's own administrator.
    pub postmaster: Option<String>,
}

pub fn style(system: &str) -> &'static Style {
    static PLAIN: LazyLock<Style> = LazyLock::new(Style::default);
    FACTS.filter.get(system).unwrap_or(&PLAIN)
}

/// The provider that runs `host`, and its name. The longest match wins.
fn provider(host: &str) -> Option<(&'static str, &'static Provider)> {
    let host = format!(".{}", host.trim_end_matches('.').to_lowercase());
    let matches = FACTS.provider.iter().filter_map(|(name, provider)| {
        let mut hosts = provider.hosts.iter();
        let known = hosts.find(|known| host.ends_with(&format!(".{known}")))?;
        Some((known.len(), (name.as_str(), provider)))
    });
    Some(matches.max_by_key(|(length, _)| *length)?.1)
}

pub fn providers() -> impl Iterator<Item = (&'static str, &'static Provider)> {
    (FACTS.provider.iter()).map(|(name, provider)| (name.as_str(), provider))
}

/// The provider that took the message in. Only trusted hops and believed results can name one.
pub fn receiver(message: &Message) -> Option<(&'static str, &'static Provider)> {
    let trusted = || message.route.hops.iter().filter(|hop| hop.trusted);
    let signers = (message.auth.results.iter()).filter_map(|found| found.server.as_deref());
    let mut hosts = trusted().filter_map(|hop| hop.by.as_deref()).chain(signers);
    let by_host = hosts.find_map(provider)?;
    let only_recipient = match &message.recipients[..] {
        [only] => Some(only.address.as_str()),
        _ => None,
    };
    let recipient = trusted().find_map(|hop| hop.recipient.as_deref());
    let by_mailbox = (recipient.or(only_recipient))
        .and_then(|address| mailbox_provider(address.rsplit_once('@')?.1))
        .filter(|(_, it)| it.shares_hosts_with.as_deref() == Some(by_host.0));
    by_mailbox.or(Some(by_host))
}

/// The provider whose rules and steps hold for the message.
pub fn operator(message: &Message) -> Option<(&'static str, &'static Provider)> {
    let receiver = receiver(message)?;
    let operator = providers().find(|(name, _)| receiver.1.run_by.as_deref() == Some(name));
    operator.or(Some(receiver))
}

pub fn mailbox_provider(domain: &str) -> Option<(&'static str, &'static Provider)> {
    providers().find(|(_, it)| (it.mailboxes.iter()).any(|own| own.eq_ignore_ascii_case(domain)))
}
