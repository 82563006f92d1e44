use super::*;
use crate::{learn::campaign::CampaignSignature, message::Message, score::Rating};

fn row(uid: u32, text: u8, from: &str, total: f64) -> Row {
    let word = char::from(b'a' + text);
    let message = Message::from_text(&format!("From: a@example.net\nSubject: {word}\n\n{word}\n"));
    let leaning = if total < 5.0 {
        Leaning::Wanted
    } else {
        Leaning::Spam
    };
    let entry = crate::mailbox::Entry {
        id: Id::Uid(uid),
        size: 0,
        arrived: Some(uid.into()),
        flags: Vec::new(),
    };
    let mut row = Row::new(&entry, None, Err(&anyhow::anyhow!("")));
    (row.from, row.subject) = (from.into(), word.into());
    row.rating = Some(Rating {
        total,
        probability: None,
        band: 0,
        leaning,
    });
    row.signature = Some(CampaignSignature::of(&message));
    row
}

fn uids<const N: usize>(uids: [u32; N]) -> [Id; N] {
    uids.map(Id::Uid)
}

#[test]
fn wanted_mail_never_hides_among_its_copies() {
    let mut list = List::default();
    list.insert(vec![
        row(1, 0, "x@example.com", 9.0),
        row(2, 0, "y@example.com", 6.0),
        row(3, 0, "bank@example.net", 1.0),
        row(4, 0, "bank@examp1e.example", 2.0),
    ]);
    list.set_order(Order::Spam);
    list.settle(10);
    assert_eq!(
        list.shown().map(|row| row.id.clone()).collect::<Vec<_>>(),
        uids([2, 4, 3])
    );
    assert_eq!(list.targets(), uids([1, 2]));
}

#[test]
fn a_filter_gives_the_same_rows_whatever_was_typed_before() {
    let mut list = List::default();
    list.insert(vec![
        row(1, 0, "from me@example.com", 9.0),
        row(2, 1, "me@example.net", 6.0),
    ]);
    for (query, matching) in [
        ("me", 2),
        ("me com", 1),
        ("me", 2),
        ("from", 1),
        ("from:", 2),
        ("-m", 0),
        ("-m.", 2),
        ("\"me ", 0),
        ("\"me", 2),
    ] {
        list.set_filter(Filter::parse(query).unwrap());
        list.settle(10);
        assert_eq!(list.matching(), matching, "{query}");
    }
}

#[test]
fn a_late_arrival_is_not_selected_with_its_campaign() {
    let mut list = List::default();
    list.insert(vec![row(1, 0, "", 9.0), row(2, 0, "", 8.0)]);
    list.settle(10);
    list.toggle_current();
    list.insert(vec![row(3, 0, "", 7.0)]);
    list.settle(10);
    assert_eq!(
        (list.selected_at(0), list.targets()),
        ((2, 3), uids([2, 1]).into())
    );
}

#[test]
fn every_message_is_listed_once_and_in_order_whatever_happens() {
    let (mut random, mut list) = (fastrand::Rng::with_seed(3), List::default());
    for _ in 0..600 {
        match random.u8(0..9) {
            0 => list.hide(&list.targets()),
            1 => list.unhide(&[Id::Uid(random.u32(0..60))]),
            2 => list.set_order(Order::ALL[random.usize(0..7)].0),
            3 => drop(list.toggle_campaign()),
            4 => drop(list.toggle_folding()),
            5 => list.go_to(random.usize(0..20)),
            _ => list.insert(vec![row(
                random.u32(0..60),
                random.u8(0..6),
                "",
                random.u8(0..12).into(),
            )]),
        }
        list.settle(5);
        let heads = (0..list.len()).filter(|&line| list.shape(line) != Shape::Member);
        let mut listed: Vec<_> = heads.flat_map(|line| list.shown.at(line)).collect();
        assert_eq!(listed.len(), list.all().count());
        listed.sort();
        assert!(listed.windows(2).all(|pair| pair[0] != pair[1]));
        let every: Vec<_> = (0..list.rows.len()).collect();
        assert_eq!(list.sorted, list.order.merge(&list.rows, &[], &every));
    }
}
