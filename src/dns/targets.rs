//! Which addresses and names in a message are put to a list.

use super::{
    client::{idna_form, reversed},
    lists::{List, Subject},
    reason::{Found, NO_HANDOVER},
};
use crate::message::{Address, Hop, Link, Message, Place, is_public, registered_domain};
use foldhash::HashSet;
use std::net::IpAddr;

/// Of domains, and of hosts under them.
const MAX_LINK_NAMES: usize = 10;
const NO_ENVELOPE: &str = "the headers do not show the return address (the envelope sender)";
const PRIVATE_ENDINGS: [&str; 9] = [
    "local",
    "localdomain",
    "localhost",
    "lan",
    "internal",
    "home",
    "corp",
    "invalid",
    "arpa",
];

#[derive(Debug, Clone)]
pub struct ListTarget {
    /// What goes in front of the zone.
    pub label: String,
    pub shown: String,
    pub place: Place,
    pub is_ipv6: bool,
    pub logged_in: bool,
}

impl ListTarget {
    fn named(name: &str, place: Place) -> Self {
        Self {
            label: idna_form(&name.replace('@', ".")),
            shown: name.into(),
            place,
            is_ipv6: false,
            logged_in: false,
        }
    }
}

/// A host name that could exist on the internet.
pub fn is_public_name(name: &str) -> bool {
    let name = idna_form(name);
    let is_label = |label: &str| {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        (1..=63).contains(&label.len()) && label.bytes().all(is_allowed)
    };
    has_public_ending(&name) && name.len() <= 253 && name.split('.').all(is_label)
}

/// `name` is in lower case.
pub fn has_public_ending(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, ending)| {
        ending.starts_with(char::is_alphabetic) && !PRIVATE_ENDINGS.contains(&ending)
    })
}

pub fn handover(message: &Message) -> Found<(usize, &Hop)> {
    let route = &message.route;
    Ok(route.handover.zip(route.origin()).ok_or(NO_HANDOVER)?)
}

pub fn server_address(message: &Message) -> Found<IpAddr> {
    let ip = handover(message)?.1.ip.ok_or(NO_HANDOVER)?.to_canonical();
    Ok(is_public(ip)
        .then_some(ip)
        .ok_or("it came from a private address")?)
}

pub fn envelope(message: &Message) -> Found<&Address> {
    Ok(message.envelope_from.as_ref().ok_or(NO_ENVELOPE)?)
}

/// The names in a message's links, each once and with its first link. Those that can be clicked come before pictures.
pub struct LinkNames<'m> {
    domains: Vec<(usize, &'m str)>,
    /// Counted apart, so that many hosts under one domain crowd out no other domain.
    hosts: Vec<(usize, &'m str)>,
}

impl<'m> LinkNames<'m> {
    pub fn of(message: &'m Message, never_asked: &[String]) -> Self {
        let all = || message.body.links.iter().enumerate();
        let clickable = all().filter(|(_, link)| link.is_clickable());
        let is_asked = |link: &Link| {
            is_public_name(link.owner()) && !never_asked.iter().any(|known| known == link.owner())
        };
        let (mut domains, mut first_hosts, mut other_hosts) = (Vec::new(), Vec::new(), Vec::new());
        let (mut seen, mut with_host) = (HashSet::default(), HashSet::default());
        for (index, link) in clickable.chain(all()).filter(|(_, link)| is_asked(link)) {
            let (domain, host) = (link.owner(), link.host.as_str());
            if seen.insert(domain) {
                domains.push((index, domain));
            }
            if seen.insert(host) && is_public_name(host) {
                match with_host.insert(domain) {
                    true => first_hosts.push((index, host)),
                    false => other_hosts.push((index, host)),
                }
            }
        }
        let hosts = [first_hosts, other_hosts].concat();
        Self { domains, hosts }
    }

    fn targets(&self, list: &List) -> Vec<ListTarget> {
        let hosts = self.hosts.iter().filter(|_| list.link_hosts);
        let names = self
            .domains
            .iter()
            .take(MAX_LINK_NAMES)
            .chain(hosts.take(MAX_LINK_NAMES));
        names
            .map(|&(index, name)| ListTarget::named(name, Place::Link(index)))
            .collect()
    }

    /// Says what was left out for `lists`, which were asked about links.
    pub fn limit(&self, lists: &[&List]) -> Option<String> {
        let wants_hosts = lists.iter().any(|list| list.link_hosts);
        let counts = [
            (self.domains.len(), "domains", !lists.is_empty()),
            (self.hosts.len(), "hosts", wants_hosts),
        ];
        let (count, names, _) = counts
            .into_iter()
            .find(|&(count, _, is_asked)| is_asked && count > MAX_LINK_NAMES)?;
        Some(format!(
            "Only the first {MAX_LINK_NAMES} of its {count} link {names} were looked up in the block lists."
        ))
    }
}

pub fn of(
    subject: Subject,
    list: &List,
    message: &Message,
    links: &LinkNames,
) -> Found<Vec<ListTarget>> {
    // Some lists hold hosts and others only registered domains.
    let host_and_owner = |host: &str, place: Place| {
        let mut names = vec![host, registered_domain(host)];
        names.dedup();
        names.retain(|name| is_public_name(name));
        let target = |name| ListTarget::named(name, place.clone());
        names.into_iter().map(target).collect::<Vec<_>>()
    };
    let place_of = |address| message.cite_address(address).place;
    Ok(match subject {
        Subject::Server => {
            let ((index, hop), ip) = (handover(message)?, server_address(message)?);
            vec![ListTarget {
                label: reversed(ip),
                shown: ip.to_string(),
                place: Place::Hop(index),
                is_ipv6: ip.is_ipv6(),
                logged_in: hop.authenticated,
            }]
        }
        Subject::Helo => {
            let (index, hop) = handover(message)?;
            let helo = hop.helo.as_deref().unwrap_or_default();
            host_and_owner(&idna_form(helo), Place::Hop(index))
        }
        Subject::EnvelopeDomain => {
            let sender = envelope(message)?;
            host_and_owner(sender.domain(), place_of(sender))
        }
        Subject::FromDomain => {
            let from = message.from.iter();
            from.flat_map(|from| host_and_owner(from.domain(), place_of(from)))
                .collect()
        }
        Subject::EnvelopeAddress => {
            let sender = Some(envelope(message)?).filter(|sender| is_public_name(sender.domain()));
            Vec::from_iter(
                sender.map(|sender| ListTarget::named(&sender.address, place_of(sender))),
            )
        }
        Subject::Links if !message.has_body() => return Err("only the headers were given".into()),
        Subject::Links => links.targets(list),
    })
}
