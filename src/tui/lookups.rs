//! Choosing which messages get their DNS part: the open one, then those in view, then the newest,
//! then those that a sweep waits for.

use super::{detail::Detail, list::List};
use crate::mailbox::Id;
use foldhash::HashSet;

const AT_ONCE: usize = 24;
const NEWEST: usize = 100;
/// Rescored rows move and bring others into view, which must not run through a whole folder.
const MOST_UNPROMPTED: usize = 300;

#[derive(Default)]
pub struct Lookups {
    /// Those under way, and those that could not be read.
    asked: HashSet<Id>,
    failed: Vec<Id>,
    /// Those that a sweep waits for, however many they are.
    pub queued: Vec<Id>,
    pub under_way: usize,
    /// How many were asked for since the user last did something.
    pub unprompted: usize,
}

impl Lookups {
    /// The folder has just been listed, so the server answers again.
    pub fn retry_failed(&mut self) {
        for id in self.failed.drain(..) {
            self.asked.remove(&id);
        }
    }

    /// Those to ask for now, with `height` rows of the list in view.
    pub fn next(&mut self, list: &List, height: usize, detail: &Detail) -> Vec<Id> {
        let is_pending = detail.outer().is_some_and(|open| open.awaits_dns());
        let open = detail.id.iter().filter(|_| is_pending);
        let in_view = list.in_view().take(height).filter_map(|at| list.get(at?));
        let rows = in_view.chain(list.all().take(NEWEST));
        let room = AT_ONCE
            .saturating_sub(self.under_way)
            .min(MOST_UNPROMPTED.saturating_sub(self.unprompted));
        let mut is_new = |id: &&Id| self.asked.insert((*id).clone());
        let mut ids: Vec<_> = open.filter(&mut is_new).cloned().collect();
        let waiting = rows.filter(|row| row.awaits_dns).map(|row| &row.id);
        ids.extend(waiting.filter(is_new).take(room).cloned());
        self.unprompted += ids.len();
        while self.under_way + ids.len() < AT_ONCE
            && let Some(id) = self.queued.pop()
        {
            let is_due = list
                .rows_of(std::slice::from_ref(&id))
                .any(|it| it.awaits_dns);
            if is_due && !list.is_gone(&id) && self.asked.insert(id.clone()) {
                ids.push(id);
            }
        }
        self.under_way += ids.len();
        ids
    }

    /// One that failed is not asked for again before `retry_failed`.
    pub fn finish(&mut self, id: &Id, has_failed: bool) {
        self.under_way = self.under_way.saturating_sub(1);
        match has_failed {
            true => self.failed.push(id.clone()),
            false => drop(self.asked.remove(id)),
        }
    }
}
