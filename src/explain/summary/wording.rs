//! Makes sentences of the summary's parts.

use super::{
    SubjectTag, Summary,
    cause::{self, Cause},
    filter::{Basis, Figure, Filter, Reasons, Stance},
    provider::{Authentication, Check, FromDomain, Receiver, Silence},
    view::{self, Opinion, View},
};
use crate::{
    explain::{
        numbers::{as_printed, percent, points},
        requirements,
    },
    text,
    upstream::Effect,
};

/// The most columns for a name, and for a description, that a header supplies.
const LONGEST_NAME: usize = 48;
const LONGEST_CLAUSE: usize = 130;
/// A second reason is given only if both fit in this many columns.
const ROOM_FOR_TWO: usize = 170;
const MOST_FILTERS: usize = 5;

pub fn sentences(summary: &Summary) -> Vec<String> {
    let mut all = Vec::new();
    if let Some((lead, others)) = summary.filters.split_first() {
        all.push(opening(lead, summary.in_junk));
        all.extend(why(lead, others.iter().any(Filter::is_marked)));
        all.extend(other_filters(lead, others));
        all.extend((summary.filters.iter().find_map(Filter::contrary_flag)).map(flag));
    }
    if summary.lacks_transport_headers {
        all.push("This Outlook .msg has no transport headers (the record of a delivery), as with a draft, a sent copy or internal mail, so its route and sender cannot be checked.".into());
    } else if let Some(silence) = &summary.silence {
        all.push(no_verdict(silence, summary));
    }
    all.extend(summary.doubted.iter().map(|doubted| {
        let said = said(doubted, "it");
        let title = name(&doubted.verdict.title);
        format!("{title} {said}; that may have been on the sender's side.")
    }));
    let silence = summary.silence.iter();
    all.extend(silence.filter_map(|silence| silence.authentication.as_ref().map(authentication)));
    let is_unexplained = summary.accuser().is_none_or(|lead| lead.reasons.is_none());
    // Spammers meet the rules too, so that is no reassurance.
    let is_spam = (summary.view.as_ref()).is_some_and(|view| view.opinion == Opinion::Spam);
    let has_failure =
        (summary.requirements.iter()).any(|it| it.status == requirements::Status::Failed);
    if is_unexplained
        && (has_failure || !is_spam)
        && (summary.silence.is_some() || summary.is_held())
    {
        all.extend(requirements::sentence(
            &summary.requirements,
            summary.is_held(),
        ));
    }
    all.extend(summary.subject_tag.iter().map(subject_tag));
    all.extend(summary.history.clone());
    match &summary.view {
        Some(view) => all.extend(our_view(view, summary)),
        None => all.push("There is no message here for whyspam to check.".into()),
    }
    all.extend(summary.remedies.first().map(|first| first.step.clone()));
    all.iter().map(|one| text::clean(one).into()).collect()
}

pub fn name(text: &str) -> String {
    text::shorten(text, LONGEST_NAME)
}

pub fn opening(lead: &Filter, in_junk: bool) -> String {
    let ending = match lead.stance {
        Stance::Passed | Stance::Skipped if in_junk => ", yet it is in Junk",
        Stance::Marked | Stance::Passed if lead.is_overruled => ", but not because of that figure",
        _ => "",
    };
    let title = name(&lead.verdict.title);
    format!("{title} {}{ending}.", said(lead, "this"))
}

