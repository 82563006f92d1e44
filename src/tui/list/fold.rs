//! Turning messages into lines, with each campaign folded into one.

use super::triage::Sweepable;
use crate::{engine::Row, score::Leaning};
use foldhash::HashSet;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

/// What arranging needs to know about a row, kept apart from it so that a pass over all of them is quick.
#[derive(Clone, Copy, Default)]
pub struct Slot {
    pub campaign: u32,
    pub sender: u32,
    pub score: f32,
    pub leaning: Option<Leaning>,
    pub sweepable: Sweepable,
    pub for_review: bool,
    pub is_new: bool,
    pub is_unread: bool,
    /// It has left the folder, or is on its way out.
    pub gone: bool,
    /// The filter lets it through.
    pub accepted: bool,
    pub selected: bool,
    /// It has yet to be put in order.
    pub fresh: bool,
}

impl Slot {
    /// Takes in all that a change of the row's marks bears on.
    pub fn mark(&mut self, row: &Row) {
        (self.for_review, self.is_new) = (row.marks.for_review, row.marks.is_new);
        (self.is_unread, self.sweepable) = (row.marks.is_unread, Sweepable::of(row));
    }

    /// Messages marked for review fold apart from the rest of their campaign.
    pub fn fold(&self) -> usize {
        self.campaign as usize * 2 + usize::from(self.for_review)
    }
}

pub fn sender_of(row: &Row) -> u64 {
    xxh3_64(row.sender().as_bytes())
}

/// Only rows of one kind may share a campaign. Forgeries copy real mail word for word, so the more
/// a message looks wanted, the more of its sender must match.
pub fn kind_of(row: &Row) -> u64 {
    match row.rating.map(|rating| rating.leaning) {
        Some(Leaning::Spam) => 0,
        Some(Leaning::Unsure) => !xxh3_64(row.domain().unwrap_or(row.sender()).as_bytes()),
        _ => sender_of(row),
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Single,
    Campaign {
        open: bool,
        one_sender: bool,
    },
    /// Listed under its open campaign.
    Member,
}

pub struct Line {
    /// The row that it shows: for a campaign, the one most likely to be wanted.
    pub place: usize,
    pub shape: Shape,
    members: Range<u32>,
}

#[derive(Default)]
pub struct Lines {
    pub lines: Vec<Line>,
    /// Every row that the lines stand for, with those of a campaign together.
    pub places: Vec<usize>,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    size: u32,
    best: u32,
    /// Where its next member goes in `places`.
    next: u32,
    many_senders: bool,
}

impl Lines {
    pub fn flat(places: Vec<usize>) -> Self {
        let lines = places.iter().zip(0..).map(|(&place, at)| Line {
            place,
            shape: Shape::Single,
            members: at..at + 1,
        });
        Self {
            lines: lines.collect(),
            places,
        }
    }

    /// A campaign stands where the row that it shows would.
    pub fn folded(
        sorted: &[usize],
        slots: &[Slot],
        campaigns: usize,
        open: &HashSet<usize>,
    ) -> Self {
        let sorted: Vec<_> = sorted.iter().map(|&place| (place, slots[place])).collect();
        let mut tallies = vec![Tally::default(); campaigns * 2];
        for (at, (_, slot)) in sorted.iter().enumerate() {
            let tally = &mut tallies[slot.fold()];
            let best = &sorted[tally.best as usize].1;
            tally.many_senders |= tally.size > 0 && slot.sender != best.sender;
            if tally.size == 0 || slot.score < best.score {
                tally.best = at as u32;
            }
            tally.size += 1;
        }
        let (mut lines, mut end) = (Vec::with_capacity(sorted.len()), 0);
        for (at, &(place, slot)) in sorted.iter().enumerate() {
            let tally = &mut tallies[slot.fold()];
            if tally.best as usize != at {
                continue;
            }
            let members = end..end + tally.size;
            (tally.next, end) = (members.start, members.end);
            let open = tally.size > 1 && open.contains(&slot.fold());
            let shape = match tally.size {
                1 => Shape::Single,
                _ => Shape::Campaign {
                    open,
                    one_sender: !tally.many_senders,
                },
            };
            lines.push(Line {
                place,
                shape,
                members: members.clone(),
            });
            if open {
                lines.extend(members.map(|at| Line {
                    place,
                    shape: Shape::Member,
                    members: at..at + 1,
                }));
            }
        }
        let mut places = vec![0; sorted.len()];
        for (place, slot) in sorted {
            let next = &mut tallies[slot.fold()].next;
            places[*next as usize] = place;
            *next += 1;
        }
        for line in lines.iter_mut().filter(|line| line.shape == Shape::Member) {
            line.place = places[line.members.start as usize];
        }
        Self { lines, places }
    }

    /// The rows that a line stands for.
    pub fn at(&self, position: usize) -> &[usize] {
        self.lines.get(position).map_or(&[], |line| {
            &self.places[line.members.start as usize..line.members.end as usize]
        })
    }

    /// The rows of that line and all below it.
    pub fn onwards(&self, position: usize) -> &[usize] {
        self.lines
            .get(position)
            .map_or(&[], |line| &self.places[line.members.start as usize..])
    }

    /// The line that holds a row. In an open campaign there are two: the campaign's, then its own.
    pub fn find(&self, place: usize, as_campaign: bool) -> Option<usize> {
        let at = self.places.iter().position(|&other| other == place)? as u32;
        let holds = |line: &Line| line.members.contains(&at);
        match as_campaign {
            true => self.lines.iter().position(holds),
            false => self.lines.iter().rposition(holds),
        }
    }
}
