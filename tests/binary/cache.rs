use crate::support::{
    Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    terminal::Terminal,
};
use rusqlite::Connection;
use serde_json::Value;
use std::{fs, path::PathBuf, thread, time::Duration};

const SCAN: [&str; 3] = ["scan", "--folder", "junk"];

fn notes(numbers: impl Iterator<Item = u32>) -> impl Iterator<Item = String> {
    numbers.map(|number| mail("", &format!("note {number}"), "Hello."))
}

fn with_notes(count: u32, capabilities: Option<&str>) -> (Dovecot, Whyspam) {
    let server = Dovecot::start(Options {
        capabilities,
        ..Options::default()
    });
    server.append("Junk", notes(1..=count));
    let whyspam = Whyspam::new(&server.config());
    (server, whyspam)
}

/// A figure of Dovecot's, such as `body_count` or `out`, for each session so far. It logs them as they end.
fn logged(server: &Dovecot, figure: &str) -> Vec<u64> {
    for _ in 0..1_200 {
        let log = fs::read_to_string(server.path("log")).unwrap();
        let marker = format!(" {figure}=");
        let figures = log
            .split(&marker)
            .skip(1)
            .filter_map(|rest| rest.split(' ').next()?.parse().ok());
        let figures: Vec<u64> = figures.collect();
        if figures.len() == log.matches(" Login: ").count() {
            return figures;
        }
        thread::sleep(Duration::from_millis(25));
    }
    panic!("a session is still open");
}

fn downloads(server: &Dovecot) -> u64 {
    logged(server, "body_count").iter().sum()
}

fn subjects(whyspam: &Whyspam) -> Vec<Value> {
    whyspam
        .json(&SCAN)
        .iter()
        .map(|row| row["subject"].clone())
        .collect()
}

fn cache_file(whyspam: &Whyspam) -> PathBuf {
    whyspam.home.path().join("cache.db")
}

fn items(whyspam: &Whyspam) -> usize {
    let cache = Connection::open(cache_file(whyspam)).unwrap();
    cache
        .query_row("SELECT count(*) FROM items", [], |row| row.get(0))
        .unwrap()
}

/// Leaves the scores, so that a download shows that one was worked out again.
fn drop_bodies(whyspam: &Whyspam) {
    let cache = Connection::open(cache_file(whyspam)).unwrap();
    assert!(
        cache
            .execute("DELETE FROM uses WHERE key >> 32 & 15 = 4", [])
            .unwrap()
            > 0
    );
}

#[test]
fn no_body_is_fetched_twice_and_no_score_is_worked_out_twice() {
    let (server, whyspam) = with_notes(40, None);
    // As after an interruption, some are known and some are not.
    whyspam.json(&["scan", "--folder", "junk", "--uid", "3,9:30"]);
    let (json, text) = (whyspam.json(&SCAN), whyspam.run(&SCAN));
    whyspam.run(&["explain", "--folder", "junk", "--uid", "7"]);
    whyspam.run(&["learn", "--from-mailbox"]);
    assert_eq!(downloads(&server), 40);
    assert!(
        json.iter()
            .map(|row| row["uid"].as_u64().unwrap())
            .eq((1..=40).rev())
    );
    assert!(text.contains("note 40"));

    let before = (whyspam.json(&SCAN), whyspam.run(&SCAN));
    drop_bodies(&whyspam);
    assert_eq!((whyspam.json(&SCAN), whyspam.run(&SCAN)), before);
    assert_eq!(downloads(&server), 40);
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&cache_file(&whyspam).metadata().unwrap()) & 0o777,
        0o600
    );
}

#[test]
fn whatever_changes_a_score_rescores_without_a_download() {
    let (server, whyspam) = with_notes(1, None);
    let mut last = whyspam.json(&SCAN).remove(0)["local"].clone();
    let mut rescores = |change: &str| {
        let now = whyspam.json(&SCAN).remove(0)["local"].clone();
        assert_ne!(now, last, "{change}");
        assert_eq!(
            now["score"],
            whyspam.json(&["explain", "--folder", "junk"])[0]["local"]["score"]
        );
        last = now;
    };
    for weight in [1.5, 2.5] {
        whyspam.write(
            "rules.toml",
            format!("[rules.GREETS]\nphrases = ['hello']\nweight = {weight}\n"),
        );
        rescores("a weight");
    }
    whyspam.write("rules/own.toml", "rules.A = { weight = 1, pattern = '.' }");
    rescores("a new family");
    whyspam.run(&["block", "add", "sam@example.net"]);
    rescores("the block list");
    whyspam.run(&["block", "remove", "sam@example.net"]);
    rescores("the block list");
    whyspam.write("note.eml", notes(1..=1).collect::<String>());
    whyspam.run(&["learn", "--spam", "note.eml"]);
    rescores("a lesson");
    whyspam.write(
        "config.toml",
        format!("profile = 'declude'\n{}", server.config()),
    );
    rescores("the profile");
    assert_eq!(downloads(&server), 1);
}

