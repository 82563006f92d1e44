use super::samples::{self, *};
use crate::{
    engine::Engine,
    explain::Explanation,
    fuzz::Target,
    message::{Message, Needs, Trust},
    spamassassin::Installed,
};
use serde_json::Value;

fn parse(bytes: Vec<u8>) -> anyhow::Result<Message> {
    Message::parse(bytes, &Trust::default())
}

fn read(msg: Msg) -> Message {
    parse(msg.saved()).unwrap()
}

fn explain(profile: &str, bytes: Vec<u8>) -> Explanation {
    let (workspace, _folder) = crate::setup::demo::workspace().unwrap();
    let engine = Engine::new(&workspace, Some(profile))
        .unwrap()
        .taking_pastes(true);
    engine.with_enclosed(engine.explain(bytes, false).unwrap(), Engine::explain)
}

fn unchecked<'e>(explanation: &'e Explanation, name: &str) -> Option<&'e str> {
    let mut all = explanation.local.not_checked.iter();
    all.find(|it| it.rule.name == name).map(|it| &*it.reason)
}

fn files(message: &Message) -> Vec<(Option<&str>, &str, &[u8])> {
    let attached = message.body.parts.iter().filter(|it| it.is_attachment());
    (attached.map(|it| (it.name.as_deref(), &*it.content_type, &*it.content))).collect()
}

#[test]
fn transport_headers_are_kept_and_their_packing_is_set_aside() {
    let stored = format!(
        "Microsoft Mail Internet Headers Version 2.0\r\n{DELIVERED}--gone\r\nX-Part: 1\r\n"
    );
    let msg = Msg::note()
        .text(TRANSPORT_HEADERS, &stored)
        .text(SUBJECT, "Edited");
    let message = read(msg.text(BODY, "Käse = cheese"));
    assert_eq!(
        (message.subject(), &*message.body.text),
        ("Seed order", "Käse = cheese")
    );
    assert_eq!(
        message.route.origin().unwrap().ip,
        "203.0.113.20".parse().ok()
    );
    let sent = message.value(&message.name_as_sent("Content-Type"));
    assert_eq!(sent, Some("multipart/alternative; boundary=\"gone\""));
    assert!(message.raw.starts_with(b"Received:") && message.header("X-Part").is_none());
    assert!(message.lacks(Needs::Source) && !message.lacks(Needs::TransportHeaders));
}

