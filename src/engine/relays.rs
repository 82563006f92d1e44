//! Noticing that a mailbox gets its mail through a relay of the user's own, such as a forwarder.

use crate::message::{Message, Route, Trust};
use ipnet::IpNet;
use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};

/// The fewest messages that a relay must have passed on.
pub const MIN_MESSAGES: usize = 20;
/// The fewest domains that they must be from, and the fewest networks.
const MIN_SENDERS: usize = 10;
/// The fewest domains of wanted mail. Spam can forge all the rest.
const MIN_WANTED_SENDERS: usize = 5;

/// How one message came in, when the host that handed it over seems to have had it from another.
#[derive(Debug)]
pub struct Passage {
    relay: IpAddr,
    name: Option<String>,
    source: IpNet,
    domain: String,
}

impl Passage {
    pub fn of(message: &Message) -> Option<Self> {
        let route = &message.route;
        let (index, entry) = (route.handover?, route.origin()?);
        // A discussion list's server passes on everybody's mail too, but is not the user's.
        if entry.authenticated || message.header("List-Post").is_some() {
            return None;
        }
        let passed = route.hops.iter().take(index + 1).filter_map(|hop| hop.ip);
        let trust = Trust {
            networks: passed.map(IpNet::from).collect(),
            ..Trust::default()
        };
        let further = Route::trace(&message.headers, &trust);
        // A host that its senders log in to is their mailing service.
        let source = (further.origin())
            .filter(|hop| further.handover > Some(index) && !hop.authenticated)?;
        Some(Self {
            relay: entry.ip?,
            name: entry.helo.clone().or(entry.reverse_name.clone()),
            source: neighbourhood(source.ip?),
            domain: message.from.as_ref()?.owner().into(),
        })
    }
}

/// An accepted relay is believed on who its client was, and on no more. It may not remove forged
/// results from below its Received line, and mail that begins on it need not be the user's.
pub fn withhold_credit(mut message: Message, relays: &[IpNet]) -> Message {
    let trusted = || message.route.hops.iter().filter(|hop| hop.trusted);
    let is_relay = |ip| relays.iter().any(|relay| relay.contains(&ip));
    if let Some(last) = trusted().next_back().map(|hop| hop.header)
        && trusted().filter_map(|hop| hop.ip).any(is_relay)
    {
        let auth = &mut message.auth;
        (auth.claims).extend(auth.results.extract_if(.., |found| found.header > last));
        message.route.began_inside = false;
    }
    message
}

/// Servers of one pool have neighbouring addresses.
fn neighbourhood(ip: IpAddr) -> IpNet {
    IpNet::new(ip, if ip.is_ipv4() { 24 } else { 64 }).map_or(ip.into(), |network| network.trunc())
}

/// A host, or a pool of them, that the user may want to look past.
#[derive(Debug, Clone, PartialEq)]
pub struct Relay {
    /// Only those that brought wanted mail: their neighbours may be anyone's.
    pub addresses: Vec<IpAddr>,
    /// What was seen, in a sentence.
    pub evidence: String,
}

impl Relay {
    /// What was seen, and what is at stake.
    pub fn offer(&self) -> String {
        format!(
            "{} If that is your own forwarder or your provider's, whyspam can look past it and check the \
             servers that really sent the mail. It would then believe what that server says of them.",
            self.evidence
        )
    }

    /// The command, such as `add` or `remove`, for all its addresses.
    pub fn command(&self, verb: &str) -> String {
        let addresses: Vec<_> = self.addresses.iter().map(IpAddr::to_string).collect();
        format!("`whyspam relay {verb} {}`", addresses.join(" "))
    }
}

/// The ways in which a mailbox's messages came, and whether each is wanted.
#[derive(Debug, Default)]
pub struct Survey {
    messages: usize,
    wanted: usize,
    pools: BTreeMap<IpNet, Vec<(Passage, bool)>>,
}

impl Survey {
    pub fn add(&mut self, passage: Option<Passage>, is_wanted: bool) {
        self.messages += 1;
        self.wanted += usize::from(is_wanted);
        if let Some(passage) = passage {
            let pool = self.pools.entry(neighbourhood(passage.relay));
            pool.or_default().push((passage, is_wanted));
        }
    }

    /// The pool that passed on most of the messages, unless the user has `settled` one of its addresses.
    fn busiest(&self, settled: &[IpNet]) -> Option<&[(Passage, bool)]> {
        let pool = (self.pools.values()).find(|pool| pool.len() * 2 > self.messages)?;
        let is_settled = |ip| settled.iter().any(|network| network.contains(ip));
        (!pool.iter().any(|(passage, _)| is_settled(&passage.relay))).then_some(pool)
    }

