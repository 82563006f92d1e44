//! From an address to its mail servers: the built-in table, then autoconfig, the ISPDB, MX and SRV.

mod autoconfig;
mod names;
mod settings;

#[cfg(test)]
pub use autoconfig::tests::fuzz_target;

pub use names::Address;
pub use settings::{Endpoint, Settings};

use crate::{
    dns::Resolver,
    message::registered_domain,
    net::{Login, Provider, Security},
};
use anyhow::{Context, Result, anyhow};
use std::{
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

const PATIENCE: Duration = Duration::from_secs(4);
/// Lets a step that ran out of time hand in what it has.
const GRACE: Duration = Duration::from_millis(250);
/// Room for the most deeply nested XML that is read.
const STACK_BYTES: usize = 32 << 20;
const ISPDB: &str = "https://autoconfig.thunderbird.net/v1.1";

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    BuiltIn,
    Autoconfig,
    Ispdb,
    Mx,
    Srv,
}

impl Source {
    /// DNS can be forged, and an HTTPS step after it does not mend that.
    pub fn is_only_dns(self) -> bool {
        matches!(self, Self::Mx | Self::Srv)
    }
}

pub struct Found {
    pub settings: Settings,
    pub source: Source,
    /// Worded to follow "found in".
    pub place: String,
}

/// What each step said, when none found anything.
#[derive(Debug, thiserror::Error)]
#[error("found no mail server for {domain}:\n  {}", causes.join("\n  "))]
pub struct NotFound {
    domain: String,
    causes: Vec<String>,
}

/// Without `dns`, nothing but the table is asked.
pub fn search(address: &Address, dns: Option<Arc<Resolver>>) -> Result<Found, NotFound> {
    if let Some(provider) = Provider::for_address(&address.whole) {
        return Ok(Found {
            settings: Settings::at(provider, address),
            source: Source::BuiltIn,
            place: "whyspam's list of providers".into(),
        });
    }
    let domain = &address.domain;
    let found = match dns {
        None => Err(vec![
            "it is not in the built-in list, and --offline asks nobody".into(),
        ]),
        Some(_) if !domain.contains('.') || url::Host::parse(domain).is_ok_and(is_ip) => {
            Err(vec!["it is not a domain on the internet".into()])
        }
        Some(dns) => Search {
            address: address.clone(),
            dns,
            deadline: Instant::now() + PATIENCE,
        }
        .run(),
    };
    found.map_err(|causes| NotFound {
        domain: domain.clone(),
        causes,
    })
}

fn is_ip(host: url::Host) -> bool {
    !matches!(host, url::Host::Domain(_))
}

#[derive(Clone)]
struct Search {
    address: Address,
    dns: Arc<Resolver>,
    deadline: Instant,
}

/// Work that has begun, on a thread that nobody waits for once an earlier step has won.
struct Step<T> {
    name: String,
    result: mpsc::Receiver<Result<T>>,
}

/// The earliest in order that succeeds, or else why each failed.
fn first<T>(steps: impl IntoIterator<Item = Step<T>>, until: Instant) -> Result<T, Vec<String>> {
    let mut causes = Vec::new();
    for Step { name, result } in steps {
        match result.recv_timeout(until.saturating_duration_since(Instant::now())) {
            Ok(Ok(found)) => return Ok(found),
            Ok(Err(error)) => causes.push(format!("{name}: {error:#}")),
            Err(_) => causes.push(format!("{name}: no answer in time")),
        }
    }
    Err(causes)
}

impl Search {
    fn run(&self) -> Result<Found, Vec<String>> {
        let domain = &self.address.domain;
        let [autoconfig, ispdb] = self.published(domain);
        let well_known = self.file(
            Source::Autoconfig,
            domain.clone(),
            format!("https://{domain}/.well-known/autoconfig/mail/config-v1.1.xml"),
        );
        let mx = self.begin("MX".into(), Self::by_mx);
        let srv = self.begin("SRV".into(), Self::by_srv);
        first(
            [autoconfig, well_known, ispdb, mx, srv],
            self.deadline + GRACE,
        )
    }

