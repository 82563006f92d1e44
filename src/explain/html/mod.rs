//! A page for a ticket: one file that runs nothing, loads nothing and links nowhere.

mod appendix;
mod facts;
mod markup;
mod route;
mod weights;

pub use facts::facts;

use crate::{assets::Assets, text};
use anyhow::{Context, Result};
use markup::{Html, tag};
use serde_json::Value;

const STYLE: &str = "html/page.css";
const REDACTED: &str = "The recipients' addresses and names are redacted, and links are cut to their hosts. Tracking codes in headers and evidence may remain.";

/// The page on some messages, from the [`facts`] of each.
pub fn page(messages: &[Value], assets: &Assets) -> Result<String> {
    let style = assets.find(STYLE)?.context("the style sheet is missing")?;
    let several = text::count(messages.len(), "message");
    let (title, contents) = match messages {
        [only] => (title(only), Html::default()),
        _ => (several.clone(), contents(messages, &several)),
    };
    let articles = messages.iter().zip(1..).map(|(facts, number)| {
        let place = facts["place"].as_str().unwrap_or_default();
        match messages.len() {
            1 => article(facts, "Mail report"),
            all => article(facts, &format!("Message {number} of {all} · {place}")),
        }
    });
    let is_redacted = messages.iter().any(|facts| facts["redacted"] == true);
    let (version, today) = (
        env!("CARGO_PKG_VERSION"),
        jiff::Timestamp::now().strftime("%-d %b %Y"),
    );
    let made_by = format!("Made by whyspam {version} on {today}.");
    let footer = tag("p", is_redacted.then_some(REDACTED)).and(tag("p", made_by));
    let body = tag("main", contents.and(articles.collect::<Html>())).and(tag("footer", footer));
    Ok(body.into_document(&format!("whyspam: {title}"), &style.text))
}

fn title(facts: &Value) -> String {
    let subject = facts["subject"].as_str().filter(|it| !it.trim().is_empty());
    match (subject, facts["fragment"].as_str()) {
        (Some(subject), _) => text::shorten(subject, 200),
        (None, Some(kind)) => format!("A paste: {kind}"),
        (None, None) => "(no subject)".into(),
    }
}

fn contents(messages: &[Value], heading: &str) -> Html {
    let entry = |facts: &Value| {
        tag("b", title(facts))
            .and(tag("span.note", revealed(&facts["from"])))
            .and(tag("p", &facts["sentences"][0]))
    };
    tag("nav", tag("h1", heading).and(list("ol", messages, entry)))
}

fn article(facts: &Value, label: &str) -> Html {
    let heading = tag("p.label", label).and(tag("h1", title(facts)));
    let enclosed = items(&facts["enclosed"]).iter().zip(1..);
    let enclosed = enclosed.map(|(inner, number)| {
        let how = inner["enclosure"].as_str().unwrap_or_default();
        article(inner, &format!("Enclosed message {number} ({how})"))
    });
    let parts = [
        tag("header", heading),
        answer(facts),
        envelope(facts),
        section("What to do", remedies(facts)),
        items(&facts["refusals"]).iter().map(refusal).collect(),
        section("Published rules for senders", requirements(facts)),
        section("This sender's other mail", history(&facts["history"])),
        section("Scores", weights::scores(facts)),
        section("Route", route::picture(facts)),
        section("Authentication", route::authentication(facts)),
        appendix::folds(facts),
        enclosed.collect(),
    ];
    tag("article", Html::from_iter(parts))
}

fn answer(facts: &Value) -> Html {
    let sentences = items(&facts["sentences"]).iter().filter_map(Value::as_str);
    let rest: Vec<_> = sentences.skip(1).collect();
    let limits = items(&facts["limits"]).iter();
    let said = tag("p.lead", &facts["sentences"][0])
        .and(tag("p", rest.join(" ")))
        .and(Html::from_iter(limits.map(|it| tag("p.unsure", it))));
    tag("div.answer", said)
}

