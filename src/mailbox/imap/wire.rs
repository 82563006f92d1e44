//! Shields the `imap` crate from lines outside the grammar, any one of which would end a command.

use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use imap_proto::{AttributeValue, Response};
use memchr::memmem;
use regex::bytes::Regex;

const MAX_LINE: u64 = 16 << 20;
const MAX_RESPONSE: u64 = 1 << 30;

/// Carries bodies and listings round the `imap` crate, which parses a response anew for each of its lines.
#[derive(Clone, Default)]
pub struct Bypass(Arc<Mutex<Vec<u8>>>);

impl Bypass {
    pub fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn add(&self, response: &[u8]) {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(response);
    }
}

/// A stream that reads one whole response at a time, and mends or drops those that do not parse.
pub struct Tolerant<S> {
    stream: BufReader<S>,
    ready: Cursor<Vec<u8>>,
    bypass: Bypass,
    /// The server's BYE, which says why the connection then ends.
    farewell: Option<String>,
    /// A literal has been announced, and the crate takes the very next line for the go-ahead.
    awaits_go_ahead: bool,
}

impl<S: Read> Tolerant<S> {
    pub fn new(stream: S, bypass: Bypass) -> Self {
        Self {
            stream: BufReader::with_capacity(64 << 10, stream),
            ready: Cursor::default(),
            bypass,
            farewell: None,
            awaits_go_ahead: false,
        }
    }

    /// A line, with any literals that it announces and the lines that continue it.
    fn read_response(&mut self) -> io::Result<Vec<u8>> {
        let mut response = Vec::new();
        loop {
            let mut line = Vec::new();
            (&mut self.stream)
                .take(MAX_LINE)
                .read_until(b'\n', &mut line)?;
            if !line.ends_with(b"\n") {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let line = line.trim_ascii_end();
            let literal = literal_length(line).filter(|_| !response.is_empty() || !is_prose(line));
            response.extend(mend(line));
            let Some(length) = literal else {
                return Ok(response);
            };
            if length.saturating_add(response.len() as u64) > MAX_RESPONSE {
                return Err(io::Error::other(
                    "the server announced a reply of over 1 GB",
                ));
            }
            response.reserve(length.min(MAX_LINE) as usize + 8);
            (&mut self.stream).take(length).read_to_end(&mut response)?;
        }
    }
}

fn literal_length(line: &[u8]) -> Option<u64> {
    let line = line.strip_suffix(b"}")?;
    let digits = line.get(memchr::memrchr(b'{', line)? + 1..)?;
    str::from_utf8(digits).ok()?.parse().ok()
}

/// What follows the tag and the status.
fn words_of(status_line: &[u8]) -> String {
    let words = status_line.splitn(3, |&byte| byte == b' ').nth(2);
    String::from_utf8_lossy(words.unwrap_or_default())
        .trim()
        .to_owned()
}

/// Status lines end in free text, where `{5}` announces nothing.
fn is_prose(line: &[u8]) -> bool {
    let word = line.split(|&byte| byte == b' ').nth(1).unwrap_or_default();
    let statuses = ["OK", "NO", "BAD", "BYE"];
    !line.starts_with(b"* ")
        || statuses
            .iter()
            .any(|status| word.eq_ignore_ascii_case(status.as_bytes()))
}

/// Rewrites what the parser rejects (8-bit text, a negative MODSEQ) or panics on (a date of NIL), and ends the line.
fn mend(line: &[u8]) -> Vec<u8> {
    static NO_DATE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new("(?i-u)INTERNALDATE NIL").expect("a valid pattern"));
    static NO_MODSEQ: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?i-u)MODSEQ \(-[0-9]+\)").expect("a valid pattern"));
    if let Some(listed) = list_with_utf8_name(line) {
        return listed;
    }
    let line = NO_DATE.replace_all(line, b"INTERNALDATE \"\"");
    // No message's own MODSEQ is used, so any number will do.
    let line = NO_MODSEQ.replace_all(&line, b"MODSEQ (1)");
    let seven_bit = |&byte: &u8| {
        if matches!(byte, 0 | b'\r' | 128..) {
            b'?'
        } else {
            byte
        }
    };
    line.iter().map(seven_bit).chain(*b"\r\n").collect()
}

/// A folder's name must keep its bytes to be opened again, which it can do as a literal.
fn list_with_utf8_name(line: &[u8]) -> Option<Vec<u8>> {
    if !line.starts_with(b"* LIST ") || line.is_ascii() {
        return None;
    }
    let (head, name) = str::from_utf8(line)
        .ok()?
        .strip_suffix('"')?
        .rsplit_once(" \"")?;
    Some(format!("{head} {{{}}}\r\n{name}\r\n", name.len()).into_bytes())
}

