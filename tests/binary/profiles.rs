use crate::support::{OFFLINE, Whyspam, mail};
use serde_json::Value;
use std::{net::TcpListener, process::Command, time::Duration};

const PROVEN: &str = "Authentication-Results: mx.example.org; dkim=pass header.d=example.net; dmarc=pass header.from=example.net\n";

/// A message that every profile calls spam.
pub fn scam(headers: &str) -> String {
    let body = "Dear friend, my late husband left the sum of $12,500,000 million and you are the next of kin.\n\
        This is strictly confidential. I offer you 40% of the total sum. Send your bank account details by Western Union.";
    mail(headers, "URGENT BUSINESS PROPOSAL", body)
        .replace("Date:", "X-Date:")
        .replace("Message-ID:", "X-ID:")
        .replace("<ada@", "<ada%a@")
}

pub fn fired(explanation: &Value) -> Vec<&str> {
    explanation["local"]["rules"]
        .as_array()
        .unwrap()
        .iter()
        .map(|rule| rule["name"].as_str().unwrap())
        .collect()
}

fn stage<'e>(explanation: &'e Value, name: &str) -> &'e Value {
    &explanation["local"]["stages"]
        .as_array()
        .unwrap()
        .iter()
        .find(|stage| stage["name"] == name)
        .unwrap()["outcome"]
}

#[test]
fn an_allowed_sender_must_be_authenticated() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.run(&["allow", "add", "example.net"]);
    for profile in ["default", "declude", "imail", "mimedefang", "retarus"] {
        let (genuine, forged) = (
            whyspam.explain(profile, scam(PROVEN)),
            whyspam.explain(profile, scam("")),
        );
        assert!(
            fired(&genuine).contains(&"ALLOWED_SENDER") && genuine["local"]["spam"] == false,
            "{profile}"
        );
        assert!(
            fired(&forged).contains(&"ALLOWED_UNPROVEN") && forged["local"]["spam"] == true,
            "{profile}"
        );
    }
    let imitation = whyspam.explain(
        "default",
        mail("", "Hi", "Hello.").replace("Sender <sam@example", "Sender <sam@exarnple"),
    );
    assert!(fired(&imitation).contains(&"ALLOWED_LOOKALIKE"));
    assert!(
        !fired(&whyspam.explain(
            "default",
            mail("", "Hi", "Hello.").replace("sam@example", "sam@sample")
        ))
        .contains(&"ALLOWED_LOOKALIKE")
    );
    whyspam.run(&["allow", "add", "--unauthenticated", "example.net"]);
    assert_eq!(
        fired(&whyspam.explain("default", scam(""))),
        ["ALLOWED_SENDER"]
    );
}

#[test]
fn the_narrowest_entry_decides() {
    let whyspam = Whyspam::new(OFFLINE);
    let verdict = |profile| {
        fired(&whyspam.explain(profile, mail(PROVEN, "Garden meeting", "Hello."))).join(" ")
    };
    whyspam.run(&["block", "add", "203.0.114.0/24"]);
    assert!(!verdict("default").contains("BLOCKED"));
    whyspam.run(&["block", "add", "203.0.113.0/24"]);
    assert_eq!(
        verdict("retarus"),
        "BLOCKED_GW_IP",
        "through __BLOCKED_NETWORK"
    );
    whyspam.run(&["allow", "add", "example.net"]);
    assert_eq!(verdict("default"), "ALLOWED_SENDER");
    whyspam.run(&["block", "add", "sam@example.net"]);
    assert_eq!(verdict("default"), "BLOCKED_SENDER");
    whyspam.run(&["block", "remove", "sam@example.net"]);
    assert_eq!(whyspam.json(&["block", "list"]).len(), 2);
    assert!(
        whyspam
            .error(&["block", "remove", "example.net"])
            .contains("not on the block list")
    );
}

#[test]
fn a_trusted_network_skips_everything_but_a_trusted_relay_does_not() {
    let whyspam = Whyspam::new(&format!("trusted_networks = ['203.0.113.0/24']\n{OFFLINE}"));
    let inside = whyspam.explain("imail", scam(""));
    assert_eq!(
        (fired(&inside), stage(&inside, "Phrases").as_str()),
        (vec!["TRUSTED_NETWORK"], Some("skipped"))
    );
    let outside = "Received: from a.example.com (a.example.com [198.51.100.9]) by mail.example.net; Tue, 14 May 2024 10:00:03 +0000\r\nFrom:";
    assert_eq!(
        whyspam.explain("imail", scam("").replace("From:", outside))["local"]["spam"],
        true
    );
}

