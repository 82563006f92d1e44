//! The orders that a list can have.

use crate::engine::Row;
use std::cmp::{Ordering, Reverse};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Order {
    #[default]
    Wanted,
    Spam,
    Newest,
    Oldest,
    Gateway,
    Sender,
    Subject,
}

impl Order {
    pub const ALL: [(Self, &str); 7] = [
        (Self::Wanted, "most likely wanted"),
        (Self::Spam, "most likely spam"),
        (Self::Newest, "newest"),
        (Self::Oldest, "oldest"),
        (Self::Gateway, "gateway's score"),
        (Self::Sender, "sender"),
        (Self::Subject, "subject"),
    ];

    pub fn title(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// The start of the text to sort by, in lower case, as numbers that compare quickly.
    fn text(self, row: &Row) -> [u64; 6] {
        let text = match self {
            Self::Sender => row.sender_name(),
            Self::Subject => &row.subject,
            _ => "",
        };
        let mut start = [[0; 8]; 6];
        for (to, from) in start.as_flattened_mut().iter_mut().zip(text.bytes()) {
            *to = from.to_ascii_lowercase();
        }
        start.map(u64::from_be_bytes)
    }

    fn key(self, rows: &[Row], place: usize) -> Key {
        let row = &rows[place];
        let local = row.rating.map_or(f64::MAX, |rating| rating.total);
        let gateway = row.gateway.as_ref().and_then(|gateway| gateway.score);
        let number = match self {
            Self::Wanted => local,
            Self::Spam => -local,
            Self::Oldest => row.date.map_or(f64::MIN, |date| date as f64),
            Self::Gateway => gateway.unwrap_or(f64::MAX),
            Self::Newest | Self::Sender | Self::Subject => 0.0,
        };
        Key {
            number,
            text: self.text(row),
            last: (Reverse(row.date), place),
        }
    }

    /// Merges `fresh` into `sorted`. Both hold indexes into `rows`.
    pub(super) fn merge(self, rows: &[Row], mut sorted: &[usize], fresh: &[usize]) -> Vec<usize> {
        let mut keys: Vec<_> = fresh.iter().map(|&place| self.key(rows, place)).collect();
        keys.sort_unstable_by(Key::compare);
        let mut merged = Vec::with_capacity(sorted.len() + fresh.len());
        for key in keys {
            let precedes = |&place: &usize| self.key(rows, place).compare(&key).is_lt();
            let (before, after) = sorted.split_at(sorted.partition_point(precedes));
            merged.extend(before.iter().chain([&key.last.1]));
            sorted = after;
        }
        merged.extend(sorted);
        merged
    }
}

/// All that a comparison needs, so that sorting never has to reach for the rows.
struct Key {
    number: f64,
    text: [u64; 6],
    /// The date and the row's index.
    last: (Reverse<Option<i64>>, usize),
}

impl Key {
    fn compare(&self, other: &Self) -> Ordering {
        (self.number.total_cmp(&other.number))
            .then_with(|| self.text.cmp(&other.text))
            .then_with(|| self.last.cmp(&other.last))
    }
}
