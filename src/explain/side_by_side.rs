//! What differs between two messages, such as one that arrived and one that was junked.

use super::{
    Explanation, json,
    numbers::as_printed,
    page::{Line, Page, Tone},
    points, recheck, signed,
};
use crate::{
    message::{LinkKind, registered_domain},
    text,
};
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// A shorter wait on the way is ordinary.
const LONG_DELAY: i64 = 15 * 60;
const MAX_COLUMNS: usize = 300;

struct Section {
    /// As in the JSON.
    key: &'static str,
    title: &'static str,
    facts: fn(&Explanation) -> Vec<Fact>,
}

const SECTIONS: [Section; 5] = [
    Section::new("route", "Route", route),
    Section::new("authentication", "Authentication", authentication),
    Section::new("gateway", "Gateway rules", gateway),
    Section::new("links", "Links", links),
    Section::new("score", "Score", score),
];

impl Section {
    const fn new(
        key: &'static str,
        title: &'static str,
        facts: fn(&Explanation) -> Vec<Fact>,
    ) -> Self {
        Self { key, title, facts }
    }

    /// A fact that a message has several times, such as a signature, is compared as a set.
    fn differences(&self, pair: [&Explanation; 2]) -> Vec<Difference> {
        let facts = pair.map(self.facts);
        let mut seen = BTreeSet::new();
        let firsts = (facts.iter().flatten()).filter(|it| !it.is_gap && seen.insert(&it.name));
        let difference = |first: &Fact| {
            let sides = facts.each_ref().map(|facts| {
                let named: Vec<_> = facts.iter().filter(|it| it.name == first.name).collect();
                let values: BTreeSet<_> = named.iter().map(|it| it.value.as_str()).collect();
                let number = named.first()?.number.filter(|_| values.len() == 1);
                Some((Vec::from_iter(values).join(", "), number))
            });
            let [a, b] = sides.each_ref().map(|side| side.as_ref().map(|it| &it.0));
            (a != b).then(|| Difference {
                name: first.name.clone(),
                meaning: first.meaning.clone(),
                sides,
            })
        };
        firsts.filter_map(difference).collect()
    }
}

#[derive(Default)]
struct Fact {
    name: String,
    value: String,
    /// What the JSON has in place of `value`.
    number: Option<f64>,
    meaning: Option<String>,
    /// It only says why a fact of the other message is missing from this one.
    is_gap: bool,
}

fn fact(name: impl Into<String>, value: impl ToString) -> Fact {
    Fact {
        name: name.into(),
        value: value.to_string(),
        ..Fact::default()
    }
}

fn figure(name: impl Into<String>, number: f64, show: fn(f64) -> String) -> Fact {
    Fact {
        number: Some(number),
        ..fact(name, show(number))
    }
}

fn route(explanation: &Explanation) -> Vec<Fact> {
    let (message, route) = (&explanation.message, &explanation.message.route);
    let origin = route.origin();
    let reverse_name = origin.and_then(|hop| match hop.reverse_name_missing {
        true => Some("missing".into()),
        false => hop.reverse_name.clone(),
    });
    let country = route.handover.and_then(|at| explanation.dns.country_of(at));
    let envelope = message.envelope_from.as_ref().map(|from| from.domain());
    // A provider's many servers differ in name from one message to the next.
    let receiver = origin.and_then(|hop| Some(registered_domain(hop.by.as_ref()?).to_owned()));
    let delays = route.hops.iter().filter_map(|hop| hop.delay);
    let delay = delays.max().filter(|delay| *delay >= LONG_DELAY);
    let ip = origin.and_then(|hop| hop.ip);
    let facts = [
        ("Sending server", ip.map(|ip| ip.to_string())),
        ("Reverse DNS", reverse_name),
        ("HELO", origin.and_then(|hop| hop.helo.clone())),
        ("Country", country.map(Into::into)),
        ("TLS", origin.and_then(|hop| hop.tls.clone())),
        ("Envelope domain", envelope.map(Into::into)),
        ("Received by", receiver),
        ("Hops", Some(route.hops.len().to_string())),
        ("Long delay", delay.map(text::duration)),
    ];
    let known = |(name, value): (&str, Option<String>)| {
        Some(fact(name, value.filter(|value| !value.is_empty())?))
    };
    facts.into_iter().filter_map(known).collect()
}

