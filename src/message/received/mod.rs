//! Reading one Received header.

mod client;
#[cfg(test)]
pub mod tests;
mod tokens;

pub use tokens::{Token, Tokens, address, after};

use super::{Hop, date};
use client::{FromClause, Software};
use tokens::host;

#[derive(Clone, Copy, PartialEq)]
enum Clause {
    Opening,
    From,
    By,
    With,
    For,
    Other,
}

impl Clause {
    fn opened_by(word: &str) -> Option<Self> {
        const KEYWORDS: [(&str, Clause); 7] = [
            ("from", Clause::From),
            ("by", Clause::By),
            ("with", Clause::With),
            ("for", Clause::For),
            ("id", Clause::Other),
            ("via", Clause::Other),
            ("over", Clause::Other),
        ];
        let found = KEYWORDS
            .iter()
            .find(|(keyword, _)| word.eq_ignore_ascii_case(keyword));
        found.map(|&(_, clause)| clause)
    }
}

pub fn parse(value: &str, header: usize) -> Hop {
    let mut hop = Hop {
        header,
        time: time(value),
        ..Hop::default()
    };
    let (mut client, mut software) = (FromClause::default(), Software::Other);
    let mut tokens = Tokens::new(value);
    let mut clause = Clause::Opening;
    // Exchange writes it after its own name.
    let mut own_address = None;
    // Whether the clause still waits for its first word.
    let mut fresh = false;
    while let Some(token) = tokens.next() {
        let word = match token {
            Token::Word(word) => word,
            Token::Semicolon if clause == Clause::From => continue,
            Token::Semicolon => break,
            Token::Comment(comment) => {
                match clause {
                    Clause::From => client.read(comment),
                    Clause::Opening => {}
                    Clause::By if !comment.contains(' ') && address(comment).is_some() => {
                        own_address = address(comment);
                    }
                    _ => software = software_of(comment).unwrap_or(software),
                }
                hop.is_local |= clause != Clause::From && names_local_user(comment);
                read_remark(comment, &mut hop);
                fresh &= clause != Clause::From;
                continue;
            }
        };
        let first = std::mem::take(&mut fresh);
        // A client may greet with a keyword, so the word after `from` is one only if a name follows.
        let greeting =
            first && clause == Clause::From && !(word == "by" && opens_by_clause(&tokens));
        match (Clause::opened_by(word).filter(|_| !greeting), clause) {
            (Some(Clause::From), _) if client.first_word.is_some() => clause = Clause::Other,
            (Some(Clause::With | Clause::For | Clause::Other), Clause::From) if has_by(&tokens) => {
            }
            (Some(Clause::From), _) => {
                client.first_word = tokens.greeting();
                (clause, fresh) = (Clause::From, client.first_word.is_none());
            }
            (Some(next), _) => (clause, fresh) = (next, true),
            (None, Clause::From) if first => client.first_word = Some(word),
            (None, Clause::From) => client.read(word),
            (None, Clause::By) if first && hop.by.is_none() => hop.by = host(word),
            (None, Clause::With) if first && hop.protocol.is_none() => {
                hop.protocol = Some(protocol(word, tokens.rest).to_owned());
                read_tls(word, &mut hop);
            }
            (None, Clause::For) if first && hop.recipient.is_none() && word.contains('@') => {
                hop.recipient = Some(mailbox(word));
            }
            (None, Clause::Other) if word == "Mailbox" && hop.by.is_some() => {
                hop.is_from_itself |= tokens.clone().next() == Some(Token::Word("Transport"));
            }
            _ => read_tls(word, &mut hop),
        }
    }
    if hop.by.as_deref() == Some("mx.google.com") {
        software = Software::AlwaysLooksUp;
    }
    client.describe(software, &mut hop);
    hop.is_from_itself |= own_address.is_some() && own_address == hop.ip && !hop.ip_may_be_greeting;
    read_protocol(&mut hop);
    // Sendmail adds the envelope sender after the date.
    if let Some((_, comment)) = tokens.rest.split_once("(envelope-from ") {
        hop.envelope_from.get_or_insert_with(|| mailbox(comment));
    }
    hop
}

fn opens_by_clause(tokens: &Tokens) -> bool {
    matches!(tokens.clone().next(), Some(Token::Word(word)) if word != "by" && !word.starts_with('['))
}

fn has_by(tokens: &Tokens) -> bool {
    tokens
        .clone()
        .take(12)
        .any(|token| token == Token::Word("by"))
}

