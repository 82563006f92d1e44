use crate::{
    profiles::scam,
    support::{
        OFFLINE, Whyspam, mail,
        unbound::{TEST_POINTS, Unbound},
    },
};
use mail_parser::MessageParser;
use serde_json::Value;
use std::collections::BTreeSet;

fn stamp(whyspam: &Whyspam, profile: &str, message: impl AsRef<[u8]>) -> Vec<u8> {
    let output = whyspam.feed(&["stamp", "--profile", profile], message);
    assert!(output.status.success());
    output.stdout
}

fn names(rules: &Value) -> BTreeSet<&str> {
    rules
        .as_array()
        .unwrap()
        .iter()
        .map(|rule| rule["name"].as_str().unwrap())
        .filter(|name| !name.starts_with("SPAM-"))
        .collect()
}

#[test]
fn every_stamp_reads_back_to_the_same_result_even_the_second_time() {
    let whyspam = Whyspam::new(OFFLINE);
    for profile in ["default", "declude", "imail", "mimedefang", "retarus"] {
        for message in [scam(""), mail("", "Garden meeting", "It has moved.")] {
            let local = &whyspam.explain(profile, &message)["local"];
            let read = whyspam.explain(
                profile,
                stamp(&whyspam, profile, stamp(&whyspam, profile, &message)),
            );
            let [verdict] = read["upstream"].as_array().unwrap().as_slice() else {
                panic!("{profile}: {}", read["upstream"])
            };
            assert_eq!(verdict["system"], profile.replace("default", "whyspam"));
            assert_eq!(
                names(&verdict["rules"]),
                names(&local["rules"]),
                "{profile}"
            );
            assert_eq!(read["local"]["score"], local["score"], "{profile}");
            match profile {
                "imail" => {}
                "retarus" => assert!(
                    (verdict["probability"].as_f64().unwrap()
                        - local["probability"].as_f64().unwrap())
                    .abs()
                        < 0.0051
                ),
                _ => assert_eq!(verdict["score"], local["score"], "{profile}"),
            }
        }
    }
}

#[test]
fn declude_tags_the_subject_and_holds() {
    let original = format!(
        "From sam@example.net Tue May 14 10:00:05 2024\n{}",
        scam("")
    );
    let stamped = String::from_utf8(stamp(&Whyspam::new(OFFLINE), "declude", &original)).unwrap();
    assert!(
        stamped.starts_with("From sam@") && stamped.contains("\r\nX-Whyspam-Action: HOLD\r\n"),
        "{stamped}"
    );
    assert!(
        stamped
            .replace("Subject: SPAM-VHIGH ", "Subject: ")
            .ends_with(&scam("")),
        "{stamped}"
    );
    assert!(stamped.contains("Subject: SPAM-VHIGH URGENT"));
}

#[test]
fn header_and_footer_keep_each_encoding_and_a_notice_stays_a_draft() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("rules.toml", "[profiles.declude]\nbands = [{ name = 'ALL', actions = ['HEADER', 'FOOTER', 'ALERT'], text = 'Geprüft <ok>' }]");
    let body = "--m\nContent-Type: multipart/alternative; boundary=a\n\n\
        --a\nContent-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: base64\n\nR3LDvMOfZQ==\n\
        --a\nContent-Type: text/html; charset=iso-8859-1\nContent-Transfer-Encoding: quoted-printable\n\n<body a=3D1>Gr=FC=DFe</body>\n--a--\n\
        --m\nContent-Type: application/pdf; name=a.pdf\nContent-Transfer-Encoding: base64\n\nJVBERg==\n--m--";
    let stamped = stamp(
        &whyspam,
        "declude",
        mail("Content-Type: multipart/mixed; boundary=m\n", "Hi", body),
    );
    let parsed = MessageParser::default().parse(&stamped).unwrap();
    assert_eq!(
        parsed
            .body_text(0)
            .unwrap()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" "),
        "Geprüft <ok> Grüße Geprüft <ok>"
    );
    let note = "<p>Gepr&#252;ft &#60;ok&#62;</p>";
    assert_eq!(
        parsed.body_html(0).unwrap().replace("\r\n", ""),
        format!("<body a=1>{note}Grüße{note}</body>")
    );
    assert_eq!(parsed.attachment(0).unwrap().contents(), b"%PDF");
    let draft = whyspam
        .home
        .path()
        .join("drafts")
        .join(parsed.header_raw("X-Whyspam-Draft").unwrap().trim());
    assert!(
        std::fs::read_to_string(draft)
            .unwrap()
            .contains("To: <sam@example.net>")
    );
}

#[test]
fn whatever_fails_the_message_passes_through_unchanged() {
    let message = mail("", "Hi", "Hello.");
    assert_eq!(
        stamp(&Whyspam::new("not = toml ="), "default", &message),
        message.as_bytes()
    );
    assert_eq!(
        stamp(&Whyspam::new(OFFLINE), "no-such-profile", &message),
        message.as_bytes()
    );
    assert_eq!(
        stamp(&Whyspam::new(OFFLINE), "default", b"%PDF-1.7\n\xff"),
        b"%PDF-1.7\n\xff"
    );
}

