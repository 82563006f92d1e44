//! Finding the messages in an mbox: mboxo, mboxrd, mboxcl and mboxcl2.

use std::io;

use super::lines::{Lines, without_mark};
use super::marks::{self, Marks};
use super::notes::Note;
use super::store::{Contents, Stored};

/// How much a line that starts with `From ` looks like a separator.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Prose,
    /// An address, one word, or words with a time.
    Sender,
    /// `From sender date`, or Thunderbird's `From -` and bare `From`.
    Full,
}

impl Shape {
    fn of(line: &[u8]) -> Option<Self> {
        let rest = line.strip_prefix(b"From ")?;
        if field(line).is_some() {
            return None;
        }
        let rest = String::from_utf8_lossy(rest);
        let words: Vec<_> = rest.split_whitespace().collect();
        let has = |test: fn(&str) -> bool| words.iter().any(|word| test(word));
        let has_day = has(|word| {
            ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].contains(&word.trim_end_matches(','))
        });
        let has_time = has(|word| {
            word.contains(':') && word.split(':').all(|part| part.parse::<u8>().is_ok())
        });
        let has_year = has(|word| word.len() == 4 && word.parse::<u16>().is_ok());
        Some(match words[..] {
            [] | ["-"] => Self::Full,
            [sender, ..] if has_day && has_time && (has_year || sender.contains('@')) => Self::Full,
            [sender, ..] if has_time || sender.contains('@') => Self::Sender,
            [sender] if !sender.ends_with([':', ',']) => Self::Sender,
            _ => Self::Prose,
        })
    }
}

/// What a line that starts with `From ` is taken for.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Separator,
    LikelySeparator,
    LikelyText,
    Text,
}

/// `usual` is the shape of the file's first separator, and `below` is what follows the line.
fn reading(shape: Shape, usual: Shape, below: &[u8]) -> Reading {
    if shape == Shape::Full {
        return match header_lines(below).next().and_then(field) {
            Some(_) => Reading::Separator,
            None if mail_fields(below.trim_ascii_start()) > 1 => Reading::LikelySeparator,
            None => Reading::LikelyText,
        };
    }
    match (mail_fields(below), shape) {
        (1.., Shape::Sender) if usual <= shape => Reading::Separator,
        (2.., Shape::Sender) => Reading::LikelySeparator,
        (2.., _) if usual == shape => Reading::Separator,
        (2.., _) => Reading::LikelyText,
        _ => Reading::Text,
    }
}

/// Whether the text opens with a separator, below any blank lines.
pub fn is_at_start(text: &[u8]) -> bool {
    let text = without_mark(text).trim_ascii_start();
    let (line, below) = first_line(text);
    Shape::of(line).is_some_and(|shape| shape > Shape::Prose || mail_fields(below) > 0)
}

fn first_line(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(memchr::memchr(b'\n', text).map_or(text.len(), |end| end + 1))
}

/// Each message without its separator and the blank line that ends it. What stands above the
/// first separator counts as a message.
pub fn split(mut lines: Lines) -> io::Result<Contents> {
    while lines.advance()? && lines.text().trim_ascii().is_empty() {}
    let first = Shape::of(lines.text());
    let usual = first.unwrap_or(Shape::Full);
    let mut current = Message::at(first.map_or(0, |_| lines.range.end));
    let (mut messages, mut doubts) = (Vec::new(), Vec::new());
    // Separators that a Content-Length overruled, and whether the file's writer sets that field.
    let (mut overruled, mut all_have_lengths) = (Vec::new(), true);
    let mut blank_above = None;
    loop {
        let has_line = lines.advance()?;
        let mut reading = match Shape::of(lines.text()) {
            Some(shape) => reading(shape, usual, &lines.peek(lines.range.end)?),
            None if has_line => Reading::Text,
            None => Reading::Separator,
        };
        if has_line && reading != Reading::Text && current.announces(lines.range.start) {
            if current.length_holds(&mut lines)? {
                overruled.extend((reading != Reading::LikelyText).then_some(lines.number));
                reading = Reading::Text;
            } else if reading == Reading::Separator {
                reading = Reading::LikelySeparator;
            }
        }
        match reading {
            Reading::LikelySeparator => doubts.push((Note::TakenAsSeparator, lines.number)),
            Reading::LikelyText => doubts.push((Note::TakenAsText, lines.number)),
            Reading::Separator | Reading::Text => {}
        }
        if let Reading::Separator | Reading::LikelySeparator = reading {
            let ended = std::mem::replace(&mut current, Message::at(lines.range.end));
            all_have_lengths &= ended.marks.content_length.is_some();
            let end = blank_above.unwrap_or(lines.range.start);
            messages.push((ended.start..end, ended.marks));
        } else {
            current.take(&lines);
        }
        if !has_line {
            break;
        }
        blank_above = lines.is_empty().then_some(lines.range.start);
    }
    // A sender may have written it, to swallow the mail that follows.
    if !all_have_lengths {
        doubts.extend(overruled.into_iter().map(|line| (Note::TakenAsText, line)));
    }
    let (ranges, marks): (Vec<_>, Vec<_>) = messages.into_iter().unzip();
    let messages = ranges.into_iter().zip(marks::states(&marks));
    Ok(Contents {
        messages: (messages.map(|(range, state)| Stored { range, state })).collect(),
        doubts,
    })
}

