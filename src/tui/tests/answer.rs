//! The answer, what is folded below it, and finding, copying and saving.

use super::*;

#[test]
fn every_answer_fits_the_smallest_usual_window() {
    let mut screen = Screen::new(80, 24);
    screen.press("E");
    for _ in 0..screen.app.list.len() {
        let text = screen.text();
        let starting = |signs: &[&str]| {
            let is_match = |line: &&str| signs.iter().any(|sign| line.starts_with(sign));
            text.lines().filter(is_match).count()
        };
        assert_eq!(starting(&[" ● "]), 1, "{text}");
        assert!(starting(&[" ✓ ", " ✗ ", " · "]) <= 3, "{text}");
        assert_eq!(starting(&["   ["]), 1, "{text}");
        screen.press("j");
    }
}

#[test]
fn the_next_step_names_a_key_that_works() {
    let mut screen = Screen::new(80, 24);
    screen
        .filter("rule:DBL_LINK_HARMFUL")
        .until("[P] report it as phishing");
    assert!(!screen.text().contains("[r]"));
    screen
        .filter("from:billing@")
        .until("[r] release it")
        .press("r")
        .until("Released 1 message");
}

#[test]
fn what_is_folded_opens_with_a_click_or_all_at_once() {
    let mut screen = Screen::new(120, 120);
    screen.filter("from:billing@").until("+ Stages");
    let hidden = ["Without SPF_FAIL", "DKIM_ALIGNED", " fired, "];
    assert!(
        !hidden.iter().any(|it| screen.text().contains(it)),
        "{}",
        screen.text()
    );
    screen.click("The answer in full").until(hidden[0]);
    screen.press("enter");
    assert!(!screen.text().contains(hidden[0]));
    screen.press("e");
    let lines = screen.app.detail.page.lines.iter();
    let page: String = lines.map(|line| line.text()).collect();
    assert!(hidden.iter().all(|it| page.contains(it)), "{page}");
}

#[test]
fn going_down_shows_every_line_of_an_open_page() {
    let mut screen = Screen::new(80, 16);
    screen.filter("from:billing@").press("enter e g");
    let mut unseen = 0;
    for _ in 0..screen.app.detail.page.lines.len() {
        assert!(screen.app.detail.scroll <= unseen, "{}", screen.text());
        unseen = screen.app.detail.scroll + screen.app.page_height();
        screen.press("j");
    }
    assert_eq!(unseen, screen.app.detail.page.lines.len());
}

#[test]
fn search_works_in_every_tab_and_inside_folds() {
    let mut screen = Screen::new(80, 24);
    screen
        .filter("from:billing@")
        .press("F")
        .write("EXAMPLE.NET")
        .press("enter");
    for tab in ["1", "2", "3", "4", "6"] {
        let text = screen.press(tab).text();
        assert!(
            text.contains(" 1 of ") && text.contains("example.net"),
            "{text}"
        );
        assert!(screen.marked().starts_with("example.net"));
    }
    screen.press("n").until(" 2 of ").press("N").until(" 1 of ");
    screen
        .press("5 /")
        .write("application/pdf")
        .until(" 1 of 1");
    screen
        .press("ctrl-u")
        .write("no such words")
        .until("not in this tab")
        .press("esc");
    assert_eq!(screen.marked(), "");
    screen
        .press("1 /")
        .write("DKIM_ALIGNED")
        .until("own domain signed it");
}

#[test]
fn headers_lead_with_the_verdict_and_cut_codes_until_unfolded() {
    let code = "c2lnbmF0dXJlIDAxMjM0NTY3ODkgc2lnbmF0dXJlIDAxMjM0NTY3ODk";
    let headers = "Received: by mx.example.org\nX-Spam-Status: Yes, score=6 required=5";
    let mut screen = files::opened(&format!(
        "X-Token: {code}\nFrom: a@example.net\n{headers}\n\nHello\n"
    ));
    screen.press("enter 2").until("X-Token: c2ln");
    let text = screen.text();
    assert!(
        text.find("X-Spam-Status:") < text.find("X-Token:") && !text.contains(code),
        "{text}"
    );
    screen.press("e").until(code);
}

#[test]
fn only_a_sign_of_danger_makes_spam_dangerous() {
    let mut screen = Screen::new(80, 24);
    screen
        .filter("rule:DBL_LINK_HARMFUL")
        .until("looks like phishing");
    screen
        .filter("local:SELLS_PILLS")
        .until("It looks like spam")
        .until("[s] report it");
}
