//! `setup ADDRESS --dry-run`, against Unbound and an HTTPS server.

use crate::support::{Whyspam, unbound::Unbound, web::Web};
use serde_json::{Value, json};
use std::{
    net::UdpSocket,
    time::{Duration, Instant},
};

pub const AUTOCONFIG: &str = "autoconfig.example.org/mail/config-v1.1.xml";
const WELL_KNOWN: &str = "example.org/.well-known/autoconfig/mail/config-v1.1.xml";
const ISPDB: &str = "autoconfig.thunderbird.net/v1.1/example.org";
const SRV: &str = "_imaps._tcp.example.org. SRV 0 1 993 srv.example.org.";

pub fn settings(host: &str, port: u16) -> String {
    format!(
        "<?xml version='1.0'?><clientConfig><emailProvider><incomingServer type='imap'>\
         <hostname>{host}</hostname><port>{port}</port><socketType>SSL</socketType>\
         <username>%EMAILADDRESS%</username><authentication>password-cleartext</authentication>\
         </incomingServer></emailProvider></clientConfig>"
    )
}

/// What is found for ada@example.org, or the error.
fn search(web: &Web, config: &str, more: &[&str]) -> Result<Value, String> {
    let whyspam = Whyspam::new(config);
    let mut command = web.command(
        &whyspam,
        &["setup", "ada@example.org", "--dry-run", "--json"],
    );
    let output = command.args(more).output().unwrap();
    let files = std::fs::read_dir(whyspam.home.path()).unwrap();
    let saved = std::fs::read_to_string(whyspam.home.path().join("config.toml")).unwrap();
    assert_eq!((files.count(), &*saved), (1, config));
    match output.status.code() {
        Some(0) => Ok(serde_json::from_slice(&output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

fn assert_has(found: Result<Value, String>, expected: Value) {
    let found = found.unwrap();
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&found[key], value, "{key} of {found}");
    }
}

#[test]
fn a_known_provider_and_an_offline_search_ask_nobody() {
    let (web, dns) = (Web::start(), Unbound::start(SRV, ""));
    let whyspam = Whyspam::new(&dns.config());
    let mut known = web.command(&whyspam, &["setup", "Ada@Web.DE", "--dry-run", "--json"]);
    assert_has(
        Ok(serde_json::from_slice(&known.output().unwrap().stdout).unwrap()),
        json!({"host": "imap.web.de", "port": 993, "security": "tls", "user": "Ada", "auth": "password", "source": "built-in"}),
    );
    let error = search(&web, &dns.config(), &["--offline"]).unwrap_err();
    assert!(error.contains("--offline asks nobody"), "{error}");
    assert_eq!((web.log(), dns.queries(".")), (String::new(), vec![]));
    let said = whyspam.run(&["setup", "ada@hotmail.co.uk", "--dry-run"]);
    assert!(
        said.contains("OAuth2") && said.contains("switch IMAP on"),
        "{said}"
    );
    let wrong = whyspam.feed(&["setup", "ada", "--dry-run"], "");
    assert_eq!(wrong.status.code(), Some(2));
}

#[test]
fn the_earliest_source_that_answers_wins() {
    let records = format!(
        "{SRV}\nexample.org. MX 20 aspmx.l.google.com.\nexample.org. MX 10 in.eu.example.net."
    );
    let (web, dns) = (Web::start(), Unbound::start(&records, ""));
    let pages = [
        (AUTOCONFIG, "autoconfig"),
        (WELL_KNOWN, "autoconfig"),
        (ISPDB, "ispdb"),
        ("autoconfig.thunderbird.net/v1.1/eu.example.net", "mx"),
        ("autoconfig.example.net/mail/config-v1.1.xml", "mx"),
    ];
    for (port, (page, _)) in (1..).zip(pages) {
        web.serve(page, &settings("imap.example.org", port));
    }
    for (port, (page, source)) in (1..).zip(pages) {
        let expected = json!({"port": port, "source": source, "only_dns": source == "mx"});
        assert_has(search(&web, &dns.config(), &[]), expected);
        web.serve(page, "");
    }
    let expected = json!({"host": "srv.example.org", "source": "srv", "only_dns": true});
    assert_has(search(&web, &dns.config(), &[]), expected);
    assert!(!web.log().contains("ada"), "{}", web.log());
}

#[test]
fn an_own_domain_at_a_known_provider_is_found_by_its_mx() {
    let dns = Unbound::start(
        "example.org. MX 0 example-org.mail.protection.outlook.com.",
        "",
    );
    assert_has(
        search(&Web::start(), &dns.config(), &[]),
        json!({"host": "outlook.office365.com", "provider": "Microsoft 365", "auth": "oauth2", "source": "mx"}),
    );
}

#[test]
fn a_service_that_is_not_offered_is_passed_over() {
    let records = "_imaps._tcp.example.org. SRV 0 0 993 .\n\
        _imap._tcp.example.org. SRV 9 1 143 spare.example.org.\n\
        _imap._tcp.example.org. SRV 1 1 143 mail.example.net.\n\
        _submission._tcp.example.org. SRV 1 1 587 out.example.org.";
    let (web, dns) = (Web::start(), Unbound::start(records, ""));
    let smtp = json!({"host": "out.example.org", "port": 587, "security": "starttls", "user": "ada@example.org"});
    assert_has(
        search(&web, &dns.config(), &[]),
        json!({"host": "mail.example.net", "security": "starttls", "smtp": smtp}),
    );
    let said = Whyspam::new(&dns.config()).run(&["setup", "ada@example.org", "--dry-run"]);
    assert!(
        said.contains("go to example.net, outside example.org"),
        "{said}"
    );
}

#[test]
fn a_bad_file_is_named_and_not_used() {
    let (web, dns) = (Web::start(), Unbound::start("", ""));
    let sound = settings("imap.example.org", 993);
    let dtd = "<!DOCTYPE clientConfig [<!ENTITY a 'b'>]><clientConfig>";
    web.serve("example.org/moved", &sound);
    for (content, cause) in [
        (sound.replace("</port>", ""), "not sound XML"),
        (sound.replace("<clientConfig>", dtd), "DTD"),
        ("<a>".repeat(80_000), "not sound XML"),
        (sound.clone() + &" ".repeat(300_000), "more than 256 KB"),
        (sound.replace("SSL", "plain"), "no encrypted connection"),
        ("redirect http://example.org/moved".into(), "not encrypted"),
        (
            format!("redirect https://{AUTOCONFIG}"),
            "more than 3 times",
        ),
        ("redirect https://example.com/moved".into(), "certificate"),
    ] {
        web.serve(AUTOCONFIG, &content);
        let error = search(&web, &dns.config(), &[]).unwrap_err();
        let line = error
            .lines()
            .find(|it| it.contains("autoconfig.example.org:"));
        assert!(line.unwrap().contains(cause), "{cause}: {error}");
    }
    assert!(!web.log().contains("moved"));
    web.serve(AUTOCONFIG, "redirect https://example.org/moved");
    assert_has(
        search(&web, &dns.config(), &[]),
        json!({"host": "imap.example.org"}),
    );
}

#[test]
fn silent_servers_cost_a_few_seconds_in_all() {
    let (web, dns) = (Web::start(), Unbound::start(SRV, ""));
    for page in [AUTOCONFIG, WELL_KNOWN, ISPDB] {
        web.serve(page, "silence");
    }
    let deaf = UdpSocket::bind("127.0.0.1:0").unwrap();
    let deaf_config = format!("[dns]\nservers = ['{}']\n", deaf.local_addr().unwrap());
    let [found, lost] = [dns.config(), deaf_config].map(|config| {
        let start = Instant::now();
        let result = search(&web, &config, &[]);
        assert!(start.elapsed() < Duration::from_secs(8));
        result
    });
    assert_has(found, json!({"source": "srv"}));
    assert!(lost.unwrap_err().contains("answer in time"));
}
