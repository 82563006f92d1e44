//! The messages of the open folder: their order, the filter, the cursor and the selection.

mod fold;
mod order;
#[cfg(test)]
mod tests;
mod triage;

pub use fold::Shape;
pub use order::Order;
pub use triage::{SURE_PERCENT, Sweepable};

use super::filter::Filter;
use crate::{
    engine::{
        Row,
        row::{Contents, Marks},
    },
    learn::campaign::Campaigns,
    mailbox::{Digest, Id},
    score::Leaning,
};
use fold::{Lines, Slot};
use foldhash::{HashMap, HashSet};
use triage::Triage;

#[derive(Default)]
pub struct List {
    rows: Vec<Row>,
    /// One for each of `rows`.
    slots: Vec<Slot>,
    places: HashMap<Id, usize>,
    /// Indexes into `rows`, in order.
    sorted: Vec<usize>,
    shown: Lines,
    campaigns: Campaigns,
    /// The folds whose members are listed.
    open: HashSet<usize>,
    /// Folding is switched off.
    flat: bool,
    /// Messages that were on their way out before their rows came.
    leaving: HashSet<Id>,
    /// The marks of the messages whose rows have yet to come.
    awaited: HashMap<Id, Marks>,
    selected: usize,
    order: Order,
    filter: Filter,
    stale: bool,
    /// The user has moved the cursor, so it follows its row while others arrive.
    anchored: bool,
    pub cursor: usize,
    /// The first in view, counting the dividing line as one.
    pub top: usize,
    pub is_junk: bool,
    pub contents: Contents,
    pub triage: Triage,
    /// How many messages the folder has, and how many of those look wanted.
    pub census: (usize, usize),
}

impl List {
    /// An empty list that keeps this one's order and folding.
    pub fn emptied(&self) -> Self {
        Self {
            order: self.order,
            flat: self.flat,
            ..Self::default()
        }
    }

    /// Adds rows, or replaces those of the same id.
    pub fn insert(&mut self, rows: Vec<Row>) {
        for mut row in rows {
            let place = *self.places.entry(row.id.clone()).or_insert(self.rows.len());
            // The latest listing counts, and not the one that the row was made from.
            let held = self.rows.get(place).map(|old| old.marks);
            row.marks = (self.awaited.remove(&row.id).or(held)).unwrap_or(row.marks);
            self.contents.note(&row);
            let campaign = self.campaigns.join(row.signature, fold::kind_of(&row));
            let mut slot = Slot {
                campaign,
                sender: fold::sender_of(&row) as u32,
                score: row.rating.map_or(0.0, |rating| rating.total as f32),
                leaning: row.rating.map(|rating| rating.leaning),
                gone: self.leaving.contains(&row.id),
                accepted: self.filter.accepts(&row, campaign),
                fresh: true,
                ..Slot::default()
            };
            slot.mark(&row);
            if let Some(&Slot { gone, selected, .. }) = self.slots.get(place) {
                (self.rows[place], self.slots[place]) = (
                    row,
                    Slot {
                        gone,
                        selected,
                        ..slot
                    },
                );
            } else {
                self.rows.push(row);
                self.slots.push(slot);
            }
        }
        if self.awaited.is_empty() {
            self.awaited.shrink_to_fit();
        }
        self.stale = true;
    }

    /// Gives a row its new score, keeping what only the folder's listing knows.
    pub fn rescore(&mut self, row: Row) {
        if let Some(old) = self.places.get(&row.id).map(|&place| &self.rows[place]) {
            self.insert(vec![Row {
                date: old.date,
                ..row
            }]);
        }
    }

    /// Takes in what the folder holds now: each message, with its marks.
    pub fn keep_only(
        &mut self,
        mut present: HashMap<Id, Marks>,
        leaving: impl IntoIterator<Item = Id>,
    ) {
        self.leaving = leaving.into_iter().collect();
        // Reserved at once, so that a large folder is not copied again and again as its rows arrive.
        let to_come = present.len().saturating_sub(self.rows.len());
        self.rows.reserve(to_come);
        self.places.reserve(to_come);
        for (row, slot) in self.rows.iter_mut().zip(&mut self.slots) {
            let marks = present.remove(&row.id);
            slot.gone = marks.is_none() || self.leaving.contains(&row.id);
            if let Some(marks) = marks.filter(|marks| *marks != row.marks) {
                row.marks = marks;
                slot.mark(row);
                slot.accepted = self.filter.accepts(row, slot.campaign);
                self.contents.note(row);
            }
        }
        present.shrink_to_fit();
        self.awaited = present;
        self.stale = true;
    }

