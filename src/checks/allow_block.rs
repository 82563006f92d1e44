//! Networks that the user trusts, and senders on their allow and block lists.

use super::{Input, brands::imitated_label, domains::main_label};
use crate::message::{Evidence, Identity, Listed, Place, registered_domain};

checks! {
    "TRUSTED_NETWORK" => trusted_network,
    "ALLOWED_SENDER" => allowed,
    "BLOCKED_SENDER" => |input| blocked(input, |_| true),
    "__BLOCKED_NETWORK" => |input| blocked(input, |identity| matches!(identity, Identity::Network(_))),
    "ALLOWED_UNPROVEN" => allowed_but_unproven,
    "ALLOWED_LOOKALIKE" => imitates_allowed,
}

/// It began inside a trusted network. Mail that such a relay merely passed on, from whomever, did not.
fn trusted_network(input: &Input) -> Option<Evidence> {
    let mut hops = input
        .route
        .hops
        .iter()
        .enumerate()
        .rev()
        .filter(|(_, hop)| hop.trusted && input.route.began_inside);
    hops.find_map(|(index, hop)| {
        let ip = hop.ip?;
        let network = input
            .trust_lists
            .networks
            .iter()
            .find(|network| network.contains(&ip))?;
        Some(Evidence::new(
            Place::Hop(index),
            format!("{ip} is in {network}"),
        ))
    })
}

fn claims<'a>(input: &'a Input) -> impl Iterator<Item = (&'a Listed, Evidence)> {
    input
        .trust_lists
        .senders
        .iter()
        .filter_map(|entry| Some((entry, entry.identity.find_in(input)?)))
}

pub fn claims_allowed_sender(input: &Input) -> bool {
    claims(input).any(|(entry, _)| entry.allowed)
}

/// Whether the owner of the identity's domain can be shown to have sent the message.
pub fn is_proven(input: &Input, identity: &Identity) -> bool {
    let Some(owner) = identity.domain().map(registered_domain) else {
        return true;
    };
    let passes =
        input.auth.results.iter().filter(|found| {
            found.result == "pass" && matches!(found.method.as_str(), "dkim" | "spf")
        });
    let list_passed = matches!(identity, Identity::List(_))
        && passes
            .filter_map(|found| found.domain.as_deref())
            .any(|domain| registered_domain(domain) == owner);
    list_passed
        || input
            .from
            .as_ref()
            .is_some_and(|from| from.owner() == owner)
            && super::proof_of_sender(input).is_some()
}

/// The entry that counts. The narrowest wins, so that one address can be blocked in an allowed domain.
fn deciding<'a>(input: &'a Input) -> Option<(&'a Listed, Evidence)> {
    let holding = claims(input).filter(|(entry, _)| {
        !entry.allowed || !entry.needs_proof || is_proven(input, &entry.identity)
    });
    let (entry, evidence) = holding.min_by_key(|(entry, _)| match &entry.identity {
        Identity::Address(_) => (0, 0),
        Identity::List(_) => (1, 0),
        Identity::Domain(domain) => (2, usize::MAX - domain.len()),
        Identity::Network(network) => (3, usize::from(u8::MAX - network.prefix_len())),
    })?;
    let text = format!("{} matches your entry {}", evidence.text, entry.identity);
    Some((entry, evidence.saying(text)))
}

fn allowed(input: &Input) -> Option<Evidence> {
    deciding(input)
        .filter(|(entry, _)| entry.allowed)
        .map(|(_, evidence)| evidence)
}

fn blocked(input: &Input, is_of_kind: fn(&Identity) -> bool) -> Option<Evidence> {
    deciding(input)
        .filter(|(entry, _)| !entry.allowed && is_of_kind(&entry.identity))
        .map(|(_, evidence)| evidence)
}

fn allowed_but_unproven(input: &Input) -> Option<Evidence> {
    let (entry, evidence) = claims(input)
        .find(|(entry, _)| entry.allowed)
        .filter(|_| deciding(input).is_none())?;
    Some(evidence.saying(format!(
        "You allow {}, but this is not authenticated (nothing proves who sent it) and may be forged",
        entry.identity
    )))
}

fn imitates_allowed(input: &Input) -> Option<Evidence> {
    let from = input
        .from
        .as_ref()
        .filter(|_| claims(input).next().is_none())?;
    let imitated = input
        .trust_lists
        .senders
        .iter()
        .filter(|entry| entry.allowed)
        .find(|entry| match &entry.identity {
            Identity::Address(address)
                if from.name.to_lowercase().contains(address)
                    && Some(from.domain()) != entry.identity.domain() =>
            {
                true
            }
            Identity::Address(_) | Identity::Domain(_) => {
                let label = entry.identity.domain().map(main_label);
                imitated_label(input, from.domain(), label) == label
            }
            _ => false,
        })?;
    Some(input.cite_address(from).saying(format!(
        "{} is not {}, which you allow",
        from.address, imitated.identity
    )))
}
