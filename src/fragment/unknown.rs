//! What text looks like when it is neither mail nor a fragment, and what to paste instead.

use super::{log, regex};

const WHOLE: &str =
    "use your mail program's \"Show original\" or \"View source\" and paste all of that";

/// A pattern, what it shows, and the advice if that is not the usual.
const SHAPES: [(&str, &str, Option<&str>); 8] = [
    (
        r"[\x00-\x08]",
        "a binary file",
        Some("save the message itself as .eml"),
    ),
    (
        r"(?i)\bv=(?:spf1|dmarc1|dkim1)\b",
        "a DNS record for SPF, DKIM or DMARC",
        Some(
            "send yourself a message from that domain and paste its headers, which show what a receiver made of the record",
        ),
    ),
    (
        r"<feedback[ >]",
        "a DMARC aggregate report, which counts mail and explains none",
        Some("paste the headers of one message that was junked, or its bounce"),
    ),
    (r"\A\s*[\[{]\s*[\x22\[{]", "JSON", None),
    (r"\A\s*<[?a-zA-Z]", "XML or HTML", None),
    (
        r"(?m)(?:^[A-Za-z0-9+/]{60,}=*\n){2}",
        "an encoded part of a message",
        None,
    ),
    (
        r"(?m)^\s*(?:<\?php|\$\w+(?:->| ?=)|import \w|def \w+\(|function \w+\()",
        "a program",
        Some("send yourself a message with it and paste that message's headers"),
    ),
    (
        r"(?m)(?:^[ \t]*[a-zA-Z_][\w.]* ?[=:] ?\S+\n){2}|^(?:score|required_score|whitelist_from) \S+",
        "a file of settings",
        Some("paste the headers of a message that was junked, or the filter's log line on it"),
    ),
];

/// A phrase that follows "cannot read FILE: ".
pub fn error(text: &str) -> anyhow::Error {
    let (looks, advice) = if text.lines().any(log::opens_entry) {
        (
            "a log with no verdict in it",
            Some(
                "paste the lines in which spamd, amavisd or Rspamd judged the message, or in which Postfix refused it",
            ),
        )
    } else {
        let shape = SHAPES
            .iter()
            .find(|(pattern, ..)| regex(pattern).is_match(text));
        shape.map_or(
            ("plain text, such as a message's wording alone", None),
            |&(_, looks, advice)| (looks, advice),
        )
    };
    anyhow::anyhow!(
        "it has no mail headers and looks like {looks}; {}",
        advice.unwrap_or(WHOLE)
    )
}