struct Message {
    start: u64,
    body_start: Option<u64>,
    marks: Marks,
    length_holds: Option<bool>,
}

impl Message {
    fn at(start: u64) -> Self {
        Self {
            start,
            body_start: None,
            marks: Marks::default(),
            length_holds: None,
        }
    }

    fn take(&mut self, lines: &Lines) {
        if self.body_start.is_some() {
            return;
        }
        if let Some((name, value)) = field(lines.text()) {
            self.marks.take(name, value);
        } else if lines.is_empty() {
            self.body_start = Some(lines.range.end);
        }
    }

    fn announced_end(&self) -> Option<u64> {
        self.body_start?.checked_add(self.marks.content_length?)
    }

    /// Whether Content-Length counts this place as body.
    fn announces(&self, place: u64) -> bool {
        self.announced_end().is_some_and(|end| place < end)
    }

    /// Whether Content-Length lands on a separator, or on the end of the file.
    fn length_holds(&mut self, lines: &mut Lines) -> io::Result<bool> {
        let Some(end) = self.announced_end().filter(|&end| end <= lines.size) else {
            return Ok(false);
        };
        if self.length_holds.is_none() {
            // From the body's last byte, to see that a line starts there.
            let there = lines.peek(end - 1)?;
            let rest = there.get(1..).unwrap_or_default().trim_ascii_start();
            let starts_line = there[..there.len() - rest.len()].ends_with(b"\n");
            let is_end = rest.is_empty() && end - 1 + there.len() as u64 == lines.size;
            let (line, below) = first_line(rest);
            let is_separator = Shape::of(line)
                .is_some_and(|shape| reading(shape, Shape::Sender, below) == Reading::Separator);
            self.length_holds = Some(is_end || (starts_line && is_separator));
        }
        Ok(self.length_holds == Some(true))
    }
}

/// The name and value of a header line.
fn field(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let colon = memchr::memchr(b':', line)?;
    let name = line[..colon].trim_ascii_end();
    let is_name = !name.is_empty() && name.iter().all(u8::is_ascii_graphic);
    is_name.then(|| (name, line[colon + 1..].trim_ascii()))
}

/// The lines of the header that opens the text, past the separators of earlier deliveries.
fn header_lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_fold = |line: &[u8]| matches!(line, [b' ' | b'\t', ..]);
    text.split(|&byte| byte == b'\n')
        .skip_while(|line| line.starts_with(b">From "))
        .take_while(move |line| is_fold(line) || field(line).is_some())
}

/// How many of the fields that open the text are those of mail, up to two.
pub fn mail_fields(text: &[u8]) -> usize {
    const NAMES: &str = "From To Subject Date Message-ID MIME-Version Received Return-Path \
        Delivered-To X-Mozilla-Status X-GM-THRID X-Gmail-Labels";
    let is_known =
        |name: &[u8]| (NAMES.split(' ')).any(|known| name.eq_ignore_ascii_case(known.as_bytes()));
    let fields = header_lines(text).filter_map(field);
    fields.filter(|(name, _)| is_known(name)).take(2).count()
}

/// Takes one `>` off each line that was quoted for starting with `From `.
pub fn unquote(message: Vec<u8>) -> Vec<u8> {
    if memchr::memmem::find(&message, b">From ").is_none() {
        return message;
    }
    let mut plain = Vec::with_capacity(message.len());
    for line in message.split_inclusive(|&byte| byte == b'\n') {
        let is_quoted = |rest: &&[u8]| {
            rest.iter()
                .skip_while(|&&byte| byte == b'>')
                .take(5)
                .eq(b"From ")
        };
        plain.extend_from_slice(line.strip_prefix(b">").filter(is_quoted).unwrap_or(line));
    }
    plain
}
