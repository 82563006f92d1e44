use crate::support::{
    Daemon, OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    proxy::{Proxy, Relay},
    terminal::Terminal,
};
use std::{
    io::{BufRead, BufReader, Read},
    process::Command,
    sync::mpsc::{self, Receiver, Sender},
    thread,
    time::Duration,
};

pub const JUNK_RULE: &str = "[[delivery]]\nheader = 'X-Bad'\naction = 'junk'\n";
const APPLY: &[&str] = &["watch", "--once", "--apply"];

pub fn bad(subject: &str) -> String {
    mail("X-Bad: yes\n", subject, "Hello.")
}

/// A running `watch --apply`, and the lines of both its outputs.
pub struct Watch(pub Daemon, Receiver<String>);

impl Watch {
    pub fn start(whyspam: &Whyspam) -> Self {
        fn forward(output: impl Read + Send + 'static, lines: Sender<String>) {
            let mut read = BufReader::new(output).lines().map_while(Result::ok);
            thread::spawn(move || read.try_for_each(|line| lines.send(line)));
        }
        let mut child = whyspam.command(&["watch", "--apply"]).spawn().unwrap();
        let (sender, lines) = mpsc::channel();
        forward(child.stdout.take().unwrap(), sender.clone());
        forward(child.stderr.take().unwrap(), sender);
        let watch = Self(Daemon(child), lines);
        watch.until("Watching INBOX");
        watch
    }

    pub fn until(&self, text: &str) {
        let mut said = String::new();
        while !said.contains(text) {
            let line = self.1.recv_timeout(Duration::from_secs(60));
            said += &line.unwrap_or_else(|_| panic!("never saw {text:?} in {said:?}"));
        }
    }

    fn terminate(mut self) {
        let kill = format!("kill {}", self.0.0.id());
        Command::new("sh").args(["-c", &kill]).status().unwrap();
        assert!(self.0.0.wait().unwrap().success());
    }
}

fn acts_across_a_restart(capabilities: Option<&str>, poll_seconds: u32) {
    let mut server = Dovecot::start(Options {
        capabilities,
        ..Options::default()
    });
    server.append("INBOX", [bad("Old")]);
    let config = server
        .config()
        .replace("\"echo ", "\"echo >> logins; echo ");
    let whyspam = Whyspam::new(&format!(
        "{config}{JUNK_RULE}[watch]\npoll_seconds = {poll_seconds}"
    ));
    let watch = Watch::start(&whyspam);
    server.append("INBOX", [bad("First")]);
    watch.until("“First”: moved to Junk");
    server.restart(|server| {
        watch.until("Trying again");
        std::fs::write(server.path("mail/new/1.during"), bad("During")).unwrap();
    });
    watch.until("“During”: moved to Junk");
    server.append("INBOX", [bad("After")]);
    watch.until("“After”: moved to Junk");
    watch.terminate();
    assert_eq!(
        server.messages("INBOX", "UNDELETED"),
        [bad("Old").as_bytes()]
    );
    assert_eq!(server.messages("Junk", "UNSEEN UNKEYWORD $Junk").len(), 3);
    assert!(
        std::fs::read(whyspam.home.path().join("logins"))
            .unwrap()
            .len()
            > 1
    );
}

#[test]
fn idle_acts_on_new_mail_across_a_restart() {
    acts_across_a_restart(None, 3600);
}

#[test]
fn polling_acts_on_new_mail_across_a_restart() {
    acts_across_a_restart(Some("IMAP4rev1 UIDPLUS"), 1);
}

#[test]
fn reporting_changes_nothing_and_what_is_undone_stays_undone() {
    let server = Dovecot::start(Options::default());
    let whyspam = Whyspam::new(&(server.config() + JUNK_RULE));
    server.append("INBOX", [bad("Old")]);
    assert_eq!(whyspam.run(&["watch", "--once"]), "");
    server.append("INBOX", [bad("New")]);
    assert!(
        whyspam
            .run(&["watch", "--once"])
            .contains("“New”: would be moved to Junk by the rule on line")
    );
    assert_eq!(server.messages("INBOX", "UNSEEN UNDELETED").len(), 2);
    assert_eq!(whyspam.json(APPLY)[0]["actions"][0]["to"], "Junk");
    assert_eq!(server.messages("Junk", "ALL"), [bad("New").as_bytes()]);
    assert_eq!(whyspam.run(APPLY), "");
    whyspam.run(&["undo"]);
    assert_eq!(whyspam.json(APPLY)[0]["spared"], "it was put back");
    assert_eq!(server.messages("INBOX", "UNDELETED").len(), 2);
}

