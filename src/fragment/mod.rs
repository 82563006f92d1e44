//! Reads what people paste in place of a message: a few headers, a report, a log, a list of rules.
//!
//! Each reader rewrites what it knows as the headers that the filter would have written, so that
//! `upstream` reads it as it reads mail. Mail from a mailbox never comes this way.

mod amavis;
mod auth;
mod fields;
mod gaps;
mod log;
mod markup;
mod names;
mod rspamd;
mod spamassassin;
#[cfg(test)]
pub mod tests;
mod unknown;
mod values;
mod whole;

pub use amavis::is_notice as is_amavis_notice;
pub use gaps::Gaps;

use crate::{
    message::{self, Message, Trust},
    upstream::Verdict,
};
use anyhow::{Result, bail};

const MAX_PASTE_BYTES: usize = 1 << 20;
/// As many as `upstream` reads of one filter.
const MAX_VERDICTS: usize = 16;

/// Text that another room explains from the message's body: what it is called, and its test.
const CLAIMS: &[(&str, Claim)] = &[("a bounce", crate::bounce::is_in)];
type Claim = fn(&str) -> bool;

const LOG: &str = "a log";

/// Each takes the lines that it knows. Those whose lines look like headers come before `fields`.
const READERS: [(&str, Reader, Strength); 11] = [
    (LOG, log::read, Strength::Report),
    (
        "a notice from amavisd",
        amavis::read_notice,
        Strength::Report,
    ),
    ("Rspamd's output", rspamd::read_output, Strength::Report),
    ("authentication results", auth::read_table, Strength::Report),
    ("a few headers", fields::read, Strength::Headers),
    (
        "a SpamAssassin report",
        spamassassin::read_tables,
        Strength::Report,
    ),
    ("a filter's verdict", values::read, Strength::Guess),
    ("Rspamd's symbols", rspamd::read_symbols, Strength::Guess),
    (
        "a SpamAssassin result",
        spamassassin::read_result,
        Strength::Guess,
    ),
    (
        "authentication results",
        auth::read_results,
        Strength::Guess,
    ),
    ("a list of rules", names::read, Strength::Guess),
];
type Reader = fn(&mut Paste) -> Vec<Record>;

/// What a reader's finding outweighs.
#[derive(Clone, Copy, PartialEq)]
enum Strength {
    /// Even the look of a message, as long as no server has had that.
    Report,
    Headers,
    /// Nothing: the text of a message could hold the same.
    Guess,
}

/// Whether the catalog has a rule of that name for that system.
pub type KnowsRule<'k> = &'k dyn Fn(&str, &str) -> bool;

/// The lines that no reader has taken yet. A taken one is left empty.
struct Paste<'k> {
    lines: Vec<String>,
    knows: KnowsRule<'k>,
    /// Some header that was found or written names rules.
    has_rules: bool,
}

/// One verdict as headers, with what no header could say.
#[derive(Debug, Clone, Default)]
struct Record {
    headers: Vec<(String, String)>,
    /// Which message it is about, as a phrase.
    about: Option<String>,
    /// What became of that message, as a sentence.
    fate: Option<String>,
    notes: Vec<String>,
    /// The system and its title, where the headers would suggest another.
    filter: Option<(&'static str, &'static str)>,
}

impl Record {
    fn of(name: &str, value: impl Into<String>) -> Self {
        Self::default().and(name, value)
    }

    fn and(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    fn written(&self) -> String {
        let field = |(name, value): &(String, String)| {
            let lines: Vec<_> = value
                .lines()
                .map(str::trim)
                .filter(|line| !line.is_empty())
                .collect();
            format!("{name}: {}\n", lines.join("\n "))
        };
        self.headers.iter().map(field).collect()
    }
}

/// A paste that holds no message to rerun. Its `Message` has the headers that were found or
/// written for it, and the pasted text as its body.
#[derive(Debug, Clone)]
pub struct Fragment {
    /// What it is, such as "a log".
    pub kind: &'static str,
    records: Vec<Record>,
}

impl Fragment {
    fn record_of(&self, verdict: &Verdict) -> Option<&Record> {
        let (main, mut end) = (*verdict.headers.first()?, 0);
        self.records.iter().find(|record| {
            end += record.headers.len();
            main < end
        })
    }

    /// Which message of a log the verdict is about, as in "the mail from a@example.org".
    pub fn about(&self, verdict: &Verdict) -> Option<&str> {
        self.record_of(verdict)?.about.as_deref()
    }

    /// It is one of a log's or a program's verdicts, each of which may be on another message.
    pub fn is_logged(&self, verdict: &Verdict) -> bool {
        self.kind == LOG || self.about(verdict).is_some()
    }

    pub fn fate(&self, verdict: &Verdict) -> Option<&str> {
        self.record_of(verdict)?.fate.as_deref()
    }

    /// What a log or a notice says became of the mail, as sentences.
    pub fn fates(&self) -> impl Iterator<Item = &str> {
        self.records
            .iter()
            .filter_map(|record| record.fate.as_deref())
    }

