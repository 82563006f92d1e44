//! How SpamAssassin reads a message, kind by kind. Each case is a rule, mail that it fires on, and mail that it spares.

use super::{open_on, rules};
use base64::{Engine, engine::general_purpose::STANDARD};

const SETTINGS: &str = "originating_ip_headers X-Originating-IP\nenlist_uri_host (ODD) example.net top\nfreemail_domains free.*";

fn check(prefix: &str, cases: &[(&str, &str, &str)]) {
    for (rule, fires, spares) in cases {
        let rules = rules(&[("a.cf", &format!("{SETTINGS}\n{rule}"))]);
        let fired =
            |mail: &str| open_on(&format!("Subject: Hi\n{prefix}{mail}\n"), &rules, "R").fired;
        assert!(fired(fires), "{rule} should fire on {fires}");
        assert!(!fired(spares), "{rule} should spare {spares}");
    }
}

#[test]
fn headers_and_addresses() {
    check(
        "",
        &[
            (
                r"header R ALL:raw =~ /^To:\S/m",
                "To:ada@example.org\n",
                "To: ada@example.org\n",
            ),
            (
                r"header R From:name:raw =~ /\xc3/",
                "From: Säm <s@example.org>\n",
                "From: =?utf-8?q?S=C3=A4m?= <s@example.org>\n",
            ),
            (
                r"header R From:name =~ /^Sam$/",
                "From: s@example.org (Sam)\n",
                "From: s@example.org\n",
            ),
            (
                r"header R To:addr =~ /a\@example.org\nb\@/",
                "To: team: a@example.org, \"B, C\" <b@example.org>;\n",
                "To: a@example.org\n",
            ),
            (
                r"header R From:addr =~ /\@EXAMPLE/",
                "From: <s@EXAMPLE.org>\n",
                "From: <Sam Smith>s@EXAMPLE.org\n",
            ),
            (
                "header R EnvelopeFrom =~ /^b/",
                "Return-Path: <b@example.org>\nReceived: by mx.example.org\n",
                "Return-Path: <b@example.org>\nReceived: by mx.example.org\nX-Envelope-From: b@example.org\n",
            ),
            (
                "header R eval:check_freemail_from()",
                "From: admin@free.example\n",
                "From: admin@free.example.org\n",
            ),
            (
                "header R eval:check_unresolved_template()",
                "X-Mailer: %RND_MAILER\n",
                "Cc: %RND_NAME\n",
            ),
            (
                "header R eval:check_ratware_name_id()",
                "From: \"S\" <s@example.org>\nMessage-ID: <ABCDEFGHIJKLMNOPQRSTUVWXYZAB.s@example.org>\n",
                "From: \"S\" <t@example.org>\nMessage-ID: <ABCDEFGHIJKLMNOPQRSTUVWXYZAB.s@example.org>\n",
            ),
        ],
    );
}

#[test]
fn relays() {
    check(
        "Received: from ",
        &[
            (
                r"header R X-Spam-Relays-External =~ /rdns=Out\.example\.org helo=Out/",
                "Out.example.org (203.0.113.5) by mx.example.org with Microsoft SMTP Server id 15.20.1.2\n",
                "Out.example.org ([203.0.113.5]) by mx.example.org with ESMTP id 123\n",
            ),
            (
                "header R eval:check_all_trusted()",
                "a.example.org (203.0.113.5) by mx.example.org with HTTPS;\n",
                "a.example.org (203.0.113.5) by mx.example.org with ESMTPS;\n",
            ),
            (
                r"header R X-Spam-Relays-External =~ /\] \[ ip=198\.51\.100\.7 rdns= /",
                "a (b [203.0.113.5]) by mx.example.org\nX-Originating-IP: [198.51.100.7]\n",
                "a (b [203.0.113.5]) by mx.example.org\nX-Other-IP: [198.51.100.7]\n",
            ),
            (
                "header R eval:check_relays_unparseable()",
                "203.0.113.5 by mx.example.org pod 7 with HTTP\n",
                "a.example.org by mx.example.org with LMTP\n",
            ),
        ],
    );
}

#[test]
fn text_and_links() {
    check(
        "Content-Type: text/plain; charset=utf-8\n\n",
        &[
            (
                "body R /one two/",
                "one\u{a0}\u{2003}two",
                "one\n\u{a0}\ntwo",
            ),
            ("body R /^ two $/", "one\n\n  two", "one\n\ntwo"),
            (
                "body R eval:tvd_vertical_words('0','10')",
                "unbrokenrunofletters",
                "a few short words",
            ),
            (
                r"uri R m{^http://example\.org$}",
                "see example.org.",
                "see example.org, then",
            ),
            (
                r"uri R m{^https://example\.org/a$}",
                "(https://example.org/a).",
                "https://example.org/a(b)",
            ),
            (
                r"uri R m{^https://example\.net/a=b$}",
                "http://example.org/?u=https%3A//example.net/a%3Db&c",
                "https://example.net/a%20b",
            ),
            (
                "uri R /^http/",
                "www.example.org",
                "http://intranet.invalidending/",
            ),
        ],
    );
}

