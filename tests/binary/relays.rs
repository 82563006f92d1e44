//! The offer to look past the user's own forwarder.

use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    terminal::Terminal,
};
use serde_json::Value;

const RELAY: &str = "192.0.2.7";
const LEARN: [&str; 5] = ["learn", "--ham", "ham", "--spam", "spam"];

fn forwarded(n: usize) -> String {
    format!(
        "Received: from fwd.example.com (dsl-192-0-2-7.example.com [{RELAY}])\n\
         \tby mx.example.org (Postfix) with ESMTP id 2; Tue, 14 May 2024 10:00:05 +0000\n\
         Received: from mail.shop{n}.example (mail.shop{n}.example [IPv6:2001:db8:{n}::1])\n\
         \tby fwd.example.com (Postfix) with ESMTP id 1; Tue, 14 May 2024 10:00:02 +0000\n\
         From: news@shop{n}.example\nTo: ada@example.org\nSubject: Letter {n}\n\
         Date: Tue, 14 May 2024 10:00:00 +0000\nMessage-ID: <{n}@example.net>\n\nNumber {n}.\n"
    )
    .replace('\n', "\r\n")
}

fn with_files() -> Whyspam {
    let whyspam = Whyspam::new(OFFLINE);
    for n in 1..=24 {
        let folder = if n <= 14 { "ham" } else { "spam" };
        whyspam.write(&format!("{folder}/{n}.eml"), forwarded(n));
    }
    whyspam
}

fn with_server() -> (Dovecot, Whyspam) {
    let server = Dovecot::start(Options::default());
    server.append("INBOX", (1..=14).map(forwarded));
    server.append("Junk", (15..=24).map(forwarded));
    let whyspam = Whyspam::new(&server.config());
    (server, whyspam)
}

fn origin(whyspam: &Whyspam) -> Value {
    whyspam.explain("default", forwarded(1))["origin_ip"].take()
}

fn answer(whyspam: &Whyspam) -> Value {
    whyspam.json(&["relay", "list"])[0]["answer"].clone()
}

fn said(whyspam: &Whyspam, arguments: &[&str]) -> String {
    let output = whyspam.feed(arguments, "");
    assert!(output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn without_a_terminal_it_is_told_once_and_trusted_only_by_command() {
    let whyspam = with_files();
    assert_eq!(said(&whyspam, &["learn", "--spam", "ham", "spam"]), "");
    let told = said(&whyspam, &LEARN);
    assert!(told.contains("24 from 24 domains"), "{told}");
    assert!(told.contains("`whyspam relay add 192.0.2.7`"), "{told}");
    assert_eq!(said(&whyspam, &LEARN), "");
    assert!(whyspam.run(&["doctor"]).contains("relay add 192.0.2.7"));
    assert_eq!(origin(&whyspam), RELAY);
    whyspam.run(&["relay", "add", RELAY]);
    assert_eq!(origin(&whyspam), "2001:db8:1::1");
    whyspam.run(&["relay", "remove", RELAY]);
    assert_eq!(origin(&whyspam), RELAY);
    assert!(!whyspam.run(&["doctor"]).contains("relay add"));
    let error = whyspam.error(&["relay", "remove", "192.0.2.8"]);
    assert!(error.contains("no known relay"));
}

#[test]
fn at_a_terminal_a_refusal_is_remembered() {
    let whyspam = with_files();
    // Telling a script is no reason not to ask a person.
    whyspam.run(&LEARN);
    let mut terminal = Terminal::start(&whyspam, &LEARN);
    terminal.until("Look past it? [y/N]").press("\r");
    assert_eq!(terminal.finish(), 0);
    assert_eq!(Terminal::start(&whyspam, &LEARN).finish(), 0);
    assert_eq!(answer(&whyspam), "declined");
    assert_eq!(origin(&whyspam), RELAY);
}

#[test]
fn accepting_moves_the_handover_one_hop_and_earns_no_credit() {
    let (_server, whyspam) = with_server();
    let mut terminal = Terminal::start(&whyspam, &["learn", "--from-mailbox"]);
    terminal.until("Look past it?").press("y\r");
    assert_eq!(terminal.until("relay remove 192.0.2.7").finish(), 0);
    let neighbour = forwarded(1).replace(RELAY, "192.0.2.8");
    assert_eq!(
        whyspam.explain("default", neighbour)["origin_ip"],
        "192.0.2.8"
    );
    let forgery = "Received: from fwd.example.com ([192.0.2.7]) by mail.shop1.example with ESMTP\r\n\
        Authentication-Results: mx.example.org; dmarc=pass header.from=shop1.example\r\nFrom:";
    let explained = whyspam.explain("default", forwarded(1).replace("From:", forgery));
    assert_eq!(explained["origin_ip"], "2001:db8:1::1");
    assert_eq!(explained["authentication"][0]["trusted"], false);
    let from_relay = forwarded(1).replace("IPv6:2001:db8:1::1", "127.0.0.1");
    let rules = whyspam.explain("default", from_relay)["local"]["rules"].to_string();
    assert!(!rules.contains("TRUSTED_NETWORK"), "{rules}");
}

#[test]
fn the_screen_checks_junk_against_the_inbox_and_offers() {
    let (server, whyspam) = with_server();
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal.until("Is this your own relay?").until(RELAY);
    terminal.press("y").until("takes that back");
    assert_eq!(terminal.press("q").finish(), 0);
    assert_eq!(origin(&whyspam), "2001:db8:1::1");
    assert_eq!(server.messages("INBOX", "UNSEEN").len(), 14);
}

#[test]
fn opened_files_go_by_the_verdict_and_closing_the_question_declines() {
    let whyspam = with_files();
    for n in 1..=6 {
        let domain = format!("shop{n}.example");
        whyspam.run(&["allow", "add", &domain, "--unauthenticated"]);
    }
    let mut terminal = Terminal::start(&whyspam, &["open", "ham", "spam"]);
    terminal.until("Is this your own relay?");
    assert_eq!(terminal.press("\x03q").finish(), 0);
    assert_eq!(answer(&whyspam), "declined");
    assert_eq!(said(&whyspam, &LEARN), "");
}

#[test]
fn an_accepted_relay_vouches_for_no_header_and_no_mail_of_its_own() {
    let whyspam = Whyspam::new(&format!("trusted_networks = [\"10.0.0.0/8\"]\n{OFFLINE}"));
    whyspam.run(&["relay", "add", RELAY]);
    let forgery =
        "Authentication-Results: mx.example.org; dkim=pass header.d=shop1.example\r\nFrom:";
    let explained = whyspam.explain("default", forwarded(1).replace("From:", forgery));
    assert_eq!(explained["authentication"][0]["trusted"], false);
    let from_inside = forwarded(1).replace("IPv6:2001:db8:1::1", "10.0.0.5");
    let rules = whyspam.explain("default", from_inside)["local"]["rules"].to_string();
    assert!(!rules.contains("TRUSTED_NETWORK"), "{rules}");
}
