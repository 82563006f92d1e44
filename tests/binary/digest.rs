//! `digest`, printed and sent. The lists decide what is wanted here, so that no test rests on a score.

use crate::support::{
    BINARY, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    server::{Make, Server},
    smtp::{SECRET, Smtp},
};
use mail_parser::MessageParser;
use std::{
    fs,
    process::Command,
    time::{Duration, SystemTime},
};

fn with_lists(config: &str) -> Whyspam {
    let whyspam = Whyspam::new(config);
    whyspam.run(&[
        "allow",
        "add",
        "example.net",
        "ada@example.org",
        "--unauthenticated",
    ]);
    whyspam.run(&["block", "add", "example.com"]);
    whyspam
}

fn wanted(subject: &str) -> String {
    mail("", subject, "Hello.")
}

fn spam() -> String {
    mail("", "Watches", "Buy.").replace("example.net", "example.com")
}

/// Runs the digest's first command in a shell, and says whether it succeeded.
fn paste(whyspam: &Whyspam, digest: &str) -> bool {
    let mut lines = digest.lines().map(str::trim);
    let line = lines.find(|line| line.starts_with("whyspam release"));
    let script = format!(
        "whyspam() {{ '{BINARY}' \"$@\"; }}; {}",
        line.expect(digest)
    );
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &script])
        .env("WHYSPAM_HOME", whyspam.home.path());
    shell.output().unwrap().status.success()
}

#[test]
fn it_lists_the_wanted_mail_of_the_period_and_its_command_releases_it() {
    let server = Server::start(Make::Dovecot, "Junk Mail");
    let whyspam = with_lists(
        &server
            .config()
            .replace("accounts.test", "accounts.\"ada's own\""),
    );
    server.file("Junk Mail", &spam());
    let old = wanted("Last year");
    let append = format!(
        "APPEND \"Junk Mail\" \"01-Jan-2020 10:00:00 +0000\" {{{}+}}\r\n{old}",
        old.len()
    );
    server.client().run_command_and_check_ok(append).unwrap();
    assert_eq!(whyspam.run(&["digest"]), "");

    // Its Date header is years old.
    server.file("Junk Mail", &wanted("Invoice"));
    let before = server.stored("Junk Mail");
    let digest = whyspam.run(&["digest"]);
    for part in [
        "1 message in Junk Mail",
        "wanted: Invoice",
        "From example.net (unproven): Sam Sender <sam@example.net>",
    ] {
        assert!(digest.contains(part), "{digest}");
    }
    assert_eq!(whyspam.json(&["digest", "--since", "2000w"]).len(), 2);
    assert_eq!(server.stored("Junk Mail"), before);
    assert!(paste(&whyspam, &digest));
    assert!(server.stored("INBOX")[0].text.contains("Invoice"));
    assert_eq!(
        whyspam
            .feed(&["digest", "--since", "soon"], "")
            .status
            .code(),
        Some(2)
    );
}

#[test]
fn its_command_is_held_to_the_message_that_it_listed() {
    let server = Server::start(Make::Dovecot, "Junk");
    let whyspam = with_lists(&server.config());
    server.deliver("Junk", [wanted("Invoice")]);
    let digest = whyspam.run(&["digest"]);
    server.restore("Junk", [spam()]);
    assert_eq!(server.stored("Junk")[0].uid, 1);
    assert!(digest.contains("--uid 1") && !paste(&whyspam, &digest));
    assert_eq!(server.stored("INBOX"), []);
}

