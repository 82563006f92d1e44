//! Evidence and headers as a reader wants them: without signatures, tracking codes and other plumbing.

use crate::message::{Evidence, Link, LinkKind, Message, Place};
use regex::{Captures, Regex};
use std::{borrow::Cow, sync::LazyLock};

const MOST_PIECES: usize = 5;
/// The value of any other header is quoted only if it is this short.
const SHORT_VALUE: usize = 40;
const HEADERS_FOR_PEOPLE: [&str; 8] = [
    "From", "To", "Cc", "Reply-To", "Sender", "Subject", "Date", "X-Mailer",
];

/// `None` if there is no evidence.
pub fn of(evidence: &[Evidence], message: &Message) -> Option<String> {
    let mut pieces = Vec::new();
    for piece in evidence
        .iter()
        .take(2 * MOST_PIECES)
        .map(|it| quoted(it, message))
    {
        if pieces.len() < MOST_PIECES && !pieces.contains(&piece) {
            pieces.push(piece);
        }
    }
    Some(pieces.join("; ")).filter(|all| !all.is_empty())
}

fn quoted(evidence: &Evidence, message: &Message) -> String {
    static URL: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?i-u:https?)://[^\s”>]+").expect("a valid pattern"));
    let text = &evidence.text;
    match evidence.place {
        Place::Header(index, _)
            if let Some(header) = message.headers.get(index)
                && text
                    .strip_prefix(&header.name)
                    .is_some_and(|rest| rest.starts_with(": "))
                && header.value.len() > SHORT_VALUE
                && !HEADERS_FOR_PEOPLE.iter().any(|name| header.is(name)) =>
        {
            return format!("its {} header", header.name);
        }
        Place::Link(index)
            if let Some(link) = message
                .body
                .links
                .get(index)
                .filter(|it| !it.host.is_empty())
                && *text == message.cite_link(index).text =>
        {
            return match link.kind {
                LinkKind::Image => format!("a picture from {}", link.host),
                _ => format!("a link to {}", link.host),
            };
        }
        _ => {}
    }
    let host = |url: &Captures| Link::new(LinkKind::Written, &url[0], 0..0).host;
    without_codes(&URL.replace_all(text, host)).into()
}

/// Cuts each long run of base64, hex or the like down to its first characters.
pub fn without_codes(text: &str) -> Cow<'_, str> {
    static CODE: LazyLock<Regex> = LazyLock::new(|| {
        // Folding breaks a code into pieces, of which the last may be short.
        let piece = "[A-Za-z0-9+/_%-]";
        Regex::new(&format!(
            "{piece}{{40,}}(?: {piece}{{20,}})*(?: {piece}+=)?=*"
        ))
        .expect("a valid pattern")
    });
    CODE.replace_all(text, |found: &Captures| {
        let code = &found[0];
        // A rule's name can be as long.
        match code.bytes().filter(u8::is_ascii_digit).count() < 4
            || code.split(['_', '-']).all(|it| it.len() < 8)
        {
            true => code.into(),
            false => format!("{}…", &code[..12]),
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const CODE: &str = "dGhpcyBpcyBub3QgYSByZWFsIHNpZ25hdHVyZSBhdCBhbGw0NTY3";

    #[test]
    fn plumbing_is_named_and_not_quoted() {
        let message = Message::from_text(&format!(
            "From: Ada Lovelace of the Analytical Engine Club <ada@example.org>\n\
             DKIM-Signature: v=1; b={CODE}\n\nhttps://click.example.net/{CODE}\n"
        ));
        let evidence = [
            message.cite_header(0),
            message.cite_header(1),
            message.cite_link(0),
            message.cite_link(0),
            message.cite_text(0..60),
        ];
        assert_eq!(
            of(&evidence, &message).unwrap(),
            "From: Ada Lovelace of the Analytical Engine Club <ada@example.org>; its DKIM-Signature header; \
             a link to click.example.net; “click.example.net”"
        );
    }

    #[test]
    fn codes_are_cut_and_words_are_not() {
        assert_eq!(
            without_codes(&format!("b={CODE} {CODE} QQ==; d=example.org")),
            "b=dGhpcyBpcyBu…; d=example.org"
        );
        let rules = "HEADER_FROM_DIFFERENT_DOMAINS_AND_THEN_SOME=0.1 example.org";
        assert_eq!(without_codes(rules), rules);
    }
}
