use crate::fuzz::{self, Target};
use crate::message::{Encoding, Message};

#[test]
fn the_reader_sees_the_html_version() {
    let message = Message::from_text(
        "Subject: a\nContent-Type: multipart/mixed; boundary=m\n\n--m\n\
         Content-Type: multipart/alternative; boundary=a\n\n--a\n\nplain\n--a\n\
         Content-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n<b>r=\nich</b>\n--a--\n\
         --m\nContent-Type: application/pdf; name=\"a.PDF\"\nContent-Transfer-Encoding: base64\n\nJVBERg==\n--m--\n",
    );
    let body = message.body;
    assert_eq!(
        (body.text.as_str(), body.alternative.as_deref()),
        ("rich", Some("plain"))
    );
    let attachments: Vec<_> = body
        .parts
        .iter()
        .filter(|part| part.is_attachment())
        .collect();
    assert_eq!(attachments.len(), 1);
    assert_eq!(attachments[0].content, b"%PDF");
    assert_eq!(attachments[0].extension().unwrap(), "pdf");
}

#[test]
fn damaged_parts_are_still_read() {
    let text = |raw| Message::from_text(raw).body.text;
    assert_eq!(
        text("Subject: a\nContent-Type: multipart/mixed\n\nhello\n"),
        "hello"
    );
    assert_eq!(
        text("Subject: a\nContent-Transfer-Encoding: base64\n\naGVsbG8=\n-- list footer\n"),
        "hello"
    );
    assert_eq!(
        text(
            "Subject: a\nContent-Type: multipart/mixed; boundary=b\n\n--b\nContent-Type: text/html\n\n<p>hello"
        ),
        "hello"
    );
}

#[test]
fn a_filters_wrapper_is_not_the_message() {
    const FILTER: &str = "Received: from localhost by mx.example.org with SpamAssassin\n";
    const OUTSIDE: &str = "Received: from a ([203.0.113.9]) by mx.example.org with ESMTP\n";
    let text = |route: &[&str]| {
        let wrapper = "Subject: a\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nouter\n--b\n\
            Content-Type: message/rfc822; x-spam-type=original\n\nSubject: a\n\ninner\n--b--\n";
        Message::from_text(&(route.concat() + wrapper)).body.text
    };
    assert_eq!(text(&[FILTER]), "inner");
    for senders in [&[][..], &[OUTSIDE], &[OUTSIDE, FILTER]] {
        assert_eq!(text(senders), "outer");
    }
}

#[test]
fn endless_nesting_and_endless_parts_stop_at_a_limit() {
    const PARTS: &str = "Only the first 1000 MIME parts were read.";
    let multipart = "Content-Type: multipart/mixed; boundary=b\n\n";
    for (mime, limit) in [
        (
            format!("{multipart}--b\n") + &"Content-Type: message/rfc822\n\n".repeat(50_000),
            "Mail inside mail was read only 3 levels deep.",
        ),
        (format!("{multipart}--b\n").repeat(50_000), PARTS),
        (multipart.to_owned() + &"--b\n\na\n".repeat(5_000), PARTS),
    ] {
        let message = Message::from_text(&format!("Subject: a\n{mime}"));
        assert_eq!(message.limits, [limit]);
    }
}

const PDF: &str = "Content-Type: application/pdf; name=a.pdf\n\nx\n";

fn mixed(parts: &[&str]) -> String {
    let parts = parts.iter().map(|part| format!("--b\n{part}"));
    format!(
        "Subject: a\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nHello\n{}--b--\n",
        parts.collect::<String>()
    )
}

fn files(raw: impl Into<Vec<u8>>) -> Vec<String> {
    let body = Message::parse(raw.into(), &Default::default())
        .unwrap()
        .body;
    let files = body
        .parts_and_files()
        .filter(|(_, part)| part.is_attachment());
    files.filter_map(|(_, part)| part.name.clone()).collect()
}

#[test]
fn a_header_may_be_folded_anywhere() {
    let whole = mixed(&[PDF]);
    for (plain, folded) in [
        ("boundary=b", "boundary=\n \"b\""),
        ("boundary=b", "boundary\n\t=\n\tb"),
        ("name=a.pdf", "name=\n \"a.pdf\""),
        ("Type: application", "Type:\n application"),
    ] {
        let raw = whole.replace(plain, folded);
        assert_eq!(files(raw.replace('\n', "\r\n")), ["a.pdf"], "{folded}");
        assert_eq!(files(raw), ["a.pdf"], "{folded}");
    }
}

