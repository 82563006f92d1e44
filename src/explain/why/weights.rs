//! Draws a scorecard, with its weights as bars: folded for the screen, brief for a terminal, or whole.

use super::scorecard::{Rule, Scorecard};
use crate::{
    explain::{
        page::{Fold, Line, Page, Target, Tone},
        signed,
    },
    spamassassin::Unfolded,
    text,
};

const INDENT: usize = 2;
const MAX_TREE_DEPTH: usize = 3;
/// A meaning that would get fewer columns than this is wrapped, and not cut.
const LEAST_MEANING: usize = 24;

pub fn add_folded(card: &Scorecard, page: &mut Page, expanded: Option<Target>) {
    let is_all_open = page.folding.as_ref().is_some_and(|it| it.is_all_open);
    let add = |page: &mut Page, rule: &Rule| {
        page.item(rule.target, |page| {
            match is_all_open || expanded == Some(rule.target) {
                true => add_expanded(card, rule, page),
                false => add_line(card, rule, page),
            }
        })
    };
    add_heading(card, page);
    let (idle, counted): (Vec<_>, Vec<_>) = card.rules.iter().partition(|rule| rule.is_idle);
    counted.iter().for_each(|rule| add(page, rule));
    if !idle.is_empty() {
        let title = text::count(idle.len(), "rule") + " worth nothing";
        page.section(Fold::Idle(card.verdict), &title, "", |page| {
            idle.iter().for_each(|rule| add(page, rule))
        });
    }
    add_legend(card, page);
    if let (Some(verdict), [first, ..]) = (card.verdict, card.notes) {
        let title = text::count(card.notes.len(), "note");
        page.section(Fold::Notes(verdict), &title, first, |page| {
            (card.notes.iter()).for_each(|note| page.paragraph(INDENT, Tone::Dim, note))
        });
    }
}

pub fn add_brief(card: &Scorecard, page: &mut Page, most_rules: usize) {
    add_heading(card, page);
    let counted = card.rules.iter().filter(|rule| !rule.is_idle);
    for rule in counted.clone().take(most_rules) {
        add_wrapped(card, rule, page);
    }
    let left_out = counted.count().saturating_sub(most_rules);
    if left_out > 0 {
        let lighter = text::count(left_out, "lighter rule");
        page.paragraph(INDENT, Tone::Dim, format!("… and {lighter}"));
    }
    add_legend(card, page);
}

pub fn add_whole(card: &Scorecard, page: &mut Page) {
    add_heading(card, page);
    let cells = (page.width / 7).clamp(4, 10);
    for rule in &card.rules {
        let tone = if rule.is_idle {
            Tone::Dim
        } else {
            Tone::Accent
        };
        page.add(weight(card, rule, cells).and(tone, rule.name), INDENT);
        page.paragraph(INDENT, Tone::Plain, &rule.meaning);
        add_grounds(rule, rule.evidence.as_deref(), page, INDENT);
    }
    add_legend(card, page);
    for note in card.notes {
        page.paragraph(0, Tone::Dim, note);
    }
}

fn add_heading(card: &Scorecard, page: &mut Page) {
    page.gap();
    page.add(card.heading.clone(), INDENT);
    for (tone, remark) in &card.remarks {
        page.paragraph(0, *tone, remark);
    }
}

fn add_legend(card: &Scorecard, page: &mut Page) {
    if card.rules.iter().any(|rule| rule.is_estimate) {
        page.paragraph(
            0,
            Tone::Dim,
            "~ is the rule's usual weight. The header gives none.",
        );
    }
}

/// A number and a bar. Points against are solid and credits are shaded, so colour is not needed.
fn weight(card: &Scorecard, rule: &Rule, cells: usize) -> Line {
    let (Some(weight), Some(full_bar)) = (rule.weight, card.full_bar) else {
        let unknown = card
            .full_bar
            .map(|_| Line::new(Tone::Dim, "    ?").padded(7 + cells));
        return unknown.unwrap_or_default();
    };
    let (tone, cell) = match weight {
        -0.05..0.05 => (Tone::Dim, ""),
        ..0.0 => (Tone::Wanted, "░"),
        _ => (Tone::Spam, "█"),
    };
    let filled = (weight.abs() / full_bar * cells as f64).round() as usize;
    let number = format!(
        "{}{}",
        if rule.is_estimate { "~" } else { "" },
        signed(weight)
    );
    Line::new(
        tone,
        format!(
            "{number:>5} {:<cells$} ",
            cell.repeat(filled.clamp(1, cells))
        ),
    )
}

/// The weight in front of a meaning, which has first call on the room.
fn lead(card: &Scorecard, rule: &Rule, width: usize) -> Line {
    weight(card, rule, if width < 100 { 3 } else { 6 }).padded(INDENT)
}

fn name(rule: &Rule) -> Line {
    Line::new(Tone::Dim, rule.name).and(Tone::Unsure, rule.change.as_deref().unwrap_or_default())
}

/// One line, with the name at its right end.
fn add_line(card: &Scorecard, rule: &Rule, page: &mut Page) {
    let (lead, name) = (lead(card, rule, page.width), name(rule));
    let room = page.width.saturating_sub(lead.width() + name.width() + 1);
    if room < LEAST_MEANING {
        add_wrapped(card, rule, page);
        return;
    }
    let meaning = text::shorten(&text::clean(&rule.meaning), room);
    let line = lead
        .and(Tone::Plain, meaning)
        .padded(page.width - name.width());
    page.lines.push(line.then(name));
}

/// Returns the column at which the meaning starts.
fn add_wrapped(card: &Scorecard, rule: &Rule, page: &mut Page) -> usize {
    let (lead, name) = (lead(card, rule, page.width), name(rule));
    let hang = lead.width().min(page.width / 2);
    page.add(lead.and(Tone::Plain, &rule.meaning), hang);
    let column = page.width.saturating_sub(name.width());
    match page.lines.last_mut().filter(|last| last.width() < column) {
        Some(last) => *last = std::mem::take(last).padded(column).then(name),
        None => page.add(Line::default().padded(column).then(name), 0),
    }
    hang
}

fn add_expanded(card: &Scorecard, rule: &Rule, page: &mut Page) {
    let indent = add_wrapped(card, rule, page);
    let room = 2 * page.width.saturating_sub(indent + 6);
    let quotation = rule.quotation.as_ref().map(|it| text::shorten(it, room));
    add_grounds(rule, quotation.as_deref(), page, indent);
}

fn add_grounds(rule: &Rule, evidence: Option<&str>, page: &mut Page, indent: usize) {
    for remark in evidence.into_iter().chain(rule.stand_in) {
        page.paragraph(indent, Tone::Dim, remark);
    }
    if let Some(tree) = &rule.tree {
        add_tree(page, tree, indent, indent + 2 * MAX_TREE_DEPTH);
    }
    if let Some(advice) = &rule.advice {
        let arrow = Line::default().padded(indent).and(Tone::Accent, "→ ");
        page.add(arrow.and(Tone::Dim, advice), indent + 2);
    }
}

/// An installed SpamAssassin rule, opened up as a tree of the sub-rules that fired.
fn add_tree(page: &mut Page, rule: &Unfolded, indent: usize, deepest: usize) {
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
        add_tree(page, part, (indent + 2).min(deepest), deepest);
    }
}
