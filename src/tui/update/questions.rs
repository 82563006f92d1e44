//! The questions that lead through reports, the allow and block lists, and the history.

use crate::{
    checks::Offer,
    message::{Identity, Listed},
    report::{Case, Kind},
    store::reports::{Record, State},
    text,
    tui::{
        actions::Action,
        popup::{Choice, Entry, Picker, Popup, Step},
        worker::Purpose,
    },
};
use std::collections::BTreeSet;

const NAMED_SENDERS: usize = 6;

fn answer(key: impl Into<String>, label: impl Into<String>, step: Step) -> Entry {
    Entry::new(key, label, Choice::Step(step))
}

/// Offers what all the messages have in common, best first, and otherwise the best of each.
pub fn allow_or_block(purpose: Purpose, cases: &[Case]) -> Popup {
    let allow = purpose != Purpose::Block;
    let mut common = cases
        .first()
        .map(|case| case.sender.offers_to(allow))
        .unwrap_or_default();
    let offers = |case: &Case, identity: &Identity| {
        (case.sender.offers.iter()).any(|offer| offer.identity == *identity)
    };
    common.retain(|offer| cases.iter().all(|case| offers(case, &offer.identity)));
    let best: Vec<&Offer> = cases
        .iter()
        .filter_map(|case| case.sender.best(allow))
        .collect();
    let mut seen = BTreeSet::new();
    let each: Vec<Listed> = best
        .iter()
        .map(|offer| offer.entry(allow))
        .filter(|entry| seen.insert(entry.identity.clone()))
        .collect();
    let unproven = best.iter().filter(|offer| !offer.is_proven).count();
    let mut text = match (allow, unproven, cases) {
        _ if best.is_empty() => "There is no address here that a list can hold.".into(),
        (false, ..) => "Mail from a blocked sender always scores as spam. Spammers change addresses, so this suits senders who keep theirs.".into(),
        (true, 0, [only]) => format!(
            "The sender is proven (authenticated): {}. An entry holds only for mail with such proof, so a forger does not get through.",
            only.sender.proof.as_deref().filter(|_| !matches!(best[0].identity, Identity::List(_))).unwrap_or("the list's domain vouches for it")
        ),
        (true, 0, _) => "All of these senders are proven (authenticated). An entry holds only for mail with such proof, so a forger does not get through.".into(),
        (true, _, [_]) => "The sender is not authenticated: neither its server (SPF) nor a signature (DKIM) proves who sent this. An ordinary entry will not hold for mail like it.".into(),
        (true, ..) => format!("{unproven} of these {} are not authenticated: nothing proves who sent them. An ordinary entry will not hold for mail like those.", cases.len()),
    };
    let mut options = Vec::new();
    if each.len() > 1 {
        let names: Vec<_> = each
            .iter()
            .take(NAMED_SENDERS)
            .map(|entry| entry.identity.to_string())
            .collect();
        let is_cut = each.len() > NAMED_SENDERS;
        let more = if is_cut { " and more" } else { "" };
        text += &format!(" The senders are {}{more}.", names.join(", "));
        options.push((format!("Each of the {} senders", each.len()), each.clone()));
    }
    options.extend(
        common
            .iter()
            .map(|offer| (describe(&offer.identity), vec![offer.entry(allow)])),
    );
    if allow && unproven > 0 {
        let who = match &each[..] {
            [only] => only.identity.to_string(),
            _ => "Each sender".into(),
        };
        let entries = each.into_iter().map(|entry| Listed {
            needs_proof: false,
            ..entry
        });
        options.push((
            format!("{who} without proof, which lets a forger in too"),
            entries.collect(),
        ));
    }
    let numbered = options.into_iter().zip(1..);
    let mut answers: Vec<_> = numbered
        .map(|((label, entries), key)| answer(key.to_string(), label, Step::List(entries, purpose)))
        .collect();
    answers.extend(match purpose {
        Purpose::Rescue => Some(answer(
            "n",
            "Allow nobody, and go on to the report",
            Step::Preview(Kind::FalsePositive),
        )),
        Purpose::Allow => Some(answer(
            "p",
            "Only ask the postmaster to whitelist the sender",
            Step::Preview(Kind::Whitelist),
        )),
        _ => None,
    });
    let title = if allow {
        "Allow the sender from now on?"
    } else {
        "Block the sender from now on?"
    };
    Popup::question(title, text, answers)
}

fn describe(identity: &Identity) -> String {
    match identity {
        Identity::Address(address) => format!("The address {address}"),
        Identity::Domain(domain) => format!("Everyone at {domain}"),
        Identity::List(id) => format!("The mailing list {id}"),
        Identity::Network(network) => {
            format!("The server {}, whoever else uses it", network.addr())
        }
    }
}

pub fn postmaster() -> Popup {
    Popup::question(
        "Ask the postmaster too?",
        "Your allow list counts in whyspam. Your provider's filter does not know of it, and may junk this sender again. The postmaster, who runs that filter, can change that.",
        vec![answer(
            "p",
            "Write a whitelist request",
            Step::Preview(Kind::Whitelist),
        )],
    )
}

pub fn history(mut records: Vec<Record>) -> Picker {
    records.sort_by_key(|record| record.state != State::Waiting);
    let waiting = records
        .iter()
        .filter(|record| record.state == State::Waiting)
        .count();
    let retry = (waiting > 0).then(|| {
        answer(
            "retry",
            format!("Send the {} in the outbox", text::count(waiting, "report")),
            Step::Retry(None),
        )
    });
    let entries = records.into_iter().map(|record| {
        let label = format!(
            "{}  {}  {}",
            text::local_time(record.time, "%e %b"),
            record.kind,
            record.title
        );
        answer(record.state.word(), label, Step::Inspect(record))
    });
    Picker::new(
        "Reports: type to search, Enter for more",
        retry.into_iter().chain(entries).collect(),
        0,
    )
}

pub fn record(record: &Record) -> Popup {
    let Record {
        id,
        kind,
        title,
        to,
        detail,
        ..
    } = record;
    let time = text::local_time(record.time, "%-d %b %Y at %H:%M");
    let mut answers = vec![Entry::new(
        "b",
        "Back to the list",
        Choice::Run(Action::Reports),
    )];
    let action = match record.state {
        State::Sent => format!("Sent to {to} on {time}."),
        State::Drafted => format!("Put in {detail} for {to} on {time}."),
        State::Waiting => {
            answers.splice(
                ..0,
                [
                    answer("r", "Try again", Step::Retry(Some(*id))),
                    answer("d", "Discard it", Step::Discard(*id)),
                ],
            );
            format!("It waits to go to {to}. Last tried on {time}: {detail}.")
        }
    };
    Popup::question(
        format!("Report {id}: {kind}"),
        format!("{title}. {action}"),
        answers,
    )
}
