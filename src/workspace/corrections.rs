//! Corrections made on the screen that are to last: weights, and where the provider's servers end.

use super::{
    Workspace,
    relays::{self, Answer},
};
use crate::{
    config::Home,
    explain::Trial,
    message::{Route, Trust},
    score::{USER_RULES, rounded},
    store::Store,
};
use anyhow::{Context, Result};
use ipnet::IpNet;
use std::{net::IpAddr, path::PathBuf};

const INSIDE: &str = "route.inside";
const OUTSIDE: &str = "route.outside";

/// The corrected handovers, and the relays that the user has accepted.
pub fn remembered_trust(store: &Store) -> Result<Trust> {
    let mut trust = corrected_trust(store)?;
    (trust.networks).extend(relays::answered(store, Answer::Accepted)?);
    Ok(trust)
}

/// A mark as outside would overrule the later word that the address is a relay.
pub(super) fn unmark_outside(store: &Store, addresses: &[IpAddr]) -> Result<()> {
    let mut trust = corrected_trust(store)?;
    (trust.outside).retain(|network| !addresses.iter().any(|ip| network.contains(ip)));
    save(store, trust)
}

fn save(store: &Store, trust: Trust) -> Result<()> {
    for (key, networks) in [(INSIDE, trust.networks), (OUTSIDE, trust.outside)] {
        let written: Vec<_> = IpNet::aggregate(&networks)
            .iter()
            .map(IpNet::to_string)
            .collect();
        store.set_setting(key, &written.join(" "))?;
    }
    Ok(())
}

fn corrected_trust(store: &Store) -> Result<Trust> {
    let networks = |key| -> Result<Vec<IpNet>> {
        Ok(store
            .setting(key)?
            .unwrap_or_default()
            .split(' ')
            .filter_map(|network| network.parse().ok())
            .collect())
    };
    Ok(Trust {
        networks: networks(INSIDE)?,
        outside: networks(OUTSIDE)?,
    })
}

impl Workspace {
    /// Remembers that mail enters the provider at `hop`, and so that the hosts above it are the provider's.
    pub fn correct_handover(&self, route: &Route, hop: usize) -> Result<()> {
        let outsider = route
            .hops
            .get(hop)
            .and_then(|hop| hop.ip)
            .context("that hop records no address, so it cannot be the handover")?;
        let store = self.store()?;
        let _lock = self.home.lock_settings()?;
        let mut trust = corrected_trust(&store)?;
        trust
            .networks
            .retain(|network| !network.contains(&outsider));
        for relay in route.hops[..hop]
            .iter()
            .skip(route.handover.unwrap_or(0))
            .filter_map(|hop| hop.ip)
        {
            trust.outside.retain(|network| !network.contains(&relay));
            // Providers relay from a pool of neighbouring addresses.
            trust
                .networks
                .push(IpNet::new(relay, if relay.is_ipv4() { 24 } else { 64 })?.trunc());
        }
        trust.outside.push(outsider.into());
        save(&store, trust)
    }

    /// Writes the weights into the user's rules file, and returns its path.
    pub fn save_weights(&self, profile: &str, trial: &Trial) -> Result<PathBuf> {
        self.home.edit(USER_RULES, |document| {
            let weights = Home::table(document, &["profiles", profile, "weights"])?;
            for (rule, weight) in trial {
                weights.insert(rule, toml_edit::value(rounded(*weight)));
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message::Message;

    #[test]
    fn corrections_saved_at_once_are_all_kept() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Workspace::open(Home::at(folder.path())).unwrap();
        let start = std::sync::Barrier::new(8);
        let correct = |number: u8| {
            let workspace = open();
            let message = Message::from_text(&format!(
                "Received: from a.example.net ([203.0.113.{}]) by mx.example.org; Tue, 14 May 2024 10:00:05 +0000\n\nHello\n",
                number * 4 + 1
            ));
            let trial = [(format!("RULE_{number}").as_str().into(), 1.0)]
                .into_iter()
                .collect();
            start.wait();
            workspace.save_weights("default", &trial).unwrap();
            workspace.correct_handover(&message.route, 0).unwrap();
        };
        std::thread::scope(|scope| {
            for number in 0..8 {
                scope.spawn(move || correct(number));
            }
        });
        let rules = std::fs::read_to_string(folder.path().join(USER_RULES)).unwrap();
        assert_eq!(rules.matches("RULE_").count(), 8);
        let trust = remembered_trust(&open().store().unwrap()).unwrap();
        assert_eq!(trust.outside.len(), 8);
    }
}
