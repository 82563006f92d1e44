//! IMail's headers: one for each failed check, each with arguments of its own.

use crate::{
    explain::Explanation,
    message::{Evidence, Feature, Message, Place},
    score::Hit,
    text,
};

const FEATURES: [(Feature, &str); 6] = [
    (Feature::Script, "script"),
    (Feature::Embedded, "embedded object"),
    (Feature::Form, "form"),
    (Feature::SplitWord, "split words"),
    (Feature::UnknownTag, "invalid tags"),
    (Feature::Redirect, "redirect"),
];

pub fn fields(explanation: &Explanation) -> Vec<(String, String)> {
    let id = xxhash_rust::xxh3::xxh3_64(&explanation.message.raw);
    let id = format!("{id:016x}");
    let field = |hit: &Hit| {
        let name = &hit.rule.name;
        let is_plain = name.starts_with("BROKEN-") || name.starts_with("ATTACHMENT-");
        let family = if is_plain { "" } else { "SPAM-" };
        let arguments = arguments(explanation, hit, id.clone()).into_iter();
        let arguments: Vec<_> = arguments.filter_map(|it| plain(&it)).collect();
        let value = format!("({})", arguments.join(", "));
        (format!("X-IMAIL-{family}{name}"), value)
    };
    let failed = explanation.local.hits.iter().filter(|hit| hit.weight > 0.0);
    let thread = ("X-IMAIL-ThreadID".into(), format!("({id})"));
    failed.map(field).chain([thread]).collect()
}

/// Without the marks that part arguments, unless nothing is left.
fn plain(argument: &str) -> Option<String> {
    let argument = argument.replace(['“', '”', '(', ')', ','], "");
    Some(text::shorten(argument.trim(), 120)).filter(|argument| !argument.is_empty())
}

fn arguments(explanation: &Explanation, hit: &Hit, id: String) -> Vec<String> {
    let message = &explanation.message;
    let (origin, first) = (message.route.origin(), hit.evidence.first());
    let listing = first.and_then(|evidence| listing(explanation, evidence));
    let one = |value: Option<String>| vec![value.unwrap_or_default()];
    let with_id = |value: Option<String>| vec![id.clone(), value.unwrap_or_default()];
    match (hit.rule.name.as_str(), listing) {
        ("IP4R", Some((list, _))) => vec![list],
        ("URL-DBL", Some((_, domain))) => with_id(Some(domain)),
        ("URL-DBL", None) => with_id(first.and_then(|evidence| link_host(message, evidence))),
        (_, Some((list, listed))) => vec![list, id, listed],
        ("HELODOMAIN", _) => one(origin.and_then(|hop| hop.helo.clone())),
        ("REVDNS", _) => one(origin.and_then(|hop| Some(hop.ip?.to_string()))),
        ("INVALIDFROM", _) => one(first.and_then(|evidence| address(message, evidence))),
        ("STATISTICS", _) => with_id(Some(format!("{:.4}", probability(explanation)))),
        ("HTML-FEATURES", _) => [vec![id], features(message, hit)].concat(),
        ("VALFROM" | "VALHELO" | "VALREVDNS" | "ATTACHMENT-BLOCKED" | "BROKEN-MIME-HEADERS", _) => {
            vec![id]
        }
        (name, _) if name.starts_with("SPF-") => vec![id],
        _ => with_id(first.map(|evidence| evidence.text.clone())),
    }
}

/// The DNS list that the evidence cites, and the address or name that it lists.
fn listing(explanation: &Explanation, evidence: &Evidence) -> Option<(String, String)> {
    let questions = explanation.local.profile.dns_questions();
    let asked = questions.iter().flat_map(|it| explanation.dns.listings(it));
    let cited = asked.flatten().find(|answer| {
        answer.place == evidence.place
            && evidence.text.contains(&answer.list_title)
            && evidence.text.contains(&answer.target)
    })?;
    Some((cited.list_title.clone(), cited.target.clone()))
}

fn link_host(message: &Message, evidence: &Evidence) -> Option<String> {
    match evidence.place {
        Place::Link(index) => Some(message.body.links.get(index)?.host.clone()),
        _ => Some(evidence.text.clone()),
    }
}

/// The sender's address in the header that the evidence cites, however malformed.
fn address(message: &Message, evidence: &Evidence) -> Option<String> {
    let mut senders = [&message.from, &message.envelope_from]
        .into_iter()
        .flatten();
    let Place::Header(index, _) = evidence.place else {
        return senders.next_back().map(|sender| sender.address.clone());
    };
    match senders.find(|sender| sender.header == index && !sender.address.is_empty()) {
        Some(sender) => Some(sender.address.clone()),
        None => Some(message.headers.get(index)?.value.clone()),
    }
}

/// Our word statistics give a strength from 0 to 1 and no probability, so this spreads the strength
/// over the top tenth, as befits a test that fires only when they are sure.
fn probability(explanation: &Explanation) -> f64 {
    const SPAM_FROM: f64 = 0.9;
    let mut hits = explanation.local.hits.iter();
    let words = hits.find(|hit| hit.rule.name == "WORDS_LIKE_SPAM");
    SPAM_FROM + (1.0 - SPAM_FROM) * words.map_or(0.0, |words| words.strength.min(0.999))
}

fn features(message: &Message, hit: &Hit) -> Vec<String> {
    let cites = |test: &dyn Fn(&Evidence) -> bool| hit.evidence.iter().any(test);
    let tags = FEATURES.iter().filter_map(|&(feature, name)| {
        let html = message.body.html.as_ref()?;
        let quote = Evidence::quote(Place::Part(html.part), html.feature(feature)?.1);
        cites(&|found| found.text.starts_with(&quote.text)).then_some(name)
    });
    let hidden = cites(&|found| found.place == Place::Hidden).then_some("hidden text");
    let link = cites(&|found| matches!(found.place, Place::Link(_))).then_some("deceptive link");
    tags.chain(hidden).chain(link).map(Into::into).collect()
}
