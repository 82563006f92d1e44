//! How far triage has got: what is new, where the likely wanted mail ends, and which spam is sure.

use super::{List, Order};
use crate::{engine::Row, mailbox::Id, score::Leaning};

/// How likely to be spam a message must be for a sweep to take it.
pub const SURE_PERCENT: f64 = 99.0;
/// Mail that one of these hit is never swept, whatever its score.
const SPARING: [&str; 3] = ["ANSWERS_YOUR_MAIL", "MARKED_WANTED", "TRUSTED_NETWORK"];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Sweepable {
    #[default]
    No,
    /// It looks sure, but DNS could still prove its sender and lower its score.
    AfterDns,
    Yes,
}

impl Sweepable {
    pub fn of(row: &Row) -> Self {
        let is_sure = row.rating.is_some_and(|rating| {
            let percent = rating.probability.unwrap_or(0.0) * 100.0;
            rating.leaning == Leaning::Spam && percent >= SURE_PERCENT
        });
        let is_spared = || {
            row.marks.for_review
                || row.marks.is_valued
                || row.claims_known_sender
                || row.digest.is_none()
                || (row.hits.iter()).any(|hit| SPARING.contains(&hit.rule.name.as_str()))
        };
        match is_sure && !is_spared() {
            true if row.awaits_dns => Self::AfterDns,
            true => Self::Yes,
            false => Self::No,
        }
    }
}

/// Counted when the list is arranged, so that drawing need not.
#[derive(Default)]
pub struct Triage {
    /// In the whole folder.
    pub new: usize,
    /// Of the messages that the filter lets through.
    pub sure: usize,
    pub sure_after_dns: usize,
    /// The position that the dividing line stands above. No wanted or unsure mail comes after it.
    pub divide: Option<usize>,
}

impl Triage {
    pub(super) fn of(list: &List) -> Self {
        let new = list.slots.iter().filter(|slot| slot.is_new && !slot.gone);
        let end = list.shown.lines.iter().rposition(|line| {
            let leaning = list.slots[line.place].leaning;
            matches!(leaning, Some(Leaning::Wanted | Leaning::Unsure))
        });
        let end = end.map_or(0, |last| last + 1);
        let is_spam_next = (list.get(end)).is_some_and(|row| row.rating.is_some());
        Self {
            new: new.count(),
            sure: list.sweepable(Sweepable::Yes).count(),
            sure_after_dns: list.sweepable(Sweepable::AfterDns).count(),
            divide: (list.is_junk && list.order == Order::Wanted && is_spam_next).then_some(end),
        }
    }
}

impl List {
    /// Those of that kind that the filter lets through.
    pub fn sweepable(&self, kind: Sweepable) -> impl Iterator<Item = &Id> {
        let places = self.shown.places.iter();
        places
            .filter(move |&&place| self.slots[place].sweepable == kind)
            .map(|&place| &self.rows[place].id)
    }

    /// How far down a position is, counting the dividing line as one.
    pub fn depth(&self, position: usize) -> usize {
        position + usize::from(self.is_past_divide(position))
    }

    pub fn is_past_divide(&self, position: usize) -> bool {
        self.triage.divide.is_some_and(|divide| position >= divide)
    }

    /// The positions from the top of the view on, with `None` for the dividing line.
    pub fn in_view(&self) -> impl Iterator<Item = Option<usize>> {
        (self.top..self.depth(self.len())).map(|depth| match self.triage.divide {
            Some(divide) if depth == divide => None,
            Some(divide) if depth > divide => Some(depth - 1),
            _ => Some(depth),
        })
    }
}
