use super::{
    Summary,
    filter::{Basis, Stance},
    summary,
};
use crate::{
    engine::Engine,
    explain::{Explanation, catalog::RuleKind, numbers::as_printed},
    fuzz, text,
    upstream::tests::SAMPLES,
};

const RECEIVED: &str = "Received: from mail.example.org (mail.example.org [192.0.2.25])\n\
    \tby mx.example.com with ESMTPS id 1; Tue, 14 May 2024 10:00:05 +0000\n";
const REST: &str = "From: sam@example.org\nTo: ada@example.com\nSubject: Seeds\n\
    Date: Tue, 14 May 2024 10:00:00 +0000\nMessage-ID: <1@example.org>\n\nThey came.\n";

fn with_engine<T>(run: impl FnOnce(&Engine) -> T) -> T {
    let (workspace, _folder) = crate::setup::demo::workspace().unwrap();
    run(&Engine::new(&workspace, None).unwrap())
}

/// The summary without our own view, which moves with the default profile's weights.
fn gateways_part(explanation: &Explanation) -> String {
    let mut parts = Summary::of(explanation);
    parts.view = None;
    (parts.course, parts.remedies) = crate::explain::remedies::choose(explanation, &parts);
    super::wording::sentences(&parts).join(" ")
}

/// Each case is a message, how its summary opens, and phrases that it has or, after `!`, lacks.
#[track_caller]
fn check(in_junk: bool, cases: &[(String, &str, &[&str])]) {
    with_engine(|engine| {
        for (mail, opening, phrases) in cases {
            let said = gateways_part(&engine.explain(mail.clone().into(), in_junk).unwrap());
            assert!(said.starts_with(opening), "{said}");
            for phrase in *phrases {
                match phrase.strip_prefix('!') {
                    Some(phrase) => assert!(!said.contains(phrase), "{phrase}: {said}"),
                    None => assert!(said.contains(phrase), "{phrase}: {said}"),
                }
            }
        }
    });
}

fn mail(headers: &str) -> String {
    format!("{headers}\n{RECEIVED}{REST}")
}

fn at(host: &str, results: &str) -> String {
    mail(&format!("Authentication-Results: {host}; {results}")).replace("mx.example.com", host)
}

#[test]
fn a_gateway_that_prints_no_yes_or_no_still_leads() {
    check(
        false,
        &[
            (
                mail("X-Note: SPAM tests failed:[REVDNS, SNIFFER, SPAM-HIGH]\nX-Spam-Weight: 20."),
                "Declude JunkMail gave this a weight of 20 and labelled it \"SPAM-HIGH\".",
                &["by the usual weights: Message Sniffer", "!total weight"],
            ),
            (
                mail("X-IMAIL-SPAM-DNSBL: (bl.example.net,1a2b3c)\nX-IMAIL-SPAM-PHRASE: (1a2b3c)"),
                "Ipswitch IMail found that this failed 2 checks.",
                &["block list"],
            ),
            (
                mail("X-Spam-Score: * (7.1)\nX-Spam-Tests: HTML_MESSAGE,BAYES_99,RCVD_IN_PBL"),
                "MIMEDefang gave this a score of 7.1 but no verdict.",
                &["Spamhaus", "!HTML"],
            ),
            (
                mail("X-RMX-Spam: Gauge=XXXXXX, Probability=62%, Report='AA 1, BB! 5, __C 0'"),
                "Retarus rated this 62% likely to be spam. Most against it: its rule BB.",
                &[],
            ),
            (
                mail("X-Spamd-Result: default: False [5.00 / 15.00]; AA(5.00)[]"),
                "Rspamd gave this a score of 5.0 (it blocks from 15.0) but no verdict.",
                &["its rule AA"],
            ),
        ],
    );
}

#[test]
fn neither_a_good_sign_nor_the_verdict_is_a_reason() {
    check(
        false,
        &[
            (
                mail("X-Forefront-Antispam-Report: SCL:5;SFV:SPM;CAT:SPM;IPV:NLI;DIR:INB;OFR:Odd;"),
                "Microsoft 365 marked this as spam (level 5; 5 and above is spam). It does not disclose its reasons.",
                &[],
            ),
            (
                mail("X-Forefront-Antispam-Report: SCL:6;SFV:BLK;CAT:SPM;"),
                "Microsoft 365 marked this as spam",
                &["Blocked Senders", "!does not disclose"],
            ),
            (
                mail(
                    "X-Spam-Status: Yes, score=8 required=5 tests=DKIM_SIGNED,DKIM_VALID,SITE_RULE",
                ),
                "SpamAssassin marked this as spam",
                &["may have counted: its rule SITE_RULE.", "!Without"],
            ),
        ],
    );
}

