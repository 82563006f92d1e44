//! Which message the user last saw under each UID.

use super::Store;
use crate::mailbox::{Digest, Id};
use anyhow::Result;
use rusqlite::OptionalExtension;
use xxhash_rust::xxh3::xxh3_64;

const KEPT_SECONDS: u32 = 400 * 86_400;

/// A message as it was shown. Without a digest, it could not be read.
pub type Shown = (Id, Option<Digest>);

/// What to do when a UID was shown before as another message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Earlier {
    Replace,
    Keep,
}

fn key(account: &str, folder: &str) -> i64 {
    xxh3_64(format!("{account}\n{folder}").as_bytes()).cast_signed()
}

impl Store {
    /// Only UIDs are recorded: a Maildir name is never given to another message.
    pub fn record_shown(
        &self,
        (account, folder, validity): (&str, &str, u32),
        shown: &[Shown],
        earlier: Earlier,
    ) -> Result<()> {
        let mut by_uid = shown
            .iter()
            .filter(|(id, _)| matches!(id, Id::Uid(_)))
            .peekable();
        if by_uid.peek().is_none() {
            return Ok(());
        }
        let (transaction, folder) = (self.transaction()?, key(account, folder));
        transaction.execute(
            "DELETE FROM shown WHERE time < unixepoch() - ?",
            [KEPT_SECONDS],
        )?;
        let mut insert = self.connection.prepare_cached(
            "INSERT INTO shown VALUES (?1, ?2, ?3, ?4, unixepoch())
             ON CONFLICT DO UPDATE SET validity = ?3, digest = ?4, time = unixepoch()
             WHERE ?5 AND (validity != ?3 OR digest IS NOT ?4 OR time < unixepoch() - ?6)",
        )?;
        for (uid, digest) in by_uid {
            let replaces = earlier == Earlier::Replace;
            insert.execute((folder, uid, validity, digest, replaces, KEPT_SECONDS / 2))?;
        }
        Ok(transaction.commit()?)
    }

    /// The folder's validity at the time, and the message's digest. `None` if it was never shown.
    pub fn shown(
        &self,
        account: &str,
        folder: &str,
        id: &Id,
    ) -> Result<Option<(u32, Option<Digest>)>> {
        let query = "SELECT validity, digest FROM shown WHERE folder = ? AND uid = ?";
        let mut query = self.connection.prepare_cached(query)?;
        Ok(query
            .query_row((key(account, folder), id), |row| row.try_into())
            .optional()?)
    }
}
