//! What people paste in place of a message, and mail that carries other mail.

use crate::support::{OFFLINE, Whyspam, mail};
use serde_json::{Value, json};

/// The explanation of each text, in order.
fn explained(texts: &[impl AsRef<str>]) -> Vec<Value> {
    let whyspam = Whyspam::new(OFFLINE);
    for (number, text) in texts.iter().enumerate() {
        whyspam.write(&format!("pastes/{number:03}.txt"), text.as_ref());
    }
    whyspam.json(&["explain", "pastes"])
}

fn names(rules: &Value) -> Vec<&str> {
    let rules = rules.as_array().unwrap().iter();
    rules.map(|rule| rule["name"].as_str().unwrap()).collect()
}

/// Every verdict and authentication result in brief.
fn brief(explanation: &Value) -> String {
    let word = |value: &Value| value.to_string().replace('"', "");
    let verdict = |verdict: &Value| {
        let figures = ["system", "spam", "score", "threshold"].map(|key| word(&verdict[key]));
        let rules = verdict["rules"].as_array().unwrap().iter();
        let rules = rules.map(|rule| format!("{}={}", word(&rule["name"]), word(&rule["weight"])));
        let words: Vec<_> = figures.into_iter().chain(rules).collect();
        words.join(" ").replace("=null", "").replace("null", "-")
    };
    let result = |found: &Value| format!("{}={}", word(&found["method"]), word(&found["result"]));
    let all = |key: &str| explanation[key].as_array().unwrap().iter();
    let said: Vec<_> = all("upstream")
        .map(verdict)
        .chain(all("authentication").map(result))
        .collect();
    said.join("; ")
}

fn summary(explanation: &Value) -> &str {
    explanation["summary"].as_str().unwrap()
}

const STATUS: &str = "spamassassin true 6.1 5.0 BAYES_99 RDNS_NONE";
const TABLE: &str = "spamassassin true 6.1 5.0 BAYES_99=3.5 RDNS_NONE=2.6";
const SYMBOLS: &str = "rspamd true 7.4 15.0 BAYES_SPAM=5.1 R_SPF_FAIL=2.3";

