//! What the debug log may say of IMAP: the protocol's own words, and no names.

use super::refusal::{describe, is_refusal, is_silence};
use crate::debug_log::{self, Shareable, Since, among};

const VERBS: &str = "CAPABILITY ID LIST SELECT EXAMINE STATUS CREATE SUBSCRIBE NOOP FETCH SEARCH STORE COPY MOVE EXPUNGE";
const CAPABILITIES: &str =
    "IMAP4REV2 MOVE UIDPLUS IDLE CONDSTORE ESEARCH SPECIAL-USE LIST-EXTENDED ID X-GM-EXT-1";
/// From RFC 5530.
const CODES: &str = "ALREADYEXISTS CANNOT CLIENTBUG CORRUPTION EXPUNGEISSUED INUSE LIMIT NONEXISTENT NOPERM OVERQUOTA SERVERBUG UNAVAILABLE";

pub fn capabilities(offered: &[String]) {
    let known: Vec<_> = offered
        .iter()
        .filter_map(|name| among(CAPABILITIES, name))
        .collect();
    let mut words: Vec<&dyn Shareable> = vec![&"imap offers"];
    words.extend(known.iter().map(|name| name as &dyn Shareable));
    debug_log::note(&words);
}

/// `outcome` holds the length of the reply.
pub fn command(line: &str, outcome: Result<usize, &imap::Error>, took: &Since) {
    let verb = line
        .split(' ')
        .take(2)
        .find_map(|word| among(VERBS, word))
        .unwrap_or("command");
    match outcome {
        Ok(bytes) => debug_log::note(&[&"imap", &verb, &"ok,", &bytes, &"bytes", took]),
        Err(error) if is_refusal(error) => {
            let words = describe(error);
            let code = words
                .split(['[', ']'])
                .nth(1)
                .and_then(|code| among(CODES, code));
            debug_log::note(&[
                &"imap",
                &verb,
                &"refused:",
                &code.unwrap_or("no known code"),
                took,
            ]);
        }
        Err(error) if is_silence(error) => debug_log::note(&[&"imap", &verb, &"met silence", took]),
        Err(imap::Error::Io(_)) => debug_log::note(&[&"imap", &verb, &"lost the connection", took]),
        Err(_) => debug_log::note(&[&"imap", &verb, &"got a reply that did not parse", took]),
    }
}
