//! SpamAssassin's table of rules, the log of spamd, and what `spamc` answers.

use super::{Paste, Record, group, log, pattern};

const STATUS: &str = "X-Spam-Status";

/// `identified spam (6.4/5.0)`, and then `result: Y 6 - RULE,RULE …` from the same process.
pub fn read_entry(entry: &str, entries: &mut log::Entries) -> bool {
    let process = group(pattern!(r"\[([0-9]+)\]"), entry).unwrap_or_default();
    let key = format!("spamd {process}");
    if let Some(found) =
        pattern!(r"(identified spam|clean message) \((-?[0-9.]+)/(-?[0-9.]+)\)").captures(entry)
    {
        let said = if &found[1] == "identified spam" {
            "Yes"
        } else {
            "No"
        };
        let status = format!("{said}, score={} required={}", &found[2], &found[3]);
        entries.push((key, Record::of(STATUS, status)));
        return true;
    }
    let Some(found) =
        pattern!(r"\bresult: ([Y.]) *(-?[0-9]+) -(?: +([A-Z_0-9][\w,]*))?").captures(entry)
    else {
        return false;
    };
    let learnt = group(pattern!(r"\b(autolearn=\w+)"), entry).unwrap_or_default();
    let tests = format!(
        " tests={} {learnt}",
        found.get(3).map_or("none", |tests| tests.as_str())
    );
    let about = log::about(None, group(pattern!(r"\bmid=<([^<>]*)>"), entry));
    if let Some((waiting, record)) = entries.iter_mut().rfind(|(other, _)| *other == key) {
        waiting.clear();
        record
            .headers
            .iter_mut()
            .for_each(|(_, status)| status.push_str(&tests));
        record.about = about;
        return true;
    }
    let said = if &found[1] == "Y" { "Yes" } else { "No" };
    let limit = group(pattern!(r"required_score=(-?[0-9.]+)"), entry);
    let limit = limit
        .map(|limit| format!(" required={limit}"))
        .unwrap_or_default();
    let mut record = Record::of(STATUS, format!("{said}, score={}{limit}{tests}", &found[2]));
    record.about = about;
    record
        .notes
        .push("This line of the log cuts the score to a whole number.".into());
    entries.push((String::new(), record));
    true
}

/// The line with the score and the threshold, in any language.
fn is_analysis(line: &str) -> bool {
    pattern!(r"\(-?[0-9]+(?:\.[0-9]+)? \p{L}+, (?:-?[0-9.]+ \p{L}[\p{L} ]*|\p{L}+ -?[0-9.]+)\)")
        .is_match(line)
        && line.contains(':')
        || pattern!(r"[0-9] (?:points|hits), -?[0-9.]+ required").is_match(line)
}

/// The rule that a row names. Its weight may stand on the line above, as web pages are copied.
fn row(line: &str) -> Option<&str> {
    group(
        pattern!(r"^[\s*|]*(?:SPAM: +)?[-+]?[0-9]+(?:\.[0-9]+)?[\s|]+([A-Z_][A-Z0-9_]{2,})\b"),
        line,
    )
}

pub fn is_table_line(line: &str) -> bool {
    let is_heading = pattern!(r"(?i)^[\s*|]*(?:pts[\s|]+rule|-{2,}[ |:]+-{2,})").is_match(line);
    is_heading || row(line).is_some() || is_analysis(line)
}

