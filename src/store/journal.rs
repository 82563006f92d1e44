//! The journal: what is about to be done to a mailbox, and what can still be undone.

use anyhow::Result;
use rusqlite::types::{FromSql, FromSqlResult, ToSql, ToSqlOutput, ValueRef};
use rusqlite::{Connection, OptionalExtension, Row, params};

use super::Store;
use crate::mailbox::{Checkpoint, Digest, Id};

/// How many actions of one account can be undone.
const DEPTH: u32 = 1000;
/// How long a server is given to carry out a command whose connection has died.
const SHELVED_SECONDS: u32 = 3600;

/// Messages that go from one folder to another and have flags changed there.
#[derive(Debug, Clone)]
pub struct JournalEntry {
    pub id: i64,
    pub undoes: Option<i64>,
    pub source: String,
    pub source_validity: u32,
    /// The same as `source` when only flags change.
    pub target: String,
    pub checkpoint: Checkpoint,
    pub items: Vec<JournalItem>,
}

#[derive(Debug, Clone)]
pub struct JournalItem {
    pub source_id: Id,
    /// None until the message is known to have arrived.
    pub target_id: Option<Id>,
    pub fingerprint: u64,
    pub digest: Option<Digest>,
    /// Only real changes: a flag that was already set is not the action's to take back.
    pub added: Vec<String>,
    pub removed: Vec<String>,
}

impl JournalEntry {
    pub fn is_in_place(&self) -> bool {
        self.source == self.target
    }
}

/// One account's part of the journal.
#[derive(Clone, Copy)]
pub struct Journal<'s> {
    pub store: &'s Store,
    pub account: &'s str,
    connection: &'s Connection,
}

impl<'s> Journal<'s> {
    pub fn new(store: &'s Store, account: &'s str) -> Self {
        Self {
            store,
            account,
            connection: &store.connection,
        }
    }

