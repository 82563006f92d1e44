//! Which verdicts the sender's side may have written, judged by position and by host names.
//!
//! Many filters write at the bottom of the header block, so standing below the handover is no
//! ground for doubt by itself.

use super::{Verdict, text};
use crate::message::{Hop, Message, registered_domain};

/// The words for a stamp that a filter itself marks as outgoing.
pub const OUTBOUND: &str = "It is marked as a check on outgoing mail, so it is probably the sender's filter and not yours.";

const HIGHER_COPY: &str = "Your provider's copy of this header stands higher up, so this one may have come with the message.";
const HARSHER_COPY: &str =
    "Another copy of this header is harsher, so this one may have come with the message.";
const EARLIER_LINES: &str =
    "It stands among the lines that were written before the message reached your provider.";
const FOREIGN_STAMP: &str =
    "whyspam writes its headers at the top, so this one came with the message.";
const MISPLACED: &str = "Your provider writes this header in another place, so this one may have come with the message.";

/// These add their headers at the bottom, or just below their Received line.
const APPENDERS: &[&str] = &["declude", "imail", "puremessage", "retarus", "microsoft"];

/// The words for a provider's own header on mail that another provider took in.
pub fn elsewhere(provider: &str) -> String {
    format!(
        "{provider} did not take this message in for you, so this is from the sender's side or an \
         earlier mailbox."
    )
}

pub fn mark(message: &Message, verdicts: &mut [Verdict]) {
    let Some(entry) = message.route.entry() else {
        return;
    };
    let place = |verdict: &Verdict| verdict.headers.first().copied();
    let is_proven =
        |verdict: &Verdict| place(verdict).is_none_or(|at| message.route.is_providers(at));
    let proven = verdicts.iter().filter(|verdict| is_proven(verdict));
    let ours: Vec<String> = proven.map(|verdict| verdict.system.clone()).collect();
    for verdict in verdicts.iter_mut() {
        if verdict.doubt.is_none() && !is_proven(verdict) {
            verdict.doubt = judge(message, entry, verdict, ours.contains(&verdict.system));
        }
    }
    // Position cannot choose between two copies below the handover, but no sender forges the harsher.
    let rank = |verdict: &Verdict| {
        let at = place(verdict).filter(|_| !is_proven(verdict) && verdict.doubt.is_none())?;
        let kind = (
            verdict.system.clone(),
            message.headers[at].name.to_ascii_lowercase(),
        );
        Some((kind, (verdict.spam, verdict.score, verdict.probability)))
    };
    let copies: Vec<_> = verdicts.iter().filter_map(rank).collect();
    for verdict in verdicts {
        if let Some((kind, harshness)) = rank(verdict)
            && copies
                .iter()
                .any(|copy| copy.0 == kind && copy.1 > harshness)
        {
            verdict.doubt = Some(HARSHER_COPY.into());
        }
    }
}

/// Why the sender may have written one header that a filter also writes. A believed verdict can
/// have picked up such a header, and a lone or surplus one belongs to no verdict.
pub fn about_header<'v>(
    message: &Message,
    verdicts: &'v [Verdict],
    index: usize,
) -> Option<&'v str> {
    let own = (verdicts.iter()).find(|verdict| verdict.headers.contains(&index));
    if let Some(doubt) = own.and_then(|verdict| verdict.doubt.as_deref()) {
        return Some(doubt);
    }
    let route = &message.route;
    let entry = route.entry().filter(|_| !route.is_providers(index))?;
    let name = &message.headers.get(index)?.name;
    if text::after(name, "x-whyspam-").is_some() {
        return Some(FOREIGN_STAMP);
    }
    let read = verdicts.iter().flat_map(|verdict| &verdict.headers);
    let highest = read.filter(|&&at| message.headers[at].is(name)).min()?;
    if route.is_providers(*highest) {
        Some(HIGHER_COPY)
    } else if own.is_none() {
        Some("It repeats a filter's header, so the sender could have written it.")
    } else {
        is_among_earlier_lines(message, entry, index).then_some(EARLIER_LINES)
    }
}

/// Between two Received lines from below the provider's, where no later server writes.
fn is_among_earlier_lines(message: &Message, entry: &Hop, index: usize) -> bool {
    let hops = &message.route.hops;
    let above = hops.partition_point(|hop| hop.header < index);
    above < hops.len()
        && hops[..above]
            .last()
            .is_some_and(|hop| hop.header > entry.header)
}

fn judge(message: &Message, origin: &Hop, verdict: &Verdict, repeated: bool) -> Option<String> {
    let hops = &message.route.hops;
    let (inside, outside) = hops.split_at(hops.partition_point(|hop| hop.header <= origin.header));
    let place = *verdict.headers.first()?;
    if verdict.system == "whyspam" {
        return Some(FOREIGN_STAMP.into());
    }
    if let Some(receiver) = message.route.receiver
        && receiver.system == verdict.system
        && receiver.writes(&message.headers[place])
    {
        return Some(MISPLACED.into());
    }
    let is_early = is_among_earlier_lines(message, origin, place);
    if let Some(host) = named_host(message, verdict) {
        let mut ours = inside.iter().filter_map(|hop| hop.by.as_deref());
        // Anyone can name the provider's host, so that excuses only a place where it might write.
        if ours.any(|name| same_site(name, host)) {
            let doubt = is_early.then_some(EARLIER_LINES);
            return doubt.or(repeated.then_some(HIGHER_COPY)).map(Into::into);
        }
        let sender = [&origin.helo, &origin.reverse_name];
        let mut theirs = outside.iter().map(|hop| &hop.by).chain(sender).flatten();
        if theirs.any(|name| same_site(name, host))
            || origin.ip.is_some_and(|ip| host.parse() == Ok(ip))
        {
            return Some(format!(
                "It names {host}, which handled the message before it reached your provider."
            ));
        }
    }
    let is_at_bottom = outside.iter().all(|hop| hop.header < place);
    let reason = if is_early {
        EARLIER_LINES
    } else if APPENDERS.contains(&verdict.system.as_str()) || is_at_bottom && !repeated {
        return None;
    } else if is_at_bottom {
        HIGHER_COPY
    } else {
        "It stands just below the point where the message reached your provider, so the sending \
         server may have added it. Some providers do put their own there."
    };
    Some(reason.into())
}

