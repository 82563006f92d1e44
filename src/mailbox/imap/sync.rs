//! Listing a folder, and asking only for what has changed since an earlier listing (RFC 7162).

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::connection::{Access, Connection, Health, Selected};
use super::fetch::{TRACE_ITEMS, fingerprint};
use super::snapshot::{REVIEW, Snapshot};
use super::{Imap, providers, syntax};
use crate::mailbox::{Listing, Unavailable};

const ITEMS: &str = "(UID FLAGS RFC822.SIZE INTERNALDATE)";

impl Imap {
    /// The folder as it is now, asking only for changes if there is an `earlier` snapshot of it.
    pub fn sync(
        &mut self,
        folder: &str,
        earlier: impl Fn() -> Option<Snapshot>,
    ) -> Result<Snapshot> {
        let earlier = earlier();
        // If asking for changes breaks the connection, the second try lists in full.
        let mut base = earlier.clone();
        let mut snapshot = self.retrying(|connection| connection.sync(folder, base.take()))?;
        let earlier = earlier.filter(|earlier| earlier.validity == snapshot.validity);
        let earlier = earlier.unwrap_or_default();
        if !self.witness(folder, &mut snapshot, &earlier)? || snapshot.contradicts(&earlier) {
            snapshot = self.retrying(|connection| connection.sync(folder, None))?;
            self.witness(folder, &mut snapshot, &Snapshot::default())?;
            snapshot.is_renumbered = true;
        }
        Ok(snapshot)
    }

    /// Gives the snapshot its witnesses. False if the earlier ones do not name the same messages.
    fn witness(
        &mut self,
        folder: &str,
        snapshot: &mut Snapshot,
        earlier: &Snapshot,
    ) -> Result<bool> {
        let chosen = snapshot.choose_witnesses();
        let mut old = earlier.witnesses.clone();
        old.retain(|uid, _| snapshot.holds(*uid));
        let asked: BTreeSet<u32> = chosen.iter().chain(old.keys()).copied().collect();
        let read = self.retrying(|connection| {
            connection.enter(folder, snapshot.validity, Access::Read)?;
            connection.fingerprints(&asked)
        });
        let mut read = match read {
            // Some servers hang up on a message that they cannot read. That proves nothing unchanged.
            Err(error) if self.has_health(Health::Broken) && !error.is::<Unavailable>() => {
                return Ok(old.is_empty());
            }
            read => read?,
        };
        let agrees = (old.iter()).all(|(uid, then)| read.get(uid).is_none_or(|now| now == then));
        // A witness that was refused is asked again next time.
        old.retain(|uid, _| !read.contains_key(uid));
        read.retain(|uid, _| chosen.contains(uid));
        snapshot.witnesses = read.into_iter().chain(old).collect();
        Ok(agrees)
    }
}

impl Connection {
    /// Of those messages that the server gives at the first asking.
    fn fingerprints(&mut self, uids: &BTreeSet<u32>) -> Result<BTreeMap<u32, u64>> {
        let (uids, mut read) = (Vec::from_iter(uids.iter().copied()), BTreeMap::new());
        for batch in syntax::batches(&uids, TRACE_ITEMS, self.message_limit()) {
            let set = syntax::uid_set(&batch);
            let answer = self.ask(&format!("UID FETCH {set} {TRACE_ITEMS}"))?;
            let given = answer.reply.fetched().into_iter();
            read.extend(given.filter_map(|(uid, message)| Some((uid, fingerprint(&message)?))));
        }
        Ok(read)
    }

    /// The messages of the open folder from UID `first` on.
    fn survey(&mut self, selected: &Selected, first: u32) -> Result<Snapshot> {
        let mut snapshot = Snapshot::empty(selected);
        if selected.is_empty() {
            return Ok(snapshot);
        }
        let mut withheld =
            self.fetch_from(first, ITEMS, |uid, message| snapshot.take_in(uid, message))?;
        snapshot.withheld = withheld.keys().copied().collect();
        match withheld.pop_first() {
            // With several refused and none given, the fault is not one message's.
            Some((_, refusal)) if snapshot.messages.is_empty() && !withheld.is_empty() => {
                Err(refusal.into_error().context("cannot list the messages"))
            }
            _ => Ok(snapshot),
        }
    }

    fn is_at_window(&self, count: usize) -> bool {
        providers::is_at_window(&self.server.host, self.offers("X-GM-EXT-1"), count)
    }

