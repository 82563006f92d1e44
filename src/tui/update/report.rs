//! The steps of a report, and of putting senders on the allow or block list.

use super::{compare, questions};
use crate::{
    actions::Selection,
    explain::page::{Page, Tone},
    net::Secret,
    report::Kind,
    tui::{
        actions::Action,
        popup::{Popup, Step},
        preview::Preview,
        sheet::Sheet,
        state::{App, Notice},
        worker::{Outgoing, Purpose, ReportEvent, ReportRequest, Request},
    },
};
use std::sync::Arc;

pub fn begin(app: &mut App, purpose: Purpose) {
    if let Some(selection) = app.selection() {
        read(app, purpose, selection.into());
    }
}

pub fn read(app: &mut App, purpose: Purpose, selection: Arc<Selection>) {
    ask(app, ReportRequest::Read(purpose, selection), None);
}

pub fn ask(app: &mut App, request: ReportRequest, typed: Option<Secret>) {
    match request {
        ReportRequest::Read(..)
        | ReportRequest::Prepare(..)
        | ReportRequest::GmailFilters
        | ReportRequest::History => app.popup = Some(Popup::Waiting),
        ReportRequest::Send(_) => app.notice = Some(Notice::Sending),
        _ => {}
    }
    app.request_and_wait(Request::Report(request, typed), Vec::new());
}

pub fn take_event(app: &mut App, event: Result<ReportEvent, String>) {
    use ReportEvent::*;
    app.in_flight.pop_front();
    app.notice
        .take_if(|notice| matches!(notice, Notice::Sending));
    let is_awaited = !matches!(event, Ok(Listed(_) | Discarded | Delivered(_)))
        && (app.popup.take_if(|popup| matches!(popup, Popup::Waiting))).is_some();
    match event {
        Ok(Read(..) | Prepared(_) | History(_) | Exported(_)) if !is_awaited => {}
        Ok(Read(Purpose::Report(kind), cases)) => {
            ask(app, ReportRequest::Prepare(kind, cases), None)
        }
        Ok(Read(Purpose::Compare, cases)) => compare::show(app, cases),
        Ok(Read(purpose, cases)) => {
            app.popup = Some(questions::allow_or_block(purpose, &cases));
            app.cases = cases;
        }
        Ok(Prepared(batch)) => app.popup = Some(Popup::Report(Preview::new(batch).into())),
        Ok(NeedsPassword(user, request)) => {
            (app.quitting, app.popup) = (false, Some(Popup::password(user, Some(request))))
        }
        Ok(Delivered(result)) => {
            let retry = format!("Press {} to try again.", app.key(Action::Reports));
            app.quitting &= result.is_complete();
            match result.is_complete() {
                true => app.say(result.describe(&retry)),
                false => app.fail(result.describe(&retry)),
            }
        }
        Ok(History(records)) if records.is_empty() => {
            app.say("Nothing has been reported from this account.")
        }
        Ok(History(records)) => app.popup = Some(Popup::Picker(questions::history(records))),
        Ok(Listed(text)) => app.say(text),
        Ok(Exported(paragraphs)) => {
            let page = move |width| {
                let mut page = Page::new(width);
                for paragraph in &paragraphs {
                    page.paragraph(0, Tone::Plain, paragraph);
                    page.gap();
                }
                page
            };
            app.popup = Some(Popup::Sheet(Sheet::new("Filters for Gmail", page)));
        }
        Ok(Discarded) => app.say("Discarded the report."),
        Err(error) => (app.quitting, app.notice) = (false, Some(Notice::Failed(error))),
    }
}

pub fn take_step(app: &mut App, step: Step) {
    match step {
        Step::List(entries, purpose) => {
            app.list.select_none();
            ask(app, ReportRequest::List(entries), None);
            match purpose {
                Purpose::Rescue => take_step(app, Step::Preview(Kind::FalsePositive)),
                Purpose::Allow => app.popup = Some(questions::postmaster()),
                _ => {}
            }
        }
        Step::Preview(kind) => {
            let cases = std::mem::take(&mut app.cases);
            ask(app, ReportRequest::Prepare(kind, cases), None);
        }
        Step::Inspect(record) => app.popup = Some(questions::record(&record)),
        Step::Retry(id) => ask(app, ReportRequest::Send(Outgoing::Waiting(id)), None),
        Step::Discard(id) => ask(app, ReportRequest::Discard(id), None),
    }
}
