//! Providers that write below their own Received line, from `assets/dialects/receivers.toml`.

use super::Hop;
use crate::message::{Header, received::after};
use serde::Deserialize;
use std::{ops::Range, sync::LazyLock};

/// More than any provider writes.
const MAX_LINES: usize = 32;

static RECEIVERS: LazyLock<Vec<Receiver>> = LazyLock::new(|| load().unwrap_or_default());

fn load() -> Result<Vec<Receiver>, toml::de::Error> {
    #[derive(Deserialize)]
    struct File {
        receivers: Vec<Receiver>,
    }
    let text = include_str!("../../../assets/dialects/receivers.toml");
    toml::from_str(text).map(|file: File| file.receivers)
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Receiver {
    pub system: String,
    hosts: Vec<String>,
    says: Option<String>,
    below: Vec<String>,
    last: Option<String>,
    appends: Option<String>,
    pub signs: Option<String>,
    pub cuts: bool,
}

impl Receiver {
    /// The provider that wrote this Received line.
    pub fn of(hop: &Hop, headers: &[Header]) -> Option<&'static Self> {
        let (by, line) = (hop.by.as_deref()?, &headers.get(hop.header)?.value);
        // The greeting, which the client chooses, comes earlier in the line.
        let said = |says: &String| {
            let line = line.to_ascii_lowercase();
            let rest = line.rsplit_once(&format!("by {by} "));
            rest.is_some_and(|(_, rest)| after(rest.trim_start(), says).is_some())
        };
        RECEIVERS.iter().find(|receiver| {
            (receiver.hosts.is_empty() || receiver.hosts.iter().any(|host| fits(host, by)))
                && receiver.says.as_ref().is_none_or(said)
        })
    }

    /// Whether it is known to write this header among its own lines.
    pub fn writes(&self, header: &Header) -> bool {
        let name = header.name.to_ascii_lowercase();
        self.below.iter().any(|pattern| fits(pattern, &name))
    }

    /// The headers that it wrote below its Received line, which is at `received`. The sender's
    /// follow without a mark, so these end at the first that it does not write, or has written.
    pub fn own_lines(&self, headers: &[Header], received: usize) -> Range<usize> {
        let opener = |name: &String| headers.iter().rposition(|header| header.is(name));
        let appended = self.appends.as_ref().and_then(opener);
        let start = appended.filter(|&at| at > received).unwrap_or(received + 1);
        let mut end = start;
        for header in headers.iter().skip(start).take(MAX_LINES) {
            // There may be one of these for each method.
            let is_repeat = !header.is("Authentication-Results")
                && headers[start..end].iter().any(|own| own.is(&header.name));
            if is_repeat || !self.writes(header) {
                break;
            }
            end += 1;
            if self.last.as_ref().is_some_and(|last| header.is(last)) {
                break;
            }
        }
        start..end
    }
}

fn fits(pattern: &str, name: &str) -> bool {
    match pattern.split_once('*') {
        Some((start, end)) => name
            .strip_prefix(start)
            .is_some_and(|rest| rest.ends_with(end)),
        None => pattern == name,
    }
}

#[cfg(test)]
mod tests {
    use crate::message::Message;

    fn own_lines(by: &str, headers: &str) -> std::ops::Range<usize> {
        let text = format!("Received: from a.example.org ([192.0.2.1]) by {by}\n{headers}\n\nb");
        Message::from_text(&text).route.own_lines
    }

    #[test]
    fn each_entry_has_a_sign() {
        for receiver in super::load().unwrap() {
            assert!(!receiver.hosts.is_empty() || receiver.says.is_some());
        }
    }

    #[test]
    fn a_providers_lines_end_at_a_stranger_a_repeat_or_its_last() {
        let (yandex, ses) = ("mx.yandex.net", "inbound-smtp.eu-west-1.amazonaws.com");
        assert_eq!(
            own_lines(yandex, "X-Yandex-Spam: 4\nTo: a\nX-Yandex-Front: b"),
            1..2
        );
        assert_eq!(
            own_lines(yandex, "X-Yandex-Spam: 4\nX-Yandex-Spam: 1"),
            1..2
        );
        assert_eq!(
            own_lines(ses, "X-SES-RECEIPT: a\nX-SES-Spam-Verdict: PASS"),
            1..2
        );
        assert!(own_lines("ec2.amazonaws.com", "X-SES-Spam-Verdict: PASS").is_empty());
    }

    #[test]
    fn coremails_lines_are_the_last() {
        let lines = "X-CM-TRANSID: a\nAuthentication-Results: mx1; none\n";
        assert_eq!(
            own_lines("mx1 (Coremail) with SMTP", &lines.repeat(2)),
            3..5
        );
    }
}
