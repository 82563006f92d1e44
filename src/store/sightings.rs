//! The record of each sender's delivered and junked mail.

use super::Store;
use crate::history::{Fate, Sighting, Traits};
use anyhow::Result;

const MOST_KEPT: u32 = 100_000;

impl Store {
    /// A message counts once. One that has been in Junk stays junked, since a rescue is no delivery.
    pub fn record_sightings(&self, account: &str, fate: Fate, seen: &[Sighting]) -> Result<()> {
        if seen.is_empty() {
            return Ok(());
        }
        let transaction = self.transaction()?;
        let mut insert = self.connection.prepare_cached(
            "INSERT INTO sightings VALUES (NULL, ?1, ?2, ?3, ?4, ?5)
             ON CONFLICT DO UPDATE SET junked = junked OR ?4, traits = ?5",
        )?;
        let mut rescues = self.connection.prepare_cached(
            "SELECT 1 FROM verdicts WHERE digest = ? AND NOT spam AND action IS NOT NULL",
        )?;
        for sighting in seen {
            insert.execute((
                sighting.sender.cast_signed(),
                sighting.message.cast_signed(),
                account,
                fate == Fate::Junked || rescues.exists([sighting.digest.cast_signed()])?,
                serde_json::to_string(&sighting.traits)?,
            ))?;
        }
        transaction.execute(
            "DELETE FROM sightings WHERE id <= (SELECT max(id) FROM sightings) - ?",
            [MOST_KEPT],
        )?;
        Ok(transaction.commit()?)
    }

    /// The sender's other messages, in one account or in all.
    pub fn sightings_beside(
        &self,
        account: Option<&str>,
        this: &Sighting,
    ) -> Result<Vec<(Fate, Traits)>> {
        let mut query = self.connection.prepare_cached(
            "SELECT max(junked), traits FROM sightings
             WHERE sender = ?1 AND message != ?2 AND account = coalesce(?3, account)
             GROUP BY message",
        )?;
        let (sender, message) = (this.sender.cast_signed(), this.message.cast_signed());
        let rows = query.query_and_then((sender, message, account), |row| {
            let fate = match row.get(0)? {
                true => Fate::Junked,
                false => Fate::Delivered,
            };
            Ok((fate, serde_json::from_str(&row.get::<_, String>(1)?)?))
        })?;
        rows.collect()
    }

    pub fn note_sighted(&self, account: &str) -> Result<()> {
        self.connection
            .execute("REPLACE INTO sighted_accounts VALUES (?)", [account])?;
        Ok(())
    }

    /// Whether the delivered mail of that account, or of any, has been read through.
    pub fn is_sighted(&self, account: Option<&str>) -> Result<bool> {
        let query =
            "SELECT count(*) > 0 FROM sighted_accounts WHERE account = coalesce(?, account)";
        Ok((self.connection).query_row(query, [account], |row| row.get(0))?)
    }

    /// Deletes the whole record, leaving none of it in the file's free pages. Says how many messages it held.
    pub fn forget_sightings(&self) -> Result<usize> {
        let transaction = self.transaction()?;
        let count = transaction.execute("DELETE FROM sightings", [])?;
        transaction.execute("DELETE FROM sighted_accounts", [])?;
        transaction.commit()?;
        self.connection
            .execute_batch("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")?;
        Ok(count)
    }
}
