//! Playing a history, and checking the world after each step.

use super::{
    Failure, MARKS, World, body_of,
    change::{Change, Journal, State, same},
    history::{Action, Event, Folder, Mishap, Step},
    message, numbers_after,
};
use anyhow::{Result, anyhow, bail, ensure};
use std::collections::{BTreeMap, BTreeSet};

const FOLDERS: [Folder; 4] = ["INBOX", "Junk", "Review", "Trash"];

/// The number of the message under each UID.
type View = BTreeMap<u32, u32>;

pub struct Play<'a, W> {
    world: W,
    state: State,
    journal: Journal,
    /// Each folder as the last look found it.
    truth: BTreeMap<Folder, View>,
    /// Each folder as its last scan showed it.
    shown: BTreeMap<Folder, View>,
    restored_since_scan: BTreeSet<Folder>,
    delivered: u32,
    tally: &'a mut BTreeMap<&'static str, u64>,
    pub log: Vec<String>,
}

impl<'a, W: World> Play<'a, W> {
    pub fn new(world: W, tally: &'a mut BTreeMap<&'static str, u64>) -> Self {
        Self {
            world,
            state: State::new(),
            journal: Journal::default(),
            truth: BTreeMap::new(),
            shown: BTreeMap::new(),
            restored_since_scan: BTreeSet::new(),
            delivered: 0,
            tally,
            log: Vec::new(),
        }
    }

    pub fn take(&mut self, step: &Step) -> Result<()> {
        match *step {
            Step::Scan(folder) => self.scan(folder),
            Step::Explain { folder, pick } => self.explain(folder, pick),
            Step::Act {
                action,
                folder,
                ref picks,
                mishap,
            } => {
                let chosen = self.choose(folder, picks)?;
                self.act(action, folder, chosen, mishap)
            }
            Step::Undo(mishap) => self.undo(mishap),
            Step::Other(event) => self.happen(event).map(drop),
        }
    }

    fn note(&mut self, kind: &'static str, what: String) {
        *self.tally.entry(kind).or_default() += 1;
        self.log.push(what);
    }

    fn look(&mut self) -> State {
        let (mut folders, mut state) = (self.world.look(), State::new());
        self.truth.clear();
        for (folder, messages) in FOLDERS
            .into_iter()
            .filter_map(|folder| Some((folder, folders.remove(folder)?)))
        {
            let view = self.truth.entry(folder).or_default();
            for found in messages {
                let has = |flag: &&str| found.flags.iter().any(|held| held == flag);
                let number = numbers_after("body-", &found.text).pop_first().unwrap();
                assert_eq!(found.text, message(number));
                if !has(&"\\Deleted") {
                    view.insert(found.uid, number);
                    state.push((number, folder, MARKS.into_iter().filter(has).collect()));
                }
            }
        }
        assert!(folders.is_empty(), "stray folders: {folders:?}");
        state.sort();
        state
    }

    fn expect_state(&mut self, complaint: &str) -> Result<()> {
        same(&self.look(), &self.state, complaint)
    }

    fn scan(&mut self, folder: Folder) -> Result<()> {
        if self.truth.contains_key(folder) {
            let found = self.scan_and_recover(folder)?;
            same(&found, &self.state, "scan changed something")?;
        }
        Ok(())
    }

    fn scan_and_recover(&mut self, folder: Folder) -> Result<State> {
        let rows = self.world.scan(folder);
        let found = self.look();
        let view = self.truth[folder].clone();
        self.note(
            "scans",
            format!("scan {folder}, whose UIDs and messages are {view:?}"),
        );
        let rows =
            BTreeMap::from_iter(rows.map_err(|failure| anyhow!("scan failed: {failure:?}"))?);
        ensure!(
            rows.keys().eq(view.keys()),
            "scan showed the UIDs {:?}",
            rows.keys()
        );
        rows.values()
            .zip(view.values())
            .try_for_each(|(text, number)| check_shown(text, *number))?;
        self.shown.insert(folder, view);
        self.restored_since_scan.remove(folder);
        Ok(found)
    }

    fn choose(&mut self, folder: Folder, picks: &[usize]) -> Result<View> {
        if self.shown.get(folder).is_none_or(View::is_empty) {
            self.scan(folder)?;
        }
        let rows = Vec::from_iter(self.shown.get(folder).cloned().unwrap_or_default());
        Ok(picks
            .iter()
            .filter_map(|pick| Some(rows[pick.checked_rem(rows.len())?]))
            .collect())
    }

