//! What the text around a reply tells: the recipient, the server, the stage, and whether anybody will try again.

use super::{Outcome, Reply, Source, Stage, tidy::head};
use regex::Regex;
use std::{net::IpAddr, sync::LazyLock};

/// How servers and libraries name each stage before they quote the reply. The last one named counts.
const STAGES: [(Stage, &str); 7] = [
    (
        Stage::Connection,
        r"(?i:refused to talk to me|initial connection|greeting failed|invalid greeting|reject: CONNECT|SMTPConnectError|code.{0,3}220.{0,3} but)",
    ),
    (
        Stage::Greeting,
        r"(?m:(?:^|after |our |for |reject: |[:>'] ?)(?:HELO|EHLO)\b)|my name was rejected|SMTPHeloError",
    ),
    (
        Stage::SignIn,
        r"\bAUTH (?:LOGIN|PLAIN|XOAUTH2|command)|Authentication(?:Error|FailedException)|Invalid login|Password command failed|(?i:failed to authenticate)",
    ),
    (
        Stage::Sender,
        r"(?i:mail from(?::| command)|our mail from|mail command failed|failed to set sender)|re(?:ject:|jected) MAIL|sender was rejected|SMTPSender(?:Refused|FailedException)",
    ),
    (
        Stage::Recipient,
        r"(?i:rcpt to|failed to add recipient)|(?:reject:|rejected|for) RCPT|does not like recipient|SMTPRecipientsRefused|SMTPAddressFailedException|SmtpFailedRecipient|recipients were rejected",
    ),
    (
        Stage::Data,
        r"(?m:(?:^|[:>] )DATA$)|(?:after|our|reject:) DATA\b|failed on DATA|DATA command failed|code.{0,3}354.{0,3} but",
    ),
    (
        Stage::Message,
        r"(?i:end[ -]of[ -](?:data|message)|data end|final data|data not accepted)|(?m:(?:^|[:>-] )354[ -])|after I sent the message|rejected after DATA|SMTPDataError|Message failed:|for TEXT command|reject: (?:header|body) ",
    ),
];

fn stage_in(text: &str) -> Option<Stage> {
    static COMPILED: LazyLock<[(Stage, Regex); STAGES.len()]> = LazyLock::new(|| {
        STAGES.map(|(stage, source)| (stage, Regex::new(source).expect("a valid pattern")))
    });
    let ends = COMPILED
        .iter()
        .filter_map(|(stage, pattern)| Some((pattern.find_iter(text).last()?.end(), *stage)));
    ends.max_by_key(|(end, _)| *end).map(|(_, stage)| stage)
}

fn stage_of_command(command: &str) -> Option<Stage> {
    Some(match head(command, 4).to_uppercase().as_str() {
        "HELO" | "EHLO" => Stage::Greeting,
        "AUTH" => Stage::SignIn,
        "MAIL" => Stage::Sender,
        "RCPT" => Stage::Recipient,
        "DATA" => Stage::Data,
        "END" => Stage::Message,
        _ => return None,
    })
}

/// What the last match captured, in whichever group.
fn last<'t>(pattern: &Regex, text: &'t str) -> Option<&'t str> {
    let found = pattern.captures_iter(text).last()?;
    Some(found.iter().skip(1).flatten().next()?.as_str())
}

fn first<'t>(pattern: &Regex, text: &'t str) -> Option<&'t str> {
    let found = pattern.captures(text)?;
    Some(found.iter().skip(1).flatten().next()?.as_str())
}

pub fn address(text: &str) -> Option<String> {
    first(
        pattern!(r"([^\s<>()'\x22;:,]+@[^\s<>()'\x22;:,]*[^\s<>()'\x22;:,.])"),
        head(text, 320),
    )
    .map(Into::into)
}

pub fn host(text: &str) -> Option<String> {
    let name = first(
        pattern!(r"^\[?([A-Za-z0-9*_-]+(?:\.[A-Za-z0-9*_-]+)+)"),
        head(text, 255),
    )?;
    Some(name.to_lowercase())
}

fn domain(address: &str) -> Option<String> {
    host(address.rsplit('@').next()?)
}