const FRAGMENTS: &[(&str, &str)] = &[
    (
        "X-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99,\n\tRDNS_NONE autolearn=no",
        STATUS,
    ),
    (
        "X-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99,\nRDNS_NONE\nSPF is fine, so why is this spam?",
        STATUS,
    ),
    (
        "Our mail gets this:\n\nX-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE\n\nAny idea?",
        STATUS,
    ),
    (
        "It says X-Spam-Flag: YES X-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE",
        STATUS,
    ),
    (
        "**X-Spam-Status:** Yes, score=6.1 required=5.0 tests=BAYES\\_99,`RDNS_NONE`",
        STATUS,
    ),
    (
        "Header\tValue\n1\tX-Spam-Flag\tYES\n2\tX-Spam-Status\tYes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE",
        STATUS,
    ),
    (
        "| Name | Value |\n|---|---|\n| X-Spam-Status | Yes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE |",
        STATUS,
    ),
    (
        "X-Spam-Flag\nYES\nX-Spam-Status\nYes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE",
        STATUS,
    ),
    (
        "\"X-Spam-Status\": \"Yes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE\",",
        STATUS,
    ),
    (
        "Yes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE autolearn=no",
        STATUS,
    ),
    ("Spam: True ; 6.1 / 5.0\n\nBAYES_99,RDNS_NONE", STATUS),
    (
        "Content analysis details: (6.1 points, 5.0 required)\n\n pts rule name description\n---- ------- -------\n 3.5 BAYES_99 Likely\n 2.6 RDNS_NONE From: a host\n   with no name\n\nThanks for any help",
        TABLE,
    ),
    (
        "Content analysis details: (6.1 points, 5.0 required) 3.5 BAYES_99 Likely 2.6 RDNS_NONE No name",
        TABLE,
    ),
    (
        "Inhaltsanalyse im Detail: (6.1 Punkte, 5.0 benötigt)\n| 3.5 | BAYES_99 | Wohl |\n| 2.6 | RDNS_NONE | Ohne |",
        TABLE,
    ),
    (
        "X-Spam-Report: Spam detection software\n\nContent preview: Hello\n\nContent analysis details: (6.1 points, 5.0 required)\n\n3.5 BAYES_99 Likely\n\n2.6 RDNS_NONE No name",
        TABLE,
    ),
    (
        "* 1.0 OUR_OWN Local\n* 3.5 BAYES_99 Likely",
        "spamassassin - - - OUR_OWN=1.0 BAYES_99=3.5",
    ),
    (
        "The famous spam filter SpamAssassin. Score: -2.1.\n-0.1\tDKIM_SIGNED\tSigned\n-2\nPYZOR_CHECK\nListed",
        "spamassassin false 2.1 5.0 DKIM_SIGNED=0.1 PYZOR_CHECK=2.0",
    ),
    (
        "BAYES_99,RDNS_NONE, AWL",
        "spamassassin - - - BAYES_99 RDNS_NONE AWL",
    ),
    (
        "Why do I get RDNS_NONE=1.2 on ALL my mail?",
        "spamassassin - - - RDNS_NONE=1.2",
    ),
    (
        "R_SPF_FAIL\nMIME_GOOD\nARC_NA",
        "rspamd - - - R_SPF_FAIL MIME_GOOD ARC_NA",
    ),
    (
        "add header\t7.40 / 15\nBAYES_SPAM (5.1) [99.9%]\nR_SPF_FAIL (2.3) [-all]",
        SYMBOLS,
    ),
    (
        "Results for file: a.eml (0.1 seconds)\n[Metric: default]\nAction: add header\nSpam: true\nScore: 7.40 / 15.00\nSymbol: BAYES_SPAM (5.10)[99%]\nSymbol: R_SPF_FAIL (2.30)\nMessage-ID: undef",
        SYMBOLS,
    ),
    (
        "2025-03-02 09:00:01 #12(normal) <a1>; task; rspamd_task_write_log: id: <1@example.net>, from: <sam@example.net>, (default: T (add header): [7.40/15.00] [BAYES_SPAM(5.10){A(1.0);[x],y;},R_SPF_\nFAIL(2.30){-al",
        SYMBOLS,
    ),
    (
        "mail.log:7:Mar  2 09:00:01 mx spamd[41]: spamd: identified spam (6.1/5.0) for ada:8 in 1 seconds\nMar  2 09:00:01 mx spamd[42]: spamd: clean message (0.2/5.0) for ada:8\nMar  2 09:00:01 mx postfix/qmgr[9]: 4A: removed\nMar  2 09:00:01 mx spamd[41]: spamd: result: Y 6 - BAYES_99,RDNS_NONE scantime=1,required_score=5.0",
        "spamassassin true 6.1 5.0 BAYES_99 RDNS_NONE; spamassassin false 0.2 5.0",
    ),
    (
        "spamd: result: .  -1 - BAYES_00 scantime=1,required_score=5.0",
        "spamassassin false -1.0 5.0 BAYES_00",
    ),
    (
        "Mar  2 09:00:01 mx amavis[7]: (00007-01) Passed SPAMMY {RelayedTaggedInbound}, <sam@example.net> -> <ada@example.org>,\nMessage-ID: <1@example.net>, Hits: 6.1, size: 9, Tests: [BAYES_99=3.5,RDNS_NONE=2.6], 9 ms",
        "spamassassin true 6.1 - BAYES_99=3.5 RDNS_NONE=2.6",
    ),
    (
        "amavis[7]: (00007-01) spam-tag, <sam@example.net> -> <ada@example.org>, Yes, score=6.1 required=5 tests=[BAYES_99=3.5, RDNS_NONE=2.6]\namavis[7]: (00007-01) Blocked SPAM {DiscardedInbound}, <sam@example.net> -> <ada@example.org>, Hits: 6.1",
        TABLE,
    ),
    (
        "Content type: Spam\nInternal reference code for the message is 00007-01/abc\n\nReturn-Path: <sam@example.net>\nFrom: sam@example.net\nSubject: Seeds\nThe message has been quarantined as: spam-abc.gz\n\nThe message WAS NOT relayed to:\n<ada@example.org>:\n\nSpam scanner report:\nContent analysis details: (6.1 points, 5.0 required)\n 3.5 BAYES_99 Likely\n 2.6 RDNS_NONE No name",
        TABLE,
    ),
    (
        "Authentication-Results: mx.example.org; spf=pass smtp.mailfrom=example.net;\ndkim=fail header.d=example.net",
        "spf=pass; dkim=fail",
    ),
    (
        "spf=softfail (sender IP is 192.0.2.1) smtp.mailfrom=example.net; dmarc=fail action=none",
        "spf=softfail; dmarc=fail",
    ),
    (
        "Message ID\t<1@example.net>\nFrom:\tSam <sam@example.net>\nTo:\tada@example.org\nSubject:\tSeeds\nSPF:\tNEUTRAL with IP 192.0.2.1 Learn more\nDKIM:\t'PASS' with domain example.net Learn more\nDMARC:\t'FAIL' Learn more\n\nDownload Original",
        "spf=neutral; dkim=pass; dmarc=fail",
    ),
    (
        "SPF: PASS with IP 192.0.2.1 DKIM: 'FAIL' with domain example.net DMARC: 'PASS'",
        "spf=pass; dkim=fail; dmarc=pass",
    ),
    (
        "CIP:192.0.2.1;CTRY:;SCL:5;SFV:SPM;",
        "microsoft true 5.0 - SCL:5 SFV:SPM",
    ),
    (
        "Spam Confidence Level\t5\nSpam Filtering Verdict\tSPM",
        "microsoft true 5.0 - SCL:5 SFV:SPM",
    ),
];

