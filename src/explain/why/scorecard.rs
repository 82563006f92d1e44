//! A gateway's verdict or our own score, in one form: a heading and its rules, weightiest first.

use crate::{
    explain::{
        Explanation, Trial,
        page::{Line, Target, Tone},
        percent, points, quotation, signed,
    },
    spamassassin::Unfolded,
    text,
    upstream::Verdict,
};

pub struct Scorecard<'e> {
    /// The index of the verdict, or `None` for our own score.
    pub verdict: Option<usize>,
    pub heading: Line,
    /// They stand above the rules.
    pub remarks: Vec<(Tone, String)>,
    pub rules: Vec<Rule<'e>>,
    /// They stand below.
    pub notes: &'e [String],
    /// The weight that fills a bar. `None` where no rule has a known weight.
    pub full_bar: Option<f64>,
}

pub struct Rule<'e> {
    pub target: Target,
    pub name: &'e str,
    pub weight: Option<f64>,
    /// The header gives none, so this is its usual weight.
    pub is_estimate: bool,
    /// It is worth nothing, and not because the user switched it off.
    pub is_idle: bool,
    /// What the user's trial has changed.
    pub change: Option<String>,
    pub meaning: String,
    /// All of it, as the check wrote it.
    pub evidence: Option<String>,
    /// The same, as far as it tells a reader something.
    pub quotation: Option<String>,
    pub stand_in: Option<&'e str>,
    pub tree: Option<Unfolded>,
    pub advice: Option<String>,
}

const IDLE_BELOW: f64 = 0.05;

impl<'e> Scorecard<'e> {
    pub fn all(explanation: &'e Explanation, trial: &Trial) -> Vec<Self> {
        let theirs =
            (0..explanation.upstream.len()).map(|index| Self::of_gateway(explanation, index));
        let ours = explanation
            .is_rerun()
            .then(|| Self::of_rerun(explanation, trial));
        theirs.chain(ours).collect()
    }

    fn of_gateway(explanation: &'e Explanation, index: usize) -> Self {
        let verdict = &explanation.upstream[index];
        let rules = verdict.rules.iter().enumerate().map(|(place, rule)| {
            let description = explanation.description(verdict, rule);
            let weight = rule.weight.or(description.usual_weight);
            let detail = rule.detail.as_deref();
            Rule {
                target: Target::Upstream(index, place),
                name: &rule.name,
                weight,
                is_estimate: rule.weight.is_none() && weight.is_some(),
                is_idle: weight.is_some_and(|weight| weight.abs() < IDLE_BELOW),
                change: None,
                meaning: description
                    .meaning
                    .unwrap_or("Its meaning is unknown.".into()),
                evidence: detail.map(|detail| text::shorten(detail, 300)),
                quotation: detail.map(|detail| quotation::without_codes(detail).into()),
                stand_in: None,
                tree: explanation.unfolded(&rule.name),
                advice: (description.advice)
                    .filter(|_| rule.weight.is_none_or(|weight| weight > 0.0)),
            }
        });
        let mut rules: Vec<_> = rules.collect();
        // An unknown weight comes before one of nothing.
        let size = |rule: &Rule| rule.weight.map_or(0.001, f64::abs);
        rules.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let largest = rules
            .iter()
            .filter_map(|rule| rule.weight)
            .map(f64::abs)
            .reduce(f64::max);
        let limit = verdict.threshold.filter(|limit| *limit > 0.0);
        let when = match verdict.doubt {
            Some(_) => ", unverified ",
            None => ", at delivery ",
        };
        Self {
            verdict: Some(index),
            heading: Line::new(Tone::Strong, &verdict.title)
                .and(Tone::Dim, when)
                .then(outcome(verdict)),
            remarks: Vec::from_iter(
                verdict
                    .doubt
                    .iter()
                    .map(|doubt| (Tone::Unsure, doubt.to_string())),
            ),
            rules,
            notes: &verdict.notes,
            full_bar: largest.map(|largest| largest.min(limit.unwrap_or(f64::MAX)).max(4.0)),
        }
    }

    fn of_rerun(explanation: &'e Explanation, trial: &Trial) -> Self {
        let (local, rating) = (&explanation.local, explanation.rating_with(trial));
        let (profile, is_default) = (&local.profile, local.profile.name == "default");
        let band = &profile.bands[rating.band];
        let title = format!("{}{}", if is_default { "" } else { "As " }, profile.title);
        let result = format!(
            " {} of {}, {}",
            points(rating.total),
            points(profile.threshold),
            band.name
        );
        let mut remarks = Vec::new();
        if rating != local.rating {
            let before = points(local.rating.total);
            remarks.push((Tone::Unsure, format!("With your changes; it was {before}.")));
        }
        if !is_default && !band.actions.is_empty() {
            let actions: Vec<_> = band.actions.iter().map(ToString::to_string).collect();
            remarks.push((Tone::Dim, format!("Action: {}", actions.join(", "))));
        }
        if local.hits.is_empty() {
            remarks.push((Tone::Dim, "No rule fired.".into()));
        }
        let rules = local.hits.iter().enumerate().map(|(index, hit)| {
            let description = explanation.local_description(&hit.rule);
            let tried = trial
                .get(&hit.rule.name)
                .map(|weight| weight * hit.strength);
            let evidence: Vec<_> = hit.evidence.iter().map(|piece| &*piece.text).collect();
            Rule {
                target: Target::Local(index),
                name: &hit.rule.name,
                weight: tried.or(Some(hit.weight)),
                is_estimate: false,
                is_idle: hit.weight.abs() < IDLE_BELOW,
                change: tried.map(|tried| {
                    let off = if tried == 0.0 { "off, " } else { "" };
                    format!(" ({off}was {})", signed(hit.weight))
                }),
                meaning: description.meaning.unwrap_or_default(),
                evidence: Some(evidence.join("; ")),
                quotation: quotation::of(&hit.evidence, &explanation.message),
                stand_in: hit.rule.stand_in.as_deref(),
                tree: None,
                advice: description.advice.filter(|_| hit.weight > 0.0),
            }
        });
        Self {
            verdict: None,
            heading: Line::new(Tone::Strong, title)
                .and(Tone::Dim, ", now ")
                .and(rating.leaning.tone(), result),
            remarks,
            rules: rules.collect(),
            notes: &[],
            full_bar: Some((profile.threshold * 0.8).max(1.0)),
        }
    }
}

fn outcome(verdict: &Verdict) -> Line {
    let score = verdict.score.map(|score| match verdict.threshold {
        Some(threshold) => format!("{} of {}", points(score), points(threshold)),
        None => points(score),
    });
    let word = verdict
        .spam
        .map(|spam| if spam { "spam" } else { "not spam" }.to_owned());
    let said: Vec<_> = [
        score,
        verdict.probability.map(percent),
        verdict.label.clone().or(word),
    ]
    .into_iter()
    .flatten()
    .collect();
    let tone = verdict.spam.map_or(
        Tone::Unsure,
        |spam| if spam { Tone::Spam } else { Tone::Wanted },
    );
    match said.is_empty() {
        true => Line::new(tone, " no verdict"),
        false => Line::new(tone, format!(" {}", said.join(", "))),
    }
}
