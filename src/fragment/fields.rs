//! Header fields wherever they stand: among prose, run into one line, or in the cells of a table.

use super::{Paste, Record, pattern, spamassassin::is_table_line};
use regex::Regex;
use std::sync::LazyLock;

/// How many bytes of a field are looked at for each line, which keeps the work linear.
const NEAR: usize = 600;
/// Names that mean a header wherever they stand.
const TELLING: &str = r"(?:X[-_]|(?:ARC|DKIM|List|Resent|Thread|Authentication|IronPort|UI)-)[\w.-]*\w|Content-(?:Type|Transfer-Encoding|Language|Disposition)|Received-SPF|Return-Path|(?:Delivered|Envelope|Reply|In-Reply|Errors)-To|Delivery-Date|Message-ID|MIME-Version|User-Agent|Accept-Language|Feedback-ID|Auto-Submitted|DomainKey-Signature|SpamDiagnostic\w+";
/// Names that are also words.
const PLAIN: &str = "Received|From|To|Cc|Sender|Subject|Date|References|Precedence|Importance";

fn with_names(text: &str) -> Regex {
    let text = text.replace("TELLING", TELLING).replace("PLAIN", PLAIN);
    super::regex(&format!("(?i-u){text}"))
}

static OPENING: LazyLock<Regex> = LazyLock::new(|| with_names(r"(?:^|[ \t])(TELLING|PLAIN):"));
/// A row's number and the name, with what parts it from the value in a table or a program's dump.
static CELL: LazyLock<Regex> = LazyLock::new(|| {
    with_names(
        r#"^[ \t|]*(?:\d{1,3}[.:]?[ \t|]+|[*-] )?(?:["'\[]?(TELLING)["'\]]?(?:[ \t]*(?::|=>?|\|)[ \t|]*|[ \t]+|$)|["'\[]?(PLAIN)["'\]]?(?::?[ \t]*(?:\||=>)[ \t]*|:?\t|: | {2,}|$))"#,
    )
});

/// By its name, a filter or a check of the sender wrote it.
pub fn is_a_filters(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.starts_with("x-")
        || ["spam", "spf", "authentication"]
            .iter()
            .any(|word| name.contains(word))
}

fn is_report(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    name.ends_with("am-report") && !name.contains("antispam")
}

/// Rules' descriptions and signatures name headers too, as in "From: address is listed".
fn fits(name: &str, value: &str) -> bool {
    let value = value.trim_start();
    let near = &value[..value.floor_char_boundary(120)];
    let first = near.split([' ', '\t']).next().unwrap_or_default();
    let is_prose = !first.is_empty() && first.bytes().all(|byte| byte.is_ascii_lowercase());
    match name.to_ascii_lowercase().as_str() {
        _ if value.is_empty() => true,
        "received" => ["from", "by", "(", "id"]
            .iter()
            .any(|word| first.to_ascii_lowercase().starts_with(word)),
        "from" | "to" | "cc" | "sender" | "reply-to" => {
            !is_prose && near.contains(['@', '<'])
                || near.starts_with("undisclosed")
                || is_prose && near.contains('<')
        }
        "date" => !is_prose && near.contains(|c: char| c.is_ascii_digit()),
        "message-id" | "references" | "in-reply-to" => first.contains(['@', '<']),
        _ => true,
    }
}

/// Whether a header can start after `before`, which is the field so far.
fn may_follow(before: &str) -> bool {
    let before = end_of(before);
    let tag = before.rsplit(';').next().unwrap_or_default();
    let mut words = before.split_whitespace().rev();
    let (last, weight) = (
        words.next().unwrap_or_default(),
        words.next().unwrap_or_default(),
    );
    let follows_rule =
        weight.parse::<f64>().is_ok() && last.contains('_') && !last.contains(char::is_lowercase);
    let lists_names = tag.trim_start().starts_with("h=") && (last.ends_with(':') || last == "h=");
    !follows_rule && !lists_names && !last.eq_ignore_ascii_case("Subject:")
}

