//! Going through a folder: downloading in batches while earlier ones are worked on, on every core.

use super::{Digest, Entry, Id, Listing, Mailbox};
use anyhow::Result;
use std::{
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        mpsc,
    },
    thread,
};

/// The first batch is small, so that the first rows come quickly.
const FIRST_BATCH: usize = 16;
const MAX_BATCH: usize = 512;
const MAX_BATCH_BYTES: u64 = 4 << 20;

pub type Fetched = Vec<(Entry, Result<Vec<u8>>)>;

/// How many of `waiting` to fetch next, when `done` have been fetched already.
pub fn batch_length<'e>(waiting: impl IntoIterator<Item = &'e Entry>, done: usize) -> usize {
    let most = (done * 2).clamp(FIRST_BATCH, MAX_BATCH);
    let mut bytes = 0;
    let fitting = waiting.into_iter().take(most).take_while(|entry| {
        let is_first = bytes == 0;
        bytes = entry.size.max(1).saturating_add(bytes);
        is_first || bytes <= MAX_BATCH_BYTES
    });
    fitting.count()
}

pub fn shown(entry: &Entry, bytes: &Result<Vec<u8>>) -> (Id, Option<Digest>) {
    (
        entry.id.clone(),
        bytes.as_ref().ok().and_then(|bytes| Digest::of(bytes)),
    )
}

pub fn fetch(
    mailbox: &mut dyn Mailbox,
    folder: &str,
    validity: u32,
    entries: Vec<Entry>,
) -> Result<Fetched> {
    let ids: Vec<_> = entries.iter().map(|entry| entry.id.clone()).collect();
    let bodies = mailbox.fetch(folder, validity, &ids)?;
    Ok(entries.into_iter().zip(bodies).collect())
}

/// Runs `work` on each message in parallel, and hands the results to `emit` in the listing's order.
pub fn each<T: Send>(
    mailbox: &mut dyn Mailbox,
    folder: &str,
    listing: &Listing,
    work: impl Fn(&Entry, Result<Vec<u8>>) -> T + Sync,
    mut emit: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let emit = |batch: Vec<T>| batch.into_iter().try_for_each(&mut emit);
    each_unless_known(mailbox, folder, listing, |_| Vec::new(), work, |_| {}, emit)
}

/// As [`each`], but a message whose result `recall` knows is not even fetched.
/// `keep` is shown the results that each batch had to work out, and `emit` takes a whole batch.
pub fn each_unless_known<T: Send>(
    mailbox: &mut dyn Mailbox,
    folder: &str,
    listing: &Listing,
    recall: impl Fn(&[Entry]) -> Vec<Option<T>> + Send,
    work: impl Fn(&Entry, Result<Vec<u8>>) -> T + Sync,
    keep: impl Fn(&[T]),
    mut emit: impl FnMut(Vec<T>) -> Result<()>,
) -> Result<()> {
    let (work, is_abandoned) = (&work, &AtomicBool::new(false));
    // In place, so that the work goes to the caller's pool, which is wider when it waits on DNS.
    rayon::in_place_scope_fifo(|pool| {
        // Each message is queued as it comes, so that no core waits for the end of the batch before.
        let queue = move |(entry, bytes): (Entry, Result<Vec<u8>>)| {
            let (done, result) = mpsc::sync_channel(1);
            pool.spawn_fifo(move |_| {
                if !is_abandoned.load(Relaxed) {
                    let _ = done.send(work(&entry, bytes));
                }
            });
            result
        };
        thread::scope(|scope| {
            let (sender, batches) = mpsc::sync_channel(1);
            scope.spawn(move || {
                for batch in in_batches(&listing.entries) {
                    let mut known = recall(batch);
                    known.resize_with(batch.len(), || None);
                    let unknown = batch
                        .iter()
                        .zip(&known)
                        .filter(|(_, result)| result.is_none());
                    let unknown = unknown.map(|(entry, _)| entry.clone()).collect();
                    let working = fetch(mailbox, folder, listing.validity, unknown)
                        .map(|fetched| Vec::from_iter(fetched.into_iter().map(queue)));
                    let failed = working.is_err();
                    if sender.send((known, working)).is_err() || failed {
                        break;
                    }
                }
            });
            let emitted = batches.into_iter().try_for_each(|(known, working)| {
                // From the last, so that this thread wakes once a batch and not once a message.
                let awaited = working?.into_iter().rev().map(|result| result.recv());
                let mut fresh = awaited.collect::<Result<Vec<_>, _>>()?;
                fresh.reverse();
                keep(&fresh);
                let mut fresh = fresh.into_iter();
                let results = known
                    .into_iter()
                    .filter_map(|result| result.or_else(|| fresh.next()));
                emit(results.collect())
            });
            is_abandoned.store(true, Relaxed);
            emitted
        })
    })
}

fn in_batches(entries: &[Entry]) -> impl Iterator<Item = &[Entry]> {
    let mut waiting = entries;
    std::iter::from_fn(move || {
        let batch;
        (batch, waiting) = waiting.split_at(batch_length(waiting, entries.len() - waiting.len()));
        (!batch.is_empty()).then_some(batch)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn batches_grow_and_are_bounded_by_bytes() {
        let entries = |size| {
            vec![
                Entry {
                    id: Id::Uid(1),
                    size,
                    arrived: None,
                    flags: Vec::new()
                };
                2_000
            ]
        };
        assert_eq!(batch_length(&entries(100), 0), FIRST_BATCH);
        assert_eq!(batch_length(&entries(100), 1_000), MAX_BATCH);
        assert_eq!(batch_length(&entries(1 << 20), 1_000), 4);
        assert_eq!(batch_length(&entries(1 << 30), 1_000), 1);
    }
}
