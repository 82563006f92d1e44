//! What clicks and the wheel do.

use super::{commands, keyboard, rules};
use crate::explain::page::Target;
use crate::tui::{actions::Action, layout::Pane, list::Shape, popup::Popup, state::App, view};
use crossterm::event::{KeyCode, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

const WHEEL_LINES: isize = 3;

pub fn handle(app: &mut App, mouse: MouseEvent) {
    let at = Position::new(mouse.column, mouse.row);
    match mouse.kind {
        _ if app.overview.is_some() => use_in_overview(app, mouse.kind, at),
        MouseEventKind::ScrollDown => turn_wheel(app, at, 1),
        MouseEventKind::ScrollUp => turn_wheel(app, at, -1),
        MouseEventKind::Down(MouseButton::Left) if app.popup.is_some() => click_popup(app, at),
        MouseEventKind::Down(MouseButton::Left) => click(app, at),
        _ => {}
    }
}

fn use_in_overview(app: &mut App, kind: MouseEventKind, at: Position) {
    let action = match kind {
        MouseEventKind::ScrollDown => Some(Action::Down),
        MouseEventKind::ScrollUp => Some(Action::Up),
        MouseEventKind::Down(MouseButton::Left) if app.areas.keys.contains(at) => {
            view::key_strip(app).under(at.x)
        }
        MouseEventKind::Down(MouseButton::Left) => (app.overview.as_mut())
            .and_then(|overview| overview.point_at(at, app.size))
            .map(|()| Action::Open),
        _ => None,
    };
    if let Some(action) = action {
        commands::run_in_overview(app, action);
    }
}

fn turn_wheel(app: &mut App, at: Position, by: isize) {
    match &mut app.popup {
        Some(Popup::Picker(picker)) => picker.step(by),
        Some(Popup::Report(preview)) => {
            preview.scroll_by(by * WHEEL_LINES, view::dialog_room(app.size))
        }
        Some(Popup::Sheet(sheet)) => sheet.scroll_by(by * WHEEL_LINES, view::dialog_room(app.size)),
        Some(_) => {}
        None if app.areas.page.contains(at) => app.scroll(Pane::Detail, by * WHEEL_LINES),
        None => app.scroll(Pane::List, by),
    }
}

fn click_popup(app: &mut App, at: Position) {
    let Some(dialog) = view::dialog(app) else {
        return keyboard::press(app, KeyCode::Enter.into());
    };
    if !dialog.area.contains(at) {
        keyboard::press(app, KeyCode::Esc.into());
    } else if let Some(choice) = dialog.choice_at(at) {
        app.popup = None;
        commands::choose(app, choice);
    }
}

fn click(app: &mut App, at: Position) {
    let areas = app.areas;
    app.notice = None;
    if areas.rows.contains(at) {
        let below_top = usize::from(at.y - areas.rows.y) / areas.row_height();
        let position = app.list.in_view().nth(below_top).flatten();
        if let Some(position) = position {
            let again = app.focus == Pane::List && position == app.list.cursor;
            app.focus = Pane::List;
            app.list.go_to(position);
            if at.x < areas.rows.x + view::GUTTER {
                app.list.toggle_current();
            } else if again && app.list.shape(position) != Shape::Member {
                app.list.toggle_campaign();
            }
        }
    } else if areas.tabs.contains(at) {
        if let Some(tab) = view::tab_strip(app).under(at.x - areas.tabs.x) {
            app.detail.show_tab(tab);
        }
    } else if areas.keys.contains(at) {
        if let Some(action) = view::key_strip(app).under(at.x) {
            commands::run(app, action);
        }
    } else if areas.page.contains(at) {
        let line = app.detail.scroll + usize::from(at.y - areas.page.y);
        let item = (app.detail.page.items.iter()).find(|item| item.lines.contains(&line));
        app.focus = Pane::Detail;
        match item.map(|item| item.target) {
            Some(target) if app.detail.cursor == Some(target) => rules::open_item(app),
            fold @ Some(Target::Fold(_)) => {
                app.detail.point_at(fold);
                rules::open_item(app);
            }
            target => app.detail.point_at(target),
        }
    }
}
