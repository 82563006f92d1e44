//! Adding to the senders' record, and setting a message beside it, from any thread.

use crate::{
    explain::Explanation,
    history::{Fate, SenderHistory, Sighting},
    store::Store,
    workspace::Workspace,
};
use anyhow::{Context, Result};
use std::{
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
};

#[derive(Clone)]
pub struct SenderRecord {
    directory: PathBuf,
    /// `None` for loose files, which add nothing and are set beside every account's mail.
    account: Option<String>,
    /// There is a mailbox from which the record could be filled.
    can_be_filled: bool,
    /// Opened when first needed.
    store: Arc<Mutex<Option<Store>>>,
}

impl super::Session {
    pub fn sender_record(&self, workspace: &Workspace) -> SenderRecord {
        SenderRecord {
            directory: workspace.home.data.clone(),
            account: Some(self.key.clone()).filter(|key| !key.is_empty()),
            can_be_filled: !workspace.config.accounts.is_empty(),
            store: Arc::default(),
        }
    }
}

impl SenderRecord {
    /// Does nothing where there is no store, since explaining a file should leave none behind.
    fn with_store(&self, work: impl FnOnce(&Store) -> Result<()>) -> Result<()> {
        let mut store = self.store.lock().unwrap_or_else(PoisonError::into_inner);
        if store.is_none() && Store::exists(&self.directory) {
            *store = Some(Store::open(&self.directory)?);
        }
        store.as_ref().map_or(Ok(()), work)
    }

    pub fn add(&self, fate: Option<Fate>, seen: &[Sighting]) -> Result<()> {
        let Some((account, fate)) = self.account.as_ref().zip(fate) else {
            return Ok(());
        };
        self.with_store(|store| store.record_sightings(account, fate, seen))
            .context("cannot add to the senders' history")
    }

    /// Gives the explanation its `history`, if it is of a message with a sender of its own.
    pub fn annotate(&self, explanation: &Explanation) -> Result<()> {
        let is_ordinary = explanation.is_rerun() && explanation.bounce.is_none();
        let Some(this) = Sighting::of(&explanation.message).filter(|_| is_ordinary) else {
            return Ok(());
        };
        let account = self.account.as_deref();
        self.with_store(|store| {
            let history = SenderHistory {
                is_partial: self.can_be_filled && !store.is_sighted(account)?,
                ..SenderHistory::of(&this.traits, &store.sightings_beside(account, &this)?)
            };
            explanation.history.get_or_init(|| history);
            Ok(())
        })
        .context("cannot read the sender's history")
    }
}