pub fn surround(reply: &mut Reply, mut before: &str, after: &str) {
    // In a log, the lines above are about other mail.
    let record = pattern!(
        r"(?m)^.*(?:(?:reject|reject_warning): [\w-]+ .*from |\bto=<.*|\s(?:\*\*|==) \S+@| rejected (?:RCPT|MAIL|after DATA)|\breject=)"
    );
    let is_received = pattern!(r"reject: [\w-]+ |\srejected (?:RCPT|MAIL|after DATA)|\breject=$");
    if let Some(found) = record
        .find_iter(before)
        .last()
        .filter(|found| before[found.start()..].matches('\n').count() < 4)
    {
        before = &before[found.start()..];
        reply.source = match is_received.is_match(before) {
            true => Source::ReceiversLog,
            false => Source::SendersLog,
        };
    } else if pattern!(r"Exception|SMTP\w*(?:Error|Refused)|SMTP (?:Error|ERROR)|smtplib|SERVER -> CLIENT|(?:Message|command) failed:")
        .is_match(before)
    {
        reply.source = Source::Program;
    }
    let command = pattern!(r"^\s*\(in\sreply\sto\s(\w+)|\bcommand['\x22]?: ['\x22](\w+)");
    // Nodemailer says DATA for the end of the message too, which its wording shows.
    reply.stage = match (
        first(command, after).and_then(stage_of_command),
        stage_in(before),
    ) {
        (Some(Stage::Data), Some(Stage::Message)) => Some(Stage::Message),
        (named, hinted) => named.or(hinted),
    };
    let envelope = pattern!(r"(?i)(?:\bfrom=|\bF=|mail from: ?)<([^>\s]+)>");
    if reply.source == Source::ReceiversLog {
        let line = after.lines().next().unwrap_or_default();
        let recipient = pattern!(r"(?:\bto=|RCPT )<([^>\s]+)>");
        reply.recipient = first(recipient, line)
            .or(last(recipient, before))
            .and_then(address);
        reply.envelope_domain = first(envelope, line)
            .or(last(envelope, before))
            .and_then(domain);
        reply.sending_ip = last(pattern!(r"\[([0-9a-fA-F]*[.:][0-9a-fA-F.:]+)\]"), before)
            .and_then(|ip| ip.parse().ok());
    } else {
        reply.recipient = recipient_in(before);
        reply.host = host_in(before);
        reply.envelope_domain = last(envelope, before).and_then(domain);
    }
    reply.outcome = match reply.source {
        Source::SendersLog if pattern!(r"=[Dd]eferred|\s== ").is_match(before) => {
            Some(Outcome::Retrying)
        }
        Source::SendersLog if reply.is_temporary() == Some(true) => Some(Outcome::GaveUp),
        Source::SendersLog => Some(Outcome::Permanent),
        Source::ReceiversLog if before.contains("temporarily rejected") => Some(Outcome::Temporary),
        Source::ReceiversLog if reply.is_temporary().is_none() => Some(Outcome::Permanent),
        _ => reply.outcome,
    };
}

