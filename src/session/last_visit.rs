//! Telling which messages have come since a folder was last open.

use crate::{
    mailbox::{Entry, Id, Listing},
    store::Store,
};
use serde::{Deserialize, Serialize};

/// An arrival further ahead than this was dated by a wrong clock, and would hide all that follow it.
const CLOCK_SLACK: i64 = 3_600;

/// The latest mail that a folder has been seen to hold.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Latest {
    validity: u32,
    uid: u32,
    arrived: i64,
}

fn arrival(entry: &Entry, now: i64) -> i64 {
    (entry.arrived.filter(|&time| time <= now + CLOCK_SLACK)).unwrap_or(0)
}

impl Latest {
    fn after(mut self, listing: &Listing, now: i64) -> Self {
        if self.validity != listing.validity {
            (self.validity, self.uid) = (listing.validity, 0);
        }
        for entry in &listing.entries {
            self.arrived = self.arrived.max(arrival(entry, now));
            if let Id::Uid(uid) = entry.id {
                self.uid = self.uid.max(uid);
            }
        }
        self
    }
}

/// One folder's, for as long as the screen runs.
pub struct LastVisit {
    setting: String,
    /// When the last run ended. If there was none, when this one first listed the folder.
    then: Latest,
    opened: Latest,
    saved: Option<Latest>,
    now: i64,
}

impl LastVisit {
    /// The marks are a convenience, so a store that cannot be read or written is no error here.
    pub fn recall(store: &Store, (account, folder): &(String, String), listing: &Listing) -> Self {
        let setting = format!("last-visit.{account}\n{folder}");
        let stored = store.setting(&setting).ok().flatten();
        let saved: Option<Latest> = stored.and_then(|text| serde_json::from_str(&text).ok());
        let now = jiff::Timestamp::now().as_second();
        let opened = saved.unwrap_or_default().after(listing, now);
        Self {
            setting,
            then: saved.unwrap_or(opened),
            opened,
            saved,
            now,
        }
    }

    /// What is listed now will not be new in the next run.
    pub fn note(&mut self, store: &Store, listing: &Listing) {
        self.now = jiff::Timestamp::now().as_second();
        let latest = self.saved.unwrap_or_default().after(listing, self.now);
        if self.saved != Some(latest)
            && let Ok(text) = serde_json::to_string(&latest)
            && store.set_setting(&self.setting, &text).is_ok()
        {
            self.saved = Some(latest);
        }
    }

    /// A UID also tells of old mail that was moved here. But an undo gives new UIDs too,
    /// so for those given during this run, as for ids that say nothing, the time of arrival decides.
    pub fn is_new(&self, entry: &Entry, validity: u32) -> bool {
        let uids_hold = self.then.validity == validity && self.opened.validity == validity;
        match entry.id {
            Id::Uid(uid) if uids_hold && uid <= self.opened.uid => uid > self.then.uid,
            _ => arrival(entry, self.now) > self.then.arrived,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listing(validity: u32, mail: &[(u32, i64)]) -> Listing {
        let entry = |&(uid, arrived): &(u32, i64)| Entry {
            id: Id::Uid(uid),
            size: 0,
            arrived: Some(arrived),
            flags: Vec::new(),
        };
        Listing {
            validity,
            entries: mail.iter().map(entry).collect(),
            ..Listing::default()
        }
    }

    #[test]
    fn new_mail_is_told_across_runs_undoing_and_renumbering() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path()).unwrap();
        // Which messages of the run's last listing are new.
        let run = |name: &str, listings: &[Listing]| {
            let mut visit = LastVisit::recall(&store, &("a".into(), name.into()), &listings[0]);
            listings.iter().for_each(|it| visit.note(&store, it));
            let last = listings.last().unwrap();
            Vec::from_iter(
                last.entries
                    .iter()
                    .map(|it| visit.is_new(it, last.validity)),
            )
        };
        let first = [listing(1, &[(1, 100), (2, i64::MAX)])];
        assert_eq!(run("Junk", &first), [false, false]);
        let moved_here = [listing(1, &[(1, 100), (3, 50), (4, 200)])];
        assert_eq!(run("Junk", &moved_here), [false, true, true]);
        assert_eq!(run("Junk", &moved_here), [false; 3]);
        assert_eq!(run("Other", &moved_here), [false; 3]);
        let undone = [listing(1, &[(4, 200)]), listing(1, &[(5, 200), (6, 300)])];
        assert_eq!(run("Junk", &undone), [false, true]);
        let renumbered = [listing(2, &[(1, 400), (9, 300)])];
        assert_eq!(run("Junk", &renumbered), [true, false]);
    }
}
