//! The headers of a rebuilt message: those of its delivery, or else what its properties tell.

use super::{SET_ASIDE, is_packing, properties::*};
use crate::message::{Header, split_headers};
use base64::{Engine, engine::general_purpose::STANDARD};

/// As base64, this much fits in an encoded word.
const WORD_BYTES: usize = 45;

/// All but those that say how it is packed.
pub fn of(message: &Item) -> Vec<u8> {
    let stored = message.text(TRANSPORT_HEADERS).unwrap_or_default();
    let stored = stored.trim_start().as_bytes();
    // Older Exchange puts a title above them and the parts' headers below, and both are passed over.
    let (headers, _) = split_headers(stored, &mut Vec::new());
    let mut block = Vec::new();
    for header in &headers {
        if is_packing(&header.name) {
            block.extend(SET_ASIDE.bytes());
        }
        block.extend(field(stored, header));
    }
    let has = |name| headers.iter().any(|header| header.is(name));
    // What delivered mail lacks, its sender left out.
    if !(has("Received") && has("From")) {
        for (name, value) in from_properties(message) {
            if let Some(value) = value.filter(|_| !has(name)) {
                block.extend(format!("{name}: {value}\r\n").bytes());
            }
        }
    }
    if !has("MIME-Version") {
        block.extend(b"MIME-Version: 1.0\r\n");
    }
    block
}

/// The header as it was written, with every fold indented and every line ended.
pub fn field(source: &[u8], header: &Header) -> Vec<u8> {
    let mut field = Vec::new();
    for line in source[header.span.clone()].split_inclusive(|&byte| byte == b'\n') {
        if !field.is_empty() && !matches!(line, [b' ' | b'\t', ..]) {
            field.push(b' ');
        }
        field.extend(line.iter().filter(|byte| !b"\r\n".contains(byte)));
        field.extend(b"\r\n");
    }
    field
}

fn from_properties(message: &Item) -> [(&'static str, Option<String>); 8] {
    let date = (message.time(SUBMIT_TIME).or(message.time(DELIVERY_TIME))).and_then(|time| {
        jiff::fmt::rfc2822::to_string(&time.to_zoned(jiff::tz::TimeZone::UTC)).ok()
    });
    let text = |id| message.text(id).map(|text| encoded(&text));
    [
        ("From", author(message)),
        ("To", recipients(message, 1)),
        ("Cc", recipients(message, 2)),
        ("Subject", text(SUBJECT)),
        ("Date", date),
        ("Message-ID", text(MESSAGE_ID)),
        ("In-Reply-To", text(IN_REPLY_TO)),
        ("References", text(REFERENCES)),
    ]
}

/// The sender differs from the author only where one writes on another's behalf.
fn author(message: &Item) -> Option<String> {
    let sender = message.text(SENDER_NAME);
    let name = message.text(AUTHOR_NAME).or(sender.clone());
    let address = smtp_address(message, [AUTHOR_SMTP_ADDRESS, AUTHOR_ADDRESS]).or_else(|| {
        smtp_address(message, [SENDER_SMTP_ADDRESS, SENDER_ADDRESS]).filter(|_| name == sender)
    });
    mailbox(name, address)
}

fn recipients(message: &Item, kind: u32) -> Option<String> {
    // The high bits are flags.
    let is_wanted = |it: &&Item| it.number(RECIPIENT_TYPE).unwrap_or(1) & 0xf == kind;
    let mailboxes: Vec<_> = (message.recipients.iter().filter(is_wanted))
        .filter_map(|it| {
            mailbox(
                it.text(DISPLAY_NAME),
                smtp_address(it, [SMTP_ADDRESS, ADDRESS]),
            )
        })
        .collect();
    (!mailboxes.is_empty()).then(|| mailboxes.join(",\r\n "))
}

/// Exchange knows its own users by X.500 names, such as `/O=ORG/CN=ADA`, which are no addresses.
fn smtp_address(item: &Item, ids: [u16; 2]) -> Option<String> {
    let is_foreign = |c: char| c.is_control() || c.is_whitespace() || "<>,;\"()".contains(c);
    let mut given = ids.into_iter().filter_map(|id| item.text(id));
    given.find(|it| it.contains('@') && !it.starts_with('/') && !it.contains(is_foreign))
}

fn mailbox(name: Option<String>, address: Option<String>) -> Option<String> {
    let Some(name) = name.filter(|name| Some(name) != address.as_ref()) else {
        return address;
    };
    let name = match is_plain(&name) {
        true => format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"")),
        false => encoded(&name),
    };
    Some(format!("{name} <{}>", address.unwrap_or_default()))
}

fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' '..=b'~')) && !text.contains("=?")
}

/// Any text as a header's value, with every character kept for the checks to see.
fn encoded(mut text: &str) -> String {
    if is_plain(text) {
        return text.into();
    }
    let mut words = Vec::new();
    while !text.is_empty() {
        let (word, rest) = text.split_at(text.floor_char_boundary(WORD_BYTES));
        words.push(format!("=?utf-8?b?{}?=", STANDARD.encode(word)));
        text = rest;
    }
    words.join("\r\n ")
}
