//! What the cache holds of one folder.

use super::{Cache, CacheTransaction};
use rusqlite::{OptionalExtension, Result};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Of items that were used together, the later kinds are discarded first.
#[derive(Clone, Copy)]
pub enum ItemKind {
    Listing,
    Row,
    JsonLine,
    TextLine,
    Body,
}

const KINDS: [ItemKind; 5] = [
    ItemKind::Listing,
    ItemKind::Row,
    ItemKind::JsonLine,
    ItemKind::TextLine,
    ItemKind::Body,
];
const FOLDER_SHIFT: u32 = 36;

/// The UID is inverted, because mail is read newest first and SQLite is best at appending.
fn key(folder: i64, kind: ItemKind, uid: u32) -> i64 {
    folder << FOLDER_SHIFT | (kind as i64) << 32 | i64::from(!uid)
}

fn keys_of(folder: i64) -> [i64; 2] {
    let first = folder << FOLDER_SHIFT;
    [first, first | ((1 << FOLDER_SHIFT) - 1)]
}

/// A folder under one UIDVALIDITY.
#[derive(Clone)]
pub struct FolderCache {
    cache: Cache,
    place: (String, String, u32),
}

impl Cache {
    pub fn folder_cache(&self, account: &str, folder: &str, validity: u32) -> FolderCache {
        FolderCache {
            cache: self.clone(),
            place: (account.into(), folder.into(), validity),
        }
    }

    /// The validity under which something of the folder was last stored.
    pub fn validity(&self, account: &str, folder: &str) -> Option<u32> {
        let query = "SELECT validity FROM folders WHERE account = ? AND name = ? ORDER BY id DESC";
        self.read(|transaction| {
            transaction
                .sql
                .query_row(query, [account, folder], |row| row.get(0))
                .optional()
        })?
    }

    /// Drops the account's folders, by name and validity, that `exists` denies.
    pub fn keep_folders(&self, account: &str, exists: impl Fn(&str, u32) -> bool) {
        self.write(|transaction| {
            let mut query = transaction
                .sql
                .prepare("SELECT id, name, validity FROM folders WHERE account = ?")?;
            let folders = query.query_map([account], |row| <(i64, String, u32)>::try_from(row))?;
            for (id, name, validity) in folders.collect::<Result<Vec<_>>>()? {
                if !exists(&name, validity) {
                    transaction
                        .sql
                        .execute("DELETE FROM uses WHERE key BETWEEN ? AND ?", keys_of(id))?;
                    transaction
                        .sql
                        .execute("DELETE FROM folders WHERE id = ?", [id])?;
                }
            }
            Ok(())
        });
    }
}

impl FolderCache {
    /// Looked up in every transaction, since another process may drop or rebuild it.
    fn id(&self, transaction: &CacheTransaction) -> Result<Option<i64>> {
        let (account, name, validity) = &self.place;
        let query = "SELECT id FROM folders WHERE account = ? AND name = ? AND validity = ?";
        let mut query = transaction.sql.prepare_cached(query)?;
        query
            .query_row((account, name, validity), |row| row.get(0))
            .optional()
    }

    fn sealer(&self, kind: ItemKind, inputs: u64) -> impl Fn(u32, &[u8]) -> i64 {
        let seed = xxh3_64(format!("{:?} {} {inputs}", self.place, kind as u8).as_bytes());
        move |uid, bytes| xxh3_64_with_seed(bytes, seed ^ u64::from(uid)).cast_signed()
    }

