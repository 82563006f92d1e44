//! An IMAP account. Nothing here sends a plain EXPUNGE or CLOSE, which remove other people's mail.

#[cfg(test)]
mod account_tests;
mod changes;
mod checkpoint;
mod connect;
mod connection;
mod fetch;
mod idler;
mod log;
mod login;
mod providers;
#[cfg(test)]
mod quirk_tests;
mod refusal;
mod snapshot;
mod sync;
mod syntax;
#[cfg(test)]
mod tests;
mod wire;

#[cfg(test)]
pub use self::wire::tests::fuzz_target;

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, Result, ensure};

pub use self::connect::{DEFAULT_TIMEOUT, Server};
use self::connection::{Access, Connection, Health};
use self::refusal::Refusal;
use super::{
    Checkpoint, DELETED, Digest, Disconnected, Folder, Id, Idle, Listing, MAX_FETCH_BYTES, Mailbox,
    Stop, Trace, Transfer, Unavailable, folders, utf7,
};

const DIGEST_BATCH: usize = 512;

/// In one fetch: enough to single out a few messages, and too few to look like an attack.
const MAX_HANG_UPS: usize = 24;

pub struct Imap {
    server: Server,
    connection: Option<Connection>,
}

impl Imap {
    /// Connects on first use, and again whenever the connection has been lost.
    pub fn new(server: Server) -> Self {
        Self {
            server,
            connection: None,
        }
    }

    /// The same account, with a connection of its own.
    pub fn another(&self) -> Self {
        Self::new(self.server.clone())
    }

    fn connection(&mut self) -> Result<&mut Connection> {
        let connection = match self.connection.take().filter(Connection::is_usable) {
            Some(connection) => connection,
            None => Connection::open(&self.server)?,
        };
        Ok(self.connection.insert(connection))
    }

    /// Runs something that is safe to repeat, once more if the connection breaks under it.
    /// A server that has gone silent is not waited for twice.
    fn retrying<T>(&mut self, mut work: impl FnMut(&mut Connection) -> Result<T>) -> Result<T> {
        let connection = self.connection()?;
        match work(connection) {
            Err(error) if connection.health == Health::Broken && !error.is::<Unavailable>() => {
                work(self.connection()?)
            }
            result => result,
        }
    }

    fn has_health(&self, health: Health) -> bool {
        (self.connection.as_ref()).is_some_and(|connection| connection.health == health)
    }

    /// In capitals, as announced after the login.
    pub fn capabilities(&mut self) -> Result<Vec<String>> {
        Ok(self.connection()?.capabilities.clone())
    }

    /// What the server puts between a folder's name and its parent's. `None` if folders cannot be nested.
    pub fn separator(&mut self) -> Result<Option<String>> {
        self.retrying(|connection| Ok(connection.read_directory()?.separator.clone()))
    }

    /// The first `length` bytes of each message.
    /// Some servers hang up on a message that they cannot read, so a batch that keeps ending that way is halved.
    fn bodies(
        &mut self,
        folder: &str,
        validity: u32,
        uids: &BTreeSet<u32>,
        length: u64,
    ) -> Result<Bodies> {
        let (mut bodies, mut batches, mut hang_ups) = (Bodies::new(), vec![uids.clone()], 0);
        while let Some(mut batch) = batches.pop() {
            let error = match self.try_bodies(folder, validity, &batch, length) {
                Ok(fetched) => {
                    bodies.extend(fetched);
                    continue;
                }
                Err(error) => error,
            };
            let hung_up = self.has_health(Health::Broken) && !error.is::<Unavailable>();
            hang_ups += 1;
            if !hung_up || hang_ups > MAX_HANG_UPS {
                return Err(error);
            }
            // If the folder still opens, the fault lies with a message.
            self.connection()?.enter(folder, validity, Access::Read)?;
            match batch.iter().nth(batch.len() / 2).copied() {
                Some(middle) if batch.len() > 1 => {
                    batches.extend([batch.split_off(&middle), batch])
                }
                only => bodies.extend(only.map(|uid| {
                    (
                        Id::Uid(uid),
                        Err(Refusal::lasting("the server hangs up when asked for it")),
                    )
                })),
            }
        }
        Ok(bodies)
    }

