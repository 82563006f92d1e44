//! What the reader, the sender and the postmaster can do, the most useful first.

mod advice;

pub use crate::bounce::{Actor, Remedy};

use super::{
    Explanation,
    catalog::RuleKind,
    page::{Fold, Line, Page, Tone},
    requirements::{self, Status, fill},
    summary::{
        Summary,
        cause::Cause,
        facts,
        filter::Basis,
        provider::{Authentication, FromDomain, Receiver, aligns},
        view::Opinion,
    },
};
use crate::{bounce::Bounce, message::Message, text};
use serde::Deserialize;
use std::sync::LazyLock;

static DATA: LazyLock<Data> = LazyLock::new(|| {
    toml::from_str(include_str!("../../../assets/remedies.toml")).expect("a valid table")
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Data {
    steps: Steps,
    phrases: Phrases,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Steps {
    release: String,
    release_unproven: String,
    keep: String,
    keep_unproven: String,
    mailbox: String,
    forwarded: String,
    list: String,
    senders: String,
    doubt: String,
    nothing: String,
    report: String,
    danger: String,
    verify: String,
    bait: String,
    bounce: String,
    whole: String,
    postmaster: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Phrases {
    you: Vec<String>,
    sender: Vec<String>,
    postmaster: Vec<String>,
    rescue: Vec<String>,
    danger: Vec<String>,
}

/// What the remedies come to, for the reader.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Course {
    Beware,
    Report,
    /// It is in Junk, and too doubtful to release.
    Wait,
    Release {
        is_proven: bool,
    },
    /// The first remedy says it.
    Advise,
}

/// The step for someone who can act on the message here and now, where the first remedy may be another's.
pub(super) fn step_for(course: Course, message: &Message) -> Option<String> {
    let template = match course {
        Course::Report => &DATA.steps.report,
        Course::Release { is_proven: true } => &DATA.steps.release,
        Course::Release { is_proven: false } => &DATA.steps.release_unproven,
        Course::Beware | Course::Wait | Course::Advise => return None,
    };
    Some(fill(template, message))
}

/// The answer's step for mail that has no remedy.
pub(super) fn without_remedy(opinion: Opinion) -> String {
    match opinion {
        Opinion::Either | Opinion::Spam => DATA.steps.doubt.clone(),
        _ => DATA.steps.nothing.clone(),
    }
}

/// A remedy for the answer, whose reader is seldom the one to carry out a sender's fix.
pub(super) fn in_brief(Remedy { actor, step }: &Remedy) -> String {
    match actor {
        Actor::Sender => format!("{} {}", DATA.steps.senders, advice::without_details(step)),
        Actor::You | Actor::Postmaster => step.clone(),
    }
}

/// Empty only for a whole message that nobody holds anything against.
pub fn of(explanation: &Explanation) -> Vec<Remedy> {
    match &explanation.bounce {
        Some(bounce) => of_bounce(bounce, &explanation.message),
        None => Summary::of(explanation).remedies,
    }
}

fn of_bounce(bounce: &Bounce, message: &Message) -> Vec<Remedy> {
    let mut plan = Plan::new(message);
    if bounce.warnings.has_bait {
        // Its story may be the bait, so none of its advice is passed on.
        plan.add(Actor::You, &DATA.steps.bait);
        return plan.remedies;
    }
    let failures = bounce.failures.iter();
    plan.extend(failures.flat_map(|failure| failure.diagnosis.remedies.clone()));
    if plan.remedies.is_empty() {
        plan.add(Actor::You, &DATA.steps.bounce);
    }
    plan.remedies
}

/// The reader's safety comes first, then the gateway's cause, then the published rules, then our view.
pub(super) fn choose(explanation: &Explanation, summary: &Summary) -> (Course, Vec<Remedy>) {
    let (message, steps) = (&explanation.message, &DATA.steps);
    let view = summary.view.as_ref();
    let opinion = view.map(|view| view.opinion);
    let is_spam = opinion == Some(Opinion::Spam);
    let is_suspect = is_spam || opinion == Some(Opinion::Either);
    let ours = view.filter(|_| is_suspect).map_or(&[][..], |v| &v.causes);
    let reasons = summary.accuser().and_then(|lead| lead.reasons.as_ref());
    let reasons = reasons.filter(|reasons| reasons.basis != Basis::Possible);
    let theirs = reasons.map_or(&[][..], |reasons| &reasons.main);

    let mut plan = Plan::new(message);
    let our_warning = warning(ours);
    let alarm = warning(&ours[..ours.len().min(3)]).filter(|_| is_spam);
    if alarm.is_some() || is_called_dangerous(explanation) {
        let warning = alarm.or(warning(theirs));
        plan.advise(warning.unwrap_or(&steps.danger), false);
        plan.add(Actor::You, &steps.verify);
        return (Course::Beware, plan.remedies);
    }
    // Only a clear view of our own outweighs the gateway's warning.
    let is_warned =
        our_warning.is_some() || warning(theirs).is_some() && opinion != Some(Opinion::Wanted);
    let may_rescue = !is_spam && !is_warned;
    if may_rescue && theirs.first().is_some_and(|it| is_forwarded(message, it)) {
        plan.add(Actor::You, &steps.forwarded);
    }
    // We cannot call it wanted and tell the reader to treat it as spam.
    let contradicts =
        |it: &&str| opinion == Some(Opinion::Wanted) && it.starts_with("Treat it as spam");
    // The sender must not be told to vouch for the reader's forwarder.
    let mendable = |cause: &&Cause| !is_forwarded(message, cause);
    let their_advice = (theirs.iter().filter(mendable)).filter_map(|cause| cause.advice.as_deref());
    for advice in their_advice.filter(|it| !contradicts(it)) {
        plan.advise(advice, !is_warned);
    }
    plan.extend(theirs.iter().filter_map(|it| delisting(explanation, it)));
    if is_spam {
        plan.add(Actor::You, &steps.report);
    } else if let Some(warning) = our_warning {
        let caution = format!(
            "Unless you expected it, {}",
            warning.replacen("Do", "do", 1)
        );
        plan.advise(&caution, false);
    }

    // A saved message does not show where a silent provider filed it.
    let is_unfiled = summary.silence.as_ref().is_some_and(|silence| {
        silence.authentication.is_some() || matches!(silence.receiver, Receiver::Provider(_))
    });
    let is_held = summary.is_held();
    let may_be_held = is_held || is_unfiled || summary.accuser().is_some();
    // A rule that did not yet exist is a poor lead.
    let has_lead = (summary.requirements.iter())
        .any(|it| it.status == Status::Failed && (!it.is_newer || it.name.is_authentication()));
    if may_rescue && (is_held || may_be_held && !has_lead) {
        plan.rescue(explanation, summary);
    }
    if may_be_held {
        plan.mend(summary, may_rescue);
    }
    if let Some(advice) = ours
        .first()
        .filter(mendable)
        .and_then(|cause| cause.advice.as_deref())
        && !advice::is_warning(advice)
    {
        plan.advise(advice, !is_warned);
    }
    plan.extend(ours.iter().filter_map(|it| delisting(explanation, it)));
    if may_rescue && may_be_held {
        plan.rescue(explanation, summary);
        plan.appeal(summary);
    }
    if !explanation.is_rerun() {
        plan.add(Actor::You, &steps.whole);
    }
    let course = match (may_rescue, explanation.in_junk) {
        _ if is_spam => Course::Report,
        (true, true) => Course::Release {
            is_proven: !is_unproven(explanation),
        },
        (false, true) => Course::Wait,
        (_, false) => Course::Advise,
    };
    (course, plan.remedies)
}

fn is_unproven(explanation: &Explanation) -> bool {
    Authentication::of(&explanation.message, explanation.is_rerun())
        .is_some_and(|found| found.from != FromDomain::Proven)
}

fn warning<'c>(causes: &'c [Cause]) -> Option<&'c str> {
    let mut all = causes.iter().filter_map(|cause| cause.advice.as_deref());
    all.find(|it| advice::is_warning(it))
}

/// The gateway speaks of phishing or malware, which outweighs a kinder view of ours.
fn is_called_dangerous(explanation: &Explanation) -> bool {
    let mut marked = (explanation.upstream.iter()).filter(|it| it.spam == Some(true));
    marked.any(|verdict| {
        let counted = verdict.rules.iter().filter(|rule| {
            let is_against = explanation.description(verdict, rule).kind != RuleKind::Good;
            is_against
                && explanation
                    .weight(verdict, rule)
                    .is_none_or(|weight| weight >= 1.0)
        });
        let mut words = (counted.map(|rule| &rule.name)).chain(&verdict.label);
        words.any(|word| advice::has_any(word, &DATA.phrases.danger))
    })
}

/// The page of the block list that a rule asked, where its advice is to seek removal.
fn delisting(explanation: &Explanation, cause: &Cause) -> Option<Remedy> {
    cause.advice.as_ref().filter(|it| it.contains("remov"))?;
    let words = format!(
        "{} {}",
        cause.name.replace('_', " "),
        cause.meaning.as_ref()?
    );
    Some(Remedy {
        actor: Actor::Sender,
        step: explanation.bounce_codes.removal(&words.to_lowercase())?,
    })
}

/// The commonest honest cause of a failed SPF check.
fn is_forwarded(message: &Message, cause: &Cause) -> bool {
    let name = cause.name.to_uppercase();
    let blames_spf = name.contains("SPF") && name.contains("FAIL") && !name.contains("HELO");
    blames_spf && is_signed_by_sender(message)
}

fn may_be_forwarded(message: &Message) -> bool {
    let mut results = message.auth.of("spf");
    results.any(|one| one.result.ends_with("fail")) && is_signed_by_sender(message)
}

fn is_signed_by_sender(message: &Message) -> bool {
    let mut signatures = message.auth.of("dkim");
    signatures.any(|one| one.result == "pass" && aligns(message, one) == Some(true))
}

/// Remedies in the order in which they are added, each once.
struct Plan<'m> {
    message: &'m Message,
    remedies: Vec<Remedy>,
}

