//! The model test in one process: the real [`Session`], on a server in memory. The cache wraps only IMAP,
//! so `tests/binary/histories.rs` is where it is tried.

mod memory;
#[path = "../../../tests/support/model/mod.rs"]
mod model;

use self::{
    memory::Memory,
    model::{Action, Cut, Failure, Found, Traits, World},
};
use super::Session;
use crate::{
    actions::{MailAction, Selection},
    mailbox::{Disconnected, Id, Listing, batches},
    store::Earlier,
};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;

struct InProcess {
    session: Session,
    memory: Memory,
}

impl InProcess {
    fn new(traits: Traits) -> Self {
        let (mut session, memory) = (Session::for_files(&[]).unwrap(), Memory::new(traits));
        session.mailbox = Box::new(memory.clone());
        session.key = "imap:ada@example.org".into();
        Self { session, memory }
    }

    fn run<T>(
        &mut self,
        cut: Option<Cut>,
        command: impl FnOnce(&mut Session) -> Result<T>,
    ) -> Result<T, Failure> {
        self.memory.server().connect(cut);
        command(&mut self.session).map_err(|error| match error.is::<Disconnected>() {
            true => Failure::Cut,
            false => Failure::Said(format!("{error:#}")),
        })
    }
}

/// As the command line opens a folder.
fn list(session: &mut Session, folder: &str) -> Result<Listing> {
    session.recover()?;
    session.mailbox.list(folder)
}

fn select(session: &mut Session, folder: &str, uids: &[u32]) -> Result<Selection> {
    let (listing, ids) = (
        list(session, folder)?,
        Vec::from_iter(uids.iter().copied().map(Id::Uid)),
    );
    let is_listed = |id: &Id| listing.entries.iter().any(|entry| entry.id == *id);
    ensure!(
        ids.iter().all(is_listed),
        "{folder} has no message with such a UID"
    );
    session.select(folder, listing.validity, ids)
}

/// As `scan` and `explain` print messages.
fn show(session: &mut Session, folder: &str, listing: Listing) -> Result<Vec<(u32, String)>> {
    let fetched = batches::fetch(
        session.mailbox.as_mut(),
        folder,
        listing.validity,
        listing.entries,
    )?;
    let shown = Vec::from_iter(
        fetched
            .iter()
            .map(|(entry, bytes)| batches::shown(entry, bytes)),
    );
    session.store.record_shown(
        (&session.key, folder, listing.validity),
        &shown,
        Earlier::Replace,
    )?;
    let rows = fetched
        .into_iter()
        .map(|(entry, bytes)| Ok((crate::cache::uid(&entry.id), String::from_utf8(bytes?)?)));
    rows.collect()
}

impl World for InProcess {
    fn look(&mut self) -> BTreeMap<String, Vec<Found>> {
        let server = self.memory.server();
        server
            .folders
            .iter()
            .map(|(name, folder_cache)| (name.clone(), folder_cache.messages.clone()))
            .collect()
    }

    fn deliver(&mut self, folder: &str, messages: &[String]) {
        let mut server = self.memory.server();
        let folder_cache = server.folder(folder);
        for text in messages {
            folder_cache.add(text.clone(), Vec::new());
        }
    }

    fn expunge(&mut self, folder: &str, text: &str) {
        self.memory
            .server()
            .folder(folder)
            .messages
            .retain(|message| !message.text.contains(text));
    }

    fn purge(&mut self, folder: &str, text: &str) {
        self.expunge(folder, text);
        let mut server = self.memory.server();
        if server.traits.reuses_uids {
            server.folder(folder).renumber();
        }
    }

    fn restore(&mut self, folder: &str, messages: &[String]) {
        self.memory.server().folders.remove(folder);
        self.deliver(folder, messages);
    }

    fn scan(&mut self, folder: &str) -> Result<Vec<(u32, String)>, Failure> {
        self.run(None, |session| {
            let listing = list(session, folder)?;
            show(session, folder, listing)
        })
    }

    fn explain(&mut self, folder: &str, uid: u32) -> Result<String, Failure> {
        self.run(None, |session| {
            let selection = select(session, folder, &[uid])?;
            session.confirm(&selection)?;
            Ok(show(session, folder, selection.listing())?.remove(0).1)
        })
    }

    fn act(
        &mut self,
        action: Action,
        folder: &str,
        uids: &[u32],
        cut: Option<Cut>,
    ) -> Result<(), Failure> {
        let action = match action {
            Action::Release => MailAction::Release,
            Action::Junk => MailAction::MarkSpam,
            Action::Trash => MailAction::Trash,
            Action::Move => MailAction::Move {
                to: "Review".into(),
            },
            Action::Mark => MailAction::MarkForReview,
        };
        self.run(cut, |session| {
            let selection = select(session, folder, uids)?;
            session.perform_and_learn(&action, &selection).map(drop)
        })
    }

    fn undo(&mut self, cut: Option<Cut>) -> Result<(), Failure> {
        self.run(cut, |session| {
            session
                .undo()?
                .map(drop)
                .context("there is nothing to undo")
        })
    }
}

#[test]
fn histories_in_memory() {
    model::campaign("Memory", 200, InProcess::new);
}
