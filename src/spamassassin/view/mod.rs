//! A message cut up as SpamAssassin cuts it for each kind of rule. Each cut is made when a rule first asks for it.

mod headers;

use super::{html::Html, prefilter::Trigrams, relays::Relays, settings::Settings};
use crate::{
    checks::Input,
    message::{Message, Part, Place, decode_charset, percent_decode, public_suffix},
};
use foldhash::HashMap;
use std::{
    cell::{OnceCell, RefCell},
    rc::Rc,
};

/// SpamAssassin's own limits on how much of a part is read, and on the pieces that it is cut into.
const BODY_BYTES: usize = 50_000;
const RAW_BYTES: usize = 500_000;
const PIECE_BYTES: usize = 2_048;

/// Where a pattern is tried.
#[derive(Debug, Clone, PartialEq)]
pub enum Target {
    /// A header or pseudo-header with its modifiers, such as `From:addr`, and the text that stands in when it is missing.
    Header(String, Option<String>),
    MimeHeader(String),
    Body,
    RawBody,
    Full,
    Uri,
}

/// A text that a pattern is tried on, and the place in the message that it comes from.
pub type Piece = (Vec<u8>, Place);

pub struct Pieces {
    pub all: Vec<Piece>,
    pub trigrams: Trigrams,
}

impl Pieces {
    fn new(all: Vec<Piece>) -> Rc<Self> {
        Rc::new(Self {
            trigrams: Trigrams::of(all.iter().map(|(text, _)| text.as_slice())),
            all,
        })
    }
}

pub struct View<'m> {
    pub input: &'m Input<'m>,
    pub message: &'m Message,
    pub settings: &'m Settings,
    pub relays: Relays<'m>,
    html: OnceCell<Vec<Html>>,
    headers: RefCell<HashMap<&'m str, Rc<Pieces>>>,
    mime_headers: RefCell<HashMap<&'m str, Rc<Pieces>>>,
    bodies: [OnceCell<Rc<Pieces>>; 4],
}

impl<'m> View<'m> {
    pub fn new(input: &'m Input<'m>, settings: &'m Settings) -> Self {
        let (html, headers, mime_headers, bodies) = Default::default();
        Self {
            input,
            message: input.message,
            settings,
            relays: Relays::of(input, settings),
            html,
            headers,
            mime_headers,
            bodies,
        }
    }

    pub fn pieces(&self, target: &'m Target) -> Rc<Pieces> {
        let body = |slot: usize, cut: fn(&Self) -> Vec<Piece>| {
            self.bodies[slot]
                .get_or_init(|| Pieces::new(cut(self)))
                .clone()
        };
        match target {
            Target::Header(request, _) => self
                .headers
                .borrow_mut()
                .entry(request)
                .or_insert_with(|| Pieces::new(self.header_pieces(request)))
                .clone(),
            Target::MimeHeader(request) => self
                .mime_headers
                .borrow_mut()
                .entry(request)
                .or_insert_with(|| Pieces::new(self.mime_pieces(request)))
                .clone(),
            Target::Body => body(0, Self::paragraphs),
            Target::RawBody => body(1, Self::raw_body),
            Target::Uri => body(2, Self::addresses),
            Target::Full => body(3, |view| {
                vec![(
                    view.message.raw[..view.message.raw.len().min(RAW_BYTES)].to_vec(),
                    Place::Raw(0..0),
                )]
            }),
        }
    }

