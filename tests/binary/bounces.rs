//! Bounces and refusals, as they are saved and as they are pasted.

use crate::support::{OFFLINE, Whyspam, mail};
use serde::Deserialize;
use serde_json::Value;

/// A paste, and the fields of each failure in it. With no failures, it is no bounce.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    text: String,
    #[serde(default)]
    failures: Vec<serde_json::Map<String, Value>>,
    #[serde(default)]
    says: Vec<String>,
}

fn cases() -> std::collections::BTreeMap<String, Case> {
    toml::from_str(include_str!("../mail/bounces.toml")).unwrap()
}

/// The explanation of every case after `change`, by name. What cannot be read has none.
fn explained(change: impl Fn(&str) -> String) -> impl Fn(&str) -> Value {
    let whyspam = Whyspam::new(OFFLINE);
    for (name, case) in cases() {
        whyspam.write(&format!("pastes/{name}.eml"), change(&case.text));
    }
    let output = whyspam.feed(&["explain", "--json", "pastes"], "").stdout;
    let answers: Vec<Value> = (String::from_utf8(output).unwrap().lines())
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    move |name| {
        let is_named = |answer: &&Value| {
            answer["path"]
                .as_str()
                .unwrap()
                .ends_with(&format!("/{name}.eml"))
        };
        answers.iter().find(is_named).cloned().unwrap_or_default()
    }
}

