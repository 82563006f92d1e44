//! What the screen asks of the worker, and what it hears back.

use super::{ReportEvent, ReportRequest, arrivals::Notice};
use crate::{
    actions::{MailAction, Selection},
    engine::Row,
    explain::{Explanation, Trial},
    mailbox::{Folder, Id},
    message::Route,
    net::Secret,
    score::Profile,
    session::ReviewStyle,
};
use anyhow::Result;
use foldhash::HashMap;
use std::{sync::Arc, time::Duration};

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
    Act(MailAction, Selection),
    Undo,
    /// With the password for sending, if that was typed.
    Report(ReportRequest, Option<Secret>),
    /// The gateway rules that hit released mail.
    Released,
    SetReviewStyle(ReviewStyle),
    UseProfile(String),
    SaveWeights(Trial),
    CorrectHandover(Route, usize),
    /// From the thread that follows the folder of that visit.
    Noticed(u64, Notice),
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
    /// `present` tells for each message whether it is marked for review.
    Listed {
        folder: Folder,
        validity: u32,
        present: HashMap<Id, bool>,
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
    /// The server has asked for a pause of that length, or the pause is over.
    Throttled(Option<Duration>),
    Retuned(Arc<Profile>),
    /// The answer to `MailAction` or `Undo`, in the order asked.
    Acted(Result<String, String>),
    Released(Vec<(String, usize)>),
    /// The answer to an `ReportRequest`, in the order asked.
    Reported(Result<ReportEvent, String>),
    Said(String),
    Failed(String),
    LoadFailed(String),
}