    pub fn parts(&self) -> std::slice::Iter<'m, Part> {
        self.message.body.parts.iter()
    }

    fn decoded(&self, index: usize) -> String {
        let part = &self.message.body.parts[index];
        decode_charset(
            &part.content[..part.content.len().min(RAW_BYTES)],
            part.charset.as_deref().unwrap_or_default(),
        )
    }

    pub fn html(&self) -> &[Html] {
        let parts = self
            .parts()
            .enumerate()
            .filter(|(_, part)| part.content_type == "text/html");
        self.html.get_or_init(|| {
            parts
                .take(20)
                .map(|(index, _)| Html::read(&self.decoded(index), index))
                .collect()
        })
    }

    /// The text of each part that has some, HTML rendered.
    pub fn rendered(&self) -> impl Iterator<Item = (usize, String)> {
        let texts = self.parts().enumerate().filter_map(|(index, part)| {
            let mut text = match self.html().iter().find(|html| html.part == index) {
                Some(html) => html.text.clone(),
                None if part.content_type == "text/plain"
                    || part.is_body
                    || part.content_type.starts_with("message/") =>
                {
                    self.decoded(index)
                }
                None => return None,
            };
            text.truncate(text.floor_char_boundary(BODY_BYTES));
            Some((index, text))
        });
        texts.take(20)
    }

    /// The subject, then each paragraph on one line.
    fn paragraphs(&self) -> Vec<Piece> {
        let subject = self
            .message
            .header("Subject")
            .map_or(Place::Headers, |(index, _)| Place::Header(index, 0..0));
        let mut pieces = vec![(
            format!("{}\n", self.message.plain_subject()).into_bytes(),
            subject,
        )];
        for (index, text) in self.rendered() {
            let lines: Vec<_> = text.lines().collect();
            for lines in lines
                .split(|line| line.trim_ascii().is_empty())
                .filter(|lines| !lines.is_empty())
            {
                let mut paragraph = lines.join(" ").into_bytes();
                paragraph
                    .iter_mut()
                    .filter(|byte| byte.is_ascii_whitespace())
                    .for_each(|byte| *byte = b' ');
                paragraph.dedup_by(|a, b| (*a, *b) == (b' ', b' '));
                paragraph.push(b'\n');
                pieces.extend(
                    cut(&paragraph, 0..PIECE_BYTES, b" ")
                        .map(|piece| (piece.to_vec(), Place::Part(index))),
                );
            }
        }
        pieces
    }

    fn raw_body(&self) -> Vec<Piece> {
        let parts = self.parts().enumerate();
        let texts = parts.filter(|(_, part)| {
            part.is_body
                || ["text/", "message/"]
                    .iter()
                    .any(|kind| part.content_type.starts_with(kind))
                    && part.content_type != "text/calendar"
        });
        let pieces = texts.take(20).flat_map(|(index, part)| {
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

    /// Links and mail addresses, each as written and as a browser would read it.
    fn addresses(&self) -> Vec<Piece> {
        let mut written: Vec<(String, usize)> = self
            .html()
            .iter()
            .flat_map(|html| {
                html.addresses
                    .iter()
                    .map(|url| (url.trim().replace(['\r', '\n'], ""), html.part))
            })
            .collect();
        for (index, text) in self.rendered() {
            let tokens = text.split(|c: char| c.is_whitespace() || "<>\"'()[]{}|`".contains(c));
            written.extend(tokens.filter_map(written_address).map(|url| (url, index)));
        }
        let mut seen = foldhash::HashSet::default();
        let mut pieces = Vec::new();
        for (url, index) in written
            .into_iter()
            .filter(|(url, _)| url.len() > 1)
            .take(2_000)
        {
            let link = self
                .message
                .body
                .links
                .iter()
                .take(200)
                .position(|link| url.ends_with(&link.url));
            let decoded =
                String::from_utf8_lossy(&percent_decode(url.as_bytes(), b'%')).into_owned();
            let inner = decoded
                .get(4..)
                .and_then(|rest| {
                    Some(
                        rest[rest.find("http")?..]
                            .split(['&', '#'])
                            .next()?
                            .to_owned(),
                    )
                })
                .filter(|inner| inner.contains("://"));
            let forms = [
                Some(url),
                Some(decoded).filter(|decoded| !decoded.contains(' ')),
                inner,
            ]
            .into_iter()
            .flatten()
            .filter(|form| seen.insert(form.clone()));
            pieces.extend(forms.map(|form| {
                (
                    form.into_bytes(),
                    link.map_or(Place::Part(index), Place::Link),
                )
            }));
        }
        pieces
    }
}

/// A word of text that is a link or a mail address, with its scheme.
fn written_address(token: &str) -> Option<String> {
    let token = token.trim_matches(|c: char| c.is_ascii_punctuation() && c != '/');
    if !token.contains('.') {
        return None;
    }
    let lowered = token.to_ascii_lowercase();
    if let Some(start) = ["http://", "https://", "ftp://", "mailto:"]
        .iter()
        .filter_map(|scheme| lowered.find(scheme))
        .min()
    {
        return Some(token[start..].into());
    }
    let host = lowered.rsplit('@').next()?.split(['/', '?', ':']).next()?;
    let is_host = host
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte))
        && public_suffix(host)
            .is_some_and(|suffix| suffix.is_known() && suffix.as_bytes().len() + 1 < host.len());
    is_host.then(|| {
        format!(
            "{}{token}",
            if token.contains('@') {
                "mailto:"
            } else {
                "http://"
            }
        )
    })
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
