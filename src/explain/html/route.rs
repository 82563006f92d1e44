//! The route as a line of stations with the delay before each, and what was checked on the way.

use super::{
    items, joined,
    markup::{Html, bar, tag},
    revealed, time,
};
use crate::text;
use serde_json::Value;

/// The latest ones, which are those that can be trusted.
const MOST_HOPS: usize = 100;
/// The seconds that fill a bar, unless some delay is longer.
const LEAST_SCALE: i64 = 60;
const SLOW_FROM: i64 = 300;

pub fn picture(facts: &Value) -> Html {
    let all = items(&facts["route"]);
    let hops = &all[..all.len().min(MOST_HOPS)];
    let delays = hops.iter().filter_map(|hop| hop["delay"].as_i64());
    let scale = delays.fold(LEAST_SCALE, i64::max);
    let start = hops.last().and_then(|first| {
        let name = revealed(&first["ip"]).or(revealed(&first["helo"]))?;
        let name = tag("b", name).and(tag("p.note", "The earliest host on record"));
        Some(tag(selector(first), tag("div", name)))
    });
    let stations = hops.iter().enumerate().rev().map(|(index, hop)| {
        let content = station(hop, facts["handover"] == index).and(delay(hop, scale));
        tag(selector(hop), content)
    });
    let omitted = (all.len() > MOST_HOPS).then(|| {
        let earlier = text::count(all.len() - MOST_HOPS, "earlier hop");
        format!("Left out: {earlier}.")
    });
    let doubt = "A dashed line cannot be verified: the sender could have written that part.";
    let doubt = (hops.iter().any(|hop| hop["trusted"] != true)).then_some(doubt);
    let reason = revealed(&facts["handover_reason"])
        .filter(|_| !hops.is_empty() && facts["handover"].is_null());
    let legend = joined([reason, doubt.map(Into::into), omitted], " ");
    tag("ol.route", Html::from(start).and(Html::from_iter(stations))).and(tag("p.note", legend))
}

fn selector(hop: &Value) -> &'static str {
    match hop["trusted"] == true {
        true => "li",
        false => "li.unverified",
    }
}

fn station(hop: &Value, is_handover: bool) -> Html {
    let said = |before: &str, field: &str| revealed(&hop[field]).map(|it| format!("{before}{it}"));
    let greeting = said("greeting as ", "helo").filter(|_| hop["helo"] != hop["reverse_name"]);
    let client = [
        said("from ", "ip"),
        said("in ", "country"),
        said("named ", "reverse_name"),
        greeting,
    ];
    let link = [time(&hop["time"]), said("", "protocol"), said("", "tls")];
    let name = revealed(&hop["by"]).unwrap_or("An unnamed server".into());
    let handover = is_handover.then_some("entered the recipient's provider");
    let content = tag("b", name)
        .and(tag("span.badge", handover))
        .and(tag("p", joined(client, ", ")))
        .and(tag("p.note", joined(link, " · ")));
    tag("div", content)
}

fn delay(hop: &Value, scale: i64) -> Option<Html> {
    let seconds = hop["delay"].as_i64()?;
    let (length, selector) = (
        text::duration(seconds),
        match seconds {
            SLOW_FROM.. => "div.measure.unsure",
            _ => "div.measure",
        },
    );
    let measure = match seconds {
        ..0 => tag("b", length).and(tag("span.note", "clocks disagree")),
        _ => tag("b", format!("+{length}")).and(bar(0.0, seconds as f64 / scale as f64)),
    };
    Some(tag(selector, measure))
}

pub fn authentication(facts: &Value) -> Html {
    let stated = items(&facts["authentication"]).iter();
    let (trusted, claimed): (Vec<_>, Vec<_>) = stated.partition(|it| it["trusted"] == true);
    let rechecked = items(&facts["recheck"]).iter().collect();
    let groups = [
        ("Checked by the provider at delivery", trusted),
        ("Rechecked by whyspam, when this page was made", rechecked),
        ("Claimed by others, and not credited", claimed),
    ];
    let group = |(heading, results): (&str, Vec<&Value>)| {
        let results = Html::from_iter(results.into_iter().map(result));
        tag("ul.checklist", results).headed(tag("h3", heading))
    };
    groups.into_iter().map(group).collect()
}

fn result(found: &Value) -> Html {
    let result = found["result"].as_str().unwrap_or("unknown");
    let selector = match result {
        _ if found["trusted"] == false => "li.idle",
        "pass" => "li.wanted",
        "fail" => "li.spam",
        _ => "li.unsure",
    };
    let says = revealed(&found["server"]).map(|server| format!("says {server}"));
    let about = [revealed(&found["domain"]), revealed(&found["detail"]), says];
    let content = tag("b", found["method"].as_str().map(str::to_uppercase))
        .and(tag("span.status", result))
        .and(tag("div", joined(about, ", ")));
    tag(selector, content)
}
