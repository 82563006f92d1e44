//! Splitting the header block into fields, and decoding their values.

use mail_parser::decoders::{base64::base64_decode, charsets::map::charset_decoder};
use std::{borrow::Cow, cell::LazyCell, ops::Range};

const MAX_HEADERS: usize = 10_000;
pub const MAX_VALUE_BYTES: usize = 256 * 1024;

#[derive(Debug, Clone)]
pub struct Header {
    pub name: String,
    /// Unfolded, decoded and trimmed.
    pub value: String,
    /// The whole field in the raw message, with its last line end.
    pub span: Range<usize>,
    /// The part of `span` after the colon.
    pub value_span: Range<usize>,
}

impl Header {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }
}

/// The name of the field that this line opens, if it opens one.
pub fn field_name(line: &[u8]) -> Option<&[u8]> {
    let name = line[..memchr::memchr(b':', line)?].trim_ascii_end();
    // The standard allows more, but `10:00:05` and `h=From:To` are folds that have lost their indent.
    let allowed = |byte: &u8| {
        byte.is_ascii_graphic() && !matches!(byte, b'=' | b'[' | b'<' | b';' | b',' | b'"')
    };
    let is_name = !name.starts_with(b"(") && name.iter().all(allowed);
    let is_clock = name.iter().all(u8::is_ascii_digit) && line.get(name.len() + 1) != Some(&b' ');
    (is_name && !name.is_empty() && !is_clock).then_some(name)
}

/// The headers, and where the body starts.
pub fn split(raw: &[u8], limits: &mut Vec<String>) -> (Vec<Header>, usize) {
    let mut headers: Vec<Header> = Vec::with_capacity(32);
    let mut position = 0;
    let mut overflowed = false;
    while position < raw.len() {
        let start = position;
        position = memchr::memchr(b'\n', &raw[start..]).map_or(raw.len(), |at| start + at + 1);
        let line = &raw[start..position];
        if matches!(line, b"\n" | b"\r\n") {
            break;
        }
        match field_name(line) {
            _ if overflowed => {}
            Some(_) if headers.len() == MAX_HEADERS => overflowed = true,
            Some(name) => {
                let colon = memchr::memchr(b':', line).unwrap_or_default();
                headers.push(Header {
                    name: String::from_utf8_lossy(name).into_owned(),
                    value: String::new(),
                    span: start..position,
                    value_span: start + colon + 1..position,
                });
            }
            // A line that opens no field continues the last one, even if it has lost its indent.
            None => {
                if let Some(last) = headers.last_mut() {
                    (last.span.end, last.value_span.end) = (position, position);
                }
            }
        }
    }
    if overflowed {
        limits.push(format!("Only the first {MAX_HEADERS} headers were read."));
    }
    let charset = LazyCell::new(|| first_charset(raw));
    for header in &mut headers {
        if header.value_span.len() > MAX_VALUE_BYTES {
            header.value_span.end = header.value_span.start + MAX_VALUE_BYTES;
            limits.push(format!(
                "Only the first 256 KB of {} were read.",
                header.name
            ));
        }
        let bytes = &raw[header.value_span.clone()];
        let text = decode_raw(bytes, || charset.clone());
        header.value = unfold(&text);
        if header.value.contains("=?") && may_be_encoded(header) {
            header.value = decode_words(&header.value);
        }
    }
    (headers, position)
}

/// Trace headers quote the sender, who could hide whole clauses in an encoded word. Microsoft does
/// encode Authentication-Results, but then from its first character.
fn may_be_encoded(header: &Header) -> bool {
    let traces = ["Received", "Received-SPF", "Authentication-Results"];
    header.value.starts_with("=?") || !traces.iter().any(|name| header.is(name))
}

/// Each with its line end.
pub fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = memchr::memchr(b'\n', text).map_or(text.len(), |at| at + 1);
        text.split_off(..length).filter(|line| !line.is_empty())
    })
}

/// A header that was written with no encoding, in UTF-8 or in `charset`.
pub fn decode_raw(bytes: &[u8], charset: impl Fn() -> String) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) if text.contains('\x1b') && text.contains("\x1b$B") => {
            decode_charset(bytes, "iso-2022-jp").into()
        }
        Ok(text) => text.into(),
        Err(_) => decode_charset(bytes, &charset()).into(),
    }
}

/// Unencoded 8-bit headers are nearly always in the charset of the body.
pub fn first_charset(raw: &[u8]) -> String {
    let found = raw
        .windows(8)
        .position(|window| window.eq_ignore_ascii_case(b"charset="));
    let rest = found.map_or(&[][..], |at| &raw[at + 8..]);
    let name = rest.iter().skip_while(|byte| b"\"'".contains(byte));
    name.take_while(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))
        .take(40)
        .map(|&byte| char::from(byte))
        .collect()
}

