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

fn sure(uid: u32) -> Row {
    let mut row = row(uid, uid as u8, "x@example.com", 30.0);
    row.digest = Some(Digest(uid.into()));
    row.rating.as_mut().unwrap().probability = Some(0.9999);
    row
}

#[test]
fn a_sweep_spares_all_that_is_in_any_doubt() {
    let doubts: [fn(&mut Row); 8] = [
        |row| row.marks.for_review = true,
        |row| row.marks.is_valued = true,
        |row| row.claims_known_sender = true,
        |row| row.awaits_dns = true,
        |row| row.digest = None,
        |row| row.rating = None,
        |row| row.rating.as_mut().unwrap().probability = Some(0.98),
        |row| row.from = "hidden@example.com".into(),
    ];
    let mut list = List::default();
    list.set_filter(Filter::parse("-from:hidden").unwrap());
    list.insert(vec![sure(0)]);
    for (doubt, uid) in doubts.into_iter().zip(1..) {
        let mut row = sure(uid);
        doubt(&mut row);
        list.insert(vec![row]);
    }
    list.settle(10);
    assert_eq!(
        Vec::from_iter(list.sweepable(Sweepable::Yes)),
        [&Id::Uid(0)]
    );
    assert_eq!((list.triage.sure, list.triage.sure_after_dns), (1, 1));
}

#[test]
fn the_latest_listing_decides_a_rows_marks() {
    let mut list = List::default();
    let valued = Marks {
        is_valued: true,
        is_new: true,
        ..Marks::default()
    };
    for (marks, counts) in [
        (valued, (1, 0)),
        (Marks::default(), (0, 1)),
        (valued, (1, 0)),
    ] {
        list.keep_only(HashMap::from_iter([(Id::Uid(1), marks)]), []);
        list.insert(vec![sure(1)]);
        list.settle(10);
        assert_eq!((list.triage.new, list.triage.sure), counts);
        assert_eq!(list.current().unwrap().marks, marks);
    }
}

#[test]
fn the_dividing_line_scrolls_with_the_rows() {
    let mut list = List {
        is_junk: true,
        ..List::default()
    };
    list.insert((0..9).map(|at| row(at, at as u8, "", at.into())).collect());
    list.settle(3);
    for position in (0..9).chain((0..9).rev()) {
        list.go_to(position);
        list.settle(3);
        assert!(list.in_view().take(3).any(|it| it == Some(position)));
    }
    assert_eq!(list.in_view().position(|it| it.is_none()), Some(5));
    list.set_order(Order::Newest);
    list.settle(3);
    assert_eq!(list.triage.divide, None);
}