    pub fn hide(&mut self, ids: &[Id]) {
        self.set_gone(ids, true);
        self.anchored = true;
    }

    pub fn unhide(&mut self, ids: &[Id]) {
        self.set_gone(ids, false);
    }

    fn set_gone(&mut self, ids: &[Id], gone: bool) {
        for &place in ids.iter().filter_map(|id| self.places.get(id)) {
            self.slots[place].gone = gone;
        }
        self.stale = true;
    }

    pub fn is_gone(&self, id: &Id) -> bool {
        self.places
            .get(id)
            .is_none_or(|&place| self.slots[place].gone)
    }

    pub fn order(&self) -> Order {
        self.order
    }

    pub fn set_order(&mut self, order: Order) {
        self.slots.iter_mut().for_each(|slot| slot.fresh = true);
        (self.order, self.stale, self.anchored) = (order, true, false);
    }

    pub fn query(&self) -> &str {
        &self.filter.query
    }

    pub fn set_filter(&mut self, filter: Filter) {
        let narrows = filter.narrows(&self.filter);
        for (row, slot) in self.rows.iter().zip(&mut self.slots) {
            slot.accepted = (slot.accepted || !narrows) && filter.accepts(row, slot.campaign);
        }
        self.anchored &= filter.query.is_empty();
        (self.filter, self.stale) = (filter, true);
    }

    /// Returns whether campaigns are folded now.
    pub fn toggle_folding(&mut self) -> bool {
        (self.flat, self.stale, self.anchored) = (!self.flat, true, true);
        !self.flat
    }

    /// Opens or closes the campaign under the cursor. False if there is none.
    pub fn toggle_campaign(&mut self) -> bool {
        let line = self.shown.lines.get(self.cursor);
        let Some(line) = line.filter(|line| line.shape != Shape::Single) else {
            return false;
        };
        let fold = self.slots[line.place].fold();
        if !self.open.remove(&fold) {
            self.open.insert(fold);
        }
        (self.stale, self.anchored) = (true, true);
        true
    }

    /// Brings the order and the filter up to date, and keeps the cursor within `height` rows of the top.
    pub fn settle(&mut self, height: usize) {
        if std::mem::take(&mut self.stale) {
            self.sort_fresh();
            self.arrange();
        }
        let (margin, cursor) = (usize::from(height > 4), self.depth(self.cursor));
        self.top = (self.top.min(cursor.saturating_sub(margin)))
            .max((cursor + margin + 1).saturating_sub(height))
            .min(self.depth(self.len()).saturating_sub(height));
    }

    fn sort_fresh(&mut self) {
        let slots = &mut self.slots;
        let fresh: Vec<_> = (0..slots.len())
            .filter(|&place| slots[place].fresh)
            .collect();
        if !fresh.is_empty() {
            self.sorted.retain(|&place| !slots[place].fresh);
            self.sorted = self.order.merge(&self.rows, &self.sorted, &fresh);
            fresh
                .into_iter()
                .for_each(|place| slots[place].fresh = false);
        }
    }

    fn arrange(&mut self) {
        (self.census, self.selected) = ((0, 0), 0);
        for slot in &mut self.slots {
            // Nothing is acted on that the list does not show.
            slot.selected &= slot.accepted && !slot.gone;
            self.selected += usize::from(slot.selected);
            self.census.0 += usize::from(!slot.gone);
            self.census.1 += usize::from(!slot.gone && slot.leaning == Some(Leaning::Wanted));
        }
        let slots = &self.slots;
        // If the cursor's row has gone, the next one takes its place.
        let anchor = (self.cursor..self.len()).find_map(|position| {
            let line = &self.shown.lines[position];
            let mut members = [&line.place].into_iter().chain(self.shown.at(position));
            let place = members.find(|&&place| !slots[place].gone)?;
            Some((*place, matches!(line.shape, Shape::Campaign { .. })))
        });
        let mut matching = self.sorted.clone();
        matching.retain(|&place| slots[place].accepted && !slots[place].gone);
        self.shown = match self.flat {
            true => Lines::flat(matching),
            false => Lines::folded(&matching, slots, self.campaigns.count(), &self.open),
        };
        let cursor = match self.anchored {
            true => anchor
                .and_then(|(place, as_campaign)| self.shown.find(place, as_campaign))
                .unwrap_or(self.cursor)
                .min(self.len().saturating_sub(1)),
            false => 0,
        };
        let before = self.depth(self.cursor);
        self.triage = Triage::of(self);
        self.top = (self.top + self.depth(cursor)).saturating_sub(before);
        self.cursor = cursor;
    }

