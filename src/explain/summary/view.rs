//! Our own view, from the local rerun.

use super::cause::{self, Cause};
use crate::{explain::Explanation, score::Leaning};

/// Mail this likely to be spam is not called wanted, whatever its band.
const DOUBTFUL_FROM: f64 = 0.3;

pub struct View<'e> {
    pub opinion: Opinion,
    pub figure: Figure,
    /// The rules that bear the opinion out, weightiest first.
    pub causes: Vec<Cause<'e>>,
    /// Without these rules it would not be spam to us.
    pub decisive: Vec<&'e str>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Opinion {
    Wanted,
    /// Too little speaks for it to call it wanted.
    LittleAgainst,
    NothingFound,
    Either,
    Spam,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Figure {
    Probability(f64),
    Points { total: f64, threshold: f64 },
}

impl<'e> View<'e> {
    pub fn of(explanation: &'e Explanation) -> Self {
        let local = &explanation.local;
        let leaning = local.rating.leaning;
        let sign = if leaning == Leaning::Wanted {
            -1.0
        } else {
            1.0
        };
        let telling = local.hits.iter().filter(|hit| hit.weight * sign > 0.0);
        let mut causes: Vec<_> = telling
            .map(|hit| {
                Cause::new(
                    &hit.rule.name,
                    hit.weight,
                    explanation.local_description(&hit.rule),
                )
            })
            .collect();
        causes.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        let is_close = local.rating.probability >= Some(DOUBTFUL_FROM);
        let opinion = match leaning {
            Leaning::Spam => Opinion::Spam,
            _ if local.hits.iter().all(|hit| hit.weight == 0.0) => Opinion::NothingFound,
            Leaning::Unsure => Opinion::Either,
            Leaning::Wanted if causes.is_empty() || is_close => Opinion::LittleAgainst,
            Leaning::Wanted => Opinion::Wanted,
        };
        // A profile sets its bands and its curve apart, and a figure must not belie the words.
        let fitting = match leaning {
            Leaning::Wanted => 0.0..=0.49,
            Leaning::Unsure => 0.1..=0.79,
            Leaning::Spam => 0.5..=1.0,
        };
        let figure = match local.rating.probability.filter(|p| fitting.contains(p)) {
            Some(probability) => Figure::Probability(probability),
            None => Figure::Points {
                total: local.rating.total,
                threshold: local.profile.threshold,
            },
        };
        let decisive = cause::fewest(&causes, 1, |removed| {
            let hits = local.hits.iter();
            let kept = hits.filter(|hit| !removed.iter().any(|cause| cause.name == hit.rule.name));
            let rating = (local.profile).rate(kept.map(|hit| (hit.rule.name.as_str(), hit.weight)));
            rating.leaning != Leaning::Spam
        });
        Self {
            opinion,
            figure,
            causes,
            decisive,
        }
    }
}
