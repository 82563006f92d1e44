//! The warning before dangerous mail is released, or its sender allowed.

use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    terminal::Terminal,
};

const RELEASE: [&str; 5] = ["release", "--folder", "Junk", "--uid", "1"];

fn with_program(subject: &str) -> String {
    mail(
        "MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=b\n",
        subject,
        "--b\n\nHere it is.\n--b\nContent-Type: application/octet-stream\n\
         Content-Disposition: attachment; filename=\"photos.pdf.exe\"\n\nMZ\n--b--",
    )
}

fn forged() -> String {
    let results =
        "Authentication-Results: mx.example.org; dmarc=fail (p=reject) header.from=example.net\n";
    mail(results, "Lunch on Friday", "Shall we meet at noon?")
}

fn junk(messages: &[String]) -> (Dovecot, Whyspam) {
    let server = Dovecot::start(Options::default());
    server.append("Junk", messages);
    let whyspam = Whyspam::new(&server.config());
    (server, whyspam)
}

fn released(server: &Dovecot) -> usize {
    server.messages("INBOX", "ALL").len()
}

#[test]
fn a_release_asks_first_under_every_profile() {
    let (server, whyspam) = junk(&[with_program("Holiday photos")]);
    for profile in ["default", "declude", "imail", "mimedefang", "retarus"] {
        let mut terminal =
            Terminal::start(&whyspam, &[&RELEASE[..], &["--profile", profile]].concat());
        terminal
            .until("“Holiday photos” from sam@example.net may bring a dangerous file.")
            .until("photos.pdf.exe")
            .until("Release anyway? [y/N]");
        assert_eq!(terminal.press("\r").finish(), 1);
    }
    assert_eq!(released(&server), 0);
    let mut terminal = Terminal::start(&whyspam, &RELEASE);
    assert_eq!(terminal.until("anyway?").press("y\r").finish(), 0);
    assert_eq!(released(&server), 1);
}

#[test]
fn yes_or_the_lack_of_a_terminal_skips_the_question() {
    let (server, whyspam) = junk(&[forged(), forged()]);
    whyspam.run(&RELEASE);
    let arguments = ["release", "--folder", "Junk", "--yes"];
    assert_eq!(Terminal::start(&whyspam, &arguments).finish(), 0);
    assert_eq!(released(&server), 2);
}

#[test]
fn many_messages_are_counted_and_the_worst_is_named() {
    let plain = mail("", "Minutes", "They follow.");
    let (server, whyspam) = junk(&[forged(), with_program("Holiday photos"), plain]);
    let arguments = ["release", "--folder", "Junk", "--uid", "1,2,3"];
    let mut terminal = Terminal::start(&whyspam, &arguments);
    terminal
        .until("2 of these 3 messages look dangerous. The worst:")
        .until("Holiday photos");
    assert_eq!(terminal.until("anyway?").press("n\r").finish(), 1);
    assert_eq!(released(&server), 0);
}

#[test]
fn one_weak_sign_draws_no_question() {
    let (server, whyspam) = junk(&[mail("", "Your card", "Please look over your details.")]);
    let rule = |weight| {
        format!(
            "[rules.OWN]\nweight = {weight}\nadvice = \"phishing\"\nphrases = [\"look over\"]\n"
        )
    };
    whyspam.write("rules.toml", rule(2.5));
    let mut terminal = Terminal::start(&whyspam, &RELEASE);
    terminal.until("looks like phishing").until("anyway?");
    assert_eq!(terminal.press("\r").finish(), 1);
    whyspam.write("rules.toml", rule(0.9));
    assert_eq!(Terminal::start(&whyspam, &RELEASE).finish(), 0);
    assert_eq!(released(&server), 1);
}

#[test]
fn allowing_a_forged_sender_asks_first_and_blocking_does_not() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("a.eml", forged());
    let allow = ["allow", "add", "--from", "a.eml"];
    let mut terminal = Terminal::start(&whyspam, &allow);
    terminal.until("may be forged").until("Allow anyway?");
    assert_eq!(terminal.press("\r").finish(), 1);
    assert_eq!(whyspam.run(&["allow", "list"]), "");
    let block = ["block", "add", "--from", "a.eml"];
    assert_eq!(Terminal::start(&whyspam, &block).finish(), 0);
    let insist = [&allow[..], &["--yes"]].concat();
    assert_eq!(Terminal::start(&whyspam, &insist).finish(), 0);
    assert!(whyspam.run(&["allow", "list"]).contains("example.net"));
}

#[test]
fn a_report_that_vouches_for_dangerous_mail_asks_first() {
    let (_server, whyspam) = junk(&[forged()]);
    for kind in ["false-positive", "whitelist"] {
        let mut terminal = Terminal::start(&whyspam, &["report", kind, "--folder", "Junk"]);
        terminal.until("may be forged").until("report anyway?");
        assert_eq!(terminal.press("\r").finish(), 1);
    }
}

#[test]
fn the_screen_asks_first_whatever_the_key_the_profile_or_the_allow_list() {
    let (server, whyspam) = junk(&[with_program("Holiday photos")]);
    for (key, profile, is_allowed) in [
        ("f", "default", false),
        ("w", "imail", false),
        ("r", "default", true),
    ] {
        if is_allowed {
            whyspam.run(&["allow", "add", "sam@example.net", "--unauthenticated"]);
        }
        let mut terminal = Terminal::start(&whyspam, &["--profile", profile]);
        terminal
            .until("Holiday photos")
            .press(key)
            .until("This may be dangerous")
            .until("photos.pdf.exe");
        assert_eq!(released(&server), 0);
        if is_allowed {
            terminal.press("y").until("Released 1 message");
        } else {
            terminal.press("\x03");
        }
        assert_eq!(terminal.press("q").finish(), 0);
    }
    assert_eq!(released(&server), 1);
}

#[test]
fn the_screen_releases_harmless_mail_unasked_under_a_gateway_profile() {
    let (server, whyspam) = junk(&[mail("", "Minutes", "They follow.")]);
    let mut terminal = Terminal::start(&whyspam, &["--profile", "declude"]);
    terminal.until("Minutes").press("r").until("Released 1");
    assert_eq!(released(&server), 1);
}
