//! FETCH and SEARCH on servers that limit a command's reach (RFC 9738) or refuse single messages.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use imap_proto::{MailboxDatum, Response};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::connection::Connection;
use super::refusal::Refusal;
use super::syntax::{self, FetchResponse};
use crate::mailbox::{Id, Trace};

pub const TRACE_ITEMS: &str =
    "(UID FLAGS RFC822.SIZE BODY.PEEK[HEADER.FIELDS (MESSAGE-ID DATE FROM SUBJECT)])";

/// Refusals in a row, after which the fault is taken to be the server's and it is asked no more.
const MAX_TRANSIENT_REFUSALS: usize = 20;
const MAX_REFUSALS: usize = 200;

/// The messages that the server would not give, by UID.
pub type Withheld = BTreeMap<u32, Refusal>;

pub fn fingerprint(message: &FetchResponse) -> Option<u64> {
    let headers = message.bytes.as_deref().unwrap_or_default();
    Some(xxh3_64_with_seed(headers, message.size?.into()))
}

impl Connection {
    /// The UIDs from `first` on, in the open folder.
    pub fn search_from(&mut self, first: u32) -> Result<BTreeSet<u32>> {
        let (mut all, mut last) = (BTreeSet::new(), "*".to_owned());
        loop {
            let reply = self.run(&format!("UID SEARCH UID {first}:{last}"))?;
            let found = reply.responses().flat_map(|response| match response {
                Response::MailboxData(MailboxDatum::Search(uids)) => uids,
                _ => Vec::new(),
            });
            let before = all.len();
            // `n:*` takes in the last message even when its UID is below n.
            all.extend(found.filter(|uid| *uid >= first));
            let is_full = (self.message_limit()).is_some_and(|limit| all.len() - before >= limit);
            match all.first() {
                // A limited command reaches the highest UIDs, so the next page lies below.
                Some(&lowest) if is_full && lowest > first => last = (lowest - 1).to_string(),
                _ => return Ok(all),
            }
        }
    }

    /// Gives `take` the messages from UID `first` on. Stops at a refusal, with some of them given.
    pub fn fetch_pages(
        &mut self,
        first: u32,
        items: &str,
        mut take: impl FnMut(u32, FetchResponse),
    ) -> Result<Option<Refusal>> {
        let pages = match self.message_limit() {
            None => vec![format!("{first}:*")],
            Some(limit) => (Vec::from_iter(self.search_from(first)?).chunks(limit))
                .filter_map(|page| Some(format!("{}:{}", page.first()?, page.last()?)))
                .collect(),
        };
        for page in pages {
            let answer = self.ask(&format!("UID FETCH {page} {items}"))?;
            for (uid, message) in answer.reply.fetched().split_off(&first) {
                take(uid, message);
            }
            if answer.refusal.is_some() {
                return Ok(answer.refusal);
            }
        }
        Ok(None)
    }

    /// Gives `take` every message from UID `first` on that the server will give.
    pub fn fetch_from(
        &mut self,
        first: u32,
        items: &str,
        mut take: impl FnMut(u32, FetchResponse),
    ) -> Result<Withheld> {
        let mut given = Vec::new();
        let refusal = self.fetch_pages(first, items, |uid, message| {
            given.push(uid);
            take(uid, message);
        })?;
        if refusal.is_none() {
            return Ok(Withheld::new());
        }
        let missing = &self.search_from(first)? - &BTreeSet::from_iter(given);
        self.fetch_each(&missing, items, take)
    }

    /// One bad message makes a server refuse a whole batch, so what is missing from one is halved.
    pub fn fetch_each(
        &mut self,
        uids: &BTreeSet<u32>,
        items: &str,
        mut take: impl FnMut(u32, FetchResponse),
    ) -> Result<Withheld> {
        let limit = self.message_limit();
        let split = |uids: &[u32]| syntax::batches(uids, items, limit).into_iter().rev();
        let mut waiting: Vec<_> = split(&Vec::from_iter(uids.iter().copied())).collect();
        let (mut withheld, mut in_a_row) = (Withheld::new(), 0);
        while let Some(batch) = waiting.pop() {
            let answer = self.ask(&format!("UID FETCH {} {items}", syntax::uid_set(&batch)))?;
            let (mut given, mut missing) = (answer.reply.fetched(), Vec::new());
            for &uid in &batch {
                match given.remove(&uid) {
                    Some(message) => take(uid, message),
                    None => missing.push(uid),
                }
            }
            if answer.refusal.is_none() || missing.len() < batch.len() {
                in_a_row = 0;
            }
            let Some(refusal) = answer.refusal else {
                continue;
            };
            in_a_row += 1;
            if in_a_row >= MAX_REFUSALS
                || refusal.is_transient && in_a_row >= MAX_TRANSIENT_REFUSALS
            {
                missing.extend(waiting.drain(..).flatten());
            } else if batch.len() > 1 {
                let (low, high) = missing.split_at(missing.len() / 2);
                waiting.extend(split(high).chain(split(low)));
                continue;
            }
            withheld.extend(missing.into_iter().map(|uid| (uid, refusal.clone())));
        }
        Ok(withheld)
    }

    pub fn trace(&mut self, uids: &BTreeSet<u32>) -> Result<Vec<Trace>> {
        let mut traces = Vec::new();
        let withheld = self.fetch_each(uids, TRACE_ITEMS, |uid, message| {
            traces.extend(trace(uid, message));
        })?;
        self.unless_withheld(traces, withheld)
    }

    pub fn trace_from(&mut self, first: u32) -> Result<Vec<Trace>> {
        let mut traces = Vec::new();
        let withheld = self.fetch_from(first, TRACE_ITEMS, |uid, message| {
            traces.extend(trace(uid, message));
        })?;
        self.unless_withheld(traces, withheld)
    }

    /// To leave out a message is to say that it is gone. Some servers do refuse those that are.
    fn unless_withheld(
        &mut self,
        mut traces: Vec<Trace>,
        withheld: Withheld,
    ) -> Result<Vec<Trace>> {
        if let Some(&first) = withheld.keys().next() {
            let present = self.search_from(first)?;
            if let Some((uid, refusal)) =
                withheld.into_iter().find(|(uid, _)| present.contains(uid))
            {
                let failure = format!("cannot read the message with UID {uid}");
                return Err(refusal.into_error().context(failure));
            }
        }
        traces.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(traces)
    }
}

fn trace(uid: u32, message: FetchResponse) -> Option<Trace> {
    Some(Trace {
        id: Id::Uid(uid),
        fingerprint: fingerprint(&message)?,
        flags: message.flags,
    })
}
