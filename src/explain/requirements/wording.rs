//! Requirements in words: their sentence in the summary, and their checklist on the Why page.

use super::{Name, Requirement, Status};
use crate::{
    explain::page::{Fold, Line, Page, Tone},
    message::Message,
    text,
};
use std::net::IpAddr;

impl Name {
    pub fn title(self) -> &'static str {
        match self {
            Self::Spf => "SPF",
            Self::Dkim => "DKIM",
            Self::Dmarc => "DMARC",
            Self::Alignment => "Alignment",
            Self::ReverseDns => "Reverse DNS",
            Self::Tls => "TLS",
            Self::Format => "Format",
            Self::Unsubscribe => "Unsubscribe",
        }
    }
}

impl Status {
    pub fn word(self) -> &'static str {
        ["met", "failed", "unknown", "not applicable"][self as usize]
    }
}

/// A name that mail supplies, fit to stand in a sentence.
pub fn name(text: &str) -> String {
    text::shorten(&text::clean(text), 80)
}

pub fn capitalised(text: &str) -> String {
    let (first, rest) = text.split_at(text.ceil_char_boundary(1));
    first.to_uppercase() + rest
}

/// The domain whose SPF record counts.
pub fn envelope(message: &Message) -> Option<&str> {
    let checked = message.auth.of("spf").find_map(|it| it.domain.as_deref());
    checked.or(message.envelope_from.as_ref().map(|it| it.domain()))
}

/// A step from a data file, with the message's facts in its placeholders.
pub fn fill(template: &str, message: &Message) -> String {
    let from = message.from.as_ref();
    let domain = from.map(|from| from.domain());
    let signer = message.auth.of("dkim").find_map(|it| it.domain.as_deref());
    let ip = message.route.origin().and_then(|hop| hop.ip);
    let named =
        |known: Option<&str>, unknown| name(known.filter(|it| !it.is_empty()).unwrap_or(unknown));
    let value = |key| match (key, ip) {
        ("address", _) => named(from.map(|from| from.address.as_str()), "the sender"),
        ("from", _) => named(domain, "the From domain"),
        ("envelope", _) => named(envelope(message), "the return address's domain"),
        ("signer", _) => named(signer.or(domain), "DOMAIN"),
        ("ip", Some(ip)) => ip.to_string(),
        ("ip", None) => "the sending address".into(),
        ("mechanism", Some(IpAddr::V4(ip))) => format!("ip4:{ip}"),
        ("mechanism", Some(IpAddr::V6(ip))) => format!("ip6:{ip}"),
        ("mechanism", None) => "ip4:ADDRESS".into(),
        _ => format!("{{{key}}}"),
    };
    let pieces = template.split(['{', '}']).enumerate();
    pieces
        .map(|(at, piece)| {
            if at % 2 == 1 {
                value(piece)
            } else {
                piece.into()
            }
        })
        .collect()
}

pub fn rule(providers: &[&str], is_for_bulk: bool) -> String {
    let whom = if is_for_bulk { "bulk" } else { "all" };
    match providers {
        [only] => format!("{only}'s published rule for {whom} senders"),
        _ => format!(
            "the rule that {} publish for {whom} senders",
            text::join(providers)
        ),
    }
}

