//! Rules that are data: a regular expression or a list, tried on some part of the message.

use super::{DomainList, Outcome};
use crate::message::{Address, Evidence, Message, Needs, Place};
use regex::{Regex, RegexBuilder};
use serde::Deserialize;
use std::{ops::Range, sync::OnceLock};

/// Where a rule looks.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub enum Scope {
    Subject,
    Text,
    FromName,
    From,
    ReplyTo,
    EnvelopeFrom,
    /// Links that can be clicked.
    Link,
    /// Every link, pictures included.
    AnyLink,
    FileName,
    Html,
    Header(String),
}

impl TryFrom<String> for Scope {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let known = [
            ("subject", Self::Subject),
            ("text", Self::Text),
            ("from-name", Self::FromName),
            ("from", Self::From),
            ("reply-to", Self::ReplyTo),
            ("envelope-from", Self::EnvelopeFrom),
            ("link", Self::Link),
            ("any-link", Self::AnyLink),
            ("file-name", Self::FileName),
            ("html", Self::Html),
        ];
        if let Some(header) = name.strip_prefix("header:") {
            return Ok(Self::Header(header.trim().to_owned()));
        }
        let names = known.each_ref().map(|(name, _)| *name).join(", ");
        let found = known.into_iter().find(|(known, _)| *known == name);
        found.map(|(_, scope)| scope).ok_or(format!(
            "a rule cannot look in `{name}`. Use header:NAME or one of: {names}."
        ))
    }
}

pub enum Pattern {
    /// Compiled on first use, since most runs need few of them.
    Regex(String, OnceLock<Result<Regex, regex::Error>>),
    List(DomainList),
}

impl Pattern {
    pub fn regex(source: String) -> Self {
        Self::Regex(source, OnceLock::new())
    }

    /// What is wrong with the expression, if anything.
    pub fn fault(&self) -> Option<String> {
        let error = self.compiled()?.as_ref().err()?.to_string();
        Some(
            error
                .lines()
                .last()
                .unwrap_or_default()
                .replace("error: ", ""),
        )
    }

    fn compiled(&self) -> Option<&Result<Regex, regex::Error>> {
        let Self::Regex(source, compiled) = self else {
            return None;
        };
        Some(compiled.get_or_init(|| RegexBuilder::new(source).multi_line(true).build()))
    }

    /// A list is tried on `domain`, an expression on `text`.
    fn find(&self, text: &str, domain: &str) -> Option<Range<usize>> {
        match self {
            Self::List(list) => {
                (!domain.is_empty() && list.covers(domain)).then_some(0..text.len())
            }
            Self::Regex(..) => Some(self.compiled()?.as_ref().ok()?.find(text)?.range()),
        }
    }

    pub fn search(&self, message: &Message, scopes: &[Scope]) -> Outcome {
        let found = scopes
            .iter()
            .filter_map(|scope| self.search_in(message, scope));
        let are_lost = message.lacks(Needs::TransportHeaders)
            && scopes.iter().all(|scope| matches!(scope, Scope::Header(_)));
        match found.collect() {
            Outcome::Clear if are_lost => {
                Outcome::NotChecked(Needs::TransportHeaders.reason().into())
            }
            outcome => outcome,
        }
    }

    fn search_in(&self, message: &Message, scope: &Scope) -> Option<Evidence> {
        let body = &message.body;
        let address = |address: &Option<Address>| {
            let address = address.as_ref()?;
            self.find(&address.address, address.domain())
                .map(|_| message.cite_address(address))
        };
        match scope {
            Scope::Subject => self
                .find(message.plain_subject(), "")
                .map(|range| message.cite_subject(range)),
            Scope::Text => self
                .find(&body.text, "")
                .map(|range| message.cite_text(range)),
            Scope::FromName => {
                let from = message.from.as_ref()?;
                self.find(&from.name, "")
                    .map(|_| message.cite_address(from))
            }
            Scope::From => address(&message.from),
            Scope::ReplyTo => address(&message.reply_to),
            Scope::EnvelopeFrom => address(&message.envelope_from),
            Scope::Link | Scope::AnyLink => {
                let index = body.links.iter().position(|link| {
                    (link.is_clickable() || *scope == Scope::AnyLink)
                        && self.find(&link.url, &link.host).is_some()
                });
                index.map(|index| message.cite_link(index))
            }
            Scope::FileName => {
                let found = body.parts_and_files().find(|(_, part)| {
                    let extension = part.extension().unwrap_or_default();
                    part.name
                        .as_ref()
                        .is_some_and(|name| self.find(name, &extension).is_some())
                });
                found.map(|(index, file)| message.cite_file(index, file))
            }
            Scope::Html => {
                let index = body.html.as_ref()?.part;
                let source = String::from_utf8_lossy(&body.parts.get(index)?.content);
                self.find(&source, "")
                    .map(|range| Evidence::quote(Place::Part(index), &source[range]))
            }
            Scope::Header(name) => {
                message
                    .all(&message.name_as_sent(name))
                    .find_map(|(index, header)| {
                        let range = self.find(&header.value, "")?;
                        Some(Evidence::new(
                            Place::Header(index, range),
                            message.cite_header(index).text,
                        ))
                    })
            }
        }
    }
}
