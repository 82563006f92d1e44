//! What the screen asks of the worker, and what it hears back.

use crate::{
    actions::{MailAction, Selection},
    engine::{Row, relays::Relay, row::Marks},
    explain::{Explanation, Trial},
    mailbox::{Folder, Id, Listing},
    message::{Listed, Route},
    net::Secret,
    outbox::{Batch, SendResult},
    report::{Case, Kind, ReportOptions},
    score::Profile,
    session::ReviewStyle,
    store::reports::Record,
    workspace::relays::Answer,
};
use anyhow::Result;
use foldhash::HashMap;
use std::{
    sync::{Arc, mpsc::Sender},
    time::{Duration, Instant},
};

pub enum Request {
    /// An account by name, with its password if that was typed.
    Connect(String, Option<Secret>),
    /// A folder by name, or the usual one.
    Open(Option<String>),
    Reload,
    Explain(Id),
    /// Score these again with their DNS part.
    LookUp(Vec<Id>),
    /// Open up the gateway's SpamAssassin rule of that name.
    Unfold(Arc<Explanation>, String),
    /// Look for danger in these, before they are rescued.
    Inspect(Arc<Selection>),
    Act(MailAction, Selection),
    Undo,
    /// With the password for sending, if that was typed.
    Report(ReportRequest, Option<Secret>),
    Save(Arc<Explanation>, super::Format),
    /// The gateway rules that hit released mail.
    Released,
    SetReviewStyle(ReviewStyle),
    UseProfile(String),
    SaveWeights(Trial),
    CorrectHandover(Route, usize),
    AnswerRelay(Relay, Answer),
    UpdateSieve,
    /// From the thread that follows the folder of that visit.
    Folder(u64, FolderEvent),
}

#[derive(Default)]
pub struct Connection {
    pub title: String,
    pub folders: Vec<Folder>,
    pub read_only: bool,
    pub review_folder: String,
    pub review_style: Option<ReviewStyle>,
}

pub enum Event {
    Input(crossterm::event::Event),
    /// A signal, or the terminal has gone.
    Interrupted,
    Connected(Connection),
    /// Another folder is being opened, or the same one has been renumbered.
    Entered {
        visit: u64,
    },
    Listed {
        folder: Folder,
        validity: u32,
        present: HashMap<Id, Marks>,
        to_score: usize,
    },
    Rows {
        visit: u64,
        rows: Vec<Row>,
        left: usize,
    },
    Explained {
        visit: u64,
        id: Id,
        content: Result<Arc<Explanation>, String>,
    },
    /// One for each message of a `LookUp`.
    LookedUp {
        visit: u64,
        id: Id,
        found: Result<(Box<Row>, Arc<Explanation>), String>,
    },
    Unfolded,
    /// Most of the mailbox came through it, and the user has not been asked.
    RelayFound(Relay),
    RelayAnswered,
    /// The lists have changed, and the account has a script that holds the old ones.
    SieveBehind,
    SieveUpdated(Result<(), String>),
    /// The server has asked for a pause of that length, or the pause is over.
    Throttled(Option<Duration>),
    Retuned(Arc<Profile>),
    /// The answer to `Inspect`, with the warning if one is due.
    Inspected(Arc<Selection>, Result<Option<String>, String>),
    /// The answer to `Act` or `Undo`, in the order asked.
    Acted(Result<String, String>),
    Released(Vec<(String, usize)>),
    /// The answer to a `ReportRequest`, in the order asked.
    Reported(Result<ReportEvent, String>),
    Said(String),
    Failed(String),
    LoadFailed(String),
}

pub enum FolderEvent {
    /// The folder, as it was no earlier than `taken`. A word to `again` asks for a fresher listing.
    Changed {
        listing: Listing,
        taken: Instant,
        again: Sender<()>,
    },
    Lost(String),
    Regained,
}

/// Why messages are being read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Report(Kind),
    /// The whole false-positive job.
    Rescue,
    Allow,
    Block,
    Compare,
}

#[derive(Clone)]
pub enum ReportRequest {
    Read(Purpose, Arc<Selection>),
    Prepare(Kind, Arc<[Case]>),
    Send(Outgoing),
    List(Vec<Listed>),
    GmailFilters,
    History,
    Discard(i64),
}

#[derive(Clone)]
pub enum Outgoing {
    New(Arc<Batch>, ReportOptions),
    /// One report of the outbox, or all of them.
    Waiting(Option<i64>),
}

/// Each request gets one answer.
pub enum ReportEvent {
    Read(Purpose, Arc<[Case]>),
    Prepared(Arc<Batch>),
    /// Whose it is, and the request to run again with it.
    NeedsPassword(String, ReportRequest),
    Delivered(SendResult),
    History(Vec<Record>),
    Listed(String),
    /// Where the filters are, and the cautions.
    Exported(Vec<String>),
    Discarded,
}

/// The way to the screen.
#[derive(Clone)]
pub struct Events(pub Sender<Event>);

impl Events {
    pub fn send(&self, event: Event) {
        // The screen has closed, and this thread will end with the process.
        let _ = self.0.send(event);
    }

    /// For an error that need not stop the work in hand.
    pub fn or_report<T>(&self, result: Result<T>) -> Option<T> {
        result
            .map_err(|error| self.send(Event::Failed(sentence(error))))
            .ok()
    }
}

/// An error as a sentence.
pub fn sentence(error: anyhow::Error) -> String {
    let text = format!("{error:#}");
    let (first, rest) = text.split_at(text.ceil_char_boundary(1));
    format!("{}{}.", first.to_uppercase(), rest.trim_end_matches('.'))
}