/// Never a cause: a provider junks mail that meets every rule, and delivers mail that does not.
/// Other providers' rules are told only of mail that `is_held`.
pub fn sentence(all: &[Requirement], is_held: bool) -> Option<String> {
    const UNSEEN: &str = "reputation and complaints show in no header";
    let receiver = all.iter().find(|it| it.is_receivers);
    let receiver = receiver.and_then(|it| it.providers.first());
    let failed: Vec<_> = all
        .iter()
        .filter(|it| it.status == Status::Failed)
        .collect();
    let published: Vec<_> = failed
        .iter()
        .filter(|it| !it.providers.is_empty())
        .collect();
    if failed.is_empty() {
        let is_checked = |it: &Requirement| it.name.is_authentication() && it.status == Status::Met;
        let rules = match receiver {
            Some(receiver) => format!("{receiver}'s published rules"),
            None => "the large providers' published rules".into(),
        };
        return (all.iter().any(is_checked))
            .then(|| format!("As far as it shows, it breaks none of {rules}; {UNSEEN}."));
    }
    if published.is_empty() || receiver.is_none() && !is_held {
        return None;
    }
    let rules = if published.len() == 1 {
        "rule"
    } else {
        "rules"
    };
    let whose = receiver.map_or("the large providers'".into(), |it| format!("{it}'s"));
    let briefs = |is_for_bulk| {
        let own = published.iter().filter(|it| it.is_for_bulk == is_for_bulk);
        text::join(&own.filter_map(|it| it.brief).collect::<Vec<_>>())
    };
    let what = match (briefs(false), briefs(true)) {
        (all, bulk) if bulk.is_empty() => format!(": {all}"),
        (all, bulk) if all.is_empty() => {
            format!(" for bulk senders, if this sender is one: {bulk}")
        }
        (all, bulk) => format!(": {all}; and, if this is a bulk sender, {bulk}"),
    };
    Some(match published.iter().all(|it| it.is_newer) {
        true => format!(
            "Today it would break {whose} published {rules}{what}. It arrived before that was in force, and {UNSEEN}."
        ),
        false => format!("It breaks {whose} published {rules}{what}."),
    })
}

/// The gravest rule that it breaks, for the answer. As in [`sentence`], it is not given as the cause.
pub fn breach(all: &[Requirement], is_held: bool) -> Option<String> {
    let is_broken = |it: &&Requirement| {
        it.status == Status::Failed
            && (!it.is_newer || it.name.is_authentication())
            && !it.providers.is_empty()
            && (it.is_receivers || is_held)
    };
    let broken = all.iter().filter(is_broken);
    let worst = broken.min_by_key(|it| (it.is_for_bulk, !it.name.is_authentication()))?;
    let who = match worst.providers.first().filter(|_| worst.is_receivers) {
        Some(provider) => format!("{provider}'s rule"),
        None => "the large providers' rule".into(),
    };
    let whom = if worst.is_for_bulk {
        "bulk senders, if this is one"
    } else {
        "senders"
    };
    let breaks = if worst.is_newer {
        "Today it would break"
    } else {
        "It breaks"
    };
    Some(format!("{breaks} {who} for {whom}: {}.", worst.brief?))
}

pub fn add_section(all: &[Requirement], page: &mut Page) {
    const TITLE: usize = 13;
    if !(all.iter()).any(|it| matches!(it.status, Status::Met | Status::Failed)) {
        return;
    }
    let failed = all.iter().filter(|it| it.status == Status::Failed);
    let gist = match failed.count() {
        0 => "none is seen to be broken".into(),
        count => format!("{count} broken"),
    };
    page.section(
        Fold::Requirements,
        "Published rules for senders",
        &gist,
        |page| {
            for it in all {
                let (tone, sign) = match it.status {
                    Status::Met => (Tone::Wanted, '✓'),
                    Status::Failed => (Tone::Spam, '✗'),
                    Status::Unknown => (Tone::Unsure, '?'),
                    Status::NotApplicable => (Tone::Dim, '-'),
                };
                let line = Line::new(tone, format!("  {sign} {:<TITLE$}", it.name.title()))
                    .and(tone, format!("{}. ", capitalised(it.status.word())));
                let line = match (it.status, it.is_newer) {
                    (Status::Failed, is_newer) => {
                        let when = if is_newer {
                            ", which is newer than the message"
                        } else {
                            ""
                        };
                        line.and(
                            Tone::Plain,
                            format!("{} That breaks {}{when}.", it.evidence, it.rule),
                        )
                    }
                    _ => line.and(Tone::Dim, &it.evidence),
                };
                page.add(line, TITLE + 4);
                page.paragraph(TITLE + 4, Tone::Dim, format!("The rule: {}.", it.asks));
            }
        },
    );
}
