//! The providers' published rules, and the remedies.

use crate::support::{OFFLINE, Whyspam, mail};
use serde_json::Value;

const GMAIL: &str = "mx.google.com";
const SPF: &str = "spf=pass smtp.mailfrom=example.net";
const SOUND: &str =
    "spf=pass smtp.mailfrom=example.net; dkim=pass header.d=example.net; dmarc=pass";
const LINK: &str = "List-Unsubscribe: <https://example.net/leave>\n";
const POST: &str = "List-Unsubscribe-Post: List-Unsubscribe=One-Click\n";
const SIGNED: &str =
    "DKIM-Signature: v=1; d=example.net; h=From:List-Unsubscribe:\n List-Unsubscribe-Post; b=AA\n";

fn at(host: &str, results: &str, headers: &str) -> String {
    format!(
        "Authentication-Results: {host}; {results}\n\
         Received: from out.example.net (out.example.net [203.0.113.20])\n\
         \tby {host} with ESMTPS id 1; Tue, 12 May 2026 10:00:05 +0000\n\
         {headers}From: news@example.net\nTo: ada@example.org\nSubject: Seeds\n\
         Date: Tue, 12 May 2026 10:00:00 +0000\nMessage-ID: <1@example.net>\n\nThe seeds came.\n"
    )
}

fn explain(message: &str) -> Value {
    Whyspam::new(OFFLINE).explain("default", message)
}

fn having(answer: &Value, status: &str) -> String {
    let all = answer["requirements"].as_array().unwrap().iter();
    let names = (all.filter(|it| it["status"] == status)).map(|it| it["name"].as_str().unwrap());
    names.collect::<Vec<_>>().join(" ")
}

