use super::*;
use crate::{config::Home, engine::Engine, message::Encoding, rewrite::mime, workspace::Workspace};
use mail_parser::{MessageParser, MimeHeaders};

const ARRIVAL: i64 = 1_715_680_805;
const POSTMASTER: &str = "postmaster@example.org";
const SIGNED: &str = "Authentication-Results: mx.example.org; dkim=pass header.d=example.net\n";

/// `above` holds the provider's headers, and `rest` the sender's with the body.
fn case(above: &str, rest: &str) -> Case {
    let folder = tempfile::tempdir().unwrap();
    let workspace = Workspace::open(Home::at(folder.path()))
        .unwrap()
        .offline_if(true);
    let text = format!(
        "{above}Received: from mail.example.net (mail.example.net [IPv6:2001:db8::7])\n\tby mx.example.org (Postfix) with ESMTP id 1\n\
         \tfor <ada.byron@example.org>; Tue, 14 May 2024 10:00:05 +0000\n{rest}"
    );
    let engine = Engine::new(&workspace, None).unwrap();
    crate::outbox::case(&engine, text.into(), true).unwrap()
}

fn compose(kind: Kind, to: &str, case: &Case, options: ReportOptions) -> anyhow::Result<Report> {
    let envelope = ReportEnvelope {
        kind,
        from: "ada.byron@example.org".parse().ok(),
        to: Destination::new(
            to.parse().unwrap(),
            "reports@example.org".parse().ok().as_ref(),
        ),
    };
    envelope.compose(case, &options, ARRIVAL + 60)
}

fn part_types(report: &Report) -> Vec<String> {
    let mail = MessageParser::new().parse(&report.mail.bytes).unwrap();
    let types = mail.parts.iter().filter_map(|part| part.content_type());
    types
        .map(|kind| format!("{}/{}", kind.ctype(), kind.subtype().unwrap()))
        .collect()
}

#[test]
fn headers_only_is_arf_without_the_body() {
    let case = case(
        SIGNED,
        "From: sam@example.net\nSubject: Hello\n\nPrivate words https://example.net/private\n",
    );
    let options = ReportOptions {
        headers_only: true,
        ..ReportOptions::default()
    };
    let report = compose(Kind::Phishing, POSTMASTER, &case, options).unwrap();
    assert_eq!(
        part_types(&report),
        [
            "multipart/report",
            "text/plain",
            "message/feedback-report",
            "text/rfc822-headers"
        ]
    );
    let mail = String::from_utf8(report.mail.bytes).unwrap();
    assert!(
        mail.contains("Source-IP: IPv6:2001:db8::7\r\n") && mail.contains("Feedback-Type: fraud")
    );
    assert!(!mail.contains("Private words") && !mail.contains("/private"));
}

#[test]
fn any_subject_reads_back_as_it_was() {
    for subject in [
        "=?utf-8?q?twice?=".to_owned(),
        "Grüße, 世界 ".repeat(12) + "!",
    ] {
        let case = case(
            "",
            &format!("Subject: {}\n\nHello\n", mime::header_text(&subject)),
        );
        let report = compose(Kind::Spam, POSTMASTER, &case, ReportOptions::default()).unwrap();
        let mail = MessageParser::new().parse(&report.mail.bytes).unwrap();
        assert_eq!(mail.subject().unwrap(), format!("FW: {subject}"));
    }
}

#[test]
fn redaction_reaches_into_encodings() {
    let greeting = "Dear Ada, see https://example.net/?u=Ada.Byron%40example.org from Canada, ada.byron@example.org";
    for (name, encoding) in [
        ("base64", Encoding::Base64),
        ("quoted-printable", Encoding::QuotedPrintable),
        ("7bit", Encoding::None),
    ] {
        let body = String::from_utf8(encoding.encode(greeting.as_bytes())).unwrap();
        let subject = mime::header_text("Für ada.byron@example.org");
        let case = case(
            "Return-Path: <bounce-ada.byron=example.org@example.net>\n",
            &format!(
                "From: sam@example.net\nTo: \"Byron, Ada\" <ada.byron@example.org>\nSubject: {subject}\n\
                 Content-Type: multipart/mixed; boundary=b\n\n--b\nContent-Transfer-Encoding: {name}\n\n{body}\n\
                 --b\nContent-Type: application/pdf\n\n%PDF\n--b--\n"
            ),
        );
        let report = compose(
            Kind::Spam,
            POSTMASTER,
            &case,
            ReportOptions {
                redact: true,
                ..ReportOptions::default()
            },
        )
        .unwrap();
        let enclosed =
            crate::message::Message::from_text(str::from_utf8(&report.enclosed).unwrap());
        assert_eq!(
            enclosed.body.text,
            "Dear redacted, see https://example.net/?u=redacted%40example.org from Canada, redacted@example.org"
        );
        assert_eq!(enclosed.subject(), "Für redacted@example.org");
        let mail = String::from_utf8_lossy(&report.mail.bytes).to_lowercase();
        assert_eq!(
            mail.matches("byron").count(),
            1,
            "only in the report's own From: {mail}"
        );
        assert!(report.notes[0].contains("1 attachment"));
    }
}

