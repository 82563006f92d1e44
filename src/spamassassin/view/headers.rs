//! Headers and pseudo-headers, as rules ask for them.

use super::{Piece, View};
use crate::{
    message::{Place, header_addresses, split_headers},
    spamassassin::relays,
};

impl View<'_> {
    /// A header as the `eval:` tests read it: empty when it is missing.
    pub fn header(&self, request: &str) -> String {
        self.header_pieces(request)
            .first()
            .map(|(text, _)| String::from_utf8_lossy(text).into_owned())
            .unwrap_or_default()
    }

    pub fn envelope_from(&self) -> Option<(String, Place)> {
        let last = self.relays.untrusted.first().or(self.relays.trusted.last());
        if let Some((relay, sender)) =
            last.and_then(|relay| Some((relay, relay.hop.envelope_from.clone()?)))
        {
            return Some((sender, Place::Hop(relay.index)));
        }
        // One that stands below a Received header may have come with the message.
        let first_hop = self
            .message
            .route
            .hops
            .first()
            .map_or(usize::MAX, |hop| hop.header);
        let was_fetched = self
            .message
            .value("X-Sender")
            .is_some_and(|sender| sender.contains('@'))
            && self.header("Received").contains("(fetchmail");
        let sender = self
            .message
            .envelope_from
            .as_ref()
            .filter(|sender| sender.header < first_hop && !was_fetched)?;
        Some((sender.address.clone(), Place::Header(sender.header, 0..0)))
    }

    /// Headers of one name make one text; each address or name of `:addr` and `:name` is a text of its own.
    pub fn header_pieces(&self, request: &str) -> Vec<Piece> {
        let (name, modifiers) = request.split_once(':').unwrap_or((request, ""));
        let has = |modifier| modifiers.split(':').any(|given| given == modifier);
        let (message, lowered) = (self.message, name.to_ascii_lowercase());
        let names: &[&str] = match lowered.as_str() {
            "envelopefrom" => {
                return self
                    .envelope_from()
                    .map(|(sender, place)| (narrowed(sender, &has).into(), place))
                    .into_iter()
                    .collect();
            }
            "x-spam-relays-untrusted" | "x-spam-relays-external" => {
                return vec![relay_piece(&self.relays.untrusted, false)];
            }
            "x-spam-relays-trusted" | "x-spam-relays-internal" => {
                return vec![relay_piece(&self.relays.trusted, true)];
            }
            "tocc" => &["To", "Cc"],
            _ if name == "MESSAGEID" => &[
                "X-Message-Id",
                "Resent-Message-Id",
                "X-Original-Message-ID",
                "Message-Id",
            ],
            _ => &[name],
        };
        let is_whole_block = name.split('-').next() == Some("ALL");
        let boundary = self
            .relays
            .untrusted
            .first()
            .map_or(usize::MAX, |relay| relay.hop.header);
        let mut found: Vec<_> = match name {
            "ALL-TRUSTED" | "ALL-INTERNAL" => {
                message.headers.iter().enumerate().take(boundary).collect()
            }
            _ if is_whole_block => message
                .headers
                .iter()
                .enumerate()
                .skip(if name == "ALL" { 0 } else { boundary })
                .collect(),
            _ => names.iter().flat_map(|name| message.all(name)).collect(),
        };
        // An earlier verdict is no evidence.
        found.retain(|(_, header)| {
            !header
                .name
                .get(..7)
                .is_some_and(|start| start.eq_ignore_ascii_case("X-Spam-"))
        });
        if has("first") || has("last") {
            found = if has("first") {
                found.first()
            } else {
                found.last()
            }
            .copied()
            .into_iter()
            .collect();
        }
        if has("addr") || has("name") || has("host") || has("domain") {
            let addresses = found
                .iter()
                .flat_map(|(index, header)| header_addresses(&message.raw, header, *index));
            let texts = addresses.map(|address| {
                (
                    if has("name") {
                        address.name
                    } else {
                        narrowed(address.address, &has)
                    },
                    address.header,
                )
            });
            return texts
                .filter(|(text, _)| !text.is_empty())
                .map(|(text, index)| (text.into(), Place::Header(index, 0..0)))
                .collect();
        }
        let Some(&(first, _)) = found.first() else {
            return Vec::new();
        };
        let mut text = Vec::new();
        for (_, header) in found {
            if is_whole_block {
                text.extend(header.name.bytes().chain(*b": "));
            }
            match has("raw") {
                true => text.extend(
                    message.raw[header.value_span.clone()]
                        .trim_ascii()
                        .iter()
                        .filter(|&&byte| byte != b'\r'),
                ),
                false => text.extend(
                    if header.is("Subject") {
                        message.plain_subject()
                    } else {
                        &header.value
                    }
                    .bytes(),
                ),
            }
            text.push(b'\n');
        }
        vec![(text, Place::Header(first, 0..0))]
    }

    pub(super) fn mime_pieces(&self, request: &str) -> Vec<Piece> {
        let (name, modifier) = request.split_once(':').unwrap_or((request, ""));
        let piece = |(index, part): (usize, &crate::message::Part)| {
            let block = &self.message.raw[part.header_span.clone()];
            let header = split_headers(block, &mut Vec::new())
                .0
                .into_iter()
                .rfind(|header| header.is(name));
            let value = header.map(|header| {
                [
                    if modifier == "raw" {
                        block[header.value_span].trim_ascii()
                    } else {
                        header.value.as_bytes()
                    },
                    b"\n",
                ]
                .concat()
            });
            (value.unwrap_or_default(), Place::Part(index))
        };
        self.parts().enumerate().map(piece).collect()
    }
}

/// Applies `:host` or `:domain` to an address.
fn narrowed(address: String, has: &dyn Fn(&'static str) -> bool) -> String {
    match address.rsplit_once('@') {
        Some((_, host)) if has("domain") => crate::message::registered_domain(host).into(),
        Some((_, host)) if has("host") => host.into(),
        _ => address,
    }
}

fn relay_piece(relays: &[relays::Relay], internal: bool) -> Piece {
    (
        relays::described(relays, internal).into(),
        relays
            .first()
            .map_or(Place::Headers, |relay| Place::Hop(relay.index)),
    )
}