/// What a filter did to `object`, with its figure.
pub fn said(filter: &Filter, object: &str) -> String {
    let verdict = filter.verdict;
    let unit = filter.style.unit.as_deref().unwrap_or("score");
    let number = |value| as_printed(value, verdict.threshold.is_some());
    let score = |value| match filter.style.out_of {
        Some(top) => format!("{} out of {top}", number(value)),
        None => number(value),
    };
    let likely = |probability| format!("{} likely to be spam", percent(probability));
    let checks = |count| format!("failed {}", text::count(count, "check"));
    let limits = limits(&filter.limits, number);
    let label = verdict.label.as_deref().map(name);
    let labelled = |label| format!(" and labelled it \"{label}\"");

    let action = match filter.stance {
        Stance::Marked => format!("marked {object} as spam"),
        Stance::Passed => format!("passed {object}"),
        Stance::Skipped => return format!("let {object} through without filtering it"),
        Stance::Undecided => {
            let Some(figure) = filter.figure else {
                return match label {
                    Some(label) => format!("labelled {object} \"{label}\""),
                    None => format!("checked {object}, but gave no score or verdict"),
                };
            };
            let label = label.map(labelled);
            return match figure {
                Figure::Score(value) => format!(
                    "gave {object} a {unit} of {}{}{}",
                    score(value),
                    limits.map_or(String::new(), |limits| format!(" ({limits})")),
                    label.unwrap_or(" but no verdict".into())
                ),
                Figure::Probability(value) => {
                    format!(
                        "rated {object} {}{}",
                        likely(value),
                        label.unwrap_or_default()
                    )
                }
                Figure::FailedChecks(count) => format!("found that {object} {}", checks(count)),
            };
        }
    };
    let figure = match (filter.figure, limits) {
        (Some(Figure::Score(value)), Some(limits)) => format!("{unit} {}; {limits}", score(value)),
        (Some(Figure::Score(value)), None) => format!("{unit} {}", score(value)),
        (Some(Figure::Probability(value)), _) => likely(value),
        (Some(Figure::FailedChecks(count)), _) => checks(count),
        (None, _) => {
            // A phrase or a kind of threat, as against another word for "spam".
            let tells_more = |label: &String| {
                let lower = label.to_lowercase();
                let mut marks = [" ", "phish", "bulk", "virus"].iter();
                filter.is_marked() && marks.any(|mark| lower.contains(mark))
            };
            return action + &label.filter(tells_more).map(labelled).unwrap_or_default();
        }
    };
    format!("{action} ({figure})")
}

fn limits(limits: &[(f64, Effect)], number: impl Fn(f64) -> String) -> Option<String> {
    let step = |&(score, effect): &(f64, Effect)| {
        let verb = match effect {
            Effect::Mark => "marks",
            Effect::Hold => "holds",
            Effect::Block => "blocks",
        };
        format!("{verb} from {}", number(score))
    };
    match limits {
        [] => None,
        [(score, Effect::Mark)] => Some(format!("{} and above is spam", number(*score))),
        _ => {
            let steps: Vec<_> = limits.iter().take(3).map(step).collect();
            Some(format!("it {}", text::join(&steps)))
        }
    }
}

/// Where another filter marked it too, getting under this one's limit would not have helped.
pub fn why(lead: &Filter, is_marked_elsewhere: bool) -> Vec<String> {
    let Some(Reasons {
        basis,
        main,
        decisive,
    }) = &lead.reasons
    else {
        let unexplained = match lead.style.is_secretive {
            true => "It does not disclose its reasons.",
            false => "It lists no rule that explains this.",
        };
        let is_owed = lead.is_marked() && !lead.is_overruled;
        return Vec::from_iter(is_owed.then(|| unexplained.into()));
    };
    let clauses = clauses(main);
    let reasons = match clauses.len() {
        1 => "reason",
        _ => "reasons",
    };
    let opening = match (basis, lead.is_marked()) {
        (Basis::Printed, true) => format!("Main {reasons}"),
        (Basis::Printed, false) => "Most against it".into(),
        (Basis::Usual, true) => format!("Main {reasons}, by the usual weights"),
        (Basis::Usual, false) => "Most against it, by the usual weights".into(),
        (Basis::Partial, _) => "A lesser part of that score".into(),
        (Basis::Possible, _) => "It prints no weights; what may have counted".into(),
        (Basis::Stated, _) => "It reports".into(),
    };
    let mut all = vec![format!("{opening}: {}.", clauses.join("; "))];
    if !decisive.is_empty() && !is_marked_elsewhere {
        let hedge = if *basis == Basis::Usual {
            "probably "
        } else {
            ""
        };
        all.push(format!(
            "Without {} it would {hedge}have stayed under the limit.",
            names(decisive)
        ));
    }
    all
}

