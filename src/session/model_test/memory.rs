//! A server in memory that misbehaves on demand, and is quick enough for thousands of histories.

use super::model::{Cut, Found, Traits};
use crate::mailbox::{
    Checkpoint, DELETED, Disconnected, Entry, Folder, Id, Listing, Mailbox, Renumbered, Role,
    Trace, Transfer, has_flag,
};
use anyhow::{Context, Result, ensure};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard},
};
use xxhash_rust::xxh3::xxh3_64;

#[derive(Default)]
pub struct MemoryFolder {
    validity: u32,
    last_uid: u32,
    pub messages: Vec<Found>,
}

impl MemoryFolder {
    pub fn add(&mut self, text: String, flags: Vec<String>) -> Id {
        self.last_uid += 1;
        self.messages.push(Found {
            uid: self.last_uid,
            text,
            flags,
        });
        Id::Uid(self.last_uid)
    }

    /// Numbers the messages from 1 again, and keeps the UIDVALIDITY.
    pub fn renumber(&mut self) {
        self.last_uid = 0;
        for message in std::mem::take(&mut self.messages) {
            self.add(message.text, message.flags);
        }
    }

    fn named<'a>(&'a mut self, ids: &'a [Id]) -> impl Iterator<Item = &'a mut Found> {
        self.messages
            .iter_mut()
            .filter(|message| ids.contains(&Id::Uid(message.uid)))
    }

    fn expunge(&mut self, ids: &[Id]) {
        self.messages
            .retain(|message| !ids.contains(&Id::Uid(message.uid)));
    }

    fn flag(&mut self, ids: &[Id], flag: &str, on: bool) {
        for message in self.named(ids) {
            message.flags.retain(|held| held != flag);
            message.flags.extend(on.then(|| flag.to_owned()));
        }
    }
}

pub struct Server {
    pub traits: Traits,
    pub folders: BTreeMap<String, MemoryFolder>,
    last_validity: u32,
    cut: Option<Cut>,
    /// Requests since the first that changed mail.
    passed: u32,
    is_down: bool,
}

impl Server {
    /// Created if need be.
    pub fn folder(&mut self, name: &str) -> &mut MemoryFolder {
        self.last_validity += 1;
        let empty = MemoryFolder {
            validity: self.last_validity,
            ..MemoryFolder::default()
        };
        self.folders.entry(name.into()).or_insert(empty)
    }

    /// A new connection, which will meet that cut.
    pub fn connect(&mut self, cut: Option<Cut>) {
        (self.cut, self.passed, self.is_down) = (cut, 0, false);
    }

    fn open(&mut self, folder: &str, validity: Option<u32>) -> Result<&mut MemoryFolder> {
        let folder_cache = self
            .folders
            .get_mut(folder)
            .with_context(|| format!("cannot open {folder}"))?;
        ensure!(
            validity.is_none_or(|validity| validity == folder_cache.validity),
            Renumbered(folder.into())
        );
        Ok(folder_cache)
    }
}

#[derive(Clone)]
pub struct Memory(Arc<Mutex<Server>>);

impl Memory {
    pub fn new(traits: Traits) -> Self {
        let mut server = Server {
            traits,
            folders: BTreeMap::new(),
            last_validity: 0,
            cut: None,
            passed: 0,
            is_down: false,
        };
        for name in ["INBOX", "Junk", "Trash"] {
            server.folder(name);
        }
        Self(Arc::new(Mutex::new(server)))
    }

    pub fn server(&self) -> MutexGuard<'_, Server> {
        self.0.lock().unwrap()
    }

    fn read<T>(&self, request: impl FnOnce(&mut Server) -> Result<T>) -> Result<T> {
        self.serve(false, request)
    }

    fn change<T>(&self, request: impl FnOnce(&mut Server) -> Result<T>) -> Result<T> {
        self.serve(true, request)
    }

    fn serve<T>(
        &self,
        changes_mail: bool,
        request: impl FnOnce(&mut Server) -> Result<T>,
    ) -> Result<T> {
        let server = &mut *self.server();
        let counts = changes_mail || server.passed > 0;
        let cut = server
            .cut
            .filter(|cut| counts && cut.spares == server.passed);
        server.passed += u32::from(counts);
        let is_heard = !server.is_down && cut.is_none_or(|cut| cut.is_after);
        server.is_down |= cut.is_some();
        let reply = is_heard
            .then(|| request(server))
            .filter(|_| !server.is_down);
        reply.unwrap_or_else(|| Err(Disconnected::Lost("the connection was cut".into()).into()))
    }
}

