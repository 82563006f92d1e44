//! What every command starts from, and finding the messages that it names.

use super::{
    args::{HIGHEST_UID, Messages, Options},
    ask, output,
};
use crate::{
    actions::Selection,
    config::Account,
    engine::Engine,
    mailbox::{Folder, Id, Listing, Role},
    session::Session,
    workspace::Workspace,
};
use anyhow::{Result, ensure};
use std::ops::RangeInclusive;

pub struct OpenFolder {
    pub session: Session,
    pub folder: Folder,
    pub listing: Listing,
    /// The user chose them by UID, perhaps from an earlier scan.
    is_by_uid: bool,
}

impl OpenFolder {
    pub fn new(mut session: Session, messages: &Messages) -> Result<Self> {
        session.recover()?.iter().for_each(output::warn);
        let folders = session.mailbox.folders()?;
        let folder = session.choose_folder(&folders, messages.folder.as_deref())?;
        let mut listing = session.mailbox.list(&folder.name)?;
        listing.caveat(&folder.name).iter().for_each(output::warn);
        if !messages.uid.is_empty() {
            keep_uids(&mut listing, &messages.uid, &folder.name)?;
        }
        if let Some(name) = &messages.name {
            let id = Id::Name(name.clone());
            listing.entries.retain(|entry| entry.id == id);
            ensure!(
                !listing.entries.is_empty(),
                "{} has no message named {name}; it may have been moved",
                folder.name
            );
        }
        Ok(Self {
            session,
            folder,
            listing,
            is_by_uid: !messages.uid.is_empty(),
        })
    }

    pub fn in_junk(&self) -> bool {
        self.folder.role == Some(Role::Junk)
    }

    pub fn selection(&self) -> Result<Selection> {
        let (folder, validity) = (&self.folder.name, self.listing.validity);
        let ids = self
            .listing
            .entries
            .iter()
            .map(|entry| entry.id.clone())
            .collect();
        match self.is_by_uid {
            true => self.session.select(folder, validity, ids),
            false => Ok(Selection {
                folder: folder.clone(),
                validity,
                ids,
                shown: Default::default(),
            }),
        }
    }
}

pub struct Context {
    pub workspace: Workspace,
    pub options: Options,
}

impl Context {
    pub fn engine(&self) -> Result<Engine> {
        Engine::new(&self.workspace, self.options.profile.as_deref())
    }

    pub fn session(&self) -> Result<Session> {
        self.session_for(
            self.workspace
                .config
                .account(self.options.account.as_deref())?
                .1,
        )
    }

    pub fn session_for(&self, account: &Account) -> Result<Session> {
        let session = Session::for_account(&self.workspace, account, ask::password(account)?)?;
        session.throttle.listen(output::show_pause);
        Ok(session)
    }

    pub fn source(&self, messages: &Messages) -> Result<OpenFolder> {
        let session = if messages.paths.is_empty() {
            self.session()?
        } else {
            Session::for_files(&messages.paths)?
        };
        OpenFolder::new(session, messages)
    }

    /// Messages to change, which files outside a Maildir cannot be.
    pub fn selection(&self, messages: &Messages) -> Result<(Session, Selection)> {
        if !messages.paths.is_empty() {
            return Session::select_paths(&self.workspace, &messages.paths);
        }
        let source = self.source(messages)?;
        let selection = source.selection()?;
        Ok((source.session, selection))
    }
}

fn keep_uids(listing: &mut Listing, ranges: &[RangeInclusive<u32>], folder: &str) -> Result<()> {
    let highest = listing.entries.iter().map(|entry| &entry.id).max().cloned();
    let mut ranges = ranges.to_vec();
    for range in ranges
        .iter_mut()
        .filter(|range| range.start() == range.end())
    {
        match (*range.start(), &highest) {
            (HIGHEST_UID, Some(Id::Uid(uid))) => *range = *uid..=*uid,
            (HIGHEST_UID, _) => {}
            // A range may have holes, but a UID given by itself must be there.
            (uid, _) => ensure!(
                listing.entries.iter().any(|entry| entry.id == Id::Uid(uid)),
                "{folder} has no message with UID {uid}; the folder may have changed. `whyspam scan` lists those it has"
            ),
        }
    }
    let is_named = |uid| ranges.iter().any(|range| range.contains(&uid));
    listing
        .entries
        .retain(|entry| matches!(entry.id, Id::Uid(uid) if is_named(uid)));
    ensure!(
        !listing.entries.is_empty(),
        "{folder} has no message with such a UID"
    );
    Ok(())
}
