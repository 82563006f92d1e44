//! The messages of the open folder that have no row yet, in the order in which they get one.

use crate::{
    cache::Scores,
    engine::Row,
    mailbox::{Entry, batches},
};
use std::{collections::VecDeque, time::Duration};

const RECALLED_AT_ONCE: usize = 1_000;
/// Anything larger waits until the rest have their rows.
const HUGE_BYTES: u64 = 1 << 20;
/// The selected message waits for the batch under way, so one that takes longer makes the next smaller.
const SLOW: Duration = Duration::from_millis(600);

#[derive(Default)]
pub struct Backlog {
    /// Not yet looked for in the cache.
    unseen: VecDeque<Entry>,
    ordinary: VecDeque<Entry>,
    huge: VecDeque<Entry>,
    /// Half the length of the next batch.
    pace: usize,
}

impl FromIterator<Entry> for Backlog {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Self {
        Self {
            unseen: entries.into_iter().collect(),
            ..Self::default()
        }
    }
}

impl Backlog {
    pub fn len(&self) -> usize {
        self.unseen.len() + self.ordinary.len() + self.huge.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Looks for the next few in the cache, and queues for download those that it lacks.
    pub fn recall(&mut self, scores: Option<&Scores>) -> Vec<Row> {
        let next: Vec<_> = self
            .unseen
            .drain(..self.unseen.len().min(RECALLED_AT_ONCE))
            .collect();
        if self.unseen.is_empty() {
            self.unseen.shrink_to_fit();
        }
        let mut found = scores
            .map(|scores| scores.recall_rows(&next))
            .into_iter()
            .flatten();
        let mut rows = Vec::new();
        for entry in next {
            match found.next().flatten() {
                Some(row) => rows.push(row),
                None if entry.size > HUGE_BYTES => self.huge.push_back(entry),
                None => self.ordinary.push_back(entry),
            }
        }
        rows
    }

    pub fn next_download(&mut self) -> Vec<Entry> {
        let queue = match self.ordinary.is_empty() && self.unseen.is_empty() {
            true => &mut self.huge,
            false => &mut self.ordinary,
        };
        queue
            .drain(..batches::batch_length(&*queue, self.pace))
            .collect()
    }

    pub fn note_download(&mut self, messages: usize, took: Duration) {
        self.pace = if took > SLOW {
            messages / 4
        } else {
            messages * 2
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mailbox::Id;

    #[test]
    fn a_huge_message_comes_last_and_a_slow_link_shortens_the_batches() {
        let entry = |uid| Entry {
            id: Id::Uid(uid),
            size: if uid == 1 { 30 << 20 } else { 100 },
            arrived: None,
            flags: Vec::new(),
        };
        let mut backlog: Backlog = (1..=121).map(entry).collect();
        assert!(backlog.recall(None).is_empty());
        let batches = [Duration::ZERO, SLOW * 2, SLOW * 2, SLOW, SLOW].map(|took| {
            let batch = backlog.next_download();
            backlog.note_download(batch.len(), took);
            batch
        });
        assert_eq!(batches.each_ref().map(Vec::len), [16, 64, 32, 8, 1]);
        assert!(batches[4][0].id == Id::Uid(1) && backlog.is_empty());
    }
}
