//! What copying and pasting adds: titles above, a margin at the left, and blank lines between.

use super::lines::{
    EVERYDAY, NO_BREAK_SPACE, TRACE, head, is_blank, is_empty, is_indented, is_likely_field,
    is_mail_field, is_one_of, is_unfinished, line_end, lines, opens,
};
use crate::message::header::field_name;

const MAX_TITLE_LINES: usize = 200;
const MAX_MARGIN: usize = 80;
/// A second one of these belongs to a message quoted in the body.
const ONCE_ONLY: [&str; 3] = ["From", "Subject", "Date"];

/// Where the first header's line starts, past any titles, blank lines and mbox separator.
pub fn first_header(bytes: &[u8]) -> Option<usize> {
    let (mut start, mut titled) = (0, false);
    // Webmail pages show a digest of From, To and Subject above the real headers.
    let mut digest = None;
    // Filters put fields of their own above the first trace field.
    let mut above_trace = None;
    for line in lines(bytes).take(MAX_TITLE_LINES) {
        let text = past_margin(line);
        let rest = &bytes[start..];
        if digest.is_some() {
            if opens(text, &TRACE) {
                return above_trace.or(Some(start));
            } else if is_mail_field(text) && !opens(text, &EVERYDAY) {
                above_trace.get_or_insert(start);
            } else if is_blank(text) || (text.len() == line.len() && !is_likely_field(text)) {
                above_trace = None;
            }
        } else if opens_headers(rest, titled) {
            let is_everyday = opens(text, &EVERYDAY);
            if !titled
                || !is_everyday
                || block(rest).any(|line| is_mail_field(line) && !opens(line, &EVERYDAY))
            {
                return Some(start);
            }
            digest = Some(start);
        }
        titled |= !is_blank(text) && !text.starts_with(b"From ");
        start += line.len();
    }
    digest
}

fn block(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    lines(bytes)
        .map(past_margin)
        .take_while(|line| !is_blank(line))
        .take(MAX_TITLE_LINES)
}

fn opens_headers(bytes: &[u8], titled: bool) -> bool {
    let Some(first) = block(bytes).next() else {
        return false;
    };
    if opens(first, &EVERYDAY) {
        // One "Date:" in the middle of a text does not make it mail.
        let nearby = lines(bytes).skip(1).take(8);
        return !titled || nearby.map(past_margin).any(is_mail_field);
    }
    // An unknown field at the very top may be a server's own, but "Headers:" is a title.
    let unknown = field_name(first).is_some() && !titled && !is_unfinished(first);
    is_mail_field(first) || ((unknown || is_likely_field(first)) && block(bytes).any(is_mail_field))
}

fn past_margin(mut line: &[u8]) -> &[u8] {
    for _ in 0..MAX_MARGIN {
        line = match line {
            [b' ' | b'\t' | b'>' | 0xa0, rest @ ..] => rest,
            _ => match line.strip_prefix(NO_BREAK_SPACE) {
                Some(rest) => rest,
                None => break,
            },
        };
    }
    line
}

/// Takes the first line's indent or quote marks off every line.
pub fn without_margin(bytes: &[u8]) -> Option<Vec<u8>> {
    let margin = &bytes[..bytes.len() - past_margin(bytes).len()];
    if margin.is_empty() {
        return None;
    }
    // A stray space before the first line alone is no margin, and the folds below must keep theirs.
    let is_shared = margin.contains(&b'>') || !head(bytes).skip(1).any(is_mail_field);
    if !is_shared {
        return Some(bytes[margin.len()..].to_vec());
    }
    let mut mended = Vec::with_capacity(bytes.len());
    for line in lines(bytes) {
        let shared = line.iter().zip(margin).take_while(|(a, b)| a == b).count();
        let rest = &line[shared..];
        mended.extend(if is_blank(rest) { line_end(line) } else { rest });
    }
    Some(mended)
}