/// As over IMAP, the fingerprint rests on the headers.
fn trace_of(message: &Found) -> Trace {
    let (headers, _) = message.text.split_once("\r\n\r\n").unwrap();
    Trace {
        id: Id::Uid(message.uid),
        flags: message.flags.clone(),
        fingerprint: xxh3_64(headers.as_bytes()),
    }
}

impl Mailbox for Memory {
    fn folders(&mut self) -> Result<Vec<Folder>> {
        let folder = |name: &String| Folder {
            name: name.clone(),
            role: match name.as_str() {
                "INBOX" => Some(Role::Inbox),
                "Junk" => Some(Role::Junk),
                "Trash" => Some(Role::Trash),
                _ => None,
            },
        };
        self.read(|server| Ok(server.folders.keys().map(folder).collect()))
    }

    fn list(&mut self, folder: &str) -> Result<Listing> {
        self.read(|server| {
            let folder_cache = server.open(folder, None)?;
            let live = folder_cache
                .messages
                .iter()
                .rev()
                .filter(|message| !has_flag(&message.flags, DELETED));
            let entries = live.map(|message| Entry {
                id: Id::Uid(message.uid),
                size: message.text.len() as u64,
                arrived: Some(1_715_680_800),
                flags: message.flags.clone(),
            });
            Ok(Listing {
                validity: folder_cache.validity,
                entries: entries.collect(),
                ..Listing::default()
            })
        })
    }

    fn fetch(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Result<Vec<u8>>>> {
        self.read(|server| {
            let folder_cache = server.open(folder, Some(validity))?;
            let body = |id: &Id| {
                let message = folder_cache
                    .messages
                    .iter()
                    .find(|message| Id::Uid(message.uid) == *id);
                Ok(message
                    .with_context(|| format!("{folder} has no message with {id}"))?
                    .text
                    .clone()
                    .into())
            };
            Ok(ids.iter().map(body).collect())
        })
    }

    fn is_read_only(&self) -> bool {
        false
    }

    fn create_folder(&mut self, name: &str) -> Result<String> {
        self.read(|server| {
            server.folder(name);
            Ok(name.into())
        })
    }

    fn trace(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Trace>> {
        self.read(|server| {
            Ok(server
                .open(folder, Some(validity))?
                .named(ids)
                .map(|message| trace_of(message))
                .collect())
        })
    }

    fn checkpoint(&mut self, folder: &str) -> Result<Checkpoint> {
        self.read(|server| {
            let folder_cache = server.open(folder, None)?;
            Ok(Checkpoint {
                validity: folder_cache.validity,
                cursor: folder_cache.last_uid + 1,
            })
        })
    }

    fn arrivals(&mut self, folder: &str, since: Checkpoint) -> Result<Vec<Trace>> {
        self.read(|server| {
            let messages = server.open(folder, Some(since.validity))?.messages.iter();
            Ok(messages
                .filter(|message| message.uid >= since.cursor)
                .map(trace_of)
                .collect())
        })
    }

    fn transfer(
        &mut self,
        folder: &str,
        validity: u32,
        ids: &[Id],
        to: &str,
        _: Checkpoint,
    ) -> Result<Transfer> {
        self.change(|server| {
            let traits = server.traits;
            let source = server.open(folder, Some(validity))?;
            let mut messages = Vec::from_iter(source.named(ids).map(|message| message.clone()));
            let old = Vec::from_iter(messages.iter().map(|message| Id::Uid(message.uid)));
            if traits.has_move {
                source.expunge(ids);
            }
            if traits.permutes_copies && !messages.is_empty() {
                messages.rotate_left(1);
            }
            let target = server.open(to, None)?;
            let new = Vec::from_iter(
                messages
                    .into_iter()
                    .map(|message| target.add(message.text, message.flags)),
            );
            Ok(Transfer {
                ids: old
                    .into_iter()
                    .zip(new)
                    .filter(|_| traits.has_uidplus)
                    .collect(),
                copied: !traits.has_move,
            })
        })
    }

    fn remove(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<bool> {
        self.set_flag(folder, validity, ids, DELETED, true)?;
        if !self.server().traits.has_uidplus {
            return Ok(false);
        }
        self.change(|server| {
            server.open(folder, Some(validity))?.expunge(ids);
            Ok(true)
        })
    }

    fn set_flag(
        &mut self,
        folder: &str,
        validity: u32,
        ids: &[Id],
        flag: &str,
        on: bool,
    ) -> Result<bool> {
        self.change(|server| {
            server.open(folder, Some(validity))?.flag(ids, flag, on);
            Ok(true)
        })
    }
}
