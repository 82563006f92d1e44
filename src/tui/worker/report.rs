//! The worker's side of reports and of the allow and block lists.

use super::{Event, Worker, sentence};
use crate::{
    actions::Selection,
    mailbox::Role,
    message::Listed,
    net::Secret,
    outbox::{Batch, Reporter, SendResult},
    report::{Case, Kind, ReportOptions},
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
pub enum ReportRequest {
    Study(Purpose, Arc<Selection>),
    Prepare(Kind, Arc<[Case]>),
    Send(Arc<Batch>, ReportOptions),
    List(Vec<Listed>),
    History,
    Retry(Option<i64>),
    Discard(i64),
}

/// Each request gets one answer.
pub enum ReportEvent {
    Studied(Purpose, Arc<[Case]>),
    Prepared(Arc<Batch>),
    /// Whose it is, and the request to run again with it.
    NeedsPassword(String, ReportRequest),
    Delivered(SendResult),
    History(Vec<Record>),
    Done(String),
}

impl Worker {
    pub(super) fn serve_report(&mut self, request: ReportRequest, typed: Option<Secret>) {
        let event = self.request(request, typed);
        let event = self.start_over_if_changed(event).map_err(sentence);
        let is_delivery = matches!(event, Ok(ReportEvent::Delivered(_)));
        self.send(Event::Reported(event));
        // There may be a new Drafts folder.
        if is_delivery {
            self.announce_new_folders();
        }
    }

    fn request(&mut self, request: ReportRequest, typed: Option<Secret>) -> Result<ReportEvent> {
        let reporter = || Reporter::for_session(&self.workspace, &self.session);
        Ok(match &request {
            ReportRequest::Study(purpose, selection) => {
                ReportEvent::Studied(*purpose, self.study(*purpose, selection)?)
            }
            ReportRequest::Prepare(kind, cases) => {
                ReportEvent::Prepared(reporter()?.prepare(*kind, None, cases.clone())?.into())
            }
            ReportRequest::Send(batch, report_options) => {
                self.dispatch(&request, typed, |reporter| {
                    reporter.submit(batch, report_options, true)
                })?
            }
            ReportRequest::Retry(id) => {
                self.dispatch(&request, typed, |reporter| reporter.retry(*id))?
            }
            ReportRequest::History => ReportEvent::History(reporter()?.history()?),
            ReportRequest::Discard(id) => reporter()?
                .discard(*id)
                .map(|()| ReportEvent::Done("Discarded the report.".into()))?,
            ReportRequest::List(entries) => ReportEvent::Done(self.list_senders(entries)?),
        })
    }

    fn study(&mut self, purpose: Purpose, selection: &Selection) -> Result<Arc<[Case]>> {
        let in_junk = self
            .folder
            .as_ref()
            .is_some_and(|(folder, _)| folder.role == Some(Role::Junk));
        let cases = crate::outbox::cases(&mut self.session, &self.engine, selection, in_junk)?;
        // Elsewhere the release does the teaching.
        if purpose == Purpose::Rescue && self.session.mailbox.is_read_only() {
            crate::outbox::learn_from(&self.workspace, cases.iter(), false)?;
            self.rescore_soon();
        }
        Ok(cases)
    }

    fn dispatch(
        &mut self,
        request: &ReportRequest,
        typed: Option<Secret>,
        send: impl FnOnce(&Reporter) -> Result<SendResult>,
    ) -> Result<ReportEvent> {
        let mut reporter = Reporter::for_session(&self.workspace, &self.session)?;
        reporter.typed = typed.or(reporter.typed);
        if let Some(user) = reporter.password_wanted() {
            return Ok(ReportEvent::NeedsPassword(user.into(), request.clone()));
        }
        let delivery = send(&reporter)?;
        // A password that may be wrong is asked for again.
        if delivery.is_complete() {
            self.session.typed = reporter.typed;
        }
        self.rescore_soon();
        Ok(ReportEvent::Delivered(delivery))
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
