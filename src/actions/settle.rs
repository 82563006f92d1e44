//! Carrying out one journalled action, or finding out how far it got and closing it.
//!
//! The steps are: transfer, identify the copies, remove the originals, change flags. Only the
//! first is unsafe to repeat, so recovery leaves it out and runs the others.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use xxhash_rust::xxh3::xxh3_128;

use super::{ActionResult, confirm::Identified};
use crate::mailbox::{DELETED, Digest, Disconnected, Id, Mailbox, Renumbered, has_flag};
use crate::store::journal::{Journal, JournalEntry, JournalItem};
use crate::text;

/// Time for a server to finish a command whose connection has just died.
const GRACE: Duration = Duration::from_millis(if cfg!(test) { 0 } else { 500 });
/// How many messages are held at once while comparing.
const BATCH: usize = 50;

pub struct Execution<'a> {
    mailbox: &'a mut dyn Mailbox,
    journal: Journal<'a>,
    pub entry: JournalEntry,
    pub notes: Vec<String>,
}

impl<'a> Execution<'a> {
    pub fn new(
        mailbox: &'a mut dyn Mailbox,
        journal: Journal<'a>,
        entry: JournalEntry,
        notes: Vec<String>,
    ) -> Self {
        Self {
            mailbox,
            journal,
            entry,
            notes,
        }
    }

    pub fn execute(mut self) -> Result<ActionResult> {
        self.journal
            .begin(&mut self.entry)
            .context("cannot write the journal, so nothing was changed; is the disk full?")?;
        self.carry_out().map_err(|error| {
            if error.is::<rusqlite::Error>() {
                error.context("cannot write the journal, so the next command will settle this change; is the disk full?")
            } else if error.is::<Disconnected>() {
                error.context("cut short, but no mail is lost")
            } else {
                error
            }
        })?;
        let (count, entry) = (self.arrived(), self.entry);
        if count < entry.items.len() {
            let missing = text::count(entry.items.len() - count, "message");
            self.notes.push(format!(
                "{missing} could not be found in {} afterwards; look there and in {}.",
                entry.target, entry.source
            ));
        }
        Ok(ActionResult {
            action: entry.undoes.unwrap_or(entry.id),
            count,
            to: (!entry.is_in_place()).then_some(entry.target),
            from: entry.source,
            notes: self.notes,
        })
    }

    fn carry_out(&mut self) -> Result<()> {
        if !self.entry.is_in_place() {
            self.relocate()?;
        }
        let flagged = self.change_flags()?;
        self.finish()?;
        flagged
    }

    /// What an undone action taught goes first, as afterwards nothing would remember to take it back.
    fn finish(&self) -> Result<()> {
        if let Some(undone) = self.entry.undoes.filter(|_| self.arrived() > 0) {
            self.journal.store.unlearn(undone)?;
        }
        self.journal.finish(&self.entry)
    }

    fn relocate(&mut self) -> Result<()> {
        let JournalEntry {
            source,
            source_validity,
            target,
            checkpoint,
            ..
        } = &self.entry;
        let ids = self.source_ids(|_| true);
        let transfer =
            match self
                .mailbox
                .transfer(source, *source_validity, &ids, target, *checkpoint)
            {
                Ok(transfer) => transfer,
                Err(error) if error.is::<Disconnected>() => return Err(error),
                Err(error) => {
                    // A refusal can come halfway. If settling fails too, the action stays pending.
                    self.settle().and_then(|_| self.finish()).ok();
                    return Err(match self.arrived() {
                        0 => error,
                        count => {
                            error.context(format!("only {} moved", text::count(count, "message")))
                        }
                    });
                }
            };
        let mut new_ids: HashMap<Id, Id> = transfer.ids.into_iter().collect();
        for item in &mut self.entry.items {
            item.target_id = new_ids.remove(&item.source_id);
        }
        self.confirm_copies()?;
        if self.arrived() < ids.len() {
            let originals = self.originals()?;
            self.identify_copies(&originals)?;
        }
        self.journal.record_progress(&self.entry)?;
        if transfer.copied {
            self.remove_originals(&self.source_ids(|item| item.target_id.is_some()))?;
        }
        Ok(())
    }

    /// Some servers give COPYUID's two sets in different orders, so a pair counts only if the copy matches.
    fn confirm_copies(&mut self) -> Result<()> {
        let JournalEntry {
            target,
            checkpoint,
            items,
            ..
        } = &mut self.entry;
        let ids: Vec<Id> = items
            .iter()
            .filter_map(|item| item.target_id.clone())
            .collect();
        if ids.is_empty() {
            return Ok(());
        }
        let digests = self.mailbox.digests(target, checkpoint.validity, &ids)?;
        let paired = items.iter_mut().filter(|item| item.target_id.is_some());
        for (item, digest) in paired.zip(digests) {
            if digest.is_none() || digest != item.digest {
                item.target_id = None;
            }
        }
        Ok(())
    }

