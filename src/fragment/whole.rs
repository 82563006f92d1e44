//! Whether a paste holds a message after all.

use super::{fields, markup};
use crate::message::{Message, Trust};

fn has(message: &Message, name: &str) -> bool {
    message.header(name).is_some()
}

/// There is enough of it to rerun: a body under headers of mail, or most of a set of headers.
pub fn is_mail(message: &Message) -> bool {
    let has = |name: &&str| has(message, name);
    if message.has_body() {
        // Under a filter's headers alone, the text is the asker's.
        let mut names = message.headers.iter().map(|header| &header.name);
        return ["From", "Received", "Content-Type"].iter().any(has)
            || !names.any(|name| fields::is_a_filters(name));
    }
    let usual = ["Received", "To", "Subject", "Date", "Message-ID"];
    has(&"From") && usual.into_iter().filter(has).count() >= 3
}

/// A server or a mail program has had it, so its body is the sender's text and is never read as a report.
pub fn is_delivered(message: &Message) -> bool {
    let is_composed = ["From", "Date", "Message-ID"]
        .iter()
        .all(|name| has(message, name));
    is_mail(message) && (has(message, "Received") || is_composed)
}

fn first_line(message: &Message) -> &[u8] {
    let mut lines = message.raw.split(|&byte| byte == b'\n');
    lines.next().unwrap_or_default().trim_ascii()
}

fn is_marked_up(message: &Message) -> bool {
    let top = message.headers.first();
    top.is_some_and(|header| markup::is_in(&header.name) || markup::is_in(&header.value))
}

/// Delivered mail with nothing above it and nothing done to it, as nearly every file is.
pub fn is_as_saved(message: &Message, bytes: &[u8]) -> bool {
    let mut lines = bytes.split(|&byte| byte == b'\n');
    let top = lines.find(|line| !line.starts_with(b"From "));
    top.map(<[u8]>::trim_ascii) == Some(first_line(message))
        && is_delivered(message)
        && !is_marked_up(message)
}

/// The text that stands above the message's headers.
pub fn above<'t>(message: &Message, text: &'t str) -> &'t str {
    let opening = (message.headers.first()).and_then(|header| {
        let mut places = text.match_indices(&header.name).map(|(at, _)| at);
        let word = header.value.split(' ').next().unwrap_or_default();
        places.find(|&at| {
            text[at + header.name.len()..]
                .trim_start_matches([':', ' ', '\t', '\n'])
                .starts_with(word)
        })
    });
    &text[..opening.unwrap_or_default()]
}

/// The message out of its markup, table or single line, if that makes a whole one. Otherwise `parsed`.
pub fn mended(parsed: Option<Message>, text: &str, plain: &str, trust: &Trust) -> Option<Message> {
    let parsed = match parsed {
        Some(message)
            if above(&message, text)
                .lines()
                .filter(|line| markup::is_fence(line))
                .count()
                % 2
                == 1 =>
        {
            let lines = message.raw.split_inclusive(|&byte| byte == b'\n');
            let fenced = lines.take_while(|line| !markup::is_fence(&String::from_utf8_lossy(line)));
            Message::parse(fenced.flatten().copied().collect(), trust).ok()
        }
        parsed => parsed,
    };
    if parsed
        .as_ref()
        .is_some_and(|message| is_delivered(message) && !is_marked_up(message))
    {
        return parsed;
    }
    // Without a sender, a Received line and some text below it prove little.
    let is_whole = |message: &Message| is_delivered(message) && message.from.is_some();
    let parted = Message::parse(fields::parted(plain).into(), trust).ok();
    parted.filter(is_whole).or(parsed)
}

/// The message with the headers that were written for a report pasted above it.
pub fn under(headers: &str, message: Message, trust: &Trust) -> Message {
    match headers.is_empty() {
        true => message,
        false => {
            Message::parse([headers.as_bytes(), &message.raw].concat(), trust).unwrap_or(message)
        }
    }
}
