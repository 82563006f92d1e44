//! The Why page's last sections: where the gateway and we differ, the stages, and what was not checked.

use crate::{
    explain::{
        Explanation,
        compare::comparison,
        page::{Fold, Line, Page, Tone},
    },
    score::{Score, StageOutcome},
    text,
};
use std::collections::BTreeMap;

pub fn add_sections(explanation: &Explanation, page: &mut Page) {
    if explanation.is_rerun() {
        add_comparison(explanation, page);
        add_stages(&explanation.local, page);
        add_not_checked(&explanation.local, page);
    }
}

fn add_comparison(explanation: &Explanation, page: &mut Page) {
    let rows = comparison(explanation);
    let Some(verdict) = explanation.gateway().filter(|_| !rows.is_empty()) else {
        return;
    };
    let agreed = rows.iter().filter(|row| row.agrees).count();
    let gist = format!(
        "they agree on {agreed} of {}",
        text::count(rows.len(), "finding")
    );
    let title = format!("{} beside whyspam", verdict.title);
    page.section(Fold::Comparison, &title, &gist, |page| {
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
    });
}

fn add_stages(local: &Score, page: &mut Page) {
    let hit = local
        .stages
        .iter()
        .filter(|(_, it)| matches!(it, StageOutcome::Ran { hits: 1.., .. }));
    let gist = format!("rules fired in {} of {}", hit.count(), local.stages.len());
    let name_width = local
        .stages
        .iter()
        .map(|(name, _)| text::width(name))
        .max()
        .unwrap_or(0)
        + 2;
    page.section(Fold::Stages, "Stages", &gist, |page| {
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
    });
}

fn add_not_checked(local: &Score, page: &mut Page) {
    let mut by_reason: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for check in &local.not_checked {
        by_reason
            .entry(&check.reason)
            .or_default()
            .push(&check.rule.name);
    }
    if by_reason.is_empty() {
        return;
    }
    let gist = text::count(local.not_checked.len(), "rule");
    page.section(
        Fold::NotChecked,
        "Not checked, and worth no points",
        &gist,
        |page| {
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
        },
    );
}
