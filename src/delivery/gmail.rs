//! The allow list as a file of filters for Gmail to import.

use crate::{
    message::{Identity, Listed},
    text,
};

/// Gmail is reported to take about 1,500 characters in a filter, and 1,000 filters.
const MAX_SEARCH: usize = 1400;
const MAX_FILTERS: usize = 1000;
const MOST_NAMED: usize = 5;
const OR: &str = " OR ";

pub struct Filters {
    pub xml: String,
    /// How many entries of the allow list it holds.
    pub entries: usize,
    /// What the user should know before importing it.
    pub cautions: Vec<String>,
}

/// `senders` are both lists, as the block list may make exceptions that Gmail will not know of.
pub fn filters(senders: &[Listed]) -> Filters {
    let allowed = senders.iter().filter(|entry| entry.allowed);
    let (kept, left_out): (Vec<_>, Vec<_>) =
        allowed.partition(|entry| condition(&entry.identity).is_some());
    let mut searches: Vec<(&str, String)> = Vec::new();
    for (field, term) in kept.iter().filter_map(|entry| condition(&entry.identity)) {
        match searches.iter_mut().rfind(|(known, _)| *known == field) {
            Some((_, search)) if search.len() + OR.len() + term.len() <= MAX_SEARCH => {
                search.extend([OR, &term])
            }
            _ => searches.push((field, term)),
        }
    }
    let mut cautions = cautions(senders, &kept, &left_out);
    if searches.len() > MAX_FILTERS {
        cautions.push(format!(
            "These are {} filters, and Gmail takes about {MAX_FILTERS}.",
            searches.len()
        ));
    }
    Filters {
        xml: feed(&searches),
        entries: kept.len(),
        cautions,
    }
}

/// The filter's field and what to search it for. `None` if no search would mean the same.
fn condition(identity: &Identity) -> Option<(&'static str, String)> {
    let (field, prefix, name) = match identity {
        Identity::Address(name) => ("from", "", name),
        Identity::Domain(name) => ("from", "@", name),
        Identity::List(name) => ("hasTheWord", "list:", name),
        Identity::Network(_) => return None,
    };
    let is_plain = name.starts_with(|c: char| c.is_alphanumeric() || c == '_')
        && (name.chars()).all(|c| c.is_alphanumeric() || "@._-+=&~".contains(c));
    is_plain.then(|| (field, format!("{prefix}{name}")))
}

fn cautions(senders: &[Listed], kept: &[&Listed], left_out: &[&Listed]) -> Vec<String> {
    let is_network = |entry: &Listed| matches!(entry.identity, Identity::Network(_));
    let is_domain = |entry: &Listed| matches!(entry.identity, Identity::Domain(_));
    let is_overruled = |entry: &Listed| {
        let name = format!(".{}", entry.identity.domain().unwrap_or_default());
        let covers = |wider: &&Listed| name.ends_with(&format!(".{}", wider.identity));
        !entry.allowed && kept.iter().filter(|it| is_domain(it)).any(covers)
    };
    let about = |caution: &str, among: &[&Listed], applies: &dyn Fn(&Listed) -> bool| {
        let concerned = among.iter().filter(|entry| applies(entry));
        let mut names: Vec<_> = concerned.map(|entry| entry.identity.to_string()).collect();
        if names.len() > MOST_NAMED {
            let more = names.split_off(MOST_NAMED - 1).len();
            names.push(format!("{more} more"));
        }
        (!names.is_empty()).then(|| format!("{caution}: {}.", text::join(&names)))
    };
    let all = [
        about(
            "A Gmail filter checks no authentication and may match a display name, so a forger gets through too. \
             whyspam allows these only when authenticated",
            kept,
            &|entry| entry.needs_proof,
        ),
        about(
            "Anyone who claims an address in these domains will skip Spam",
            kept,
            &is_domain,
        ),
        about(
            "Blocked here, but let through by their domain's filter",
            &senders.iter().collect::<Vec<_>>(),
            &is_overruled,
        ),
        about(
            "Left out, as a filter cannot test the sending network",
            left_out,
            &is_network,
        ),
        about(
            "Left out, as a quote or a leading sign would change the search",
            left_out,
            &|entry| !is_network(entry),
        ),
        Some(match kept {
            [] => "The allow list holds nothing for Gmail to import.".into(),
            _ => "Import the file in Gmail under Settings > Filters and Blocked Addresses > Import filters. \
                  Importing again makes duplicates, so delete the earlier filters first."
                .into(),
        }),
    ];
    all.into_iter().flatten().collect()
}

fn feed(searches: &[(&str, String)]) -> String {
    let entry = |(field, search): &(&str, String)| {
        // `condition` lets through no other character that XML reserves.
        let search = search.replace('&', "&amp;");
        format!(
            r#"  <entry>
    <category term="filter"/>
    <title>Mail Filter</title>
    <content/>
    <apps:property name="{field}" value="{search}"/>
    <apps:property name="shouldNeverSpam" value="true"/>
  </entry>
"#
        )
    };
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xmlns:apps="http://schemas.google.com/apps/2006">
  <title>Mail Filters</title>
  <id>tag:mail.google.com,2008:filters:</id>
  <updated>{:.0}</updated>
  <author><name>whyspam</name></author>
{}</feed>
"#,
        jiff::Timestamp::now(),
        searches.iter().map(entry).collect::<String>()
    )
}
