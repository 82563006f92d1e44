//! Loose files as one read-only folder: single messages, mboxes, directories and standard input.

mod mbox;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::{Entry, Folder, Id, Listing, MAX_FETCH_BYTES, Mailbox, maildir, read_message};

#[derive(Default)]
pub struct Files {
    entries: Vec<Entry>,
    sources: HashMap<Id, FileSource>,
}

enum FileSource {
    Whole(Content),
    InMbox(Content, Range<u64>),
    Unreadable(String),
}

#[derive(Clone)]
enum Content {
    File(PathBuf),
    /// A pipe can be read only once.
    Piped(Arc<Vec<u8>>),
}

impl Files {
    /// A path that cannot be read is listed all the same, and fails when it is fetched.
    pub fn open(paths: &[PathBuf]) -> Self {
        let mut files = Self::default();
        for path in paths {
            files.add(path, |files| {
                if path.as_os_str() == "-" {
                    return files.add_pipe(path, io::stdin().lock());
                }
                match fs::metadata(path)? {
                    metadata if metadata.is_dir() => {
                        files.add_directory(path, false, &mut HashSet::new())
                    }
                    metadata if metadata.is_file() => files.add_file(path, metadata.len(), false),
                    _ => files.add_pipe(path, File::open(path)?),
                }
            });
        }
        files
    }

    fn add(&mut self, path: &Path, attempt: impl FnOnce(&mut Self) -> io::Result<()>) {
        if let Err(error) = attempt(self) {
            self.push(name_of(path), 0, FileSource::Unreadable(error.to_string()));
        }
    }

    fn add_directory(
        &mut self,
        directory: &Path,
        in_maildir: bool,
        visited: &mut HashSet<PathBuf>,
    ) -> io::Result<()> {
        // Symbolic links can form a loop.
        if !visited.insert(directory.canonicalize()?) {
            return Ok(());
        }
        let is_maildir = maildir::is_folder(directory);
        let mut children = fs::read_dir(directory)?.collect::<io::Result<Vec<_>>>()?;
        children.sort_by_cached_key(fs::DirEntry::file_name);
        for child in children {
            let (name, path) = (child.file_name(), child.path());
            let holds_mail = is_maildir && (name == "cur" || name == "new");
            let wanted = if is_maildir {
                holds_mail || maildir::is_folder(&path)
            } else {
                !name.as_encoded_bytes().starts_with(b".")
            };
            if wanted {
                self.add(&path, |files| match fs::metadata(&path)? {
                    metadata if metadata.is_dir() => {
                        files.add_directory(&path, holds_mail, visited)
                    }
                    metadata if metadata.is_file() => {
                        files.add_file(&path, metadata.len(), in_maildir)
                    }
                    _ => Ok(()),
                });
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: &Path, size: u64, in_maildir: bool) -> io::Result<()> {
        let content = Content::File(path.to_owned());
        if in_maildir
            || path
                .extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("eml"))
        {
            self.push(name_of(path), size, FileSource::Whole(content));
            return Ok(());
        }
        self.add_messages(path, size, content, BufReader::new(File::open(path)?))
    }

    fn add_pipe(&mut self, path: &Path, mut pipe: impl Read) -> io::Result<()> {
        let mut bytes = Vec::new();
        pipe.read_to_end(&mut bytes)?;
        let bytes = Arc::new(bytes);
        self.add_messages(
            path,
            bytes.len() as u64,
            Content::Piped(bytes.clone()),
            bytes.as_slice(),
        )
    }

    fn add_messages(
        &mut self,
        path: &Path,
        size: u64,
        content: Content,
        reader: impl BufRead,
    ) -> io::Result<()> {
        let (name, ranges) = (name_of(path), mbox::split(reader)?);
        if ranges.is_empty() {
            self.push(name, size, FileSource::Whole(content));
            return Ok(());
        }
        let several = ranges.len() > 1;
        for (range, number) in ranges.into_iter().zip(1u64..) {
            let name = if several {
                format!("{name}#{number}")
            } else {
                name.clone()
            };
            self.push(
                name,
                range.end.saturating_sub(range.start),
                FileSource::InMbox(content.clone(), range),
            );
        }
        Ok(())
    }

    /// A path that is given twice is listed once.
    fn push(&mut self, name: String, size: u64, source: FileSource) {
        let id = Id::Name(name);
        if !self.sources.contains_key(&id) {
            self.sources.insert(id.clone(), source);
            // A file's date tells when it was saved or copied, not when the message arrived.
            self.entries.push(Entry {
                id,
                size,
                arrived: None,
                flags: Vec::new(),
            });
        }
    }

    fn read(&self, id: &Id) -> Result<Vec<u8>> {
        Ok(
            match self
                .sources
                .get(id)
                .context("it is not among the files opened")?
            {
                FileSource::Whole(Content::File(path)) => read_message(path)?,
                FileSource::Whole(Content::Piped(bytes)) => bytes.to_vec(),
                FileSource::InMbox(Content::File(path), range) => {
                    read_from_mbox(File::open(path)?, range)?
                }
                FileSource::InMbox(Content::Piped(bytes), range) => {
                    read_from_mbox(io::Cursor::new(bytes.as_slice()), range)?
                }
                FileSource::Unreadable(cause) => bail!("{cause}"),
            },
        )
    }
}

fn read_from_mbox(mut mbox: impl Read + Seek, range: &Range<u64>) -> Result<Vec<u8>> {
    let length = range.end.saturating_sub(range.start).min(MAX_FETCH_BYTES);
    let mut message = vec![0; usize::try_from(length)?];
    mbox.seek(SeekFrom::Start(range.start))?;
    mbox.read_exact(&mut message)
        .context("the file has changed since it was opened")?;
    Ok(mbox::unquote(message))
}

/// Bytes that are not UTF-8 are escaped, so that different paths keep different names.
fn name_of(path: &Path) -> String {
    let escaped = || {
        path.as_os_str()
            .as_encoded_bytes()
            .escape_ascii()
            .to_string()
    };
    path.to_str().map_or_else(escaped, str::to_owned)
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
            validity: 1,
            entries: self.entries.clone(),
        })
    }

    fn fetch(&mut self, _folder: &str, _validity: u32, ids: &[Id]) -> Result<Vec<Result<Vec<u8>>>> {
        Ok(ids
            .iter()
            .map(|id| self.read(id).with_context(|| format!("cannot read {id}")))
            .collect())
    }

    fn is_read_only(&self) -> bool {
        true
    }
}