#[test]
fn a_maildir_is_listed_although_another_account_fails() {
    let broken = "[accounts.away]\nmaildir = 'missing'\n";
    let whyspam = with_lists(&format!("{broken}[accounts.home]\nmaildir = 'mail'\n"));
    let root = whyspam.home.path().join("mail");
    for part in [
        "INBOX/cur",
        "INBOX/new",
        "INBOX/tmp",
        "Junk/cur",
        "Junk/tmp",
    ] {
        fs::create_dir_all(root.join(part)).unwrap();
    }
    let new = whyspam.write("mail/Junk/new/2.a b,S=9", wanted("Invoice"));
    let old = fs::File::open(whyspam.write("mail/Junk/new/1.old", wanted("Old"))).unwrap();
    old.set_modified(SystemTime::now() - Duration::from_secs(25 * 3_600))
        .unwrap();

    let output = whyspam.feed(&["digest"], "");
    let digest = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .contains("account away")
    );
    assert!(digest.starts_with("home: 1 message"), "{digest}");
    assert_eq!(
        whyspam.json(&["digest", "--account", "home"])[0]["name"],
        "2.a b,S=9"
    );
    // As a mail program does when it sees the message.
    fs::rename(new, root.join("Junk/cur/2.a b,S=9:2,S")).unwrap();
    assert!(paste(&whyspam, &digest) && !paste(&whyspam, &digest));
    let inbox = whyspam.json(&["scan", "--account", "home", "--folder", "INBOX"]);
    assert!(inbox.len() == 1 && inbox[0]["subject"] == "Invoice");
}

#[test]
fn dangerous_mail_is_flagged_and_comes_last() {
    let server = Dovecot::start(Options::default());
    let program = "Content-Disposition: attachment; filename=photos.pdf.exe\nContent-Type: application/octet-stream\n";
    server.append("Junk", [wanted("Invoice"), mail(program, "Photos", "MZ")]);
    let whyspam = with_lists(&server.config());
    let items = whyspam.json(&["digest"]);
    assert!(items[0]["danger"].is_null());
    assert_eq!(items[1]["danger"], "It may bring a dangerous file.");
    assert!(whyspam.run(&["digest"]).contains("DANGER: Photos"));
}

#[test]
fn it_is_sent_to_the_account_alone_with_no_live_link() {
    let (server, smtp) = (Dovecot::start(Options::default()), Smtp::start("starttls"));
    let whyspam = with_lists(&format!(
        "{}address = 'ada@example.org'\nreport.to = 'abuse@example.org'\n{}user = 'ada@example.org'\npassword_command = 'echo {SECRET}'\n",
        server.config(),
        smtp.trusted_table()
    ));
    assert_eq!(whyspam.run(&["digest", "--send"]), "");
    assert!(smtp.received().is_empty());

    let subject = "=?utf-8?q?See_https://example.com/a_www.example.com=0D=0ABcc:_eve@example.com?=";
    let lure = wanted("Lure").replace("Subject: Lure", &format!("Subject: {subject}"));
    server.append("Junk", [lure.replace("Sam Sender", "\"shop.example\"")]);
    assert_eq!(whyspam.run(&["digest", "--send"]), "");
    let (envelope, bytes) = smtp.received().remove(0);
    assert_eq!(envelope.trim(), "ada@example.org ada@example.org");
    let sent = MessageParser::new().parse(&bytes).unwrap();
    assert_eq!(
        sent.header_raw("Auto-Submitted").map(str::trim),
        Some("auto-generated")
    );
    assert!(sent.bcc().is_none() && sent.parts.len() == 1);
    let text = sent.body_text(0).unwrap();
    assert!(
        text.contains("www[.]example[.]com") && text.contains("shop[.]example"),
        "{text}"
    );
    for live in ["://", "example.", ".example", "@"] {
        assert!(!text.contains(live), "{live} in {text}");
    }

    server.append("Junk", [&bytes]);
    assert_eq!(whyspam.json(&["digest"]).len(), 1);
    fs::write(smtp.path("closed"), "").unwrap();
    assert!(
        whyspam
            .error(&["digest", "--send"])
            .contains("cannot send the digest")
    );
    assert!(paste(&whyspam, &text));
    assert_eq!(server.messages("INBOX", "ALL").len(), 1);
}