fn recipient_in(before: &str) -> Option<String> {
    let named = pattern!(
        r"(?imx)(?:\bto=|rcpt\ to:\ ?|\s(?:\*\*|==)\ |[{,]\ ?'|^->\ |(?:message|delivered|delivering\ your\ (?:message|mail))\sto\s)<?([^\s<>]+@[^\s<>]+)
        | ^<?([^\s<>:]+@[^\s<>:]+)>?(?::|\ \(|$)"
    );
    last(named, before).and_then(address)
}

fn host_in(before: &str) -> Option<String> {
    let named = pattern!(
        r"(?imx)(?:\bhost:?\s|\brelay=|\bH=|talking\ to\ |connect(?:ed|ing)?\ to\ |\bdomain\ \S+\ by\s|rejected\ (?:your\ message.*\s)?by:\s|remote\ server:\ )
            ([a-z0-9*_-]+(?:\.[a-z0-9*_-]+)+)\.?(?:\s?[\[(]|[:,\s]|$)
        | ([a-z0-9.-]+)\[\S+\]\s(?:said:|refused\sto) | ^([a-z0-9.-]+)\nremote\ server\ returned
        | (?:^|[:>-]\ )220[\ -]([a-z0-9-]+(?:\.[a-z0-9-]+)+)
        | ^(\S+\.\S+)(?:\ \[\S+\])?\ (?:does\ not\ like|did\ not\ like|failed\ after|failed\ on|rejected\ your\ message|gave\ this\ error)"
    );
    // Postfix opens by naming itself in the same words.
    let own = pattern!(r"(?i)(?:system|program|agent) at host\s+\S+");
    last(named, &own.replace_all(before, "")).and_then(host)
}

pub fn says_failed(text: &str) -> bool {
    pattern!(
        r"(?ix)(?:could\s?n[o']t|cannot|can't|was\s?n[o']t)\s(?:be\s)?deliver(?:ed)?\s(?:to|your|because)
        | (?:message|mail)\s(?:could\s?n[o']t\sbe|was\s?n[o']t)\sdelivered | unable\sto\sdeliver\s(?:your|the)
        | delivery\s(?:has\s)?failed | failed\spermanently | permanent\s(?:fatal\s)?(?:error|failure) | undelivered\smail
        | undeliverable: | returned\smail: | failure\snotice | qmail-send\sprogram | notification\s\(failure\)
        | delivery\sof\sthe\semail\swas\sstopped | in\sthe\squeue\stoo\slong | rejected\syour\smessage\sto
        | your\smessage\sto\s\S+\shas\sbeen\sblocked | error\sdelivering\syour\smail
        | message\sto\s\S+\s(?:could\s?n[o']t\sbe\sdelivered|was\sautomatically\srejected)
        | considered\sunsolicited\sbulk | our\scontent\schecker\sfound
        | unzustellbar | nicht\szugestellt\swerden | 退信"
    )
    .is_match(text)
}

pub fn says_delayed(text: &str) -> bool {
    pattern!(
        r"(?ix)warning\s(?:message\s)?only | still\sbeing\sretried | will\s(?:be\sretried|retry\sfor|keep\strying)
        | attempts\swill\scontinue | has\snot\syet\sbeen\sdelivered | notification\s\(delay\) | delivery\s(?:is\sdelayed|incomplete)"
    )
    .is_match(text)
}

/// Adds what the whole text tells about all of its replies.
pub fn complete(replies: &mut [Reply], notice: &str, copy: &str) {
    if replies.is_empty() {
        return;
    }
    let (is_delayed, has_failed) = (says_delayed(notice), says_failed(notice));
    let copy = head(copy, 20_000);
    let envelope = pattern!(r"(?im)^(?:return-path:|x-postfix-sender:).*?([^\s<>;]+@[^\s<>]+)");
    let envelope = first(envelope, notice)
        .or(first(envelope, copy))
        .and_then(domain);
    let from = first(pattern!(r"(?im)^from:.*?(@[^\s<>]+)>?$"), copy).and_then(domain);
    let reference = first(
        pattern!(r"internal reference code for your message is (\S+)"),
        notice,
    );
    for reply in replies {
        reply.reference = reference.map(|code| head(code, 80).into());
        if let (Some(Outcome::Retrying), Some(recipient)) = (reply.outcome, &reply.recipient) {
            let field = format!("to=<{recipient}>");
            let latest = notice
                .rfind(&field)
                .and_then(|at| notice[at..].lines().next());
            if latest.is_some_and(|line| line.contains("status=sent")) {
                reply.outcome = Some(Outcome::Delivered);
            }
        }
        if (is_delayed || has_failed)
            && matches!(reply.source, Source::Reply | Source::Program)
            && reply.stage != Some(Stage::SignIn)
        {
            reply.source = Source::Notice;
        }
        let is_notice = reply.source == Source::Notice;
        reply.outcome = reply.outcome.or(match reply.is_temporary() {
            _ if is_notice && is_delayed => Some(Outcome::Retrying),
            Some(true) if is_notice && has_failed => Some(Outcome::GaveUp),
            Some(true) => Some(Outcome::Temporary),
            Some(false) => Some(Outcome::Permanent),
            None => (is_notice && has_failed).then_some(Outcome::Permanent),
        });
        reply.sending_ip = reply.sending_ip.or(sending_ip(&reply.text));
        let checked = pattern!(
            r"(?i)(?:SPF|MAIL FROM domain) \[([^\]\s]+)\]|not allowed to send mail from (\S+)"
        );
        let checked = first(checked, &reply.text).and_then(domain);
        reply.envelope_domain = checked
            .or(reply.envelope_domain.take())
            .or(envelope.clone());
        let named = pattern!(
            r"(?i)email from (\S+) is not|sending domain,? \[?([\w.-]+\.\w+)|(\S+)'s DMARC|DMARC policy (?:for|of) (\S+)"
        );
        reply.from_domain = first(named, &reply.text).and_then(domain).or(from.clone());
    }
}

/// The address that a reply complains of.
fn sending_ip(text: &str) -> Option<IpAddr> {
    let candidates = pattern!(
        r"(?i)(?:\[|^|\b(?:ip|from|host|client|address|server)[ :=(\['<]+|/ip/)(\d{1,3}(?:\.\d{1,3}){3}|[0-9a-f]{1,4}:[0-9a-f:]{4,})"
    );
    candidates
        .captures_iter(text)
        .find_map(|found| found[1].parse().ok())
}