    fn try_bodies(
        &mut self,
        folder: &str,
        validity: u32,
        uids: &BTreeSet<u32>,
        length: u64,
    ) -> Result<Bodies> {
        self.retrying(|connection| {
            let mut bodies = Bodies::new();
            connection.enter(folder, validity, Access::Read)?;
            download(connection, uids, length, &mut bodies)?;
            let missing: BTreeSet<u32> = uids
                .iter()
                .copied()
                .filter(|uid| !bodies.contains_key(&Id::Uid(*uid)))
                .collect();
            if !missing.is_empty() {
                // They may have arrived since this connection opened the folder.
                connection.forget_selection();
                connection.enter(folder, validity, Access::Read)?;
                download(connection, &missing, length, &mut bodies)?;
            }
            Ok(bodies)
        })
    }
}

impl Mailbox for Imap {
    fn folders(&mut self) -> Result<Vec<Folder>> {
        self.retrying(|connection| Ok(connection.read_directory()?.folders.clone()))
    }

    fn list(&mut self, folder: &str) -> Result<Listing> {
        Ok(self
            .retrying(|connection| connection.sync(folder, None))?
            .into_listing())
    }

    fn list_newest(&mut self, folder: &str, most: u32) -> Result<(Listing, usize)> {
        self.retrying(|connection| connection.list_newest(folder, most))
    }

