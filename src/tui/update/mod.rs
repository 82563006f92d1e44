//! Changes the state, for each key, click or event from the worker.

mod commands;
mod compare;
mod keep;
mod keyboard;
mod mail;
mod mouse;
mod pickers;
mod questions;
mod relay;
mod report;
mod rescue;
mod rules;
mod sieve;
mod sweep;

use super::{
    actions::Action,
    layout::Pane,
    lookups::Lookups,
    state::{App, Loading, Notice},
    worker::{Event, Request},
};
use crate::{
    engine::Row,
    explain::Explanation,
    mailbox::{Id, Role},
};
use crossterm::event::{Event as Input, KeyEventKind};
use ratatui::layout::Size;
use std::sync::Arc;

pub fn handle(app: &mut App, event: Event) {
    match event {
        Event::Input(input) => {
            // A key acts on what earlier events have left, even if no frame was drawn between them.
            app.settle();
            app.lookups.unprompted = 0;
            match input {
                Input::Key(key) if key.kind != KeyEventKind::Release => keyboard::press(app, key),
                Input::Mouse(event) => mouse::handle(app, event),
                Input::Paste(text) => keyboard::paste(app, &text),
                Input::Resize(width, height) => app.size = Size::new(width, height),
                _ => {}
            }
        }
        Event::Interrupted => app.quit_at_once(),
        Event::Connected(connection) => app.connection = connection,
        Event::Entered { visit } => {
            (app.visit, app.folder, app.loading) = (visit, None, Loading::Connecting);
            (app.list, app.focus) = (app.list.emptied(), Pane::List);
            app.lookups = Lookups::default();
            app.detail.turn_to(None);
        }
        Event::Listed {
            folder,
            validity,
            present,
            to_score,
        } => {
            app.loading = Loading::scoring(to_score, present.len().max(to_score));
            app.list.is_junk = folder.role == Some(Role::Junk);
            app.list
                .keep_only(present, app.in_flight.iter().flatten().cloned());
            app.lookups.retry_failed();
            app.folder = Some((folder, validity));
        }
        Event::Rows { visit, rows, left } if visit == app.visit => {
            app.list.insert(rows);
            if left == 0 {
                app.lookups.unprompted = 0;
            }
            if let Loading::Scoring { total, .. } = app.loading {
                app.loading = Loading::scoring(left, total);
            }
        }
        Event::Explained { visit, id, content }
            if visit == app.visit && app.detail.id.as_ref() == Some(&id) =>
        {
            app.detail.fill(content)
        }
        Event::LookedUp { visit, id, found } if visit == app.visit => take_lookup(app, id, found),
        Event::Rows { .. } | Event::Explained { .. } | Event::LookedUp { .. } => {}
        Event::Retuned(profile) => {
            if !Arc::ptr_eq(&app.profile, &profile) {
                app.profile = profile;
                app.trial.clear();
                app.detail.point_at(None);
            }
            app.requests
                .extend(app.detail.id.clone().map(Request::Explain));
        }
        Event::Acted(result) => {
            let hidden = app.in_flight.pop_front().unwrap_or_default();
            match result {
                Ok(text) => app.say(text),
                Err(error) => {
                    app.list.unhide(&hidden);
                    app.quitting = false;
                    app.fail(error);
                }
            }
        }
        Event::Inspected(selection, warning) => rescue::take_warning(app, &selection, warning),
        Event::Released(rules) => app
            .overview
            .iter_mut()
            .for_each(|overview| overview.set_released(&rules)),
        Event::RelayFound(relay) => app.relay = Some(relay),
        Event::RelayAnswered => drop(app.in_flight.pop_front()),
        Event::SieveBehind => app.sieve.is_due = true,
        Event::SieveUpdated(result) => sieve::finish(app, result),
        Event::Throttled(pause) => app.throttled = pause,
        Event::Unfolded => app.detail.point_at(app.detail.cursor),
        Event::Reported(event) => report::take_event(app, event),
        Event::Said(text) => app.say(text),
        Event::Failed(error) => app.fail(error),
        Event::LoadFailed(error) => {
            let text = with_reload_key(app, &error);
            app.notice = (app.list.len() > 0).then(|| Notice::Failed(text.clone()));
            app.loading = Loading::Failed(text);
        }
    }
    relay::offer_when_idle(app);
    sieve::offer_when_idle(app);
}

fn take_lookup(app: &mut App, id: Id, found: Result<(Box<Row>, Arc<Explanation>), String>) {
    app.lookups.finish(&id, found.is_err());
    match found {
        // One that was scored under an earlier profile is asked for again.
        Ok((row, explanation)) if Arc::ptr_eq(&explanation.local.profile, &app.profile) => {
            app.list.rescore(*row);
            let open = app.detail.outer();
            if app.detail.id == Some(id) && open.is_none_or(|open| open.awaits_dns()) {
                app.detail.fill(Ok(explanation));
            }
        }
        // A message that has just been moved is not missed.
        Err(error) if !app.list.is_gone(&id) => app.fail(with_reload_key(app, &error)),
        _ => {}
    }
}

fn with_reload_key(app: &App, error: &str) -> String {
    format!("{error} Press {} to try again.", app.key(Action::Reload))
}
