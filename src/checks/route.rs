//! What the provider's server recorded about the host that handed the message over.

use crate::{
    dns::NO_HANDOVER,
    message::{Evidence, Hop, Message, Place},
};
use std::net::IpAddr;

checks! {
    "RDNS_NONE" => |m| at_handover(m, reverse_name_missing),
    "RDNS_DYNAMIC" => |m| at_handover(m, reverse_name_dynamic),
    "HELO_DYNAMIC" => |m| at_handover(m, greeting_dynamic),
    "__NO_EARLIER_HOP" => no_earlier_hop,
    "HELO_ADDRESS" => |m| at_handover(m, greeting_is_address),
    "HELO_NOT_A_DOMAIN" => |m| at_handover(m, greeting_is_no_domain),
    "HELO_IS_RECEIVER" => |m| at_handover(m, greeting_is_receiver),
    "RECEIVED_TIME_TRAVEL" => time_travel,
}

fn at_handover(
    message: &Message,
    test: fn(&Hop) -> Option<String>,
) -> Result<Option<Evidence>, &'static str> {
    let (index, hop) = message
        .route
        .handover
        .zip(message.route.origin())
        .ok_or(NO_HANDOVER)?;
    // Someone who has logged in may well be at home, on a laptop without a name.
    Ok(test(hop)
        .filter(|_| !hop.authenticated)
        .map(|text| Evidence::new(Place::Hop(index), text)))
}

fn reverse_name_missing(hop: &Hop) -> Option<String> {
    let ip = hop.ip.filter(|_| hop.reverse_name_missing)?;
    Some(format!("{ip} had no confirmed name when it connected"))
}

fn reverse_name_dynamic(hop: &Hop) -> Option<String> {
    let name = hop.reverse_name.as_ref()?;
    is_generic_name(name, hop.ip?).then(|| format!("It came from {name}"))
}

/// Only where the provider recorded no name, since `RDNS_DYNAMIC` speaks for the rest.
fn greeting_dynamic(hop: &Hop) -> Option<String> {
    let helo = hop.helo.as_ref().filter(|_| hop.reverse_name.is_none())?;
    let is_name = helo.contains(|c: char| c.is_ascii_alphabetic()) && !helo.contains(':');
    (is_name && is_generic_name(helo, hop.ip?)).then(|| format!("It introduced itself as {helo}"))
}

fn no_earlier_hop(message: &Message) -> Result<Option<Evidence>, &'static str> {
    let is_first = message.route.handover.map(|index| index + 1) == Some(message.route.hops.len());
    let found = at_handover(message, |hop| {
        Some(format!("It began at {}, with no server before", hop.ip?))
    })?;
    Ok(found.filter(|_| is_first))
}

/// A name that an access provider made from the address, as for a home line.
pub fn is_generic_name(name: &str, ip: IpAddr) -> bool {
    const HOME: [&str; 12] = [
        "dyn",
        "dynamic",
        "dsl",
        "adsl",
        "dial",
        "dialup",
        "ppp",
        "pppoe",
        "pool",
        "dhcp",
        "cable",
        "broadband",
    ];
    const SERVER: [&str; 6] = ["mail", "smtp", "mta", "mx", "relay", "static"];
    let name = name.to_lowercase();
    let pieces = |keep: fn(char) -> bool| {
        name.split(move |c| !keep(c))
            .filter(|piece| !piece.is_empty())
    };
    let numbers: Vec<u8> = pieces(|c| c.is_ascii_digit())
        .filter_map(|piece| piece.parse().ok())
        .collect();
    let spells_address =
        matches!(ip, IpAddr::V4(ip) if ip.octets().iter().all(|octet| numbers.contains(octet)));
    let names_home =
        !numbers.is_empty() && pieces(|c| c.is_ascii_alphabetic()).any(|word| HOME.contains(&word));
    let names_server = SERVER.iter().any(|word| name.contains(word))
        || pieces(|c| c.is_ascii_alphabetic())
            .any(|word| word.starts_with("out") || word.ends_with("out") || word.ends_with("ses"));
    (spells_address || names_home) && !names_server
}

fn greeting_is_address(hop: &Hop) -> Option<String> {
    let helo = hop.helo.as_ref()?;
    let claimed: IpAddr = helo.trim_matches(['[', ']']).parse().ok()?;
    // In brackets and true, it is lawful, and several servers record a nameless host that way.
    (claimed.to_canonical() != hop.ip?.to_canonical())
        .then(|| format!("It introduced itself as {helo}, which is not its address"))
}

fn greeting_is_no_domain(hop: &Hop) -> Option<String> {
    let helo = hop.helo.as_ref().filter(|helo| *helo != "unknown")?;
    let local = [".local", ".localdomain", ".lan", ".internal"]
        .iter()
        .any(|ending| helo.to_ascii_lowercase().ends_with(ending));
    (local || !helo.contains(['.', ':'])).then(|| format!("It introduced itself as {helo}"))
}

fn greeting_is_receiver(hop: &Hop) -> Option<String> {
    let (helo, by) = hop.helo.as_ref().zip(hop.by.as_ref())?;
    let confirmed = hop
        .reverse_name
        .as_ref()
        .is_some_and(|name| name.eq_ignore_ascii_case(helo));
    (helo.eq_ignore_ascii_case(by) && !confirmed)
        .then(|| format!("It claimed to be {by}, the server it was talking to"))
}

fn time_travel(message: &Message) -> Option<Evidence> {
    const BEYOND_ANY_TIME_ZONE: i64 = 26 * 3_600;
    let arrived = message.arrived()?;
    let lead = |hop: &Hop| hop.time.filter(|_| !hop.trusted).map(|time| time - arrived);
    let index = message
        .route
        .hops
        .iter()
        .position(|hop| lead(hop) > Some(BEYOND_ANY_TIME_ZONE))?;
    Some(Evidence::new(
        Place::Hop(index),
        "An earlier step of its route is dated over a day after the message arrived",
    ))
}
