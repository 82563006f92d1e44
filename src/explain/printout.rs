//! What `explain` prints: the answer and the weights, or everything.

use super::{
    Explanation, HeaderView, Keys,
    page::{Line, Page, Tone},
};
use crate::text;

const BRIEF_LINES: usize = 46;

/// With the line after it and the prompt, it fits a window of 48 lines.
pub fn brief(title: &str, explanation: &Explanation, width: usize, commands: Keys) -> Page {
    let title = text::shorten(title, width.saturating_sub(6));
    let mut page = opening(&title, explanation, width, width.saturating_sub(9));
    let room = BRIEF_LINES.saturating_sub(page.lines.len() + 3);
    page.append(explanation.brief_why_page(width, room, commands));
    page.gap();
    page.paragraph(
        0,
        Tone::Dim,
        "--full adds the evidence, the route, the links and the headers.",
    );
    page
}

pub fn whole(title: &str, explanation: &Explanation, width: usize) -> Page {
    let (message, is_rerun) = (&explanation.message, explanation.is_rerun());
    let mut page = opening(title, explanation, width, 400);
    page.append(explanation.whole_why_page(width));
    let tabs = [
        (
            "Route",
            explanation.route_page(width, &[]),
            is_rerun || !message.route.hops.is_empty(),
        ),
        (
            "Links & files",
            explanation.links_page(width, &[]),
            is_rerun,
        ),
        (
            "Headers",
            explanation.headers_page(width, &[], HeaderView::Printed),
            !message.headers.is_empty(),
        ),
    ];
    for (title, tab, _) in tabs.into_iter().filter(|(.., has_content)| *has_content) {
        add_rule(&mut page, title);
        page.append(tab);
    }
    for (enclosed, number) in explanation.enclosed.iter().zip(1..) {
        page.gap();
        let title = format!("{title}, enclosed message {number}");
        page.append(whole(&title, &enclosed.explanation, width));
    }
    page
}

fn opening(title: &str, explanation: &Explanation, width: usize, longest: usize) -> Page {
    let (message, mut page) = (&explanation.message, Page::new(width));
    add_rule(&mut page, title);
    let is_given = |name: &&str| explanation.is_rerun() || message.header(name).is_some();
    for name in ["From", "Subject"].into_iter().filter(is_given) {
        let mut value = message.value(name).unwrap_or("(none)");
        // A long name must not push the address out of sight.
        if name == "From" && text::width(value) > longest {
            value = message.from.as_ref().map_or(value, |from| &from.address);
        }
        let line = Line::new(Tone::Dim, text::fit(name, 9));
        page.add(line.and(Tone::Plain, text::shorten(value, longest)), 9);
    }
    page.gap();
    page
}

fn add_rule(page: &mut Page, title: &str) {
    page.gap();
    let rule = "─".repeat(page.width.saturating_sub(text::width(title) + 4));
    let line = Line::new(Tone::Border, "── ").and(Tone::Strong, title);
    page.add(line.and(Tone::Border, format!(" {rule}")), 3);
}
