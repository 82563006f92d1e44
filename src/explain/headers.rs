//! The Headers page: each header, with what it means and how far it can be believed.

use super::{
    Explanation,
    page::{Line, Page, Tone},
    quotation::without_codes,
    tabs::{MAX_SHOWN_BYTES, ranges},
};
use crate::{message::Place, text};
use foldhash::HashSet;
use std::ops::Range;

const LONGEST_VALUE: usize = 20_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HeaderView {
    /// Those that bear on the verdict come first, and long codes are cut short.
    Folded,
    /// The same, with every value whole.
    Unfolded,
    /// In the message's order.
    Printed,
}

impl Explanation {
    pub fn headers_page(&self, width: usize, marks: &[Place], view: HeaderView) -> Page {
        let mut sheet = Sheet {
            explanation: self,
            marks,
            view,
            page: Page::new(width),
            explained: HashSet::default(),
            room: MAX_SHOWN_BYTES,
        };
        if let Some(fragment) = &self.fragment {
            let note = format!(
                "The paste is {}, which whyspam read as these headers.",
                fragment.kind
            );
            sheet.page.paragraph(0, Tone::Dim, note);
        }
        let telling = match view {
            HeaderView::Printed => Vec::new(),
            _ => self.telling_headers(),
        };
        let is_telling: HashSet<_> = telling.iter().copied().collect();
        let others = (0..self.message.headers.len()).filter(|index| !is_telling.contains(index));
        for (title, indices) in [
            ("These bear on the verdict", telling),
            ("The others, in their order", others.collect()),
        ] {
            if !is_telling.is_empty() && !indices.is_empty() {
                sheet.page.heading(title);
            }
            indices.into_iter().for_each(|index| sheet.add(index));
        }
        sheet.page
    }

    /// The filters' verdicts, the provider's checks, the sender, the handover, and then what our rules cite.
    fn telling_headers(&self) -> Vec<usize> {
        let message = &self.message;
        let verdicts = self
            .upstream
            .iter()
            .flat_map(|it| it.headers.iter().copied());
        let counted = self.local.hits.iter().filter(|hit| hit.weight != 0.0);
        let cited = counted
            .flat_map(|hit| &hit.evidence)
            .filter_map(|it| match it.place {
                Place::Header(index, _) => Some(index),
                _ => None,
            });
        let mut seen = HashSet::default();
        verdicts
            .chain(message.auth.results.iter().map(|found| found.header))
            .chain(message.from.iter().map(|from| from.header))
            .chain(message.route.origin().map(|hop| hop.header))
            .chain(cited)
            .filter(|index| *index < message.headers.len() && seen.insert(*index))
            .collect()
    }
}

struct Sheet<'e> {
    explanation: &'e Explanation,
    marks: &'e [Place],
    view: HeaderView,
    page: Page,
    /// The names whose meaning has been given.
    explained: HashSet<String>,
    room: usize,
}

impl Sheet<'_> {
    fn add(&mut self, index: usize) {
        let (explanation, page) = (self.explanation, &mut self.page);
        let header = &explanation.message.headers[index];
        let marked = ranges(self.marks, |place| match place {
            Place::Header(marked, range) if *marked == index => Some(range.clone()),
            _ => None,
        });
        let is_verdict = explanation
            .upstream
            .iter()
            .any(|it| it.headers.contains(&index));
        let limit = match self.view {
            HeaderView::Folded if marked.is_empty() && !is_verdict => 4 * page.width,
            HeaderView::Printed if !is_verdict => 4 * page.width,
            _ => self.room.min(LONGEST_VALUE),
        };
        let value = match self.view {
            HeaderView::Folded if marked.is_empty() => without_codes(&header.value),
            _ => header.value.as_str().into(),
        };
        let shown = &value[..value.floor_char_boundary(limit)];
        self.room = self.room.saturating_sub(shown.len());
        let name_tone = if marked.iter().any(Range::is_empty) {
            Tone::Mark
        } else {
            Tone::Accent
        };
        let mut line =
            Line::new(name_tone, text::shorten(&header.name, 200) + ":").and(Tone::Plain, " ");
        line.push_marked(Tone::Plain, shown, 0, &marked);
        if shown.len() < value.len() {
            line.push(Tone::Dim, "…");
        }
        page.add(line, 4);
        if self.explained.insert(header.name.to_lowercase()) {
            let meaning = explanation.catalog.header(&header.name);
            let meaning = meaning.unwrap_or("Its meaning is unknown.".into());
            page.add(Line::new(Tone::Dim, format!("  ↳ {meaning}")), 4);
        }
        if let Some(doubt) = explanation.doubt_about(index) {
            page.add(Line::new(Tone::Unsure, format!("  ! {doubt}")), 4);
        }
    }
}
