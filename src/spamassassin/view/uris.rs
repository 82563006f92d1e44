//! Links and mail addresses, for `uri` rules: each as written, and in the forms that a browser would reach.

use super::{Piece, Target, View};
use crate::message::{Place, public_suffix};

const MAX_URIS: usize = 2_000;
const MAX_BYTES: usize = 8_192;
/// How many redirections within one link are followed.
const MAX_NESTING: usize = 5;

impl View<'_> {
    pub(super) fn uris(&self) -> Vec<Piece> {
        let in_markup = self.html().flat_map(|(part, html)| {
            html.addresses
                .iter()
                .map(move |uri| (uri.clone(), Place::Part(part)))
        });
        let paragraphs = self.pieces(&Target::Body);
        let in_text = paragraphs.all.iter().flat_map(|(text, place)| {
            let text = String::from_utf8_lossy(text);
            let words = text.split([
                ' ', '\n', '\x1b', '<', '>', '"', '`', '{', '}', '[', ']', '|',
            ]);
            let uris = words.filter(|word| word.contains('.')).flat_map(in_word);
            uris.map(|uri| (uri, place.clone())).collect::<Vec<_>>()
        });
        let (mut seen, mut pieces) = (foldhash::HashSet::default(), Vec::new());
        for (mut uri, place) in in_markup.chain(in_text).take(MAX_URIS) {
            uri.truncate(uri.floor_char_boundary(MAX_BYTES));
            uri.retain(|c| !matches!(c, '\r' | '\n'));
            if seen.contains(&uri) {
                continue;
            }
            let mut links = self.message.body.links.iter().take(200);
            let place = links
                .position(|link| uri.ends_with(&link.url))
                .map_or(place, Place::Link);
            let new = forms(uri)
                .into_iter()
                .filter(|form| seen.insert(form.clone()));
            pieces.extend(new.map(|form| (form.into_bytes(), place.clone())));
        }
        pieces
    }
}

/// The links or mail addresses in a word of text, each with its scheme.
fn in_word(word: &str) -> Vec<String> {
    let lowered = word.to_ascii_lowercase();
    let openings = [
        ("http://", ""),
        ("https://", ""),
        ("ftp://", ""),
        ("mailto:", ""),
        ("www.", "http://"),
        ("ftp.", "ftp://"),
    ];
    let opened = openings.into_iter().filter_map(|(opening, scheme)| {
        let at = lowered.find(opening)?;
        let before = &word[..at];
        let starts_word = !before.ends_with(|c: char| c.is_ascii_alphanumeric() || c == '_');
        (starts_word && (scheme.is_empty() || !before.contains('@'))).then_some((at, scheme))
    });
    let mut found = match opened.min() {
        Some((at, scheme)) => vec![format!("{scheme}{}", trimmed(&word[at..]))],
        None if word.contains('@') => {
            let addresses = word.split(|c: char| !c.is_ascii() || ",('".contains(c));
            let addresses = addresses.filter(|text| text.contains('@'));
            addresses
                .map(|address| format!("mailto:{}", trimmed(address)))
                .collect()
        }
        None => bare_link(word)
            .map(|link| format!("http://{}", trimmed(link)))
            .into_iter()
            .collect(),
    };
    found.retain(|uri| {
        let host = host_of(uri);
        is_host_name(&host) || host.parse::<std::net::Ipv4Addr>().is_ok()
    });
    found
}

/// A host name with or without a path. It counts only if it runs to the end of its word.
fn bare_link(word: &str) -> Option<&str> {
    let is_edge = |c: char| c.is_ascii_punctuation() && !".-_%".contains(c);
    let starts = word.match_indices(is_edge).map(|(at, _)| at + 1);
    let mut candidates = [0]
        .into_iter()
        .chain(starts)
        .take(20)
        .map(|start| &word[start..]);
    candidates.find(|link| {
        let host = link.split('/').next().unwrap_or_default();
        let host = host
            .rsplit_once(':')
            .filter(|(_, port)| port.parse::<u16>().is_ok())
            .map_or(host, |(host, _)| host);
        let host = host.strip_suffix('.').unwrap_or(host);
        host.is_ascii() && is_host_name(&host.to_ascii_lowercase())
    })
}

