//! The MIME parts of a message, and the text that its reader sees.

use super::{
    archive::{self, Member},
    header::decode_charset,
    html::{self, Html},
    link::{self, Link},
    words::{Word, split_words},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use mail_parser::{
    MessageParser, MessagePart, MimeHeaders, PartType,
    decoders::{base64::base64_decode, quoted_printable::quoted_printable_decode},
};
use std::{borrow::Cow, ops::Range, sync::LazyLock};

const MAX_PARTS: usize = 1_000;
/// Every part takes two dashes to open, and every header a colon, so this bounds what the parser holds.
const MAX_SEPARATORS: usize = 1_000_000;
const MAX_TEXT_BYTES: usize = 10 << 20;

static PARSER: LazyLock<MessageParser> = LazyLock::new(|| {
    MessageParser::new()
        .with_mime_headers()
        .default_header_ignore()
});

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    None,
    QuotedPrintable,
    Base64,
}

impl Encoding {
    /// Encoded lines end in a bare line feed.
    pub fn encode(self, content: &[u8]) -> Vec<u8> {
        match self {
            Self::None => content.to_vec(),
            Self::Base64 => content
                .chunks(57)
                .flat_map(|line| (STANDARD.encode(line) + "\n").into_bytes())
                .collect(),
            Self::QuotedPrintable => {
                let lines: Vec<_> = content
                    .split(|&byte| byte == b'\n')
                    .map(|line| quoted_printable::encode(line.strip_suffix(b"\r").unwrap_or(line)))
                    .collect();
                lines
                    .join(&b'\n')
                    .into_iter()
                    .filter(|&byte| byte != b'\r')
                    .collect()
            }
        }
    }
}

#[derive(Debug, Clone)]
pub struct Part {
    /// In lower case, such as `text/html`.
    pub content_type: String,
    pub charset: Option<String>,
    pub name: Option<String>,
    pub encoding: Encoding,
    /// The Content-Transfer-Encoding as declared, in lower case.
    pub declared_encoding: Option<String>,
    pub boundary: Option<String>,
    /// Its encoding is damaged or its closing boundary is missing.
    pub damaged: bool,
    /// Shown as the message's text, or an alternative to what is.
    pub is_body: bool,
    /// A multipart that really holds other parts.
    pub is_container: bool,
    /// Decoded.
    pub content: Vec<u8>,
    /// The files inside, if it is a zip file.
    pub members: Vec<Member>,
    /// Its own headers, in the raw message.
    pub header_span: Range<usize>,
    /// Its still encoded content, in the raw message.
    pub span: Range<usize>,
}

impl Part {
    pub fn is_attachment(&self) -> bool {
        !self.is_body && !self.is_container
    }

    /// The end of its file name, in lower case.
    pub fn extension(&self) -> Option<String> {
        let name = self.name.as_ref()?.trim_end_matches([' ', '.']);
        Some(name.rsplit_once('.')?.1.to_lowercase())
    }
}

#[derive(Default)]
pub struct Body {
    pub parts: Vec<Part>,
    /// What the reader sees: the HTML version as text where there is one, else the plain text.
    pub text: String,
    pub words: Vec<Word>,
    /// The plain-text version that stands beside an HTML one.
    pub alternative: Option<String>,
    pub html: Option<Html>,
    pub links: Vec<Link>,
}

impl Body {
    /// With `is_wrapped`, it is the body of the original that a filter attached to its report.
    pub fn read(raw: &[u8], is_wrapped: bool, limits: &mut Vec<String>) -> Self {
        let mut body = Self::default();
        let raw = within_separator_limit(raw, limits);
        let (whole, raw) = (raw.len(), within_part_limit(raw));
        let Some(outer) = PARSER.parse(raw) else {
            return body;
        };
        let original = wrapped_original(&outer).filter(|_| is_wrapped);
        let mail = original.unwrap_or(&outer);
        if raw.len() < whole || mail.parts.len() > MAX_PARTS {
            limits.push(format!("Only the first {MAX_PARTS} MIME parts were read."));
        }
        let mut room = MAX_TEXT_BYTES;
        let mut archives = archive::Budget::new();
        for (index, source) in mail.parts.iter().take(MAX_PARTS).enumerate() {
            let mut part = describe(source, raw);
            let id = index as u32;
            let is_text = matches!(source.body, PartType::Text(_) | PartType::Html(_));
            // A part that the parser gave up on is still shown by mail programs.
            let stray = !part.is_container
                && part.name.is_none()
                && (part.content_type.starts_with("multipart/")
                    || part.damaged && part.content_type.starts_with("text/"));
            let shown = stray || is_text && mail.html_body.contains(&id);
            part.is_body = shown || is_text && mail.text_body.contains(&id);
            if part.is_body {
                let content = &part.content[..part.content.len().min(room)];
                if content.len() < part.content.len() && room > 0 {
                    limits.push("Only the first 10 MB of text were read.".into());
                }
                room -= content.len();
                let text = decode_charset(content, part.charset.as_deref().unwrap_or_default());
                body.add_text(&text, &part, index, shown, limits);
            }
            part.members = archives.list(&part.content);
            body.parts.push(part);
        }
        limits.extend(archives.limit());
        body.text.truncate(body.text.trim_end().len());
        link::finish(&mut body.links, body.text.len(), limits);
        body.words = split_words(&body.text);
        body
    }

