//! Rspamd's log line, the output of `rspamc`, and the symbols that its web page lists.

use super::{Paste, Record, group, log, pattern};

const ACTION: &str =
    "no action|greylist|add header|rewrite subject|soft reject|reject|quarantine|discard";

/// `symbols` are written `NAME(weight)[options]`.
fn record(
    action: Option<&str>,
    score: &str,
    limit: &str,
    symbols: &[String],
    forced: Option<String>,
) -> Record {
    let rejected = if action == Some("reject") {
        "True"
    } else {
        "False"
    };
    let mut record = Record::of(
        "X-Spamd-Result",
        format!(
            "default: {rejected} [{score} / {limit}];\n{}",
            symbols.join(";\n")
        ),
    );
    let rest = [
        ("X-Rspamd-Pre-Result", forced),
        ("X-Rspamd-Action", action.map(Into::into)),
    ];
    for (name, value) in rest {
        record
            .headers
            .extend(value.map(|value| (name.into(), value)));
    }
    record
}

/// Options stand in braces in the log, and in brackets elsewhere.
fn symbols(text: &str) -> Vec<String> {
    let symbol = pattern!(
        r"\b([A-Z][A-Z0-9_]+)\s?\(([-+]?[0-9]+(?:\.[0-9]+)?)\)(?:\{([^{}]*)\}?| ?\[([^\n\]]*)\]?)?"
    );
    let written = |found: regex::Captures| {
        let options = found
            .get(3)
            .or(found.get(4))
            .map_or("", |options| options.as_str());
        let options = options
            .trim_end_matches(';')
            .replace(';', ", ")
            .replace(['[', ']'], "");
        format!("{}({})[{options}]", &found[1], &found[2])
    };
    symbol
        .captures_iter(text)
        .take(1_000)
        .map(written)
        .collect()
}

/// `(default: T (add header): [8.90/15.00] [NAME(7.50){option;},…])`
pub fn read_entry(entry: &str, entries: &mut log::Entries) -> bool {
    let Some(found) =
        pattern!(r"\(default: [TFS] \(([a-z ]+)\)(?:: \[([^/\]]*)/?([^\]]*)\]?(.*))?")
            .captures(entry)
    else {
        return false;
    };
    let part = |index| found.get(index).map_or("", |part| part.as_str());
    let forced = pattern!(r#"forced: ([a-z ]+?) "([^"]*)".*?\(set by ([^()]+)\)"#).captures(entry);
    let forced = forced.map(|forced| {
        format!(
            "action={}; module={}; {}",
            &forced[1], &forced[3], &forced[2]
        )
    });
    let mut record = record(Some(part(1)), part(2), part(3), &symbols(part(4)), forced);
    record.about = log::about(
        group(pattern!(r"\bfrom: <([^<>]*)>"), entry),
        group(pattern!(r"\bid: <([^<>]*)>"), entry),
    );
    entries.push((String::new(), record));
    true
}

/// One run of `rspamc` for each file.
pub fn read_output(paste: &mut Paste) -> Vec<Record> {
    let own = pattern!(
        r"^\s*(?:Results for file:|\[Metric: |Metric: |Action: |Spam: (?i:true|false)\s*$|Score: -?[0-9]|Symbol: |Urls: |Emails: |Message - )"
    );
    let has = |start: &str| paste.lines.iter().any(|line| line.contains(start));
    // Behind Exim the same lines make up a header.
    if !has("Symbol: ") && !has("Metric: ") || has("-Report: ") {
        return Vec::new();
    }
    let mut runs: Vec<String> = Vec::new();
    for line in &mut paste.lines {
        if own.is_match(line) || !runs.is_empty() && line.trim_start().starts_with("Message-ID: ") {
            if runs.is_empty() || line.contains("Results for file:") {
                runs.push(String::new());
            }
            if let Some(run) = runs.last_mut() {
                run.extend([std::mem::take(line).as_str(), "\n"]);
            }
        }
    }
    let read = |run: &String| {
        let action = group(pattern!(&format!("Action: ({ACTION})")), run);
        let figures =
            pattern!(r"(?:Score: |Metric: \w+; \w+; )(-?[0-9.]+)(?: / ([0-9.]+))?").captures(run);
        let figure = |index| {
            figures
                .as_ref()
                .and_then(|figures| figures.get(index))
                .map_or("", |figure| figure.as_str())
        };
        let mut record = record(action, figure(1), figure(2), &symbols(run), None);
        record.about = group(pattern!(r"Results for file: (\S+)"), run)
            .map(|file| format!("the file {}", super::quoted(file)));
        if action.is_none() && run.contains("Spam: true") {
            record = record.and("X-Spam", "Yes");
        }
        record
    };
    runs.iter().map(read).collect()
}

/// Symbols alone, perhaps with the action and the score that the history page shows beside them.
pub fn read_symbols(paste: &mut Paste) -> Vec<Record> {
    let text = paste.lines.join("\n");
    let symbols = symbols(&text);
    let is_known =
        |symbol: &String| (paste.knows)("rspamd", symbol.split('(').next().unwrap_or_default());
    if paste.has_rules || !symbols.iter().any(is_known) {
        return Vec::new();
    }
    let action = group(
        pattern!(&format!(
            r"(?m)(?:^|[\t|]|(?i:action):?) *({ACTION}) *(?:$|[\t|,])"
        )),
        &text,
    );
    let figures =
        pattern!(r"(-?[0-9]+\.[0-9]+) ?/ ?([0-9]+(?:\.[0-9]+)?)(?:\s|\]|$)").captures(&text);
    let (score, limit) = figures.as_ref().map_or(("", ""), |figures| {
        (
            figures.get(1).map_or("", |m| m.as_str()),
            figures.get(2).map_or("", |m| m.as_str()),
        )
    });
    paste.lines.clear();
    vec![record(action, score, limit, &symbols, None)]
}
