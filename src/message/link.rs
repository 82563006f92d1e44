//! Links, and where they really lead. None is ever fetched.

use super::{header::percent_decode, registered_domain};
use std::{net::IpAddr, ops::Range};
use url::Host;

pub const MAX_LINKS: usize = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LinkKind {
    /// An HTML link, whose text may differ from its target.
    Anchor,
    /// An address written out in the text.
    Written,
    Image,
    Form,
}

#[derive(Debug, Clone)]
pub struct Link {
    pub kind: LinkKind,
    pub url: String,
    /// The host that a browser would contact, in lower-case ASCII; empty unless it is a web link.
    pub host: String,
    /// Where it stands in the visible text.
    pub span: Range<usize>,
    /// Its text, if it stands in attached mail. Its span is then empty, at the end of the outer text.
    pub enclosed: Option<String>,
}

impl Link {
    pub fn new(kind: LinkKind, url: &str, span: Range<usize>) -> Self {
        // Browsers drop these wherever they stand.
        let url = url.trim().replace(['\r', '\n', '\t'], "");
        Self {
            kind,
            host: host_of(&url),
            url,
            span,
            enclosed: None,
        }
    }

    /// The registered domain of its host.
    pub fn owner(&self) -> &str {
        if self.leads_to_number() {
            &self.host
        } else {
            registered_domain(&self.host)
        }
    }

    /// Its host is an IP address, in any of the spellings that browsers accept.
    pub fn leads_to_number(&self) -> bool {
        let last = self.host.rsplit('.').next().unwrap_or_default();
        last.starts_with("0x")
            || !last.is_empty() && last.bytes().all(|byte| byte.is_ascii_digit())
            || self.host.parse::<IpAddr>().is_ok()
    }

    /// Its host is an IPv4 address that is not written as one, as in `http://3405803853/`.
    pub fn hides_number(&self) -> bool {
        let written = written_host(&self.url).trim_matches(['[', ']', '.']);
        self.leads_to_number() && written.len() > 7 && written.parse::<IpAddr>().is_err()
    }

    pub fn is_clickable(&self) -> bool {
        !self.host.is_empty() && self.kind != LinkKind::Image
    }

    /// The part between the scheme and the path, as written.
    pub fn authority(&self) -> &str {
        authority_of(&self.url)
    }

    /// Path, query and fragment.
    pub fn path(&self) -> &str {
        after_scheme(&self.url).map_or("", |rest| &rest[self.authority().len()..])
    }
}

fn after_scheme(url: &str) -> Option<&str> {
    let starts = |prefix: &str| {
        url.get(..prefix.len())
            .is_some_and(|s| s.eq_ignore_ascii_case(prefix))
    };
    let rest = match ["http:", "https:", "ftp:"].into_iter().find(|s| starts(s)) {
        Some(scheme) => &url[scheme.len()..],
        None if starts("www.") || starts("//") => url,
        None => return None,
    };
    Some(rest.trim_start_matches(['/', '\\']))
}

fn authority_of(url: &str) -> &str {
    after_scheme(url)
        .and_then(|rest| rest.split(['/', '\\', '?', '#']).next())
        .unwrap_or_default()
}

/// Not through `Url`, which refuses a whole link for a bad port, and allocates for its path.
fn written_host(url: &str) -> &str {
    let server = authority_of(url).rsplit('@').next().unwrap_or_default();
    match server.find(']').filter(|_| server.starts_with('[')) {
        Some(end) => &server[..=end],
        None => server.split(':').next().unwrap_or_default(),
    }
}

fn host_of(url: &str) -> String {
    let written = written_host(url).trim_end_matches('.');
    if written.len() > 1_000 {
        return written.to_ascii_lowercase();
    }
    match Host::parse(written) {
        Ok(Host::Domain(name)) => name,
        Ok(Host::Ipv4(address)) => address.to_string(),
        Ok(Host::Ipv6(address)) => address.to_string(),
        // No browser follows it, but what it names still tells about the message.
        Err(_) => {
            let bytes = percent_decode(written.trim_matches(['[', ']']).as_bytes(), b'%');
            let decoded = String::from_utf8_lossy(&bytes).to_lowercase();
            idna::domain_to_ascii(&decoded).unwrap_or(decoded)
        }
    }
}

