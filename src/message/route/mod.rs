//! The servers that a message passed through, and where it entered the user's provider.

mod handover;
mod network;
mod provider;
mod receiver;
#[cfg(test)]
mod tests;

pub use handover::is_public;
pub use network::Network;
pub use provider::{is_microsoft, organisation};

use super::{Header, received};
use handover::{Boundary, hides_client, is_wrapper};
use ipnet::IpNet;
use receiver::Receiver;
use std::{net::IpAddr, ops::Range};

/// What the user has told us about whose servers are whose.
#[derive(Debug, Clone, Default)]
pub struct Trust {
    /// Relays that belong to the user or their provider.
    pub networks: Vec<IpNet>,
    /// Hosts that the user says are outside, whatever they look like.
    pub outside: Vec<IpNet>,
}

/// One Received header.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Hop {
    /// Its index among the message's headers.
    pub header: usize,
    /// The address that the receiving server observed.
    pub ip: Option<IpAddr>,
    /// `ip` stands where most servers write the greeting, so the client may have chosen it.
    pub ip_may_be_greeting: bool,
    /// A program on the server handed the message in, so there was no client.
    pub is_local: bool,
    /// Exchange passed it between two of its own services.
    pub is_from_itself: bool,
    /// The name that the sending side claimed.
    pub helo: Option<String>,
    /// The name that the receiving server found for `ip`.
    pub reverse_name: Option<String>,
    /// That name also leads back to `ip`, so the owner of the address did not just make it up.
    pub reverse_name_confirmed: bool,
    /// The receiving server looked for such a name and says that it found none.
    pub reverse_name_missing: bool,
    pub by: Option<String>,
    pub protocol: Option<String>,
    /// The TLS version, or just "TLS", when the header shows that the link was encrypted.
    pub tls: Option<String>,
    /// The sender logged in.
    pub authenticated: bool,
    pub envelope_from: Option<String>,
    pub recipient: Option<String>,
    /// Unix seconds.
    pub time: Option<i64>,
    /// Seconds since the nearest dated hop below; negative when the clocks disagree.
    pub delay: Option<i64>,
    /// Written by the user's side, so its word can be believed.
    pub trusted: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Route {
    /// Top first, so the last server comes first.
    pub hops: Vec<Hop>,
    /// The hop at which an outside host handed the message to the user's provider.
    pub handover: Option<usize>,
    /// One sentence on why that hop was chosen, or why none could be.
    pub reason: &'static str,
    /// Every client, down to the first, is shown to be on the user's side.
    pub began_inside: bool,
    /// The user's own filter replaced the message by a report, with the original attached.
    pub is_wrapped: bool,
    /// The provider that took the message in, if it is one whose ways are known.
    pub receiver: Option<&'static Receiver>,
    /// The headers that this provider wrote below its Received line.
    pub own_lines: Range<usize>,
    /// Each known provider on the user's side, by its filter's name.
    providers: Vec<&'static str>,
    /// The hop below which the sender's own headers begin, even if it records no address.
    border: Option<usize>,
}

impl Route {
    pub fn trace(headers: &[Header], trust: &Trust) -> Self {
        let received = headers
            .iter()
            .enumerate()
            .filter(|(_, header)| header.is("Received"));
        let mut hops: Vec<Hop> = received
            .map(|(index, header)| received::parse(&header.value, index))
            .collect();
        let stop = handover::find(&hops, trust);
        // Below a client that was passed for its greeting alone, nothing earns credit.
        let passed = &hops[..hops.len().min(stop.hop + 1)];
        let proven = passed.iter().take_while(|hop| !hides_client(hop));
        let is_wrapped = proven.clone().any(is_wrapper);
        let began_inside = stop.boundary.is_inside()
            && !is_wrapped
            && proven.count() == passed.len()
            && (passed.last()).is_some_and(|first| first.ip.is_some() || first.is_local);
        let mut earlier = None;
        for (index, hop) in hops.iter_mut().enumerate().rev() {
            hop.trusted = index <= stop.hop;
            hop.delay = hop.time.zip(earlier).map(|(time, earlier)| time - earlier);
            earlier = hop.time.or(earlier);
        }
        let trusted = hops.iter().take(stop.hop + 1);
        let providers = trusted.filter_map(|hop| Receiver::of(hop, headers));
        let providers = providers.map(|it| it.system.as_str()).collect();
        let entry = hops.get(stop.hop).filter(|hop| !hop.authenticated);
        let receiver = entry.and_then(|hop| Receiver::of(hop, headers));
        let own_lines = receiver
            .zip(entry)
            .map(|(it, hop)| it.own_lines(headers, hop.header));
        Self {
            hops,
            receiver,
            own_lines: own_lines.unwrap_or_default(),
            providers,
            handover: (stop.boundary == Boundary::Handover).then_some(stop.hop),
            reason: stop.reason,
            began_inside,
            is_wrapped,
            border: (stop.boundary != Boundary::Inside).then_some(stop.hop),
        }
    }

    pub fn origin(&self) -> Option<&Hop> {
        self.hops.get(self.handover?)
    }

    /// Where the provider took the message from someone else: the handover, or a hop that names no outside address.
    pub fn entry(&self) -> Option<&Hop> {
        self.hops.get(self.handover.or(self.border)?)
    }

    /// Whether a header's place shows that the user's side wrote it.
    pub fn is_providers(&self, header: usize) -> bool {
        self.entry().is_some_and(|entry| header < entry.header) || self.own_lines.contains(&header)
    }

    /// The message came from outside, and no server on the user's side is that provider's.
    pub fn lacks_provider(&self, system: &str) -> bool {
        self.entry().is_some_and(|hop| hop.by.is_some()) && !self.providers.contains(&system)
    }

    /// When the provider took the message in.
    pub fn arrived(&self) -> Option<i64> {
        self.hops
            .iter()
            .rev()
            .filter(|hop| hop.trusted)
            .find_map(|hop| hop.time)
    }
}
