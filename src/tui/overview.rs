//! The folder in figures. Each entry carries the filter that shows its messages.

use super::list::List;
use crate::{
    engine::Row,
    explain::{page::Tone, points},
    score::rounded,
};
use foldhash::HashMap;
use ratatui::layout::{Constraint, Layout, Position, Rect, Size};
use std::{cmp::Reverse, hash::Hash};

const MOST_ENTRIES: usize = 100;
const RELEASED: usize = 5;

pub struct Bar {
    pub label: String,
    pub count: usize,
    pub tone: Tone,
    /// Stands after the bar.
    pub note: &'static str,
    pub query: String,
}

pub struct Panel {
    pub title: String,
    /// Shown when there are no entries.
    pub otherwise: &'static str,
    pub entries: Vec<Bar>,
}

pub struct Overview {
    pub panels: [Panel; 6],
    /// A panel, and one of its entries.
    pub cursor: (usize, usize),
}

impl Bar {
    fn new(label: &str, count: usize, query: String) -> Self {
        Self {
            label: label.into(),
            count,
            tone: Tone::Accent,
            note: "",
            query,
        }
    }

    fn named(field: &str, name: &str, count: usize) -> Self {
        let quote = if name.contains(char::is_whitespace) {
            "\""
        } else {
            ""
        };
        Self::new(name, count, format!("{field}:{quote}{name}{quote}"))
    }
}

impl Overview {
    pub fn new(list: &List, threshold: f64, size: Size) -> Self {
        let panel = |title: &str, otherwise, entries| Panel {
            title: title.into(),
            otherwise,
            entries,
        };
        let local = list
            .all()
            .flat_map(|row| &row.hits)
            .filter(|hit| hit.weight != 0.0);
        let gateways = list.all().filter_map(|row| row.gateway.as_ref());
        let gateway = gateways.flat_map(|gateway| {
            let mut rules: Vec<_> = gateway.rules.split_whitespace().collect();
            rules.sort_unstable();
            rules.dedup();
            rules
        });
        let bars = usize::from(size.height * 2 / 5).clamp(6, 20);
        Self {
            panels: [
                panel(
                    &format!("whyspam's scores (spam from {})", points(threshold)),
                    "No message has a score.",
                    histogram(list, threshold, bars),
                ),
                panel(
                    "Biggest campaigns",
                    "No messages are alike.",
                    campaigns(list),
                ),
                panel(
                    "Top senders",
                    "No message names a sender.",
                    named("domain", list.all().filter_map(Row::domain)),
                ),
                panel(
                    "Top local rules",
                    "No rule hit.",
                    named("local", local.map(|hit| hit.rule.name.as_str())),
                ),
                panel(
                    "Top gateway rules",
                    "No gateway named its rules.",
                    named("gateway", gateway),
                ),
                panel(
                    "Gateway rules on mail you released",
                    "None yet.",
                    Vec::new(),
                ),
            ],
            cursor: (0, 0),
        }
    }

    pub fn set_released(&mut self, rules: &[(String, usize)]) {
        let rules = rules.iter().take(MOST_ENTRIES);
        self.panels[RELEASED].entries = rules
            .map(|(rule, count)| Bar::named("gateway", rule, *count))
            .collect();
    }

    pub fn current(&self) -> Option<&Bar> {
        self.panels[self.cursor.0].entries.get(self.cursor.1)
    }

    /// Moves within the panel.
    pub fn step(&mut self, by: isize) {
        let last = self.panels[self.cursor.0].entries.len().saturating_sub(1);
        self.cursor.1 = self.cursor.1.saturating_add_signed(by).min(last);
    }

    pub fn turn(&mut self, by: isize) {
        let panel = (self.cursor.0 as isize + by).rem_euclid(self.panels.len() as isize);
        self.cursor = (panel as usize, 0);
    }

    /// Where each panel goes, with its title on the first line. A small window shows only the one in use.
    pub fn areas(&self, size: Size) -> [Rect; 6] {
        let body = Rect::new(0, 1, size.width, size.height.saturating_sub(2));
        let scores = Constraint::Length(self.panels[0].entries.len().max(1) as u16 + 2);
        let fill = Constraint::Fill(1);
        if size.width < 70 || size.height < 20 {
            std::array::from_fn(|panel| {
                if panel == self.cursor.0 {
                    body
                } else {
                    Rect::ZERO
                }
            })
        } else if size.width < 150 {
            let [left, right] = Layout::horizontal([fill; 2]).areas(body);
            let [a, b, c] = Layout::vertical([scores, fill, fill]).areas(left);
            let [d, e, f] = Layout::vertical([fill; 3]).areas(right);
            [a, b, c, d, e, f]
        } else {
            let [[a, b], [c, d], [e, f]] = (Layout::horizontal([fill; 3]).areas(body))
                .map(|column| Layout::vertical([scores, fill]).areas(column));
            [a, b, c, d, e, f]
        }
    }