    fn fetch(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Result<Vec<u8>>>> {
        let mut bodies = self.bodies(folder, validity, &syntax::uids(ids), MAX_FETCH_BYTES)?;
        let last_use: HashMap<&Id, usize> = ids.iter().zip(0..).collect();
        let body = |(index, id)| {
            let body = if last_use.get(id) == Some(&index) {
                bodies.remove(id)
            } else {
                bodies.get(id).cloned()
            };
            body.with_context(|| {
                format!("{folder} has no message with {id}; it may have been moved")
            })?
            .map_err(|refusal| {
                refusal
                    .into_error()
                    .context(format!("cannot fetch {id} from {folder}"))
            })
        };
        Ok(ids.iter().enumerate().map(body).collect())
    }

    fn digests(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Option<Digest>>> {
        let mut digests = Vec::with_capacity(ids.len());
        for batch in ids.chunks(DIGEST_BATCH) {
            let starts =
                self.bodies(folder, validity, &syntax::uids(batch), Digest::BYTES as u64)?;
            digests.extend(
                batch
                    .iter()
                    .map(|id| Digest::of(starts.get(id)?.as_ref().ok()?)),
            );
        }
        Ok(digests)
    }

    fn list_after(&mut self, folder: &str, last: u32) -> Result<Listing> {
        self.retrying(|connection| connection.list_after(folder, last))
    }

    fn second_handle(&self) -> Option<Box<dyn Mailbox>> {
        Some(Box::new(self.another()))
    }

    fn change_token(&mut self, folder: &str) -> Result<u64> {
        self.retrying(|connection| connection.change_token(folder))
    }

    fn idle(&mut self, stop: &Stop) -> Result<Idle> {
        // A new connection would have no folder open to hear of.
        let connection = self.connection.as_mut();
        connection.map_or(Ok(Idle::Unavailable), |connection| connection.idle(stop))
    }

    fn has_labels(&self) -> bool {
        self.connection
            .as_ref()
            .is_some_and(|connection| connection.offers("X-GM-EXT-1"))
    }

    fn is_read_only(&self) -> bool {
        false
    }

    fn create_folder(&mut self, name: &str) -> Result<String> {
        let connection = self.connection()?;
        let directory = connection.read_directory()?;
        let separator = directory.separator.clone().unwrap_or_else(|| "/".into());
        let prefix = format!("INBOX{separator}");
        let name = match folders::under_inbox(name) {
            Some(rest) => prefix.clone() + &rest.replace('/', &separator),
            None => name.replace('/', &separator),
        };
        let mut others = directory
            .folders
            .iter()
            .filter(|folder| folder.name != "INBOX")
            .peekable();
        let all_prefixed =
            others.peek().is_some() && others.all(|folder| folder.name.starts_with(&prefix));
        // LIST only hints at the namespace, so the other spelling is tried if the likelier is refused.
        let mut candidates = vec![name.clone()];
        if let Some(parent) = providers::parent_of_new_folders(&directory.unopenable) {
            let top = name.split(&separator).next().unwrap_or_default();
            if !directory.unopenable.iter().any(|listed| listed == top) {
                candidates = vec![format!("{parent}{separator}{name}")];
            }
        } else if !name.starts_with(&prefix) {
            candidates.insert(usize::from(!all_prefixed), prefix + &name);
        }
        if let Some(existing) = candidates
            .iter()
            .find(|name| directory.spellings.contains_key(*name))
        {
            return Ok(existing.clone());
        }
        let mut refusal = None;
        for candidate in candidates {
            let spelling = syntax::quote(&utf7::encode(&candidate));
            if let Some(refused) = connection.ask(&format!("CREATE {spelling}"))?.refusal {
                refusal = refusal.or(Some(refused.into_error()));
                continue;
            }
            connection.try_run(&format!("SUBSCRIBE {spelling}"))?;
            // The server may have changed the case, or dropped a separator from the end.
            let listed = &connection.read_directory()?.folders;
            let made = folders::find_folder(listed, candidate.trim_end_matches(&separator));
            return Ok(made.map_or(candidate, |folder| folder.name.clone()));
        }
        refusal
            .map_or(Ok(name.clone()), Err)
            .with_context(|| format!("cannot create the folder {name}"))
    }

    fn append(&mut self, folder: &str, message: &[u8]) -> Result<()> {
        let appended = self.connection()?.append_draft(folder, message);
        appended.with_context(|| format!("cannot add a draft to {folder}"))
    }

    fn trace(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Trace>> {
        let uids = syntax::uids(ids);
        self.retrying(|connection| {
            connection.forget_selection();
            connection.enter(folder, validity, Access::Write)?;
            connection.trace(&uids)
        })
    }

    fn checkpoint(&mut self, folder: &str) -> Result<Checkpoint> {
        self.retrying(|connection| connection.checkpoint(folder))
    }

    fn arrivals(&mut self, folder: &str, since: Checkpoint) -> Result<Vec<Trace>> {
        self.retrying(|connection| {
            connection.forget_selection();
            if connection
                .enter(folder, since.validity, Access::Write)?
                .is_empty()
            {
                return Ok(Vec::new());
            }
            connection.trace_from(since.cursor.max(1))
        })
    }

    fn transfer(
        &mut self,
        folder: &str,
        validity: u32,
        ids: &[Id],
        to: &str,
        since: Checkpoint,
    ) -> Result<Transfer> {
        let connection = self.connection()?;
        let (uids, target) = (syntax::uids(ids), connection.spell(to)?);
        let selected = connection.enter_to_change(folder, validity)?;
        let copied = !connection.offers("MOVE");
        ensure!(
            !copied || selected.can_store(DELETED),
            "the server does not let you take mail out of {folder}"
        );
        let reply = connection
            .run_on(if copied { "COPY" } else { "MOVE" }, &uids, &target)
            .with_context(|| format!("cannot move mail to {to}"))?;
        Ok(Transfer {
            ids: reply.copied(&uids, since.validity),
            copied,
        })
    }

    fn remove(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<bool> {
        let uids = syntax::uids(ids);
        self.retrying(|connection| {
            connection.enter_to_change(folder, validity)?;
            connection.run_on("STORE", &uids, "+FLAGS.SILENT (\\Deleted)")?;
            if !connection.offers("UIDPLUS") {
                return Ok(false);
            }
            match connection.run_on("EXPUNGE", &uids, "") {
                Err(error) if error.is::<Disconnected>() => Err(error),
                result => Ok(result.is_ok()),
            }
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
        let uids = syntax::uids(ids);
        let change = format!("{}FLAGS.SILENT ({flag})", if on { '+' } else { '-' });
        self.retrying(|connection| {
            let storable = connection
                .enter_to_change(folder, validity)?
                .can_store(flag);
            if storable {
                connection.run_on("STORE", &uids, &change)?;
            }
            Ok(storable)
        })
    }
}

/// Each message's bytes, or why the server withheld them.
type Bodies = HashMap<Id, Result<Vec<u8>, Refusal>>;

fn download(
    connection: &mut Connection,
    uids: &BTreeSet<u32>,
    length: u64,
    bodies: &mut Bodies,
) -> Result<()> {
    let items = format!("(UID BODY.PEEK[]<0.{length}>)");
    let withheld = connection.fetch_each(uids, &items, |uid, message| {
        let bytes = message.bytes.map(Vec::from);
        bodies.insert(
            Id::Uid(uid),
            bytes.ok_or_else(|| Refusal::lasting("the server sent no body")),
        );
    })?;
    bodies.extend(
        withheld
            .into_iter()
            .map(|(uid, refusal)| (Id::Uid(uid), Err(refusal))),
    );
    Ok(())
}
