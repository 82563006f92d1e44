//! What a sender writes must steer nothing.

use crate::support::{OFFLINE, Whyspam, mail};
use base64::{Engine, engine::general_purpose::STANDARD};

const OUTSIDE: &str = "Received: from a ([203.0.113.20]) by mx.example.org with ESMTP\n";
const EARLIER: &str = "Received: from desk ([198.51.100.9]) by mail.example.net with ESMTP\n";
const FILTER: &str = "Received: from localhost by mx.example.org with SpamAssassin\n";
const PEOPLE: &str = "From: sam@example.net\nTo: Ada Quill <ada.quill@example.org>\nSubject: a\n";

fn with_maildir(rules: &str) -> Whyspam {
    let whyspam = Whyspam::new(&format!("{OFFLINE}[accounts.a]\nmaildir = 'a'\n{rules}"));
    for part in ["a/new", "a/cur", "a/tmp"] {
        std::fs::create_dir_all(whyspam.home.path().join(part)).unwrap();
    }
    whyspam
}

#[test]
fn redaction_covers_a_wrapper_and_what_it_encloses() {
    let whyspam = Whyspam::new(&format!(
        "{OFFLINE}[accounts.a]\nhost = '127.0.0.1'\nport = 1\nuser = 'robin@example.org'\n\
         password_command = 'false'\n"
    ));
    let text = |text: &str| {
        let encoded = STANDARD.encode(format!("{text} for Ada Quill, ada.quill@example.org"));
        format!("Content-Transfer-Encoding: base64\n\n{encoded}\n")
    };
    for (route, alias) in [
        (OUTSIDE, ""),
        (FILTER, "Delivered-To: quill.alias@example.org\n"),
    ] {
        let message = format!(
            "{route}{PEOPLE}Content-Type: multipart/mixed; boundary=b\n\n--b\n{}--b\n\
             Content-Type: message/rfc822; x-spam-type=original\n\n{alias}{PEOPLE}{}--b--\n",
            text("Outer"),
            text("Inner")
        );
        whyspam.write("m.eml", message);
        let to = ["--to", "abuse@example.org", "--redact", "--dry-run"];
        let report = whyspam.run(&[&["report", "spam", "m.eml"][..], &to].concat());
        let decoded = (report.lines()).filter_map(|line| STANDARD.decode(line).ok());
        let decoded: Vec<u8> = decoded.flatten().collect();
        let all = format!("{report}{}", String::from_utf8_lossy(&decoded));
        assert!(
            all.contains("Outer for") && all.contains("Inner for"),
            "{all}"
        );
        assert!(!all.to_lowercase().contains("quill"), "{all}");
    }
}

#[test]
fn a_trusted_gateway_lends_no_credit_to_a_client_without_an_address() {
    let whyspam = Whyspam::new(&format!("trusted_networks = ['203.0.113.0/24']\n{OFFLINE}"));
    let is_trusted = |below: &str| {
        let message = mail("", "a", "Hello.").replace("From: ", &format!("{below}From: "));
        let local = &whyspam.explain("default", message)["local"];
        local["rules"].to_string().contains("TRUSTED_NETWORK")
    };
    assert!(is_trusted(""));
    assert!(!is_trusted(
        "Received: from desktop by mail.example.net with ESMTP\r\n"
    ));
}

#[test]
fn a_doubted_header_steers_no_delivery_rule() {
    let keeps = [
        "header = 'X-Spam-Status'\ncontains = 'No,'",
        "header = 'X-Spam-Flag'\ncontains = 'NO'",
        "header = 'Authentication-Results'\ncontains = 'dkim=pass'",
        "header = 'X-Whyspam-Action'",
        "header = 'Received'\ncontains = 'friend'",
        "gateway_score_below = 0",
    ];
    let keeps = keeps.map(|condition| format!("[[delivery]]\n{condition}\naction = 'keep'\n"));
    let last = "[[delivery]]\nheader = 'Received'\ncontains = 'desk'\naction = 'junk'\n";
    let whyspam = with_maildir(&(keeps.concat() + last));
    let clean = "X-Spam-Status: No, score=-9.0 required=5.0 tests=BAYES_00\n";
    let spam = "X-Spam-Flag: YES\nX-Spam-Status: Yes, score=9.0 required=5.0 tests=BAYES_99\n";
    let signed = "Authentication-Results: mx.example.org; dkim=pass header.d=example.net\n";
    let no_address = "Received: from a.example.net by mx.example.org with ESMTP\n";
    let friend = "Received: from friend ([192.0.2.1]) by mx.example.org with ESMTP\n";
    let crowd = spam.repeat(20);
    let cases: [(&[&str], &str); 11] = [
        (&[clean, OUTSIDE, EARLIER], "keep"),
        (&[signed, OUTSIDE, EARLIER], "keep"),
        (&[friend, EARLIER], "keep"),
        (&[OUTSIDE, EARLIER, clean, EARLIER], "junk"),
        (&[no_address, EARLIER, clean, EARLIER], "junk"),
        (&[spam, OUTSIDE, EARLIER, clean], "junk"),
        (&[spam, OUTSIDE, EARLIER, "X-Spam-Flag: NO\n"], "junk"),
        (&[OUTSIDE, EARLIER, &crowd, clean, EARLIER], "junk"),
        (&[OUTSIDE, EARLIER, signed], "junk"),
        (&[OUTSIDE, EARLIER, "X-Whyspam-Action: WARN\n"], "junk"),
        (&[OUTSIDE, EARLIER, friend], "junk"),
    ];
    let watch = ["watch", "--once", "--apply"];
    whyspam.run(&watch);
    for (index, (headers, action)) in cases.iter().enumerate() {
        let message = format!("{}{PEOPLE}\nHello {index}.\n", headers.concat());
        whyspam.write(&format!("a/new/{index}"), message);
        let lines = whyspam.json(&watch);
        assert_eq!(lines[0]["actions"][0]["action"], *action, "{headers:?}");
    }
}
