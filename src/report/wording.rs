//! The part of a report that a person reads.
//!
//! Text from the mail is cleaned and follows a label on its own unwrapped line, so it cannot pose as a line to paste.

use super::{Case, Kind, ReportOptions, paste};
use crate::{
    explain::{Explanation, percent, points, signed},
    rewrite::mime,
    text,
};

const MAX_RULES: usize = 60;
const MAX_COLUMNS: usize = 300;

/// `hide` takes the recipient out of text that came from the mail.
pub fn letter(
    kind: Kind,
    case: &Case,
    options: &ReportOptions,
    hide: &dyn Fn(&str) -> String,
) -> String {
    let request = match kind {
        Kind::Spam => {
            "This message is spam. Please train your filter on it, or act against its source."
        }
        Kind::Phishing => {
            "This message is phishing. Please block it and its links, and check who else received it."
        }
        Kind::FalsePositive => {
            "This message is not spam: I want it. Please train your filter on it, or review the rules below."
        }
        Kind::Whitelist | Kind::Sender => {
            "Please let mail from this sender through the spam filter."
        }
    };
    let quoted = |lines: Vec<String>| {
        let lines: Vec<_> = lines
            .iter()
            .map(|line| text::shorten(&hide(line), MAX_COLUMNS))
            .collect();
        lines.join("\n")
    };
    let reason = Some(options.reason.trim()).filter(|reason| !reason.is_empty());
    let enclosure = match (options.headers_only, options.redact) {
        (false, false) if case.explanation.message.is_rebuilt => "The message is attached.",
        (false, false) => "The original is attached, unchanged.",
        (true, false) => "The original's headers are attached, without its body.",
        (false, true) => "The original is attached, with its recipients redacted.",
        (true, true) => "The original's headers are attached, with its recipients redacted.",
    };
    let sections = [
        Some(request.to_owned()),
        reason.map(|reason| format!("Reason: {}", text::clean_lines(reason))),
        Some(quoted(facts(case))),
        Some(quoted(gateway(&case.explanation))),
        Some(quoted(rerun(&case.explanation))),
        (kind == Kind::Whitelist).then(|| paste::lines(case)),
        Some(enclosure.to_owned()),
        case.explanation.message.rebuilt_note().map(String::from),
    ];
    sections
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join("\n\n")
        + "\n"
}

fn facts(case: &Case) -> Vec<String> {
    let message = &case.explanation.message;
    let source = message.route.origin().and_then(|hop| {
        let name = hop.reverse_name.as_ref().map(|name| format!(" ({name})"));
        Some(format!("{}{}", hop.ip?, name.unwrap_or_default()))
    });
    let authenticated = match &case.sender.proof {
        Some(proof) => format!("yes: {}", proof.replace("your provider's check", "checked")),
        None => "no: neither SPF nor DKIM is known to prove the From address".into(),
    };
    let facts = [
        (
            "Sender:",
            message.from.as_ref().map(|from| from.address.clone()),
        ),
        (
            "Envelope:",
            message
                .envelope_from
                .as_ref()
                .map(|from| from.address.clone()),
        ),
        ("List-Id:", message.list_id()),
        ("Subject:", Some(message.subject().to_owned())),
        (
            "Message-ID:",
            message.value("Message-ID").map(str::to_owned),
        ),
        ("Arrived:", message.arrived().and_then(mime::date)),
        ("Source:", source),
        ("Authenticated:", Some(authenticated)),
    ];
    let line = |(label, value): (&str, Option<String>)| {
        Some(format!(
            "{label:15}{}",
            value.filter(|value| !value.is_empty())?
        ))
    };
    facts.into_iter().filter_map(line).collect()
}

fn gateway(explanation: &Explanation) -> Vec<String> {
    let Some(verdict) = explanation.gateway() else {
        return vec!["The gateway left no verdict in the headers.".into()];
    };
    let findings = [
        verdict
            .spam
            .map(|spam| if spam { "spam" } else { "not spam" }.to_owned()),
        verdict
            .score
            .map(|score| format!("score {}", points(score))),
        verdict
            .threshold
            .map(|threshold| format!("threshold {}", points(threshold))),
        verdict
            .probability
            .map(|probability| format!("{} likely to be spam", percent(probability))),
    ];
    let findings: Vec<_> = findings.into_iter().flatten().collect();
    let rules = (verdict.rules.iter()).map(|rule| {
        rule_line(
            rule.weight,
            &rule.name,
            explanation.description(verdict, rule).meaning,
        )
    });
    table(
        format!("At delivery, {}: {}", verdict.title, findings.join(", ")),
        rules,
    )
}

fn rerun(explanation: &Explanation) -> Vec<String> {
    let local = &explanation.local;
    let title = format!(
        "Rerun by whyspam with its {} profile: {}, score {}",
        local.profile.name,
        local.rating.leaning.word(),
        points(local.rating.total)
    );
    let rules = (local.hits.iter()).map(|hit| {
        rule_line(
            Some(hit.weight),
            &hit.rule.name,
            explanation.local_description(&hit.rule).meaning,
        )
    });
    table(title, rules)
}

fn table(title: String, rules: impl ExactSizeIterator<Item = String>) -> Vec<String> {
    let more = (rules.len() > MAX_RULES).then(|| format!("  and {} more", rules.len() - MAX_RULES));
    [title]
        .into_iter()
        .chain(rules.take(MAX_RULES))
        .chain(more)
        .collect()
}

fn rule_line(weight: Option<f64>, name: &str, meaning: Option<String>) -> String {
    let meaning = meaning
        .map(|meaning| format!(": {meaning}"))
        .unwrap_or_default();
    format!("{:>7} {name}{meaning}", weight.map_or("*".into(), signed))
}
