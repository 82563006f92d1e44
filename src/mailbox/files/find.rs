//! Finding the messages under a path: through folders, archives and mailboxes.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::archive::Archive;
use super::lines::{GLANCE, Spelling};
use super::notes::Note;
use super::side::{self, PassOver};
use super::span::{Span, Spool};
use super::store::{Format, State};
use super::{Files, Source, mbox};
use crate::mailbox::maildir;

/// Archives are not unpacked past this many messages.
const MAX_MESSAGES: usize = 2_000_000;

#[derive(Default)]
pub struct Finder {
    pub files: Files,
    pub spool: Spool,
    /// How many more bytes the current archive may unpack to.
    pub room: u64,
    /// How many files were not passed over.
    pub met: usize,
    /// A file that is given twice is listed once.
    seen: HashSet<PathBuf>,
}

/// What is known of a file from where it lies.
#[derive(Default)]
pub struct Place {
    pub name: String,
    pub pass_over: PassOver,
    /// How many archives it is inside.
    pub depth: u8,
    /// Its end is lost, which the archive around it reports.
    pub is_cut: bool,
}

impl Place {
    fn of(path: &Path, pass_over: PassOver) -> Self {
        // Bytes that are not UTF-8 are escaped, so that different paths keep different names.
        let bytes = path.as_os_str().as_encoded_bytes();
        let escaped = || bytes.escape_ascii().to_string();
        Self {
            name: path.to_str().map_or_else(escaped, str::to_owned),
            pass_over,
            ..Self::default()
        }
    }

    pub fn unpacked(&self) -> Self {
        Self {
            name: self.name.clone(),
            depth: self.depth + 1,
            ..Self::default()
        }
    }

    fn is(&self, patterns: &[&str]) -> bool {
        (patterns.iter()).any(|pattern| side::fits(&self.name, pattern))
    }

    fn is_one_message(&self) -> bool {
        self.is(&["*.eml", "*.emlx", "*.eml.gz"])
    }
}

impl Finder {
    /// A path that the user gave, which is never passed over.
    pub fn add_path(&mut self, path: &Path) {
        let place = Place::of(path, PassOver::Never);
        self.attempt(&place, |finder| {
            if !finder.seen.insert(path.to_owned()) {
                return Ok(());
            }
            if path.as_os_str() == "-" {
                return finder.add_pipe(&place, io::stdin().lock());
            }
            match fs::metadata(path)? {
                metadata if metadata.is_dir() => {
                    finder.add_directory(path, PassOver::Never, false, &mut HashSet::new())
                }
                metadata if metadata.is_file() => {
                    finder.add_span(&place, Span::of_file(path, metadata.len()))
                }
                _ => finder.add_pipe(&place, File::open(path)?),
            }
        });
    }

    fn attempt(&mut self, place: &Place, add: impl FnOnce(&mut Self) -> io::Result<()>) {
        if let Err(error) = add(self) {
            self.met += 1;
            let source = Source::Unreadable(error.to_string());
            self.files.push(place.name.clone(), 0, source);
        }
    }

    pub fn add_pipe(&mut self, place: &Place, mut pipe: impl Read) -> io::Result<()> {
        let span = self.spool.take_all(|spool| io::copy(&mut pipe, spool))?;
        self.add_span(place, span)
    }

    fn add_directory(
        &mut self,
        directory: &Path,
        inherited: PassOver,
        in_maildir: bool,
        visited: &mut HashSet<PathBuf>,
    ) -> io::Result<()> {
        let true_path = directory.canonicalize()?;
        let folder = true_path.to_string_lossy().into_owned();
        // Symbolic links can form a loop.
        if !visited.insert(true_path) {
            return Ok(());
        }
        let is_maildir = maildir::is_folder(directory);
        let names = fs::read_dir(directory)?.map(|child| Ok(child?.file_name()));
        let mut names = names.collect::<io::Result<Vec<_>>>()?;
        names.sort();
        let holds = |name: &str| {
            (names.binary_search_by(|held| held.as_os_str().cmp(OsStr::new(name)))).is_ok()
        };
        for name in &names {
            let path = directory.join(name);
            let holds_mail = is_maildir && (name == "cur" || name == "new");
            let pass_over = match is_maildir {
                true if holds_mail || maildir::is_folder(&path) => PassOver::Never,
                false if !name.as_encoded_bytes().starts_with(b".") => {
                    inherited.max(side::pass_over(&folder, &name.to_string_lossy(), holds))
                }
                _ => PassOver::Always,
            };
            if pass_over == PassOver::Always || !self.seen.insert(path.clone()) {
                continue;
            }
            let place = Place::of(&path, pass_over);
            self.attempt(&place, |finder| {
                let metadata = match fs::metadata(&path) {
                    // Thunderbird's lock is a link to nowhere.
                    Err(_) if pass_over == PassOver::UnlessMail => return Ok(()),
                    metadata => metadata?,
                };
                if metadata.is_dir() {
                    finder.add_directory(&path, pass_over, holds_mail, visited)?;
                } else if metadata.is_file() && (in_maildir || place.is(&["*.eml"])) {
                    // Not opened yet, so that a large folder is listed at once.
                    let source = Source::File(path.clone());
                    (finder.files).push(place.name.clone(), metadata.len(), source);
                } else if metadata.is_file() {
                    finder.add_found(&place, |_| Ok(Span::of_file(&path, metadata.len())));
                }
                Ok(())
            });
        }
        Ok(())
    }

