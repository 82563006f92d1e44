//! What a ManageSieve server says (RFC 5804, section 4), read from any source of bytes.

use std::io::{self, BufRead, ErrorKind};

/// Four times the largest script that Dovecot takes by default.
const MOST_BYTES: usize = 4 << 20;
const MOST_WORDS: usize = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("no answer came in time; `timeout` in the account allows longer")]
    Silent,
    #[error("the server hung up")]
    Closed,
    #[error("the reply is too large")]
    Oversized,
    #[error("the reply is not ManageSieve; check the host and the port")]
    Malformed,
    #[error(transparent)]
    Io(io::Error),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::TimedOut | ErrorKind::WouldBlock => Self::Silent,
            ErrorKind::UnexpectedEof => Self::Closed,
            _ => Self::Io(error),
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Line {
    /// It opens with a string, so that a script called `OK` ends no reply.
    Data(Vec<String>),
    Ok,
    /// `NO` or `BYE`, with the server's reason.
    Refusal(String),
}

/// The lines of one reply, which share its limits.
pub struct Reply<'i, R> {
    input: &'i mut R,
    bytes: usize,
    words: usize,
}

impl<'i, R: BufRead> Reply<'i, R> {
    pub fn new(input: &'i mut R) -> Self {
        Self {
            input,
            bytes: 0,
            words: 0,
        }
    }

    /// The data up to `OK`, or the reason for a refusal.
    pub fn whole(mut self) -> Result<Result<Vec<Vec<String>>, String>, Fault> {
        let mut data = Vec::new();
        loop {
            match self.line()? {
                Line::Data(words) => data.push(words),
                Line::Ok => return Ok(Ok(data)),
                Line::Refusal(reason) => return Ok(Err(reason)),
            }
        }
    }

    pub fn line(&mut self) -> Result<Line, Fault> {
        // Cyrus sends an empty line after some literals.
        while matches!(self.peek()?, b'\r' | b'\n') {
            self.take()?;
        }
        if matches!(self.peek()?, b'"' | b'{') {
            return self.words().map(Line::Data);
        }
        match self.atom()?.to_ascii_uppercase().as_slice() {
            b"OK" => self.words().map(|_| Line::Ok),
            b"NO" | b"BYE" => {
                // The sentence follows any code, which serves when there is none.
                let reason = self.words()?.pop();
                Ok(Line::Refusal(reason.unwrap_or("no reason given".into())))
            }
            _ => Err(Fault::Malformed),
        }
    }

    /// The rest of the line.
    fn words(&mut self) -> Result<Vec<String>, Fault> {
        let mut words = Vec::new();
        loop {
            let word = match self.peek()? {
                b'"' => self.quoted()?,
                b'{' => self.literal()?,
                b' ' | b'(' | b')' | b'\r' | b'\n' => match self.take()? {
                    b'\n' => return Ok(words),
                    _ => continue,
                },
                _ => self.atom()?,
            };
            self.words += 1;
            if self.words > MOST_WORDS {
                return Err(Fault::Oversized);
            }
            words.push(String::from_utf8_lossy(&word).into_owned());
        }
    }

    fn atom(&mut self) -> Result<Vec<u8>, Fault> {
        let mut atom = Vec::new();
        while self.peek()?.is_ascii_graphic() && !b"()\"{".contains(&self.peek()?) {
            atom.push(self.take()?);
        }
        (!atom.is_empty()).then_some(atom).ok_or(Fault::Malformed)
    }

    fn quoted(&mut self) -> Result<Vec<u8>, Fault> {
        self.take()?;
        let mut text = Vec::new();
        loop {
            match self.take()? {
                b'"' => return Ok(text),
                b'\\' => text.push(self.take()?),
                b'\n' => return Err(Fault::Malformed),
                byte => text.push(byte),
            }
        }
    }

    fn literal(&mut self) -> Result<Vec<u8>, Fault> {
        self.take()?;
        let opening = self.atom()?;
        let digits = (opening.strip_suffix(b"+}").or(opening.strip_suffix(b"}")))
            .filter(|digits| !digits.is_empty() && digits.iter().all(u8::is_ascii_digit))
            .ok_or(Fault::Malformed)?;
        if [self.take()?, self.take()?] != *b"\r\n" {
            return Err(Fault::Malformed);
        }
        let length = String::from_utf8_lossy(digits).parse::<usize>().ok();
        let length = length.filter(|length| *length <= MOST_BYTES - self.bytes);
        (0..length.ok_or(Fault::Oversized)?)
            .map(|_| self.take())
            .collect()
    }

    fn peek(&mut self) -> Result<u8, Fault> {
        self.input.fill_buf()?.first().copied().ok_or(Fault::Closed)
    }

    fn take(&mut self) -> Result<u8, Fault> {
        if self.bytes == MOST_BYTES {
            return Err(Fault::Oversized);
        }
        let byte = self.peek()?;
        self.input.consume(1);
        self.bytes += 1;
        Ok(byte)
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::fuzz::Target;

    const LISTING: &str =
        "\"OK\"\r\n\"a \\\"b\\\\\" ACTIVE\r\n{6}\r\nNO\r\né\r\nok (WARNINGS) {4+}\r\nfine\r\n";
    const REFUSAL: &str = "NO (QUOTA/MAXSIZE) {15}\r\nline 1:\r\ntoo \"x\r\n";

    fn read(bytes: impl AsRef<[u8]>) -> Result<Result<Vec<Vec<String>>, String>, Fault> {
        Reply::new(&mut bytes.as_ref()).whole()
    }

    #[test]
    fn strings_are_data_whatever_they_hold() {
        assert_eq!(
            read(LISTING).unwrap().unwrap(),
            [&["OK"][..], &["a \"b\\", "ACTIVE"], &["NO\r\né"]]
        );
        for (reply, reason) in [
            (REFUSAL, "line 1:\r\ntoo \"x"),
            ("BYE (TRYLATER)\r\n", "TRYLATER"),
            ("NO\r\n", "no reason given"),
        ] {
            assert_eq!(read(reply).unwrap().unwrap_err(), reason);
        }
    }

    #[test]
    fn each_fault_is_named() {
        for reply in [
            "* OK IMAP\r\n",
            "\"a\r\n",
            "{-1}\r\n",
            "{1}ab\r\n",
            "OK \0\r\n",
        ] {
            assert!(matches!(read(reply), Err(Fault::Malformed)), "{reply}");
        }
        for reply in [
            "{4194304}\r\n".into(),
            "{99999999999999999999999}\r\n".into(),
            "\"\"\r\n".repeat(MOST_WORDS + 1),
            "\n".repeat(MOST_BYTES + 1),
        ] {
            assert!(matches!(read(reply), Err(Fault::Oversized)));
        }
        for end in 0..LISTING.len() {
            let cut = read(&LISTING.as_bytes()[..end]);
            assert!(matches!(cut, Err(Fault::Closed)), "{end}");
        }
    }

    pub fn fuzz_target() -> Target {
        let greeting = "\"SASL\" \"PLAIN XOAUTH2\"\r\n\"STARTTLS\"\r\nOK \"Ready for you.\"\r\n";
        Target::new(&[LISTING, REFUSAL, greeting], move |input| {
            let mut rest = input;
            let Ok(reply) = Reply::new(&mut rest).whole() else {
                return false;
            };
            let used = &input[..input.len() - rest.len()];
            assert!(used.ends_with(b"\n"));
            assert_eq!(read(used).unwrap(), reply);
            true
        })
    }

    #[test]
    fn fuzzed_replies_end_with_a_line_and_leave_the_next_reply_unread() {
        fuzz_target().check(20_000);
    }
}
