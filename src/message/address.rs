//! Mail addresses, as headers give them.

use super::{Header, Route, registered_domain};
use mail_parser::{HeaderValue, parsers::MessageStream};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    /// The display name; empty when there is none.
    pub name: String,
    pub address: String,
    /// The index of the header that it stands in.
    pub header: usize,
}

impl Address {
    pub fn local_part(&self) -> &str {
        self.address
            .rsplit_once('@')
            .map_or(&self.address, |(local, _)| local)
    }

    /// In lower case; empty when the address has none.
    pub fn domain(&self) -> &str {
        self.address
            .rsplit_once('@')
            .map_or("", |(_, domain)| domain)
    }

    /// The domain that its owner registered: `example.co.uk` for `a@mail.example.co.uk`.
    pub fn owner(&self) -> &str {
        registered_domain(self.domain())
    }

    /// What an Exchange server calls itself in its notices, under its owner's domain. Anyone can write it.
    pub fn is_exchange_notifier(&self) -> bool {
        let mailboxes = [
            "MicrosoftExchange329e71ec88ae4615bbc36ab6ce41109e",
            "postmaster",
        ];
        mailboxes
            .iter()
            .any(|it| it.eq_ignore_ascii_case(self.local_part()))
            && matches!(
                self.name.as_str(),
                "" | "Microsoft Outlook" | "Microsoft Exchange"
            )
    }

    fn new(name: &str, address: &str, header: usize) -> Self {
        let address = match address.trim().rsplit_once('@') {
            Some((local, domain)) => format!("{local}@{}", domain.to_lowercase()),
            None => address.trim().to_owned(),
        };
        Self {
            name: name.trim().to_owned(),
            address,
            header,
        }
    }
}

pub fn parse_list(raw: &[u8], header: &Header, index: usize) -> Vec<Address> {
    let written = &raw[header.value_span.clone()];
    // The raw form keeps an encoded name from posing as an address, but only if it is valid text.
    let text = std::str::from_utf8(written).unwrap_or(&header.value);
    let line = with_brackets(text.replace(['\r', '\n'], " ")) + "\n";
    let HeaderValue::Address(list) = MessageStream::new(line.as_bytes()).parse_address() else {
        return Vec::new();
    };
    let mut addresses: Vec<_> = list
        .iter()
        .map(|found| {
            let (name, address) = (found.name(), found.address());
            Address::new(name.unwrap_or(""), address.unwrap_or(""), index)
        })
        .collect();
    // An unquoted comma, as in `Reader, Robin <r@example.org>`, leaves a name without an address.
    if addresses.iter().any(|found| !found.address.is_empty()) {
        addresses.retain(|found| !found.address.is_empty());
    }
    addresses
}

/// Mends `Ann Lee ann@example.org`, which would be read as one long address.
fn with_brackets(list: String) -> String {
    if list.contains(['<', '(']) {
        return list;
    }
    let mend = |entry: &str| match entry.trim().rsplit_once([' ', '\t']) {
        Some((name, last)) if last.find('@') > Some(0) && !last.contains(['"', ';', '?']) => {
            format!("{name} <{}>", last.trim_matches(['[', ']', '\'']))
        }
        _ => entry.into(),
    };
    list.split(',').map(mend).collect::<Vec<_>>().join(",")
}

pub fn envelope_sender(headers: &[Header], route: &Route) -> Option<Address> {
    let recorded = ["Return-Path", "X-Envelope-From"].iter().find_map(|name| {
        let index = headers.iter().position(|header| header.is(name))?;
        let value = &headers[index].value;
        let inside = value.split_once('<').map_or(&value[..], |(_, rest)| rest);
        Some(Address::new("", inside.split('>').next()?, index))
    });
    recorded.or_else(|| {
        let hop = route.origin()?;
        Some(Address::new("", hop.envelope_from.as_ref()?, hop.header))
    })
}

#[cfg(test)]
mod tests {
    use crate::message::Message;

    #[test]
    fn the_sender_is_the_address_and_not_the_name() {
        let from = |value: &str| {
            Message::from_text(&format!("From: {value}\n\n"))
                .from
                .unwrap()
        };
        let reader = from("Reader, Robin <r@Example.ORG>");
        assert_eq!(reader.address, "r@example.org");
        let posing = from("=?utf-8?q?=3Cbank=40example.com=3E?= <x@mail.example.co.uk>");
        assert_eq!(posing.name, "<bank@example.com>");
        assert_eq!(posing.owner(), "example.co.uk");
        for name in [
            "Ann Lee",
            "\"Lee, Ann\"",
            "=?utf-8?q?Ann_Lee?=",
            "Ann\n Lee",
        ] {
            let bare = from(&format!("{name} ann@example.org"));
            assert_eq!(bare.address, "ann@example.org");
            assert!(bare.name.contains("Lee"), "{bare:?}");
        }
    }

    #[test]
    fn a_bounce_has_an_empty_envelope_sender() {
        let message = Message::from_text("Return-Path: <>\nFrom: a@example.org\n\n");
        assert_eq!(message.envelope_from.unwrap().address, "");
    }
}