fn software_of(comment: &str) -> Option<Software> {
    match comment.as_bytes() {
        [b'E', b'x', b'i', b'm', ..] => Some(Software::Exim),
        [b'8', b'.', ..] if comment.contains('/') => Some(Software::AlwaysLooksUp),
        _ => None,
    }
}

fn protocol<'a>(word: &'a str, rest: &str) -> &'a str {
    match word {
        "Microsoft" if rest.starts_with(" SMTP") => "SMTP",
        _ => word.trim_end_matches(','),
    }
}

/// As Postfix, qmail and Sendmail note mail from a program.
fn names_local_user(comment: &str) -> bool {
    comment.starts_with("Postfix, from userid ")
        || comment.starts_with("qmail ") && comment.contains(" invoked by ")
        || comment.starts_with("from ") && comment.ends_with("@localhost")
}

/// RFC 3848 adds S to the protocol's name for TLS, and A for a login.
fn read_protocol(hop: &mut Hop) {
    let Some(name) = &hop.protocol else { return };
    hop.is_local |= after(name, "local").is_some();
    let names = ["ESMTP", "SMTP", "UTF8SMTP", "LMTP", "UTF8LMTP", "HTTP"];
    let suffix = names.iter().find_map(|base| after(name, base));
    let is = |text: &str| suffix.is_some_and(|suffix| suffix.eq_ignore_ascii_case(text));
    hop.authenticated |= is("A") || is("SA") || name.eq_ignore_ascii_case("ASMTP");
    if hop.tls.is_none() && (is("S") || is("SA")) {
        hop.tls = Some("TLS".into());
    }
}

/// Comments record logins, the envelope sender and TLS.
fn read_remark(comment: &str, hop: &mut Hop) {
    const LOGINS: [&str; 7] = [
        "authenticated",
        "AUTH: ",
        "account ",
        "SquirrelMail authenticated",
        "smtp-auth ",
        "SMTP authenticated",
        "Horde Framework",
    ];
    let sender = after(comment, "envelope-from ").or_else(|| after(comment, "envelope-sender "));
    if let Some(sender) = sender {
        hop.envelope_from.get_or_insert_with(|| mailbox(sender));
    } else if LOGINS.iter().any(|login| after(comment, login).is_some()) {
        hop.authenticated = true;
    } else if comment.contains('@') {
        hop.authenticated |= comment.ends_with(" with login") || comment.ends_with(" with plain");
    } else {
        read_tls(comment, hop);
    }
}

fn read_tls(text: &str, hop: &mut Hop) {
    if hop.tls.as_ref().is_some_and(|known| known != "TLS") {
        return;
    }
    for word in text.split([' ', '=', ':', '(', '/']) {
        let version = word
            .strip_prefix("TLS")
            .map(|rest| rest.trim_start_matches(['v', 'V']).as_bytes());
        hop.tls = match version {
            Some([b'1', b'.' | b'_', minor @ b'0'..=b'3', ..]) => {
                Some(format!("TLS 1.{}", char::from(*minor)))
            }
            // Sendmail's "TLSv1/SSLv3" names a family of ciphers, not the version in use.
            Some([b'1']) if !text.contains("/SSLv3") => Some("TLS 1.0".into()),
            Some([] | [b'1' | b'_', ..]) => Some("TLS".into()),
            None if matches!(word, "encrypted" | "SSLv3") => Some("TLS".into()),
            _ => continue,
        };
        if hop.tls.as_deref() != Some("TLS") {
            return;
        }
    }
}

fn mailbox(text: &str) -> String {
    let text = text.trim_ascii_start().trim_start_matches('<');
    text.split(['>', ')', ','])
        .next()
        .unwrap_or_default()
        .to_owned()
}

fn time(value: &str) -> Option<i64> {
    let mut after_semicolons = value.rmatch_indices(';').take(3);
    after_semicolons
        .find_map(|(at, _)| date::parse(&value[at + 1..]))
        .or_else(|| {
            // SendGrid and others write no semicolon: the date is then the few words before the clock.
            let clock = value.as_bytes().windows(7).rposition(|window| {
                matches!(
                    window,
                    [
                        b'0'..=b'9',
                        b':',
                        b'0'..=b'5',
                        b'0'..=b'9',
                        b':',
                        b'0'..=b'5',
                        b'0'..=b'9'
                    ]
                )
            })?;
            let mut starts = value[..clock].rmatch_indices([' ', ';']).take(5);
            starts.find_map(|(at, _)| date::parse(&value[at + 1..]))
        })
}
