//! Names with macros in them, such as `%{ir}.allowed.example.org` (RFC 7208 section 7).

use super::{Fault, Sender};
use crate::dns::client::reversed;
use std::net::IpAddr;

const LETTERS: &str = "slodiphv";
/// With those that only an explanation may use.
const ALL_LETTERS: &str = "slodiphvcrt";
const DELIMITERS: &str = ".-+,/_=";
const MAX_NAME: usize = 253;

pub struct DomainSpec<'t>(Vec<Piece<'t>>);

enum Piece<'t> {
    Literal(&'t str),
    /// What `%%`, `%_` or `%-` stands for.
    Escape(&'static str),
    Macro(Macro<'t>),
}

struct Macro<'t> {
    /// A capital asks for URL escaping.
    letter: char,
    /// How many parts to keep, from the right.
    keep: usize,
    is_reversed: bool,
    delimiters: &'t str,
}

pub struct Values<'v> {
    pub sender: &'v Sender<'v>,
    /// Whose record is being read.
    pub domain: &'v str,
    pub reverse_name: &'v str,
}

/// For the value of an unknown modifier.
pub fn validate(text: &str) -> Result<(), Fault> {
    pieces(text, ALL_LETTERS).map(drop)
}

fn pieces<'t>(mut text: &'t str, letters: &str) -> Result<Vec<Piece<'t>>, Fault> {
    let mut pieces = Vec::new();
    while !text.is_empty() {
        let (piece, rest) = match text.split_at_checked(2) {
            Some(("%%", rest)) => (Piece::Escape("%"), rest),
            Some(("%_", rest)) => (Piece::Escape(" "), rest),
            Some(("%-", rest)) => (Piece::Escape("%20"), rest),
            Some(("%{", rest)) => {
                let (inside, rest) = rest.split_once('}').ok_or(Fault::Macro)?;
                let parsed = Macro::parse(inside, letters).ok_or(Fault::Macro)?;
                (Piece::Macro(parsed), rest)
            }
            _ if text.starts_with('%') => return Err(Fault::Macro),
            _ => {
                let (literal, rest) = text.split_at(text.find('%').unwrap_or(text.len()));
                (Piece::Literal(literal), rest)
            }
        };
        pieces.push(piece);
        text = rest;
    }
    Ok(pieces)
}

impl<'t> DomainSpec<'t> {
    pub fn parse(text: &'t str) -> Result<Self, Fault> {
        let pieces = pieces(text, LETTERS)?;
        match pieces.last() {
            None => Err(Fault::Domain),
            Some(Piece::Literal(end)) if !ends_in_top_label(end) => Err(Fault::Domain),
            Some(_) => Ok(Self(pieces)),
        }
    }

    pub fn needs_reverse_name(&self) -> bool {
        let mut pieces = self.0.iter();
        pieces.any(|piece| {
            matches!(
                piece,
                Piece::Macro(Macro {
                    letter: 'p' | 'P',
                    ..
                })
            )
        })
    }

    /// In lower case, without a final dot, and cut from the left to the length that DNS allows.
    pub fn expand(&self, values: &Values) -> String {
        let pieces = self.0.iter().map(|piece| match piece {
            Piece::Literal(text) => (*text).into(),
            Piece::Escape(text) => (*text).into(),
            Piece::Macro(found) => found.expand(values),
        });
        let whole: String = pieces.collect();
        let mut name = whole.strip_suffix('.').unwrap_or(&whole);
        while name.len() > MAX_NAME {
            name = name.split_once('.').map_or("", |(_, rest)| rest);
        }
        name.to_ascii_lowercase()
    }
}

fn ends_in_top_label(text: &str) -> bool {
    let text = text.strip_suffix('.').unwrap_or(text);
    text.rsplit_once('.').is_some_and(|(_, label)| {
        (label.bytes()).all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && label.bytes().any(|byte| !byte.is_ascii_digit())
            && label.trim_matches('-') == label
    })
}

impl<'t> Macro<'t> {
    fn parse(inside: &'t str, letters: &str) -> Option<Self> {
        let letter = inside.chars().next()?;
        let rest = inside.get(1..)?;
        let (digits, rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        let unreversed = rest.strip_prefix(['r', 'R']);
        let delimiters = unreversed.unwrap_or(rest);
        let keep = digits.parse().unwrap_or(usize::MAX);
        let is_sound = letters.contains(letter.to_ascii_lowercase())
            && keep > 0
            && delimiters.chars().all(|mark| DELIMITERS.contains(mark));
        is_sound.then_some(Self {
            letter,
            keep,
            is_reversed: unreversed.is_some(),
            delimiters: if delimiters.is_empty() {
                "."
            } else {
                delimiters
            },
        })
    }

    fn expand(&self, values: &Values) -> String {
        let sender = values.sender;
        let value = match self.letter.to_ascii_lowercase() {
            's' => format!("{}@{}", sender.local_part, sender.domain),
            'l' => sender.local_part.into(),
            'o' => sender.domain.into(),
            'd' => values.domain.into(),
            'i' => dotted(sender.ip),
            'p' => values.reverse_name.into(),
            'h' => sender.helo.into(),
            _ if sender.ip.is_ipv4() => "in-addr".into(),
            _ => "ip6".into(),
        };
        let mut parts: Vec<_> = value.split(|mark| self.delimiters.contains(mark)).collect();
        if self.is_reversed {
            parts.reverse();
        }
        let kept = parts[parts.len().saturating_sub(self.keep)..].join(".");
        match self.letter.is_ascii_uppercase() {
            true => kept.bytes().map(url_escaped).collect(),
            false => kept,
        }
    }
}

/// An IPv6 address has a dot between every two hex digits.
fn dotted(ip: IpAddr) -> String {
    reversed(ip).rsplit('.').collect::<Vec<_>>().join(".")
}

fn url_escaped(byte: u8) -> String {
    match byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
        true => char::from(byte).into(),
        false => format!("%{byte:02X}"),
    }
}
