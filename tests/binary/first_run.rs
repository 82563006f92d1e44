//! From an address to the Junk folder, in a terminal.

use crate::{
    discovery::{AUTOCONFIG, settings},
    support::{
        OFFLINE, Whyspam,
        dovecot::{Dovecot, Options, USER},
        mail,
        terminal::Terminal,
        unbound::Unbound,
        web::Web,
    },
};
use serde_json::Value;
use std::{fs, net::TcpListener, os::unix::fs::PermissionsExt};

/// With one message in Junk, and a web that names the server.
fn published_server() -> (Dovecot, Web) {
    let (server, web) = (Dovecot::start(Options::default()), Web::start());
    server.append("Junk", [mail("", "Parcel", "Hello.")]);
    web.trust(&server.path("ca.pem"));
    web.serve(AUTOCONFIG, &settings("localhost", server.port));
    (server, web)
}

fn config(whyspam: &Whyspam) -> String {
    fs::read_to_string(whyspam.home.path().join("config.toml")).unwrap()
}

#[cfg(not(target_os = "macos"))]
#[test]
fn an_address_and_a_password_lead_to_junk() {
    let ((server, web), whyspam) = (published_server(), Whyspam::new(OFFLINE));
    server.append("INBOX", [mail("", "Lunch", "Hello.")]);
    let mut terminal = Terminal::run(&web.command(&whyspam, &[]));
    terminal
        .answer("mail address", USER)
        .until("autoconfig.example.org publishes")
        .answer("Password for", "mistyped")
        .until("refused the login")
        .answer("Your choice", "")
        .answer("Password for", &server.password)
        .until("encrypted:")
        .answer("in that file?", "y")
        .answer("DNS look-ups?", "n")
        .until("Parcel");
    assert_eq!(terminal.press("q").finish(), 0);
    assert!(!config(&whyspam).contains(&server.password));
    let secrets = fs::metadata(whyspam.home.path().join("secrets.json")).unwrap();
    assert_eq!(secrets.permissions().mode() & 0o777, 0o600);
    // The stored password works, and nothing is left to learn.
    let mut learn = web.command(&whyspam, &["learn", "--from-mailbox", "--json"]);
    let learnt: Value = serde_json::from_slice(&learn.output().unwrap().stdout).unwrap();
    assert_eq!(learnt["known"]["wanted"], 1);
    assert_eq!(learnt["read"]["changed"], 0);
}

#[test]
fn a_password_command_is_in_the_menu_and_outlasts_a_wrong_server() {
    let ((server, web), whyspam) = (published_server(), Whyspam::new(OFFLINE));
    web.serve(AUTOCONFIG, &settings("localhost", 1));
    Terminal::run(&web.command(&whyspam, &["setup", USER]))
        .answer("Password for", "")
        .until("3  Use a command")
        .answer("Your choice", "3")
        .answer("Password command", &format!("echo {}", server.password))
        .until("5  Change the server")
        .answer("Your choice", "5")
        .answer(
            "Server [localhost:1]",
            &format!("localhost:{}", server.port),
        )
        .answer("STARTTLS", "")
        .answer("User name", "")
        .answer("DNS look-ups?", "n")
        .until("Parcel");
    assert!(config(&whyspam).contains("password_command"));
}

#[test]
fn a_host_that_only_dns_names_is_not_contacted_unless_trusted() {
    let ((server, web), listener) = (
        published_server(),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    web.serve(AUTOCONFIG, "");
    let start = |port: u16| {
        let dns = Unbound::start(
            &format!("_imaps._tcp.example.org. SRV 0 1 {port} localhost."),
            "",
        );
        let whyspam = Whyspam::new(&dns.config());
        let mut terminal = Terminal::run(&web.command(&whyspam, &["setup", USER]));
        terminal.until("go to localhost, outside");
        (terminal, whyspam)
    };
    let (mut terminal, whyspam) = start(listener.local_addr().unwrap().port());
    terminal
        .answer("[y/N]", "")
        .until("Server [imap.example.org:993]");
    assert_eq!(terminal.press("\x04").finish(), 1);
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err());
    assert!(!config(&whyspam).contains("accounts"));

    let (mut terminal, _whyspam) = start(server.port);
    terminal
        .answer("[y/N]", "y")
        .answer("Password for", &server.password)
        .until("It works");
}

#[cfg(not(target_os = "macos"))]
#[test]
fn an_existing_account_is_offered_a_file_where_no_keyring_answers() {
    let server = Dovecot::start(Options::default());
    let before = server.config().replace(&server.password, "stale");
    let whyspam = Whyspam::new(&before);
    let start = || Terminal::start(&whyspam, &["setup", "--account", "test"]);
    assert_eq!(start().answer("in that file?", "").finish(), 1);
    assert_eq!(config(&whyspam), before);
    let mut terminal = start();
    terminal.answer("in that file?", "y");
    assert_eq!(
        terminal.answer("Password for", &server.password).finish(),
        0
    );
    assert!(config(&whyspam).contains("secrets_file") && !config(&whyspam).contains("stale"));
    whyspam.run(&["scan", "--folder", "junk"]);
}
