//! The history of reports, and the outbox. A report is written here before any server hears of it.

use super::Store;
use anyhow::Result;
use rusqlite::OptionalExtension;

/// A finished mail.
#[derive(Debug, Clone)]
pub struct Mail {
    pub bytes: Vec<u8>,
    /// The same for a server without 8BITMIME, if `bytes` needs that.
    pub seven_bit: Option<Vec<u8>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Waiting,
    Sent,
    Drafted,
}

impl State {
    pub fn word(self) -> &'static str {
        match self {
            Self::Waiting => "waiting",
            Self::Sent => "sent",
            Self::Drafted => "drafted",
        }
    }
}

#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Record {
    pub id: i64,
    pub kind: String,
    #[serde(skip)]
    pub digest: u64,
    /// Names the message.
    pub title: String,
    pub to: String,
    /// Unix seconds.
    pub time: i64,
    pub state: State,
    /// Why it waits, or the folder that holds the draft.
    pub detail: String,
}

/// The reports in a store.
pub struct Reports(pub Store);

impl Reports {
    /// Newest first.
    pub fn all(&self, account: &str) -> Result<Vec<Record>> {
        let mut query = self.0.connection.prepare(
            "SELECT id, kind, digest, title, destination, time, state, detail FROM reports WHERE account = ? ORDER BY id DESC",
        )?;
        let records = query.query_map([account], |row| {
            let word: String = row.get(6)?;
            let state = [State::Sent, State::Drafted]
                .into_iter()
                .find(|state| state.word() == word);
            Ok(Record {
                id: row.get(0)?,
                kind: row.get(1)?,
                digest: row.get::<_, i64>(2)? as u64,
                title: row.get(3)?,
                to: row.get(4)?,
                time: row.get(5)?,
                state: state.unwrap_or(State::Waiting),
                detail: row.get(7)?,
            })
        })?;
        Ok(records.collect::<Result<_, _>>()?)
    }

    /// Puts a report in the outbox, in place of the same one still waiting there, and returns its id.
    pub fn queue(
        &self,
        account: &str,
        record: &Record,
        recipient: &str,
        mail: &Mail,
    ) -> Result<i64> {
        let (transaction, digest) = (self.0.transaction()?, record.digest as i64);
        transaction.execute(
            "DELETE FROM reports WHERE account = ? AND kind = ? AND digest = ? AND destination = ? AND state = 'waiting'",
            (account, &record.kind, digest, &record.to),
        )?;
        transaction.execute(
            "INSERT INTO reports VALUES (NULL, ?, ?, ?, ?, ?, ?, 'waiting', ?)",
            (
                account,
                &record.kind,
                digest,
                &record.title,
                &record.to,
                record.time,
                &record.detail,
            ),
        )?;
        let id = transaction.last_insert_rowid();
        transaction.execute(
            "INSERT INTO outbox VALUES (?, ?, ?, ?)",
            (id, recipient, &mail.bytes, &mail.seven_bit),
        )?;
        transaction.commit()?;
        Ok(id)
    }

    /// The recipient and the mail, if the report is still waiting.
    pub fn queued(&self, id: i64) -> Result<Option<(String, Mail)>> {
        let query = "SELECT recipient, mail, seven_bit FROM outbox WHERE report = ?";
        let found = self.0.connection.query_row(query, [id], |row| {
            Ok((
                row.get(0)?,
                Mail {
                    bytes: row.get(1)?,
                    seven_bit: row.get(2)?,
                },
            ))
        });
        Ok(found.optional()?)
    }

    /// Writes down how an attempt ended.
    pub fn update(&self, record: &Record) -> Result<()> {
        let transaction = self.0.transaction()?;
        transaction.execute(
            "UPDATE reports SET state = ?, detail = ?, time = ? WHERE id = ?",
            (record.state.word(), &record.detail, record.time, record.id),
        )?;
        if record.state != State::Waiting {
            transaction.execute("DELETE FROM outbox WHERE report = ?", [record.id])?;
        }
        Ok(transaction.commit()?)
    }

    /// False if no such report is waiting.
    pub fn discard(&self, account: &str, id: i64) -> Result<bool> {
        let query = "DELETE FROM reports WHERE account = ? AND id = ? AND state = 'waiting'";
        Ok(self.0.connection.execute(query, (account, id))? > 0)
    }
}