/// Decodes by the named charset. A name that is unknown or plainly wrong falls back on UTF-8,
/// then on Windows-1252.
pub fn decode_charset(bytes: &[u8], charset: &str) -> String {
    let encoding = encoding_rs::Encoding::for_label_no_replacement(charset.as_bytes());
    match (encoding, charset_decoder(charset.as_bytes())) {
        (Some(known), _) if known != encoding_rs::UTF_8 && known != encoding_rs::WINDOWS_1252 => {
            known.decode(bytes).0.into_owned()
        }
        (None, Some(decode)) => decode(bytes),
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(_) if mostly_utf8(bytes) => String::from_utf8_lossy(bytes).into_owned(),
            Err(_) => encoding_rs::WINDOWS_1252.decode(bytes).0.into_owned(),
        },
    }
}

fn mostly_utf8(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        good += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    good > bad
}

fn unfold(text: &str) -> String {
    let mut value = String::with_capacity(text.len());
    for line in text
        .lines()
        .map(str::trim_ascii)
        .filter(|line| !line.is_empty())
    {
        if !value.is_empty() {
            value.push(' ');
        }
        value.push_str(line);
    }
    value
}

/// Decodes RFC 2047 words. Neighbours are joined as bytes, since senders split inside characters.
fn decode_words(mut rest: &str) -> String {
    let mut text = String::new();
    let mut pending: Option<(&str, Vec<u8>)> = None;
    let flush = |text: &mut String, pending: &mut Option<(&str, Vec<u8>)>| {
        if let Some((charset, bytes)) = pending.take() {
            text.push_str(&decode_charset(&bytes, charset));
        }
    };
    while let Some(at) = rest.find("=?") {
        let (before, candidate) = rest.split_at(at);
        let Some((charset, bytes, after)) = encoded_word(candidate) else {
            flush(&mut text, &mut pending);
            text.push_str(&rest[..at + 2]);
            rest = &rest[at + 2..];
            continue;
        };
        let adjacent = pending.is_some() && before.trim_ascii().is_empty();
        // Each ISO-2022 word carries its own escapes, and joining them is an error.
        let joinable = adjacent && !charset.contains("2022");
        match &mut pending {
            Some((last, held)) if joinable && last.eq_ignore_ascii_case(charset) => {
                held.extend(bytes)
            }
            _ => {
                flush(&mut text, &mut pending);
                text.push_str(if adjacent { "" } else { before });
                pending = Some((charset, bytes));
            }
        }
        rest = after;
    }
    flush(&mut text, &mut pending);
    text + rest
}

/// The charset and bytes of the `=?charset?b?…?=` that opens `text`, and what follows it.
fn encoded_word(text: &str) -> Option<(&str, Vec<u8>, &str)> {
    let mut fields = text.get(2..)?.splitn(4, '?');
    let (charset, scheme, payload) = (fields.next()?, fields.next()?, fields.next()?);
    let after = fields.next()?.strip_prefix('=')?;
    let bytes = match scheme {
        "B" | "b" => base64_decode(format!("{payload}==").as_bytes())?,
        "Q" | "q" => percent_decode(payload.replace('_', " ").as_bytes(), b'='),
        _ => return None,
    };
    Some((charset.split('*').next()?, bytes, after))
}

/// Replaces each `escape` and two hex digits by that byte.
pub fn percent_decode(mut rest: &[u8], escape: u8) -> Vec<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut bytes = Vec::with_capacity(rest.len());
    while let [first, tail @ ..] = rest {
        rest = tail;
        if *first == escape
            && let [high, low, tail @ ..] = tail
            && let (Some(high), Some(low)) = (digit(*high), digit(*low))
        {
            bytes.push((high * 16 + low) as u8);
            rest = tail;
        } else {
            bytes.push(*first);
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn subject(raw: &[u8]) -> String {
        split(raw, &mut Vec::new()).0.remove(0).value
    }

    #[test]
    fn values_are_unfolded_and_decoded() {
        assert_eq!(subject(b"Subject: one\r\n\ttwo\r\n\r\n"), "one two");
        assert_eq!(
            subject(b"Subject: =?utf-8?B?S8M=?=\n =?UTF-8?B?pHNl?= ok\n"),
            "Käse ok"
        );
        assert_eq!(subject(b"Subject: =?iso-8859-1?q?K=E4se_da?=\n"), "Käse da");
        assert_eq!(subject(b"Subject: =?utf-8?b?YWI?= =?utf-8?b?YQ?=\n"), "aba");
        assert_eq!(subject(b"Subject: 1 =? 2\n"), "1 =? 2");
    }

    #[test]
    fn raw_bytes_follow_the_body_charset() {
        let raw = b"Subject: \xc4\xc1\nContent-Type: text/plain; charset=\"koi8-r\"\n\n";
        assert_eq!(subject(raw), "да");
        assert_eq!(subject(b"Subject: K\xe4se\n\n"), "Käse");
    }

    #[test]
    fn spans_cover_each_field_and_the_body_follows() {
        let raw = b"A: 1\n 2\nB: 3\n\nbody";
        let (headers, body_start) = split(raw, &mut Vec::new());
        assert_eq!(&raw[headers[0].span.clone()], b"A: 1\n 2\n");
        assert_eq!(&raw[body_start..], b"body");
    }
}
