//! Reports, and the allow and block lists.

use super::*;

#[test]
fn a_report_is_previewed_confirmed_and_remembered() {
    let mut screen = Screen::new(80, 24);
    screen
        .press("s")
        .until("postmaster@example.org")
        .press("esc H")
        .until("Nothing has been reported");
    screen
        .press("s")
        .write("Never asked for")
        .until("Reason: Never asked for");
    screen.press("ctrl-o end").until("[x] headers only");
    screen
        .press("enter")
        .until("Put 1 report for postmaster@example.org in Drafts");
    assert_eq!(screen.count("Drafts"), 1);
    screen
        .press("H")
        .until("drafted")
        .press("enter")
        .until("Drafts for postmaster@example.org");
}

#[test]
fn one_key_releases_allows_and_reports() {
    let mut screen = Screen::new(80, 24);
    let inbox = screen.count("INBOX");
    screen.press("f").until("Allow the sender");
    assert_eq!(screen.count("INBOX"), inbox + 1);
    screen
        .press("1")
        .until("Preview of the false-positive report")
        .press("enter")
        .until("in Drafts");
    assert!(screen.workspace.store().unwrap().senders().unwrap()[0].allowed);
}

#[test]
fn a_list_change_rescores_and_a_whitelist_request_needs_a_reason() {
    let mut screen = Screen::new(100, 40);
    screen
        .press("b 1")
        .filter("rule:BLOCKED_SENDER")
        .until("1 of ");
    screen.press("w 1").until("Ask the postmaster too?");
    screen.press("p enter").until("type a reason first");
    screen
        .write("Our supplier")
        .press("enter")
        .until("Put 1 report");
}

#[test]
fn typing_ahead_of_a_preview_runs_no_commands() {
    let mut screen = Screen::new(80, 24);
    let junk = screen.count("Junk");
    for name in ["s", "d", "r"] {
        screen.handle(Event::Input(Input::Key(keys::parse(name).unwrap())));
    }
    screen.until("Preview of the spam report");
    assert_eq!(screen.count("Junk"), junk);
}

#[test]
fn the_allow_list_is_exported_for_gmail() {
    let mut screen = Screen::new(80, 24);
    let path = screen.workspace.home.data.join("gmail-filters.xml");
    screen.press("X").until("nothing for Gmail").press("esc");
    assert!(!path.exists());
    screen.filter("from:billing@").press("w 1 esc X");
    screen.until("Saved filters for 1 sender").until("forger");
    let filters = std::fs::read_to_string(path).unwrap();
    assert!(filters.contains("billing@example.net"));
}

#[test]
fn a_letter_to_the_sender_is_previewed_and_moves_nothing() {
    let mut screen = Screen::new(80, 24);
    let junk = screen.count("Junk");
    screen
        .filter("from:news@north")
        .press("L")
        .until("Preview of the letter");
    screen
        .until("To:      news@north")
        .press("enter")
        .until("in Drafts");
    assert_eq!([screen.count("Junk"), screen.count("Drafts")], [junk, 1]);
}
