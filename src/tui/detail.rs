//! The lower pane: one message's tabs, with a cursor on its rules or hops.

use super::search::Search;
use crate::{
    explain::{
        Explanation, HeaderView, Keys, Trial, WhyOptions,
        page::{Folding, Item, Page, Target, Tone},
    },
    mailbox::Id,
    message::{Evidence, Place},
};
use std::sync::Arc;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Tab {
    #[default]
    Why,
    Headers,
    Route,
    Message,
    Links,
    Raw,
}

impl Tab {
    pub const ALL: [(Self, &str); 6] = [
        (Self::Why, "Why"),
        (Self::Headers, "Headers"),
        (Self::Route, "Route"),
        (Self::Message, "Message"),
        (Self::Links, "Links & files"),
        (Self::Raw, "Raw"),
    ];

    pub fn shifted(self, by: isize) -> Self {
        Self::ALL[(self as isize + by).rem_euclid(Self::ALL.len() as isize) as usize].0
    }

    fn showing(place: &Place) -> Self {
        match place {
            Place::Header(..) | Place::Headers => Self::Headers,
            Place::Text(_) | Place::Hidden => Self::Message,
            Place::Link(_) | Place::Part(_) => Self::Links,
            Place::Hop(_) => Self::Route,
            Place::Raw(_) => Self::Raw,
        }
    }
}

/// The rule whose evidence is on show.
pub struct ShownEvidence {
    pub rule: Target,
    pub name: String,
    pub pieces: Vec<Evidence>,
    /// Which of them has been gone to.
    pub current: usize,
}

/// What to bring into view once the page is laid out.
enum Follow {
    Cursor,
    Evidence,
    Match,
}

/// What the pages depend on, besides the message.
pub struct Setting<'a> {
    pub width: usize,
    pub height: usize,
    pub trial: &'a Trial,
    pub keys: Keys<'a>,
}

#[derive(Default)]
pub struct Detail {
    pub id: Option<Id>,
    /// `None` while it loads.
    pub content: Option<Result<Arc<Explanation>, String>>,
    /// Which of the enclosed messages is shown, counted from 1. 0 is the message itself.
    pub enclosed: usize,
    pub tab: Tab,
    pub page: Page,
    pub scroll: usize,
    pub cursor: Option<Target>,
    pub evidence: Option<ShownEvidence>,
    pub folding: Folding,
    pub search: Option<Search>,
    height: usize,
    follow: Option<Follow>,
    stale: bool,
}

impl Detail {
    /// Turns to another message, on the same tab and with the same sections open.
    pub fn turn_to(&mut self, id: Option<Id>) {
        *self = Self {
            id,
            tab: self.tab,
            folding: std::mem::take(&mut self.folding),
            ..Self::default()
        };
    }

    pub fn fill(&mut self, content: Result<Arc<Explanation>, String>) {
        (self.content, self.evidence, self.stale) = (Some(content), None, true);
    }

    /// The message of the list, on which actions work.
    pub fn outer(&self) -> Option<&Arc<Explanation>> {
        self.content.as_ref()?.as_ref().ok()
    }

    /// That message, and then all that it encloses at any depth.
    pub fn messages(&self) -> Vec<&Arc<Explanation>> {
        let (mut all, mut waiting) = (Vec::new(), Vec::from_iter(self.outer()));
        while let Some(next) = waiting.pop() {
            all.push(next);
            waiting.extend(next.enclosed.iter().rev().map(|inner| &inner.explanation));
        }
        all
    }

    /// The message on show.
    pub fn explanation(&self) -> Option<&Arc<Explanation>> {
        self.messages().get(self.enclosed).copied().or(self.outer())
    }

    pub fn show_enclosed(&mut self, number: usize) {
        (self.enclosed, self.scroll, self.evidence) = (number, 0, None);
        self.point_at(None);
    }

    pub fn redraw(&mut self) {
        self.stale = true;
    }

    pub fn show_tab(&mut self, tab: Tab) {
        if tab != self.tab {
            (self.tab, self.scroll, self.stale) = (tab, 0, true);
            let came_from = self.evidence.take_if(|_| tab == Tab::Why);
            self.point_at(came_from.map(|shown| shown.rule));
            if let Some(search) = &mut self.search {
                (search.current, self.follow) = (0, Some(Follow::Match));
            }
        }
    }

    pub fn point_at(&mut self, target: Option<Target>) {
        (self.cursor, self.stale) = (target, true);
        self.follow = target.map(|_| Follow::Cursor);
    }

    pub fn item(&self) -> Option<&Item> {
        self.page
            .items
            .iter()
            .find(|item| Some(item.target) == self.cursor)
    }

