//! The relays that whyspam has noticed, and what the user said of each.

use super::{Workspace, corrections};
use crate::store::Store;
use anyhow::{Context, Result};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, net::IpAddr};

const KEY: &str = "route.relays";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Answer {
    /// It was noticed where nobody could be asked.
    #[default]
    Unasked,
    Accepted,
    Declined,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Known {
    pub answer: Answer,
    /// What was seen, unless the user named the address unprompted.
    pub evidence: Option<String>,
}

pub fn known(store: &Store) -> Result<BTreeMap<IpAddr, Known>> {
    let written = store.setting(KEY)?;
    serde_json::from_str(written.as_deref().unwrap_or("{}")).context("cannot read the saved relays")
}

pub fn answered(store: &Store, answer: Answer) -> Result<Vec<IpNet>> {
    let matching = (known(store)?.into_iter()).filter(|(_, known)| known.answer == answer);
    Ok(matching.map(|(ip, _)| ip.into()).collect())
}

impl Workspace {
    /// The hosts that the user has declined, or marked as outside, and is not to be asked about.
    pub fn settled_relays(&self) -> Result<Vec<IpNet>> {
        let Some(store) = self.existing_store()? else {
            return Ok(Vec::new());
        };
        let outside = corrections::remembered_trust(&store)?.outside;
        Ok([answered(&store, Answer::Declined)?, outside].concat())
    }

    /// True if one of the addresses was not known before.
    pub fn record_relay(
        &self,
        addresses: &[IpAddr],
        answer: Answer,
        evidence: Option<&str>,
    ) -> Result<bool> {
        let store = self.store()?;
        let _lock = self.home.lock_settings()?;
        let mut relays = known(&store)?;
        let before = relays.len();
        for &ip in addresses {
            let relay = relays.entry(ip).or_default();
            if answer != Answer::Unasked {
                relay.answer = answer;
            }
            relay.evidence = evidence.map(Into::into).or(relay.evidence.take());
        }
        store.set_setting(KEY, &serde_json::to_string(&relays)?)?;
        if answer == Answer::Accepted {
            corrections::unmark_outside(&store, addresses)?;
        }
        Ok(relays.len() > before)
    }
}
