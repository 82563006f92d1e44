use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    smtp::{SECRET, Smtp},
    terminal::Terminal,
};
use mail_parser::MessageParser;
use std::{fs, process::Child, thread, time::Duration};

const SEND: [&str; 4] = ["report", "spam", "a.eml", "--yes"];

/// It is not UTF-8, and has a line that SMTP could take for the end.
fn original() -> Vec<u8> {
    [mail("", "Offer", "Buy.\n.").as_bytes(), b"Gr\xfc\xdfe\r\n"].concat()
}

/// An account whose IMAP server is never asked, and a message in `a.eml`.
fn account(settings: &str) -> Whyspam {
    let whyspam = Whyspam::new(&format!(
        "{OFFLINE}[accounts.test]\nhost = '127.0.0.1'\nport = 1\nuser = 'ada@example.org'\n{settings}"
    ));
    whyspam.write("a.eml", original());
    whyspam
}

fn with_password(settings: &str) -> Whyspam {
    account(&format!("password_command = 'echo {SECRET}'\n{settings}"))
}

fn holds(mail: &[u8], piece: impl AsRef<[u8]>) -> bool {
    memchr::memmem::find(mail, piece.as_ref()).is_some()
}

fn verdicts(whyspam: &Whyspam) -> Vec<bool> {
    let store = rusqlite::Connection::open(whyspam.home.path().join("whyspam.db")).unwrap();
    let mut query = store
        .prepare("SELECT spam FROM verdicts WHERE by_user ORDER BY id")
        .unwrap();
    query
        .query_map([], |row| row.get(0))
        .unwrap()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn a_report_is_sent_only_when_confirmed_and_teaches_the_filter() {
    let server = Smtp::start("starttls");
    let whyspam = with_password(&server.trusted_table());
    assert!(whyspam.error(&SEND[..3]).contains("--yes"));
    assert!(
        whyspam
            .run(&["report", "spam", "a.eml", "--dry-run"])
            .contains("Feedback-Type: abuse")
    );
    assert!(server.received().is_empty() && whyspam.json(&["report", "history"]).is_empty());

    assert!(
        whyspam
            .run(&SEND)
            .contains("Sent 1 report to postmaster@example.org")
    );
    let (envelope, report) = &server.received()[0];
    assert_eq!(
        envelope,
        "ada@example.org postmaster@example.org BODY=8BITMIME"
    );
    assert!(holds(report, original()));
    assert!(whyspam.error(&SEND).contains("already reported"));
    assert_eq!(server.received().len(), 1);
    assert_eq!(
        whyspam.json(&[&SEND[..], &["--again"]].concat())[0]["state"],
        "sent"
    );
    whyspam.run(&["report", "false-positive", "a.eml", "--yes"]);
    assert_eq!(verdicts(&whyspam), [true, false]);
}

#[test]
fn a_failed_send_waits_in_the_outbox() {
    let server = Smtp::start("starttls");
    let whyspam = with_password(&server.trusted_table());
    fs::write(server.path("closed"), "").unwrap();
    assert!(whyspam.error(&SEND).contains("Closed for repairs"));
    assert!(whyspam.error(&SEND).contains("outbox"));
    whyspam.error(&["report", "phishing", "a.eml", "--yes"]);
    let history = whyspam.json(&["report", "history"]);
    assert!(history.len() == 2 && history.iter().all(|record| record["state"] == "waiting"));
    whyspam.run(&["report", "discard", &history[0]["id"].to_string()]);

    fs::remove_file(server.path("closed")).unwrap();
    assert!(whyspam.run(&["report", "retry"]).contains("Sent 1 report"));
    assert!(whyspam.run(&["report", "retry"]).contains("empty"));
    let received = server.received();
    assert!(received.len() == 1 && holds(&received[0].1, "Feedback-Type: abuse"));
}

#[test]
fn every_kind_of_login_and_trust_works() {
    for mode in ["XOAUTH2", "OAUTHBEARER"] {
        let server = Smtp::start(mode);
        let with_token = |token: &str| {
            account(&format!(
                "token_command = 'echo {token}'\n{}",
                server.trusted_table()
            ))
        };
        let error = with_token("stale").error(&SEND);
        assert!(
            error.contains("(535)") && error.contains("current access token"),
            "{mode}: {error}"
        );
        with_token(SECRET).run(&SEND);
        with_token(&format!("{SECRET:.<450}")).run(&SEND);
        assert_eq!(server.received().len(), 2, "{mode}");
    }
    let server = Smtp::start("tls");
    let pinned = |name| {
        let pin = server.path(name);
        account(&format!(
            "pinned_certificate = '{}'\n{}security = 'tls'\npassword_command = 'echo {SECRET}'",
            pin.display(),
            server.table()
        ))
    };
    assert!(
        pinned("ca.pem")
            .error(&SEND)
            .contains("not the pinned_certificate")
    );
    pinned("server.pem").run(&SEND);
    assert_eq!(server.received().len(), 1);
}

#[test]
fn nothing_goes_unencrypted_or_to_a_stranger_and_no_password_is_shown() {
    let (plain, server) = (Smtp::start("plain"), Smtp::start("starttls"));
    assert!(
        with_password(&plain.trusted_table())
            .error(&SEND)
            .contains("does not offer STARTTLS")
    );
    assert!(
        with_password(&server.table())
            .error(&SEND)
            .contains("ca_file")
    );
    let error = account(&format!(
        "password_command = 'echo hunter2'\n{}",
        server.trusted_table()
    ))
    .error(&SEND);
    assert!(
        error.contains("refused the login") && !error.contains("hunter2"),
        "{error}"
    );
    assert!(plain.received().is_empty() && server.received().is_empty());
}

#[test]
fn what_a_server_cannot_carry_is_packed_and_arrives_whole() {
    let long = mail("", "Offer", &"long ".repeat(500)).into_bytes();
    for (mode, original) in [("7bit", original()), ("starttls", long)] {
        let server = Smtp::start(mode);
        let whyspam = with_password(&server.trusted_table());
        whyspam.write("a.eml", &original);
        whyspam.run(&SEND);
        let (_, bytes) = &server.received()[0];
        let report = MessageParser::new().parse(bytes).unwrap();
        assert!(
            bytes.is_ascii() && report.parts.iter().any(|part| part.contents() == original),
            "{mode}"
        );
    }
}

#[test]
fn without_a_way_to_send_it_goes_to_drafts() {
    let server = Dovecot::start(Options::default());
    server.append("Junk", [original()]);
    let whyspam = Whyspam::new(&server.config());
    assert!(
        whyspam
            .run(&["report", "phishing", "--folder", "junk", "--yes"])
            .contains("in Drafts")
    );
    let drafts = server.messages("Drafts", "DRAFT");
    assert!(drafts.len() == 1 && holds(&drafts[0], original()));
    assert_eq!(server.messages("Junk", "UNSEEN"), [original()]);
}

#[test]
fn sendmail_gets_one_recipient_whatever_the_subject_says() {
    use std::os::unix::fs::PermissionsExt;
    let whyspam =
        account("sendmail = 'bin/recorder'\n[accounts.test.report]\nspam = 'abuse@example.org'");
    let program = whyspam.write(
        "bin/recorder",
        "#!/bin/sh\necho \"$@\" > arguments\ncat > sent.eml\n",
    );
    fs::set_permissions(program, fs::Permissions::from_mode(0o755)).unwrap();
    whyspam.write(
        "a.eml",
        mail("", "=?utf-8?q?Offer=0D=0ABcc:_third@example.com?=", "Buy."),
    );
    whyspam.run(&SEND);
    let read = |name| fs::read(whyspam.home.path().join(name)).unwrap();
    assert_eq!(
        read("arguments"),
        b"-i -f ada@example.org -- abuse@example.org\n"
    );
    let sent = read("sent.eml");
    let report = MessageParser::new().parse(&sent).unwrap();
    assert!(report.bcc().is_none());
    assert_eq!(report.subject(), Some("FW: Offer  Bcc: third@example.com"));
}

#[test]
fn destinations_follow_the_kind() {
    let whyspam = account(
        "[accounts.test.report]\nspamcop_command = 'echo submit.secret@spam.spamcop.net'\nmicrosoft = 'reports@example.org'",
    );
    let dry_run = |kind| ["report", kind, "a.eml", "--dry-run", "--reason", "Because"];
    assert!(
        whyspam
            .error(&dry_run("spam"))
            .contains("older than two days")
    );
    assert_eq!(
        whyspam.json(&dry_run("false-positive"))[0]["subject"],
        "Not junk: Offer"
    );
    assert_eq!(
        whyspam.json(&dry_run("whitelist"))[0]["to"],
        "postmaster@example.org"
    );
    assert_eq!(
        whyspam.feed(&dry_run("whitelist")[..4], "").status.code(),
        Some(2)
    );
    let warning = account("address = 'ada@gmail.com'")
        .feed(&dry_run("spam"), "")
        .stderr;
    assert!(holds(&warning, "Nobody at Gmail"));
    assert!(
        account("address = 'ada'")
            .error(&dry_run("spam"))
            .contains("no mail domain")
    );
}

#[test]
fn a_typed_password_serves_both_servers() {
    let (imap, smtp) = (
        Dovecot::start(Options {
            password: SECRET,
            ..Options::default()
        }),
        Smtp::start("starttls"),
    );
    imap.append("Junk", [original()]);
    let config = imap.config().replace("password_command", "#") + &smtp.trusted_table();
    let whyspam = Whyspam::new(&config);
    let mut terminal = Terminal::start(&whyspam, &["report", "spam", "--folder", "junk"]);
    terminal.until("Password for").press(SECRET).press("\r");
    terminal
        .until("Reason")
        .press("Unwanted\r")
        .until("[y/N]")
        .press("y\r")
        .until("Sent 1 report");
    assert!(holds(&smtp.received()[0].1, "Reason: Unwanted"));

    // On files, the screen has not needed the password before.
    whyspam.write("a.eml", original());
    let mut terminal = Terminal::start(&whyspam, &["open", "a.eml"]);
    terminal
        .until("Offer")
        .press("s")
        .until("already reported")
        .press("\r");
    terminal
        .until("Password for")
        .press(SECRET)
        .press("\r")
        .until("Sent 1 report");
    assert_eq!(smtp.received().len(), 2);
}

#[test]
fn a_sender_can_be_allowed_by_a_message() {
    let whyspam = account("");
    let added = whyspam.feed(&["allow", "add", "--from", "a.eml"], "");
    assert!(holds(&added.stderr, "not authenticated"));
    assert_eq!(
        whyspam.json(&["allow", "list"])[0]["entry"],
        "sam@example.net"
    );
}

#[test]
fn doctor_tries_the_smtp_login_and_sends_nothing() {
    let server = Smtp::start("starttls");
    for (table, status) in [(server.trusted_table(), "ok"), (server.table(), "failed")] {
        let printed = with_password(&table).feed(&["doctor", "--json"], "").stdout;
        let mut findings = serde_json::Deserializer::from_slice(&printed)
            .into_iter::<serde_json::Value>()
            .flatten();
        assert_eq!(
            findings.find(|finding| finding["check"] == "SMTP").unwrap()["status"],
            status
        );
    }
    assert!(server.received().is_empty());
}

#[test]
fn a_refused_login_is_quoted_without_the_secret() {
    for (mode, setting) in [
        ("starttls", "password"),
        ("XOAUTH2", "token"),
        ("OAUTHBEARER", "token"),
    ] {
        let server = Smtp::start(mode);
        let whyspam = account(&format!(
            "{setting}_command = 'echo {SECRET}'\n{}",
            server.trusted_table()
        ));
        let refused = |reply: &str| {
            fs::write(server.path("refusal"), reply).unwrap();
            whyspam.error(&SEND)
        };
        let error = refused("535 5.7.139 SmtpClientAuthentication is disabled for the Tenant.");
        assert!(
            error.contains("5.7.139") && error.contains("administrator must allow SMTP AUTH"),
            "{error}"
        );
        let error = refused("535 5.7.139 No: [{sent}] [{sent:.30}] {plain}");
        assert!(
            error.contains("No: [***] [***]") && !error.contains("administrator"),
            "{error}"
        );
        assert!(!(error + &whyspam.run(&["report", "history"])).contains("horse"));
    }
}

/// An account whose sendmail refuses mail while there is a file `closed`, and dawdles while there is one called `slow`.
struct SlowSendmail(Whyspam);

impl SlowSendmail {
    fn new() -> Self {
        use std::os::unix::fs::PermissionsExt;
        let whyspam = account("sendmail = 'bin/sendmail'");
        let program = whyspam.write(
            "bin/sendmail",
            "#!/bin/sh\ncat >/dev/null\n[ -e closed ] && exit 75\necho >>calls\nwhile [ -e slow ]; do sleep 0.05; done\n",
        );
        fs::set_permissions(program, fs::Permissions::from_mode(0o755)).unwrap();
        whyspam.write("calls", "");
        Self(whyspam)
    }

    fn with_a_waiting_report() -> Self {
        let sendmail = Self::new();
        let closed = sendmail.0.write("closed", "");
        sendmail.0.error(&SEND);
        fs::remove_file(closed).unwrap();
        sendmail
    }

    fn calls(&self) -> usize {
        fs::read(self.0.home.path().join("calls")).unwrap().len()
    }

    /// Returns once the command is in the middle of sending.
    fn begin(&self, arguments: &[&str]) -> Child {
        self.0.write("slow", "");
        let mut child = self.0.command(arguments).spawn().unwrap();
        while self.calls() == 0 {
            assert!(
                child.try_wait().unwrap().is_none(),
                "{arguments:?} sent nothing"
            );
            thread::sleep(Duration::from_millis(20));
        }
        child
    }

    fn hurry(&self) {
        fs::remove_file(self.0.home.path().join("slow")).unwrap();
    }
}

#[test]
fn a_report_that_is_being_sent_is_neither_sent_again_nor_discarded() {
    const RETRY: [&str; 2] = ["report", "retry"];
    for (sendmail, first) in [
        (SlowSendmail::new(), &SEND[..]),
        (SlowSendmail::with_a_waiting_report(), &RETRY),
    ] {
        let mut first = sendmail.begin(first);
        let rivals = [
            (&RETRY[..], 0),
            (&SEND, 1),
            (&["report", "discard", "1"], 1),
        ]
        .map(|(arguments, status)| (sendmail.0.command(arguments).spawn().unwrap(), status));
        // Only gives the rivals time to go wrong: the outcome is the same however late they are.
        thread::sleep(Duration::from_secs(2));
        sendmail.hurry();
        assert!(first.wait().unwrap().success());
        for (rival, status) in rivals {
            let output = rival.wait_with_output().unwrap();
            assert_eq!(output.status.code(), Some(status), "{output:?}");
        }
        let history = sendmail.0.json(&["report", "history"]);
        assert!(history.len() == 1 && history[0]["state"] == "sent");
        assert_eq!(sendmail.calls(), 1);
    }
}

#[test]
fn a_preview_does_not_repeat_what_was_sent_while_it_was_open() {
    let sendmail = SlowSendmail::new();
    let mut terminal = Terminal::start(&sendmail.0, &SEND[..3]);
    terminal.until("Reason").press("\r").until("[y/N]");
    sendmail.0.run(&SEND);
    terminal.press("y\r").until("meantime");
    assert_eq!(sendmail.calls(), 1);
}

#[test]
fn a_sender_that_dies_leaves_the_report_for_a_retry() {
    let sendmail = SlowSendmail::with_a_waiting_report();
    let mut dying = sendmail.begin(&["report", "retry"]);
    dying.kill().unwrap();
    dying.wait().unwrap();
    sendmail.hurry();
    assert!(
        sendmail
            .0
            .run(&["report", "history"])
            .contains("stopped before it knew")
    );
    assert!(
        sendmail
            .0
            .run(&["report", "retry"])
            .contains("Sent 1 report")
    );
}
