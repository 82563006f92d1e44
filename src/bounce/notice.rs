//! Whether a message comes from a mail system, and what in it a true bounce would not have.

use super::{Codes, Failure, tidy};
use crate::message::{Link, LinkKind, Message, Part};

const REPORTS: [&str; 2] = ["message/delivery-status", "message/global-delivery-status"];

/// Anybody can forge a bounce, so whatever one offers to open is pointed out.
#[derive(Debug, Default, PartialEq)]
pub struct Warnings {
    /// Linked hosts that are no provider's or block list's help.
    pub links: Vec<String>,
    /// Attached files that are neither the report nor the returned message.
    pub files: Vec<String>,
    /// Some of that stands in the notice itself, outside the reply and the returned copy.
    pub has_bait: bool,
}

/// The notice, its report and the head of the returned message as one text, if a mail system wrote it.
pub fn text(message: &Message) -> Option<String> {
    let parts = &message.body.parts;
    let is_report = |part: &&Part| REPORTS.contains(&part.content_type.as_str());
    let is_packed = parts
        .first()
        .is_some_and(|part| part.content_type == "multipart/report")
        && parts.iter().any(|part| is_report(&part));
    if !is_packed && !is_from_mail_system(message) {
        return None;
    }
    let content = |part: &Part| {
        String::from_utf8_lossy(&part.content[..part.content.len().min(tidy::MAX_BYTES)])
            .into_owned()
    };
    let body = &message.body;
    // A paste may have lost the blank line under its headers, or its MIME structure.
    let is_whole = message.has_body() && message.from.is_some();
    let raw = String::from_utf8_lossy(if is_whole { &[] } else { &message.raw });
    let shown = if is_whole {
        body.alternative.as_ref().unwrap_or(&body.text)
    } else {
        &*raw
    };
    let (notice, copy) = tidy::split_at_copy(shown);
    // After its colon, the subject is that of the returned message.
    let title = message.plain_subject().split_inclusive(':').next();
    let mut pieces = vec![title.unwrap_or_default().to_owned(), notice.to_owned()];
    pieces.extend(parts.iter().filter(is_report).map(content));
    pieces.push("Original message:".into());
    pieces.push(tidy::head(copy, 20_000).into());
    let returned = parts
        .iter()
        .find(|part| part.content_type.contains("rfc822"));
    pieces.extend(returned.map(|part| tidy::head(&content(part), 20_000).to_owned()));
    Some(pieces.join("\n\n"))
}

/// `from` is in lower case.
fn is_daemon(from: &str) -> bool {
    const NAMES: [&str; 6] = [
        "mailer-daemon",
        "mailer_daemon",
        "mailer daemon",
        "postmaster",
        "mail delivery",
        "microsoftexchange",
    ];
    NAMES.iter().any(|name| from.contains(name))
}

/// Pasted text that opens with the headers of a person's mail, whatever that mail quotes.
pub fn is_a_persons(text: &str) -> bool {
    let top = tidy::head(text.trim_start(), 4_000).to_lowercase();
    let fields = top
        .lines()
        .take_while(|line| pattern!(r"^(?:[a-z-]+:|[ \t])").is_match(line));
    let value = |name| fields.clone().find_map(|line| line.strip_prefix(name));
    value("subject:").is_some()
        && value("from:").is_some_and(|from| from.contains('@') && !is_daemon(from))
        && !fields
            .clone()
            .any(|line| line.starts_with("diagnostic-code:"))
}

fn is_from_mail_system(message: &Message) -> bool {
    let from = tidy::head(message.value("From").unwrap_or_default(), 200).to_lowercase();
    let subject = tidy::head(message.plain_subject(), 20).to_lowercase();
    // A postmaster is also a person, who answers questions about bounces.
    if ["re:", "fw:", "fwd:", "aw:"]
        .iter()
        .any(|tag| subject.starts_with(tag))
    {
        return false;
    }
    let has_no_sender = message
        .envelope_from
        .as_ref()
        .is_some_and(|sender| sender.address.is_empty());
    let is_daemon = is_daemon(&from);
    let has_wording = || {
        super::prose::is_notice(message.plain_subject())
            || super::prose::is_notice(tidy::head(&message.body.text, 4_000))
    };
    // Outlook shows its own name, and no address, above a bounce.
    let is_nameless = !from.contains('@');
    message.header("X-Failed-Recipients").is_some()
        || is_daemon && !from.contains("postmaster")
        || (is_daemon || has_no_sender || is_nameless) && has_wording()
}

impl Warnings {
    pub fn of_message(message: &Message, failures: &[Failure], codes: &Codes) -> Self {
        let body = &message.body;
        let notice_end = tidy::split_at_copy(&body.text).0.len();
        let mut warnings = Self::default();
        for link in body.own_links().iter().filter(|link| link.is_clickable()) {
            if warnings.add_link(link, codes) {
                let is_quoted = link.kind == LinkKind::Written
                    && failures
                        .iter()
                        .any(|failure| failure.reply.text.contains(&link.host));
                warnings.has_bait |=
                    !is_quoted && (link.span.start < notice_end || link.kind != LinkKind::Written);
            }
        }
        let belongs = |part: &&Part| {
            let is_plain = part.name.is_none() && part.content_type == "text/plain";
            let is_picture = matches!(
                part.content_type.as_str(),
                "image/png" | "image/gif" | "image/jpeg"
            );
            is_plain
                || is_picture
                || part.content_type.starts_with("message/")
                || part.content_type == "text/rfc822-headers"
        };
        let files = body
            .parts
            .iter()
            .filter(|part| part.is_attachment() && !belongs(part));
        warnings.files = files
            .map(|part| part.name.clone().unwrap_or(part.content_type.clone()))
            .collect();
        warnings.has_bait |= !warnings.files.is_empty();
        warnings
    }

    /// The asker's own links are harmless, so only those beside a call to act count.
    pub fn of_text(text: &str, codes: &Codes) -> Self {
        let urges = pattern!(
            r"(?i)(?:release|retrieve|recover|restore|verify|validate|confirm|upgrade) (?:your|them|all|now|pending|held)|(?:sign|log) ?in (?:here|now)"
        );
        let mut warnings = Self::default();
        let text = tidy::head(text, tidy::MAX_BYTES);
        for call in urges.find_iter(text).take(100) {
            let near = tidy::head(&text[call.end()..], 300);
            for url in pattern!(r"https?://[^\s<>)\]'\x22]+").find_iter(near) {
                let link = Link::new(LinkKind::Written, url.as_str(), url.range());
                warnings.has_bait |= warnings.add_link(&link, codes);
            }
        }
        warnings
    }

    /// False if the link is to known help.
    fn add_link(&mut self, link: &Link, codes: &Codes) -> bool {
        const MAX_NAMED: usize = 10;
        let is_strange = !link.host.is_empty() && !codes.is_help_page(&link.host);
        if is_strange && self.links.len() < MAX_NAMED && !self.links.contains(&link.host) {
            self.links.push(link.host.clone());
        }
        is_strange
    }
}
