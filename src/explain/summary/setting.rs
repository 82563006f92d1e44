//! The summary of what is not one plain message: a fragment, or mail that carries other mail.

use super::{
    Summary,
    filter::{Filter, Stance},
    wording::{self, name, opening},
};
use crate::{
    explain::{Enclosed, Enclosure, Explanation},
    fragment::Fragment,
    text,
};

pub fn of_fragment(fragment: &Fragment, mut summary: Summary) -> Vec<String> {
    let mut logged: Vec<_> = (summary.filters.iter())
        .filter(|filter| fragment.is_logged(filter.verdict))
        .collect();
    if logged.len() > 1 {
        logged.sort_by_key(|filter| filter.verdict.headers.first());
        return each_verdict(fragment, &logged);
    }
    let fates: Vec<String> = fragment.fates().map(Into::into).collect();
    summary
        .silence
        .take_if(|silence| !fates.is_empty() && silence.authentication.is_none());
    let mut all = wording::sentences(&summary);
    let lead = summary.lead();
    if let Some(lead) = lead.filter(|lead| {
        lead.stance == Stance::Undecided && lead.figure.is_none() && lead.verdict.label.is_none()
    }) {
        // The filter will have had a score, which was not pasted.
        all[0] = format!(
            "These are rules of {}, without its score or verdict.",
            name(&lead.verdict.title)
        );
    }
    let place = usize::from(lead.is_some());
    all.splice(place..place, fates);
    if summary.remedies.is_empty() {
        let is_passed = lead.is_some_and(|lead| lead.stance == Stance::Passed);
        all.push(match is_passed && summary.subject_tag.is_none() {
            true => "If it was junked, another filter or a mail rule did that; the whole message may show which.",
            false => "The whole message, with all its headers, would tell more.",
        }.into());
    }
    all
}

/// The verdicts of a log are on different messages, so none leads.
fn each_verdict(fragment: &Fragment, filters: &[&Filter]) -> Vec<String> {
    let mut all = vec![format!("This holds {} verdicts.", filters.len())];
    let mut has_reasons = false;
    for (filter, number) in filters.iter().zip(1..) {
        let object = fragment.about(filter.verdict).unwrap_or("a message");
        let title = name(&filter.verdict.title);
        all.push(format!(
            "({number}) {title} {}.",
            wording::said(filter, object)
        ));
        all.extend(
            fragment
                .fate(filter.verdict)
                .filter(|_| filter.is_marked())
                .map(Into::into),
        );
        if filter.is_marked() && filter.reasons.is_some() && (filters.len() <= 3 || !has_reasons) {
            all.extend(wording::why(filter, true));
            has_reasons = true;
        }
    }
    all.push("There is no message here for whyspam to check.".into());
    all
}

/// The enclosed message that a question would be about, and words to follow "This". A filter's wrapper is none.
pub fn carried(outer: &Explanation) -> Option<(&Enclosed, String)> {
    let is_marked = |enclosed: &&Enclosed| {
        (enclosed.explanation.gateway()).is_some_and(|verdict| verdict.spam == Some(true))
    };
    let marked = outer.enclosed.iter().find(is_marked);
    let enclosed @ Enclosed { kind, explanation } = marked.or(outer.enclosed.first())?;
    let subject = match explanation.message.subject() {
        "" => String::new(),
        subject => format!(", \"{}\"", name(&text::clean(subject))),
    };
    let carried = match (kind, outer.enclosed.len()) {
        (Enclosure::Wrapped, _) => return None,
        (Enclosure::Notice, _) => format!("is amavisd's notice on another message{subject}"),
        (Enclosure::Feedback(kind), _) => {
            format!("is {} about the enclosed message{subject}", feedback(kind))
        }
        (Enclosure::Quoted, _) => format!("quotes the source of another message{subject}"),
        (Enclosure::Attached, 1) => format!("carries an attached message{subject}"),
        (Enclosure::Attached, count) => {
            format!("carries {count} attached messages, such as this one{subject}")
        }
    };
    Some((enclosed, carried))
}

/// What a suspect sender put inside must not speak for them, and a digest is no question about one of its messages.
pub fn speaks_for_itself(outer: &Explanation, summary: &Summary) -> bool {
    outer.in_junk
        || outer.local.is_spam()
        || summary.filters.iter().any(Filter::is_marked)
        || outer.message.list_id().is_some()
}

pub fn of_carrier(outer: &Explanation, summary: &Summary) -> Vec<String> {
    let mut own = wording::sentences(summary);
    let Some((Enclosed { explanation, .. }, carried)) = carried(outer) else {
        if !outer.enclosed.is_empty() {
            own.push("SpamAssassin wrapped the message in its report; the original, with its route, is enclosed.".into());
        }
        return own;
    };
    if speaks_for_itself(outer, summary) {
        own.push(format!(
            "It {carried}, which is explained apart and does not speak for it."
        ));
        let inner = Summary::of(explanation);
        let lead = inner.lead().filter(|lead| lead.is_marked());
        own.extend(lead.map(|lead| {
            format!(
                "{} {}.",
                name(&lead.verdict.title),
                wording::said(lead, "that one")
            )
        }));
        return own;
    }
    let mut all = vec![format!("This {carried}. Going by the copy given here:")];
    all.extend(super::summary(explanation));
    all.push("The outer message is judged apart.".into());
    all.extend(summary.lead().map(|lead| opening(lead, false)));
    all.extend(
        summary
            .view
            .iter()
            .flat_map(|view| wording::our_view(view, summary)),
    );
    all
}

/// What a Feedback-Type stands for.
fn feedback(kind: &str) -> &'static str {
    match kind {
        "abuse" => "a spam complaint, passed on in a feedback report,",
        "fraud" => "a complaint of fraud or phishing",
        "virus" => "a report of a virus",
        "auth-failure" => "a report of failed authentication",
        "not-spam" => "a report that says \"not spam\"",
        _ => "a feedback report",
    }
}
