//! One list during a run: whether it works, and how much more it may be asked.

use super::{
    client::{Client, Query, REST, each, lock, reversed, with_deadline},
    facts::ListAnswer,
    lists::{List, Subject},
    reason::{Found, Reason},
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

pub struct Zone {
    pub list: List,
    /// What goes after the name asked about. It may hold a key, so it is never shown.
    suffix: Found<String>,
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

/// Queries that have their turn, and are yet to be sent.
pub type Reserved = Vec<(ListTarget, Found<Arc<Query>>)>;

impl Zone {
    pub fn new(list: List, suffix: Found<String>, allowance: usize) -> Self {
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

    /// Takes a turn for a query, unless it has been made already, and moves `start` on to that turn.
    pub fn reserve(
        &self,
        client: &Client,
        label: &str,
        kind: RecordType,
        start: &mut Instant,
    ) -> Found<Arc<Query>> {
        client.reserve(format!("{label}.{}", self.suffix()?), kind, || {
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
            *start = (*start).max(state.next_turn.checked_sub(BURST).unwrap_or(now));
            Ok(())
        })
    }

    pub fn reserve_all(
        &self,
        client: &Client,
        subject: Subject,
        targets: Found<Vec<ListTarget>>,
        start: &mut Instant,
    ) -> Found<Reserved> {
        self.suffix()?;
        self.ensure_open()?;
        self.probe_for(subject).get().cloned().transpose()?;
        let reserve = |target: ListTarget| {
            let query = self.reserve(client, &target.label, RecordType::A, start);
            (target, query)
        };
        Ok(targets?.into_iter().map(reserve).collect())
    }

    /// A listing counts even if another target went unanswered. "Not listed" needs every answer.
    pub async fn listings(
        &self,
        client: &Client,
        subject: Subject,
        reserved: Reserved,
        deadline: Instant,
    ) -> Found<Vec<ListAnswer>> {
        if reserved.is_empty() {
            return Ok(Vec::new());
        }
        let probe = || self.probe(client, subject, deadline);
        let probed =
            with_deadline(deadline, self.probe_for(subject).get_or_try_init(probe)).await??;
        let covers_ipv6 = probed.clone()?;
        let ask = async |(target, query): (ListTarget, Found<Arc<Query>>)| {
            if target.is_ipv6 && !covers_ipv6 {
                return Err(format!("{} does not cover IPv6", self.list.title).into());
            }
            self.ensure_open()?;
            let answers = addresses(client, &*query?, deadline).await?;
            self.read(&target, &answers)
        };
        let found = join_all(reserved.into_iter().map(ask)).await;
        let listings: Vec<_> = found.iter().flatten().flatten().cloned().collect();
        match found.into_iter().find_map(Result::err) {
            Some(reason) if listings.is_empty() => Err(reason),
            _ => Ok(listings),
        }
    }

    fn read(&self, target: &ListTarget, answers: &[Ipv4Addr]) -> Found<Vec<ListAnswer>> {
        let list = &self.list;
        if let Err(reason) = answers.iter().try_for_each(|answer| list.accept(*answer)) {
            lock(&self.state).refused = Some(reason.clone());
            return Err(reason);
        }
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

    fn probe_for(&self, subject: Subject) -> &OnceCell<Found<bool>> {
        &self.probes[usize::from(subject == Subject::Server)]
    }

    /// Tries the test points of RFC 5782. The outer error is a passing fault, and is not kept.
    pub async fn probe(
        &self,
        client: &Client,
        subject: Subject,
        deadline: Instant,
    ) -> Found<Found<bool>> {
        self.ensure_open()?;
        let (list, suffix) = (&self.list, self.suffix()?);
        let (usual, other, never) = match subject {
            Subject::Server => {
                let ipv6: Ipv6Addr = Ipv4Addr::new(127, 0, 0, 2).to_ipv6_mapped();
                ("2.0.0.127", Some(reversed(ipv6.into())), "1.0.0.127")
            }
            _ => ("test", list.test_name.clone(), "invalid"),
        };
        let ask = async |label: &str| {
            let query = client.reserve(format!("{label}.{suffix}"), RecordType::A, || Ok(()))?;
            addresses(client, &query, deadline).await
        };
        let other = other.as_deref().unwrap_or(usual);
        let ((usual, other), never) = join(join(ask(usual), ask(other)), ask(never)).await;
        let (Ok(usual), Ok(never)) = (usual, never) else {
            lock(&self.state).resting_until = Some(Instant::now() + REST);
            return Err(Reason::NoAnswer);
        };
        let (other, title) = (other.unwrap_or_default(), &list.title);
        let mut answers = usual
            .iter()
            .chain(&never)
            .filter(|&&answer| Some(answer) != list.test_answer);
        let has_other = !other.is_empty()
            && other
                .iter()
                .all(|&answer| Some(answer) == list.test_answer || list.accept(answer).is_ok());
        Ok(answers.try_for_each(|answer| list.accept(*answer)).and_then(|()| {
            if !never.is_empty() {
                Err(format!("{title} lists everything, so its answers mean nothing").into())
            } else if usual.is_empty() && !has_other {
                Err(format!("{title} does not list its own test entry, so it is down or ignores this resolver").into())
            } else {
                Ok(list.ipv6 || has_other)
            }
        }))
    }
}

async fn addresses(client: &Client, query: &Query, deadline: Instant) -> Found<Vec<Ipv4Addr>> {
    let records = client.answer(query, deadline).await?;
    let address = |data: &RData| match data {
        RData::A(address) => Some(address.0),
        _ => None,
    };
    let mut addresses: Vec<_> = each(&records).filter_map(address).collect();
    addresses.sort();
    Ok(addresses)
}
