//! Other clients, the screen and `watch`, all on one account.

use super::*;
use crate::support::{Daemon, terminal::Terminal};
use std::io::{BufRead, BufReader};

#[test]
fn another_client_gets_there_first() {
    for capabilities in [MOVE, UIDPLUS, NEITHER] {
        let (mut rig, all) = (Rig::new(capabilities), messages());
        let mut other = rig.server.client();
        rig.once(is_transfer, Moment::Before, move || {
            other.create("Review").unwrap();
            other.select("Junk").unwrap();
            other.uid_mv("2", "Review").unwrap();
            other.uid_store("5", "+FLAGS (\\Deleted)").unwrap();
            other.uid_expunge("5").unwrap();
            Relay::Pass
        });
        let (code, said) = rig.attempt(RELEASE);
        assert!(
            code == Some(1) && said.contains("no longer exist")
                || said.contains("2 messages could not be found"),
            "{said}"
        );
        rig.next_command();
        let mut found = ["Junk", "INBOX", "Review"]
            .map(|folder| rig.find(folder, "ALL"))
            .concat();
        found.sort();
        assert_eq!(found, all[..4], "{capabilities}");
    }
}

/// The same mail under another UIDVALIDITY, and in the opposite order.
fn renumber(client: &mut Client, folder: &str) {
    client.rename(folder, "Former").unwrap();
    client.create(folder).ok();
    for number in (1..=client.select("Former").unwrap().exists).rev() {
        client.mv(number.to_string(), folder).unwrap();
    }
    client.select("INBOX").unwrap();
    client.delete("Former").unwrap();
}

#[test]
fn uids_from_before_a_renumbering_are_never_used() {
    // With CONDSTORE the listing uses EXAMINE, so the first SELECT comes after it.
    let mut rig = Rig::new("IMAP4rev1 UIDPLUS CONDSTORE");
    let mut other = rig.server.client();
    rig.once(
        |command| command.starts_with("SELECT"),
        Moment::Before,
        move || {
            renumber(&mut other, "Junk");
            Relay::Pass
        },
    );
    assert!(rig.whyspam.error(SET_ASIDE).contains("renumbered Junk"));
    rig.assert_all_in("Junk", "before the move");

    rig.whyspam.run(SET_ASIDE);
    renumber(&mut rig.other, "Review");
    assert!(rig.whyspam.error(UNDO).contains("renumbered Review"));
    rig.assert_all_in("Review", "before the undo");

    // Nothing proves any more which messages are copies, so both are kept.
    for folder in ["Junk", "Review"] {
        rig.reset();
        rig.once(is_transfer, Moment::After, || Relay::Cut);
        rig.whyspam.error(SET_ASIDE);
        renumber(&mut rig.other, folder);
        assert!(
            rig.next_command()
                .contains("may be in both Junk and Review")
        );
        assert!(!rig.next_command().contains("may be in both"));
        assert_eq!(
            ["Junk", "Review"].map(|folder| rig.find(folder, "ALL")),
            [messages(), messages()]
        );
    }
}

#[test]
fn the_screen_says_what_happened_and_carries_on() {
    let mut rig = Rig::new(UIDPLUS);
    let mut terminal = Terminal::start(&rig.whyspam, &[]);
    terminal.until("(3) Sam");
    rig.once(is_transfer, Moment::After, || {
        Relay::CutWith("* BYE Repairs\r\n")
    });
    terminal.press("r").until("Finished moving 3 messages");
    terminal.press("u").until("back to Junk").until("(3) Sam");
    rig.proxy.follow(|_, _| Relay::CutWith("* BYE Repairs\r\n"));
    terminal.press("\x12").until("Repairs");
    rig.proxy.behave();
    terminal
        .press("\x12r")
        .until("Released")
        .press("u")
        .until("back to Junk");
    assert_eq!(terminal.press("q").finish(), 0);
    rig.assert_all_in("Junk", "on the screen");
}

#[test]
fn watch_waits_for_a_release_on_the_screen_and_leaves_it_alone() {
    let mut rig = Rig::new(UIDPLUS);
    let mut terminal = Terminal::start(&rig.whyspam, &[]);
    terminal.until("(3) Sam");
    let rule = "[[delivery]]\nheader = 'Subject'\naction = 'junk'\n[watch]\npoll_seconds = 1";
    rig.whyspam.write("config.toml", rig.server.config() + rule);
    let mut watch = Daemon(rig.whyspam.command(&["watch", "--apply"]).spawn().unwrap());
    let mut notes = BufReader::new(watch.0.stderr.take().unwrap()).lines();
    assert!(notes.any(|note| note.unwrap().contains("Watching INBOX")));
    let mut deliveries = BufReader::new(watch.0.stdout.take().unwrap()).lines();

    // The copies lie unmarked in the inbox for long enough that `watch` sees them.
    let (new, mut other) = (mail("", "New", "Hello."), rig.server.client());
    let arrival = new.clone();
    rig.once(is_transfer, Moment::After, move || {
        other.append("INBOX", arrival.as_bytes()).finish().unwrap();
        std::thread::sleep(std::time::Duration::from_secs(3));
        Relay::Pass
    });
    terminal.press("r").until("Released 3 messages");
    let said = [(); 4]
        .map(|()| deliveries.next().unwrap().unwrap())
        .concat();
    assert!(
        said.matches("you released it").count() == 3 && said.contains("“New”: moved to Junk"),
        "{said}"
    );
    assert_eq!(terminal.press("q").finish(), 0);
    let (inbox, mut expected) = (rig.find("INBOX", "ALL"), [messages(), vec![new]].concat());
    assert_eq!(inbox.len(), 3);
    let mut found = [inbox, rig.find("Junk", "ALL")].concat();
    found.sort();
    expected.sort();
    assert_eq!(found, expected);
}
