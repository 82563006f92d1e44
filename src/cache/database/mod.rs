//! `cache.db` and `dns.db`: what can be fetched or worked out again. No fault in them ever reaches a caller,
//! who only finds less there.

mod answers;
mod folder;
#[cfg(test)]
mod tests;

pub use answers::AnswerCache;
pub use folder::{FolderCache, ItemKind};

use anyhow::{Context, Result};
use rusqlite::{Connection, ErrorCode, Transaction, TransactionBehavior};
use std::{
    cmp::Ordering,
    fs, io,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::Duration,
};

const BUSY_TIMEOUT: Duration = Duration::from_millis(500);
/// After opening the file this often, a run does without it.
const MAX_OPENINGS: u8 = 3;
const HOUR_MS: i64 = 3_600_000;

struct Layout {
    file_name: &'static str,
    version: u32,
    schema: &'static str,
    /// Deletes the given share of what is held, the least useful first.
    discard: &'static str,
}

const MAIL: Layout = Layout {
    file_name: "cache.db",
    version: 2,
    schema: include_str!("schema.sql"),
    discard: "DELETE FROM uses WHERE key IN (
        SELECT key FROM (SELECT key, sum(size) OVER (ORDER BY time, key DESC) - size AS before FROM uses)
        WHERE before <= ? * (SELECT total(size) FROM uses))",
};

impl Layout {
    /// Returns how many bytes the files held.
    fn delete(&self, directory: &Path) -> Result<u64> {
        let mut freed = 0;
        for ending in ["", "-wal", "-shm"] {
            let path = directory.join(format!("{}{ending}", self.file_name));
            freed += path.metadata().map_or(0, |file| file.len());
            match fs::remove_file(&path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                removed => removed.with_context(|| format!("cannot delete {}", path.display()))?,
            }
        }
        Ok(freed)
    }
}

/// Clones share one connection, opened on first use. The default is switched off.
#[derive(Clone, Default)]
pub struct Cache(Option<Arc<Mutex<Database>>>);

struct Database {
    layout: &'static Layout,
    directory: PathBuf,
    max_bytes: u64,
    connection: Option<Connection>,
    openings: u8,
    started: i64,
}

impl Cache {
    pub fn new(directory: &Path, max_bytes: u64) -> Self {
        Self::with_layout(&MAIL, directory, max_bytes)
    }

    fn with_layout(layout: &'static Layout, directory: &Path, max_bytes: u64) -> Self {
        let database = Database {
            layout,
            directory: directory.to_owned(),
            max_bytes,
            connection: None,
            openings: 0,
            started: jiff::Timestamp::now().as_millisecond(),
        };
        Self((max_bytes > 0).then(|| Arc::new(database.into())))
    }

    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    /// Deletes the files, and returns how many bytes they held.
    pub fn clear(directory: &Path) -> Result<u64> {
        Ok(MAIL.delete(directory)? + answers::LAYOUT.delete(directory)?)
    }

    /// Runs `work` in one transaction. `None` if the cache is off or has failed.
    fn attempt<T>(
        &self,
        behaviour: TransactionBehavior,
        work: impl FnOnce(&CacheTransaction) -> rusqlite::Result<T>,
    ) -> Option<T> {
        let mut database = self.0.as_ref()?.lock().ok()?;
        database.connect();
        let run = |connection| {
            let transaction = CacheTransaction {
                sql: Transaction::new_unchecked(connection, behaviour)?,
                time: database.time(),
                max_bytes: database.max_bytes,
                discard: database.layout.discard,
            };
            let result = work(&transaction)?;
            transaction.sql.commit().map(|()| result)
        };
        let result = run(database.connection.as_ref()?);
        result.map_err(|error| database.recover(&error)).ok()
    }

    fn read<T>(&self, work: impl FnOnce(&CacheTransaction) -> rusqlite::Result<T>) -> Option<T> {
        self.attempt(TransactionBehavior::Deferred, work)
    }

    fn write(&self, work: impl FnOnce(&CacheTransaction) -> rusqlite::Result<()>) {
        self.attempt(TransactionBehavior::Immediate, |transaction| {
            work(transaction).and_then(|()| transaction.trim())
        });
    }
}

impl Database {
    /// All that a run uses within an hour counts as used together. So a folder that is too large
    /// loses its oldest mail, and not the newest, which was read first.
    fn time(&self) -> i64 {
        let elapsed = jiff::Timestamp::now().as_millisecond() - self.started;
        self.started + elapsed / HOUR_MS * HOUR_MS
    }

    fn connect(&mut self) {
        while self.connection.is_none() && self.openings < MAX_OPENINGS {
            self.openings += 1;
            match self.open() {
                Ok(connection) => self.connection = connection,
                Err(error) => self.recover(&error),
            }
        }
    }

    /// `None` for a file that cannot be made, or that belongs to a newer whyspam.
    fn open(&self) -> rusqlite::Result<Option<Connection>> {
        let Ok(path) = crate::store::create_private(&self.directory, self.layout.file_name) else {
            return Ok(None);
        };
        let connection = Connection::open(path)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        let version =
            || connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0));
        // Nothing waits for the disk: the seals catch whatever a power cut leaves half written.
        connection
            .execute_batch("PRAGMA synchronous = OFF; PRAGMA journal_size_limit = 16777216")?;
        if version()? == 0 {
            connection.execute_batch(
                "PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL; BEGIN IMMEDIATE",
            )?;
            // Asked again, as another process may have got there first.
            if version()? == 0 {
                connection.execute_batch(self.layout.schema)?;
                connection.pragma_update(None, "user_version", self.layout.version)?;
            }
            connection.execute_batch("COMMIT")?;
        }
        match version()?.cmp(&self.layout.version) {
            Ordering::Less => Err(rusqlite::Error::InvalidQuery),
            Ordering::Equal => Ok(Some(connection)),
            Ordering::Greater => Ok(None),
        }
    }

    fn recover(&mut self, error: &rusqlite::Error) {
        use ErrorCode::*;
        match error.sqlite_error_code() {
            // Whoever holds the lock is waited for only once.
            Some(DatabaseBusy | DatabaseLocked) => {
                if let Some(connection) = &self.connection {
                    let _ = connection.busy_timeout(Duration::ZERO);
                }
            }
            Some(DiskFull | SystemIoFailure | ReadOnly | CannotOpen | PermissionDenied) => {}
            _ => {
                self.connection = None;
                let _ = self.layout.delete(&self.directory);
            }
        }
    }
}

struct CacheTransaction<'c> {
    sql: Transaction<'c>,
    time: i64,
    max_bytes: u64,
    discard: &'static str,
}

impl CacheTransaction<'_> {
    fn bytes_in_use(&self) -> rusqlite::Result<u64> {
        let pragma = |name| {
            self.sql
                .pragma_query_value(None, name, |row| row.get::<_, u64>(0))
        };
        Ok(pragma("page_count")?.saturating_sub(pragma("freelist_count")?) * pragma("page_size")?)
    }

    /// Discards a tenth more than it must, so that this is seldom needed.
    fn trim(&self) -> rusqlite::Result<()> {
        while let used = self.bytes_in_use()?
            && used > self.max_bytes
        {
            let share = 1.0 - 0.9 * self.max_bytes as f64 / used as f64;
            if self.sql.execute(self.discard, [share])? == 0 {
                break;
            }
        }
        Ok(())
    }
}
