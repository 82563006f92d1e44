//! Moves and marks mail, so that none is lost and everything can be undone.

mod confirm;
mod labels;
mod settle;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use self::confirm::Identified;
pub use self::confirm::{Selection, changed};
pub use self::labels::ensure_not_hidden;
use self::settle::Execution;
use crate::mailbox::{
    Checkpoint, DELETED, Disconnected, Folder, Id, Mailbox, Renumbered, Role, find_folder,
    has_flag, refuse_change,
};
use crate::store::Busy;
use crate::store::journal::{Journal, JournalEntry, JournalItem};
use crate::text;

/// An action that the mailbox keeps refusing to settle must not block the account for ever.
const MAX_FAILURES: u32 = 3;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum MailAction {
    Move {
        to: String,
    },
    Release,
    MarkSpam,
    Trash,
    /// Marks in place, because many servers learn "not spam" from any move out of Junk.
    MarkForReview,
    /// Sets a flag or keyword, in place.
    Flag(String),
}

impl MailAction {
    /// The flags to set, and those to clear.
    fn flags(&self) -> (Vec<&str>, Vec<&str>) {
        match self {
            MailAction::Move { .. } | MailAction::Trash => (vec![], vec![]),
            MailAction::Release => (vec!["$NotJunk"], vec!["$Junk"]),
            MailAction::MarkSpam => (vec!["$Junk"], vec!["$NotJunk"]),
            MailAction::MarkForReview => (vec!["$Review", "\\Flagged"], vec![]),
            MailAction::Flag(flag) => (vec![flag], vec![]),
        }
    }
}

#[derive(Debug, Clone)]
pub struct ActionResult {
    /// The action's id in the journal.
    pub action: i64,
    pub count: usize,
    pub from: String,
    /// None when the messages stayed where they were.
    pub to: Option<String>,
    /// What else the user should be told, as whole sentences.
    pub notes: Vec<String>,
}

impl ActionResult {
    /// What happened, as a sentence. `action` is `None` for an undo.
    pub fn describe(&self, action: Option<&MailAction>) -> String {
        let messages = text::count(self.count, "message");
        match (action, &self.to) {
            (None, Some(to)) => format!("Moved {messages} back to {to}."),
            (None, None) => format!("Took back the marks on {messages}."),
            (Some(MailAction::Release), Some(to)) => format!("Released {messages} to {to}."),
            (Some(MailAction::Release), None) => format!("Marked {messages} as not spam."),
            (Some(MailAction::MarkSpam), None) => format!("Marked {messages} as spam."),
            (Some(_), Some(to)) => format!("Moved {messages} to {to}."),
            (Some(_), None) => format!("Marked {messages} for review."),
        }
    }
}

pub fn perform(
    mailbox: &mut dyn Mailbox,
    journal: Journal,
    action: &MailAction,
    selection: &Selection,
) -> Result<ActionResult> {
    if mailbox.is_read_only() {
        return refuse_change();
    }
    ensure!(!selection.ids.is_empty(), "no messages are selected");
    let _lock = journal.store.lock(journal.account)?;
    reopen_late_moves(mailbox, journal)?;
    let mut notes = settle_pending(mailbox, journal)?;
    let Selection {
        folder,
        validity,
        ids,
        ..
    } = selection;
    let folders = mailbox.folders()?;
    let present = live(mailbox, folder, *validity, ids)?;
    for id in ids {
        let found = present.get(id).with_context(|| {
            format!(
                "{folder} has no message with {id}, so nothing was changed; it may have been moved"
            )
        })?;
        selection.confirm(id, found.digest)?;
    }
    let target = target_of(mailbox, &folders, action, folder)?;
    if mailbox.has_labels() {
        notes.extend(labels::note(&mailbox.folders()?, folder, &target));
    }
    let (set, clear) = action.flags();
    let items = present.into_values().map(|Identified { trace, digest }| {
        let those = |flags: &[&str], held: bool| {
            let changing = flags
                .iter()
                .filter(|flag| has_flag(&trace.flags, flag) == held);
            changing.map(|flag| flag.to_string()).collect()
        };
        JournalItem {
            added: those(&set, false),
            removed: those(&clear, true),
            source_id: trace.id,
            target_id: None,
            fingerprint: trace.fingerprint,
            digest,
        }
    });
    let entry = plan(mailbox, folder, *validity, target, items.collect())?;
    Execution::new(mailbox, journal, entry, notes).execute()
}

