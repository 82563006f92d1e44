//! Where a report goes, by the account's settings.

use crate::{
    config::Destinations,
    net::Secret,
    report::{Audience, Destination, Kind},
};
use anyhow::{Context, Result};
use lettre::Address;

pub fn at(settings: &Destinations, address: Address) -> Destination {
    Destination::new(address, settings.microsoft.as_ref().map(|known| &known.0))
}

/// The kind's own address, else a preset that takes the kind, else the general one.
pub fn for_kind(settings: &Destinations, kind: Kind) -> Result<Option<Destination>> {
    let own = match kind {
        Kind::Spam => &settings.spam,
        Kind::Phishing => &settings.phishing,
        Kind::FalsePositive => &settings.false_positive,
        Kind::Whitelist => &settings.whitelist,
        Kind::Sender => return Ok(None),
    };
    if own.is_none()
        && kind.is_complaint()
        && let Some(address) = spamcop(settings)?
    {
        let audience = Audience::SpamCop;
        return Ok(Some(Destination { address, audience }));
    }
    let microsoft = (settings.microsoft.as_ref()).filter(|_| kind != Kind::Whitelist);
    let chosen = own.as_ref().or(microsoft).or(settings.to.as_ref());
    Ok(chosen.map(|recipient| at(settings, recipient.0.clone())))
}

fn spamcop(settings: &Destinations) -> Result<Option<Address>> {
    let Some(command) = &settings.spamcop_command else {
        return Ok(settings.spamcop.clone().map(|recipient| recipient.0));
    };
    let printed = Secret::from_command("spamcop_command", command)?;
    let address = printed.expose().trim().parse().ok().map(Some);
    address.context("the spamcop_command did not print a mail address")
}
