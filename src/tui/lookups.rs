//! Choosing which messages get their DNS part: the open one, then those in view, then the newest.

use super::{actions::Action, state::App, worker::Request};
use crate::{
    engine::Row,
    explain::{Explanation, page::Tone},
    mailbox::Id,
};
use foldhash::HashSet;
use std::sync::Arc;

const AT_ONCE: usize = 24;
const NEWEST: usize = 100;
/// Rescored rows move and bring others into view, which must not run through a whole folder.
const MOST_UNPROMPTED: usize = 300;

#[derive(Default)]
pub struct Lookups {
    /// Those under way, and those that could not be read.
    asked: HashSet<Id>,
    failed: Vec<Id>,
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
}

impl App {
    pub(super) fn request_lookups(&mut self) {
        let (list, lookups) = (&self.list, &mut self.lookups);
        let content = self.detail.content.iter().flatten();
        let open = content
            .filter(|open| open.dns.are_pending())
            .filter_map(|_| self.detail.id.as_ref());
        let in_view = (list.top..)
            .take(self.areas.rows.height.into())
            .map_while(|place| list.get(place));
        let rows = in_view
            .chain(list.all().take(NEWEST))
            .filter(|row| row.awaits_dns);
        let room = AT_ONCE
            .saturating_sub(lookups.under_way)
            .min(MOST_UNPROMPTED.saturating_sub(lookups.unprompted));
        let mut ids: Vec<_> = open
            .filter(|&id| lookups.asked.insert(id.clone()))
            .cloned()
            .collect();
        let fresh = rows
            .map(|row| &row.id)
            .filter(|&id| lookups.asked.insert(id.clone()));
        ids.extend(fresh.take(room).cloned());
        if !ids.is_empty() {
            lookups.under_way += ids.len();
            lookups.unprompted += ids.len();
            self.requests.push(Request::LookUp(ids));
        }
    }

    pub(super) fn take_lookup(
        &mut self,
        id: Id,
        found: Result<(Box<Row>, Arc<Explanation>), String>,
    ) {
        self.lookups.under_way = self.lookups.under_way.saturating_sub(1);
        let (row, explanation) = match found {
            Ok(found) => found,
            Err(error) => {
                // A message that has just been moved is not missed.
                if !self.list.is_gone(&id) {
                    let key = self.key(Action::Reload);
                    self.notice = Some((Tone::Error, format!("{error} Press {key} to try again.")));
                }
                return self.lookups.failed.push(id);
            }
        };
        self.lookups.asked.remove(&id);
        // One that was scored under an earlier profile is asked for again.
        if Arc::ptr_eq(&explanation.local.profile, &self.profile) {
            self.list.rescore(*row);
            let is_open = self.detail.id == Some(id);
            if is_open
                && self
                    .detail
                    .content
                    .iter()
                    .flatten()
                    .all(|open| open.dns.are_pending())
            {
                self.detail.fill(Ok(explanation));
            }
        }
    }
}
