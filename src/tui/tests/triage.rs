//! What is new, where the wanted mail ends, and the sweep.

use super::*;
use crate::{
    mailbox::{Id, Mailbox, Maildir},
    tui::list::Sweepable,
};

impl Screen {
    fn maildir(&self) -> Maildir {
        Maildir::create(&self._folder.path().join("mail")).unwrap()
    }

    fn sure(&self) -> Vec<Id> {
        self.app.list.sweepable(Sweepable::Yes).cloned().collect()
    }

    /// Sets a flag as another client would, and waits for the list to follow.
    fn flag(&mut self, id: &Id, flag: &str) {
        let (ids, validity) = ([id.clone()], self.app.folder.as_ref().unwrap().1);
        let marks = |screen: &Self| screen.app.list.rows_of(&ids).next().unwrap().marks;
        let before = marks(self);
        (self.maildir().set_flag("Junk", validity, &ids, flag, true)).unwrap();
        self.requests.send(Request::Reload).unwrap();
        while marks(self) == before {
            self.handle(self.events.recv_timeout(Duration::from_secs(30)).unwrap());
        }
        self.until("");
    }

    /// Delivers a copy of a message, and waits for its row.
    fn deliver_again(&mut self, id: &Id) {
        let (mut maildir, validity) = (self.maildir(), self.app.folder.as_ref().unwrap().1);
        let fetched = maildir.fetch("Junk", validity, std::slice::from_ref(id));
        let bytes = fetched.unwrap().remove(0).unwrap();
        let now = jiff::Timestamp::now().as_second();
        maildir.deliver("Junk", &bytes, now).unwrap();
        self.requests.send(Request::Reload).unwrap();
        self.until("1 new");
    }
}

#[test]
fn a_sweep_takes_what_it_counted_and_one_undo_brings_it_back() {
    let mut screen = Screen::new(80, 24);
    assert!(!screen.text().contains("D sweep"));
    let (junk, sure) = (screen.count("Junk"), screen.press("G").sure());
    let divide = screen.app.list.triage.divide.unwrap();
    screen.app.list.go_to(divide);
    let offer = format!("ends here ─ [D] sweep {} sure spam", sure.len());
    screen.until(&offer).until("D sweep");
    screen.press("D").until("at least 99").press("esc D");
    screen.deliver_again(&sure[0]);
    screen
        .press("y")
        .until(&format!("Moved {} message", sure.len()));
    assert_eq!(
        (screen.count("Trash"), screen.sure().len()),
        (sure.len(), 1)
    );
    screen
        .press("u")
        .until(&format!("{} messages, 1 new", junk + 1));
    assert_eq!(screen.count("Trash"), 0);
}

#[test]
fn a_sweep_stops_if_a_counted_message_is_flagged_meanwhile() {
    let mut screen = Screen::new(80, 24);
    let first = screen.sure().remove(0);
    screen.press("D").flag(&first, "\\Flagged");
    screen.press("y").until("Nothing was moved");
    assert!(screen.count("Trash") == 0 && !screen.sure().contains(&first));
    screen
        .press("c")
        .write("inbox")
        .press("enter")
        .until("› INBOX");
    screen.press("D").until("Only the Junk folder");
}

#[test]
fn a_correspondent_is_spared_even_without_proof() {
    let mut screen = Screen::new(80, 24);
    let mail = b"From: billing@example.net\nSubject: Unproven\n\nHello.\n";
    screen.maildir().deliver("Junk", mail, 0).unwrap();
    screen.filter("Unproven").press("ctrl-r").until("1 of");
    let row = screen.app.list.current().unwrap();
    assert!(row.claims_known_sender);
    assert!(
        row.hits
            .iter()
            .all(|hit| hit.rule.name != "KNOWN_CORRESPONDENT")
    );
}

#[test]
fn new_and_unread_mail_is_marked_and_can_be_filtered() {
    let mut screen = Screen::new(80, 24);
    let (junk, first) = (screen.count("Junk"), screen.sure().remove(0));
    screen.deliver_again(&first);
    screen.filter("is:new").until("1 of").until("*•");
    screen.flag(&first, "\\Seen");
    screen
        .filter("is:unread")
        .until(&format!("{junk} of {}", junk + 1));
    let loose = files::opened("From: sam@example.net\nSubject: Hello\n\nHello.\n");
    assert!(!loose.app.list.current().unwrap().marks.is_unread);
}
