//! Picks the answer out of the summary's parts.

use super::{
    Summary,
    cause::Cause,
    filter::{Basis, Filter},
    provider::Receiver,
    setting,
    view::{Opinion, View},
    wording::{self, name},
};
use crate::{
    explain::{
        Explanation,
        answer::{Answer, MOST_REASONS, Offer, Reason, Side},
        page::Tone,
        remedies::{self, Actor, Course},
        requirements,
    },
    history::Standing,
    score::Hit,
    text,
};

/// A lighter rule is a reason only where there is no other.
const SLIGHT: f64 = 0.5;

pub fn answer(explanation: &Explanation) -> Answer {
    let summary = Summary::of(explanation);
    if let Some((enclosed, carried)) = setting::carried(explanation)
        && !setting::speaks_for_itself(explanation, &summary)
    {
        return Answer {
            about: Some(format!("This {carried}. On that one:")),
            offers: vec![Offer::OpenEnclosed],
            ..Answer::of(&enclosed.explanation)
        };
    }
    let against = explanation.local.hits.iter().filter(|hit| hit.weight > 0.0);
    let danger = against.take(MOST_REASONS).find_map(|hit| hit.rule.danger());
    let (step, offers) = next_step(explanation, &summary, danger.is_some());
    let Some(view) = &summary.view else {
        return Answer {
            step,
            ..of_fragment(explanation, &summary)
        };
    };
    let (tone, verdict) = verdict(view, summary.course, danger);
    let mut reasons = gateways_reasons(&summary);
    let is_shared = !reasons.is_empty();
    if !is_shared && view.opinion != Opinion::Spam {
        reasons.extend(clue(explanation, &summary).map(|text| Reason {
            side: Side::Against,
            text,
        }));
    }
    let ours = our_reasons(explanation, view, MOST_REASONS - reasons.len());
    reasons.extend(ours.map(|(side, cause)| Reason {
        side,
        text: match is_shared {
            true => format!("whyspam: {}.", wording::clause(&cause)),
            false => requirements::capitalised(&wording::clause(&cause)) + ".",
        },
    }));
    Answer {
        about: None,
        tone,
        verdict,
        fate: fate(&summary),
        reasons,
        step,
        offers,
    }
}

fn verdict(view: &View, course: Course, danger: Option<&str>) -> (Tone, String) {
    let figure = wording::our_figure(view);
    let (tone, words) = match view.opinion {
        Opinion::Spam if let Some(claim) = danger.filter(|_| course == Course::Beware) => {
            return (Tone::Spam, format!("To whyspam it {claim} ({figure})."));
        }
        Opinion::Spam => (Tone::Spam, "It looks like spam to whyspam"),
        _ if course == Course::Beware => {
            return (Tone::Spam, "A filter calls it dangerous.".into());
        }
        Opinion::Either => (Tone::Unsure, "whyspam cannot tell whether it is spam"),
        Opinion::Wanted => (Tone::Wanted, "It looks wanted to whyspam"),
        Opinion::LittleAgainst => (Tone::Wanted, "whyspam finds too little to call it spam"),
        Opinion::NothingFound => {
            return (Tone::Dim, "whyspam finds nothing for or against it.".into());
        }
    };
    (tone, format!("{words} ({figure})."))
}

fn fate(summary: &Summary) -> Option<String> {
    if let Some(lead) = summary.lead() {
        let silence = match lead.is_marked() && lead.reasons.is_none() && !lead.is_overruled {
            true if lead.verdict.label.is_some() => " It says no more.",
            true => " It does not say why.",
            false => "",
        };
        return Some(wording::opening(lead, summary.in_junk) + silence);
    }
    if let Some(doubted) = summary.doubted.as_ref().filter(|it| it.is_marked()) {
        let title = name(&doubted.verdict.title);
        return Some(format!(
            "{title} marked it as spam, but that may have been on the sender's side."
        ));
    }
    if summary.lacks_transport_headers {
        let lack = "This Outlook .msg has no transport headers, so its route and sender cannot be checked.";
        return Some(lack.into());
    }
    let silence = summary.silence.as_ref()?;
    let is_unread =
        silence.has_unread_headers || !silence.mute_filters.is_empty() || summary.doubted.is_some();
    let who = match silence.receiver {
        Receiver::Provider(provider) => provider,
        _ => "the receiving server",
    };
    let which = if is_unread {
        " that whyspam can rely on"
    } else {
        ""
    };
    Some(match summary.in_junk {
        true => format!("It is in Junk, but {who} left no reason{which}."),
        false => requirements::capitalised(&format!("{who} left no verdict{which}.")),
    })
}

