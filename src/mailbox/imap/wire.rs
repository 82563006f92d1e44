//! Shields the `imap` crate from lines outside the grammar, any one of which would end a command.

use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use imap_proto::{AttributeValue, Response};
use memchr::memmem;
use regex::bytes::Regex;

const MAX_LINE: u64 = 16 << 20;
const MAX_RESPONSE: u64 = 1 << 30;
/// The parser recurses, and nothing that is asked for has more than three levels.
const MAX_DEPTH: usize = 32;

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
        let (mut response, mut depth) = (Vec::new(), 0);
        loop {
            let mut line = Vec::new();
            (&mut self.stream)
                .take(MAX_LINE)
                .read_until(b'\n', &mut line)?;
            if !line.ends_with(b"\n") {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            let line = line.trim_ascii_end();
            let is_data = !response.is_empty() || !is_prose(line);
            if is_data {
                depth = depth_after(line, depth)
                    .ok_or_else(|| io::Error::other("the server's reply is nested too deeply"))?;
            }
            let literal = literal_length(line).filter(|_| is_data);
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

/// How many lists are open at the end of the line, unless too many were on the way.
fn depth_after(line: &[u8], mut depth: usize) -> Option<usize> {
    let (mut bytes, mut is_quoted) = (line.iter(), false);
    while let Some(byte) = bytes.next() {
        match (byte, is_quoted) {
            (b'"', _) => is_quoted = !is_quoted,
            (b'\\', true) => _ = bytes.next(),
            (b'(', false) if depth == MAX_DEPTH => return None,
            (b'(', false) => depth += 1,
            (b')', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Some(depth)
}

fn starts_with(response: &[u8], words: &[u8]) -> bool {
    (response.get(..words.len())).is_some_and(|start| start.eq_ignore_ascii_case(words))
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
            // It is never asked for, and the parser panics on a value that is not UTF-8.
            if starts_with(&response, b"* METADATA") {
                continue;
            }
            if starts_with(&response, b"* BYE ") {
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
pub mod tests {
    use super::*;
    use crate::{
        fuzz::Target,
        mailbox::imap::{refusal, syntax::Reply},
    };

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

    #[test]
    fn what_would_crash_the_parser_never_reaches_it() {
        let sent = b"* Metadata \"a\" (/private/comment {1}\r\n\xff)\r\na1 OK done\r\n";
        assert_eq!(passed(sent), b"a1 OK done\r\n");
        for level in ["(", "(({1}\r\n) \"b\" NIL NIL NIL \"7BIT\" 1)"] {
            let sent = format!("* 1 FETCH (BODYSTRUCTURE {}\r\n", level.repeat(100_000));
            let read = Tolerant::new(sent.as_bytes(), Bypass::default()).read(&mut [0]);
            assert!(read.unwrap_err().to_string().contains("nested"));
        }
        let harmless = format!("* LIST () NIL \"\\\"{0}\"\r\n* OK {0}\r\n", "(".repeat(99));
        assert_eq!(passed(harmless.as_bytes()), harmless.as_bytes());
    }

    /// A server that says its piece, whatever it is asked.
    struct Recording(Cursor<Vec<u8>>);

    impl Read for Recording {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.read(buffer)
        }
    }

    impl Write for Recording {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    /// The input is tried as the greeting and all that follows, and as the reply to a command after the login.
    pub fn fuzz_target() -> Target {
        let samples = [
            "* OK [CAPABILITY IMAP4rev1 AUTH=PLAIN] Ready\r\n* CAPABILITY IMAP4rev1 MOVE\r\na1 OK\r\na2 NO [ALERT] No\r\n* BYE Gone\r\n",
            "* LIST (\\Junk \\HasNoChildren) \"/\" \"Pr&APw-fen \\\"a\\\"\"\r\n* LIST (\\Noselect) NIL {1}\r\nb\r\n",
            "* 1 FETCH (UID 4 MODSEQ (-1) FLAGS (\\Seen) RFC822.SIZE 2 INTERNALDATE \" 2-Jan-2024 01:00:00 +0100\" BODY[] {2}\r\nab)\r\n",
            "* 2 FETCH (ENVELOPE (NIL \"a\" NIL NIL NIL NIL NIL NIL NIL NIL) BODYSTRUCTURE ((\"TEXT\" \"PLAIN\" NIL NIL NIL \"7BIT\" 1 1) \"MIXED\"))\r\n",
            "* OK [COPYUID 9 4:5 1,2] Moved\r\n* 1 EXPUNGE\r\n* VANISHED (EARLIER) 1:3\r\n* SEARCH 4 5\r\n* STATUS a (UIDNEXT 3)\r\n",
            "* FLAGS (a)\r\n* OK [PERMANENTFLAGS (\\*)] a\r\n* OK [UIDVALIDITY 9] b\r\n* 3 EXISTS\r\n* ID (\"name\" NIL)\r\n+ YQ==\r\n",
        ];
        Target::new(&samples, |sent| {
            let after_login = [b"* OK a\r\na1 OK b\r\n", sent, b"a2 OK c\r\n"].concat();
            converse(sent.into()).ok();
            converse(after_login).is_ok()
        })
    }

    fn converse(sent: Vec<u8>) -> Result<(), String> {
        let (server, bypass) = (Recording(Cursor::new(sent)), Bypass::default());
        let mut client = imap::Client::new(Tolerant::new(server, bypass.clone()));
        let failed = |error: imap::Error| refusal::describe(&error);
        client.read_greeting().map_err(failed)?;
        let mut session = client.login("a", "b").map_err(|(error, _)| failed(error))?;
        let (lines, _) = session.run("NOOP").map_err(failed)?;
        let reply = Reply([bypass.take(), lines].concat());
        let (directory, asked) = (reply.directory(), [4, 5].into());
        for folder in &directory.folders {
            assert!(!directory.spellings[&folder.name].contains(['\r', '\n']));
        }
        for (old, _) in reply.copied(&asked, 9) {
            assert!(matches!(old, crate::mailbox::Id::Uid(4 | 5)));
        }
        assert!(reply.fetched().len() <= reply.responses().count());
        Ok(())
    }

    #[test]
    fn fuzzed_replies_name_only_folders_and_messages_that_can_be_asked_for() {
        fuzz_target().check(3_000);
    }
}
