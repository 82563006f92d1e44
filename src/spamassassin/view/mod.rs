//! A message cut up as SpamAssassin cuts it for each kind of rule. Each cut is made when a rule first asks for it.

mod headers;
mod mailboxes;
mod text;
mod uris;

pub use text::Text;
pub use uris::host_of;

use super::{html::Html, prefilter::Trigrams, relays::Relays, settings::Settings};
use crate::{
    checks::Input,
    message::{Message, Part, Place},
};
use foldhash::HashMap;
use std::{
    cell::{OnceCell, RefCell},
    rc::Rc,
};

/// SpamAssassin's own limit on how much of a part's source is read.
const RAW_BYTES: usize = 500_000;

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
    pub relays: Relays,
    texts: OnceCell<Vec<Text>>,
    headers: RefCell<HashMap<&'m str, Rc<Pieces>>>,
    mime_headers: RefCell<HashMap<&'m str, Rc<Pieces>>>,
    bodies: [OnceCell<Rc<Pieces>>; 4],
}

impl<'m> View<'m> {
    pub fn new(input: &'m Input<'m>, settings: &'m Settings) -> Self {
        let (texts, headers, mime_headers, bodies) = Default::default();
        Self {
            input,
            message: input.message,
            settings,
            relays: Relays::of(input, settings),
            texts,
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
                .or_insert_with(|| Pieces::new(self.header_text(request)))
                .clone(),
            Target::MimeHeader(request) => self
                .mime_headers
                .borrow_mut()
                .entry(request)
                .or_insert_with(|| Pieces::new(self.mime_pieces(request)))
                .clone(),
            Target::Body => body(0, Self::paragraphs),
            Target::RawBody => body(1, Self::raw_body),
            Target::Uri => body(2, Self::uris),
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

    /// Each part that has text, HTML rendered.
    pub fn texts(&self) -> &[Text] {
        self.texts
            .get_or_init(|| text::of(&self.message.body.parts))
    }

    /// Each HTML part, with its index.
    pub fn html(&self) -> impl Iterator<Item = (usize, &Html)> {
        self.texts()
            .iter()
            .filter_map(|text| Some((text.part, text.html.as_ref()?)))
    }
}