    /// Adds to the verdicts what the written headers could not say.
    pub fn complete(&self, verdicts: &mut [Verdict]) {
        for verdict in verdicts {
            let Some(record) = self.record_of(verdict) else {
                continue;
            };
            if let Some((system, title)) = record.filter {
                (verdict.system, verdict.title) = (system.into(), title.into());
            }
            let about = record
                .about
                .iter()
                .map(|about| format!("This is about {about}."));
            let said = about.chain(record.fate.clone()).chain(record.notes.clone());
            verdict.notes.splice(0..0, said);
        }
    }
}

/// Fails when the bytes are neither mail nor a fragment, and then says what they look like.
pub fn read(
    bytes: Vec<u8>,
    trust: &Trust,
    knows: KnowsRule,
) -> Result<(Message, Option<Fragment>)> {
    if message::is_compound_file(&bytes) {
        return Ok((Message::parse(bytes, trust)?, None));
    }
    let is_cut = bytes.len() > MAX_PASTE_BYTES;
    let start = bytes[..bytes.len().min(MAX_PASTE_BYTES)].to_vec();
    let parsed = match Message::parse(bytes, trust) {
        Ok(message) if whole::is_as_saved(&message, &start) => return Ok((message, None)),
        parsed => parsed.ok(),
    };
    let text = message::decode_charset(&message::as_text(start)?, "utf-8");
    let plain = markup::plain(&text);
    let parsed = match is_cut {
        true => parsed,
        false => whole::mended(parsed, &text, &plain, trust),
    };
    let mail = parsed.as_ref().filter(|message| whole::is_mail(message));
    let delivered = mail.filter(|message| whole::is_delivered(message));
    let around = delivered.map_or(plain.as_str(), |message| whole::above(message, &plain));
    // In an SMTP dialogue, the refusal comes below the message.
    let claimable = if crate::bounce::is_dialogue(around) {
        &plain
    } else {
        around
    };
    let claim = CLAIMS.iter().find(|(_, claims)| claims(claimable));
    let mut found = findings(around, knows);
    let is_report = |(_, strength, _): &Finding| *strength == Strength::Report;
    let is_delivered = claim.is_none() && delivered.is_some();
    let is_telling = |(_, strength, record): &Finding| {
        *strength != Strength::Headers
            || record
                .headers
                .iter()
                .any(|(name, _)| name.contains('-') || name == "Received")
    };
    let is_outweighed = claim.is_some() || found.iter().any(is_report);
    match parsed {
        Some(message) if is_delivered => {
            found.retain(is_report);
            return Ok((whole::under(&written(&found), message, trust), None));
        }
        Some(message) if whole::is_mail(&message) && !is_outweighed => return Ok((message, None)),
        None if claim.is_none() && !found.iter().any(is_telling) => bail!(unknown::error(&plain)),
        _ => {}
    }
    let kind = claim.map(|(kind, _)| *kind);
    let named = found
        .iter()
        .find(|finding| is_report(finding))
        .or(found.first());
    let kind = kind
        .or(named.map(|(kind, ..)| *kind))
        .unwrap_or("a few headers");
    let is_long = found.len() > MAX_VERDICTS;
    found.truncate(MAX_VERDICTS);
    let mut message = Message::of_fragment(&written(&found), &plain, trust);
    if is_cut {
        message
            .limits
            .push("Only the first 1 MB of the paste was read.".into());
    }
    if is_long {
        message
            .limits
            .push(format!("Only the first {MAX_VERDICTS} verdicts were read."));
    }
    let records = found.into_iter().map(|(.., record)| record).collect();
    Ok((message, Some(Fragment { kind, records })))
}

type Finding = (&'static str, Strength, Record);

fn findings(text: &str, knows: KnowsRule) -> Vec<Finding> {
    let mut found = Vec::new();
    if !text.contains(char::is_alphabetic) {
        return found;
    }
    let mut paste = Paste {
        lines: text.lines().map(Into::into).collect(),
        knows,
        has_rules: false,
    };
    for (kind, read, strength) in READERS {
        for record in read(&mut paste) {
            let mut values = record.headers.iter().map(|(_, value)| value);
            paste.has_rules |= values.any(|value| names::in_text(value).next().is_some());
            found.push((kind, strength, record));
        }
    }
    found
}

fn written(found: &[Finding]) -> String {
    found.iter().map(|(.., record)| record.written()).collect()
}

fn regex(pattern: &str) -> regex::Regex {
    regex::Regex::new(pattern).expect("a valid pattern")
}

/// A pattern that is compiled when it is first needed.
macro_rules! pattern {
    ($text:expr) => {{
        static PATTERN: std::sync::LazyLock<regex::Regex> =
            std::sync::LazyLock::new(|| super::regex($text));
        &*PATTERN
    }};
}
use pattern;

/// The first group of the pattern's first match.
fn group<'t>(pattern: &regex::Regex, text: &'t str) -> Option<&'t str> {
    Some(pattern.captures(text)?.get(1)?.as_str())
}

/// Pasted words for use in a sentence.
fn quoted(words: &str) -> String {
    crate::text::shorten(&crate::text::clean(words.trim()), 120)
}
