//! What a folder held at one time, and the signs that its UIDs have since been reused.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::connection::Selected;
use super::syntax::FetchResponse;
use crate::mailbox::{DELETED, Entry, Id, Listing, has_flag};

pub const REVIEW: &str = "$Review";
const MAX_WITNESSES: usize = 50;

/// A message's size, arrival time and flags.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Known(u32, Option<i64>, Vec<String>);

/// All that a folder held at one time, with the mail flagged `\Deleted`, so that it can be counted.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Snapshot {
    pub validity: u32,
    /// Under the same validity, the earlier snapshot's UIDs may now name other messages.
    #[serde(skip)]
    pub is_renumbered: bool,
    pub(super) modseq: Option<u64>,
    pub(super) is_limited: bool,
    #[serde(skip)]
    pub(super) lacks_keywords: bool,
    pub(super) messages: BTreeMap<u32, Known>,
    /// Messages that exist, and that the server refused to list.
    #[serde(default)]
    pub(super) withheld: BTreeSet<u32>,
    /// The fingerprints of a few messages, which show when their UIDs are reused.
    #[serde(default)]
    pub(super) witnesses: BTreeMap<u32, u64>,
}

impl Snapshot {
    pub(super) fn empty(selected: &Selected) -> Self {
        Self {
            validity: selected.validity,
            modseq: selected.modseq,
            ..Self::default()
        }
    }

    pub fn holds(&self, uid: u32) -> bool {
        self.messages.contains_key(&uid) || self.withheld.contains(&uid)
    }

    pub(super) fn count(&self) -> usize {
        self.messages.len() + self.withheld.len()
    }

    pub(super) fn take_in(&mut self, uid: u32, message: FetchResponse) {
        let known = self.messages.entry(uid).or_default();
        *known = Known(
            message.size.unwrap_or(known.0),
            message.arrived.or(known.1),
            message.flags,
        );
    }

    /// Evenly spread, from the highest UID down.
    pub(super) fn choose_witnesses(&self) -> BTreeSet<u32> {
        let step = self.messages.len().div_ceil(MAX_WITNESSES).max(1);
        self.messages.keys().rev().step_by(step).copied().collect()
    }

    /// A message never changes its size or date, and new mail never takes a lower UID than old.
    pub(super) fn contradicts(&self, earlier: &Self) -> bool {
        let mut uids = earlier.messages.keys();
        let Some(&lowest) = uids.next() else {
            return false;
        };
        let highest = uids.next_back().map_or(lowest, |uid| *uid);
        // Older mail slides into a window as newer mail leaves.
        let floor = if earlier.is_limited { lowest } else { 0 };
        (self.messages.range(floor..=highest)).any(|(uid, now)| match earlier.messages.get(uid) {
            // News of a flag can come without either.
            Some(Known(0, None, _)) => false,
            Some(then) => (then.0, then.1) != (now.0, now.1),
            None => !earlier.withheld.contains(uid),
        })
    }

    /// Whether mail is flagged, and none bears a keyword but the one that Exchange stores.
    pub(super) fn may_lack_keywords(&self) -> bool {
        let flags = || self.messages.values().flat_map(|known| &known.2);
        flags().any(|flag| flag.eq_ignore_ascii_case("\\Flagged"))
            && flags().all(|flag| flag.starts_with('\\') || flag.eq_ignore_ascii_case("$MDNSent"))
    }

    pub fn into_listing(self) -> Listing {
        let entry = |(uid, Known(size, arrived, mut flags))| {
            // The flag is all that such a folder keeps of a mark for review.
            if self.lacks_keywords && has_flag(&flags, "\\Flagged") {
                flags.push(REVIEW.into());
            }
            Entry {
                id: Id::Uid(uid),
                size: u64::from(size),
                arrived,
                flags,
            }
        };
        let mut entries: Vec<_> = (self.messages.into_iter().rev().map(entry))
            .filter(|entry| !has_flag(&entry.flags, DELETED))
            .collect();
        // A moved message has a high UID but keeps its date.
        entries.sort_by_key(|entry| std::cmp::Reverse(entry.arrived));
        Listing {
            validity: self.validity,
            entries,
            is_limited: self.is_limited,
            withheld: self.withheld.len(),
            notes: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holding(uids: impl IntoIterator<Item = u32>, size: u32) -> Snapshot {
        let known = |uid| (uid, Known(size, Some(1), Vec::new()));
        Snapshot {
            messages: uids.into_iter().map(known).collect(),
            ..Snapshot::default()
        }
    }

    #[test]
    fn only_what_imap_forbids_is_a_contradiction() {
        let mut earlier = holding([3, 5], 10);
        assert!(!holding([5, 6], 10).contradicts(&earlier));
        assert!(holding([5], 11).contradicts(&earlier));
        assert!(holding([2, 5], 10).contradicts(&earlier));
        earlier.is_limited = true;
        assert!(!holding([2, 5], 10).contradicts(&earlier));
        assert!(holding([4, 5], 10).contradicts(&earlier));
        earlier.withheld.insert(4);
        assert!(!holding([4, 5], 10).contradicts(&earlier));
    }

    #[test]
    fn witnesses_are_few_and_include_the_highest() {
        for count in [1, 50, 51, 9_999] {
            let chosen = holding(1..=count, 10).choose_witnesses();
            assert!(chosen.len() <= MAX_WITNESSES && chosen.contains(&count));
        }
    }
}
