//! On Courier, Cyrus and Dovecot, an action hits the message that was shown, or none.

use crate::support::{
    Whyspam,
    proxy::{Moment, Proxy, Relay},
    server::{Make, Server},
};
use std::{collections::BTreeMap, thread, time::Duration};

/// Each message's number, folder and flags.
type State = Vec<(u32, String, Vec<String>)>;

const ACTIONS: [(&str, &str); 3] = [("release", "INBOX"), ("trash", "Trash"), ("move", "Review")];
const CACHE_OFF: &str = "\n[cache]\nmax_mb = 0\n";
const REPORT: &[&str] = &["report", "spam", "--dry-run"];

/// Sizes and dates are equal and Message-IDs repeat, so none of them tells two messages apart.
fn note(number: u32) -> String {
    format!(
        "From: sender@example.net\r\nTo: ada@example.org\r\nSubject: note {number}\r\n\
         Date: Tue, 14 May 2024 10:00:00 +0000\r\nMessage-ID: <{}@example.net>\r\n\r\nBody {number}\r\n",
        number % 2
    )
}

fn number_in(text: &str) -> u32 {
    text.split_once("note ").unwrap().1[..1].parse().unwrap()
}

fn places(state: &State) -> Vec<(u32, &str)> {
    state
        .iter()
        .map(|(number, folder, _)| (*number, folder.as_str()))
        .collect()
}

fn on<'a>(command: &[&'a str], uid: &'a str) -> Vec<&'a str> {
    [command, &["--folder", "Junk", "--uid", uid]].concat()
}

struct Account<'a> {
    server: &'a Server,
    whyspam: Whyspam,
}

impl<'a> Account<'a> {
    /// A new home, on a server with empty folders that no mail program has opened.
    fn unopened(server: &'a Server, config: &str) -> Self {
        server.reset();
        Self {
            server,
            whyspam: Whyspam::new(&(server.config() + config)),
        }
    }

    /// A mail program saw the folders when Junk held note 1, and notes 2 to 5 have come since.
    fn new(server: &'a Server, config: &str) -> Self {
        let account = Self::unopened(server, config);
        server.create("Review");
        server.deliver("Junk", [note(1)]);
        for folder in ["Junk", "INBOX", "Trash", "Review"] {
            server.open(folder);
        }
        server.deliver("Junk", (2..=5).map(note));
        account
    }

    fn state(&self) -> State {
        let mut state = State::new();
        for folder in self.server.folders() {
            let stored = self.server.stored(&folder).into_iter();
            state.extend(
                stored.map(|message| (number_in(&message.text), folder.clone(), message.flags)),
            );
        }
        state.sort();
        state
    }

    /// The UID under which `scan` shows each note.
    fn scan(&self) -> BTreeMap<u32, String> {
        let rows = self.whyspam.json(&["scan", "--folder", "Junk"]);
        rows.iter()
            .map(|row| {
                (
                    number_in(row["subject"].as_str().unwrap()),
                    row["uid"].to_string(),
                )
            })
            .collect()
    }

    /// The command must take that note to `target`, and no other anywhere.
    fn moves(&self, arguments: &[&str], number: u32, target: &str) {
        let before = self.state();
        self.whyspam.run(arguments);
        self.has_moved(&before, number, target);
    }

    fn has_moved(&self, before: &State, number: u32, target: &str) {
        let mut wanted = places(before);
        wanted
            .iter_mut()
            .find(|place| place.0 == number)
            .expect("it acted for a message that is gone")
            .1 = target;
        assert_eq!(places(&self.state()), wanted);
    }

    /// What the command printed, or `None` if it refused for a good reason, having changed nothing.
    fn attempt(&self, arguments: &[&str]) -> Option<String> {
        let before = self.state();
        let output = self.whyspam.feed(arguments, "");
        if output.status.success() {
            return Some(String::from_utf8(output.stdout).unwrap());
        }
        let error = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{error}");
        assert!(
            error.contains("has changed") || error.contains("has no message"),
            "{error}"
        );
        assert_eq!(self.state(), before);
        None
    }
}

fn the_everyday_round(server: &Server) {
    let account = Account::new(server, "");
    server.flag_deleted("Junk", "note 5");
    let (start, uids) = (account.state(), account.scan());
    assert!(uids.keys().eq(&[1, 2, 3, 4]), "{uids:?}");
    let explained = account.whyspam.json(&on(&["explain"], &uids[&2]));
    assert_eq!(number_in(&explained[0].to_string()), 2);
    assert_eq!(account.state(), start, "reading changed something");
    for (number, (action, target)) in (2..).zip(ACTIONS) {
        account.moves(&on(&[action], &uids[&number]), number, target);
    }
    assert!(
        account
            .state()
            .contains(&(2, "INBOX".into(), vec!["$NotJunk".into()]))
    );
    for number in [4, 3, 2] {
        account.moves(&["undo"], number, "Junk");
    }
    assert_eq!(account.attempt(&on(&["move"], "9999")), None);
    assert_eq!(account.state(), start);
}