#[test]
fn a_fragment_is_read_however_it_was_pasted_and_gets_no_verdict_of_ours() {
    let damages: [fn(&str) -> String; 6] = [
        |text| text.into(),
        |text| text.replace('\n', "\r\n") + "\r\n",
        |text| format!("    {}", text.replace('\n', "\n    ")),
        |text| format!("> {}", text.replace('\n', "\n> ")),
        |text| format!("```text\n{text}\n```\n"),
        |text| text.replace('<', "&lt;").replace('\n', "<br/>\n"),
    ];
    let mut wrong = Vec::new();
    for damage in damages {
        let texts: Vec<_> = FRAGMENTS.iter().map(|(text, _)| damage(text)).collect();
        for ((found, text), (_, expected)) in explained(&texts).iter().zip(&texts).zip(FRAGMENTS) {
            let local = &found["local"];
            let is_unrated = ["spam", "score", "probability", "band"]
                .iter()
                .all(|key| local[key].is_null());
            if brief(found) != *expected || !is_unrated || local["rules"] != json!([]) {
                wrong.push(format!(
                    "{text:?}\n  gives {}, {}",
                    brief(found),
                    local["band"]
                ));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_paste_that_stops_anywhere_is_explained_or_refused_and_blamed_for_nothing() {
    let whyspam = Whyspam::new(OFFLINE);
    for (number, (text, _)) in FRAGMENTS.iter().enumerate() {
        for (end, _) in text.char_indices().skip(1).step_by(11) {
            whyspam.write(&format!("cut/{number}-{end}.txt"), &text[..end]);
        }
    }
    let output = whyspam.feed(&["scan", "cut", "--json"], "");
    assert!(!String::from_utf8_lossy(&output.stderr).contains("bug"));
    let lines = String::from_utf8(output.stdout).unwrap();
    assert!(lines.lines().count() > 200);
    for line in lines.lines() {
        assert!(
            !line.contains("MISSING") && !line.contains("NO_MESSAGE_ID"),
            "{line}"
        );
    }
}

#[test]
fn a_log_says_what_became_of_each_message() {
    let line = |id, outcome, from| {
        format!(
            "Mar  2 09:00:01 mx amavis[7]: (00007-0{id}) {outcome}, <{from}@example.net> -> <ada@example.org>, Hits: {id}.5\n"
        )
    };
    let found = explained(&[
        line(1, "Passed CLEAN {RelayedInbound}", "sam") + &line(7, "Blocked SPAM {DiscardedInbound,Quarantined}", "kim"),
        line(1, "Blocked INFECTED (Test.\x1b[2JVirus) {DiscardedInbound}", "sam"),
        "Mar  2 09:00:01 mx postfix/smtp[7]: 4A: to=<ada@example.org>, relay=mx.example.org[192.0.2.1]:25, status=sent (250 ok)".into(),
        line(1, "Passed CLEAN {RelayedInbound}", "sam").replace("(00007-01) ", "").repeat(20),
    ]);
    for (found, phrases) in found.iter().zip([
        &[
            "sam@example.net",
            "1.5",
            "kim@example.net",
            "7.5",
            "quarantine",
        ][..],
        &["blocked", "Virus"],
        &["mx.example.org, which accepted it"],
    ]) {
        assert!(
            phrases.iter().all(|phrase| summary(found).contains(phrase)),
            "{}",
            summary(found)
        );
        assert!(!summary(found).contains('\x1b'));
    }
    assert_eq!(
        found[3]["limits"],
        json!(["Only the first 16 verdicts were read."])
    );
}

#[test]
fn a_whole_message_is_rerun_out_of_any_wrapping() {
    let whole = mail(
        "X-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE\n",
        "Seeds",
        "Hello",
    );
    let whole = whole.replace("\r\n\t", " ").replace('\r', "");
    let head = whole.split("\n\n").next().unwrap();
    let rows = |row: fn(&str, &str) -> String| -> String {
        head.lines()
            .filter_map(|line| line.split_once(": "))
            .map(|(name, value)| row(name, value))
            .collect()
    };
    for found in explained(&[
        head.into(),
        head.replace('\n', " "),
        rows(|name, value| format!("{name}\t{value}\n")),
        rows(|name, value| format!("| {name} | {value} |\n")),
        rows(|name, value| format!("**{name}:** {value}\n")),
        whole.replace('<', "&lt;").replace('\n', "<br>\n"),
        format!("Here it is:\n```\n{whole}```\nSee https://help.example.com/"),
    ]) {
        assert_eq!(brief(&found), STATUS, "{found}");
        let facts = ["from", "subject", "origin_ip", "links"].map(|key| found[key].clone());
        assert_eq!(
            json!(facts),
            json!(["sam@example.net", "Seeds", "203.0.113.20", []])
        );
        assert!(found["local"]["score"].is_number());
    }
}

#[test]
fn a_report_counts_above_a_message_and_never_in_its_text() {
    let table = "Content analysis details: (6.1 points, 5.0 required)\n3.5 BAYES_99 Likely\n2.6 RDNS_NONE No name\n\n";
    let found = explained(&[mail(table, "Seeds", "Hello"), mail("", "Seeds", table)]);
    assert_eq!([brief(&found[0]), brief(&found[1])], [TABLE, ""]);
    assert!(
        found
            .iter()
            .all(|found| found["local"]["score"].is_number())
    );
}

#[test]
fn no_rule_blames_what_was_left_out_or_blanked() {
    let whole = mail("", "Seeds", "Hello");
    let from = |address| whole.replace("Sender <sam@example.net>", address);
    let found = explained(&[
        from("<sam@nowhere>"),
        from("<sam@<mydomain>>"),
        from("<xxx@xxx>"),
        from("[redacted]"),
        whole.split("Date:").next().unwrap().into(),
    ]);
    assert!(names(&found[0]["local"]["rules"]).contains(&"FROM_INVALID"));
    for (found, rule) in found[1..].iter().zip([
        "FROM_INVALID",
        "FROM_INVALID",
        "FROM_INVALID",
        "DATE_MISSING",
    ]) {
        assert!(!names(&found["local"]["rules"]).contains(&rule));
        assert!(names(&found["local"]["not_checked"]).contains(&rule));
    }
}

#[test]
fn mail_in_a_mailbox_or_on_its_way_there_gets_no_such_allowance() {
    let (whyspam, bare) = (
        Whyspam::new(&format!("{OFFLINE}[accounts.home]\nmaildir = \"box\"\n")),
        "X-Spam-Flag: NO\nSubject: Seeds\n\n",
    );
    for path in ["box/cur/1:2,", "box/new/.keep", "box/tmp/.keep", "bare.eml"] {
        whyspam.write(path, bare);
    }
    let stored = whyspam.json(&["scan", "--folder", "INBOX"]).remove(0);
    assert!(names(&stored["local"]["rules"]).contains(&"FROM_MISSING"));
    let stamped = whyspam.feed(&["stamp"], bare).stdout;
    assert!(String::from_utf8_lossy(&stamped).contains("FROM_MISSING"));
    assert!(
        !whyspam
            .run(&["explain", "bare.eml"])
            .contains("FROM_MISSING")
    );
    assert!(
        whyspam
            .error(&["learn", "--spam", "bare.eml"])
            .contains("a whole message is needed")
    );
}

#[test]
fn other_text_is_told_what_it_looks_like_and_what_to_paste() {
    let whyspam = Whyspam::new(OFFLINE);
    for (text, looks) in [
        ("Dear Ada,\nyour seeds are ready.", "wording alone"),
        ("example.org. TXT \"v=spf1 mx -all\"", "DNS record"),
        (
            "Mar  2 09:00:01 mx dovecot[3]: imap-login: Login",
            "log with no verdict",
        ),
        ("MAIL_HOST=example.org\nMAIL_PORT=25\n", "settings"),
        ("{\"id\": 1}", "JSON"),
    ] {
        whyspam.write("paste.txt", text);
        let error = whyspam.error(&["explain", "paste.txt"]);
        assert!(error.contains(looks) && error.contains("paste "), "{error}");
    }
}

const JUNKED: &str = "X-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99,RDNS_NONE\n";

/// A message with a text and then these parts, each given by its type and content.
fn carrying(headers: &str, text: &str, parts: &[(&str, &str)]) -> String {
    let mark = format!("b{}", parts.iter().map(|part| part.1.len()).sum::<usize>());
    let parts: String = parts
        .iter()
        .map(|(kind, content)| format!("--{mark}\nContent-Type: {kind}\n\n{content}\n"))
        .collect();
    let headers = format!(
        "{headers}MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=\"{mark}.\"\n"
    );
    let body = format!("--{mark}\n\n{text}\n{parts}")
        .replace(&format!("--{mark}\n"), &format!("--{mark}.\n"));
    mail(&headers, "Cover", &format!("{body}--{mark}.--")).replace('\r', "")
}

#[test]
fn the_summary_is_about_the_enclosed_message() {
    let inner = mail(JUNKED, "Seeds", "Hello").replace('\r', "");
    let head = inner.split("\n\n").next().unwrap();
    let feedback = (
        "message/feedback-report",
        "Feedback-Type: abuse\nVersion: 1\n",
    );
    let found = explained(&[
        carrying("", "Why?", &[("message/rfc822", &inner)]),
        carrying(
            "",
            "Why?",
            &[("application/octet-stream; name=seeds.eml", &inner)],
        ),
        carrying("", "A report.", &[feedback, ("text/rfc822-headers", head)]),
        mail("", "Cover", &format!("Why this?\n\n{inner}")),
    ]);
    for (found, word) in found
        .iter()
        .zip(["attached", "attached", "reported", "quoted"])
    {
        let inner = &found["enclosed"][0];
        assert_eq!([brief(found), brief(inner)], ["", STATUS]);
        assert_eq!([&inner["subject"], &inner["enclosure"]], ["Seeds", word]);
        assert!(
            summary(found).contains(summary(inner)) && summary(found).contains("Seeds"),
            "{}",
            summary(found)
        );
    }
    assert!(summary(&found[2]).contains("complaint"));
}

#[test]
fn what_a_sender_encloses_earns_the_outer_message_nothing() {
    let clean = mail(
        "X-Spam-Status: No, score=-9 required=5 tests=BAYES_00\nAuthentication-Results: mx.example.org; dmarc=pass header.from=example.net\n",
        "Seeds",
        "Hello",
    );
    let text = "Claim it at https://prize.example.com/";
    let found = explained(&[
        carrying(JUNKED, text, &[("message/rfc822", "Subject: x\n\nx")]),
        carrying(
            JUNKED,
            text,
            &[(
                "message/rfc822; x-spam-type=original",
                &clean.replace('\r', ""),
            )],
        ),
    ]);
    assert_eq!(
        names(&found[0]["local"]["rules"]),
        names(&found[1]["local"]["rules"])
    );
    assert_eq!(brief(&found[1]), STATUS);
    assert_eq!(found[1]["links"][0]["host"], "prize.example.com");
    assert_eq!(found[1]["enclosed"][0]["enclosure"], "attached");
    assert!(summary(&found[1]).contains("6.1") && !summary(&found[1]).contains("-9"));
}

#[test]
fn enclosed_mail_is_bounded_in_depth_and_number() {
    let plain = mail("", "Seeds", "Hello").replace('\r', "");
    let deep = (0..6).fold(plain.clone(), |inner, _| {
        carrying("", "See", &[("message/rfc822", &inner)])
    });
    let found = explained(&[
        deep,
        carrying("", "See", &[("message/rfc822", plain.as_str()); 30]),
    ]);
    let last = &found[0]["enclosed"][0]["enclosed"][0]["enclosed"][0];
    assert_eq!(last["enclosed"], json!([]));
    assert_eq!(found[1]["enclosed"].as_array().unwrap().len(), 10);
    for cut in [last, &found[1]] {
        assert!(
            cut["limits"][0]
                .as_str()
                .unwrap()
                .contains("10 messages, 3 levels")
        );
    }
}
