//! Tests of dates, identifiers, subjects and addresses.

use super::call::{Answer, Eval, Function, glob, has_no_capitals, header_if};
use crate::{
    message::{Evidence, Place, parse_date},
    spamassassin::view::View,
};

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "check_for_shifted_date" => shifted_date,
        "check_outlook_message_id" => outlook_id_off_its_date,
        "subject_is_all_caps" => subject_in_capitals,
        "check_equal_from_domains" => sender_domains_differ,
        "check_for_matching_env_and_hdr_from" => |view, _| {
            header_if(
                view,
                "From",
                view.header("EnvelopeFrom")
                    .eq_ignore_ascii_case(&view.header("From:addr")),
            )
        },
        "check_for_missing_to_header" => |view, _| {
            header_if(
                view,
                "To",
                view.header("To").is_empty() && view.header("Apparently-To").is_empty(),
            )
        },
        "check_header_count_range" => |view, eval| {
            let mut values: Vec<_> = view
                .message
                .all(eval.text(0))
                .map(|(_, header)| &header.value)
                .collect();
            values.dedup();
            header_if(view, eval.text(0), eval.within(1, values.len() as f64))
        },
        "check_illegal_chars" => illegal_characters,
        "check_for_to_in_subject" => recipient_in_subject,
        "sorted_recipients" => |view, _| {
            header_if(
                view,
                "To",
                recipients(view).len() >= 7 && recipients(view).is_sorted(),
            )
        },
        "similar_recipients" => similar_recipients,
        "check_ratware_envelope_from" => |view, _| {
            let (to, sender) = (
                view.message.recipients.first(),
                view.header("EnvelopeFrom").to_lowercase(),
            );
            let embeds = to.is_some_and(|to| {
                sender.contains(&format!(
                    "{}.{}@",
                    to.owner(),
                    to.local_part().to_lowercase()
                )) || sender.contains(&format!(
                    "{}={}@",
                    to.owner(),
                    to.local_part().to_lowercase()
                ))
            });
            header_if(view, "Return-Path", embeds && !sender.starts_with("srs"))
        },
        "check_ratware_name_id" => |view, _| {
            let id = view.header("MESSAGEID");
            let copies_sender = id
                .trim_end()
                .strip_prefix('<')
                .and_then(|id| id.split_once('.'))
                .is_some_and(|(letters, rest)| {
                    letters.len() == 28
                        && letters.bytes().all(|byte| byte.is_ascii_uppercase())
                        && view
                            .header("From")
                            .replace("\" <", "\"<")
                            .contains(&format!("\"<{rest}"))
                });
            header_if(view, "Message-ID", copies_sender)
        },
        "check_unresolved_template" => unfilled_template,
        "have_any_bounce_relays" | "check_welcomelist_bounce_relays" => {
            |view, _| unapplied(view, "welcomelist_bounce_relays")
        }
        "check_from_in_welcomelist" => |view, _| listed(view, "From", "welcomelist_from"),
        "check_from_in_blocklist" => |view, _| listed(view, "From", "blocklist_from"),
        "check_to_in_welcomelist" => |view, _| listed(view, "To", "welcomelist_to"),
        "check_to_in_blocklist" => |view, _| listed(view, "To", "blocklist_to"),
        "check_to_in_more_spam" => |view, _| listed(view, "To", "more_spam_to"),
        "check_to_in_all_spam" => |view, _| listed(view, "To", "all_spam_to"),
        "check_from_in_list" => {
            |view, eval| listed(view, "From", &format!("enlist_addrlist {}", eval.text(0)))
        }
        "check_replyto_in_list" => |view, eval| {
            listed(
                view,
                "Reply-To",
                &format!("enlist_addrlist {}", eval.text(0)),
            )
        },
        "check_subject_in_welcomelist" => |view, _| unapplied(view, "welcomelist_subject"),
        "check_subject_in_blocklist" => |view, _| unapplied(view, "blocklist_subject"),
        // They hold against the locales that a site accepts, and by default it accepts all.
        "check_for_faraway_charset"
        | "check_for_faraway_charset_in_headers"
        | "html_charset_faraway" => |view, _| {
            if view
                .settings
                .words("ok_locales")
                .last()
                .is_none_or(|locales| locales == "all")
            {
                Ok(None)
            } else {
                Err("whyspam does not apply ok_locales".into())
            }
        },
        _ => return None,
    })
}