/// The text with each header at the start of a line of its own, as `Name: value`.
pub fn parted(text: &str) -> String {
    let mut parted = String::with_capacity(text.len());
    for line in text.lines() {
        let line = &out_of_cells(line).unwrap_or_else(|| line.into());
        let mut done = 0;
        for found in OPENING.captures_iter(line) {
            let Some(name) = found.get(1) else { continue };
            let (before, value) = (&line[done..name.start()], &line[name.end() + 1..]);
            // "Subject: is all capitals" describes a rule.
            let describes = name.as_str() == "Subject"
                && value.trim_start().starts_with(char::is_lowercase)
                && end_of(before).contains("* ");
            if !before.trim().is_empty()
                && value.starts_with([' ', '\t'])
                && fits(name.as_str(), value)
                && may_follow(before)
                && !describes
            {
                parted.extend([before.trim_end(), "\n"]);
                done = name.start();
            }
        }
        parted.extend([&line[done..], "\n"]);
    }
    parted
}

fn out_of_cells(line: &str) -> Option<String> {
    let found = CELL.captures(line)?;
    let name = found.get(1).or(found.get(2))?;
    let (parting, value) = (&line[name.end()..found[0].len()], &line[found[0].len()..]);
    let is_fold = line.starts_with([' ', '\t'])
        && line[..name.start()].trim().is_empty()
        && parting.starts_with(':');
    let is_sentence = parting == " "
        && value
            .split(' ')
            .take(2)
            .all(|word| word.chars().all(char::is_lowercase));
    if is_fold
        || is_sentence
        || name.start() == 0 && parting.starts_with(':') && !parting.contains('|')
        || !fits(name.as_str(), value)
    {
        return None;
    }
    let value = value.trim_end_matches([' ', '|']);
    let quoted = value
        .trim_end_matches(',')
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    Some(format!("{}: {}", name.as_str(), quoted.unwrap_or(value)))
}

fn opening(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_start();
    let name = OPENING
        .captures(line)?
        .get(1)
        .filter(|name| name.start() == 0)?;
    let value = &line[name.end() + 1..];
    fits(name.as_str(), value).then(|| (name.as_str(), value.trim()))
}

pub fn read(paste: &mut Paste) -> Vec<Record> {
    paste.lines = parted(&paste.lines.join("\n"))
        .lines()
        .map(Into::into)
        .collect();
    let mut fields: Vec<(String, String)> = Vec::new();
    let (mut is_open, mut after_gap) = (false, false);
    for line in &mut paste.lines {
        let current = fields.last_mut().filter(|_| is_open);
        if line.trim().is_empty() {
            after_gap = true;
            continue;
        }
        let starts = opening(line).filter(|_| {
            current.as_ref().is_none_or(|(_, value)| {
                after_gap || value.is_empty() || !line.starts_with([' ', '\t']) || may_follow(value)
            })
        });
        if let Some((name, value)) = starts {
            fields.push((name.into(), value.into()));
            is_open = true;
        } else if let Some((_, value)) =
            current.filter(|(name, value)| continues(name, value, line, after_gap))
        {
            value.extend([if value.is_empty() { "" } else { "\n " }, line.trim()]);
        } else {
            is_open = false;
            continue;
        }
        line.clear();
        after_gap = false;
    }
    let record = (!fields.is_empty()).then(|| Record {
        headers: fields,
        ..Record::default()
    });
    record.into_iter().collect()
}

/// Whether a line is more of a field, though it may have lost its indent.
pub fn continues(name: &str, value: &str, line: &str, after_gap: bool) -> bool {
    let is_prose =
        pattern!(r"^(?:(?:[\p{L}'-]*\p{Ll}[,.:?!]?|I)(?: [^=;]*)?|[^=;]*(?: \p{Ll}+){3}[^=;]*)$")
            .is_match(line.trim());
    let is_indented = line.starts_with([' ', '\t']);
    if is_report(name) {
        let is_marked = ["*", "[", "Content preview"]
            .iter()
            .any(|start| line.starts_with(start));
        return !after_gap || is_indented || is_marked || is_table_line(line);
    }
    if after_gap {
        return (value.is_empty() || value.ends_with([',', ';', '=']))
            && !is_prose
            && !is_table_line(line);
    }
    let is_clause = name.eq_ignore_ascii_case("Received") && line.starts_with(char::is_lowercase);
    let is_open = end_of(value).rfind('(') > end_of(value).rfind(')');
    // A wrapped list can put a weight before the next name, as a table's row does.
    let start = &value[..value.floor_char_boundary(NEAR)];
    let is_list = start.contains("Report=") || start.contains("tests=[");
    (is_list || !is_table_line(line))
        && (is_indented || value.is_empty() || is_clause || is_open || !is_prose)
}

fn end_of(text: &str) -> &str {
    &text[text.ceil_char_boundary(text.len().saturating_sub(NEAR))..]
}
