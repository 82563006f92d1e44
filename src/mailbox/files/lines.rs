//! Reading a mailbox line by line, in any encoding and with any line ends.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::ops::Range;

use super::span::{Span, SpanReader, Spool};
use crate::message::{WideEncoding, has_bare_cr_ends};

/// Enough to tell what a file, a line or a message is.
pub const GLANCE: u64 = 4096;
const CHUNK: u64 = 64 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub struct Lines {
    input: BufReader<SpanReader>,
    start_of_line: Vec<u8>,
    pub size: u64,
    /// Where the current line lies.
    pub range: Range<u64>,
    pub number: usize,
}

impl Lines {
    pub fn new(span: &Span) -> io::Result<Self> {
        Ok(Self {
            input: BufReader::with_capacity(span.size().clamp(1, CHUNK) as usize, span.open()?),
            start_of_line: Vec::new(),
            size: span.size(),
            range: 0..0,
            number: 0,
        })
    }

    /// False at the end.
    pub fn advance(&mut self) -> io::Result<bool> {
        self.start_of_line.clear();
        let mut glance = self.input.by_ref().take(GLANCE);
        let mut length = glance.read_until(b'\n', &mut self.start_of_line)?;
        if !self.start_of_line.ends_with(b"\n") {
            length += self.input.skip_until(b'\n')?;
        }
        self.range = self.range.end..self.range.end + length as u64;
        self.number += 1;
        Ok(length > 0)
    }

    /// The start of the current line. Files that were joined have a mark at each seam.
    pub fn text(&self) -> &[u8] {
        without_mark(&self.start_of_line)
    }

    pub fn is_empty(&self) -> bool {
        self.text().iter().all(|byte| b"\r\n".contains(byte))
    }

    /// A glance at another place in the file.
    pub fn peek(&mut self, place: u64) -> io::Result<Vec<u8>> {
        let away = place as i64 - self.range.end as i64;
        let mut bytes = Vec::with_capacity(GLANCE as usize);
        self.input.seek_relative(away)?;
        self.input.by_ref().take(GLANCE).read_to_end(&mut bytes)?;
        self.input.seek_relative(-away - bytes.len() as i64)?;
        Ok(bytes)
    }
}

pub fn without_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)
}

/// What must be converted before a file can be read by lines.
#[derive(Clone, Copy)]
pub struct Spelling {
    encoding: Option<WideEncoding>,
    has_bare_cr_ends: bool,
}

impl Spelling {
    pub fn of(start: &[u8]) -> Self {
        let mut spelling = Self {
            encoding: WideEncoding::of(start),
            has_bare_cr_ends: false,
        };
        spelling.has_bare_cr_ends = has_bare_cr_ends(&spelling.convert(start.to_vec()));
        spelling
    }

    pub fn convert(self, mut bytes: Vec<u8>) -> Vec<u8> {
        if let Some(encoding) = self.encoding {
            bytes = encoding.decode(&bytes).into();
        }
        if self.has_bare_cr_ends {
            let ends = bytes.iter_mut().filter(|byte| **byte == b'\r');
            ends.for_each(|byte| *byte = b'\n');
        }
        bytes
    }

    /// The span itself, or a converted copy.
    pub fn readable(self, span: &Span, spool: &Spool) -> io::Result<Span> {
        if self.encoding.is_none() && !self.has_bare_cr_ends {
            return Ok(span.clone());
        }
        let mut input = span.open()?;
        spool.take_all(|spool| {
            loop {
                let mut chunk = Vec::with_capacity(CHUNK as usize);
                if input.by_ref().take(CHUNK).read_to_end(&mut chunk)? == 0 {
                    return Ok(span.size());
                }
                if self.encoding.is_some_and(|wide| wide.ends_mid_pair(&chunk)) {
                    input.by_ref().take(2).read_to_end(&mut chunk)?;
                }
                spool.write_all(&self.convert(chunk))?;
            }
        })
    }
}
