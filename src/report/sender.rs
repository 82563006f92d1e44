//! The letter that tells a sender what to fix.
//!
//! Its reader is a stranger, so it encloses nothing, and gives no score, rule name or server of the user's provider.

use super::Case;
use crate::{
    explain::{
        Explanation,
        page::{Line, Tone},
        remedies::{self, Actor},
        requirements::{self, Requirement, Status},
    },
    message::{Address, Message},
    rewrite::mime,
    score::Leaning,
    text,
};
use anyhow::{Context, Result, ensure};

const COLUMNS: usize = 72;
const MAX_QUOTED: usize = 200;

/// The one address that all of the messages came from.
pub fn address(cases: &[Case]) -> Result<lettre::Address> {
    let mut all = cases.iter().map(|case| {
        let written = contact(&case.explanation.message);
        let address = written.and_then(|it| it.address.parse::<lettre::Address>().ok());
        address.context("the message has no From address to write to. Name one with --to")
    });
    let first = all.next().context("there is no message there")??;
    for other in all {
        ensure!(
            other?.to_string().eq_ignore_ascii_case(first.as_ref()),
            "these messages have different senders. Write to one at a time"
        );
    }
    Ok(first)
}

/// From, unless nobody reads that and Reply-To is in the same domain. Any other Reply-To could be anybody's.
fn contact(message: &Message) -> Option<&Address> {
    let from = message.from.as_ref()?;
    let stands_in = |it: &&Address| is_unread(from.local_part()) && it.owner() == from.owner();
    message.reply_to.as_ref().filter(stands_in).or(Some(from))
}

fn is_unread(local_part: &str) -> bool {
    let letters = local_part.to_lowercase().replace(['-', '_', '.'], "");
    letters.contains("noreply") || letters.contains("donotreply")
}

/// What the user should weigh before `letter` goes to `to`.
pub fn cautions(case: &Case, to: &lettre::Address, letter: &str) -> Vec<String> {
    let explanation = &case.explanation;
    let ip = explanation.message.route.origin().and_then(|hop| hop.ip);
    let named = ip.filter(|ip| letter.contains(&ip.to_string()));
    let cautions = [
        case.sender.proof.is_none().then(|| {
            "The sender is unproven: neither SPF nor DKIM shows that the From address is genuine. If it is forged, \
             you would be writing to somebody who never sent this."
                .into()
        }),
        (explanation.local.rating.leaning == Leaning::Spam)
            .then(|| "whyspam takes this message for spam. A letter would help a spammer.".into()),
        is_unread(to.user()).then(|| format!("Probably nobody reads mail to {to}.")),
        named.map(|ip| {
            format!("The letter names the server {ip}. If that is your own forwarder, it is not the sender's to fix.")
        }),
        Some("The letter shows that you read this mail, and ties it to the address that you write from.".into()),
    ];
    cautions.into_iter().flatten().collect()
}

/// `hide` takes the recipient out of text that came from the mail.
pub fn letter(case: &Case, reason: &str, hide: &dyn Fn(&str) -> String) -> Result<String> {
    let explanation = &case.explanation;
    ensure!(
        explanation.bounce.is_none(),
        "this is a bounce, which a server wrote. `whyspam explain` says what to do about it"
    );
    let mut failed = requirements::of(explanation);
    // A discussion list breaks its authors' authentication, and they cannot help that.
    let is_post = requirements::is_discussion(&explanation.message);
    failed.retain(|it| it.status == Status::Failed && !(is_post && it.name.is_authentication()));
    // The published rules are no secret, but what a filter dislikes is only for a sender who is known to be genuine.
    let advice = match case.sender.proof {
        Some(_) => further_advice(explanation, &failed),
        None => Vec::new(),
    };
    ensure!(
        !failed.is_empty() || !advice.is_empty(),
        "whyspam finds nothing that the sender could fix"
    );

    let is_junked =
        explanation.in_junk || (explanation.gateway()).is_some_and(|it| it.spam == Some(true));
    let fate = match is_junked {
        true => "was marked as spam when it reached me",
        false => "reached me, but others like it may be taken for spam",
    };
    let opening = match case.sender.proof {
        Some(_) => format!("This message of yours {fate}:"),
        None => format!("This message, sent in your name, {fate}:"),
    };
    let mut parts = vec![
        "Hello,".into(),
        wrapped("", &opening),
        hide(&reference(&explanation.message)),
    ];
    parts.extend(Some(text::clean_lines(reason.trim())).filter(|it| !it.is_empty()));
    if !failed.is_empty() {
        let lead = "I cannot tell how much each point counts, but fixing this should help:";
        parts.push(wrapped("", lead));
        parts.extend(points(&failed).iter().map(|it| wrapped("- ", &hide(it))));
    }
    if !advice.is_empty() {
        parts.push("The program that I checked it with suggests:".into());
        parts.extend(advice.iter().map(|it| wrapped("- ", &hide(it))));
    }
    let closing = "Could you pass this on to whoever looks after your mail? Thank you.";
    parts.push(closing.into());
    Ok(parts.join("\n\n") + "\n")
}

