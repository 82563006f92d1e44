//! The little that is kept of each message.

use crate::{
    dns::is_aligned,
    learn,
    mailbox::Role,
    message::{AuthResult, Message, registered_domain},
};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};
use xxhash_rust::xxh3::xxh3_64;

pub const MAX_DOMAINS: usize = 40;
const MAX_DOMAIN_BYTES: usize = 253;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Delivered,
    Junked,
}

impl Fate {
    /// Other folders do not show what the provider did.
    pub fn of_folder(role: Option<Role>) -> Option<Self> {
        match role? {
            Role::Inbox | Role::Archive => Some(Self::Delivered),
            Role::Junk => Some(Self::Junked),
            _ => None,
        }
    }
}

pub struct Sighting {
    /// A hash of the From address. Posts to a discussion list go by another route, so they are kept apart.
    pub sender: u64,
    /// A hash of the headers that name the message, so that a copy without its body is still the same one.
    pub message: u64,
    /// What lessons know it by.
    pub digest: u64,
    pub traits: Traits,
}

/// Stored as JSON under these names.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Traits {
    pub time: Option<i64>,
    /// The registered domain in From.
    pub domain: String,
    pub ip: Option<IpAddr>,
    /// The registered domain of that server's name, which its owner chooses.
    pub operator: Option<String>,
    /// Whether the provider's check passed or failed, if it did either.
    pub spf: Option<bool>,
    pub dmarc: Option<bool>,
    /// The provider's checks show that the From domain sent it.
    pub is_proven: bool,
    /// The domains for which SPF or DKIM passed. Where the provider checks neither, that of the server's confirmed name.
    pub vouchers: BTreeSet<String>,
    /// The domains of its DKIM signatures, but for those that the provider found broken.
    pub signers: BTreeSet<String>,
    pub link_domains: BTreeSet<String>,
    /// A host under each of those, to name it by.
    #[serde(skip)]
    pub link_hosts: BTreeMap<String, String>,
    pub has_attachment: bool,
}

impl Sighting {
    /// `None` for a message without a sender, and for one that no server received, such as the user's own.
    pub fn of(message: &Message) -> Option<Self> {
        let from = message.from.as_ref()?;
        if message.route.hops.is_empty() || from.domain().is_empty() {
            return None;
        }
        let hash = |parts: &[&str]| xxh3_64(parts.join("\n").to_lowercase().as_bytes());
        let untagged = from.local_part().split('+').next()?;
        let list = message.list_id().filter(|_| message.is_list_post());
        let [id, date] = ["Message-ID", "Date"].map(|name| message.value(name).unwrap_or_default());
        Some(Self {
            sender: hash(&[untagged, from.domain(), &list.unwrap_or_default()]),
            message: hash(&[id, date, message.plain_subject()]),
            digest: learn::digest(message),
            traits: Traits::of(message, from.domain()),
        })
    }
}

impl Traits {
    fn of(message: &Message, from: &str) -> Self {
        let (auth, origin) = (&message.auth, message.route.origin());
        let outcome = |method| match auth.of(method).next()?.result.as_str() {
            "pass" => Some(true),
            "fail" | "hardfail" | "softfail" => Some(false),
            _ => None,
        };
        let passed = |method| {
            let passes = auth.of(method).filter(|found| found.result == "pass");
            passes.filter_map(|found| found.domain.as_deref())
        };
        let vouchers = || passed("spf").chain(passed("dkim"));
        let is_settled = |found: &AuthResult| match found.result.as_str() {
            "pass" => found.domain.is_some(),
            result => result != "temperror",
        };
        let signers = match auth.of("dkim").next().is_some() && auth.of("dkim").all(is_settled) {
            true => domains(passed("dkim")),
            false => domains(claimed_signers(message)),
        };
        let name = origin.and_then(|hop| hop.reverse_name.as_deref().or(hop.helo.as_deref()));
        let links = message
            .body
            .own_links()
            .iter()
            .filter(|link| link.is_clickable());
        let link_hosts = BTreeMap::<String, _>::from_iter(
            links.map(|link| (link.owner().into(), link.host.clone())),
        );
        let confirmed_name = origin
            .filter(|hop| hop.reverse_name_confirmed && auth.results.is_empty())
            .and_then(|hop| hop.reverse_name.as_deref());
        let mut parts = message.body.parts.iter();
        Self {
            time: message.arrived().or(message.date),
            domain: domains([from]).pop_first().unwrap_or_default(),
            ip: origin.and_then(|hop| hop.ip),
            operator: domains(name).pop_first(),
            spf: outcome("spf"),
            dmarc: outcome("dmarc"),
            // With two From lines, a proof may be for the other one.
            is_proven: message.all("From").count() == 1
                && outcome("dmarc") != Some(false)
                && (vouchers().chain(passed("dmarc"))).any(|domain| is_aligned(domain, from)),
            vouchers: domains(vouchers().chain(confirmed_name)),
            signers,
            link_domains: bounded(link_hosts.keys().cloned()),
            link_hosts,
            has_attachment: parts.any(|part| part.is_attachment() && part.name.is_some()),
        }
    }

    /// The block of addresses that one site's servers commonly share.
    pub fn network(&self) -> Option<IpNet> {
        let ip = self.ip?;
        Some(
            IpNet::new(ip, if ip.is_ipv4() { 24 } else { 48 })
                .ok()?
                .trunc(),
        )
    }

    pub fn has_failed(&self) -> bool {
        !self.is_proven && [self.spf, self.dmarc].contains(&Some(false))
    }

    /// Judged only by what the provider saw for itself.
    pub fn shares_source(&self, other: &Self) -> bool {
        self.network() == other.network() || !self.vouchers.is_disjoint(&other.vouchers)
    }
}

fn claimed_signers(message: &Message) -> impl Iterator<Item = &str> {
    message.all("DKIM-Signature").filter_map(|(_, header)| {
        let mut tags = header
            .value
            .split(';')
            .filter_map(|tag| tag.split_once('='));
        Some(tags.find(|(name, _)| name.trim() == "d")?.1.trim())
    })
}

fn domains<'h>(hosts: impl IntoIterator<Item = &'h str>) -> BTreeSet<String> {
    let owner = |host: &str| registered_domain(host.to_lowercase().trim_end_matches('.')).into();
    bounded(hosts.into_iter().map(owner))
}

fn bounded(names: impl Iterator<Item = String>) -> BTreeSet<String> {
    let sound = names.filter(|name| (1..=MAX_DOMAIN_BYTES).contains(&name.len()));
    let distinct: BTreeSet<_> = sound.collect();
    distinct.into_iter().take(MAX_DOMAINS).collect()
}
