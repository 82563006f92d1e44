//! DNS lists and look-ups, against a real Unbound.

use crate::support::{
    Whyspam, mail,
    unbound::{TEST_POINTS, Unbound},
};
use serde_json::Value;
use std::{collections::HashSet, net::UdpSocket, sync::mpsc, thread};

const SERVER: &str = "203.0.113.20";

fn serve(records: &str) -> Unbound {
    Unbound::start(&format!("{TEST_POINTS}{records}"), "")
}

pub fn from(ip: &str, body: &str) -> String {
    mail("", "Notes", body).replace(SERVER, ip)
}

fn find<'v>(explained: &'v Value, among: &str, name: &str) -> Option<&'v Value> {
    let rules = explained["local"][among].as_array().unwrap();
    rules.iter().find(|rule| rule["name"] == name)
}

/// `hit: EVIDENCE`, `not checked: REASON` or `clear`.
pub fn outcome(explained: &Value, name: &str) -> String {
    let hit = find(explained, "rules", name).map(|rule| format!("hit: {}", rule["evidence"]));
    let unknown =
        find(explained, "not_checked", name).map(|rule| format!("not checked: {}", rule["reason"]));
    hit.or(unknown)
        .unwrap_or("clear".into())
        .replace(['"', '[', ']'], "")
}

#[track_caller]
pub fn expect(explained: &Value, name: &str, opening: &str) {
    let outcome = outcome(explained, name);
    assert!(outcome.starts_with(opening), "{name} is {outcome}");
}

/// A folder of messages, one from each address.
pub fn folder(whyspam: &Whyspam, ips: impl IntoIterator<Item = String>) {
    for (number, ip) in ips.into_iter().enumerate() {
        whyspam.write(&format!("mail/{number}.eml"), from(&ip, "Hello"));
    }
}

#[test]
fn ipv6_is_put_only_to_lists_that_cover_it() {
    let nibbles = "5.2.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2";
    let server = serve(&format!(
        "{nibbles}.zen.spamhaus.org. A 127.0.0.3\n{nibbles}.origin6.asn.cymru.com. TXT \"64500 | 2001:db8::/32 | NL | ripencc |\"\n\
         example.net. TXT \"v=spf1 ip6:2001:db8::/64 -all\""
    ));
    let explained =
        Whyspam::new(&server.config()).explain("default", from("IPv6:2001:db8::25", "Hello"));
    expect(
        &explained,
        "SPAMHAUS_SBL",
        "hit: Spamhaus ZEN lists 2001:db8::25 today",
    );
    expect(
        &explained,
        "SPAMCOP",
        "not checked: SpamCop does not cover IPv6",
    );
    expect(
        &explained,
        "SPF_PASS",
        "hit: 2001:db8::25 may send for example.net (rechecked",
    );
    assert_eq!(explained["route"][0]["country"], "NL");
    assert!(server.queries(&format!("{nibbles}.bl.spamcop")).is_empty());
}

#[test]
fn only_documented_codes_are_listings() {
    let server = serve(
        "20.113.0.203.zen.spamhaus.org. A 127.255.255.254\n20.113.0.203.list.dnswl.org. A 127.0.10.3\n\
         20.113.0.203.bl.spamcop.net. A 127.0.0.77\n20.113.0.203.psbl.surriel.com. A 198.51.100.80\n\
         example.com.multi.uribl.com. A 127.0.0.1",
    );
    let explained =
        Whyspam::new(&server.config()).explain("default", from(SERVER, "https://www.example.com/"));
    expect(
        &explained,
        "SPAMHAUS_SBL",
        "not checked: Spamhaus ZEN refused",
    );
    expect(&explained, "DNSWL_HIGH", "not checked: DNSWL refused");
    expect(&explained, "URIBL_BLACK", "not checked: URIBL refused");
    expect(
        &explained,
        "SPAMCOP",
        "not checked: SpamCop answered 127.0.0.77, which it does not document",
    );
    expect(
        &explained,
        "PSBL",
        "not checked: PSBL answered 198.51.100.80, so its domain is parked",
    );
    expect(&explained, "BARRACUDA", "clear");
}

#[test]
fn a_list_that_fails_its_test_points_learns_nothing_about_the_mail() {
    let everything = |zone, answer| {
        format!("local-zone: \"{zone}.\" redirect\nlocal-data: \"{zone}. A {answer}\"\n")
    };
    let settings =
        everything("list.dnswl.org", "127.0.10.3") + &everything("bl.spamcop.net", "127.0.0.2");
    let server = Unbound::start("", &(settings + "local-zone: \"psbl.surriel.com.\" refuse"));
    let whyspam = Whyspam::new(&server.config());
    folder(&whyspam, (1..=20).map(|host| format!("203.0.113.{host}")));
    for explained in whyspam.json(&["explain", "mail"]) {
        expect(&explained, "DNSWL_HIGH", "not checked: DNSWL refused");
        expect(
            &explained,
            "SPAMCOP",
            "not checked: SpamCop lists everything",
        );
        expect(
            &explained,
            "BARRACUDA",
            "not checked: Barracuda does not list its own test entry",
        );
        expect(&explained, "PSBL", "not checked: DNS gave no answer");
    }
    assert_eq!(server.queries("2.0.0.127.bl.spamcop.net").len(), 1);
    for zone in ["list.dnswl", "bl.spamcop", "b.barracuda", "psbl"] {
        assert!(server.queries(&format!("113.0.203.{zone}")).is_empty());
    }
}

