//! The thread that owns the mailbox and does all of the screen's I/O, taking requests between batches.

mod arrivals;
mod backlog;
mod folder;
mod protocol;
mod report;
mod save;
mod scoring;

pub use protocol::{Connection, Event, Outgoing, Purpose, ReportEvent, ReportRequest, Request};
pub use save::Format;

use crate::{
    actions::{ActionResult, MailAction, Selection},
    delivery::sieve::install::Installer,
    engine::{Engine, Reader, danger::Inspector},
    mailbox::Renumbered,
    session::Session,
    workspace::{Workspace, relays::Answer},
};
use anyhow::{Context, Result, anyhow};
use backlog::Backlog;
use folder::OpenFolder;
use protocol::{Events, sentence};
use scoring::Scorer;
use std::{
    sync::{
        Arc,
        mpsc::{Receiver, Sender},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

const RETRAINING_POLL: Duration = Duration::from_millis(50);
/// Fewer messages say too little of how mail comes in to be worth reading the inbox for.
const MIN_ROWS_FOR_SURVEY: usize = 5;

pub struct Worker {
    workspace: Workspace,
    folder: OpenFolder,
    scorer: Scorer,
    /// How much the engine had learnt when it was made. `None` makes `retrain` renew it.
    revision: Option<(i64, i64)>,
    retraining: Option<JoinHandle<Result<Engine>>>,
    /// The key of the mailbox that has been searched for a relay.
    surveyed: Option<String>,
}

impl Worker {
    pub fn new(
        workspace: Workspace,
        engine: Engine,
        session: Session,
        events: Sender<Event>,
    ) -> Self {
        Self {
            // If it cannot be read now, `retrain` reads it again and reports the error.
            revision: session.store.learning_revision().ok(),
            retraining: None,
            surveyed: None,
            scorer: Scorer::start(Events(events.clone())),
            folder: OpenFolder::new(&workspace, session, engine, Events(events)),
            workspace,
        }
    }

    /// Makes the open folder follow what happens to it elsewhere.
    pub fn following_changes(mut self, own_requests: Sender<Request>) -> Self {
        self.folder.own_requests = Some(own_requests);
        self
    }

    pub fn run(mut self, requests: Receiver<Request>) {
        let events = self.folder.events.clone();
        let poll = self.workspace.config.watch.poll();
        self.folder.open(None);
        if self.folder.backlog.is_empty() {
            self.folder.follow(poll);
        }
        loop {
            let first = match &self.retraining {
                _ if !self.folder.backlog.is_empty() => Ok(None),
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
                    events.or_report(self.serve(request));
                }
            }
            let retrained = self.retrain();
            events.or_report(retrained.context("the filter could not be brought up to date"));
            let scored = self.scorer.next_batch(&mut self.folder);
            match self.folder.start_over_if_changed(scored) {
                Err(error) if !error.is::<Renumbered>() => {
                    self.folder.backlog = Backlog::default();
                    events.send(Event::LoadFailed(sentence(error)));
                }
                scored => drop(events.or_report(scored)),
            }
            // Only now, so that a second login does not delay the first rows.
            self.folder.follow(poll);
            self.look_for_relay();
        }
    }

    /// Once for a mailbox, when every message has its row. Only mail just read is sure to cost no second download.
    fn look_for_relay(&mut self) {
        let folder = &mut self.folder;
        let is_due = folder.left() == 0
            && folder.fetched >= MIN_ROWS_FOR_SURVEY
            && self.surveyed.as_ref() != Some(&folder.session.key);
        if !is_due {
            return;
        }
        self.surveyed = Some(folder.session.key.clone());
        let found = (self.workspace.settled_relays())
            .and_then(|settled| folder.session.find_relay(&folder.engine, &settled));
        // Nobody asked for this, so a failure is not worth an alarm. The next start tries again.
        if let Ok(Some(relay)) = found {
            folder.events.send(Event::RelayFound(relay));
        }
    }

    fn serve(&mut self, request: Request) -> Result<()> {
        let (workspace, folder) = (&mut self.workspace, &mut self.folder);
        let (engine, events) = (folder.engine.clone(), folder.events.clone());
        match request {
            Request::Connect(name, password) => {
                let (_, account) = workspace.config.account(Some(&name))?;
                folder.switch_to(
                    workspace,
                    Session::for_account(workspace, account, password)?,
                )
            }
            Request::Open(name) => folder.open(name),
            Request::Reload => folder.reload(),
            Request::Folder(visit, event) => folder.take_event(visit, event),
            Request::Explain(id) => scoring::explain(folder, id),
            Request::LookUp(ids) => scoring::look_up(folder, ids),
            Request::Unfold(explanation, name) => {
                thread::spawn(move || {
                    engine.unfold(&explanation, &[&name]);
                    events.send(Event::Unfolded)
                });
            }
            Request::Inspect(selection) => inspect(workspace, folder, selection),
            Request::Act(action, selection) => act(folder, &action, &selection),
            Request::Undo => undo(folder),
            Request::Report(request, typed) => {
                if report::serve(workspace, folder, request, typed) {
                    self.revision = None;
                }
            }
            Request::UpdateSieve => update_sieve(workspace.clone(), &folder.session, events),
            Request::Save(explanation, format) => {
                let path = save::save(workspace, &explanation, format)?;
                events.send(Event::Said(format!("Saved as {}", path.display())))
            }
            Request::Released => {
                let rules = folder.session.store.released_rules(&folder.session.key)?;
                events.send(Event::Released(rules))
            }
            Request::SetReviewStyle(style) => folder.session.set_review_style(style)?,
            Request::UseProfile(name) => self.retune(&name)?,
            Request::SaveWeights(trial) => {
                let path = workspace.save_weights(&engine.profile.name, &trial)?;
                events.send(Event::Said(format!("Saved in {}.", path.display())));
                self.retune(&engine.profile.name)?
            }
            Request::CorrectHandover(route, hop) => {
                workspace.correct_handover(&route, hop)?;
                self.retune(&engine.profile.name)?
            }
            Request::AnswerRelay(relay, answer) => {
                let saved = workspace.record_relay(&relay.addresses, answer, Some(&relay.evidence));
                events.send(Event::RelayAnswered);
                saved?;
                if answer == Answer::Accepted {
                    self.retune(&engine.profile.name)?
                }
            }
        }
        Ok(())
    }

    /// Trains on another thread whenever something has been learnt, and then scores the folder again.
    fn retrain(&mut self) -> Result<()> {
        if let Some(job) = self.retraining.take_if(|job| job.is_finished()) {
            let engine = job
                .join()
                .map_err(|_| anyhow!("training stopped; please report this as a bug"));
            self.folder.rescore_with(engine??);
        }
        let revision = self.folder.session.store.learning_revision()?;
        if self.retraining.is_none() && self.revision.replace(revision) != Some(revision) {
            let (engine, workspace) = (Engine::clone(&self.folder.engine), self.workspace.clone());
            self.retraining = Some(thread::spawn(move || engine.brought_up_to_date(&workspace)));
        }
        Ok(())
    }

    fn retune(&mut self, profile: &str) -> Result<()> {
        self.retraining = None;
        self.folder.session.reader = Reader::new(&self.workspace)?;
        self.folder
            .rescore_with(Engine::new(&self.workspace, Some(profile))?);
        Ok(())
    }
}

/// On a thread of its own, so that a slow server holds up no mail.
fn update_sieve(workspace: Workspace, session: &Session, events: Events) {
    let (account, typed) = (session.account.clone(), session.typed.clone());
    thread::spawn(move || {
        let result = Installer::connect(&workspace, &account, typed).and_then(Installer::update);
        let result = result.context("updating the server's script failed");
        events.send(Event::SieveUpdated(result.map_err(sentence)))
    });
}

fn inspect(workspace: &Workspace, folder: &mut OpenFolder, selection: Arc<Selection>) {
    let inspected = Inspector::new(workspace, Engine::clone(&folder.engine))
        .and_then(|inspector| folder.session.inspect(&inspector, &selection, false));
    let warning = (folder.start_over_if_changed(inspected))
        .map(|(warning, _)| warning)
        .map_err(sentence);
    folder.events.send(Event::Inspected(selection, warning));
}

fn act(folder: &mut OpenFolder, action: &MailAction, selection: &Selection) {
    let result = folder.session.perform_and_learn(action, selection);
    if result.as_ref().is_err_and(|error| error.is::<Renumbered>()) {
        folder.begin_visit();
    }
    folder.touched = Instant::now();
    // After a plain move the screen already knows what the folder holds.
    let is_known = result.as_ref().is_ok_and(|result| result.to.is_some());
    let told = result.map(|result| tell(&result, Some(action)));
    folder.events.send(Event::Acted(told.map_err(sentence)));
    if !is_known {
        folder.reload();
    } else if matches!(action, MailAction::Move { .. } | MailAction::Trash) {
        folder.announce_new_folders();
    }
}

fn undo(folder: &mut OpenFolder) {
    let told = folder.session.undo().map(|undone| match undone {
        Some(result) => tell(&result, None),
        None => "There is nothing to undo.".into(),
    });
    folder.events.send(Event::Acted(told.map_err(sentence)));
    folder.reload();
}

fn tell(result: &ActionResult, action: Option<&MailAction>) -> String {
    let sentences = [&[result.describe(action)], result.notes.as_slice()];
    sentences.concat().join(" ")
}