    /// Notes what the server cannot show or store.
    fn finish(
        &mut self,
        folder: &str,
        selected: &Selected,
        mut snapshot: Snapshot,
    ) -> Result<Snapshot> {
        snapshot.is_limited = self.is_at_window(snapshot.count());
        if snapshot.may_lack_keywords() {
            // Only SELECT says which flags can be stored.
            let opened = match self.enter(folder, selected.validity, Access::Write) {
                Err(error) if self.health != Health::Good => return Err(error),
                opened => opened.ok(),
            };
            snapshot.lacks_keywords = opened
                .is_some_and(|opened| opened.can_store("\\Flagged") && !opened.can_store(REVIEW));
        }
        Ok(snapshot)
    }

    /// A refused message is listed by its UID and flags, or a caller would count on from beyond it.
    pub fn list_after(&mut self, folder: &str, last: u32) -> Result<Listing> {
        let selected = self.select(folder, Access::Read)?;
        let mut snapshot = self.survey(&selected, last.saturating_add(1))?;
        let withheld = std::mem::take(&mut snapshot.withheld);
        (snapshot.messages).extend(withheld.iter().map(|&uid| (uid, Default::default())));
        self.fetch_each(&withheld, "(UID FLAGS)", |uid, message| {
            snapshot.take_in(uid, message)
        })?;
        snapshot.messages.retain(|&uid, _| uid > last);
        Ok(self.finish(folder, &selected, snapshot)?.into_listing())
    }

    pub fn list_newest(&mut self, folder: &str, most: u32) -> Result<(Listing, usize)> {
        let selected = self.select(folder, Access::Read)?;
        let exists = selected.exists.unwrap_or(0);
        // Only a whole listing can say that it fills the server's window.
        let older = match self.is_at_window(exists as usize) {
            true => 0,
            false => exists.saturating_sub(most),
        };
        let reply = match older {
            0 => None,
            _ => self.try_run(&format!("FETCH {} (UID)", older.saturating_add(1)))?,
        };
        let first = reply.and_then(|reply| reply.fetched().keys().next().copied());
        let snapshot = self.survey(&selected, first.unwrap_or(1))?;
        let mut listing = self.finish(folder, &selected, snapshot)?.into_listing();
        listing.is_limited &= first.is_none();
        Ok((listing, first.map_or(0, |_| older as usize)))
    }

    pub fn sync(&mut self, folder: &str, earlier: Option<Snapshot>) -> Result<Snapshot> {
        let selected = self.select(folder, Access::Read)?;
        if let Some(mut snapshot) = earlier
            && snapshot.validity == selected.validity
            && snapshot.withheld.is_empty()
            && !selected.is_empty()
        {
            let updated = match (snapshot.modseq, selected.modseq) {
                (Some(then), Some(now)) if then <= now => {
                    self.update_since(&mut snapshot, then, &selected)
                }
                _ => self.update_flags(&mut snapshot),
            };
            let is_updated = match updated {
                Err(error) if self.health != Health::Good || error.is::<Unavailable>() => {
                    return Err(error);
                }
                updated => updated.unwrap_or(false),
            };
            // Whatever does not add up, such as a change during these commands, is settled by a whole listing.
            if is_updated && selected.exists == Some(snapshot.count() as u32) {
                snapshot.modseq = selected.modseq;
                return self.finish(folder, &selected, snapshot);
            }
        }
        let snapshot = self.survey(&selected, 1)?;
        self.finish(folder, &selected, snapshot)
    }

    /// With CONDSTORE. False if the server refuses.
    fn update_since(
        &mut self,
        snapshot: &mut Snapshot,
        modseq: u64,
        selected: &Selected,
    ) -> Result<bool> {
        if selected.modseq != Some(modseq) {
            let items = format!("{ITEMS} (CHANGEDSINCE {modseq})");
            let refusal =
                self.fetch_pages(1, &items, |uid, message| snapshot.take_in(uid, message))?;
            if refusal.is_some() {
                return Ok(false);
            }
        }
        // Every arrival has been added, so an expunge shows as a surplus.
        if selected.exists != Some(snapshot.count() as u32) {
            let present = self.search_from(1)?;
            snapshot.messages.retain(|uid, _| present.contains(uid));
        }
        Ok(true)
    }

    /// Without CONDSTORE all flags are read, but the sizes and dates of new mail only.
    fn update_flags(&mut self, snapshot: &mut Snapshot) -> Result<bool> {
        let (mut earlier, mut first_new) = (std::mem::take(&mut snapshot.messages), None);
        let mut refusal = self.fetch_pages(1, "(UID FLAGS)", |uid, message| {
            match earlier.remove(&uid) {
                Some(known) => {
                    snapshot.messages.insert(uid, known);
                    snapshot.take_in(uid, message);
                }
                None => first_new = first_new.or(Some(uid)),
            }
        })?;
        if let (None, Some(first)) = (&refusal, first_new) {
            refusal =
                self.fetch_pages(first, ITEMS, |uid, message| snapshot.take_in(uid, message))?;
        }
        Ok(refusal.is_none())
    }
}
