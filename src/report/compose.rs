//! One report on one message: ARF (RFC 5965 and RFC 6430), or a letter with the message attached.

use super::{Audience, Case, Kind, ReportEnvelope, ReportOptions, sender, wording};
use crate::{
    message::Message,
    rewrite::{Redactor, mime},
    store::reports::Mail,
    text,
};
use anyhow::{Result, ensure};
use std::net::IpAddr;

const SPAMCOP_MAX_AGE: i64 = 2 * 86_400;
const SPAMCOP_MAX_BYTES: usize = 50 * 1024;
const MICROSOFT_HEADERS: [&str; 4] = [
    "X-Microsoft-Antispam-Message-Info",
    "Message-Id",
    "X-Ms-Exchange-Organization-Network-Message-Id",
    "X-Ms-Exchange-Crosstenant-Id",
];
const MAX_LINKS: usize = 10;
const MAX_FIELD: usize = 900;
const AS_FILE: &str = "\r\nContent-Disposition: attachment; filename=\"original.eml\"";

pub struct Report {
    pub subject: String,
    /// The part for people.
    pub text: String,
    /// What it carries of the original.
    pub enclosed: Vec<u8>,
    /// What the user should know before sending it.
    pub notes: Vec<String>,
    pub mail: Mail,
}

impl ReportEnvelope {
    /// Fails if the destination would turn the report down or misread it. `now` is in Unix seconds.
    pub fn compose(&self, case: &Case, options: &ReportOptions, now: i64) -> Result<Report> {
        let message = &case.explanation.message;
        self.check(message, options, now)?;
        let mut notes = Vec::new();
        let redactor = options
            .redact
            .then(|| Redactor::new(message, self.from.as_ref()))
            .transpose()?;
        let hide = |text: &str| {
            redactor
                .as_ref()
                .map_or(text.to_owned(), |redactor| redactor.text(text))
        };
        if self.kind == Kind::Sender {
            return self.letter_to_sender(case, options, &hide, now);
        }
        let mut enclosed = match &redactor {
            Some(redactor) => {
                notes.push(Redactor::limits(message, options.headers_only));
                redactor.message(message, options.headers_only)
            }
            None if options.headers_only => message.raw[..message.body_start].to_vec(),
            None => message.raw.clone(),
        };
        notes.extend(message.rebuilt_note().map(String::from));
        notes.extend(self.missing_headers(message));
        // SpamCop is thought not to look into a file in base64.
        let is_for_spamcop = self.to.audience == Audience::SpamCop;
        if is_for_spamcop && !mime::can_travel(&enclosed) {
            enclosed = mime::fit_to_travel(&enclosed);
            notes.push("So that SpamCop can read the message, over-long lines are folded and bytes that mail cannot carry become spaces.".into());
        }
        if is_for_spamcop && enclosed.len() > SPAMCOP_MAX_BYTES {
            enclosed.truncate(SPAMCOP_MAX_BYTES);
            enclosed.pop_if(|byte| *byte == b'\r');
            notes.push("The message is cut at 50 KB, which is SpamCop's limit.".into());
        }
        let must_pack = !options.headers_only && !mime::can_travel(&enclosed);
        if must_pack {
            notes.push("The message has over-long lines or bytes that mail cannot carry, so it goes as a file in base64.".into());
        }
        let subject = text::shorten(&hide(message.subject()), 200);
        let text = wording::letter(self.kind, case, options, &hide);
        let letter = mime::text("text/plain; charset=utf-8", text.as_bytes());
        let feedback = self.feedback_type().map(|kind| {
            let mut fields = feedback_fields(kind, message, options).into_bytes();
            if let Some(redactor) = &redactor {
                fields = redactor.without_addresses(&fields);
            }
            mime::verbatim("message/feedback-report", &fields)
        });
        let head = self.headers(&subject, now);
        let render = |enclosed: &[u8], packed| {
            let body = assemble(
                &letter,
                feedback.as_ref(),
                enclosed,
                options.headers_only,
                packed,
            );
            [head.as_bytes(), &body].concat()
        };
        let bytes = render(&enclosed, must_pack);
        let seven_bit = (!bytes.is_ascii()).then(|| match is_for_spamcop {
            true => render(&mime::seven_bit(&enclosed), false),
            false => render(&enclosed, true),
        });
        Ok(Report {
            subject: format!("{} {subject}", self.subject_prefix()),
            text,
            enclosed,
            notes,
            mail: Mail { bytes, seven_bit },
        })
    }