#[test]
fn every_form_gives_who_why_and_for_how_long() {
    let answer = explained(str::to_owned);
    let mut wrong = Vec::new();
    for (name, case) in cases() {
        let answer = answer(&name);
        let found = answer["bounce"]["failures"]
            .as_array()
            .cloned()
            .unwrap_or_default();
        let agree = case
            .failures
            .iter()
            .zip(&found)
            .all(|(wanted, found)| wanted.iter().all(|(key, value)| found[key] == *value));
        let summary = answer["summary"].as_str().unwrap_or_default();
        let is_said = case.says.iter().all(|words| summary.contains(words));
        let is_unscored = found.is_empty() || answer["local"]["spam"].is_null();
        if found.len() != case.failures.len() || !agree || !is_said || !is_unscored {
            wrong.push(format!("{name}: {summary}\n{}", answer["bounce"]));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn pasting_changes_no_answer() {
    let margin = |margin: &str, text: &str| {
        text.lines()
            .flat_map(|line| [margin, line, "\n"])
            .collect::<String>()
    };
    let plain = explained(str::to_owned);
    let changes: [&dyn Fn(&str) -> String; 5] = [
        &|text| text.replace('\n', "\r\n"),
        &|text| margin("    ", text),
        &|text| margin("> ", text),
        &|text| {
            format!(
                "```text\n{}\n```\n\nIs my SPF record wrong?\n",
                text.trim_end()
            )
        },
        &|text| text.replace('<', "&lt;").replace('\n', "<br/>\n"),
    ];
    for (place, change) in changes.into_iter().enumerate() {
        let changed = explained(change);
        for name in cases().keys() {
            assert_eq!(
                changed(name)["bounce"],
                plain(name)["bounce"],
                "{name}, change {place}"
            );
        }
    }
}

fn report(notice_type: &str, notice: &str, fields: &str) -> String {
    format!(
        "Return-Path: <>\nReceived: by mx.example.org (Postfix) id 2; Tue, 14 May 2024 10:00:09 +0000\n\
         From: MAILER-DAEMON@mx.example.org\nTo: sam@example.net\nSubject: Returned\nMessage-ID: <2@example.org>\n\
         Date: Tue, 14 May 2024 10:00:09 +0000\nContent-Type: multipart/report; report-type=delivery-status; boundary=b\n\n\
         --b\nContent-Type: {notice_type}\n\n{notice}\n\
         --b\nContent-Type: message/delivery-status\n\nReporting-MTA: dns; mx.example.org\n\n{fields}\n\
         --b\nContent-Type: message/rfc822\n\n{}\n--b--\n",
        mail("", "Seeds", "They wrote: 554 5.7.1 Virus found")
    )
}

const FULL: &str = "Final-Recipient: rfc822; ada@example.com\nAction: failed\nStatus: 5.2.2\nDiagnostic-Code: smtp; 552 5.2.2 Over quota\n";

#[test]
fn a_report_gives_each_recipient_and_is_still_scored() {
    let fields = format!(
        "{FULL}\nFinal-Recipient: rfc822; bo@example.com\nAction: delivered\nStatus: 2.0.0\n\n\
         Final-Recipient: rfc822; cy@example.com\nAction: delayed\nStatus: 4.7.23\nRemote-MTA: dns; mx.example.com\n\
         Diagnostic-Code: smtp; 451 4.7.23 SPF failed for\n  IP 192.0.2.9\n"
    );
    let whyspam = Whyspam::new(OFFLINE);
    let message = report("text/plain", "Some of it went wrong.", &fields);
    let answer = whyspam.explain("default", &message);
    let [full, delayed] = answer["bounce"]["failures"].as_array().unwrap().as_slice() else {
        panic!("{answer}");
    };
    assert_eq!(
        (&full["cause"], &full["fault"]),
        (&"mailbox_full".into(), &"recipient".into())
    );
    assert_eq!(delayed["outcome"], "retrying");
    assert_eq!(delayed["remedies"][0]["for"], "sender");
    let step = delayed["remedies"][0]["step"].as_str().unwrap();
    assert!(
        step.contains("example.net") && step.contains("v=spf1 ip4:192.0.2.9"),
        "{step}"
    );
    assert!(answer["local"]["score"].is_number() && answer["bounce"]["warning"].is_null());
    whyspam.write("bounce.eml", message);
    let page = whyspam.run(&["explain", "bounce.eml"]);
    assert!(
        page.contains("Not delivered to cy@example.com") && page.contains("552 5.2.2 Over quota"),
        "{page}"
    );
}

#[test]
fn mail_that_quotes_a_reply_or_reports_success_is_no_bounce() {
    let whyspam = Whyspam::new(OFFLINE);
    let quoting = mail(
        "",
        "Undelivered mail",
        &format!("My message could not be delivered to you:\n\n{FULL}"),
    );
    let answered = quoting
        .replace("<sam@example.net>\r\nTo", "<postmaster@example.net>\r\nTo")
        .replace("Subject: ", "Subject: Re: ");
    let success = report(
        "text/plain",
        "It arrived.",
        "Final-Recipient: rfc822; ada@example.com\nAction: delivered\nStatus: 2.0.0\n",
    );
    for message in [quoting, answered, success] {
        let answer = whyspam.explain("default", message);
        assert!(
            answer["bounce"].is_null() && answer["local"]["score"].is_number(),
            "{answer}"
        );
    }
}

#[test]
fn a_bounce_with_bait_is_never_vouched_for() {
    let bait = "<p>Your message could not be delivered. <a href='https://sites.google.com/x'>Release it</a></p>";
    let answer = Whyspam::new(OFFLINE).explain("default", report("text/html", bait, FULL));
    let summary = answer["summary"].as_str().unwrap();
    assert!(
        answer["local"]["score"].is_number() && !summary.contains("This is a bounce"),
        "{summary}"
    );
    assert!(
        answer["local"]["spam"] == true
            || summary.contains("may be phishing") && summary.contains("sites.google.com"),
        "{summary}"
    );
}

#[test]
fn a_reply_cannot_steer_the_terminal() {
    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write(
        "reply.txt",
        "550 5.7.0 No \x1b]0;title\x07 \u{202e}thanks\n",
    );
    let page = whyspam.run(&["explain", "reply.txt"]);
    assert!(
        page.contains("thanks") && !page.contains(['\x1b', '\x07', '\u{202e}']),
        "{page}"
    );
}

#[test]
fn a_users_own_table_is_read_and_checked() {
    let whyspam = Whyspam::new(OFFLINE);
    let table = |cause| {
        format!(
            "[[providers]]\nname = 'Campus'\nsigns = 'cx-7'\nreplies = [{{ says = 'cx-7', cause = '{cause}' }}]"
        )
    };
    whyspam.write("reply.txt", "550 5.7.0 CX-7\n");
    whyspam.write("bounces/providers.toml", table("too_large"));
    assert!(
        whyspam
            .run(&["explain", "reply.txt"])
            .contains("Campus refused the message because it is too large")
    );
    whyspam.write("bounces/providers.toml", table("too_big"));
    assert!(
        whyspam
            .error(&["explain", "reply.txt"])
            .contains("no cause `too_big`")
    );
}
