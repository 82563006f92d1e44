//! Courier, Cyrus and Dovecot behind one interface. Folders are named without the server's `INBOX.` prefix.

use super::{
    courier::Courier,
    cyrus::Cyrus,
    dovecot::{Dovecot, Options},
    endpoint::{Client, Endpoint},
};
use std::{
    cell::{RefCell, RefMut},
    fs,
    ops::Deref,
    os::unix::fs::{MetadataExt, chown},
    path::PathBuf,
    thread,
    time::{Duration, SystemTime},
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Make {
    Courier,
    Cyrus,
    Dovecot,
}

enum Running {
    Courier(Courier),
    Cyrus(Cyrus),
    Dovecot(Dovecot),
}

/// A message as a second client sees it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stored {
    pub uid: u32,
    pub text: String,
    /// Sorted, without `\Recent`.
    pub flags: Vec<String>,
}

pub struct Server {
    pub make: Make,
    junk: String,
    other: RefCell<Option<Client>>,
    running: Running,
}

impl Server {
    /// With INBOX and the folder `junk`, which has the `\Junk` attribute where the server knows of that.
    pub fn start(make: Make, junk: &str) -> Self {
        let running = match make {
            Make::Courier => Running::Courier(Courier::start()),
            Make::Cyrus => Running::Cyrus(Cyrus::start()),
            Make::Dovecot => Running::Dovecot(Dovecot::start(Options {
                junk,
                ..Options::default()
            })),
        };
        Self::around(make, junk, running)
    }

    /// A Dovecot that announces these capabilities in place of its own.
    pub fn dovecot_offering(capabilities: &str) -> Self {
        let options = Options {
            capabilities: Some(capabilities),
            ..Options::default()
        };
        Self::around(
            Make::Dovecot,
            options.junk,
            Running::Dovecot(Dovecot::start(options)),
        )
    }

    fn around(make: Make, junk: &str, running: Running) -> Self {
        let server = Self {
            make,
            junk: junk.into(),
            other: RefCell::default(),
            running,
        };
        server.create(junk);
        server
    }

    /// For Sieve and LMTP.
    pub fn cyrus(&self) -> &Cyrus {
        match &self.running {
            Running::Cyrus(cyrus) => cyrus,
            _ => panic!("{:?} is not Cyrus", self.make),
        }
    }

    /// As `config`, for a proxy at that port.
    pub fn config_through(&self, port: u16) -> String {
        self.config()
            .replace(&format!("port = {}", self.port), &format!("port = {port}"))
    }

    /// The name that the server knows.
    pub fn full_name(&self, folder: &str) -> String {
        match (self.make, folder) {
            (Make::Dovecot, _) | (_, "INBOX") => folder.into(),
            _ => format!("INBOX.{folder}"),
        }
    }

