//! The Why page: the gateway's rules beside ours, with weights as bars.

use super::{
    Explanation,
    page::{Line, Page, Target, Tone},
    percent, points, signed,
};
use crate::{
    score::{Leaning, Rating, StageOutcome},
    text,
    upstream::Verdict,
};
use std::collections::BTreeMap;

const SIDE_BY_SIDE_FROM: usize = 76;
const INDENT: usize = 2;
const EVIDENCE_SHOWN: usize = 3;

/// Weights that the user is trying out, by rule name.
pub type Trial = BTreeMap<String, f64>;

#[derive(Default)]
pub struct WhyOptions<'a> {
    pub trial: Option<&'a Trial>,
    /// The rule to show in full, with its advice.
    pub expanded: Option<Target>,
    /// One column, with every rule in full.
    pub in_full: bool,
}

impl Leaning {
    pub fn word(self) -> &'static str {
        ["wanted", "unsure", "spam"][self as usize]
    }

    pub fn tone(self) -> Tone {
        [Tone::Wanted, Tone::Unsure, Tone::Spam][self as usize]
    }
}

impl StageOutcome {
    pub fn word(&self) -> &'static str {
        match self {
            Self::Skipped(_) => "skipped",
            Self::Ran { hits: 1.., .. } => "hit",
            Self::Ran {
                clear: 0,
                not_checked: 1..,
                ..
            } => "not checked",
            Self::Ran { .. } => "clear",
        }
    }
}

/// A weight as a number and a bar. Points against are solid and credits are shaded, so colour is not needed.
fn weighed(weight: f64, prefix: &str, per_cell: f64, cells: usize) -> Line {
    let filled = if weight.abs() < 0.05 {
        0
    } else {
        ((weight.abs() / per_cell).round() as usize).clamp(1, cells)
    };
    let (tone, cell) = match weight {
        _ if filled == 0 => (Tone::Dim, ""),
        ..0.0 => (Tone::Wanted, "░"),
        _ => (Tone::Spam, "█"),
    };
    Line::new(
        tone,
        format!(
            "{:>5} {:<cells$} ",
            format!("{prefix}{}", signed(weight)),
            cell.repeat(filled)
        ),
    )
}

fn bar_cells(page: &Page) -> usize {
    (page.width / 7).clamp(4, 10)
}

impl Explanation {
    pub fn why_page(&self, width: usize, options: &WhyOptions) -> Page {
        let mut page = Page::new(width);
        let summary = self.summary();
        let (verdict, rest) =
            summary.split_at(summary.find("). ").map_or(summary.len(), |end| end + 2));
        page.add(Line::new(Tone::Strong, verdict).and(Tone::Plain, rest), 0);
        for limit in &self.message.limits {
            page.paragraph(0, Tone::Unsure, limit);
        }
        page.gap();
        if width >= SIDE_BY_SIDE_FROM && !options.in_full && !self.upstream.is_empty() {
            let half = (width - 3) / 2;
            page.append_columns(
                self.gateway_column(half, options),
                self.local_column(width - 3 - half, options),
            );
        } else {
            page.append(self.gateway_column(width, options));
            page.gap();
            page.append(self.local_column(width, options));
        }
        self.add_comparison(&mut page);
        self.add_stages(&mut page);
        page
    }

    fn gateway_column(&self, width: usize, options: &WhyOptions) -> Page {
        let mut page = Page::new(width);
        if self.upstream.is_empty() {
            page.paragraph(
                0,
                Tone::Dim,
                "No filter that whyspam knows left a verdict on this message.",
            );
        }
        for (index, verdict) in self.upstream.iter().enumerate() {
            page.gap();
            let when = if verdict.doubt.is_some() {
                ", unverified "
            } else {
                ", at delivery "
            };
            let heading = |when| {
                Line::new(Tone::Strong, &verdict.title)
                    .and(Tone::Dim, when)
                    .then(outcome(verdict, width))
            };
            let is_needed = verdict.doubt.is_some() || heading(when).width() <= width;
            page.add(heading(if is_needed { when } else { " " }), INDENT);
            if let Some(doubt) = &verdict.doubt {
                page.paragraph(0, Tone::Unsure, doubt);
            }
            self.add_gateway_rules(&mut page, index, options);
            for note in &verdict.notes {
                page.paragraph(0, Tone::Dim, note);
            }
        }
        page
    }

