use crate::{
    profiles::fired,
    support::{
        OFFLINE, Whyspam,
        dovecot::{Dovecot, Options},
        mail,
    },
};
use serde_json::Value;

const GARDEN: &str =
    "compost tulips pruning allotment seedlings trellis mulch greenhouse hedge orchard";
const TRADE: &str =
    "zorblax voucher jackpot dividend wholesale bonus leverage token rebate premium";
const FOOTER: &str = "Sent with Example Mail, the friendly mail service that everyone in the whole wide world has come to know and use.";
const PROVEN: &str = "Authentication-Results: mx.example.org; dkim=pass header.d=example.net\n";

/// Each number gives another message made of the same words.
fn note(words: &str, number: u64) -> String {
    let mut words: Vec<_> = words.split(' ').collect();
    fastrand::Rng::with_seed(number).shuffle(&mut words);
    mail("", &format!("Note {number}"), &words[..7].join(" "))
}

fn taught(config: &str) -> Whyspam {
    let whyspam = Whyspam::new(&format!("{OFFLINE}[learn]\nstarter = false\n{config}"));
    for number in 0..30 {
        whyspam.write(&format!("ham/{number}"), note(GARDEN, number));
        whyspam.write(&format!("spam/{number}"), note(TRADE, 100 + number));
    }
    whyspam.run(&["learn", "--ham", "ham", "--spam", "spam"]);
    whyspam
}

fn rule<'e>(explanation: &'e Value, name: &str) -> &'e Value {
    let rules = explanation["local"]["rules"].as_array().unwrap();
    rules
        .iter()
        .find(|rule| rule["name"] == name)
        .unwrap_or_else(|| panic!("no {name} in {rules:?}"))
}

#[test]
fn the_filter_feeds_every_profile_and_shows_its_words() {
    let whyspam = taught("");
    let (spam, wanted) = (mail("", "Note", TRADE), mail("", "Note", GARDEN));
    assert!(
        rule(&whyspam.explain("default", &spam), "WORDS_LIKE_SPAM")["evidence"]
            .to_string()
            .contains("zorblax")
    );
    for (profile, name) in [
        ("default", "WORDS_LIKE_SPAM"),
        ("declude", "HEUR10"),
        ("imail", "STATISTICS"),
        ("mimedefang", "WORDS_LIKE_SPAM"),
    ] {
        // The gateways' yes or no comes from __WORDS_SURELY_SPAM.
        assert!(
            fired(&whyspam.explain(profile, &spam)).contains(&name),
            "{profile}"
        );
        assert!(
            !fired(&whyspam.explain(profile, &wanted)).contains(&name),
            "{profile}"
        );
    }
    assert_eq!(
        fired(&whyspam.explain("default", &wanted)),
        ["WORDS_LIKE_WANTED", "SUBJ_1WORD"]
    );
    let excluding = taught("exclude = ['Zorblax']");
    assert!(
        !rule(&excluding.explain("default", &spam), "WORDS_LIKE_SPAM")["evidence"]
            .to_string()
            .contains("zorblax")
    );
}

#[test]
fn a_mailing_that_the_filter_suspects_gets_the_benefit_of_the_doubt() {
    let whyspam = taught("");
    let is_doubted = |words: &str, footer: &str| {
        let message = mail("", "Note", &format!("{words}\n\n{footer}"));
        fired(&whyspam.explain("default", message)).contains(&"MAILING_IN_DOUBT")
    };
    let small_print = "Read our privacy policy. All rights reserved.";
    assert!(is_doubted(TRADE, small_print));
    assert!(!is_doubted(TRADE, "All rights reserved.") && !is_doubted(GARDEN, small_print));
}

