//! `dns.db`: DNS answers, read one at a time and written in batches.

use super::{Cache, Layout};
use crate::dns::{AnswerKey, AnswerStore, MAX_TTL};
use rusqlite::OptionalExtension;
use std::{
    mem,
    path::Path,
    sync::{Arc, Mutex, Weak},
    thread,
    time::Duration,
};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

pub const LAYOUT: Layout = Layout {
    file_name: "dns.db",
    version: 1,
    schema: "CREATE TABLE answers (
            key     BLOB PRIMARY KEY,
            expires INTEGER NOT NULL,  -- for tidying only: the bytes say how long they hold
            seal    INTEGER NOT NULL,  -- a hash of the key and the bytes
            bytes   BLOB NOT NULL
        ) STRICT, WITHOUT ROWID;
        CREATE INDEX by_expiry ON answers (expires);",
    discard: "DELETE FROM answers WHERE key IN (SELECT key FROM answers ORDER BY expires
        LIMIT 1 + CAST(? * (SELECT count(*) FROM answers) AS INTEGER))",
};
const MAX_BYTES: u64 = 20_000_000;
const BATCH_TIME: Duration = Duration::from_secs(1);

/// Threads that are never joined may hold these when the process ends, so dropping them cannot be relied on.
static IN_USE: Mutex<Vec<Arc<AnswerCache>>> = Mutex::new(Vec::new());

pub struct AnswerCache {
    /// Each has its own connection, so that no look-up waits for a write.
    reader: Mutex<Cache>,
    writer: Mutex<Cache>,
    unwritten: Mutex<Vec<(AnswerKey, Vec<u8>, i64)>>,
    this: Weak<Self>,
}

fn seal(key: &AnswerKey, bytes: &[u8]) -> i64 {
    xxh3_64_with_seed(bytes, xxh3_64(key)).cast_signed()
}

fn seconds_from_now(time: Duration) -> i64 {
    jiff::Timestamp::now().as_second() + time.as_secs().cast_signed()
}

impl AnswerCache {
    /// `cache_bytes` is the limit for mail, of which answers get a tenth on top. Nothing is opened until it is needed.
    pub fn new(directory: &Path, cache_bytes: u64) -> Arc<Self> {
        let connection = || Cache::with_layout(&LAYOUT, directory, MAX_BYTES.min(cache_bytes / 10));
        let cache = Arc::new_cyclic(|this| Self {
            reader: connection().into(),
            writer: connection().into(),
            unwritten: Mutex::default(),
            this: this.clone(),
        });
        if let Ok(mut in_use) = IN_USE.lock() {
            in_use.push(cache.clone());
        }
        cache
    }

    /// Writes what still waits, and closes the files. For the end of the process.
    pub fn close_all() {
        for cache in IN_USE.lock().iter().flat_map(|in_use| in_use.iter()) {
            cache.flush();
            for mut connection in [cache.reader.lock(), cache.writer.lock()]
                .into_iter()
                .flatten()
            {
                *connection = Cache::default();
            }
        }
    }

    fn flush(&self) {
        let Ok(writer) = self.writer.lock() else {
            return;
        };
        let batch = self.unwritten.lock().map(|mut all| mem::take(&mut *all));
        let Some(batch) = batch.ok().filter(|batch| !batch.is_empty()) else {
            return;
        };
        writer.write(|transaction| {
            let sql = &transaction.sql;
            // What outlasts every TTL was written by a clock that has since been set back.
            sql.execute(
                "DELETE FROM answers WHERE expires < ? OR expires > ?",
                [Duration::ZERO, MAX_TTL].map(seconds_from_now),
            )?;
            let mut add = sql.prepare_cached("REPLACE INTO answers VALUES (?, ?, ?, ?)")?;
            batch.iter().try_for_each(|(key, bytes, expires)| {
                add.execute((key, expires, seal(key, bytes), bytes))
                    .map(drop)
            })
        });
    }
}

impl AnswerStore for AnswerCache {
    fn get(&self, key: &AnswerKey) -> Option<Vec<u8>> {
        let (stored_seal, bytes) = self.reader.lock().ok()?.read(|transaction| {
            (transaction.sql)
                .prepare_cached("SELECT seal, bytes FROM answers WHERE key = ?")?
                .query_row([key], |row| <(i64, Vec<u8>)>::try_from(row))
                .optional()
        })??;
        (stored_seal == seal(key, &bytes)).then_some(bytes)
    }

    fn put(&self, key: AnswerKey, bytes: Vec<u8>, life: Duration) {
        let (Ok(mut unwritten), Some(this)) = (self.unwritten.lock(), self.this.upgrade()) else {
            return;
        };
        if unwritten.is_empty() {
            // Without a thread, the batch waits for `close_all`.
            let _ = thread::Builder::new().spawn(move || {
                thread::sleep(BATCH_TIME);
                this.flush();
            });
        }
        unwritten.push((key, bytes, seconds_from_now(life)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_its_limit_it_drops_what_expires_soonest() {
        let directory = tempfile::tempdir().unwrap();
        let cache = AnswerCache::new(directory.path(), 3_000_000);
        let key = |number: u64| u128::from(number).to_be_bytes();
        for number in 0..2_000 {
            cache.put(key(number), vec![7; 500], Duration::from_secs(600 + number));
        }
        cache.flush();
        assert_eq!(cache.get(&key(0)), None);
        assert_eq!(cache.get(&key(1_999)), Some(vec![7; 500]));
        let reader = cache.reader.lock().unwrap();
        assert!(reader.read(|it| it.bytes_in_use()).unwrap() <= 300_000);
    }
}