#[test]
fn an_outer_boundary_ends_whatever_is_open() {
    let unclosed = "Content-Type: multipart/alternative; boundary=c\n\n--c\n\nHi\n";
    for before in [
        unclosed,
        &format!("Content-Type: message/rfc822\n\nSubject: in\n{unclosed}"),
        "Content-Type: multipart/related; boundary=never\n\n",
        "Content-Type: text/plain\n",
        "Text with no headers\n",
        "",
        "Content-Transfer-Encoding: base64\n\n!!\n",
        "\n--bb\nNot at the start: --b--\n",
    ] {
        assert_eq!(files(mixed(&[before, PDF])), ["a.pdf"], "{before}");
    }
    let is_damaged = |raw: String| {
        Message::from_text(&raw)
            .body
            .parts
            .iter()
            .any(|it| it.damaged)
    };
    assert!(is_damaged(mixed(&[unclosed, PDF])) && !is_damaged(mixed(&[PDF])));
}

#[test]
fn file_names_are_read_in_the_messages_own_charset() {
    for (charset, name) in [
        ("iso-8859-1", "café.pdf"),
        ("koi8-r", "счёт.pdf"),
        ("shift_jis", "表示.pdf"),
        ("iso-2022-jp", "請求書.pdf"),
    ] {
        let text = format!("Content-Type: text/plain; charset={charset}\n\nHi\n");
        let raw = mixed(&[&text, &PDF.replace("a.pdf", &format!("\"{name}\""))]);
        let encoding = encoding_rs::Encoding::for_label(charset.as_bytes()).unwrap();
        assert_eq!(files(encoding.encode(&raw).0), [name]);
    }
}

#[test]
fn uuencoded_files_are_found_as_parts_and_in_text() {
    const FILE: &str = "begin 644 a.exe\n#86)C\n`\nend\n";
    let part = PDF.replace(
        "\n\nx\n",
        &format!("\nContent-Transfer-Encoding: x-uuencode\n\n{FILE}"),
    );
    assert_eq!(
        Message::from_text(&mixed(&[&part])).body.parts[2].content,
        b"abc"
    );
    let raw = format!("Subject: a\n\nBefore\n{FILE}After\n");
    assert_eq!(Message::from_text(&raw).body.text, "Before\nAfter");
    assert_eq!(files(raw), ["a.exe"]);
}

#[test]
fn attached_mail_gives_up_its_links_and_files_but_not_its_text() {
    let html = "Content-Type: text/html\n\n<a href='https://example.net/in'>Sign in</a>\n";
    let inner = mixed(&[html, PDF])
        .replace("--b", "--i")
        .replace("=b", "=i");
    let encoded = String::from_utf8(Encoding::Base64.encode(inner.as_bytes())).unwrap();
    let as_file =
        "Content-Type: application/octet-stream; name=x.eml\nContent-Transfer-Encoding: base64";
    for enclosure in [
        format!("Content-Type: message/rfc822\n\n{inner}"),
        format!("{as_file}\n\n{encoded}"),
        format!("Content-Type: multipart/digest; boundary=d\n\n--d\n\n{inner}--d--\n"),
    ] {
        let raw = mixed(&[&enclosure]);
        let body = Message::from_text(&raw).body;
        assert_eq!((body.text.as_str(), body.own_links().len()), ("Hello", 0));
        assert_eq!(
            (&*body.links[0].host, body.label(&body.links[0])),
            ("example.net", "Sign in")
        );
        assert_eq!(files(raw).last().unwrap(), "a.pdf");
    }
}

pub fn assert_in_its_text(body: &super::Body) {
    let words = body.words.iter().map(|word| word.span());
    for span in words.chain(body.own_links().iter().map(|link| link.span.clone())) {
        assert!(body.text.get(span.clone()).is_some(), "{span:?}");
    }
}

/// From the bytes of a file, through their mending, to parts and text.
pub fn fuzz_target() -> Target {
    let mut samples = fuzz::mail();
    samples.retain(|raw| !crate::message::is_compound_file(raw));
    let enclosing = format!(
        "Subject: a\nContent-Type: multipart/mixed; boundary=a\n\n--a\n\nbegin 644 a.txt\n#86)C\n`\nend\n--a\n\
         Content-Type: message/rfc822\n\nContent-Type: multipart/digest; boundary=b\n\n--b\n\n{PDF}--b\n{PDF}--a--\n"
    );
    samples.push(
        enclosing
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
    );
    samples.push(enclosing.replace('\n', "\n> ").into());
    samples.push(enclosing.into());
    Target::new(&samples, |bytes| {
        let Ok(Message {
            raw, headers, body, ..
        }) = Message::parse(bytes.into(), &Default::default())
        else {
            return false;
        };
        assert!(
            headers
                .iter()
                .all(|it| raw.get(it.value_span.clone()).is_some())
        );
        for (index, part) in body.parts.iter().enumerate() {
            assert!(
                raw.get(part.header_span.clone()).is_some() && raw.get(part.span.clone()).is_some()
            );
            assert!(
                part.parent
                    .is_none_or(|at| at < index && body.parts[at].is_container)
            );
        }
        assert_in_its_text(&body);
        true
    })
}

#[test]
fn fuzzed_parts_lie_in_the_message_after_their_containers() {
    fuzz_target().check(1_000);
}