#[test]
fn users_change_weights_and_order_and_add_rules() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("lists/url-domains.txt", "bad.example\n");
    whyspam.write(
        "rules.toml",
        "[rules.__GARDEN]\nphrases = ['garden meeting']\n\n[rules.GARDEN_GNOME]\nweight = 7\nwhen = '__GARDEN && __GNOME'\n\n\
         [rules.__GNOME]\npattern = 'gnomes?'\n\n[profiles.declude.weights]\nPERCENT = 1\n\n\
         [profiles.imail]\norder = ['Verification', 'DNS lists']\n",
    );
    let message = mail(
        "",
        "Garden meeting",
        "Bring gnomes. http://www.bad.example/",
    )
    .replace("<ada@", "<ada%a@");
    assert_eq!(whyspam.explain("declude", &message)["local"]["score"], 8.0);
    assert!(fired(&whyspam.explain("default", &message)).contains(&"LINK_ON_YOUR_LIST"));
    assert!(
        !fired(&whyspam.explain("default", message.replace("www.bad", "notbad")))
            .contains(&"LINK_ON_YOUR_LIST")
    );
    let as_html =
        |message: &str| message.replace("Subject:", "Content-Type: text/html\r\nSubject:");
    let imail = whyspam.explain("imail", as_html(&message));
    assert!(fired(&imail).contains(&"URL-DBL"));
    assert_eq!(imail["local"]["stages"][1]["name"], "Verification");
}

#[test]
fn a_new_family_joins_the_default_profile_in_the_stage_that_it_names() {
    let whyspam = Whyspam::new(OFFLINE);
    let message = mail("", "Garden meeting", "Bring gnomes.");
    let rule = "[rules.GNOMES]\nweight = 7\nphrases = ['gnomes']\nadvice = 'Hide them.'";
    for (head, name) in [("", "Phrases"), ("stage = 'MIME'", "MIME")] {
        whyspam.write("rules/gnomes.toml", format!("{head}\n{rule}"));
        let found = whyspam.explain("default", &message);
        assert_eq!(found["local"]["rules"][0]["advice"], "Hide them.");
        assert_eq!(stage(&found, name), "hit");
    }
    assert!(!fired(&whyspam.explain("mimedefang", &message)).contains(&"GNOMES"));
    whyspam.write("rules/gnomes.toml", format!("stage = 'MIMEE'\n{rule}"));
    let error = whyspam.error(&["scan", "-"]);
    assert!(error.contains("gnomes.toml, line 1: there is no stage"));
}

#[test]
fn a_mistake_in_the_rules_names_its_file_and_line() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("a.eml", mail("", "Hi", "Hello."));
    for (rules, complaint) in [
        (
            "\n[rules.A]\npattern = '('",
            "line 2: in A, the pattern is not valid",
        ),
        (
            "[rules.A]\nwhen = 'DATE_MISING'",
            "line 1: in A, there is no rule DATE_MISING. Did you mean DATE_MISSING?",
        ),
        (
            "[rules.A]\nwhen = '!B'\n[rules.B]\nwhen = '!A'",
            "line 1: A depends on itself",
        ),
        (
            "[rules.A]\nwieght = 1",
            "line 2: there is no setting `wieght`. Did you mean weight?",
        ),
        (
            "[profiles.default.weights]\nNOPE = 1",
            "line 2: there is no rule",
        ),
        ("[profiles.declud]", "line 1: there is no `declud`"),
    ] {
        whyspam.write("rules.toml", rules);
        let error = whyspam.error(&["scan", "a.eml"]);
        assert!(
            error.contains(&format!("rules.toml, {complaint}")),
            "{error}"
        );
    }
}

#[test]
fn retarus_adds_percentage_points_for_authentication() {
    let whyspam = Whyspam::new(OFFLINE);
    let message = mail(
        "Authentication-Results: mx.example.org; spf=fail smtp.mailfrom=example.net\n",
        "Garden meeting",
        "Hello.",
    );
    let plain = whyspam.explain("retarus", &message)["local"].clone();
    whyspam.write("rules.toml", "[profiles.retarus.adjust]\nSPF_FAIL = 50");
    let adjusted = whyspam.explain("retarus", &message);
    assert!(fired(&adjusted).contains(&"RMX_AUTHENTICATION_RESULTS"));
    let gain =
        adjusted["local"]["probability"].as_f64().unwrap() - plain["probability"].as_f64().unwrap();
    assert!((gain - 0.5).abs() < 1e-9 && adjusted["local"]["score"] == plain["score"]);
    assert_eq!(
        (plain["band"].as_str(), adjusted["local"]["band"].as_str()),
        (Some("pass"), Some("tag"))
    );
}

