//! SPF's `check_host()`, by RFC 7208.
//!
//! It is written here because `mail-auth` 0.13 misjudges nested includes, `ptr`, void look-ups and faulty records,
//! none of which can be mended from outside, and because it cannot say which term decided.

mod macros;
mod record;
#[cfg(test)]
pub mod tests;

use super::{Cause, Checked};
use crate::{
    dns::{
        Found, Reason,
        client::{Ask, address_type, each, host_name, pointer_name, pointer_targets, texts},
        targets::{has_public_ending, is_public_name},
    },
    text,
};
use futures_util::future::join_all;
use hickory_resolver::proto::rr::{RData, RecordType};
use ipnet::IpNet;
use macros::{DomainSpec, Values};
use record::{Mechanism, Prefixes, Qualifier, Record};
use std::net::IpAddr;

// The limits of section 4.6.4.
const MAX_LOOKUPS: usize = 10;
const MAX_VOID_LOOKUPS: usize = 2;
const MAX_HOSTS: usize = 10;
const MAX_QUOTED_COLUMNS: usize = 80;

/// Who offered the message.
pub struct Sender<'s> {
    pub ip: IpAddr,
    pub helo: &'s str,
    pub local_part: &'s str,
    pub domain: &'s str,
}

/// What makes a `permerror`. Each is worded to follow the faulty term.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
enum Fault {
    #[error("is not a term that SPF knows")]
    UnknownTerm,
    #[error("holds a character that is not plain, visible ASCII")]
    Character,
    #[error("needs a valid address of its kind")]
    Address,
    #[error("has a faulty prefix length: the most is /32 for IPv4 and /128 for IPv6")]
    Prefix,
    #[error("needs a full domain name")]
    Domain,
    #[error("has a faulty % macro")]
    Macro,
    #[error("repeats a modifier that is allowed only once")]
    Repeated,
    #[error("begins more than one TXT record, and they must be merged into one")]
    SeveralRecords,
    #[error("names a domain that has no SPF record")]
    NoRecord,
    #[error("needs an 11th DNS look-up, and SPF allows {MAX_LOOKUPS}")]
    TooManyLookups,
    #[error("is the third look-up to find nothing, and SPF allows {MAX_VOID_LOOKUPS}")]
    TooManyVoids,
    #[error("names a domain with more than {MAX_HOSTS} mail servers")]
    TooManyServers,
}

/// How a record ended.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Matched(Qualifier),
    /// By `all`.
    Remaining(Qualifier),
    NoMatch,
    Faulty(Fault),
}

struct Decision {
    ending: Ending,
    cause: Cause,
}

/// Why a term could not be tried.
enum Halt {
    Fault(Fault),
    Dns(Reason),
}

impl From<Reason> for Halt {
    fn from(reason: Reason) -> Self {
        Self::Dns(reason)
    }
}

/// Fails where the RFC says `temperror`.
pub async fn check(dns: &impl Ask, sender: &Sender<'_>) -> Found<Checked> {
    let mut run = Run {
        dns,
        sender,
        lookups: 0,
        voids: 0,
    };
    let decision = match is_public_name(sender.domain) {
        true => run.check_host(sender.domain).await?,
        false => None,
    };
    Ok(match decision {
        None => Checked::new("none", sender.domain),
        Some(decision) => Checked {
            detail: Some(decision.describe()),
            cause: Some(decision.cause),
            ..Checked::new(decision.ending.result(), sender.domain)
        },
    })
}

struct Run<'r, D> {
    dns: &'r D,
    sender: &'r Sender<'r>,
    lookups: usize,
    voids: usize,
}

