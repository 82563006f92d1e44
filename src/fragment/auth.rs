//! Results of SPF, DKIM and DMARC without their header: Gmail's "Show original" table, or the bare results.

use super::{Paste, Record, group, pattern};

const HEADER: &str = "Authentication-Results";
const RESULT: &str = "pass|fail|softfail|neutral|none|temperror|permerror|bestguesspass";

/// `SPF: PASS with IP 192.0.2.1`, `DKIM: 'PASS' with domain example.org`, `DMARC: 'FAIL'`.
/// Gmail translates all but the results, and other programs print the like.
pub fn read_table(paste: &mut Paste) -> Vec<Record> {
    let text = paste.lines.join("\n");
    let rows = pattern!(&format!(
        r#"(?im)(?:^[ *|•-]*|[\t ])(SPF|DKIM|DMARC)(?: check)? ?[:：\t|][\s|]*["'«„“ ]*({RESULT})\b["'»“”]*((?: +(?:[^\sSD]\S*|[SD][^\sPKM]\S*))*)"#
    ));
    let is_row = |found: &regex::Captures| {
        let (start, line) = (
            found.get(0).map_or(0, |all| all.start()),
            found[0].trim_start(),
        );
        // A rule's description, such as "SPF_PASS SPF: pass", is no row.
        let before = text[..start].rsplit('\n').next().unwrap_or_default();
        !before.contains('_') && !before.contains('=') && !line.contains('=')
    };
    let result = |found: regex::Captures| {
        let (method, rest) = (found[1].to_lowercase(), &found[3]);
        let domain = group(pattern!(r"\b((?:[a-zA-Z0-9-]+\.)+[a-zA-Z]{2,})\b"), rest);
        let ip = group(
            pattern!(r"\b([0-9]+(?:\.[0-9]+){3}|[0-9a-f]+:[0-9a-f:]+:[0-9a-f]+)"),
            rest,
        );
        let property = match (method.as_str(), domain, ip) {
            ("spf", _, Some(ip)) => format!(" (sender IP is {ip})"),
            ("dkim", Some(domain), _) => format!(" header.d={domain}"),
            _ => String::new(),
        };
        format!("{method}={}{property}", found[2].to_lowercase())
    };
    let results: Vec<_> = rows
        .captures_iter(&text)
        .take(32)
        .filter(is_row)
        .map(result)
        .collect();
    if results.is_empty() {
        return Vec::new();
    }
    for line in paste
        .lines
        .iter_mut()
        .filter(|line| pattern!(r"(?i)^[\s*|•-]*(?:SPF|DKIM|DMARC)\b[^-_=]").is_match(line))
    {
        line.clear();
    }
    let is_gmails = ["with IP", "with domain", "Learn more"]
        .iter()
        .any(|words| text.contains(words));
    let server = if is_gmails { "mx.google.com; " } else { "" };
    vec![Record::of(
        HEADER,
        format!("{server}{}", results.join("; ")),
    )]
}

/// `spf=pass smtp.mailfrom=example.org; dkim=fail …`
pub fn read_results(paste: &mut Paste) -> Vec<Record> {
    let text = paste.lines.join("\n");
    let results = pattern!(&format!(
        r"(?i)\b(?:spf|dkim|dmarc|compauth|arc) ?= ?(?:{RESULT})\b(?:\s*\([^()]*\)|\s+(?:[a-z]+\.[a-z-]+|action|reason)=[^\s;]+)*"
    ));
    let results: Vec<_> = results
        .find_iter(&text)
        .take(16)
        .map(|found| found.as_str().replace("= ", "="))
        .collect();
    let server = group(
        pattern!(r"(?im)^\s*((?:[a-z0-9-]+\.)+[a-z]{2,});\s*(?:spf|dkim|dmarc|arc)="),
        &text,
    );
    let server = server
        .map(|server| format!("{server}; "))
        .unwrap_or_default();
    let record = (!results.is_empty()).then(|| Record::of(HEADER, server + &results.join("; ")));
    record.into_iter().collect()
}