#[test]
fn learning_twice_changes_nothing_and_relabelling_replaces() {
    let whyspam = taught("");
    let probe = || whyspam.explain("default", note(TRADE, 7))["local"].clone();
    let before = probe();
    whyspam.write("again", note(TRADE, 100).replace("\r\n", "\n"));
    assert_eq!(
        whyspam.json(&["learn", "--spam", "spam", "again"])[0]["read"]["changed"],
        0
    );
    assert_eq!(probe(), before);
    assert_eq!(
        fired(&whyspam.explain("default", note(TRADE, 100)))[0],
        "MARKED_SPAM"
    );
    assert_eq!(
        whyspam.json(&["learn", "--ham", "again"])[0]["known"],
        serde_json::json!({"wanted": 31, "spam": 29})
    );
    assert_eq!(
        fired(&whyspam.explain("default", note(TRADE, 100)))[0],
        "MARKED_WANTED"
    );
    whyspam.run(&["learn", "--spam", "again"]);
    assert_eq!(probe(), before);
}

#[test]
fn junk_convicts_nobody_by_itself_and_undo_unlearns_a_release() {
    let server = Dovecot::start(Options::default());
    server.append("INBOX", (0..30).map(|number| note(GARDEN, number)));
    server.append(
        "Junk",
        [note(GARDEN, 50)]
            .into_iter()
            .chain((100..130).map(|number| note(TRADE, number))),
    );
    let whyspam = Whyspam::new(&server.config());
    whyspam.run(&["learn", "--from-mailbox"]);
    let rows = whyspam.json(&["scan", "--folder", "Junk"]);
    let wanted: Vec<_> = rows
        .iter()
        .filter(|row| row["local"]["score"].as_f64() < Some(0.0))
        .map(|row| &row["uid"])
        .collect();
    assert_eq!(wanted, [1]);

    let probe = || {
        whyspam.explain("default", note(TRADE, 7))["local"]["score"]
            .as_f64()
            .unwrap()
    };
    let before = probe();
    whyspam.run(&["release", "--folder", "Junk", "--uid", "2:6"]);
    assert!(probe() < before);
    whyspam.run(&["undo"]);
    assert_eq!(probe(), before);

    // The user's verdict outweighs the folder, even when the folder is read again.
    whyspam.write("kept", note(TRADE, 120));
    whyspam.run(&["learn", "--ham", "kept"]);
    whyspam.run(&["learn", "--from-mailbox"]);
    assert_eq!(
        whyspam.explain("default", note(TRADE, 120))["local"]["spam"],
        false
    );
}

#[test]
fn correspondents_earn_credit_only_when_proven_or_replying() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("sent", "From: ada@example.org\nTo: sam@example.net\nDate: Fri, 3 May 2024 09:00:00 +0000\nMessage-ID: <q@example.org>\n\nWhen?\n");
    whyspam.run(&["learn", "--sent", "sent"]);
    let explain =
        |headers: &str| whyspam.explain("default", mail(headers, "Garden meeting", "Thursday."));
    assert_eq!(
        rule(&explain(PROVEN), "KNOWN_CORRESPONDENT")["evidence"][0],
        "You wrote to sam@example.net on 3 May 2024"
    );
    assert!(fired(&explain("In-Reply-To: <q@example.org>\n")).contains(&"ANSWERS_YOUR_MAIL"));
    let unproven = explain("In-Reply-To: <other@example.org>\n");
    assert!(
        [
            "KNOWN_CORRESPONDENT",
            "ANSWERS_YOUR_MAIL",
            "CORRESPONDENT_LOOKALIKE"
        ]
        .iter()
        .all(|name| !fired(&unproven).contains(name))
    );
    assert!(
        fired(&whyspam.explain(
            "default",
            mail("", "Hi", "Hello.").replace("<sam@example", "<sam@examp1e")
        ))
        .contains(&"CORRESPONDENT_LOOKALIKE")
    );
}

