//! What one filter said: its stance, its figure and its real reasons.

use super::{
    cause::{self, Cause},
    facts::{self, Style},
};
use crate::{
    explain::{Explanation, catalog::RuleKind},
    upstream::{Effect, Rule, Verdict},
};

/// A rule that weighs less than this explains nothing.
const SLIGHT: f64 = 0.25;
/// Nor does one that weighs less than this, on mail that was not marked.
const SLIGHT_IF_UNMARKED: f64 = 0.5;

pub struct Filter<'e> {
    pub verdict: &'e Verdict,
    pub style: &'static Style,
    pub stance: Stance,
    pub figure: Option<Figure>,
    /// Lowest first.
    pub limits: Vec<(f64, Effect)>,
    /// Something other than the score decided.
    pub is_overruled: bool,
    pub reasons: Option<Reasons<'e>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stance {
    Marked,
    Passed,
    /// It let the message through without looking at it.
    Skipped,
    /// It printed no yes or no.
    Undecided,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Figure {
    Score(f64),
    Probability(f64),
    FailedChecks(usize),
}

pub struct Reasons<'e> {
    pub basis: Basis,
    /// One or two.
    pub main: Vec<Cause<'e>>,
    /// Without these rules the score is under every limit. Empty where that is not known.
    pub decisive: Vec<&'e str>,
}

/// How far the reasons are known to be the main ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Basis {
    /// The header prints weights, and they make up most of the score.
    Printed,
    /// The header prints weights, but most of the score comes from elsewhere.
    Partial,
    /// The usual weights make up most of the score.
    Usual,
    /// No known weights account for the score.
    Possible,
    /// The filter names findings and does not add them up.
    Stated,
}

impl<'e> Filter<'e> {
    /// `None` if the headers show only that the filter was there.
    pub fn of(explanation: &Explanation, verdict: &'e Verdict) -> Option<Self> {
        let style = facts::style(&verdict.system);
        let causes = causes(explanation, verdict, style);
        let stance = match verdict.spam {
            Some(true) => Stance::Marked,
            Some(false) if verdict.score.is_some() && verdict.score == style.skipped_at => {
                Stance::Skipped
            }
            Some(false) => Stance::Passed,
            None => Stance::Undecided,
        };
        let figure = match style.counts_checks {
            true => (!causes.is_empty()).then_some(Figure::FailedChecks(causes.len())),
            false => {
                (verdict.score.map(Figure::Score)).or(verdict.probability.map(Figure::Probability))
            }
        };
        let is_mute = verdict.label.is_none() && verdict.rules.is_empty();
        if stance == Stance::Undecided && figure.is_none() && is_mute {
            return None;
        }
        let mut filter = Self {
            verdict,
            style,
            stance,
            figure,
            limits: limits(verdict, style),
            is_overruled: false,
            reasons: None,
        };
        filter.is_overruled = filter.contradicts_score() || filter.is_forced(explanation);
        filter.reasons = filter.weigh(causes);
        Some(filter)
    }

    pub fn is_marked(&self) -> bool {
        self.stance == Stance::Marked
    }

    /// What a spam flag beside the verdict says, if that is something else.
    pub fn contrary_flag(&self) -> Option<bool> {
        (self.verdict.flag).filter(|&raised| raised != self.is_marked())
    }

    /// Greater for the filter that better explains why mail was junked.
    pub fn blame(&self) -> impl Ord + use<> {
        let has_reasons = self.reasons.is_some();
        (
            self.is_marked(),
            self.verdict.flag == Some(true) && !self.is_marked(),
            self.stance == Stance::Undecided && has_reasons,
            has_reasons,
        )
    }

    /// The score under which it leaves mail alone. A limit for blocking does not tell that.
    fn lowest_limit(&self) -> Option<f64> {
        let is_known = (self.limits.iter()).any(|&(_, effect)| effect != Effect::Block);
        Some(self.limits.first().filter(|_| is_known)?.0)
    }

    fn contradicts_score(&self) -> bool {
        match (self.stance, self.verdict.score, self.lowest_limit()) {
            (Stance::Marked, Some(score), Some(limit)) => score < limit,
            (Stance::Passed, Some(score), Some(_)) => {
                self.limits.iter().all(|&(limit, _)| score > limit)
            }
            _ => false,
        }
    }

