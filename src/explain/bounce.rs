//! A bounce in words: its summary, its part of the Why page, and its JSON.

use super::{
    Explanation,
    answer::{Answer, Reason, Side},
    page::{Fold, Line, Page, Tone},
};
use crate::{
    bounce::{Actor, Bounce, Failure, Fault, Outcome, Remedy, Source, Stage},
    score::Leaning,
    text,
};
use serde_json::{Value, json};

const GROUPS_IN_SUMMARY: usize = 3;
const STEPS_IN_SUMMARY: usize = 2;
const QUOTED_COLUMNS: usize = 200;

/// Failures that differ only in their recipient.
struct Group<'b> {
    failure: &'b Failure,
    recipients: Vec<&'b str>,
}

fn groups(bounce: &Bounce) -> Vec<Group<'_>> {
    let mut groups: Vec<Group> = Vec::new();
    for failure in &bounce.failures {
        let recipient = failure.reply.recipient.as_deref();
        let is_alike = |group: &&mut Group| {
            let known = group.failure;
            known.diagnosis == failure.diagnosis
                && known.reply.outcome == failure.reply.outcome
                && known.reply.codes() == failure.reply.codes()
                && refuser(known) == refuser(failure)
                && (failure.diagnosis.cause.is_some() || known.reply.text == failure.reply.text)
        };
        match groups.iter_mut().find(is_alike) {
            Some(group) => group.recipients.extend(recipient),
            None => groups.push(Group {
                failure,
                recipients: recipient.into_iter().collect(),
            }),
        }
    }
    groups
}

/// `None` when nothing shows that a server refused it, as when none could be reached.
fn refuser(Failure { reply, diagnosis }: &Failure) -> Option<&str> {
    let is_unanswered = match diagnosis.cause.as_deref() {
        Some("unreachable" | "expired") => true,
        Some("no_such_domain" | "undeliverable_address") | None => {
            reply.code.is_none() && reply.source != Source::ReceiversLog
        }
        Some(_) => false,
    };
    let unnamed = match reply.source {
        _ if is_unanswered && reply.stage.is_none() => return None,
        Source::ReceiversLog => "the server that wrote this log",
        Source::Program => "the mail server that the program sends through",
        // The sender's own server may be the one that refused.
        _ if reply.stage.is_none() => "a mail server",
        _ => "the receiving server",
    };
    diagnosis
        .provider
        .as_deref()
        .or(reply.host.as_deref())
        .or(Some(unnamed))
}

fn when(stage: Stage) -> &'static str {
    match stage {
        Stage::Connection => "on connection, before any content was sent",
        Stage::Greeting => "at the greeting (HELO), before any content was sent",
        Stage::SignIn => "at sign-in, before any content was sent",
        Stage::Sender => "on naming the sender (MAIL FROM), before any content was sent",
        Stage::Recipient => "on naming the recipient (RCPT TO), before any content was sent",
        Stage::Data => "as the content was about to be sent (DATA)",
        Stage::Message => "after the whole message was sent",
    }
}

fn how_long(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Permanent => "is permanent",
        Outcome::Temporary => "is temporary, so a later try may succeed",
        Outcome::Retrying => {
            "is temporary: the sending server is still trying, so do not send it again yet"
        }
        Outcome::GaveUp => "was temporary, but the sending server has given up",
        Outcome::Delivered => "was temporary: a later try got through",
    }
}

fn blame(fault: Fault) -> Option<&'static str> {
    Some(match fault {
        Fault::Address => "The fault lies in the address, not in the message.",
        Fault::Message => "The fault lies in the message itself.",
        Fault::Sender => "The fault lies on the sender's side.",
        Fault::SendingServer => {
            "The cause lies with the sending server, not with the message's wording."
        }
        Fault::Filter => "That is the filter's judgement, which may be wrong.",
        Fault::Recipient => "The cause lies on the recipient's side.",
        Fault::ReceivingServer => "The fault lies with the receiving server, not with the sender.",
        Fault::Nobody => "Nobody is at fault.",
        Fault::Unknown => return None,
    })
}

/// Who did what to which mail, and why, without a capital or a full stop.
fn event(
    Group {
        failure,
        recipients,
    }: &Group,
) -> String {
    let mut named: Vec<_> = recipients
        .iter()
        .take(2)
        .map(|name| text::shorten(name, 80))
        .collect();
    if recipients.len() > named.len() {
        named.push(text::count(recipients.len() - named.len(), "other"));
    }
    let message = match named.is_empty() {
        true => "the message".into(),
        false => format!("the message to {}", text::join(&named)),
    };
    let outcome = failure.reply.outcome;
    let deed = match (refuser(failure), outcome) {
        (Some(who), Some(Outcome::Temporary | Outcome::Retrying)) => {
            format!("{who} refused {message} for now")
        }
        (Some(who), Some(Outcome::Delivered)) => format!("{who} refused {message} at first"),
        (None, Some(Outcome::Delivered)) => format!("{message} was delayed"),
        (Some(who), _) => format!("{who} refused {message}"),
        (None, Some(Outcome::Retrying)) => format!("{message} is not delivered yet"),
        (None, _) => format!("{message} was not delivered"),
    };
    match &failure.diagnosis.reason {
        Some(reason) => format!("{deed} because {reason}"),
        None => deed,
    }
}

