//! Telling a folder's new mail from what has been dealt with.

use crate::mailbox::{Entry, Id, Listing};
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};
use xxhash_rust::xxh3::xxh3_64;

/// If a renumbered folder holds more messages than this and all look new, their dates were reset too.
const MOST_ALL_NEW: usize = 50;
/// So many of the last UIDs are listed again, since some servers reuse one or show it late.
const OVERLAP: u32 = 50;
pub const MAX_TRIES: u32 = 8;
/// It triples each time, so the last try comes after an hour and a half.
const FIRST_PAUSE_SECONDS: i64 = 5;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Bookmark {
    pub validity: u32,
    /// Everything up to here has been dealt with.
    last_uid: u32,
    /// So have these, by a hash of their id. A Maildir's names have no order, so all of them are here.
    passed: BTreeSet<u64>,
    /// The latest arrival dealt with, which outlasts a renumbering.
    newest: i64,
    /// The marks of what was dealt with and arrived then or later, with its time of arrival.
    at_newest: BTreeMap<u64, i64>,
    /// The mark of each message that was dealt with in the overlap.
    recent: BTreeMap<u32, u64>,
    /// Above this UID, what the overlap holds and `recent` lacks has not been dealt with.
    recent_since: Option<u32>,
    /// By a hash of their id.
    postponed: BTreeMap<u64, Postponed>,
}

/// A message that the server refused for the time being.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Postponed {
    uid: Option<u32>,
    mark: u64,
    tries: u32,
    /// Unix seconds.
    due: i64,
}

fn hash(id: &Id) -> u64 {
    xxh3_64(id.to_string().as_bytes())
}

/// What a listing shows of a message besides its id. Lookalikes share it, so it only chooses what to look at.
fn mark(entry: &Entry) -> u64 {
    xxh3_64(format!("{} {:?}", entry.size, entry.arrived).as_bytes())
}