/// What a postmaster needs to find the message in a log.
fn envelope(facts: &Value) -> Html {
    let from = match (revealed(&facts["from_name"]), revealed(&facts["from"])) {
        (Some(name), Some(address)) => Some(format!("{name} <{address}>")),
        (name, address) => address.or(name),
    };
    let rows = [
        ("From", from),
        ("To", revealed(&facts["to"])),
        ("Date", time(&facts["date"])),
        ("Sending IP", revealed(&facts["origin_ip"])),
        ("Message-ID", revealed(&facts["message_id"])),
    ];
    let rows = rows.map(|(name, value)| row(name, value.map(|it| text::shorten(&it, 300))));
    tag("dl.envelope", Html::from_iter(rows))
}

fn remedies(facts: &Value) -> Html {
    // Whoever reads a ticket is not the "you" who asked.
    let asker = match facts["bounce"].is_null() {
        true => "Recipient",
        false => "Author",
    };
    let rows = items(&facts["remedies"]).iter().map(|remedy| {
        let who = match remedy["for"].as_str() {
            Some("sender") => "Sender",
            Some("postmaster") => "Postmaster",
            _ => asker,
        };
        row(who, &remedy["step"])
    });
    tag("dl.steps", Html::from_iter(rows))
}

fn refusal(refusal: &Value) -> Html {
    let rows = items(&refusal["facts"]).iter();
    let rows = rows.map(|pair| row(&pair[0], &pair[1]));
    section(&refusal["heading"], tag("dl", Html::from_iter(rows)))
}

fn requirements(facts: &Value) -> Html {
    let item = |requirement: &Value| {
        let (selector, status) = match requirement["status"].as_str() {
            Some("met") => ("li.wanted", "✓ met"),
            Some("failed") => ("li.spam", "✗ failed"),
            Some("not_applicable") => ("li.idle", "– does not apply"),
            _ => ("li.unsure", "? unknown"),
        };
        let said = tag("p", &requirement["evidence"]).and(tag("p.note", breach(requirement)));
        let parts = tag("b", &requirement["title"]).and(tag("span.status", status));
        tag(selector, parts.and(tag("div", said)))
    };
    let all = items(&facts["requirements"]);
    let is_judged = |it: &Value| it["status"] == "met" || it["status"] == "failed";
    let all = all
        .iter()
        .any(is_judged)
        .then(|| Html::from_iter(all.iter().map(item)));
    tag("ul.checklist", all)
}

/// Whose rule a failure breaks, and where to read it.
fn breach(requirement: &Value) -> Option<String> {
    let rule = requirement["rule"]
        .as_str()
        .filter(|_| requirement["status"] == "failed")?;
    let when = match requirement["is_newer"] == true {
        true => ", which is newer than the message",
        false => "",
    };
    let source = requirement["source"]
        .as_str()
        .map(|source| format!("See {source}"));
    Some(joined(
        [Some(format!("That breaks {rule}{when}.")), source],
        " ",
    ))
}

fn history(history: &Value) -> Html {
    let differences = list("ul", items(&history["differences"]), |it| {
        (&it["text"]).into()
    });
    tag("p", &history["overview"])
        .and(differences.headed(tag("h3", "What is different this time")))
        .and(tag("p.note", &history["advice"]))
}

fn section(heading: impl Into<Html>, content: Html) -> Html {
    tag("section", content.headed(tag("h2", heading)))
}

/// One entry of a `dl`, if it has a value.
fn row(name: impl Into<Html>, value: impl Into<Html>) -> Html {
    tag("dd", value).headed(tag("dt", name))
}

fn list(selector: &'static str, all: &[Value], item: impl Fn(&Value) -> Html) -> Html {
    let all = all.iter().map(|each| tag("li", item(each)));
    tag(selector, Html::from_iter(all))
}

fn items(array: &Value) -> &[Value] {
    array.as_array().map_or(&[], Vec::as_slice)
}

/// For names and addresses, in which an invisible character is a disguise.
fn revealed(value: &Value) -> Option<String> {
    value.as_str().map(text::reveal)
}

/// In UTC, since the reader may be in another zone.
fn time(value: &Value) -> Option<String> {
    let time: jiff::Timestamp = value.as_str()?.parse().ok()?;
    Some(time.strftime("%-d %b %Y %H:%M:%S UTC").to_string())
}

/// The parts that are there, in one line.
fn joined(parts: impl IntoIterator<Item = Option<String>>, between: &str) -> String {
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    parts.join(between)
}
