//! Headers and pseudo-headers, as rules ask for them.

use super::{Piece, View, mailboxes};
use crate::{
    message::{Place, split_headers},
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

    fn envelope_from(&self) -> Option<Piece> {
        let last = self.relays.untrusted.first().or(self.relays.trusted.last());
        if let Some(relay) = last.filter(|relay| relay.sender.contains('@')) {
            return Some((relay.sender.clone().into(), relay.place.clone()));
        }
        if self.header("X-Sender:addr").contains('@')
            && self.header("Received").contains("(fetchmail")
        {
            return None;
        }
        let (name, sender) = ["X-Envelope-From", "Envelope-Sender", "Return-Path"]
            .into_iter()
            .find_map(|name| {
                Some((
                    name,
                    self.header_pieces(&format!("{name}:first:addr"))
                        .into_iter()
                        .next()?,
                ))
            })?;
        // One that stands below a Received header may have come with the message.
        let first_hop = self
            .message
            .header("Received")
            .map_or(usize::MAX, |(index, _)| index);
        self.message
            .all(name)
            .all(|(index, _)| index < first_hop)
            .then_some(sender)
    }

    /// What a pattern is tried on: one text, with a line for each address or name.
    pub(super) fn header_text(&self, request: &str) -> Vec<Piece> {
        let join = |(text, place): Piece, (next, _): Piece| ([text, next].join(&b'\n'), place);
        self.header_pieces(request)
            .into_iter()
            .reduce(join)
            .into_iter()
            .collect()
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
                    .map(|(sender, place)| (narrowed(sender, &has), place))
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
            .map_or(usize::MAX, |relay| relay.header);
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
            let texts = found.iter().flat_map(|&(index, header)| {
                let mailboxes = mailboxes::read(&message.raw[header.value_span.clone()]);
                mailboxes.into_iter().map(move |mailbox| {
                    let text = match (has("name"), has("raw")) {
                        (true, true) => mailbox.name,
                        (true, false) => mailbox.decoded_name(),
                        (false, _) => narrowed(mailbox.address, &has),
                    };
                    (text, Place::Header(index, 0..0))
                })
            });
            return texts.filter(|(text, _)| !text.is_empty()).collect();
        }
        let Some(&(first, _)) = found.first() else {
            return Vec::new();
        };
        let mut text = Vec::new();
        for (_, header) in found {
            if has("raw") {
                let span = if is_whole_block {
                    &header.span
                } else {
                    &header.value_span
                };
                text.extend(
                    message.raw[span.clone()]
                        .iter()
                        .filter(|&&byte| byte != b'\r'),
                );
                continue;
            }
            if is_whole_block {
                text.extend(header.name.bytes().chain(*b": "));
            }
            let value = if header.is("Subject") {
                message.plain_subject()
            } else {
                &header.value
            };
            text.extend(value.bytes().chain(*b"\n"));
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
fn narrowed(address: Vec<u8>, has: &dyn Fn(&'static str) -> bool) -> Vec<u8> {
    let text = String::from_utf8_lossy(&address);
    match text.rsplit_once('@').map(|(_, host)| host.to_lowercase()) {
        Some(host) if has("domain") => crate::message::registered_domain(&host).into(),
        Some(host) if has("host") => host.into(),
        _ => address,
    }
}

fn relay_piece(relays: &[relays::Relay], internal: bool) -> Piece {
    (
        relays::described(relays, internal).into(),
        relays
            .first()
            .map_or(Place::Headers, |relay| relay.place.clone()),
    )
}
