//! The two or three sentences that open every explanation.

use super::{Explanation, percent, points};
use crate::{score::Leaning, text, upstream::Verdict};

const MAIN_REASON: [&str; 2] = ["The filter's main reason", "The filter's main reasons"];

/// A rule that added points.
struct Cause<'e> {
    name: &'e str,
    weight: f64,
    meaning: Option<String>,
}

/// The verdict; then its main causes, and the fewest rules without which it would have been delivered.
pub fn summary(explanation: &Explanation) -> Vec<String> {
    let gateway = explanation.gateway();
    let accused = gateway.filter(|verdict| verdict.spam.unwrap_or(explanation.in_junk));
    let case = match accused.filter(|verdict| !verdict.rules.is_empty()) {
        Some(verdict) => gateways_case(explanation, verdict),
        None => local_case(explanation),
    };
    let mut sentences = vec![verdict_sentence(explanation, gateway)];
    sentences.extend(case.into_iter().flatten());
    sentences
}

fn verdict_sentence(explanation: &Explanation, gateway: Option<&Verdict>) -> String {
    let rating = explanation.local.rating;
    let figure = match rating.probability {
        Some(probability) => format!("{} likely to be spam", percent(probability)),
        None => format!(
            "{} of {} points",
            points(rating.total),
            points(explanation.local.profile.threshold)
        ),
    };
    let opinion = match rating.leaning {
        Leaning::Wanted => "looks wanted",
        Leaning::Unsure => "could be either",
        Leaning::Spam => "looks like spam",
    };
    let (opening, said_spam) = match gateway.map(|verdict| (&verdict.title, verdict.spam)) {
        Some((title, Some(false))) if explanation.in_junk => {
            (format!("This is in Junk although {title} passed it"), true)
        }
        _ if explanation.in_junk => ("Your provider junked this".to_owned(), true),
        Some((title, Some(true))) => (format!("{title} marked this as spam"), true),
        Some((title, Some(false))) => (format!("{title} passed this"), false),
        _ => return format!("This {opinion} ({figure})."),
    };
    let agrees = rating.leaning
        == if said_spam {
            Leaning::Spam
        } else {
            Leaning::Wanted
        };
    format!(
        "{opening}, {} it {opinion} ({figure}).",
        if agrees { "and" } else { "but" }
    )
}

fn gateways_case(explanation: &Explanation, verdict: &Verdict) -> [Option<String>; 2] {
    let printed = verdict.rules.iter().any(|rule| rule.weight.is_some());
    let causes = verdict.rules.iter().map(|rule| {
        let description = explanation.description(verdict, rule);
        let usual = description.usual_weight.filter(|_| !printed);
        Cause {
            name: &rule.name,
            weight: rule.weight.or(usual).unwrap_or_default(),
            meaning: description.meaning,
        }
    });
    let mut causes: Vec<_> = causes.collect();
    causes.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    let total = verdict
        .score
        .or(printed.then(|| causes.iter().map(|cause| cause.weight).sum()));
    let weighed = causes.iter().any(|cause| cause.weight > 0.0);
    causes.retain(|cause| cause.weight > 0.0 || !weighed);
    let remedy = match (total, verdict.threshold) {
        (Some(total), Some(threshold)) => {
            fewest(&causes, |removed| total - weight_of(removed) < threshold).map(|names| {
                let hedge = if printed {
                    ""
                } else {
                    ", going by the usual weights"
                };
                format!("Without {names} it would have been delivered{hedge}.")
            })
        }
        _ => None,
    };
    let unknown = || {
        verdict
            .threshold
            .is_none()
            .then(|| format!("{} does not say where its limit lies.", verdict.title))
    };
    [
        forwarder_note(explanation, &causes).or_else(|| main_causes(MAIN_REASON, &causes)),
        remedy.or_else(unknown),
    ]
}

