//! Reads what people paste in place of a message: a few headers, a report, a log, a list of rules.
//!
//! Each reader rewrites what it knows as the headers that the filter would have written, so that
//! `upstream` reads it as it reads mail. Mail from a mailbox never comes this way.

mod fields;
mod markup;
mod whole;

pub use whole::is_mail;

use crate::message::{self, Message, Trust};
use anyhow::Result;

const MAX_PASTE_BYTES: usize = 1 << 20;

/// Text that another room explains from the message's body: what it is called, and its test.
const CLAIMS: &[(&str, Claim)] = &[("a bounce", crate::bounce::is_in)];
type Claim = fn(&str) -> bool;

/// A paste that holds no message to rerun. Its `Message` has the headers that were found or
/// written for it, and the pasted text as its body.
#[derive(Debug, Clone)]
pub struct Fragment {
    /// What it is, such as "a log".
    pub kind: &'static str,
}

/// Fails when the bytes are neither mail nor a fragment, and then says what they look like.
pub fn read(bytes: Vec<u8>, trust: &Trust) -> Result<(Message, Option<Fragment>)> {
    let start = bytes[..bytes.len().min(MAX_PASTE_BYTES)].to_vec();
    let parsed = match Message::parse(bytes, trust) {
        Ok(message) if whole::is_as_saved(&message, &start) => return Ok((message, None)),
        parsed => parsed,
    };
    let text = message::decode_charset(&message::as_text(start)?, "utf-8");
    let plain = markup::plain(&text);
    let claim = |text: &str| CLAIMS.iter().find(|(_, claims)| claims(text));
    let parsed = whole::mended(parsed, &text, &plain, trust);
    let claimed = match &parsed {
        Ok(message) if whole::is_delivered(message) => match whole::above(message, &plain) {
            above if crate::bounce::is_dialogue(above) => claim(&plain),
            above => claim(above),
        },
        _ => claim(&plain),
    };
    let kind = match (claimed, parsed) {
        (Some((kind, _)), _) => kind,
        (None, Ok(message)) if is_mail(&message) => return Ok((message, None)),
        (None, parsed) => parsed.map(|_| "a few headers")?,
    };
    let headers = fields::take(
        &mut fields::parted(&plain)
            .lines()
            .map(Into::into)
            .collect::<Vec<_>>(),
    );
    let headers: String = headers
        .iter()
        .map(|(name, value)| format!("{name}: {value}\n"))
        .collect();
    let message = Message::of_fragment(&headers, &plain, trust);
    Ok((message, Some(Fragment { kind })))
}