impl<'m> Plan<'m> {
    fn new(message: &'m Message) -> Self {
        Self {
            message,
            remedies: Vec::new(),
        }
    }

    fn extend(&mut self, remedies: impl IntoIterator<Item = Remedy>) {
        for remedy in remedies {
            if !self.remedies.contains(&remedy) {
                self.remedies.push(remedy);
            }
        }
    }

    fn add(&mut self, actor: Actor, template: &str) {
        let step = fill(template, self.message);
        self.extend([Remedy { actor, step }]);
    }

    fn advise(&mut self, advice: &str, may_rescue: bool) {
        self.extend(advice::split(advice, may_rescue));
    }

    /// How the reader keeps such mail at this provider.
    fn rescue(&mut self, explanation: &Explanation, summary: &Summary) {
        let (message, steps) = (self.message, &DATA.steps);
        if explanation.in_junk && (summary.lead()).is_some_and(|it| it.verdict.spam == Some(false))
        {
            return self.add(Actor::You, &steps.mailbox);
        }
        let own = facts::operator(message).map(|(_, provider)| &provider.steps);
        let keep = match is_unproven(explanation) {
            true => &steps.keep_unproven,
            false => own.and_then(|it| it.keep.as_ref()).unwrap_or(&steps.keep),
        };
        let condition = match summary.is_held() {
            true => "If you want it",
            false => "If it was junked and you want it",
        };
        self.add(Actor::You, &format!("{condition}, {keep}"));
    }

