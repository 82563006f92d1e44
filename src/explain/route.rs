//! The page of the hops that a message took, and of what was checked on the way.

use super::{
    Explanation,
    page::{Line, Page, Target, Tone},
    recheck,
};
use crate::{
    dns::{Found, Recheck},
    message::{AuthResult, Hop, Place},
    text,
};

const CHECKS: [(&str, &str); 5] = [
    (
        "SPF",
        "A domain's published list of the servers that may send its mail.",
    ),
    (
        "DKIM",
        "A digital signature: it shows which domain signed, and that nothing changed.",
    ),
    (
        "DMARC",
        "A test for forgery: SPF or DKIM must pass for the domain in the From line.",
    ),
    (
        "ARC",
        "A forwarder's signed note of how those checks went before it passed the mail on.",
    ),
    (
        "DNS",
        "The internet's directory, which holds servers' names and all of these records.",
    ),
];

pub fn page(explanation: &Explanation, width: usize, marks: &[Place]) -> Page {
    let (route, mut page) = (&explanation.message.route, Page::new(width));
    if let Some(ip) = route.origin().and_then(|hop| hop.ip) {
        page.add(
            Line::new(
                Tone::Strong,
                format!("It entered your provider from {ip}. "),
            )
            .and(Tone::Plain, route.reason),
            0,
        );
    } else {
        page.paragraph(0, Tone::Plain, route.reason);
    }
    page.gap();
    for (index, hop) in route.hops.iter().enumerate().take(500) {
        if !hop.trusted
            && index
                .checked_sub(1)
                .is_none_or(|above| route.hops[above].trusted)
        {
            page.paragraph(
                0,
                Tone::Unsure,
                "── Unverifiable from here down: the sender could have written it ──",
            );
        }
        let tone = Tone::Accent.or_mark(&Place::Hop(index), marks);
        page.item(Target::Hop(index), |page| {
            add_hop(
                page,
                hop,
                route.hops.len() - index,
                route.handover == Some(index),
                explanation.dns.country_of(index),
                tone,
            )
        });
    }
    let auth = &explanation.message.auth;
    for (title, results) in [
        ("Checked by your provider at delivery", &auth.results),
        ("Claimed by others, and not credited", &auth.claims),
    ] {
        if !results.is_empty() {
            page.heading(title);
        }
        for found in results.iter().take(50) {
            add_auth_result(&mut page, found);
        }
    }
    add_recheck(&mut page, &explanation.dns.recheck);
    page.heading("What the checks are");
    for (name, meaning) in CHECKS {
        page.add(
            Line::new(Tone::Plain, format!("  {name:<9}")).and(Tone::Dim, meaning),
            11,
        );
    }
    page
}

fn add_hop(
    page: &mut Page,
    hop: &Hop,
    number: usize,
    is_handover: bool,
    country: Option<&str>,
    tone: Tone,
) {
    let source = hop.ip.map(|ip| ip.to_string()).or_else(|| hop.helo.clone());
    let receiver = hop.by.as_deref().unwrap_or("an unnamed server");
    let line = Line::new(Tone::Dim, format!("{number:>2}  "))
        .and(
            tone,
            source.map_or(format!("inside {receiver}"), |source| {
                format!("{source} → {receiver}")
            }),
        )
        .and(
            Tone::Dim,
            country.map_or(String::new(), |country| format!("  from {country}")),
        )
        .and(
            Tone::Strong,
            if is_handover {
                "  ◀ handover to your provider"
            } else {
                ""
            },
        );
    page.add(line, 4);
    let names = [
        hop.reverse_name
            .as_ref()
            .map(|name| format!("Its name on record was {name}")),
        hop.reverse_name_missing
            .then(|| "It had no confirmed name".to_owned()),
        hop.helo
            .as_ref()
            .filter(|_| hop.ip.is_some())
            .map(|helo| format!("it claimed to be {helo}")),
    ];
    let delay = hop.delay.map(|delay| match delay {
        ..0 => format!("{} (the clocks disagree)", text::duration(delay)),
        _ => format!("+{}", text::duration(delay)),
    });
    let link = [
        hop.time
            .map(|time| text::local_time(time, "%-d %b %Y %H:%M:%S")),
        delay,
        hop.protocol.clone(),
        hop.tls.as_ref().map(|tls| format!("encrypted ({tls})")),
        hop.authenticated.then(|| "the sender logged in".to_owned()),
    ];
    for (tone, facts) in [(Tone::Plain, &names[..]), (Tone::Dim, &link[..])] {
        let facts: Vec<_> = facts.iter().flatten().map(String::as_str).collect();
        if !facts.is_empty() {
            page.paragraph(4, tone, text::shorten(&facts.join(", "), 400));
        }
    }
}

fn add_recheck(page: &mut Page, recheck: &Found<Recheck>) {
    page.heading("Rechecked by whyspam, with today's DNS");
    if let Err(reason) = recheck {
        page.paragraph(2, Tone::Dim, format!("Not checked: {reason}."));
    }
    for found in recheck.iter().flat_map(recheck::results) {
        let result = found.result.unwrap_or("unknown");
        let about = [found.domain, found.detail.as_deref()];
        add_result(page, found.method, result, found.has_failed, &about);
    }
}

fn add_result(
    page: &mut Page,
    method: &str,
    result: &str,
    has_failed: bool,
    about: &[Option<&str>],
) {
    let tone = match result {
        "pass" => Tone::Wanted,
        _ if has_failed => Tone::Spam,
        _ => Tone::Unsure,
    };
    let about: Vec<_> = about.iter().flatten().copied().collect();
    let line = Line::new(Tone::Plain, format!("  {:<9}", method.to_uppercase()))
        .and(tone, format!("{result:<9} "))
        .and(Tone::Dim, about.join(", "));
    page.add(line, 21);
}

fn add_auth_result(page: &mut Page, found: &AuthResult) {
    let says = found.server.as_ref().map(|server| format!("says {server}"));
    let about = [&found.domain, &found.detail, &says].map(Option::as_deref);
    let has_failed = found.result == "fail";
    add_result(page, &found.method, &found.result, has_failed, &about);
    let meaning = match (found.method.as_str(), found.result.as_str()) {
        ("spf", "pass") => "That domain lets this server send its mail.",
        ("spf", "fail") => {
            "That domain forbids this server to send its mail. Forwarding also causes this."
        }
        ("spf", "softfail") => {
            "That domain doubts that this server sends its mail. Forwarding also causes this."
        }
        ("spf", "none" | "neutral") => "That domain does not say which servers may send its mail.",
        ("dkim", "pass") => "That domain signed it, and it was unchanged.",
        ("dkim", "fail") => "The signature did not match: it was changed on the way, or forged.",
        ("dkim", "none") => "It was not signed.",
        ("dmarc", "pass") => "The domain in the From line really sent it.",
        ("dmarc", "fail") => "Nothing proves that the domain in the From line sent it.",
        ("dmarc", "none") => "The domain in the From line sets no policy against forgery.",
        ("dmarc", "bestguesspass") => "The domain sets no policy, but this would have passed one.",
        ("arc", "pass") => "The servers that passed it on vouch for what they saw.",
        ("arc", "fail") => "The chain of forwarders' seals is broken.",
        ("arc", "none") => "No forwarder sealed it.",
        ("compauth", _) => "Microsoft's overall view of whether the sender is genuine.",
        (_, "temperror") => "A look-up failed for the moment, which stopped the check.",
        (_, "permerror") => "What the domain publishes for this check is faulty.",
        _ => return,
    };
    page.paragraph(4, Tone::Plain, meaning);
}
