//! What a message shows on each point, whoever asks for it.

use super::{Name, is_discussion, is_mailing, wording::name};
use crate::{
    explain::{
        Explanation,
        summary::{
            facts,
            provider::{Check, aligns},
        },
    },
    message::{AuthResult, Hop, Message},
    text,
};
use std::collections::BTreeMap;

pub struct Finding {
    pub outcome: Outcome,
    pub evidence: String,
}

#[derive(Clone, Copy)]
pub enum Outcome {
    Met,
    /// With the name of a fault in `assets/requirements.toml`.
    Unmet(&'static str),
    Unknown,
    Exempt,
}
use Outcome::{Exempt, Met, Unknown, Unmet};

impl Outcome {
    fn because(self, evidence: impl Into<String>) -> Finding {
        Finding {
            outcome: self,
            evidence: evidence.into(),
        }
    }
}

pub fn of(explanation: &Explanation) -> BTreeMap<Name, Finding> {
    let message = &explanation.message;
    // What a paste or a draft lacks, the delivered message may have had.
    let is_whole = explanation.is_rerun() && !message.route.hops.is_empty();
    let at_handover = |look: &dyn Fn(&Hop) -> Finding| match message.route.origin() {
        Some(hop) if hop.authenticated => {
            Exempt.because("The sender logged in to your provider to send it.")
        }
        Some(hop) => look(hop),
        None => Unknown.because("No header shows an outside server delivering it."),
    };
    let (spf, dkim) = (spf(message), dkim(message, is_whole));
    let is_settled = [&spf, &dkim]
        .iter()
        .all(|it| !matches!(it.outcome, Unknown));
    BTreeMap::from([
        (Name::Spf, spf),
        (Name::Dkim, dkim),
        (Name::Dmarc, dmarc(message, is_whole)),
        (Name::Alignment, alignment(message, is_settled)),
        (
            Name::ReverseDns,
            at_handover(&|hop| reverse_dns(hop, explanation)),
        ),
        (Name::Tls, at_handover(&tls)),
        (Name::Format, format(message, is_whole)),
        (Name::Unsubscribe, unsubscribe(message, is_whole)),
    ])
}

/// One good signature is enough, and one by the From domain tells most.
fn best<'m>(message: &'m Message, method: &'m str) -> Option<&'m AuthResult> {
    let results = message.auth.of(method);
    results.min_by_key(|found| (Check::of(found), aligns(message, found) != Some(true)))
}

fn recorded(found: &AuthResult) -> String {
    let domain = found.domain.as_deref().map(name);
    let domain = domain.map_or(String::new(), |domain| format!(" for {domain}"));
    format!(
        "At delivery, {}={}{domain}.",
        found.method,
        name(&found.result)
    )
}

fn unrecorded(method: &str) -> Finding {
    Unknown.because(format!(
        "No {method} result can be traced to your provider."
    ))
}

fn spf(message: &Message) -> Finding {
    let Some(found) = best(message, "spf") else {
        return unrecorded("SPF");
    };
    // Gmail guesses a record for a domain that has none, and may then write "pass" or "neutral".
    let header = message.headers.get(found.header);
    let is_guess = header.is_some_and(|header| header.value.contains("best guess record"));
    let outcome = match (Check::of(found), found.result.as_str()) {
        (Check::Passed, _) => Met,
        (Check::NotSetUp, _) => Unmet("spf_missing"),
        (_, "neutral") if is_guess => Unmet("spf_missing"),
        (Check::Failed | Check::SoftFailed, _) | (_, "neutral") => Unmet("spf_failed"),
        (_, "permerror") => Unmet("spf_invalid"),
        _ => Unknown,
    };
    outcome.because(recorded(found))
}

fn dkim(message: &Message, is_whole: bool) -> Finding {
    let is_signed = message.header("DKIM-Signature").is_some();
    let unsigned = || Unmet("dkim_missing").because("It has no digital signature.");
    let Some(found) = best(message, "dkim") else {
        return match is_whole && !is_signed && !message.route.began_inside {
            true => unsigned(),
            false => unrecorded("DKIM"),
        };
    };
    let outcome = match Check::of(found) {
        Check::Passed => Met,
        Check::NotSetUp if !is_signed => return unsigned(),
        _ if found.result.starts_with("temp") => Unknown,
        _ => Unmet("dkim_failed"),
    };
    outcome.because(recorded(found))
}

fn dmarc(message: &Message, is_whole: bool) -> Finding {
    let Some(found) = best(message, "dmarc") else {
        let was_checked = is_whole && best(message, "spf").is_some();
        return match facts::receiver(message).filter(|(_, it)| it.omits_missing_dmarc) {
            Some((provider, _)) if was_checked => Unmet("dmarc_missing").because(format!(
                "{provider} recorded no DMARC result, as it does when the From domain has no record."
            )),
            _ => unrecorded("DMARC"),
        };
    };
    let outcome = match Check::of(found) {
        Check::Passed => Met,
        Check::NotSetUp => Unmet("dmarc_missing"),
        Check::Failed => Unmet("dmarc_failed"),
        _ if found.result == "permerror" => Unmet("dmarc_invalid"),
        _ => Unknown,
    };
    outcome.because(recorded(found))
}

fn alignment(message: &Message, is_settled: bool) -> Finding {
    let passes = ["dkim", "spf"]
        .into_iter()
        .flat_map(|it| message.auth.of(it));
    let passes: Vec<_> = passes.filter(|found| found.result == "pass").collect();
    let told = |found: &&AuthResult| {
        let domain = name(found.domain.as_deref().unwrap_or("an unnamed domain"));
        format!("{} passed for {domain}", found.method.to_uppercase())
    };
    let Some(from) = message.from.as_ref().map(|from| name(from.domain())) else {
        return Unknown.because("There is no From address to compare with.");
    };
    let dmarc = best(message, "dmarc").map(Check::of);
    if let Some(found) = passes.iter().find(|it| aligns(message, it) == Some(true)) {
        return Met.because(format!("From is at {from}, and {}.", told(found)));
    }
    if dmarc == Some(Check::Passed) {
        return Met.because(format!("DMARC passed for {from}, which needs such proof."));
    }
    let is_named = passes.iter().all(|it| aligns(message, it).is_some());
    if dmarc != Some(Check::Failed) && !(is_settled && is_named) {
        return Unknown.because("Your provider's results do not show which domains passed.");
    }
    if is_discussion(message) {
        return Exempt.because("A discussion list passed it on, and the rule is for direct mail.");
    }
    let mut others: Vec<_> = passes.iter().take(4).map(told).collect();
    others.sort();
    others.dedup();
    Unmet("unaligned").because(match others.is_empty() {
        true => format!("From is at {from}, and neither SPF nor DKIM passed."),
        false => format!("From is at {from}, but {}.", text::join(&others)),
    })
}

fn reverse_dns(hop: &Hop, explanation: &Explanation) -> Finding {
    let ip = hop
        .ip
        .map_or("the sending server".into(), |ip| ip.to_string());
    if let Some(host) = (hop.reverse_name.as_deref()).filter(|_| hop.reverse_name_confirmed) {
        return Met.because(format!("At delivery, {ip} had the name {}.", name(host)));
    }
    if hop.reverse_name_missing {
        let evidence = format!("At delivery, no name was confirmed for {ip}.");
        return Unmet("ptr_missing").because(evidence);
    }
    match &explanation.dns.reverse_name {
        Ok(None) => Unmet("ptr_missing").because(format!("Today, {ip} has no name (PTR record).")),
        Ok(Some(found)) => {
            let (outcome, ending) = match found.confirmed {
                Ok(true) => (Met, "leads back to it"),
                Ok(false) => (Unmet("ptr_unconfirmed"), "does not lead back to it"),
                Err(_) => (Unknown, "could not be looked up"),
            };
            let host = name(&found.name);
            outcome.because(format!("Today, {ip} has the name {host}, which {ending}."))
        }
        Err(_) => Unknown.because(format!(
            "The Received line confirms no name for {ip}, and DNS was not asked or gave no answer."
        )),
    }
}

fn tls(hop: &Hop) -> Finding {
    let protocol = hop.protocol.as_deref().unwrap_or_default().to_uppercase();
    match &hop.tls {
        Some(version) => Met.because(format!("It came in encrypted, with {}.", name(version))),
        // Many servers write a bare SMTP whatever the connection was.
        None if matches!(protocol.as_str(), "ESMTP" | "UTF8SMTP") => Unmet("no_tls").because(
            format!("Your provider's Received line says {protocol}, and shows no encryption."),
        ),
        None => Unknown.because("Your provider's Received line does not say."),
    }
}

fn format(message: &Message, is_whole: bool) -> Finding {
    const NEEDED: [&str; 3] = ["From", "Date", "Message-ID"];
    const OPTIONAL: [&str; 4] = ["To", "Cc", "Reply-To", "Subject"];
    if !is_whole {
        return Unknown.because("These may not be all the headers that were delivered.");
    }
    let missing = NEEDED.iter().filter(|it| message.header(it).is_none());
    let repeated = (NEEDED.iter().chain(&OPTIONAL)).filter(|it| message.all(it).count() > 1);
    let mut faults: Vec<_> = (missing.map(|it| format!("no {it}")))
        .chain(repeated.map(|it| format!("a second {it}")))
        .collect();
    if message.header("From").is_some() && message.from.is_none() {
        faults.push("a From without an address".into());
    }
    if message.header("Date").is_some() && message.date.is_none() {
        faults.push("a Date that cannot be read".into());
    }
    if (message.value("Message-ID")).is_some_and(|id| id.contains("SMTPIN_ADDED_")) {
        faults.push("a Message-ID that Gmail had to supply".into());
    }
    match faults.is_empty() {
        true => Met.because("It has one From, one Date and one Message-ID."),
        false => Unmet("malformed").because(format!("It has {}.", text::join(&faults))),
    }
}

fn unsubscribe(message: &Message, is_whole: bool) -> Finding {
    const LINK: &str = "List-Unsubscribe";
    const POST: &str = "List-Unsubscribe-Post";
    let squeezed = |value: &str| value.split_whitespace().collect::<String>().to_lowercase();
    let covers_both = |signature: &str| {
        let signature = squeezed(signature);
        let signed = signature.split(';').find_map(|tag| tag.strip_prefix("h="));
        let signed = || signed.unwrap_or_default().split(':');
        [LINK, POST].map(|it| signed().any(|one| one.eq_ignore_ascii_case(it))) == [true; 2]
    };
    let (link, post) = (message.value(LINK), message.value(POST));
    let mut signatures = message.all("DKIM-Signature");
    let (fault, evidence) = match (link.map(squeezed), post.map(squeezed)) {
        _ if !is_whole => {
            return Unknown.because("These may not be all the headers that were delivered.");
        }
        _ if !is_mailing(message) => {
            return Exempt.because("Nothing marks this as marketing or a subscribed mailing.");
        }
        (None, _) => (
            "one_click_missing",
            "It reads as a mailing, but has no List-Unsubscribe header.",
        ),
        (Some(link), _) if !link.contains("<https://") => {
            ("one_click_missing", "List-Unsubscribe holds no HTTPS link.")
        }
        _ if [LINK, POST].iter().any(|it| message.all(it).count() > 1) => {
            ("one_click_missing", "An unsubscribe header is repeated.")
        }
        (_, None) => (
            "one_click_post_missing",
            "It has List-Unsubscribe, but no List-Unsubscribe-Post.",
        ),
        (_, Some(post)) if post != "list-unsubscribe=one-click" => (
            "one_click_post_missing",
            "List-Unsubscribe-Post has the wrong value.",
        ),
        _ if !signatures.any(|(_, header)| covers_both(&header.value)) => (
            "one_click_unsigned",
            "It has both unsubscribe headers, but no DKIM signature covers both.",
        ),
        _ => {
            return Met
                .because("It has both unsubscribe headers, and a DKIM signature lists them.");
        }
    };
    Unmet(fault).because(evidence)
}
