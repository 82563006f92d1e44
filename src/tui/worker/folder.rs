//! The open folder: listing it, following its changes, and fetching from it.

use super::{
    arrivals::Arrivals,
    backlog::Backlog,
    protocol::{Connection, Event, Events, FolderEvent, Request, sentence},
};
use crate::{
    actions::changed,
    cache::Scores,
    engine::{Engine, row::Marks},
    history::Fate,
    mailbox::{
        Digest, Entry, Folder, Id, Listing, Renumbered, Role,
        batches::{self, Fetched},
    },
    session::{LastVisit, SenderRecord, Session},
    store::{Earlier, Shown},
    workspace::Workspace,
};
use anyhow::Result;
use foldhash::{HashMap, HashSet};
use std::{
    sync::{Arc, mpsc::Sender},
    time::{Duration, Instant},
};

/// How many messages of a large folder are shown before the rest have been listed.
const FIRST_LISTED: u32 = 200;

pub struct OpenFolder {
    pub session: Session,
    pub record: SenderRecord,
    /// What its rows are scored by.
    pub engine: Arc<Engine>,
    pub events: Events,
    /// Goes up whenever the rows on the screen cease to count.
    pub visit: u64,
    /// The name asked for, until it has been found.
    wanted: Option<String>,
    folder: Option<(Folder, u32)>,
    pub backlog: Backlog,
    /// How many more messages the listing that `arrivals` is taking will bring.
    unlisted: usize,
    pub scores: Option<Arc<Scores>>,
    pub scored: HashSet<Id>,
    /// How many messages have been read, their rows not being in the cache.
    pub fetched: usize,
    /// What each id has named during this visit.
    digests: HashMap<Id, Digest>,
    /// By account and folder.
    last_visits: HashMap<(String, String), LastVisit>,
    /// The way back to the worker, for `arrivals`.
    pub own_requests: Option<Sender<Request>>,
    arrivals: Option<Arrivals>,
    /// When the worker last changed or listed the folder. A listing taken earlier is out of date.
    pub touched: Instant,
}

impl OpenFolder {
    pub fn new(workspace: &Workspace, session: Session, engine: Engine, events: Events) -> Self {
        engine.catalog.stop_waiting();
        let engine = engine.taking_pastes(session.mailbox.is_read_only());
        show_pauses(&session, events.clone());
        Self {
            record: session.sender_record(workspace),
            session,
            engine: engine.into(),
            events,
            visit: 0,
            wanted: None,
            folder: None,
            backlog: Backlog::default(),
            unlisted: 0,
            scores: None,
            scored: HashSet::default(),
            fetched: 0,
            digests: HashMap::default(),
            last_visits: HashMap::default(),
            own_requests: None,
            arrivals: None,
            touched: Instant::now(),
        }
    }

    /// Opens the usual folder of another account.
    pub fn switch_to(&mut self, workspace: &Workspace, session: Session) {
        self.record = session.sender_record(workspace);
        show_pauses(&session, self.events.clone());
        (self.session, self.arrivals) = (session, None);
        self.engine = Engine::clone(&self.engine).taking_pastes(false).into();
        self.open(None);
    }

    pub fn is_junk(&self) -> bool {
        (self.folder.iter()).any(|(folder, _)| folder.role == Some(Role::Junk))
    }

    pub fn fate(&self) -> Option<Fate> {
        Fate::of_folder(self.folder.as_ref()?.0.role)
    }

    /// How many messages have yet to get a row.
    pub fn left(&self) -> usize {
        self.backlog.len() + self.unlisted
    }

    /// If ids have come to name other messages, every row is in doubt, and the folder is loaded anew.
    pub fn start_over_if_changed<T>(&mut self, result: Result<T>) -> Result<T> {
        if result.as_ref().is_err_and(|error| error.is::<Renumbered>()) {
            self.begin_visit();
            self.reload();
        }
        result
    }

    /// Holds messages to what their ids named earlier in this visit, and records them as shown.
    pub fn note_shown(&mut self, shown: &[Shown]) -> Result<()> {
        let Some((folder, validity)) = &self.folder else {
            return Ok(());
        };
        for (id, digest) in shown
            .iter()
            .filter_map(|(id, digest)| Some((id, (*digest)?)))
        {
            if *self.digests.entry(id.clone()).or_insert(digest) != digest {
                return self
                    .session
                    .noting_change(&folder.name, Err(changed(&folder.name)));
            }
        }
        // The screen prints no UIDs, so it must not change the meaning of those that a scan printed.
        let place = (&*self.session.key, &*folder.name, *validity);
        self.events
            .or_report(self.session.store.record_shown(place, shown, Earlier::Keep));
        Ok(())
    }

    pub fn open(&mut self, name: Option<String>) {
        (self.wanted, self.folder) = (name, None);
        self.begin_visit();
        self.announce(Vec::new());
        self.reload();
    }

    pub fn begin_visit(&mut self) {
        self.visit += 1;
        self.scored.clear();
        self.digests.clear();
        self.events.send(Event::Entered { visit: self.visit });
    }

    fn announce(&self, folders: Vec<Folder>) {
        let session = &self.session;
        let review_style = self.events.or_report(session.review_style()).flatten();
        self.events.send(Event::Connected(Connection {
            title: session.title.clone(),
            folders,
            read_only: session.mailbox.is_read_only(),
            review_folder: session.review_folder().into(),
            review_style,
        }));
    }

