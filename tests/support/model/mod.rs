//! The model test: seeded histories, played in some [`World`] and held against a plain model of where each message is.
//!
//! `WHYSPAM_HISTORIES` says how many to play, and `WHYSPAM_SEED` which is the first.

mod change;
mod history;
mod play;

pub use history::{Action, Cut, Traits};

use std::{
    collections::{BTreeMap, BTreeSet},
    env,
    time::Instant,
};

/// The flags that actions change.
pub const MARKS: [&str; 4] = ["$Junk", "$NotJunk", "$Review", "\\Flagged"];

/// A message in a folder.
#[derive(Debug, Clone)]
pub struct Found {
    pub uid: u32,
    pub text: String,
    pub flags: Vec<String>,
}

/// Why a command did not succeed.
#[derive(Debug)]
pub enum Failure {
    /// The [`Cut`] came to pass.
    Cut,
    /// It exited with 1, and said this.
    Said(String),
}

/// A server, a second client of it, and whyspam. Folders are named without any prefix.
pub trait World {
    /// Each folder's messages, even those flagged as deleted.
    fn look(&mut self) -> BTreeMap<String, Vec<Found>>;
    fn deliver(&mut self, folder: &str, messages: &[String]);
    fn expunge(&mut self, folder: &str, text: &str);
    /// Removes a message behind the server's back, after which it may use the folder's UIDs again.
    fn purge(&mut self, folder: &str, text: &str);
    /// Replaces a folder with one of a new UIDVALIDITY.
    fn restore(&mut self, folder: &str, messages: &[String]);

    /// Each UID, and what is shown with it.
    fn scan(&mut self, folder: &str) -> Result<Vec<(u32, String)>, Failure>;
    fn explain(&mut self, folder: &str, uid: u32) -> Result<String, Failure>;
    fn act(
        &mut self,
        action: Action,
        folder: &str,
        uids: &[u32],
        cut: Option<Cut>,
    ) -> Result<(), Failure>;
    fn undo(&mut self, cut: Option<Cut>) -> Result<(), Failure>;
}

/// All have one size, date and Message-ID, and each two in a row share every header.
fn message(number: u32) -> String {
    format!(
        "From: sender@example.net\r\nTo: ada@example.org\r\nSubject: note-{:03}\r\n\
         Date: Tue, 14 May 2024 10:00:00 +0000\r\nMessage-ID: <1@example.net>\r\n\r\nSee http://{}.example.net/\r\n",
        number / 2,
        body_of(number)
    )
}

fn body_of(number: u32) -> String {
    format!("body-{number:03}")
}

fn numbers_after(label: &str, text: &str) -> BTreeSet<u32> {
    text.split(label)
        .skip(1)
        .filter_map(|rest| rest.get(..3)?.parse().ok())
        .collect()
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().expect(name))
}

/// Prints what was done. Panics, with the shortest of them, if any histories go wrong.
pub fn campaign<W: World>(name: &str, quick_share: u64, world: impl Fn(Traits) -> W) {
    let (first, count) = (
        setting("WHYSPAM_SEED", 0),
        setting("WHYSPAM_HISTORIES", quick_share),
    );
    let (start, mut tally, mut failures) = (Instant::now(), BTreeMap::new(), Vec::new());
    for seed in first..first + count {
        let (traits, steps) = history::generate(seed);
        let mut play = play::Play::new(world(traits), &mut tally);
        if let Err(fault) = steps.iter().try_for_each(|step| play.take(step)) {
            failures.push((
                play.log.len(),
                seed,
                format!("{traits:?}\n{}\n{fault:#}", play.log.join("\n")),
            ));
        }
    }
    let counts: Vec<_> = tally
        .iter()
        .map(|(what, count)| format!("{count} {what}"))
        .collect();
    let (failed, seconds) = (failures.len(), start.elapsed().as_secs_f64());
    println!(
        "{name}: {count} histories, {failed} failed, {seconds:.0} s; {}",
        counts.join(", ")
    );
    if let Some((_, seed, story)) = failures.iter().min() {
        let seeds: Vec<_> = failures.iter().take(20).map(|failure| failure.1).collect();
        panic!(
            "seeds {seeds:?} failed. WHYSPAM_SEED={seed} WHYSPAM_HISTORIES=1 repeats this one:\n{story}"
        );
    }
}