fn gateways_reasons(summary: &Summary) -> Vec<Reason> {
    let Some(Filter {
        verdict,
        reasons: Some(reasons),
        ..
    }) = summary.accuser()
    else {
        return Vec::new();
    };
    let hedge = match reasons.basis {
        Basis::Printed | Basis::Stated => "",
        Basis::Usual => ", probably",
        Basis::Partial => ", in part",
        Basis::Possible => ", perhaps",
    };
    let reason = |cause, remark| Reason {
        side: Side::Against,
        text: format!(
            "{}{hedge}: {}.{remark}",
            name(&verdict.title),
            wording::clause(cause)
        ),
    };
    let is_alone = summary.filters.iter().filter(|it| it.is_marked()).count() == 1;
    match (&reasons.main[..], &reasons.decisive[..]) {
        ([first, ..], [only]) if first.name == *only && is_alone && hedge.is_empty() => {
            vec![reason(first, " That tipped it over the limit.")]
        }
        (main, _) => (main.iter().take(MOST_REASONS - 1))
            .map(|cause| reason(cause, ""))
            .collect(),
    }
}

/// What may have set a silent provider against it.
fn clue(explanation: &Explanation, summary: &Summary) -> Option<String> {
    let history = explanation.history.get().filter(|it| it.delivered > 0);
    let is_unusual =
        history.is_some_and(|it| !it.differences.is_empty() || it.standing == Standing::Doubted);
    // A step for the sender needs the fault that it mends.
    let blames_sender = (summary.remedies.first()).is_some_and(|it| it.actor == Actor::Sender);
    (summary.subject_tag.as_ref().map(wording::subject_tag))
        .or_else(|| summary.history.clone().filter(|_| is_unusual))
        .or_else(|| requirements::breach(&summary.requirements, summary.is_held() || blames_sender))
}

/// The weightiest rules that bear our opinion out. Where it is in doubt, both sides are heard.
fn our_reasons<'e>(
    explanation: &'e Explanation,
    view: &View,
    most: usize,
) -> impl Iterator<Item = (Side, Cause<'e>)> {
    let heaviest = |sign: f64, most: usize| {
        let counted = explanation
            .local
            .hits
            .iter()
            .filter(|hit| hit.weight * sign > 0.0);
        let mut hits: Vec<&Hit> = counted.collect();
        let rank = |hit: &Hit| hit.rule.prominence(hit.weight);
        hits.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        // Rules whose names open alike say much the same, and so do the vague ones.
        let mut told = Vec::new();
        hits.retain(|hit| {
            let kind = hit
                .rule
                .name
                .split('_')
                .next()
                .filter(|_| !hit.rule.is_vague);
            let adds = (told.is_empty() || hit.weight.abs() >= SLIGHT) && !told.contains(&kind);
            told.extend(adds.then_some(kind));
            adds
        });
        hits.truncate(most);
        hits
    };
    let most_for = match view.opinion {
        Opinion::Wanted => most,
        Opinion::Spam | Opinion::NothingFound => 0,
        Opinion::Either | Opinion::LittleAgainst => usize::from(most > 1),
    };
    let in_favour = heaviest(-1.0, most_for);
    let most_against = if view.opinion == Opinion::Wanted {
        0
    } else {
        most - in_favour.len()
    };
    heaviest(1.0, most_against)
        .into_iter()
        .chain(in_favour)
        .map(|hit| {
            let side = if hit.weight > 0.0 {
                Side::Against
            } else {
                Side::For
            };
            (
                side,
                Cause::new(
                    &hit.rule.name,
                    hit.weight,
                    explanation.local_description(&hit.rule),
                ),
            )
        })
}

fn next_step(
    explanation: &Explanation,
    summary: &Summary,
    is_dangerous: bool,
) -> (Option<String>, Vec<Offer>) {
    let opinion = summary.view.as_ref().map(|view| view.opinion);
    let first = summary.remedies.first();
    let offers = match summary.course {
        Course::Beware if is_dangerous || opinion != Some(Opinion::Spam) => {
            vec![Offer::ReportPhishing, Offer::Trash]
        }
        Course::Beware | Course::Report => vec![Offer::ReportSpam, Offer::Trash],
        Course::Wait => vec![Offer::Review],
        Course::Release { is_proven: true } => vec![Offer::Release, Offer::ReleaseAndAllow],
        Course::Release { is_proven: false } => vec![Offer::Release],
        Course::Advise => Vec::from_iter(
            first
                .filter(|it| it.actor == Actor::Sender)
                .map(|_| Offer::WriteToSender),
        ),
    };
    let step = remedies::step_for(summary.course, &explanation.message);
    let step = step.or(first.map(remedies::in_brief));
    (step.or(opinion.map(remedies::without_remedy)), offers)
}

/// There is no message to judge, so the filter's own verdict leads.
fn of_fragment(explanation: &Explanation, summary: &Summary) -> Answer {
    let step = summary.remedies.first().map(|first| &first.step);
    let mut sentences = super::summary(explanation).into_iter();
    let verdict = sentences.next().unwrap_or_default();
    let rest = sentences.filter(|it| step.is_none_or(|step| *it != text::clean(step)));
    Answer {
        about: None,
        tone: match summary.lead().and_then(|lead| lead.verdict.spam) {
            Some(true) => Tone::Spam,
            Some(false) => Tone::Wanted,
            None => Tone::Unsure,
        },
        verdict,
        fate: None,
        reasons: rest
            .map(|text| Reason {
                side: Side::Neither,
                text,
            })
            .collect(),
        step: None,
        offers: Vec::new(),
    }
}
