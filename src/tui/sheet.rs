//! A page in a box, to read and scroll.

use crate::explain::page::{Line, Page, Tone};
use crossterm::event::KeyCode;

pub struct Sheet {
    pub title: &'static str,
    /// Lays it out for a width.
    page: Box<dyn Fn(usize) -> Page>,
    scroll: usize,
}

impl Sheet {
    pub fn new(title: &'static str, page: impl Fn(usize) -> Page + 'static) -> Self {
        Self {
            title,
            page: Box::new(page),
            scroll: 0,
        }
    }

    pub fn press(&mut self, key: KeyCode, room: (usize, usize)) {
        let page = Self::room(room.1) as isize;
        let by = match key {
            KeyCode::Up | KeyCode::Char('k') => -1,
            KeyCode::Down | KeyCode::Char('j') => 1,
            KeyCode::PageUp => -page,
            KeyCode::PageDown | KeyCode::Char(' ') => page,
            KeyCode::Home | KeyCode::Char('g') => isize::MIN,
            KeyCode::End | KeyCode::Char('G') => isize::MAX,
            _ => 0,
        };
        self.scroll_by(by, room);
    }

    pub fn scroll_by(&mut self, by: isize, (width, height): (usize, usize)) {
        let length = (self.page)(width).lines.len();
        let last = length.saturating_sub(Self::room(height));
        self.scroll = self.scroll.min(last).saturating_add_signed(by).min(last);
    }

    /// The last line of the box is for the keys.
    fn room(height: usize) -> usize {
        height.saturating_sub(1).max(1)
    }

    pub fn window(&self, (width, height): (usize, usize)) -> Vec<Line> {
        let (all, room) = ((self.page)(width).lines, Self::room(height));
        let top = self.scroll.min(all.len().saturating_sub(room));
        let foot = match all.len().saturating_sub(top + room) {
            0 if top == 0 => "esc close".into(),
            0 => "esc close   ↑↓ scroll".into(),
            below => format!("esc close   ↑↓ scroll   {below} more below"),
        };
        let shown = all.into_iter().skip(top).take(room);
        shown.chain([Line::new(Tone::Accent, foot)]).collect()
    }
}