/// Adds the web addresses written in `text` from `start` on, unless an HTML link covers them.
pub fn find_in_text(text: &str, start: usize, links: &mut Vec<Link>) {
    let anchors: Vec<_> = links
        .iter()
        .filter(|link| link.kind == LinkKind::Anchor && link.span.start >= start)
        .map(|link| link.span.clone())
        .collect();
    let bytes = text.as_bytes();
    let ends_with = |end: usize, word: &[u8]| {
        end >= start + word.len() && bytes[end - word.len()..end].eq_ignore_ascii_case(word)
    };
    let mut done = start;
    for mark in memchr::memchr2_iter(b':', b'.', &bytes[start..]).map(|at| start + at) {
        let opening: &[&[u8]] = match bytes[mark] {
            _ if mark < done => continue,
            b':' if bytes[mark..].starts_with(b"://") => &[b"https", b"http", b"ftp"],
            b'.' => &[b"www"],
            _ => continue,
        };
        let Some(word) = opening.iter().find(|word| ends_with(mark, word)) else {
            continue;
        };
        let begin = mark - word.len();
        let rest = &text[begin..];
        let length = rest.find(|c: char| c.is_whitespace() || "<>\"“”«»，。）".contains(c));
        let url = rest[..length.unwrap_or(rest.len())]
            .trim_end_matches(['.', ',', ';', ':', '!', '?', ')', ']', '\'', '*']);
        done = begin + length.unwrap_or(rest.len());
        let next = anchors.partition_point(|anchor| anchor.end <= begin);
        if links.len() <= MAX_LINKS && anchors.get(next).is_none_or(|anchor| anchor.start > begin) {
            let link = Link::new(LinkKind::Written, url, begin..begin + url.len());
            links.extend((!link.host.is_empty()).then_some(link));
        }
    }
}

/// Puts the links in reading order, inside the finished text.
pub fn finish(links: &mut Vec<Link>, text_length: usize, limits: &mut Vec<String>) {
    if links.len() > MAX_LINKS {
        links.truncate(MAX_LINKS);
        limits.push(format!("Only the first {MAX_LINKS} links were read."));
    }
    for link in links.iter_mut() {
        link.span = link.span.start.min(text_length)..link.span.end.min(text_length);
    }
    links.sort_by_key(|link| (link.enclosed.is_some(), link.span.start));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_host_is_the_one_a_browser_would_contact() {
        for (url, host) in [
            (
                "https://bank.example.com@evil.example.net:8443/a",
                "evil.example.net",
            ),
            ("HTTP://%65vil.Example.net./", "evil.example.net"),
            (
                "https:\\\\evil.example.net\\@bank.example.com",
                "evil.example.net",
            ),
            ("https://bücher.example/", "xn--bcher-kva.example"),
            ("http://[2001:db8::1]:80/", "2001:db8::1"),
            ("http://3405803853/", "203.0.113.77"),
            ("http://0xCB.0.0161.77:x/", "203.0.113.77"),
            ("http://Broken%20.example.net/", "broken .example.net"),
            ("mailto:a@example.org", ""),
        ] {
            assert_eq!(host_of(url), host);
        }
        let hides = |url| Link::new(LinkKind::Anchor, url, 0..0).hides_number();
        assert!(hides("http://3405803853/") && !hides("http://203.0.113.77/"));
    }

    #[test]
    fn written_addresses_end_before_punctuation() {
        let mut links = Vec::new();
        find_in_text(
            "See (https://www.example.org/a), or www.example.net.",
            0,
            &mut links,
        );
        let urls: Vec<_> = links.iter().map(|link| link.url.as_str()).collect();
        assert_eq!(urls, ["https://www.example.org/a", "www.example.net"]);
    }
}
