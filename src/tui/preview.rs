//! A report on show before it is sent, with its reason and options open to change.

use crate::{
    explain::page::{Line, Page, Tone},
    outbox::Batch,
    report::{Kind, Report, ReportOptions},
    text,
};
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use std::sync::Arc;

/// Enough to see what redaction did.
const SHOWN_BYTES: usize = 16 << 10;
/// A rule, the reason, the options and the keys.
const CONTROL_LINES: usize = 4;

pub struct Preview {
    pub batch: Arc<Batch>,
    pub options: ReportOptions,
    /// Which message's report is on show.
    index: usize,
    report: Result<Report, String>,
    scroll: usize,
}

impl Preview {
    pub fn new(batch: Arc<Batch>) -> Self {
        let mut preview = Self {
            batch,
            options: ReportOptions::default(),
            index: 0,
            report: Err(String::new()),
            scroll: 0,
        };
        preview.refresh();
        preview
    }

    /// Follows a change of `options`.
    pub fn refresh(&mut self) {
        if let Some(case) = self.batch.cases.get(self.index) {
            self.report = self
                .batch
                .compose(case, &self.options)
                .map_err(|error| format!("{error:#}"));
        }
    }

    /// For keys that neither edit the reason nor confirm.
    pub fn press(&mut self, key: KeyEvent, room: (usize, usize)) {
        let page = Self::room(room.1) as isize;
        match (key.code, key.modifiers == KeyModifiers::CONTROL) {
            (KeyCode::Char(letter @ ('o' | 'r')), true) => {
                self.options.headers_only ^= letter == 'o';
                self.options.redact ^= letter == 'r';
                self.refresh();
            }
            (KeyCode::Left, _) => self.turn(-1),
            (KeyCode::Right, _) => self.turn(1),
            (KeyCode::Up, _) => self.scroll_by(-1, room),
            (KeyCode::Down, _) => self.scroll_by(1, room),
            (KeyCode::PageUp, _) => self.scroll_by(-page, room),
            (KeyCode::PageDown, _) => self.scroll_by(page, room),
            (KeyCode::Home, _) => self.scroll_by(isize::MIN, room),
            (KeyCode::End, _) => self.scroll_by(isize::MAX, room),
            _ => {}
        }
    }

    fn turn(&mut self, by: isize) {
        self.index = self
            .index
            .saturating_add_signed(by)
            .min(self.batch.cases.len().saturating_sub(1));
        self.refresh();
    }

    pub fn scroll_by(&mut self, by: isize, (width, height): (usize, usize)) {
        let last = self
            .page(width)
            .lines
            .len()
            .saturating_sub(Self::room(height));
        self.scroll = self.scroll.min(last).saturating_add_signed(by).min(last);
    }

    /// How many lines of the report a box of this height shows.
    fn room(height: usize) -> usize {
        height.saturating_sub(CONTROL_LINES).max(1)
    }

    /// Why it cannot be confirmed as it is.
    pub fn obstacle(&self) -> Option<&'static str> {
        match &self.report {
            Err(_) if self.batch.cases.len() == 1 => Some("this cannot be sent"),
            _ if self.batch.lacks_reason(&self.options) => Some("type a reason first"),
            _ => None,
        }
    }

    pub fn title(&self) -> String {
        let (noun, count) = (self.batch.envelope.kind.noun(), self.batch.cases.len());
        match count {
            1 => format!("Preview of the {noun}"),
            _ => format!("Preview of {noun} {} of {count}", self.index + 1),
        }
    }

    fn page(&self, width: usize) -> Page {
        let (mut page, batch) = (Page::new(width), &self.batch);
        let repeats = batch.repeats.iter().flatten().count();
        let repeat = batch
            .repeats
            .get(self.index)
            .cloned()
            .flatten()
            .map(|repeat| repeat + ".");
        let others = (repeats > usize::from(repeat.is_some()))
            .then(|| format!("{repeats} of these were already reported."));
        let own = self.report.iter().flat_map(|report| &report.notes);
        for note in repeat.iter().chain(&others).chain(&batch.notes).chain(own) {
            page.add(Line::new(Tone::Unsure, format!("! {note}")), 2);
        }
        let report = match &self.report {
            Ok(report) => report,
            Err(refusal) => {
                page.add(
                    Line::new(Tone::Spam, format!("! This one cannot be sent: {refusal}.")),
                    2,
                );
                return page;
            }
        };
        for (label, value) in [
            ("To:      ", &batch.envelope.to.to_string()),
            ("Subject: ", &report.subject),
        ] {
            page.add(
                Line::new(Tone::Dim, label).and(Tone::Strong, value),
                label.len(),
            );
        }
        page.gap();
        for line in report.text.lines() {
            let hang = if line.starts_with(' ') { 8 } else { 0 };
            page.add(Line::new(Tone::Plain, line), hang);
        }
        page.gap();
        let (shown, rest) = report
            .enclosed
            .split_at(report.enclosed.len().min(SHOWN_BYTES));
        for line in String::from_utf8_lossy(shown).lines() {
            page.add(Line::new(Tone::Dim, line), 0);
        }
        if !rest.is_empty() {
            page.paragraph(
                0,
                Tone::Plain,
                format!("… and {} more", text::count(rest.len(), "byte")),
            );
        }
        page
    }

    /// The lines in view, and a rule below them. The box keeps its size, so the controls stay put.
    pub fn window(&self, (width, height): (usize, usize)) -> Vec<Line> {
        let (all, room) = (self.page(width).lines, Self::room(height));
        let top = self.scroll.min(all.len().saturating_sub(room));
        let more = match all.len().saturating_sub(top + room) {
            0 => String::new(),
            below => format!(" {below} more below ─"),
        };
        let mut lines: Vec<_> = all.into_iter().skip(top).take(room).collect();
        lines.resize(room, Line::default());
        lines.push(
            Line::new(
                Tone::Border,
                "─".repeat(width.saturating_sub(text::width(&more))),
            )
            .and(Tone::Dim, more),
        );
        lines
    }

    pub fn controls(&self) -> [Line; 2] {
        let key = |name: &str, label: &str| {
            Line::new(Tone::Accent, name).and(Tone::Plain, format!(" {label}   "))
        };
        let option =
            |name, label, on| key(name, &format!("[{}] {label}", if on { 'x' } else { ' ' }));
        let count = self.batch.cases.len();
        let all = if count > 1 {
            format!(" all {count}")
        } else {
            String::new()
        };
        let confirm = match self.obstacle() {
            Some(obstacle) => Line::new(Tone::Unsure, format!("{obstacle}   ")),
            None if self.batch.is_draft => key("enter", &format!("put{all} in Drafts")),
            None => key("enter", &format!("send{all}")),
        };
        let turn = if count > 1 {
            key("←→", "others")
        } else {
            Line::default()
        };
        let headers_only = match self.batch.envelope.kind {
            Kind::Sender => Line::default(),
            _ => option("ctrl-o", "headers only", self.options.headers_only),
        };
        [
            headers_only.then(option(
                "ctrl-r",
                "redact the recipient",
                self.options.redact,
            )),
            confirm
                .then(key("esc", "cancel"))
                .then(key("↑↓", "scroll"))
                .then(turn),
        ]
    }
}