#[test]
fn a_closed_list_is_asked_only_at_the_users_zone() {
    let server = serve(
        "2.0.0.127.relays.example.org. A 127.0.0.2\n20.113.0.203.relays.example.org. A 127.0.0.2",
    );
    let whyspam = Whyspam::new(
        &(server.config() + "[dns.zones]\nORDB = 'relays.example.org'\nspamcop = 'off'"),
    );
    let explained = whyspam.explain("declude", from(SERVER, "Hello"));
    expect(&explained, "ORDB", "hit: ORDB lists 203.0.113.20");
    expect(
        &explained,
        "OSDUL",
        "not checked: Osirusoft closed in August 2003",
    );
    expect(
        &explained,
        "SPAMCOP",
        "not checked: SpamCop is switched off",
    );
    let mut asked = server.queries("113.0.203");
    asked.sort();
    let expected = ["in-addr.arpa", "origin.asn.cymru.com", "relays.example.org"];
    assert_eq!(asked, expected.map(|zone| format!("20.113.0.203.{zone}.")));
}

#[test]
fn a_users_own_lists_take_one_rule_each() {
    let server =
        serve("test.who.example.org. A 127.0.0.2\nsam.example.net.who.example.org. A 127.0.0.5");
    let whyspam = Whyspam::new(
        &(server.config() + "[dns.zones]\nwho = 'who.example.org'\naddresses = 'who.example.org'"),
    );
    whyspam.write(
        "rules.toml",
        "[rules]\nOURS = { weight = 2, listed = 'who', ask = ['envelope-address'], codes = ['127.0.0.4-6'] }\n\
         TYPO = { weight = 2, listed = 'spamcopp' }",
    );
    let explained = whyspam.explain("imail", from(SERVER, "Hello"));
    expect(&explained, "OURS", "hit: who lists sam@example.net");
    expect(&explained, "ADDRBL", "hit");
    assert!(outcome(&explained, "TYPO").contains("Did you mean spamcop?"));
    whyspam.write(
        "config.toml",
        server.config() + "[dns.zones]\nspamcopp = 'off'",
    );
    assert!(
        whyspam
            .error(&["explain", "explained.eml"])
            .contains("Did you mean spamcop?")
    );
}

#[test]
fn the_spamhaus_key_is_used_and_never_shown() {
    let server = serve(
        "2.0.0.127.k3y.zen.dq.spamhaus.net. A 127.0.0.2\n20.113.0.203.k3y.zen.dq.spamhaus.net. A 127.0.0.4",
    );
    let whyspam = Whyspam::new(&(server.config() + "spamhaus_key_command = 'echo k3y'"));
    let explained = whyspam.explain("default", from(SERVER, "Hello"));
    expect(&explained, "SPAMHAUS_XBL", "hit");
    expect(&explained, "DBL_SENDER", "not checked");
    assert!(!(explained.to_string() + &whyspam.run(&["explain", "explained.eml"])).contains("k3y"));
    assert!(server.queries("spamhaus.org").is_empty());
}

#[test]
fn offline_sends_nothing() {
    let server = serve("");
    let whyspam = Whyspam::new(&server.config());
    whyspam.write("a.eml", from(SERVER, "https://www.example.com/"));
    let explained = whyspam.json(&["explain", "a.eml", "--offline"]).remove(0);
    expect(
        &explained,
        "SPAMCOP",
        "not checked: DNS look-ups are switched off",
    );
    whyspam.run(&["scan", "a.eml", "--offline"]);
    whyspam.run(&["demo"]);
    assert!(
        whyspam
            .feed(&["stamp", "--offline"], from(SERVER, "Hello"))
            .status
            .success()
    );
    assert_eq!(server.queries(""), [""; 0]);
    whyspam.run(&["scan", "a.eml"]);
    assert!(!server.queries("").is_empty());
}

#[test]
fn private_addresses_and_names_are_never_asked() {
    let server = serve("");
    let message = from("10.1.2.3", "http://wiki.corp/ http://192.168.0.1/");
    let explained = Whyspam::new(&server.config()).explain("default", message);
    expect(&explained, "SPAMCOP", "not checked");
    for private in ["3.2.1.10", "wiki", "168"] {
        assert_eq!(server.queries(private), [""; 0]);
    }
}

