//! The one-line strips: the title, the tabs, the notice and the keys.

use super::Canvas;
use crate::{
    explain::page::{Line, Page, Target, Tone},
    mailbox::Role,
    text,
    tui::{
        actions::{Action, Context},
        detail::Tab,
        layout::Pane,
        list::{Order, Shape},
        popup::Popup,
        state::{App, Loading, Notice},
    },
};
use ratatui::layout::{Position, Rect};
use std::ops::Range;

/// A line whose pieces can be clicked.
pub struct Strip<T> {
    pub line: Line,
    pieces: Vec<(Range<usize>, T)>,
}

impl<T: Copy> Strip<T> {
    fn new() -> Self {
        Self {
            line: Line::default(),
            pieces: Vec::new(),
        }
    }

    fn add(&mut self, piece: Line, meaning: T) {
        let start = self.line.width();
        self.pieces.push((start..start + piece.width(), meaning));
        self.line = std::mem::take(&mut self.line).then(piece);
    }

    pub fn under(&self, column: u16) -> Option<T> {
        self.pieces
            .iter()
            .find(|(columns, _)| columns.contains(&column.into()))
            .map(|(_, meaning)| *meaning)
    }
}

pub fn draw_title(app: &App, canvas: &mut Canvas) {
    let (area, list) = (app.areas.title, &app.list);
    let width = usize::from(area.width);
    let (total, wanted) = list.census;
    let mut messages = Line::new(Tone::Plain, text::count(total, "message"));
    if list.triage.new > 0 {
        messages.push(Tone::Plain, ", ");
        messages.push(Tone::Accent, &format!("{} new", list.triage.new));
    }
    let mut state = match &app.loading {
        Loading::Connecting => Line::new(Tone::Dim, "connecting…"),
        Loading::Failed(_) => Line::new(Tone::Spam, "not loaded"),
        Loading::Scoring { left, total } => {
            let (done, cells) = (total.saturating_sub(*left), 10);
            let filled = done * cells / (*total).max(1);
            Line::new(
                Tone::Accent,
                "█".repeat(filled) + &"░".repeat(cells - filled),
            )
            .and(Tone::Plain, format!(" {done} of {total}"))
        }
        Loading::Done if !list.query().is_empty() => Line::new(
            Tone::Plain,
            format!("{} of {total} match ", list.matching()),
        )
        .and(Tone::Accent, text::shorten(list.query(), 24)),
        Loading::Done if app.role() == Some(Role::Junk) && total > 0 => {
            messages.and(Tone::Plain, ", ").and(
                if wanted > 0 {
                    Tone::Wanted
                } else {
                    Tone::Plain
                },
                format!("{wanted} look{} wanted", if wanted == 1 { "s" } else { "" }),
            )
        }
        Loading::Done => messages,
    };
    if let Some(pause) = app.throttled {
        state = Line::new(Tone::Unsure, text::pause(pause));
    }
    if list.selected_count() > 0 {
        state = Line::new(Tone::Unsure, format!("{} selected", list.selected_count()))
            .and(Tone::Plain, ", ")
            .then(state);
    }
    let folder = app
        .folder
        .as_ref()
        .filter(|_| !app.connection.read_only)
        .map(|(folder, _)| format!(" › {}", folder.name));
    let place = text::shorten(
        &(app.connection.title.clone() + &folder.unwrap_or_default()),
        width.saturating_sub(state.width() + 13).max(12),
    );
    let name = if width >= 60 { " whyspam  " } else { " " };
    let left = Line::new(Tone::Accent, name)
        .and(Tone::Strong, place)
        .and(Tone::Plain, "   ")
        .then(state);
    let profile = if app.profile.name == "default" {
        String::new()
    } else {
        format!("as {}, ", app.profile.name)
    };
    let order = list.order().title();
    let brief = match list.order() {
        Order::Wanted => "wanted",
        Order::Spam => "spam",
        _ => order,
    };
    let wordings = [
        format!("{profile}sorted: {order} "),
        format!("{profile}↓ {} ", brief),
        String::new(),
    ];
    let right = wordings
        .into_iter()
        .find(|right| left.width() + text::width(right) < width)
        .unwrap_or_default();
    canvas.clear(area, Tone::Bar);
    canvas.line(
        area,
        0,
        &left
            .padded(width - text::width(&right))
            .and(Tone::Dim, right),
    );
}