    /// A refusal changes nothing, says why, and comes only when the folder has changed.
    fn check_refusal(&mut self, folder: Folder, chosen: &View, said: &str) -> Result<()> {
        self.note("refusals", format!("  refused: {}", said.trim()));
        let is_stale = chosen
            .iter()
            .any(|(uid, number)| self.truth[folder].get(uid) != Some(number));
        ensure!(
            is_stale || self.restored_since_scan.contains(folder),
            "nothing had changed"
        );
        ensure!(
            said.contains("has changed") || said.contains("has no message"),
            "that is not the reason"
        );
        self.expect_state("a refusal changed something")
    }

    fn explain(&mut self, folder: Folder, pick: usize) -> Result<()> {
        let chosen = self.choose(folder, &[pick])?;
        let Some((&uid, &number)) = chosen.first_key_value() else {
            return Ok(());
        };
        self.note("explanations", format!("explain {chosen:?} in {folder}"));
        match self.world.explain(folder, uid) {
            Ok(text) => check_shown(&text, number),
            Err(Failure::Said(said)) => self.check_refusal(folder, &chosen, &said),
            Err(Failure::Cut) => unreachable!(),
        }
    }

    fn act(
        &mut self,
        action: Action,
        folder: Folder,
        chosen: View,
        mishap: Option<Mishap>,
    ) -> Result<()> {
        if chosen.is_empty() {
            return Ok(());
        }
        self.note("actions", format!("{action:?} {chosen:?} in {folder}"));
        let (uids, numbers): (Vec<u32>, Vec<u32>) = chosen.iter().unzip();
        let mut change = Change::new(action, folder, &numbers, &self.state);
        match self
            .world
            .act(action, folder, &uids, mishap.map(|mishap| mishap.cut))
        {
            Ok(()) => {
                self.state = change.apply(&self.state);
                self.expect_state("the action did not hit what was shown")?;
                ensure!(
                    change.messages.len() == numbers.len(),
                    "it succeeded on a message that had gone"
                );
                self.journal.0.push(change);
            }
            Err(Failure::Said(said)) => {
                self.check_refusal(folder, &chosen, &said)?;
                self.scan(folder)?;
                let mut again = self.shown[folder].clone();
                again.retain(|_, number| numbers.contains(number));
                self.act(action, folder, again, mishap)?;
            }
            Err(Failure::Cut) => {
                let done = self.recover(&change, mishap.unwrap())?;
                if let Some(done) = &done {
                    change.messages.retain(|number, _| done.contains(number));
                }
                self.journal
                    .0
                    .extend(Some(change).filter(|change| !change.messages.is_empty()));
                if done.is_none() {
                    self.journal.doubt_messages(&numbers);
                }
            }
        }
        Ok(())
    }

    fn undo(&mut self, mishap: Option<Mishap>) -> Result<()> {
        self.note("undos", "undo".into());
        // To judge a cut, the model must know what was being undone.
        let undo = self.journal.certain().map(Change::reversed);
        let mishap = mishap.filter(|_| undo.is_some());
        match (self.world.undo(mishap.map(|mishap| mishap.cut)), undo) {
            (Err(Failure::Cut), Some(mut undo)) => {
                let numbers = Vec::from_iter(undo.messages.keys().copied());
                undo.messages
                    .retain(|number, _| self.truth[undo.from].values().any(|held| held == number));
                match self.recover(&undo, mishap.unwrap())? {
                    Some(done) if done.len() == undo.messages.len() => drop(self.journal.0.pop()),
                    Some(done) if done.is_empty() => {}
                    _ => self.journal.doubt_messages(&numbers),
                }
                Ok(())
            }
            (Err(failure), Some(_)) => bail!("undo failed: {failure:?}"),
            (result, _) => {
                let found = self.look();
                if let Err(failure) = result {
                    self.log.push(format!("  {failure:?}"));
                    same(&found, &self.state, "a failed undo changed something")?;
                }
                self.journal.check_undo(&self.state, &found)?;
                self.state = found;
                Ok(())
            }
        }
    }

