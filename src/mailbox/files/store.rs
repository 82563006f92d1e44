//! The formats that keep many messages in one file.

use std::io;
use std::ops::Range;

use super::lines::{Lines, without_mark};
use super::mbox;
use super::notes::Note;
use super::span::Span;

const MMDF_FENCE: &[u8] = b"\x01\x01\x01\x01";
const BABYL_END: &[u8] = b"\x1f";
const BABYL_END_OF_HEADER: &[u8] = b"*** EOOH ***";

#[derive(Clone, Copy)]
pub enum Format {
    Mbox,
    Mmdf,
    Babyl,
}

#[derive(Default)]
pub struct Contents {
    pub messages: Vec<Stored>,
    /// Each line that could be read in two ways, by its number.
    pub doubts: Vec<(Note, usize)>,
}

pub struct Stored {
    pub range: Range<u64>,
    pub state: State,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Present,
    /// By a field that its sender could have written.
    SaidToBeDeleted,
    Deleted,
    /// No mail, but a program's record of the folder.
    Placeholder,
}

impl Format {
    pub fn of(start: &[u8]) -> Option<Self> {
        match without_mark(start).trim_ascii_start() {
            text if text.starts_with(MMDF_FENCE) => Some(Self::Mmdf),
            text if text.starts_with(b"BABYL OPTIONS:") => Some(Self::Babyl),
            _ => mbox::is_at_start(start).then_some(Self::Mbox),
        }
    }

    pub fn split(self, span: &Span) -> io::Result<Contents> {
        let lines = Lines::new(span)?;
        match self {
            Self::Mbox => mbox::split(lines),
            Self::Mmdf => between(lines, |line| line.trim_ascii_end() == MMDF_FENCE, |_| false),
            Self::Babyl => {
                let is_fence = |line: &[u8]| line.trim_ascii_end() == BABYL_END;
                let mut contents = between(lines, is_fence, has_babyl_deleted_label)?;
                if let Some(options) = contents.messages.first_mut() {
                    options.state = State::Placeholder;
                }
                (contents.messages).retain(|stored| stored.state != State::Placeholder);
                Ok(contents)
            }
        }
    }

    /// The message as it was before it was stored.
    pub fn restore(self, stored: Vec<u8>) -> Vec<u8> {
        match self {
            Self::Mbox => mbox::unquote(stored),
            Self::Mmdf => stored,
            Self::Babyl => out_of_babyl(&stored).unwrap_or(stored),
        }
    }
}

/// Whatever stands between fences. `is_deleted` is asked about the first line of each.
fn between(
    mut lines: Lines,
    is_fence: fn(&[u8]) -> bool,
    is_deleted: fn(&[u8]) -> bool,
) -> io::Result<Contents> {
    let (mut contents, mut current) = (Contents::default(), None::<Stored>);
    while lines.advance()? {
        if is_fence(lines.text()) {
            contents.messages.extend(current.take());
        } else if let Some(stored) = &mut current {
            stored.range.end = lines.range.end;
        } else if !lines.is_empty() {
            let state = match is_deleted(lines.text()) {
                true => State::Deleted,
                false => State::Present,
            };
            let range = lines.range.clone();
            current = Some(Stored { range, state });
        }
    }
    contents.messages.extend(current);
    Ok(contents)
}

/// `1, answered, deleted,, the user's labels,`
fn has_babyl_deleted_label(line: &[u8]) -> bool {
    let labels = line.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    labels
        .take_while(|label| !label.is_empty())
        .any(|label| label == b"deleted")
}

/// Babyl stores a line of labels, the true header, a divider, the header to show, and the body.
/// Until the message is first shown, the true header stands below the divider.
fn out_of_babyl(stored: &[u8]) -> Option<Vec<u8>> {
    let is_blank = |line: &&[u8]| line.trim_ascii().is_empty();
    let mut lines = stored.split_inclusive(|&byte| byte == b'\n').skip(1);
    let header: Vec<_> = (lines.by_ref())
        .take_while(|line| line.trim_ascii_end() != BABYL_END_OF_HEADER)
        .filter(|line| !is_blank(line))
        .collect();
    let rest: Vec<_> = lines
        .skip_while(|line| !header.is_empty() && !is_blank(line))
        .collect();
    (!rest.is_empty()).then(|| [header, rest].concat().concat())
}