/// Takes back the account's newest action. None when there is nothing left to undo.
pub fn undo(mailbox: &mut dyn Mailbox, journal: Journal) -> Result<Option<ActionResult>> {
    let _lock = journal.store.lock(journal.account)?;
    reopen_late_moves(mailbox, journal)?;
    let interrupted = journal.pending()?;
    let mut notes = settle_pending(mailbox, journal)?;
    let last = journal.last()?;
    // Trying a failed undo again must not take back a second action as well.
    if let Some(undo) = interrupted
        && let Some(undone) = undo.undoes
        && last.as_ref().is_none_or(|last| last.id != undone)
    {
        let to = (!undo.is_in_place()).then_some(undo.target);
        return Ok(Some(ActionResult {
            action: undone,
            count: undo.items.len(),
            from: undo.source,
            to,
            notes,
        }));
    }
    let Some(mut done) = last else {
        return Ok(None);
    };
    let (folder, validity) = (done.target.clone(), done.checkpoint.validity);
    let folders = mailbox.folders()?;
    let exists = |name: &str| folders.iter().any(|folder| folder.name == name);
    let ids: Vec<Id> = done
        .items
        .iter()
        .filter_map(|item| item.target_id.clone())
        .collect();
    let present = match exists(&folder) {
        true => still_there(mailbox, &done, &ids),
        false => Ok(HashMap::new()),
    };
    if present
        .as_ref()
        .is_err_and(|error| error.is::<Renumbered>())
    {
        journal.forget(done.id)?;
        bail!(
            "the folder has changed: the server has renumbered {folder}, so the last action cannot be undone; look for its messages there"
        );
    }
    let present = present?;
    done.items.retain(|item| {
        item.target_id
            .as_ref()
            .is_some_and(|id| present.contains_key(id))
    });
    if done.items.len() < ids.len() {
        notes.push(format!(
            "{} had already left {folder}.",
            text::count(ids.len() - done.items.len(), "message")
        ));
        journal.finish(&done)?;
    }
    if done.items.is_empty() {
        let to = (!done.is_in_place()).then_some(done.source);
        return Ok(Some(ActionResult {
            action: done.id,
            count: 0,
            from: folder,
            to,
            notes,
        }));
    }
    let home = if exists(&done.source) {
        done.source
    } else {
        mailbox.create_folder(&done.source)?
    };
    let items = done.items.into_iter().filter_map(|item| {
        let Identified { trace, digest } = present.get(&item.target_id?)?;
        Some(JournalItem {
            source_id: trace.id.clone(),
            target_id: None,
            fingerprint: trace.fingerprint,
            digest: digest.or(item.digest),
            added: item.removed,
            removed: item.added,
        })
    });
    let mut entry = plan(mailbox, &folder, validity, home, items.collect())?;
    entry.undoes = Some(done.id);
    Execution::new(mailbox, journal, entry, notes)
        .execute()
        .map(Some)
}

/// The messages of a finished action that its target still holds under `ids`.
fn still_there(
    mailbox: &mut dyn Mailbox,
    done: &JournalEntry,
    ids: &[Id],
) -> Result<HashMap<Id, Identified>> {
    let present = live(mailbox, &done.target, done.checkpoint.validity, ids)?;
    let found = |item: &JournalItem| present.get(item.target_id.as_ref()?);
    let are_the_same =
        (done.items.iter()).all(|item| found(item).is_none_or(|found| found.is(item)));
    ensure!(are_the_same, Renumbered(done.target.clone()));
    Ok(present)
}

/// Settles actions that were cut short, and says what became of them.
/// Without any, it does not touch the mailbox.
pub fn recover(mailbox: &mut dyn Mailbox, journal: Journal) -> Result<Vec<String>> {
    if journal.pending()?.is_none() && journal.shelved()?.is_empty() {
        return Ok(Vec::new());
    }
    let _lock = match journal.store.lock_within(journal.account, Duration::ZERO) {
        // Whoever holds the lock is alive, and still at work on it.
        Err(error) if error.is::<Busy>() => return Ok(Vec::new()),
        lock => lock?,
    };
    reopen_late_moves(mailbox, journal)?;
    settle_pending(mailbox, journal)
}

