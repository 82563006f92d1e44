use super::*;
use crate::engine::Engine;

/// 24 December 2026.
const NOW: i64 = 1_798_070_400;

fn rows<const N: usize>(mails: [String; N]) -> [Row; N] {
    let (workspace, _folder) = crate::setup::demo::workspace().unwrap();
    let engine = Engine::new(&workspace, None).unwrap();
    let entry = Entry {
        id: Id::Uid(1),
        size: 0,
        arrived: Some(NOW),
        flags: vec!["\\Seen".into()],
    };
    mails.map(|mail| {
        let explanation = engine.explain_at_once(mail.into(), true);
        Row::new(&entry, None, explanation.as_ref())
    })
}

fn from(sender: &str) -> String {
    format!("From: {sender}\nTo: ada@example.org\nSubject: Hello\n\nHello.\n")
}

fn drawn(row: &Row, width: usize) -> String {
    let mut contents = Contents::default();
    contents.note(row);
    let columns = Columns::for_folder(contents, width, NOW);
    let line = columns.line(row);
    assert_eq!([line.width(), columns.headings().width()], [width; 2]);
    line.text()
}

#[test]
fn no_name_pushes_out_the_domain_or_poses_as_it() {
    let senders = [
        "\"bank.example\" <a@mail.evil.test>".into(),
        "\"service@bank.example\" <a@evil.test>".into(),
        "\"service＠bank.example\u{202e}\u{200b}\" <a@evil.test>".into(),
        format!("\"{}\" <a@evil.test>", "שלום 銀行 ".repeat(90)),
        "<bank.example@bank.example.evil.test>".into(),
        format!("<{}@bank.example.evil.test>", "a".repeat(387)),
    ];
    for row in rows(senders.map(|sender| from(&sender))) {
        for width in 36..200 {
            let line = drawn(&row, width);
            assert!(line.contains("@evil.test "), "{line}");
            assert_eq!(line.matches(['@', '＠']).count(), 1, "{line}");
            assert!(!line.contains("bank.ex") || line.contains('“'), "{line}");
        }
    }
}

#[test]
fn a_domain_is_ascii_and_keeps_both_ends() {
    let [cyrillic, hidden, wide, long, none] = rows(
        [
            "a@bаnk.example",
            "a@ba\u{200b}nk.example",
            "a@ｂank.example",
            "a@not-at-all-the-real-and-honest-bank.example",
            "=?utf-8?q?service=40bank.example?=",
        ]
        .map(from),
    );
    assert!(cyrillic.shown_domain().starts_with("@xn--bnk-"));
    assert_eq!(hidden.shown_domain(), "@ba?nk.example");
    assert_eq!(wide.shown_domain(), "@?ank.example");
    let cut = sender::cell("Bank", &long.shown_domain(), 22);
    assert_eq!(cut.text(), "@not-at…t-bank.example");
    assert_eq!(none.shown_domain(), "(no domain)");
    let piped = Columns::for_pipe().line(&long).text();
    assert!(piped.starts_with("none ") && piped.contains(&format!(" {} Hello", long.from)));
}

#[test]
fn old_dates_have_their_year_and_empty_columns_go() {
    let [mut row] = rows([from("Sam <sam@example.net>")]);
    assert!(drawn(&row, 76).ends_with("24 Dec "));
    for (date, year) in [(NOW - 365 * 86_400, "2025"), (NOW + 30 * 86_400, "2027")] {
        row.date = Some(date);
        assert!((50..200).all(|width| drawn(&row, width).contains(year)));
    }
    assert!(drawn(&row, 76).starts_with(row.rating.unwrap().leaning.word()));
    row.gateway = Some(Gateway {
        figure: "65%".into(),
        ..Gateway::default()
    });
    assert!(drawn(&row, 76).starts_with("rated 65% "));
}

#[test]
fn the_main_reason_is_the_most_prominent_on_our_side() {
    let [mut row] = rows([from("sam@example.net")]);
    let hit = |(name, weight, is_vague): (&str, f64, bool)| Weighted {
        rule: Arc::new(About {
            meaning: Some(name.into()),
            is_vague,
            ..About::default()
        }),
        weight,
        strength: 1.0,
    };
    let hits = [
        ("vague", 9.0, true),
        ("bad", 2.0, false),
        ("good", -3.0, false),
    ];
    row.hits = hits.map(hit).into();
    for (leaning, reason) in [(Leaning::Spam, "bad"), (Leaning::Wanted, "good")] {
        row.rating.as_mut().unwrap().leaning = leaning;
        assert_eq!(row.main_reason(), Some(reason));
        assert!(drawn(&row, 116).contains(reason) && !drawn(&row, 76).contains(reason));
    }
}

#[test]
fn pictures_in_the_text_and_signatures_are_no_attachments() {
    let mail = |(whole, part, disposition)| {
        format!(
            "From: a@example.net\nContent-Type: multipart/{whole}; boundary=b\n\n\
             --b\nContent-Type: text/html\n\n<p>Hello\n\
             --b\nContent-Type: {part}\nContent-Disposition: {disposition}; filename=a\n\nAAAA\n--b--\n"
        )
    };
    let kinds = [
        ("mixed", "image/png", "inline"),
        ("related", "image/png", "attachment"),
        ("signed", "application/pgp-signature", "attachment"),
        ("mixed", "image/png", "attachment"),
        ("mixed", "application/pdf", "inline"),
    ];
    let marked = rows(kinds.map(mail)).map(|row| row.has_attachment);
    assert_eq!(marked, [false, false, false, true, true]);
}
