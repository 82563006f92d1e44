//! An open mailbox with its store and cache: what both front ends read, change and learn from.

mod danger;
mod history;
mod last_visit;
#[cfg(test)]
mod model_test;
mod relays;
mod shown;
pub mod training;

pub use history::SenderRecord;
pub use last_visit::LastVisit;

use crate::{
    actions::{self, ActionResult, MailAction, Selection},
    cache::{AccountCache, Scores},
    config::Account,
    engine::{Engine, Reader},
    mailbox::{Files, Folder, Id, Imap, Mailbox, Maildir, Role, Throttle, find_folder},
    net::Secret,
    store::{Store, journal::Journal},
    text,
    workspace::Workspace,
};
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};

pub const JUNK_MOVE_WARNING: &str = "Many servers learn “not spam” from any move out of Junk, even to a review \
    folder. Marking the message for review in place teaches them nothing.";
const MAILDIR_KEY: &str = "maildir:";

/// How the user wants mail in Junk to be set aside for review.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReviewStyle {
    Move,
    InPlace,
}

pub struct Session {
    pub mailbox: Box<dyn Mailbox>,
    pub store: Store,
    /// Names the mailbox in the store. It outlasts a renamed account.
    pub key: String,
    /// Names the mailbox to people.
    pub title: String,
    pub account: Account,
    /// The password, if it was typed, so that sending a report need not ask again.
    pub typed: Option<Secret>,
    pub throttle: Throttle,
    pub reader: Reader,
    pub cache: AccountCache,
    /// The folder that the user named by its path.
    first_folder: Option<String>,
}

pub fn key_of(account: &Account) -> String {
    match &account.maildir {
        Some(root) => format!(
            "{MAILDIR_KEY}{}",
            root.canonicalize().as_ref().unwrap_or(root).display()
        ),
        None => format!("imap:{}@{}", account.user, account.host.to_lowercase()),
    }
}

impl Session {
    /// Runs the password command, but does not connect yet.
    pub fn for_account(
        workspace: &Workspace,
        account: &Account,
        typed: Option<Secret>,
    ) -> Result<Self> {
        let throttle = Throttle::default();
        let (mailbox, cache): (Box<dyn Mailbox>, _) = match &account.maildir {
            Some(root) => (Box::new(Maildir::open(root)?), AccountCache::default()),
            None => {
                let mut server = account.server(typed.clone())?;
                server.throttle = throttle.clone();
                let cache = AccountCache::new(workspace, &server);
                (cache.around(Imap::new(server)), cache)
            }
        };
        let title = match &account.maildir {
            Some(root) if account.address().is_empty() => root.display().to_string(),
            _ => account.address().to_owned(),
        };
        Ok(Self {
            mailbox,
            store: workspace.store()?,
            key: key_of(account),
            title,
            account: account.clone(),
            typed,
            throttle,
            reader: Reader::new(workspace)?,
            cache,
            first_folder: None,
        })
    }

    /// Read only, wherever the files lie.
    pub fn for_files(paths: &[PathBuf]) -> Result<Self> {
        let title = match paths {
            [only] => only.display().to_string(),
            _ => text::count(paths.len(), "path"),
        };
        let mailbox = Box::new(Files::open(paths));
        Ok(Self {
            mailbox,
            store: Store::in_memory()?,
            key: String::new(),
            title,
            account: Account::default(),
            typed: None,
            throttle: Throttle::default(),
            reader: Reader::default(),
            cache: AccountCache::default(),
            first_folder: None,
        })
    }

    /// The Maildir that holds `folder`, which may be its root or one of its `.Name` folders.
    pub fn for_maildir(workspace: &Workspace, folder: &Path) -> Result<Self> {
        let folder = folder
            .canonicalize()
            .with_context(|| format!("cannot open {}", folder.display()))?;
        let name = folder
            .file_name()
            .and_then(|name| name.to_str()?.strip_prefix('.'));
        let parent = folder
            .parent()
            .filter(|parent| name.is_some() && Maildir::is_maildir(parent));
        let account = Account {
            maildir: Some(parent.unwrap_or(&folder).into()),
            ..Account::default()
        };
        let first_folder = parent.and(name).map(crate::mailbox::decode_folder_name);
        Ok(Self {
            first_folder,
            ..Self::for_account(workspace, &account, None)?
        })
    }

