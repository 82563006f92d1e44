//! Reaches mail where it is kept: IMAP, Maildir and read-only files, behind one trait.

pub mod batches;
mod changes;
mod digest;
mod errors;
mod files;
mod folders;
mod imap;
mod maildir;
mod stop;
#[cfg(test)]
pub mod testing;
mod throttle;
mod utf7;

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Result, bail};

pub use self::changes::ChangeWaiter;
pub use self::digest::Digest;
pub use self::errors::{Disconnected, Renumbered, Unavailable, without_advice};
pub use self::files::Files;
pub use self::folders::{find_folder, hidden_folder_advice, role_named, under_inbox};
pub use self::imap::{DEFAULT_TIMEOUT, Imap, Server};
pub use self::maildir::Maildir;
pub use self::stop::Stop;
pub use self::throttle::Throttle;
pub use self::utf7::decode as decode_folder_name;
#[cfg(test)]
pub use self::{
    files::tests::exports::fuzz_target as files_fuzz_target, imap::fuzz_target as imap_fuzz_target,
};

pub const DELETED: &str = "\\Deleted";
/// Somewhat more than is ever parsed, so that the parser can tell that a message goes on.
const MAX_FETCH_BYTES: u64 = 128 << 20;

fn read_message(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let mut bytes = Vec::with_capacity(file.metadata()?.len().min(MAX_FETCH_BYTES) as usize);
    file.take(MAX_FETCH_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Names a message within its folder.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Id {
    Uid(u32),
    /// A Maildir's unique name, or a file's path (with `#n` for the nth message of an mbox).
    Name(String),
}

impl Id {
    /// How a command names it, beside `--folder`.
    pub fn as_option(&self) -> String {
        match self {
            Id::Uid(uid) => format!("--uid {uid}"),
            Id::Name(name) => crate::text::shell_option("--name", name),
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Id::Uid(uid) => write!(f, "UID {uid}"),
            Id::Name(name) => f.write_str(name),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Inbox,
    Junk,
    Trash,
    Sent,
    Drafts,
    Archive,
    /// A view of mail that lives in other folders, such as Gmail's All Mail.
    All,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Folder {
    /// Decoded, as people read it. Every method of [`Mailbox`] takes this spelling.
    pub name: String,
    pub role: Option<Role>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub id: Id,
    /// A hint only: some servers announce a size that the message does not have.
    pub size: u64,
    /// When the mailbox took the message in, in Unix seconds.
    pub arrived: Option<i64>,
    /// IMAP flags and keywords, such as `\Seen` and `$NotJunk`.
    pub flags: Vec<String>,
}

#[derive(Debug, Clone, Default)]
pub struct Listing {
    /// Ids hold only while this number (IMAP's UIDVALIDITY) stays the same.
    pub validity: u32,
    /// Newest first, without mail flagged `\Deleted`.
    pub entries: Vec<Entry>,
    /// The server shows no more than these, so the folder may hold older mail.
    pub is_limited: bool,
    /// How many more messages the folder holds, which the server refused to list.
    pub withheld: usize,
    /// Sentences on what was left out of files, or could be read in two ways.
    pub notes: Vec<String>,
}

impl Listing {
    /// What to tell the user if this is not the whole of `folder`.
    pub fn caveat(&self, folder: &str) -> Option<String> {
        let window = self.is_limited.then(|| {
            let shown = self.entries.len();
            format!(
                "The view is limited to the newest {shown} messages of {folder}, if it holds more."
            )
        });
        let gap = (self.withheld > 0).then(|| {
            let messages = crate::text::count(self.withheld, "message");
            format!("The server refused to list {messages} of {folder}.")
        });
        window
            .into_iter()
            .chain(gap)
            .chain(self.notes.iter().cloned())
            .reduce(|a, b| format!("{a} {b}"))
    }
}

/// What a move needs to know about a message.
#[derive(Debug, Clone)]
pub struct Trace {
    pub id: Id,
    pub flags: Vec<String>,
    /// Survives a move or a copy. Cheap to take, so lookalikes may share it.
    pub fingerprint: u64,
}

/// A moment in a folder's life, which tells later arrivals from what was there before.
#[derive(Debug, Clone, Copy, Default)]
pub struct Checkpoint {
    pub validity: u32,
    /// Means something only to the mailbox that issued it.
    pub cursor: u32,
}

#[derive(Debug, Default)]
pub struct Transfer {
    /// The old and new id of each message, as far as the mailbox tells.
    pub ids: Vec<(Id, Id)>,
    /// The messages were only copied, and the originals are still to be removed.
    pub copied: bool,
}

/// How a wait for the server's news ended.
pub enum Idle {
    News,
    Quiet,
    /// The mailbox announces nothing, and has to be polled.
    Unavailable,
}

/// Flags are compared without regard to case.
pub fn has_flag(flags: &[String], flag: &str) -> bool {
    flags.iter().any(|held| held.eq_ignore_ascii_case(flag))
}

pub fn refuse_change<T>() -> Result<T> {
    bail!("mail opened from files is read-only; only an IMAP account or a Maildir can be changed")
}

/// The methods after `is_read_only` are the steps of a move, and refuse unless overridden.
/// Change mail through `actions`, which journals them.
pub trait Mailbox: Send {
    fn folders(&mut self) -> Result<Vec<Folder>>;

    fn list(&mut self, folder: &str) -> Result<Listing>;

    /// The bytes of each message, in the order asked, up to [`MAX_FETCH_BYTES`]. One that cannot be read fails alone.
    fn fetch(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Result<Vec<u8>>>>;

    /// What each id names now, never from a cache. `None` for a message that is gone or cannot be read.
    fn digests(&mut self, folder: &str, validity: u32, ids: &[Id]) -> Result<Vec<Option<Digest>>> {
        let mut digests = Vec::with_capacity(ids.len());
        for id in ids {
            let body = self
                .fetch(folder, validity, std::slice::from_ref(id))?
                .pop();
            digests.push(body.and_then(|body| Digest::of(&body.ok()?)));
        }
        Ok(digests)
    }

    /// The file that holds a message whose id is not already its path.
    fn path_of(&self, _folder: &str, _id: &Id) -> Option<std::path::PathBuf> {
        None
    }

    /// At least the messages whose UID is above `_last`, in any order.
    fn list_after(&mut self, folder: &str, _last: u32) -> Result<Listing> {
        self.list(folder)
    }

    /// Quickly, at least the `_most` messages that came last, and how many others the folder holds.
    fn list_newest(&mut self, folder: &str, _most: u32) -> Result<(Listing, usize)> {
        Ok((self.list(folder)?, 0))
    }

    /// The same mailbox, for another thread. `None` if it never changes.
    fn second_handle(&self) -> Option<Box<dyn Mailbox>> {
        None
    }

    /// A number that is cheap to take, and changes when mail enters or leaves the folder.
    fn change_token(&mut self, _folder: &str) -> Result<u64> {
        Ok(0)
    }

    /// Straight after `change_token`, waits some minutes for news of that folder.
    fn idle(&mut self, _stop: &Stop) -> Result<Idle> {
        Ok(Idle::Unavailable)
    }

    /// Whether folders are Gmail's labels. It is known once the mailbox has been used.
    fn has_labels(&self) -> bool {
        false
    }

    fn is_read_only(&self) -> bool;

    /// Creates a folder and returns its name, which may have gained the server's prefix.
    fn create_folder(&mut self, _name: &str) -> Result<String> {
        refuse_change()
    }

    /// Adds a message to a folder, as a draft.
    fn append(&mut self, _folder: &str, _message: &[u8]) -> Result<()> {
        refuse_change()
    }

    /// Those of `ids` that exist now, in order of id, even when flagged `\Deleted`.
    /// Fails if one exists and cannot be read, as does [`Self::arrivals`].
    fn trace(&mut self, _folder: &str, _validity: u32, _ids: &[Id]) -> Result<Vec<Trace>> {
        refuse_change()
    }

    fn checkpoint(&mut self, _folder: &str) -> Result<Checkpoint> {
        refuse_change()
    }

    /// At least the messages transferred into a folder since the checkpoint, oldest first.
    fn arrivals(&mut self, _folder: &str, _since: Checkpoint) -> Result<Vec<Trace>> {
        refuse_change()
    }

    /// Moves messages, or copies them where moving is not offered. `since` is a checkpoint of `to`.
    fn transfer(
        &mut self,
        _folder: &str,
        _validity: u32,
        _ids: &[Id],
        _to: &str,
        _since: Checkpoint,
    ) -> Result<Transfer> {
        refuse_change()
    }

    /// Removes originals that have been copied. False if they could only be flagged `\Deleted`.
    fn remove(&mut self, _folder: &str, _validity: u32, _ids: &[Id]) -> Result<bool> {
        refuse_change()
    }

    /// Sets or clears a flag. False if the folder cannot store it.
    fn set_flag(
        &mut self,
        _folder: &str,
        _validity: u32,
        _ids: &[Id],
        _flag: &str,
        _on: bool,
    ) -> Result<bool> {
        refuse_change()
    }
}

/// In a mailbox that wraps another, hands these methods on to that field. Each returns a `Result` of its type.
macro_rules! forward {
    ($field:ident: $(fn $method:ident($($name:ident: $type:ty),*) -> $output:ty;)+) => {
        $(fn $method(&mut self, $($name: $type),*) -> anyhow::Result<$output> {
            self.$field.$method($($name),*)
        })+
    };
}
pub(crate) use forward;