    /// Whether it is worth reading more mail to find out.
    pub fn has_suspect(&self, settled: &[IpNet]) -> bool {
        self.busiest(settled).is_some()
    }

    pub fn relay(&self, settled: &[IpNet]) -> Option<Relay> {
        let pool = self.busiest(settled)?;
        let wanted =
            || (pool.iter()).filter_map(|(passage, is_wanted)| is_wanted.then_some(passage));
        let addresses: BTreeSet<_> = wanted().map(|passage| passage.relay).collect();
        let all = || {
            let passages = pool.iter().map(|(passage, _)| passage);
            passages.filter(|passage| addresses.contains(&passage.relay))
        };
        let (count, domains) = (
            all().count(),
            distinct(all().map(|passage| &passage.domain)),
        );
        let is_relay = count >= MIN_MESSAGES
            && count * 2 > self.messages
            && wanted().count() * 2 > self.wanted
            && domains >= MIN_SENDERS
            && distinct(all().map(|passage| passage.source)) >= MIN_SENDERS
            && distinct(wanted().map(|passage| &passage.domain)) >= MIN_WANTED_SENDERS;
        let first = wanted().next().filter(|_| is_relay)?;
        let host = match (&first.name, addresses.len()) {
            (_, pool @ 2..) => format!("{pool} servers in {}", neighbourhood(first.relay)),
            (Some(name), _) => format!("{}, which calls itself {name}", first.relay),
            (None, _) => first.relay.to_string(),
        };
        Some(Relay {
            evidence: format!(
                "Of {} messages read, {count} from {domains} domains, wanted mail among them, were passed on by {host}.",
                self.messages
            ),
            addresses: addresses.into_iter().collect(),
        })
    }
}

fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> usize {
    items.collect::<BTreeSet<_>>().len()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Message `n` of a forwarded mailbox, where each has its own domain and network.
    fn forwarded(n: usize) -> String {
        format!(
            "Received: from fwd.example.com ([192.0.2.7]) by mx.example.org with ESMTP\n\
             Received: from out.example.net ([2001:db8:{n}::1]) by fwd.example.com with ESMTP id 1\n\
             From: news@shop{n}.example\n\nHello\n"
        )
    }

    /// Of 40 messages, the first `wanted` are wanted.
    fn found(wanted: usize, message: impl Fn(usize) -> String) -> Vec<String> {
        let mut survey = Survey::default();
        for n in 0..40 {
            survey.add(Passage::of(&Message::from_text(&message(n))), n < wanted);
        }
        let addresses = survey
            .relay(&[])
            .into_iter()
            .flat_map(|relay| relay.addresses);
        addresses.map(|ip| ip.to_string()).collect()
    }

    #[test]
    fn a_forwarder_is_found_without_its_neighbours_that_bring_only_spam() {
        assert_eq!(found(20, forwarded), ["192.0.2.7"]);
        let pool = |n| {
            let host = if n < 35 { 7 + n % 2 } else { 9 };
            forwarded(n).replace("2.7]", &format!("2.{host}]"))
        };
        assert_eq!(found(20, pool), ["192.0.2.7", "192.0.2.8"]);
    }

    #[test]
    fn a_busy_sender_a_mailing_service_or_a_list_is_no_relay() {
        let changes = [
            ("shop#.example", "shop.example"),
            ("2001:db8:#::1", "2001:db8::#"),
            ("2001:db8:#::1", "10.0.#.1"),
            ("Received: from out", "X-Note: from out"),
            ("ESMTP id", "ESMTPSA id"),
            ("From:", "List-Post: <mailto:talk@example.com>\nFrom:"),
        ];
        for (from, to) in changes {
            let changed = |n: usize| {
                let [from, to] = [from, to].map(|text| text.replace('#', &n.to_string()));
                forwarded(n).replace(&from, &to)
            };
            assert!(found(20, changed).is_empty(), "{to}");
        }
    }

    #[test]
    fn a_spam_run_or_a_minority_is_no_relay() {
        let direct_below = |limit| {
            move |n| match n < limit {
                true => forwarded(n).replace("192.0.2.7", &format!("2001:db8:f:{n}::1")),
                false => forwarded(n),
            }
        };
        assert!(found(0, forwarded).is_empty() && found(4, forwarded).is_empty());
        assert!(found(16, direct_below(10)).is_empty());
        assert!(found(40, direct_below(20)).is_empty());
        assert_eq!(found(40, direct_below(19)), ["192.0.2.7"]);
    }
}