/// Removes blank lines that have crept in between the headers.
pub fn without_gaps(bytes: &[u8]) -> Option<Vec<u8>> {
    let names_the_message = head(bytes).any(|line| opens(line, &EVERYDAY));
    if names_the_message && head(bytes).skip(1).any(|line| field_name(line).is_some()) {
        return None;
    }
    let mut scan = HeaderScanner::default();
    let mut position = 0;
    for line in lines(bytes) {
        position += line.len();
        if !scan.read(line, position) {
            break;
        }
    }
    // After a lone everyday field, it takes more than one header-like line to outweigh the blank.
    if scan.fields_after_gaps < if names_the_message { 2 } else { 1 } {
        return None;
    }
    let (headers, body) = bytes.split_at(scan.end);
    let mut mended: Vec<u8> = lines(headers)
        .filter(|line| !is_blank(line))
        .flatten()
        .copied()
        .collect();
    // Where every line end was doubled, the body's were too.
    let doubled = !scan.has_adjacent_lines
        && lines(body).take_while(|line| is_empty(line)).count() > 2 * scan.first_gap;
    let mut owed = scan.first_gap;
    for line in lines(body) {
        if doubled && owed > 0 && is_empty(line) {
            owed -= 1;
        } else {
            mended.extend(line);
            owed = scan.first_gap;
        }
    }
    Some(mended)
}

/// Follows headers across blank lines for as long as they stay believable.
#[derive(Default)]
struct HeaderScanner<'a> {
    /// The end of the last line that is surely a header's.
    end: usize,
    fields_after_gaps: usize,
    first_gap: usize,
    gap: usize,
    has_adjacent_lines: bool,
    /// Lines since `end`, which count only if a mail field follows them.
    doubtful: usize,
    previous: &'a [u8],
    field: &'a [u8],
    /// The end of the fields, known or not, that follow `end` directly.
    fields_end: usize,
    seen: [bool; ONCE_ONLY.len()],
}

impl<'a> HeaderScanner<'a> {
    /// False once the headers have ended.
    fn read(&mut self, line: &'a [u8], end: usize) -> bool {
        if is_blank(line) {
            self.gap += 1;
            // A doubled blank line shows where the headers end, so the fields above it are theirs.
            if self.first_gap > 0 && self.gap > self.first_gap {
                self.end = self.end.max(self.fields_end);
            }
            return self.first_gap == 0 || self.gap <= self.first_gap;
        }
        let after_gap = self.gap > 0;
        if self.first_gap == 0 {
            self.first_gap = self.gap;
        }
        self.has_adjacent_lines |= !after_gap && self.end > 0;
        let name = field_name(line);
        let is_spaced = name.is_some_and(|name| line.get(name.len() + 1) == Some(&b' '));
        let once = ONCE_ONLY
            .iter()
            .position(|known| is_spaced && opens(line, &[known]));
        let repeated = once.is_some_and(|index| std::mem::replace(&mut self.seen[index], true));
        if repeated || (after_gap && !self.may_follow_gap(line)) {
            return false;
        }
        if is_mail_field(line) {
            self.fields_after_gaps += usize::from(self.first_gap > 0);
            (self.end, self.doubtful) = (end, 0);
        } else if self.doubtful == 0 && (!after_gap || self.continues(line)) {
            self.end = end;
        } else {
            if is_spaced && after_gap && (self.doubtful == 0 || field_name(self.previous).is_some())
            {
                self.fields_end = end;
            }
            self.doubtful += 1;
        }
        (self.previous, self.field, self.gap) = (line, name.unwrap_or(self.field), 0);
        self.doubtful < 100
    }

    fn may_follow_gap(&self, line: &[u8]) -> bool {
        let usually_last = is_one_of(
            self.field,
            &["Content-Type", "Content-Transfer-Encoding", "MIME-Version"],
        );
        // With the indents lost as well, a fold can look like anything.
        let any_text =
            !self.has_adjacent_lines && !usually_last && !is_one_of(self.field, &EVERYDAY);
        let is_boundary = line.starts_with(b"--") && !line.starts_with(b"---- ");
        !is_boundary
            && (field_name(line).is_some() || is_indented(line) || self.continues(line) || any_text)
    }

    fn continues(&self, line: &[u8]) -> bool {
        let starts_clause = ["by ", "with ", "for <", "id ", "("]
            .iter()
            .any(|word| line.trim_ascii_start().starts_with(word.as_bytes()));
        matches!(self.previous.trim_ascii_end(), [.., b',' | b';'])
            || (is_indented(line) && !self.has_adjacent_lines)
            || (starts_clause && is_one_of(self.field, &["Received"]))
    }
}