#[test]
fn released_mail_is_left_alone() {
    let server = Dovecot::start(Options::default());
    let whyspam = Whyspam::new(&(server.config() + JUNK_RULE));
    server.append("Junk", [bad("Ours"), bad("Theirs")]);
    let watch = Watch::start(&whyspam);
    whyspam.run(&["release", "--folder", "Junk", "--uid", "1"]);
    watch.until("“Ours”: left alone");
    let mut client = server.client();
    client.select("Junk").unwrap();
    client.uid_store("2", "+FLAGS ($NotJunk)").unwrap();
    client.uid_mv("2", "INBOX").unwrap();
    watch.until("“Theirs”: left alone, as you released it");
    // As a client that moves mail without its keywords would bring it.
    server.append("INBOX", [bad("Ours")]);
    watch.until("“Ours”: left alone, as you released it");
    assert!(server.messages("Junk", "UNDELETED").is_empty());
}

#[test]
fn rules_match_scores_bands_rules_and_headers_in_every_account() {
    let whyspam = Whyspam::new(&format!(
        "{OFFLINE}[accounts.a]\nmaildir = 'a'\n[accounts.b]\nmaildir = 'b'\n\
         [[accounts.b.delivery]]\nband = 'wanted'\nscore_below = 2\naction = 'move'\nto = 'Own'\n\
         [[delivery]]\nheader = 'X-Kind'\ncontains = 'BULK'\naction = 'flag'\n\
         [[delivery]]\nheader = 'X-Level'\nabove = 4.5\naction = 'trash'\n\
         [[delivery]]\nrule = 'BAYES_99'\ngateway_score_above = 6\naction = 'move'\nto = 'Doubtful'\n"
    ));
    for part in ["a/new", "a/cur", "a/tmp", "b/new", "b/cur", "b/tmp"] {
        std::fs::create_dir_all(whyspam.home.path().join(part)).unwrap();
    }
    whyspam.run(APPLY);
    whyspam.run(&["allow", "add", "pat@example.net", "--unauthenticated"]);
    whyspam.run(&["block", "add", "eve@example.net"]);
    let status = |score| format!("X-Spam-Status: Yes, score={score} required=5.0 tests=BAYES_99\n");
    let cases = [
        (
            "a",
            "sam",
            "X-Kind: bulk mail\nX-Level: 4.6\n".into(),
            "\\Flagged Trash",
        ),
        ("a", "pat", "X-Level: 9\n".into(), ""),
        ("a", "sam", "X-Level: -9\n".into(), ""),
        ("a", "sam", status(6.1), "Doubtful"),
        ("a", "sam", status(5.9), ""),
        ("a", "eve", String::new(), "Junk"),
        ("b", "pat", status(6.1), "Own"),
    ];
    for (index, (account, sender, headers, _)) in cases.iter().enumerate() {
        let message = mail(
            headers,
            &format!("Case {index}"),
            "Shall we meet on Tuesday?",
        );
        whyspam.write(
            &format!("{account}/new/{index}"),
            message.replace("sam@", &format!("{sender}@")),
        );
    }
    let lines = whyspam.json(APPLY);
    for (index, (.., expected)) in cases.iter().enumerate() {
        let line = lines
            .iter()
            .find(|line| line["subject"].as_str() == Some(&format!("Case {index}")))
            .unwrap();
        let actions = line["actions"].as_array().unwrap().iter();
        let done: Vec<_> = actions
            .filter_map(|step| step["to"].as_str().or(step["flag"].as_str()))
            .collect();
        assert_eq!(done.join(" "), *expected, "{line}");
    }
    let mut trash = whyspam.home.path().join("a/.Trash/cur").read_dir().unwrap();
    assert!(
        trash
            .next()
            .unwrap()
            .unwrap()
            .file_name()
            .to_str()
            .unwrap()
            .ends_with(",F")
    );
    assert_eq!(whyspam.run(APPLY), "");
}

#[test]
fn mistakes_in_rules_name_their_line() {
    for (rule, complaint) in [
        ("action = 'junk'", "would match all mail"),
        ("header = 'X-A'\naction = 'move'", "needs `to`"),
        ("header = 'X-A: b'\naction = 'junk'", "a name alone"),
        (
            "header = 'X-A'\ncontains = \"a\\nb\"\naction = 'junk'",
            "line break",
        ),
        (
            "header = 'X-A'\naction = 'flag'\nflag = '\\Deleted'",
            "one-word keyword",
        ),
        ("band = 'spma'\naction = 'junk'", "no band `spma`"),
    ] {
        let whyspam = Whyspam::new(&format!(
            "{OFFLINE}[accounts.a]\nmaildir = 'a'\n[[accounts.a.delivery]]\n{rule}"
        ));
        whyspam.write("a/new/.keep", "");
        whyspam.write("a/cur/.keep", "");
        let error = whyspam.error(APPLY);
        assert!(
            error.contains("config.toml, line 5: ") && error.contains(complaint),
            "{error}"
        );
    }
}

