//! Keys and clicks in the overview. Nothing here acts on mail, as the list is out of sight.

use crate::tui::{
    actions::{Action, Context},
    filter::Filter,
    layout::Pane,
    overview::Overview,
    state::App,
    view,
    worker::Request,
};
use crossterm::event::{KeyEvent, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

impl App {
    pub fn open_overview(&mut self) {
        self.overview = Some(Overview::new(&self.list, self.profile.threshold, self.size));
        self.requests.push(Request::Released);
    }

    pub fn press_in_overview(&mut self, key: KeyEvent) {
        if let Some(action) = self.theme_and_keys.keymap.action(key, Context::List) {
            self.run_in_overview(action);
        }
    }

    fn run_in_overview(&mut self, action: Action) {
        let Some(overview) = &mut self.overview else {
            return;
        };
        match action {
            Action::Down => overview.step(1),
            Action::Up => overview.step(-1),
            Action::PageDown => overview.step(10),
            Action::PageUp => overview.step(-10),
            Action::Top => overview.step(isize::MIN),
            Action::Bottom => overview.step(isize::MAX),
            Action::NextTab => overview.turn(1),
            Action::PreviousTab => overview.turn(-1),
            Action::Open => {
                if let Some(Ok(filter)) =
                    overview.current().map(|entry| Filter::parse(&entry.query))
                {
                    self.list.set_filter(filter);
                    (self.overview, self.focus) = (None, Pane::List);
                }
            }
            Action::Back | Action::Overview => self.overview = None,
            Action::Help | Action::Filter | Action::Folders | Action::Quit => {
                self.overview = None;
                self.run(action);
            }
            _ => {}
        }
    }

    pub fn use_mouse_in_overview(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        let action = match mouse.kind {
            MouseEventKind::ScrollDown => Some(Action::Down),
            MouseEventKind::ScrollUp => Some(Action::Up),
            MouseEventKind::Down(MouseButton::Left) if self.areas.keys.contains(at) => {
                view::key_strip(self).under(at.x)
            }
            MouseEventKind::Down(MouseButton::Left) => {
                self.point_in_overview(at).map(|()| Action::Open)
            }
            _ => None,
        };
        if let Some(action) = action {
            self.run_in_overview(action);
        }
    }

    /// Puts the cursor on the entry at that position, if there is one.
    fn point_in_overview(&mut self, at: Position) -> Option<()> {
        let overview = self.overview.as_mut()?;
        let mut areas = overview.areas(self.size).into_iter().enumerate();
        let (panel, area) = areas.find(|(_, area)| area.contains(at))?;
        let row = (at.y - area.y).checked_sub(1)?;
        let (entry, _) = overview.visible(panel, area).nth(row.into())?;
        overview.cursor = (panel, entry);
        Some(())
    }
}
