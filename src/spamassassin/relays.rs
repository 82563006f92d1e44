//! The route as SpamAssassin's rules see it.

use super::settings::Settings;
use crate::{
    checks::Input,
    message::{Hop, Message, Network, Place},
};
use std::net::IpAddr;

/// What marks a handover that names no address as one within a machine, and so not as unreadable.
const LOCAL_MARKS: [&str; 11] = [
    "@localhost",
    "(localhost",
    "with local",
    "[local]",
    "Unknown/Local",
    "[unix socket]",
    "mail pickup service",
    "(AUTH: ",
    "(LSMTP ",
    "(unknown) by ",
    "gmailapi.google.com",
];

pub struct Relay {
    /// The index of the header that tells of it.
    pub header: usize,
    pub place: Place,
    pub ip: IpAddr,
    pub name: String,
    /// The server looked for a name and found none.
    pub lacks_name: bool,
    pub helo: String,
    pub by: String,
    pub sender: String,
    id: String,
    /// How the sender logged in; empty if they did not.
    login: String,
}

#[derive(Default)]
pub struct Relays {
    pub trusted: Vec<Relay>,
    pub untrusted: Vec<Relay>,
    /// The first hop that tells of a handover in a form that SpamAssassin cannot read.
    pub unreadable: Option<usize>,
}

pub fn is_private(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => {
            ip.is_private()
                || ip.is_loopback()
                || ip.is_link_local()
                || matches!(ip.octets(), [100, 64..=127, ..])
        }
        IpAddr::V6(ip) => ip.is_loopback() || ip.is_unique_local() || ip.is_unicast_link_local(),
    }
}

impl Relay {
    fn bare(header: usize, place: Place, ip: IpAddr) -> Self {
        let (name, helo, by, sender, id, login) = Default::default();
        Self {
            header,
            place,
            ip,
            name,
            lacks_name: false,
            helo,
            by,
            sender,
            id,
            login,
        }
    }

    /// `words` are those of `value`, the hop's header.
    fn of_hop(index: usize, hop: &Hop, value: &str, words: &[&str]) -> Option<Self> {
        let is_address = |word: &str| word.parse::<IpAddr>().is_ok();
        // A client given in one word is read only if that word is its address.
        if let [_, client, "by", _, next, ..] = words
            && !client.starts_with('[')
            && !client.ends_with(')')
            && !(is_address(client) && *next == "with")
        {
            return None;
        }
        let ip = hop.ip?;
        let lowered = value.to_ascii_lowercase();
        let as_written = |name: &Option<String>| {
            let name = name.as_deref().unwrap_or_default();
            let span = lowered.find(name).map(|at| at..at + name.len());
            masked(span.map_or(name, |span| &value[span]))
        };
        let word_after = |label: &str| {
            let rest = &value[lowered.find(label)? + label.len()..];
            rest.trim_start_matches('<').split([' ', ';']).next()
        };
        // With the address alone in round brackets, the first word passes for its reverse name, as qmail means it.
        let is_qmail = hop.protocol.as_deref() == Some("SMTP")
            && !value.contains(" id ")
            && !value.contains("SMTPSVC");
        let holds_only_address = |word: &&str| {
            let inside = word
                .strip_prefix('(')
                .and_then(|word| word.strip_suffix(')'));
            inside
                .and_then(|inside| inside.rsplit('@').next())
                .is_some_and(|inside| {
                    is_address(inside) || is_qmail && is_address(inside.trim_matches(['[', ']']))
                })
        };
        let mut client = words.iter().skip(2).take_while(|word| **word != "by");
        let name = match words.get(1) {
            Some(first) if client.any(holds_only_address) && !value.contains(" with mapi id ") => {
                let is_name = !first.eq_ignore_ascii_case("unknown") && !first.starts_with('[');
                masked(if is_name {
                    first.trim_end_matches('.')
                } else {
                    ""
                })
            }
            _ => as_written(&hop.reverse_name),
        };
        let sender = [
            "envelope-from ",
            "envelope-from=",
            "envelope-sender ",
            "return-path ",
        ]
        .into_iter()
        .find_map(word_after)
        .map(|word| word.trim_end_matches(|c: char| !c.is_alphanumeric()));
        let protocol = hop.protocol.as_deref().unwrap_or("login");
        let is_webmail = ["HTTP", "HTTPS", "HTTPU"]
            .iter()
            .any(|web| protocol.eq_ignore_ascii_case(web));
        let id = word_after(" id ").map(|id| id.trim_end_matches('>'));
        Some(Self {
            name,
            lacks_name: hop.reverse_name_missing,
            helo: as_written(&hop.helo),
            by: as_written(&hop.by),
            sender: masked(sender.unwrap_or_default()),
            id: id.filter(|id| id.len() > 2).unwrap_or_default().into(),
            login: if hop.authenticated || is_webmail {
                protocol
            } else {
                ""
            }
            .into(),
            ..Self::bare(hop.header, Place::Hop(index), ip)
        })
    }

