//! The worker's side of reports and of the allow and block lists.

use super::{Event, Worker, sentence};
use crate::{
    actions::Selection,
    mailbox::Role,
    message::Listed,
    net::Secret,
    outbox::{Batch, Delivery, Reporter},
    report::{Case, Kind, Wishes},
    store::reports::Record,
    text,
};
use anyhow::Result;
use std::sync::Arc;

/// Why messages are being studied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Report(Kind),
    /// The whole false-positive job.
    Rescue,
    Allow,
    Block,
}

#[derive(Clone)]
pub enum Errand {
    Study(Purpose, Arc<Selection>),
    Prepare(Kind, Arc<[Case]>),
    Send(Arc<Batch>, Wishes),
    List(Vec<Listed>),
    History,
    Retry(Option<i64>),
    Discard(i64),
}

/// Each errand gets one answer.
pub enum News {
    Studied(Purpose, Arc<[Case]>),
    Prepared(Arc<Batch>),
    /// Whose it is, and the errand to run again with it.
    NeedsPassword(String, Errand),
    Delivered(Delivery),
    History(Vec<Record>),
    Done(String),
}

impl Worker {
    pub(super) fn run_errand(&mut self, errand: Errand, typed: Option<Secret>) {
        let news = self.errand(errand, typed);
        let news = self.start_over_if_changed(news).map_err(sentence);
        let is_delivery = matches!(news, Ok(News::Delivered(_)));
        self.send(Event::Reported(news));
        // There may be a new Drafts folder.
        if is_delivery {
            self.announce_new_folders();
        }
    }

    fn errand(&mut self, errand: Errand, typed: Option<Secret>) -> Result<News> {
        let reporter = || Reporter::for_session(&self.workspace, &self.session);
        Ok(match &errand {
            Errand::Study(purpose, selection) => {
                News::Studied(*purpose, self.study(*purpose, selection)?)
            }
            Errand::Prepare(kind, cases) => {
                News::Prepared(reporter()?.prepare(*kind, None, cases.clone())?.into())
            }
            Errand::Send(batch, wishes) => self.dispatch(&errand, typed, |reporter| {
                reporter.submit(batch, wishes, true)
            })?,
            Errand::Retry(id) => self.dispatch(&errand, typed, |reporter| reporter.retry(*id))?,
            Errand::History => News::History(reporter()?.history()?),
            Errand::Discard(id) => reporter()?
                .discard(*id)
                .map(|()| News::Done("Discarded the report.".into()))?,
            Errand::List(entries) => News::Done(self.list_senders(entries)?),
        })
    }

    fn study(&mut self, purpose: Purpose, selection: &Selection) -> Result<Arc<[Case]>> {
        let in_junk = self
            .folder
            .as_ref()
            .is_some_and(|(folder, _)| folder.role == Some(Role::Junk));
        let cases = self.session.cases(&self.engine, selection, in_junk)?;
        // Elsewhere the release does the teaching.
        if purpose == Purpose::Rescue && self.session.mailbox.is_read_only() {
            self.workspace.learn_from(cases.iter(), false)?;
            self.rescore_soon();
        }
        Ok(cases)
    }

    fn dispatch(
        &mut self,
        errand: &Errand,
        typed: Option<Secret>,
        send: impl FnOnce(&Reporter) -> Result<Delivery>,
    ) -> Result<News> {
        let mut reporter = Reporter::for_session(&self.workspace, &self.session)?;
        reporter.typed = typed.or(reporter.typed);
        if let Some(user) = reporter.password_wanted() {
            return Ok(News::NeedsPassword(user.into(), errand.clone()));
        }
        let delivery = send(&reporter)?;
        // A password that may be wrong is asked for again.
        if delivery.is_complete() {
            self.session.typed = reporter.typed;
        }
        self.rescore_soon();
        Ok(News::Delivered(delivery))
    }

    fn list_senders(&mut self, entries: &[Listed]) -> Result<String> {
        let store = self.workspace.store()?;
        entries
            .iter()
            .try_for_each(|entry| store.list_sender(entry))?;
        self.rescore_soon();
        let who = match entries {
            [only] => only.identity.to_string(),
            _ => text::count(entries.len(), "sender"),
        };
        let (verb, command) = if entries.iter().any(|entry| entry.allowed) {
            ("Allowed", "allow")
        } else {
            ("Blocked", "block")
        };
        Ok(format!(
            "{verb} {who}. `whyspam {command} remove` takes that back."
        ))
    }

    /// Makes `retrain` bring the engine up to date, as it does after a lesson.
    fn rescore_soon(&mut self) {
        self.revision = None;
    }
}
