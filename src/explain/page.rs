//! Styled, wrapped lines, which the screen draws and the command line prints.
//!
//! Text can only enter a line through [`Line::push`], which cleans it.

use crate::{message::Place, text};
use serde::Deserialize;
use std::ops::Range;

/// What a piece of text is. Themes decide how that looks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tone {
    Plain,
    Dim,
    Strong,
    Accent,
    Link,
    Wanted,
    Unsure,
    Spam,
    /// Evidence, shown in place.
    Mark,
    /// The row under the cursor.
    Cursor,
    /// That row, while the other pane has the keys.
    IdleCursor,
    Bar,
    Border,
    Error,
}

impl Tone {
    /// The tone of evidence, if `place` is among the `marks`.
    pub fn or_mark(self, place: &Place, marks: &[Place]) -> Self {
        match marks.contains(place) {
            true => Self::Mark,
            false => self,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Line {
    spans: Vec<(Tone, String)>,
}

impl Line {
    pub fn new(tone: Tone, text: impl AsRef<str>) -> Self {
        Self::default().and(tone, text)
    }

    pub fn push(&mut self, tone: Tone, text: &str) {
        let text = text::clean(text);
        match self.spans.last_mut() {
            _ if text.is_empty() => {}
            Some((last, held)) if *last == tone => held.push_str(&text),
            _ => self.spans.push((tone, text.into_owned())),
        }
    }

    pub fn and(mut self, tone: Tone, text: impl AsRef<str>) -> Self {
        self.push(tone, text.as_ref());
        self
    }

    pub fn then(mut self, other: Self) -> Self {
        self.spans.extend(other.spans);
        self
    }

    /// Adds `text`, with the parts that `marks` cover in the tone of evidence.
    pub fn push_marked(&mut self, tone: Tone, text: &str, offset: usize, marks: &[Range<usize>]) {
        let mut done = 0;
        for mark in marks
            .iter()
            .filter(|mark| mark.end > offset && mark.start < offset + text.len())
        {
            let start = text
                .floor_char_boundary(mark.start.saturating_sub(offset))
                .max(done);
            let end = text.floor_char_boundary(mark.end - offset).max(start);
            self.push(tone, &text[done..start]);
            self.push(Tone::Mark, &text[start..end]);
            done = end;
        }
        self.push(tone, &text[done..]);
    }

    /// The same, with those bytes of its text in the tone of evidence.
    pub fn marked(&self, marks: &[Range<usize>]) -> Self {
        let (mut line, mut offset) = (Self::default(), 0);
        for (tone, text) in &self.spans {
            line.push_marked(*tone, text, offset, marks);
            offset += text.len();
        }
        line
    }

    pub fn spans(&self) -> &[(Tone, String)] {
        &self.spans
    }

    pub fn width(&self) -> usize {
        self.spans.iter().map(|(_, text)| text::width(text)).sum()
    }

    pub fn text(&self) -> String {
        self.spans.iter().map(|(_, text)| text.as_str()).collect()
    }

    pub fn padded(self, columns: usize) -> Self {
        let padding = " ".repeat(columns.saturating_sub(self.width()));
        self.and(Tone::Plain, padding)
    }

    /// Breaks at spaces where it can. Lines after the first start `hang` columns in.
    pub fn wrap(self, columns: usize, hang: usize) -> Vec<Self> {
        let (columns, hang) = (columns.max(8), hang.min(columns / 2));
        let mut lines = Vec::new();
        let (mut line, mut used) = (Self::default(), 0);
        for (tone, span) in &self.spans {
            for mut word in span.split_inclusive(' ') {
                loop {
                    let bare = word.trim_end_matches(' ');
                    let fitting = text::prefix(bare, columns.saturating_sub(used));
                    if fitting.len() == bare.len() {
                        line.push(
                            *tone,
                            if used + text::width(word) > columns {
                                bare
                            } else {
                                word
                            },
                        );
                        used += text::width(word);
                        break;
                    }
                    if text::prefix(bare, columns - hang).len() < bare.len() {
                        // Too long for any line. Taking at least one character ensures progress.
                        let end = if used <= hang {
                            fitting.len().max(bare.ceil_char_boundary(1))
                        } else {
                            fitting.len()
                        };
                        line.push(*tone, &word[..end]);
                        word = &word[end..];
                    }
                    lines.push(std::mem::replace(
                        &mut line,
                        Self::new(Tone::Plain, " ".repeat(hang)),
                    ));
                    used = hang;
                }
            }
        }
        lines.push(line);
        lines
    }
}

/// Something on a page that the cursor can rest on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// One of the local score's hits.
    Local(usize),
    /// A verdict, and one of its rules.
    Upstream(usize, usize),
    Hop(usize),
    Fold(Fold),
}

/// A section that the screen shows as one line until it is opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fold {
    /// The rules worth nothing, of that verdict or of our own score.
    Idle(Option<usize>),
    Notes(usize),
    Failure(usize),
    Steps,
    Summary,
    History,
    Requirements,
    Comparison,
    Stages,
    NotChecked,
}

#[derive(Debug, Clone, Default)]
pub struct Folding {
    pub is_all_open: bool,
    toggled: Vec<Fold>,
}

impl Folding {
    pub fn all(is_all_open: bool) -> Self {
        Self {
            is_all_open,
            toggled: Vec::new(),
        }
    }