    fn begin<T: Send + 'static>(
        &self,
        name: String,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Step<T> {
        let (search, (sender, result)) = (self.clone(), mpsc::channel());
        // A thread that cannot start reads as a step with no answer.
        let _ = (thread::Builder::new().stack_size(STACK_BYTES))
            .spawn(move || drop(sender.send(work(&search))));
        Step { name, result }
    }

    fn published(&self, domain: &str) -> [Step<Found>; 2] {
        let host = format!("autoconfig.{domain}");
        let url = format!("https://{host}/mail/config-v1.1.xml");
        [
            self.file(Source::Autoconfig, host, url),
            self.file(Source::Ispdb, "ISPDB".into(), format!("{ISPDB}/{domain}")),
        ]
    }

    fn file(&self, source: Source, name: String, url: String) -> Step<Found> {
        let place = match source {
            Source::Ispdb => "Thunderbird's list of providers (the ISPDB)".into(),
            _ => format!("the settings that {name} publishes"),
        };
        self.begin(name, move |search| {
            Ok(Found {
                settings: autoconfig::fetch(&url, &search.address, search.deadline)?,
                source,
                place,
            })
        })
    }

    /// Whoever takes the domain's mail probably keeps it too.
    fn by_mx(&self) -> Result<Found> {
        let mx = self.dns.best_mx(&self.address.domain, self.deadline)?;
        let mx = (mx.as_deref().and_then(names::host_name)).context("no usable record")?;
        let settings = match Provider::for_mx(&mx) {
            Some(provider) => Settings::at(provider, &self.address),
            None => {
                let owners = owners(&mx).filter(|owner| *owner != self.address.domain);
                let steps = Vec::from_iter(owners.flat_map(|owner| self.published(owner)));
                let found = first(steps, self.deadline).ok();
                (found.with_context(|| format!("no settings are known for {mx}"))?).settings
            }
        };
        Ok(Found {
            settings,
            source: Source::Mx,
            place: format!("DNS, by the domain's MX record {mx}"),
        })
    }

    fn by_srv(&self) -> Result<Found> {
        let [imap, smtp] = ["imap", "submission"].map(|service| {
            [("s", Security::Tls), ("", Security::Starttls)].map(|(suffix, security)| {
                let label = format!("_{service}{suffix}");
                self.begin(label.clone(), move |search| {
                    search.service(&label, security)
                })
            })
        });
        let imap = first(imap, self.deadline).map_err(|causes| anyhow!(causes.join("; ")))?;
        let smtp = first(smtp, self.deadline).ok();
        Ok(Found {
            settings: Settings::new(&self.address, imap, smtp, Login::Password),
            source: Source::Srv,
            place: "DNS, by the domain's SRV records".into(),
        })
    }

    fn service(&self, label: &str, security: Security) -> Result<Endpoint> {
        let name = format!("{label}._tcp.{}", self.address.domain);
        let (host, port) = (self.dns.best_srv(&name, self.deadline)?).context("not offered")?;
        Ok(Endpoint {
            host: names::host_name(&host).context("the host name is not valid")?,
            port,
            security,
            user: self.address.whole.clone(),
        })
    }
}

/// The host less its first label, then its registered domain: one company may run several services.
fn owners(host: &str) -> impl Iterator<Item = &str> {
    let registered = registered_domain(host);
    let parent = host.split_once('.').map(|(_, parent)| parent);
    let parent = parent.filter(|parent| parent.len() > registered.len());
    parent.into_iter().chain([registered])
}

#[test]
fn a_public_suffix_is_never_taken_for_an_owner() {
    let owners = |host| Vec::from_iter(owners(host));
    assert_eq!(
        owners("a.eu.example.net"),
        ["eu.example.net", "example.net"]
    );
    assert_eq!(owners("mx.example.co.uk"), ["example.co.uk"]);
    assert_eq!(owners("example.co.uk"), ["example.co.uk"]);
}
