//! What the statistical filter sees of a message. Stored lessons hold these keys, so a key must never change.
//!
//! Only headers that a sender writes are read, so no gateway's verdict can give the answer away.

use super::mix;
use crate::message::{Address, Message, Needs, Word, WordKind, registered_domain, split_words};
use std::net::IpAddr;
use xxhash_rust::xxh3::xxh3_64;

const MAX_WORDS: usize = 3_000;
const PRESENCE: &str = "from to cc subject date message-id reply-to sender in-reply-to references mime-version content-type \
    content-transfer-encoding content-disposition content-language x-mailer user-agent x-priority x-msmail-priority importance \
    x-mimeole organization precedence errors-to list-id list-unsubscribe list-post list-help x-accept-language thread-index \
    dkim-signature feedback-id auto-submitted";

/// Each group is weighed apart, so that a long text cannot drown the headers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Group {
    Text,
    Headers,
    Route,
}

/// Where a feature was seen, by index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Word(u32),
    SubjectWord(u32),
    Header(u32),
    /// Punctuation and structure, which cannot be pointed at.
    Shape,
}

#[derive(Debug, Clone, Copy)]
pub struct Feature {
    /// Its top two bits are its group.
    pub key: u32,
    pub origin: Origin,
}

pub fn group_of(key: u32) -> usize {
    ((key >> 30) as usize).min(Group::Route as usize)
}

fn key(group: Group, kind: u64, value: u64) -> u32 {
    (group as u32) << 30 | (mix(mix(0, kind), value) >> 34) as u32
}

/// Numbers count only by their length.
fn blurred(word: &Word) -> u64 {
    if word.kind == WordKind::Number {
        word.span().len() as u64
    } else {
        word.key
    }
}

fn hash(text: &str) -> u64 {
    text.bytes()
        .fold(1, |hash, byte| mix(hash, byte.to_ascii_lowercase().into()))
}

struct Collector(Vec<Feature>);

impl Collector {
    fn add(&mut self, group: Group, kind: u64, value: u64, origin: Origin) {
        self.0.push(Feature {
            key: key(group, kind, value),
            origin,
        });
    }

    fn add_header(&mut self, index: usize, kind: u64, value: u64) {
        self.add(Group::Headers, kind, value, Origin::Header(index as u32));
    }
}

/// With repeats.
pub fn of(message: &Message) -> Vec<Feature> {
    let mut features = Collector(Vec::with_capacity(
        message.body.words.len().min(MAX_WORDS) * 5 / 4 + 300,
    ));
    add_text(&mut features, message);
    add_addresses(&mut features, message);
    add_headers(&mut features, message);
    add_route(&mut features, message);
    features.0
}

fn add_text(features: &mut Collector, message: &Message) {
    for (index, word) in (0..).zip(message.subject_words.iter().take(50)) {
        features.add(Group::Text, 0, blurred(word), Origin::SubjectWord(index));
        features.add(Group::Text, 1, blurred(word), Origin::SubjectWord(index));
    }
    let mut last: Option<&Word> = None;
    for (index, word) in (0..).zip(message.body.words.iter().take(MAX_WORDS)) {
        features.add(Group::Text, 0, blurred(word), Origin::Word(index));
        if word.kind == WordKind::Shouted {
            features.add(Group::Text, 2, word.key, Origin::Word(index));
        }
        if let Some(last) = last.replace(word) {
            match &message.body.text.as_bytes()[last.span().end..word.span().start] {
                // Scripts without spaces make their words of two characters or so.
                [] => features.add(
                    Group::Text,
                    3,
                    mix(blurred(last), blurred(word)),
                    Origin::Word(index),
                ),
                gap if gap.trim_ascii().is_empty() => {}
                gap => features.add(
                    Group::Text,
                    4,
                    xxh3_64(&gap.trim_ascii()[..gap.trim_ascii().len().min(4)]),
                    Origin::Shape,
                ),
            }
        }
    }
}

fn add_addresses(features: &mut Collector, message: &Message) {
    let senders = [&message.from, &message.reply_to, &message.envelope_from];
    for (kind, address) in (0..)
        .zip(senders)
        .filter_map(|(kind, address)| Some((kind, address.as_ref()?)))
    {
        let ending = address.domain().rsplit('.').next().unwrap_or_default();
        let names = split_words(&address.name)
            .into_iter()
            .take(8)
            .map(|word| blurred(&word));
        let pieces = [
            &address.address,
            address.owner(),
            address.local_part(),
            ending,
        ]
        .map(hash);
        for value in pieces
            .into_iter()
            .chain(names)
            .chain([xxh3_64(&shape(address.local_part()))])
        {
            features.add_header(address.header, kind, value);
        }
    }
    for recipient @ Address {
        address, header, ..
    } in message.recipients.iter().take(5)
    {
        features.add_header(*header, 3, hash(address));
        features.add_header(*header, 3, hash(recipient.owner()));
    }
}