fn names(all: &[&str]) -> String {
    text::join(&all.iter().copied().map(name).collect::<Vec<_>>())
}

fn other_filters(lead: &Filter, others: &[Filter]) -> Vec<String> {
    let mut told = vec![(&lead.verdict.title, lead.stance)];
    let mut all = Vec::new();
    for other in others {
        let title = &other.verdict.title;
        if told.contains(&(title, other.stance)) || told.len() == MOST_FILTERS {
            continue;
        }
        let again = match told.iter().any(|(known, _)| *known == title) {
            true => " in another check",
            false => "",
        };
        let also = match other.stance == lead.stance && other.stance != Stance::Undecided {
            true => "also ",
            false => "",
        };
        all.push(format!(
            "{} {also}{}{again}.",
            name(title),
            said(other, "it")
        ));
        told.push((title, other.stance));
    }
    all
}

fn flag(is_raised: bool) -> String {
    match is_raised {
        true => "The message also carries X-Spam-Flag: YES, which mail rules usually file by.",
        false => "Yet the message carries X-Spam-Flag: NO.",
    }
    .into()
}

pub fn subject_tag(tag: &SubjectTag) -> String {
    let origin = match tag.is_inherited {
        true => " from an earlier message",
        false => "",
    };
    let text = name(tag.text);
    format!("Its subject carries the tag \"{text}\"{origin}, and a mail rule may file it by that.")
}

fn no_verdict(silence: &Silence, summary: &Summary) -> String {
    let is_first = summary.filters.is_empty();
    let follows_junk = summary.in_junk && is_first;
    let (the, junk) = match follows_junk {
        true => ("the", "This is in Junk, but "),
        false => ("The", ""),
    };
    let who = match silence.receiver {
        Receiver::Provider(provider) if is_first => format!("{provider} left"),
        Receiver::Provider(provider) => format!("{provider} itself left"),
        Receiver::Server(host) => format!("{the} receiving server, {}, left", name(host)),
        Receiver::Unknown => format!("{the} headers hold"),
    };
    let which = match silence.receiver {
        Receiver::Unknown if summary.doubted.is_some() => " that is surely the provider's",
        _ if summary.doubted.is_some() => " that is surely its own",
        _ if silence.has_unread_headers || !silence.mute_filters.is_empty() => {
            " that whyspam can read"
        }
        Receiver::Unknown => "",
        _ => " in the headers",
    };
    let through = match &silence.mute_filters[..] {
        [] => String::new(),
        mute => {
            let named = &mute[..mute.len().min(MOST_FILTERS)];
            format!(", though the message went through {}", names(named))
        }
    };
    format!("{junk}{who} no spam verdict{which}{through}.")
}

fn authentication(found: &Authentication) -> String {
    let group = |check| {
        let methods = found.checks.iter().filter(|(_, own)| *own == check);
        let methods: Vec<_> = methods.map(|(method, _)| *method).collect();
        let was = if methods.len() == 1 { "was" } else { "were" };
        let outcome = match check {
            Check::Passed if found.from == FromDomain::OthersOnly => {
                "passed, but not for the From domain".into()
            }
            Check::Passed => "passed".into(),
            Check::Failed => "failed".into(),
            Check::SoftFailed => "gave a soft fail".into(),
            Check::Inconclusive => format!("{was} inconclusive"),
            Check::NotSetUp => format!("{was} not set up"),
        };
        (!methods.is_empty()).then(|| format!("{} {outcome}", text::join(&methods)))
    };
    let order = [
        Check::Passed,
        Check::Failed,
        Check::SoftFailed,
        Check::Inconclusive,
        Check::NotSetUp,
    ];
    let unsigned = found.is_unsigned.then(|| "it had no DKIM signature".into());
    let parts: Vec<_> = order
        .into_iter()
        .filter_map(group)
        .chain(unsigned)
        .collect();
    let source = match found.is_claimed {
        true => "The headers say that",
        false => "At delivery,",
    };
    format!("{source} {}.", parts.join("; "))
}

