use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    server::{Make, Server},
};
use std::{
    fs,
    os::unix::fs::{MetadataExt, PermissionsExt},
    process::Command,
};

/// What Dovecot's `sieve-test` would do with a message: its folder, then any flags.
fn filed_in(script: &str, from: &str, headers: &str) -> String {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    let root = folder.path();
    let mut config = format!(
        "mail_location = maildir:{}/mail\nfirst_valid_uid = 1\n",
        root.display()
    );
    // Dovecot will not handle mail as root.
    if root.metadata().unwrap().uid() == 0 {
        config += "mail_uid = nobody\nmail_gid = nogroup\n";
    }
    let message = mail(headers, "Hello", "Hello.").replace("sam@example.net", from);
    fs::set_permissions(root, fs::Permissions::from_mode(0o777)).unwrap();
    for (name, content) in [
        ("conf", config.as_str()),
        ("a.sieve", script),
        ("a.eml", &message),
    ] {
        fs::write(root.join(name), content).unwrap();
        fs::set_permissions(root.join(name), fs::Permissions::from_mode(0o644)).unwrap();
    }
    let output = Command::new("sieve-test")
        .arg("-c")
        .args(["conf", "a.sieve", "a.eml"].map(|name| root.join(name)))
        .env("HOME", root)
        .current_dir(root)
        .output()
        .expect("sieve-test is missing: tests/run installs it");
    assert!(
        output.status.success(),
        "{}\n{script}",
        String::from_utf8_lossy(&output.stderr)
    );
    let said = String::from_utf8(output.stdout).unwrap();
    let facts = said.lines().filter_map(|line| {
        line.split_once("in folder: ")
            .or(line.split_once("IMAP flags: "))
    });
    facts
        .map(|(_, fact)| fact.trim())
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn an_allowed_sender_must_be_authenticated_by_the_provider() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.run(&["allow", "add", "sam@example.net"]);
    whyspam.run(&["allow", "add", "pat@example.net", "--unauthenticated"]);
    whyspam.run(&[
        "block",
        "add",
        "example.net",
        "192.0.2.0/24",
        "list:news.example.com",
    ]);
    let script = whyspam.run(&["sieve", "--authserv-id", "mx.example.org"]);
    assert!(script.contains("# Left out: block 192.0.2.0/24"));
    let results = |text| format!("Authentication-Results: mx.example.org;\n\t{text}\n");
    let pass = results("dkim=pass header.d=example.net");
    for (headers, expected) in [
        (pass.clone(), "INBOX"),
        (
            results("dkim=none; spf=pass (good; very) smtp.mailfrom=b@mail.example.net"),
            "INBOX",
        ),
        (
            results("dmarc=pass (p=none) header.from=example.net; spf=none"),
            "INBOX",
        ),
        (String::new(), "Junk"),
        (
            results("dkim=pass header.d=example.com; dkim=fail header.d=example.net"),
            "Junk",
        ),
        (
            results("dkim=pass header.d=example.net.example.com"),
            "Junk",
        ),
        (results("dkim=pass header.d=notexample.net"), "Junk"),
        (
            results("spf=pass smtp.mailfrom=example.net@example.com"),
            "Junk",
        ),
        (
            results("spf=none (; dkim=pass header.d=example.net )"),
            "Junk",
        ),
        (results("dkim=none") + &pass, "Junk"),
        (pass.replace("mx.example.org", "mx.example.com"), "Junk"),
    ] {
        assert_eq!(
            filed_in(&script, "sam@example.net", &headers),
            expected,
            "{headers}"
        );
    }
    assert_eq!(
        filed_in(&whyspam.run(&["sieve"]), "sam@example.net", &pass),
        "INBOX"
    );
    assert_eq!(filed_in(&script, "pat@example.net", ""), "INBOX");
    assert_eq!(filed_in(&script, "eve@mail.example.net", ""), "Junk");
    assert_eq!(filed_in(&script, "eve@notexample.net", ""), "INBOX");
    assert_eq!(
        filed_in(
            &script,
            "a@example.com",
            "List-Id: News <news.example.com>\n"
        ),
        "Junk"
    );
}

#[test]
fn header_rules_keep_text_as_text_and_compare_numbers() {
    let whyspam = Whyspam::new(
        r#"
        [[delivery]]
        name = "one\ndiscard; stop;"
        header = "X-Odd"
        contains = 'a"b\c*${list}'
        action = "move"
        to = 'Say "hi"'
        [[delivery]]
        header = "X-Mark"
        action = "flag"
        flag = "$Bulk"
        [[delivery]]
        header = "X-Level"
        above = 14.5
        action = "trash"
        [[delivery]]
        score_above = 3
        header = "Subject"
        action = "junk"
        "#,
    );
    whyspam.run(&["allow", "add", "pat@example.net", "--unauthenticated"]);
    let script = whyspam.run(&["sieve"]);
    assert!(
        script.contains("# Left out: the rule on line 16"),
        "{script}"
    );
    let folder_for = |headers: &str| filed_in(&script, "sam@example.net", headers);
    assert_eq!(folder_for("X-Odd: A\"b\\c*${list}!\n"), "Say \"hi\"");
    assert_eq!(folder_for("X-Odd: a\"b\\cd\nX-Mark: 1\n"), "INBOX $Bulk");
    for level in [
        "14.51",
        "14.6",
        "15",
        "020",
        "100",
        "Yes, score=20.0 required=5",
    ] {
        assert_eq!(
            folder_for(&format!("X-Level: {level}\n")),
            "Trash",
            "{level}"
        );
    }
    for level in ["14.5", "14.500", "9.99", "-20", "none", "3 of 50"] {
        assert_eq!(
            folder_for(&format!("X-Level: {level}\n")),
            "INBOX",
            "{level}"
        );
    }
    assert_eq!(
        filed_in(&script, "pat@example.net", "X-Level: 20\n"),
        "INBOX"
    );
    assert_eq!(
        filed_in(&Whyspam::new("").run(&["sieve"]), "a@example.net", ""),
        "INBOX"
    );
}

