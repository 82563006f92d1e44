//! The page of each tab. Those that show the message itself take the places to highlight.

use super::{
    Explanation,
    page::{Line, Page, Tone},
    route,
};
use crate::{
    message::{Link, LinkKind, Place},
    text,
};
use std::ops::Range;

/// Laying out more than this would make the screen wait.
pub const MAX_SHOWN_BYTES: usize = 200_000;

pub fn ranges(marks: &[Place], pick: impl Fn(&Place) -> Option<Range<usize>>) -> Vec<Range<usize>> {
    let mut ranges: Vec<_> = marks.iter().filter_map(pick).collect();
    ranges.sort_by_key(|range| range.start);
    ranges
}

impl Explanation {
    pub fn route_page(&self, width: usize, marks: &[Place]) -> Page {
        route::page(self, width, marks)
    }

    pub fn message_page(&self, width: usize, marks: &[Place]) -> Page {
        let (message, mut page) = (&self.message, Page::new(width));
        for name in ["From", "Reply-To", "To", "Date", "Subject"] {
            if let Some(value) = message.value(name) {
                let tone = if name == "Subject" {
                    Tone::Strong
                } else {
                    Tone::Plain
                };
                page.add(
                    Line::new(Tone::Dim, text::fit(name, 9))
                        .and(tone, text::shorten(&text::reveal(value), 3 * width)),
                    9,
                );
            }
        }
        page.gap();
        let body = &message.body;
        let marked = ranges(marks, |place| match place {
            Place::Text(range) => Some(range.clone()),
            _ => None,
        });
        let shown = &body.text[..body.text.floor_char_boundary(MAX_SHOWN_BYTES)];
        let mut anchors = body
            .own_links()
            .iter()
            .filter(|link| link.kind == LinkKind::Anchor)
            .peekable();
        let push = |line: &mut Line, tone, from, to| {
            line.push_marked(tone, shown.get(from..to).unwrap_or_default(), from, &marked)
        };
        let mut start = 0;
        for row in shown.split('\n') {
            let (mut line, mut done, end) = (Line::default(), start, start + row.len());
            while let Some(link) = anchors.next_if(|link| link.span.end <= end) {
                let (from, to) = (link.span.start.max(done), link.span.end.max(done));
                push(&mut line, Tone::Plain, done, from);
                push(&mut line, Tone::Link, from, to);
                line.push(Tone::Dim, &format!(" <{}>", short_target(link)));
                done = to;
            }
            push(&mut line, Tone::Plain, done, end);
            page.add(line, 0);
            start = end + 1;
        }
        if body.text.is_empty() {
            page.paragraph(0, Tone::Dim, "It has no text.");
        }
        add_cut_note(&mut page, body.text.len());
        if let Some(hidden) = body
            .html
            .as_ref()
            .map(|html| &html.hidden)
            .filter(|hidden| !hidden.is_empty())
        {
            page.heading("Hidden from the reader");
            page.paragraph(
                0,
                Tone::Dim.or_mark(&Place::Hidden, marks),
                text::shorten(hidden, 5_000),
            );
        }
        page
    }

