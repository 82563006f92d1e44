//! Making sure that an id still names the message that it named before.

use std::collections::HashMap;

use anyhow::{Result, anyhow, bail};

use crate::mailbox::{Digest, Entry, Id, Listing, Mailbox, Renumbered, Trace, Unavailable};
use crate::store::journal::JournalItem;

/// Messages to act on.
#[derive(Debug, Clone, PartialEq)]
pub struct Selection {
    pub folder: String,
    pub validity: u32,
    pub ids: Vec<Id>,
    /// What the user saw under those of the ids that were shown.
    pub shown: HashMap<Id, Digest>,
}

impl Selection {
    pub fn listing(&self) -> Listing {
        // The sizes are not known here, so a typical one bounds the batches.
        let entries = self.ids.iter().map(|id| Entry {
            id: id.clone(),
            size: 20_000,
            arrived: None,
            flags: Vec::new(),
        });
        Listing {
            validity: self.validity,
            entries: entries.collect(),
            ..Listing::default()
        }
    }

    /// Fails unless `found`, the digest that `id` has now, is that of the message shown.
    pub fn confirm(&self, id: &Id, found: Option<Digest>) -> Result<()> {
        match (self.shown.get(id), found) {
            (Some(shown), Some(found)) if *shown != found => Err(changed(&self.folder)),
            (Some(_), None) => bail!(Unavailable::Refused(format!(
                "{id} has left {} or cannot be read now, so nothing was done; scan the folder again",
                self.folder
            ))),
            _ => Ok(()),
        }
    }
}

pub fn changed(folder: &str) -> anyhow::Error {
    anyhow!(Renumbered(folder.into()))
        .context("the folder has changed since it was shown, so nothing was done")
}

/// A message that a folder holds now.
pub struct Identified {
    pub trace: Trace,
    pub digest: Option<Digest>,
}

impl Identified {
    pub fn all(
        mailbox: &mut dyn Mailbox,
        folder: &str,
        validity: u32,
        traces: Vec<Trace>,
    ) -> Result<Vec<Self>> {
        if traces.is_empty() {
            return Ok(Vec::new());
        }
        let ids: Vec<Id> = traces.iter().map(|trace| trace.id.clone()).collect();
        let pairs = traces
            .into_iter()
            .zip(mailbox.digests(folder, validity, &ids)?);
        Ok(pairs
            .map(|(trace, digest)| Self { trace, digest })
            .collect())
    }

    /// Those of `ids` that exist, even when flagged `\Deleted`.
    pub fn by_id(
        mailbox: &mut dyn Mailbox,
        folder: &str,
        validity: u32,
        ids: &[Id],
    ) -> Result<HashMap<Id, Self>> {
        let traces = mailbox.trace(folder, validity, ids)?;
        let found = Self::all(mailbox, folder, validity, traces)?.into_iter();
        Ok(found.map(|found| (found.trace.id.clone(), found)).collect())
    }

    /// The weaker fingerprint decides only where a digest is lacking.
    pub fn is(&self, item: &JournalItem) -> bool {
        match self.digest.zip(item.digest) {
            Some((found, journalled)) => found == journalled,
            None => self.trace.fingerprint == item.fingerprint,
        }
    }
}
