//! Draws the state, and changes none of it.

mod bars;
mod dialog;
mod overview;
mod panes;

pub use bars::{key_strip, tab_strip};
pub use dialog::{dialog, dialog_room};
pub use panes::GUTTER;

use super::{layout::SMALLEST, state::App, theme::Theme};
use crate::explain::page::{Line, Page, Tone};
use ratatui::{Frame, buffer::Buffer, layout::Rect};

pub fn draw(app: &App, frame: &mut Frame) {
    let area = frame.area();
    let mut canvas = Canvas {
        buffer: frame.buffer_mut(),
        theme: &app.themes[app.theme],
    };
    canvas.tint(area, Tone::Plain);
    if area.width < SMALLEST.width || area.height < SMALLEST.height {
        let needed = format!(
            "whyspam needs a window of {}×{} or more.",
            SMALLEST.width, SMALLEST.height
        );
        return canvas.centred(area, Tone::Plain, &needed);
    }
    bars::draw_title(app, &mut canvas);
    if let Some(open) = &app.overview {
        overview::draw(app, open, &mut canvas);
    } else {
        panes::draw_list(app, &mut canvas);
        panes::draw_detail(app, &mut canvas);
    }
    let caret = bars::draw_foot(app, &mut canvas);
    if let Some(caret) = dialog::draw(app, &mut canvas).or(caret) {
        frame.set_cursor_position(caret);
    }
}

/// Draws nothing but [`Line`]s, whose text has been cleaned, and nothing outside the window.
struct Canvas<'c> {
    buffer: &'c mut Buffer,
    theme: &'c Theme,
}

impl Canvas<'_> {
    fn line(&mut self, area: Rect, row: usize, line: &Line) {
        let area = area.intersection(self.buffer.area);
        if row < area.height.into() {
            self.buffer.set_line(
                area.x,
                area.y + row as u16,
                &self.theme.paint(line),
                area.width,
            );
        }
    }

    fn tint(&mut self, area: Rect, tone: Tone) {
        self.buffer.set_style(area, self.theme.style(tone));
    }

    /// Wipes an area, ready to draw on in `tone`.
    fn clear(&mut self, area: Rect, tone: Tone) {
        ratatui::widgets::Widget::render(
            ratatui::widgets::Clear,
            area.intersection(self.buffer.area),
            self.buffer,
        );
        self.tint(area, Tone::Plain);
        self.tint(area, tone);
    }

    /// Shows the cursor on a row. Reversed video would turn each colour into a block, so it drops them.
    fn highlight(&mut self, area: Rect, tone: Tone) {
        let style = self.theme.style(tone);
        let reversed = style
            .add_modifier
            .contains(ratatui::style::Modifier::REVERSED);
        let plain = ratatui::style::Style::reset().patch(self.theme.style(Tone::Plain));
        self.buffer
            .set_style(area, if reversed { plain.patch(style) } else { style });
    }

    fn centred(&mut self, area: Rect, tone: Tone, text: &str) {
        let mut page = Page::new(usize::from(area.width).saturating_sub(4).min(70));
        page.paragraph(0, tone, text);
        let top = usize::from(area.height).saturating_sub(page.lines.len()) / 2;
        for (row, line) in page.lines.into_iter().enumerate() {
            let margin = usize::from(area.width).saturating_sub(line.width()) / 2;
            self.line(area, top + row, &Line::default().padded(margin).then(line));
        }
    }
}

fn row_of(area: Rect, row: usize) -> Rect {
    Rect {
        y: area.y.saturating_add(row as u16),
        height: 1,
        ..area
    }
    .intersection(area)
}
