//! An installed SpamAssassin rule, opened up as a tree of the sub-rules that fired.

use super::page::{Line, Page, Tone};
use crate::{spamassassin::Unfolded, text};

const MAX_INDENT: usize = 8;

pub fn add_tree(page: &mut Page, rule: &Unfolded, indent: usize) {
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
