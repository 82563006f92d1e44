//! An IMAP account behind the cache: no body is downloaded twice, and a listing asks only for changes.

use super::database::{Cache, FolderCache, ItemKind};
use crate::mailbox::{
    Checkpoint, Digest, Folder, Id, Idle, Imap, Listing, Mailbox, Server, Stop, Trace, Transfer,
    forward,
};
use crate::workspace::Workspace;
use anyhow::{Context, Result};

/// The cache, as one account sees it. The default is switched off.
#[derive(Clone, Default)]
pub struct AccountCache {
    cache: Cache,
    account: String,
}

impl AccountCache {
    pub fn new(workspace: &Workspace, server: &Server) -> Self {
        let cache = Cache::new(&workspace.home.cache, workspace.config.cache.max_bytes());
        let account = format!(
            "{}@{}:{}",
            server.user,
            server.host.to_lowercase(),
            server.port
        );
        Self { cache, account }
    }

    /// `None` when the cache is off.
    pub fn folder_cache(&self, folder: &str, validity: u32) -> Option<FolderCache> {
        self.cache
            .is_on()
            .then(|| self.cache.folder_cache(&self.account, folder, validity))
    }

    pub fn forget_folder(&self, folder: &str) {
        self.cache
            .keep_folders(&self.account, |name, _| name != folder);
    }

    pub fn around(&self, imap: Imap) -> Box<dyn Mailbox> {
        let Self { cache, account } = self.clone();
        match cache.is_on() {
            true => Box::new(Cached {
                imap,
                cache,
                account,
            }),
            false => Box::new(imap),
        }
    }
}

/// No message has UID 0, so nothing is found for an id of another kind.
pub fn uid(id: &Id) -> u32 {
    match id {
        Id::Uid(uid) => *uid,
        Id::Name(_) => 0,
    }
}

struct Cached {
    imap: Imap,
    cache: Cache,
    account: String,
}

impl Cached {
    fn folder_cache(&self, folder: &str, validity: u32) -> FolderCache {
        self.cache.folder_cache(&self.account, folder, validity)
    }

    fn forget(&self, folder: &str, validity: u32, ids: &[Id]) {
        self.folder_cache(folder, validity)
            .forget(&ids.iter().map(uid).collect::<Vec<_>>());
    }
}

impl Mailbox for Cached {
    fn folders(&mut self) -> Result<Vec<Folder>> {
        let folders = self.imap.folders()?;
        self.cache.keep_folders(&self.account, |name, _| {
            folders.iter().any(|folder| folder.name == name)
        });
        Ok(folders)
    }

    fn list(&mut self, folder: &str) -> Result<Listing> {
        let stored = (self.cache.validity(&self.account, folder)).and_then(|validity| {
            self.folder_cache(folder, validity)
                .get(ItemKind::Listing, 0, &[0])
                .pop()?
        });
        let snapshot = self
            .imap
            .sync(folder, || serde_json::from_slice(stored.as_ref()?).ok())?;
        let (folder_cache, fresh) = (
            self.folder_cache(folder, snapshot.validity),
            serde_json::to_vec(&snapshot)?,
        );
        self.cache.keep_folders(&self.account, |name, validity| {
            name != folder || validity == snapshot.validity && !snapshot.is_renumbered
        });
        folder_cache.keep_only(|uid| snapshot.holds(uid));
        if snapshot.is_renumbered || stored.as_ref() != Some(&fresh) {
            folder_cache.put(ItemKind::Listing, 0, [(0, fresh)]);
        }
        Ok(snapshot.into_listing())
    }

    fn fetch(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Result<Vec<u8>>>> {
        let folder_cache = self.folder_cache(folder, validity);
        let held = folder_cache.get(ItemKind::Body, 0, &ids.iter().map(uid).collect::<Vec<_>>());
        let missing = ids.iter().zip(&held).filter(|(_, body)| body.is_none());
        let missing: Vec<_> = missing.map(|(id, _)| id.clone()).collect();
        let fetched = match missing.is_empty() {
            true => Vec::new(),
            false => self.imap.fetch(folder, validity, &missing)?,
        };
        // Some servers answer with an empty body when they cannot read a message just now.
        let whole = (missing.iter().zip(&fetched)).filter_map(|(id, body)| {
            Some((uid(id), body.as_ref().ok().filter(|body| !body.is_empty())?))
        });
        folder_cache.put(ItemKind::Body, 0, whole);
        let mut fetched = fetched.into_iter();
        let body = |held: Option<_>| {
            held.map(Ok)
                .or_else(|| fetched.next())
                .context("the server sent too few messages")
        };
        held.into_iter().map(body).collect()
    }

    fn digests(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Option<Digest>>> {
        let digests = self.imap.digests(folder, validity, ids)?;
        // The next scan then shows what the server shows.
        let unread = ids
            .iter()
            .zip(&digests)
            .filter(|(_, digest)| digest.is_none());
        self.forget(
            folder,
            validity,
            &Vec::from_iter(unread.map(|(id, _)| id.clone())),
        );
        Ok(digests)
    }

    fn transfer(
        &mut self,
        folder: &str,
        validity: u32,
        ids: &[Id],
        to: &str,
        since: Checkpoint,
    ) -> Result<Transfer> {
        let transfer = self.imap.transfer(folder, validity, ids, to, since)?;
        if !transfer.copied {
            self.forget(folder, validity, ids);
        }
        Ok(transfer)
    }

    fn remove(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<bool> {
        let removed = self.imap.remove(folder, validity, ids)?;
        self.forget(folder, validity, ids);
        Ok(removed)
    }

    fn second_handle(&self) -> Option<Box<dyn Mailbox>> {
        Some(Box::new(Self {
            imap: self.imap.another(),
            cache: self.cache.clone(),
            account: self.account.clone(),
        }))
    }

    fn has_labels(&self) -> bool {
        self.imap.has_labels()
    }

    fn is_read_only(&self) -> bool {
        self.imap.is_read_only()
    }

    forward! { imap:
        fn list_after(folder: &str, last: u32) -> Listing;
        fn list_newest(folder: &str, most: u32) -> (Listing, usize);
        fn change_token(folder: &str) -> u64;
        fn idle(stop: &Stop) -> Idle;
        fn append(folder: &str, message: &[u8]) -> ();
        fn create_folder(name: &str) -> String;
        fn trace(folder: &str, validity: u32, ids: &[Id]) -> Vec<Trace>;
        fn checkpoint(folder: &str) -> Checkpoint;
        fn arrivals(folder: &str, since: Checkpoint) -> Vec<Trace>;
        fn set_flag(folder: &str, validity: u32, ids: &[Id], flag: &str, on: bool) -> bool;
    }
}
