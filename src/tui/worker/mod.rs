//! The thread that owns the mailbox. It takes requests between batches, so the screen never waits.

mod arrivals;
mod backlog;
mod protocol;
mod report;

pub use protocol::{Connection, Event, Request};
pub use report::{Purpose, ReportEvent, ReportRequest};

use crate::{
    actions::{ActionResult, MailAction, Selection, changed},
    cache::Scores,
    engine::{Engine, Row},
    mailbox::{
        Digest, Entry, Folder, Id, Listing, Renumbered, Role,
        batches::{self, Fetched},
    },
    net::Secret,
    session::Session,
    store::{Earlier, Shown},
    workspace::Workspace,
};
use anyhow::{Context, Result, anyhow};
use arrivals::{Arrivals, Notice};
use backlog::Backlog;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::{
    sync::{
        Arc,
        mpsc::{self, Receiver, Sender, SyncSender},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

/// An error as a sentence.
fn sentence(error: anyhow::Error) -> String {
    let text = format!("{error:#}");
    let (first, rest) = text.split_at(text.ceil_char_boundary(1));
    format!("{}{}.", first.to_uppercase(), rest.trim_end_matches('.'))
}

const RETRAINING_POLL: Duration = Duration::from_millis(50);

/// How many messages of a large folder are shown before the rest have been listed.
const FIRST_LISTED: u32 = 200;

type Job = Box<dyn FnOnce() -> Event + Send>;

pub struct Worker {
    workspace: Workspace,
    engine: Arc<Engine>,
    session: Session,
    events: Sender<Event>,
    /// To the thread that scores one batch while the next is downloaded.
    scoring: SyncSender<Job>,
    visit: u64,
    /// The name asked for, until it has been found.
    wanted: Option<String>,
    folder: Option<(Folder, u32)>,
    waiting: Backlog,
    /// How many more messages the listing that `arrivals` is taking will bring.
    unlisted: usize,
    scores: Option<Arc<Scores>>,
    scored: HashSet<Id>,
    /// What each id has named during this visit.
    digests: HashMap<Id, Digest>,
    /// How much the engine had learnt when it was made.
    revision: Option<(i64, i64)>,
    retraining: Option<JoinHandle<Result<Engine>>>,
    /// The way back to this worker, for `arrivals`.
    own_requests: Option<Sender<Request>>,
    arrivals: Option<Arrivals>,
    /// When this worker last changed or listed the folder. A listing taken earlier is out of date.
    touched: Instant,
}

impl Worker {
    pub fn new(
        workspace: Workspace,
        engine: Engine,
        session: Session,
        events: Sender<Event>,
    ) -> Self {
        engine.catalog.stop_waiting();
        let (scoring, jobs) = mpsc::sync_channel::<Job>(1);
        let results = events.clone();
        thread::spawn(move || jobs.into_iter().try_for_each(|job| results.send(job())));
        let (waiting, scored, digests) = Default::default();
        show_pauses(&session, &events);
        Self {
            // If it cannot be read now, `retrain` reads it again and reports the error.
            revision: session.store.learning_revision().ok(),
            retraining: None,
            own_requests: None,
            arrivals: None,
            touched: Instant::now(),
            workspace,
            engine: engine.into(),
            session,
            events,
            scoring,
            visit: 0,
            wanted: None,
            folder: None,
            waiting,
            unlisted: 0,
            scores: None,
            scored,
            digests,
        }
    }

    /// Makes the open folder follow what happens to it elsewhere.
    pub fn following_changes(mut self, own_requests: Sender<Request>) -> Self {
        self.own_requests = Some(own_requests);
        self
    }

    pub fn run(mut self, requests: Receiver<Request>) {
        self.serve(Request::Open(None));
        if self.waiting.is_empty() {
            self.follow();
        }
        loop {
            let first = match &self.retraining {
                _ if !self.waiting.is_empty() => Ok(None),
                Some(_) => Ok(requests.recv_timeout(RETRAINING_POLL).ok()),
                None => requests.recv().map(Some),
            };
            let Ok(first) = first else { return };
            let batch: Vec<_> = first.into_iter().chain(requests.try_iter()).collect();
            // While the user scrolls, only the message that they stop on matters.
            let newest = batch
                .iter()
                .rposition(|request| matches!(request, Request::Explain(_)));
            for (place, request) in batch.into_iter().enumerate() {
                if !matches!(request, Request::Explain(_)) || Some(place) == newest {
                    self.serve(request);
                }
            }
            if let Err(error) = self.retrain() {
                let error = error.context("the filter could not be brought up to date");
                self.send(Event::Failed(sentence(error)));
            }
            let scored = self.score_next_batch();
            match self.start_over_if_changed(scored) {
                Err(error) if !error.is::<Renumbered>() => {
                    self.waiting = Backlog::default();
                    self.send(Event::LoadFailed(sentence(error)));
                }
                scored => drop(self.or_report(scored)),
            }
            // Only now, so that a second login does not delay the first rows.
            self.follow();
        }
    }

    fn send(&self, event: Event) {
        // The screen has closed, and this thread will end with the process.
        let _ = self.events.send(event);
    }

    /// For an error that need not stop the work in hand.
    fn or_report<T>(&self, result: Result<T>) -> Option<T> {
        result
            .map_err(|error| self.send(Event::Failed(sentence(error))))
            .ok()
    }

    /// If ids have come to name other messages, every row is in doubt, and the folder is loaded anew.
    fn start_over_if_changed<T>(&mut self, result: Result<T>) -> Result<T> {
        if result.as_ref().is_err_and(|error| error.is::<Renumbered>()) {
            self.begin_visit();
            self.reload();
        }
        result
    }

    /// Holds messages to what their ids named earlier in this visit, and records them as shown.
    fn note_shown(&mut self, shown: &[Shown]) -> Result<()> {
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
        self.or_report(self.session.store.record_shown(place, shown, Earlier::Keep));
        Ok(())
    }

    fn serve(&mut self, request: Request) {
        let served = match request {
            Request::Connect(name, password) => self.connect(&name, password),
            Request::Open(name) => return self.open(name),
            Request::Reload => return self.reload(),
            Request::Explain(id) => return self.explain(id),
            Request::LookUp(ids) => return self.look_up(ids),
            Request::Act(act, selection) => return self.act(&act, &selection),
            Request::Unfold(explanation, name) => {
                let (engine, events) = (self.engine.clone(), self.events.clone());
                thread::spawn(move || {
                    engine.unfold(&explanation, &[&name]);
                    events.send(Event::Unfolded).is_ok()
                });
                return;
            }
            Request::Report(request, typed) => return self.serve_report(request, typed),
            Request::Undo => return self.undo(),
            Request::Noticed(visit, notice) => return self.take_notice(visit, notice),
            Request::Released => self
                .session
                .store
                .released_rules(&self.session.key)
                .map(|rules| self.send(Event::Released(rules))),
            Request::SetReviewStyle(style) => self.session.set_review_style(style),
            Request::UseProfile(name) => self.retune(&name),
            Request::SaveWeights(trial) => self
                .workspace
                .save_weights(&self.engine.profile.name, &trial)
                .and_then(|path| {
                    self.send(Event::Said(format!("Saved in {}.", path.display())));
                    self.retune(&self.engine.profile.name.clone())
                }),
            Request::CorrectHandover(route, hop) => self
                .workspace
                .correct_handover(&route, hop)
                .and_then(|()| self.retune(&self.engine.profile.name.clone())),
        };
        if let Err(error) = served {
            self.send(Event::Failed(sentence(error)));
        }
    }

    fn connect(&mut self, name: &str, password: Option<Secret>) -> Result<()> {
        self.session = Session::for_account(
            &self.workspace,
            self.workspace.config.account(Some(name))?.1,
            password,
        )?;
        show_pauses(&self.session, &self.events);
        self.arrivals = None;
        self.open(None);
        Ok(())
    }

    fn open(&mut self, name: Option<String>) {
        (self.wanted, self.folder) = (name, None);
        self.begin_visit();
        self.announce(Vec::new());
        self.reload();
    }

    fn begin_visit(&mut self) {
        self.visit += 1;
        self.scored.clear();
        self.digests.clear();
        self.send(Event::Entered { visit: self.visit });
    }

    fn announce(&self, folders: Vec<Folder>) {
        let session = &self.session;
        let review_style = self.or_report(session.review_style()).flatten();
        self.send(Event::Connected(Connection {
            title: session.title.clone(),
            folders,
            read_only: session.mailbox.is_read_only(),
            review_folder: session.review_folder().into(),
            review_style,
        }));
    }

    fn reload(&mut self) {
        self.unlisted = 0;
        self.waiting = Backlog::default();
        if let Err(error) = self.list() {
            self.send(Event::LoadFailed(sentence(error)));
        }
    }

    /// Lists the folder, and queues the messages that have no row yet.
    fn list(&mut self) -> Result<()> {
        let folders = self.session.mailbox.folders()?;
        let folder = self.session.choose_folder(&folders, self.wanted.as_deref());
        self.announce(folders);
        let folder = folder?;
        for note in self.session.recover()? {
            self.send(Event::Said(note));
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

    fn take_notice(&mut self, visit: u64, notice: Notice) {
        match notice {
            Notice::Changed { .. } if visit != self.visit => {}
            Notice::Changed { taken, again, .. } if taken < self.touched => {
                again.send(()).unwrap_or_default()
            }
            Notice::Changed { listing, .. } => {
                if let Some((folder, _)) = self.folder.clone() {
                    self.take_listing(folder, listing, 0);
                }
            }
            // The server may allow only one connection.
            Notice::Lost(_) if self.unlisted > 0 && visit == self.visit => self.reload(),
            Notice::Lost(text) => self.send(Event::Failed(text)),
            Notice::Regained => {
                self.send(Event::Said("Connected again.".into()));
                self.reload();
            }
        }
    }

    fn follow(&mut self) {
        if self
            .arrivals
            .as_ref()
            .is_none_or(|arrivals| arrivals.visit != self.visit)
            && let Some((folder, _)) = &self.folder
            && let Some(worker) = self.own_requests.clone()
        {
            let (name, poll) = (folder.name.clone(), self.workspace.config.watch.poll());
            let second_handle = self.session.mailbox.second_handle();
            self.arrivals = second_handle.map(|second_handle| {
                Arrivals::follow(second_handle, name, self.visit, poll, worker)
            });
        }
    }

    fn take_listing(&mut self, folder: Folder, listing: Listing, unlisted: usize) {
        // The whole listing may show a gap that the first rows did not.
        if let Some(caveat) = listing.caveat(&folder.name)
            && (self.folder.is_none() || self.unlisted > 0)
        {
            self.send(Event::Said(caveat));
        }
        if self
            .folder
            .replace((folder.clone(), listing.validity))
            .is_some_and(|(_, validity)| validity != listing.validity)
        {
            self.begin_visit();
        }
        self.unlisted = unlisted;
        self.scores = (self.session.scores(&self.engine, &folder, listing.validity)).map(Arc::new);
        let present = listing
            .entries
            .iter()
            .map(|entry| (entry.id.clone(), Row::is_for_review(entry)))
            .collect();
        self.waiting = listing
            .entries
            .into_iter()
            .filter(|entry| !self.scored.contains(&entry.id))
            .collect();
        self.send(Event::Listed {
            folder,
            validity: listing.validity,
            present,
            to_score: self.waiting.len() + unlisted,
        });
    }

    fn fetch(&mut self, entries: Vec<Entry>) -> Result<(Fetched, bool)> {
        let Some((folder, validity)) = &self.folder else {
            return Ok(Default::default());
        };
        let in_junk = folder.role == Some(Role::Junk);
        let fetched = batches::fetch(
            self.session.mailbox.as_mut(),
            &folder.name,
            *validity,
            entries,
        )?;
        let shown = fetched
            .iter()
            .map(|(entry, bytes)| batches::shown(entry, bytes));
        self.note_shown(&Vec::from_iter(shown))?;
        Ok((fetched, in_junk))
    }

    fn score_next_batch(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let (visit, scores) = (self.visit, self.scores.clone());
        let rows = self.waiting.recall(scores.as_deref());
        if !rows.is_empty() {
            self.note_shown(&Vec::from_iter(
                rows.iter().map(|row| (row.id.clone(), row.digest)),
            ))?;
            self.scored.extend(rows.iter().map(|row| row.id.clone()));
            let left = self.waiting.len() + self.unlisted;
            let _ = self
                .scoring
                .send(Box::new(move || Event::Rows { visit, rows, left }));
        }
        let (batch, start) = (self.waiting.next_download(), Instant::now());
        if batch.is_empty() {
            return Ok(());
        }
        let (fetched, in_junk) = self.fetch(batch)?;
        self.waiting.note_download(fetched.len(), start.elapsed());
        self.scored
            .extend(fetched.iter().map(|(entry, _)| entry.id.clone()));
        let (engine, left) = (self.engine.clone(), self.waiting.len() + self.unlisted);
        let score = move |(entry, bytes): (Entry, Result<Vec<u8>>)| {
            let (_, digest) = batches::shown(&entry, &bytes);
            let explanation = bytes.and_then(|bytes| engine.explain_at_once(bytes, in_junk));
            Row::new(&entry, digest, explanation.as_ref())
        };
        let _ = self.scoring.send(Box::new(move || {
            let rows: Vec<_> = fetched.into_par_iter().map(score).collect();
            scores.inspect(|scores| scores.keep_rows(&rows));
            Event::Rows { visit, rows, left }
        }));
        Ok(())
    }

    fn explain(&mut self, id: Id) {
        let explained = self
            .fetch(vec![bare_entry(&id)])
            .and_then(|(mut fetched, in_junk)| {
                let (_, bytes) = fetched.pop().context("no folder is open")?;
                self.engine.explain_at_once(bytes?, in_junk)
            });
        let visit = self.visit;
        let content = self
            .start_over_if_changed(explained)
            .map(Arc::new)
            .map_err(|error| sentence(error.context("this message cannot be read")));
        self.send(Event::Explained { visit, id, content });
    }

    fn look_up(&mut self, ids: Vec<Id>) {
        let failure =
            |error: anyhow::Error| sentence(error.context("the DNS checks were not made"));
        let (visit, fetched) = (self.visit, self.fetch(ids.iter().map(bare_entry).collect()));
        let (fetched, in_junk) = match self.start_over_if_changed(fetched).map_err(failure) {
            Ok(fetched) => fetched,
            Err(error) => {
                for id in ids {
                    self.send(Event::LookedUp {
                        visit,
                        id,
                        found: Err(error.clone()),
                    });
                }
                return;
            }
        };
        for (entry, bytes) in fetched {
            let (engine, events) = (self.engine.clone(), self.events.clone());
            self.engine.lookups.in_background(move || {
                let (id, digest) = batches::shown(&entry, &bytes);
                let explained = bytes.and_then(|bytes| engine.explain(bytes, in_junk));
                let found = explained.map_err(failure).map(|explanation| {
                    (
                        Row::new(&entry, digest, Ok(&explanation)).into(),
                        explanation.into(),
                    )
                });
                let _ = events.send(Event::LookedUp { visit, id, found });
            });
        }
    }

    fn act(&mut self, act: &MailAction, selection: &Selection) {
        let outcome = self.session.perform_and_learn(act, selection);
        if outcome
            .as_ref()
            .is_err_and(|error| error.is::<Renumbered>())
        {
            self.begin_visit();
        }
        self.touched = Instant::now();
        // After a plain move the screen already knows what the folder holds.
        let is_known = outcome.as_ref().is_ok_and(|outcome| outcome.to.is_some());
        self.send(Event::Acted(
            outcome
                .map(|outcome| tell(&outcome, Some(act)))
                .map_err(sentence),
        ));
        if !is_known {
            self.reload();
        } else if matches!(act, MailAction::Move { .. } | MailAction::Trash) {
            self.announce_new_folders();
        }
    }

    fn announce_new_folders(&mut self) {
        let folders = self.session.mailbox.folders();
        if let Some(folders) = self.or_report(folders) {
            self.announce(folders);
        }
    }

    fn undo(&mut self) {
        let outcome = self.session.undo().map_err(sentence);
        self.send(Event::Acted(outcome.map(|outcome| {
            outcome.map_or("There is nothing to undo.".into(), |outcome| {
                tell(&outcome, None)
            })
        })));
        self.reload();
    }

    /// Trains on another thread whenever something has been learnt, and then scores the folder again.
    fn retrain(&mut self) -> Result<()> {
        if let Some(job) = self.retraining.take_if(|job| job.is_finished()) {
            let engine = job
                .join()
                .map_err(|_| anyhow!("training stopped; please report this as a bug"));
            self.rescore_with(engine??);
        }
        let revision = self.session.store.learning_revision()?;
        if self.retraining.is_none() && self.revision.replace(revision) != Some(revision) {
            let (engine, workspace) = (Engine::clone(&self.engine), self.workspace.clone());
            self.retraining = Some(thread::spawn(move || engine.brought_up_to_date(&workspace)));
        }
        Ok(())
    }

    fn retune(&mut self, profile: &str) -> Result<()> {
        self.retraining = None;
        self.rescore_with(Engine::new(&self.workspace, Some(profile))?);
        Ok(())
    }

    fn rescore_with(&mut self, engine: Engine) {
        engine.catalog.stop_waiting();
        self.engine = engine.into();
        self.send(Event::Retuned(self.engine.profile.clone()));
        self.scored.clear();
        self.reload();
    }
}

fn show_pauses(session: &Session, events: &Sender<Event>) {
    let events = events.clone();
    (session.throttle).listen(move |pause| drop(events.send(Event::Throttled(pause))));
}

fn bare_entry(id: &Id) -> Entry {
    Entry {
        id: id.clone(),
        size: 0,
        arrived: None,
        flags: Vec::new(),
    }
}

fn tell(outcome: &ActionResult, act: Option<&MailAction>) -> String {
    [&[outcome.describe(act)], outcome.notes.as_slice()]
        .concat()
        .join(" ")
}
