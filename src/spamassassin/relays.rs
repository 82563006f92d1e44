//! The route as SpamAssassin's rules see it.

use super::settings::Settings;
use crate::{
    checks::Input,
    message::{Hop, Network},
};
use std::net::IpAddr;

pub struct Relay<'m> {
    /// Its index in the route.
    pub index: usize,
    pub hop: &'m Hop,
    pub ip: IpAddr,
    pub name: &'m str,
    pub helo: &'m str,
    pub by: &'m str,
    id: &'m str,
}

pub struct Relays<'m> {
    pub trusted: Vec<Relay<'m>>,
    pub untrusted: Vec<Relay<'m>>,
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

impl<'m> Relays<'m> {
    /// Trust runs from the top through private addresses, listed networks and senders who logged in.
    pub fn of(input: &'m Input, settings: &Settings) -> Self {
        let listed = ["trusted_networks", "internal_networks"]
            .into_iter()
            .flat_map(|keyword| settings.words(keyword));
        let networks: Vec<_> = listed
            .filter_map(|word| Network::try_from(word.clone()).ok())
            .map(|network| network.0)
            .chain(input.trust_lists.networks.iter().copied())
            .collect();
        let mut relays = Self {
            trusted: Vec::new(),
            untrusted: Vec::new(),
        };
        for (index, hop) in input.message.route.hops.iter().enumerate() {
            let value = &input.message.headers[hop.header].value;
            if value.contains("(fetchmail") || value.contains("(getmail") {
                // Fetching is no delivery: the route starts again below it.
                if relays.untrusted.is_empty() {
                    relays.trusted.clear();
                }
                continue;
            }
            let Some(ip) = hop.ip else { continue };
            let id = value
                .split_once(" id ")
                .and_then(|(_, rest)| rest.split([' ', ';']).next())
                .unwrap_or_default()
                .trim_matches(['<', '>']);
            let [name, helo, by] = [&hop.reverse_name, &hop.helo, &hop.by]
                .map(|name| name.as_deref().unwrap_or_default());
            let is_trusted = relays.untrusted.is_empty()
                && (is_private(ip)
                    || hop.authenticated
                    || networks.iter().any(|network| network.contains(&ip)));
            if is_trusted {
                &mut relays.trusted
            } else {
                &mut relays.untrusted
            }
            .push(Relay {
                index,
                hop,
                ip,
                name,
                helo,
                by,
                id,
            });
        }
        relays
    }
}

/// The value of the `X-Spam-Relays-*` pseudo-headers.
pub fn described(relays: &[Relay], internal: bool) -> String {
    let describe = |relay: &Relay| {
        let (hop, ip, name, by, id) = (relay.hop, relay.ip, relay.name, relay.by, relay.id);
        let helo = relay.helo.replace(['[', ']', ' '], "!");
        let sender = hop.envelope_from.as_deref().unwrap_or_default();
        let auth = hop
            .protocol
            .as_deref()
            .filter(|_| hop.authenticated)
            .unwrap_or_default();
        format!(
            "[ ip={ip} rdns={name} helo={helo} by={by} ident= envfrom={sender} intl={} id={id} auth={auth} msa=0 ]",
            u8::from(internal)
        )
    };
    relays.iter().map(describe).collect::<Vec<_>>().join(" ")
}