pub fn read_tables(paste: &mut Paste) -> Vec<Record> {
    let text = paste.lines.join("\n");
    let joined =
        pattern!(r"(?m)^[ \t]*([-+]?[0-9]+(?:\.[0-9]+)?)\n\s*([A-Z][A-Z0-9]*_[A-Z0-9_]+)\b")
            .replace_all(&text, "$1 $2");
    let mut lines: Vec<String> = joined.lines().map(Into::into).collect();
    let mut tables: Vec<Vec<String>> = Vec::new();
    let mut is_open = false;
    for line in &mut lines {
        let is_known = |name| (paste.knows)("spamassassin", name);
        if is_analysis(line) || tables.is_empty() && row(line).is_some_and(is_known) {
            tables.push(Vec::new());
        } else if line.is_empty() || !is_open && !is_table_line(line) {
            is_open = false;
            continue;
        }
        if let Some(table) = tables.last_mut() {
            table.push(std::mem::take(line).replace('|', " "));
            is_open = true;
        }
    }
    // A site's own rules may come before the first that we know.
    if let Some(first) = tables
        .first_mut()
        .filter(|table| table.first().is_some_and(|line| !is_analysis(line)))
    {
        let earlier = lines.iter_mut().filter(|line| row(line).is_some());
        first.splice(
            0..0,
            earlier.map(|line| std::mem::take(line).replace('|', " ")),
        );
    }
    if !tables.is_empty() {
        paste.lines = lines;
    }
    let read = |table: &Vec<String>| {
        // `rspamc` can print its symbols in the same form.
        let rules: Vec<_> = table.iter().filter_map(|line| row(line)).collect();
        let filter =
            super::names::filter_of(&rules, paste.knows).filter(|(system, _)| *system == "rspamd");
        Record {
            filter,
            ..report(table.join("\n"), &text)
        }
    };
    tables
        .iter()
        .take(super::MAX_VERDICTS + 1)
        .map(read)
        .collect()
}

/// Test sites such as mail-tester print every weight with its sign turned, so that less is worse.
fn report(table: String, paste: &str) -> Record {
    let is_turned = paste.contains("score below -5 is considered spam")
        || pattern!(
            r"-0\.[0-9]*1\s+(?:DKIM_SIGNED|HTML_MESSAGE)\b|(?m)(?:^|[\s+])0\.1\s+DKIM_VALID"
        )
        .is_match(&table);
    if !is_turned || table.lines().any(is_analysis) {
        return Record::of("X-Spam-Report", table);
    }
    let turn = |weight: &str| {
        weight
            .strip_prefix('-')
            .map_or(format!("-{weight}"), Into::into)
    };
    let rows = pattern!(r"(?m)^[\s*]*\+?(-?[0-9]+(?:\.[0-9]+)?)\s+([A-Z_])");
    let table = rows.replace_all(&table, |found: &regex::Captures| {
        format!("{} {}", turn(&found[1]), &found[2])
    });
    let score = group(pattern!(r"SpamAssassin\. Score: (-?[0-9.]*[0-9])"), paste);
    let analysis = score.map(|score| {
        format!(
            "Content analysis details: ({} points, 5.0 required)\n",
            turn(score)
        )
    });
    let mut record = Record::of("X-Spam-Report", analysis.unwrap_or_default() + &table);
    record.notes.push("The test site printed each weight with the opposite sign. These are SpamAssassin's own, where more is worse.".into());
    record
}

/// spamd's answer `Spam: True ; 7.5 / 5.0`, or the `7.5/5.0` that `spamc -c` prints alone.
pub fn read_result(paste: &mut Paste) -> Vec<Record> {
    let text = paste.lines.join("\n");
    let answer = pattern!(
        r"(?:Spam: (?:True|False|Yes|No) ; |\A\s*)(-?[0-9]+\.[0-9]+) ?/ ?([0-9]+\.[0-9]+)\s*(?:\n|\z)"
    );
    let figures = answer.captures(&text).filter(|_| !paste.has_rules);
    let Some((score, limit)) = figures.and_then(|found| {
        found[1]
            .parse::<f64>()
            .ok()
            .zip(found[2].parse::<f64>().ok())
    }) else {
        return Vec::new();
    };
    let said = if score >= limit { "Yes" } else { "No" };
    let tests: Vec<_> = super::names::in_text(&text).collect();
    vec![Record::of(
        STATUS,
        format!(
            "{said}, score={score} required={limit} tests={}",
            tests.join(",")
        ),
    )]
}
