//! What is folded away at the end: links, files, checks that did not run, and headers.

use super::{
    items, joined, list,
    markup::{Html, tag},
    revealed, row,
};
use crate::text;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

pub fn folds(facts: &Value) -> Html {
    let (files, headers) = (items(&facts["attachments"]), items(&facts["headers"]));
    let unchecked = items(&facts["local"]["not_checked"]);
    let links: BTreeSet<_> = items(&facts["links"]).iter().filter_map(dead).collect();
    let dead_links = links.iter().map(|link| tag("li", tag("code", &**link)));
    let dead_links = tag("ul.plain", Html::from_iter(dead_links));
    let folds = [
        ("Links, made harmless", links.len(), dead_links),
        ("Files", files.len(), list("ul.plain", files, file)),
        (
            "Not checked, and worth no points",
            unchecked.len(),
            by_reason(unchecked),
        ),
        ("Headers", headers.len(), list("ul.plain", headers, header)),
    ];
    let fold = |(name, count, content): (&str, usize, Html)| {
        tag(
            "details",
            content.headed(tag("summary", format!("{name} ({count})"))),
        )
    };
    folds.into_iter().map(fold).collect()
}

/// A link in the form that abuse desks use, which no ticket system or PDF viewer makes live again.
fn dead(link: &Value) -> Option<String> {
    let link = revealed(&link["url"]).or(revealed(&link["host"]))?;
    let link = text::shorten(&link, 300).replace("://", "[://]");
    Some(link.replace('.', "[.]"))
}

fn file(file: &Value) -> Html {
    let size = file["size"].as_u64().map(indicatif::DecimalBytes);
    let about = [revealed(&file["type"]), size.map(|it| it.to_string())];
    tag("code", revealed(&file["name"])).and(tag("span.note", joined(about, ", ")))
}

fn by_reason(checks: &[Value]) -> Html {
    let mut names: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for check in checks {
        let alike = names.entry(check["reason"].as_str()).or_default();
        alike.push(revealed(&check["name"]));
    }
    let rows = (names.into_iter()).map(|(reason, names)| row(reason, joined(names, ", ")));
    tag("dl.stacked", Html::from_iter(rows))
}

fn header(header: &Value) -> Html {
    let name = Html::from(&header["name"]).and(":");
    tag("code", tag("b", name).and(&header["value"]))
        .and(tag("p.note", &header["meaning"]))
        .and(tag("p.note.unsure", &header["doubt"]))
}