    fn letter_to_sender(
        &self,
        case: &Case,
        options: &ReportOptions,
        hide: &dyn Fn(&str) -> String,
        now: i64,
    ) -> Result<Report> {
        let text = sender::letter(case, &options.reason, hide)?;
        let subject = text::shorten(&hide(case.explanation.message.plain_subject()), 200);
        let body = mime::text("text/plain; charset=utf-8", text.as_bytes());
        Ok(Report {
            subject: format!("{} {subject}", self.subject_prefix()),
            notes: sender::cautions(case, &self.to.address, &text),
            text,
            enclosed: Vec::new(),
            mail: Mail {
                bytes: [self.headers(&subject, now).as_bytes(), &body].concat(),
                seven_bit: None,
            },
        })
    }

    fn check(&self, message: &Message, options: &ReportOptions, now: i64) -> Result<()> {
        match self.to.audience {
            Audience::Postmaster => {}
            Audience::SpamCop => {
                ensure!(
                    self.kind.is_complaint(),
                    "SpamCop takes only spam and phishing"
                );
                ensure!(
                    !options.headers_only,
                    "SpamCop needs the body as well as the headers"
                );
                let age = message
                    .arrived()
                    .or(message.date)
                    .map_or(0, |time| now.saturating_sub(time));
                ensure!(
                    age <= SPAMCOP_MAX_AGE,
                    "SpamCop takes no mail older than two days, and this arrived {} ago",
                    text::duration(age)
                );
            }
            Audience::Microsoft => {
                ensure!(
                    self.kind.is_verdict(),
                    "a Microsoft reporting mailbox would count a {} as phishing. Send it to a person",
                    self.kind.noun()
                );
                ensure!(
                    !options.headers_only && !options.redact,
                    "a Microsoft reporting mailbox needs the whole message, unchanged"
                );
            }
        }
        Ok(())
    }

    /// A warning, if the message lacks what a Microsoft reporting mailbox wants on it.
    fn missing_headers(&self, message: &Message) -> Option<String> {
        let mut missing = MICROSOFT_HEADERS.to_vec();
        missing.retain(|name| message.all(name).next().is_none());
        if self.to.audience != Audience::Microsoft || missing.is_empty() {
            return None;
        }
        let risk = match self.kind {
            Kind::FalsePositive => {
                "may count this report as phishing, the opposite of what you mean"
            }
            Kind::Spam => "may count this report as phishing",
            _ => "may be unable to use this report",
        };
        Some(format!(
            "The message lacks {}, so Microsoft {risk}.",
            text::join(&missing)
        ))
    }

    /// `None` where the report is not ARF.
    fn feedback_type(&self) -> Option<&'static str> {
        match self.kind {
            _ if self.to.audience != Audience::Postmaster => None,
            Kind::Spam => Some("abuse"),
            Kind::Phishing => Some("fraud"),
            Kind::FalsePositive => Some("not-spam"),
            Kind::Whitelist | Kind::Sender => None,
        }
    }

    fn subject_prefix(&self) -> &'static str {
        match (self.to.audience, self.kind) {
            (_, Kind::Whitelist) => "Whitelist request:",
            (_, Kind::Sender) => "Delivery of your message:",
            (Audience::Microsoft, Kind::Spam) => "Junk:",
            (Audience::Microsoft, Kind::Phishing) => "Phishing:",
            (Audience::Microsoft, Kind::FalsePositive) => "Not junk:",
            _ => "FW:",
        }
    }

    fn headers(&self, subject: &str, now: i64) -> String {
        let id = mime::message_id(self.from.as_ref().map(|from| from.domain()));
        let subject = format!("{} {}", self.subject_prefix(), mime::header_text(subject));
        mime::fields([
            ("From", self.from.as_ref().map(ToString::to_string)),
            ("To", Some(self.to.address.to_string())),
            ("Subject", Some(subject)),
            ("Date", mime::date(now)),
            ("Message-ID", Some(id)),
            ("MIME-Version", Some("1.0".into())),
        ])
    }
}

