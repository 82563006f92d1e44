//! Names and addresses as SpamAssassin reads them: as written, and only as far as the header is well formed.

use crate::message::split_headers;

const MAX_MAILBOXES: usize = 1_000;

/// Either may be empty.
#[derive(Default)]
pub struct Mailbox {
    pub name: Vec<u8>,
    pub address: Vec<u8>,
}

impl Mailbox {
    pub fn decoded_name(&self) -> Vec<u8> {
        let (headers, _) = split_headers(&[b"Name: ", &self.name[..]].concat(), &mut Vec::new());
        let words = headers
            .iter()
            .flat_map(|header| header.value.split_ascii_whitespace());
        let name = words.collect::<Vec<_>>().join(" ");
        let unquoted = name
            .strip_prefix('\'')
            .and_then(|rest| rest.strip_suffix('\''));
        unquoted.unwrap_or(&name).into()
    }
}

pub fn read(value: &[u8]) -> Vec<Mailbox> {
    let plain = value
        .iter()
        .take_while(|byte| !b"\"()<>".contains(byte))
        .count();
    let group_name = memchr::memrchr(b':', &value[..plain]).map_or(0, |colon| colon + 1);
    let (mut rest, mut found) = (value[group_name..].trim_ascii(), Vec::new());
    while found.len() < MAX_MAILBOXES
        && let Some((mailbox, after)) = first_mailbox(rest)
    {
        found.push(mailbox);
        rest = after.trim_ascii_start();
    }
    // Past a fault, only what stands in angle brackets counts.
    let bracketed = rest.split(|&byte| byte == b'<').skip(1);
    let addresses = bracketed.filter_map(|text| Some(&text[..memchr::memchr(b'>', text)?]));
    found.extend(
        addresses
            .filter(|text| is_address(text))
            .map(|address| Mailbox {
                name: Vec::new(),
                address: address.into(),
            }),
    );
    found
}

/// `name <address> (comment)` or a part of that, and what follows its comma.
fn first_mailbox(text: &[u8]) -> Option<(Mailbox, &[u8])> {
    let (mut name, mut comment, mut rest) = (Vec::new(), &b""[..], text);
    let mut bracketed = None;
    while let Some((&byte, after)) = rest.split_first() {
        rest = after;
        match (byte, bracketed) {
            (b',' | b';', _) => break,
            (b'(', _) if rest.contains(&b')') => comment = take_through(&mut rest, b')')?,
            (b'<', _) => {
                bracketed = bracketed.or(Some(take_through(&mut rest, b'>')?.trim_ascii()))
            }
            (b'"', None) => name.extend(
                take_through(&mut rest, b'"')?
                    .iter()
                    .filter(|&&byte| byte != b'\\'),
            ),
            (_, None) => name.push(byte),
            (_, Some(_)) if byte.is_ascii_whitespace() => {}
            (_, Some(_)) => return None,
        }
    }
    let address = match bracketed {
        Some(address) if is_address(address) => address.to_vec(),
        None if is_address(name.trim_ascii()) => std::mem::take(&mut name).trim_ascii().to_vec(),
        _ => Vec::new(),
    };
    if name.is_empty() {
        name = comment.into();
    }
    (!name.is_empty() || bracketed.is_some() || !address.is_empty())
        .then_some((Mailbox { name, address }, rest))
}

/// Takes what stands before the first `end` that no backslash guards, and drops that `end`.
fn take_through<'t>(text: &mut &'t [u8], end: u8) -> Option<&'t [u8]> {
    let at = memchr::memchr_iter(end, text).find(|&at| !text[..at].ends_with(b"\\"))?;
    let taken = &text[..at];
    *text = &text[at + 1..];
    Some(taken)
}

fn is_address(text: &[u8]) -> bool {
    let is_word = |word: &[u8]| {
        !word.is_empty()
            && !word
                .iter()
                .any(|byte| byte.is_ascii_whitespace() || b"<>()[],:;".contains(byte))
    };
    memchr::memchr(b'@', text).is_some_and(|at| match (&text[..at], &text[at + 1..]) {
        ([b'"', _, .., b'"'], host) => is_word(host),
        (user, [b'[', number @ .., b']']) => {
            is_word(user) && number.iter().all(|byte| b"0123456789.:".contains(byte))
        }
        (user, host) => is_word(user) && is_word(host),
    })
}