#[test]
fn known_spam_names_the_earlier_message_and_spares_a_shared_footer() {
    let whyspam = Whyspam::new(OFFLINE);
    let (paragraph, link) = (
        format!("{TRADE} {TRADE}"),
        "http://shop.example.com/offers/today",
    );
    let text = format!("{paragraph}\n\n{link}\n\n{FOOTER}");
    whyspam.write("spam", mail("", "First offer", &text));
    whyspam.write("ham", mail("", "Hello", &format!("{GARDEN}\n\n{FOOTER}")));
    whyspam.run(&["learn", "--spam", "spam", "--ham", "ham"]);
    let explain = |profile, body: &str| whyspam.explain(profile, mail("", "Second offer", body));
    let reused = explain("retarus", &format!("Dear Ada,\n\n{paragraph}"));
    assert_eq!(rule(&reused, "KNOWN_SPAM_PARAGRAPH")["weight"], 8.0);
    assert!(
        rule(&reused, "KNOWN_SPAM_PARAGRAPH")["evidence"]
            .to_string()
            .contains("First offer")
    );
    assert!(!fired(&reused).contains(&"KNOWN_SPAM_CONTENT"));
    assert!(fired(&explain("default", &text)).contains(&"KNOWN_SPAM_TEXT"));
    assert!(fired(&explain("default", &format!("{link}?to=ada"))).contains(&"KNOWN_SPAM_LINK"));
    let innocent = explain(
        "default",
        &format!("See http://shop.example.com/\n\n{FOOTER}"),
    );
    assert!(
        !fired(&innocent)
            .iter()
            .any(|name| name.starts_with("KNOWN_SPAM")),
        "{innocent}"
    );
}

#[test]
fn the_starter_cites_telling_words_and_can_be_switched_off() {
    let spam = mail(
        "",
        "Your fund",
        "kindly reply to our business proposal, and we will send you the money for free. Kindly reply",
    );
    let with_starter = Whyspam::new(OFFLINE);
    let explained = with_starter.explain("default", &spam);
    let cited = rule(&explained, "STARTER_SPAM")["evidence"]
        .to_string()
        .to_lowercase();
    assert_eq!(cited.matches("kindly").count(), 1);
    assert!(
        !cited.contains("“your”") && !cited.contains("“we”"),
        "{cited}"
    );
    let talk = mail(
        "",
        "Draft",
        "but I think he wrote that the problem seems to be something else",
    );
    let talk = with_starter.explain("default", talk);
    assert!(fired(&talk).contains(&"STARTER_WANTED") && !fired(&talk).contains(&"STARTER_SPAM"));
    let without = Whyspam::new(&format!("{OFFLINE}[learn]\nstarter = false"));
    assert!(!fired(&without.explain("default", &spam)).contains(&"STARTER_SPAM"));
}

#[test]
fn finding_nothing_is_unsure_and_a_signature_is_no_evidence() {
    let whyspam = Whyspam::new(&format!("{OFFLINE}[learn]\nstarter = false"));
    let signed = "Authentication-Results: mx.example.org; dkim=pass header.d=example.net\n\
        Received: from mail.example.net (mail.example.net [203.0.113.20]) by mx.example.org; Tue, 3 Mar 2026 10:00:05 +0000\n\
        From: Sam Sender <sam@example.net>\nTo: ada@example.org\nSubject: Two words\n\
        Date: Tue, 3 Mar 2026 10:00:00 +0000\nMessage-ID: <1@example.net>\n\nHello\n";
    let explained = whyspam.explain("default", signed);
    assert!(fired(&explained).contains(&"DKIM_ALIGNED"));
    assert_eq!(explained["local"]["band"], "unsure");
}

