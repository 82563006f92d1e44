//! The Why page: the gateway's rules beside ours, with weights as bars.

use super::{
    Explanation, Trial,
    compare::comparison,
    page::{Line, Page, Target, Tone},
    percent, points, remedies, requirements, signed,
    summary::summary,
};
use crate::{
    score::{Leaning, Score, StageOutcome},
    spamassassin::Unfolded,
    text,
    upstream::Verdict,
};
use std::collections::BTreeMap;

const SIDE_BY_SIDE_FROM: usize = 76;
const INDENT: usize = 2;
const MAX_INDENT: usize = 8;
const EVIDENCE_SHOWN: usize = 3;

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

pub fn page(explanation: &Explanation, width: usize, options: &WhyOptions) -> Page {
    let mut page = Page::new(width);
    let sentences = summary(explanation).into_iter().enumerate();
    let line = sentences.fold(Line::default(), |line, (place, sentence)| match place {
        0 => line.and(Tone::Strong, sentence),
        _ => line.and(Tone::Plain, format!(" {sentence}")),
    });
    page.add(line, 0);
    if let Some(note) = explanation.message.rebuilt_note() {
        page.paragraph(0, Tone::Unsure, note);
    }
    for limit in &explanation.message.limits {
        page.paragraph(0, Tone::Unsure, limit);
    }
    page.gap();
    super::bounce::add_section(explanation, &mut page);
    if !explanation.is_rerun() {
        page.append(gateway_column(explanation, width, options));
        add_steps(explanation, &mut page);
        return page;
    }
    if width >= SIDE_BY_SIDE_FROM && !options.in_full && !explanation.upstream.is_empty() {
        let half = (width - 3) / 2;
        page.append_columns(
            gateway_column(explanation, half, options),
            local_column(explanation, width - 3 - half, options),
        );
    } else {
        page.append(gateway_column(explanation, width, options));
        page.gap();
        page.append(local_column(explanation, width, options));
    }
    super::history::add_section(explanation, &mut page);
    add_steps(explanation, &mut page);
    add_comparison(explanation, &mut page);
    add_stages(&explanation.local, &mut page);
    page
}

/// A bounce has its remedies beside each failure.
fn add_steps(explanation: &Explanation, page: &mut Page) {
    if explanation.bounce.is_none() {
        remedies::add_section(&remedies::of(explanation), page);
        requirements::add_section(&requirements::of(explanation), page);
    }
}

fn gateway_column(explanation: &Explanation, width: usize, options: &WhyOptions) -> Page {
    let mut page = Page::new(width);
    if explanation.upstream.is_empty() {
        page.paragraph(
            0,
            Tone::Dim,
            "No filter that whyspam knows left a verdict on this message.",
        );
    }
    for (index, verdict) in explanation.upstream.iter().enumerate() {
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
        add_gateway_rules(explanation, &mut page, index, options);
        for note in &verdict.notes {
            page.paragraph(0, Tone::Dim, note);
        }
    }
    page
}