    fn add_text(
        &mut self,
        text: &str,
        part: &Part,
        index: usize,
        shown: bool,
        limits: &mut Vec<String>,
    ) {
        if !shown {
            self.alternative.get_or_insert_default().push_str(text);
            return;
        }
        if !self.text.is_empty() {
            self.text.push_str("\n\n");
        }
        let start = self.text.len();
        if part.content_type == "text/html" {
            let html = self.html.get_or_insert_with(|| Html::new(index));
            html::render(text, html, &mut self.text, &mut self.links, limits);
        } else {
            for line in text.trim_start_matches(['\r', '\n']).lines() {
                self.text.push_str(line);
                self.text.push('\n');
            }
        }
        link::find_in_text(&self.text, start, &mut self.links);
    }
}

/// Cuts the message where it has declared too many parts, which also bounds how deep they nest.
fn within_part_limit(raw: &[u8]) -> &[u8] {
    const FIELD: &[u8] = b"content-type";
    if raw.len() < MAX_PARTS * FIELD.len() {
        return raw;
    }
    let mut declared = memchr::memchr_iter(b':', raw).filter(|&colon| {
        let name = raw[..colon].trim_ascii_end();
        name[name.len().saturating_sub(FIELD.len())..].eq_ignore_ascii_case(FIELD)
    });
    &raw[..declared.nth(MAX_PARTS).unwrap_or(raw.len())]
}

fn within_separator_limit<'r>(raw: &'r [u8], limits: &mut Vec<String>) -> &'r [u8] {
    if raw.len() < MAX_SEPARATORS {
        return raw;
    }
    let last = |separator| memchr::memmem::find_iter(raw, separator).nth(MAX_SEPARATORS);
    let Some(end) = [":", "--"].into_iter().filter_map(last).min() else {
        return raw;
    };
    limits.push("Its parts were read only as far as the millionth colon or double dash.".into());
    &raw[..end]
}

/// SpamAssassin can replace a message by its own report, with the original attached. Anyone can
/// label a part so: only the route shows who did.
fn wrapped_original<'m>(
    outer: &'m mail_parser::Message<'m>,
) -> Option<&'m mail_parser::Message<'m>> {
    let is_original = |part: &&MessagePart| {
        part.encoding == mail_parser::Encoding::None
            && part
                .content_type()
                .and_then(|kind| kind.attribute("x-spam-type"))
                == Some("original")
    };
    outer.parts.iter().find(is_original)?.message()
}

fn describe(source: &MessagePart, raw: &[u8]) -> Part {
    let clamp = |offset: u32| (offset as usize).min(raw.len());
    let start = clamp(source.offset_body);
    let span = start..clamp(source.offset_end).max(start);
    let kind = source.content_type();
    let attribute = |name| kind?.attribute(name).map(str::to_owned);
    let declared_encoding = source
        .content_transfer_encoding()
        .map(|name| name.trim().to_lowercase());
    let encoding = match declared_encoding.as_deref() {
        Some("base64") => Encoding::Base64,
        Some("quoted-printable") => Encoding::QuotedPrintable,
        _ => Encoding::None,
    };
    let content = match &source.body {
        PartType::Multipart(_) => Vec::new(),
        PartType::Binary(bytes) | PartType::InlineBinary(bytes) => bytes.to_vec(),
        // Decoded again from the source, as the parser's text has lost bytes in a wrong charset.
        _ => decode_leniently(&raw[span.clone()], encoding).into_owned(),
    };
    Part {
        content_type: kind.map_or("text/plain".into(), |kind| match kind.subtype() {
            Some(subtype) => format!("{}/{subtype}", kind.ctype()).to_lowercase(),
            None => kind.ctype().to_lowercase(),
        }),
        charset: attribute("charset"),
        name: source.attachment_name().map(str::to_owned),
        encoding,
        declared_encoding,
        boundary: attribute("boundary"),
        damaged: source.is_encoding_problem,
        is_body: false,
        is_container: matches!(source.body, PartType::Multipart(_)),
        content,
        members: Vec::new(),
        header_span: clamp(source.offset_header).min(start)..start,
        span,
    }
}

