//! Tests for addresses at free webmail services, as the installed rules list them.

use super::call::{Answer, Eval, Function, glob, header_if};
use crate::{
    message::{Evidence, Place},
    spamassassin::view::{Target, View},
};

/// With this many addresses in it, or this many free ones, a text is a digest or a list of contacts.
const TOO_MANY: (usize, usize) = (5, 3);
const ROLES: [&str; 10] = [
    "abuse",
    "contact",
    "domainmaster",
    "helpdesk",
    "hostmaster",
    "info",
    "kontakt",
    "postmaster",
    "sales",
    "support",
];

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "check_freemail_from" => |view, eval| {
            let senders = ["From:addr", "EnvelopeFrom", "X-Envelope-From:addr"]
                .map(|request| view.header(request).to_lowercase());
            header_if(
                view,
                "From",
                senders
                    .iter()
                    .any(|sender| is_free(view, sender) && eval.admits(0, sender)),
            )
        },
        "check_freemail_header" => |view, eval| {
            let address = view
                .header(&format!("{}:addr", eval.text(0)))
                .to_lowercase();
            let header = if eval.text(0) == "EnvelopeFrom" {
                "Return-Path"
            } else {
                eval.text(0)
            };
            Ok(header_if(
                view,
                header,
                is_free(view, &address) && eval.admits(1, &address),
            )?
            .map(|evidence| evidence.saying(address)))
        },
        "check_freemail_body" => |view, eval| {
            Ok(in_text(view)
                .into_iter()
                .find(|(address, _)| eval.admits(0, address))
                .map(cite))
        },
        "check_freemail_replyto" => answer_goes_elsewhere,
        _ => return None,
    })
}

fn cite((address, place): (String, Place)) -> Evidence {
    Evidence::quote(place, &address)
}

fn is_free(view: &View, address: &str) -> bool {
    let Some((user, domain)) = address.rsplit_once('@') else {
        return false;
    };
    let (domains, patterns) = &view.settings.free_mail;
    let is_role = ROLES.contains(&user)
        || user.starts_with("undisclosed")
        || user.starts_with("request-")
        || user.matches('=').count() > 1;
    // A star stands for one label at most.
    let fits = |pattern: &String| {
        glob(pattern, domain) && pattern.matches('.').count() == domain.matches('.').count()
    };
    !is_role && (domains.contains(domain) || patterns.iter().any(fits))
}

/// The free addresses that the text gives.
fn in_text(view: &View) -> Vec<(String, Place)> {
    let addresses = view.pieces(&Target::Uri);
    let mut found: Vec<(String, Place)> = Vec::new();
    for (url, place) in &addresses.all {
        let url = String::from_utf8_lossy(url).to_lowercase();
        let address = url
            .strip_prefix("mailto:")
            .and_then(|rest| rest.split(['?', '&']).next())
            .filter(|address| address.contains('@'));
        if let Some(address) = address.filter(|address| {
            found.len() < TOO_MANY.0 && found.iter().all(|(known, _)| known != address)
        }) {
            let in_text = view
                .message
                .body
                .text
                .find(address)
                .map(|start| Place::Text(start..start + address.len()));
            found.push((address.into(), in_text.unwrap_or(place.clone())));
        }
    }
    let all = found.len();
    // One in angle brackets, or before "wrote:", only names whoever is quoted.
    let is_attribution = |address: &str| {
        [format!("{address}>"), format!("{address} wrote:")]
            .iter()
            .any(|form| view.message.body.text.contains(form))
    };
    found.retain(|(address, _)| is_free(view, address) && !is_attribution(address));
    if all >= TOO_MANY.0 || found.len() >= TOO_MANY.1 {
        Vec::new()
    } else {
        found
    }
}

fn answer_goes_elsewhere(view: &View, eval: &Eval) -> Answer {
    let [from, reply_to, envelope] = ["From:addr", "Reply-To:addr", "EnvelopeFrom"]
        .map(|request| view.header(request).to_lowercase());
    let bounces_to = envelope.split('@').next().unwrap_or_default();
    if [
        "-admin",
        "-bounce",
        "owner",
        "-request",
        "=",
        "postmaster",
        "noreply",
    ]
    .iter()
    .any(|mark| bounces_to.contains(mark))
    {
        return Ok(None);
    }
    if is_free(view, &from) && is_free(view, &reply_to) && from != reply_to {
        return header_if(view, "Reply-To", true);
    }
    let answered = if eval.text(0) == "reply" && reply_to.is_empty() {
        &from
    } else {
        &reply_to
    };
    let qualifies = is_free(view, answered) && (eval.text(0) != "reply" || is_free(view, &from));
    Ok(qualifies
        .then(|| {
            in_text(view)
                .into_iter()
                .find(|(address, _)| address != answered)
        })
        .flatten()
        .map(cite))
}
