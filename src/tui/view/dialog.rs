//! Popups as boxes in the middle of the window.

use super::{Canvas, row_of};
use crate::{
    explain::page::{Line, Page, Tone},
    text,
    tui::{
        popup::{Choice, Entry, Picker, Popup, Question},
        state::App,
    },
};
use ratatui::{
    layout::{Margin, Position, Rect, Size},
    widgets::{Block, BorderType, Widget},
};

const MARGIN: Margin = Margin::new(2, 1);

#[derive(Default)]
pub struct Dialog {
    pub area: Rect,
    title: String,
    lines: Vec<Line>,
    /// The line that each choice stands on.
    choices: Vec<(usize, Choice)>,
    cursor: Option<usize>,
    /// The line that is being typed.
    input: Option<usize>,
}

impl Dialog {
    pub fn choice_at(&self, at: Position) -> Option<Choice> {
        let row = usize::from(at.y.checked_sub(self.area.y + MARGIN.vertical)?);
        self.choices
            .iter()
            .find(|(line, _)| *line == row)
            .map(|(_, choice)| choice.clone())
    }

    fn add_entry(&mut self, entry: &Entry, lead_width: usize, width: usize) {
        self.choices.push((self.lines.len(), entry.choice.clone()));
        let label = text::shorten(&entry.label, width.saturating_sub(lead_width));
        self.lines.push(
            Line::new(Tone::Accent, text::fit(&entry.lead, lead_width)).and(Tone::Plain, label),
        );
    }

    fn add_input(&mut self, typed: &str, width: usize) {
        let tail =
            &typed[typed.ceil_char_boundary(typed.len().saturating_sub(width.saturating_sub(3)))..];
        self.input = Some(self.lines.len());
        self.lines
            .push(Line::new(Tone::Accent, "> ").and(Tone::Plain, tail));
    }

    fn add_picker(&mut self, picker: &Picker, width: usize, height: usize) {
        self.add_input(&picker.query, width);
        let (matches, room) = (picker.matches(), height.saturating_sub(2).max(1));
        let lead_width = matches
            .iter()
            .map(|entry| text::width(&entry.lead))
            .max()
            .unwrap_or(0)
            + 2;
        let top = picker
            .cursor
            .saturating_sub(room / 2)
            .min(matches.len().saturating_sub(room));
        matches
            .iter()
            .skip(top)
            .take(room)
            .for_each(|entry| self.add_entry(entry, lead_width, width));
        self.cursor = (!matches.is_empty()).then(|| 1 + picker.cursor - top);
        let foot = match matches.len().saturating_sub(top + room) {
            _ if matches.is_empty() => "Nothing matches.".into(),
            0 => "↑↓ choose   esc close".into(),
            below => format!("↑↓ choose   esc close   {below} more below"),
        };
        self.lines.push(Line::new(Tone::Dim, foot));
    }

    fn add_question(&mut self, question: &Question, width: usize, height: usize) {
        let mut page = Page::new(width);
        for line in question.text.lines() {
            let indent = line.len() - line.trim_start_matches(['-', ' ']).len();
            page.add(Line::new(Tone::Plain, line), indent.min(2));
        }
        page.gap();
        // However small the window, the answers must show.
        page.lines
            .truncate(height.saturating_sub(question.answers.len() + 1));
        self.lines = page.lines;
        question
            .answers
            .iter()
            .for_each(|answer| self.add_entry(answer, 5, width));
        self.lines
            .push(Line::new(Tone::Accent, "esc  ").and(Tone::Plain, "Cancel"));
    }
}

fn outer_width(window: Size) -> u16 {
    window.width.saturating_sub(2).min(78)
}

/// The most columns and lines that a box can hold.
pub fn dialog_room(window: Size) -> (usize, usize) {
    (
        outer_width(window).saturating_sub(4).into(),
        window.height.saturating_sub(4).into(),
    )
}

/// The open popup, laid out. The filter has no box.
pub fn dialog(app: &App) -> Option<Dialog> {
    let window = Rect::from(app.size);
    let outer_width = outer_width(app.size);
    let (width, height) = dialog_room(app.size);
    let mut dialog = Dialog::default();
    match app.popup.as_ref()? {
        Popup::Filter { .. } | Popup::Search(_) => return None,
        Popup::Picker(picker) => {
            dialog.title = picker.title.into();
            dialog.add_picker(picker, width, height);
        }
        Popup::Question(question) => {
            dialog.title = question.title.clone();
            dialog.add_question(question, width, height);
        }
        Popup::Waiting | Popup::Inspecting(_) => {
            dialog.title = "Reading…".into();
            dialog
                .lines
                .push(Line::new(Tone::Accent, "esc  ").and(Tone::Plain, "Cancel"));
        }
        Popup::Report(preview) => {
            const LABEL: &str = "Reason ";
            (dialog.title, dialog.lines) = (preview.title(), preview.window((width, height)));
            dialog.add_input(&preview.options.reason, width.saturating_sub(LABEL.len()));
            let input = dialog.lines.pop().unwrap_or_default();
            dialog
                .lines
                .push(Line::new(Tone::Strong, LABEL).then(input));
            dialog.lines.extend(preview.controls());
        }
        Popup::Sheet(sheet) => {
            (dialog.title, dialog.lines) = (sheet.title.into(), sheet.window((width, height)));
        }
        Popup::Password { name, typed, .. } => {
            dialog.title = format!("Password for {name}");
            dialog.add_input(&"*".repeat(typed.chars().count()), width);
        }
    }
    let outer_height = dialog.lines.len() as u16 + 2;
    let top = (window.height.saturating_sub(outer_height) / 2)
        .min(window.height / 6)
        .max(1);
    dialog.area = Rect::new(
        (window.width - outer_width) / 2,
        top,
        outer_width,
        outer_height,
    )
    .intersection(window);
    Some(dialog)
}

/// Returns where the caret belongs.
pub fn draw(app: &App, canvas: &mut Canvas) -> Option<Position> {
    let dialog = dialog(app)?;
    let (area, inner) = (dialog.area, dialog.area.inner(MARGIN));
    // One column more on each side, so that no wide character is cut in half by the frame.
    canvas.clear(
        Rect {
            x: area.x.saturating_sub(1),
            width: area.width + 2,
            ..area
        },
        Tone::Plain,
    );
    Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(canvas.theme.style(Tone::Accent))
        .render(area, canvas.buffer);
    canvas.line(
        Rect {
            y: area.y,
            height: 1,
            ..inner
        },
        0,
        &Line::new(Tone::Strong, format!(" {} ", dialog.title)),
    );
    dialog
        .lines
        .iter()
        .enumerate()
        .for_each(|(row, line)| canvas.line(inner, row, line));
    if let Some(row) = dialog.cursor {
        let line = row_of(area.inner(Margin::new(1, 1)), row);
        canvas.line(line, 0, &Line::new(Tone::Accent, "▸"));
        canvas.highlight(line, Tone::Cursor);
    }
    dialog.input.map(|row| {
        Position::new(
            inner.x + dialog.lines[row].width() as u16,
            inner.y + row as u16,
        )
    })
}
