use super::unwrap;
use crate::message::{Message, Trust};

const CLEAN: &str = "\
Received: from h.example.net (h.example.net [IPv6:2001:db8::9])
 by mx.example.com (Postfix) with ESMTPS id 4A; Tue, 14 May 2024
 10:00:05 +0000
Authentication-Results: mx.example.com; spf=pass (example.com: domain of
 sam@example.net) smtp.mailfrom=example.net
DKIM-Signature: v=1; d=example.net;
 h=From:To:
 Subject:Date;
 b=AAAA
X-Forefront-Antispam-Report:
 CIP:192.0.2.1;SCL:5;
From: Sam <sam@example.net>
Subject: Grüße
Content-Type: text/plain;
 charset=utf-8

Note: the meeting has moved.

Sam
";

fn mended(bytes: impl Into<Vec<u8>>) -> String {
    String::from_utf8(unwrap(bytes.into()).unwrap()).unwrap()
}

fn with_margin(margin: &str) -> String {
    CLEAN
        .lines()
        .map(|line| format!("{margin}{line}").trim_end().to_owned() + "\n")
        .collect()
}

#[test]
fn clean_mail_keeps_every_byte() {
    for text in [
        CLEAN,
        &CLEAN.replace('\n', "\r\n"),
        "X-Spam-Status: No",
        "Status: RO\nFrom: a@example.net\n\n",
        "Subject: fwd\n\nFrom: the desk of Sam\n",
        "From: a@example.net\nTo: b@example.com\n\nSubject: quoted\nDate: today\n\nX-Spam: yes\n",
        "Received: by mx\nTo: b@example.com\n\nNote: hello\n\nbye\n",
    ] {
        assert_eq!(mended(text), text);
    }
}

#[test]
fn wide_encodings_are_converted() {
    for text in [CLEAN.to_owned(), format!("\u{feff}{CLEAN}")] {
        let (short, long) = (text.encode_utf16(), text.chars().map(u32::from));
        for bytes in [
            text.clone().into_bytes(),
            short.clone().flat_map(u16::to_le_bytes).collect(),
            short.flat_map(u16::to_be_bytes).collect(),
            long.clone().flat_map(u32::to_le_bytes).collect(),
            long.flat_map(u32::to_be_bytes).collect(),
        ] {
            assert_eq!(mended(bytes), CLEAN);
        }
    }
}

#[test]
fn damaged_copies_become_the_clean_file() {
    let (head, body) = CLEAN.split_once("\n\n").unwrap();
    for text in [
        CLEAN.replace('\n', "\r"),
        format!("\n \n{CLEAN}"),
        format!(" {CLEAN}"),
        format!("From sam@example.net Tue May 14 10:00:05 2024\n{CLEAN}"),
        format!("Headers:\n{CLEAN}"),
        format!("Fwd: see below\n\nInternet headers\n{CLEAN}"),
        format!("Original message\nFrom: Sam\nTo: Ada\n\nDownload\n\n{CLEAN}"),
        format!(
            "{}  \n{CLEAN}<?xml version=\"1.0\"?>\n<plist/>\n",
            CLEAN.len()
        ),
        format!("7\n{CLEAN}<?xml version=\"1.0\"?>\n<plist/>\n"),
        with_margin("    "),
        with_margin("> "),
        with_margin("> > "),
        CLEAN.replace("\n ", "\n\u{a0}\u{a0}"),
        CLEAN.replace("\n ", "\n"),
        CLEAN.replace('\n', "\n\n"),
        CLEAN.replace("\n ", "\n").replace('\n', "\n\n"),
        format!("{}\n\n{body}", head.replace('\n', "\n\n")),
        CLEAN.replace("\nFrom:", "\n\nFrom:"),
    ] {
        assert_eq!(mended(text.as_str()), CLEAN, "{text}");
    }
    assert_eq!(
        mended(CLEAN.replace('\n', "\r\r\n")),
        CLEAN.replace('\n', "\r\n")
    );
}

#[test]
fn a_verdict_above_the_first_hop_survives_a_webmail_digest() {
    let mail = format!("X-Spam-Status: Yes,\n score=9\nX-Spam-Flag: YES\n{CLEAN}");
    for gap in ["\n", "\nX-Ray: a title\nDownload\n"] {
        assert_eq!(
            mended(format!("Original\nFrom: Sam\nTo: Ada\n{gap}{mail}")),
            mail
        );
    }
}

#[test]
fn a_body_that_runs_on_is_parted_from_the_headers() {
    let head = "From: a@example.net\nContent-Type: text/plain\n";
    assert_eq!(mended(format!("{head}Hello\n")), format!("{head}\nHello\n"));
}

#[test]
fn other_files_are_refused_by_name() {
    for (bytes, name) in [
        (&b"\xef\xbb\xbf \n"[..], "empty"),
        (b"%PDF-1.7\nSubject: x\n", "PDF"),
        (b"PK\x03\x04", "zip"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x89PNG\r\n", "image"),
        (b"\n<!DOCTYPE html>\nFrom: a\nTo: b\n", "HTML"),
        (b"{\\rtf1", "RTF"),
        (b"Shopping\nDate: Friday\nMilk: 2\n", "no mail headers"),
        (b"name: whyspam\nversion: 1\n", "no mail headers"),
    ] {
        let error = unwrap(bytes.to_vec()).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
}

#[test]
fn mutated_mail_gives_a_consistent_route_or_an_error() {
    let pieces = [
        "\n",
        "\n\n",
        "\r",
        " ",
        "(",
        ")",
        "[",
        "]",
        "\"",
        "\\",
        ";",
        ":",
        "=",
        "@",
        "> ",
        "é",
        "\u{a0}",
        "\0",
        "-",
        "99999999999",
        " by ",
        " from ",
        "\nReceived: ",
        "\nReceived-SPF: pass ",
    ];
    let mut random = fastrand::Rng::with_seed(7);
    let mut read = 0;
    for _ in 0..3000 {
        let mut bytes = CLEAN.as_bytes().to_vec();
        for _ in 0..random.usize(1..12) {
            let start = random.usize(..=bytes.len());
            let end = (start + random.usize(..6)).min(bytes.len());
            bytes.splice(start..end, pieces[random.usize(..pieces.len())].bytes());
        }
        let Ok(message) = Message::parse(bytes, &Trust::default()) else {
            continue;
        };
        read += 1;
        let hops = &message.route.hops;
        assert_eq!(hops.len(), message.all("Received").count());
        assert!(hops.is_sorted_by_key(|hop| !hop.trusted));
        assert!(
            message
                .route
                .origin()
                .is_none_or(|hop| hop.trusted && hop.ip.is_some())
        );
    }
    assert!(read > 2500);
}