    /// Finishes the action for messages that reached the target, and leaves the others alone.
    pub fn resume(&mut self) -> Result<()> {
        if self.arrived() < self.entry.items.len() {
            thread::sleep(GRACE);
        }
        let is_traceable = self.settle()?;
        if is_traceable && self.arrived() == 0 && !self.entry.is_in_place() {
            return self.journal.shelve(self.entry.id);
        }
        self.finish()
    }

    /// False if a folder has gone or been renumbered, so that looking again would not help.
    fn settle(&mut self) -> Result<bool> {
        let folders = self.mailbox.folders()?;
        let exists = |name: &str| folders.iter().any(|folder| folder.name == name);
        let (has_source, has_target) = (exists(&self.entry.source), exists(&self.entry.target));
        let moved = match (has_target, self.entry.is_in_place()) {
            (true, false) => self.settle_move(has_source),
            (true, true) => self.originals().map(|originals| {
                for item in &mut self.entry.items {
                    item.target_id.take_if(|id| !originals.contains(id));
                }
            }),
            (false, _) => Ok(()),
        };
        let is_traceable = has_target && moved.is_ok();
        match moved {
            Ok(()) if has_target => self.change_flags()?.unwrap_or_else(|error| {
                self.notes
                    .push(format!("Flags were not changed: {error:#}."))
            }),
            Ok(()) => self.forget_copies(),
            Err(error) if error.is::<Renumbered>() => {
                let JournalEntry { source, target, .. } = &self.entry;
                self.notes.push(format!("The server has renumbered a folder, so mail may be in both {source} and {target}."));
                self.forget_copies();
            }
            Err(error) => return Err(error),
        }
        Ok(is_traceable)
    }

    fn settle_move(&mut self, has_source: bool) -> Result<()> {
        let originals = if has_source {
            self.originals()?
        } else {
            HashSet::new()
        };
        self.identify_copies(&originals)?;
        self.journal.record_progress(&self.entry)?;
        self.remove_originals(
            &self
                .source_ids(|item| item.target_id.is_some() && originals.contains(&item.source_id)),
        )
    }

    /// The messages that are still in the source folder, under the same ids.
    fn originals(&mut self) -> Result<HashSet<Id>> {
        let ids = self.source_ids(|_| true);
        let found = Identified::by_id(
            self.mailbox,
            &self.entry.source,
            self.entry.source_validity,
            &ids,
        )?;
        let is_there = |item: &JournalItem| {
            found
                .get(&item.source_id)
                .is_some_and(|found| found.is(item))
        };
        Ok(self.source_ids(is_there).into_iter().collect())
    }

    /// Pairs messages with the target's new arrivals, each arrival at most once. While an original
    /// exists its copy must match byte for byte, because that match is the licence to remove it.
    fn identify_copies(&mut self, originals: &HashSet<Id>) -> Result<()> {
        let arrivals = arrivals(self.mailbox, &self.entry)?;
        let mut unclaimed: BTreeMap<&Id, &Identified> = arrivals
            .iter()
            .map(|found| (&found.trace.id, found))
            .collect();
        let JournalEntry {
            source,
            source_validity,
            target,
            checkpoint,
            items,
            ..
        } = &mut self.entry;
        // A copy that was recorded earlier may have been deleted since, and its id given to another.
        for item in items.iter_mut() {
            match item.target_id.as_ref().and_then(|id| unclaimed.get(id)) {
                Some(copy) if copy.is(item) => drop(unclaimed.remove(&copy.trace.id)),
                None if !originals.contains(&item.source_id) => {}
                _ => item.target_id = None,
            }
        }
        let mut by_hash = HashMap::<u64, Vec<&Identified>>::new();
        for copy in unclaimed.values() {
            for hash in hashes_of(copy.digest, copy.trace.fingerprint) {
                by_hash.entry(hash).or_default().push(copy);
            }
        }
        let mut unplaced: Vec<(&mut JournalItem, BTreeSet<&Id>)> = (items.iter_mut())
            .filter(|item| item.target_id.is_none())
            .map(|item| {
                let alike =
                    hashes_of(item.digest, item.fingerprint).filter_map(|hash| by_hash.get(&hash));
                let copies = alike.flatten().filter(|copy| copy.is(item));
                let candidates = copies.map(|copy| &copy.trace.id).collect();
                (item, candidates)
            })
            .collect();
        let (mut sources, mut copies) = (Vec::new(), BTreeSet::new());
        for (item, candidates) in &unplaced {
            if originals.contains(&item.source_id) && !candidates.is_empty() {
                sources.push(item.source_id.clone());
                copies.extend(candidates.iter().map(|&id| id.clone()));
            }
        }
        let copy_hashes = whole_hashes(
            self.mailbox,
            target,
            checkpoint.validity,
            &Vec::from_iter(copies),
        )?;
        let source_hashes = whole_hashes(self.mailbox, source, *source_validity, &sources)?;

        // Messages that have left choose first: an arrival is theirs before it is a twin's copy.
        unplaced.sort_by_key(|(item, _)| originals.contains(&item.source_id));
        for (item, candidates) in unplaced {
            let hash = source_hashes.get(&item.source_id);
            let is_copy = |id: &Id| {
                !originals.contains(&item.source_id)
                    || hash.is_some() && hash == copy_hashes.get(id)
            };
            let mut candidates = candidates.into_iter();
            let copy = candidates.find(|id| is_copy(id) && unclaimed.remove(id).is_some());
            item.target_id = copy.cloned();
        }
        Ok(())
    }

