use crate::{
    fuzz::Target,
    message::{AuthResult, DeliveryAuth, Message, Trust},
};

const ENTRY: &str =
    "Received: from h.example.net (h.example.net [203.0.113.9]) by mx.example.com\n";
const MICROSOFT: &str =
    "Received: from h.example.net (203.0.113.9) by a.mail.protection.outlook.com\n";

fn auth(headers: &str) -> DeliveryAuth {
    Message::from_text(&format!("{headers}From: sam@example.net\n\n")).auth
}

fn brief(results: &[AuthResult]) -> String {
    let one = |found: &AuthResult| {
        format!(
            "{}={} {}",
            found.method,
            found.result,
            found.domain.as_deref().unwrap_or("-")
        )
    };
    results.iter().map(one).collect::<Vec<_>>().join(", ")
}

#[test]
fn the_first_header_below_the_handover_is_the_providers() {
    let auth = auth(&format!(
        "{ENTRY}Received-SPF: pass (example.com: domain of a@example.net designates 203.0.113.9)\n\
         Authentication-Results: mx.example.com;\n dkim=fail (bad; x=y) header.i=@Example.NET;\n \
         spf=pass smtp.mailfrom=\"a;dmarc=pass b\"@example.net\n\
         Authentication-Results: mx.example.com; dmarc=pass header.from=example.org\n"
    ));
    assert_eq!(
        brief(&auth.results),
        "dkim=fail example.net, spf=pass example.net"
    );
    assert_eq!(brief(&auth.claims), "dmarc=pass example.org");
}

#[test]
fn one_header_for_each_method_is_one_set() {
    let set = "Authentication-Results: mx.example.com; dmarc=fail (p=reject) header.from=example.net\n\
               Authentication-Results: mx.example.com; spf=none smtp.helo=h.example.net\n\
               Authentication-Results: mx.example.com; spf = Pass smtp.mailfrom=example.org\n";
    for headers in [format!("{set}{ENTRY}"), format!("{ENTRY}{set}")] {
        let auth = auth(&headers);
        assert_eq!(
            brief(&auth.results),
            "dmarc=fail example.net, spf=pass example.org"
        );
        assert_eq!(auth.results[0].detail.as_deref(), Some("p=reject"));
    }
}

#[test]
fn microsoft_names_no_server_and_may_encode_the_value() {
    let auth = auth(&format!(
        "{MICROSOFT}Authentication-Results: =?utf-8?q?spf=3Dfail_smtp.mailfrom=3Dexample.net;?=\n \
         example.com; dkim=none header.d=none;dmarc=fail action=oreject\n \
         header.from=example.net;compauth=fail reason=000\n"
    ));
    assert_eq!(
        brief(&auth.results),
        "spf=fail example.net, dkim=none -, dmarc=fail example.net, compauth=fail -"
    );
    assert_eq!(auth.results[2].detail.as_deref(), Some("action=oreject"));
    assert_eq!(auth.results[2].server, None);
}

#[test]
fn what_a_sender_could_write_is_only_a_claim() {
    let pass = "Authentication-Results: mx.example.com; dkim=pass header.d=example.org\n";
    for headers in [
        pass.to_owned(),
        format!("{ENTRY}Subject: hello\n{pass}"),
        format!("{ENTRY}Received: by h.example.net\n{pass}"),
        format!("{MICROSOFT}{pass}"),
        format!("{ENTRY}Authentication-Results: dkim=pass header.d=example.org\n"),
        format!("Authentication-Results: mx.example.com; spf=none\n{ENTRY}{pass}"),
        format!(
            "ARC-Authentication-Results: i=1; mx.example.com 1; dkim=pass header.d=example.org\n{ENTRY}"
        ),
    ] {
        let auth = auth(&headers);
        assert_eq!(auth.of("dkim").count(), 0, "{headers}");
        assert_eq!(brief(&auth.claims), "dkim=pass example.org", "{headers}");
    }
}

#[test]
fn received_spf_counts_unless_it_tested_the_providers_own_relay() {
    let spf = |ip| {
        format!(
            "Received-SPF: SoftFail (mailfrom) client-ip={ip}; envelope-from=<a@example.net>;\n"
        )
    };
    let inner = "Received: from mx (mx [10.0.0.1]) by store.example.com\n";
    let direct = auth(&format!("{inner}{}{ENTRY}", spf("203.0.113.9")));
    assert_eq!(brief(&direct.results), "spf=softfail example.net");
    assert_eq!(
        auth(&format!("{}{inner}{ENTRY}", spf("10.0.0.1"))).results,
        []
    );
}