/// The commonest honest cause of a failed SPF check deserves its own words.
fn forwarder_note(explanation: &Explanation, causes: &[Cause]) -> Option<String> {
    let blames_spf = causes
        .first()
        .is_some_and(|cause| cause.name.contains("SPF") && cause.name.contains("FAIL"));
    let owner = explanation.message.from.as_ref()?.owner();
    let signed = explanation.message.auth.of("dkim").any(|found| {
        found.result == "pass"
            && found
                .domain
                .as_deref()
                .map(crate::message::registered_domain)
                == Some(owner)
    });
    (blames_spf && signed)
        .then(|| format!("{owner} signed it, so it was probably a forwarder that broke SPF."))
}

fn local_case(explanation: &Explanation) -> [Option<String>; 2] {
    let local = &explanation.local;
    let wanted = local.rating.leaning == Leaning::Wanted;
    let sign = if wanted { -1.0 } else { 1.0 };
    let telling = local.hits.iter().filter(|hit| hit.weight * sign > 0.0);
    let causes: Vec<_> = telling
        .map(|hit| Cause {
            name: &hit.rule.name,
            weight: hit.weight,
            meaning: explanation.local_gloss(&hit.rule).meaning,
        })
        .collect();
    if wanted {
        let unexplained = (explanation.in_junk && explanation.gateway().is_none())
            .then(|| "No filter left its reasons in the headers.".to_owned());
        let slight = match local.hits.is_empty() {
            true => "No rule found anything against it.",
            false => "Too little counts against it to matter.",
        };
        let favour = main_causes(["In its favour"; 2], &causes);
        return [favour.or(Some(slight.into())), unexplained];
    }
    let passes = |removed: &[Cause]| {
        let kept = local
            .hits
            .iter()
            .filter(|hit| !removed.iter().any(|cause| cause.name == hit.rule.name));
        local
            .profile
            .rate(kept.map(|hit| (hit.rule.name.as_str(), hit.weight)))
            .leaning
            != Leaning::Spam
    };
    let remedy = fewest(&causes, passes).map(|names| format!("Without {names} it would pass."));
    [main_causes(["Against it"; 2], &causes), remedy]
}

fn weight_of(causes: &[Cause]) -> f64 {
    causes.iter().map(|cause| cause.weight).sum()
}

/// Opens with the words for one cause, or those for two.
fn main_causes([one, two]: [&str; 2], causes: &[Cause]) -> Option<String> {
    const ROOM_FOR_TWO: usize = 130;
    let top = causes.first()?.weight.abs();
    let main = causes
        .iter()
        .take(2)
        .filter(|cause| cause.weight.abs() * 2.0 >= top);
    let mut clauses: Vec<_> = main
        .map(|cause| {
            cause
                .meaning
                .as_deref()
                .map_or(format!("its rule {}", cause.name), as_clause)
        })
        .collect();
    if clauses.concat().len() > ROOM_FOR_TWO {
        clauses.truncate(1);
    }
    let lead = if clauses.len() > 1 { two } else { one };
    Some(format!("{lead}: {}.", clauses.join("; ")))
}

/// A meaning's first sentence, fit to stand inside another.
fn as_clause(meaning: &str) -> String {
    let sentence = meaning
        .split(". ")
        .next()
        .unwrap_or_default()
        .trim_end_matches('.');
    let first = sentence.split(' ').next().unwrap_or_default();
    let is_name = first.chars().skip(1).any(char::is_uppercase)
        || [
            "Microsoft",
            "Spamhaus",
            "Retarus",
            "Barracuda",
            "Rspamd",
            "Declude",
            "Sophos",
        ]
        .iter()
        .any(|name| first.starts_with(name));
    if is_name {
        sentence.into()
    } else {
        first.to_lowercase() + &sentence[first.len()..]
    }
}

/// Names the fewest of `causes`, which come weightiest first, whose removal lets the message pass.
fn fewest(causes: &[Cause], passes: impl Fn(&[Cause]) -> bool) -> Option<String> {
    const MOST_NAMED: usize = 3;
    let needed = (0..=causes.len().min(100))
        .find(|&count| passes(&causes[..count]))
        .filter(|&count| count > 0)?;
    let mut names: Vec<_> = causes[..needed.min(MOST_NAMED)]
        .iter()
        .map(|cause| cause.name.to_owned())
        .collect();
    if needed > MOST_NAMED {
        names.push(text::count(needed - MOST_NAMED, "more rule"));
    }
    Some(text::join(&names))
}
