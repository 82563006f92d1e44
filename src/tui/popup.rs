//! Boxes that take the keys for a moment: a list to pick from, a line to type, or a question.

use super::{
    actions::Action,
    list::Order,
    preview::Preview,
    sheet::Sheet,
    worker::{Format, Purpose, ReportRequest},
};
use crate::{
    actions::Selection, engine::relays::Relay, message::Listed, report::Kind, session::ReviewStyle,
    store::reports::Record, workspace::relays::Answer,
};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use std::sync::Arc;

/// What picking an entry or answering a question does.
#[derive(Debug, Clone, PartialEq)]
pub enum Choice {
    Run(Action),
    Save(Format),
    Sort(Order),
    OpenFolder(String),
    OpenAccount(String),
    MoveTo(String),
    Profile(String),
    Theme(usize),
    ReviewAs(ReviewStyle),
    Handover(usize),
    Relay(Relay, Answer),
    UpdateSieve(bool),
    /// Go on with it in spite of the warning.
    Rescue(Rescue),
    Step(Step),
    /// Move these to Trash, as they were when they were counted.
    Sweep(Arc<Selection>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum RescueKind {
    Release,
    FalsePositive,
    Allow,
}

/// It keeps its messages, as the list may move while a question is open.
#[derive(Debug, Clone)]
pub struct Rescue {
    pub kind: RescueKind,
    pub selection: Arc<Selection>,
}

impl PartialEq for Rescue {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind && Arc::ptr_eq(&self.selection, &other.selection)
    }
}

/// An answer to a question about reports or the allow and block lists.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    /// Put these on their list, then go on with the job.
    List(Vec<Listed>, Purpose),
    Preview(Kind),
    Inspect(Record),
    Retry(Option<i64>),
    Discard(i64),
}

#[derive(Debug, Clone)]
pub struct Entry {
    /// A key or sign, shown in front.
    pub lead: String,
    pub label: String,
    pub choice: Choice,
}

impl Entry {
    pub fn new(lead: impl Into<String>, label: impl Into<String>, choice: Choice) -> Self {
        Self {
            lead: lead.into(),
            label: label.into(),
            choice,
        }
    }
}

pub struct Picker {
    pub title: &'static str,
    pub query: String,
    pub cursor: usize,
    entries: Vec<Entry>,
    /// Makes an entry out of whatever was typed, such as a new folder.
    pub invent: Option<fn(&str) -> Entry>,
}

impl Picker {
    pub fn new(title: &'static str, entries: Vec<Entry>, cursor: usize) -> Self {
        Self {
            title,
            query: String::new(),
            cursor,
            entries,
            invent: None,
        }
    }

    /// The entries that hold every typed word.
    pub fn matches(&self) -> Vec<Entry> {
        let query = self.query.trim().to_lowercase();
        let holds = |entry: &&Entry| {
            query
                .split(' ')
                .all(|word| entry.label.to_lowercase().contains(word))
        };
        let mut matches: Vec<_> = self.entries.iter().filter(holds).cloned().collect();
        matches.sort_by_key(|entry| !entry.label.to_lowercase().starts_with(&query));
        let is_new = !query.is_empty()
            && !matches
                .iter()
                .any(|entry| entry.label.to_lowercase() == query);
        matches.extend(
            self.invent
                .filter(|_| is_new)
                .map(|invent| invent(self.query.trim())),
        );
        matches
    }

    /// For keys that do not edit the query.
    pub fn press(&mut self, key: KeyEvent) {
        match (key.code, key.modifiers == KeyModifiers::CONTROL) {
            (KeyCode::Down | KeyCode::Tab, _) | (KeyCode::Char('n'), true) => self.step(1),
            (KeyCode::Up | KeyCode::BackTab, _) | (KeyCode::Char('p'), true) => self.step(-1),
            (KeyCode::PageDown, _) => self.step(10),
            (KeyCode::PageUp, _) => self.step(-10),
            _ => {}
        }
    }

    pub fn step(&mut self, by: isize) {
        self.cursor = self
            .cursor
            .saturating_add_signed(by)
            .min(self.matches().len().saturating_sub(1));
    }
}

/// Each answer's `lead` is its key.
pub struct Question {
    pub title: String,
    pub text: String,
    pub answers: Vec<Entry>,
}

pub enum Popup {
    Picker(Picker),
    Question(Question),
    /// The filter being typed, what is wrong with it, and the one to go back to.
    Filter {
        query: String,
        fault: Option<String>,
        before: String,
    },
    /// The text to find in the tab.
    Search(String),
    /// For the report that cannot be sent without it, or else for opening the account called `name`.
    Password {
        name: String,
        report: Option<ReportRequest>,
        typed: String,
    },
    /// Holds the keys until a question or a preview is ready, so that typing ahead runs no commands.
    Waiting,
    /// Likewise, until it is known whether a warning is due.
    Inspecting(Rescue),
    Report(Box<Preview>),
    Sheet(Sheet),
}

impl Popup {
    pub fn question(
        title: impl Into<String>,
        text: impl Into<String>,
        answers: Vec<Entry>,
    ) -> Self {
        let (title, text) = (title.into(), text.into());
        Self::Question(Question {
            title,
            text,
            answers,
        })
    }

    pub fn password(name: String, report: Option<ReportRequest>) -> Self {
        let typed = String::new();
        Self::Password {
            name,
            report,
            typed,
        }
    }

    /// The text that typing goes into.
    pub fn input(&mut self) -> Option<&mut String> {
        match self {
            Self::Picker(picker) => Some(&mut picker.query),
            Self::Filter { query, .. } | Self::Search(query) => Some(query),
            Self::Password { typed, .. } => Some(typed),
            Self::Report(preview) => Some(&mut preview.options.reason),
            Self::Question(_) | Self::Waiting | Self::Inspecting(_) | Self::Sheet(_) => None,
        }
    }
}

/// Applies a key to a line being typed. False if it is not a key for that.
pub fn edit(line: &mut String, key: KeyEvent) -> bool {
    match (key.code, key.modifiers == KeyModifiers::CONTROL) {
        (KeyCode::Char('u'), true) => line.clear(),
        (KeyCode::Char('w'), true) => {
            line.truncate(line.trim_end().rfind(' ').map_or(0, |space| space + 1))
        }
        (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => drop(line.pop()),
        (KeyCode::Char(c), false) => line.push(c),
        _ => return false,
    }
    true
}
