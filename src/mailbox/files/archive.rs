//! Opening gzip, tar and zip, under limits.

use std::collections::HashSet;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::find::{Finder, Place};
use super::side::{self, PassOver};
use super::span::Span;

const MAX_DEPTH: u8 = 4;
/// Any archive may unpack to this much, and to `MAX_RATIO` times its size on top.
pub const ALLOWANCE: u64 = if cfg!(test) { 1 << 20 } else { 128 << 20 };
const MAX_RATIO: u64 = 100;
/// Folders that lie deeper are not looked up among the side files.
const MAX_FOLDERS: usize = 32;
const CHUNK: usize = 64 << 10;

#[derive(Clone, Copy)]
pub enum Archive {
    Gzip,
    Tar,
    Zip,
}

impl Archive {
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            _ => {
                matches!(start.get(257..264), Some(b"ustar\x000" | b"ustar  ")).then_some(Self::Tar)
            }
        }
    }
}

impl Finder {
    pub fn add_archive(&mut self, archive: Archive, place: &Place, span: &Span) -> io::Result<()> {
        if place.depth >= MAX_DEPTH {
            return Err(io::Error::other(format!(
                "it is an archive inside {MAX_DEPTH} others; unpack it first"
            )));
        }
        // Only the outermost archive earns room. A gzip earns it as it is read, so a bomb stops early.
        let ratio = if place.depth == 0 { MAX_RATIO } else { 0 };
        if place.depth == 0 {
            self.room = ALLOWANCE;
        }
        if !matches!(archive, Archive::Gzip) {
            self.room = self.room.saturating_add(span.size().saturating_mul(ratio));
        }
        let before = self.met;
        match archive {
            Archive::Gzip => return self.add_gzip(place, span, ratio),
            Archive::Tar => self.add_tar(place, span)?,
            Archive::Zip => self.add_zip(place, span)?,
        }
        match self.met == before {
            true => Err(io::Error::other("it is an archive that holds no mail")),
            false => Ok(()),
        }
    }

    fn add_gzip(&mut self, place: &Place, span: &Span, ratio: u64) -> io::Result<()> {
        let (mut decoder, room) = (MultiGzDecoder::new(span.open()?), &mut self.room);
        let (unpacked, outcome) = self.spool.take(|spool| {
            let (mut chunk, mut packed) = (vec![0; CHUNK], 0);
            loop {
                let length = decoder.read(&mut chunk)?;
                let earned = (decoder.get_ref().position - packed) * ratio;
                packed = decoder.get_ref().position;
                *room = (room.saturating_add(earned).checked_sub(length as u64))
                    .ok_or_else(too_large)?;
                if length == 0 {
                    return Ok(packed);
                }
                spool.write_all(&chunk[..length])?;
            }
        })?;
        let mut inside = place.unpacked();
        let Err(error) = outcome else {
            return self.add_span(&inside, unpacked);
        };
        if let io::ErrorKind::FileTooLarge | io::ErrorKind::StorageFull = error.kind() {
            return self.spool.give_back(unpacked).and(Err(error));
        }
        // What precedes the damage is still read, and the one error stands for all that follows.
        inside.is_cut = true;
        self.add_span(&inside, unpacked).ok();
        Err(damaged("gzip file", error))
    }