    /// A file in a folder or an archive, which may be a side file.
    pub fn add_found(&mut self, place: &Place, open: impl FnOnce(&Self) -> io::Result<Span>) {
        let file_name = place.name.rsplit(['/', '\\']).next().unwrap_or_default();
        if place.pass_over == PassOver::Always {
            return;
        }
        if side::is_removed_by_mh(file_name) {
            self.met += 1;
            return self.files.notes.add(Note::Deleted, || place.name.clone());
        }
        self.attempt(place, |finder| {
            let span = open(finder)?;
            let is_wanted = match place.pass_over {
                PassOver::Never => true,
                _ if span.size() == 0 => false,
                PassOver::UnlessMail => is_mail(place, &span)?,
                _ => true,
            };
            if is_wanted {
                finder.met += 1;
                finder.add_span(place, span)?;
            }
            Ok(())
        });
    }

    /// A file of any kind. What is neither an archive nor a mailbox is handed on whole.
    pub fn add_span(&mut self, place: &Place, span: Span) -> io::Result<()> {
        let start = span.read(GLANCE)?;
        if let Some(archive) = Archive::of(&start) {
            return self.add_archive(archive, place, &span);
        }
        let spelling = Spelling::of(&start);
        let start = spelling.convert(start);
        let format = Format::of(&start);
        if let Some(format) = format.filter(|_| !place.is_one_message()) {
            let span = spelling.readable(&span, &self.spool)?;
            return self.add_mailbox(place, format, span);
        }
        if place.is_cut {
            return Ok(());
        }
        if place.is(&["*.partial.emlx"]) {
            self.files.notes.add(Note::Partial, || place.name.clone());
        }
        let may_be_mbox = format.is_some() || !(place.is_one_message() || start.contains(&0));
        if may_be_mbox {
            let text = spelling.readable(&span, &self.spool)?;
            if Format::Mbox.split(&text)?.messages.len() > 1 {
                self.files.notes.add(Note::NotSplit, || place.name.clone());
            }
        }
        (self.files).push(place.name.clone(), span.size(), Source::Whole(span));
        Ok(())
    }

    fn add_mailbox(&mut self, place: &Place, format: Format, span: Span) -> io::Result<()> {
        let mut contents = format.split(&span)?;
        for (note, line) in contents.doubts {
            (self.files.notes).add(note, || format!("{}, line {line}", place.name));
        }
        let is_numbered = contents.messages.len() > 1;
        if place.is_cut {
            contents.messages.pop();
        }
        for (stored, number) in contents.messages.into_iter().zip(1u64..) {
            if place.depth > 0 {
                self.check_count()?;
            }
            let name = || match is_numbered {
                true => format!("{}#{number}", place.name),
                false => place.name.clone(),
            };
            match stored.state {
                State::Deleted => self.files.notes.add(Note::Deleted, name),
                State::SaidToBeDeleted => self.files.notes.add(Note::SaidToBeDeleted, name),
                State::Present | State::Placeholder => {}
            }
            if let State::Present | State::SaidToBeDeleted = stored.state {
                let part = span.part(stored.range);
                (self.files).push(name(), part.size(), Source::Stored(part, format));
            }
        }
        Ok(())
    }

    pub fn check_count(&self) -> io::Result<()> {
        match self.files.entries.len() {
            ..MAX_MESSAGES => Ok(()),
            _ => Err(io::Error::other(
                "unpacking stops at two million messages; unpack it first",
            )),
        }
    }
}

/// Whether a file with a side file's name, or among side files, is mail after all.
fn is_mail(place: &Place, span: &Span) -> io::Result<bool> {
    let start = span.read(GLANCE)?;
    let start = Spelling::of(&start).convert(start);
    Ok(place.is_one_message()
        || place.is(&["*.msg", "*.mbox.gz"])
        || Format::of(&start).is_some()
        || mbox::mail_fields(&start) > 1)
}
