//! The hash of a signed body (RFC 6376 section 3.4). `mail-auth` keeps last lines of white space, and drops a lone CR.

use mail_auth::{common::crypto::HashAlgorithm, dkim::Canonicalization};
use std::cell::OnceCell;

/// Each form is hashed once, and only if a signature asks for it.
pub struct Body<'b> {
    raw: &'b [u8],
    simple: OnceCell<Digest>,
    relaxed: OnceCell<Digest>,
}

pub struct Digest {
    pub length: usize,
    pub sha256: Vec<u8>,
}

impl<'b> Body<'b> {
    /// Lines may end in LF or CRLF.
    pub fn new(raw: &'b [u8]) -> Self {
        Self {
            raw,
            simple: OnceCell::new(),
            relaxed: OnceCell::new(),
        }
    }

    pub fn digest(&self, form: Canonicalization) -> &Digest {
        let cell = match form {
            Canonicalization::Simple => &self.simple,
            Canonicalization::Relaxed => &self.relaxed,
        };
        cell.get_or_init(|| {
            let text = canonical(self.raw, form);
            Digest {
                length: text.len(),
                sha256: HashAlgorithm::Sha256.hash(&text[..]).as_ref().to_vec(),
            }
        })
    }
}

fn canonical(raw: &[u8], form: Canonicalization) -> Vec<u8> {
    let is_blank = |byte: &u8| matches!(byte, b' ' | b'\t');
    let mut text = Vec::with_capacity(raw.len() + raw.len() / 32);
    for line in lines(raw) {
        if form == Canonicalization::Relaxed && memchr::memchr2(b' ', b'\t', line).is_some() {
            for (index, word) in line.split(is_blank).enumerate() {
                if index > 0 && !word.is_empty() {
                    text.push(b' ');
                }
                text.extend_from_slice(word);
            }
        } else {
            text.extend_from_slice(line);
        }
        text.extend_from_slice(b"\r\n");
    }
    while text.ends_with(b"\r\n") {
        text.truncate(text.len() - 2);
    }
    if !text.is_empty() || form == Canonicalization::Simple {
        text.extend_from_slice(b"\r\n");
    }
    text
}

/// Without their ends. Mail is signed with CRLF, and often stored with LF.
fn lines(raw: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    let ends = memchr::memchr_iter(b'\n', raw).chain([raw.len()]);
    ends.map(move |end| {
        let line = &raw[std::mem::replace(&mut start, end + 1)..end];
        line.strip_suffix(b"\r").unwrap_or(line)
    })
}

/// The header as it was sent, and the body.
pub fn split(raw: &[u8]) -> (Vec<u8>, Body<'_>) {
    let (mut header, mut rest) = (Vec::new(), raw);
    while let Some(line) = lines(rest).next().filter(|_| !rest.is_empty()) {
        rest = memchr::memchr(b'\n', rest).map_or(&[], |end| &rest[end + 1..]);
        header.extend_from_slice(line);
        header.extend_from_slice(b"\r\n");
        if line.is_empty() {
            break;
        }
    }
    (header, Body::new(rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bodies_take_their_canonical_forms() {
        for (raw, simple, relaxed) in [
            ("", "\r\n", ""),
            ("\n\r\n", "\r\n", ""),
            (" \t\n", " \t\r\n", ""),
            ("a", "a\r\n", "a\r\n"),
            ("a ", "a \r\n", "a\r\n"),
            ("a\n \n\n\t", "a\r\n \r\n\r\n\t\r\n", "a\r\n"),
            (
                "\t a \tb \n \nc\n\n",
                "\t a \tb \r\n \r\nc\r\n",
                " a b\r\n\r\nc\r\n",
            ),
            ("a\rb\x0c\r\n", "a\rb\x0c\r\n", "a\rb\x0c\r\n"),
        ] {
            let form = |form| String::from_utf8(canonical(raw.as_bytes(), form)).unwrap();
            assert_eq!(form(Canonicalization::Simple), simple, "{raw:?}");
            assert_eq!(form(Canonicalization::Relaxed), relaxed, "{raw:?}");
        }
    }
}