    /// For each UID, what was stored on the same `inputs` and is still whole.
    pub fn get(&self, kind: ItemKind, inputs: u64, uids: &[u32]) -> Vec<Option<Vec<u8>>> {
        let (seal, mut used) = (self.sealer(kind, inputs), Vec::new());
        let found = self.cache.read(|transaction| {
            let Some(folder) = self.id(transaction)? else {
                return Ok(None);
            };
            let mut query = transaction
                .sql
                .prepare_cached("SELECT seal, bytes FROM items WHERE key = ?")?;
            let item = |&uid: &u32| {
                let key = key(folder, kind, uid);
                let unpacked = query.query_row([key], |row| {
                    let packed = row.get_ref(1)?.as_blob()?;
                    let is_good = row.get::<_, i64>(0)? == seal(uid, packed);
                    Ok(is_good
                        .then(|| lz4_flex::decompress_size_prepended(packed).ok())
                        .flatten())
                });
                Ok(unpacked.optional()?.flatten().inspect(|_| used.push(key)))
            };
            uids.iter().map(item).collect::<Result<_>>().map(Some)
        });
        if !used.is_empty() {
            self.cache.write(|transaction| {
                let mut touch = transaction
                    .sql
                    .prepare_cached("UPDATE uses SET time = ?1 WHERE key = ?2 AND time < ?1")?;
                used.iter()
                    .try_for_each(|&key| touch.execute([transaction.time, key]).map(drop))
            });
        }
        found.flatten().unwrap_or_else(|| vec![None; uids.len()])
    }

    /// Stores the items in one transaction. `inputs` stands for all that they depend on besides the mail.
    pub fn put(
        &self,
        kind: ItemKind,
        inputs: u64,
        items: impl IntoIterator<Item = (u32, impl AsRef<[u8]>)>,
    ) {
        let packed: Vec<_> = (items.into_iter())
            .map(|(uid, bytes)| (uid, lz4_flex::compress_prepend_size(bytes.as_ref())))
            .collect();
        if packed.is_empty() {
            return;
        }
        let (seal, (account, name, validity)) = (self.sealer(kind, inputs), &self.place);
        self.cache.write(|transaction| {
            let sql = &transaction.sql;
            let folder = match self.id(transaction)? {
                Some(id) => id,
                None => sql
                    .prepare("INSERT INTO folders VALUES (NULL, ?, ?, ?)")?
                    .insert((account, name, validity))?,
            };
            let mut add_use = sql.prepare_cached("REPLACE INTO uses VALUES (?, ?, ?)")?;
            let mut add_item = sql.prepare_cached("REPLACE INTO items VALUES (?, ?, ?)")?;
            // One huge message must not push out all the others.
            for (uid, bytes) in packed
                .iter()
                .filter(|(_, bytes)| bytes.len() as u64 <= transaction.max_bytes / 4)
            {
                let key = key(folder, kind, *uid);
                add_use.execute((key, transaction.time, bytes.len()))?;
                add_item.execute((key, seal(*uid, bytes), bytes))?;
            }
            Ok(())
        });
    }

    /// Drops all that is held of these messages.
    pub fn forget(&self, uids: &[u32]) {
        self.cache.write(|transaction| {
            let mut delete = transaction
                .sql
                .prepare_cached("DELETE FROM uses WHERE key = ?")?;
            if let Some(folder) = self.id(transaction)? {
                for kind in KINDS {
                    for &uid in uids {
                        delete.execute([key(folder, kind, uid)])?;
                    }
                }
            }
            Ok(())
        });
    }

    /// Drops the messages that `exists` denies. What is stored under UID 0 belongs to the folder, and stays.
    pub fn keep_only(&self, exists: impl Fn(u32) -> bool) {
        let gone = self.cache.read(|transaction| {
            let mut gone = Vec::new();
            if let Some(folder) = self.id(transaction)? {
                let mut query = transaction
                    .sql
                    .prepare("SELECT key FROM uses WHERE key BETWEEN ? AND ?")?;
                for key in query.query_map(keys_of(folder), |row| row.get::<_, i64>(0))? {
                    gone.extend(Some(!(key? as u32)).filter(|&uid| uid != 0 && !exists(uid)));
                }
            }
            Ok(gone)
        });
        if let Some(gone) = gone.filter(|gone| !gone.is_empty()) {
            self.forget(&gone);
        }
    }
}
