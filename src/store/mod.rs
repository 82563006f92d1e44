//! What outlives a run, in SQLite: the journal, lessons, sender lists, senders' histories and reports.

pub mod journal;
mod lessons;
pub mod reports;
mod senders;
mod shown;
mod sightings;
mod watched;

pub use shown::{Earlier, Shown};
pub use watched::WatchedMessage;

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rusqlite::{Connection, ErrorCode, OptionalExtension, Transaction, TransactionBehavior};
use xxhash_rust::xxh3::xxh3_64;

use crate::{lock::FileLock, private};

/// Applied in order. A store's `user_version` counts those that it has had.
const MIGRATIONS: &[&str] = &[
    include_str!("schema.sql"),
    include_str!("schema-2.sql"),
    include_str!("schema-3.sql"),
];
pub const FILE_NAME: &str = "whyspam.db";
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);
const LOCK_PATIENCE: Duration = Duration::from_secs(20);

/// Another process has held the account for too long.
#[derive(Debug, thiserror::Error)]
#[error("{}; try again when it has finished", Self::CAUSE)]
pub struct Busy;

impl Busy {
    pub const CAUSE: &str = "another whyspam is changing this account";
}

pub struct Store {
    connection: Connection,
    /// None for a store in memory.
    directory: Option<PathBuf>,
}

impl Store {
    /// Opens or creates `whyspam.db`, which several processes may share.
    pub fn open(directory: &Path) -> Result<Self> {
        let path = directory.join(FILE_NAME);
        let open = || {
            create_private(directory, FILE_NAME)?;
            Self::prepare(Connection::open(&path)?, Some(directory.to_owned()))
        };
        open().with_context(|| format!("cannot open {}", path.display()))
    }

    pub fn exists(directory: &Path) -> bool {
        directory.join(FILE_NAME).exists()
    }

    /// Reads the whole file, looking for damage.
    pub fn verify(&self) -> Result<()> {
        let verdict: String = self
            .connection
            .pragma_query_value(None, "quick_check", |row| row.get(0))?;
        ensure!(verdict == "ok", "{FILE_NAME} is damaged: {verdict}");
        Ok(())
    }

    pub fn in_memory() -> Result<Self> {
        Self::prepare(Connection::open_in_memory()?, None)
    }

    fn prepare(connection: Connection, directory: Option<PathBuf>) -> Result<Self> {
        connection.busy_timeout(BUSY_TIMEOUT)?;
        let store = Self {
            connection,
            directory,
        };
        let is_current = store.missing_migrations()?.is_empty();
        store.use_write_ahead_log()?;
        store.connection.pragma_update(None, "foreign_keys", true)?;
        if !is_current {
            let transaction = store.transaction()?;
            // Asked again, as another process may have got there first.
            for migration in store.missing_migrations()? {
                transaction.execute_batch(migration)?;
            }
            transaction.pragma_update(None, "user_version", MIGRATIONS.len())?;
            transaction.commit()?;
        }
        Ok(store)
    }

    fn missing_migrations(&self) -> Result<&'static [&'static str]> {
        let version: usize = self
            .connection
            .pragma_query_value(None, "user_version", |row| row.get(0))?;
        ensure!(
            version <= MIGRATIONS.len(),
            "it was written by a newer whyspam; upgrade to use it"
        );
        Ok(&MIGRATIONS[version..])
    }

    /// SQLite ignores the busy timeout when two processes make this switch at once.
    fn use_write_ahead_log(&self) -> rusqlite::Result<()> {
        let switch = || self.connection.pragma_update(None, "journal_mode", "WAL");
        for _ in 0..100 {
            match switch() {
                Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => {
                    std::thread::sleep(Duration::from_millis(20));
                }
                result => return result,
            }
        }
        switch()
    }

    /// Takes the write lock at once, so that it waits for other writers instead of failing midway.
    fn transaction(&self) -> rusqlite::Result<Transaction<'_>> {
        Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)
    }

    /// The sole right to change an account, or whatever else `key` names. A store in memory needs no lock.
    pub fn lock(&self, key: &str) -> Result<Option<FileLock>> {
        self.lock_within(key, LOCK_PATIENCE)
    }

    pub fn lock_within(&self, key: &str, patience: Duration) -> Result<Option<FileLock>> {
        let name = format!("account-{:016x}", xxh3_64(key.as_bytes()));
        let take = |folder| Ok(FileLock::within(folder, &name, patience)?.ok_or(Busy)?);
        self.directory.as_deref().map(take).transpose()
    }

    pub fn last_undoable_account(&self) -> Result<Option<String>> {
        let query = "SELECT account FROM actions ORDER BY pending = 2, id DESC LIMIT 1";
        Ok(self
            .connection
            .query_row(query, [], |row| row.get(0))
            .optional()?)
    }

    pub fn setting(&self, key: &str) -> Result<Option<String>> {
        let query = "SELECT value FROM settings WHERE key = ?";
        Ok(self
            .connection
            .query_row(query, [key], |row| row.get(0))
            .optional()?)
    }

    pub fn set_setting(&self, key: &str, value: &str) -> Result<()> {
        self.connection
            .execute("REPLACE INTO settings VALUES (?, ?)", [key, value])?;
        Ok(())
    }
}

