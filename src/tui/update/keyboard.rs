//! Where keys and pasted text go.

use super::{commands, report};
use crate::{
    net::Secret,
    tui::{
        actions::Context,
        filter::Filter,
        popup::{self, Popup},
        state::App,
        view,
        worker::{Outgoing, ReportRequest, Request},
    },
};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

pub fn press(app: &mut App, key: KeyEvent) {
    app.notice = None;
    if let Some(popup) = app.popup.take() {
        press_in(app, popup, key);
    } else if app.overview.is_some() {
        if let Some(action) = app.keymap.action(key, Context::List) {
            commands::run_in_overview(app, action);
        }
    } else if let Some(action) = app.keymap.action(key, app.context()) {
        commands::run(app, action);
    }
}

/// Pasted text goes only where text is typed; it never counts as commands.
pub fn paste(app: &mut App, text: &str) {
    if let Some(input) = app.popup.as_mut().and_then(Popup::input) {
        input.push_str(text.lines().next().unwrap_or_default());
        input_changed(app);
    }
}

/// The popup has been taken out of `app`, and is put back unless the key closes it.
fn press_in(app: &mut App, mut popup: Popup, key: KeyEvent) {
    if key.code == KeyCode::Esc
        || (key.code, key.modifiers) == (KeyCode::Char('c'), KeyModifiers::CONTROL)
    {
        match popup {
            Popup::Filter { before, .. } => {
                (app.list).set_filter(Filter::parse(&before).unwrap_or_default())
            }
            Popup::Search(_) => app.detail.find(""),
            _ => {}
        }
        return;
    }
    let is_edit = popup.input().is_some_and(|input| popup::edit(input, key));
    match (&mut popup, key.code) {
        _ if is_edit => {}
        (Popup::Picker(picker), KeyCode::Enter) => {
            if let Some(entry) = picker.matches().into_iter().nth(picker.cursor) {
                commands::choose(app, entry.choice);
            }
            return;
        }
        (Popup::Picker(picker), _) => picker.press(key),
        (Popup::Question(question), KeyCode::Char(pressed)) => {
            let mut answers = question.answers.iter();
            if let Some(answer) = answers.find(|answer| answer.lead.chars().eq([pressed])) {
                return commands::choose(app, answer.choice.clone());
            }
        }
        (Popup::Report(preview), KeyCode::Enter) if preview.obstacle().is_none() => {
            app.list.select_none();
            let outgoing = Outgoing::New(preview.batch.clone(), preview.options.clone());
            return report::ask(app, ReportRequest::Send(outgoing), None);
        }
        (Popup::Report(preview), _) => preview.press(key, view::dialog_room(app.size)),
        (Popup::Sheet(_), KeyCode::Enter | KeyCode::Char('q')) => return,
        (Popup::Sheet(sheet), code) => sheet.press(code, view::dialog_room(app.size)),
        (Popup::Filter { fault: None, .. } | Popup::Search(_), KeyCode::Enter) => return,
        (
            Popup::Password {
                name,
                report,
                typed,
            },
            KeyCode::Enter,
        ) => {
            let password = Some(Secret::new(typed.clone()));
            return match report.take() {
                Some(request) => report::ask(app, request, password),
                None => app.requests.push(Request::Connect(name.clone(), password)),
            };
        }
        _ => {}
    }
    app.popup = Some(popup);
    if is_edit {
        input_changed(app);
    }
}

fn input_changed(app: &mut App) {
    match &mut app.popup {
        Some(Popup::Picker(picker)) => picker.cursor = 0,
        Some(Popup::Report(preview)) => preview.refresh(),
        Some(Popup::Search(query)) => app.detail.find(query),
        Some(Popup::Filter { query, fault, .. }) => {
            *fault = Filter::parse(query)
                .map(|filter| app.list.set_filter(filter))
                .err()
        }
        _ => {}
    }
}
