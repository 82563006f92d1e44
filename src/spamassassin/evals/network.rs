//! Tests that rest on DNS, on signatures and on the statistical filter.

use super::call::{Answer, Eval, Function, glob, header_if};
use crate::{
    checks::{self, Outcome},
    dns::{ListFile, Question, SignatureState, Subject},
    message::{Evidence, registered_domain},
    spamassassin::{settings::Settings, view::View},
};
use std::sync::LazyLock;

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "check_rbl" | "check_rbl_txt" | "check_rbl_sub" | "check_uridnsbl" => listed,
        "check_dns_sender" => |view, _| ours(view, "ENVELOPE_DOMAIN_DEAD"),
        "check_for_spf_pass" => |view, _| ours(view, "SPF_PASS"),
        "check_for_spf_fail" => |view, _| ours(view, "SPF_FAIL"),
        "check_for_spf_softfail" => |view, _| ours(view, "SPF_SOFTFAIL"),
        "check_for_spf_neutral" => |view, _| ours(view, "SPF_NEUTRAL"),
        "check_for_spf_none" => |view, _| ours(view, "SPF_NONE"),
        "check_for_spf_permerror" => |view, _| ours(view, "SPF_UNKNOWN"),
        "check_for_spf_temperror" => |view, _| ours(view, "SPF_ERROR"),
        "check_dkim_signed" => |view, _| {
            header_if(
                view,
                "DKIM-Signature",
                view.message.header("DKIM-Signature").is_some(),
            )
        },
        "check_dkim_dependable" => {
            |view, _| signed_by(view, |_| true).and_then(|_| header_if(view, "From", true))
        }
        "check_dkim_valid" => |view, eval| {
            signed_by(view, |domain| {
                eval.arguments.is_empty() || eval.arguments.iter().any(|wanted| wanted == domain)
            })
        },
        "check_dkim_valid_author_sig" => {
            |view, _| signed_by(view, |domain| domain == view.header("From:host"))
        }
        "check_dkim_valid_envelopefrom" => {
            |view, _| signed_by(view, |domain| domain == view.header("EnvelopeFrom:host"))
        }
        "check_dmarc_pass" => |view, _| ours(view, "__AUTHENTICATED"),
        "check_for_dkim_welcomelist_from" => |view, _| welcomed(view, "welcomelist_auth"),
        "check_for_def_dkim_welcomelist_from" => |view, _| welcomed(view, "def_welcomelist_auth"),
        "check_bayes" => bayes,
        _ => return None,
    })
}

/// For a rule on a DNS list: what to ask, and in place of its arguments the test that an answer must pass.
pub fn question(
    name: &str,
    arguments: Vec<String>,
    settings: &Settings,
) -> Result<(Option<Question>, Vec<String>), String> {
    static LISTS: LazyLock<Option<ListFile>> = LazyLock::new(|| {
        crate::assets::Assets::default()
            .get("dns", "lists")
            .ok()?
            .parse()
            .ok()
    });
    let (zone, test, subject) = match (name, arguments.as_slice()) {
        ("check_rbl", [_, zone, test @ ..]) => {
            (Some(zone.clone()), test.first().cloned(), Subject::Server)
        }
        ("check_rbl_txt", [_, zone, ..]) => (Some(zone.clone()), None, Subject::Server),
        ("check_rbl_sub", [set, test]) => (
            settings.zones.get(set).cloned(),
            Some(test.clone()),
            Subject::Server,
        ),
        ("check_uridnsbl", [rule]) => {
            let words = [
                settings.words(&format!("urirhssub {rule}")),
                settings.words(&format!("urirhsbl {rule}")),
            ]
            .concat();
            (
                words.first().cloned(),
                words.get(2).cloned(),
                Subject::Links,
            )
        }
        _ => return Ok((None, arguments)),
    };
    let zone = zone.unwrap_or_default();
    let list = LISTS
        .iter()
        .flat_map(|file| &file.lists)
        .find(|(_, list)| list.zone.as_deref() == Some(zone.trim_end_matches('.')));
    let (list, _) = list.ok_or("it asks a DNS list in a way that whyspam does not")?;
    Ok((
        Some(Question {
            list: list.clone(),
            subject,
        }),
        test.into_iter().collect(),
    ))
}

fn listed(view: &View, eval: &Eval) -> Answer {
    let listings = view.input.dns.listings(
        eval.question
            .as_ref()
            .ok_or("its arguments are not understood")?,
    )?;
    let counts = |code: std::net::Ipv4Addr| match (
        eval.text(0).parse::<u32>(),
        eval.text(0).parse::<std::net::Ipv4Addr>(),
    ) {
        (Ok(mask), _) => code.to_bits() & mask != 0,
        (_, Ok(exactly)) => code == exactly,
        _ => eval.admits(0, &code.to_string()),
    };
    let found = listings.iter().find(|listing| counts(listing.code));
    Ok(found.map(|found| {
        Evidence::new(
            found.place.clone(),
            format!(
                "{} lists {} today ({})",
                found.list_title, found.target, found.code
            ),
        )
    }))
}

fn ours(view: &View, name: &str) -> Answer {
    match checks::all()
        .find(|(known, _)| *known == name)
        .map(|(_, check)| check(view.input))
    {
        Some(Outcome::NotChecked(reason)) => Err(reason),
        outcome => Ok(outcome.and_then(|outcome| outcome.evidence().first().cloned())),
    }
}

/// By what the provider found at delivery, or else by our own recheck.
fn signed_by(view: &View, is_wanted: impl Fn(&str) -> bool) -> Answer {
    let mut at_delivery = view.message.auth.of("dkim").peekable();
    let is_signed = match at_delivery.peek() {
        Some(_) => at_delivery
            .any(|found| found.result == "pass" && found.domain.as_deref().is_some_and(&is_wanted)),
        None => view
            .input
            .dns
            .recheck
            .as_ref()
            .map_err(Clone::clone)?
            .signatures
            .iter()
            .any(|signature| {
                signature.state == SignatureState::Valid && is_wanted(&signature.domain)
            }),
    };
    header_if(view, "DKIM-Signature", is_signed)
}

fn welcomed(view: &View, list: &str) -> Answer {
    let from = view.header("From:addr");
    let is_listed = view
        .settings
        .words(list)
        .iter()
        .any(|entry| glob(entry, &from));
    signed_by(view, |domain| {
        is_listed && registered_domain(domain) == view.header("From:domain")
    })
}

/// Our filter stands in for SpamAssassin's, with its margin read as a probability.
fn bayes(view: &View, eval: &Eval) -> Answer {
    const STEEPNESS: f64 = 8.0;
    let opinion = view
        .input
        .study
        .opinion()
        .ok_or("the statistical filter has not learnt enough yet")?;
    let probability = 1.0 / (1.0 + (-STEEPNESS * opinion.margin).exp());
    let evidence = eval
        .over_up_to(0, probability)
        .then(|| {
            opinion
                .evidence(view.message, opinion.margin.signum())
                .into_iter()
                .next()
        })
        .flatten();
    Ok(evidence.map(|evidence| {
        let text = format!(
            "whyspam's own filter stands in, and says {:.0}%, most of all for {}",
            probability * 100.0,
            evidence.text
        );
        evidence.saying(text)
    }))
}
