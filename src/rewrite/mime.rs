//! Writing headers and parts. It is done by hand because an enclosed message must keep every byte.

use crate::{message::Encoding, text};
use base64::{Engine, engine::general_purpose::STANDARD};
use std::hash::{BuildHasher, RandomState};

/// SMTP's limit, without the line end.
const MAX_LINE: usize = 998;
/// As base64, this much fits in an encoded word on the first line of a header.
const WORD_BYTES: usize = 36;

/// Headers, an empty line and content.
pub type Part = Vec<u8>;

/// Cannot be guessed, so no message can hold it as a boundary.
pub fn unique() -> String {
    let random = || RandomState::new().hash_one(std::time::SystemTime::now());
    format!("{:016x}{:016x}", random(), random())
}

/// A new one, under the sender's domain if that is known.
pub fn message_id(domain: Option<&str>) -> String {
    let domain = domain.and_then(|domain| idna::domain_to_ascii(domain).ok());
    format!(
        "<{}@{}>",
        unique(),
        domain.as_deref().unwrap_or("whyspam.invalid")
    )
}

/// A line for each field that has a value.
pub fn fields<'n>(fields: impl IntoIterator<Item = (&'n str, Option<String>)>) -> String {
    let line = |(name, value): (&str, Option<String>)| Some(format!("{name}: {}\r\n", value?));
    fields.into_iter().filter_map(line).collect()
}

pub fn date(seconds: i64) -> Option<String> {
    let time = jiff::Timestamp::from_second(seconds).ok()?;
    jiff::fmt::rfc2822::to_string(&time.to_zoned(jiff::tz::TimeZone::UTC)).ok()
}

/// Any text as a header's value, in which it can be nothing but text.
pub fn header_text(value: &str) -> String {
    let value = text::clean(value);
    if value.is_ascii() && !value.contains("=?") && value.len() < MAX_LINE / 2 {
        return value.into_owned();
    }
    let (mut words, mut rest) = (Vec::new(), &*value);
    while !rest.is_empty() {
        let (word, later) = rest.split_at(rest.floor_char_boundary(WORD_BYTES));
        words.push(format!("=?utf-8?b?{}?=", STANDARD.encode(word)));
        rest = later;
    }
    words.join("\r\n ")
}

pub fn with_crlf(bytes: &[u8]) -> Vec<u8> {
    let mut converted = Vec::with_capacity(bytes.len() + bytes.len() / 32);
    for &byte in bytes {
        if byte == b'\n' && converted.last() != Some(&b'\r') {
            converted.push(b'\r');
        }
        converted.push(byte);
    }
    converted
}

/// Whether mail servers would pass it on unharmed: no over-long line, NUL or stray carriage return.
pub fn can_travel(bytes: &[u8]) -> bool {
    !bytes.ends_with(b"\r")
        && bytes.split(|&byte| byte == b'\n').all(|line| {
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            line.len() <= MAX_LINE && memchr::memchr2(0, b'\r', line).is_none()
        })
}

/// Changes a message as little as will let it travel. Lines are broken at a space or a tag where they have one, so
/// that links stay whole.
pub fn fit_to_travel(message: &[u8]) -> Vec<u8> {
    let (mut lines, mut in_headers) = (Vec::new(), true);
    for line in message.split(|&byte| byte == b'\n') {
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        in_headers &= !line.is_empty();
        let harmless = |&byte: &u8| {
            if matches!(byte, 0 | b'\r') {
                b' '
            } else {
                byte
            }
        };
        let line: Vec<_> = line.iter().map(harmless).collect();
        let (mut rest, mut indent) = (line.as_slice(), &b""[..]);
        while indent.len() + rest.len() > MAX_LINE {
            let gap = rest[..MAX_LINE]
                .iter()
                .rposition(|byte| b" \t<".contains(byte));
            let (piece, later) = rest.split_at(gap.filter(|at| *at > 0).unwrap_or(MAX_LINE - 1));
            lines.push([indent, piece].concat());
            rest = later;
            // A header goes on only in a line that opens with white space.
            let is_indented = matches!(rest, [b' ' | b'\t', ..]);
            indent = if in_headers && !is_indented {
                b" "
            } else {
                b""
            };
        }
        lines.push([indent, rest].concat());
    }
    lines.join(&b"\r\n"[..])
}

/// With a question mark for each byte beyond ASCII.
pub fn seven_bit(bytes: &[u8]) -> Vec<u8> {
    let narrow = |&byte: &u8| if byte.is_ascii() { byte } else { b'?' };
    bytes.iter().map(narrow).collect()
}

fn part(headers: &str, encoding: &str, content: &[u8]) -> Part {
    let head = format!("Content-Type: {headers}\r\nContent-Transfer-Encoding: {encoding}\r\n\r\n");
    [head.as_bytes(), content].concat()
}

/// Unencoded. `content_type` may be followed by further headers.
pub fn verbatim(content_type: &str, content: &[u8]) -> Part {
    let encoding = if content.is_ascii() { "7bit" } else { "8bit" };
    part(content_type, encoding, &with_crlf(content))
}

/// Encoded only if it has to be.
pub fn text(content_type: &str, content: &[u8]) -> Part {
    if content.is_ascii() && can_travel(content) {
        return verbatim(content_type, content);
    }
    let encoded = Encoding::QuotedPrintable.encode(content);
    part(content_type, "quoted-printable", &with_crlf(&encoded))
}

pub fn base64(content_type: &str, content: &[u8]) -> Part {
    part(
        content_type,
        "base64",
        &with_crlf(&Encoding::Base64.encode(content)),
    )
}

pub fn multipart(content_type: &str, parts: &[&Part]) -> Part {
    let boundary = unique();
    let mut content = Vec::new();
    for part in parts {
        content.extend([b"--", boundary.as_bytes(), b"\r\n", part, b"\r\n"].concat());
    }
    content.extend(format!("--{boundary}--\r\n").bytes());
    verbatim(
        &format!("{content_type};\r\n boundary=\"{boundary}\""),
        &content,
    )
}
