//! What clicks and the wheel do.

use crate::tui::{layout::Pane, list::Shape, popup::Popup, state::App, view};
use crossterm::event::{KeyCode, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

const WHEEL_LINES: isize = 3;

impl App {
    pub fn use_mouse(&mut self, mouse: MouseEvent) {
        let at = Position::new(mouse.column, mouse.row);
        match mouse.kind {
            MouseEventKind::ScrollDown => self.turn_wheel(at, 1),
            MouseEventKind::ScrollUp => self.turn_wheel(at, -1),
            MouseEventKind::Down(MouseButton::Left) if self.popup.is_some() => self.click_popup(at),
            MouseEventKind::Down(MouseButton::Left) => self.click(at),
            _ => {}
        }
    }

    fn turn_wheel(&mut self, at: Position, by: isize) {
        match &mut self.popup {
            Some(Popup::Picker(picker)) => picker.step(by),
            Some(Popup::Report(preview)) => {
                preview.scroll_by(by * WHEEL_LINES, view::dialog_room(self.size))
            }
            Some(_) => {}
            None if self.areas.page.contains(at) => self.scroll(Pane::Detail, by * WHEEL_LINES),
            None => self.scroll(Pane::List, by),
        }
    }

    fn click_popup(&mut self, at: Position) {
        let Some(dialog) = view::dialog(self) else {
            return self.press(KeyCode::Enter.into());
        };
        if !dialog.area.contains(at) {
            self.press(KeyCode::Esc.into());
        } else if let Some(choice) = dialog.choice_at(at) {
            self.popup = None;
            self.choose(choice);
        }
    }

    fn click(&mut self, at: Position) {
        let areas = self.areas;
        self.notice = None;
        if areas.rows.contains(at) {
            let position = self.list.top + usize::from(at.y - areas.rows.y);
            if position < self.list.len() {
                let again = self.focus == Pane::List && position == self.list.cursor;
                self.focus = Pane::List;
                self.list.go_to(position);
                if at.x < areas.rows.x + view::GUTTER {
                    self.list.toggle_current();
                } else if again && self.list.shape(position) != Shape::Member {
                    self.list.toggle_campaign();
                }
            }
        } else if areas.tabs.contains(at) {
            view::tab_strip(self)
                .under(at.x - areas.tabs.x)
                .into_iter()
                .for_each(|tab| self.detail.show_tab(tab));
        } else if areas.keys.contains(at) {
            view::key_strip(self)
                .under(at.x)
                .into_iter()
                .for_each(|action| self.run(action));
        } else if areas.page.contains(at) {
            let (line, column) = (
                self.detail.scroll + usize::from(at.y - areas.page.y),
                usize::from(at.x - areas.page.x).saturating_sub(1),
            );
            let item = self
                .detail
                .page
                .items
                .iter()
                .find(|item| item.lines.contains(&line) && item.columns.contains(&column));
            self.focus = Pane::Detail;
            match item.map(|item| item.target) {
                Some(target) if self.detail.cursor == Some(target) => self.open_item(),
                target => self.detail.point_at(target),
            }
        }
    }
}