#[test]
fn html() {
    let faint = "body R eval:html_test('font_low_contrast')";
    check(
        "Content-Type: text/html; charset=utf-8\n",
        &[
            (
                faint,
                "\n<p style='color:rgba(255,255,255,0.5)'>a",
                "\n<p style='color:rgba(0,0,0,0)'>a",
            ),
            (
                faint,
                "\n<p style='color:windowtext;background-color:window'>a",
                "\n<p style='color:windowtext'>a",
            ),
            (
                faint,
                "\n<p style='BACKGROUND:black;color:white'>a",
                "\n<p style='background:black;color:white'>a",
            ),
            (
                "body R eval:html_eval('length', '< 6')",
                "\néééé",
                "\neeeeee",
            ),
            (
                "uri R /example/",
                "\n<a data-saferedirecturl='http://example.org/'>a</a>",
                "\n<b href='http://example.org/'>a</b>",
            ),
            (
                r"uri R m{//192\.0\.2\.1/}",
                "\n<a href='http://3221225985/'>a</a>",
                "\n<a href='http://3221225986/'>a</a>",
            ),
            (
                "body R eval:check_https_http_mismatch('1','10')",
                "\n<a href='https://example.net/'>At https://example.org</a>",
                "\n<a href='http://www.example.org/'>https://example.org</a>",
            ),
            (
                "header R eval:check_uri_host_listed('ODD')",
                "DKIM-Signature: v=1; d=example.net\n\na",
                "\n<a href='mailto:a@example.net'>a</a><a href=top>b</a>",
            ),
        ],
    );
}

#[test]
fn parts_and_encodings() {
    let versions = |plain: &str, html: &str| {
        format!(
            "Content-Type: multipart/alternative; boundary=b\n\n--b\n\n{plain}\n--b\nContent-Type: text/html\n\n{html}\n--b--"
        )
    };
    let attached = |kind: &str| {
        format!(
            "Content-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: {kind}\n\n\
            Content-Type: text/html\n\n<b>in</b>side\n--b--"
        )
    };
    let encoded = |kind: &str, bytes: &[u8]| {
        format!(
            "Content-Type: {kind}\nContent-Transfer-Encoding: base64\n\n{}",
            STANDARD.encode(bytes)
        )
    };
    let quoted = |text: &str| format!("Content-Transfer-Encoding: quoted-printable\n\n{text}");
    let area = "body R eval:pixel_coverage('all', 200, 200)";
    let (wide, narrow) = (
        encoded("image/gif", b"GIF89a\x14\0\x0a\0"),
        encoded("image/gif", b"GIF89a\x02\0\x0a\0"),
    );
    check(
        "",
        &[
            (
                "rawbody R eval:check_for_mime('mime_qp_count')",
                &quoted("=41pple"),
                &quoted("a=3Db =C3=A9=20"),
            ),
            (
                "body R eval:check_base64_length('81')",
                &encoded("text/plain", &[b'a'; 60]),
                &encoded("text/plain", &[b'a'; 57]),
            ),
            (
                "body R eval:multipart_alternative_difference('99', '100')",
                &versions("go", "go go"),
                &versions("go go", "go"),
            ),
            (
                "body R eval:multipart_alternative_difference_count('3', '1')",
                &versions("a b c d e f g", "a b"),
                &versions("a b c", "a b"),
            ),
            (
                "body R eval:check_abundant_unicode_ratio(0.05)",
                "\nb&#x0430;nk",
                "\nbank",
            ),
            (
                "body R /inside/",
                &attached("message/rfc822"),
                &attached("message/delivery-status"),
            ),
            (area, &wide, &narrow),
            (
                area,
                &encoded(
                    "image/png",
                    b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR\0\0\0\x14\0\0\0\x0a",
                ),
                &encoded("image/png", b"\x89PNG"),
            ),
            (
                area,
                &encoded(
                    "image/jpeg",
                    b"\xff\xd8\xff\xe0\0\x02\xff\xc0\0\x11\x08\0\x0a\0\x14",
                ),
                &encoded("image/jpeg", b"\xff\xd8\xff\xe0\0\0"),
            ),
            (
                "body R eval:image_to_text_ratio('all', 0, 0.1)",
                &wide,
                &narrow,
            ),
        ],
    );
}
