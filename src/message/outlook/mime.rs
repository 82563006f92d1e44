//! Packs a message's body and attachments as MIME. The same file always gives the same bytes.

use super::{
    headers, is_packing, other_item,
    properties::*,
    rtf::{self, Content},
};
use crate::message::{Encoding, split_headers};
use xxhash_rust::xxh3::xxh3_64_with_seed;

const OPAQUE: &str = "Its text is inside an S/MIME envelope, which is not opened.";

/// Headers, an empty line and content.
type Entity = Vec<u8>;

pub fn message(item: &Item, limits: &mut Vec<&'static str>) -> Vec<u8> {
    let entity = smime(item, limits).unwrap_or_else(|| {
        let body = body(item, limits);
        let attachments = item.attachments.iter().map(|it| attachment(it, limits));
        match item.attachments.is_empty() {
            true => body,
            false => multipart(&[body].into_iter().chain(attachments).collect::<Vec<_>>()),
        }
    });
    [headers::of(item), entity].concat()
}

/// Outlook keeps the MIME of signed mail as its one attachment (MS-OXOSMIME).
fn smime(item: &Item, limits: &mut Vec<&'static str>) -> Option<Entity> {
    let class = item.text(MESSAGE_CLASS)?.to_lowercase();
    let [only] = &item.attachments[..] else {
        return None;
    };
    let source = only
        .bytes(ATTACH_DATA)
        .filter(|_| class.contains(".smime"))?;
    let (mut fields, body_start) = split_headers(source, &mut Vec::new());
    fields.retain(|header| is_packing(&header.name));
    if !class.ends_with(".multipartsigned") || fields.is_empty() {
        limits.push(OPAQUE);
        return None;
    }
    let head = fields.iter().flat_map(|it| headers::field(source, it));
    Some(
        [
            &head.collect::<Vec<_>>(),
            &b"\r\n"[..],
            &source[body_start..],
        ]
        .concat(),
    )
}

/// Only the version that the reader sees: Outlook makes its plain text out of the HTML.
fn body(item: &Item, limits: &mut Vec<&'static str>) -> Entity {
    let content = item.text(HTML).map(Content::Html).or_else(|| {
        let read = rtf::decompress(item.bytes(RTF_COMPRESSED)?).map(|source| rtf::read(&source));
        read.map_err(|limit| limits.push(limit)).ok()
    });
    let (kind, text) = match (content, item.text(BODY)) {
        (Some(Content::Html(html)), _) if !html.trim().is_empty() => ("html", html),
        (_, Some(text)) | (Some(Content::Text(text)), _) => ("plain", text),
        _ => ("plain", report(item)),
    };
    let head = format!("Content-Type: text/{kind}; charset=utf-8\r\n");
    entity(&head, Encoding::QuotedPrintable, text.as_bytes())
}

/// A delivery report may have no body, but only a reason beside each recipient.
fn report(item: &Item) -> String {
    let reasons = item.recipients.iter().filter_map(|recipient| {
        let reason = recipient.first_text(&[SUPPLEMENTARY_INFO, REPORT_TEXT])?;
        let address = recipient.first_text(&[SMTP_ADDRESS, ADDRESS])?;
        Some(format!("{address}\n{reason}"))
    });
    let paragraphs: Vec<_> = item.text(REPORT_TEXT).into_iter().chain(reasons).collect();
    paragraphs.join("\n\n")
}

fn attachment(item: &Item, limits: &mut Vec<&'static str>) -> Entity {
    let embedded = item.embedded.as_ref().map(|it| message(it, limits));
    let content = embedded.as_deref().or(item.bytes(ATTACH_DATA));
    let kind = match &item.embedded {
        Some(inner) => other_item(inner).is_none().then(|| "message/rfc822".into()),
        None => item.text(ATTACH_MIME_TYPE).and_then(|it| media_type(&it)),
    };
    let kind = kind.as_deref().unwrap_or("application/octet-stream");
    let mut head = format!("Content-Type: {kind}\r\nContent-Disposition: attachment");
    // An embedded message is shown under its subject, which is no file name, however it ends.
    let name = (item.first_text(&[ATTACH_LONG_NAME, ATTACH_SHORT_NAME, DISPLAY_NAME]))
        .filter(|_| embedded.is_none());
    if let Some(name) = name {
        head += &format!(";\r\n filename*=utf-8''{}", percent_encoded(&name));
    }
    let is_id = |id: &String| id.bytes().all(|byte| byte.is_ascii_graphic());
    if let Some(id) = item.text(ATTACH_CONTENT_ID).filter(is_id) {
        head += &format!("\r\nContent-ID: <{}>", id.trim_matches(['<', '>']));
    }
    let encoding = match kind.starts_with("message/") {
        true => Encoding::None,
        false => Encoding::Base64,
    };
    entity(&(head + "\r\n"), encoding, content.unwrap_or_default())
}

/// A `multipart` type is of no use without its boundary.
fn media_type(given: &str) -> Option<String> {
    let given = given.split(';').next()?.trim().to_lowercase();
    let is_token = |text: &str| {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"+-._".contains(&byte);
        !text.is_empty() && text.bytes().all(is_allowed)
    };
    let (kind, subtype) = given.split_once('/')?;
    (is_token(kind) && is_token(subtype) && kind != "multipart").then_some(given)
}

fn percent_encoded(name: &str) -> String {
    let encode = |byte: u8| match byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    name.bytes().map(encode).collect()
}

fn entity(head: &str, encoding: Encoding, content: &[u8]) -> Entity {
    let name = match encoding {
        Encoding::QuotedPrintable => "quoted-printable",
        Encoding::Base64 => "base64",
        _ => "8bit",
    };
    let mut entity = format!("{head}Content-Transfer-Encoding: {name}\r\n\r\n").into_bytes();
    for byte in encoding.encode(content) {
        if byte == b'\n' && encoding != Encoding::None {
            entity.push(b'\r');
        }
        entity.push(byte);
    }
    entity
}

fn multipart(parts: &[Entity]) -> Entity {
    // Made from the parts, so that none can hold it and end early.
    let hash = (parts.iter()).fold(0, |seed, part| xxh3_64_with_seed(part, seed));
    let boundary = format!("=_rebuilt_{hash:016x}");
    let mut entity =
        format!("Content-Type: multipart/mixed; boundary=\"{boundary}\"\r\n").into_bytes();
    for part in parts {
        entity.extend(format!("\r\n--{boundary}\r\n").bytes());
        entity.extend(part);
    }
    entity.extend(format!("\r\n--{boundary}--\r\n").bytes());
    entity
}
