//! DNS answers that are kept between runs, told by the queries that a real Unbound hears.

use crate::{
    dns::{expect, folder, from},
    support::{
        Whyspam,
        unbound::{TEST_POINTS, Unbound},
    },
};
use rusqlite::Connection;
use std::{fs, thread, time::Duration};

const SOA: &str = ". 3600 SOA ns.example.org. admin.example.org. 1 3600 600 86400 3600";
const LISTED: &str = "1.113.0.203.bl.spamcop.net. A 127.0.0.2";

fn serve(records: &str, settings: &str) -> Unbound {
    Unbound::start(
        &format!("{TEST_POINTS}{SOA}\n{LISTED}\n{records}"),
        settings,
    )
}

/// With a folder of messages from 203.0.113.1 onwards.
fn with_mail(config: &str, messages: u8) -> Whyspam {
    let whyspam = Whyspam::new(config);
    folder(
        &whyspam,
        (1..=messages).map(|host| format!("203.0.113.{host}")),
    );
    whyspam
}

/// What a scan prints, and the names that it asks about, sorted.
fn scan(whyspam: &Whyspam, server: &Unbound) -> (String, Vec<String>) {
    let before = server.queries("").len();
    let printed = whyspam.run(&["scan", "mail", "--json"]);
    let mut asked = server.queries("").split_off(before);
    // A loaded machine may be slow enough to have a query sent again, or the resolver probed.
    asked.retain(|name| name != ".");
    asked.sort();
    asked.dedup();
    (printed, asked)
}

#[test]
fn a_second_scan_asks_nothing_and_says_the_same() {
    let server = serve(
        "example.net. TXT \"v=spf1 mx -all\"\nexample.net. MX 10 mail.example.net.\n\
         mail.example.net. A 203.0.113.2\n2.113.0.203.in-addr.arpa. PTR mail.example.net.\n\
         _dmarc.example.net. CNAME policy.example.org.\npolicy.example.org. TXT \"v=DMARC1; p=reject\"",
        "local-zone: \"113.0.203.in-addr.arpa.\" nodefault",
    );
    let whyspam = with_mail(&server.config(), 5);
    let (first, asked) = scan(&whyspam, &server);
    assert!(first.contains("SPAMCOP") && first.contains("DMARC_FAIL") && asked.len() > 50);
    let before = server.queries("").len();
    assert_eq!(scan(&whyspam, &server).0, first);
    assert_eq!(server.queries("")[before..], [""; 0]);

    // Kept answers need no share of the allowance.
    whyspam.write("config.toml", server.config() + "max_list_queries = 0");
    assert_eq!(scan(&whyspam, &server), (first.clone(), vec![]));

    whyspam.write("config.toml", server.config());
    whyspam.feed(&["doctor"], "");
    assert!(server.queries("")[before..].contains(&"2.0.0.127.bl.spamcop.net.".into()));
    whyspam.run(&["cache", "clear"]);
    assert!(!whyspam.home.path().join("dns.db").exists());
    assert_eq!(scan(&whyspam, &server), (first, asked));
}

#[test]
fn what_has_expired_failed_or_was_refused_is_asked_again() {
    let server = serve(
        "1.113.0.203.psbl.surriel.com. 1 A 127.0.0.2\n1.113.0.203.zen.spamhaus.org. A 127.255.255.254\n\
         asn.cymru.com. 3600 SOA ns.example.org. admin.example.org. 1 3600 600 86400 1\n\
         _dmarc.example.net. 1 CNAME policy.example.org.\npolicy.example.org. TXT \"v=DMARC1; p=none\"",
        "local-zone: \"asn.cymru.com.\" static\nlocal-zone: \"1.113.0.203.list.dnswl.org.\" refuse\n\
         local-zone: \"1.113.0.203.bl.mailspike.net.\" static",
    );
    let whyspam = with_mail(&server.config(), 1);
    let (first, _) = scan(&whyspam, &server);
    thread::sleep(Duration::from_millis(1_100));
    let (second, asked) = scan(&whyspam, &server);
    assert_eq!(first, second);
    let expected = [
        "1.113.0.203.bl.mailspike.net.",     // no SOA
        "1.113.0.203.list.dnswl.org.",       // REFUSED
        "1.113.0.203.origin.asn.cymru.com.", // a short SOA
        "1.113.0.203.psbl.surriel.com.",     // a short TTL
        "1.113.0.203.zen.spamhaus.org.",     // the list's refusal
        "_dmarc.example.net.",               // a short alias
        "policy.example.org.",
    ];
    assert_eq!(asked, expected);
}

