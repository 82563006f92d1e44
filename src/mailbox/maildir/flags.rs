//! Flags as a Maildir spells them: letters after `:2,` in a file's name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{fs, io, io::Write, process};

use anyhow::{Context, Result};

use super::dotlock::Dotlock;

const KEYWORDS_FILE: &str = "dovecot-keywords";
const LOCK_PATIENCE: Duration = Duration::from_secs(20);
/// Windows allows no colon in a name.
const SEPARATOR: char = if cfg!(windows) { ';' } else { ':' };
const STANDARD: [(char, &str); 6] = [
    ('D', "\\Draft"),
    ('F', "\\Flagged"),
    ('P', "$Forwarded"),
    ('R', "\\Answered"),
    ('S', "\\Seen"),
    ('T', "\\Deleted"),
];

pub const READ_DRAFT: [char; 2] = ['D', 'S'];

/// A file's unique name and its flag letters.
pub fn split(file_name: &str) -> (&str, &str) {
    let marks = [":2,", ";2,", "!2,"];
    marks
        .iter()
        .find_map(|mark| file_name.rsplit_once(mark))
        .unwrap_or((file_name, ""))
}

pub fn join(unique: &str, letters: &BTreeSet<char>) -> String {
    format!("{unique}{SEPARATOR}2,{}", String::from_iter(letters))
}

/// One folder's letters. Its `dovecot-keywords` file gives `a` to `z` their meanings.
pub struct KeywordTable {
    folder: PathBuf,
    keywords: BTreeMap<u8, String>,
}

impl KeywordTable {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(KEYWORDS_FILE);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            read => read.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let keyword = |line: &str| {
            let (index, name) = line.split_once(' ')?;
            Some((
                index.parse().ok().filter(|index| *index < 26)?,
                name.to_owned(),
            ))
        };
        let keywords = String::from_utf8_lossy(&bytes)
            .lines()
            .filter_map(keyword)
            .collect();
        Ok(Self {
            folder: folder.to_owned(),
            keywords,
        })
    }

    fn pairs(&self) -> impl Iterator<Item = (char, &str)> {
        let keywords = self
            .keywords
            .iter()
            .map(|(index, name)| (char::from(b'a' + index), name.as_str()));
        STANDARD.into_iter().chain(keywords)
    }

    pub fn flag(&self, letter: char) -> Option<&str> {
        self.pairs()
            .find(|pair| pair.0 == letter)
            .map(|pair| pair.1)
    }

    pub fn flags(&self, letters: &str) -> Vec<String> {
        letters
            .chars()
            .filter_map(|letter| self.flag(letter))
            .map(str::to_owned)
            .collect()
    }

    pub fn letter(&self, flag: &str) -> Option<char> {
        self.pairs()
            .find(|pair| pair.1.eq_ignore_ascii_case(flag))
            .map(|pair| pair.0)
    }

    /// The flag's letter, assigned now if need be. None when all 26 are taken.
    pub fn assign(&mut self, flag: &str) -> Result<Option<char>> {
        // A letter keeps its meaning for good, so a known one needs no lock.
        if let Some(letter) = self.letter(flag) {
            return Ok(Some(letter));
        }
        let _lock = Dotlock::take(&self.folder, LOCK_PATIENCE)?;
        *self = Self::read(&self.folder)?;
        if self.letter(flag).is_none()
            && let Some(free) = (0..26).find(|index| !self.keywords.contains_key(index))
        {
            self.keywords.insert(free, flag.to_owned());
            let path = self.folder.join(KEYWORDS_FILE);
            self.write(&path)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(self.letter(flag))
    }

    fn write(&self, path: &Path) -> io::Result<()> {
        let lines: String = self
            .keywords
            .iter()
            .map(|(index, name)| format!("{index} {name}\n"))
            .collect();
        let draft = path.with_extension(process::id().to_string());
        let mut file = fs::File::create(&draft)?;
        file.write_all(lines.as_bytes())?;
        // Dovecot reads the file again only if its time differs, in whole seconds.
        let old = fs::metadata(path).and_then(|old| old.modified()).ok();
        if let Some(later) = old.and_then(|old| old.checked_add(Duration::from_secs(1))) {
            file.set_modified(later.max(SystemTime::now()))?;
        }
        file.sync_all()?;
        drop(file);
        fs::rename(&draft, path)
    }
}