fn listed(view: &View, header: &str, list: &str) -> Answer {
    let envelope = (header == "From").then(|| view.header("EnvelopeFrom"));
    let addresses: Vec<_> = envelope
        .into_iter()
        .chain([view.header(&format!("{header}:addr"))])
        .collect();
    header_if(
        view,
        header,
        view.settings
            .words(list)
            .iter()
            .any(|entry| addresses.iter().any(|address| glob(entry, address))),
    )
}

/// A list that whyspam does not apply matters only if it has entries.
fn unapplied(view: &View, list: &str) -> Answer {
    if view.settings.words(list).is_empty() {
        Ok(None)
    } else {
        Err(format!("whyspam does not apply {list}").into())
    }
}

/// A placeholder such as `%NAME`, outside the headers where a percent sign is usual.
fn unfilled_template(view: &View, _: &Eval) -> Answer {
    const FREE_FORM: [&str; 9] = [
        "cc",
        "from",
        "in-reply-to",
        "references",
        "subject",
        "to",
        "x-face",
        "x-uidl",
        "x-vms-to",
    ];
    let found = view.message.headers.iter().position(|header| {
        let mut after_signs = header.value.split('%').skip(1);
        after_signs.any(|text| {
            matches!(
                text.as_bytes(),
                [b'A'..=b'Z', b'A'..=b'Z' | b'_' | b'-', ..]
            )
        }) && {
            let name = header.name.to_ascii_lowercase();
            !FREE_FORM.contains(&name.as_str())
                && !name.ends_with("message-id")
                && !name.starts_with("x-spam-")
        }
    });
    Ok(found.map(|index| view.message.cite_header(index)))
}

/// Against whichever server's clock is nearest, since any one of them may be wrong.
fn shifted_date(view: &View, eval: &Eval) -> Answer {
    let message = view.message;
    let Some(date) = message
        .value("Resent-Date")
        .and_then(parse_date)
        .or(message.date)
    else {
        return Ok(None);
    };
    let fetched = message
        .route
        .hops
        .iter()
        .take(2)
        .position(|hop| message.headers[hop.header].value.contains("(fetchmail-"));
    let hops = message
        .route
        .hops
        .iter()
        .skip(fetched.map_or(0, |last| last + 1));
    let mut gaps: Vec<_> = hops.filter_map(|hop| Some(date - hop.time?)).collect();
    // A forged first hop tends to copy the Date header exactly.
    if gaps.len() > 1 && gaps.last() == Some(&0) {
        gaps.pop();
    }
    header_if(
        view,
        "Date",
        eval.at_least_under(
            0,
            gaps.into_iter().min_by_key(|gap| gap.abs()).unwrap_or(0) as f64 / 3_600.0,
        ),
    )
}

/// Outlook writes the upper half of the Windows clock into its identifiers.
fn outlook_id_off_its_date(view: &View, _: &Eval) -> Answer {
    const SECONDS_1601_TO_1970: i64 = 11_644_473_600;
    const TOLERANCE: u64 = 250;
    let id = view.header("MESSAGEID");
    let fields: Vec<_> = id
        .strip_prefix('<')
        .and_then(|id| id.split_once('@'))
        .map_or(Vec::new(), |(unique, _)| unique.split('$').collect());
    let is_outlooks = fields.iter().map(|field| field.len()).eq([12, 8, 8])
        && fields
            .concat()
            .bytes()
            .all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    let Some(stamp) = is_outlooks
        .then(|| i64::from_str_radix(&fields[0][4..], 16).ok())
        .flatten()
    else {
        return Ok(None);
    };
    let is_near = |time: Option<i64>| {
        time.is_some_and(|time| {
            stamp.abs_diff(((time + SECONDS_1601_TO_1970).saturating_mul(10_000_000)) >> 32)
                < TOLERANCE
        })
    };
    header_if(
        view,
        "Message-ID",
        !is_near(view.message.date)
            && !is_near(
                view.message
                    .route
                    .hops
                    .iter()
                    .rev()
                    .find_map(|hop| hop.time),
            ),
    )
}