/// Decodes as far as a mail program would, since spam is often encoded badly on purpose.
fn decode_leniently(bytes: &[u8], encoding: Encoding) -> Cow<'_, [u8]> {
    match encoding {
        Encoding::None => bytes.into(),
        Encoding::QuotedPrintable => quoted_printable_decode(bytes).map_or_else(
            || {
                let lines = bytes.split_inclusive(|&byte| byte == b'\n');
                let joined =
                    lines.map(|line| line.trim_ascii_end().strip_suffix(b"=").unwrap_or(line));
                super::header::percent_decode(&joined.collect::<Vec<_>>().concat(), b'=').into()
            },
            Cow::Owned,
        ),
        Encoding::Base64 => {
            let decoded = base64_decode(bytes).or_else(|| {
                let valid = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/=\r\n".contains(byte);
                let lines = bytes.split_inclusive(|&byte| byte == b'\n');
                let sound = lines
                    .take_while(|line| line.iter().all(valid))
                    .map(<[u8]>::len)
                    .sum();
                base64_decode(&bytes[..sound]).filter(|decoded| !decoded.is_empty())
            });
            decoded.map_or(bytes.into(), Cow::Owned)
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::message::Message;

    #[test]
    fn the_reader_sees_the_html_version() {
        let message = Message::from_text(
            "Subject: a\nContent-Type: multipart/mixed; boundary=m\n\n--m\n\
             Content-Type: multipart/alternative; boundary=a\n\n--a\n\nplain\n--a\n\
             Content-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n<b>r=\nich</b>\n--a--\n\
             --m\nContent-Type: application/pdf; name=\"a.PDF\"\nContent-Transfer-Encoding: base64\n\nJVBERg==\n--m--\n",
        );
        let body = message.body;
        assert_eq!(
            (body.text.as_str(), body.alternative.as_deref()),
            ("rich", Some("plain"))
        );
        let attachments: Vec<_> = body
            .parts
            .iter()
            .filter(|part| part.is_attachment())
            .collect();
        assert_eq!(attachments.len(), 1);
        assert_eq!(attachments[0].content, b"%PDF");
        assert_eq!(attachments[0].extension().unwrap(), "pdf");
    }

    #[test]
    fn damaged_parts_are_still_read() {
        let text = |raw| Message::from_text(raw).body.text;
        assert_eq!(
            text("Subject: a\nContent-Type: multipart/mixed\n\nhello\n"),
            "hello"
        );
        assert_eq!(
            text("Subject: a\nContent-Transfer-Encoding: base64\n\naGVsbG8=\n-- list footer\n"),
            "hello"
        );
        assert_eq!(
            text(
                "Subject: a\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: text/html\n\n<p>hello"
            ),
            "hello"
        );
    }

    #[test]
    fn a_filters_wrapper_is_not_the_message() {
        const FILTER: &str = "Received: from localhost by mx.example.org with SpamAssassin\n";
        const OUTSIDE: &str = "Received: from a ([203.0.113.9]) by mx.example.org with ESMTP\n";
        let text = |route: &[&str]| {
            let wrapper = "Subject: a\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nouter\n--b\n\
                Content-Type: message/rfc822; x-spam-type=original\n\nSubject: a\n\ninner\n--b--\n";
            Message::from_text(&(route.concat() + wrapper)).body.text
        };
        assert_eq!(text(&[FILTER]), "inner");
        for senders in [&[][..], &[OUTSIDE], &[OUTSIDE, FILTER]] {
            assert_eq!(text(senders), "outer");
        }
    }

    #[test]
    fn endless_nesting_and_endless_parts_stop_at_the_limit() {
        for mime in [
            "Content-Type: message/rfc822\n\n".repeat(50_000),
            "Content-Type: multipart/mixed; boundary=b\n\n".to_owned()
                + &"--b\n\na\n".repeat(5_000),
        ] {
            let message = Message::from_text(&format!("Subject: a\n{mime}"));
            assert_eq!(
                message.limits,
                ["Only the first 1000 MIME parts were read."]
            );
        }
    }
}
