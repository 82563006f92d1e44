//! One MIME part, as its headers describe it.

use super::Encoding;
use crate::message::{Member, header};
use mail_parser::{ContentType, parsers::MessageStream};
use std::ops::Range;

#[derive(Debug, Clone, Default)]
pub struct Part {
    /// In lower case, such as `text/html`.
    pub content_type: String,
    pub charset: Option<String>,
    pub name: Option<String>,
    pub encoding: Encoding,
    /// The Content-Transfer-Encoding as declared, in lower case.
    pub declared_encoding: Option<String>,
    pub boundary: Option<String>,
    /// Its Content-Disposition asks for it not to be shown.
    pub is_declared_attachment: bool,
    /// SpamAssassin's label for the message that its report replaces. Anyone can write it.
    pub claims_to_be_original: bool,
    /// Its encoding is damaged or its closing boundary is missing.
    pub damaged: bool,
    /// Shown as the message's text, or an alternative to what is.
    pub is_body: bool,
    /// A multipart that really holds other parts.
    pub is_container: bool,
    /// The index of the multipart that holds it.
    pub parent: Option<usize>,
    /// Decoded.
    pub content: Vec<u8>,
    /// The files inside, if it is a zip file.
    pub members: Vec<Member>,
    /// The attachments of the message that it is, or the files uuencoded in its text.
    /// Their spans are not in the raw message.
    pub files: Vec<Part>,
    /// Its own headers, in the raw message.
    pub header_span: Range<usize>,
    /// Its still encoded content, in the raw message.
    pub span: Range<usize>,
}

impl Part {
    /// All but its content and its end. `charset` is asked for that of headers which are not UTF-8.
    pub(super) fn describe(
        raw: &[u8],
        header_span: Range<usize>,
        default_type: &str,
        charset: impl Fn() -> String,
    ) -> Self {
        let [kind, disposition, encoding] =
            content_fields(&raw[header_span.clone()]).map(|value| {
                // The crate loses a parameter that is folded after its `=`.
                Some(header::decode_raw(value?, &charset).replace(['\r', '\n'], "") + "\n")
            });
        let (kind, disposition) = (parameters(&kind), parameters(&disposition));
        let attribute =
            |field: &Option<ContentType>, name| field.as_ref()?.attribute(name).map(str::to_owned);
        let declared_encoding = encoding.map(|name| name.trim().to_lowercase());
        Self {
            content_type: kind
                .as_ref()
                .map_or(default_type.into(), |kind| match kind.subtype() {
                    Some(subtype) => format!("{}/{subtype}", kind.ctype()).to_lowercase(),
                    None => kind.ctype().to_lowercase(),
                }),
            charset: attribute(&kind, "charset"),
            name: attribute(&disposition, "filename").or_else(|| attribute(&kind, "name")),
            encoding: (declared_encoding.as_deref().and_then(Encoding::named)).unwrap_or_default(),
            declared_encoding,
            boundary: attribute(&kind, "boundary"),
            is_declared_attachment: disposition.is_some_and(|it| it.is_attachment()),
            claims_to_be_original: attribute(&kind, "x-spam-type")
                .is_some_and(|it| it == "original"),
            span: header_span.end..header_span.end,
            header_span,
            ..Self::default()
        }
    }

    pub fn is_attachment(&self) -> bool {
        !self.is_body && !self.is_container
    }

    pub fn is_multipart(&self) -> bool {
        self.content_type.starts_with("multipart/")
    }

    /// A message, or its headers alone.
    pub fn holds_mail(&self) -> bool {
        let kinds = [
            "message/rfc822",
            "message/global",
            "text/rfc822-headers",
            "message/global-headers",
            "message/rfc822-headers",
        ];
        kinds.contains(&self.content_type.as_str())
            || self.is_attachment() && self.extension().as_deref() == Some("eml")
            || crate::message::is_compound_file(&self.content)
                && (self.extension().as_deref() == Some("msg")
                    || self.content_type == "application/vnd.ms-outlook")
    }

    /// The end of its file name, in lower case.
    pub fn extension(&self) -> Option<String> {
        let name = self.name.as_ref()?.trim_end_matches([' ', '.']);
        Some(name.rsplit_once('.')?.1.to_lowercase())
    }
}

fn parameters(field: &Option<String>) -> Option<ContentType<'_>> {
    let mut stream = MessageStream::new(field.as_ref()?.as_bytes());
    stream.parse_content_type().into_content_type()
}

/// The values of the last Content-Type, Content-Disposition and Content-Transfer-Encoding.
fn content_fields(headers: &[u8]) -> [Option<&[u8]>; 3] {
    const NAMES: [&[u8]; 3] = [
        b"Content-Type",
        b"Content-Disposition",
        b"Content-Transfer-Encoding",
    ];
    let mut spans: [Option<Range<usize>>; 3] = Default::default();
    let (mut current, mut end) = (None, 0);
    for line in header::lines(headers) {
        let start = end;
        end += line.len();
        if let Some(name) = header::field_name(line) {
            current = NAMES.iter().position(|it| it.eq_ignore_ascii_case(name));
            if let Some((index, colon)) = current.zip(memchr::memchr(b':', line)) {
                spans[index] = Some(start + colon + 1..end);
            }
        } else if let Some(span) = current.and_then(|index| spans[index].as_mut()) {
            span.end = end.min(span.start + header::MAX_VALUE_BYTES);
        }
    }
    spans.map(|span| Some(&headers[span?]))
}
