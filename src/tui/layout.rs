//! Dividing the window.

use ratatui::layout::{Constraint, Layout, Rect, Size};

pub const SMALLEST: Size = Size::new(40, 10);
const SIDE_BY_SIDE_FROM: u16 = 170;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pane {
    List,
    Detail,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Areas {
    pub title: Rect,
    pub headings: Rect,
    pub rows: Rect,
    /// Beside the tabs the list is narrow and tall, so each reason gets a line of its own.
    pub has_tall_rows: bool,
    pub tabs: Rect,
    /// Includes a column on the left for the cursor, and one on the right for the scroll bar.
    pub page: Rect,
    pub divider: Rect,
    pub keys: Rect,
}

impl Areas {
    /// `wanted_rows` is how many the list has to show; it takes no more.
    pub fn new(size: Size, focus: Pane, zoomed: bool, wanted_rows: usize) -> Self {
        let line = Constraint::Length(1);
        let [title, body, keys] =
            Layout::vertical([line, Constraint::Fill(1), line]).areas(Rect::from(size));
        let [mut list, mut detail, mut divider] = [Rect::default(); 3];
        match focus {
            Pane::List if zoomed => list = body,
            Pane::Detail if zoomed => detail = body,
            _ if size.width >= SIDE_BY_SIDE_FROM => {
                [list, divider, detail] =
                    Layout::horizontal([Constraint::Percentage(48), line, Constraint::Fill(1)])
                        .areas(body);
            }
            _ => {
                // A short window cannot serve both panes well, so it favours the one in use.
                let share = if focus == Pane::Detail && size.height < 36 {
                    body.height / 7
                } else {
                    body.height * 7 / 20
                };
                let rows = usize::from(share).min(wanted_rows.max(3)).max(1) as u16;
                [list, detail] =
                    Layout::vertical([Constraint::Length(rows + 1), Constraint::Fill(1)])
                        .areas(body);
            }
        }
        let [headings, rows] = Layout::vertical([line, Constraint::Fill(1)]).areas(list);
        let [tabs, page] = Layout::vertical([line, Constraint::Fill(1)]).areas(detail);
        Self {
            title,
            headings,
            rows,
            has_tall_rows: !divider.is_empty(),
            tabs,
            page,
            divider,
            keys,
        }
    }

    pub fn row_height(&self) -> usize {
        1 + usize::from(self.has_tall_rows)
    }

    pub fn rows_in_view(&self) -> usize {
        usize::from(self.rows.height) / self.row_height()
    }

    pub fn page_width(&self) -> usize {
        usize::from(self.page.width.saturating_sub(3))
    }
}