    /// How many lines there are.
    pub fn len(&self) -> usize {
        self.shown.lines.len()
    }

    /// How many messages the filter lets through, folded or not.
    pub fn matching(&self) -> usize {
        self.shown.places.len()
    }

    pub fn get(&self, position: usize) -> Option<&Row> {
        self.rows.get(self.shown.lines.get(position)?.place)
    }

    pub fn shape(&self, position: usize) -> Shape {
        self.shown
            .lines
            .get(position)
            .map_or(Shape::Single, |line| line.shape)
    }

    pub fn current(&self) -> Option<&Row> {
        self.get(self.cursor)
    }

    #[cfg(test)]
    pub fn shown(&self) -> impl Iterator<Item = &Row> {
        self.shown.lines.iter().map(|line| &self.rows[line.place])
    }

    /// Every message of the folder, filtered out or not.
    pub fn all(&self) -> impl Iterator<Item = &Row> {
        self.with_campaigns().map(|(row, _)| row)
    }

    /// The same, each with the number of its campaign.
    pub fn with_campaigns(&self) -> impl Iterator<Item = (&Row, u32)> {
        let rows = self.rows.iter().zip(&self.slots);
        rows.filter(|(_, slot)| !slot.gone)
            .map(|(row, slot)| (row, slot.campaign))
    }

    pub fn go_to(&mut self, position: usize) {
        (self.cursor, self.anchored) = (position.min(self.len().saturating_sub(1)), true);
    }

    /// How many of a line's messages are selected, and how many it has.
    pub fn selected_at(&self, position: usize) -> (usize, usize) {
        let members = self.shown.at(position);
        let selected = members.iter().filter(|&&place| self.slots[place].selected);
        (selected.count(), members.len())
    }

    /// A campaign is new or unread if any of its messages is.
    pub fn marks_at(&self, position: usize) -> Marks {
        let members = || self.shown.at(position).iter().map(|&at| &self.slots[at]);
        Marks {
            is_new: self.triage.new > 0 && members().any(|slot| slot.is_new),
            is_unread: members().any(|slot| slot.is_unread),
            ..self.get(position).map(|row| row.marks).unwrap_or_default()
        }
    }

    pub fn selected_count(&self) -> usize {
        self.selected
    }

    pub fn toggle_current(&mut self) {
        let (before, size) = self.selected_at(self.cursor);
        for &place in self.shown.at(self.cursor) {
            self.slots[place].selected = before < size;
        }
        self.count_selected();
    }

    pub fn select_from(&mut self, position: usize) {
        for &place in self.shown.onwards(position) {
            self.slots[place].selected = true;
        }
        self.count_selected();
    }

    pub fn select_none(&mut self) {
        self.slots.iter_mut().for_each(|slot| slot.selected = false);
        self.selected = 0;
    }

    fn count_selected(&mut self) {
        self.selected = self.slots.iter().filter(|slot| slot.selected).count();
    }

    /// What an action applies to: the selection, or else the message or campaign under the cursor.
    pub fn targets(&self) -> Vec<Id> {
        let id = |&place: &usize| self.rows[place].id.clone();
        if self.selected == 0 {
            return self.shown.at(self.cursor).iter().map(id).collect();
        }
        let places = self.shown.places.iter();
        places
            .filter(|&&place| self.slots[place].selected)
            .map(id)
            .collect()
    }

    /// The digests of those rows, as far as their messages could be read.
    pub fn digests(&self, ids: &[Id]) -> impl Iterator<Item = (Id, Digest)> {
        (self.rows_of(ids)).filter_map(|row| Some((row.id.clone(), row.digest?)))
    }

    pub fn rows_of(&self, ids: &[Id]) -> impl Iterator<Item = &Row> {
        ids.iter()
            .filter_map(|id| self.rows.get(*self.places.get(id)?))
    }
}
