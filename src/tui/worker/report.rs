//! The worker's side of reports and of the allow and block lists.

use super::{
    folder::OpenFolder,
    protocol::{Event, Outgoing, Purpose, ReportEvent, ReportRequest, sentence},
};
use crate::{
    delivery::{gmail, sieve::install},
    message::Listed,
    net::Secret,
    outbox::{self, Reporter},
    private, text,
    workspace::Workspace,
};
use anyhow::{Context, Result};
use std::io::Write;

/// True if the engine has something new to learn from it.
pub fn serve(
    workspace: &Workspace,
    folder: &mut OpenFolder,
    request: ReportRequest,
    typed: Option<Secret>,
) -> bool {
    let event = answer(workspace, folder, request, typed);
    let event = folder.start_over_if_changed(event).map_err(sentence);
    let is_delivery = matches!(event, Ok(ReportEvent::Delivered(_)));
    let is_listing = matches!(event, Ok(ReportEvent::Listed(_)));
    let has_taught = match event {
        Ok(ReportEvent::Read(purpose, _)) => teaches(folder, purpose),
        Ok(ReportEvent::Listed(_)) => true,
        _ => is_delivery,
    };
    folder.events.send(Event::Reported(event));
    let session = &folder.session;
    if is_listing && install::is_behind(&session.store, &session.account).unwrap_or(false) {
        folder.events.send(Event::SieveBehind);
    }
    // There may be a new Drafts folder.
    if is_delivery {
        folder.announce_new_folders();
    }
    has_taught
}

/// Where mail can be moved, the release does the teaching.
fn teaches(folder: &OpenFolder, purpose: Purpose) -> bool {
    purpose == Purpose::Rescue && folder.session.mailbox.is_read_only()
}

fn answer(
    workspace: &Workspace,
    folder: &mut OpenFolder,
    request: ReportRequest,
    typed: Option<Secret>,
) -> Result<ReportEvent> {
    let reporter = || Reporter::for_session(workspace, &folder.session);
    Ok(match &request {
        ReportRequest::Read(purpose, selection) => {
            let in_junk = folder.is_junk();
            let cases = outbox::cases(&mut folder.session, &folder.engine, selection, in_junk)?;
            if teaches(folder, *purpose) {
                outbox::learn_from(workspace, cases.iter(), false)?;
            }
            ReportEvent::Read(*purpose, cases)
        }
        ReportRequest::Prepare(kind, cases) => {
            ReportEvent::Prepared(reporter()?.prepare(*kind, None, cases.clone())?.into())
        }
        ReportRequest::Send(outgoing) => {
            let mut reporter = reporter()?;
            reporter.typed = typed.or(reporter.typed);
            if let Some(user) = reporter.password_wanted() {
                return Ok(ReportEvent::NeedsPassword(user.into(), request.clone()));
            }
            let result = match outgoing {
                Outgoing::New(batch, options) => reporter.submit(batch, options, true)?,
                Outgoing::Waiting(id) => reporter.retry(*id)?,
            };
            // A password that may be wrong is asked for again.
            if result.is_complete() {
                folder.session.typed = reporter.typed;
            }
            ReportEvent::Delivered(result)
        }
        ReportRequest::GmailFilters => ReportEvent::Exported(export_filters(workspace)?),
        ReportRequest::History => ReportEvent::History(reporter()?.history()?),
        ReportRequest::Discard(id) => reporter()?.discard(*id).map(|()| ReportEvent::Discarded)?,
        ReportRequest::List(entries) => ReportEvent::Listed(list_senders(workspace, entries)?),
    })
}

fn list_senders(workspace: &Workspace, entries: &[Listed]) -> Result<String> {
    let store = workspace.store()?;
    entries
        .iter()
        .try_for_each(|entry| store.list_sender(entry))?;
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

fn export_filters(workspace: &Workspace) -> Result<Vec<String>> {
    let mut filters = gmail::filters(&workspace.store()?.senders()?);
    if filters.entries > 0 {
        let path = workspace.home.data.join("gmail-filters.xml");
        private::open_file(&path)
            .and_then(|mut file| file.set_len(0).and(file.write_all(filters.xml.as_bytes())))
            .with_context(|| format!("cannot write {}", path.display()))?;
        let senders = text::count(filters.entries, "sender");
        let saved = format!("Saved filters for {senders} in {}", path.display());
        filters.cautions.insert(0, saved);
    }
    Ok(filters.cautions)
}
