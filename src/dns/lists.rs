//! The lists of `assets/dns/lists.toml`, and how their answers are read.

use super::Found;
use serde::Deserialize;
use std::{collections::BTreeMap, net::Ipv4Addr};

/// What a list is asked about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Subject {
    /// The address that handed the message to the provider.
    Server,
    Helo,
    EnvelopeDomain,
    FromDomain,
    /// The envelope sender's whole address, with a dot for its @.
    EnvelopeAddress,
    Links,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Question {
    pub list: String,
    pub subject: Subject,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Octet {
    Between(u8, u8),
    AnyBitOf(u8),
}

/// A set of answers. Each of its four parts is a number, a range such as `4-7`, `*`, or a bit such as `&8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Code([Octet; 4]);

impl TryFrom<String> for Code {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let octet = |part: &str| {
            if let Some(mask) = part.strip_prefix('&') {
                return mask.parse().ok().map(Octet::AnyBitOf);
            }
            let part = if part == "*" { "0-255" } else { part };
            let (low, high) = part.split_once('-').unwrap_or((part, part));
            let (low, high) = (low.parse().ok()?, high.parse().ok()?);
            (low <= high).then_some(Octet::Between(low, high))
        };
        let octets: Option<Vec<_>> = text.split('.').map(octet).collect();
        let code = octets.and_then(|octets| octets.try_into().ok());
        code.map(Self).ok_or_else(|| {
            format!("`{text}` is not a code. Write it like 127.0.0.2, 127.0.0.4-7, 127.0.*.2 or 127.0.0.&8.")
        })
    }
}

impl Code {
    pub fn covers(&self, answer: Ipv4Addr) -> bool {
        let mut parts = self.0.iter().zip(answer.octets());
        parts.all(|(octet, value)| match *octet {
            Octet::Between(low, high) => (low..=high).contains(&value),
            Octet::AnyBitOf(mask) => value & mask != 0,
        })
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct List {
    pub title: String,
    pub zone: Option<String>,
    /// The zone for holders of a Spamhaus key, which goes in front of it.
    pub keyed_zone: Option<String>,
    /// When it closed.
    pub closed: Option<String>,
    /// It covers IPv6 even if it lacks the IPv6 test point.
    pub ipv6: bool,
    /// It lists single hosts too, so it is asked about a link's host as well as its registered domain.
    pub link_hosts: bool,
    /// What each documented answer means. Without any, every answer but a refusal is a listing.
    pub codes: BTreeMap<Code, String>,
    /// Answers that only say "a home line", which is no fault in a sender who logged in.
    pub home_lines: Vec<Code>,
    pub refusals: Vec<Code>,
    /// The operator's own name that is always listed.
    pub test_name: Option<String>,
    /// The test point's answer, where it would otherwise read as a refusal.
    pub test_answer: Option<Ipv4Addr>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ListFile {
    /// Link domains that no list would carry.
    pub never_asked: Vec<String>,
    pub lists: BTreeMap<String, List>,
}

impl List {
    /// Fails on an answer that shows the whole list to be unusable from here.
    pub fn accept(&self, answer: Ipv4Addr) -> Found<()> {
        let title = &self.title;
        let is_refusal = matches!(answer.octets(), [127, 255, 255, _] | [127, 0, 0, 1])
            || self.refusals.iter().any(|code| code.covers(answer));
        if !answer.is_loopback() {
            Err(format!("{title} answered {answer}, so its domain is parked or the resolver rewrites answers").into())
        } else if is_refusal {
            Err(format!("{title} refused the query ({answer}), as lists do for public resolvers and heavy use").into())
        } else {
            Ok(())
        }
    }

    /// `None` for an answer that the list does not document.
    pub fn meaning_of(&self, answer: Ipv4Addr) -> Option<String> {
        let matching = self.codes.iter().filter(|(code, _)| code.covers(answer));
        let meanings: Vec<_> = matching.map(|(_, meaning)| meaning.as_str()).collect();
        (self.codes.is_empty() || !meanings.is_empty()).then(|| meanings.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_numbers_ranges_wildcards_and_bits() {
        let covers = |code: &str, answer: &str| {
            let code = Code::try_from(code.to_owned()).unwrap();
            code.covers(answer.parse().unwrap())
        };
        assert!(covers("127.0.0.4-7", "127.0.0.7") && !covers("127.0.0.4-7", "127.0.0.8"));
        assert!(covers("127.0.*.2", "127.0.9.2") && !covers("127.0.*.2", "127.1.9.2"));
        assert!(covers("127.0.0.&8", "127.0.0.14") && !covers("127.0.0.&8", "127.0.0.6"));
        for wrong in [
            "2",
            "127.0.0.256",
            "127.0.0.7-4",
            "127.0.0.2.1",
            "127.0.0.&",
        ] {
            assert!(Code::try_from(wrong.to_owned()).is_err(), "{wrong}");
        }
    }
}
