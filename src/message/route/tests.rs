use crate::message::{Message, Route, Trust};

const OUTSIDE: &str =
    "from h.example.net (h.example.net [203.0.113.9]) by mx.example.com with ESMTP";
const FORGED: &str =
    "from bank.example.org (bank.example.org [198.51.100.66]) by mx.example.com with ESMTP";

fn route_with(hops: &[&str], trust: &Trust) -> Route {
    let text: String = hops
        .iter()
        .map(|hop| format!("Received: {hop}\n"))
        .collect();
    Message::parse((text + "From: sam@example.net\n\n").into(), trust)
        .unwrap()
        .route
}

fn handover(hops: &[&str]) -> Option<usize> {
    route_with(hops, &Trust::default()).handover
}

#[test]
fn the_providers_own_hops_are_passed() {
    for own in [
        "by 2002:a05:7000:1::1 with SMTP id x",
        "(qmail 1 invoked from network)",
        "from localhost (localhost [127.0.0.1]) by mx.example.com with ESMTP",
        "from a (a [100.64.0.1]) by b with ESMTP",
        "from a (a [IPv6:fd00::1]) by b with ESMTP",
        "from mx.example.com ([192.0.2.1]) by store.example.com with LMTPA",
        "from pop.example.com [192.0.2.1] by localhost with POP3 (fetchmail-6.4.37)",
        "from a (mx.example.com [192.0.2.1]) by store.example.com with ESMTP",
        "from a.prod.outlook.com (2603:10a6::1) by b.prod.outlook.com with Microsoft SMTP Server",
    ] {
        let route = route_with(&[own, OUTSIDE, FORGED], &Trust::default());
        assert_eq!(route.handover, Some(1), "{own}");
        let trusted: Vec<_> = route.hops.iter().map(|hop| hop.trusted).collect();
        assert_eq!(trusted, [true, true, false]);
    }
}

#[test]
fn looking_like_the_provider_is_not_enough() {
    for stranger in [
        "from mx.example.com (unknown [192.0.2.1]) by store.example.com with ESMTP",
        "from mx.example.com (192.0.2.1) by store.example.com with ESMTP",
        "from a (mx.example.com [192.0.2.1] (may be forged)) by store.example.com with ESMTP",
        "from mx.example.com (HELO a) (192.0.2.1) by store.example.com with SMTP",
        "from a (gw-192-0-2-1.example.com [192.0.2.1]) by mx.example.com with ESMTP",
        "from a (vps7.example.com [192.0.2.1]) by mx.example.com with ESMTP",
        "from a (localhost [192.0.2.1]) by localhost with ESMTP",
        "from =?utf-8?q?a_(a_[10.0.0.1])_by_b?= (unknown [192.0.2.1]) by mx.example.com",
        "from a.prod.outlook.com (2603:10a6::1) by b.mail.protection.outlook.com with SMTP",
    ] {
        assert_eq!(handover(&[stranger, FORGED]), Some(0), "{stranger}");
    }
}

#[test]
fn a_user_of_the_same_provider_is_outside() {
    let gmail = "from a (mail-a.google.com. [192.0.2.1]) by mx.google.com with SMTPS";
    assert_eq!(
        handover(&[gmail, "from b (b [192.0.2.2]) by mx.google.com"]),
        Some(0)
    );
    let relay = "from a (smtp.example.com [192.0.2.1]) by mx.example.com with ESMTP";
    let login = "from b (b [192.0.2.2]) by smtp.example.com with ESMTPSA";
    assert_eq!(handover(&[relay, login, FORGED]), Some(0));
}

#[test]
fn no_origin_is_guessed() {
    assert_eq!(handover(&[]), None);
    assert_eq!(
        handover(&[
            "from a (a [10.0.0.1]) by mx.example.com with ESMTPSA",
            FORGED
        ]),
        None
    );
    assert_eq!(
        handover(&["from a.example.net by mx.example.com with SMTP", FORGED]),
        None
    );
}

#[test]
fn the_user_can_correct_the_choice() {
    let networks = vec!["203.0.113.0/24".parse().unwrap()];
    let mut trust = Trust {
        networks,
        outside: Vec::new(),
    };
    assert_eq!(route_with(&[OUTSIDE, FORGED], &trust).handover, Some(1));
    trust.outside.push("203.0.113.9/32".parse().unwrap());
    assert_eq!(route_with(&[OUTSIDE, FORGED], &trust).handover, Some(0));
}

#[test]
fn delays_are_signed_and_arrival_is_the_handover() {
    let hops = [
        "by store; 14 May 2024 10:00:30 +0000",
        "by undated",
        &format!("{OUTSIDE}; 14 May 2024 12:00:00 +0200"),
        &format!("{FORGED}; 14 May 2024 10:00:05 +0000"),
    ];
    let route = route_with(&hops, &Trust::default());
    let delays: Vec<_> = route.hops.iter().map(|hop| hop.delay).collect();
    assert_eq!(delays, [Some(30), None, Some(-5), None]);
    assert_eq!(route.arrived(), Some(1_715_680_800));
}