/// A well-formed answer to FETCH, as opposed to the news of flags that may come at any time.
fn is_bulk(response: &[u8]) -> bool {
    let was_asked_for = |item: &AttributeValue| {
        matches!(
            item,
            AttributeValue::BodySection { .. } | AttributeValue::Rfc822Size(_)
        )
    };
    matches!(Response::from_bytes(response), Ok(([], Response::Fetch(_, items))) if items.iter().any(was_asked_for))
}

/// A reply's last line and the rows of a listing cannot be done without: garbled, they must fail
/// the command, or it would hang or hide a message.
fn is_worth_passing(response: &[u8]) -> bool {
    matches!(Response::from_bytes(response), Ok(([], _)))
        || matches!(response, [b'a', b'0'..=b'9', ..])
        || memmem::find(response, b" FETCH (").is_some()
            && memmem::find(response, b"RFC822.SIZE ").is_some()
}

impl<S: Read> Read for Tolerant<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            let response = self.read_response().map_err(|error| match &self.farewell {
                Some(words) => io::Error::other(format!("the server hung up, saying: {words}")),
                None => error,
            })?;
            if response
                .get(..6)
                .is_some_and(|start| start.eq_ignore_ascii_case(b"* BYE "))
            {
                self.farewell = Some(words_of(&response));
            }
            if self.awaits_go_ahead {
                match response.as_slice() {
                    [b'+', ..] => self.awaits_go_ahead = false,
                    [b'a', b'0'..=b'9', ..] => return Err(io::Error::other(words_of(&response))),
                    _ => continue,
                }
            }
            if is_bulk(&response) {
                self.bypass.add(&response);
            } else if is_worth_passing(&response) {
                self.ready = Cursor::new(response);
            }
        }
        self.ready.read(buffer)
    }
}

impl<S: Write> Write for Tolerant<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        static APPEND: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"(?-u)\Aa[0-9]+ APPEND .*\{[0-9]+\}\r\n\z").expect("a valid pattern")
        });
        self.awaits_go_ahead = bytes.ends_with(b"}\r\n") && APPEND.is_match(bytes);
        self.stream.get_mut().write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.get_mut().flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passed(sent: &[u8]) -> Vec<u8> {
        let (mut bytes, bypass) = (Vec::new(), Bypass::default());
        let end = Tolerant::new(sent, bypass.clone())
            .read_to_end(&mut bytes)
            .unwrap_err();
        assert_eq!(end.kind(), io::ErrorKind::UnexpectedEof);
        [bypass.take(), bytes].concat()
    }

    #[test]
    fn odd_lines_are_dropped_with_their_literals() {
        let sent = b"* XODD {9}\r\na1 OK x\r\n more\r\n\r\n* FLAGS (a(b)\r\n* OK see {5}\r\na1 OK done\r\n";
        assert_eq!(passed(sent), b"* OK see {5}\r\na1 OK done\r\n");
    }

    #[test]
    fn an_append_gets_its_go_ahead_or_the_reason_for_a_refusal() {
        const COMMAND: &[u8] = b"a3 APPEND \"Drafts\" () {5}\r\n";
        let answer = |lines: &[u8]| {
            // The command is written over its own copy, and reading goes on from there.
            let mut stream =
                Tolerant::new(Cursor::new([COMMAND, lines].concat()), Bypass::default());
            stream.write_all(COMMAND).unwrap();
            let mut line = String::new();
            BufReader::new(stream)
                .read_line(&mut line)
                .map_or_else(|error| error.to_string(), |_| line)
        };
        assert_eq!(answer(b"* 4 EXISTS\r\n+ go\r\n"), "+ go\r\n");
        assert_eq!(answer(b"a3 NO [OVERQUOTA] Full\r\n"), "[OVERQUOTA] Full");
    }

    #[test]
    fn bodies_pass_untouched() {
        let sent = b"* 1 FETCH (UID 4 BODY[] {22}\r\n\xff\0\nINTERNALDATE NIL\r\n.)\r\n";
        assert_eq!(passed(sent), sent);
    }

    #[test]
    fn what_the_parser_cannot_take_is_mended() {
        assert_eq!(passed(b"a1 NO ung\xfcltig\n"), b"a1 NO ung?ltig\r\n");
        assert_eq!(
            passed(b"* 1 FETCH (internaldate nil)\r\n"),
            b"* 1 FETCH (INTERNALDATE \"\")\r\n"
        );
        assert_eq!(
            passed("* LIST () \"/\" \"Prüfen\"\r\n".as_bytes()),
            "* LIST () \"/\" {7}\r\nPrüfen\r\n".as_bytes()
        );
    }

    #[test]
    fn a_response_cut_short_is_never_passed() {
        assert_eq!(passed(b"* 1 FETCH (UID 4 BODY[] {500}\r\nshort\r\n"), b"");
    }
}
