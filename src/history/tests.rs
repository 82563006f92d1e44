use super::*;
use crate::message::Message;

const SOUND: &str = "dkim=pass header.d=example.net; spf=pass smtp.mailfrom=a@example.net; dmarc=pass header.from=example.net";
const FORGED: &str = "spf=fail smtp.mailfrom=a@example.net; dmarc=fail header.from=example.net";
const BY_SERVICE: &str = "dkim=pass header.d=example.com; spf=pass smtp.mailfrom=a@example.com";
const HOME: &str = "out.example.net [203.0.113.20]";

fn traits(server: &str, results: &str, body: &str) -> Traits {
    let text = format!(
        "Authentication-Results: mx.example.org; {results}\n\
         Received: from out ({server}) by mx.example.org (Postfix); 14 May 2026 10:00:00 +0000\n\
         From: news@example.net\n\n{body}\n"
    );
    Sighting::of(&Message::from_text(&text)).unwrap().traits
}

fn usual() -> Traits {
    traits(HOME, SOUND, "")
}

fn beside(this: &Traits, delivered: impl IntoIterator<Item = Traits>) -> SenderHistory {
    let others = delivered.into_iter().map(|it| (Fate::Delivered, it));
    SenderHistory::of(this, &Vec::from_iter(others))
}

#[test]
fn a_new_network_is_unusual_for_one_server_but_not_within_a_pool() {
    let from = |server: &str| traits(server, SOUND, "");
    let pool = || (1..7).map(|n| from(&format!("out.example.net [2001:db8:{n}::1]")));
    let sibling = from("out.example.net [198.51.100.9]");
    let stranger = from("out.example.com [198.51.100.9]");
    let is_moved = |it: SenderHistory| matches!(it.differences[..], [Difference::Network { .. }]);
    assert!(is_moved(beside(&sibling, vec![usual(); 6])));
    assert!(is_moved(beside(&stranger, pool())));
    assert_eq!(beside(&sibling, pool()).differences, []);
    assert_eq!(beside(&sibling, vec![usual(); 2]).differences, []);
    let nearby = from("out.example.net [2001:db8:9::1]");
    let settled = vec![from("out.example.net [2001:db8:1::1]"); 6];
    assert_eq!(beside(&nearby, settled).differences, []);
    let neighbour = from("out.example.net [203.0.113.99]");
    assert_eq!(beside(&neighbour, vec![usual(); 6]).differences, []);
}

#[test]
fn new_links_are_unusual_only_where_links_seldom_change() {
    let linking = |n: u8| traits(HOME, SOUND, &format!("See https://www.site{n}.example/"));
    assert_eq!(
        beside(&linking(9), [1; 4].map(linking)).differences,
        [Difference::Links(vec!["www.site9.example".into()])]
    );
    assert_eq!(beside(&linking(9), (1..5).map(linking)).differences, []);
}

#[test]
fn a_signature_is_missed_only_if_it_was_always_there() {
    let this = traits(HOME, BY_SERVICE, "");
    let changed = Difference::Signature {
        now: vec!["example.com".into()],
        usual: vec!["example.net".into()],
    };
    let history = beside(&this, vec![usual(); 3]);
    assert_eq!(history.differences, [Difference::Unproven, changed]);
    let history = beside(&this, [usual(), usual(), this.clone()]);
    assert_eq!(history.differences, []);
    assert_eq!(history.standing, Standing::Unproven);
}

#[test]
fn a_first_attachment_and_a_long_silence_are_noticed() {
    const DAY: i64 = 86_400;
    let on = |day: i64| Traits {
        time: Some(day * DAY),
        ..usual()
    };
    let this = Traits {
        has_attachment: true,
        ..on(100)
    };
    let silence = Difference::Silence {
        length: 86 * DAY,
        longest_before: 7 * DAY,
    };
    let weekly = beside(&this, [0, 7, 14].map(on));
    assert_eq!(weekly.differences, [Difference::Attachment, silence]);
    assert_eq!(beside(&on(270), [0, 90, 180].map(on)).differences, []);
}

#[test]
fn forgeries_neither_get_credit_nor_join_the_senders_past() {
    let forged = traits("out.example.net [192.0.2.66]", FORGED, "");
    let others = [
        (Fate::Delivered, usual()),
        (Fate::Delivered, forged.clone()),
        (Fate::Junked, forged.clone()),
    ];
    let real = SenderHistory::of(&usual(), &others);
    assert_eq!((real.delivered, real.junked), (1, 0));
    let quiet = traits("out.example.net [192.0.2.66]", BY_SERVICE, "");
    for this in [&forged, &quiet, &traits(HOME, FORGED, "")] {
        assert_eq!(SenderHistory::of(this, &others).standing, Standing::Doubted);
    }
    // Some real senders fail every time.
    let habitual = beside(&forged, vec![forged.clone(); 3]);
    assert_eq!(habitual.standing, Standing::Unproven);
}