pub fn tab_strip(app: &App) -> Strip<Tab> {
    let (mut strip, width) = (Strip::new(), usize::from(app.areas.tabs.width));
    let rule = if app.focus == Pane::Detail {
        (Tone::Accent, "━")
    } else {
        (Tone::Border, "─")
    };
    for (tab, title) in Tab::ALL {
        let title = if width < 62 && tab != app.detail.tab {
            &title[..2]
        } else {
            title
        };
        strip.line.push(rule.0, rule.1);
        let piece = if tab == app.detail.tab {
            Line::new(Tone::Strong, format!("[{title}]"))
        } else {
            Line::new(Tone::Dim, format!(" {title} "))
        };
        strip.add(piece, tab);
    }
    let tally =
        (app.detail.search.as_ref()).map_or(String::new(), |it| format!(" {} ", it.tally()));
    let rest = width.saturating_sub(strip.line.width() + text::width(&tally));
    strip.line.push(rule.0, &rule.1.repeat(rest));
    strip.line.push(Tone::Unsure, &tally);
    strip
}

/// What is worth offering now, most useful first.
fn offers(app: &App) -> Vec<(Action, &'static str)> {
    use Action::*;
    let labelled = |actions: &[Action]| {
        actions
            .iter()
            .map(|action| (*action, action.spec().label))
            .collect::<Vec<_>>()
    };
    let on_mail: &[Action] = match app.role() {
        _ if app.connection.read_only && app.accounts.is_empty() => &[],
        _ if app.connection.read_only => &[ReportSpam, FalsePositive, Whitelist],
        Some(Role::Junk) => &[
            Release,
            Review,
            ReportSpam,
            FalsePositive,
            Undo,
            Whitelist,
            Trash,
        ],
        _ => &[MarkSpam, ReportSpam, Review, Trash, Undo, Block],
    };
    let enclosed = labelled(if app.detail.messages().len() > 1 {
        &[Enclosed]
    } else {
        &[]
    });
    let first = match (app.context(), app.detail.cursor) {
        _ if app.overview.is_some() => {
            return vec![
                (Open, "show these"),
                (Down, "down"),
                (NextTab, "next panel"),
                (Back, "back"),
                (Quit, "quit"),
            ];
        }
        _ if app.list.current().is_none() && app.list.query().is_empty() => {
            return labelled(&[Folders, Reload, Undo, Quit]);
        }
        (Context::List, _) => {
            let clear = (!app.list.query().is_empty() || app.list.selected_count() > 0)
                .then_some((Back, "clear"));
            let rest = labelled(&[
                Filter, Overview, Select, NextTab, Sort, Folders, Profile, Quit,
            ]);
            let compare = (app.list.selected_count() == 2 || app.held.is_some())
                .then_some((Compare, "compare"));
            let fold = match app.list.shape(app.list.cursor) {
                Shape::Single => None,
                Shape::Campaign { open: false, .. } => Some((Unfold, "unfold")),
                _ => Some((Unfold, "fold")),
            };
            let sweep = (app.sweep_on_offer())
                .filter(|_| app.list.is_past_divide(app.list.cursor))
                .map(|_| (Sweep, "sweep"));
            // Asking why is what a newcomer came for, so it must fit in 80 columns.
            return clear
                .into_iter()
                .chain(compare)
                .chain(fold)
                .chain([(Open, "why")])
                .chain(sweep)
                .chain(enclosed)
                .chain(labelled(on_mail))
                .chain(rest)
                .collect();
        }
        _ if app.detail.search.is_some() => {
            let next = if app.context() == Context::Rules {
                NextMatch
            } else {
                NextMark
            };
            vec![(next, "next match"), (PreviousMatch, "previous")]
        }
        (_, Some(Target::Fold(fold))) => match app.detail.folding.is_open(fold) {
            true => vec![(Open, "close"), (Unfold, "all")],
            false => vec![(Open, "open"), (Unfold, "all")],
        },
        (Context::Rules, Some(Target::Local(_))) => vec![
            (Open, "evidence"),
            (ToggleRule, "on/off"),
            (Heavier, "weight"),
        ],
        (Context::Rules, Some(_)) => vec![(Open, "evidence"), (ToggleRule, "without it")],
        (_, Some(Target::Hop(_))) => vec![(Open, "handover is here")],
        _ if app
            .detail
            .evidence
            .as_ref()
            .is_some_and(|shown| shown.pieces.len() > 1) =>
        {
            labelled(&[NextMark])
        }
        _ if app.detail.tab == Tab::Headers => match app.detail.folding.is_all_open {
            true => vec![(Unfold, "fold")],
            false => vec![(Unfold, "unfold")],
        },
        _ => Vec::new(),
    };
    let save = if app.trial.is_empty() {
        Vec::new()
    } else {
        labelled(&[SaveWeights])
    };
    [
        first,
        save,
        enclosed,
        labelled(&[Back, NextTab]),
        vec![(Filter, "search")],
        labelled(on_mail),
        labelled(&[Copy, Save, NextMessage, Zoom, Quit]),
    ]
    .concat()
}