    pub fn announce_new_folders(&mut self) {
        let folders = self.session.mailbox.folders();
        if let Some(folders) = self.events.or_report(folders) {
            self.announce(folders);
        }
    }

    pub fn reload(&mut self) {
        self.unlisted = 0;
        self.backlog = Backlog::default();
        if let Err(error) = self.list() {
            self.events.send(Event::LoadFailed(sentence(error)));
        }
    }

    /// Lists the folder, and queues the messages that have no row yet.
    fn list(&mut self) -> Result<()> {
        let folders = self.session.mailbox.folders()?;
        let folder = self.session.choose_folder(&folders, self.wanted.as_deref());
        self.announce(folders);
        let folder = folder?;
        for note in self.session.recover()? {
            self.events.send(Event::Said(note));
        }
        self.touched = Instant::now();
        let mailbox = &mut self.session.mailbox;
        let (listing, unlisted) = match self.folder.is_none() && self.own_requests.is_some() {
            true => mailbox.list_newest(&folder.name, FIRST_LISTED)?,
            false => (mailbox.list(&folder.name)?, 0),
        };
        self.take_listing(folder, listing, unlisted);
        Ok(())
    }

    pub fn take_event(&mut self, visit: u64, event: FolderEvent) {
        match event {
            FolderEvent::Changed { .. } if visit != self.visit => {}
            FolderEvent::Changed { taken, again, .. } if taken < self.touched => {
                again.send(()).unwrap_or_default()
            }
            FolderEvent::Changed { listing, .. } => {
                if let Some((folder, _)) = self.folder.clone() {
                    self.take_listing(folder, listing, 0);
                }
            }
            // The server may allow only one connection.
            FolderEvent::Lost(_) if self.unlisted > 0 && visit == self.visit => self.reload(),
            FolderEvent::Lost(text) => self.events.send(Event::Failed(text)),
            FolderEvent::Regained => {
                self.events.send(Event::Said("Connected again.".into()));
                self.reload();
            }
        }
    }

    pub fn follow(&mut self, poll: Duration) {
        if self.arrivals.as_ref().map(|arrivals| arrivals.visit) != Some(self.visit)
            && let Some((folder, _)) = &self.folder
            && let Some(worker) = self.own_requests.clone()
        {
            let follow =
                |mailbox| Arrivals::follow(mailbox, folder.name.clone(), self.visit, poll, worker);
            self.arrivals = self.session.mailbox.second_handle().map(follow);
        }
    }

    fn take_listing(&mut self, folder: Folder, listing: Listing, unlisted: usize) {
        // The whole listing may show a gap that the first rows did not.
        if let Some(caveat) = listing.caveat(&folder.name)
            && (self.folder.is_none() || self.unlisted > 0)
        {
            self.events.send(Event::Said(caveat));
        }
        let before = self.folder.replace((folder.clone(), listing.validity));
        if before.is_some_and(|(_, validity)| validity != listing.validity) {
            self.begin_visit();
        }
        self.unlisted = unlisted;
        self.scores = (self.session.scores(&self.engine, &folder, listing.validity)).map(Arc::new);
        let present = self.marks(&folder, &listing);
        self.backlog = listing
            .entries
            .into_iter()
            .filter(|entry| !self.scored.contains(&entry.id))
            .collect();
        self.events.send(Event::Listed {
            folder,
            validity: listing.validity,
            present,
            to_score: self.left(),
        });
    }

    /// Loose files are neither read nor unread, and have no last visit.
    fn marks(&mut self, folder: &Folder, listing: &Listing) -> HashMap<Id, Marks> {
        let store = &self.session.store;
        let last_visit = (!self.session.mailbox.is_read_only()).then(|| {
            let place = (self.session.key.clone(), folder.name.clone());
            let last_visit = (self.last_visits.entry(place))
                .or_insert_with_key(|place| LastVisit::recall(store, place, listing));
            last_visit.note(store, listing);
            &*last_visit
        });
        let marks = |entry: &Entry| {
            let marks = last_visit.map(|last_visit| Marks {
                is_new: last_visit.is_new(entry, listing.validity),
                ..Marks::of(entry)
            });
            (entry.id.clone(), marks.unwrap_or_default())
        };
        listing.entries.iter().map(marks).collect()
    }

    pub fn fetch(&mut self, entries: Vec<Entry>) -> Result<Fetched> {
        let Some((folder, validity)) = &self.folder else {
            return Ok(Default::default());
        };
        let mailbox = self.session.mailbox.as_mut();
        let fetched = batches::fetch(mailbox, &folder.name, *validity, entries)?;
        let shown = (fetched.iter()).map(|(entry, bytes)| batches::shown(entry, bytes));
        self.note_shown(&Vec::from_iter(shown))?;
        Ok(fetched)
    }

    pub fn rescore_with(&mut self, engine: Engine) {
        engine.catalog.stop_waiting();
        self.engine = (engine.taking_pastes(self.session.mailbox.is_read_only())).into();
        self.events
            .send(Event::Retuned(self.engine.profile.clone()));
        self.scored.clear();
        self.reload();
    }
}

fn show_pauses(session: &Session, events: Events) {
    (session.throttle).listen(move |pause| events.send(Event::Throttled(pause)));
}
