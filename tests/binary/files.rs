use crate::support::{OFFLINE, Whyspam, mail, terminal::Terminal};

#[test]
fn the_demo_prints_its_scan_without_a_terminal() {
    let whyspam = Whyspam::new(OFFLINE);
    assert!(whyspam.run(&["demo"]).contains("Your invoice for November"));
    let rows = whyspam.json(&["demo"]);
    assert!(rows.len() > 25 && rows.iter().all(|row| row["local"]["score"].is_number()));
    for system in ["retarus", "mimedefang", "declude", "imail"] {
        let is_its = |row: &serde_json::Value| row["gateway"]["system"] == system;
        assert!(rows.iter().any(is_its), "{system}");
    }
}

#[test]
fn the_demo_opens_on_the_invoice_and_shows_new_mail_and_a_history() {
    let whyspam = Whyspam::new(OFFLINE);
    let mut terminal = Terminal::start(&whyspam, &["demo"]);
    terminal.until("10 new").until("SPF_FAIL");
    terminal.press("/from:loans@\r").until("3 delivered");
    assert_eq!(terminal.press("q").finish(), 0);
}

#[test]
fn the_summary_names_the_fewest_rules_that_decided_it() {
    let stamp = "X-Spam-Status: Yes, score=8.3 required=5.0 tests=BAYES_99=3.0,RDNS_NONE=2.8,HTML_MESSAGE=2.5\n";
    let explanation =
        Whyspam::new(OFFLINE).explain("default", mail(stamp, "Garden meeting", "It has moved."));
    let summary = explanation["summary"].as_str().unwrap();
    assert!(
        summary.starts_with("SpamAssassin marked this as spam (score 8.3; 5.0 and above is spam)."),
        "{summary}"
    );
    assert!(
        summary.contains("Without BAYES_99 and RDNS_NONE it would have stayed under the limit."),
        "{summary}"
    );
    assert_eq!(explanation["origin_ip"], "203.0.113.20");
}

#[test]
fn a_gateways_verdict_never_feeds_the_local_score() {
    let whyspam = Whyspam::new(OFFLINE);
    let plain = whyspam.explain("default", mail("", "Garden meeting", "It has moved."));
    let tagged = mail("X-Spam-Flag: YES\n", "Garden meeting", "It has moved.")
        .replace("Subject: ", "Subject: ***SPAM*** ");
    assert_eq!(whyspam.explain("default", tagged)["local"], plain["local"]);
}

#[test]
fn a_site_header_from_the_config_is_read() {
    let whyspam = Whyspam::new(&format!(
        "{OFFLINE}[[site_headers]]\nheader = 'X-Campus-Score'\nthreshold = 4"
    ));
    let verdict =
        &whyspam.explain("default", mail("X-Campus-Score: 4.5\n", "Hi", "Hello."))["upstream"][0];
    assert_eq!(
        (verdict["score"].as_f64(), verdict["spam"].as_bool()),
        (Some(4.5), Some(true))
    );
}

#[test]
fn one_bad_file_is_named_and_does_not_stop_the_rest() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("mail/a.pdf", "%PDF-1.7\n");
    whyspam.write("mail/b.eml", "");
    whyspam.write("mail/c.eml", mail("", "Still read", "Hello."));
    let output = whyspam.feed(&["scan", "mail"], "");
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(
        errors.contains("PDF") && errors.contains("empty"),
        "{errors}"
    );
    assert!(
        String::from_utf8(output.stdout)
            .unwrap()
            .contains("Still read")
    );
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn no_control_character_reaches_the_output() {
    let hostile = mail(
        "X-Note: \u{9b}2J\n",
        "=?utf-8?q?a=1B[2J=E2=80=AEb?=",
        "http://example.net/\x1b]0;x\x07",
    );
    for arguments in [
        &["explain", "-"][..],
        &["scan", "-"],
        &["explain", "-", "--json"],
    ] {
        let printed =
            String::from_utf8(Whyspam::new(OFFLINE).feed(arguments, &hostile).stdout).unwrap();
        assert!(
            printed.contains("[2J") && !printed.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']),
            "{printed}"
        );
    }
}

#[test]
fn rules_are_looked_up_and_slips_get_suggestions() {
    let whyspam = Whyspam::new(OFFLINE);
    assert!(
        whyspam
            .run(&["rule", "spf_softfail"])
            .contains("retarus, usually +2.5")
    );
    assert!(whyspam.error(&["rule", "RDNS_NOME"]).contains("RDNS_NONE"));
}

#[test]
fn wrong_usage_exits_with_two() {
    let whyspam = Whyspam::new(OFFLINE);
    for arguments in [
        &["scan"][..],
        &["scan", "--uid", "1"],
        &["scan", "--folder", "a", "--uid", "x"],
        &["frobnicate"],
    ] {
        assert_eq!(
            whyspam.feed(arguments, "").status.code(),
            Some(2),
            "{arguments:?}"
        );
    }
}

#[test]
fn a_message_over_the_size_limit_is_listed_with_the_limit_and_passes_stamp_whole() {
    let whyspam = Whyspam::new(OFFLINE);
    let body = format!("{}\r\n", "a".repeat(1 << 20)).repeat(101);
    let message = mail("Content-Type: application/octet-stream\n", "Huge", "") + &body;
    whyspam.write("huge.eml", &message);
    let row = &whyspam.json(&["scan", "huge.eml"])[0];
    assert!(
        row["subject"] == "Huge" && row["limits"].to_string().contains("100 MB"),
        "{row}"
    );
    assert!(whyspam.feed(&["stamp"], &message).stdout == message.as_bytes());
}