#[test]
fn presets_get_what_they_accept() {
    let case = case(
        "",
        &format!(
            "From: sam@example.net\nSubject: Offer\n\n{}",
            "Buy now.\n".repeat(9_000)
        ),
    );
    let spamcop = |kind| {
        compose(
            kind,
            "submit.secret@spam.spamcop.net",
            &case,
            ReportOptions::default(),
        )
    };
    let report = spamcop(Kind::Spam).unwrap();
    assert_eq!(
        part_types(&report),
        ["multipart/mixed", "text/plain", "message/rfc822"]
    );
    assert_eq!(report.enclosed.len(), 50 * 1024);
    assert!(spamcop(Kind::FalsePositive).is_err());
    let microsoft = |kind, redact| {
        compose(
            kind,
            "Reports@example.org",
            &case,
            ReportOptions {
                redact,
                ..ReportOptions::default()
            },
        )
    };
    assert_eq!(microsoft(Kind::Spam, false).unwrap().subject, "Junk: Offer");
    assert!(microsoft(Kind::Whitelist, false).is_err() && microsoft(Kind::Spam, true).is_err());
}

#[test]
fn the_best_identity_will_match_the_next_mailing() {
    let list = "List-Id: <garden.example.net>\nList-Post: <mailto:garden@example.net>\n";
    for (above, headers, best, pasted) in [
        (
            SIGNED,
            "From: news@example.net\n".into(),
            "news@example.net",
            "news@example.net",
        ),
        (
            SIGNED,
            "From: news-2024051407@mail.example.net\n".into(),
            "example.net",
            "*@example.net *@*.example.net",
        ),
        (
            "",
            "From: sam198405@gmail.com\n".into(),
            "sam198405@gmail.com",
            "sam198405@gmail.com",
        ),
        (
            SIGNED,
            format!("From: kim@example.com\n{list}"),
            "list:garden.example.net",
            "garden-bounces*@example.net",
        ),
        (
            "",
            format!("From: kim@example.com\n{list}"),
            "kim@example.com",
            "kim@example.com",
        ),
    ] {
        let case = case(
            &format!("Return-Path: <garden-bounces+77@example.net>\n{above}"),
            &(headers + "\nHello\n"),
        );
        assert_eq!(case.sender.best(true).unwrap().identity.to_string(), best);
        let text = compose(Kind::Whitelist, POSTMASTER, &case, ReportOptions::default())
            .unwrap()
            .text;
        assert!(
            text.contains(&format!("\nwelcomelist_auth {pasted}\n")),
            "{text}"
        );
        assert_eq!(text.contains("from_rcvd"), above.is_empty());
    }
}

#[test]
fn mail_cannot_write_a_line_to_paste() {
    let case = case(
        "",
        "From: \"*\"@example.net\nSubject: =?utf-8?q?Hi=0Awelcomelist=5Ffrom_*?=\n\nHello\n",
    );
    let text = compose(Kind::Whitelist, POSTMASTER, &case, ReportOptions::default())
        .unwrap()
        .text;
    let settings: Vec<_> = text
        .lines()
        .filter(|line| line.starts_with("welcomelist"))
        .collect();
    assert_eq!(
        settings,
        [
            "welcomelist_auth *@example.net *@*.example.net",
            "welcomelist_from_rcvd *@example.net example.net"
        ]
    );
}

#[test]
fn half_a_line_end_cannot_travel() {
    assert!(mime::can_travel(b"one\r\ntwo"));
    assert!(!mime::can_travel(b"one\r\ntwo\r"));
}

#[test]
fn spamcop_always_gets_a_message_that_it_can_read() {
    let (links, word) = (
        "<a href=\"https://example.net/offer\">Grüße</a>".repeat(90),
        "x".repeat(3_000),
    );
    let case = case(
        "",
        &format!("X-Long: {word}\nSubject: Offer\n\n{links}\n{word}\0\r.\n"),
    );
    let report = compose(
        Kind::Spam,
        "submit.secret@spam.spamcop.net",
        &case,
        ReportOptions::default(),
    )
    .unwrap();
    assert_eq!(
        part_types(&report),
        ["multipart/mixed", "text/plain", "message/rfc822"]
    );
    assert!(mime::can_travel(&report.mail.bytes) && report.notes[0].contains("folded"));
    let enclosed = str::from_utf8(&report.enclosed).unwrap();
    assert_eq!(enclosed.matches("https://example.net/offer").count(), 90);
    assert_eq!(
        crate::message::Message::from_text(enclosed).subject(),
        "Offer"
    );
    let seven_bit = String::from_utf8(report.mail.seven_bit.unwrap()).unwrap();
    assert!(seven_bit.is_ascii() && seven_bit.contains("message/rfc822"));
}

#[test]
fn a_report_to_microsoft_warns_of_each_missing_header() {
    let headers = [
        "X-Microsoft-Antispam-Message-Info",
        "Message-ID",
        "X-MS-Exchange-Organization-Network-Message-Id",
        "X-MS-Exchange-CrossTenant-id",
    ];
    let notes = |to, without| {
        let kept = headers.iter().filter(|name| **name != without);
        let kept: String = kept.map(|name| format!("{name}: 1\n")).collect();
        let case = case("", &(kept + "\nHello\n"));
        compose(Kind::FalsePositive, to, &case, ReportOptions::default())
            .unwrap()
            .notes
            .concat()
            .to_lowercase()
    };
    for name in headers {
        let note = notes("reports@example.org", name);
        assert!(
            note.contains(&format!("lacks {}, so", name.to_lowercase()))
                && note.contains("opposite"),
            "{note}"
        );
    }
    assert_eq!(
        notes("reports@example.org", "") + &notes(POSTMASTER, headers[0]),
        ""
    );
}