/// Until a folder's first SELECT or COPY, Courier gives the present second as its UIDVALIDITY.
fn new_folders(server: &Server) {
    let account = Account::unopened(server, "");
    server.deliver("Junk", (1..=2).map(note));
    let proxy = Proxy::start(server, false);
    account
        .whyspam
        .write("config.toml", server.config_through(proxy.port));
    let uids = account.scan();
    let is_slow = server.make == Make::Courier;
    for (number, command, target) in [
        (1, &["release"][..], "INBOX"),
        (2, &["move", "--to", "Later"], "Later"),
    ] {
        proxy.follow(move |command, moment| {
            if is_slow
                && moment == Moment::Before
                && (command.starts_with("SELECT") || command.starts_with("UID COPY"))
            {
                thread::sleep(Duration::from_secs(1));
            }
            Relay::Pass
        });
        account.moves(&on(command, &uids[&number]), number, target);
        proxy.behave();
        account.moves(&["undo"], number, "Junk");
    }
}

fn any_spelling_of_the_prefix(server: &Server) {
    let target = if server.make == Make::Dovecot {
        "INBOX.Later"
    } else {
        "Later"
    };
    for name in ["INBOX.Later", "Inbox.Later", "Inbox/Later"] {
        let account = Account::new(server, "");
        let uids = account.scan();
        account.moves(&on(&["move", "--to", name], &uids[&1]), 1, target);
        account.moves(&["undo"], 1, "Junk");
    }
}

type Event = fn(&Server);

/// What can happen between `scan` and a command for note 3.
const EVENTS: [(&str, Event); 6] = [
    ("mail is delivered", |server| {
        server.deliver("Junk", [note(6), note(7)])
    }),
    ("another client files mail", |server| {
        server.file("Junk", &note(6))
    }),
    ("another client expunges note 2", |server| {
        server.expunge("Junk", "note 2")
    }),
    ("a clean-up removes note 2", |server| {
        server.purge("Junk", "note 2")
    }),
    ("a clean-up removes note 3", |server| {
        server.purge("Junk", "note 3")
    }),
    ("Junk is restored", |server| {
        server.restore("Junk", [2, 3, 4, 5, 1].map(note))
    }),
];

fn actions_after_events(server: &Server, config: &str) {
    for ((what, event), (action, target)) in EVENTS.iter().zip(ACTIONS.iter().cycle()) {
        println!("{action} after {what}");
        let account = Account::new(server, config);
        let uids = account.scan();
        event(server);
        let before = account.state();
        if account.attempt(&on(&[action], &uids[&3])).is_some() {
            account.has_moved(&before, 3, target);
        } else if let Some(uid) = account.scan().get(&3) {
            account.moves(&on(&[action], uid), 3, target);
        } else {
            assert!(!places(&before).contains(&(3, "Junk")), "scan left it out");
        }
    }
}

fn an_action_after_each_event(server: &Server) {
    actions_after_events(server, "");
}

fn an_action_after_each_event_with_the_cache_off(server: &Server) {
    actions_after_events(server, CACHE_OFF);
}

fn a_stale_uid_is_refused_by_every_command(server: &Server) {
    let account = Account::new(server, "");
    let uids = account.scan();
    server.restore("Junk", [2, 3, 4, 5, 1].map(note));
    let before = account.state();
    for command in [&["explain"], REPORT, &["junk"], &["move", "--in-place"]] {
        let error = account.whyspam.error(&on(command, &uids[&3]));
        assert!(error.contains("has changed"), "{command:?}: {error}");
    }
    assert_eq!(account.state(), before);
    let uids = account.scan();
    for command in [&["explain", "--json"], REPORT] {
        let printed = account.whyspam.run(&on(command, &uids[&3]));
        assert_eq!(number_in(&printed), 3, "{command:?}");
    }
}

/// Were a UID to keep naming its message, the tests of stale UIDs would prove nothing.
fn the_events_renumber_mail(server: &Server) {
    let uid_of_4 = || {
        server
            .stored("Junk")
            .iter()
            .find(|message| number_in(&message.text) == 4)
            .unwrap()
            .uid
    };
    Account::new(server, "");
    assert_eq!(uid_of_4(), 4);
    server.purge("Junk", "note 2");
    assert_eq!(uid_of_4(), if server.make == Make::Courier { 3 } else { 4 });
    server.restore("Junk", [4, 1].map(note));
    assert_eq!(uid_of_4(), 1);
    server.expunge("Junk", "note 4");
    server.file("Junk", &note(4));
    assert_eq!(uid_of_4(), 3);
}

macro_rules! on_each_server {
    ($($test:ident),*) => {$(
        mod $test {
            use super::{Make, Server};

            #[test]
            fn courier() {
                super::$test(&Server::start(Make::Courier, "Junk"));
            }

            #[test]
            fn cyrus() {
                super::$test(&Server::start(Make::Cyrus, "Junk"));
            }

            #[test]
            fn dovecot() {
                super::$test(&Server::start(Make::Dovecot, "Junk"));
            }
        }
    )*};
}

on_each_server!(
    the_events_renumber_mail,
    the_everyday_round,
    new_folders,
    any_spelling_of_the_prefix,
    an_action_after_each_event,
    an_action_after_each_event_with_the_cache_off,
    a_stale_uid_is_refused_by_every_command
);

#[test]
fn cyrus_runs_the_active_script_on_delivery() {
    let server = Server::start(Make::Cyrus, "Spam");
    assert!(server.cyrus().activate("nonsense;").is_err());
    server
        .cyrus()
        .activate("require \"fileinto\"; fileinto \"INBOX.Spam\";")
        .unwrap();
    server.cyrus().lmtp("sender@example.net", &note(1));
    assert_eq!(number_in(&server.stored("Spam")[0].text), 1);
}