    fn add_gateway_rules(&self, page: &mut Page, index: usize, options: &WhyOptions) {
        let verdict = &self.upstream[index];
        let mut rules: Vec<_> = verdict
            .rules
            .iter()
            .enumerate()
            .map(|(place, rule)| (place, rule, self.description(verdict, rule)))
            .collect();
        let size = |rule: &crate::upstream::Rule, description: &super::RuleDescription| {
            rule.weight
                .or(description.usual_weight)
                .map_or(0.001, f64::abs)
        };
        rules.sort_by(|a, b| size(b.1, &b.2).total_cmp(&size(a.1, &a.2)));
        let cells = bar_cells(page);
        let any_weight = rules
            .iter()
            .any(|(_, rule, description)| rule.weight.or(description.usual_weight).is_some());
        let largest = rules
            .first()
            .map_or(0.0, |(_, rule, description)| size(rule, description));
        let per_cell = largest
            .min(
                verdict
                    .threshold
                    .filter(|limit| *limit > 0.0)
                    .unwrap_or(f64::MAX),
            )
            .max(4.0)
            / cells as f64;
        let mut estimated = false;
        for (place, rule, description) in rules {
            let target = Target::Upstream(index, place);
            let in_full = options.in_full || options.expanded == Some(target);
            let weight = match (rule.weight, description.usual_weight) {
                (Some(weight), _) => weighed(weight, "", per_cell, cells),
                (None, Some(usual)) => weighed(usual, "~", per_cell, cells),
                (None, None) if any_weight => Line::new(Tone::Dim, "    ?").padded(7 + cells),
                (None, None) => Line::default(),
            };
            estimated |= rule.weight.is_none() && description.usual_weight.is_some();
            let idle = rule.weight.is_some_and(|weight| weight.abs() < 0.005);
            page.item(target, |page| {
                page.add(
                    weight.and(if idle { Tone::Dim } else { Tone::Accent }, &rule.name),
                    INDENT,
                );
                if !idle || in_full {
                    page.paragraph(
                        INDENT,
                        Tone::Plain,
                        description
                            .meaning
                            .as_deref()
                            .unwrap_or("Its meaning is unknown."),
                    );
                }
                if let Some(detail) = rule.detail.as_ref().filter(|_| !idle || in_full) {
                    page.paragraph(INDENT, Tone::Dim, text::shorten(detail, 300));
                }
                if let Some(unfolded) = self.unfolded(&rule.name) {
                    super::unfolded::add_tree(page, &unfolded, INDENT);
                }
                if in_full && rule.weight.is_none_or(|weight| weight > 0.0) {
                    add_advice(page, description.advice.as_deref());
                }
            });
        }
        if estimated {
            page.paragraph(
                0,
                Tone::Dim,
                "~ is the rule's usual weight. The header gives none.",
            );
        }
    }

    /// The local rating with some weights replaced.
    pub fn rating_with(&self, trial: &Trial) -> Rating {
        let weights = self.local.hits.iter().map(|hit| {
            (
                hit.rule.name.as_str(),
                trial
                    .get(&hit.rule.name)
                    .map_or(hit.weight, |weight| weight * hit.strength),
            )
        });
        self.local.profile.rate(weights)
    }

    fn local_column(&self, width: usize, options: &WhyOptions) -> Page {
        let mut page = Page::new(width);
        let (profile, untried) = (&self.local.profile, Trial::new());
        let trial = options.trial.unwrap_or(&untried);
        let rating = self.rating_with(trial);
        let band = &profile.bands[rating.band];
        let title = if profile.name == "default" {
            profile.title.clone()
        } else {
            format!("As {}", profile.title)
        };
        let heading = Line::new(Tone::Strong, title).and(Tone::Dim, ", now ").and(
            rating.leaning.tone(),
            format!(
                " {} of {}, {}",
                points(rating.total),
                points(profile.threshold),
                band.name
            ),
        );
        page.add(heading, INDENT);
        if rating != self.local.rating {
            page.paragraph(
                0,
                Tone::Unsure,
                format!(
                    "With your changes; it was {}.",
                    points(self.local.rating.total)
                ),
            );
        }
        if profile.name != "default" && !band.actions.is_empty() {
            let actions: Vec<_> = band.actions.iter().map(ToString::to_string).collect();
            page.paragraph(0, Tone::Dim, format!("Action: {}", actions.join(", ")));
        }
        if self.local.hits.is_empty() {
            page.paragraph(0, Tone::Dim, "No rule fired.");
        }
        let cells = bar_cells(&page);
        let per_cell = (profile.threshold * 0.8).max(1.0) / cells as f64;
        for (index, hit) in self.local.hits.iter().enumerate() {
            let description = self.local_gloss(&hit.rule);
            let in_full = options.in_full || options.expanded == Some(Target::Local(index));
            let tried = trial
                .get(&hit.rule.name)
                .map(|weight| weight * hit.strength);
            let mut line = weighed(tried.unwrap_or(hit.weight), "", per_cell, cells)
                .and(Tone::Accent, &hit.rule.name);
            if let Some(tried) = tried {
                line.push(
                    Tone::Unsure,
                    &format!(
                        " ({}was {})",
                        if tried == 0.0 { "off, " } else { "" },
                        signed(hit.weight)
                    ),
                );
            }
            page.item(Target::Local(index), |page| {
                page.add(line, INDENT);
                page.paragraph(INDENT, Tone::Plain, description.meaning.unwrap_or_default());
                let shown = if in_full {
                    hit.evidence.len()
                } else {
                    EVIDENCE_SHOWN
                };
                let evidence: Vec<_> = hit
                    .evidence
                    .iter()
                    .take(shown)
                    .map(|evidence| evidence.text.as_str())
                    .collect();
                let room = if in_full {
                    usize::MAX
                } else {
                    3 * width.saturating_sub(INDENT + 6)
                };
                page.paragraph(INDENT, Tone::Dim, text::shorten(&evidence.join("; "), room));
                if let Some(stand_in) = &hit.rule.stand_in {
                    page.paragraph(INDENT, Tone::Dim, stand_in);
                }
                if in_full && hit.weight > 0.0 {
                    add_advice(page, description.advice.as_deref());
                }
            });
        }
        page
    }