pub fn our_figure(view: &View) -> String {
    match view.figure {
        view::Figure::Probability(value) => format!("{} likely to be spam", percent(value)),
        view::Figure::Points { total, threshold } => {
            format!("score {}; spam from {}", points(total), points(threshold))
        }
    }
}

pub fn our_view(view: &View, summary: &Summary) -> Vec<String> {
    let figure = our_figure(view);
    let opinion = match view.opinion {
        Opinion::NothingFound => {
            return vec!["Our own check finds nothing for or against it.".into()];
        }
        Opinion::LittleAgainst => "Our own check finds too little against it to call it spam",
        Opinion::Wanted => "By our own check it looks wanted",
        Opinion::Either => "By our own check it could be either",
        Opinion::Spam => "By our own check it looks like spam",
    };
    // The gateway's reasons come first: ours get less room beside them.
    let gateway_has_reasons = summary.accuser().is_some_and(|lead| lead.reasons.is_some());
    let mut clauses = clauses(&cause::heaviest(&view.causes));
    clauses.truncate(match view.opinion {
        Opinion::LittleAgainst => 0,
        Opinion::Wanted => 1,
        Opinion::Spam | Opinion::Either if gateway_has_reasons => 1,
        _ => 2,
    });
    let because = match view.opinion {
        _ if clauses.is_empty() => String::new(),
        Opinion::Either => format!(". Against it: {}", clauses.join("; ")),
        _ => format!(": {}", clauses.join("; ")),
    };
    let mut all = vec![format!("{opinion} ({figure}){because}.")];
    if !view.decisive.is_empty() && !gateway_has_reasons {
        let rules = names(&view.decisive);
        all.push(format!(
            "Without our rule {rules} we would not call it spam."
        ));
    }
    all
}

fn clauses(causes: &[Cause]) -> Vec<String> {
    let mut all: Vec<_> = causes.iter().map(clause).collect();
    if text::width(&all.concat()) > ROOM_FOR_TWO {
        all.truncate(1);
    }
    all
}

/// The first sentence of a rule's meaning, fit to stand inside another.
pub fn clause(cause: &Cause) -> String {
    /// Names that look like ordinary words at the start of a sentence.
    const NAMES: &str = "Barracuda Cyrillic Declude Fastmail Gmail Google Kaspersky Mailspike \
        Microsoft Monkeys Osirusoft Pyzor Razor Retarus Rspamd Sophos Spamhaus Validity Virusfree Yahoo";
    /// A meaning that opens with one of these has the rule as its subject.
    const VERBS: [&str; 3] = ["Adds", "Moves", "Pulls"];

    let meaning = cause.meaning.as_deref().unwrap_or_default().trim();
    let sentence = meaning.split(". ").next().unwrap_or_default();
    let sentence = text::shorten(sentence.trim_end_matches('.'), LONGEST_CLAUSE);
    let Some(first) = sentence.split_whitespace().next() else {
        return format!("its rule {}", name(cause.name));
    };
    let is_name = first.chars().skip(1).any(char::is_uppercase)
        || sentence.starts_with("Message Sniffer")
        || NAMES.split(' ').any(|name| first.starts_with(name));
    let lowered = || sentence.replacen(first, &first.to_lowercase(), 1);
    match first {
        _ if is_name => sentence.clone(),
        _ if VERBS.contains(&first) => format!("{} {}", name(cause.name), lowered()),
        _ => lowered(),
    }
}
