//! One list during a run: whether it works, and how much more it may be asked.

use super::{
    answer::MAX_TTL,
    client::{Client, Inquiry, Query, Records, each, lock, reversed, with_deadline},
    facts::ListAnswer,
    lists::{List, Subject},
    reason::{Found, Reason},
    servers::REST,
    targets::ListTarget,
};
use futures_util::future::{join, join_all};
use hickory_resolver::proto::rr::{RData, RecordType};
use std::{
    net::{Ipv4Addr, Ipv6Addr},
    sync::{Arc, Mutex},
    time::Duration,
};
use tokio::{sync::OnceCell, time::Instant};

/// Fifty queries a second, after a first burst of a hundred.
const SPACING: Duration = Duration::from_millis(20);
const BURST: Duration = Duration::from_secs(2);
const DAY: Duration = Duration::from_secs(24 * 3_600);
/// How long the test points of a list that fails them are kept, so that a repair soon shows.
const FAILED_TEST_LIFE: Duration = Duration::from_secs(5 * 60);

pub struct Zone {
    pub list: List,
    /// What goes after the name asked about. It may hold a key, so it is never shown.
    suffix: Found<String>,
    /// The suffix without its key, if it has one.
    keyless: Option<String>,
    allowance: usize,
    state: Mutex<State>,
    /// The outcome of the test points for names and for addresses: whether IPv6 is covered.
    probes: [OnceCell<Found<bool>>; 2],
}

struct State {
    next_turn: Instant,
    used: usize,
    counted_since: Instant,
    refused: Option<Reason>,
    resting_until: Option<Instant>,
}

impl Zone {
    pub fn new(
        list: List,
        suffix: Found<String>,
        keyless: Option<String>,
        allowance: usize,
    ) -> Self {
        let state = State {
            next_turn: Instant::now(),
            used: 0,
            counted_since: Instant::now(),
            refused: None,
            resting_until: None,
        };
        Self {
            list,
            suffix,
            keyless,
            allowance,
            state: state.into(),
            probes: Default::default(),
        }
    }

    /// Fails for a list that has closed, is switched off or has no zone.
    pub fn suffix(&self) -> Found<&str> {
        self.suffix.as_deref().map_err(Clone::clone)
    }

    fn ensure_open(&self) -> Found<()> {
        let state = lock(&self.state);
        let is_resting = state.resting_until > Some(Instant::now());
        let reason = state.refused.clone();
        reason
            .or(is_resting.then_some(Reason::NoAnswer))
            .map_or(Ok(()), Err)
    }

    fn reserve(
        &self,
        client: &Client,
        label: &str,
        kind: RecordType,
        admit: impl FnOnce() -> Found<Option<Instant>>,
    ) -> Found<Arc<Query>> {
        let suffix = self.suffix()?;
        let filed_as = format!("list {} {label}", self.keyless.as_deref().unwrap_or(suffix));
        client.reserve(format!("{label}.{suffix}"), &filed_as, kind, admit)
    }

    /// Counts one query, and says when it may be sent.
    fn take_turn(&self) -> Found<Option<Instant>> {
        let (mut state, now) = (lock(&self.state), Instant::now());
        if state.counted_since.elapsed() > DAY {
            (state.used, state.counted_since) = (0, now);
        }
        if state.used >= self.allowance {
            let (title, most) = (&self.list.title, self.allowance);
            return Err(format!(
                "this run has used its {most} queries to {title} (max_list_queries under [dns])"
            )
            .into());
        }
        state.used += 1;
        state.next_turn = state.next_turn.max(now) + SPACING;
        Ok(state.next_turn.checked_sub(BURST))
    }

    /// Only a query that must be sent takes a turn, and waiting for it takes none of the message's time.
    pub async fn ask(&self, dns: &Inquiry<'_>, label: &str, kind: RecordType) -> Found<Records> {
        let query = self.reserve(dns.client, label, kind, || self.take_turn())?;
        let deadline = dns.deadline + query.wait_for_turn().await;
        self.ensure_open()?;
        let records = dns.client.answer(&query, deadline).await?;
        let mut answers = addresses(&records).into_iter();
        if let Err(reason) = answers.try_for_each(|answer| self.list.accept(answer)) {
            lock(&self.state).refused = Some(reason.clone());
            return Err(reason);
        }
        dns.client.keep(&query, MAX_TTL);
        Ok(records)
    }

