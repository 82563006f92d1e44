//! Telling a folder's new mail from what has been dealt with.

use crate::mailbox::{Entry, Id, Listing};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use xxhash_rust::xxh3::xxh3_64;

/// If a renumbered folder holds more messages than this and all look new, their dates were reset too.
const MOST_ALL_NEW: usize = 50;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Bookmark {
    pub validity: u32,
    /// Everything up to here has been dealt with.
    pub last_uid: u32,
    /// So have these, by a hash of their id. A Maildir's names have no order, so all of them are here.
    passed: BTreeSet<u64>,
    /// The latest arrival dealt with, which outlasts a renumbering.
    newest: i64,
}

fn hash(id: &Id) -> u64 {
    xxh3_64(id.to_string().as_bytes())
}

impl Bookmark {
    /// With nothing in the listing new.
    pub fn at_end_of(listing: &Listing) -> Self {
        let mut bookmark = Self {
            validity: listing.validity,
            ..Self::default()
        };
        listing
            .entries
            .iter()
            .for_each(|entry| bookmark.pass(entry));
        bookmark.close(listing);
        bookmark
    }

    /// Goes by arrival times, as the ids mean nothing any more.
    pub fn renumbered(&self, listing: &Listing) -> Self {
        let is_old = |entry: &&Entry| entry.arrived.is_none_or(|time| time <= self.newest);
        let old = listing.entries.iter().filter(is_old);
        let passed: BTreeSet<_> = old.map(|entry| hash(&entry.id)).collect();
        if passed.is_empty() && listing.entries.len() > MOST_ALL_NEW {
            return Self::at_end_of(listing);
        }
        Self {
            validity: listing.validity,
            last_uid: 0,
            passed,
            newest: self.newest,
        }
    }

    pub fn is_new(&self, id: &Id) -> bool {
        !matches!(id, Id::Uid(uid) if *uid <= self.last_uid) && !self.passed.contains(&hash(id))
    }

    pub fn pass(&mut self, entry: &Entry) {
        self.passed.insert(hash(&entry.id));
        let now = jiff::Timestamp::now().as_second();
        self.newest = self.newest.max(entry.arrived.unwrap_or(0).min(now));
    }

    /// Once a whole listing has been passed, keeps only what is needed to say so.
    pub fn close(&mut self, listing: &Listing) {
        self.passed.clear();
        for entry in &listing.entries {
            match entry.id {
                Id::Uid(uid) => self.last_uid = self.last_uid.max(uid),
                Id::Name(_) => drop(self.passed.insert(hash(&entry.id))),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listing(validity: u32, arrivals: impl IntoIterator<Item = i64>) -> Listing {
        let entries = arrivals.into_iter().zip(1..).map(|(time, uid)| Entry {
            id: Id::Uid(uid),
            size: 0,
            arrived: Some(time),
            flags: Vec::new(),
        });
        Listing {
            is_limited: false,
            withheld: 0,
            validity,
            entries: entries.collect(),
        }
    }

    #[test]
    fn after_a_renumbering_only_later_arrivals_are_new() {
        let before = Bookmark::at_end_of(&listing(1, [10, 20, 30]));
        let after = before.renumbered(&listing(2, [40, 20, 30]));
        assert_eq!(
            [1, 2, 3].map(|uid| after.is_new(&Id::Uid(uid))),
            [true, false, false]
        );
        let migrated = before.renumbered(&listing(2, [99; 200]));
        assert!(!migrated.is_new(&Id::Uid(1)) && migrated.is_new(&Id::Uid(201)));
    }
}
