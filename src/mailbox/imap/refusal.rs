//! Why a command failed: NO, BAD or silence. And waiting, when a server asks for a pause.

use std::io;
use std::time::Duration;

use anyhow::{Result, anyhow};

use crate::mailbox::{Throttle, Unavailable};

/// From RFC 5530.
const TRANSIENT_CODES: [&str; 4] = ["[unavailable]", "[inuse]", "[limit]", "[serverbug]"];
const THROTTLING: [&str; 5] = [
    "is throttled",
    "[throttled]",
    "backoff time",
    "rate limit",
    "bandwidth limit",
];

const MAX_PAUSES: u32 = 3;
/// Twice what Microsoft usually asks for.
const MAX_PAUSE: Duration = Duration::from_secs(600);
/// Doubled each time, where the server suggests nothing.
const FIRST_PAUSE: Duration = Duration::from_secs(5);
/// The server's clock may run a little behind.
const MARGIN: Duration = Duration::from_millis(100);

/// The server understood and said no, so the connection is still good.
pub fn is_refusal(error: &imap::Error) -> bool {
    matches!(error, imap::Error::No(_) | imap::Error::Bad(_))
}

pub fn is_silence(error: &imap::Error) -> bool {
    use io::ErrorKind::{TimedOut, WouldBlock};
    matches!(error, imap::Error::Io(error) if matches!(error.kind(), TimedOut | WouldBlock))
}

pub fn describe(error: &imap::Error) -> String {
    match error {
        imap::Error::No(no) => no.information.clone(),
        imap::Error::Bad(bad) => bad.information.clone(),
        _ if is_silence(error) => "no answer in time".into(),
        imap::Error::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            "the server hung up".into()
        }
        imap::Error::Io(error) => error.to_string(),
        _ => "the server's reply made no sense".into(),
    }
}

/// The server understood a command and did not carry it out, or not for every message.
#[derive(Debug, Clone)]
pub struct Refusal {
    text: String,
    pub is_transient: bool,
}

impl Refusal {
    pub fn new(host: &str, words: &str) -> Self {
        let lower = words.to_lowercase();
        Self {
            text: format!("{host} said: {words}"),
            is_transient: TRANSIENT_CODES.iter().any(|code| lower.starts_with(code)),
        }
    }

    pub fn lasting(text: &str) -> Self {
        Self {
            text: text.into(),
            is_transient: false,
        }
    }

    pub fn into_error(self) -> anyhow::Error {
        match self.is_transient {
            true => Unavailable::Refused(self.text).into(),
            false => anyhow!(self.text),
        }
    }
}

/// The server wants a pause. [`patiently`] takes it, so this goes no further.
#[derive(Debug, thiserror::Error)]
#[error("{words}")]
pub struct Throttled {
    words: String,
    suggested: Option<Duration>,
}

impl Throttled {
    /// Servers quote folder names, so a phrase that was in the `command` does not count.
    pub fn read(words: &str, command: &str) -> Option<Self> {
        let (lower, command) = (words.to_lowercase(), command.to_lowercase());
        let is_said = |phrase: &&str| lower.contains(phrase) && !command.contains(phrase);
        THROTTLING.iter().any(is_said).then(|| Self {
            words: words.into(),
            suggested: (lower.split_once("backoff time:"))
                .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok())
                .map(Duration::from_millis),
        })
    }
}

/// Repeats `work` after each pause that the server asks for, a few times.
pub fn patiently<T>(throttle: &Throttle, mut work: impl FnMut() -> Result<T>) -> Result<T> {
    let mut pauses = 0;
    loop {
        let throttled: Throttled = match work() {
            Err(error) => error.downcast()?,
            done => return done,
        };
        let pause = throttled.suggested.unwrap_or(FIRST_PAUSE * (1 << pauses));
        if pauses == MAX_PAUSES || pause > MAX_PAUSE {
            let cause = format!("the server is throttling this account ({throttled})");
            return Err(Unavailable::Throttled(cause).into());
        }
        throttle.wait(pause + MARGIN);
        pauses += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn throttling_is_told_from_a_folder_name_and_from_a_bad_message() {
        let words = "Request is throttled. Suggested Backoff Time: 299961 milliseconds";
        let suggested = Throttled::read(words, "NOOP").unwrap().suggested;
        assert_eq!(suggested, Some(Duration::from_millis(299_961)));
        assert!(Throttled::read("No folder Rate limits", "SELECT \"Rate limits\"").is_none());
        assert!(Throttled::read("[UNAVAILABLE] Server error", "NOOP").is_none());
    }

    #[test]
    fn an_endless_pause_is_not_begun() {
        let words = format!("Suggested Backoff Time: {} milliseconds", u64::MAX);
        let work = || Err::<(), _>(Throttled::read(&words, "").unwrap().into());
        let error = patiently(&Throttle::default(), work).unwrap_err();
        assert!(error.is::<Unavailable>());
    }
}