    fn is_forced(&self, explanation: &Explanation) -> bool {
        let headers = self.verdict.headers.iter();
        let mut headers = headers.filter_map(|&at| explanation.message.headers.get(at));
        (self.style.overruled_by.as_ref()).is_some_and(|name| headers.any(|found| found.is(name)))
    }

    fn weigh(&self, mut causes: Vec<Cause<'e>>) -> Option<Reasons<'e>> {
        let verdict = self.verdict;
        let printed = || verdict.rules.iter().filter_map(|rule| rule.weight);
        let is_printed = printed().next().is_some();
        let score = (verdict.score.filter(|_| !self.style.is_grade))
            .or(is_printed.then(|| printed().sum()));
        let is_accused = matches!(self.stance, Stance::Marked | Stance::Undecided);
        let slight = match self.is_marked() {
            true => SLIGHT,
            false => SLIGHT_IF_UNMARKED,
        };
        let basis = match score {
            None if is_accused => Basis::Stated,
            None => return None,
            Some(score) if self.is_overruled || score < slight => return None,
            Some(score) => match (is_printed, cause::total(&causes) * 2.0 >= score) {
                (true, true) => Basis::Printed,
                (true, false) => Basis::Partial,
                (false, true) => Basis::Usual,
                (false, false) if is_accused => Basis::Possible,
                (false, false) => return None,
            },
        };
        let names_unweighed = matches!(basis, Basis::Possible | Basis::Stated);
        causes.retain(|cause| cause.weight >= slight || names_unweighed && cause.weight == 0.0);
        let decisive = match (score, self.lowest_limit()) {
            (Some(score), Some(limit)) if matches!(basis, Basis::Printed | Basis::Usual) => {
                // The printed score is rounded, and a site may have changed the usual weights.
                let margin = if is_printed { 0.05 } else { 0.5 };
                let passes = |removed: &[Cause]| match removed {
                    [] => score < limit || !is_accused,
                    _ => score - cause::total(removed) + margin < limit,
                };
                cause::fewest(&causes, 3, passes)
            }
            _ => Vec::new(),
        };
        let main = cause::heaviest(&causes);
        (!main.is_empty()).then_some(Reasons {
            basis,
            main,
            decisive,
        })
    }
}

fn limits(verdict: &Verdict, style: &Style) -> Vec<(f64, Effect)> {
    let printed = verdict.limits.iter();
    match verdict.threshold.or(style.spam_from) {
        Some(limit) if verdict.limits.is_empty() => vec![(limit, Effect::Mark)],
        _ => printed.map(|limit| (limit.score, limit.effect)).collect(),
    }
}

/// The rules that may have counted against the message: the weightiest first, and of those without
/// a weight, the ones that have a meaning.
fn causes<'e>(explanation: &Explanation, verdict: &'e Verdict, style: &Style) -> Vec<Cause<'e>> {
    let is_printed = verdict.rules.iter().any(|rule| rule.weight.is_some());
    let cause = |rule: &'e Rule| {
        let mut description = explanation.description(verdict, rule);
        let weight = (rule.weight).or(description.usual_weight.filter(|_| !is_printed));
        let counts = match description.kind {
            RuleKind::Good | RuleKind::Verdict => false,
            // A filter can give points for a harmless fact, whose meaning would read as an excuse.
            RuleKind::Info => {
                description.advice = None;
                description.meaning = Some(format!(
                    "It gave points for {}, which in itself is no sign of spam.",
                    rule.name
                ));
                rule.weight.is_some() && verdict.spam == Some(true)
            }
            RuleKind::Unknown if style.is_grade => description.meaning.is_some(),
            RuleKind::Reason | RuleKind::Unknown => !rule.name.starts_with("__"),
        };
        (counts && weight.is_none_or(|weight| weight > 0.0))
            .then(|| Cause::new(&rule.name, weight.unwrap_or_default(), description))
    };
    let mut causes: Vec<_> = verdict.rules.iter().filter_map(cause).collect();
    causes.sort_by(|a, b| {
        let by_meaning = b.meaning.is_some().cmp(&a.meaning.is_some());
        b.weight.total_cmp(&a.weight).then(by_meaning)
    });
    causes
}