/// Without the punctuation of the sentence around it.
fn trimmed(uri: &str) -> &str {
    let end = uri
        .find(['(', ')'])
        .filter(|&at| uri[at..].starts_with(')'));
    uri[..end.unwrap_or(uri.len())]
        .trim_end_matches(|c: char| c.is_ascii_punctuation() && !"/%$\\".contains(c))
}

fn is_host_name(host: &str) -> bool {
    let is_label = |label: &str| {
        label.starts_with(char::is_alphanumeric)
            && label
                .chars()
                .all(|c| c.is_alphanumeric() || "-_".contains(c))
    };
    host.split('.').all(is_label)
        && host
            .rsplit_once('.')
            .and_then(|(_, ending)| public_suffix(ending))
            .is_some_and(|suffix| suffix.is_known())
}

/// In lower case.
pub fn host_of(uri: &str) -> String {
    let rest = uri
        .split_once(':')
        .map_or(uri, |(_, rest)| rest)
        .trim_start_matches('/');
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let host = authority
        .rsplit('@')
        .next()
        .and_then(|host| host.split([':', '&']).next());
    host.unwrap_or_default()
        .trim_end_matches('.')
        .to_lowercase()
}

/// The link itself, its tidied forms, and those of any link that it redirects to.
fn forms(mut uri: String) -> Vec<String> {
    let mut forms = Vec::new();
    for _ in 0..MAX_NESTING {
        forms.push(uri.clone());
        let before_colon = uri.split(':').next().unwrap_or_default();
        if before_colon.eq_ignore_ascii_case("mailto") || before_colon.contains('@') {
            forms.extend(uri.split(['?', '&']).next().map(String::from));
            break;
        }
        if uri.len() < 2 || uri.starts_with(['#', '?', '&', '/']) && !uri.starts_with("//") {
            break;
        }
        let tidy = unescaped(&uri.replace('\\', "/"));
        let is_scheme = |text: &str| {
            text.bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        let (scheme, rest) = tidy
            .split_once(':')
            .filter(|(scheme, _)| is_scheme(scheme))
            .unwrap_or(("http", &tidy));
        if !["http", "https"]
            .iter()
            .any(|web| scheme.eq_ignore_ascii_case(web))
        {
            forms.push(tidy);
            break;
        }
        let rest = rest.trim_start_matches('/');
        let (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let slash = if path.starts_with(['?', '#']) {
            "/"
        } else {
            ""
        };
        let with = |host: &str| format!("{scheme}://{host}{slash}{path}");
        forms.push(with(authority));
        forms.extend(plain_host(authority).as_deref().map(with));
        let lowered = path.to_ascii_lowercase();
        let inner = ["http:", "https:"]
            .iter()
            .filter_map(|scheme| lowered.find(scheme))
            .min();
        match inner.and_then(|at| path[at..].split(['&', '#']).next()) {
            Some(inner) if inner.contains('.') => uri = inner.into(),
            _ => break,
        }
    }
    forms
}

/// The host without its disguise, if it has one: a usual port, foreign letters, or an address as one number.
fn plain_host(authority: &str) -> Option<String> {
    let number = match authority.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16),
        None => authority.parse(),
    };
    match number {
        Ok(number) => Some(std::net::Ipv4Addr::from_bits(number).to_string()),
        Err(_) if !authority.is_ascii() => idna::domain_to_ascii(authority).ok(),
        Err(_) => authority
            .strip_suffix(":80")
            .or(authority.strip_suffix(":443"))
            .map(String::from),
    }
}

/// Undoes the escapes that stand for visible ASCII characters.
fn unescaped(uri: &str) -> String {
    let mut pieces = uri.split('%');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let byte = piece
            .get(..2)
            .and_then(|digits| u8::from_str_radix(digits, 16).ok());
        match byte.filter(u8::is_ascii_graphic) {
            Some(byte) => plain.extend([char::from(byte)].into_iter().chain(piece[2..].chars())),
            None => plain.extend(["%", piece]),
        }
    }
    plain
}