#[test]
fn clamd_finds_a_signature_of_our_own() {
    const MARKER: &str = "whyspam test marker, quite harmless";
    let port = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let whyspam = Whyspam::new(&format!("clamd = '127.0.0.1:{port}'\n{OFFLINE}"));
    let marked = mail(
        "Content-Type: application/octet-stream; name=a.bin\n",
        "Hi",
        MARKER,
    );
    assert_eq!(
        stage(&whyspam.explain("mimedefang", &marked), "Viruses"),
        "not checked"
    );

    let hex: String = MARKER.bytes().map(|byte| format!("{byte:02x}")).collect();
    let signatures = whyspam.write("signatures/own.ndb", format!("Whyspam.Test:0:*:{hex}\n"));
    let settings = format!(
        "Foreground yes\nTCPAddr 127.0.0.1\nTCPSocket {port}\nDatabaseDirectory {}\n",
        signatures.parent().unwrap().display()
    );
    let mut command = Command::new("/usr/sbin/clamd");
    let clamd = command
        .arg("-c")
        .arg(whyspam.write("clamd.conf", settings))
        .stdout(std::process::Stdio::null())
        .spawn();
    let _clamd = crate::support::Daemon(clamd.expect("clamd is missing: tests/run installs it"));
    assert!((0..600).any(|_| {
        std::net::TcpStream::connect(("127.0.0.1", port))
            .inspect_err(|_| std::thread::sleep(Duration::from_millis(50)))
            .is_ok()
    }));

    let found = whyspam.explain("mimedefang", &marked);
    assert_eq!(
        (fired(&found), found["local"]["band"].as_str()),
        (vec!["VIRUS"], Some("blocked"))
    );
    assert!(
        found["local"]["rules"][0]["evidence"][0]
            .as_str()
            .unwrap()
            .contains("Whyspam.Test")
    );
    assert_eq!(
        stage(
            &whyspam.explain("mimedefang", marked.replace("harmless", "other")),
            "Viruses"
        ),
        "clear"
    );
}

#[test]
fn the_comparison_names_our_test_or_the_profile_that_has_it() {
    let whyspam = Whyspam::new(OFFLINE);
    let row = |profile, stamp: &str| {
        let message = mail(&format!("{stamp}\n"), "Garden meeting", "Hello.");
        let reason = &whyspam.explain(profile, message)["comparison"][0]["reason"];
        reason.as_str().unwrap().to_owned()
    };
    let status = |rule| format!("X-Spam-Status: No, score=2 required=5 tests={rule}=2");
    for (profile, stamp, expected) in [
        (
            "default",
            status("MISSING_FROM"),
            "(FROM_MISSING) does not fire",
        ),
        (
            "default",
            status("REMOVE_SUBJ"),
            "The mimedefang profile has",
        ),
        (
            "default",
            "X-Declude-Sender: sam@example.org [192.0.2.25]\nX-RBL-Warning: SNIFFER: Message failed SNIFFER: 4.".into(),
            "The declude profile has",
        ),
        (
            "imail",
            status("WEIRD_PORT"),
            "default profile has this test, as LINK_ODD_PORT",
        ),
        ("default", status("FUZZY_OCR"), "cannot run"),
    ] {
        let reason = row(profile, &stamp);
        assert!(reason.contains(expected), "{stamp}: {reason}");
    }
}

#[test]
fn the_gateways_rules_are_set_against_ours() {
    let stamp = "X-Spam-Status: Yes, score=7 required=5 tests=MISSING_DATE=1,SUBJ_ALL_CAPS=1,RCVD_IN_BL_SPAMCOP_NET=2,SITE_SECRET=3\n";
    let explanation = Whyspam::new(OFFLINE).explain(
        "default",
        mail(stamp, "Garden meeting", "Hello.").replace("Date:", "X-Date:"),
    );
    let rows = explanation["comparison"].as_array().unwrap();
    let reasons: Vec<_> = rows
        .iter()
        .map(|row| row["reason"].as_str().unwrap())
        .collect();
    assert_eq!(rows[0]["local_rules"][0], "DATE_MISSING");
    assert!(
        reasons[1].contains("does not fire")
            && reasons[2].starts_with("Not checked")
            && reasons[3].contains("cannot run"),
        "{reasons:?}"
    );
}
