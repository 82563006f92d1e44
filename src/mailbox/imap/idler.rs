//! The stream that ends an IDLE (RFC 2177).
//!
//! The `imap` crate's own IDLE cannot take news that comes before the server's go-ahead, and waits
//! for ever on a dead connection. So IDLE is run as any other command, and the stream ends it.

use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

/// Far below the 29 minutes that servers allow, because routers forget a silent connection sooner.
const RENEWAL: Duration = Duration::from_secs(200);

enum Phase {
    Off,
    Asked { has_news: bool },
    Idling { since: Instant },
}

/// A stream that follows an IDLE with DONE, once there is news or it is time to renew.
/// Each read of the stream under it must give one response, or time out.
pub struct Idler<S> {
    stream: S,
    phase: Phase,
    renewal: Duration,
}

impl<S: Write> Idler<S> {
    pub fn new(stream: S) -> Self {
        Self {
            stream,
            phase: Phase::Off,
            renewal: RENEWAL,
        }
    }

    fn finish(&mut self) -> io::Result<()> {
        self.phase = Phase::Off;
        self.stream.write_all(b"DONE\r\n")?;
        self.stream.flush()
    }

    fn hear(&mut self, response: &[u8]) -> io::Result<()> {
        match (&mut self.phase, response.first()) {
            (Phase::Off, _) => {}
            (Phase::Asked { has_news: true }, Some(b'+')) => self.finish()?,
            (Phase::Asked { .. }, Some(b'+')) => {
                self.phase = Phase::Idling {
                    since: Instant::now(),
                }
            }
            (Phase::Asked { has_news }, Some(b'*')) => *has_news |= is_news(response),
            (Phase::Idling { .. }, Some(b'*')) if is_news(response) => self.finish()?,
            (Phase::Idling { .. }, Some(b'*' | b'+')) => {}
            // The server has ended the command itself.
            _ => self.phase = Phase::Off,
        }
        Ok(())
    }
}

/// Anything unasked but the `* OK` with which servers keep a connection alive.
pub fn is_news(line: &[u8]) -> bool {
    let opening = line.get(..4).unwrap_or_default();
    opening.starts_with(b"* ") && !opening.eq_ignore_ascii_case(b"* OK")
}

impl<S: Read + Write> Read for Idler<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if matches!(self.phase, Phase::Idling { since } if since.elapsed() >= self.renewal) {
                self.finish()?;
            }
            match self.stream.read(buffer) {
                Ok(length) => return self.hear(&buffer[..length]).map(|()| length),
                Err(error)
                    if matches!(self.phase, Phase::Idling { .. })
                        && matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock) => {}
                Err(error) => return Err(error),
            }
        }
    }
}

impl<S: Write> Write for Idler<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let tag = bytes.strip_suffix(b" IDLE\r\n");
        if matches!(tag, Some([b'a', number @ ..]) if number.iter().all(u8::is_ascii_digit)) {
            self.phase = Phase::Asked { has_news: false };
        }
        self.stream.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A server's lines, where an empty one is a timeout, and all that either side has said.
    struct Script(std::vec::IntoIter<&'static str>, String);

    impl Read for Script {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            match self.0.next() {
                Some("") => Err(ErrorKind::WouldBlock.into()),
                line => {
                    self.1 += line.unwrap_or_default();
                    line.unwrap_or_default().as_bytes().read(buffer)
                }
            }
        }
    }

    impl Write for Script {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.1 += str::from_utf8(bytes).unwrap();
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    fn talk(renewal: Duration, lines: &[&'static str]) -> io::Result<String> {
        let mut idler = Idler::new(Script(Vec::from(lines).into_iter(), String::new()));
        idler.renewal = renewal;
        idler.write_all(b"a7 IDLE\r\n")?;
        while idler.read(&mut [0; 64])? > 0 {}
        Ok(idler
            .stream
            .1
            .replace("a7 IDLE\r\n", "")
            .replace("\r\n", "|"))
    }

    #[test]
    fn idle_ends_on_news_even_if_that_comes_before_the_go_ahead() {
        let said = |lines| talk(RENEWAL, lines).unwrap();
        assert_eq!(
            said(&["+|", "", "* OK here|", "", "* 2 EXISTS|", "* 1 RECENT|"]),
            "+|* OK here|* 2 EXISTS|DONE|* 1 RECENT|"
        );
        assert_eq!(said(&["* 2 EXISTS|", "+|"]), "* 2 EXISTS|+|DONE|");
        assert_eq!(said(&["a7 NO|", "* 2 EXISTS|"]), "a7 NO|* 2 EXISTS|");
    }

    #[test]
    fn idle_is_renewed_and_silence_after_that_is_a_failure() {
        assert_eq!(talk(Duration::ZERO, &["+|"]).unwrap(), "+|DONE|");
        assert!(talk(Duration::ZERO, &["+|", ""]).is_err());
    }
}