    /// Messages to act on, given as one folder of a Maildir or as files inside one.
    pub fn select_paths(workspace: &Workspace, paths: &[PathBuf]) -> Result<(Self, Selection)> {
        let paths = paths.iter().map(|path| {
            path.canonicalize()
                .with_context(|| format!("cannot open {}", path.display()))
        });
        let paths = paths.collect::<Result<Vec<_>>>()?;
        let folder_of = |path: &PathBuf| {
            path.ancestors()
                .nth(if path.is_dir() { 0 } else { 2 })
                .map(Path::to_owned)
        };
        let folder = paths
            .first()
            .and_then(folder_of)
            .filter(|folder| Maildir::is_maildir(folder));
        let folder = folder.map_or_else(crate::mailbox::refuse_change, Ok)?;
        ensure!(
            paths
                .iter()
                .all(|path| folder_of(path).as_ref() == Some(&folder)),
            "the messages must lie in one folder"
        );
        let mut session = Self::for_maildir(workspace, &folder)?;
        let name = session.first_folder.clone().unwrap_or("INBOX".into());
        let listing = session.mailbox.list(&name)?;
        let unique_name = |path: &PathBuf| {
            Some(Id::Name(
                path.file_name()?.to_str()?.split([':', '!']).next()?.into(),
            ))
        };
        let ids = match paths.contains(&folder) {
            true => listing.entries.into_iter().map(|entry| entry.id).collect(),
            false => paths.iter().filter_map(unique_name).collect(),
        };
        Ok((
            session,
            Selection {
                folder: name,
                validity: listing.validity,
                ids,
                shown: Default::default(),
            },
        ))
    }

    /// The account in which something was last done that can be undone.
    pub fn last_changed(workspace: &Workspace) -> Result<Option<Account>> {
        let Some(key) = workspace.store()?.last_undoable_account()? else {
            return Ok(None);
        };
        let configured = workspace
            .config
            .accounts
            .values()
            .find(|account| key_of(account) == key)
            .cloned();
        let by_path = key.strip_prefix(MAILDIR_KEY).map(|root| Account {
            maildir: Some(root.into()),
            ..Account::default()
        });
        let account = configured.or(by_path);
        account.map(Some).with_context(|| {
            format!("the last action was on {key}, which is no longer in the config. Use --account")
        })
    }

    /// The folder of that name. Without a name: the one opened by path, else Junk, else the first.
    pub fn choose_folder(&self, folders: &[Folder], name: Option<&str>) -> Result<Folder> {
        let Some(name) = name.or(self.first_folder.as_deref()) else {
            let by_role = |role| folders.iter().find(|folder| folder.role == Some(role));
            if by_role(Role::Junk).is_none() {
                actions::ensure_not_hidden(self.mailbox.as_ref(), "Junk")?;
            }
            return by_role(Role::Junk)
                .or(by_role(Role::Inbox))
                .or(folders.first())
                .cloned()
                .context("the mailbox has no folders");
        };
        let found = find_folder(folders, name);
        if found.is_none() {
            actions::ensure_not_hidden(self.mailbox.as_ref(), name)?;
        }
        found.cloned().with_context(|| {
            let names: Vec<_> = folders
                .iter()
                .take(30)
                .map(|folder| folder.name.as_str())
                .collect();
            format!(
                "there is no folder “{name}”. The mailbox has {}",
                text::join(&names)
            )
        })
    }

    pub fn review_folder(&self) -> &str {
        self.account.review_folder.as_deref().unwrap_or("Review")
    }

    /// `None` until the user has been told what a move out of Junk can teach the server.
    pub fn review_style(&self) -> Result<Option<ReviewStyle>> {
        let chosen = self.store.setting(&format!("review-style.{}", self.key))?;
        Ok(chosen.map(|style| {
            if style == "in-place" {
                ReviewStyle::InPlace
            } else {
                ReviewStyle::Move
            }
        }))
    }

    pub fn set_review_style(&self, style: ReviewStyle) -> Result<()> {
        let word = if style == ReviewStyle::InPlace {
            "in-place"
        } else {
            "move"
        };
        self.store
            .set_setting(&format!("review-style.{}", self.key), word)
    }

    /// Finishes whatever an earlier run was cut off in, and says what became of it.
    pub fn recover(&mut self) -> Result<Vec<String>> {
        actions::recover(self.mailbox.as_mut(), Journal::new(&self.store, &self.key))
    }

    pub fn perform(&mut self, action: &MailAction, selection: &Selection) -> Result<ActionResult> {
        let journal = Journal::new(&self.store, &self.key);
        let result = actions::perform(self.mailbox.as_mut(), journal, action, selection);
        self.noting_change(&selection.folder, result)
    }

    pub fn undo(&mut self) -> Result<Option<ActionResult>> {
        let undone = actions::undo(self.mailbox.as_mut(), Journal::new(&self.store, &self.key))?;
        if let Some(undone) = &undone {
            self.store.unlearn(undone.action)?;
        }
        Ok(undone)
    }

    /// `None` if this folder's scores are not cached.
    pub fn scores(&self, engine: &Engine, folder: &Folder, validity: u32) -> Option<Scores> {
        Scores::new(&self.cache, engine, folder, validity)
    }
}