    /// Moves the cursor by one item. It scrolls past either end, where there are none, and through a long one.
    pub fn step(&mut self, down: bool) {
        let items = &self.page.items;
        let next = match items
            .iter()
            .position(|item| Some(item.target) == self.cursor)
        {
            Some(at) => at
                .checked_add_signed(if down { 1 } else { -1 })
                .and_then(|next| items.get(next)),
            None => items
                .iter()
                .find(|item| down && item.lines.start >= self.scroll),
        };
        let (top, bottom) = (self.scroll, self.scroll + self.height);
        let is_cut = |item: &Item| match down {
            true => item.lines.contains(&bottom),
            false => item.lines.start < top && item.lines.contains(&top),
        };
        let is_near = |next: &&Item| next.lines.start <= bottom;
        match next
            .filter(is_near)
            .filter(|_| !self.item().is_some_and(is_cut))
        {
            Some(item) => self.point_at(Some(item.target)),
            None => self.scroll_by(if down { 1 } else { -1 }),
        }
    }

    pub fn scroll_by(&mut self, lines: isize) {
        self.scroll = self.scroll.saturating_add_signed(lines);
    }

    pub fn show_evidence(&mut self, rule: Target, name: String, pieces: Vec<Evidence>) {
        self.search = None;
        self.evidence = Some(ShownEvidence {
            rule,
            name,
            pieces,
            current: 0,
        });
    }

    pub fn go_to_evidence(&mut self, step: usize) {
        let Some(shown) = self
            .evidence
            .as_mut()
            .filter(|shown| !shown.pieces.is_empty())
        else {
            return;
        };
        shown.current = (shown.current + step) % shown.pieces.len();
        self.tab = Tab::showing(&shown.pieces[shown.current].place);
        (self.cursor, self.follow, self.stale) = (None, Some(Follow::Evidence), true);
    }

    /// An empty query ends the search.
    pub fn find(&mut self, query: &str) {
        let search = Search {
            query: query.into(),
            ..Search::default()
        };
        self.search = (!query.trim().is_empty()).then_some(search);
        (self.evidence, self.cursor) = (None, None);
        (self.follow, self.stale) = (Some(Follow::Match), true);
    }

    pub fn go_to_match(&mut self, step: isize) {
        self.search.iter_mut().for_each(|search| search.step(step));
        self.follow = Some(Follow::Match);
    }

    pub fn settle(&mut self, setting: &Setting) {
        let height = setting.height;
        self.height = height;
        if std::mem::take(&mut self.stale) || self.page.width != setting.width {
            let evidence = self
                .evidence
                .as_ref()
                .map_or(&[][..], |shown| &shown.pieces);
            self.page = self.lay_out(setting, evidence);
            if let Some(search) = &mut self.search {
                search.run(&mut self.page);
            }
        }
        match (self.follow.take(), &self.evidence) {
            (Some(Follow::Evidence), Some(shown)) => {
                let alone = self.lay_out(setting, &shown.pieces[shown.current..=shown.current]);
                self.scroll = alone
                    .marked_lines()
                    .next()
                    .unwrap_or(0)
                    .saturating_sub(height / 3);
            }
            (Some(Follow::Match), _) => {
                let line = self
                    .search
                    .as_ref()
                    .and_then(|it| it.matches.get(it.current));
                self.scroll = line.map_or(self.scroll, |line| line.saturating_sub(height / 3));
            }
            (Some(_), _) => {
                let lines = self.item().map_or(0..0, |item| item.lines.clone());
                self.scroll = self
                    .scroll
                    .max(lines.end.saturating_sub(height))
                    .min(lines.start);
            }
            (None, _) => {}
        }
        self.scroll = self
            .scroll
            .min(self.page.lines.len().saturating_sub(height));
    }

    fn lay_out(&self, setting: &Setting, evidence: &[Evidence]) -> Page {
        let width = setting.width;
        // A search looks inside what is folded.
        let folding = match self.search {
            Some(_) => Folding::all(true),
            None => self.folding.clone(),
        };
        let marks = &evidence
            .iter()
            .map(|piece| piece.place.clone())
            .collect::<Vec<_>>();
        let Some(explanation) = self.explanation().filter(|_| width > 0) else {
            return Page::new(width);
        };
        let mut page = Page::new(width);
        if self.enclosed > 0 {
            let (number, count) = (self.enclosed, self.messages().len() - 1);
            let place =
                format!("Enclosed message {number} of {count}. Actions apply to the outer one.");
            page.paragraph(0, Tone::Unsure, place);
        }
        page.append(match self.tab {
            Tab::Why => explanation.why_page(
                width,
                &WhyOptions {
                    trial: Some(setting.trial),
                    expanded: self.cursor,
                    folding,
                    keys: Some(setting.keys).filter(|_| self.enclosed == 0),
                },
            ),
            Tab::Headers if folding.is_all_open => {
                explanation.headers_page(width, marks, HeaderView::Unfolded)
            }
            Tab::Headers => explanation.headers_page(width, marks, HeaderView::Folded),
            Tab::Route => explanation.route_page(width, marks),
            Tab::Message => explanation.message_page(width, marks),
            Tab::Links => explanation.links_page(width, marks),
            Tab::Raw => explanation.raw_page(width, marks),
        });
        page
    }
}
