//! Remembering which message was shown under each UID, and holding later commands to it.

use super::Session;
use crate::{
    actions::{Selection, changed},
    mailbox::{Entry, Id, Renumbered, batches},
};
use anyhow::Result;
use std::collections::HashMap;

impl Session {
    /// Messages that the user named by UID, with what was last shown under each.
    pub fn select(&self, folder: &str, validity: u32, ids: Vec<Id>) -> Result<Selection> {
        let mut shown = HashMap::new();
        for id in &ids {
            match self.store.shown(&self.key, folder, id)? {
                Some((_, Some(digest))) => drop(shown.insert(id.clone(), digest)),
                // Of a message that could not be read, only the numbering is known.
                Some((then, None)) if then != validity => return Err(changed(folder)),
                _ => {}
            }
        }
        Ok(Selection {
            folder: folder.into(),
            validity,
            ids,
            shown,
        })
    }

    /// Asks the server whether the ids still name the messages that were shown.
    pub fn confirm(&mut self, selection: &Selection) -> Result<()> {
        let ids: Vec<Id> = selection.shown.keys().cloned().collect();
        if ids.is_empty() {
            return Ok(());
        }
        let digests = self
            .mailbox
            .digests(&selection.folder, selection.validity, &ids);
        let confirmed = digests.and_then(|digests| {
            (ids.iter().zip(digests)).try_for_each(|(id, digest)| selection.confirm(id, digest))
        });
        self.noting_change(&selection.folder, confirmed)
    }

    /// Runs `work` on each message, and fails if one is not what was shown. The bytes may come from the
    /// cache, so the selection that is returned holds a later confirmation to them.
    pub fn read_selection<T: Send>(
        &mut self,
        selection: &Selection,
        work: impl Fn(&Entry, Result<Vec<u8>>) -> T + Sync,
    ) -> Result<(Vec<T>, Selection)> {
        let (mut results, mut read) = (Vec::new(), selection.clone());
        let scanned = batches::each(
            self.mailbox.as_mut(),
            &selection.folder,
            &selection.listing(),
            |entry, bytes| (batches::shown(entry, &bytes), work(entry, bytes)),
            |((id, digest), result)| {
                if let Some(digest) = digest {
                    selection.confirm(&id, Some(digest))?;
                    read.shown.insert(id, digest);
                }
                results.push(result);
                Ok(())
            },
        );
        self.noting_change(&selection.folder, scanned)?;
        Ok((results, read))
    }

    /// Once ids are found to name other messages, nothing that is cached under them can be trusted.
    pub fn noting_change<T>(&self, folder: &str, result: Result<T>) -> Result<T> {
        if result.as_ref().is_err_and(|error| error.is::<Renumbered>()) {
            self.cache.forget_folder(folder);
        }
        result
    }
}
