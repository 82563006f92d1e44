//! What a reply means, by the tables under `assets/bounces/`.

use super::Reply;
use crate::assets::Assets;
use anyhow::{Context, Result, ensure};
use regex::Regex;
use serde::{Deserialize, Serialize};
use std::{collections::HashMap, net::IpAddr, sync::OnceLock};

const FOLDER: &str = "bounces";
const UNKNOWN: &str = "unknown";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Fault {
    Address,
    Message,
    /// The sender's domain, account or settings.
    Sender,
    SendingServer,
    /// A spam filter's judgement, which may be right or wrong.
    Filter,
    Recipient,
    ReceivingServer,
    Nobody,
    #[default]
    Unknown,
}

/// Who can take a step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Actor {
    /// Whoever holds the bounce.
    You,
    /// Whoever runs the sending domain or server.
    Sender,
    /// Whoever runs the server that refused.
    Postmaster,
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Remedy {
    #[serde(rename = "for")]
    pub actor: Actor,
    pub step: String,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Diagnosis {
    pub provider: Option<String>,
    /// A name from `causes.toml`.
    pub cause: Option<String>,
    /// Follows "because".
    pub reason: Option<String>,
    pub fault: Fault,
    /// The most useful first.
    pub remedies: Vec<Remedy>,
}

/// Compiled when first tried, as one reply meets few of them.
#[derive(Deserialize)]
#[serde(from = "String")]
struct Pattern(String, OnceLock<Option<Regex>>);

impl From<String> for Pattern {
    fn from(source: String) -> Self {
        Self(source, OnceLock::new())
    }
}

impl Pattern {
    fn fits(&self, text: &str) -> bool {
        let compiled = self.1.get_or_init(|| Regex::new(&self.0).ok());
        compiled.as_ref().is_some_and(|regex| regex.is_match(text))
    }
}

#[derive(Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    You(String),
    Sender(String),
    Postmaster(String),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cause {
    reason: Option<String>,
    fault: Fault,
    /// The provider's page for senders can help.
    #[serde(default)]
    appeal: bool,
    remedies: Vec<Step>,
}

/// A cause, with whatever this reply says more exactly.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Meaning {
    says: Option<Pattern>,
    cause: String,
    reason: Option<String>,
    fault: Option<Fault>,
    remedy: Option<Step>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Provider {
    name: String,
    #[serde(default)]
    hosts: Vec<String>,
    signs: Option<Pattern>,
    #[serde(default)]
    pages: Vec<String>,
    appeal: Option<String>,
    #[serde(default)]
    replies: Vec<Meaning>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct List {
    name: String,
    says: Pattern,
    cause: Option<String>,
    #[serde(default)]
    pages: Vec<String>,
    removal: String,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Standard {
    not_listings: Vec<Meaning>,
    replies: Vec<Meaning>,
    codes: HashMap<String, Meaning>,
}

#[derive(Default)]
struct Tables {
    causes: HashMap<String, Cause>,
    standard: Standard,
    providers: Vec<Provider>,
    lists: Vec<List>,
}

impl Tables {
    fn read(assets: &Assets) -> Result<Self> {
        fn entries<T: serde::de::DeserializeOwned>(assets: &Assets, name: &str) -> Result<Vec<T>> {
            let file: HashMap<String, Vec<T>> = assets.get(FOLDER, name)?.parse()?;
            Ok(file.into_values().flatten().collect())
        }
        Ok(Self {
            causes: assets.get(FOLDER, "causes")?.parse()?,
            standard: assets.get(FOLDER, "standard")?.parse()?,
            providers: entries(assets, "providers")?,
            lists: entries(assets, "lists")?,
        })
    }

    fn check(&self) -> Result<()> {
        let standard = &self.standard;
        let own = self.providers.iter().flat_map(|provider| &provider.replies);
        let meanings = own
            .chain(&standard.not_listings)
            .chain(&standard.replies)
            .chain(standard.codes.values());
        let causes = meanings.clone().map(|meaning| &meaning.cause);
        for cause in causes.chain(self.lists.iter().flat_map(|list| &list.cause)) {
            ensure!(
                self.causes.contains_key(cause),
                "{FOLDER}/causes.toml has no cause `{cause}`"
            );
        }
        let signs = self.providers.iter().flat_map(|provider| &provider.signs);
        let patterns = meanings.flat_map(|meaning| &meaning.says).chain(signs);
        for Pattern(source, _) in patterns.chain(self.lists.iter().map(|list| &list.says)) {
            Regex::new(source).with_context(|| format!("a pattern under {FOLDER}/ is faulty"))?;
        }
        Ok(())
    }
}

/// The tables, read when the first bounce is met.
#[derive(Default)]
pub struct Codes {
    assets: Assets,
    tables: OnceLock<Tables>,
}

fn is_under(host: &str, domains: &[String]) -> bool {
    let mut rests = domains
        .iter()
        .filter_map(|domain| host.strip_suffix(domain.as_str()));
    rests.any(|rest| rest.is_empty() || rest.ends_with('.'))
}

fn fitting<'t>(meanings: &'t [Meaning], text: &str) -> Option<&'t Meaning> {
    meanings
        .iter()
        .find(|meaning| meaning.says.as_ref().is_some_and(|says| says.fits(text)))
}

impl Codes {
    /// Fails on a mistake in a user's own table.
    pub fn new(assets: &Assets) -> Result<Self> {
        for name in assets.names(FOLDER) {
            if !assets.get(FOLDER, &name)?.is_built_in() {
                Tables::read(assets)?.check()?;
                break;
            }
        }
        Ok(Self {
            assets: assets.clone(),
            tables: OnceLock::new(),
        })
    }

    fn tables(&self) -> &Tables {
        self.tables
            .get_or_init(|| Tables::read(&self.assets).unwrap_or_default())
    }

    /// How to get off the block list that `words`, in lower case, name.
    pub fn removal(&self, words: &str) -> Option<String> {
        let list = self.tables().lists.iter().find(|it| it.says.fits(words))?;
        Some(
            list.removal
                .replace("{server}", "the listed address or domain"),
        )
    }

    /// Whether a link to `host` leads to a provider's or a block list's own help.
    pub fn is_help_page(&self, host: &str) -> bool {
        let Tables {
            providers, lists, ..
        } = self.tables();
        let mut pages = (providers.iter().map(|provider| &provider.pages))
            .chain(lists.iter().map(|list| &list.pages));
        pages.any(|pages| is_under(host, pages))
    }

    pub fn diagnose(&self, reply: &Reply) -> Diagnosis {
        let Tables {
            causes,
            standard,
            providers,
            lists,
        } = self.tables();
        let text = reply.in_full().to_lowercase();
        let host = reply.host.as_deref().unwrap_or_default();
        let provider = (providers
            .iter()
            .find(|provider| is_under(host, &provider.hosts)))
        .or_else(|| {
            providers.iter().find(|provider| {
                provider
                    .signs
                    .as_ref()
                    .is_some_and(|signs| signs.fits(&text))
            })
        });
        let list = lists.iter().find(|list| list.says.fits(&text));
        let exact =
            fitting(&standard.not_listings, &text).or_else(|| fitting(&provider?.replies, &text));
        let listing = list.filter(|_| exact.is_none());
        let meaning =
            exact.or_else(|| listing.is_none().then(|| standard.meaning(reply, &text))?);
        let name = match (meaning, listing) {
            (Some(meaning), _) => &meaning.cause,
            (None, Some(list)) => list.cause.as_deref().unwrap_or("listed"),
            (None, None) => UNKNOWN,
        };
        let Some(cause) = causes.get(name) else {
            return Diagnosis::default();
        };
        let mut reason = meaning
            .and_then(|meaning| meaning.reason.clone())
            .or(cause.reason.clone());
        let mut steps = cause.remedies.clone();
        if let Some(list) = listing {
            reason =
                reason.map(|reason| reason.replace("is on a block list", "is listed by {list}"));
            // It takes the place of the advice to find out which list it is.
            steps.splice(..steps.len().min(1), [Step::Sender(list.removal.clone())]);
        } else if let Some(step) = meaning.and_then(|meaning| meaning.remedy.clone()) {
            steps.insert(0, step);
        } else if let Some(appeal) = provider
            .and_then(|provider| provider.appeal.clone())
            .filter(|_| cause.appeal)
        {
            steps.insert(steps.len().min(1), Step::Sender(appeal));
        }
        let fill = |template: &str| fill(template, reply, list);
        let remedies = steps.iter().map(|step| {
            let (actor, step) = match step {
                Step::You(step) => (Actor::You, step),
                Step::Sender(step) => (Actor::Sender, step),
                Step::Postmaster(step) => (Actor::Postmaster, step),
            };
            Remedy {
                actor,
                step: fill(step),
            }
        });
        Diagnosis {
            provider: provider.map(|provider| provider.name.clone()),
            cause: (name != UNKNOWN).then(|| name.into()),
            reason: reason.as_deref().map(fill),
            fault: meaning
                .and_then(|meaning| meaning.fault)
                .unwrap_or(cause.fault),
            remedies: remedies.collect(),
        }
    }
}

impl Standard {
    /// Words come before codes, which servers choose carelessly.
    fn meaning(&self, reply: &Reply, text: &str) -> Option<&Meaning> {
        // An address such as spam@example.org is no reason.
        let words = pattern!(r"https?://\S+|\S+@\S+").replace_all(text, "_");
        fitting(&self.replies, &words).or_else(|| match &reply.status {
            Some(status) => self.codes.get(status.get(2..)?),
            None => self.codes.get(reply.code.as_ref()?),
        })
    }
}

/// Puts what is known in place of each placeholder, or else a description.
fn fill(template: &str, reply: &Reply, list: Option<&List>) -> String {
    let (server, spf) = match reply.sending_ip {
        Some(ip) => {
            let version = if matches!(ip, IpAddr::V4(_)) { 4 } else { 6 };
            (
                format!("the sending server ({ip})"),
                format!("ip{version}:{ip}"),
            )
        }
        None => ("the sending server".into(), "ip4:ADDRESS".into()),
    };
    let (from, envelope) = (
        reply.from_domain.as_deref(),
        reply.envelope_domain.as_deref(),
    );
    template
        .replace("{server}", &server)
        .replace("{spf}", &spf)
        .replace("{domain}", from.unwrap_or("the sender's domain"))
        .replace("{zone}", from.unwrap_or("DOMAIN"))
        .replace(
            "{envelope}",
            envelope.unwrap_or("the envelope sender's domain"),
        )
        .replace("{list}", list.map_or("a block list", |list| &list.name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_tables_are_sound() {
        let tables = Tables::read(&Assets::default()).unwrap();
        tables.check().unwrap();
        for (name, cause) in &tables.causes {
            assert!(!cause.remedies.is_empty(), "{name}");
            assert_eq!(cause.reason.is_none(), name == UNKNOWN);
        }
    }
}
