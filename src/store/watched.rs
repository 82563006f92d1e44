//! What `watch` has acted on, and what it must leave alone.

use super::Store;
use crate::mailbox::Id;
use anyhow::Result;
use rusqlite::{OptionalExtension, params};

/// A message that `watch` is about to act on.
pub struct WatchedMessage<'a> {
    pub account: &'a str,
    pub folder: &'a str,
    pub validity: u32,
    pub id: &'a Id,
    /// Of its bytes.
    pub hash: u64,
    pub arrived: Option<i64>,
}

impl Store {
    /// Written before acting, and again with the action's id afterwards.
    pub fn record_delivery(&self, seen: &WatchedMessage, action: Option<i64>) -> Result<()> {
        self.connection.execute(
            "REPLACE INTO deliveries VALUES (?, ?, ?, ?, ?, ?, ?)",
            params![
                seen.account,
                seen.folder,
                seen.hash.cast_signed(),
                seen.validity,
                seen.id,
                seen.arrived,
                action
            ],
        )?;
        Ok(())
    }

    pub fn forget_delivery(&self, seen: &WatchedMessage) -> Result<()> {
        self.connection.execute(
            "DELETE FROM deliveries WHERE account = ? AND folder = ? AND validity = ? AND id = ?",
            params![seen.account, seen.folder, seen.validity, seen.id],
        )?;
        Ok(())
    }

    /// Whether `watch` acted on it under another id, so that an undo or another client has brought
    /// it back. The same bytes with a new arrival time are a second delivery, unless the action was undone.
    pub fn has_come_back(&self, seen: &WatchedMessage) -> Result<bool> {
        Ok(self.connection.query_row(
            "SELECT EXISTS (SELECT 1 FROM deliveries
             WHERE account = ? AND folder = ? AND hash = ? AND (validity, id) != (?, ?)
               AND (arrived IS ? OR NOT EXISTS (SELECT 1 FROM actions WHERE actions.id = action)))",
            params![
                seen.account,
                seen.folder,
                seen.hash.cast_signed(),
                seen.validity,
                seen.id,
                seen.arrived
            ],
            |row| row.get(0),
        )?)
    }

    /// Whether a move in the journal put it where it is.
    pub fn was_moved_here(&self, seen: &WatchedMessage) -> Result<bool> {
        Ok(self.connection.query_row(
            "SELECT EXISTS (SELECT 1 FROM action_items JOIN actions ON actions.id = action
             WHERE target_id = ? AND account = ? AND target = ? AND target_validity = ? AND source != target)",
            params![seen.id, seen.account, seen.folder, seen.validity],
            |row| row.get(0),
        )?)
    }

    /// Whether the user's own last word on a message is that it is wanted.
    pub fn is_released(&self, digest: u64) -> Result<bool> {
        let query =
            "SELECT spam FROM verdicts WHERE digest = ? AND by_user ORDER BY id DESC LIMIT 1";
        let spam = self
            .connection
            .query_row(query, [digest.cast_signed()], |row| row.get(0));
        Ok(spam.optional()? == Some(false))
    }
}