#[test]
fn a_remedy_needs_the_lowest_limit() {
    let amavisd = "X-Spam-Status: Yes, score=9 tag=-9 tag2=3 kill=8 tests=[AA=4, BB=3, CC=2]";
    check(
        false,
        &[
            (
                mail(amavisd),
                "",
                &[
                    "it marks from 3.0 and blocks from 8.0",
                    "Without AA and BB it",
                ],
            ),
            (
                mail("X-Spamd-Result: default: True [16.00 / 15.00]; AA(9.00)[]; BB(7.00)[]"),
                "Rspamd marked this as spam",
                &["!Without"],
            ),
            (
                mail(&format!("{amavisd}\nX-Bogosity: Spam, spamicity=0.97")),
                "",
                &["Bogofilter also marked it as spam (97% likely", "!Without"],
            ),
        ],
    );
}

#[test]
fn what_disagrees_with_the_score_is_reported() {
    let passed = "X-Rspamd-Action: no action\nX-Spamd-Result: default: False [-1.00 / 15.00]";
    let titled = |subject| mail(passed).replace("Seeds", subject);
    check(
        false,
        &[
            (
                mail(&format!("X-Spam-Flag: YES\n{passed}")),
                "Rspamd passed this",
                &["X-Spam-Flag: YES"],
            ),
            (
                titled("Re: [club] **SPAM** Seeds"),
                "Rspamd passed this",
                &["\"**SPAM**\" from an earlier message"],
            ),
            (titled("[SPAM] Seeds"), "", &["\"[SPAM]\"", "!earlier"]),
            (titled("[External] Re: our spam problem"), "", &["!tag"]),
            (
                mail("X-Spam-Status: Yes, score=1.5 required=5 tests=AA=1.5"),
                "",
                &["not because of that figure", "!its rule AA"],
            ),
        ],
    );
    check(
        true,
        &[(
            mail(passed),
            "Rspamd passed this",
            &["yet it is in Junk", "mail rules"],
        )],
    );
}

#[test]
fn a_silent_provider_is_named_with_what_authentication_showed() {
    let good = "spf=pass smtp.mailfrom=example.org; dkim=pass header.d=example.org; dmarc=pass";
    check(
        false,
        &[
            (
                at("mx.google.com", good),
                "Gmail left no spam verdict in the headers. At delivery, SPF, DKIM and DMARC passed.",
                &["reputation"],
            ),
            (
                at(
                    "mx.zohomail.eu",
                    "dkim=pass header.d=example.net; dmarc=fail",
                ),
                "Zoho left no spam verdict",
                &[
                    "DKIM passed, but not for the From domain; DMARC failed",
                    "The sender should",
                ],
            ),
            (
                at("mx.notyahoo.com", "spf=softfail smtp.mailfrom=example.org"),
                "The receiving server, mx.notyahoo.com, left no spam verdict",
                &["soft fail; it had no DKIM signature", "SPF record"],
            ),
            (
                mail("X-Odd-Spam: yes"),
                "The receiving server",
                &["that whyspam can read"],
            ),
            (
                format!(
                    "{RECEIVED}{}{REST}",
                    RECEIVED.replace("mx.example.com", "mx.google.com")
                ),
                "The receiving server, mx.example.com,",
                &["!Gmail"],
            ),
            (
                format!("{RECEIVED}X-Spam-Status: No, score=-9 required=5\n{RECEIVED}{REST}")
                    .replacen("mx.example.com", "mx.google.com", 1),
                "Gmail left no spam verdict that is surely its own.",
                &["SpamAssassin passed it", "sender's side"],
            ),
        ],
    );
}