/// Leaves out the results that the sender could have written.
fn authentication(explanation: &Explanation) -> Vec<Fact> {
    // Two senders who each pass for their own domain do not differ.
    let own = explanation.message.from.as_ref().map(|from| from.domain());
    let outcome = |result: &str, domain: Option<&str>| match domain {
        Some(other) if domain != own => format!("{result} for {other}"),
        _ => result.into(),
    };
    let at_delivery = explanation.message.auth.results.iter().map(|found| {
        let value = outcome(&found.result, found.domain.as_deref());
        fact(found.method.to_uppercase(), value)
    });
    let rechecked = explanation.dns.recheck.iter().flat_map(recheck::results);
    let now = rechecked.map(|found| Fact {
        is_gap: found.result.is_none(),
        ..fact(
            format!("{} now", found.method.to_uppercase()),
            outcome(found.result.unwrap_or("not checked"), found.domain),
        )
    });
    at_delivery.chain(now).collect()
}

fn gateway(explanation: &Explanation) -> Vec<Fact> {
    let mut facts = Vec::new();
    for verdict in explanation.upstream.iter().filter(|it| it.doubt.is_none()) {
        let title = &verdict.title;
        let word = (verdict.spam).map(|spam| if spam { "spam" } else { "not spam" });
        let word = word.or(verdict.label.as_deref()).unwrap_or("ran");
        facts.push(fact(title, word));
        let figures = [
            ("score", verdict.score),
            ("threshold", verdict.threshold),
            ("probability", verdict.probability),
        ];
        facts.extend(figures.into_iter().filter_map(|(name, number)| {
            let show = |number| as_printed(number, true);
            Some(figure(format!("{title} {name}"), number?, show))
        }));
        facts.extend(verdict.rules.iter().map(|rule| Fact {
            meaning: explanation.description(verdict, rule).meaning,
            ..match rule.weight {
                Some(weight) => figure(&rule.name, weight, signed),
                None => fact(&rule.name, "hit"),
            }
        }));
    }
    facts
}

/// By host, since the rest of a link changes with every mailing.
fn links(explanation: &Explanation) -> Vec<Fact> {
    let message = &explanation.message;
    if !message.has_body() {
        return vec![fact("Body", "missing")];
    }
    let on_web = message
        .body
        .own_links()
        .iter()
        .filter(|it| !it.host.is_empty());
    let facts = on_web.map(|link| match link.kind {
        LinkKind::Anchor | LinkKind::Written => fact(&link.host, "link"),
        LinkKind::Image => fact(&link.host, "image"),
        LinkKind::Form => fact(&link.host, "form"),
    });
    facts.collect()
}

fn score(explanation: &Explanation) -> Vec<Fact> {
    let local = &explanation.local;
    let totals = [
        fact("whyspam", &local.band().name),
        figure("whyspam score", local.rating.total, points),
    ];
    let weighed = local.hits.iter().filter(|hit| hit.weight != 0.0);
    let hits = weighed.map(|hit| Fact {
        meaning: explanation.local_description(&hit.rule).meaning,
        ..figure(&hit.rule.name, hit.weight, signed)
    });
    let gaps = local.not_checked.iter().map(|check| Fact {
        is_gap: true,
        ..fact(&check.rule.name, "not checked")
    });
    totals.into_iter().chain(hits).chain(gaps).collect()
}

struct Difference {
    name: String,
    meaning: Option<String>,
    /// For each message that has the fact, its text and any number behind that.
    sides: [Option<(String, Option<f64>)>; 2],
}

/// What tells the reader which message is which.
struct Heading {
    from: Option<String>,
    subject: String,
    date: Option<i64>,
    in_junk: bool,
}