/// The machine that the filter says it ran on.
fn named_host<'m>(message: &'m Message, verdict: &Verdict) -> Option<&'m str> {
    let mut headers = verdict
        .headers
        .iter()
        .filter_map(|&at| message.headers.get(at));
    headers.find_map(|header| {
        let value = header.value.as_str();
        let rest = match header.name.to_ascii_lowercase().as_str() {
            "x-rspamd-server" => value,
            "x-spam-checker-version" | "x-scanned-by" => text::past(value, "on ")?,
            "x-virus-scanned" => text::past(value, "at ")?,
            _ => text::after(value, "Spam detection software, running on the system")?,
        };
        rest.split([' ', '"', ',']).find(|word| !word.is_empty())
    })
}

fn same_site(a: &str, b: &str) -> bool {
    let (a, b) = (a.to_ascii_lowercase(), b.to_ascii_lowercase());
    let is_domain = |name: &str| name.contains('.') && name.ends_with(char::is_alphabetic);
    if a.starts_with("localhost") {
        return false;
    }
    a == b || is_domain(&a) && is_domain(&b) && registered_domain(&a) == registered_domain(&b)
}

#[cfg(test)]
mod tests {
    use crate::message::Message;
    use crate::upstream::{Verdict, read};

    const OURS: &str = "Received: from out.example.org by mx.example.com\n";
    const THEIRS: &str = "Received: from desk by out.example.org\n";
    const CLEAN: &str = "X-Spam-Status: No, score=-9 required=5 tests=A\n";
    const JUNK: &str = "X-Spam-Status: Yes, score=9 required=5 tests=B\n";

    /// The top Received line is the handover.
    fn verdicts(lines: &[&str]) -> Vec<Verdict> {
        let mut message = Message::from_text(&format!("{}Subject: a\n\nb", lines.concat()));
        message.route.handover = Some(0);
        for (hop, by) in message
            .route
            .hops
            .iter_mut()
            .zip(["mx.example.com", "out.example.org"])
        {
            hop.by = Some(by.into());
        }
        read(&message, &[])
    }

    fn doubted(lines: &[&str]) -> bool {
        verdicts(lines)[0].doubt.is_some()
    }

    #[test]
    fn the_top_and_the_bottom_are_ordinary_places() {
        assert!(!doubted(&[CLEAN, OURS, THEIRS]));
        assert!(!doubted(&[OURS, THEIRS, CLEAN]));
        assert!(doubted(&[OURS, CLEAN, THEIRS]));
        assert!(doubted(&[OURS, THEIRS, CLEAN, THEIRS]));
    }

    #[test]
    fn a_host_name_outweighs_position() {
        let on = |host| format!("X-Spam-Checker-Version: SpamAssassin 4.0.0 on {host}\n");
        assert!(!doubted(&[OURS, &on("scan.example.com"), CLEAN, THEIRS]));
        assert!(doubted(&[OURS, THEIRS, &on("out.example.org"), CLEAN]));
    }

    #[test]
    fn naming_the_provider_does_not_excuse_a_place_where_it_never_writes() {
        let host = "X-Spam-Checker-Version: SpamAssassin 4.0.0 on mx.example.com\n";
        assert!(doubted(&[OURS, THEIRS, host, CLEAN, THEIRS]));
        assert!(
            verdicts(&[JUNK, OURS, THEIRS, host, CLEAN])[1]
                .doubt
                .is_some()
        );
        let microsoft = "X-Forefront-Antispam-Report: SCL:-1;SFV:SKN;\n";
        assert!(doubted(&[OURS, THEIRS, microsoft, THEIRS]));
        assert!(!doubted(&[OURS, THEIRS, microsoft]));
    }

    #[test]
    fn of_two_copies_below_the_handover_the_harsher_is_believed() {
        for lines in [[OURS, CLEAN, JUNK], [OURS, JUNK, CLEAN]] {
            let found = verdicts(&lines);
            assert!(found[0].spam == Some(true) && found[0].doubt.is_none());
            assert!(found[1].doubt.is_some());
        }
    }

    #[test]
    fn our_own_stamp_stands_at_the_top() {
        let stamp = "X-Whyspam-Status: No, score=-9 threshold=5\n";
        assert!(!doubted(&[stamp, OURS]) && doubted(&[OURS, stamp]));
    }

    #[test]
    fn the_receivers_copy_comes_first() {
        let found = verdicts(&[CLEAN, OURS, THEIRS, JUNK]);
        assert_eq!(
            (found[0].spam, found[0].doubt.is_some()),
            (Some(false), false)
        );
        assert_eq!(
            (found[1].spam, found[1].doubt.is_some()),
            (Some(true), true)
        );
    }
}