pub fn key_strip(app: &App) -> Strip<Action> {
    let piece = |action, label| {
        Some(
            Line::new(
                Tone::Accent,
                format!(" {}", app.keymap.keys(action).next()?),
            )
            .and(Tone::Plain, format!(" {label} ")),
        )
    };
    let help = piece(Action::Help, "help").unwrap_or_default();
    let room = usize::from(app.areas.keys.width).saturating_sub(help.width());
    let mut strip = Strip::new();
    for (piece, action) in offers(app)
        .into_iter()
        .filter_map(|(action, label)| Some((piece(action, label)?, action)))
    {
        if strip.line.width() + piece.width() > room {
            break;
        }
        strip.add(piece, action);
    }
    strip.line = std::mem::take(&mut strip.line).padded(room);
    strip.add(help, Action::Help);
    strip
}

/// The keys, or the filter or search being typed, and any notice above. Returns where the caret belongs.
pub fn draw_foot(app: &App, canvas: &mut Canvas) -> Option<Position> {
    const FILTER_HINT: &str =
        "words  from:  subject:  rule:  is:new  is:wanted  score>5  gateway>5  -not";
    let area = app.areas.keys;
    canvas.clear(area, Tone::Bar);
    let query = match &app.popup {
        Some(Popup::Search(query)) => query,
        Some(Popup::Filter { query, fault, .. }) => {
            let hint = fault.as_deref().unwrap_or(FILTER_HINT);
            draw_notice(canvas, area, Tone::Bar, hint);
            query
        }
        _ => {
            canvas.line(area, 0, &key_strip(app).line);
            match &app.notice {
                Some(Notice::Said(text)) => draw_notice(canvas, area, Tone::Bar, text),
                Some(Notice::Failed(text)) => draw_notice(canvas, area, Tone::Error, text),
                Some(Notice::Sending) => draw_notice(canvas, area, Tone::Bar, "Sending…"),
                None => {}
            }
            return None;
        }
    };
    let tail =
        &query[query.ceil_char_boundary(query.len().saturating_sub(usize::from(area.width) - 6))..];
    let line = Line::new(Tone::Accent, " / ").and(Tone::Plain, tail);
    canvas.line(area, 0, &line);
    Some(Position::new(line.width() as u16, area.y))
}

fn draw_notice(canvas: &mut Canvas, below: Rect, tone: Tone, text: &str) {
    const MOST_LINES: usize = 5;
    let mut page = Page::new(usize::from(below.width) - 1);
    page.add(
        Line::new(
            Tone::Strong,
            if tone == Tone::Error { " ! " } else { " » " },
        )
        .and(Tone::Strong, text),
        3,
    );
    let height = page.lines.len().min(MOST_LINES) as u16;
    let area = Rect {
        y: below.y.saturating_sub(height),
        height,
        ..below
    };
    canvas.clear(area, tone);
    page.lines
        .iter()
        .enumerate()
        .for_each(|(row, line)| canvas.line(area, row, line));
}