    fn add_comparison(&self, page: &mut Page) {
        let rows = self.comparison();
        if let Some(verdict) = self.gateway().filter(|_| !rows.is_empty()) {
            page.heading(format!("{} beside whyspam", verdict.title));
        }
        for row in rows {
            let (ours, sign) = (
                row.local_rules.join(", "),
                if row.agrees { "  = " } else { "  ≠ " },
            );
            let said = match row.gateway_rule {
                Some(rule) if row.agrees && ours != rule => {
                    format!("whyspam finds this too, as {ours}.")
                }
                _ => row.reason,
            };
            let line = Line::new(
                if row.agrees {
                    Tone::Plain
                } else {
                    Tone::Unsure
                },
                sign,
            )
            .and(Tone::Accent, row.gateway_rule.unwrap_or(&ours));
            page.add(line.and(Tone::Plain, format!("  {said}")), 4);
        }
    }

    fn add_stages(&self, page: &mut Page) {
        page.heading("Stages");
        let name_width = self
            .local
            .stages
            .iter()
            .map(|(name, _)| text::width(name))
            .max()
            .unwrap_or(0)
            + 2;
        for (name, outcome) in &self.local.stages {
            let (tone, detail) = match outcome {
                StageOutcome::Skipped(reason) => (Tone::Dim, reason.clone()),
                StageOutcome::Ran {
                    hits,
                    clear,
                    not_checked,
                } => {
                    let counts = [
                        (hits, "fired"),
                        (clear, "clear"),
                        (not_checked, "not checked"),
                    ];
                    let said: Vec<_> = counts
                        .iter()
                        .filter(|(count, _)| **count > 0)
                        .map(|(count, word)| format!("{count} {word}"))
                        .collect();
                    (
                        if *hits > 0 { Tone::Accent } else { Tone::Plain },
                        said.join(", "),
                    )
                }
            };
            let line = Line::new(Tone::Plain, format!("  {}", text::fit(name, name_width)))
                .and(tone, text::fit(outcome.word(), 13));
            page.add(line.and(Tone::Dim, detail), name_width + 15);
        }
        let mut by_reason: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for check in &self.local.not_checked {
            by_reason
                .entry(&check.reason)
                .or_default()
                .push(&check.rule.name);
        }
        if !by_reason.is_empty() {
            page.heading("Not checked, and worth no points");
        }
        for (reason, names) in by_reason {
            let listed = if names.len() > 8 {
                format!("{} and {} more", names[..6].join(", "), names.len() - 6)
            } else {
                names.join(", ")
            };
            page.add(
                Line::new(Tone::Dim, format!("  {listed}: ")).and(Tone::Plain, reason),
                4,
            );
        }
    }
}

fn add_advice(page: &mut Page, advice: Option<&str>) {
    if let Some(advice) = advice {
        page.add(
            Line::new(Tone::Accent, "  → ").and(Tone::Dim, advice),
            INDENT + 2,
        );
    }
}

fn outcome(verdict: &Verdict, width: usize) -> Line {
    let score = verdict.score.map(|score| match verdict.threshold {
        Some(threshold) => format!("{} of {}", points(score), points(threshold)),
        None => points(score),
    });
    // Where room is short, a score beside its threshold says the same.
    let word = verdict
        .spam
        .filter(|_| width >= 48 || verdict.threshold.is_none())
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
    Line::new(
        tone,
        format!(
            " {}",
            if said.is_empty() {
                "no verdict".into()
            } else {
                said.join(", ")
            }
        ),
    )
}