#[test]
fn each_kind_of_known_file_fires_its_own_retarus_rules() {
    use base64::{Engine, engine::general_purpose::STANDARD};
    let message = |subject: &str, name: &str, opening: &[u8], text_type: &str| {
        let content = STANDARD.encode([opening, name.as_bytes(), &[7; 300]].concat());
        let file = format!(
            "Content-Type: application/octet-stream; name={name}\nContent-Transfer-Encoding: base64\n\n{content}"
        );
        mail(
            "Content-Type: multipart/mixed; boundary=b\n",
            subject,
            &format!("--b\nContent-Type: text/{text_type}\n\nHi\n--b\n{file}\n--b--"),
        )
    };
    let whyspam = Whyspam::new(OFFLINE);
    // Each comes through KNOWN_SPAM_FILE and the sub-rule named last.
    for (name, opening, text_type, expected, _) in [
        (
            "a.pdf",
            &b"%PDF-1.4"[..],
            "plain",
            "KNOWN_SPAM_PDFSIG",
            "__KNOWN_PDF",
        ),
        (
            "a.gif",
            b"GIF89a",
            "plain",
            "KNOWN_SPAM_GIFSIG KNOWN_SPAM_GIFSIG_ATTACHED",
            "__KNOWN_GIF",
        ),
        (
            "b.gif",
            b"GIF89a",
            "html",
            "KNOWN_SPAM_GIFSIG KNOWN_SPAM_IMAGESIG",
            "__KNOWN_GIF",
        ),
        (
            "a.jpg",
            b"\xff\xd8\xff",
            "html",
            "KNOWN_SPAM_ATTACHMENTSIG KNOWN_SPAM_HTML_JPEGSIG",
            "__KNOWN_JPEG",
        ),
        (
            "a.png",
            b"\x89PNG",
            "plain",
            "KNOWN_SPAM_PNGSIG",
            "__KNOWN_PNG",
        ),
        (
            "a.rar",
            b"Rar!\x1a\x07\0",
            "plain",
            "KNOWN_SPAM_RARSIG",
            "__KNOWN_RAR",
        ),
        (
            "b.rar",
            b"",
            "plain",
            "KNOWN_SPAM_ATTACHMENTSIG KNOWN_SPAM_RARSIG_EXT",
            "__KNOWN_NAMED_RAR",
        ),
        (
            "a.zip",
            b"PK\x03\x04",
            "plain",
            "KNOWN_SPAM_ZIPSIG",
            "__KNOWN_ZIP",
        ),
        (
            "b.zip",
            b"",
            "plain",
            "KNOWN_SPAM_ATTACHMENTSIG KNOWN_SPAM_ZIPSIG_EXT",
            "__KNOWN_NAMED_ZIP",
        ),
        (
            "a.xls",
            b"",
            "plain",
            "KNOWN_SPAM_ATTACHMENTSIG KNOWN_SPAM_EXCELSIG",
            "__KNOWN_SPREADSHEET",
        ),
    ] {
        let known = || {
            let explanation =
                whyspam.explain("retarus", message("Second", name, opening, text_type));
            fired(&explanation)
                .into_iter()
                .filter(|name| name.starts_with("KNOWN_"))
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(known(), "", "{name} is not known yet");
        whyspam.write("spam", message("First", name, opening, text_type));
        whyspam.run(&["learn", "--spam", "spam"]);
        assert_eq!(known(), expected);
    }
}

#[test]
fn known_spam_on_a_topic_is_a_known_campaign() {
    let whyspam = Whyspam::new(OFFLINE);
    for (pitch, expected) in [
        (
            "online casino with free spins",
            "KNOWN_ENTERTAINMENT_CAMPAIGN",
        ),
        ("you are the next of kin", "KNOWN_FINANCIAL_CAMPAIGN"),
        (
            "cheap viagra, no prescription needed",
            "KNOWN_HEALTH_CAMPAIGN",
        ),
        (
            "get your website on the first page of Google",
            "KNOWN_INTERNET_CAMPAIGN",
        ),
    ] {
        let text = format!("{pitch}. {TRADE} {GARDEN}");
        whyspam.write("spam", mail("", "First", &text));
        whyspam.run(&["learn", "--spam", "spam"]);
        let explanation = whyspam.explain("retarus", mail("", "Second", &text));
        assert_eq!(
            fired(&explanation)
                .into_iter()
                .filter(|name| name.ends_with("_CAMPAIGN"))
                .collect::<Vec<_>>(),
            [expected]
        );
    }
}
