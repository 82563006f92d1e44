//! The model test with the real binary, on each real server. Cuts come from a proxy.

use crate::support::{
    Whyspam,
    model::{self, Action, Cut, Failure, Found, Traits, World},
    proxy::{Moment, Proxy, Relay},
    server::{Make, Server},
};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

struct Real {
    whyspam: Whyspam,
    proxy: Proxy,
    server: Server,
}

/// How far a command has come on its way to a cut.
#[derive(Default)]
struct Fuse {
    passed: u32,
    is_blown: bool,
}

impl Fuse {
    fn relay(&mut self, cut: Cut, command: &str, moment: Moment) -> Relay {
        let changes_mail = ["UID MOVE", "UID COPY", "UID STORE"]
            .iter()
            .any(|start| command.starts_with(start));
        if self.passed > 0 || changes_mail {
            let is_after = moment == Moment::After;
            self.is_blown |= self.passed == cut.spares && is_after == cut.is_after;
            self.passed += u32::from(is_after);
        }
        if self.is_blown {
            Relay::Cut
        } else {
            Relay::Pass
        }
    }
}

impl Real {
    /// Only Dovecot can be told which extensions to offer.
    fn new(make: Make, traits: Traits) -> Self {
        let offer = |extension, is_offered| if is_offered { extension } else { "" };
        let server = match make {
            Make::Dovecot if !(traits.has_move && traits.has_uidplus) => Server::dovecot_offering(
                &[
                    "IMAP4rev1",
                    offer(" MOVE", traits.has_move),
                    offer(" UIDPLUS", traits.has_uidplus),
                ]
                .concat(),
            ),
            _ => Server::start(make, "Junk"),
        };
        server.create("Trash");
        let proxy = Proxy::start(&server, make == Make::Dovecot && !traits.has_uidplus);
        let cache = offer("\n[cache]\nmax_mb = 0\n", !traits.has_cache);
        Self {
            whyspam: Whyspam::new(&(server.config_through(proxy.port) + cache)),
            proxy,
            server,
        }
    }

    fn run(&self, arguments: &[&str], cut: Option<Cut>) -> Result<String, Failure> {
        let fuse = Arc::new(Mutex::new(Fuse::default()));
        if let Some(cut) = cut {
            let fuse = fuse.clone();
            self.proxy
                .follow(move |command, moment| fuse.lock().unwrap().relay(cut, command, moment));
        }
        let output = self.whyspam.feed(arguments, "");
        self.proxy.behave();
        let [printed, said] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        match output.status.code() {
            Some(0) => Ok(printed),
            Some(1) if fuse.lock().unwrap().is_blown => Err(Failure::Cut),
            Some(1) => Err(Failure::Said(said)),
            _ => panic!("{arguments:?}: {said}"),
        }
    }
}

impl World for Real {
    fn look(&mut self) -> BTreeMap<String, Vec<Found>> {
        let contents = |folder: String| {
            let stored = self.server.stored(&folder).into_iter();
            (
                folder,
                stored
                    .map(|message| Found {
                        uid: message.uid,
                        text: message.text,
                        flags: message.flags,
                    })
                    .collect(),
            )
        };
        self.server.folders().into_iter().map(contents).collect()
    }

    fn deliver(&mut self, folder: &str, messages: &[String]) {
        self.server.deliver(folder, messages);
    }

    fn expunge(&mut self, folder: &str, text: &str) {
        self.server.expunge(folder, text);
    }

    fn purge(&mut self, folder: &str, text: &str) {
        self.server.purge(folder, text);
    }

    fn restore(&mut self, folder: &str, messages: &[String]) {
        self.server.create(folder);
        self.server.restore(folder, messages);
    }

    fn scan(&mut self, folder: &str) -> Result<Vec<(u32, String)>, Failure> {
        let row = |line: &str| {
            let uid = serde_json::from_str::<serde_json::Value>(line).unwrap()["uid"].as_u64();
            (uid.unwrap().try_into().unwrap(), line.to_owned())
        };
        Ok(self
            .run(&["scan", "--json", "--folder", folder], None)?
            .lines()
            .map(row)
            .collect())
    }

    fn explain(&mut self, folder: &str, uid: u32) -> Result<String, Failure> {
        self.run(
            &[
                "explain",
                "--json",
                "--folder",
                folder,
                "--uid",
                &uid.to_string(),
            ],
            None,
        )
    }

    fn act(
        &mut self,
        action: Action,
        folder: &str,
        uids: &[u32],
        cut: Option<Cut>,
    ) -> Result<(), Failure> {
        let command: &[&str] = match action {
            Action::Release => &["release"],
            Action::Junk => &["junk"],
            Action::Trash => &["trash"],
            Action::Move => &["move", "--to", "Review"],
            Action::Mark => &["move", "--in-place"],
        };
        let uids = Vec::from_iter(uids.iter().map(u32::to_string)).join(",");
        self.run(
            &[command, &["--folder", folder, "--uid", &uids]].concat(),
            cut,
        )
        .map(drop)
    }

    fn undo(&mut self, cut: Option<Cut>) -> Result<(), Failure> {
        self.run(&["undo"], cut).map(drop)
    }
}

fn play_on(make: Make) {
    model::campaign(&format!("{make:?}"), 2, |traits| Real::new(make, traits));
}

#[test]
fn on_courier() {
    play_on(Make::Courier);
}

#[test]
fn on_cyrus() {
    play_on(Make::Cyrus);
}

#[test]
fn on_dovecot() {
    play_on(Make::Dovecot);
}
