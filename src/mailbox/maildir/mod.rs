//! A Maildir. Every change is one rename, so no interruption can double or lose a message.

mod dotlock;
mod flags;
mod layout;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, ensure};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use self::flags::KeywordTable;
pub(super) use self::layout::is_folder;
use super::{
    Checkpoint, DELETED, Entry, Folder, Id, Listing, Mailbox, Trace, Transfer, folders, has_flag,
};

/// Unique names are never reused, so a Maildir's ids stay valid.
const VALIDITY: u32 = 1;

/// The files of one folder, by unique name.
type Index = BTreeMap<Id, PathBuf>;

pub struct Maildir {
    root: PathBuf,
    directories: BTreeMap<String, PathBuf>,
    /// As last seen: other programs rename a file whenever they change its flags.
    indexes: HashMap<String, Index>,
}

impl Maildir {
    pub fn is_maildir(path: &Path) -> bool {
        layout::inbox(path).is_some()
    }

    pub fn open(root: &Path) -> Result<Self> {
        ensure!(
            Self::is_maildir(root),
            "{} is not a Maildir: it has no cur and new directories",
            root.display()
        );
        Ok(Self {
            root: root.to_owned(),
            directories: layout::discover(root),
            indexes: HashMap::new(),
        })
    }

    pub fn create(root: &Path) -> Result<Self> {
        layout::create_parts(root)?;
        Self::open(root)
    }

    /// Adds an unread message, creating the folder if need be.
    pub fn deliver(&mut self, folder: &str, bytes: &[u8], arrived: i64) -> Result<Id> {
        self.add(folder, bytes, arrived, &[])
    }

    /// The message appears with its flag `letters`: once it is there, another program may rename it.
    fn add(&mut self, folder: &str, bytes: &[u8], arrived: i64, letters: &[char]) -> Result<Id> {
        let folder = self.create_folder(folder)?;
        let directory = self.directory(&folder)?;
        let name = unique_name(random(), 0);
        let draft = directory.join("tmp").join(&name);
        let write = || {
            let mut file = File::create_new(&draft)?;
            file.write_all(bytes)?;
            let time = UNIX_EPOCH.checked_add(Duration::from_secs(arrived.max(0).unsigned_abs()));
            file.set_modified(time.unwrap_or_else(SystemTime::now))
        };
        write().with_context(|| format!("cannot write {}", draft.display()))?;
        let place = match letters {
            [] => directory.join("new").join(&name),
            _ => directory
                .join("cur")
                .join(flags::join(&name, &letters.iter().copied().collect())),
        };
        rename(&draft, &place)?;
        Ok(Id::Name(name))
    }

    fn directory(&mut self, folder: &str) -> Result<PathBuf> {
        if !self.directories.contains_key(folder) {
            self.directories = layout::discover(&self.root);
        }
        let directory = self.directories.get(folder).cloned();
        directory.with_context(|| format!("{} has no folder {folder}", self.root.display()))
    }

    /// Reads a folder as it is now.
    fn scan(&mut self, folder: &str) -> Result<(&Index, KeywordTable)> {
        let directory = self.directory(folder)?;
        let index = self.indexes.entry(folder.to_owned()).or_default();
        *index = read_index(&directory)?;
        Ok((index, KeywordTable::read(&directory)?))
    }

    fn read(&self, folder: &str, id: &Id) -> Result<Vec<u8>> {
        let path = self.indexes.get(folder).and_then(|index| index.get(id));
        let path =
            path.with_context(|| format!("{folder} has no message {id}; it may have been moved"))?;
        super::read_message(path).with_context(|| format!("cannot read {}", path.display()))
    }

    fn traces(&mut self, folder: &str, wanted: impl Fn(&Id) -> bool) -> Result<Vec<Trace>> {
        let (index, keyword_table) = self.scan(folder)?;
        let files = index.iter().filter(|(id, _)| wanted(id));
        let traces = files
            .filter_map(|(id, path)| entry(id, path, &keyword_table))
            .map(|entry| Trace {
                fingerprint: xxh3_64_with_seed(
                    &entry.arrived.unwrap_or(0).to_le_bytes(),
                    entry.size,
                ),
                id: entry.id,
                flags: entry.flags,
            });
        Ok(traces.collect())
    }
}

