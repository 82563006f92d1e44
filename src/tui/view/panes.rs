//! The list of messages, and the page below or beside it.

use super::{Canvas, row_of, tab_strip};
use crate::{
    engine::row::{Columns, Lead},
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
    let mut columns = Columns::for_folder(list.contents, width, (app.now)());
    if app.areas.has_tall_rows {
        columns = columns.without_reason();
    }
    canvas.line(app.areas.headings, 0, &indented(columns.headings()));
    let offsets = (0..).step_by(app.areas.row_height());
    for (position, offset) in list.in_view().take(app.areas.rows_in_view()).zip(offsets) {
        match position {
            Some(position) => draw_row(app, canvas, &columns, position, offset),
            None => canvas.line(area, offset, &dividing_line(app, width)),
        }
    }
    let [top, length] = [list.top, list.depth(list.len())].map(|it| it * app.areas.row_height());
    draw_scroll_bar(canvas, area, top, length);
    for row in 0..app.areas.divider.height {
        canvas.line(app.areas.divider, row.into(), &Line::new(Tone::Border, "│"));
    }
}

fn indented(line: Line) -> Line {
    Line::default().padded(GUTTER.into()).then(line)
}

fn draw_row(app: &App, canvas: &mut Canvas, columns: &Columns, position: usize, offset: usize) {
    let (area, list) = (app.areas.rows, &app.list);
    let Some(row) = list.get(position) else {
        return;
    };
    let (selected, size) = list.selected_at(position);
    let mark = match selected {
        0 if row.marks.for_review => "⚑",
        0 => " ",
        _ if selected < size => "◐",
        _ => "●",
    };
    let (sign, lead) = match list.shape(position) {
        Shape::Single => (" ", Lead::Nothing),
        Shape::Member => (" ", Lead::Member),
        Shape::Campaign { open, one_sender } => (
            if open { "-" } else { "+" },
            match one_sender {
                true => Lead::Copies(size),
                false => Lead::Alike(size),
            },
        ),
    };
    let is_current = position == list.cursor;
    let gutter = Line::new(Tone::Accent, if is_current { "▸" } else { " " })
        .and(Tone::Unsure, mark)
        .and(Tone::Accent, sign);
    let line = columns.line_for(row, list.marks_at(position), lead);
    canvas.line(area, offset, &gutter.then(line));
    if app.areas.has_tall_rows {
        canvas.line(area, offset + 1, &indented(columns.second_line(row)));
    }
    let tone = match app.focus {
        Pane::List => Tone::Cursor,
        Pane::Detail => Tone::IdleCursor,
    };
    for line in (offset..)
        .take(app.areas.row_height())
        .filter(|_| is_current)
    {
        canvas.highlight(row_of(area, line), tone);
    }
}

/// Where the mail that is worth a look ends, with the sweep if there is one.
fn dividing_line(app: &App, width: usize) -> Line {
    let words = match app.list.triage.divide {
        Some(0) => " None of these looks wanted ",
        _ => " Wanted and unsure mail ends here ",
    };
    let mut line = Line::new(Tone::Border, "──").and(Tone::Strong, words);
    if let Some(offer) = app.sweep_on_offer() {
        let offered = (line.clone().and(Tone::Border, "─"))
            .and(Tone::Accent, format!(" [{}]", app.key(Action::Sweep)))
            .and(Tone::Plain, format!(" {offer} "));
        if offered.width() <= width + usize::from(GUTTER) {
            line = offered;
        }
    }
    let rest = (width + usize::from(GUTTER)).saturating_sub(line.width());
    line.and(Tone::Border, "─".repeat(rest))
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