/// A server may still be at work on a command after its connection has died and recovery has looked.
fn reopen_late_moves(mailbox: &mut dyn Mailbox, journal: Journal) -> Result<()> {
    for entry in journal.shelved()? {
        let is_awaited = |found: &Identified| entry.items.iter().any(|item| found.is(item));
        match settle::arrivals(mailbox, &entry) {
            Ok(arrivals) if arrivals.iter().any(is_awaited) => journal.reopen(entry.id)?,
            Err(error) if error.is::<Disconnected>() => return Err(error),
            _ => journal.shelve(entry.id)?,
        }
    }
    Ok(())
}

fn settle_pending(mailbox: &mut dyn Mailbox, journal: Journal) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    while let Some(entry) = journal.pending()? {
        let (source, target) = (entry.source.clone(), entry.target.clone());
        let mut execution = Execution::new(mailbox, journal, entry, Vec::new());
        match execution.resume() {
            Ok(()) => notes.push(execution.describe_recovery()),
            Err(error)
                if error.is::<Disconnected>()
                    || error.is::<rusqlite::Error>()
                    || journal.record_failure(execution.entry.id)? < MAX_FAILURES =>
            {
                return Err(error)
                    .with_context(|| format!("cannot finish an interrupted change in {source}"));
            }
            Err(error) => {
                journal.finish(&execution.entry)?;
                notes.push(format!("Gave up on an interrupted change ({error:#}). Its messages may be in both {source} and {target}."));
            }
        }
        notes.append(&mut execution.notes);
    }
    Ok(notes)
}

fn live(
    mailbox: &mut dyn Mailbox,
    folder: &str,
    validity: u32,
    ids: &[Id],
) -> Result<HashMap<Id, Identified>> {
    let mut present = Identified::by_id(mailbox, folder, validity, ids)?;
    present.retain(|_, found| !has_flag(&found.trace.flags, DELETED));
    Ok(present)
}

/// The folder in which an action leaves its messages, created if need be.
fn target_of(
    mailbox: &mut dyn Mailbox,
    folders: &[Folder],
    action: &MailAction,
    source: &str,
) -> Result<String> {
    let with_role = |role| folders.iter().find(|folder| folder.role == Some(role));
    let (existing, name) = match action {
        MailAction::MarkForReview | MailAction::Flag(_) => return Ok(source.to_owned()),
        MailAction::Move { to } => (find_folder(folders, to), to.as_str()),
        MailAction::Release => (with_role(Role::Inbox), "INBOX"),
        MailAction::MarkSpam => (with_role(Role::Junk), "Junk"),
        MailAction::Trash => (with_role(Role::Trash), "Trash"),
    };
    ensure!(
        !name.trim().is_empty(),
        "the folder to move to needs a name"
    );
    ensure!(
        !folders
            .iter()
            .any(|folder| folder.name == source && folder.role == Some(Role::All)),
        "{source} only shows mail that is kept in other folders; move it from there"
    );
    // Undoing it would be a move out of that folder, which is never made.
    if let Some(view) = existing.filter(|folder| folder.role == Some(Role::All)) {
        bail!(
            "{} only shows mail that is kept in other folders; choose one of those",
            view.name
        );
    }
    let target = match existing {
        Some(folder) => folder.name.clone(),
        None => {
            ensure_not_hidden(mailbox, name)?;
            mailbox.create_folder(name)?
        }
    };
    ensure!(
        target != source || matches!(action, MailAction::Release | MailAction::MarkSpam),
        "that mail is already in {target}"
    );
    Ok(target)
}

fn plan(
    mailbox: &mut dyn Mailbox,
    source: &str,
    validity: u32,
    target: String,
    mut items: Vec<JournalItem>,
) -> Result<JournalEntry> {
    // Copies arrive in this order, which is what tells lookalikes apart.
    items.sort_by(|a, b| a.source_id.cmp(&b.source_id));
    let checkpoint = if target == source {
        for item in &mut items {
            item.target_id = Some(item.source_id.clone());
        }
        Checkpoint {
            validity,
            cursor: 0,
        }
    } else {
        mailbox.checkpoint(&target)?
    };
    Ok(JournalEntry {
        id: 0,
        undoes: None,
        source: source.to_owned(),
        source_validity: validity,
        target,
        checkpoint,
        items,
    })
}