impl Mailbox for Maildir {
    fn path_of(&self, folder: &str, id: &Id) -> Option<PathBuf> {
        let known = self.indexes.get(folder).and_then(|index| index.get(id));
        let known = known.filter(|path| path.exists()).cloned();
        known.or_else(|| read_index(self.directories.get(folder)?).ok()?.remove(id))
    }

    fn folders(&mut self) -> Result<Vec<Folder>> {
        self.directories = layout::discover(&self.root);
        let mut all: Vec<Folder> = self
            .directories
            .keys()
            .map(|name| Folder {
                name: name.clone(),
                role: None,
            })
            .collect();
        all.sort_by_key(|folder| folder.name != "INBOX");
        folders::guess_roles(&mut all);
        Ok(all)
    }

    fn list(&mut self, folder: &str) -> Result<Listing> {
        let (index, keyword_table) = self.scan(folder)?;
        let all = index
            .iter()
            .rev()
            .filter_map(|(id, path)| entry(id, path, &keyword_table));
        let mut entries: Vec<Entry> = all
            .filter(|entry| !has_flag(&entry.flags, DELETED))
            .collect();
        entries.sort_by_key(|entry| Reverse(entry.arrived));
        Ok(Listing {
            is_limited: false,
            withheld: 0,
            notes: Vec::new(),
            validity: VALIDITY,
            entries,
        })
    }

    fn fetch(&mut self, folder: &str, _validity: u32, ids: &[Id]) -> Result<Vec<Result<Vec<u8>>>> {
        let mut bodies: Vec<_> = ids.iter().map(|id| self.read(folder, id)).collect();
        if bodies.iter().any(Result::is_err) {
            self.scan(folder)?;
            for (body, id) in bodies.iter_mut().zip(ids).filter(|(body, _)| body.is_err()) {
                *body = self.read(folder, id);
            }
        }
        Ok(bodies)
    }

    fn second_handle(&self) -> Option<Box<dyn Mailbox>> {
        Some(Box::new(Self::open(&self.root).ok()?))
    }

    fn change_token(&mut self, folder: &str) -> Result<u64> {
        let paths = self.scan(folder)?.0.values();
        Ok(paths.fold(0, |seed, path| {
            xxh3_64_with_seed(path.as_os_str().as_encoded_bytes(), seed)
        }))
    }

    fn is_read_only(&self) -> bool {
        false
    }

    fn create_folder(&mut self, name: &str) -> Result<String> {
        match self.directory(name) {
            Ok(_) => Ok(name.to_owned()),
            Err(_) => layout::create_folder(&self.root, name),
        }
    }

    fn append(&mut self, folder: &str, message: &[u8]) -> Result<()> {
        let now = jiff::Timestamp::now().as_second();
        self.add(folder, message, now, &flags::READ_DRAFT).map(drop)
    }

    fn trace(&mut self, folder: &str, _validity: u32, ids: &[Id]) -> Result<Vec<Trace>> {
        let ids: BTreeSet<&Id> = ids.iter().collect();
        self.traces(folder, |id| ids.contains(id))
    }

    /// The cursor is a random number, which `transfer` puts into the names that it makes.
    fn checkpoint(&mut self, _folder: &str) -> Result<Checkpoint> {
        Ok(Checkpoint {
            validity: VALIDITY,
            cursor: random(),
        })
    }

    fn arrivals(&mut self, folder: &str, since: Checkpoint) -> Result<Vec<Trace>> {
        let mark = batch_mark(since.cursor);
        self.traces(
            folder,
            |id| matches!(id, Id::Name(name) if name.contains(&mark)),
        )
    }