fn steps(answer: &Value, actor: &str) -> String {
    let all = answer["remedies"].as_array().unwrap().iter();
    let steps = (all.filter(|it| it["for"] == actor)).map(|it| it["step"].as_str().unwrap());
    steps.collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn says(text: impl ToString, phrase: &str) {
    let text = text.to_string();
    assert!(text.contains(phrase), "no `{phrase}` in {text}");
}

#[test]
fn each_fault_fails_its_own_rule_and_has_a_concrete_fix() {
    let bulk = |results| at(GMAIL, results, &[LINK, POST, SIGNED].concat());
    let sound = bulk(SOUND);
    let others = "spf=pass smtp.mailfrom=example.com; dkim=pass header.d=example.com; dmarc=fail";
    let list = "List-Post: <mailto:bees@example.org>\nList-Id: <bees.example.org>\n";
    let footer = "To stop receiving these, <a href=\"https://example.net/a\">click here</a>.";
    let cases = [
        (sound.clone(), "", "postmaster.google.com"),
        (
            sound.replace("spf=pass", "spf=softfail"),
            "spf",
            "ip4:203.0.113.20",
        ),
        (
            sound.replace("spf=pass", "spf=none"),
            "spf",
            "\"v=spf1 ip4:203.0.113.20 ~all\"",
        ),
        (
            sound.replace("spf=pass", "spf=permerror"),
            "spf",
            "ten DNS lookups",
        ),
        (
            sound.replace("dkim=pass", "dkim=fail"),
            "dkim",
            "_domainkey.example.net",
        ),
        (
            sound.replace("; dmarc=pass", ""),
            "dmarc",
            "_dmarc.example.net",
        ),
        (
            sound.replace("dmarc=pass", "dmarc=permerror"),
            "dmarc",
            "only one",
        ),
        (bulk(others), "dmarc alignment", "d=example.net"),
        (
            bulk(others).replace("news@example.net", "news@gmail.com"),
            "dmarc alignment",
            "domain of their own",
        ),
        (
            sound.replace("(out.example.net [", "(["),
            "reverse_dns",
            "PTR record",
        ),
        (sound.replace("ESMTPS", "ESMTP"), "tls", "STARTTLS"),
        (
            sound.replace("To:", "Subject: Two\nTo:"),
            "format",
            "exactly one",
        ),
        (sound.replace(POST, ""), "unsubscribe", POST.trim()),
        (
            sound.replace("https://example.net/", "mailto:"),
            "unsubscribe",
            "<https://example.net/",
        ),
        (
            sound.replace("h=From:List-Unsubscribe:", "h="),
            "unsubscribe",
            "h= tag",
        ),
        // A personal note needs only one of SPF and DKIM.
        (at(GMAIL, SPF, ""), "", ""),
        (at(GMAIL, SPF, &[list, LINK].concat()), "", ""),
        (
            at(GMAIL, "spf=none smtp.mailfrom=example.net", ""),
            "spf dkim",
            "d=example.net",
        ),
        (
            at(GMAIL, SOUND, "Content-Type: text/html\n").replace("The seeds came.", footer),
            "unsubscribe",
            POST.trim(),
        ),
        (
            at(GMAIL, SOUND, "").replace("The seeds", "I will unsubscribe. https://example.net/"),
            "",
            "",
        ),
        // Yahoo asks for no TLS.
        (
            at("mx.yahoo.com", SOUND, "").replace("ESMTPS", "ESMTP"),
            "",
            "",
        ),
    ];
    for (message, failed, fix) in cases {
        let answer = explain(&message);
        assert_eq!(having(&answer, "failed"), failed, "{message}");
        let fixes = answer["requirements"].as_array().unwrap().iter();
        let fixes: String = fixes.filter_map(|it| it["fix"].as_str()).collect();
        says(fixes + &steps(&answer, "sender"), fix);
    }
}

#[test]
fn the_summary_names_the_rule_and_ends_with_the_first_remedy() {
    let unsigned = at(GMAIL, &format!("{SPF}; dmarc=pass"), LINK);
    let answer = explain(&unsigned);
    let summary = answer["summary"].as_str().unwrap();
    says(
        summary,
        "It breaks Gmail's published rules for bulk senders, if this sender is one: no digital signature (DKIM)",
    );
    assert!(summary.ends_with(answer["remedies"][0]["step"].as_str().unwrap()));

    let old = explain(&unsigned.replace("Tue, 12 May 2026", "Tue, 14 May 2019"));
    says(&old["summary"], "Today it would break");
    says(
        &explain(&at(GMAIL, SOUND, ""))["summary"],
        "reputation and complaints show in no header",
    );

    let whyspam = Whyspam::new(OFFLINE);
    whyspam.write("a.eml", unsigned);
    let page = whyspam.run(&["explain", "a.eml"]);
    says(&page, "What to do");
    says(&page, "✗ DKIM");
    assert!(
        whyspam.json(&["scan", "a.eml"])[0]
            .get("remedies")
            .is_none()
    );
}

#[test]
fn the_senders_own_results_meet_no_rule() {
    let claimed = format!("X-Mailer: a\nAuthentication-Results: {GMAIL}; {SOUND}\nFrom: Sam");
    let answer = explain(&mail("", "Seeds", "They came.").replace("From: Sam", &claimed));
    assert_eq!(having(&answer, "met"), "reverse_dns format");
}

#[test]
fn a_listing_has_its_page_and_a_fragment_has_a_step() {
    let listed = explain("X-Spam-Status: Yes, score=7 required=5 tests=RCVD_IN_XBL=7\n");
    says(steps(&listed, "sender"), "https://check.spamhaus.org/");
    says(steps(&listed, "postmaster"), "SpamAssassin");
    assert_eq!(having(&listed, "failed"), "");
    let passed = explain("X-Spam-Status: No, score=0 required=5 tests=none\n");
    says(steps(&passed, "you"), "whole message");
}

#[test]
fn a_bounce_has_the_remedies_of_its_failures() {
    let answer = explain("550 5.1.1 <sam@example.net>: Recipient address rejected: User unknown\n");
    says(steps(&answer, "you"), "typing errors");
    assert_eq!(
        answer["remedies"],
        answer["bounce"]["failures"][0]["remedies"]
    );
}

#[test]
fn what_a_filter_calls_phishing_is_never_rescued() {
    for verdict in [
        "X-Forefront-Antispam-Report: SCL:9;SFV:SPM;CAT:PHSH;\n",
        "X-Spam-Status: Yes, score=9 required=5 tests=BAYES_99=5,URIBL_DBL_PHISH=4\n",
    ] {
        for message in [verdict.into(), mail(verdict, "Seeds", "They came.")] {
            let remedies = explain(&message)["remedies"].to_string().to_lowercase();
            says(&remedies, "do not ");
            for rescue in ["not spam", "release", "allow", "false-positive"] {
                assert!(!remedies.contains(rescue), "{remedies}");
            }
        }
    }
}