/// Enough for the sender to find the message in their own records.
fn reference(message: &Message) -> String {
    let id = message.value("Message-ID");
    let facts = [
        ("Subject:", Some(message.plain_subject().to_owned())),
        ("Date:", message.date.and_then(mime::date)),
        ("Message-ID:", id.map(str::to_owned)),
    ];
    let line = |(label, value): (&str, Option<String>)| {
        let value = value.filter(|value| !value.is_empty())?;
        Some(format!("  {label:12}{}", text::shorten(&value, MAX_QUOTED)))
    };
    Vec::from_iter(facts.into_iter().filter_map(line)).join("\n")
}

/// A paragraph for each fix, which may mend several failures.
fn points(failed: &[Requirement]) -> Vec<String> {
    let firsts = (failed.iter().enumerate())
        .filter(|(at, it)| !failed[..*at].iter().any(|earlier| earlier.fix == it.fix));
    let point = |(_, it): (usize, &Requirement)| {
        let fix = it.fix.as_deref().unwrap_or_default();
        format!(
            "{}: {} That falls short of {}. {}",
            it.name.title(),
            it.evidence,
            it.rule,
            fix.replace(" their ", " your ")
        )
    };
    firsts.map(point).collect()
}

/// The sender's remedies that make sense to a stranger: one for a gateway's rule, after what that rule found, and
/// a page to go to.
fn further_advice(explanation: &Explanation, failed: &[Requirement]) -> Vec<String> {
    let rules = explanation.gateway().into_iter().flat_map(|verdict| {
        // The requirements speak for SPF. Where they do not fault it, the user's forwarder may be to blame.
        let rules = (verdict.rules.iter()).filter(|it| !it.name.to_uppercase().contains("SPF"));
        rules.map(move |rule| explanation.description(verdict, rule))
    });
    let rules: Vec<_> = rules.filter_map(|it| it.meaning.zip(it.advice)).collect();
    let in_context = |step: String| {
        let mut fixes = failed.iter().filter_map(|it| it.fix.as_ref());
        let is_fix = fixes.any(|fix| step.to_lowercase().ends_with(&fix.to_lowercase()));
        match rules.iter().find(|(_, advice)| advice.contains(&step)) {
            Some((meaning, _)) => Some(format!("{meaning} {step}")),
            None => (!is_fix && step.contains("https://")).then_some(step),
        }
    };
    let all = remedies::of(explanation).into_iter();
    let theirs = all.filter(|remedy| remedy.actor == Actor::Sender);
    theirs.filter_map(|it| in_context(it.step)).collect()
}

/// A word longer than a line, such as a link, stays whole.
fn wrapped(bullet: &str, paragraph: &str) -> String {
    let longest = paragraph.split(' ').map(text::width).max().unwrap_or(0);
    let line = Line::new(Tone::Plain, bullet).and(Tone::Plain, paragraph);
    let lines = line.wrap(COLUMNS.max(longest + bullet.len()), bullet.len());
    Vec::from_iter(lines.iter().map(|line| line.text().trim_end().to_owned())).join("\n")
}
