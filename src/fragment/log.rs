//! Mail logs. A date, a host and a process come first in many forms, so an entry is known by its own words.

use super::{Paste, Record, amavis, group, pattern, quoted, rspamd, spamassassin};

/// Adds to the verdict on one message. The key says which, for a filter that writes several lines on it.
pub type Entries = Vec<(String, Record)>;

const FILTERS: [fn(&str, &mut Entries) -> bool; 3] = [
    amavis::read_entry,
    spamassassin::read_entry,
    rspamd::read_entry,
];

/// It opens as a log's lines do: with a time, or with a process and its number.
pub fn opens_entry(line: &str) -> bool {
    pattern!(
        r"^\W{0,3}(?:\S+:)?(?:(?:\w{3} )?\p{L}{3,4}\.? +[0-9]{1,2} |[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}[ T]|[0-9]{2}[./][0-9]{2}[./][0-9]{4},? )[0-9]{2}:[0-9]{2}|^.{0,80}[a-z]\[[0-9]+\]:? |^[\w-]+ +\| +\w{3} +[0-9]"
    )
    .is_match(line)
}

fn is_a_filters(line: &str) -> bool {
    pattern!(r"\b(?:Passed|Blocked) [A-Z]{4}|\bresult: [Y.] |identified spam \(|clean message \(|rspamd_task_write_log|\(default: [TFS] |\bstatus=sent\b").is_match(line)
}

pub fn read(paste: &mut Paste) -> Vec<Record> {
    let (mut entries, mut deliveries) = (Entries::new(), Vec::new());
    let lines = &mut paste.lines;
    let mut start = 0;
    while start < lines.len() {
        let is_start = |line: &str| opens_entry(line) || is_a_filters(line);
        if !is_start(&lines[start]) {
            start += 1;
            continue;
        }
        // A mail program or a terminal may have wrapped it.
        let goes_on = |line: &&String| {
            !line.is_empty() && !is_start(line) && !line.trim_start().starts_with("X-")
        };
        let end = start
            + 1
            + lines[start + 1..]
                .iter()
                .take(60)
                .take_while(goes_on)
                .count();
        let entry = unwrapped(&lines[start..end]);
        if entries.len() <= super::MAX_VERDICTS
            && FILTERS.iter().any(|read| read(&entry, &mut entries))
        {
            lines[start..end].fill(String::new());
        } else {
            deliveries.extend(delivery(&entry));
            // What else a log says is no header, whatever it looks like.
            if pattern!(r"[a-z]\[[0-9]+\]: ").is_match(&lines[start]) && !entry.contains("X-Spam") {
                lines[start].clear();
            }
        }
        start = end;
    }
    if !entries.is_empty() {
        return entries.into_iter().map(|(_, record)| record).collect();
    }
    deliveries.dedup();
    let told = |fate| Record {
        fate: Some(fate),
        ..Record::default()
    };
    deliveries.into_iter().map(told).collect()
}

fn unwrapped(lines: &[String]) -> String {
    let in_name = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || "_,".contains(c);
    lines.iter().fold(String::new(), |entry, line| {
        let is_cut = entry.ends_with(in_name) && line.starts_with(in_name);
        entry + if is_cut { "" } else { " " } + line.trim()
    })
}

/// Names a message by its sender, or else by its Message-ID.
pub fn about(sender: Option<&str>, id: Option<&str>) -> Option<String> {
    let by_id = || {
        id.filter(|id| id.contains('@'))
            .map(|id| format!("the message <{}>", quoted(id)))
    };
    let sender = sender.filter(|sender| !sender.is_empty());
    sender
        .map(|sender| format!("the mail from {}", quoted(sender)))
        .or_else(by_id)
}

/// What Postfix did with mail that nobody refused.
fn delivery(entry: &str) -> Option<String> {
    let to = group(pattern!(r"\bto=<([^<>]+)>"), entry);
    let mail = to.map_or("the mail".into(), |to| {
        format!("the mail for {}", quoted(to))
    });
    if let Some(found) = pattern!(r"\b(milter-)?(discard|hold): (.*?)(?:; from=|$)").captures(entry)
    {
        let verb = if &found[2] == "hold" {
            "held back"
        } else {
            "discarded"
        };
        let cause = match found.get(1) {
            Some(_) => "at a filter's request, and that filter's own log has the reason".into(),
            None => format!(
                "by a rule of its own, which matched \"{}\"",
                quoted(&found[3])
            ),
        };
        return Some(format!("Postfix {verb} {mail} {cause}."));
    }
    let reply = group(
        pattern!(r"\bstatus=sent\b(?: \((.*))?"),
        &format!("{entry} ("),
    )
    .map(|reply| quoted(reply.trim_end_matches([' ', '(']).trim_end_matches(')')))?;
    let relay =
        group(pattern!(r"\brelay=([^\s,\[]+)"), entry).map_or("the next server".into(), quoted);
    Some(if reply.contains("discarded") {
        format!("Postfix handed {mail} to a filter, which discarded it: \"{reply}\".")
    } else if reply.contains("DMARC:Quarantine") {
        format!(
            "{relay} accepted {mail}, but says that it failed DMARC and is to be treated as spam."
        )
    } else {
        format!(
            "Postfix handed {mail} to {relay}, which accepted it. This log cannot show which folder it went to."
        )
    })
}
