//! Loose files as one read-only folder: messages, mailboxes, archives, folders and standard input.

mod archive;
mod find;
mod lines;
mod marks;
mod mbox;
mod notes;
mod side;
mod span;
mod store;
#[cfg(test)]
pub mod tests;

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use self::{find::Finder, notes::Notes, span::Span, store::Format};
use super::{Entry, Folder, Id, Listing, MAX_FETCH_BYTES, Mailbox, read_message};

#[derive(Default)]
pub struct Files {
    entries: Vec<Entry>,
    sources: HashMap<Id, Source>,
    notes: Notes,
}

enum Source {
    File(PathBuf),
    Whole(Span),
    Stored(Span, Format),
    Unreadable(String),
}

impl Files {
    /// A path that cannot be read is listed all the same, and fails when it is fetched.
    pub fn open(paths: &[PathBuf]) -> Self {
        let mut finder = Finder::default();
        paths.iter().for_each(|path| finder.add_path(path));
        finder.files
    }

    fn push(&mut self, name: String, size: u64, source: Source) {
        let mut id = Id::Name(name);
        // An archive may hold two files of one name.
        while self.sources.contains_key(&id) {
            id = Id::Name(format!("{id} ({})", self.entries.len() + 1));
        }
        self.sources.insert(id.clone(), source);
        // A file's date tells when it was saved or copied, not when the message arrived.
        self.entries.push(Entry {
            id,
            size,
            arrived: None,
            flags: Vec::new(),
        });
    }

    fn read(&self, id: &Id) -> Result<Vec<u8>> {
        let source = self.sources.get(id);
        Ok(match source.context("it is not among the files opened")? {
            Source::File(path) => read_message(path)?,
            Source::Whole(span) => span.read(MAX_FETCH_BYTES)?,
            Source::Stored(span, format) => format.restore(span.read(MAX_FETCH_BYTES)?),
            Source::Unreadable(cause) => bail!("{cause}"),
        })
    }
}

impl Mailbox for Files {
    fn folders(&mut self) -> Result<Vec<Folder>> {
        Ok(vec![Folder {
            name: "Files".into(),
            role: None,
        }])
    }

    fn list(&mut self, _folder: &str) -> Result<Listing> {
        Ok(Listing {
            is_limited: false,
            withheld: 0,
            notes: self.notes.sentences(),
            validity: 1,
            entries: self.entries.clone(),
        })
    }

    fn fetch(&mut self, _folder: &str, _validity: u32, ids: &[Id]) -> Result<Vec<Result<Vec<u8>>>> {
        Ok(ids.iter().map(|id| self.read(id)).collect())
    }

    fn is_read_only(&self) -> bool {
        true
    }
}
