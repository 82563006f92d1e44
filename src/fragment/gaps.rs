//! What the asker left out of a message or blanked in it, which no rule may hold against it.

use super::pattern;
use crate::message::{Evidence, Message, Place};

const LEFT_OUT: &str = "only a part of the headers may have been given";
const BLANKED: &str = "it rests on something that was blanked out";

/// The headers in which people hide their names and addresses.
const NAMING: [&str; 10] = [
    "From",
    "To",
    "Cc",
    "Reply-To",
    "Sender",
    "Return-Path",
    "Delivered-To",
    "Message-ID",
    "Received",
    "Date",
];

/// `<mydomain>`, `[redacted]`, `xxx@xxx.com`, `***`, `192.0.x.x`, `mydomain.com` and their like.
fn has_blank(text: &str) -> bool {
    pattern!(
        r"(?xi-u)
        [<\[{](?:my|your|our|the)?[\ _-]?(?:server|site|sender|recipient|user|client|company|mail|e-?mail|domain|host|ip|address|name|link|url|confirmation)[a-z\ _-]{0,12}[>\]}]
        | [<\[{](?:removed|hidden|snip+(?:ed)?|masked|private|deleted|\.\.\.)[>\]}]
        | \b(?:redacted|censored|anonymi[sz]ed|obfuscated)\b | \[email\ protected\]
        | (?:^|[@<.\[\ ])x{3,}[@.>\]] | @x{3,} | \*{3,}[@.] | [@.]\*{3,} | \.\.\.@ | @\.\.\. | \#{3,}@
        | \b[0-9x*]{1,3}\.[0-9x*]{1,3}\.[0-9x*]{1,3}\.[x*]{1,3}(?:[\])\ ]|$)
        | \b(?:my|your|our)-?(?:domain|server|site|company|host)(?:name)?\.[a-z] | \bdomain\.tld\b"
    )
    .is_match(text)
}

pub struct Gaps<'m> {
    message: &'m Message,
    is_blanked: bool,
    is_partial: bool,
}

impl<'m> Gaps<'m> {
    /// `None` for a message that is as it was delivered.
    pub fn of(message: &'m Message) -> Option<Self> {
        let mut naming =
            (message.headers.iter()).filter(|header| NAMING.iter().any(|name| header.is(name)));
        let is_blanked = naming.any(|header| has_blank(&header.value));
        let lacks = |name: &&str| message.header(name).is_none();
        // With neither of these, it was copied from a mail program's display.
        let is_excerpt = !message.has_body() || ["Received", "MIME-Version"].iter().all(lacks);
        let is_partial = is_excerpt && ["To", "Subject", "Date", "Message-ID"].iter().any(lacks);
        (is_blanked || is_partial).then_some(Self {
            message,
            is_blanked,
            is_partial,
        })
    }

    /// Why this evidence says nothing of the message as it was sent, if so.
    pub fn excuse(&self, evidence: &Evidence) -> Option<&'static str> {
        let message = self.message;
        let header = match evidence.place {
            Place::Headers => return self.is_partial.then_some(LEFT_OUT),
            Place::Header(index, _) => message.headers.get(index),
            _ => None,
        };
        let is_blank = match header {
            // A provider's finding holds whatever has been done to its wording since.
            Some(header) if header.is("Authentication-Results") || header.is("Received-SPF") => {
                false
            }
            // Any change breaks a signature.
            Some(header) if header.is("DKIM-Signature") => true,
            // A Received line tells of several hosts, and the evidence says which one matters.
            Some(header) if !header.is("Subject") && !header.is("Received") => {
                has_blank(&header.value)
            }
            _ => {
                has_blank(&evidence.text) || pattern!(r"(?i)^\W*x{3,}\W*$").is_match(&evidence.text)
            }
        };
        (self.is_blanked && is_blank).then_some(BLANKED)
    }
}
