//! Walking down the route to the first host that is not the provider's.
//!
//! A hop is passed only on what its receiving server observed, so each header that the walk
//! reads was written by a server already found to be the provider's.

use super::{Hop, Trust, provider};
use crate::message::received::after;
use ipnet::IpNet;
use std::net::IpAddr;

/// The last hop that can be believed.
pub struct LastTrusted {
    pub hop: usize,
    pub boundary: Boundary,
    pub reason: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Boundary {
    Handover,
    /// The client's address was not recorded.
    Unknown,
    LocalLogin,
    /// There are no more hops.
    Inside,
}

impl Boundary {
    pub fn is_inside(self) -> bool {
        matches!(self, Self::LocalLogin | Self::Inside)
    }
}

const NO_HOPS: &str =
    "The message has no record of its delivery (Received headers), so its origin is unknown.";
const ALL_INSIDE: &str =
    "Every step is inside your provider's network, so no outside sender is recorded.";
const NO_ADDRESS: &str = "The server that took the message in did not record the sender's address.";
const LOCAL_LOGIN: &str =
    "The sender logged in from inside your provider's network, so no outside address is recorded.";
const MARKED: &str = "You marked this address as outside your provider.";
const FIRST_OUTSIDE: &str =
    "This is the first address, from the top, that is not your provider's or a trusted network's.";
const LOGIN: &str = "The sender logged in to your provider from this address.";
const CUSTOMER: &str = "This server is your provider's, but it was sending for one of its users.";
const UNRECORDED: &str =
    "This server is your provider's, but it did not record where it got the message.";

pub fn find(hops: &[Hop], trust: &Trust) -> LastTrusted {
    let stop = |hop, boundary, reason| LastTrusted {
        hop,
        boundary,
        reason,
    };
    // The last relay that was passed for its name. If a user of the provider turns out to have
    // sent the message, that relay was their outgoing server.
    let mut relay = None;
    // A relay has been passed for its address or name, so this header may face the outside.
    let mut is_behind_relay = false;
    for (index, hop) in hops.iter().enumerate() {
        let listed = |networks: &[IpNet]| {
            hop.ip
                .is_some_and(|ip| networks.iter().any(|network| network.contains(&ip)))
        };
        if listed(&trust.outside) {
            return stop(index, Boundary::Handover, MARKED);
        }
        if is_final_delivery(hop) {
            continue;
        }
        let public = hop.ip.is_some_and(is_public);
        let looks_inside = listed(&trust.networks) || !public;
        if is_behind_relay && looks_inside && !is_submission(hop) && omits_address(hop) {
            return match relay {
                Some(relay) => stop(relay, Boundary::Handover, UNRECORDED),
                None => stop(index, Boundary::Unknown, NO_ADDRESS),
            };
        }
        if listed(&trust.networks) {
            is_behind_relay = true;
            continue;
        }
        if is_wrapper(hop) {
            // The route that led to the relay is inside the wrapper.
            relay = None;
        }
        if is_submission(hop) {
            return match relay {
                Some(relay) => stop(relay, Boundary::Handover, CUSTOMER),
                None if public => stop(index, Boundary::Handover, LOGIN),
                None => stop(index, Boundary::LocalLogin, LOCAL_LOGIN),
            };
        }
        if hop.ip.is_none() && provider::is_from_stranger(hop) {
            return stop(index, Boundary::Unknown, NO_ADDRESS);
        }
        if !public || hop.is_from_itself || provider::is_internal(hop) {
            continue;
        }
        if !hops
            .get(index + 1)
            .is_some_and(|below| provider::is_inbound_relay(hop, below))
        {
            return stop(index, Boundary::Handover, FIRST_OUTSIDE);
        }
        (relay, is_behind_relay) = (Some(index), true);
    }
    match (relay, hops.len().checked_sub(1)) {
        (Some(relay), _) => stop(relay, Boundary::Handover, CUSTOMER),
        (None, Some(last)) => stop(last, Boundary::Inside, ALL_INSIDE),
        (None, None) => stop(0, Boundary::Inside, NO_HOPS),
    }
}

fn speaks(hop: &Hop, protocols: &[&str]) -> bool {
    let protocol = hop.protocol.as_deref().unwrap_or_default();
    protocols.iter().any(|name| after(protocol, name).is_some())
}

/// It came over the network, and no address was observed. Only the server's own words decide:
/// the greeting is the client's to choose.
fn omits_address(hop: &Hop) -> bool {
    let has_client = hop.helo.is_some() || hop.ip.is_some();
    let is_remote = match hop.protocol.as_deref() {
        Some(protocol) => protocol.to_ascii_uppercase().contains("SMTP"),
        None => has_client,
    };
    is_remote
        && !hop.is_local
        && (hop.ip.is_none() || hop.ip_may_be_greeting)
        && !provider::records_client_below(hop)
}

/// It names a client by its greeting alone, so that may have been anyone.
pub fn hides_client(hop: &Hop) -> bool {
    hop.helo.is_some() && !is_final_delivery(hop) && omits_address(hop)
}

/// The line that SpamAssassin puts on the report with which it replaces a message.
pub fn is_wrapper(hop: &Hop) -> bool {
    hop.ip.is_none() && speaks(hop, &["SpamAssassin"])
}

/// Storing the message in a mailbox, or fetching it from one.
fn is_final_delivery(hop: &Hop) -> bool {
    speaks(hop, &["LMTP", "UTF8LMTP", "POP", "APOP", "IMAP"])
}

/// A user handing in new mail. Whatever lies below is that user's own text.
fn is_submission(hop: &Hop) -> bool {
    hop.authenticated
        || speaks(hop, &["HTTPREST"])
        || (speaks(hop, &["mapi"]) && provider::is_cloud_mailbox(hop))
}

/// Documentation ranges count as public, so that examples behave like real mail.
pub fn is_public(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => {
            let carrier_nat = matches!(ip.octets(), [100, 64..=127, ..]);
            !(ip.is_private()
                || ip.is_loopback()
                || ip.is_link_local()
                || ip.is_unspecified()
                || carrier_nat)
        }
        IpAddr::V6(ip) => match ip.segments() {
            // Google numbers its own machines by wrapping 10.0.0.0/8 in 6to4.
            [0x2002, 0x0a00..=0x0aff, ..] => false,
            _ => {
                !(ip.is_loopback()
                    || ip.is_unspecified()
                    || ip.is_unique_local()
                    || ip.is_unicast_link_local())
            }
        },
    }
}
