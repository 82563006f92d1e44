//! Loose files: fragments, and mail that carries mail.

use super::*;

pub fn opened(text: &str) -> Screen {
    let (workspace, folder) = crate::setup::demo::workspace().unwrap();
    let path = folder.path().join("paste.eml");
    std::fs::write(&path, text).unwrap();
    Screen::of(
        Session::for_files(&[path]).unwrap(),
        (workspace, folder),
        100,
        40,
    )
}

#[test]
fn a_fragment_is_listed_without_a_score_of_ours() {
    let mut screen = opened("spamd: result: Y 6 - BAYES_99 required_score=5.0");
    screen.until("(a log)").until("BAYES_99");
    assert!(screen.app.list.current().unwrap().rating.is_none());
    assert!(!screen.text().contains("whyspam, now"));
    screen
        .press("enter enter space 2 3 4 5 6 i")
        .until("encloses no other");
}

#[test]
fn a_key_steps_into_an_enclosed_message_and_back() {
    let mut screen = opened(
        "From: ada@example.org\nSubject: Why?\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nCover note\n--b\n\
         Content-Type: message/rfc822\n\nFrom: sam@example.net\nSubject: Seeds\n\nInner words\n--b--\n",
    );
    screen.until("i enclosed").press("4").until("Cover note");
    screen
        .press("i")
        .until("Enclosed message 1 of 1")
        .until("Inner words");
    screen
        .press("esc")
        .until("Cover note")
        .press("i i")
        .until("Cover note");
}