    fn transfer(
        &mut self,
        folder: &str,
        _validity: u32,
        ids: &[Id],
        to: &str,
        since: Checkpoint,
    ) -> Result<Transfer> {
        let target = self.directory(to)?;
        let mut target_keywords = KeywordTable::read(&target)?;
        let (index, keyword_table) = self.scan(folder)?;
        let mut moved = Vec::new();
        for (id, path) in ids.iter().filter_map(|id| index.get_key_value(id)) {
            let (unique, old_letters) = name_parts(path);
            let mut letters = BTreeSet::new();
            for letter in old_letters.chars() {
                letters.insert(match keyword_table.flag(letter) {
                    Some(flag) => target_keywords
                        .assign(flag)?
                        .with_context(|| format!("{to} has no room for the keyword {flag}"))?,
                    None => letter,
                });
            }
            // A new name drops mbsync's per-folder `U=`, but Dovecot relies on the sizes.
            let sizes = unique
                .split(',')
                .filter(|field| field.starts_with("S=") || field.starts_with("W="));
            let name = sizes.fold(unique_name(since.cursor, moved.len()), |name, size| {
                name + "," + size
            });
            rename(path, &target.join("cur").join(flags::join(&name, &letters)))?;
            moved.push((id.clone(), Id::Name(name)));
        }
        Ok(Transfer {
            ids: moved,
            copied: false,
        })
    }

    fn set_flag(
        &mut self,
        folder: &str,
        _validity: u32,
        ids: &[Id],
        flag: &str,
        on: bool,
    ) -> Result<bool> {
        let cur = self.directory(folder)?.join("cur");
        let (index, mut keyword_table) = self.scan(folder)?;
        let letter = if on {
            keyword_table.assign(flag)?
        } else {
            keyword_table.letter(flag)
        };
        let Some(letter) = letter else {
            return Ok(!on);
        };
        for path in ids.iter().filter_map(|id| index.get(id)) {
            let (unique, letters) = name_parts(path);
            let mut letters: BTreeSet<char> = letters.chars().collect();
            let changed = if on {
                letters.insert(letter)
            } else {
                letters.remove(&letter)
            };
            if changed {
                rename(path, &cur.join(flags::join(unique, &letters)))?;
            }
        }
        Ok(true)
    }
}

fn read_index(directory: &Path) -> Result<Index> {
    let mut index = Index::new();
    // In this order, a file that moves from new to cur meanwhile is not missed.
    for part in [directory.join("new"), directory.join("cur")] {
        for file in
            fs::read_dir(&part).with_context(|| format!("cannot read {}", part.display()))?
        {
            let path = file?.path();
            let (unique, _) = name_parts(&path);
            if !unique.is_empty() && !unique.starts_with('.') {
                index.insert(Id::Name(unique.to_owned()), path);
            }
        }
    }
    Ok(index)
}

fn name_parts(path: &Path) -> (&str, &str) {
    flags::split(
        path.file_name()
            .and_then(|name| name.to_str())
            .unwrap_or_default(),
    )
}

fn entry(id: &Id, path: &Path, keyword_table: &KeywordTable) -> Option<Entry> {
    let metadata = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    let modified = metadata
        .modified()
        .ok()
        .and_then(|time| jiff::Timestamp::try_from(time).ok());
    Some(Entry {
        id: id.clone(),
        size: metadata.len(),
        arrived: modified.map(|time| time.as_second()),
        flags: keyword_table.flags(name_parts(path).1),
    })
}

fn rename(from: &Path, to: &Path) -> Result<()> {
    ensure!(
        fs::symlink_metadata(to).is_err(),
        "{} is in the way",
        to.display()
    );
    fs::rename(from, to)
        .with_context(|| format!("cannot move {} to {}", from.display(), to.display()))
}

fn random() -> u32 {
    RandomState::new().hash_one(()) as u32
}

fn batch_mark(batch: u32) -> String {
    format!(".R{batch:08x}P")
}

/// Names of one batch sort in the order in which they were made.
fn unique_name(batch: u32, position: usize) -> String {
    let now = jiff::Timestamp::now().as_second();
    format!(
        "{now}{}{}Q{position:07}.whyspam",
        batch_mark(batch),
        std::process::id()
    )
}
