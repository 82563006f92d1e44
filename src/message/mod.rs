//! A message, parsed once: headers, parts, visible text, links and route, each with its position.

mod address;
mod archive;
mod auth_results;
mod body;
mod date;
mod domain;
mod evidence;
mod header;
mod html;
mod identity;
mod input;
mod link;
mod list;
mod mime;
mod outlook;
mod received;
mod route;
mod style;
mod subject;
mod words;

pub use address::Address;
pub use archive::Member;
pub use auth_results::{AuthResult, DeliveryAuth};
pub use body::Body;
pub use date::parse as parse_date;
pub use domain::{public_suffix, registered_domain};
pub use evidence::{Evidence, Place};
pub use header::split as split_headers;
pub use header::{Header, decode_charset, percent_decode};
pub use html::Feature;
pub use identity::{Identity, Listed};
pub use input::{WideEncoding, as_text, has_bare_cr_ends};
pub use link::{Link, LinkKind};
pub use mime::{Encoding, Part};
#[cfg(test)]
pub use outlook::samples as outlook_samples;
pub use outlook::{Needs, is_compound_file};
pub use route::{Hop, Network, Route, Trust, is_microsoft, is_public};
pub use style::colour;
pub use subject::without_tags;
pub use words::{Word, WordKind, split_words};

use anyhow::Result;
use std::borrow::Cow;

pub const MAX_MESSAGE_BYTES: usize = 100 << 20;

pub struct Message {
    /// The message itself, out of whatever wrapping or encoding its file had.
    pub raw: Vec<u8>,
    /// `raw` was made from an Outlook `.msg`. Only the form of the file says so, and never a header.
    pub is_rebuilt: bool,
    pub headers: Vec<Header>,
    /// Where the body starts in `raw`.
    pub body_start: usize,
    pub from: Option<Address>,
    pub reply_to: Option<Address>,
    /// To and Cc.
    pub recipients: Vec<Address>,
    /// The SMTP sender. Its address is empty on a bounce.
    pub envelope_from: Option<Address>,
    /// The Date header in Unix seconds, if it can be read.
    pub date: Option<i64>,
    pub body: Body,
    /// The words of the subject, past any gateway's tag.
    pub subject_words: Vec<Word>,
    pub route: Route,
    /// What the user's own provider found when it checked SPF, DKIM and DMARC.
    pub auth: DeliveryAuth,
    /// Limits that cut the reading short, as sentences.
    pub limits: Vec<String>,
    list: list::ListMarks,
}

impl Message {
    /// Fails only when the bytes are not mail at all, and then says what they are.
    pub fn parse(mut bytes: Vec<u8>, trust: &Trust) -> Result<Self> {
        let mut limits = Vec::new();
        if is_compound_file(&bytes) {
            let raw = outlook::rebuild(&bytes, &mut limits)?;
            return Ok(Self {
                is_rebuilt: true,
                ..Self::read(raw, trust, limits)
            });
        }
        if bytes.len() > MAX_MESSAGE_BYTES {
            bytes.truncate(MAX_MESSAGE_BYTES);
            limits.push("Only the first 100 MB of the message were read.".into());
        }
        Ok(Self::read(input::unwrap(bytes)?, trust, limits))
    }

    /// Headers that were found in a paste or written for it, with the paste as their body.
    pub fn of_fragment(headers: &str, paste: &str, trust: &Trust) -> Self {
        let mut message = Self::read(format!("{headers}\n{paste}").into(), trust, Vec::new());
        // A pasted Content-Type tells of the body that was left out.
        message.body = Body::default();
        message.body.text = paste.trim_end().into();
        message.list = list::ListMarks::of(&message);
        message
    }

    fn read(raw: Vec<u8>, trust: &Trust, mut limits: Vec<String>) -> Self {
        let (headers, body_start) = header::split(&raw, &mut limits);
        let route = Route::trace(&headers, trust);
        let addresses = |name: &'static str| {
            let named = headers.iter().enumerate().filter(move |(_, h)| h.is(name));
            named.flat_map(|(index, header)| address::parse_list(&raw, header, index))
        };
        let mut message = Self {
            from: addresses("From").next(),
            reply_to: addresses("Reply-To").next(),
            recipients: addresses("To").chain(addresses("Cc")).collect(),
            envelope_from: address::envelope_sender(&headers, &route),
            is_rebuilt: false,
            date: None,
            body: Body::read(&raw, route.is_wrapped, &mut limits),
            subject_words: Vec::new(),
            auth: DeliveryAuth::read(&raw, &headers, &route),
            raw,
            headers,
            body_start,
            route,
            limits,
            list: Default::default(),
        };
        message.date = message.value("Date").and_then(date::parse);
        message.list = list::ListMarks::of(&message);
        message.subject_words = split_words(message.plain_subject());
        message
    }

    /// Every header of that name, top first, with its index.
    pub fn all<'m>(&'m self, name: &str) -> impl Iterator<Item = (usize, &'m Header)> {
        self.headers
            .iter()
            .enumerate()
            .filter(move |(_, header)| header.is(name))
    }

    pub fn header(&self, name: &str) -> Option<(usize, &Header)> {
        self.all(name).next()
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.header(name).map(|(_, header)| header.value.as_str())
    }

    /// A header's value as it was written: still folded, and with encoded words left alone.
    pub fn folded(&self, header: &Header) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.raw[header.value_span.clone()])
    }

    pub fn subject(&self) -> &str {
        self.value("Subject").unwrap_or_default()
    }

    /// The subject as the sender wrote it, so that a gateway's tag never feeds our own score.
    pub fn plain_subject(&self) -> &str {
        subject::without_tags(self.subject())
    }

    /// When the message reached the user. Checks use this clock, never today's.
    pub fn arrived(&self) -> Option<i64> {
        self.route.arrived()
    }

    /// False for a paste of headers alone, where a missing body says nothing.
    pub fn has_body(&self) -> bool {
        !self.raw[self.body_start..].trim_ascii().is_empty()
    }

    /// The parts as they stand in `raw`, with a filter's wrapper left on.
    pub fn outer_parts(&self) -> Cow<'_, [Part]> {
        match self.route.is_wrapped {
            true => Body::read(&self.raw, false, &mut Vec::new()).parts.into(),
            false => self.body.parts.as_slice().into(),
        }
    }

    /// The ids in angle brackets in every header of that name.
    pub fn ids_in<'m>(&'m self, name: &'m str) -> impl Iterator<Item = &'m str> {
        let pieces = self
            .all(name)
            .flat_map(|(_, header)| header.value.split('<').skip(1));
        pieces.filter_map(|piece| Some(piece.split_once('>')?.0))
    }

    /// The mailing list's identifier from List-Id, in lower case.
    pub fn list_id(&self) -> Option<String> {
        let id = self
            .ids_in("List-Id")
            .next()
            .or_else(|| self.value("List-Id"))?;
        Some(id.trim().to_lowercase()).filter(|id| !id.is_empty())
    }
}

#[cfg(test)]
impl Message {
    pub fn from_text(text: &str) -> Self {
        Self::parse(text.into(), &Trust::default()).unwrap()
    }
}

#[cfg(test)]
pub mod fuzz_targets {
    pub use super::{
        auth_results::tests::fuzz_target as auth_results,
        body::tests::fuzz_target as input,
        html::tests::fuzz_target as html,
        outlook::{rtf_fuzz_target as rtf, tests::fuzz_target as msg},
        received::tests::fuzz_target as received,
    };
}
