//! The one thing that the reader or the sender can best do.

use super::{
    Summary,
    cause::Cause,
    filter::{Basis, Filter},
    provider::{Authentication, Check, FromDomain, aligns},
    view::Opinion,
};
use crate::{explain::Explanation, message::Message};

#[derive(Debug, PartialEq, Eq)]
pub enum NextStep<'e> {
    /// What the catalog advises for a rule that the summary gave as a reason.
    Advice(String),
    /// A rule's warning, on mail that may be honest.
    Caution(String),
    /// SPF failed, but this domain in From signed the message.
    Forwarded(&'e str),
    /// Authentication failed on mail from a discussion list.
    AllowList,
    ProveFrom,
    MendSpf,
    MendSignature,
    Sign,
    /// Authentication is in order, and nobody says what else is wrong.
    LookBeyondAuthentication,
    /// It is in Junk although the filters passed it.
    LookAtMailbox,
    Release,
    /// With the advice for our main reason, which is mostly for the sender.
    Report(Option<String>),
}

impl<'e> NextStep<'e> {
    /// The reader's safety comes first, then the gateway's cause, then ours.
    pub fn choose(explanation: &'e Explanation, summary: &Summary) -> Option<Self> {
        let view = summary.view.as_ref();
        let opinion = view.map(|view| view.opinion);
        let is_spam = opinion == Some(Opinion::Spam);
        let is_suspect = is_spam || opinion == Some(Opinion::Either);
        let ours = view.filter(|_| is_suspect).map_or(&[][..], |v| &v.causes);
        let reasons = summary.accuser().and_then(|lead| lead.reasons.as_ref());
        let theirs = reasons.filter(|reasons| reasons.basis != Basis::Possible);
        let theirs = theirs.and_then(|reasons| reasons.main.first());
        let silence = summary.silence.as_ref();
        let authentication = silence.and_then(|silence| silence.authentication.as_ref());
        let mut spoken = summary.lead().into_iter().chain(&summary.doubted);
        let is_held = summary.in_junk || spoken.any(Filter::is_marked);

        let warning = || ours.iter().take(3).find(is_warning)?.advice.clone();
        let our_advice = || ours.first()?.advice.clone();
        // We cannot call it wanted and tell the reader to treat it as spam.
        let their_advice = || {
            let advice = theirs?.advice.clone()?;
            match opinion == Some(Opinion::Wanted) && advice.starts_with("Treat it as spam") {
                true => Some(Self::Release),
                false => Some(Self::Advice(advice)),
            }
        };
        let last_resort = || match summary.lead() {
            Some(lead) if summary.in_junk && lead.verdict.spam == Some(false) => {
                Some(Self::LookAtMailbox)
            }
            _ if is_held => Some(Self::Release),
            _ => authentication
                .filter(|found| found.from == FromDomain::Proven)
                .map(|_| Self::LookBeyondAuthentication),
        };
        (warning().filter(|_| is_spam).map(Self::Advice))
            .or_else(|| forwarded(explanation, theirs?))
            .or_else(their_advice)
            .or_else(|| is_spam.then(|| Self::Report(our_advice())))
            .or_else(|| warning().map(Self::Caution))
            .or_else(|| mend(authentication?, &explanation.message))
            .or_else(|| our_advice().map(Self::Advice))
            .or_else(last_resort)
    }
}

fn is_warning(cause: &&Cause) -> bool {
    (cause.advice.as_ref()).is_some_and(|advice| advice.starts_with("Do not "))
}

/// The commonest honest cause of a failed SPF check.
fn forwarded<'e>(explanation: &'e Explanation, cause: &Cause) -> Option<NextStep<'e>> {
    let message = &explanation.message;
    let name = cause.name.to_uppercase();
    let blames_spf = name.contains("SPF") && name.contains("FAIL") && !name.contains("HELO");
    let mut signatures = message.auth.of("dkim");
    let signed = signatures.any(|one| one.result == "pass" && aligns(message, one) == Some(true));
    (blames_spf && signed).then_some(NextStep::Forwarded(message.from.as_ref()?.owner()))
}

fn mend(found: &Authentication, message: &Message) -> Option<NextStep<'static>> {
    let spf_failed = found.has("SPF", Check::Failed) || found.has("SPF", Check::SoftFailed);
    let step = match found.from {
        _ if found.has("DMARC", Check::Failed) => NextStep::ProveFrom,
        FromDomain::OthersOnly => NextStep::ProveFrom,
        _ if spf_failed => NextStep::MendSpf,
        _ if found.has("DKIM", Check::Failed) => NextStep::MendSignature,
        _ => return found.is_unsigned.then_some(NextStep::Sign),
    };
    let is_from_list = (message.value("List-Post")).is_some_and(|post| post.contains("mailto:"));
    Some(if is_from_list {
        NextStep::AllowList
    } else {
        step
    })
}