    /// The second client. It stays logged in, as that is most of what a look costs.
    fn other(&self) -> RefMut<'_, Client> {
        RefMut::map(self.other.borrow_mut(), |other| {
            other.get_or_insert_with(|| self.client())
        })
    }

    /// The second client leaves its folder, as a server may hang up on a client whose folder is deleted.
    fn leave(&self) {
        self.other().examine("INBOX").unwrap();
    }

    pub fn folders(&self) -> Vec<String> {
        let names = self.other().list(None, Some("*")).unwrap();
        let prefix = self.full_name("");
        let selectable = names.iter().filter(|name| {
            !name
                .attributes()
                .contains(&imap_proto::NameAttribute::NoSelect)
        });
        selectable
            .map(|name| {
                name.name()
                    .strip_prefix(&prefix)
                    .unwrap_or(name.name())
                    .into()
            })
            .collect()
    }

    /// Unless the folder exists.
    pub fn create(&self, folder: &str) {
        let name = self.full_name(folder);
        let role = if self.make == Make::Cyrus && folder == self.junk {
            r" (USE (\Junk))"
        } else {
            ""
        };
        if !self.folders().iter().any(|other| other == folder) {
            self.other()
                .run_command_and_check_ok(format!("CREATE \"{name}\"{role}"))
                .unwrap();
        }
    }

    /// As a mail program does, which makes Courier store the folder's UIDs.
    pub fn open(&self, folder: &str) {
        self.other().select(self.full_name(folder)).unwrap();
        self.leave();
    }

    /// Unread mail, straight into the Maildir if the server keeps one. Creates the folder if need be.
    pub fn deliver(&self, folder: &str, messages: impl IntoIterator<Item = impl AsRef<str>>) {
        self.create(folder);
        for message in messages {
            let Some(maildir) = self.maildir(folder) else {
                self.file(folder, message.as_ref());
                continue;
            };
            // New mail is numbered in the order of the files' names.
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap();
            let name = format!("{}.M{:06}.test", now.as_secs(), now.subsec_micros());
            let (draft, owner) = (
                maildir.join("tmp").join(&name),
                maildir.join("new").metadata().unwrap(),
            );
            fs::write(&draft, message.as_ref().replace("\r\n", "\n")).unwrap();
            chown(&draft, Some(owner.uid()), Some(owner.gid())).unwrap();
            fs::rename(draft, maildir.join("new").join(name)).unwrap();
        }
    }

    /// The second client appends a message.
    pub fn file(&self, folder: &str, message: &str) {
        self.other()
            .append(&self.full_name(folder), message.as_bytes())
            .finish()
            .unwrap();
    }

    /// The second client flags as deleted the messages that hold `text`, and returns their UIDs.
    pub fn flag_deleted(&self, folder: &str, text: &str) -> String {
        self.open(folder);
        let doomed = self
            .stored(folder)
            .into_iter()
            .filter(|message| message.text.contains(text));
        let uids = doomed
            .map(|message| message.uid.to_string())
            .collect::<Vec<_>>()
            .join(",");
        let mut other = self.other();
        other.select(self.full_name(folder)).unwrap();
        other.uid_store(&uids, r"+FLAGS.SILENT (\Deleted)").unwrap();
        uids
    }

    /// The second client removes the messages that hold `text`.
    pub fn expunge(&self, folder: &str, text: &str) {
        let uids = self.flag_deleted(folder, text);
        self.other().uid_expunge(uids).unwrap();
        self.leave();
    }

    /// Removes the messages that hold `text` as a nightly clean-up does: behind the server's back, if it keeps a Maildir.
    pub fn purge(&self, folder: &str, text: &str) {
        let Some(maildir) = self.maildir(folder) else {
            return self.expunge(folder, text);
        };
        for file in ["cur", "new"]
            .iter()
            .flat_map(|part| maildir.join(part).read_dir().unwrap())
        {
            let path = file.unwrap().path();
            if fs::read_to_string(&path).unwrap().contains(text) {
                fs::remove_file(path).unwrap();
            }
        }
    }

    /// Leaves INBOX, the junk folder and Trash, all empty.
    pub fn reset(&self) {
        for folder in self.folders() {
            // Courier keeps Trash, too.
            if !["INBOX", "Trash"].contains(&folder.as_str()) {
                self.delete(&folder);
            } else if !self.stored(&folder).is_empty() {
                self.expunge(&folder, "");
            }
        }
        self.create(&self.junk);
        self.create("Trash");
    }

    fn delete(&self, folder: &str) {
        self.leave();
        self.other().delete(self.full_name(folder)).unwrap();
    }

    /// Replaces a folder with a new one, of a new UIDVALIDITY, as a restore from backup does.
    pub fn restore(&self, folder: &str, messages: impl IntoIterator<Item = impl AsRef<str>>) {
        if self.make == Make::Courier {
            // Its UIDVALIDITY is the time in seconds.
            thread::sleep(Duration::from_millis(1050));
        }
        self.delete(folder);
        self.deliver(folder, messages);
    }

    /// Read with EXAMINE alone: a SELECT would make Courier store its UIDs, and so hide faults.
    pub fn stored(&self, folder: &str) -> Vec<Stored> {
        let mut other = self.other();
        if other.examine(self.full_name(folder)).unwrap().exists == 0 {
            return Vec::new();
        }
        let fetched = other.fetch("1:*", "(UID FLAGS BODY.PEEK[])").unwrap();
        let stored = fetched.iter().filter_map(|message| {
            let mut flags: Vec<String> = message.flags().iter().map(ToString::to_string).collect();
            flags.retain(|flag| flag != r"\Recent");
            flags.sort();
            Some(Stored {
                uid: message.uid?,
                text: String::from_utf8_lossy(message.body()?).into(),
                flags,
            })
        });
        stored.collect()
    }

    fn maildir(&self, folder: &str) -> Option<PathBuf> {
        let name = if folder == "INBOX" {
            "mail".into()
        } else {
            format!("mail/.{folder}")
        };
        // Dovecot makes a folder's directory only when it is first used.
        Some(self.path(&name)).filter(|maildir| maildir.join("new").is_dir())
    }
}

impl Deref for Server {
    type Target = Endpoint;

    fn deref(&self) -> &Endpoint {
        match &self.running {
            Running::Courier(courier) => &courier.endpoint,
            Running::Cyrus(cyrus) => &cyrus.endpoint,
            Running::Dovecot(dovecot) => dovecot,
        }
    }
}