/// MIME allows no encoding on `message/rfc822`, so a `packed` original goes as a file beside the letter, and ARF's
/// third part holds its headers.
fn assemble(
    letter: &mime::Part,
    feedback: Option<&mime::Part>,
    original: &[u8],
    headers_only: bool,
    packed: bool,
) -> mime::Part {
    const ARF: &str = "multipart/report; report-type=feedback-report";
    let headers = || {
        let lines = original.split_inclusive(|&byte| byte == b'\n');
        let block: Vec<_> = lines
            .take_while(|line| !matches!(*line, b"\n" | b"\r\n"))
            .collect();
        mime::text("text/rfc822-headers", &block.concat())
    };
    let enclosure = match (headers_only, packed) {
        (true, _) => headers(),
        (_, true) => mime::base64(&format!("application/octet-stream{AS_FILE}"), original),
        _ => mime::verbatim(&format!("message/rfc822{AS_FILE}"), original),
    };
    let together = || mime::multipart("multipart/mixed", &[letter, &enclosure]);
    match feedback {
        None => together(),
        Some(feedback) if packed && !headers_only => {
            mime::multipart(ARF, &[&together(), feedback, &headers()])
        }
        Some(feedback) => mime::multipart(ARF, &[letter, feedback, &enclosure]),
    }
}

/// The part for programs. A value that is not one line of plain ASCII is left out.
fn feedback_fields(kind: &str, message: &Message, options: &ReportOptions) -> String {
    let origin = message.route.origin();
    let bracketed = |address: &String| {
        let is_bare = !address.contains([' ', '<', '>']);
        is_bare.then(|| format!("<{address}>"))
    };
    let source = origin.and_then(|hop| hop.ip).map(|ip| match ip {
        IpAddr::V4(ip) => ip.to_string(),
        IpAddr::V6(ip) => format!("IPv6:{ip}"),
    });
    let recipient = origin
        .and_then(|hop| hop.recipient.as_ref())
        .filter(|_| !options.redact);
    let mut all = vec![
        ("Feedback-Type", Some(kind.to_owned())),
        (
            "User-Agent",
            Some(concat!("whyspam/", env!("CARGO_PKG_VERSION")).into()),
        ),
        ("Version", Some("1".into())),
        (
            "Original-Mail-From",
            message
                .envelope_from
                .as_ref()
                .and_then(|from| bracketed(&from.address)),
        ),
        ("Original-Rcpt-To", recipient.and_then(bracketed)),
        ("Arrival-Date", message.arrived().and_then(mime::date)),
        ("Source-IP", source),
    ];
    let is_trusted = |index| {
        message
            .auth
            .results
            .iter()
            .any(|result| result.header == index)
    };
    let results = message
        .all("Authentication-Results")
        .filter(|(index, _)| is_trusted(*index));
    all.extend(results.map(|(_, header)| {
        (
            "Authentication-Results",
            Some(header.value.replace('\t', " ")),
        )
    }));
    if kind == "fraud" && !options.headers_only && !options.redact {
        let mut seen = foldhash::HashSet::default();
        let links = message.body.links.iter().map(|link| &link.url);
        let links =
            links.filter(|url| url.starts_with("http") && !url.contains(' ') && seen.insert(*url));
        all.extend(
            links
                .take(MAX_LINKS)
                .map(|url| ("Reported-URI", Some(url.clone()))),
        );
    }
    let is_plain = |value: &String| {
        value.len() <= MAX_FIELD && value.bytes().all(|byte| (b' '..=b'~').contains(&byte))
    };
    mime::fields(
        all.into_iter()
            .map(|(name, value)| (name, value.filter(is_plain))),
    )
}