impl<D: Ask> Run<'_, D> {
    /// `None` if the domain has no record.
    async fn check_host(&mut self, domain: &str) -> Found<Option<Decision>> {
        let decided = |ending, term: &[u8]| Some(Decision::new(ending, term, domain));
        let mut found = texts(&self.find(domain, RecordType::TXT).await?);
        found.retain(|text| record::is_spf(text));
        let parsed = match &found[..] {
            [] => return Ok(None),
            [text] => Record::parse(text),
            _ => Err((Fault::SeveralRecords, record::VERSION)),
        };
        let terms = match parsed {
            Ok(record) => record.into_terms(),
            Err((fault, term)) => return Ok(decided(Ending::Faulty(fault), term)),
        };
        for term in terms {
            match self.apply(&term, domain).await {
                Ok(None) => {}
                Ok(decision) => return Ok(decision),
                Err(Halt::Fault(fault)) => return Ok(decided(Ending::Faulty(fault), term.text)),
                Err(Halt::Dns(reason)) => return Err(reason),
            }
        }
        Ok(decided(Ending::NoMatch, b""))
    }

    /// `None` if the term does not match.
    async fn apply(
        &mut self,
        term: &record::Term<'_>,
        domain: &str,
    ) -> Result<Option<Decision>, Halt> {
        let decided = |ending| Decision::new(ending, term.text, domain);
        let (ip, matched) = (self.sender.ip, Ending::Matched(term.qualifier));
        let is_match = match &term.mechanism {
            Mechanism::All => return Ok(Some(decided(Ending::Remaining(term.qualifier)))),
            Mechanism::Redirect(spec) => return Ok(Some(self.follow(term, spec, domain).await?)),
            Mechanism::Include(spec) => {
                let mut inner = self.follow(term, spec, domain).await?;
                inner.ending = match inner.ending {
                    Ending::Matched(Qualifier::Pass) => matched,
                    Ending::Remaining(Qualifier::Pass) => Ending::Remaining(term.qualifier),
                    Ending::Faulty(_) => inner.ending,
                    _ => return Ok(None),
                };
                return Ok(Some(inner));
            }
            Mechanism::Network(network) => network.contains(&ip),
            Mechanism::A(spec, prefixes) => {
                let name = self.target(spec.as_ref(), domain).await?;
                let found = self.find_counted(&name, address_type(ip)).await?;
                covers(&found, *prefixes, ip)
            }
            Mechanism::Mx(spec, prefixes) => {
                let name = self.target(spec.as_ref(), domain).await?;
                self.is_mail_server(&name, *prefixes).await?
            }
            Mechanism::Ptr(spec) => {
                let name = self.target(spec.as_ref(), domain).await?;
                let names = self.reverse_names().await;
                self.count_void(names.as_ref().is_ok_and(Vec::is_empty))?;
                // Section 5.5: a DNS fault here is only no match.
                let names = names.into_iter().flatten();
                let below = names.filter(|host| is_within(host, &name));
                self.first_confirmed(below).await.is_some()
            }
            Mechanism::Exists(spec) => {
                let name = self.target(Some(spec), domain).await?;
                !self.find_counted(&name, RecordType::A).await?.is_empty()
            }
        };
        Ok(is_match.then(|| decided(matched)))
    }

    /// The decision of the record that an `include` or a `redirect` names.
    async fn follow(
        &mut self,
        term: &record::Term<'_>,
        spec: &DomainSpec<'_>,
        domain: &str,
    ) -> Result<Decision, Halt> {
        let name = self.target(Some(spec), domain).await?;
        let inner = Box::pin(self.check_host(&name)).await?;
        let mut inner = inner.ok_or(Halt::Fault(Fault::NoRecord))?;
        inner.cause.via.insert(0, quoted(term.text));
        Ok(inner)
    }

    /// The name that a term asks about. Each term that asks is counted here, which also ends loops.
    async fn target(
        &mut self,
        spec: Option<&DomainSpec<'_>>,
        domain: &str,
    ) -> Result<String, Halt> {
        self.lookups += 1;
        if self.lookups > MAX_LOOKUPS {
            return Err(Halt::Fault(Fault::TooManyLookups));
        }
        let Some(spec) = spec else {
            return Ok(domain.into());
        };
        let mut reverse_name = None;
        if spec.needs_reverse_name() {
            let mut names = self.reverse_names().await.unwrap_or_default();
            names.sort_by_key(|host| (host != domain, !is_within(host, domain)));
            reverse_name = self.first_confirmed(names).await;
        }
        Ok(spec.expand(&Values {
            sender: self.sender,
            domain,
            reverse_name: reverse_name.as_deref().unwrap_or("unknown"),
        }))
    }

    /// A private name is not asked about: the answer would be ours, and not the world's.
    async fn find(&self, name: &str, kind: RecordType) -> Found<Vec<RData>> {
        if !has_public_ending(name) {
            return Ok(Vec::new());
        }
        Ok(each(&self.dns.ask(name, kind).await?).cloned().collect())
    }

    async fn find_counted(&mut self, name: &str, kind: RecordType) -> Result<Vec<RData>, Halt> {
        let found = self.find(name, kind).await?;
        self.count_void(found.is_empty())?;
        Ok(found)
    }

    fn count_void(&mut self, is_void: bool) -> Result<(), Halt> {
        self.voids += usize::from(is_void);
        match self.voids > MAX_VOID_LOOKUPS {
            true => Err(Halt::Fault(Fault::TooManyVoids)),
            false => Ok(()),
        }
    }

    async fn is_mail_server(&mut self, domain: &str, prefixes: Prefixes) -> Result<bool, Halt> {
        let servers = self.find_counted(domain, RecordType::MX).await?;
        if servers.len() > MAX_HOSTS {
            return Err(Halt::Fault(Fault::TooManyServers));
        }
        let ip = self.sender.ip;
        let hosts = servers.iter().filter_map(|data| match data {
            RData::MX(mx) => Some(host_name(&mx.exchange)),
            _ => None,
        });
        let is_sender = async |host: String| -> Found<bool> {
            let found = self.find(&host, address_type(ip)).await?;
            Ok(covers(&found, prefixes, ip))
        };
        let answers = join_all(hosts.map(is_sender)).await;
        // One yes is enough, but a no needs every answer.
        if !answers.contains(&Ok(true)) {
            answers.into_iter().collect::<Found<Vec<_>>>()?;
            return Ok(false);
        }
        Ok(true)
    }

    async fn reverse_names(&self) -> Found<Vec<String>> {
        let pointer = pointer_name(self.sender.ip);
        let records = self.dns.ask(&pointer, RecordType::PTR).await?;
        Ok(pointer_targets(&records).take(MAX_HOSTS).collect())
    }

    /// The first name that leads back to the sender's address.
    async fn first_confirmed(&self, names: impl IntoIterator<Item = String>) -> Option<String> {
        let ip = self.sender.ip;
        for name in names {
            let found = self.find(&name, address_type(ip)).await;
            if found.is_ok_and(|found| covers(&found, Prefixes::EXACT, ip)) {
                return Some(name);
            }
        }
        None
    }
}