    /// Puts the cursor on the entry at that position, if there is one.
    pub fn point_at(&mut self, at: Position, size: Size) -> Option<()> {
        let mut areas = self.areas(size).into_iter().enumerate();
        let (panel, area) = areas.find(|(_, area)| area.contains(at))?;
        let row = (at.y - area.y).checked_sub(1)?;
        let (entry, _) = self.visible(panel, area).nth(row.into())?;
        self.cursor = (panel, entry);
        Some(())
    }

    /// The entries that fit a panel's area, with their indexes. Its last line is left free.
    pub fn visible(&self, panel: usize, area: Rect) -> impl Iterator<Item = (usize, &Bar)> {
        let room = usize::from(area.height.saturating_sub(2));
        let cursor = if panel == self.cursor.0 {
            self.cursor.1
        } else {
            0
        };
        let entries = self.panels[panel].entries.iter().enumerate();
        entries.skip((cursor + 1).saturating_sub(room)).take(room)
    }
}

fn commonest<T: Hash + Ord + Copy>(items: impl Iterator<Item = T>) -> Vec<(T, usize)> {
    let mut counts = HashMap::<T, usize>::default();
    items.for_each(|item| *counts.entry(item).or_default() += 1);
    let mut counts: Vec<_> = counts.into_iter().collect();
    let rank = |&(item, count): &(T, usize)| (Reverse(count), item);
    if counts.len() > MOST_ENTRIES {
        counts.select_nth_unstable_by_key(MOST_ENTRIES, rank);
        counts.truncate(MOST_ENTRIES);
    }
    counts.sort_unstable_by_key(rank);
    counts
}

fn named<'r>(field: &str, names: impl Iterator<Item = &'r str>) -> Vec<Bar> {
    let counts = commonest(names).into_iter();
    counts
        .map(|(name, count)| Bar::named(field, name, count))
        .collect()
}

fn campaigns(list: &List) -> Vec<Bar> {
    let sizes = commonest(list.with_campaigns().map(|(_, campaign)| campaign));
    let mut subjects: HashMap<_, _> = sizes
        .iter()
        .map(|(campaign, _)| (*campaign, "(no subject)"))
        .collect();
    for (row, campaign) in list
        .with_campaigns()
        .filter(|(row, _)| !row.subject.is_empty())
    {
        subjects
            .entry(campaign)
            .and_modify(|subject| *subject = &row.subject);
    }
    (sizes.into_iter().filter(|(_, size)| *size > 1))
        .map(|(campaign, size)| Bar::new(subjects[&campaign], size, format!("campaign:{campaign}")))
        .collect()
}

/// Bars of a round width, one of which starts at the threshold. The outer two are open-ended.
fn histogram(list: &List, threshold: f64, bars: usize) -> Vec<Bar> {
    let mut scores: Vec<_> = list
        .all()
        .filter_map(|row| Some(row.rating?.total))
        .collect();
    if scores.is_empty() {
        return Vec::new();
    }
    scores.sort_unstable_by(f64::total_cmp);
    // A few extreme scores must not squeeze the rest into one bar.
    let outliers = scores.len() / 20;
    let low = scores[outliers].min(threshold);
    let high = scores[scores.len() - 1 - outliers].max(threshold);
    let mut widths =
        (-1..9).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
    let width = widths
        .find(|width| width * bars as f64 >= high - low)
        .unwrap_or(1.0);
    let below = (((threshold - low) / width).ceil() as usize).clamp(1, bars - 1);
    let bars = bars.min(below + 2 + ((high - threshold) / width) as usize);
    let edge = |bar: usize| {
        let edge = || rounded(threshold + (bar as f64 - below as f64) * width);
        (1..bars).contains(&bar).then(edge)
    };
    let under = |edge: f64| scores.partition_point(|score| *score < edge);
    let bar = |bar: usize| {
        let (from, to) = (edge(bar), edge(bar + 1));
        let (label, query) = match (from, to) {
            (Some(from), Some(to)) => (
                format!("{:>5} to {:>5}", points(from), points(to)),
                format!("score>={from} score<{to}"),
            ),
            (Some(from), None) => (
                format!("{:>5} or more", points(from)),
                format!("score>={from}"),
            ),
            (None, to) => {
                let to = to.unwrap_or(threshold);
                (format!("   under {:>5}", points(to)), format!("score<{to}"))
            }
        };
        Bar {
            label,
            count: to.map_or(scores.len(), under) - from.map_or(0, under),
            tone: if bar < below {
                Tone::Wanted
            } else {
                Tone::Spam
            },
            note: if bar == below { "↓ spam" } else { "" },
            query,
        }
    };
    (0..bars).map(bar).collect()
}