#[test]
fn links_are_found_in_every_kind_of_body() {
    let plain = || Msg::delivered().text(BODY, "Seeds");
    let html = "<a href=\"https://example.net/a\">Seeds</a>";
    for msg in [
        plain().bytes(HTML, html.as_bytes()),
        plain().text(HTML, html),
        plain().rtf(r#"{\rtf1\fromhtml1{\*\htmltag1 <a href="https://example.net/a">}Seeds{\*\htmltag1 </a>}}"#),
        plain().rtf(r#"{\rtf1{\field{\*\fldinst HYPERLINK "https://example.net/a"}{\fldrslt Seeds}}}"#),
    ] {
        let body = read(msg).body;
        assert_eq!((&*body.text, &*body.links[0].url), ("Seeds", "https://example.net/a"));
    }
    assert_eq!(
        read(Msg::note().rtf(r"{\rtf1\fromtext Seeds}")).body.text,
        "Seeds"
    );
    let damaged = read(plain().bytes(RTF_COMPRESSED, b"short"));
    assert!(damaged.body.text == "Seeds" && damaged.limits[0].contains("damaged"));
}

#[test]
fn eight_bit_text_follows_the_code_page() {
    let japanese = &b"\x93\xfa\x96\x7b"[..];
    for (id, number, bytes, expected) in [
        (MESSAGE_CODE_PAGE, 932, japanese, "日本"),
        (INTERNET_CODE_PAGE, 50220, japanese, "日本"),
        (LOCALE, 1041, japanese, "日本"),
        (INTERNET_CODE_PAGE, 20866, b"\xe4\xe0", "да"),
        (MESSAGE_CODE_PAGE, 1252, b"K\xe4se", "Käse"),
        (MESSAGE_CODE_PAGE, 65001, "Käse".as_bytes(), "Käse"),
    ] {
        let msg = Msg::note().number(id, number).eight_bit(SUBJECT, bytes);
        let message = read(msg.with(
            ATTACHMENT,
            Msg::default().eight_bit(ATTACH_LONG_NAME, bytes),
        ));
        assert_eq!(
            (message.subject(), files(&message)[0].0),
            (expected, Some(expected))
        );
    }
    let html = Msg::note()
        .number(INTERNET_CODE_PAGE, 20866)
        .bytes(HTML, b"<p>\xc4\xc1");
    assert_eq!(read(html).body.text, "да");
}

fn internal() -> Msg {
    let person = |name, kind| {
        Msg::default()
            .text(DISPLAY_NAME, name)
            .number(RECIPIENT_TYPE, kind)
    };
    Msg::note()
        .text(SUBJECT, "Re: Garden meeting")
        .text(BODY, "It has moved to Thursday.")
        .text(SENDER_NAME, "Holt, Bea")
        .text(
            SENDER_ADDRESS,
            "/O=EXAMPLE/OU=STAFF/CN=RECIPIENTS/CN=BEA@HOME",
        )
        .with(
            RECIPIENT,
            person("Åda", 1)
                .text(ADDRESS, "/O=EXAMPLE/CN=ADA")
                .text(SMTP_ADDRESS, "ada@example.org"),
        )
        .with(RECIPIENT, person("Cy", 2).text(ADDRESS, "cy@example.org"))
        .with(
            RECIPIENT,
            person("Hidden", 3).text(ADDRESS, "bcc@example.org"),
        )
}

#[test]
fn without_transport_headers_the_properties_give_the_headers() {
    let msg = internal().text(SENDER_SMTP_ADDRESS, "bea@example.org");
    let message = read(msg.number(SUBMIT_TIME, (1_600_000_000 + 11_644_473_600) * 10_000_000));
    let people = message.from.iter().chain(&message.recipients);
    assert_eq!(
        people
            .map(|it| (&*it.name, &*it.address))
            .collect::<Vec<_>>(),
        [
            ("Holt, Bea", "bea@example.org"),
            ("Åda", "ada@example.org"),
            ("Cy", "cy@example.org")
        ]
    );
    assert_eq!(message.date, Some(1_600_000_000));
    let from = read(internal()).from.unwrap();
    assert_eq!((&*from.name, &*from.address), ("Holt, Bea", ""));
}

#[test]
fn no_property_can_write_a_header() {
    let text = "a\r\nReceived: from forged";
    let file = Msg::file(text, b"x")
        .text(ATTACH_MIME_TYPE, text)
        .text(ATTACH_CONTENT_ID, text);
    let ids = [SUBJECT, SENDER_NAME, SENDER_ADDRESS, MESSAGE_ID];
    let message = read(
        ids.iter()
            .fold(Msg::note(), |msg, &id| msg.text(id, text))
            .with(ATTACHMENT, file),
    );
    assert!(!String::from_utf8_lossy(&message.raw).contains("\nReceived"));
}

#[test]
fn attachments_keep_their_names_types_and_bytes() {
    let picture = Msg::file("Käse; \"1\".png", b"\x89PNG\n").text(ATTACH_SHORT_NAME, "KSE~1.PNG");
    let picture = picture
        .text(ATTACH_MIME_TYPE, "image/png")
        .text(ATTACH_CONTENT_ID, "1@example.net");
    let msg = Msg::delivered()
        .text(BODY, "Here")
        .with(ATTACHMENT, picture);
    let explained = explain(
        "default",
        msg.with(ATTACHMENT, Msg::file("a\u{202e}fdp.exe", b"MZ"))
            .saved(),
    );
    assert_eq!(
        files(&explained.message),
        [
            (Some("Käse; \"1\".png"), "image/png", &b"\x89PNG\n"[..]),
            (Some("a\u{202e}fdp.exe"), "application/octet-stream", b"MZ")
        ]
    );
    assert!(
        String::from_utf8_lossy(&explained.message.raw).contains("Content-ID: <1@example.net>")
    );
    for rule in ["ATTACHMENT_DANGEROUS", "ATTACHMENT_DISGUISED"] {
        assert!(explained.local.hits.iter().any(|hit| hit.rule.name == rule));
    }
}

#[test]
fn embedded_messages_are_enclosed_down_to_a_limit() {
    let inner = Msg::delivered().text(BODY, "Inner");
    let outer = explain("default", internal().embedding(inner.clone()).saved());
    let enclosed = &outer.enclosed[0].explanation.message;
    assert_eq!(
        (enclosed.subject(), &*enclosed.body.text),
        ("Seed order", "Inner")
    );
    assert!(enclosed.is_rebuilt);
    assert_eq!(files(&outer.message)[0].0, None);
    let nested = |depth| read((0..depth).fold(inner.clone(), |it, _| Msg::note().embedding(it)));
    let is_cut = |depth| {
        nested(depth)
            .limits
            .iter()
            .any(|it| it.contains("8 levels"))
    };
    assert!(!is_cut(8) && is_cut(9));
}

#[test]
fn a_msg_attached_to_ordinary_mail_is_enclosed_with_its_files() {
    let saved = Msg::delivered()
        .with(ATTACHMENT, Msg::file("a.exe", b"MZ"))
        .saved();
    let head = b"From: ada@example.org\nSubject: Is this real?\nContent-Type: application/octet-stream; name=a.msg\n\
        Content-Transfer-Encoding: base64\n\n";
    let outer = explain(
        "default",
        [&head[..], &crate::message::Encoding::Base64.encode(&saved)].concat(),
    );
    let inner = &outer.enclosed[0].explanation.message;
    assert!(!outer.message.is_rebuilt && inner.is_rebuilt && inner.subject() == "Seed order");
    assert_eq!(
        outer.message.body.parts[0].files[0].name.as_deref(),
        Some("a.exe")
    );
}

#[test]
fn signed_mail_is_read_from_its_one_attachment() {
    let source = b"Content-Type: multipart/signed; boundary=s\r\nFrom: other@example.com\r\n\r\n--s\r\n\r\nSigned text\r\n\
        --s\r\nContent-Type: application/pkcs7-signature; name=smime.p7s\r\n\r\nx\r\n--s--\r\n";
    let smime = |class, content| {
        read(
            Msg::delivered()
                .text(MESSAGE_CLASS, class)
                .with(ATTACHMENT, Msg::file("smime.p7m", content)),
        )
    };
    let signed = smime("IPM.Note.SMIME.MultipartSigned", &source[..]);
    assert_eq!(
        (&*signed.body.text, files(&signed)[0].0),
        ("Signed text", Some("smime.p7s"))
    );
    assert_eq!(signed.all("From").count(), 1);
    let sealed = smime("IPM.Note.SMIME", b"\x30\x80");
    assert!(files(&sealed)[0].0 == Some("smime.p7m") && sealed.limits[0].contains("S/MIME"));
}

#[test]
fn a_delivery_report_without_a_body_gives_its_reasons() {
    let refused = Msg::default()
        .text(ADDRESS, "cy@example.org")
        .text(SUPPLEMENTARY_INFO, "550 5.1.1 No such user");
    let report = Msg::default()
        .text(MESSAGE_CLASS, "REPORT.IPM.Note.NDR")
        .with(RECIPIENT, refused);
    assert_eq!(
        read(report).body.text,
        "cy@example.org\n550 5.1.1 No such user"
    );
}

#[test]
fn other_files_and_items_are_refused_by_name() {
    let holding = |stream| {
        let mut file = cfb::CompoundFile::create(std::io::Cursor::new(Vec::new())).unwrap();
        file.create_stream(stream).unwrap();
        file.into_inner().into_inner()
    };
    let item = |class| Msg::default().text(MESSAGE_CLASS, class).saved();
    for (bytes, name) in [
        (holding("WordDocument"), "a Word document"),
        (holding("Workbook"), "an Excel workbook"),
        (holding("Catalog"), "thumbnail cache"),
        (holding("Other"), "not an Outlook .msg"),
        (item("IPM.Contact"), "an Outlook contact"),
        (item("IPM.Appointment"), "an Outlook appointment"),
        (item("IPM.Note")[..600].to_vec(), "cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".to_vec(), ".msg"),
    ] {
        let error = crate::engine::Reader::default()
            .whole(bytes)
            .err()
            .unwrap()
            .to_string();
        assert!(error.contains(name), "{error}");
    }
    assert!(
        parse(item("IPM.Schedule.Meeting.Request")).is_ok()
            && parse(item("IPM.TaskRequest")).is_ok()
    );
}

#[test]
fn no_rule_blames_the_rebuilt_mime_and_no_header_claims_that_excuse() {
    let rebuilt = explain(
        "default",
        Msg::delivered().text(HTML, "<p>On Thursday.").saved(),
    );
    assert_eq!(
        unchecked(&rebuilt, "HTML_FRAGMENT"),
        Some(Needs::Source.reason())
    );
    assert_eq!(rebuilt.to_json()["rebuilt"], true);
    assert!(
        rebuilt.raw_page(200, &[]).lines[0]
            .text()
            .contains("rebuilt")
    );
    let copy = explain("default", rebuilt.message.raw.clone());
    assert!(
        copy.local
            .hits
            .iter()
            .any(|hit| hit.rule.name == "HTML_FRAGMENT")
    );
    assert_eq!(copy.to_json()["rebuilt"], false);
}

#[test]
fn a_message_without_transport_headers_says_so_and_is_not_blamed_for_it() {
    let sound = explain(
        "default",
        Msg::delivered()
            .text(BODY, "It has moved to Thursday.")
            .saved(),
    );
    let says_so = |json: &Value| {
        json["summary"]
            .as_str()
            .unwrap()
            .contains("no transport headers")
    };
    assert!(!says_so(&sound.to_json()));
    let answer = crate::explain::Answer::of(&explain("default", internal().saved()));
    assert!(answer.text().contains("no transport headers"));
    for msg in [
        internal(),
        Msg::note()
            .text(SUBJECT, "Garden meeting")
            .text(BODY, "It has moved to Thursday."),
    ] {
        let explained = explain("default", msg.saved());
        let blame = explained.local.hits.iter().filter(|hit| hit.weight > 0.0);
        let on_headers = blame.filter(|hit| !hit.rule.name.starts_with("WORDS"));
        assert_eq!(
            on_headers.map(|hit| &hit.rule.name).collect::<Vec<_>>(),
            [""; 0]
        );
        assert_eq!(
            unchecked(&explained, "NO_MESSAGE_ID"),
            Some(Needs::TransportHeaders.reason())
        );
        let json = explained.to_json();
        let requirements = json["requirements"].as_array().unwrap();
        assert!(says_so(&json) && requirements.iter().all(|it| it["status"] == "unknown"));
    }
}

#[test]
fn spamassassins_rules_on_what_was_lost_are_not_run_nor_counted_as_clear() {
    let folder = tempfile::tempdir().unwrap();
    let rules = "header TYPE Content-Type =~ /text/\nfull FULL /quoted/\nbody ONLY eval:check_for_mime_html_only()\n\
        header __ID exists:Message-ID\nbody TEXT /Thursday/\nmeta NO_ID TEXT && !__ID\nmeta EITHER TEXT || NO_ID\n";
    std::fs::write(folder.path().join("a.cf"), rules).unwrap();
    let (mut workspace, _folder) = crate::setup::demo::workspace().unwrap();
    workspace.installed = Installed::at(Some(vec![folder.path().into()])).into();
    let engine = Engine::new(&workspace, Some("spamassassin")).unwrap();
    let explained = engine
        .explain(internal().text(HTML, "<p>Thursday").saved(), false)
        .unwrap();
    for rule in ["TYPE", "FULL", "ONLY"] {
        assert_eq!(unchecked(&explained, rule), Some(Needs::Source.reason()));
    }
    let reason = unchecked(&explained, "NO_ID").unwrap();
    assert!(reason.ends_with(Needs::TransportHeaders.reason()));
    let mut fired: Vec<_> = explained
        .local
        .hits
        .iter()
        .map(|hit| &hit.rule.name)
        .collect();
    fired.sort();
    assert_eq!(fired, ["EITHER", "TEXT"]);
}

#[test]
fn stamp_leaves_a_msg_alone() {
    let (workspace, folder) = crate::setup::demo::workspace().unwrap();
    let engine = Engine::new(&workspace, None).unwrap();
    let stamped = crate::delivery::stamp::stamp(&engine, &Msg::delivered().saved(), folder.path());
    assert!(stamped.unwrap_err().to_string().contains(".msg"));
}

pub fn fuzz_target() -> Target {
    Target::new(&samples::all(), |file| {
        super::is_compound_file(file)
            && parse(file.into())
                .inspect(|it| assert!(it.is_rebuilt && it.header("MIME-Version").is_some()))
                .is_ok()
    })
}

/// The usual damage shifts the sectors, and few such files open. Here bytes are changed where they stand.
#[test]
fn fuzzed_files_are_read_or_refused() {
    let (target, edits) = (fuzz_target(), ["0123456789abcdef"]);
    let files = &target.samples;
    crate::fuzz::check(&edits, 2_000, |edit| {
        let mut random = fastrand::Rng::with_seed(xxhash_rust::xxh3::xxh3_64(edit));
        let mut file = files[random.usize(..files.len())].clone();
        for _ in 0..random.usize(1..12) {
            let (place, small, any) = (random.usize(4..file.len()), random.u8(..24), random.u8(..));
            file[place] = [0, 0xff, small, any][random.usize(..4)];
        }
        (target.property)(&file)
    });
}