fn covers(addresses: &[RData], prefixes: Prefixes, ip: IpAddr) -> bool {
    let length = if ip.is_ipv4() {
        prefixes.ipv4
    } else {
        prefixes.ipv6
    };
    let mut addresses = addresses.iter().filter_map(RData::ip_addr);
    addresses.any(|address| IpNet::new(address, length).is_ok_and(|near| near.contains(&ip)))
}

fn is_within(host: &str, domain: &str) -> bool {
    let front = host.strip_suffix(domain);
    front.is_some_and(|front| front.is_empty() || front.ends_with('.'))
}

/// With unseen characters spelt out, since they are often the fault.
fn quoted(term: &[u8]) -> String {
    let spelt = term.iter().map(|&byte| match byte.is_ascii_graphic() {
        true => char::from(byte).to_string(),
        false => byte.escape_ascii().to_string(),
    });
    text::shorten(&spelt.collect::<String>(), MAX_QUOTED_COLUMNS)
}

impl Ending {
    fn result(self) -> &'static str {
        match self {
            Self::Matched(qualifier) | Self::Remaining(qualifier) => match qualifier {
                Qualifier::Pass => "pass",
                Qualifier::Fail => "fail",
                Qualifier::SoftFail => "softfail",
                Qualifier::Neutral => "neutral",
            },
            Self::NoMatch => "neutral",
            Self::Faulty(_) => "permerror",
        }
    }
}

impl Decision {
    fn new(ending: Ending, term: &[u8], domain: &str) -> Self {
        let cause = Cause {
            term: (!term.is_empty()).then(|| quoted(term)),
            record: domain.into(),
            via: Vec::new(),
        };
        Self { ending, cause }
    }

    /// The term comes first, since a narrow pane cuts off the end.
    fn describe(&self) -> String {
        let Cause { term, record, via } = &self.cause;
        let term = term.as_deref().unwrap_or_default();
        let record = match via.is_empty() {
            true => format!("the record of {record}"),
            false => format!(
                "the record of {record} (reached by `{}`)",
                via.join("`, then `")
            ),
        };
        match self.ending {
            Ending::Matched(_) => format!("`{term}` in {record} matches the server"),
            Ending::Remaining(_) => {
                format!("`{term}` in {record} applies, as no earlier term matches")
            }
            Ending::NoMatch => {
                format!("no term in {record} matches the server, and it has no `all`")
            }
            Ending::Faulty(fault) => format!("`{term}` in {record} {fault}"),
        }
    }
}
