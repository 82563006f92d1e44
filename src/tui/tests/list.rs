//! Filtering, campaigns, the overview and actions on mail.

use super::*;
use crate::fuzz::Target;

#[test]
fn filters_combine() {
    let mut screen = Screen::new(80, 24);
    let mut count = |query| {
        screen
            .filter(query)
            .app
            .list
            .all()
            .count()
            .min(screen.app.list.len())
    };
    assert_eq!(count("from:billing@ invoice"), 1);
    assert_eq!(count("\"for November\" -from:billing"), 0);
    assert_eq!(count("gateway>17.5"), 2);
    assert_eq!(count("score>5 is:wanted"), 0);
    screen.filter("score>x").until("Give a number");
}

#[test]
fn bulk_actions_undo_step_by_step() {
    let mut screen = Screen::new(80, 24);
    let junk = screen.count("Junk");
    screen
        .filter("from:billing@")
        .press("r")
        .until("Released 1 message to INBOX");
    screen
        .filter("parcel")
        .press("a m")
        .until("Many servers learn")
        .press("m")
        .until("Moved 5 messages to Review");
    assert_eq!(
        (screen.count("Junk"), screen.count("Review")),
        (junk - 6, 5)
    );
    screen.press("u u esc").until(&format!("{junk} messages"));
    assert_eq!((screen.count("Junk"), screen.count("Review")), (junk, 0));
}

#[test]
fn marking_in_place_is_offered_once_and_remembered() {
    let mut screen = Screen::new(80, 24);
    let junk = screen.count("Junk");
    screen
        .press("m v")
        .until("⚑")
        .press("j m")
        .until("Marked 1 message");
    screen.filter("is:marked").until("2 of");
    assert_eq!(screen.count("Junk"), junk);
}

#[test]
fn a_refused_move_brings_its_row_back() {
    let mut screen = Screen::new(80, 24);
    let rows = screen.app.list.len();
    screen
        .press("M")
        .write("Junk")
        .press("up enter")
        .until(" ! ");
    assert_eq!(screen.app.list.len(), rows);
}

#[test]
fn a_campaign_folds_opens_and_goes_as_a_whole() {
    let mut screen = Screen::new(100, 40);
    let junk = screen.count("Junk");
    screen.filter("parcel").until("(5 alike)").until("5 of");
    assert_eq!(screen.app.list.len(), 1);
    assert_eq!(screen.press("E").app.list.len(), 5);
    assert_eq!(screen.press("E e").app.list.len(), 6);
    screen.press("j space").until("◐").until("1 selected");
    screen.press("d").until("Moved 1 message to Trash");
    screen.press("e").until("(4 alike)");
    screen.press("d").until("Moved 4 messages to Trash");
    assert_eq!(screen.count("Junk"), junk - 5);
    screen.press("u u").until("(5 alike)");
    screen.filter("parcel -SP366821641").until("(4 alike)");
}

#[test]
fn each_overview_entry_leads_to_as_many_messages_as_it_counts() {
    let mut screen = Screen::new(80, 24);
    let junk = screen.count("Junk");
    screen.press("O d").until("↓ spam").until("Y0ur parcel");
    assert_eq!(screen.count("Junk"), junk);
    let panels = screen.app.overview.take().unwrap().panels;
    let scored = panels[0].entries.iter().map(|entry| entry.count);
    assert_eq!(scored.sum::<usize>(), junk);
    for panel in &panels[..5] {
        assert!(!panel.entries.is_empty(), "{}", panel.title);
        for entry in panel.entries.iter().take(10) {
            let matching = screen.filter(&entry.query).app.list.matching();
            assert_eq!(matching, entry.count, "{}", entry.query);
        }
    }
    screen.press("O tab enter").until("(5 alike)").until("5 of");
    screen.press("esc O").click("Y0ur parcel").until("5 of");
}

#[test]
fn the_overview_counts_gateway_rules_on_released_mail_until_undone() {
    let mut screen = Screen::new(80, 24);
    screen
        .filter("from:billing@")
        .press("r")
        .until("Released 1");
    screen.press("esc O backtab");
    while screen.app.overview.as_ref().unwrap().current().is_none() {
        let event = screen.events.recv_timeout(Duration::from_secs(30));
        screen.handle(event.unwrap());
    }
    let entries = &screen.app.overview.as_ref().unwrap().panels[5].entries;
    assert!(
        entries
            .iter()
            .any(|entry| entry.label == "SPF_FAIL" && entry.count == 1)
    );
    screen.press("esc u").until("back to Junk");
    let account = screen.workspace.config.account(None).unwrap().1;
    let session = Session::for_account(&screen.workspace, account, None).unwrap();
    assert_eq!(session.store.released_rules(&session.key).unwrap(), []);
}

pub fn fuzz_target() -> Target {
    use crate::tui::filter::Filter;
    let screen = Screen::new(80, 24);
    let samples = [
        "from:billing@ invoice",
        "\"for November\"",
        "score>=5.5",
        "gateway<3",
        "is:wanted",
        "rule:SPF",
        "domain:example.net",
        "campaign:7",
        "local:A gateway:B -subject:c",
    ];
    Target::new(&samples, move |bytes| {
        let query = String::from_utf8_lossy(bytes);
        let (Ok(filter), Ok(opposite)) =
            (Filter::parse(&query), Filter::parse(&format!("-{query}")))
        else {
            return false;
        };
        let is_one_term =
            !query.is_empty() && !query.contains(char::is_whitespace) && !query.starts_with('-');
        for row in screen.app.list.all() {
            assert!(filter.accepts(row, 7) != opposite.accepts(row, 7) || !is_one_term);
        }
        is_one_term
    })
}

#[test]
fn a_fuzzed_query_and_its_opposite_share_out_the_rows() {
    fuzz_target().check(1_000);
}

#[test]
fn two_messages_are_compared_in_one_folder_or_across_two() {
    let mut screen = Screen::new(80, 24);
    screen.press("a C").until("Select two messages");
    screen.press("esc g space space").until("C compare");
    screen
        .press("C")
        .until("They differ in")
        .until("more below");
    assert!(!screen.press("end").text().contains("more below"));
    screen.press("esc esc C").until("Holding this message");
    screen
        .press("c")
        .write("inbox")
        .press("enter")
        .until("› INBOX");
    let text = screen.press("C").until("What differs").text();
    assert_eq!(text.matches("Junk").count(), 1, "{text}");
}
