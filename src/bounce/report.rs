//! The fields of a delivery report (RFC 3464), in its own part or pasted among other text.

use super::{Outcome, Reply, Source, context, prose};

/// A reply for each recipient, and the text that remains without the fields.
pub fn read(text: &str) -> (Vec<Reply>, String) {
    let field = pattern!(
        r"(?imx)^(?:
            (final-recipient|original-recipient|remote-mta|diagnostic-code)\ ?:\s*(?:[a-z0-9-]+\ ?;\s*)?
            | (action):\ ?(failed|delayed|delivered|relayed|expanded)\b
            | (status):\ ?([245]\.\d{1,3}\.\d{1,3}) )"
    );
    let mut groups: Vec<Vec<(String, &str)>> = Vec::new();
    let (mut rest, mut done) = (String::new(), 0);
    for found in field.captures_iter(text) {
        let whole = found.get_match();
        if whole.start() < done {
            continue;
        }
        let mut parts = found.iter().skip(1).flatten().map(|part| part.as_str());
        let name = parts.next().unwrap_or_default().to_lowercase();
        let after = &text[whole.end()..];
        let length = match name.as_str() {
            "diagnostic-code" => prose::extent(after, true),
            _ => after.find('\n').unwrap_or(after.len()),
        };
        let value = parts.next().unwrap_or(&after[..length]);
        rest.push_str(&text[done..whole.start()]);
        done = whole.end() + length;
        match groups.last_mut() {
            Some(group) if group.iter().all(|(known, _)| *known != name) => {
                group.push((name, value))
            }
            _ => groups.push(vec![(name, value)]),
        }
    }
    rest.push_str(&text[done..]);
    (
        groups.iter().filter_map(|group| recipient(group)).collect(),
        rest,
    )
}

fn recipient(fields: &[(String, &str)]) -> Option<Reply> {
    let value = |wanted| Some(fields.iter().find(|(name, _)| name == wanted)?.1);
    let (diagnostic, status) = (value("diagnostic-code"), value("status"));
    let address = value("final-recipient").or(value("original-recipient"));
    // Other things have a status and an action too.
    diagnostic.or(address.and(status.or(value("action"))))?;
    let words = diagnostic.unwrap_or_default();
    // Postfix may put a whole sentence here, with the reply inside it.
    let quoted = words.contains(" said:") || words.contains("to talk to me:");
    let inner = quoted.then(|| prose::read(words).into_iter().next());
    let mut reply = inner.flatten().unwrap_or_else(|| Reply::parse(words));
    if reply.code.is_none() {
        reply.status = reply.status.or(status.map(Into::into));
    }
    let expired = status.is_some_and(|status| status.ends_with(".4.7"));
    reply.outcome = match value("action").map(str::to_lowercase).as_deref() {
        Some("failed") if expired || reply.is_temporary() == Some(true) => Some(Outcome::GaveUp),
        Some("failed") => reply.outcome.or(Some(Outcome::Permanent)),
        Some("delayed") => Some(Outcome::Retrying),
        Some(_) => Some(Outcome::Delivered),
        None if status.is_some_and(|status| status.starts_with('2')) => Some(Outcome::Delivered),
        None => reply.outcome,
    };
    reply.recipient = address.and_then(context::address);
    reply.host = value("remote-mta").and_then(context::host).or(reply.host);
    reply.source = Source::Notice;
    Some(reply)
}