/// A host's name stays as it is.
fn sentence(words: &str) -> String {
    let is_word = ["the ", "a "]
        .iter()
        .any(|article| words.starts_with(article));
    let (first, rest) = words.split_at(usize::from(is_word));
    format!("{}{rest}.", first.to_uppercase())
}

/// The first few steps, each headed by whom it is for where that changes.
fn steps(remedies: &[Remedy], most: usize) -> impl Iterator<Item = String> {
    let mut last = Actor::You;
    remedies
        .iter()
        .take(most)
        .map(move |Remedy { actor, step }| {
            let heading = match actor {
                _ if *actor == std::mem::replace(&mut last, *actor) => "",
                Actor::You => "For you: ",
                Actor::Sender => "For the sender: ",
                Actor::Postmaster => "For the receiving postmaster: ",
            };
            format!("{heading}{step}")
        })
}

fn details(Failure { reply, diagnosis }: &Failure) -> Vec<String> {
    let mut sentences = Vec::new();
    let quoted = text::shorten(&reply.text, QUOTED_COLUMNS);
    match diagnosis.cause.as_deref() {
        None if quoted.is_empty() => sentences.push("It gives no reason.".into()),
        None => sentences.push(format!(
            "whyspam does not know this reply, whose words are “{quoted}”."
        )),
        Some("policy") if !quoted.is_empty() => {
            sentences.push(format!("Its words are “{quoted}”."))
        }
        Some(_) => {}
    }
    let codes = Some(reply.codes()).filter(|codes| !codes.is_empty());
    let subject = codes.map_or("The failure".into(), |codes| {
        format!("The failure ({codes})")
    });
    sentences.extend(match (reply.stage.map(when), reply.outcome.map(how_long)) {
        (Some(when), Some(how_long)) => Some(format!("{subject} came {when}, and {how_long}.")),
        (Some(when), None) => Some(format!("{subject} came {when}.")),
        (None, how_long) => how_long.map(|how_long| format!("{subject} {how_long}.")),
    });
    sentences.extend(blame(diagnosis.fault).map(Into::into));
    sentences.extend(
        reply
            .reference
            .iter()
            .map(|code| format!("The recipient's log has the details under {code}.")),
    );
    sentences
}

/// What there is to open in it, if anything.
fn warning(bounce: &Bounce) -> Option<String> {
    let first = |names: &[String]| Some(text::shorten(&text::reveal(names.first()?), 80));
    let link = first(&bounce.warnings.links).map(|host| format!("links to {host}"));
    let file = first(&bounce.warnings.files).map(|name| format!("carries the file {name}"));
    let offers: Vec<_> = link.into_iter().chain(file).collect();
    (!offers.is_empty()).then(|| {
        format!(
            "Anybody can forge a bounce, and this one {}, which whyspam cannot vouch for: open nothing and enter no password on its word.",
            text::join(&offers)
        )
    })
}

/// What filters make of the notice itself, where that is against it.
fn suspicion(explanation: &Explanation) -> Option<String> {
    let accuser = explanation
        .gateway()
        .filter(|verdict| verdict.spam == Some(true));
    let accuser = accuser.map(|verdict| verdict.title.as_str());
    let is_spam = explanation.local.rating.leaning == Leaning::Spam;
    let mut accusers: Vec<_> = accuser
        .or(explanation.in_junk.then_some("Your provider"))
        .into_iter()
        .collect();
    accusers.extend(is_spam.then_some("whyspam"));
    (explanation.is_rerun() && !accusers.is_empty()).then(|| {
        format!(
            "{} took this notice itself for spam. If you never sent that message, the notice is false or somebody forged your address.",
            text::join(&accusers)
        )
    })
}

fn opening(bounce: &Bounce, first: &Group) -> String {
    let reply = &first.failure.reply;
    let kind = match reply.outcome {
        Some(Outcome::Retrying) => "a warning of delay",
        _ => "a bounce",
    };
    match reply.source {
        _ if bounce.warnings.has_bait => {
            format!("This has the form of {kind}, but it may be phishing.")
        }
        Source::Notice => format!("This is {kind}: {}.", event(first)),
        _ => sentence(&event(first)),
    }
}

/// `None` unless it is a bounce. Its warnings come first, as the last reasons may find no room.
pub fn answer(explanation: &Explanation) -> Option<Answer> {
    let bounce = explanation.bounce.as_ref()?;
    let groups = groups(bounce);
    let (first, has_bait) = (groups.first()?, bounce.warnings.has_bait);
    let mut facts = match has_bait {
        true => vec![format!("It claims that {}.", event(first))],
        false => details(first.failure),
    };
    if groups.len() > 1 {
        let failures = text::count(bounce.failures.len(), "failure");
        facts.insert(0, format!("It tells of {failures} in all."));
    }
    let warnings = warning(bounce).into_iter().chain(suspicion(explanation));
    let reasons = (warnings.map(|text| (Side::Against, text)))
        .chain(facts.into_iter().map(|text| (Side::Neither, text)));
    Some(Answer {
        about: None,
        tone: if has_bait { Tone::Spam } else { Tone::Unsure },
        verdict: opening(bounce, first),
        fate: None,
        reasons: reasons.map(|(side, text)| Reason { side, text }).collect(),
        step: steps(&super::remedies::of(explanation), 1).next(),
        offers: Vec::new(),
    })
}