pub struct SideBySide {
    headings: [Heading; 2],
    sections: [(&'static Section, Vec<Difference>); 5],
}

impl SideBySide {
    pub fn new(pair: [&Explanation; 2]) -> Self {
        let heading = |Explanation {
                           message, in_junk, ..
                       }: &Explanation| Heading {
            from: message.from.as_ref().map(|from| from.address.clone()),
            subject: message.subject().into(),
            date: message.arrived().or(message.date),
            in_junk: *in_junk,
        };
        Self {
            headings: pair.map(heading),
            sections: (SECTIONS.each_ref()).map(|section| (section, section.differences(pair))),
        }
    }

    fn summary(&self) -> String {
        let titles = |differ: bool| -> Vec<_> {
            let sections = self.sections.iter();
            let chosen = sections.filter(|(_, found)| found.is_empty() != differ);
            chosen.map(|(it, _)| it.title.to_lowercase()).collect()
        };
        match [true, false].map(|differ| text::join(&titles(differ))) {
            [differing, alike] if differing.is_empty() => format!(
                "They are alike in {alike}. A provider also goes by reputation and complaints, which show in no header."
            ),
            [differing, alike] if alike.is_empty() => format!("They differ in {differing}."),
            [differing, alike] => format!("They differ in {differing}, and are alike in {alike}."),
        }
    }

    pub fn to_json(&self) -> Value {
        let [a, b] = self.headings.each_ref().map(|it| {
            json!({"from": it.from, "subject": it.subject, "date": json::time(it.date), "in_junk": it.in_junk})
        });
        let differences = self.sections.iter().flat_map(|(section, found)| {
            found.iter().map(|it| {
                let [a, b] = it.sides.each_ref().map(|side| {
                    let (text, number) = side.as_ref()?;
                    Some(number.map_or(json!(text), Value::from))
                });
                json!({"section": section.key, "name": it.name, "a": a, "b": b, "meaning": it.meaning})
            })
        });
        json!({"a": a, "b": b, "summary": self.summary(), "differences": differences.collect::<Value>()})
    }

    /// `titles` head the two columns.
    pub fn page(&self, width: usize, titles: [&str; 2]) -> Page {
        let mut page = Page::new(width);
        page.paragraph(0, Tone::Strong, self.summary());
        page.gap();
        let headings = self.headings.each_ref();
        let date = |it: &Heading| {
            let time = it.date.map(|at| text::local_time(at, "%-d %b %Y %H:%M"));
            let parts = [time.as_deref(), it.in_junk.then_some("in Junk")];
            Vec::from_iter(parts.into_iter().flatten()).join(", ")
        };
        let from = |it: &Heading| text::reveal(it.from.as_deref().unwrap_or_default());
        add_row(&mut page, (Tone::Accent, ""), titles.map(Into::into));
        add_row(&mut page, (Tone::Dim, "From"), headings.map(from));
        let subjects = headings.map(|it| text::shorten(&it.subject, 70));
        add_row(&mut page, (Tone::Dim, "Subject"), subjects);
        add_row(&mut page, (Tone::Dim, "Arrived"), headings.map(date));
        for (section, found) in self.sections.iter().filter(|(_, it)| !it.is_empty()) {
            page.heading(section.title);
            for difference in found {
                let cells = (difference.sides.clone()).map(|side| side.unwrap_or_default().0);
                add_row(&mut page, (Tone::Plain, &difference.name), cells);
                if let Some(meaning) = &difference.meaning {
                    page.paragraph(4, Tone::Dim, text::shorten(meaning, MAX_COLUMNS));
                }
            }
        }
        page
    }
}

/// A name too long for its column gets a line of its own, so that it stays whole.
fn add_row(page: &mut Page, (tone, name): (Tone, &str), cells: [String; 2]) {
    const GAP: usize = 2;
    let column = page.width * 7 / 20;
    let indent = page.width - 2 * column;
    let mut lead = Line::new(tone, format!("  {}", text::shorten(name, MAX_COLUMNS)));
    if lead.width() >= indent {
        page.add(std::mem::take(&mut lead), 2);
    }
    let [a, b] = cells.map(|cell| match cell.is_empty() {
        true => vec![Line::new(Tone::Dim, "–")],
        false => {
            Line::new(tone, text::shorten(&cell, MAX_COLUMNS)).wrap(column.saturating_sub(GAP), 0)
        }
    });
    for row in 0..a.len().max(b.len()) {
        let [a, b] = [&a, &b].map(|lines| lines.get(row).cloned().unwrap_or_default());
        let lead = std::mem::take(&mut lead).padded(indent);
        page.lines.push(lead.then(a.padded(column)).then(b));
    }
}
