//! Evidence, trial weights and the route.

use super::*;

#[test]
fn enter_on_a_rule_highlights_its_evidence() {
    let mut screen = Screen::new(80, 24);
    screen
        .filter("rule:FRAUD_ADVANCE_FEE subject:urgent")
        .point_at("FRAUD_ADVANCE_FEE")
        .press("enter")
        .until("[Message]");
    assert!(
        screen.marked().to_lowercase().contains("next of kin"),
        "{}",
        screen.marked()
    );
    screen.press("esc").until("[Why]");
    assert!(screen.app.detail.item().is_some());
}

#[test]
fn a_rule_can_be_switched_off_and_the_change_saved() {
    let mut screen = Screen::new(100, 30);
    screen
        .filter("subject:urgent rule:FRAUD_ADVANCE_FEE")
        .point_at("FRAUD_ADVANCE_FEE");
    let before = screen.app.list.current().unwrap().rating.unwrap().total;
    screen.press("space").until("would change verdict");
    let tried = screen
        .app
        .detail
        .explanation()
        .unwrap()
        .rating_with(&screen.app.trial)
        .total;
    assert!(tried < before);
    screen
        .press("S")
        .until("Saved in")
        .until(&format!("{tried:>5.1}  Barrister"));
    assert!(
        std::fs::read_to_string(screen.workspace.home.config.join("rules.toml"))
            .unwrap()
            .contains("FRAUD_ADVANCE_FEE = 0.0")
    );
}

#[test]
fn enter_on_a_gateways_spamassassin_rule_opens_it_up() {
    let mut screen = Screen::new(120, 40);
    screen
        .filter("subject:urgent")
        .point_at("ADVANCE_FEE_5_NEW_MONEY")
        .press("enter")
        .until("└ __");
    screen.press("enter").until("[Message]");
    assert!(
        screen.marked().contains("next of kin"),
        "{}",
        screen.marked()
    );
}

#[test]
fn a_corrected_handover_is_remembered() {
    let mut screen = Screen::new(100, 30);
    screen.filter("from:billing@").press("3 enter");
    let route = screen
        .app
        .detail
        .explanation()
        .unwrap()
        .message
        .route
        .clone();
    let lower = route.handover.unwrap() + 1;
    for _ in 0..lower {
        screen.press("j");
    }
    screen.press("enter y").until(&format!(
        "It entered your provider from {}",
        route.hops[lower].ip.unwrap()
    ));
    let raw = screen.app.detail.explanation().unwrap().message.raw.clone();
    assert_eq!(
        Engine::new(&screen.workspace, None)
            .unwrap()
            .explain(raw, true)
            .unwrap()
            .message
            .route
            .handover,
        Some(lower)
    );
}

#[test]
fn rows_come_before_their_dns_part_and_are_marked_until_it_arrives() {
    let mut screen = Screen::new(100, 30);
    let is_listed =
        |row: &crate::engine::Row| row.hits.iter().any(|hit| hit.rule.name == "SPAMHAUS_SBL");
    assert!(screen.app.list.all().all(|row| !row.awaits_dns));
    assert!(screen.app.list.all().any(is_listed));

    // With the screen's requests held back, a new profile's rows stay as they first come.
    screen
        .requests
        .send(Request::UseProfile("default".into()))
        .unwrap();
    while !screen.app.list.all().all(|row| row.awaits_dns) {
        let event = screen.events.recv_timeout(Duration::from_secs(30));
        screen.handle(event.unwrap());
    }
    screen.app.settle();
    assert!(screen.text().contains("~ ") && !screen.app.list.all().any(is_listed));
    assert!(!screen.until("").text().contains("~ "));
    assert!(screen.app.list.all().any(is_listed));
}
