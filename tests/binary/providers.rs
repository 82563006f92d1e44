//! The faults and limits of hosted providers, played by a proxy before Dovecot.

use crate::support::{
    Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    proxy::{Ask, Proxy, Relay, Reply},
};
use regex::Regex;
use std::sync::{
    Arc, Mutex,
    atomic::{AtomicUsize, Ordering},
};

const SCAN: &[&str] = &["scan", "--folder", "Junk"];
const MOVE: &[&str] = &["move", "--folder", "Junk", "--to", "Review"];
const THROTTLED: &str = "BAD Request is throttled. Suggested Backoff Time: 1 milliseconds\r\n";
const UNAVAILABLE: &str = "NO [UNAVAILABLE] Server error while fetching messages\r\n";

struct Provider {
    whyspam: Whyspam,
    proxy: Proxy,
    server: Dovecot,
    heard: Arc<Mutex<Vec<String>>>,
}

fn note(number: u32) -> String {
    mail("", &format!("note {number}"), "Hello.")
}

impl Provider {
    /// Junk holds the notes from 1 to `notes`, each under its number as UID.
    fn new(capabilities: &str, notes: u32) -> Self {
        let server = Dovecot::start(Options {
            capabilities: Some(format!("IMAP4rev1 UIDPLUS MOVE {capabilities}").trim()),
            ..Options::default()
        });
        server.append("Junk", (1..=notes).map(note));
        let proxy = Proxy::start(&server, false);
        let port = |port| format!("port = {port}");
        let config = server
            .config()
            .replace(&port(server.port), &port(proxy.port));
        Self {
            whyspam: Whyspam::new(&config),
            proxy,
            server,
            heard: Arc::default(),
        }
    }

    fn play(&self, quirk: impl Fn(&str, Ask) -> Reply + Send + Sync + 'static) {
        let heard = self.heard.clone();
        heard.lock().unwrap().clear();
        self.proxy.play(move |command, ask| {
            heard.lock().unwrap().push(command.into());
            quirk(command, ask)
        });
    }

    /// Gives `reply` to the first few commands that hold `part`.
    fn refuse(&self, part: &'static str, times: usize, reply: &'static [&str]) {
        let count = AtomicUsize::new(0);
        self.play(move |command, ask| {
            match command.contains(part) && count.fetch_add(1, Ordering::Relaxed) < times {
                true => reply.iter().map(|line| line.to_string()).collect(),
                false => ask(command),
            }
        });
    }

    fn rewrite(&self, pattern: &str, replacement: &'static str) {
        let pattern = Regex::new(pattern).unwrap();
        self.play(move |command, ask| {
            let rewrite = |each: &String| pattern.replace(each, replacement).into_owned();
            ask(command).iter().map(rewrite).collect()
        });
    }

    /// As Yahoo does: the other messages, and then NO.
    fn withhold(&self, pattern: &str) {
        let pattern = Regex::new(pattern).unwrap();
        self.play(move |command, ask| {
            let mut reply = ask(command);
            let whole = reply.len();
            reply.retain(|each| !pattern.is_match(each));
            if reply.len() < whole {
                *reply.last_mut().unwrap() = UNAVAILABLE.into();
            }
            reply
        });
    }

    fn count(&self, part: &str) -> usize {
        let heard = self.heard.lock().unwrap();
        heard
            .iter()
            .filter(|command| command.contains(part))
            .count()
    }

    /// The numbers of the notes that a scan can read.
    fn scan(&self) -> Vec<u32> {
        let output = self.whyspam.feed(&[SCAN, &["--json"]].concat(), "").stdout;
        let number = |line: &str| {
            let row: serde_json::Value = serde_json::from_str(line).unwrap();
            row["subject"].as_str()?.strip_prefix("note ")?.parse().ok()
        };
        let mut read: Vec<u32> = str::from_utf8(&output)
            .unwrap()
            .lines()
            .filter_map(number)
            .collect();
        read.sort();
        read
    }

    fn says(&self, arguments: &[&str]) -> String {
        let output = self.whyspam.feed(arguments, "");
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    }

    fn holds(&self, folder: &str) -> usize {
        self.server.messages(folder, "UNDELETED").len()
    }
}

#[test]
fn a_throttle_is_waited_out_even_if_the_server_hangs_up() {
    for reply in [
        &[THROTTLED][..],
        &["* BYE Connection closed\r\n", THROTTLED],
    ] {
        let provider = Provider::new("CONDSTORE", 4);
        provider.refuse("BODY.PEEK[]", 2, reply);
        assert_eq!(provider.scan(), [1, 2, 3, 4]);
        provider.refuse("UID MOVE", 1, reply);
        provider.whyspam.run(MOVE);
        assert_eq!(
            (provider.count("UID MOVE"), provider.holds("Review")),
            (2, 4)
        );
    }
}

#[test]
fn a_lasting_throttle_is_named_and_blames_no_message() {
    let provider = Provider::new("", 8);
    for part in ["BODY.PEEK[]", "LOGIN"] {
        provider.refuse(part, usize::MAX, &[THROTTLED]);
        let error = provider.whyspam.error(SCAN);
        assert!(
            error.contains("is throttling") && !error.contains("UID"),
            "{error}"
        );
        assert_eq!(provider.count(part), 4);
    }
}

