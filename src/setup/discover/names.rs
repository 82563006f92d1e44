//! Addresses and host names that come from outside, checked before they reach a URL, a socket or the config.

use anyhow::{Context, Result};
use std::str::FromStr;

/// In punycode, so that a look-alike letter shows.
pub fn host_name(text: &str) -> Option<String> {
    let host = idna::domain_to_ascii(text.strip_suffix('.').unwrap_or(text)).ok()?;
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && !label.starts_with('-')
            && (label.bytes()).all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    (host.len() <= 253 && host.split('.').all(is_label)).then_some(host)
}

pub fn is_user_name(text: &str) -> bool {
    (1..=320).contains(&text.len()) && !text.contains(crate::text::is_harmful)
}

/// The address that is being set up.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    pub whole: String,
    pub local_part: String,
    /// As DNS spells it.
    pub domain: String,
}

impl FromStr for Address {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let read = |(local_part, domain): (&str, &str)| {
            let is_sound = is_user_name(local_part) && !local_part.contains(char::is_whitespace);
            Some(Self {
                whole: format!("{local_part}@{}", domain.to_lowercase()),
                local_part: is_sound.then(|| local_part.into())?,
                domain: host_name(domain)?,
            })
        };
        (text.trim().rsplit_once('@').and_then(read))
            .context("a mail address looks like ada@example.org")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_is_a_plain_name_in_punycode() {
        assert_eq!(host_name("IMAP.Example.org.").unwrap(), "imap.example.org");
        assert_eq!(
            host_name("ex\u{430}mple.org").unwrap(),
            "xn--exmple-4nf.org"
        );
        for text in [
            "", ".", "a..org", "a.org/b", "a@b.org", "a.org:1", "a b", "-a", "%X%.org",
        ] {
            assert_eq!(host_name(text), None, "{text}");
        }
    }

    #[test]
    fn an_address_has_both_parts() {
        let address: Address = " Ada@Bücher.Example ".parse().unwrap();
        assert_eq!(address.whole, "Ada@bücher.example");
        assert_eq!(address.domain, "xn--bcher-kva.example");
        for text in [
            "ada",
            "@example.org",
            "ada@",
            "a b@example.org",
            "a@example.org/x",
        ] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }
}
