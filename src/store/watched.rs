//! What `watch` has acted on, and what it must leave alone.

use super::Store;
use crate::mailbox::Id;
use anyhow::Result;
use rusqlite::{ToSql, params};

/// A message that `watch` is about to act on.
pub struct WatchedMessage<'a> {
    pub account: &'a str,
    pub folder: &'a str,
    pub validity: u32,
    pub id: &'a Id,
    /// Of its bytes.
    pub hash: i64,
    pub arrived: Option<i64>,
}

impl WatchedMessage<'_> {
    /// In the order of the table's columns.
    fn columns(&self) -> [&dyn ToSql; 6] {
        [
            &self.account,
            &self.folder,
            &self.hash,
            &self.validity,
            self.id,
            &self.arrived,
        ]
    }

    /// Written before acting, and again with the action's id afterwards.
    pub fn record(&self, store: &Store, action: Option<i64>) -> Result<()> {
        let query = "REPLACE INTO deliveries VALUES (?, ?, ?, ?, ?, ?, ?)";
        let values = [&self.columns(), params![action]].concat();
        store.connection.execute(query, &*values)?;
        Ok(())
    }

    pub fn forget(&self, store: &Store) -> Result<()> {
        store.connection.execute(
            "DELETE FROM deliveries WHERE account = ? AND folder = ? AND validity = ? AND id = ?",
            params![self.account, self.folder, self.validity, self.id],
        )?;
        Ok(())
    }

    /// Whether `watch` acted on it under another id, so that an undo or another client has brought
    /// it back. The same bytes with a new arrival time are a second delivery, unless the action was undone.
    pub fn has_come_back(&self, store: &Store) -> Result<bool> {
        Ok(store.connection.query_row(
            "SELECT EXISTS (SELECT 1 FROM deliveries
             WHERE account = ? AND folder = ? AND hash = ? AND (validity, id) != (?, ?)
               AND (arrived IS ? OR NOT EXISTS (SELECT 1 FROM actions WHERE actions.id = action)))",
            self.columns(),
            |row| row.get(0),
        )?)
    }

    /// Whether a move in the journal put it where it is.
    pub fn was_moved_here(&self, store: &Store) -> Result<bool> {
        Ok(store.connection.query_row(
            "SELECT EXISTS (SELECT 1 FROM action_items JOIN actions ON actions.id = action
             WHERE target_id = ? AND account = ? AND target = ? AND target_validity = ? AND source != target)",
            params![self.id, self.account, self.folder, self.validity],
            |row| row.get(0),
        )?)
    }
}
