//! A header's value without its name.

use super::{Paste, Record, pattern, regex};
use regex::Regex;
use std::sync::LazyLock;

/// The header, and the pattern from which its value runs to the end of the paragraph.
const VALUES: [(&str, &str); 7] = [
    (
        "X-Spam-Status",
        r"\b(?:(?:Yes|No),? +)?(?:score|hits)=-?[0-9.]+ (?:[a-z_0-9]+=\S+ )*(?:required|tag2|tests)=",
    ),
    ("X-Spamd-Result", r"\bdefault: (?:True|False) \["),
    (
        "X-Forefront-Antispam-Report",
        r"\b(?:CIP|CTRY|SCL|SFV|IPV):[^;\s]*; ?[A-Z]+:|\b(?:SCL: ?-?[0-9]|SFV:[A-Z]{3,4})\b",
    ),
    (
        "X-Microsoft-Antispam-Mailbox-Delivery",
        r"\b(?:ucf|abwl|wl):[01];",
    ),
    ("X-PMX-Spam", r"\bGauge=[XI]*, Probability="),
    ("X-Proofpoint-Spam-Details", r"\brule=\w+ policy=\w+ score="),
    (
        "X-MailScanner-SpamCheck",
        r"\b(?:not )?spam, (?:[\w.-]+, )*SpamAssassin \(",
    ),
];

/// The rows into which Microsoft's header analyser spells its codes.
const SPELT: [(&str, &str); 5] = [
    ("Spam Confidence Level", "SCL"),
    ("Spam Filtering Verdict", "SFV"),
    ("Protection Policy Category", "CAT"),
    ("IP Filter Verdict", "IPV"),
    ("Bulk Complaint Level", "BCL"),
];

pub fn read(paste: &mut Paste) -> Vec<Record> {
    static PATTERNS: LazyLock<Vec<Regex>> =
        LazyLock::new(|| VALUES.iter().map(|(_, start)| regex(start)).collect());
    let mut records = Vec::new();
    for ((name, _), start) in VALUES.iter().zip(PATTERNS.iter()) {
        for first in 0..paste.lines.len() {
            let Some(at) = start.find(&paste.lines[first]).map(|found| found.start()) else {
                continue;
            };
            let mut value = std::mem::take(&mut paste.lines[first]).split_off(at);
            for line in &mut paste.lines[first + 1..] {
                if line.is_empty()
                    || start.is_match(line)
                    || super::log::opens_entry(line)
                    || !super::fields::continues(name, &value, line, false)
                {
                    break;
                }
                value.extend(["\n", &std::mem::take(line)]);
            }
            records.push(Record::of(name, value));
        }
    }
    if !records
        .iter()
        .any(|record| record.headers[0].0 == VALUES[2].0)
    {
        records.extend(spelt_codes(&paste.lines));
    }
    records
}

fn spelt_codes(lines: &[String]) -> Option<Record> {
    let text = lines.join("\n");
    let code = |(words, code): &(&str, &str)| {
        let rest = text.split_once(words)?.1;
        let value = super::group(
            pattern!(r"^(?: \([A-Z]+\))?[\s:|=]+(-?[0-9]|[A-Z]{3,6})\b"),
            rest,
        )?;
        Some(format!("{code}:{value};"))
    };
    let codes: String = SPELT.iter().filter_map(code).collect();
    (!codes.is_empty()).then(|| Record::of(VALUES[2].0, codes))
}