    /// After a cut, the next command leaves each message as it was or as it was to be. Returns the latter, if that can be told.
    fn recover(&mut self, change: &Change, mishap: Mishap) -> Result<Option<Vec<u32>>> {
        self.note("cuts", format!("  {:?}", mishap.cut));
        let (before, halfway) = (self.state.clone(), self.look());
        change.check_safe(&before, &halfway)?;
        self.state = halfway;
        let disturbed = mishap
            .meanwhile
            .map(|event| self.happen(event))
            .transpose()?
            .flatten();
        let found = self.scan_and_recover("INBOX")?;
        change.check_safe(&self.state, &found)?;
        self.state = found;
        let places = Vec::from_iter(
            self.state
                .iter()
                .filter(|place| change.messages.contains_key(&place.0))
                .cloned(),
        );
        let doubles = Vec::from_iter(
            places
                .windows(2)
                .filter(|pair| pair[0].0 == pair[1].0)
                .map(|pair| pair[0].0),
        );
        if disturbed.is_some_and(|folder| [change.from, change.to].contains(&folder)) {
            for number in doubles {
                self.note(
                    "allowed duplicates",
                    format!("the user deletes the second copy of {number}"),
                );
                self.world.expunge(change.from, &body_of(number));
                self.state
                    .retain(|place| (place.0, place.1) != (number, change.from));
            }
            self.expect_state("there were more than two copies")?;
            return Ok(None);
        }
        ensure!(doubles.is_empty(), "messages {doubles:?} are there twice");
        let finished = change.apply(&before);
        let stray = places
            .iter()
            .find(|place| !before.contains(place) && !finished.contains(place));
        ensure!(stray.is_none(), "recovery left {stray:?} half done");
        let is_clear = change.from != change.to && places.len() == change.messages.len();
        Ok(is_clear.then(|| {
            places
                .iter()
                .filter(|place| place.1 == change.to)
                .map(|place| place.0)
                .collect()
        }))
    }

    /// Returns the folder, if that may have renumbered it.
    fn happen(&mut self, event: Event) -> Result<Option<Folder>> {
        let held = |folder| {
            Vec::from_iter(
                self.state
                    .iter()
                    .filter(|place| place.1 == folder)
                    .map(|place| place.0),
            )
        };
        let renumbered = match event {
            Event::Deliver { folder, count } => {
                let numbers = self.delivered..self.delivered + count;
                self.delivered = numbers.end;
                self.note(
                    "deliveries",
                    format!("messages {numbers:?} are delivered to {folder}"),
                );
                self.world
                    .deliver(folder, &Vec::from_iter(numbers.clone().map(message)));
                self.state
                    .extend(numbers.map(|number| (number, folder, BTreeSet::new())));
                None
            }
            Event::Expunge { folder, pick } | Event::Purge { folder, pick } => {
                let numbers = held(folder);
                let Some(number) = pick.checked_rem(numbers.len()).map(|index| numbers[index])
                else {
                    return Ok(None);
                };
                self.state
                    .retain(|place| (place.0, place.1) != (number, folder));
                if matches!(event, Event::Purge { .. }) {
                    self.note(
                        "purges",
                        format!("a clean-up removes message {number} from {folder}"),
                    );
                    self.world.purge(folder, &body_of(number));
                    Some(folder)
                } else {
                    self.note(
                        "expunges",
                        format!("another client expunges message {number} from {folder}"),
                    );
                    self.world.expunge(folder, &body_of(number));
                    None
                }
            }
            Event::Restore { folder, shuffle } => {
                let mut numbers = held(folder);
                fastrand::Rng::with_seed(shuffle).shuffle(&mut numbers);
                self.note(
                    "restores",
                    format!("{folder} is restored with messages {numbers:?}"),
                );
                self.world
                    .restore(folder, &Vec::from_iter(numbers.into_iter().map(message)));
                self.state
                    .iter_mut()
                    .filter(|place| place.1 == folder)
                    .for_each(|place| place.2.clear());
                self.restored_since_scan.insert(folder);
                Some(folder)
            }
        };
        if let Some(folder) = renumbered {
            self.journal.doubt_folder(folder);
        }
        self.expect_state("the second client failed")?;
        Ok(renumbered)
    }
}

/// The subject must be that message's, and so must the body if any of it is shown.
fn check_shown(text: &str, number: u32) -> Result<()> {
    let (subjects, bodies) = (numbers_after("note-", text), numbers_after("body-", text));
    ensure!(
        subjects == [number / 2].into() && bodies.is_subset(&[number].into()),
        "for message {number} it showed the subject {subjects:?} and the body {bodies:?}"
    );
    Ok(())
}
