use super::parse;
use crate::fuzz::Target;

/// Address, greeting and reverse name; `-` is absent, and `!` a lookup that found nothing.
fn client(value: &str) -> String {
    let hop = parse(value, 0);
    let absent = if hop.reverse_name_missing { "!" } else { "-" };
    format!(
        "{} {} {}",
        hop.ip.map_or("-".into(), |ip| ip.to_string()),
        hop.helo.as_deref().unwrap_or("-"),
        hop.reverse_name.as_deref().unwrap_or(absent)
    )
}

const CLIENTS: &str = "\
from h.example (r.example [192.0.2.1]) by mx (Postfix) => 192.0.2.1 h.example r.example
from [10.0.0.1] (unknown [192.0.2.1]:2525) by mx (Postfix) => 192.0.2.1 [10.0.0.1] !
from h (r.example [IPv6:2001:db8::1]) by mx => 2001:db8::1 h r.example
from h (IDENT:[10.0.0.1]@r.example [192.0.2.1] (may be forged)) by mx => 192.0.2.1 h r.example
from h (root@[192.0.2.1]) by mx (8.15.2/8.15.2) => 192.0.2.1 h !
from r.example ([192.0.2.1]:41 helo=[10.0.0.1]) by mx with smtp (Exim 4) => 192.0.2.1 [10.0.0.1] r.example
from [192.0.2.1] (port=41 helo=[10.0.0.1]) by mx with smtp (Exim 4) => 192.0.2.1 [10.0.0.1] !
from [192.0.2.1] (helo=h ident=x [10.0.0.1]) by mx with smtp (Exim 4) => 192.0.2.1 h !
from r.example ([192.0.2.1]) by mx with smtp (Exim 4) => 192.0.2.1 r.example r.example
from unknown (HELO 10.0.0.1) (sam@192.0.2.1) by mx with SMTP => 192.0.2.1 10.0.0.1 !
from r.example (HELO h) ([192.0.2.1]) by mx with ESMTP => 192.0.2.1 h r.example
from h.example (2001:db8::1) by mx (10.0.0.2) with Microsoft SMTP Server => 2001:db8::1 h.example -
from ?IPv6:::ffff:10.0.0.1? (r.example. [192.0.2.1]) by mx.google.com => 192.0.2.1 ?ipv6:::ffff:10.0.0.1? r.example
from 127.0.0.1 (EHLO h.example) (192.0.2.1) by mta with SMTP => 192.0.2.1 h.example -
from 192.0.2.1 (EHLO h.example) by 10.0.0.2 with SMTPs => 192.0.2.1 h.example -
from [192.0.2.1] (account sam HELO [10.0.0.1]) by mx (CommuniGate Pro) => 192.0.2.1 [10.0.0.1] -
from h ([::ffff:192.0.2.1]) (AUTH: LOGIN sam) by mx with esmtp => 192.0.2.1 h -
from h.example [192.0.2.1] by mx with ESMTP (SMTPD32-7.04) => 192.0.2.1 h.example -
from h.example([192.0.2.1:25])by mx => 192.0.2.1 h.example -
from h (r.example[192.0.2.1]) by mx => 192.0.2.1 h r.example
by mx from h (192.0.2.1) => 192.0.2.1 h -
from a([10.0.0.1])\" (unknown [192.0.2.1]) by mx for <\"a\"@b> => 192.0.2.1 a([10.0.0.1] !
from by (unknown [192.0.2.1]) by mx => 192.0.2.1 by !
from a with LMTP (r.example [192.0.2.1]) by mx => 192.0.2.1 a r.example
by 2001:db8::1 with SMTP id x => - - -
(from sam@localhost) by mx (8.15.2/8.15.2) => - - -";

#[test]
fn the_observed_address_is_kept_apart_from_the_greeting() {
    for (value, expected) in CLIENTS.lines().filter_map(|line| line.split_once(" => ")) {
        assert_eq!(client(value), expected, "{value}");
    }
}

#[test]
fn the_other_clauses_are_read() {
    let hop = parse(
        "from h (r.example [192.0.2.1]) (using TLSv1.3 with cipher TLS_AES_256_GCM_SHA384 \
         (256/256 bits)) by MX.example.com (Postfix) with ESMTPSA id 4A for <ada@example.com>; \
         Tue, 14 May 2024 10:00:00 +0000 (UTC) (envelope-from sam@example.net)",
        3,
    );
    assert_eq!(hop.by.as_deref(), Some("mx.example.com"));
    assert_eq!(hop.protocol.as_deref(), Some("ESMTPSA"));
    assert_eq!(hop.tls.as_deref(), Some("TLS 1.3"));
    assert_eq!(hop.recipient.as_deref(), Some("ada@example.com"));
    assert_eq!(hop.envelope_from.as_deref(), Some("sam@example.net"));
    assert_eq!(hop.time, Some(1_715_680_800));
    assert!(hop.authenticated && hop.reverse_name_confirmed);
}

#[test]
fn tls_is_found_in_each_servers_wording() {
    for (with, expected) in [
        (
            "esmtps (TLS1.2) tls TLS_ECDHE_RSA (Exim 4.96)",
            Some("TLS 1.2"),
        ),
        (
            "Microsoft SMTP Server (version=TLS1_2, cipher=X)",
            Some("TLS 1.2"),
        ),
        ("ESMTPS (TLSv1:AES256-SHA:256)", Some("TLS 1.0")),
        ("ESMTP/TLS/AES256-SHA", Some("TLS")),
        ("(AES256-SHA encrypted) SMTP", Some("TLS")),
        ("ESMTP id TLSQ1", None),
    ] {
        let hop = parse(&format!("from h by mx with {with}"), 0);
        assert_eq!(hop.tls.as_deref(), expected, "{with}");
    }
}

#[test]
fn a_date_needs_no_semicolon() {
    for value in [
        "by filter1 with SMTP id f-1 2024-05-14 10:00:00.757045452 +0000 UTC m=+349867.49",
        "from h (unknown) by pod (SG) with HTTP id 7 Tue, 14 May 2024 10:00:00.120 +0000 (UTC)",
    ] {
        assert_eq!(parse(value, 0).time, Some(1_715_680_800), "{value}");
    }
}

pub fn fuzz_target() -> Target {
    let dated = |line: &str| {
        let (value, _) = line.split_once(" => ").unwrap();
        format!(
            "{value} (version=TLS1_3) with ESMTPSA (envelope-from <a@example.net>) for <b@example.org>; Tue, 14 May 2024 10:00:05 +0200 (CEST)"
        )
    };
    Target::new(
        &CLIENTS.lines().map(dated).collect::<Vec<_>>(),
        move |bytes| {
            let value = String::from_utf8_lossy(bytes);
            let (hop, lower) = (parse(&value, 0), value.to_ascii_lowercase());
            for name in [&hop.helo, &hop.reverse_name, &hop.by]
                .into_iter()
                .flatten()
                .filter(|name| name.is_ascii())
            {
                assert!(lower.contains(&name.to_ascii_lowercase()), "{name}");
            }
            hop.ip.is_some()
        },
    )
}

#[test]
fn fuzzed_lines_give_only_what_they_hold() {
    fuzz_target().check(5_000);
}
