//! Where bytes lie: in a stretch of a file, or of the spool that takes what is piped or unpacked.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tempfile::SpooledTempFile;

const MAX_SPOOL_IN_MEMORY: usize = 16 << 20;
const MAX_SPOOL_BYTES: u64 = 100 << 30;

/// Once large it moves to a temporary file, which has no name and goes with the process.
#[derive(Clone)]
pub struct Spool(Arc<Mutex<SpooledTempFile>>);

impl Default for Spool {
    fn default() -> Self {
        let file = SpooledTempFile::new(MAX_SPOOL_IN_MEMORY);
        Self(Arc::new(Mutex::new(file)))
    }
}

impl Spool {
    /// All that `write` adds, even if it then fails.
    pub fn take(
        &self,
        write: impl FnOnce(&mut Spool) -> io::Result<u64>,
    ) -> io::Result<(Span, io::Result<u64>)> {
        let start = self.end()?;
        let outcome = write(&mut self.clone());
        let span = Span {
            store: Store::Spool(self.clone()),
            range: start..self.end()?,
        };
        Ok((span, outcome))
    }

    pub fn take_all(&self, write: impl FnOnce(&mut Spool) -> io::Result<u64>) -> io::Result<Span> {
        match self.take(write)? {
            (span, Ok(_)) => Ok(span),
            (span, Err(error)) => self.give_back(span).and(Err(error)),
        }
    }

    /// Frees the span that was taken last.
    pub fn give_back(&self, last: Span) -> io::Result<()> {
        self.file().set_len(last.range.start)
    }

    fn end(&self) -> io::Result<u64> {
        self.file().seek(SeekFrom::End(0))
    }

    fn file(&self) -> MutexGuard<'_, SpooledTempFile> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match self.end()? {
            ..MAX_SPOOL_BYTES => self.file().write(bytes),
            _ => Err(io::Error::other("it has reached 100 GB")),
        };
        written.map_err(|error| {
            let advice = "TMPDIR chooses its folder";
            let text = format!("cannot write the temporary file ({advice}): {error}");
            io::Error::new(io::ErrorKind::StorageFull, text)
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[derive(Clone)]
pub struct Span {
    store: Store<Arc<Path>>,
    range: Range<u64>,
}

#[derive(Clone)]
enum Store<F> {
    File(F),
    Spool(Spool),
}

impl Span {
    pub fn of_file(path: &Path, size: u64) -> Self {
        Self {
            store: Store::File(path.into()),
            range: 0..size,
        }
    }

    pub fn size(&self) -> u64 {
        self.range.end.saturating_sub(self.range.start)
    }

    /// As much of `range` as there is.
    pub fn part(&self, range: Range<u64>) -> Self {
        let place = |offset: u64| self.range.start + offset.min(self.size());
        Self {
            store: self.store.clone(),
            range: place(range.start)..place(range.end),
        }
    }

    pub fn open(&self) -> io::Result<SpanReader> {
        Ok(SpanReader {
            store: match &self.store {
                Store::File(path) => Store::File(File::open(path)?),
                Store::Spool(spool) => Store::Spool(spool.clone()),
            },
            start: self.range.start,
            size: self.size(),
            position: 0,
        })
    }

    /// The first `most` bytes.
    pub fn read(&self, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.size().min(most) as usize];
        match self.open()?.read_exact(&mut bytes) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(io::Error::other("the file has changed since it was opened"))
            }
            read => read.map(|()| bytes),
        }
    }
}

pub struct SpanReader {
    store: Store<File>,
    start: u64,
    size: u64,
    pub position: u64,
}

impl Read for SpanReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.size.saturating_sub(self.position);
        let most = left.min(buffer.len() as u64) as usize;
        if most == 0 {
            return Ok(0);
        }
        let (buffer, place) = (&mut buffer[..most], self.start + self.position);
        let length = match &mut self.store {
            Store::File(file) => read_at(file, place, buffer),
            Store::Spool(spool) => read_at(&mut *spool.file(), place, buffer),
        }?;
        self.position += length as u64;
        Ok(length)
    }
}

fn read_at(file: &mut (impl Read + Seek), place: u64, buffer: &mut [u8]) -> io::Result<usize> {
    file.seek(SeekFrom::Start(place))?;
    file.read(buffer)
}

impl Seek for SpanReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.size.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
