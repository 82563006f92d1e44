//! The two or three sentences that open every explanation.

use super::{Explanation, percent, points};
use crate::{score::Leaning, text, upstream::Verdict};

/// A rule that added points.
struct Cause<'e> {
    name: &'e str,
    weight: f64,
    meaning: Option<String>,
}

impl Explanation {
    /// The verdict, its main causes, and the fewest rules without which it would have been delivered.
    pub fn summary(&self) -> String {
        let gateway = self.gateway();
        let accused = gateway.filter(|verdict| verdict.spam.unwrap_or(self.in_junk));
        let sentences = match accused.filter(|verdict| !verdict.rules.is_empty()) {
            Some(verdict) => self.gateways_case(verdict),
            None => self.local_case(),
        };
        [Some(self.verdict_sentence(gateway))]
            .into_iter()
            .chain(sentences)
            .flatten()
            .collect::<Vec<_>>()
            .join(" ")
    }

    fn verdict_sentence(&self, gateway: Option<&Verdict>) -> String {
        let rating = self.local.rating;
        let figure = match rating.probability {
            Some(probability) => format!("{} likely to be spam", percent(probability)),
            None => format!(
                "{} of {} points",
                points(rating.total),
                points(self.local.profile.threshold)
            ),
        };
        let looks = match rating.leaning {
            Leaning::Wanted => "looks wanted",
            Leaning::Unsure => "could be either",
            Leaning::Spam => "looks like spam",
        };
        let (opening, said_spam) = match gateway.map(|verdict| (&verdict.title, verdict.spam)) {
            Some((title, Some(false))) if self.in_junk => {
                (format!("This is in Junk although {title} passed it"), true)
            }
            _ if self.in_junk => ("Your provider junked this".to_owned(), true),
            Some((title, Some(true))) => (format!("{title} marked this as spam"), true),
            Some((title, Some(false))) => (format!("{title} passed this"), false),
            _ => return format!("This {looks} ({figure})."),
        };
        let agrees = rating.leaning
            == if said_spam {
                Leaning::Spam
            } else {
                Leaning::Wanted
            };
        format!(
            "{opening}, {} it {looks} ({figure}).",
            if agrees { "and" } else { "but" }
        )
    }

    fn gateways_case(&self, verdict: &Verdict) -> [Option<String>; 2] {
        let printed = verdict.rules.iter().any(|rule| rule.weight.is_some());
        let glossed = verdict
            .rules
            .iter()
            .map(|rule| (rule, self.description(verdict, rule)));
        let mut causes: Vec<_> = glossed
            .map(|(rule, description)| {
                let weight = if printed {
                    rule.weight
                } else {
                    description.usual_weight
                };
                Cause {
                    name: &rule.name,
                    weight: weight.unwrap_or_default(),
                    meaning: description.meaning,
                }
            })
            .collect();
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
            self.forwarder_note(&causes)
                .or_else(|| main_causes("The filter's main reason", &causes)),
            remedy.or_else(unknown),
        ]
    }

    /// The commonest honest cause of a failed SPF check deserves its own words.
    fn forwarder_note(&self, causes: &[Cause]) -> Option<String> {
        let blames_spf = causes
            .first()
            .is_some_and(|cause| cause.name.contains("SPF") && cause.name.contains("FAIL"));
        let owner = self.message.from.as_ref()?.owner();
        let signed = self.message.auth.of("dkim").any(|found| {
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

    fn local_case(&self) -> [Option<String>; 2] {
        let local = &self.local;
        let wanted = local.rating.leaning == Leaning::Wanted;
        let telling = local.hits.iter().filter(|hit| {
            if wanted {
                hit.weight < 0.0
            } else {
                hit.weight > 0.0
            }
        });
        let causes: Vec<_> = telling
            .map(|hit| Cause {
                name: &hit.rule.name,
                weight: hit.weight,
                meaning: self.local_gloss(&hit.rule).meaning,
            })
            .collect();
        if wanted {
            let unexplained = (self.in_junk && self.gateway().is_none())
                .then(|| "No filter left its reasons in the headers.".to_owned());
            let slight = || {
                Some(
                    if local.hits.is_empty() {
                        "No rule found anything against it."
                    } else {
                        "Too little counts against it to matter."
                    }
                    .into(),
                )
            };
            return [
                main_causes("In its favour", &causes).or_else(slight),
                unexplained,
            ];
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
        [main_causes("Against it", &causes), remedy]
    }
}

fn weight_of(causes: &[Cause]) -> f64 {
    causes.iter().map(|cause| cause.weight).sum()
}

fn main_causes(lead: &str, causes: &[Cause]) -> Option<String> {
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
    let plural = if clauses.len() > 1 && lead.ends_with("reason") {
        "s"
    } else {
        ""
    };
    Some(format!("{lead}{plural}: {}.", clauses.join("; ")))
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