#[test]
fn messages_share_answers_and_a_run_has_an_allowance() {
    let server = serve("example.net. TXT \"v=spf1 -all\"");
    let whyspam = Whyspam::new(&(server.config() + "max_list_queries = 5"));
    folder(
        &whyspam,
        (0..64).map(|number| format!("203.0.113.{}", 1 + number % 8)),
    );
    let all = whyspam.json(&["explain", "mail"]);
    let outcomes: Vec<_> = all
        .iter()
        .map(|explained| outcome(explained, "SPAMCOP"))
        .collect();
    assert_eq!(
        outcomes
            .iter()
            .filter(|outcome| *outcome == "clear")
            .count(),
        5 * 8
    );
    assert!(
        outcomes
            .iter()
            .any(|outcome| outcome.contains("has used its 5 queries to SpamCop"))
    );
    assert_eq!(server.queries("113.0.203.bl.spamcop.net").len(), 5);
    assert_eq!(server.queries("2.0.0.127.bl.spamcop.net").len(), 1);
}

#[test]
fn a_message_asks_about_only_so_many_links() {
    let server = serve("");
    let links: String = (0..50)
        .map(|number| format!("https://site{number}.example/ "))
        .collect();
    let explained = Whyspam::new(&server.config()).explain("default", from(SERVER, &links));
    assert_eq!(server.queries(".example.multi.uribl.com").len(), 10);
    assert!(
        explained["limits"]
            .to_string()
            .contains("first 10 of its 50")
    );
}

#[test]
fn a_silent_resolver_is_given_up_for_the_rest_of_a_folder() {
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    let whyspam = Whyspam::new(&format!(
        "[dns]\nservers = ['{}']",
        silent.local_addr().unwrap()
    ));
    folder(&whyspam, (1..=120).map(|host| format!("203.0.113.{host}")));
    let (heard, packets) = mpsc::channel();
    thread::spawn(move || {
        let mut packet = [0; 512];
        while let Ok(length) = silent.recv(&mut packet)
            && heard
                .send(String::from_utf8_lossy(&packet[12..length]).into_owned())
                .is_ok()
        {}
    });
    let all = whyspam.json(&["explain", "mail", "--profile", "declude"]);
    assert!(
        all.iter()
            .all(|explained| explained["local"]["score"] == 0.0)
    );
    expect(
        &all[119],
        "REVDNS",
        "not checked: the DNS resolver does not answer",
    );
    // Only those under way at once were ever asked about.
    let questions: Vec<_> = packets.try_iter().collect();
    let servers: HashSet<_> = questions
        .iter()
        .filter(|it| it.contains("in-addr"))
        .collect();
    // They share one probe, which is sent again once.
    let probes = questions.iter().filter(|it| it.starts_with("\0\0\x02"));
    assert!((1..=2).contains(&probes.count()));
    assert!((1..=48).contains(&servers.len()), "{servers:?}");
}

#[test]
fn one_silent_zone_spoils_no_other() {
    let records = format!("{TEST_POINTS}20.113.0.203.bl.spamcop.net. A 127.0.0.2");
    let server = Unbound::start(&records, "local-zone: \"example.net.\" deny");
    let explained = Whyspam::new(&server.config()).explain("declude", from(SERVER, "Hello"));
    expect(&explained, "SPAMCOP", "hit");
    expect(&explained, "MAILFROM", "not checked: DNS gave no answer");
}

#[test]
fn hosts_in_links_go_to_the_lists_that_hold_hosts() {
    let server = serve(
        "shop.example.com.dbl.spamhaus.org. A 127.0.1.102\nshop.example.com.multi.surbl.org. A 127.0.0.64",
    );
    let crowd: String = (0..30)
        .map(|number| format!("https://h{number}.example.net/\n"))
        .collect();
    let explained = Whyspam::new(&server.config()).explain(
        "default",
        from(SERVER, &(crowd + "https://shop.example.com/")),
    );
    expect(
        &explained,
        "DBL_LINK_ABUSED",
        "hit: Spamhaus DBL lists shop.example.com",
    );
    expect(
        &explained,
        "SURBL_SPAM",
        "hit: SURBL lists shop.example.com",
    );
    assert_eq!(
        server.queries("example.com.multi.uribl"),
        ["example.com.multi.uribl.com."]
    );
    assert_eq!(server.queries(".example.net.multi.surbl").len(), 9);
}

#[test]
fn a_second_resolver_is_asked_only_when_the_first_is_silent() {
    let listed = "20.113.0.203.bl.spamcop.net. A 127.0.0.2";
    let (own, fallback) = (serve(listed), serve(listed));
    let silent = UdpSocket::bind("127.0.0.1:0").unwrap();
    for (first, falls_back) in [
        (own.port, false),
        (silent.local_addr().unwrap().port(), true),
    ] {
        let config = format!(
            "[dns]\nservers = ['127.0.0.1:{first}', '127.0.0.1:{}']",
            fallback.port
        );
        expect(
            &Whyspam::new(&config).explain("default", from(SERVER, "Hello")),
            "SPAMCOP",
            "hit",
        );
        assert_eq!(!fallback.queries("").is_empty(), falls_back);
    }
}