    fn add_tar(&mut self, place: &Place, span: &Span) -> io::Result<()> {
        let mut archive = tar::Archive::new(span.open()?);
        let (mut paths, mut parts) = (Vec::new(), Vec::new());
        let listed = archive.entries_with_seek()?.try_for_each(|entry| {
            let entry = entry?;
            let kind = entry.header().entry_type();
            if kind.is_gnu_sparse() {
                return Err(io::Error::other("it holds a sparse file"));
            }
            if kind.is_file() || kind.is_contiguous() {
                let start = entry.raw_file_position();
                let part = span.part(start..start.saturating_add(entry.size()));
                let is_cut = part.size() < entry.size();
                paths.push(tidy(&String::from_utf8_lossy(&entry.path_bytes())));
                parts.push((part, is_cut));
                if is_cut {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            Ok(())
        });
        for (mut member, (part, is_cut)) in members(place, &paths).zip(parts) {
            self.check_count()?;
            member.is_cut = is_cut;
            self.add_found(&member, |_| Ok(part));
        }
        listed.map_err(|error| damaged("tar archive", error))
    }

    fn add_zip(&mut self, place: &Place, span: &Span) -> io::Result<()> {
        let damaged = |error| damaged("zip archive", error);
        let mut archive = ZipArchive::new(BufReader::new(span.open()?)).map_err(damaged)?;
        if ["[Content_Types].xml", "META-INF/manifest.xml"]
            .iter()
            .any(|name| archive.index_for_name(name).is_some())
        {
            return Err(io::Error::other(
                "it is an Office document; save the message itself as .eml",
            ));
        }
        let (mut paths, mut files) = (Vec::new(), Vec::new());
        let mut room = self.room;
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).map_err(damaged)?;
            if file.is_file() {
                room = room.checked_sub(file.size()).ok_or_else(too_large)?;
                paths.push(tidy(file.name()));
                files.push((index, file.size(), file.encrypted()));
            }
        }
        self.room = room;
        for (member, (index, size, is_encrypted)) in members(place, &paths).zip(files) {
            self.check_count()?;
            self.add_found(&member, |finder| {
                if is_encrypted {
                    return Err(io::Error::other("it needs a password; unpack it first"));
                }
                let file = archive.by_index(index).map_err(damaged)?;
                finder.spool.take_all(|spool| {
                    let mut spool = BufWriter::with_capacity(CHUNK, spool);
                    // One byte more reaches the checksum, and shows up a size that is a lie.
                    match io::copy(&mut file.take(size.saturating_add(1)), &mut spool)? {
                        copied if copied > size => Err(too_large()),
                        copied => spool.flush().map(|()| copied),
                    }
                })
            });
        }
        match zip_records(span, archive.central_directory_start())?.saturating_sub(archive.len()) {
            0 => Ok(()),
            hidden => Err(io::Error::other(format!(
                "a later file of the same name hides {} in it; unpack it, and keep both",
                crate::text::count(hidden, "file")
            ))),
        }
    }
}

/// How many files a zip lists. The `zip` crate keeps one of each name, and does not say so.
fn zip_records(span: &Span, directory_start: u64) -> io::Result<usize> {
    let mut input = BufReader::new(span.open()?);
    input.seek(SeekFrom::Start(directory_start))?;
    let (mut record, mut count) = ([0; 46], 0);
    while input.read_exact(&mut record).is_ok() && record.starts_with(b"PK\x01\x02") {
        // Of the name, the extra field and the comment.
        let lengths = record[28..34].as_chunks().0.iter();
        input.seek_relative(
            lengths
                .map(|&pair| i64::from(u16::from_le_bytes(pair)))
                .sum(),
        )?;
        count += 1;
    }
    Ok(count)
}

/// The place of each of an archive's files.
fn members(archive: &Place, paths: &[String]) -> impl Iterator<Item = Place> {
    let known: HashSet<_> = paths.iter().flat_map(|path| steps(path)).collect();
    paths.iter().map(move |path| {
        let verdicts = steps(path).map(|(folder, name)| {
            side::pass_over(folder, name, |other| known.contains(&(folder, other)))
        });
        Place {
            name: format!("{}/{path}", archive.name),
            pass_over: verdicts.max().unwrap_or(PassOver::Never),
            ..archive.unpacked()
        }
    })
}

/// Each name on a path, with the folder that holds it.
fn steps(path: &str) -> impl Iterator<Item = (&str, &str)> {
    let names = path.split('/').take(MAX_FOLDERS);
    names.scan(0, move |start, name| {
        let folder = &path[..*start];
        *start += name.len() + 1;
        Some((folder, name))
    })
}

fn tidy(path: &str) -> String {
    let names = path.split(['/', '\\']);
    let names: Vec<_> = names.filter(|name| !matches!(*name, "" | ".")).collect();
    names.join("/")
}

fn too_large() -> io::Error {
    let text = format!(
        "it unpacks to more than {MAX_RATIO} times its size, or than it says; if you trust it, unpack it first"
    );
    io::Error::new(io::ErrorKind::FileTooLarge, text)
}

fn damaged(kind: &str, cause: impl std::fmt::Display) -> io::Error {
    io::Error::other(format!(
        "it is a {kind} that cannot be read to its end ({cause}); fetch it again, or unpack it first"
    ))
}
