//! amavisd's log lines, and its notices to the administrator.

use super::{Paste, Record, group, log, pattern, quoted};

const STATUS: &str = "X-Spam-Status";
const FILTER: Option<(&str, &str)> = Some(("spamassassin", "SpamAssassin (amavisd)"));

/// What a category says of spam, and how it ends the sentence "amavisd blocked it".
fn category(name: &str) -> (&'static str, &'static str) {
    match name.split('-').next().unwrap_or_default() {
        "SPAM" | "SPAMMY" => ("Yes, ", " as spam"),
        "CLEAN" => ("No, ", " as clean"),
        "INFECTED" => ("", " as infected with a virus"),
        "BANNED" => ("", " as holding a banned kind of file"),
        "BAD" => ("", " as having a malformed header"),
        "UNCHECKED" => ("", " as impossible to check"),
        "OVERSIZED" => ("", " as too large"),
        _ => ("", " as unfit for another reason"),
    }
}

fn fate(is_blocked: bool, name: &str, cause: Option<&str>, is_quarantined: bool) -> String {
    let verb = if is_blocked {
        "blocked the message"
    } else {
        "passed the message on, classed"
    };
    let cause = cause.filter(|cause| !cause.trim().is_empty());
    let cause = cause
        .map(|cause| format!(" ({})", quoted(cause)))
        .unwrap_or_default();
    let kept = if is_quarantined {
        " and put a copy in quarantine"
    } else {
        ""
    };
    format!("amavisd {verb}{}{cause}{kept}.", category(name).1)
}

/// `Blocked SPAM {…}, … Hits: 6.6`, and the line with the whole status that may come before it.
pub fn read_entry(entry: &str, entries: &mut log::Entries) -> bool {
    let outcome = pattern!(r"\b(Passed|Blocked) (SPAMMY|SPAM|CLEAN|INFECTED|BANNED|BAD-HEADER|UNCHECKED|OVERSIZED|MTA-BLOCKED|OTHER)[\w-]*(?: \((.*?)\)(?: \{|,))?").captures(entry);
    let status = group(
        pattern!(r"(?i)\bspam(?:-tag)?, .*?, ((?:Yes|No), (?:score|hits)=.*)"),
        entry,
    );
    if outcome.is_none() && status.is_none() {
        return false;
    }
    let key = group(pattern!(r"\(([0-9]+-[0-9-]+)\) "), entry).map(|id| format!("amavis {id}"));
    let known = entries
        .iter()
        .position(|(other, _)| Some(other) == key.as_ref());
    let place = known.unwrap_or_else(|| {
        entries.push((key.unwrap_or_default(), Record::default()));
        entries.len() - 1
    });
    let record = &mut entries[place].1;
    record.filter = FILTER;
    record.about = record
        .about
        .take()
        .or_else(|| log::about(group(pattern!(r"<([^<>]*)> -> "), entry), None));
    if let Some(status) = status {
        record.headers = Record::of(STATUS, status).headers;
    }
    if let Some(outcome) = outcome {
        let is_quarantined = entry.contains("Quarantined") || entry.contains("quarantine: ");
        let cause = outcome.get(3).map(|cause| cause.as_str());
        record.fate = Some(fate(
            &outcome[1] == "Blocked",
            &outcome[2],
            cause,
            is_quarantined,
        ));
        if record.headers.is_empty() {
            let score = group(pattern!(r"\bHits: (-?[0-9.]*[0-9])"), entry).unwrap_or("?");
            let tests = group(pattern!(r"\bTests: \[([^\]]*)"), entry).unwrap_or_default();
            let said = category(&outcome[2]).0;
            record.headers =
                Record::of(STATUS, format!("{said}score={score} tests=[{tests}]")).headers;
            if tests.is_empty() {
                record.notes.push("The line names no rules. They are in the message's X-Spam-Status header, and in the log from $log_level 2.".into());
            }
        }
    }
    true
}

/// The notice to the administrator. The sender gets another, which is a bounce.
pub fn is_notice(text: &str) -> bool {
    pattern!(r"(?m)^\s*(?:Content type: (?:Spam|Virus|Banned|BadHdr|Unchecked)|Internal reference code for the message is|The message (?:has been quarantined as|WAS NOT relayed to|WILL BE relayed to))").is_match(text)
}

pub fn read_notice(paste: &mut Paste) -> Vec<Record> {
    let text = paste.lines.join("\n");
    if !is_notice(&text) {
        return Vec::new();
    }
    let virus = group(
        pattern!(r"(?:A virus was found|viruses were found|INFECTED): *(.*)"),
        &text,
    );
    let banned = group(pattern!(r"(?:Banned name|BANNED): *(.*)"), &text);
    let name = match group(pattern!(r"Content type: (\w+)"), &text) {
        _ if virus.is_some() => "INFECTED",
        _ if banned.is_some() => "BANNED",
        Some("BadHdr") => "BAD",
        Some("Unchecked") => "UNCHECKED",
        Some("Spam" | "Spammy") => "SPAM",
        _ if text.contains("Spam scanner report") || text.contains(" - spam") => "SPAM",
        _ => "",
    };
    let is_quarantined = text.contains("has been quarantined");
    let fate = match (
        text.contains("WAS NOT relayed"),
        text.contains("WILL BE relayed"),
    ) {
        (false, false) => {
            let verb = if is_quarantined {
                "quarantined"
            } else {
                "reported"
            };
            format!("amavisd {verb} the message{}.", category(name).1)
        }
        (is_blocked, _) => fate(is_blocked, name, virus.or(banned), is_quarantined),
    };
    let has_verdict = text.contains("Content analysis details") || text.contains(STATUS);
    let mut record = match name == "SPAM" && !has_verdict {
        true => Record::of(STATUS, "Yes, score=? tests=[]"),
        false => Record::default(),
    };
    (record.fate, record.filter) = (Some(fate), FILTER);
    vec![record]
}