    pub fn is_open(&self, fold: Fold) -> bool {
        self.is_all_open != self.toggled.contains(&fold)
    }

    pub fn toggle(&mut self, fold: Fold) {
        match self.toggled.contains(&fold) {
            true => self.toggled.retain(|other| *other != fold),
            false => self.toggled.push(fold),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Item {
    pub target: Target,
    pub lines: Range<usize>,
}

#[derive(Debug, Clone, Default)]
pub struct Page {
    pub width: usize,
    pub lines: Vec<Line>,
    pub items: Vec<Item>,
    /// `None` on a page that is printed, where nothing folds.
    pub folding: Option<Folding>,
}

impl Page {
    pub fn new(width: usize) -> Self {
        Self {
            width,
            ..Self::default()
        }
    }

    /// Adds a line, wrapped so that its later rows start `hang` columns in.
    pub fn add(&mut self, line: Line, hang: usize) {
        self.lines.extend(line.wrap(self.width, hang));
    }

    pub fn paragraph(&mut self, indent: usize, tone: Tone, text: impl AsRef<str>) {
        self.add(
            Line::new(Tone::Plain, " ".repeat(indent)).and(tone, text),
            indent,
        );
    }

    /// Leaves one empty line, unless there is one already.
    pub fn gap(&mut self) {
        if self.lines.last().is_some_and(|last| !last.spans.is_empty()) {
            self.lines.push(Line::default());
        }
    }

    pub fn heading(&mut self, text: impl AsRef<str>) {
        self.gap();
        self.paragraph(0, Tone::Strong, text);
    }

    /// Makes whatever `write` adds a place for the cursor.
    pub fn item(&mut self, target: Target, write: impl FnOnce(&mut Self)) {
        let start = self.lines.len();
        write(self);
        self.items.push(Item {
            target,
            lines: start..self.lines.len(),
        });
    }

    /// What `write` adds, under a heading. Where the page folds, `gist` stands in for it until it is opened.
    pub fn section(&mut self, fold: Fold, title: &str, gist: &str, write: impl FnOnce(&mut Self)) {
        let Some(is_open) = self.folding.as_ref().map(|folding| folding.is_open(fold)) else {
            self.heading(title);
            return write(self);
        };
        let (start, place) = (self.lines.len(), self.items.len());
        let title = text::shorten(&text::clean(title), self.width.saturating_sub(2));
        let line =
            Line::new(Tone::Accent, if is_open { "- " } else { "+ " }).and(Tone::Plain, title);
        let room = self.width.saturating_sub(line.width() + 2);
        let gist = (room > 1).then(|| format!("  {}", text::shorten(&text::clean(gist), room)));
        self.lines
            .push(line.and(Tone::Dim, gist.unwrap_or_default()));
        if is_open {
            write(self);
        }
        let end = self
            .items
            .get(place)
            .map_or(self.lines.len(), |inner| inner.lines.start);
        self.items.insert(
            place,
            Item {
                target: Target::Fold(fold),
                lines: start..end,
            },
        );
        if is_open {
            self.gap();
        }
    }

    pub fn append(&mut self, other: Self) {
        let top = self.lines.len();
        self.items.extend(other.items.into_iter().map(|item| Item {
            lines: item.lines.start + top..item.lines.end + top,
            ..item
        }));
        self.lines.extend(other.lines);
    }

    /// The lines that show evidence.
    pub fn marked_lines(&self) -> impl Iterator<Item = usize> {
        let is_marked = |line: &Line| line.spans.iter().any(|(tone, _)| *tone == Tone::Mark);
        (0..self.lines.len()).filter(move |&index| is_marked(&self.lines[index]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wrapped(text: &str, columns: usize, hang: usize) -> Vec<String> {
        Line::new(Tone::Plain, text)
            .wrap(columns, hang)
            .iter()
            .map(|line| line.text().trim_end().to_owned())
            .collect()
    }

    #[test]
    fn lines_break_at_spaces_and_long_words_anywhere() {
        assert_eq!(
            wrapped("one two three four", 10, 2),
            ["one two", "  three", "  four"]
        );
        assert_eq!(wrapped("a 0123456789abc", 10, 0), ["a 01234567", "89abc"]);
        assert_eq!(
            wrapped("請求書のご案内です", 9, 0),
            ["請求書の", "ご案内で", "す"]
        );
    }

    #[test]
    fn marks_are_counted_from_the_offset() {
        let mut line = Line::default();
        line.push_marked(Tone::Plain, "abcdef", 10, &[8..11, 13..15, 30..31]);
        let marked: Vec<_> = line
            .spans()
            .iter()
            .filter(|(tone, _)| *tone == Tone::Mark)
            .map(|(_, text)| text.as_str())
            .collect();
        assert_eq!(marked, ["a", "de"]);
    }
}