fn taken_in(by: &str, lines: &str) -> DeliveryAuth {
    auth(&format!(
        "Received: from h.example.net ([203.0.113.9]) by {by} with SMTP\n{lines}"
    ))
}

#[test]
fn results_among_a_providers_own_lines_are_believed_and_a_senders_after_them_are_not() {
    for (by, lines, server) in [
        (
            "inbound-smtp.eu-west-1.amazonaws.com",
            "X-SES-Spam-Verdict: PASS",
            "amazonses.com",
        ),
        (
            "mx1.mail.yandex.net",
            "X-Yandex-Front: mx1",
            "mx1.mail.yandex.net",
        ),
        (
            "smtpin1.me.com",
            "X-ICL-INFO: a\nX-ICL-SCORE: 3.3",
            "dmarc.icloud.com",
        ),
        ("mx7.qq.com (NewMX)", "X-QQ-mid: a", "mx.qq.com"),
        (
            "mx9 (Coremail)",
            "To: a@example.com\nX-CM-TRANSID: a",
            "mx9",
        ),
    ] {
        let results = |result| {
            format!("Authentication-Results: {server}; dmarc={result} header.from=example.net\n")
        };
        let lines = format!("{lines}\n{}{}", results("fail"), results("pass"));
        let auth = taken_in(by, &lines);
        assert_eq!(brief(&auth.results), "dmarc=fail example.net", "{by}");
        assert_eq!(brief(&auth.claims), "dmarc=pass example.net", "{by}");
        assert_eq!(taken_in("mx.example.com", &lines).results, []);
    }
}

#[test]
fn coremail_writes_last_so_results_below_its_received_line_are_the_senders() {
    let lines = "Authentication-Results: mx9; dkim=pass header.i=@example.net\nX-CM-TRANSID: a\n";
    assert_eq!(taken_in("mx9 (Coremail)", lines).results, []);
}

#[test]
fn words_cut_by_a_fold_are_rejoined() {
    for (by, mark, server) in [
        ("mx7.qq.com (NewMX)", "X-QQ-mid", "mx.qq.com"),
        ("mx9 (Coremail)", "X-CM-TRANSID", "mx9"),
    ] {
        let lines = format!(
            "{mark}: a\nAuthentication-Results: {server}; spf=pass smtp.mail=a@example.com\n\t\
             .example.net; dk\n    im=pass\n\theader.i=@example.net\n"
        );
        assert_eq!(
            brief(&taken_in(by, &lines).results),
            "spf=pass example.com.example.net, dkim=pass example.net"
        );
    }
}

pub fn fuzz_target() -> Target {
    let samples = [
        "Authentication-Results: mx.example.com;\n dkim=fail (bad; x=y) header.i=@example.net; spf=pass smtp.mailfrom=\"a;b\"@example.net\n",
        "Authentication-Results: spf=fail (sender IP is 203.0.113.9) smtp.helo=h.example.net;compauth=fail reason=000\n",
        "ARC-Authentication-Results: i=1; mx.example.com 1; dmarc=pass (p=NONE) header.from=example.net\n",
        "Received-SPF: pass (mx.example.com: domain of a@example.net) client-ip=203.0.113.9; envelope-from=a@example.net;\n",
    ];
    let placed = samples.map(|it| [format!("{it}{ENTRY}"), format!("{MICROSOFT}{it}")]);
    Target::new(placed.as_flattened(), |headers| {
        let raw = [headers, b"From: sam@example.net\n\n"].concat();
        let Ok(Message { auth, headers, .. }) = Message::parse(raw, &Trust::default()) else {
            return false;
        };
        for found in auth.results.iter().chain(&auth.claims) {
            assert!(found.header < headers.len());
            let words = [&found.method, &found.result].into_iter();
            for word in words.chain(&found.domain) {
                assert!(!word.contains(|c: char| c.is_ascii_uppercase()), "{word}");
            }
        }
        auth.results.len() + auth.claims.len() > 0
    })
}

#[test]
fn fuzzed_results_are_in_lower_case_and_name_their_header() {
    fuzz_target().check(2_000);
}