fn subject_in_capitals(view: &View, _: &Eval) -> Answer {
    let mut subject = view.message.plain_subject();
    while let Some((_, rest)) = subject.split_once(':').filter(|(prefix, _)| {
        ["re", "fw", "fwd", "aw", "wg", "sv", "vs"].contains(&prefix.to_lowercase().as_str())
    }) {
        subject = rest.trim_start();
    }
    let raw = view.header("Subject:raw");
    let mut charsets = raw
        .split("=?")
        .skip(1)
        .filter_map(|word| word.split('?').next());
    let has_no_case = charsets.any(has_no_capitals);
    let is_loud = subject.len() >= 10
        && subject.contains(' ')
        && subject.contains(|c: char| c.is_ascii_uppercase())
        && !subject.contains(|c: char| c.is_ascii_lowercase());
    header_if(view, "Subject", is_loud && !has_no_case)
}

fn sender_domains_differ(view: &View, _: &Eval) -> Answer {
    let last_labels = |request| {
        Some(
            view.header(request)
                .rsplit_once('@')?
                .1
                .to_lowercase()
                .rsplit('.')
                .take(2)
                .collect::<Vec<_>>()
                .join("."),
        )
    };
    let differ = last_labels("From:addr")
        .zip(last_labels("EnvelopeFrom"))
        .is_some_and(|(from, envelope)| from != envelope);
    Ok(header_if(view, "From", differ)?.map(|evidence| {
        let text = format!(
            "{}, but bounces go to {}",
            evidence.text,
            view.header("EnvelopeFrom")
        );
        evidence.saying(text)
    }))
}

fn illegal_characters(view: &View, eval: &Eval) -> Answer {
    let message = view.message;
    let bytes = match message.header(eval.text(0)) {
        Some((_, header)) => message.raw[header.value_span.clone()].trim_ascii_start(),
        None if eval.text(0) == "ALL" => &message.raw[..message.body_start],
        None => return Ok(None),
    };
    let illegal = bytes
        .iter()
        .filter(|byte| !byte.is_ascii_graphic() && !byte.is_ascii_whitespace())
        .count() as f64;
    let is_utf8 = !bytes.is_ascii() && std::str::from_utf8(bytes).is_ok();
    let holds = !is_utf8
        && Some(illegal) >= eval.number(2)
        && Some(illegal / bytes.len().max(1) as f64) >= eval.number(1);
    Ok(holds.then(|| {
        Evidence::new(
            message
                .header(eval.text(0))
                .map_or(Place::Headers, |(index, _)| {
                    message.cite_header(index).place
                }),
            format!("finds {illegal} unencoded bytes"),
        )
    }))
}

fn recipient_in_subject(view: &View, eval: &Eval) -> Answer {
    let (to, subject) = (view.header("To:addr"), view.message.plain_subject());
    let user = to.split('@').next().unwrap_or_default();
    let greets = subject.strip_prefix(user).is_some_and(|rest| {
        let mut after = rest.trim_start().chars();
        after.next().is_none_or(|c| ",:;!?-".contains(c))
            && after.next().is_none_or(char::is_whitespace)
    });
    let holds = if eval.text(0) == "address" {
        subject.to_lowercase().contains(&to.to_lowercase())
    } else {
        greets
    };
    header_if(view, "Subject", !user.is_empty() && holds)
}

fn recipients<'v>(view: &'v View) -> Vec<&'v str> {
    let mut addresses: Vec<_> = view
        .message
        .recipients
        .iter()
        .take(256)
        .map(|to| to.address.as_str())
        .collect();
    addresses.dedup();
    addresses
}

fn similar_recipients(view: &View, eval: &Eval) -> Answer {
    let addresses: Vec<_> = recipients(view)
        .into_iter()
        .map(|address| address.split_once('@').unwrap_or((address, "")))
        .collect();
    let (mut alike, mut pairs) = (0.0, 0.0);
    for (place, (user, host)) in addresses.iter().enumerate() {
        for (other_user, other_host) in &addresses[..place] {
            alike += f64::from(user.get(..2) == other_user.get(..2))
                + f64::from(host != other_host && host.get(..2) == other_host.get(..2));
            pairs += 1.0;
        }
    }
    header_if(
        view,
        "To",
        addresses.len() >= 5 && eval.at_least_under(0, alike / pairs),
    )
}