    /// Records an action as pending, and gives it its id.
    pub fn begin(&self, entry: &mut JournalEntry) -> Result<()> {
        let transaction = self.store.transaction()?;
        transaction.execute(
            "INSERT INTO actions (account, undoes, source, source_validity, target, target_validity, target_cursor)
             VALUES (?, ?, ?, ?, ?, ?, ?)",
            params![self.account, entry.undoes, entry.source, entry.source_validity, entry.target, entry.checkpoint.validity, entry.checkpoint.cursor],
        )?;
        entry.id = transaction.last_insert_rowid();
        self.write_items(entry)?;
        if !entry.is_in_place() {
            // A shelved move must not take this one's copies for its own.
            transaction.execute(
                "DELETE FROM actions WHERE account = ?1 AND pending = 2 AND EXISTS (
                     SELECT 1 FROM action_items WHERE action = actions.id
                     AND coalesce(digest, fingerprint) IN (
                         SELECT digest FROM action_items WHERE action = ?2
                         UNION SELECT fingerprint FROM action_items WHERE action = ?2))",
                params![self.account, entry.id],
            )?;
        }
        transaction.execute(
            "DELETE FROM actions WHERE id IN
             (SELECT id FROM actions WHERE account = ? AND pending = 0 ORDER BY id DESC LIMIT -1 OFFSET ?)",
            params![self.account, DEPTH],
        )?;
        Ok(transaction.commit()?)
    }

    /// Records where the messages of a pending action have arrived.
    pub fn record_progress(&self, entry: &JournalEntry) -> Result<()> {
        let transaction = self.store.transaction()?;
        self.write_items(entry)?;
        Ok(transaction.commit()?)
    }

    /// Counts a failed attempt to settle an action, and returns how many there have been.
    pub fn record_failure(&self, action: i64) -> Result<u32> {
        let update = "UPDATE actions SET failures = failures + 1 WHERE id = ? RETURNING failures";
        Ok(self
            .connection
            .query_row(update, [action], |row| row.get(0))?)
    }

    /// Sets aside a move of which nothing has arrived, or forgets it if it has waited long enough.
    pub fn shelve(&self, action: i64) -> Result<()> {
        let transaction = self.store.transaction()?;
        transaction.execute(
            "UPDATE actions SET pending = 2, shelved = coalesce(shelved, unixepoch()) WHERE id = ?",
            [action],
        )?;
        transaction.execute(
            "DELETE FROM actions WHERE id = ? AND shelved < unixepoch() - ?",
            params![action, SHELVED_SECONDS],
        )?;
        Ok(transaction.commit()?)
    }

    /// Makes a shelved action pending again.
    pub fn reopen(&self, action: i64) -> Result<()> {
        self.connection
            .execute("UPDATE actions SET pending = 1 WHERE id = ?", [action])?;
        Ok(())
    }

    pub fn shelved(&self) -> Result<Vec<JournalEntry>> {
        self.entries("pending = 2")
    }

    /// Closes an action, keeping only the messages that arrived. An undo leaves no trace of itself
    /// or of what it took back.
    pub fn finish(&self, entry: &JournalEntry) -> Result<()> {
        let transaction = self.store.transaction()?;
        match entry.undoes {
            Some(undone) => {
                self.take_back(undone, entry)?;
                self.forget(entry.id)?;
            }
            None => {
                self.write_items(entry)?;
                transaction.execute(
                    "DELETE FROM action_items WHERE action = ? AND target_id IS NULL",
                    [entry.id],
                )?;
                transaction.execute("UPDATE actions SET pending = 0 WHERE id = ?", [entry.id])?;
            }
        }
        transaction.execute(
            "DELETE FROM actions WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM action_items WHERE action = ?1)",
            [entry.undoes.unwrap_or(entry.id)],
        )?;
        Ok(transaction.commit()?)
    }

    /// A message comes back under a new id, which older actions need in order to find it.
    fn take_back(&self, undone: i64, undo: &JournalEntry) -> Result<()> {
        let mut strike = self.connection.prepare(
            "DELETE FROM action_items WHERE target_id = ? AND +action = ? RETURNING source_id",
        )?;
        let mut follow = self.connection.prepare(
            "UPDATE action_items SET target_id = ?1 WHERE target_id = ?2 AND EXISTS (
                 SELECT 1 FROM actions AS older, actions AS undone
                 WHERE older.id = action AND undone.id = ?3 AND older.id < undone.id
                   AND older.account = undone.account AND older.target = undone.source
                   AND older.target_validity = undone.source_validity AND older.target_validity = ?4)",
        )?;
        for item in undo.items.iter().filter(|item| item.target_id.is_some()) {
            let former: Option<Id> = strike
                .query_row(params![item.source_id, undone], |row| row.get(0))
                .optional()?;
            // Flags change in place, so then the id in hand is already the one to use.
            if !undo.is_in_place() {
                follow.execute(params![
                    item.target_id,
                    former,
                    undone,
                    undo.checkpoint.validity
                ])?;
            }
        }
        Ok(())
    }

    pub fn forget(&self, action: i64) -> Result<()> {
        self.connection
            .execute("DELETE FROM actions WHERE id = ?", [action])?;
        Ok(())
    }

    /// The oldest action that was begun and not finished.
    pub fn pending(&self) -> Result<Option<JournalEntry>> {
        Ok(self.entries("pending = 1 ORDER BY id LIMIT 1")?.pop())
    }

    pub fn last(&self) -> Result<Option<JournalEntry>> {
        Ok(self.entries("pending = 0 ORDER BY id DESC LIMIT 1")?.pop())
    }

    fn entries(&self, condition: &str) -> Result<Vec<JournalEntry>> {
        let query = format!("SELECT * FROM actions WHERE account = ? AND {condition}");
        let mut query = self.connection.prepare(&query)?;
        let mut items = self
            .connection
            .prepare_cached("SELECT * FROM action_items WHERE action = ? ORDER BY source_id")?;
        let entries = query.query_map([self.account], |row| {
            let id = row.get("id")?;
            Ok(JournalEntry {
                id,
                undoes: row.get("undoes")?,
                source: row.get("source")?,
                source_validity: row.get("source_validity")?,
                target: row.get("target")?,
                checkpoint: Checkpoint {
                    validity: row.get("target_validity")?,
                    cursor: row.get("target_cursor")?,
                },
                items: items
                    .query_map([id], read_item)?
                    .collect::<Result<_, _>>()?,
            })
        })?;
        Ok(entries.collect::<Result<_, _>>()?)
    }

    fn write_items(&self, entry: &JournalEntry) -> Result<()> {
        self.connection
            .execute("DELETE FROM action_items WHERE action = ?", [entry.id])?;
        let mut insert = self
            .connection
            .prepare("INSERT INTO action_items VALUES (?, ?, ?, ?, ?, ?, ?)")?;
        for item in &entry.items {
            insert.execute(params![
                entry.id,
                item.source_id,
                item.target_id,
                item.fingerprint.cast_signed(),
                item.added.join(" "),
                item.removed.join(" "),
                item.digest
            ])?;
        }
        Ok(())
    }
}

fn read_item(row: &Row) -> rusqlite::Result<JournalItem> {
    let flags = |column| {
        row.get(column)
            .map(|text: String| text.split_whitespace().map(str::to_owned).collect())
    };
    Ok(JournalItem {
        source_id: row.get("source_id")?,
        target_id: row.get("target_id")?,
        fingerprint: row.get::<_, i64>("fingerprint")?.cast_unsigned(),
        digest: row.get("digest")?,
        added: flags("added")?,
        removed: flags("removed")?,
    })
}

impl ToSql for Id {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        match self {
            Id::Uid(uid) => uid.to_sql(),
            Id::Name(name) => name.to_sql(),
        }
    }
}

impl FromSql for Id {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        match value {
            ValueRef::Integer(_) => u32::column_result(value).map(Id::Uid),
            _ => String::column_result(value).map(Id::Name),
        }
    }
}

impl ToSql for Digest {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        Ok(self.0.cast_signed().into())
    }
}

impl FromSql for Digest {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        i64::column_result(value).map(|number| Self(number.cast_unsigned()))
    }
}