#[test]
fn flags_arrivals_and_expunges_are_seen_without_a_whole_listing() {
    for capabilities in [None, Some("IMAP4rev1 UIDPLUS")] {
        let (server, whyspam) = with_notes(100, capabilities);
        whyspam.json(&SCAN);
        let held = items(&whyspam);
        let mut client = server.client();
        client.select("Junk").unwrap();
        client.uid_store("98:100", "+FLAGS (\\Deleted)").unwrap();
        client.uid_expunge("98").unwrap();
        // As many come as go, so the count alone tells nothing.
        server.append("Junk", notes(101..=101));
        assert_eq!(subjects(&whyspam)[..2], ["note 101", "note 97"]);
        assert_eq!(items(&whyspam), held);
        client.uid_store("99", "-FLAGS (\\Deleted)").unwrap();
        client.uid_expunge("100").unwrap();
        drop(client);
        assert_eq!(downloads(&server), 101);
        assert_eq!(subjects(&whyspam)[..3], ["note 101", "note 99", "note 97"]);
        assert_eq!(items(&whyspam), held - 2);
        // A whole listing takes 90 bytes for each message.
        let last = |figure| *logged(&server, figure).last().unwrap();
        // The witnesses cost their header fields, and about 120 bytes each around those.
        let sent = last("out") - last("hdr_bytes") - 120 * last("hdr_count");
        assert!(
            sent < if capabilities.is_none() { 3_000 } else { 6_000 },
            "{sent}"
        );
    }
}

#[test]
fn a_renumbered_folder_is_read_afresh() {
    let (mut server, whyspam) = with_notes(3, None);
    whyspam.json(&SCAN);
    server.restart(|server| fs::remove_dir_all(server.path("mail/.Junk")).unwrap());
    server.append("Junk", notes(7..=7));
    assert_eq!(subjects(&whyspam), ["note 7"]);
    // The listing, a body and a line.
    assert_eq!(items(&whyspam), 3);
}

#[test]
fn a_cache_that_cannot_be_used_fails_nothing() {
    let (server, whyspam) = with_notes(3, None);
    let (expected, path) = (whyspam.json(&SCAN), cache_file(&whyspam));
    let sound = fs::read(&path).unwrap();
    let mut garbled = sound.clone();
    garbled[20_000..].fill(0x55);
    for corrupt in [
        b"not a database".repeat(99),
        sound[..sound.len() / 2].to_vec(),
        garbled,
    ] {
        fs::write(&path, corrupt).unwrap();
        assert_eq!(whyspam.json(&SCAN), expected);
        let rebuilt = downloads(&server);
        assert_eq!(whyspam.json(&SCAN), expected);
        assert_eq!(downloads(&server), rebuilt);
    }

    let other = Connection::open(&path).unwrap();
    other
        .execute_batch("DELETE FROM uses; BEGIN EXCLUSIVE")
        .unwrap();
    assert_eq!(whyspam.json(&SCAN), expected);
    other
        .execute_batch("PRAGMA user_version = 999; COMMIT")
        .unwrap();
    drop(other);
    let newer = fs::read(&path).unwrap();
    assert_eq!(whyspam.json(&SCAN), expected);
    assert!(fs::read(&path).unwrap() == newer);

    fs::remove_file(&path).unwrap();
    fs::create_dir(&path).unwrap();
    assert_eq!(whyspam.json(&SCAN), expected);
}

#[test]
fn the_size_limit_holds_and_zero_switches_the_cache_off() {
    let (server, whyspam) = with_notes(0, None);
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = || {
        (0..1_000)
            .map(|_| (0..70).map(|_| random.alphanumeric()).collect::<String>() + "\n")
            .collect::<String>()
    };
    server.append(
        "Junk",
        (0..24).map(|_| {
            mail(
                "Content-Type: application/octet-stream\n",
                "noise",
                &noise(),
            )
        }),
    );
    let scan_with = |max_mb| {
        whyspam.write(
            "config.toml",
            format!("{}[cache]\nmax_mb = {max_mb}\n", server.config()),
        );
        assert_eq!(whyspam.json(&SCAN).len(), 24);
        cache_file(&whyspam).metadata().map(|file| file.len()).ok()
    };
    assert_eq!(scan_with(0), None);
    assert!(scan_with(9) > Some(1_500_000));
    assert!((Some(500_000)..=Some(1_000_000)).contains(&scan_with(1)));
}

#[test]
fn clearing_keeps_the_journal_the_lists_and_the_lessons() {
    let (_server, whyspam) = with_notes(2, None);
    whyspam.run(&["block", "add", "eve@example.com"]);
    whyspam.run(&["release", "--folder", "junk", "--uid", "1"]);
    let inbox = whyspam.json(&["scan", "--folder", "inbox"]);
    assert!(whyspam.json(&["cache", "clear"])[0]["freed_bytes"].as_u64() > Some(0));
    assert!(!cache_file(&whyspam).exists());
    assert_eq!(whyspam.json(&["scan", "--folder", "inbox"]), inbox);
    assert!(whyspam.run(&["block", "list"]).contains("eve@example.com"));
    whyspam.run(&["undo"]);
    assert_eq!(subjects(&whyspam).len(), 2);
}

#[test]
fn the_screen_lists_a_large_folder_in_two_steps_and_then_recalls_its_rows() {
    for extra in ["", "mail_max_userip_connections = 1"] {
        let server = Dovecot::start(Options {
            extra,
            ..Options::default()
        });
        server.append("Junk", notes(1..=230));
        logged(&server, "out");
        let whyspam = Whyspam::new(&server.config());
        let visit = || {
            let mut terminal = Terminal::start(&whyspam, &[]);
            terminal.until("230 messages, ").until("whyspam, now");
            assert_eq!(terminal.press("q").finish(), 0);
            downloads(&server)
        };
        assert_eq!(visit(), 230);
        drop_bodies(&whyspam);
        // Only those that came under the cursor.
        assert!(visit() < 235);
    }
}