fn add_headers(features: &mut Collector, message: &Message) {
    static NAMES: std::sync::LazyLock<foldhash::HashSet<u64>> =
        std::sync::LazyLock::new(|| PRESENCE.split_whitespace().map(hash).collect());
    for (index, header) in message
        .headers
        .iter()
        .enumerate()
        .take(200)
        .filter(|(_, header)| NAMES.contains(&hash(&header.name)))
        .filter(|(_, header)| {
            !message.is_rebuilt
                || !Needs::for_header(&header.name).is_some_and(|it| message.lacks(it))
        })
    {
        let (name, value) = (hash(&header.name), header.value.as_str());
        let is = |names: &[&str]| names.iter().any(|name| header.is(name));
        // Even the capitals in its name tell which program wrote it.
        features.add_header(index, 4, xxh3_64(header.name.as_bytes()));
        if is(&[
            "X-Mailer",
            "User-Agent",
            "Content-Type",
            "Content-Transfer-Encoding",
            "X-Priority",
            "Importance",
            "X-MimeOLE",
            "Precedence",
            "List-Id",
            "Sender",
            "Organization",
            "MIME-Version",
        ]) {
            split_words(&value[..value.floor_char_boundary(200)])
                .iter()
                .take(12)
                .for_each(|word| features.add_header(index, name, word.key));
        }
        let shaped = match value.split_once('@') {
            Some((unique, host)) if header.is("Message-ID") => {
                features.add_header(
                    index,
                    name,
                    hash(registered_domain(host.trim_end_matches('>'))),
                );
                unique
            }
            _ if header.is("Subject") => message.plain_subject(),
            _ if is(&["Message-ID", "Date", "To", "From", "Content-Type"]) => value,
            _ => continue,
        };
        let shape = shape(shaped);
        std::iter::once(shape.as_slice())
            .chain(shape.windows(3).take(40))
            .for_each(|piece| features.add_header(index, name, xxh3_64(piece)));
        if let Some(zone) = value
            .split(' ')
            .skip(4)
            .find(|word| !word.contains(':'))
            .filter(|_| header.is("Date"))
        {
            features.add_header(index, name, hash(zone));
        }
    }
    if message.lacks(Needs::Source) {
        return;
    }
    for part in message.body.parts.iter().take(30) {
        let kind = hash(&part.content_type);
        for detail in [
            None,
            part.charset.clone(),
            part.declared_encoding.clone(),
            part.extension(),
        ] {
            features.add(
                Group::Headers,
                kind,
                hash(&detail.unwrap_or_default()),
                Origin::Shape,
            );
        }
    }
}

fn add_route(features: &mut Collector, message: &Message) {
    for (place, hop) in message.route.hops.iter().enumerate().take(20) {
        let mut add = |kind, value| {
            features.add(Group::Route, kind, value, Origin::Header(hop.header as u32))
        };
        let clauses = message.headers[hop.header]
            .value
            .split(';')
            .next()
            .unwrap_or_default();
        split_words(&clauses[..clauses.floor_char_boundary(300)])
            .iter()
            .take(30)
            .for_each(|word| add(0, blurred(word)));
        if Some(place) < message.route.handover {
            continue;
        }
        match hop.ip {
            Some(IpAddr::V4(ip)) => {
                (1..=3).for_each(|length| add(1, xxh3_64(&ip.octets()[..length])))
            }
            Some(IpAddr::V6(ip)) => [4, 6]
                .into_iter()
                .for_each(|length| add(1, xxh3_64(&ip.octets()[..length]))),
            None => {}
        }
        for (kind, name) in (2..).zip([&hop.helo, &hop.reverse_name, &hop.by, &hop.protocol]) {
            add(kind, hash(name.as_deref().map_or("", registered_domain)));
        }
    }
}

/// `Ab12-x` is `Aa9-a`: what a program writes has the same shape each time.
fn shape(text: &str) -> Vec<u8> {
    let kinds = text.bytes().take(80).map(|byte| match byte {
        b'0'..=b'9' => b'9',
        b'A'..=b'Z' => b'A',
        b'a'..=b'z' => b'a',
        0x80.. => b'?',
        _ => byte,
    });
    let mut shape: Vec<_> = kinds.collect();
    shape.dedup();
    shape
}