const GATEWAY: &str = "from gate.example.net ([192.0.2.10]) by mx.example.com with ESMTP";

fn behind_gateway(hops: &[&str]) -> Route {
    let trust = Trust {
        networks: vec!["192.0.2.0/24".parse().unwrap()],
        outside: Vec::new(),
    };
    route_with(&[&[GATEWAY], hops].concat(), &trust)
}

#[test]
fn a_gateway_that_records_no_address_vouches_for_nobody() {
    for silent in [
        "from mail.example.org by gate.example.net with ESMTP",
        "from desktop by gate.example.net with ESMTP",
        "from localhost by gate with SMTP",
        "from gate.example.net by gate.example.net",
        "from [192.0.2.11] by gate.example.net with ESMTP",
        "from 10.0.0.1 by gate.example.net with ESMTP",
        "from desktop by gate.example.net with ESMTPSA",
        "by gate.example.net with ESMTP id 1",
    ] {
        for forged in [&[][..], &[FORGED], &[GATEWAY]] {
            let route = behind_gateway(&[&[silent], forged].concat());
            assert!(!route.began_inside && route.handover.is_none(), "{silent}");
            assert_eq!(route.entry(), Some(&route.hops[1]), "{silent}");
            assert!(route.hops[2..].iter().all(|hop| !hop.trusted), "{silent}");
        }
    }
}

#[test]
fn mail_began_inside_only_if_its_first_client_is_shown() {
    assert!(behind_gateway(&[]).began_inside);
    for first in [
        "from desk (desk [10.0.0.5]) by gate.example.net with ESMTPSA",
        "by gate.example.net (Postfix, from userid 0) id 1",
        "from root by gate.example.net with local (Exim 4.96)",
        "(from root@localhost) by gate.example.net (8.15.2/8.15.2/Submit) id 1",
        "(qmail 1 invoked by uid 0)",
    ] {
        assert!(behind_gateway(&[first]).began_inside, "{first}");
    }
    for first in [
        "by gate.example.net id 1",
        "(qmail 1 invoked from network)",
        "from localhost by gate.example.net with SpamAssassin (version 4.0.0)",
    ] {
        assert!(!behind_gateway(&[first]).began_inside, "{first}");
    }
    let greeted = ["from desktop by mx.example.com with ESMTP", GATEWAY];
    let trust = Trust {
        networks: vec!["192.0.2.0/24".parse().unwrap()],
        outside: Vec::new(),
    };
    assert!(!route_with(&greeted, &trust).began_inside);
}

#[test]
fn a_trusted_forwarders_own_machines_are_passed() {
    let google = [
        "by mail-a.google.com with SMTP id 1",
        "by 2002:a05:7000:1::1 with SMTP id x",
        OUTSIDE,
    ];
    assert_eq!(behind_gateway(&google).handover, Some(3));
}

#[test]
fn only_the_users_own_filter_wraps_mail() {
    const FILTER: &str = "from localhost by mx.example.com with SpamAssassin (version 4.0.0)";
    let is_wrapped = |hops: &[&str]| route_with(hops, &Trust::default()).is_wrapped;
    let relay = "from a (mx.example.com [192.0.2.1]) by store.example.com with ESMTP";
    let pickup = "by mx.example.com (Postfix, from userid 5001) id 1";
    assert!(is_wrapped(&[FILTER]) && is_wrapped(&[FILTER, OUTSIDE]));
    assert!(is_wrapped(&[relay, pickup, FILTER]) && behind_gateway(&[FILTER]).is_wrapped);
    for above in [
        OUTSIDE,
        "from desktop by mx.example.com with ESMTP",
        "from a (a [10.0.0.1]) by mx.example.com with ESMTPSA",
    ] {
        assert!(!is_wrapped(&[above, FILTER]), "{above}");
    }
}

#[test]
fn exchange_handing_mail_to_itself_is_passed() {
    let handover = |client: &str, via: &str| {
        let hop = format!(
            "from {client} by ex.example.com (2001:db8::5) with Microsoft SMTP Server (TLS) id 15.0.1{via}"
        );
        route_with(&[&hop, OUTSIDE], &Trust::default()).handover
    };
    assert_eq!(handover("ex.example.com (2001:db8::5)", ""), Some(1));
    assert_eq!(
        handover("ex2.example.com (2001:db8::6)", " via Mailbox\n Transport"),
        Some(1)
    );
    for greeting in ["ex.example.com", "[2001:db8::5]", "x via Mailbox Transport"] {
        let client = format!("{greeting} (198.51.100.9)");
        assert_eq!(
            handover(&client, " via Frontend Transport"),
            Some(0),
            "{greeting}"
        );
    }
}