#[test]
fn the_stamp_on_a_mended_paste_goes_below_its_title() {
    let whyspam = Whyspam::new(OFFLINE);
    let stamped = stamp(
        &whyspam,
        "default",
        "Title\nDate: Monday\n\nexample.com; dmarc=pass header.from=example.com\nReceived: from a\n",
    );
    assert!(stamped.starts_with(b"Title\n") && stamped.ends_with(b"\nReceived: from a\n"));
    assert_eq!(
        whyspam.explain("default", stamped)["upstream"][0]["system"],
        "whyspam"
    );
}

/// The arguments of one of IMail's headers, with the message's id as `ID`.
fn imail_arguments(whyspam: &Whyspam, message: &str, check: &str) -> String {
    let stamped = stamp(whyspam, "imail", message);
    let parsed = MessageParser::default().parse(&stamped).unwrap();
    let value = |name: String| {
        let words = parsed.header_raw(name).expect(check).split_whitespace();
        words.collect::<Vec<_>>().join(" ")
    };
    let id = value("X-IMAIL-ThreadID".into());
    value(format!("X-IMAIL-SPAM-{check}")).replace(id.trim_matches(['(', ')']), "ID")
}

#[test]
fn each_imail_header_has_its_own_arguments() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("lists/url-domains.txt", "bad.example\n");
    let body = "<script>go()</script><form></form><a href='http://bad.example/a'>Hello</a>";
    let results = "Authentication-Results: mx.example.org; spf=fail smtp.mailfrom=example.net\n";
    let message = mail(&format!("{results}Content-Type: text/html\n"), "Hi", body)
        .replace("Sam Sender <sam@example.net>", "nobody@");
    for (check, arguments) in [
        ("HTML-FEATURES", "(ID, script, form)"),
        ("URL-DBL", "(ID, bad.example)"),
        ("INVALIDFROM", "(nobody@)"),
        ("SPF-FAIL", "(ID)"),
    ] {
        assert_eq!(imail_arguments(&whyspam, &message, check), arguments);
    }
}

#[test]
fn imail_names_the_list_and_what_it_lists() {
    let records =
        "20.113.0.203.bl.spamcop.net. A 127.0.0.2\n20.113.0.203.zen.spamhaus.org. A 127.0.0.2";
    let server = Unbound::start(&format!("{TEST_POINTS}{records}"), "");
    let (whyspam, message) = (Whyspam::new(&server.config()), mail("", "Hi", "Hello."));
    for (check, arguments) in [
        ("DNSBL", "(SpamCop, ID, 203.0.113.20)"),
        ("IP4R", "(Spamhaus ZEN)"),
        ("HELODOMAIN", "(mail.example.net)"),
        ("VALHELO", "(ID)"),
        ("REVDNS", "(203.0.113.20)"),
        ("VALREVDNS", "(ID)"),
        ("VALFROM", "(ID)"),
    ] {
        assert_eq!(imail_arguments(&whyspam, &message, check), arguments);
    }
}

#[test]
fn imails_statistics_give_a_probability_that_reads_back() {
    let whyspam = Whyspam::new(OFFLINE);
    let spam = |number| {
        mail(
            "",
            &format!("Offer {number}"),
            "zorblax voucher jackpot bonus",
        )
    };
    for number in 0..30 {
        let wanted = mail(
            "",
            &format!("Garden {number}"),
            "compost tulips trellis hedge",
        );
        whyspam.write(&format!("ham/{number}"), wanted + &number.to_string());
        whyspam.write(
            &format!("spam/{number}"),
            spam(number) + &number.to_string(),
        );
    }
    whyspam.run(&["learn", "--ham", "ham", "--spam", "spam"]);
    let read = whyspam.explain("imail", stamp(&whyspam, "imail", spam(99)));
    let probability = read["upstream"][0]["probability"].as_f64().unwrap();
    assert!((0.9..1.0).contains(&probability), "{probability}");
}

#[test]
fn retarus_counts_phrases_on_loans_payments_and_urgent_replies() {
    let whyspam = Whyspam::new(OFFLINE);
    let phrases = "We offer loans. Send the transfer fee today.";
    for (ending, is_fraud) in [("Reply urgently.", true), ("Thank you.", false)] {
        let message = mail("", "Funds", &format!("{phrases} {ending}"));
        let rerun = whyspam.explain("retarus", message);
        assert_eq!(
            names(&rerun["local"]["rules"]).contains("FRAUD_HIGH_X3"),
            is_fraud
        );
    }
}

#[test]
fn each_rule_of_our_own_stamp_keeps_its_meaning() {
    let whyspam = Whyspam::new(OFFLINE);
    for profile in ["default", "declude", "imail", "mimedefang", "retarus"] {
        let stamped = stamp(&whyspam, profile, scam(""));
        for reader in ["default", profile] {
            let read = whyspam.explain(reader, &stamped);
            let rules = read["upstream"][0]["rules"].as_array().unwrap();
            let is_explained = |rule: &Value| rule["meaning"].is_string();
            assert!(
                !rules.is_empty() && rules.iter().all(is_explained),
                "{rules:?}"
            );
        }
    }
}
