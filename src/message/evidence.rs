//! Pointing at a place in a message.

use super::{Address, Message, Part};
use std::ops::Range;

const MAX_QUOTE_CHARS: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Place {
    /// A header by index, and the bytes of its decoded value that matter.
    Header(usize, Range<usize>),
    /// The header block as a whole, for a header that is missing.
    Headers,
    /// Bytes of the visible text.
    Text(Range<usize>),
    /// The text that the HTML hides from the reader.
    Hidden,
    Link(usize),
    Part(usize),
    Hop(usize),
    /// Bytes of the raw message.
    Raw(Range<usize>),
}

#[cfg(test)]
impl Place {
    /// It names something that the message has, and cuts no character in two.
    pub fn lies_in(&self, message: &Message) -> bool {
        let body = &message.body;
        match self.clone() {
            Self::Header(index, range) => {
                let header = message.headers.get(index);
                header.is_some_and(|header| header.value.get(range).is_some())
            }
            Self::Headers => true,
            Self::Text(range) => body.text.get(range).is_some(),
            Self::Hidden => body.html.iter().any(|html| !html.hidden.is_empty()),
            Self::Link(index) => index < body.links.len(),
            Self::Part(index) => index < body.parts.len(),
            Self::Hop(index) => index < message.route.hops.len(),
            Self::Raw(range) => message.raw.get(range).is_some(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Evidence {
    pub text: String,
    pub place: Place,
}

impl Evidence {
    pub fn new(place: Place, text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            place,
        }
    }

    /// Quotes `text` on one line, shortened if it is long.
    pub fn quote(place: Place, text: &str) -> Self {
        Self::new(place, format!("“{}”", excerpt(text)))
    }

    /// Keeps the place, and says something else about it.
    pub fn saying(self, text: impl Into<String>) -> Self {
        Self::new(self.place, text)
    }
}

fn excerpt(text: &str) -> String {
    let mut chars = text
        .split_whitespace()
        .flat_map(|word| word.chars().chain([' ']));
    let short: String = chars.by_ref().take(MAX_QUOTE_CHARS).collect();
    short.trim_end().to_owned() + if chars.next().is_some() { "…" } else { "" }
}

impl Message {
    /// A whole header, quoted with its name.
    pub fn cite_header(&self, index: usize) -> Evidence {
        let header = &self.headers[index];
        let text = format!("{}: {}", header.name, excerpt(&header.value));
        Evidence::new(Place::Header(index, 0..header.value.len()), text)
    }

    pub fn cite_address(&self, address: &Address) -> Evidence {
        self.cite_header(address.header)
    }

    pub fn cite_text(&self, range: Range<usize>) -> Evidence {
        let quoted = self.body.text.get(range.clone()).unwrap_or_default();
        Evidence::quote(Place::Text(range), quoted)
    }

    /// `range` counts from the start of [`Message::plain_subject`].
    pub fn cite_subject(&self, range: Range<usize>) -> Evidence {
        let plain = self.plain_subject();
        let tag = self.subject().len() - plain.len();
        let place = match self.header("Subject") {
            Some((index, _)) => Place::Header(index, range.start + tag..range.end + tag),
            None => Place::Headers,
        };
        Evidence::quote(place, plain.get(range).unwrap_or_default())
    }

    pub fn cite_link(&self, index: usize) -> Evidence {
        let link = &self.body.links[index];
        let place = link.enclosed.as_ref().map_or("", |_| " (in attached mail)");
        Evidence::new(Place::Link(index), excerpt(&link.url) + place)
    }

    pub fn cite_part(&self, index: usize) -> Evidence {
        self.cite_file(index, &self.body.parts[index])
    }

    /// `file` is the part at `index`, or one of the files inside it.
    pub fn cite_file(&self, index: usize, file: &Part) -> Evidence {
        let place = if self.body.is_enclosed(index, file) {
            ", in attached mail"
        } else {
            ""
        };
        let text = match &file.name {
            Some(name) => format!("{} ({}{place})", excerpt(name), file.content_type),
            None => format!("Part {}: {}{place}", index + 1, file.content_type),
        };
        Evidence::new(Place::Part(index), text)
    }
}