    pub fn links_page(&self, width: usize, marks: &[Place]) -> Page {
        let (body, mut page) = (&self.message.body, Page::new(width));
        let mut seen = foldhash::HashSet::default();
        let links =
            body.links.iter().enumerate().filter(|(index, link)| {
                seen.insert(&link.url) || marks.contains(&Place::Link(*index))
            });
        let (pictures, links): (Vec<_>, Vec<_>) = links
            .take(1_000)
            .partition(|(_, link)| link.kind == LinkKind::Image);
        if links.is_empty() {
            page.paragraph(0, Tone::Dim, "It has no links.");
        }
        let (enclosed, links) = (links.into_iter()).partition(|(_, link)| link.enclosed.is_some());
        for (title, links) in [
            ("Links, and where they really lead", links),
            ("Links in attached mail", enclosed),
            ("Pictures, which whyspam never loads", pictures),
        ] {
            if !links.is_empty() {
                page.heading(title);
            }
            for (index, link) in links {
                let mut line = Line::new(Tone::Plain, "  ").and(
                    Tone::Accent.or_mark(&Place::Link(index), marks),
                    short_target(link),
                );
                let label = Some(body.label(link))
                    .filter(|label| link.kind == LinkKind::Anchor && !label.is_empty());
                if let Some(label) = label {
                    line.push(
                        Tone::Plain,
                        &format!("  shown as “{}”", text::shorten(label, 80)),
                    );
                }
                if link.kind == LinkKind::Form {
                    line.push(Tone::Unsure, "  receives a form");
                }
                page.add(line, 4);
                page.paragraph(
                    4,
                    Tone::Dim,
                    text::shorten(&text::reveal(&link.url), 2 * width.saturating_sub(4)),
                );
            }
        }
        page.heading("Parts and files");
        for (index, part) in body.parts_and_files() {
            let (indent, unnamed) = match body.is_enclosed(index, part) {
                true => (4, "A file with no name".into()),
                false => (2, format!("Part {}", index + 1)),
            };
            let name = part.name.as_deref().map_or(unnamed, text::reveal);
            let tone = match part.is_attachment() {
                true => Tone::Accent,
                false => Tone::Plain,
            };
            let tone = tone.or_mark(&Place::Part(index), marks);
            let size = (!part.is_container)
                .then(|| indicatif::DecimalBytes(part.content.len() as u64).to_string());
            let sniffed = infer::get(&part.content)
                .filter(|kind| part.is_attachment() && kind.mime_type() != part.content_type);
            let facts = [
                Some(part.content_type.clone()),
                part.charset.clone(),
                part.declared_encoding.clone(),
                size,
                sniffed.map(|kind| format!("really {}", kind.extension())),
            ];
            let facts: Vec<_> = facts.into_iter().flatten().collect();
            page.add(
                Line::new(Tone::Plain, " ".repeat(indent))
                    .and(tone, text::shorten(&name, 200))
                    .and(
                        Tone::Dim,
                        format!("  {}", text::shorten(&facts.join(", "), 200)),
                    ),
                indent + 2,
            );
            // Office documents are zip files too, but their insides tell a reader nothing.
            for member in part
                .members
                .iter()
                .filter(|_| infer::get(&part.content).is_some_and(|kind| kind.extension() == "zip"))
                .take(20)
            {
                page.paragraph(
                    indent + 2,
                    Tone::Dim,
                    text::shorten(&text::reveal(&member.name), 200),
                );
            }
        }
        page
    }

    pub fn raw_page(&self, width: usize, marks: &[Place]) -> Page {
        let (raw, mut page) = (&self.message.raw, Page::new(width));
        if let Some(note) = self.message.rebuilt_note() {
            page.paragraph(0, Tone::Unsure, note);
        }
        let marked = ranges(marks, |place| match place {
            Place::Raw(range) => Some(range.clone()),
            _ => None,
        });
        let mut start = 0;
        for row in raw[..raw.len().min(MAX_SHOWN_BYTES)].split_inclusive(|&byte| byte == b'\n') {
            let end = start + row.len();
            let is_marked = marked
                .iter()
                .any(|mark| mark.start < end && mark.end > start);
            let row = String::from_utf8_lossy(row.trim_ascii_end()).replace('\t', "    ");
            let (name, rest) = match row.split_once(':') {
                Some((name, _)) if start < self.message.body_start && !name.contains(' ') => {
                    row.split_at(name.len() + 1)
                }
                _ => ("", row.as_str()),
            };
            page.add(
                Line::new(Tone::Accent, name)
                    .and(if is_marked { Tone::Mark } else { Tone::Plain }, rest),
                0,
            );
            start = end;
        }
        add_cut_note(&mut page, raw.len());
        page
    }
}

fn add_cut_note(page: &mut Page, length: usize) {
    if length > MAX_SHOWN_BYTES {
        page.paragraph(
            0,
            Tone::Unsure,
            format!(
                "… and {} more, not shown.",
                indicatif::DecimalBytes((length - MAX_SHOWN_BYTES) as u64)
            ),
        );
    }
}

fn short_target(link: &Link) -> String {
    text::shorten(
        &text::reveal(if link.host.is_empty() {
            &link.url
        } else {
            &link.host
        }),
        80,
    )
}
