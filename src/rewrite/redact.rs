//! Taking the recipients' addresses and names out of a message.

use super::mime;
use crate::message::{Encoding, Header, Message, Part, Trust};
use aho_corasick::{AhoCorasick, MatchKind};
use anyhow::Result;
use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use std::collections::BTreeMap;

const MASK: &str = "redacted";
/// As written, in a link, in a link inside a link, in a bounce address and in HTML.
const AT_SIGNS: [&str; 5] = ["@", "%40", "%2540", "=", "&#64;"];
const DELIVERY_HEADERS: [&str; 8] = [
    "Delivered-To",
    "X-Original-To",
    "Envelope-To",
    "X-Envelope-To",
    "X-Delivered-To",
    "X-Forwarded-To",
    "X-Forwarded-For",
    "Resent-To",
];
const SHORTEST_NAME: usize = 3;
/// How many messages within messages are opened.
const MAX_DEPTH: usize = 3;

pub struct Redactor {
    addresses: AhoCorasick,
    /// One for each pattern of `addresses`.
    masks: Vec<String>,
    names: AhoCorasick,
}

impl Redactor {
    /// `others` are hidden besides the recipients that the message names.
    pub fn new<'a>(
        message: &'a Message,
        others: impl IntoIterator<Item = &'a lettre::Address>,
    ) -> Result<Self> {
        // Bulk mail is often addressed to its own sender, whom the report must still name.
        let is_sender = |address: &str| {
            message
                .from
                .as_ref()
                .is_some_and(|from| from.address.eq_ignore_ascii_case(address))
        };
        let recipients = message
            .recipients
            .iter()
            .filter(|to| !is_sender(&to.address));
        // A filter's wrapper leaves the delivery headers on the original.
        let originals: Vec<_> = match message.route.is_wrapped {
            true => (message.outer_parts().iter())
                .filter_map(|part| enclosed(part, 0))
                .collect(),
            false => Vec::new(),
        };
        let layers = || originals.iter().chain([message]);
        let delivered =
            layers().flat_map(|layer| DELIVERY_HEADERS.iter().flat_map(|name| layer.all(name)));
        let delivered = delivered.flat_map(|(_, header)| header.value.split([' ', ',', '<', '>']));
        let all = (recipients.clone().map(|to| to.address.as_str()))
            .chain(
                layers()
                    .flat_map(|layer| &layer.route.hops)
                    .filter_map(|hop| hop.recipient.as_deref()),
            )
            .chain(delivered)
            .chain(others.into_iter().map(|address| address.as_ref()));
        let mut masks = BTreeMap::new();
        for (local, domain) in all.filter_map(|address| address.rsplit_once('@')) {
            if !local.is_empty() && domain.contains('.') {
                masks.extend(AT_SIGNS.map(|at| {
                    (
                        format!("{local}{at}{domain}"),
                        format!("{MASK}{at}{domain}"),
                    )
                }));
                masks.insert(
                    STANDARD_NO_PAD.encode(format!("{local}@{domain}")),
                    MASK.into(),
                );
            }
        }
        let names = recipients
            .filter(|to| !to.name.contains('@'))
            .flat_map(|to| to.name.split([' ', ',', '"']));
        let mut builder = AhoCorasick::builder();
        builder
            .ascii_case_insensitive(true)
            .match_kind(MatchKind::LeftmostLongest);
        Ok(Self {
            addresses: builder.build(masks.keys())?,
            names: builder.build(names.filter(|word| word.len() >= SHORTEST_NAME))?,
            masks: masks.into_values().collect(),
        })
    }

    /// What redaction cannot do for this message.
    pub fn limits(message: &Message, headers_only: bool) -> String {
        let closed = closed_parts(message, 0);
        let attachments = match closed {
            1.. if !headers_only => format!(
                " It does not look inside {}.",
                crate::text::count(closed, "attachment")
            ),
            _ => String::new(),
        };
        format!(
            "Redaction cannot find tracking codes in links and headers, and the report still comes from your address.{attachments}"
        )
    }

    pub fn text(&self, text: &str) -> String {
        String::from_utf8_lossy(&self.prose(text.as_bytes())).into_owned()
    }

    pub fn message(&self, message: &Message, headers_only: bool) -> Vec<u8> {
        self.layer(message, headers_only, 0)
    }

    fn layer(&self, message: &Message, headers_only: bool, depth: usize) -> Vec<u8> {
        let raw = &message.raw;
        let headers = message
            .headers
            .iter()
            .filter_map(|header| Some((header.value_span.clone(), self.header(raw, header)?)));
        let parts = message.outer_parts();
        let parts = parts.iter().filter(|_| !headers_only).filter_map(|part| {
            let content = match enclosed(part, depth) {
                Some(inner) => self.layer(&inner, false, depth + 1),
                None => is_readable(part).then(|| self.prose(&part.content))?,
            };
            (content != part.content).then(|| (part.span.clone(), part.encoding.encode(&content)))
        });
        let (mut redacted, mut done) = (Vec::new(), 0);
        for (span, replacement) in headers.chain(parts) {
            if let Some(between) = raw.get(done..span.start) {
                redacted.extend(self.without_addresses(between));
                redacted.extend(replacement);
                done = span.end;
            }
        }
        let end = if headers_only {
            message.body_start
        } else {
            raw.len()
        };
        redacted.extend(self.without_addresses(raw.get(done..end).unwrap_or_default()));
        redacted
    }

    /// The new value of a header that holds a name, or an address in an encoded word.
    fn header(&self, raw: &[u8], header: &Header) -> Option<Vec<u8>> {
        let written = raw.get(header.value_span.clone())?;
        let is_encoded = memchr::memmem::find(written, b"=?").is_some();
        if header.is("To") || header.is("Cc") {
            let words = header.value.split([' ', '\t', ',', ';', '<', '>', '"']);
            let addresses: Vec<_> = words
                .filter(|word| {
                    word.contains('@') && word.bytes().all(|byte| byte.is_ascii_graphic())
                })
                .map(|address| self.without_addresses(address.as_bytes()))
                .collect();
            let list = addresses.join(&b",\r\n "[..]);
            return (!list.is_empty()).then(|| [b" ", &list[..], b"\r\n"].concat());
        }
        let is_prose = header.is("Subject") || header.is("Thread-Topic");
        let value = match is_prose {
            true => self.prose(header.value.as_bytes()),
            false if is_encoded => self.without_addresses(header.value.as_bytes()),
            false => return None,
        };
        let changed =
            (value != header.value.as_bytes()).then(|| String::from_utf8_lossy(&value))?;
        Some(format!(" {}\r\n", mime::header_text(&changed)).into_bytes())
    }

    pub fn without_addresses(&self, bytes: &[u8]) -> Vec<u8> {
        self.addresses.replace_all_bytes(bytes, &self.masks)
    }

    /// Without addresses, and without names where they stand as words and not in a host name or a tag.
    fn prose(&self, bytes: &[u8]) -> Vec<u8> {
        let bytes = self.without_addresses(bytes);
        let mut redacted = Vec::new();
        self.names
            .replace_all_with_bytes(&bytes, &mut redacted, |found, name, redacted| {
                let before = found.start().checked_sub(1).and_then(|at| bytes.get(at));
                let is_word = !before
                    .is_some_and(|byte| byte.is_ascii_alphanumeric() || b"@./<".contains(byte))
                    && !bytes
                        .get(found.end())
                        .is_some_and(|byte| byte.is_ascii_alphanumeric() || *byte == b'@');
                redacted.extend(if is_word { MASK.as_bytes() } else { name });
                true
            });
        redacted
    }
}

fn enclosed(part: &Part, depth: usize) -> Option<Message> {
    let is_mail = matches!(&*part.content_type, "message/rfc822" | "message/global");
    (is_mail && depth < MAX_DEPTH)
        .then(|| Message::parse(part.content.clone(), &Trust::default()).ok())?
}

fn closed_parts(message: &Message, depth: usize) -> usize {
    let closed = |part: &Part| match enclosed(part, depth) {
        Some(inner) => closed_parts(&inner, depth + 1),
        None => usize::from(!part.is_container && !is_readable(part)),
    };
    message.outer_parts().iter().map(closed).sum()
}

fn is_readable(part: &Part) -> bool {
    let charset = part.charset.as_deref().unwrap_or_default().to_lowercase();
    let is_wide = charset.contains("utf-16") || charset.contains("utf-32");
    let is_garbled = part.damaged && part.encoding != Encoding::None && part.content.is_empty();
    (part.is_body || part.content_type.starts_with("text/")) && !is_wide && !is_garbled
}
