//! What is unusual for a sender. Something new counts only where the delivered mail seldom brings anything new.

use super::{Traits, sighting::MAX_DOMAINS};
use ipnet::IpNet;
use std::{
    collections::{BTreeMap, BTreeSet},
    net::IpAddr,
};

pub const MIN_FOR_HABIT: usize = 3;
/// Fewer messages from one network may well be the first few from a pool.
const MIN_FOR_ONE_NETWORK: usize = 5;
/// One operator's networks that differ only in this many last bits are one pool.
const POOL_BITS: u8 = 8;
/// A habit is steady if at most one message in this many brings something that no other has.
const STEADY_ONE_IN: usize = 5;
const MIN_SILENCE_SECONDS: i64 = 30 * 86_400;
/// A silence is long at this many times the longest before it.
const SILENCE_FACTOR: i64 = 3;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Difference {
    /// A check that all the delivered mail passed.
    Fails(&'static str),
    /// All the delivered mail had its From domain proven.
    Unproven,
    Signature {
        now: Vec<String>,
        usual: Vec<String>,
    },
    Network {
        ip: IpAddr,
        operator: Option<String>,
        usual: Vec<String>,
    },
    Links(Vec<String>),
    Attachment,
    /// In seconds.
    Silence {
        length: i64,
        longest_before: i64,
    },
}

pub fn between(this: &Traits, delivered: &[&Traits], junked: &[&Traits]) -> Vec<Difference> {
    if delivered.is_empty() {
        return Vec::new();
    }
    let found = [
        authentication(this, delivered),
        signature(this, delivered),
        network(this, delivered),
        links(this, delivered),
        attachment(this, delivered),
        silence(this, &[delivered, junked].concat()),
    ];
    found.into_iter().flatten().collect()
}

/// The values that the delivered mail has shown for one trait.
struct Habit<T> {
    /// How many messages had each.
    seen: BTreeMap<T, usize>,
    is_steady: bool,
}

impl<T: Ord + ToString> Habit<T> {
    fn of<'t, I: IntoIterator<Item = T>>(
        delivered: &[&'t Traits],
        values: impl Fn(&'t Traits) -> I,
    ) -> Self {
        let mut seen = BTreeMap::new();
        for value in delivered.iter().flat_map(|it| values(it)) {
            *seen.entry(value).or_default() += 1;
        }
        let novel = (delivered.iter()).filter(|it| values(it).into_iter().any(|v| seen[&v] == 1));
        let is_steady =
            delivered.len() >= MIN_FOR_HABIT && novel.count() * STEADY_ONE_IN <= delivered.len();
        Self { seen, is_steady }
    }

    fn has(&self, value: &T) -> bool {
        self.seen.contains_key(value)
    }

    fn commonest_first(&self) -> Vec<String> {
        let mut seen: Vec<_> = self.seen.iter().collect();
        seen.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        seen.iter().map(|(value, _)| value.to_string()).collect()
    }
}

fn authentication(this: &Traits, delivered: &[&Traits]) -> Option<Difference> {
    let broke = |check: fn(&Traits) -> Option<bool>| {
        check(this) == Some(false) && delivered.iter().all(|it| check(it) == Some(true))
    };
    if broke(|it| it.dmarc) {
        Some(Difference::Fails("DMARC"))
    } else if broke(|it| it.spf) {
        Some(Difference::Fails("SPF"))
    } else {
        (!this.is_proven && delivered.iter().all(|it| it.is_proven)).then_some(Difference::Unproven)
    }
}

fn signature(this: &Traits, delivered: &[&Traits]) -> Option<Difference> {
    if delivered.iter().any(|it| it.signers.is_empty()) {
        return None;
    }
    let habit = Habit::of(delivered, |it| &it.signers);
    let is_self_signed = |it: &&Traits| it.signers.contains(&it.domain);
    let usual = if delivered.iter().all(is_self_signed) {
        (!is_self_signed(&this)).then(|| vec![this.domain.clone()])
    } else {
        let is_new = !this.signers.iter().any(|signer| habit.has(&signer));
        (this.signers.is_empty() || is_new && habit.is_steady).then(|| habit.commonest_first())
    };
    Some(Difference::Signature {
        usual: usual?,
        now: this.signers.iter().cloned().collect(),
    })
}

fn network(this: &Traits, delivered: &[&Traits]) -> Option<Difference> {
    let networks = Habit::of(delivered, Traits::network);
    if networks.seen.is_empty() || networks.has(&this.network()?) {
        return None;
    }
    let operators = Habit::of(delivered, |it| it.operator.as_deref());
    let is_new_source = !delivered.iter().any(|it| it.shares_source(this));
    let is_unusual = match this.operator.as_deref() {
        Some(operator) if operators.has(&operator) => {
            let wider = IpNet::new(this.ip?, this.network()?.prefix_len() - POOL_BITS).ok()?;
            networks.seen.len() == 1
                && delivered.len() >= MIN_FOR_ONE_NETWORK
                && !networks.seen.keys().any(|known| wider.contains(known))
        }
        _ => {
            is_new_source || networks.is_steady || operators.is_steady && !operators.seen.is_empty()
        }
    };
    is_unusual.then_some(Difference::Network {
        ip: this.ip?,
        operator: this.operator.clone(),
        usual: networks.commonest_first(),
    })
}

fn links(this: &Traits, delivered: &[&Traits]) -> Option<Difference> {
    let habit = Habit::of(delivered, |it| &it.link_domains);
    let is_cut = |domains: &BTreeSet<_>| domains.len() == MAX_DOMAINS;
    if !habit.is_steady || delivered.iter().any(|it| is_cut(&it.link_domains)) {
        return None;
    }
    let is_new = |domain: &String| !habit.has(&domain) && *domain != this.domain;
    let new = this.link_hosts.iter().filter(|(domain, _)| is_new(domain));
    let hosts: Vec<_> = new.map(|(_, host)| host.clone()).collect();
    (!hosts.is_empty()).then_some(Difference::Links(hosts))
}

fn attachment(this: &Traits, delivered: &[&Traits]) -> Option<Difference> {
    let never = delivered.len() >= MIN_FOR_HABIT && !delivered.iter().any(|it| it.has_attachment);
    (this.has_attachment && never).then_some(Difference::Attachment)
}

/// Junked mail breaks a silence as well as delivered mail does.
fn silence(this: &Traits, others: &[&Traits]) -> Option<Difference> {
    let now = this.time?;
    let times = others.iter().filter_map(|it| it.time);
    let mut earlier: Vec<_> = times.filter(|time| *time <= now).collect();
    earlier.sort_unstable();
    let length = now.saturating_sub(*earlier.last()?);
    let gaps = earlier
        .windows(2)
        .map(|pair| pair[1].saturating_sub(pair[0]));
    let longest_before = gaps.max()?;
    let is_long = length >= MIN_SILENCE_SECONDS.max(longest_before.saturating_mul(SILENCE_FACTOR));
    (earlier.len() >= MIN_FOR_HABIT && is_long).then_some(Difference::Silence {
        length,
        longest_before,
    })
}