fn add_gateway_rules(
    explanation: &Explanation,
    page: &mut Page,
    index: usize,
    options: &WhyOptions,
) {
    let verdict = &explanation.upstream[index];
    let weighed_rules = verdict.rules.iter().enumerate().map(|(place, rule)| {
        let description = explanation.description(verdict, rule);
        let size = rule.weight.or(description.usual_weight).map(f64::abs);
        (size, place, rule, description)
    });
    let mut rules: Vec<_> = weighed_rules.collect();
    // An unknown weight comes before one of nothing.
    rules.sort_by(|a, b| b.0.unwrap_or(0.001).total_cmp(&a.0.unwrap_or(0.001)));
    let largest = rules.iter().filter_map(|rule| rule.0).reduce(f64::max);
    let limit = verdict.threshold.filter(|limit| *limit > 0.0);
    let full_bar = largest.unwrap_or(0.0).min(limit.unwrap_or(f64::MAX));
    let cells = bar_cells(page);
    let per_cell = full_bar.max(4.0) / cells as f64;
    let mut estimated = false;
    for (_, place, rule, description) in rules {
        let target = Target::Upstream(index, place);
        let in_full = options.in_full || options.expanded == Some(target);
        let weight = match (rule.weight, description.usual_weight) {
            (Some(weight), _) => weighed(weight, "", per_cell, cells),
            (None, Some(usual)) => weighed(usual, "~", per_cell, cells),
            (None, None) if largest.is_some() => Line::new(Tone::Dim, "    ?").padded(7 + cells),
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
                let meaning = description.meaning.as_deref();
                let meaning = meaning.unwrap_or("Its meaning is unknown.");
                page.paragraph(INDENT, Tone::Plain, meaning);
                if let Some(detail) = &rule.detail {
                    page.paragraph(INDENT, Tone::Dim, text::shorten(detail, 300));
                }
            }
            if let Some(unfolded) = explanation.unfolded(&rule.name) {
                add_tree(page, &unfolded, INDENT);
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

fn local_column(explanation: &Explanation, width: usize, options: &WhyOptions) -> Page {
    let mut page = Page::new(width);
    let (profile, untried) = (&explanation.local.profile, Trial::new());
    let trial = options.trial.unwrap_or(&untried);
    let rating = explanation.rating_with(trial);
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
    if rating != explanation.local.rating {
        page.paragraph(
            0,
            Tone::Unsure,
            format!(
                "With your changes; it was {}.",
                points(explanation.local.rating.total)
            ),
        );
    }
    if profile.name != "default" && !band.actions.is_empty() {
        let actions: Vec<_> = band.actions.iter().map(ToString::to_string).collect();
        page.paragraph(0, Tone::Dim, format!("Action: {}", actions.join(", ")));
    }
    if explanation.local.hits.is_empty() {
        page.paragraph(0, Tone::Dim, "No rule fired.");
    }
    let cells = bar_cells(&page);
    let per_cell = (profile.threshold * 0.8).max(1.0) / cells as f64;
    for (index, hit) in explanation.local.hits.iter().enumerate() {
        let description = explanation.local_description(&hit.rule);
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
            let (shown, room) = match in_full {
                true => (usize::MAX, usize::MAX),
                false => (EVIDENCE_SHOWN, 3 * width.saturating_sub(INDENT + 6)),
            };
            let evidence = hit.evidence.iter().take(shown);
            let evidence: Vec<_> = evidence.map(|piece| piece.text.as_str()).collect();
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

fn add_comparison(explanation: &Explanation, page: &mut Page) {
    let rows = comparison(explanation);
    if let Some(verdict) = explanation.gateway().filter(|_| !rows.is_empty()) {
        page.heading(format!("{} beside whyspam", verdict.title));
    }
    for row in rows {
        let ours = row.local_rules.join(", ");
        let sign = match row.agrees {
            true => Line::new(Tone::Plain, "  = "),
            false => Line::new(Tone::Unsure, "  ≠ "),
        };
        let said = match row.gateway_rule {
            Some(rule) if row.agrees && ours != rule => {
                format!("whyspam finds this too, as {ours}.")
            }
            _ => row.reason,
        };
        let line = sign.and(Tone::Accent, row.gateway_rule.unwrap_or(&ours));
        page.add(line.and(Tone::Plain, format!("  {said}")), 4);
    }
}

fn add_stages(local: &Score, page: &mut Page) {
    page.heading("Stages");
    let name_width = local
        .stages
        .iter()
        .map(|(name, _)| text::width(name))
        .max()
        .unwrap_or(0)
        + 2;
    for (name, outcome) in &local.stages {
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
    for check in &local.not_checked {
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

/// An installed SpamAssassin rule, opened up as a tree of the sub-rules that fired.
fn add_tree(page: &mut Page, rule: &Unfolded, indent: usize) {
    for evidence in &rule.evidence {
        page.paragraph(
            indent,
            Tone::Mark,
            text::shorten(&evidence.text, 2 * page.width),
        );
    }
    if let Some(note) = &rule.note {
        page.paragraph(indent, Tone::Unsure, note);
    }
    for part in &rule.parts {
        page.add(
            Line::default()
                .padded(indent)
                .and(Tone::Border, "└ ")
                .and(Tone::Accent, &part.name),
            indent + 2,
        );
        add_tree(page, part, (indent + 2).min(MAX_INDENT));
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
    match said.is_empty() {
        true => Line::new(tone, " no verdict"),
        false => Line::new(tone, format!(" {}", said.join(", "))),
    }
}
