//! The model: where mail is, what an action does to it, and what an undo may do.

use super::history::{Action, Folder};
use anyhow::{Result, ensure};
use std::collections::{BTreeMap, BTreeSet};

pub type Marks = BTreeSet<&'static str>;
/// A message's number, its folder and its marks.
pub type Place = (u32, Folder, Marks);
/// Sorted.
pub type State = Vec<Place>;

/// Messages that go from one folder to another, or stay, and have marks changed.
#[derive(Debug, Clone)]
pub struct Change {
    pub from: Folder,
    pub to: Folder,
    /// The marks that each message gains, and those that it loses.
    pub messages: BTreeMap<u32, (Marks, Marks)>,
    /// A renumbering has come between, so whyspam may have lost track of some messages, or of all.
    pub is_doubtful: bool,
}

impl Change {
    pub fn new(action: Action, from: Folder, numbers: &[u32], state: &State) -> Self {
        let (to, set, clear): (_, &[_], &[_]) = match action {
            Action::Release => ("INBOX", &["$NotJunk"], &["$Junk"]),
            Action::Junk => ("Junk", &["$Junk"], &["$NotJunk"]),
            Action::Trash => ("Trash", &[], &[]),
            Action::Move => ("Review", &[], &[]),
            Action::Mark => (from, &["$Review", "\\Flagged"], &[]),
        };
        let [set, clear] = [set, clear].map(|marks| Marks::from_iter(marks.iter().copied()));
        let chosen = state
            .iter()
            .filter(|(number, folder, _)| *folder == from && numbers.contains(number));
        let messages = chosen
            .map(|(number, _, marks)| (*number, (&set - marks, &clear & marks)))
            .collect();
        Self {
            from,
            to,
            messages,
            is_doubtful: false,
        }
    }

    pub fn reversed(&self) -> Self {
        let mut reversed = Self {
            from: self.to,
            to: self.from,
            ..self.clone()
        };
        for (gains, losses) in reversed.messages.values_mut() {
            std::mem::swap(gains, losses);
        }
        reversed
    }

    pub fn take(&self, place: &Place) -> Place {
        let (number, folder, marks) = place;
        match self.messages.get(number) {
            Some((gains, losses)) if *folder == self.from => {
                (*number, self.to, &(marks | gains) - losses)
            }
            _ => place.clone(),
        }
    }

    pub fn apply(&self, state: &State) -> State {
        state.iter().map(|place| self.take(place)).collect()
    }

    /// What holds even halfway: no other message is touched, and none is lost or goes astray.
    pub fn check_safe(&self, before: &State, after: &State) -> Result<()> {
        let split = |state: &State| -> (State, State) {
            state.iter().cloned().partition(|(number, folder, _)| {
                self.messages.contains_key(number) && [self.from, self.to].contains(folder)
            })
        };
        let ((ours, others), (ours_after, others_after)) = (split(before), split(after));
        same(&others_after, &others, "another message was touched")?;
        for (number, ..) in ours {
            ensure!(
                ours_after.iter().any(|place| place.0 == number),
                "message {number} is lost"
            );
        }
        Ok(())
    }
}

pub fn same(found: &State, wanted: &State, complaint: &str) -> Result<()> {
    let only = |these: &State, those: &State| {
        Vec::from_iter(these.iter().filter(|place| !those.contains(place)).cloned())
    };
    ensure!(
        found == wanted,
        "{complaint}: found {:?}, wanted {:?}",
        only(found, wanted),
        only(wanted, found)
    );
    Ok(())
}

/// What is left to undo, oldest first.
#[derive(Default)]
pub struct Journal(pub Vec<Change>);

impl Journal {
    pub fn doubt_messages(&mut self, numbers: &[u32]) {
        for change in &mut self.0 {
            change.is_doubtful |= numbers
                .iter()
                .any(|number| change.messages.contains_key(number));
        }
    }

    pub fn doubt_folder(&mut self, folder: Folder) {
        let changes = self.0.iter().filter(|change| change.to == folder);
        self.doubt_messages(&Vec::from_iter(
            changes.flat_map(|change| change.messages.keys().copied()),
        ));
    }

    /// The change that the next undo must take back in full, if that is known.
    pub fn certain(&self) -> Option<&Change> {
        self.0.last().filter(|change| !change.is_doubtful)
    }

    /// An undo takes back the newest change. It may do only part of a doubtful one, or have dropped it.
    pub fn check_undo(&mut self, before: &State, after: &State) -> Result<()> {
        let is_first = self.certain().is_some();
        let changed = Vec::from_iter(
            before
                .iter()
                .filter(|place| !after.contains(place))
                .map(|place| place.0),
        );
        for index in (0..self.0.len()).rev() {
            let change = &mut self.0[index];
            let mut undo = change.reversed();
            if !change.is_doubtful {
                let wanted = undo.apply(before);
                if !is_first && before == after {
                    change.is_doubtful = wanted == *before;
                    return Ok(());
                }
                self.0.truncate(index);
                return same(after, &wanted, "undo did not take back the last action");
            }
            undo.messages.retain(|number, _| changed.contains(number));
            if before != after && undo.apply(before) == *after {
                // It stays, as an older change that is just like it may be the one that was undone.
                self.0.truncate(index + 1);
                self.doubt_messages(&changed);
                return Ok(());
            }
        }
        same(after, before, "undo did what takes back no action")
    }
}