    fn remove_originals(&mut self, ids: &[Id]) -> Result<()> {
        let source = &self.entry.source;
        if !ids.is_empty()
            && !self
                .mailbox
                .remove(source, self.entry.source_validity, ids)?
        {
            self.notes.push(format!(
                "This server cannot remove single messages, so the originals stay in {source}, flagged as deleted."
            ));
        }
        Ok(())
    }

    /// The outer error leaves the action pending. The inner one means that the mailbox refused
    /// an action that consists of flags alone, and nothing has changed.
    fn change_flags(&mut self) -> Result<Result<()>> {
        let mut changes = BTreeMap::<(bool, String), Vec<Id>>::new();
        for item in &self.entry.items {
            for (on, flags) in [(false, &item.removed), (true, &item.added)] {
                for (flag, id) in flags
                    .iter()
                    .filter_map(|flag| Some((flag, item.target_id.clone()?)))
                {
                    changes.entry((on, flag.clone())).or_default().push(id);
                }
            }
        }
        let mut has_changed = !self.entry.is_in_place();
        for ((on, flag), ids) in changes {
            let target = &self.entry.target;
            match self
                .mailbox
                .set_flag(target, self.entry.checkpoint.validity, &ids, &flag, on)
            {
                Ok(true) => has_changed = true,
                Ok(false) if on => self
                    .notes
                    .push(format!("{target} cannot store the {flag} mark.")),
                Ok(false) => {}
                Err(error) if error.is::<Disconnected>() => return Err(error),
                Err(error) if has_changed => self
                    .notes
                    .push(format!("The {flag} mark was not changed: {error:#}.")),
                Err(error) => {
                    self.forget_copies();
                    return Ok(Err(error));
                }
            }
        }
        Ok(Ok(()))
    }

    pub fn describe_recovery(&self) -> String {
        let JournalEntry {
            source,
            target,
            items,
            ..
        } = &self.entry;
        match (self.arrived(), self.entry.is_in_place()) {
            (0, _) => format!(
                "An interrupted change to {} in {source} was dropped.",
                text::count(items.len(), "message")
            ),
            (count, true) => format!(
                "Finished marking {} in {source}.",
                text::count(count, "message")
            ),
            (count, false) if count == items.len() => format!(
                "Finished moving {} from {source} to {target}.",
                text::count(count, "message")
            ),
            (count, false) => format!(
                "An interrupted move took {count} of {} from {source} to {target}.",
                text::count(items.len(), "message")
            ),
        }
    }

    fn forget_copies(&mut self) {
        for item in &mut self.entry.items {
            item.target_id = None;
        }
    }

    fn arrived(&self) -> usize {
        self.entry
            .items
            .iter()
            .filter(|item| item.target_id.is_some())
            .count()
    }

    fn source_ids(&self, wanted: impl Fn(&JournalItem) -> bool) -> Vec<Id> {
        let items = self.entry.items.iter().filter(|item| wanted(item));
        items.map(|item| item.source_id.clone()).collect()
    }
}

fn hashes_of(digest: Option<Digest>, fingerprint: u64) -> impl Iterator<Item = u64> {
    digest
        .map(|digest| digest.0)
        .into_iter()
        .chain([fingerprint])
}

/// What has reached an action's target since it began.
pub fn arrivals(mailbox: &mut dyn Mailbox, entry: &JournalEntry) -> Result<Vec<Identified>> {
    let mut traces = mailbox.arrivals(&entry.target, entry.checkpoint)?;
    traces.retain(|trace| !has_flag(&trace.flags, DELETED));
    Identified::all(mailbox, &entry.target, entry.checkpoint.validity, traces)
}

/// A hash of all the bytes of each message that can be read.
fn whole_hashes(
    mailbox: &mut dyn Mailbox,
    folder: &str,
    validity: u32,
    ids: &[Id],
) -> Result<HashMap<Id, u128>> {
    let mut hashes = HashMap::new();
    for batch in ids.chunks(BATCH) {
        let bodies = batch.iter().zip(mailbox.fetch(folder, validity, batch)?);
        hashes.extend(bodies.filter_map(|(id, body)| Some((id.clone(), xxh3_128(&body.ok()?)))));
    }
    Ok(hashes)
}
