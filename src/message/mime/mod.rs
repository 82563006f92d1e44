//! Splitting a message into its MIME parts.
//!
//! `mail-parser` looks for the innermost boundary alone, so an enclosure that is never closed hides every file
//! after it. Mail programs let an outer boundary end whatever is open inside, and so does this, in one pass.

mod encoding;
mod part;

pub use encoding::{Encoding, uuencoded};
pub use part::Part;

use super::header;
use foldhash::HashMap;
use std::{cell::LazyCell, ops::Range};

/// The parts of the message at `start`, each container before its children, and whether `most` left any out.
pub fn split(raw: &[u8], start: usize, most: usize) -> (Vec<Part>, bool) {
    let charset = LazyCell::new(|| header::first_charset(raw));
    let mut tree = Tree {
        raw,
        parts: Vec::new(),
        open: Vec::new(),
        boundaries: HashMap::default(),
    };
    let mut next = Some(start);
    while let Some(start) = next.filter(|_| tree.parts.len() < most) {
        let parent = tree.open.last().map(|open| open.part);
        let default_type = match parent.map(|parent| tree.parts[parent].content_type.as_str()) {
            Some("multipart/digest") => "message/rfc822",
            _ => "text/plain",
        };
        let part = Part::describe(raw, tree.headers_at(start), default_type, || {
            charset.clone()
        });
        next = tree.add(Part { parent, ..part });
    }
    tree.end_all_but(0, raw.len(), next.is_none());
    (tree.parts, next.is_some())
}

struct Tree<'r> {
    raw: &'r [u8],
    parts: Vec<Part>,
    /// The parts whose end has not been found, outermost first.
    open: Vec<Open>,
    /// Each boundary that can still divide, with its depths in `open`.
    boundaries: HashMap<Vec<u8>, Vec<usize>>,
}

struct Open {
    part: usize,
    /// Until its closing line is seen.
    boundary: Option<Vec<u8>>,
}

struct Delimiter {
    depth: usize,
    closes: bool,
}

impl Tree<'_> {
    /// They end at a blank line. In a part that lacks one, they end at a boundary or before any text.
    fn headers_at(&self, start: usize) -> Range<usize> {
        let mut end = start;
        for line in header::lines(&self.raw[start..]) {
            if matches!(line, b"\n" | b"\r\n") {
                return start..end + line.len();
            }
            let is_text =
                end == start && !self.open.is_empty() && header::field_name(line).is_none();
            if is_text || self.delimiter(line).is_some() {
                break;
            }
            end += line.len();
        }
        start..end
    }

    fn delimiter(&self, line: &[u8]) -> Option<Delimiter> {
        let name = line.strip_prefix(b"--")?.trim_ascii_end();
        let named = |name: &[u8], closes| {
            let depth = *self.boundaries.get(name)?.last()?;
            Some(Delimiter { depth, closes })
        };
        named(name, false).or_else(|| named(name.strip_suffix(b"--")?, true))
    }

    /// Returns where the next part starts.
    fn add(&mut self, part: Part) -> Option<usize> {
        let (raw, from) = (self.raw, part.span.start);
        let boundary = part.boundary.as_ref().filter(|_| part.is_multipart());
        let boundary = boundary.map(|name| name.trim_end().as_bytes().to_vec());
        if let Some(name) = &boundary {
            self.boundaries
                .entry(name.clone())
                .or_default()
                .push(self.open.len());
        }
        if let Some(parent) = part.parent {
            self.parts[parent].is_container = true;
        }
        self.open.push(Open {
            part: self.parts.len(),
            boundary,
        });
        self.parts.push(part);
        if self.boundaries.is_empty() {
            return None;
        }
        let later = memchr::memmem::find_iter(&raw[from..], b"\n--").map(|at| from + at + 1);
        for start in [from].into_iter().chain(later) {
            let line = header::lines(&raw[start..]).next()?;
            let Some(Delimiter { depth, closes }) = self.delimiter(line) else {
                continue;
            };
            // The line end before a boundary belongs to the boundary.
            let before = raw[..start].strip_suffix(b"\n").unwrap_or(&raw[..start]);
            self.end_all_but(
                depth + 1,
                before.strip_suffix(b"\r").unwrap_or(before).len(),
                true,
            );
            let after = start + line.len();
            if !closes {
                return (!raw[after..].trim_ascii_start().is_empty()).then_some(after);
            }
            let closed = self.open[depth].boundary.take();
            self.forget(closed);
        }
        None
    }

    fn forget(&mut self, boundary: Option<Vec<u8>>) {
        if let Some(depths) = boundary.and_then(|name| self.boundaries.get_mut(&name)) {
            depths.pop();
        }
    }

    fn end_all_but(&mut self, kept: usize, end: usize, was_read_to_end: bool) {
        for Open { part, boundary } in self.open.split_off(kept).into_iter().rev() {
            let part = &mut self.parts[part];
            part.span.end = end.max(part.span.start);
            if !part.is_container {
                let decoded = part.encoding.decode(&self.raw[part.span.clone()]);
                part.damaged = decoded.is_err();
                part.content = decoded.unwrap_or_else(|salvaged| salvaged);
            } else if let Some(last) = self.parts.last_mut() {
                last.damaged |= boundary.is_some() && was_read_to_end;
            }
            self.forget(boundary);
        }
    }
}