/// Makes a database's folder and file, for this user alone, where they are missing.
pub fn create_private(directory: &Path, name: &str) -> io::Result<PathBuf> {
    private::create_folder(directory)?;
    let path = directory.join(name);
    // Closing a file drops the process's POSIX locks on it, so an existing one is left to SQLite.
    if !path.exists() {
        private::open_file(&path)?;
    }
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_outlive_a_run_in_private_files() {
        let parent = tempfile::tempdir().unwrap();
        let directory = parent.path().join("data");
        Store::open(&directory)
            .unwrap()
            .set_setting("theme", "dark")
            .unwrap();
        let store = Store::open(&directory).unwrap();
        assert_eq!(store.setting("theme").unwrap().as_deref(), Some("dark"));
        assert_eq!(store.setting("other").unwrap(), None);
        #[cfg(unix)]
        for (name, mode) in [
            ("", 0o700),
            ("whyspam.db", 0o600),
            ("whyspam.db-wal", 0o600),
        ] {
            use std::os::unix::fs::MetadataExt;
            assert_eq!(
                directory.join(name).metadata().unwrap().mode() & 0o777,
                mode
            );
        }
    }

    #[test]
    fn a_journal_of_format_1_opens_whole() {
        let directory = tempfile::tempdir().unwrap();
        let old = Connection::open(directory.path().join(FILE_NAME)).unwrap();
        old.execute_batch(MIGRATIONS[0]).unwrap();
        old.execute_batch(
            "PRAGMA user_version = 1;
             INSERT INTO actions VALUES (1, 'a', 0, NULL, 0, NULL, 'Junk', 5, 'INBOX', 6, 9);
             INSERT INTO action_items VALUES (1, 3, 9, 77, '$NotJunk', '');",
        )
        .unwrap();
        let store = Store::open(directory.path()).unwrap();
        let item = journal::Journal::new(&store, "a")
            .last()
            .unwrap()
            .unwrap()
            .items
            .remove(0);
        assert_eq!((item.fingerprint, item.digest), (77, None));
        assert_eq!(item.added, ["$NotJunk"]);
        assert_eq!(store.shown("a", "Junk", &item.source_id).unwrap(), None);
    }

    #[test]
    fn stores_of_formats_1_and_2_gain_an_empty_sender_record() {
        for format in [1, 2] {
            let directory = tempfile::tempdir().unwrap();
            let old = Connection::open(directory.path().join(FILE_NAME)).unwrap();
            old.execute_batch(&MIGRATIONS[..format].concat()).unwrap();
            old.pragma_update(None, "user_version", format).unwrap();
            old.execute_batch("INSERT INTO settings VALUES ('theme', 'dark')")
                .unwrap();
            let store = Store::open(directory.path()).unwrap();
            assert_eq!(store.setting("theme").unwrap().as_deref(), Some("dark"));
            assert!(!store.is_sighted(None).unwrap());
            assert_eq!(store.forget_sightings().unwrap(), 0);
        }
    }

    #[test]
    fn a_newer_store_is_refused_untouched() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("whyspam.db");
        Connection::open(&path)
            .unwrap()
            .pragma_update(None, "user_version", 999)
            .unwrap();
        let before = std::fs::read(&path).unwrap();
        let error = Store::open(directory.path()).err().unwrap();
        assert!(format!("{error:#}").contains("newer whyspam"));
        assert_eq!(std::fs::read(&path).unwrap(), before);
    }
}