#[test]
fn no_hits_are_neither_for_nor_against() {
    let mail = format!("{RECEIVED}{REST}");
    let mut explanation = with_engine(|engine| engine.explain(mail.into(), false).unwrap());
    explanation.local.hits.clear();
    explanation.local.rating.leaning = crate::score::Leaning::Unsure;
    assert_eq!(
        summary(&explanation),
        [
            "The receiving server, mx.example.com, left no spam verdict in the headers.",
            "Our own check finds nothing for or against it."
        ]
    );
}

fn assert_true_of(explanation: &Explanation) {
    // A bounce has a summary of its own, but these sentences must be true of it too.
    let parts = Summary::of(explanation);
    let sentences = super::wording::sentences(&parts);
    let whole = sentences.join(" ");
    assert!(sentences.iter().all(|one| one.ends_with('.')), "{whole}");
    assert!(
        !whole.contains(text::is_harmful) && text::width(&whole) < 1200,
        "{whole}"
    );
    assert!(!parts.is_held() || !parts.remedies.is_empty(), "{whole}");
    let Some(lead) = parts.lead() else {
        assert!(explanation.gateway().is_none(), "{whole}");
        return assert!(sentences[0].contains("no spam verdict"), "{whole}");
    };
    let verdict = lead.verdict;
    assert!(
        verdict.doubt.is_none() && whole.starts_with(&verdict.title),
        "{whole}"
    );
    assert_eq!(
        sentences[0].contains("this as spam"),
        verdict.spam == Some(true),
        "{whole}"
    );
    let believed = || explanation.upstream.iter().filter(|v| v.doubt.is_none());
    assert_eq!(believed().any(|v| v.spam == Some(true)), lead.is_marked());
    for other in believed().filter(|v| v.spam.is_some() || v.score.is_some()) {
        assert!(
            whole.contains(&other.title) || parts.filters.len() > 5,
            "{whole}"
        );
    }
    if let Some(score) = verdict.score.filter(|_| lead.stance != Stance::Skipped) {
        assert!(sentences[0].contains(&as_printed(score, false)), "{whole}");
    }
    if verdict.flag == Some(true) && !lead.is_marked() {
        assert!(whole.contains("X-Spam-Flag: YES"), "{whole}");
    }
    let Some(reasons) = &lead.reasons else {
        return;
    };
    let named = |name: &str| {
        let name = name.to_owned();
        verdict.rules.iter().filter(move |rule| rule.name == name)
    };
    for cause in &reasons.main {
        assert!(named(cause.name).any(|rule| {
            let kind = explanation.description(verdict, rule).kind;
            !matches!(kind, RuleKind::Good | RuleKind::Verdict)
                && rule.weight.is_none_or(|weight| weight > 0.0)
        }));
    }
    if let Some(score) = verdict.score
        && !reasons.decisive.is_empty()
        && reasons.basis == Basis::Printed
    {
        let rules = reasons.decisive.iter().flat_map(|name| named(name));
        let left = score
            - rules
                .filter_map(|r| r.weight)
                .filter(|&w| w > 0.0)
                .sum::<f64>();
        let limits = verdict.limits.iter().map(|limit| limit.score);
        assert!(
            limits.chain(verdict.threshold).all(|limit| left < limit),
            "{whole}"
        );
        assert_ne!(verdict.system, "rspamd", "it prints only its highest limit");
    }
}

#[test]
fn the_summary_is_true_of_every_dialect_whole_paired_or_damaged() {
    with_engine(|engine| {
        let holds = |headers: &[u8]| {
            let raw = [headers, b"\n", RECEIVED.as_bytes(), REST.as_bytes()].concat();
            let explanation = engine.explain(raw, headers.len().is_multiple_of(2));
            explanation.is_ok_and(|explanation| {
                assert_true_of(&explanation);
                explanation.gateway().is_some()
            })
        };
        let pairs = SAMPLES.windows(2).map(|pair| pair.join("\n"));
        let whole: Vec<_> = pairs
            .chain(SAMPLES.iter().map(|one| one.to_string()))
            .collect();
        let spoken = whole.iter().filter(|headers| holds(headers.as_bytes()));
        assert!(spoken.count() > SAMPLES.len());
        fuzz::check(&whole, 600, holds);
        for raw in fuzz::mail().into_iter().take(40) {
            assert_true_of(&engine.explain(raw, true).unwrap());
        }
    });
}
