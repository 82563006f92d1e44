//! The list of messages, and the page below or beside it.

use super::{Canvas, row_of, tab_strip};
use crate::{
    engine::Row,
    explain::page::{Line, Tone},
    mailbox::Role,
    tui::{
        actions::Action,
        layout::Pane,
        list::Shape,
        state::{App, Loading},
    },
};
use ratatui::layout::Rect;

/// Columns in front of a row, for the cursor and the marks.
pub const GUTTER: u16 = 3;

pub fn draw_list(app: &App, canvas: &mut Canvas) {
    let (area, list) = (app.areas.rows, &app.list);
    if list.len() == 0 {
        let whole = area.union(app.areas.page).union(app.areas.headings);
        return canvas.centred(whole, Tone::Plain, &why_empty(app));
    }
    let width = usize::from(area.width.saturating_sub(GUTTER + 1));
    canvas.line(
        app.areas.headings,
        0,
        &Line::default()
            .padded(GUTTER.into())
            .then(Row::headings(width)),
    );
    for (offset, position) in (list.top..list.len()).take(area.height.into()).enumerate() {
        let Some(row) = list.get(position) else { break };
        let (selected, size) = list.selected_at(position);
        let mark = match selected {
            0 if row.for_review => "⚑",
            0 => " ",
            _ if selected < size => "◐",
            _ => "●",
        };
        let (sign, line) = match list.shape(position) {
            Shape::Single => (" ", row.line(width)),
            Shape::Member => (" ", row.line_led_by("│ ", &row.from, width)),
            Shape::Campaign { open, one_sender } => (
                if open { "-" } else { "+" },
                match one_sender {
                    true => row.line_led_by(&format!("({size}) "), &row.from, width),
                    false => row.line_led_by(&format!("({size} alike) "), "", width),
                },
            ),
        };
        let gutter = Line::new(
            Tone::Accent,
            if position == list.cursor { "▸" } else { " " },
        )
        .and(Tone::Unsure, mark)
        .and(Tone::Accent, sign);
        canvas.line(area, offset, &gutter.then(line));
        if position == list.cursor {
            canvas.highlight(
                row_of(area, offset),
                if app.focus == Pane::List {
                    Tone::Cursor
                } else {
                    Tone::IdleCursor
                },
            );
        }
    }
    draw_scroll_bar(canvas, area, list.top, list.len());
    for row in 0..app.areas.divider.height {
        canvas.line(app.areas.divider, row.into(), &Line::new(Tone::Border, "│"));
    }
}

fn why_empty(app: &App) -> String {
    let name = app.folder.as_ref().map_or("", |(folder, _)| &folder.name);
    match &app.loading {
        Loading::Failed(error) => error.clone(),
        Loading::Connecting => format!("Opening {}…", app.connection.title),
        Loading::Scoring { .. } => "Fetching the newest messages…".into(),
        Loading::Done if app.list.census.0 > 0 => format!(
            "No message matches “{}”. Press {} to see them all.",
            app.list.query(),
            app.key(Action::Back)
        ),
        Loading::Done if app.role() == Some(Role::Junk) => {
            format!("{name} is empty. Nothing is waiting for you here.")
        }
        Loading::Done => format!(
            "{name} is empty. Press {} for another folder.",
            app.key(Action::Folders)
        ),
    }
}

pub fn draw_detail(app: &App, canvas: &mut Canvas) {
    let (area, detail) = (app.areas.page, &app.detail);
    if detail.id.is_none() || area.is_empty() {
        return;
    }
    canvas.line(app.areas.tabs, 0, &tab_strip(app).line);
    match &detail.content {
        None => return canvas.centred(area, Tone::Dim, "Fetching…"),
        Some(Err(error)) => return canvas.centred(area, Tone::Plain, error),
        Some(Ok(_)) => {}
    }
    let text = Rect {
        x: area.x + 1,
        width: area.width.saturating_sub(1),
        ..area
    };
    for (row, line) in detail
        .page
        .lines
        .iter()
        .skip(detail.scroll)
        .take(area.height.into())
        .enumerate()
    {
        canvas.line(text, row, line);
    }
    if let Some(item) = detail.item().filter(|_| app.focus == Pane::Detail) {
        let block = Rect {
            width: detail.page.width as u16 + 1,
            ..area
        };
        for (line, row) in item
            .lines
            .clone()
            .filter_map(|line| Some((line, line.checked_sub(detail.scroll)?)))
        {
            let is_first = line == item.lines.start;
            canvas.line(
                block,
                row,
                &Line::new(Tone::Accent, if is_first { "▸" } else { "▏" }),
            );
            if is_first {
                canvas.highlight(row_of(block, row), Tone::Cursor);
            }
        }
    }
    draw_scroll_bar(canvas, area, detail.scroll, detail.page.lines.len());
}

fn draw_scroll_bar(canvas: &mut Canvas, area: Rect, top: usize, length: usize) {
    let height = usize::from(area.height);
    if length <= height || height == 0 {
        return;
    }
    let thumb = (height * height / length).max(1);
    let start = (top * (height - thumb))
        .div_ceil(length - height)
        .min(height - thumb);
    let edge = Rect {
        x: area.right() - 1,
        width: 1,
        ..area
    };
    (start..start + thumb).for_each(|row| canvas.line(edge, row, &Line::new(Tone::Border, "▐")));
}
