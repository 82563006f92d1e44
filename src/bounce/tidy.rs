//! Undoing what programs and mail readers do to a reply, so that one reader serves them all.

use regex::Regex;
use std::{borrow::Cow, sync::LazyLock};

pub const MAX_BYTES: usize = 1 << 20;

/// Patterns and what replaces them, in order.
const REWRITES: [(&str, &str); 13] = [
    // Line ends and quotes, also as string literals and logs write them.
    (r"\r\n?|\\r\\n", "\n"),
    (
        r"\\{1,2}n([45]\d\d[ -]|[45]\.\d\.\d|\s|['\x22]|[A-Z])",
        "\n$1",
    ),
    (r"\\+\x22|[“”]", "\""),
    (r"&apos;|&#039;|\\+'|[‘’]", "'"),
    (r"[\u{a0}\t]", " "),
    (r"\*\*([^*\s][^*\n]*)\*\*", "$1"),
    // Indents mean nothing, as they are so often lost or added.
    (r"(?m)^[ >]+| +$", ""),
    (r"  +", " "),
    (r"\n\n\n+", "\n\n"),
    // Python, PHPMailer and PEAR take the code away from its text.
    (r"\(([45]\d\d), b?['\x22]", "$1 "),
    (
        r"Detail: ((?s:.){1,1000}?)\s*SMTP code: ([45]\d\d)(?: Additional SMTP info: ([45][.\d]+))?",
        ": $2 $3 $1\n\n",
    ),
    (r"\(code: ([45]\d\d), response: ", "$1 "),
    // A report's fields, run into one line.
    (
        r" ((?:Final|Original)-Recipient:|Action: (?:failed|delayed)|Status: [45]\.\d|Remote-MTA:|Diagnostic-Code:)",
        "\n$1",
    ),
];

pub fn tidy(text: &str) -> String {
    static COMPILED: LazyLock<[(Regex, &str); REWRITES.len()]> = LazyLock::new(|| {
        REWRITES.map(|(source, new)| (Regex::new(source).expect("a valid pattern"), new))
    });
    let mut text = text[..text.floor_char_boundary(MAX_BYTES)].to_owned();
    for (pattern, new) in COMPILED.iter() {
        if let Cow::Owned(changed) = pattern.replace_all(&text, *new) {
            text = changed;
        }
    }
    text
}

/// The notice, and the copy of the returned message, in which the sender may have written anything.
pub fn split_at_copy(text: &str) -> (&str, &str) {
    let opening = pattern!(
        r"(?imx)^[-\ >]*(?:
            (?:this\ is|below\ this\ line\ is|enclosed\ is|included\ is)\ a\ copy\ of
            | (?:the\ )?(?:original|returned)\ message(?:\ headers|\ follows)?\ ?[-:.]*\r?$
            | (?:the\ )?(?:message\ )?headers?\ (?:of\ the\ original\ message|follows?)
            | content-type:\ (?:message/rfc822|text/rfc822-headers)
            | received:\ (?:from|by)\  | return-path:\ <[^>] | (?:x-google-)?dkim-signature: )"
    );
    let start = opening.find(text).map(|found| found.start());
    let start = start.filter(|&start| !is_dialogue(&text[..start]));
    text.split_at(start.unwrap_or(text.len()))
}

/// A server has asked for the message, so its verdict stands below the message, not above.
pub fn is_dialogue(above_message: &str) -> bool {
    pattern!(r"(?m)(?:^|[:>-] +)354[ -]").is_match(above_message)
}

/// At most `bytes` from the start.
pub fn head(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

/// At most `bytes` from the end.
pub fn tail(text: &str, bytes: usize) -> &str {
    &text[text.ceil_char_boundary(text.len().saturating_sub(bytes))..]
}