    /// The sender's fix for each published rule that it breaks.
    fn mend(&mut self, summary: &Summary, may_rescue: bool) {
        let failed = (summary.requirements.iter()).filter(|it| it.status == Status::Failed);
        let mut failed: Vec<_> = failed.collect();
        failed.sort_by_key(|it| (!it.name.is_authentication(), it.is_for_bulk));
        for requirement in failed {
            if requirement.name.is_authentication() && requirements::is_discussion(self.message) {
                if may_rescue {
                    self.add(Actor::You, &DATA.steps.list);
                }
            } else if let Some(fix) = &requirement.fix {
                let (first, rest) = fix.split_at(fix.ceil_char_boundary(1));
                let is_spf = requirement.name == requirements::Name::Spf;
                let opening = match is_spf && may_be_forwarded(self.message) {
                    true => "Unless a forwarder passed it on, the sender",
                    false => "The sender",
                };
                let step = format!("{opening} should {}{rest}", first.to_lowercase());
                self.extend([Remedy {
                    actor: Actor::Sender,
                    step,
                }]);
            }
        }
    }

    /// Whom to ask when the fixes are not enough.
    fn appeal(&mut self, summary: &Summary) {
        let own = facts::operator(self.message).map(|(_, provider)| &provider.steps);
        if let Some(reason) = own.and_then(|it| it.reason.as_ref()) {
            self.add(Actor::You, reason);
        }
        if let Some(appeal) = own.and_then(|it| it.appeal.as_ref()) {
            self.add(Actor::Sender, &format!("The sender can {appeal}"));
        }
        let postmaster = match own {
            Some(own) => own.postmaster.as_ref(),
            None => Some(&DATA.steps.postmaster),
        };
        if let Some((step, filter)) = postmaster.zip(summary.accuser()) {
            let title = text::shorten(&filter.verdict.title, 48);
            self.add(Actor::Postmaster, &step.replace("{filter}", &title));
        }
    }
}

pub fn add_section(remedies: &[Remedy], page: &mut Page) {
    const LABEL: usize = 12;
    if remedies.is_empty() {
        return;
    }
    let actors = [
        (Actor::You, "you"),
        (Actor::Sender, "the sender"),
        (Actor::Postmaster, "the postmaster"),
    ];
    let named = actors
        .iter()
        .filter(|(actor, _)| remedies.iter().any(|it| it.actor == *actor));
    let gist = format!(
        "for {}",
        text::join(&Vec::from_iter(named.map(|(_, name)| name)))
    );
    page.section(Fold::Steps, "What to do", &gist, |page| {
        for Remedy { actor, step } in remedies {
            let line = Line::new(Tone::Accent, format!("  {:<LABEL$}", actor.title()));
            page.add(line.and(Tone::Plain, step), LABEL + 2);
        }
    });
}

impl Actor {
    pub fn title(self) -> &'static str {
        ["You", "Sender", "Postmaster"][self as usize]
    }
}
