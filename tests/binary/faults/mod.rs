//! Whatever goes wrong, each message still exists exactly once.

mod cuts;
mod server;
mod sharing;
mod store;

use crate::support::{
    Whyspam,
    dovecot::{Client, Dovecot, Options},
    mail,
    proxy::{Moment, Proxy, Relay},
};
use std::{
    io::Read,
    process::Child,
    sync::{Arc, Mutex},
};

const MOVE: &str = "IMAP4rev1 MOVE UIDPLUS";
const UIDPLUS: &str = "IMAP4rev1 UIDPLUS";
const NEITHER: &str = "IMAP4rev1";

const SET_ASIDE: &[&str] = &["move", "--folder", "Junk", "--to", "Review"];
const RELEASE: &[&str] = &["release", "--folder", "Junk"];
const UNDO: &[&str] = &["undo"];

/// Three share a Message-ID and a size, two of those are identical, and two have no Message-ID. Sorted.
fn messages() -> Vec<String> {
    let offer = |body| mail("", "Offer", body);
    let nameless = |body| offer(body).replace("Message-ID:", "X-Was:");
    let mut all = vec![
        offer("One"),
        offer("Two"),
        offer("Two"),
        nameless("One"),
        nameless("Two"),
    ];
    all.sort();
    all
}

fn is_transfer(command: &str) -> bool {
    command.starts_with("UID MOVE") || command.starts_with("UID COPY")
}

/// The binary, the proxy, the server behind it, and another client of that.
struct Rig {
    whyspam: Whyspam,
    proxy: Proxy,
    other: Client,
    server: Dovecot,
    running: Victim,
}

/// The process that [`Rig::attempt`] is running.
#[derive(Clone, Default)]
struct Victim(Arc<Mutex<Option<Child>>>);

impl Victim {
    fn kill(&self) {
        let mut child = self.0.lock().unwrap();
        child.as_mut().unwrap().kill().unwrap();
    }
}

impl Rig {
    fn new(capabilities: &str) -> Self {
        Self::with(capabilities, "")
    }

    fn with(capabilities: &str, extra: &str) -> Self {
        let server = Dovecot::start(Options {
            capabilities: Some(capabilities),
            extra,
            ..Options::default()
        });
        let mut rig = Self {
            whyspam: Whyspam::new(""),
            proxy: Proxy::start(&server, !capabilities.contains("UIDPLUS")),
            other: server.client(),
            server,
            running: Victim::default(),
        };
        rig.other.create("Empty").unwrap();
        rig.reset();
        rig
    }

    /// A new home, a sound connection, and all the mail in Junk.
    fn reset(&mut self) {
        let port = |port| format!("port = {port}");
        self.whyspam = Whyspam::new(
            &self
                .server
                .config()
                .replace(&port(self.server.port), &port(self.proxy.port)),
        );
        self.proxy.behave();
        for folder in ["Junk", "INBOX"] {
            if self.other.select(folder).unwrap().exists > 0 {
                self.other
                    .store("1:*", "+FLAGS.SILENT (\\Deleted)")
                    .unwrap();
                self.other.expunge().unwrap();
            }
        }
        self.other.delete("Review").ok();
        for message in messages() {
            self.other
                .append("Junk", message.as_bytes())
                .finish()
                .unwrap();
        }
    }

    /// Steps in once, at the first command that is `chosen`.
    fn once(
        &self,
        chosen: fn(&str) -> bool,
        moment: Moment,
        act: impl FnOnce() -> Relay + Send + 'static,
    ) {
        let act = Mutex::new(Some(act));
        self.proxy.follow(move |command, now| {
            let act = act
                .lock()
                .unwrap()
                .take_if(|_| now == moment && chosen(command));
            act.map_or(Relay::Pass, |act| act())
        });
    }

    /// The exit code, which a killed process lacks, and the standard error.
    fn attempt(&self, arguments: &[&str]) -> (Option<i32>, String) {
        let mut slot = self.running.0.lock().unwrap();
        let child = slot.insert(self.whyspam.command(arguments).spawn().unwrap());
        let (mut stderr, mut said) = (child.stderr.take().unwrap(), String::new());
        drop(slot);
        stderr.read_to_string(&mut said).unwrap();
        let status = self.running.0.lock().unwrap().as_mut().unwrap().wait();
        (status.unwrap().code(), said)
    }

    /// Runs a command that changes nothing itself, and returns what it says of recovery.
    fn next_command(&self) -> String {
        self.proxy.behave();
        let said = self.whyspam.error(&["trash", "--folder", "Empty"]);
        assert!(said.contains("no messages are selected"), "{said}");
        said
    }

    /// The messages that match a SEARCH and are not flagged `\Deleted`, sorted.
    fn find(&mut self, folder: &str, search: &str) -> Vec<String> {
        if self.other.examine(folder).is_err() {
            return Vec::new();
        }
        let uids = self
            .other
            .uid_search(format!("UNDELETED {search}"))
            .unwrap();
        let uids: Vec<_> = uids.iter().map(u32::to_string).collect();
        let fetched = self.other.uid_fetch(uids.join(","), "BODY.PEEK[]").unwrap();
        let bodies = fetched.iter().filter_map(|message| message.body());
        let mut found: Vec<_> = bodies
            .map(|body| String::from_utf8_lossy(body).into_owned())
            .collect();
        found.sort();
        found
    }

    /// Each message is there once and unread, and none is anywhere else.
    #[track_caller]
    fn assert_all_in(&mut self, home: &str, case: &str) {
        for folder in ["Junk", "INBOX", "Review"] {
            let (search, expected) = if folder == home {
                ("UNSEEN", messages())
            } else {
                ("ALL", Vec::new())
            };
            assert_eq!(self.find(folder, search), expected, "{folder}, {case}");
        }
    }
}
