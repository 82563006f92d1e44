use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options, USER},
    mail,
    terminal::Terminal,
};

#[test]
fn two_accounts_are_chosen_by_name_and_in_the_picker() {
    let servers = ["Parcel", "Lottery"].map(|subject| {
        let server = Dovecot::start(Options::default());
        server.append("Junk", [mail("", subject, "Hello.")]);
        server
    });
    let second = servers[1].config().replace(OFFLINE, "");
    let second = second
        .replace("accounts.test", "accounts.other")
        .replace("127.0.0.1", "localhost");
    let whyspam = Whyspam::new(&(servers[0].config() + &second));
    assert_eq!(
        whyspam.json(&["scan", "--folder", "junk"])[0]["subject"],
        "Parcel"
    );
    assert_eq!(
        whyspam.json(&["scan", "--folder", "junk", "--account", "other"])[0]["subject"],
        "Lottery"
    );
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal
        .until("Parcel")
        .press("c")
        .until("Account: other")
        .press("other\r")
        .until("Lottery");
    assert_eq!(terminal.press("q").finish(), 0);
}

#[cfg(not(target_os = "macos"))]
#[test]
fn set_up_keeps_a_password_in_the_keyring() {
    let server = Dovecot::start(Options {
        password: "pä \"ss",
        ..Options::default()
    });
    server.append("Junk", [mail("", "Parcel", "Hello.")]);
    let whyspam = Whyspam::new(OFFLINE);
    let keyring = whyspam.start_keyring();
    let mut terminal = Terminal::start(&whyspam, &["setup"]);
    terminal
        .answer("mail address", USER)
        .answer("Server [", &format!("127.0.0.1:{}", server.port))
        .answer("STARTTLS", "n")
        .answer("User name", "")
        .answer("Password for", &server.password)
        .answer(
            "server's authority",
            &server.path("ca.pem").to_string_lossy(),
        )
        .answer("system's keyring?", "y")
        .answer("DNS look-ups?", "n")
        .until("Parcel");
    assert_eq!(terminal.press("q").finish(), 0);
    let config = std::fs::read_to_string(whyspam.home.path().join("config.toml")).unwrap();
    assert!(
        config.contains("keyring = true") && !config.contains("pä"),
        "{config}"
    );
    let scan = ["scan", "--folder", "junk"];
    assert!(whyspam.run(&scan).contains("Parcel"));

    whyspam.write("config.toml", config.replace("127.0.0.1", "localhost"));
    assert!(whyspam.error(&scan).contains("has no password"));
    let mut terminal = Terminal::start(&whyspam, &["setup", "--account", "example"]);
    terminal.answer("Password for", &server.password);
    assert_eq!(terminal.finish(), 0);
    assert!(whyspam.run(&scan).contains("Parcel"));

    drop(keyring);
    assert!(whyspam.error(&scan).contains("no keyring"));
}

#[cfg(not(target_os = "macos"))]
#[test]
fn a_password_that_the_first_release_stored_is_found() {
    use std::process::{Command, Stdio};
    let server = Dovecot::start(Options::default());
    server.append("Junk", [mail("", "Parcel", "Hello.")]);
    let config = server.config();
    let command = (config.lines()).find(|line| line.starts_with("password_command"));
    let whyspam = Whyspam::new(&config.replace(command.unwrap(), "keyring = true"));
    let _keyring = whyspam.start_keyring();
    let password = std::fs::File::open(whyspam.write("typed", &server.password)).unwrap();
    let stored = Command::new("secret-tool")
        .args(["store", "--label=whyspam", "service", "whyspam", "account"])
        .arg(format!("{USER}@127.0.0.1"))
        .env("DBUS_SESSION_BUS_ADDRESS", whyspam.bus())
        .stdin(Stdio::from(password))
        .status();
    assert!(stored.unwrap().success());
    assert!(
        whyspam
            .run(&["scan", "--folder", "junk"])
            .contains("Parcel")
    );
}

/// Each stops at its question, before any connection is made.
#[test]
fn set_up_asks_what_the_provider_needs() {
    for (address, question) in [
        ("a@outlook.com", "Client id"),
        ("a@proton.me", "Bridge's certificate"),
    ] {
        let whyspam = Whyspam::new(OFFLINE);
        let mut terminal = Terminal::start(&whyspam, &["setup"]);
        terminal.answer("mail address", address).until(question);
        assert_eq!(terminal.press("\x04").finish(), 1);
    }
}

#[test]
fn labels_are_described_and_counted_once() {
    let server = Dovecot::start(Options {
        capabilities: Some("IMAP4rev1 MOVE UIDPLUS X-GM-EXT-1"),
        extra: "namespace inbox {\n mailbox All {\n special_use = \\All\n auto = create\n }\n}",
        ..Options::default()
    });
    server.client().create("Sent").unwrap();
    server.client().create("Trash").unwrap();
    for folder in ["INBOX", "Sent", "All"] {
        server.append(folder, [mail("", "To myself", "Hello.")]);
    }
    let whyspam = Whyspam::new(&server.config());
    assert_eq!(
        whyspam.json(&["learn", "--from-mailbox"])[0]["read"]["wanted"],
        1
    );
    assert!(
        whyspam
            .error(&["trash", "--folder", "All"])
            .contains("only shows")
    );
    assert!(
        whyspam
            .error(&["move", "--folder", "INBOX", "--to", "All"])
            .contains("only shows")
    );
    let notes = |arguments: &[&str]| whyspam.json(arguments)[0]["notes"].to_string();
    assert!(notes(&["move", "--folder", "INBOX"]).contains("stays in All Mail"));
    assert!(notes(&["trash", "--folder", "Review"]).contains("every label"));
}

#[test]
fn a_limited_view_is_said_to_be_so() {
    let server = Dovecot::start(Options {
        capabilities: Some("IMAP4rev1 X-GM-EXT-1"),
        ..Options::default()
    });
    let whyspam = Whyspam::new(&server.config());
    server.append("Junk", [mail("", "Parcel", "Hello.")]);
    let mut client = server.client();
    client.select("Junk").unwrap();
    // One short of Gmail's smallest window, after the next delivery.
    for held in (0..10).map(|doublings| 1 << doublings) {
        client
            .copy(format!("1:{}", held.min(998 - held)), "Junk")
            .unwrap();
    }
    for is_limited in [false, true] {
        server.append("Junk", [mail("", "Parcel", "Hello.")]);
        let said = whyspam
            .feed(&["scan", "--folder", "junk", "--uid", "1"], "")
            .stderr;
        assert_eq!(
            String::from_utf8_lossy(&said).contains("view is limited"),
            is_limited
        );
    }
    Terminal::start(&whyspam, &[]).until("view is limited");
}