/// `None` unless it is a bounce. A log may hold a filter's verdict as well, which the `usual` summary tells.
pub fn summary(explanation: &Explanation, usual: impl Fn() -> Vec<String>) -> Option<Vec<String>> {
    let bounce = explanation.bounce.as_ref()?;
    let groups = groups(bounce);
    let (first, others) = groups.split_first()?;
    let reply = &first.failure.reply;
    let mut sentences = vec![opening(bounce, first)];
    if bounce.warnings.has_bait {
        // Its story may be the bait, so none of its advice is passed on.
        sentences.extend(warning(bounce));
        sentences.push(format!("It claims that {}.", event(first)));
    } else {
        sentences.extend(details(first.failure));
        let most = if others.is_empty() {
            STEPS_IN_SUMMARY
        } else {
            1
        };
        sentences.extend(steps(&first.failure.diagnosis.remedies, most));
        let shown = others.iter().take(GROUPS_IN_SUMMARY - 1);
        sentences.extend(shown.map(|group| format!("Also, {}.", event(group))));
        if groups.len() > GROUPS_IN_SUMMARY {
            sentences.push(format!(
                "It tells of {} in all.",
                text::count(bounce.failures.len(), "failure")
            ));
        }
        sentences.extend(warning(bounce));
    }
    sentences.extend(suspicion(explanation));
    if reply.source == Source::ReceiversLog && explanation.gateway().is_some() {
        sentences.extend(usual());
    }
    Some(
        sentences
            .iter()
            .map(|sentence| text::clean(sentence).into_owned())
            .collect(),
    )
}

pub fn add_section(explanation: &Explanation, page: &mut Page) {
    const LABEL: usize = 14;
    let groups = explanation.bounce.iter().flat_map(groups);
    for (
        index,
        Group {
            failure,
            recipients,
        },
    ) in groups.enumerate()
    {
        page.section(Fold::Failure(index), &heading(&recipients), "", |page| {
            let steps = (failure.diagnosis.remedies.iter())
                .map(|it| (it.actor.title(), Some(it.step.clone())));
            for (label, value) in facts(failure).into_iter().chain(steps) {
                if let Some(value) = value {
                    page.add(
                        Line::new(Tone::Dim, format!("{label:<LABEL$}")).and(Tone::Plain, value),
                        LABEL,
                    );
                }
            }
        });
    }
}

fn heading(recipients: &[&str]) -> String {
    match recipients.is_empty() {
        true => "Not delivered".into(),
        false => format!("Not delivered to {}", text::join(recipients)),
    }
}

fn facts(failure: &Failure) -> [(&'static str, Option<String>); 6] {
    let Failure { reply, diagnosis } = failure;
    let who = refuser(failure).map(
        |who| match reply.host.as_deref().filter(|host| *host != who) {
            Some(host) => format!("{who} ({host})"),
            None => who.into(),
        },
    );
    [
        ("Refused by", who),
        ("When", reply.stage.map(|stage| when(stage).into())),
        (
            "Its words",
            Some(reply.in_full()).filter(|words| !words.is_empty()),
        ),
        (
            "Why",
            diagnosis
                .reason
                .as_ref()
                .map(|reason| format!("because {reason}")),
        ),
        (
            "For how long",
            reply
                .outcome
                .map(|outcome| format!("it {}", how_long(outcome))),
        ),
        (
            "Whose fault",
            Some(
                blame(diagnosis.fault)
                    .unwrap_or("The reply does not show it.")
                    .into(),
            ),
        ),
    ]
}

/// The same headings and facts, for the HTML page.
pub fn refusals(explanation: &Explanation) -> Vec<Value> {
    let groups = explanation.bounce.iter().flat_map(groups);
    groups
        .map(|group| json!({"heading": heading(&group.recipients), "facts": facts(group.failure)}))
        .collect()
}

pub fn to_json(bounce: &Bounce) -> Value {
    let failures = bounce.failures.iter().map(|failure| {
        let Failure { reply, diagnosis } = failure;
        json!({
            "recipient": reply.recipient, "provider": diagnosis.provider, "host": reply.host, "stage": reply.stage,
            "code": reply.code, "status": reply.status, "reply": Some(&reply.text).filter(|text| !text.is_empty()),
            "source": reply.source, "outcome": reply.outcome, "sending_ip": reply.sending_ip, "reference": reply.reference,
            "cause": diagnosis.cause, "reason": diagnosis.reason, "fault": diagnosis.fault, "remedies": diagnosis.remedies,
        })
    });
    json!({"failures": failures.collect::<Value>(), "warning": warning(bounce)})
}
