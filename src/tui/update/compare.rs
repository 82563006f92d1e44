//! Two messages side by side: two selected rows, or one that is held while the other is found.

use super::report;
use crate::{
    explain::SideBySide,
    report::Case,
    tui::{actions::Action, popup::Popup, sheet::Sheet, state::App, worker::Purpose},
};
use std::sync::Arc;

pub fn begin(app: &mut App) {
    let Some(mut selection) = app.selection() else {
        return;
    };
    // A folded campaign is stood for by the message that its row shows.
    let list = &app.list;
    let is_chosen = |&position: &usize| match list.selected_count() {
        0 => position == list.cursor,
        _ => matches!(list.selected_at(position), (selected, all) if selected == all),
    };
    if list.selected_count() == 0 || selection.ids.len() > 2 {
        let rows = (0..list.len())
            .filter(is_chosen)
            .filter_map(|at| list.get(at));
        selection.ids = rows.map(|row| row.id.clone()).collect();
        selection.ids.dedup();
    }
    match selection.ids.len() {
        1 | 2 => report::read(app, Purpose::Compare, selection.into()),
        _ => app.say("Select two messages to compare, and no more."),
    }
}

pub fn show(app: &mut App, cases: Arc<[Case]>) {
    let held = app.held.take();
    let pair = match (held.as_deref(), &*cases) {
        (_, [a, b]) | (Some([a]), [b]) => [&a.explanation, &b.explanation],
        _ => {
            app.list.select_none();
            app.held = Some(cases);
            return app.say(format!(
                "Holding this message. Press {} on another to compare them; {} changes folder.",
                app.key(Action::Compare),
                app.key(Action::Folders)
            ));
        }
    };
    let both = SideBySide::new(pair);
    let page = move |width| both.page(width, ["First", "Second"]);
    app.popup = Some(Popup::Sheet(Sheet::new("What differs", page)));
}
