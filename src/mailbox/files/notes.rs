//! What the user is told about mail that was left out, or could be read in two ways.

use std::collections::BTreeMap;

use crate::text::count;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Note {
    Deleted,
    SaidToBeDeleted,
    TakenAsSeparator,
    TakenAsText,
    NotSplit,
    Partial,
}

/// How often each came up, and where first. A folder of files gets no more than one of each.
#[derive(Default)]
pub struct Notes(BTreeMap<Note, (usize, String)>);

impl Notes {
    pub fn add(&mut self, note: Note, place: impl FnOnce() -> String) {
        self.0.entry(note).or_insert_with(|| (0, place())).0 += 1;
    }

    pub fn sentences(&self) -> Vec<String> {
        let sentence = |(note, (times, first)): (&Note, &(usize, String))| {
            let [messages, lines, files] = ["message", "line", "file"].map(|n| count(*times, n));
            let place = format!("({}{first})", if *times > 1 { "first: " } else { "" });
            match note {
                Note::Deleted => format!("Left out {messages} marked as deleted {place}."),
                Note::SaidToBeDeleted => format!(
                    "Kept {messages} marked as deleted, as the sender could have written the mark {place}."
                ),
                Note::TakenAsSeparator => {
                    format!("Began a new message at {lines} that could also be text {place}.")
                }
                Note::TakenAsText => {
                    format!("Read as text {lines} that could also begin a new message {place}.")
                }
                Note::NotSplit => format!(
                    "Read as one message {files} that may hold several {place}. An mbox is split if its first line starts with \"From \" and it is not named .eml."
                ),
                Note::Partial => format!(
                    "Apple Mail stored {messages} without the attachments' contents, which are not checked {place}."
                ),
            }
        };
        self.0.iter().map(sentence).collect()
    }
}
