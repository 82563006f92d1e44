//! Telling a provider's own servers from strangers when both have public addresses.

use super::Hop;
use crate::message::{public_suffix, registered_domain};
use std::net::IpAddr;

/// Domains that one operator uses side by side, under the first of them.
const FAMILIES: [&[&str]; 7] = [
    &[
        "outlook.com",
        "office365.com",
        "office365.us",
        "exchangelabs.com",
        "hotmail.com",
        "microsoft.com",
        "mx.microsoft",
    ],
    &["google.com", "gmail.com", "googlemail.com"],
    &["icloud.com", "me.com", "mac.com", "apple.com"],
    &["yahoo.com", "yahoodns.net", "aol.com"],
    &[
        "zoho.com",
        "zohomail.com",
        "zoho.eu",
        "zohomail.eu",
        "zoho.in",
    ],
    &["messagingengine.com", "fastmail.com", "fastmail.fm"],
    &[
        "gmx.net",
        "gmx.com",
        "web.de",
        "mail.com",
        "kundenserver.de",
        "perfora.net",
    ],
];

/// Further providers that anyone can send from. As with the families, mail from one of their
/// servers to another is a user's mail, however the servers are named.
const OPEN_TO_ALL: [&str; 6] = [
    "protonmail.ch",
    "mail.ru",
    "qq.com",
    "163.com",
    "yahoo.co.jp",
    "amazonaws.com",
];

/// Parts of a host name that mark a mail server.
const RELAY_WORDS: [&str; 16] = [
    "mx", "mail", "smtp", "mta", "relay", "gw", "gate", "edge", "filter", "spam", "scan",
    "inbound", "incoming", "front", "proxy", "hub",
];

/// Parts that mark an outgoing server, or a machine that a customer controls.
const CUSTOMER_WORDS: [&str; 15] = [
    "out", "send", "submi", "forward", "webmail", "dsl", "dyn", "dial", "cable", "client", "cust",
    "static", "vps", "dhcp", "ppp",
];

/// The domain that stands for whoever runs this host, which is given in lower case.
pub fn organisation(host: &str) -> &str {
    let domain = registered_domain(host);
    let family = FAMILIES.iter().find(|family| family.contains(&domain));
    family.map_or(domain, |family| family[0])
}

pub fn is_microsoft(host: &str) -> bool {
    organisation(host) == "outlook.com"
}

/// A hop between two machines of the provider, by a mark that no sender can imitate.
pub fn is_internal(hop: &Hop) -> bool {
    let (Some(by), Some(ip)) = (hop.by.as_deref(), hop.ip) else {
        return false;
    };
    match organisation(by) {
        // Outside servers reach only the edge, so behind it the greeting is Microsoft's own.
        "outlook.com" => {
            let own_range = matches!(ip, IpAddr::V6(ip) if matches!(ip.segments(), [0x2603, 0x1000..=0x10ff, ..] | [0x2a01, 0x111, ..]));
            is_cloud_mailbox(hop) && (own_range || hop.helo.as_deref().is_some_and(is_microsoft))
        }
        "icloud.com" => {
            matches!(ip, IpAddr::V4(ip) if ip.octets()[0] == 17)
                && !by.contains("smtpin")
                && !by.starts_with("mx")
        }
        // A server that passes mail to itself, through a filter, on its public address.
        _ => by.contains('.') && confirmed_name(hop) == Some(by),
    }
}

/// Received by a Microsoft 365 server that lies behind the edge.
pub fn is_cloud_mailbox(hop: &Hop) -> bool {
    const BEHIND_THE_EDGE: [&str; 4] = [
        ".prod.outlook.com",
        ".outlook.office365.com",
        ".prod.exchangelabs.com",
        ".outlook.office365.us",
    ];
    let by = hop.by.as_deref().unwrap_or_default();
    BEHIND_THE_EDGE.iter().any(|suffix| by.ends_with(suffix))
}

/// The client's confirmed name is a mail server's in the receiver's own domain, and the header
/// below comes from that domain too.
pub fn is_inbound_relay(hop: &Hop, below: &Hop) -> bool {
    let (Some(name), Some(by), Some(relay)) = (confirmed_name(hop), &hop.by, &below.by) else {
        return false;
    };
    let domain = registered_domain(by);
    let Some(host) = name
        .strip_suffix(domain)
        .and_then(|host| host.strip_suffix('.'))
    else {
        return false;
    };
    let has = |words: &[&str]| words.iter().any(|word| host.contains(word));
    let open_to_all =
        OPEN_TO_ALL.contains(&domain) || FAMILIES.iter().any(|family| family.contains(&domain));
    !open_to_all
        && registered_domain(relay) == domain
        && has(&RELAY_WORDS)
        && !has(&CUSTOMER_WORDS)
        && !spells_an_address(host)
}

/// SMTP from a host in another domain. With no address recorded, the walk can go no further.
pub fn is_from_stranger(hop: &Hop) -> bool {
    let (Some(helo), Some(by), Some(protocol)) = (&hop.helo, &hop.by, &hop.protocol) else {
        return false;
    };
    let is_public_name = |name: &str| public_suffix(name).is_some_and(|suffix| suffix.is_known());
    protocol.to_ascii_uppercase().contains("SMTP")
        && is_public_name(helo)
        && is_public_name(by)
        && organisation(helo) != organisation(by)
        && !records_client_below(hop)
}

/// A line without an address, from a provider that is known to write another with it: Zoho writes
/// the handover twice, and Google notes each of its own machines.
pub fn records_client_below(hop: &Hop) -> bool {
    hop.by.as_deref().is_some_and(|by| match organisation(by) {
        "zoho.com" => true,
        name => {
            let is_numbered = by.starts_with("2002:a") || by.starts_with("10.");
            hop.helo.is_none() && hop.ip.is_none() && (name == "google.com" || is_numbered)
        }
    })
}

fn confirmed_name(hop: &Hop) -> Option<&str> {
    hop.reverse_name
        .as_deref()
        .filter(|_| hop.reverse_name_confirmed)
}

/// Names such as `gw-192-0-2-7`, which access providers give to their customers' lines.
fn spells_an_address(host: &str) -> bool {
    let numbers = host.split(|c: char| !c.is_ascii_digit());
    numbers.filter(|digits| !digits.is_empty()).count() >= 4
}
