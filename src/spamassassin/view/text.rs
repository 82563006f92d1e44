//! The text of a message, for `body` and `rawbody` rules.

use super::{Piece, RAW_BYTES, View};
use crate::{
    message::{Body, Part, Place, decode_charset},
    spamassassin::html::Html,
};

/// SpamAssassin's own limits on how much of a part's text is read, and on the pieces that it is cut into.
const BODY_BYTES: usize = 50_000;
const PIECE_BYTES: usize = 2_048;
const MAX_TEXTS: usize = 20;

pub struct Text {
    /// The index of its part, or of the attached mail that holds it.
    pub part: usize,
    pub rendered: String,
    pub html: Option<Html>,
}

impl Text {
    fn of(part: &Part, index: usize) -> Option<Self> {
        let is_html = part.content_type == "text/html"
            || part
                .extension()
                .is_some_and(|ending| ["htm", "html", "shtml"].contains(&ending.as_str()));
        if !is_html
            && part.content_type != "text/plain"
            && !(part.is_body && part.content_type.starts_with("multipart/"))
        {
            return None;
        }
        let bytes = &part.content[..part.content.len().min(RAW_BYTES)];
        // Valid UTF-8 is taken for that, whatever is declared.
        let source = match str::from_utf8(bytes) {
            Ok(text) if !text.is_ascii() => text.replace("\r\n", "\n"),
            _ => decode_charset(bytes, part.charset.as_deref().unwrap_or_default())
                .replace("\r\n", "\n"),
        };
        let mut html = is_html.then(|| Html::read(&source));
        let mut rendered = html
            .as_mut()
            .map_or(source, |html| std::mem::take(&mut html.text));
        rendered.truncate(rendered.floor_char_boundary(BODY_BYTES));
        Some(Self {
            part: index,
            rendered,
            html,
        })
    }
}

pub fn of(parts: &[Part]) -> Vec<Text> {
    let of_part = |(index, part): (usize, &Part)| -> Vec<Text> {
        if part.content_type != "message/rfc822" || part.is_container {
            return Text::of(part, index).into_iter().collect();
        }
        let attached = Body::read(&part.content, false, &mut Vec::new());
        let texts = attached
            .parts
            .iter()
            .filter_map(|part| Text::of(part, index));
        texts.take(MAX_TEXTS).collect()
    };
    parts
        .iter()
        .enumerate()
        .flat_map(of_part)
        .take(MAX_TEXTS)
        .collect()
}

impl View<'_> {
    /// The subject, then each paragraph on one line. A paragraph may run on into the next part.
    pub(super) fn paragraphs(&self) -> Vec<Piece> {
        let subject = self
            .message
            .header("Subject")
            .map_or(Place::Headers, |(index, _)| Place::Header(index, 0..0));
        let mut pieces = vec![(
            format!("{}\n", self.message.plain_subject()).into_bytes(),
            subject,
        )];
        let mut keep = |paragraph: &str, part: usize| {
            let cuts = cut(paragraph.as_bytes(), 0..PIECE_BYTES, b" ");
            pieces.extend(cuts.map(|piece| (piece.to_vec(), Place::Part(part))));
        };
        let (mut paragraph, mut gap, mut part) = (String::new(), String::new(), 0);
        let last = self.texts().len().saturating_sub(1);
        for (place, text) in self.texts().iter().enumerate() {
            // `None` ends the last gap.
            let end = (place < last).then_some('\n');
            for c in text.rendered.chars().map(Some).chain([end]) {
                if let Some(space) = c.filter(|c| c.is_whitespace()) {
                    gap.push(space);
                    continue;
                }
                if gap.len() > 1 && gap.find('\n') != gap.rfind('\n') {
                    paragraph += if gap.starts_with('\n') { "\n" } else { " \n" };
                    keep(&paragraph, part);
                    paragraph.replace_range(.., if gap.ends_with('\n') { "" } else { " " });
                } else if !gap.is_empty() {
                    paragraph.push(' ');
                }
                gap.clear();
                paragraph.extend(c);
                part = text.part;
            }
        }
        keep(&paragraph, part);
        pieces
    }

    pub(super) fn raw_body(&self) -> Vec<Piece> {
        let parts = self.parts().enumerate();
        let texts = parts.filter(|(_, part)| {
            part.is_body
                || ["text/", "message/"]
                    .iter()
                    .any(|kind| part.content_type.starts_with(kind))
                    && part.content_type != "text/calendar"
        });
        let pieces = texts.take(MAX_TEXTS).flat_map(|(index, part)| {
            let content: Vec<u8> = part
                .content
                .iter()
                .copied()
                .take(RAW_BYTES)
                .filter(|&byte| byte != b'\r')
                .collect();
            cut(&content, PIECE_BYTES..2 * PIECE_BYTES, b"\n> ")
                .map(|piece| (piece.to_vec(), Place::Part(index)))
                .collect::<Vec<_>>()
        });
        pieces.collect()
    }
}

/// Pieces whose length lies in `lengths`, each ending after the first kind of break that it can.
fn cut<'t>(
    mut text: &'t [u8],
    lengths: std::ops::Range<usize>,
    breaks: &'static [u8],
) -> impl Iterator<Item = &'t [u8]> {
    std::iter::from_fn(move || {
        let window = text
            .get(lengths.clone())
            .filter(|_| text.len() > lengths.end);
        let find = |window: &[u8], byte: u8| {
            if lengths.start == 0 {
                memchr::memrchr(byte, window)
            } else {
                memchr::memchr(byte, window)
            }
        };
        let end = window.map_or(text.len(), |window| {
            breaks
                .iter()
                .find_map(|&byte| find(window, byte))
                .map_or(lengths.end, |at| lengths.start + at + 1)
        });
        text.split_off(..end).filter(|piece| !piece.is_empty())
    })
}