    /// A listing counts even if another target went unanswered. "Not listed" needs every answer.
    pub async fn listings(
        &self,
        dns: &Inquiry<'_>,
        subject: Subject,
        targets: Found<Vec<ListTarget>>,
    ) -> Found<Vec<ListAnswer>> {
        self.suffix()?;
        let targets = targets?;
        if targets.is_empty() {
            return Ok(Vec::new());
        }
        self.ensure_open()?;
        let probe = || self.probe(dns.client, subject, dns.deadline);
        let probed = self.probes[usize::from(subject == Subject::Server)].get_or_try_init(probe);
        let covers_ipv6 = with_deadline(dns.deadline, probed).await??.clone()?;
        let ask = async |target: ListTarget| {
            if target.is_ipv6 && !covers_ipv6 {
                return Err(format!("{} does not cover IPv6", self.list.title).into());
            }
            let records = self.ask(dns, &target.label, RecordType::A).await?;
            self.read(&target, &addresses(&records))
        };
        let found = join_all(targets.into_iter().map(ask)).await;
        let listings: Vec<_> = found.iter().flatten().flatten().cloned().collect();
        match found.into_iter().find_map(Result::err) {
            Some(reason) if listings.is_empty() => Err(reason),
            _ => Ok(listings),
        }
    }

    fn read(&self, target: &ListTarget, answers: &[Ipv4Addr]) -> Found<Vec<ListAnswer>> {
        let list = &self.list;
        let listing = |&code: &Ipv4Addr| {
            Some(ListAnswer {
                target: target.shown.clone(),
                place: target.place.clone(),
                list_title: list.title.clone(),
                code,
                meaning: list.meaning_of(code)?,
            })
        };
        let mut listings: Vec<_> = answers.iter().filter_map(listing).collect();
        if let ([], [answer, ..]) = (listings.as_slice(), answers) {
            return Err(format!(
                "{} answered {answer}, which it does not document",
                list.title
            )
            .into());
        }
        let is_home_line = |code| list.home_lines.iter().any(|home| home.covers(code));
        listings.retain(|listing| !(target.logged_in && is_home_line(listing.code)));
        Ok(listings)
    }

    /// Tries the test points of RFC 5782. The outer error is a passing fault, and is not kept.
    pub async fn probe(
        &self,
        client: &Client,
        subject: Subject,
        deadline: Instant,
    ) -> Found<Found<bool>> {
        self.ensure_open()?;
        let list = &self.list;
        let (usual, other, never) = match subject {
            Subject::Server => {
                let ipv6: Ipv6Addr = Ipv4Addr::new(127, 0, 0, 2).to_ipv6_mapped();
                ("2.0.0.127", Some(reversed(ipv6.into())), "1.0.0.127")
            }
            _ => ("test", list.test_name.clone(), "invalid"),
        };
        let ask = async |label: &str| -> Found<_> {
            let query = self.reserve(client, label, RecordType::A, || Ok(None))?;
            Ok((addresses(&client.answer(&query, deadline).await?), query))
        };
        let other = other.as_deref().unwrap_or(usual);
        let ((usual, other), never) = join(join(ask(usual), ask(other)), ask(never)).await;
        let (Ok(usual), Ok(never)) = (usual, never) else {
            lock(&self.state).resting_until = Some(Instant::now() + REST);
            return Err(Reason::NoAnswer);
        };
        let accept = |answers: &[Ipv4Addr]| {
            let mut answers = answers.iter().filter(|&&it| Some(it) != list.test_answer);
            answers.try_for_each(|answer| list.accept(*answer))
        };
        let has_other = (other.as_ref()).is_ok_and(|(it, _)| !it.is_empty() && accept(it).is_ok());
        let title = &list.title;
        let outcome = accept(&usual.0).and(accept(&never.0)).and_then(|()| {
            if !never.0.is_empty() {
                Err(format!("{title} lists everything, so its answers mean nothing").into())
            } else if usual.0.is_empty() && !has_other {
                Err(format!("{title} does not list its own test entry, so it is down or ignores this resolver").into())
            } else {
                Ok(list.ipv6 || has_other)
            }
        });
        let life = match (&outcome, &self.keyless) {
            (Ok(_), _) => MAX_TTL,
            (Err(_), None) => FAILED_TEST_LIFE,
            // The key may be at fault, and the next run may have another.
            (Err(_), Some(_)) => Duration::ZERO,
        };
        for (answers, query) in [usual, never].into_iter().chain(other) {
            if accept(&answers).is_ok() {
                client.keep(&query, life);
            }
        }
        Ok(outcome)
    }
}

fn addresses(records: &Records) -> Vec<Ipv4Addr> {
    let address = |data: &RData| match data {
        RData::A(address) => Some(address.0),
        _ => None,
    };
    let mut addresses: Vec<_> = each(records).filter_map(address).collect();
    addresses.sort();
    addresses
}