#[test]
fn a_refused_row_is_mentioned_and_never_taken_as_gone() {
    let provider = Provider::new("CONDSTORE", 4);
    provider.withhold(r"UID 4 .*(RFC822\.SIZE|BODY\[)");
    assert_eq!(provider.scan(), [1, 2, 3]);
    assert!(
        provider
            .says(SCAN)
            .contains("refused to list 1 message of Junk")
    );
    provider.whyspam.run(&[MOVE, &["--uid", "2"]].concat());
    provider.whyspam.run(&["undo"]);
    assert_eq!(provider.holds("Junk"), 4);

    provider.withhold(r"UID 4 .*BODY\[HEADER");
    assert_eq!(provider.scan(), [1, 2, 3, 4]);
    let error = provider.whyspam.error(&[MOVE, &["--uid", "4"]].concat());
    assert!(
        error.contains("cannot read the message with UID 4"),
        "{error}"
    );
}

#[test]
fn a_server_that_refuses_every_body_is_not_asked_for_each() {
    let provider = Provider::new("", 120);
    provider.refuse("BODY.PEEK[]", usize::MAX, &[UNAVAILABLE]);
    assert!(provider.scan().is_empty());
    assert!(provider.count("BODY.PEEK[]") < 120);
}

/// RFC 9738 with a limit of 3: a command reaches only the highest UIDs, and still ends in OK.
fn message_limit(command: &str, ask: Ask) -> Reply {
    let words: Vec<&str> = command.splitn(4, ' ').collect();
    let (verb, set, rest) = match words[..] {
        ["UID", "SEARCH", "UID", set] => ("SEARCH UID", set, ""),
        ["UID", verb, set, rest] => (verb, set, rest),
        _ => return ask(command),
    };
    let found = ask(&format!("UID SEARCH UID {set}")).remove(0);
    let highest: Vec<&str> = found.split_whitespace().skip(2).collect();
    match highest.last_chunk::<3>() {
        Some(highest) => ask(format!("UID {verb} {} {rest}", highest.join(",")).trim()),
        None => ask(command),
    }
}

#[test]
fn a_message_limit_is_met_with_pages() {
    for capabilities in ["MESSAGELIMIT=3", "MESSAGELIMIT=3 CONDSTORE"] {
        let provider = Provider::new(capabilities, 6);
        provider.play(message_limit);
        assert_eq!(provider.scan(), [1, 2, 3, 4, 5, 6]);
        provider.server.append("Junk", (7..=10).map(note));
        assert_eq!(provider.scan(), Vec::from_iter(1..=10));
        provider.whyspam.run(MOVE);
        assert_eq!(provider.holds("Review"), 10);
        provider.whyspam.run(&["undo"]);
        assert_eq!(provider.holds("Junk"), 10);
    }
}

#[test]
fn changes_are_seen_despite_a_negative_or_garbled_modseq() {
    let provider = Provider::new("CONDSTORE", 1);
    assert_eq!(provider.scan(), [1]);
    provider.rewrite(r"MODSEQ \(\d+\)", "MODSEQ (-1)");
    provider.server.append("Junk", [note(2)]);
    assert_eq!((provider.scan(), provider.count("LOGIN")), (vec![1, 2], 1));
    provider.refuse(
        "CHANGEDSINCE",
        9,
        &["* 3 FETCH (RFC822.SIZE ?)\r\n", "OK\r\n"],
    );
    provider.server.append("Junk", [note(3)]);
    assert_eq!(provider.scan(), [1, 2, 3]);
}

#[test]
fn a_login_that_reaches_no_mailbox_gets_its_likely_causes() {
    let provider = Provider::new("", 0);
    provider.refuse(
        "LIST",
        usize::MAX,
        &["BAD User is authenticated but not connected.\r\n"],
    );
    assert!(provider.whyspam.error(SCAN).contains("Forwarding and IMAP"));
    let advice = provider.says(&["doctor", "--offline", "--json"]);
    assert!(advice.contains("Forwarding and IMAP") && !advice.contains("folder opens"));
}

#[test]
fn doctor_names_the_setting_that_hides_a_gmail_label() {
    let provider = Provider::new("X-GM-EXT-1", 0);
    provider.rewrite(r"\A\* LIST .*Junk\r\n", "");
    let advice = provider.says(&["doctor", "--offline", "--json"]);
    assert!(advice.contains(r#"Show in IMAP\" for Spam"#), "{advice}");
}

#[test]
fn a_sound_connection_logs_out_and_does_not_wait_for_an_answer() {
    let provider = Provider::new("", 1);
    provider.play(|command, ask| ask(command));
    provider
        .proxy
        .follow(|command, moment| match (command, moment) {
            ("LOGOUT", crate::support::proxy::Moment::After) => Relay::Stall,
            _ => Relay::Pass,
        });
    provider.whyspam.run(SCAN);
    provider.whyspam.run(MOVE);
    assert_eq!((provider.count("LOGIN"), provider.count("LOGOUT")), (2, 2));
}

#[test]
fn an_account_sets_how_long_silence_may_last() {
    let provider = Provider::new("", 0);
    let config = std::fs::read_to_string(provider.whyspam.home.path().join("config.toml")).unwrap();
    provider.proxy.follow(|_, _| Relay::Stall);
    for (seconds, words) in [(2, "no answer for 2 seconds"), (0, "from 1 to 600")] {
        provider
            .whyspam
            .write("config.toml", format!("{config}timeout = {seconds}\n"));
        let error = provider.whyspam.error(SCAN);
        assert!(error.contains(words), "{error}");
    }
}