    /// Webmail services name their user's address in a header of its own, which counts as the first hop.
    fn of_header(message: &Message, name: &str) -> Option<Self> {
        let (index, header) = message.all(name).last()?;
        let mut words = header
            .value
            .split(|c: char| !c.is_ascii_hexdigit() && !".:".contains(c));
        let ip = words.find_map(|word| word.parse().ok())?;
        Some(Self::bare(index, Place::Header(index, 0..0), ip))
    }
}

/// Brackets and spaces would break up the pseudo-header.
fn masked(text: &str) -> String {
    text.replace([' ', '#', '[', ']', '(', ')', '<', '>', '|'], "!")
}

/// Whether a header that names no address is of a kind that never does.
fn is_local(value: &str, words: &[&str]) -> bool {
    let is_clause = |word: &str| ["with", "via", "for", "id"].contains(&word);
    let names_no_client = match words {
        [_, client, "by", server, rest @ ..] => {
            client.contains('@')
                || server.ends_with(';')
                || rest
                    .first()
                    .is_some_and(|next| is_clause(next) || next.starts_with(['(', ';']))
        }
        [_, _, next, ..] => is_clause(next),
        _ => false,
    };
    names_no_client || LOCAL_MARKS.iter().any(|mark| value.contains(mark))
}

impl Relays {
    /// Trust runs from the top through private addresses, listed networks and senders who logged in.
    pub fn of(input: &Input, settings: &Settings) -> Self {
        let listed = ["trusted_networks", "internal_networks"]
            .into_iter()
            .flat_map(|keyword| settings.words(keyword));
        let networks: Vec<_> = listed
            .filter_map(|word| Network::try_from(word.clone()).ok())
            .map(|network| network.0)
            .chain(input.trust_lists.networks.iter().copied())
            .collect();
        let (message, mut relays) = (input.message, Self::default());
        for (index, hop) in message.route.hops.iter().enumerate() {
            let value = &message.headers[hop.header].value;
            let words: Vec<_> = value.split_ascii_whitespace().take(12).collect();
            if value.contains("(fetchmail") || value.contains("(getmail") {
                // Fetching is no delivery: the route starts again below it.
                if relays.untrusted.is_empty() {
                    relays.trusted.clear();
                }
            } else if words
                .first()
                .is_some_and(|word| word.trim_start_matches('(').eq_ignore_ascii_case("from"))
            {
                match Relay::of_hop(index, hop, value, &words) {
                    Some(relay) => relays.add(relay, &networks),
                    None if is_local(value, &words) => {}
                    None => drop(relays.unreadable.get_or_insert(index)),
                }
            }
        }
        let origins = settings.words("originating_ip_headers").iter();
        for relay in origins.filter_map(|name| Relay::of_header(message, name)) {
            relays.add(relay, &networks);
        }
        relays
    }

    fn add(&mut self, relay: Relay, networks: &[ipnet::IpNet]) {
        let is_known = is_private(relay.ip)
            || !relay.login.is_empty()
            || networks.iter().any(|network| network.contains(&relay.ip));
        match is_known && self.untrusted.is_empty() {
            true => self.trusted.push(relay),
            false => self.untrusted.push(relay),
        }
    }
}

/// The value of the `X-Spam-Relays-*` pseudo-headers.
pub fn described(relays: &[Relay], internal: bool) -> String {
    let describe = |relay: &Relay| {
        let Relay {
            ip,
            name,
            helo,
            by,
            sender,
            id,
            login,
            ..
        } = relay;
        format!(
            "[ ip={ip} rdns={name} helo={helo} by={by} ident= envfrom={sender} intl={} id={id} auth={login} msa=0 ]",
            u8::from(internal)
        )
    };
    relays.iter().map(describe).collect::<Vec<_>>().join(" ")
}