#[test]
fn only_the_chosen_results_header_is_believed() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.run(&["allow", "add", "sam@example.net"]);
    whyspam.run(&["block", "add", "example.net"]);
    let script = whyspam.run(&["sieve", "--auth-results-index", "2"]);
    for (passing, expected) in [(1, "Junk"), (2, "INBOX"), (3, "Junk")] {
        let header = |index| {
            let result = if index == passing { "pass" } else { "none" };
            format!("Authentication-Results: mx.example.org; dkim={result} header.d=example.net\n")
        };
        assert_eq!(
            filed_in(&script, "sam@example.net", &[1, 2, 3].map(header).concat()),
            expected
        );
    }
}

const FILING: &str = "
[[delivery]]
header = 'X-Old'
action = 'trash'
[[delivery]]
header = 'X-News'
action = 'move'
to = 'Lists/News'
[[delivery]]
header = 'X-Later'
action = 'move'
to = 'inbox/Later'
[[delivery]]
header = 'X-Bulk'
action = 'move'
to = 'junk'
";

fn folders_in(script: &str) -> Vec<&str> {
    let filings = script
        .lines()
        .filter(|line| line.contains("fileinto :create"));
    filings.filter_map(|line| line.split('"').nth(1)).collect()
}

#[test]
fn folders_are_spelt_as_the_server_spells_them_and_none_is_made() {
    for (inbox_namespace, expected) in [
        (
            false,
            ["Trash", "Lists.News", "INBOX.Later", "Spam", "Spam"],
        ),
        (
            true,
            [
                "INBOX.Trash",
                "INBOX.Lists.News",
                "INBOX.Later",
                "INBOX.Spam",
                "INBOX.Spam",
            ],
        ),
    ] {
        let server = Dovecot::start(Options {
            inbox_namespace,
            junk: "Spam",
            ..Options::default()
        });
        let listed = || server.client().list(None, Some("*")).unwrap().len();
        let (whyspam, before) = (Whyspam::new(&(server.config() + FILING)), listed());
        whyspam.run(&["block", "add", "example.com"]);
        whyspam.run(&["allow", "add", "pat@example.net", "--unauthenticated"]);
        let script = whyspam.run(&["sieve"]);
        assert_eq!(folders_in(&script), expected);
        assert_eq!(filed_in(&script, "pat@example.net", "X-Bulk: 1\n"), "INBOX");
        assert_eq!(listed(), before);
    }
}

#[test]
fn without_the_server_names_stay_as_written() {
    let server = Dovecot::start(Options::default());
    let account = server.config();
    for config in [
        String::new(),
        account.replace("password_command", "#"),
        account.replace("password_command", "password_command = 'echo wrong' #"),
    ] {
        let output = Whyspam::new(&(config.clone() + FILING)).feed(&["sieve"], "");
        // With no account there is no server to have asked.
        let warns = String::from_utf8_lossy(&output.stderr).contains("unchecked");
        assert!(output.status.success() && warns != config.is_empty());
        let script = String::from_utf8(output.stdout).unwrap();
        assert_eq!(
            folders_in(&script),
            ["Trash", "Lists/News", "inbox/Later", "junk"]
        );
    }
}

#[test]
fn cyrus_files_mail_in_old_and_new_folders() {
    let server = Server::start(Make::Cyrus, "Spam");
    let whyspam = Whyspam::new(&(server.config() + FILING));
    whyspam.run(&["block", "add", "example.net"]);
    server.cyrus().activate(&whyspam.run(&["sieve"])).unwrap();
    assert_eq!(server.folders(), ["INBOX", "Spam"]);
    for (header, folder) in [
        ("X-None", "Spam"),
        ("X-Old", "Trash"),
        ("X-News", "Lists.News"),
        ("X-Later", "Later"),
    ] {
        server.cyrus().lmtp(
            "sam@example.net",
            &mail(&format!("{header}: 1\n"), header, "Hello."),
        );
        assert_eq!(server.stored(folder).len(), 1, "{folder}");
    }
}

#[test]
fn couriers_folders_get_its_prefix() {
    let server = Server::start(Make::Courier, "Spam");
    let script = Whyspam::new(&(server.config() + FILING)).run(&["sieve"]);
    assert_eq!(
        folders_in(&script),
        [
            "INBOX.Trash",
            "INBOX.Lists.News",
            "INBOX.Later",
            "INBOX.Spam"
        ]
    );
}