#[test]
fn the_screen_follows_its_folder_across_a_restart() {
    let mut server = Dovecot::start(Options::default());
    let whyspam = Whyspam::new(&server.config());
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal.until("Junk is empty");
    server.append("Junk", [bad("First arrival")]);
    terminal.until("First arrival");
    let mut client = server.client();
    client.select("Junk").unwrap();
    client.uid_mv("1", "INBOX").unwrap();
    terminal.until("Junk is empty");
    server.restart(|_| {
        terminal.until("Reconnecting in");
    });
    terminal.until("Connected again");
    server.append("Junk", [bad("Second arrival")]);
    assert_eq!(terminal.until("Second arrival").press("q").finish(), 0);
}

#[test]
fn a_renumbered_folder_keeps_its_old_mail() {
    let server = Dovecot::start(Options::default());
    let whyspam = Whyspam::new(&(server.config() + JUNK_RULE));
    let arguments = [APPLY, &["--folder", "Box"]].concat();
    let mut client = server.client();
    client.create("Box").unwrap();
    server.append("Box", [bad("Old")]);
    whyspam.run(&arguments);
    // Arrival times are whole seconds.
    thread::sleep(Duration::from_millis(1100));
    client.rename("Box", "Former").unwrap();
    client.create("Box").unwrap();
    server.append("Box", [bad("New")]);
    client.select("Former").unwrap();
    client.uid_mv("1", "Box").unwrap();
    whyspam.run(&arguments);
    assert_eq!(server.messages("Junk", "ALL"), [bad("New").as_bytes()]);
}

#[test]
fn a_restored_folder_is_noticed_although_its_validity_is_the_same() {
    let mut server = Dovecot::start(Options::default());
    let whyspam = Whyspam::new(&(server.config() + JUNK_RULE));
    server.append("INBOX", [bad("Old")]);
    let uids = server.path("mail/dovecot-uidlist");
    whyspam.run(APPLY);
    let backup = std::fs::read(&uids).unwrap();
    server.append("INBOX", [bad("First")]);
    assert_eq!(whyspam.json(APPLY)[0]["uid"], 2);
    server.restart(|server| {
        std::fs::write(&uids, backup).unwrap();
        for index in [
            "index",
            "index.log",
            "index.cache",
            "list.index",
            "list.index.log",
        ] {
            std::fs::remove_file(server.path(&format!("mail/dovecot.{index}"))).ok();
        }
    });
    server.append("INBOX", [bad("The second")]);
    let lines = whyspam.json(APPLY);
    assert!(lines.len() == 1 && lines[0]["uid"] == 2, "{lines:?}");
    assert_eq!(
        server.messages("INBOX", "UNDELETED"),
        [bad("Old").as_bytes()]
    );
}

#[test]
fn two_watchers_deal_with_each_message_once() {
    let server = Dovecot::start(Options::default());
    let whyspam = Whyspam::new(&(server.config() + JUNK_RULE));
    let watch = Watch::start(&whyspam);
    let other = Watch::start(&whyspam);
    for round in 0..3 {
        let kept = mail("", &format!("Kept {round}"), "Hello.");
        server.append("INBOX", [kept, bad(&format!("Bad {round}"))]);
    }
    let mut said = whyspam.run(APPLY);
    for Watch(daemon, lines) in [watch, other] {
        Watch(daemon, mpsc::channel().1).terminate();
        said.extend(lines);
    }
    for subject in ["Kept 0", "Kept 1", "Kept 2", "Bad 0", "Bad 1", "Bad 2"] {
        assert_eq!(said.matches(subject).count(), 1, "{said}");
    }
    assert_eq!(server.messages("Junk", "ALL").len(), 3);
}

#[test]
fn a_passing_refusal_is_tried_again_and_holds_up_nothing() {
    for refused in ["UID FETCH 1 ", "UID MOVE 1 "] {
        let server = Dovecot::start(Options::default());
        let proxy = Proxy::start(&server, false);
        let port = |port| format!("port = {port}");
        let config = (server.config()).replace(&port(server.port), &port(proxy.port));
        let whyspam = Whyspam::new(&(config + JUNK_RULE));
        whyspam.run(APPLY);
        proxy.follow(move |command, _| {
            let is_listing = command.contains("FETCH") && !command.contains("BODY.PEEK[]");
            match command.starts_with(refused) && !is_listing {
                true => Relay::Refuse("NO [UNAVAILABLE] Server error - Please try again later"),
                false => Relay::Pass,
            }
        });
        server.append("INBOX", [bad("Refused")]);
        assert!(whyspam.error(APPLY).contains("will be tried again"));
        server.append("INBOX", [bad("Later")]);
        // Its body is fetched alone only if nothing newer is there.
        whyspam.feed(APPLY, "");
        let junk = server.messages("Junk", "ALL");
        assert!(junk.contains(&bad("Later").into_bytes()), "{refused}");
        proxy.behave();
        whyspam.run(APPLY);
        assert_eq!(server.messages("Junk", "ALL").len(), 2, "{refused}");
        assert_eq!(whyspam.run(APPLY), "");
    }
}