#[test]
fn nothing_that_is_kept_depends_on_the_key() {
    let key = "s3cretk3y";
    let zone = format!("{key}.zen.dq.spamhaus.net.");
    let server = serve(
        &format!("2.0.0.127.{zone} A 127.0.0.2\n1.113.0.203.{zone} A 127.0.0.4"),
        "",
    );
    let whyspam = with_mail("", 1);
    let explain_with = |setting: &str| {
        let config = server.config() + setting;
        whyspam.write("config.toml", config);
        let mut command = whyspam.command(&["explain", "mail", "--json"]);
        serde_json::from_slice(&command.env("KEY", key).output().unwrap().stdout).unwrap()
    };
    let wrong = "spamhaus_key_command = 'echo wrong'";
    expect(&explain_with(wrong), "SPAMHAUS_XBL", "not checked");
    let right = "spamhaus_key_command = 'echo $KEY'";
    expect(&explain_with(right), "SPAMHAUS_XBL", "hit");
    let files = fs::read_dir(whyspam.home.path()).unwrap();
    for bytes in files.filter_map(|file| fs::read(file.unwrap().path()).ok()) {
        assert!(!String::from_utf8_lossy(&bytes).contains(key));
    }
    // Any key finds the same answers, so no guess can be tried against them.
    let written_in = "[dns.zones]\nspamhaus-zen = 'other.zen.dq.spamhaus.net'";
    for setting in [wrong, written_in] {
        expect(&explain_with(setting), "SPAMHAUS_XBL", "hit");
    }
}

#[test]
fn answers_are_not_shared_between_resolvers_or_zones() {
    let own_zone = "2.0.0.127.bl.example.org. A 127.0.0.2";
    let (one, other) = (serve(own_zone, ""), Unbound::start(TEST_POINTS, ""));
    let whyspam = Whyspam::new("");
    for (config, outcome) in [
        (one.config(), "hit"),
        (other.config(), "clear"),
        (one.config() + "zones.spamcop = 'bl.example.org'", "clear"),
    ] {
        whyspam.write("config.toml", config);
        let explained = whyspam.explain("default", from("203.0.113.1", "Hello"));
        expect(&explained, "SPAMCOP", outcome);
    }
}

#[test]
fn nothing_is_kept_with_the_cache_off_or_from_a_file_of_records() {
    let server = serve("", "");
    for setting in ["[cache]\nmax_mb = 0", "records_file = 'records.txt'"] {
        let whyspam = with_mail(&(server.config() + setting), 1);
        whyspam.write("records.txt", format!("{TEST_POINTS}{LISTED}"));
        assert!(scan(&whyspam, &server).0.contains("SPAMCOP"));
        assert!(!whyspam.home.path().join("dns.db").exists());
    }
}

#[test]
fn a_faulty_file_costs_only_queries() {
    let server = serve("", "");
    let whyspam = with_mail(&server.config(), 1);
    let (path, first) = (whyspam.home.path().join("dns.db"), scan(&whyspam, &server));
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777,
        0o600
    );
    let tamper = |sql| {
        let connection = Connection::open(&path).unwrap();
        connection.execute_batch(sql).unwrap();
        connection
    };
    fs::write(&path, "not a database".repeat(999)).unwrap();
    assert_eq!(scan(&whyspam, &server), first);
    tamper("UPDATE answers SET seal = 0");
    assert_eq!(scan(&whyspam, &server), first);
    assert_eq!(scan(&whyspam, &server).1, [""; 0]);

    let lock = tamper("DELETE FROM answers; BEGIN EXCLUSIVE");
    assert_eq!(scan(&whyspam, &server), first);
    drop(lock);
    tamper("PRAGMA user_version = 99");
    let newer = fs::read(&path).unwrap();
    assert_eq!(scan(&whyspam, &server), first);
    assert_eq!(fs::read(&path).unwrap(), newer);
}
