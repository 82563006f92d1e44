//! Loads a profile's rules, and scores a message by their stages, weights and bands.

#[cfg(test)]
mod examples;
mod families;
mod findings;
mod profile;
mod rules;
mod spec;

pub use profile::{Profile, USER_RULES};
pub use rules::About;
#[cfg(test)]
pub use rules::DANGERS;
pub use spec::{Band, BandAction};

use crate::{
    checks::{Input, Outcome},
    message::Evidence,
};
use findings::Findings;
use std::{borrow::Cow, sync::Arc};

/// A rule that fired.
#[derive(Debug, Clone)]
pub struct Hit {
    pub rule: Arc<About>,
    /// The profile's weight for the rule, times `strength`.
    pub weight: f64,
    pub strength: f64,
    pub evidence: Vec<Evidence>,
}

#[derive(Debug, Clone)]
pub struct NotChecked {
    pub rule: Arc<About>,
    pub reason: Cow<'static, str>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum StageOutcome {
    Ran {
        hits: usize,
        clear: usize,
        not_checked: usize,
    },
    Skipped(String),
}

/// The verdict in a word, whatever a profile calls its bands.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Leaning {
    Wanted,
    Unsure,
    Spam,
}

/// What a total means under a profile.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rating {
    pub total: f64,
    pub probability: Option<f64>,
    /// An index into the profile's bands.
    pub band: usize,
    pub leaning: Leaning,
}

#[derive(Clone)]
pub struct Score {
    pub profile: Arc<Profile>,
    pub rating: Rating,
    /// Weightiest first.
    pub hits: Vec<Hit>,
    pub not_checked: Vec<NotChecked>,
    pub stages: Vec<(Arc<str>, StageOutcome)>,
}

impl Score {
    pub fn band(&self) -> &Band {
        &self.profile.bands[self.rating.band]
    }

    pub fn is_spam(&self) -> bool {
        self.rating.leaning == Leaning::Spam
    }
}

/// Weights are kept to thousandths, so that the printed ones add up to the printed total.
pub fn rounded(points: f64) -> f64 {
    (points * 1_000.0).round() / 1_000.0 + 0.0
}

impl Profile {
    pub fn score(self: &Arc<Self>, input: &Input) -> Score {
        let findings = Findings::new(&self.set, input);
        let (mut hits, mut not_checked, mut stages) = (Vec::new(), Vec::new(), Vec::new());
        let mut short_cuts: Vec<&profile::Stage> = Vec::new();
        for stage in &self.stages {
            let cut = short_cuts.iter().find(|earlier| {
                earlier
                    .skips
                    .iter()
                    .any(|name| name == "*" || **name == *stage.name)
            });
            let unmet = stage
                .only_if
                .filter(|&rule| *findings.get(rule) == Outcome::Clear);
            let skipped = cut
                .map(|earlier| format!("after a hit in {}", earlier.name))
                .or(unmet.map(|_| "it does not apply to this message".into()));
            if let Some(reason) = skipped {
                stages.push((stage.name.clone(), StageOutcome::Skipped(reason)));
                continue;
            }
            let before = (hits.len(), not_checked.len());
            for &index in &stage.rules {
                let rule = &self.set.rules[index];
                match findings.get(index).clone() {
                    Outcome::Clear => {}
                    Outcome::NotChecked(reason) => not_checked.push(NotChecked {
                        rule: rule.about.clone(),
                        reason,
                    }),
                    Outcome::Hit { evidence, strength } => {
                        let weight = rounded(rule.weight.unwrap_or_default() * strength);
                        hits.push(Hit {
                            rule: rule.about.clone(),
                            weight,
                            strength,
                            evidence: findings::without_repeats(evidence),
                        });
                    }
                }
            }
            let (fired, unknown) = (hits.len() - before.0, not_checked.len() - before.1);
            if fired > 0 && !stage.skips.is_empty() {
                short_cuts.push(stage);
            }
            let clear = stage.rules.len() - fired - unknown;
            stages.push((
                stage.name.clone(),
                StageOutcome::Ran {
                    hits: fired,
                    clear,
                    not_checked: unknown,
                },
            ));
        }
        hits.extend(self.adjustment(&hits));
        hits.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        let rating = self.rate(hits.iter().map(|hit| (hit.rule.name.as_str(), hit.weight)));
        Score {
            profile: self.clone(),
            rating,
            hits,
            not_checked,
            stages,
        }
    }

    /// The weightless rule that says which hits moved the probability.
    fn adjustment(&self, hits: &[Hit]) -> Option<Hit> {
        let curve = self.curve.as_ref()?;
        let name = curve.adjusted_by.as_ref()?;
        let cite = |hit: &Hit| {
            let points = curve
                .adjust
                .get(&hit.rule.name)
                .filter(|points| **points != 0.0)?;
            Some(hit.evidence.first()?.clone().saying(format!(
                "{points:+} percentage points for {}",
                hit.rule.name
            )))
        };
        let evidence: Vec<_> = hits.iter().filter_map(cite).collect();
        (!evidence.is_empty()).then(|| Hit {
            rule: About::named(name),
            weight: 0.0,
            strength: 1.0,
            evidence,
        })
    }

    /// Rates the named weights of the rules that fired.
    pub fn rate<'n>(&self, weights: impl IntoIterator<Item = (&'n str, f64)>) -> Rating {
        let (mut total, mut adjustment) = (0.0, 0.0);
        for (name, weight) in weights {
            total += weight;
            adjustment += self
                .curve
                .as_ref()
                .and_then(|curve| curve.adjust.get(name))
                .unwrap_or(&0.0);
        }
        let total = rounded(total);
        let probability = self
            .probability(total)
            .map(|plain| (plain + adjustment / 100.0).clamp(0.0, 1.0));
        let reaches =
            |band: &Band| match (band.from, band.above, band.from_percent.zip(probability)) {
                (Some(from), ..) => total >= from,
                (_, Some(above), _) => total > above,
                (.., Some((percent, probability))) => probability * 100.0 >= percent,
                _ => false,
            };
        let band = self.bands.iter().rposition(reaches).unwrap_or(0);
        let is_spam = match probability.filter(|_| adjustment != 0.0) {
            Some(adjusted) => Some(adjusted) >= self.probability(self.threshold),
            None => total >= self.threshold,
        };
        let leaning = match band {
            _ if is_spam => Leaning::Spam,
            0 => Leaning::Wanted,
            _ => Leaning::Unsure,
        };
        Rating {
            total,
            probability,
            band,
            leaning,
        }
    }

    /// The probability of spam for a score, before any adjustment.
    pub fn probability(&self, total: f64) -> Option<f64> {
        let curve = self.curve.as_ref().filter(|curve| curve.scale > 0.0)?;
        Some(1.0 / (1.0 + (-(total - curve.midpoint) / curve.scale).exp()))
    }
}