fn uid(entry: &Entry) -> Option<u32> {
    match entry.id {
        Id::Uid(uid) => Some(uid),
        Id::Name(_) => None,
    }
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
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

    fn overlap_start(&self) -> u32 {
        self.last_uid.saturating_sub(OVERLAP)
    }

    /// A listing has to hold every UID above this one.
    pub fn list_after(&self) -> u32 {
        let waiting = self.postponed.values().filter_map(|message| message.uid);
        waiting.fold(self.overlap_start(), |low, uid| {
            low.min(uid.saturating_sub(1))
        })
    }

    /// Nothing in the listing shows that the old UIDs still hold, so the whole folder has to.
    pub fn needs_whole_folder(&self, listing: &Listing) -> bool {
        let mut uids = listing.entries.iter().filter_map(uid);
        self.list_after() > 0 && !uids.any(|uid| uid <= self.last_uid)
    }

    /// Also where the server has kept its UIDVALIDITY, as after a restore.
    pub fn is_outdated_by(&self, listing: &Listing) -> bool {
        let is_another = |entry: &Entry| match uid(entry).map(|uid| self.recent.get(&uid)) {
            Some(Some(&known)) => known != mark(entry),
            Some(None) => {
                self.recent_since.is_some() && !self.is_new(&entry.id) && self.is_later(entry)
            }
            None => false,
        };
        listing.validity != self.validity || listing.entries.iter().any(is_another)
    }

    /// It arrived after all that was dealt with. Within the last second, the marks decide.
    fn is_later(&self, entry: &Entry) -> bool {
        let is_late =
            |time| time > self.newest || time == self.newest && !self.at_newest.is_empty();
        entry.arrived.is_some_and(is_late) && !self.at_newest.contains_key(&mark(entry))
    }

    /// Goes by arrival times, as the ids mean nothing any more. `None` if those mean nothing either.
    pub fn renumbered(&self, listing: &Listing) -> Option<Self> {
        let was_postponed = |entry| self.postponed.values().any(|old| old.mark == mark(entry));
        let entries = listing.entries.iter();
        let old = entries.filter(|entry| !self.is_later(entry) && !was_postponed(entry));
        let passed: BTreeSet<_> = old.map(|entry| hash(&entry.id)).collect();
        (!passed.is_empty() || listing.entries.len() <= MOST_ALL_NEW).then(|| Self {
            validity: listing.validity,
            passed,
            newest: self.newest,
            at_newest: self.at_newest.clone(),
            ..Self::default()
        })
    }

    pub fn is_new(&self, id: &Id) -> bool {
        let is_unseen = |uid: u32| {
            let since = self.recent_since.unwrap_or(u32::MAX);
            uid > since.max(self.overlap_start()) && !self.recent.contains_key(&uid)
        };
        let is_old = matches!(*id, Id::Uid(uid) if uid <= self.last_uid && !is_unseen(uid));
        self.postponed.contains_key(&hash(id)) || !is_old && !self.passed.contains(&hash(id))
    }

    /// It was postponed, and its next try is not due yet.
    pub fn is_resting(&self, id: &Id) -> bool {
        (self.postponed.get(&hash(id))).is_some_and(|message| message.due > now())
    }

    /// How long until a postponed message is due.
    pub fn next_try(&self) -> Option<Duration> {
        let due = self.postponed.values().map(|message| message.due).min()?;
        Some(Duration::from_secs((due - now()).max(1).unsigned_abs()))
    }

    pub fn pass(&mut self, entry: &Entry) {
        self.postponed.remove(&hash(&entry.id));
        self.passed.insert(hash(&entry.id));
        self.note_arrival(entry);
    }

    fn note_arrival(&mut self, entry: &Entry) {
        let arrived = entry.arrived.unwrap_or(0);
        if arrived.min(now()) > self.newest {
            self.newest = arrived.min(now());
            self.at_newest.retain(|_, time| *time >= self.newest);
        }
        if arrived >= self.newest {
            self.at_newest.insert(mark(entry), arrived);
        }
    }

    /// Keeps the message new for a later try. False if it has had all its tries, and is passed.
    pub fn postpone(&mut self, entry: &Entry) -> bool {
        let key = hash(&entry.id);
        let before = self.postponed.get(&key).map_or(0, |message| message.tries);
        if before >= MAX_TRIES - 1 {
            self.pass(entry);
            return false;
        }
        let message = Postponed {
            uid: uid(entry),
            mark: mark(entry),
            tries: before + 1,
            due: now() + FIRST_PAUSE_SECONDS * 3_i64.pow(before),
        };
        self.postponed.insert(key, message);
        true
    }

    /// Once a whole listing has been passed or postponed, keeps only what is needed to say so.
    pub fn close(&mut self, listing: &Listing) {
        let listed: BTreeSet<_> = listing
            .entries
            .iter()
            .map(|entry| hash(&entry.id))
            .collect();
        self.postponed.retain(|key, _| listed.contains(key));
        self.passed.clear();
        for entry in &listing.entries {
            self.last_uid = self.last_uid.max(uid(entry).unwrap_or(0));
            if self.postponed.contains_key(&hash(&entry.id)) {
                continue;
            }
            // The first release kept no marks.
            if self.recent_since.is_none() {
                self.note_arrival(entry);
            }
            match entry.id {
                Id::Uid(uid) => drop(self.recent.insert(uid, mark(entry))),
                Id::Name(_) => drop(self.passed.insert(hash(&entry.id))),
            }
        }
        let start = self.overlap_start();
        self.recent.retain(|&uid, _| uid > start);
        self.recent_since.get_or_insert(self.last_uid);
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
            notes: Vec::new(),
            validity,
            entries: entries.collect(),
        }
    }

    #[test]
    fn after_a_renumbering_only_later_arrivals_are_new() {
        let before = Bookmark::at_end_of(&listing(1, [10, 20, 30]));
        let after = before.renumbered(&listing(2, [40, 20, 30])).unwrap();
        assert_eq!(
            [1, 2, 3].map(|uid| after.is_new(&Id::Uid(uid))),
            [true, false, false]
        );
        assert_eq!(before.renumbered(&listing(2, [99; 200])), None);
    }

    fn new_in(bookmark: &Bookmark, listing: &Listing) -> Vec<u32> {
        let entries = listing.entries.iter();
        let new = entries.filter(|entry| bookmark.is_new(&entry.id));
        new.filter_map(uid).collect()
    }

    #[test]
    fn reused_uids_are_noticed_under_the_same_validity() {
        let before = Bookmark::at_end_of(&listing(1, [10, 20, 30]));
        assert!(!before.is_outdated_by(&listing(1, [10, 20, 30, 40])));
        let mut reused = listing(1, [10, 30, 30]);
        reused.entries[2].size = 7;
        assert!(before.is_outdated_by(&reused));
        assert_eq!(new_in(&before.renumbered(&reused).unwrap(), &reused), [3]);

        let before = Bookmark::at_end_of(&listing(1, 1..=200));
        assert!(before.needs_whole_folder(&listing(1, [])));
        assert!(!before.is_outdated_by(&listing(1, [1, 2])));
        assert!(before.is_outdated_by(&listing(1, [1, 2, 300])));
    }

    #[test]
    fn a_row_that_the_server_left_out_is_new_when_it_shows() {
        let mut bookmark = Bookmark::at_end_of(&listing(1, [10]));
        let whole = listing(1, [10, 20, 30]);
        let mut partial = whole.clone();
        partial.entries.remove(1);
        bookmark.close(&partial);
        assert!(!bookmark.is_outdated_by(&whole));
        assert_eq!(new_in(&bookmark, &whole), [2]);
    }

    #[test]
    fn a_postponed_message_outlasts_newer_mail_and_a_renumbering_but_not_its_tries() {
        let mut bookmark = Bookmark::at_end_of(&listing(1, [1]));
        let all = listing(1, 1..=200);
        let refused = &all.entries[1];
        assert!(bookmark.postpone(refused));
        all.entries[2..]
            .iter()
            .for_each(|entry| bookmark.pass(entry));
        bookmark.close(&all);
        assert_eq!(
            (bookmark.list_after(), new_in(&bookmark, &all)),
            (1, vec![2])
        );
        let moved = listing(2, 2..=200);
        assert_eq!(new_in(&bookmark.renumbered(&moved).unwrap(), &moved), [1]);
        assert!((2..MAX_TRIES).all(|_| bookmark.postpone(refused)));
        assert!(!bookmark.postpone(refused));
        bookmark.close(&all);
        assert!(new_in(&bookmark, &all).is_empty() && bookmark.next_try().is_none());
    }

    #[test]
    fn a_bookmark_of_the_first_release_is_read() {
        let stored = r#"{"validity":1,"last_uid":2,"passed":[],"newest":20}"#;
        let bookmark: Bookmark = serde_json::from_str(stored).unwrap();
        let listing = listing(1, [10, 20, 30]);
        assert!(!bookmark.is_outdated_by(&listing));
        assert_eq!(new_in(&bookmark, &listing), [3]);
    }
}
