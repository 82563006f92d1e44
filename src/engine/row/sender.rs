//! The From column. The real domain always stands at its right end, after the column's only `@`.

use super::Row;
use crate::{
    explain::page::{Line, Tone},
    message::registered_domain,
    text,
};

/// With less room, a name says nothing.
const LEAST_NAME: usize = 3;

impl Row {
    /// The display name, or else the address up to its domain.
    pub fn sender_name(&self) -> &str {
        match self.name.is_empty() {
            true => (self.from.rsplit_once('@')).map_or(&self.from, |(local, _)| local),
            false => &self.name,
        }
    }

    /// `@example.org`, in ASCII, so that no other script can pass for it.
    pub(super) fn shown_domain(&self) -> String {
        let host = self.from.rsplit_once('@').map(|(_, host)| host);
        match host.filter(|host| !host.is_empty()) {
            Some(host) => format!("@{}", registered_domain(&in_ascii(host))),
            None if self.sender().is_empty() => String::new(),
            None => "(no domain)".into(),
        }
    }
}

/// Exactly `width` wide. The name gets what the domain leaves.
pub fn cell(name: &str, domain: &str, width: usize) -> Line {
    let domain = without_middle(domain, width);
    let room = width.saturating_sub(text::width(&domain));
    let name = match room > LEAST_NAME {
        true => text::shorten(&disarmed(name), room - 1),
        false => String::new(),
    };
    Line::new(Tone::Plain, name)
        .padded(room)
        .and(Tone::Link, domain)
}

/// Punycode. IDNA would turn invisible and full-width characters into the name that they imitate,
/// so a host that does not come back from it unchanged gets question marks instead.
fn in_ascii(host: &str) -> String {
    let encoded = (!host.is_ascii()).then(|| idna::domain_to_ascii(host).ok());
    let faithful = (encoded.flatten()).filter(|ascii| idna::domain_to_unicode(ascii).0 == host);
    let host = faithful.as_deref().unwrap_or(host);
    host.replace(|c: char| !c.is_ascii_graphic(), "?")
}

/// A name loses its at signs, and is quoted if it could be read as a domain.
fn disarmed(name: &str) -> String {
    let name = text::clean(name).replace(['@', '＠', '﹫'], " at ");
    let name = Vec::from_iter(name.split_whitespace()).join(" ");
    let is_dotted = |word: &str| {
        let mut labels = word.split(['.', '․', '。', '．']).skip(1);
        labels.any(|label| label.chars().filter(|c| c.is_alphabetic()).count() > 1)
    };
    match name.split(' ').any(is_dotted) {
        true => format!("“{name}”"),
        false => name,
    }
}

/// Either end alone could pass for another domain: `bank.com` of `not-bank.com`, or of `bank.community`.
fn without_middle(domain: &str, width: usize) -> String {
    if domain.len() <= width || width == 0 {
        return text::prefix(domain, width).into();
    }
    let start = (width - 1) / 3;
    let end = domain.len() - (width - 1 - start);
    format!("{}…{}", &domain[..start], &domain[end..])
}
