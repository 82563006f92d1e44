//! Releasing mail and allowing its sender, after a warning if it looks dangerous.

use super::{mail, report};
use crate::{
    actions::{MailAction, Selection},
    engine::danger,
    tui::{
        popup::{Choice, Entry, Popup, Rescue, RescueKind},
        state::App,
        worker::{Purpose, Request},
    },
};
use std::sync::Arc;

pub fn begin(app: &mut App, kind: RescueKind) {
    let selection = match kind {
        RescueKind::Release => app.changeable(),
        RescueKind::FalsePositive | RescueKind::Allow => app.selection(),
    };
    let Some(selection) = selection.map(Arc::new) else {
        return;
    };
    // Most rescues need not wait for the worker.
    let is_harmless =
        (app.list.rows_of(&selection.ids)).all(|row| danger::is_ruled_out(&app.profile, row));
    let rescue = Rescue { kind, selection };
    if is_harmless {
        return carry_out(app, rescue);
    }
    app.request_and_wait(Request::Inspect(rescue.selection.clone()), Vec::new());
    app.popup = Some(Popup::Inspecting(rescue));
}

pub fn take_warning(app: &mut App, of: &Arc<Selection>, warning: Result<Option<String>, String>) {
    app.in_flight.pop_front();
    // The user may have cancelled it, and begun something else.
    let is_awaited = |popup: &mut Popup| matches!(popup, Popup::Inspecting(rescue) if Arc::ptr_eq(&rescue.selection, of));
    let Some(Popup::Inspecting(rescue)) = app.popup.take_if(is_awaited) else {
        return;
    };
    match warning {
        Ok(None) => carry_out(app, rescue),
        Ok(Some(warning)) => {
            let label = match rescue.kind {
                RescueKind::Release => "Release anyway",
                RescueKind::FalsePositive if !app.connection.read_only => {
                    "Release anyway, and go on to allow and report"
                }
                RescueKind::FalsePositive | RescueKind::Allow => "Go on anyway",
            };
            let answers = vec![Entry::new("y", label, Choice::Rescue(rescue))];
            app.popup = Some(Popup::question("This may be dangerous", warning, answers));
        }
        Err(error) => app.fail(error),
    }
}

pub fn carry_out(app: &mut App, Rescue { kind, selection }: Rescue) {
    // Read first: after a release the messages have other ids.
    match kind {
        RescueKind::Release => {}
        RescueKind::FalsePositive => report::read(app, Purpose::Rescue, selection.clone()),
        RescueKind::Allow => report::read(app, Purpose::Allow, selection.clone()),
    }
    if kind != RescueKind::Allow && !app.connection.read_only {
        mail::act_on(app, MailAction::Release, Arc::unwrap_or_clone(selection));
    }
}
