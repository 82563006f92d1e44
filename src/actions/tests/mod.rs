mod unreliable;

use tempfile::TempDir;

use self::unreliable::Unreliable;
use super::*;
use crate::mailbox::testing::{Dovecot, Options, contents, failure, message};
use crate::mailbox::{Files, Maildir};
use crate::store::Store;

const ACCOUNT: &str = "test";
/// Two are identical, and all look alike until their bodies are read.
const JUNK: [usize; 5] = [1, 2, 3, 3, 4];
const NEITHER: &str = "IMAP4rev1";

/// Folder, text and flags of every message.
type Snapshot = Vec<(String, String, Vec<String>)>;

struct Fixture {
    mailbox: Unreliable,
    dovecot: Option<Dovecot>,
    home: TempDir,
}

impl Fixture {
    fn maildir() -> Self {
        let home = tempfile::tempdir().unwrap();
        let mut maildir = Maildir::create(&home.path().join("mail")).unwrap();
        for number in JUNK {
            maildir
                .deliver("Junk", message(number).as_bytes(), 1000)
                .unwrap();
        }
        Self::new(Box::new(maildir), false, None, home)
    }

    fn imap(capabilities: &str) -> Self {
        Self::imap_with(capabilities, "")
    }

    fn imap_with(capabilities: &str, extra: &str) -> Self {
        let dovecot = Dovecot::start(Options {
            capabilities: Some(capabilities),
            extra,
            ..Options::default()
        });
        dovecot.append("Junk", JUNK.map(message));
        let hides_new_ids = !capabilities.contains("UIDPLUS");
        Self::new(
            Box::new(dovecot.imap()),
            hides_new_ids,
            Some(dovecot),
            tempfile::tempdir().unwrap(),
        )
    }

    fn new(
        inner: Box<dyn Mailbox>,
        hides_new_ids: bool,
        dovecot: Option<Dovecot>,
        home: TempDir,
    ) -> Self {
        let mut fixture = Self {
            mailbox: Unreliable {
                inner,
                hides_new_ids,
                moments_left: None,
            },
            dovecot,
            home,
        };
        for (position, flag) in [(0, "$Junk"), (1, "\\Flagged"), (2, "\\Seen")] {
            let Selection { validity, ids, .. } = fixture.select("Junk", |index| index == position);
            assert!(
                fixture
                    .mailbox
                    .set_flag("Junk", validity, &ids, flag, true)
                    .unwrap()
            );
        }
        fixture
    }

    /// Opened anew each time, as after a restart.
    fn store(&self) -> Store {
        Store::open(self.home.path()).unwrap()
    }

    fn dovecot(&self) -> &Dovecot {
        self.dovecot.as_ref().unwrap()
    }

    /// Chooses by position in order of id.
    fn select(&mut self, folder: &str, mut chosen: impl FnMut(usize) -> bool) -> Selection {
        let listing = self.mailbox.list(folder).unwrap();
        let mut ids: Vec<Id> = listing.entries.into_iter().map(|entry| entry.id).collect();
        ids.sort();
        let ids = ids
            .into_iter()
            .zip(0..)
            .filter(|(_, index)| chosen(*index))
            .map(|(id, _)| id)
            .collect();
        Selection {
            folder: folder.into(),
            validity: listing.validity,
            ids,
            shown: HashMap::new(),
        }
    }

    fn perform(&mut self, action: &MailAction, selection: &Selection) -> Result<ActionResult> {
        let store = self.store();
        perform(
            &mut self.mailbox,
            Journal::new(&store, ACCOUNT),
            action,
            selection,
        )
    }

    fn perform_on_all(&mut self, action: &MailAction, folder: &str) -> Result<ActionResult> {
        let selection = self.select(folder, |_| true);
        self.perform(action, &selection)
    }

    fn undo(&mut self) -> Result<Option<ActionResult>> {
        let store = self.store();
        undo(&mut self.mailbox, Journal::new(&store, ACCOUNT))
    }

    fn recover(&mut self) -> Vec<String> {
        self.mailbox.moments_left = None;
        let store = self.store();
        recover(&mut self.mailbox, Journal::new(&store, ACCOUNT)).unwrap()
    }

    fn snapshot(&mut self) -> Snapshot {
        let mut all = Snapshot::new();
        for folder in self.mailbox.folders().unwrap() {
            let messages = contents(&mut self.mailbox, &folder.name).into_iter();
            all.extend(messages.map(|(text, flags)| (folder.name.clone(), text, flags)));
        }
        all.sort();
        all
    }

    fn assert_each_message_exists_once(&mut self) {
        let mut texts: Vec<String> = self
            .snapshot()
            .into_iter()
            .map(|(_, text, _)| text)
            .collect();
        texts.sort();
        assert_eq!(texts, JUNK.map(message));
    }
}

fn to(folder: &str) -> MailAction {
    MailAction::Move { to: folder.into() }
}

fn each_act_has_its_effect(fixture: &mut Fixture) {
    let before = fixture.snapshot();
    let mut from = "Junk";
    for (action, folder, marks, cleared) in [
        (
            MailAction::MarkForReview,
            "Junk",
            &["$Review", "\\Flagged"][..],
            "$NotJunk",
        ),
        (to("Zu prüfen"), "Zu prüfen", &["$Review"], "$NotJunk"),
        (MailAction::Release, "INBOX", &["$NotJunk"], "$Junk"),
        (MailAction::MarkSpam, "Junk", &["$Junk"], "$NotJunk"),
        (MailAction::MarkSpam, "Junk", &["$Junk"], "$NotJunk"),
        (MailAction::Trash, "Trash", &["$Junk"], "$NotJunk"),
    ] {
        let outcome = fixture.perform_on_all(&action, from).unwrap();
        assert_eq!(
            (outcome.count, outcome.to.as_deref()),
            (5, (folder != from).then_some(folder))
        );
        for (place, _, flags) in fixture.snapshot() {
            assert_eq!(place, folder);
            assert!(
                marks.iter().all(|mark| has_flag(&flags, mark)) && !has_flag(&flags, cleared),
                "{action:?} left {flags:?}"
            );
        }
        assert_eq!(outcome.from, from);
        from = folder;
    }
    assert_eq!(
        fixture.store().last_undoable_account().unwrap().as_deref(),
        Some(ACCOUNT)
    );
    for _ in 0..6 {
        assert_eq!(fixture.undo().unwrap().unwrap().count, 5);
    }
    assert_eq!(fixture.snapshot(), before);
    assert!(fixture.undo().unwrap().is_none());
    assert_eq!(fixture.store().last_undoable_account().unwrap(), None);
}

fn random_acts_are_undone_exactly(fixture: &mut Fixture) {
    let mut random = fastrand::Rng::with_seed(7);
    let actions = [
        to("A"),
        to("B b"),
        MailAction::Release,
        MailAction::MarkSpam,
        MailAction::Trash,
        MailAction::MarkForReview,
    ];
    let mut history = Vec::new();
    for step in 0.. {
        let now = fixture.snapshot();
        if step < 50 && (history.is_empty() || random.u8(..3) > 0) {
            let selection = fixture.select(&now[random.usize(..now.len())].0, |index| {
                index == 0 || random.bool()
            });
            match fixture.perform(&actions[random.usize(..actions.len())], &selection) {
                Ok(outcome) => history.push((outcome.action, now)),
                refused => assert!(failure(refused).contains("already in")),
            }
        } else if let Some((action, before)) = history.pop() {
            assert_eq!(fixture.undo().unwrap().unwrap().action, action);
            assert_eq!(fixture.snapshot(), before, "at step {step}");
        } else {
            break;
        }
    }
}

fn a_cut_at_any_step_loses_and_doubles_nothing(fixture: &mut Fixture) {
    let before = fixture.snapshot();
    for moment in 0.. {
        let selection = fixture.select("Junk", |index| index != 3);
        fixture.mailbox.moments_left = Some(moment);
        let finished = fixture.perform(&MailAction::Release, &selection).is_ok();
        assert_eq!(fixture.recover().is_empty(), finished);
        fixture.assert_each_message_exists_once();
        let snapshot = fixture.snapshot();
        assert!(
            snapshot
                .iter()
                .all(|(folder, _, flags)| has_flag(flags, "$NotJunk") == (folder == "INBOX"))
        );
        if moment == 0 {
            fixture.perform(&MailAction::Release, &selection).unwrap();
        }

        fixture.mailbox.moments_left = Some(moment.saturating_sub(1));
        let undone = fixture.undo().is_ok();
        fixture.mailbox.moments_left = None;
        if !undone {
            assert_eq!(fixture.undo().unwrap().unwrap().count, 4);
        }
        assert_eq!(fixture.snapshot(), before, "cut at moment {moment}");
        if finished && undone {
            break;
        }
    }
}

macro_rules! on_each_mailbox {
    ($($name:ident: $fixture:expr,)*) => {$(
        #[test]
        fn $name() {
            let mut fixture = $fixture;
            each_act_has_its_effect(&mut fixture);
            random_acts_are_undone_exactly(&mut fixture);
            a_cut_at_any_step_loses_and_doubles_nothing(&mut fixture);
        }
    )*};
}

on_each_mailbox! {
    in_a_maildir: Fixture::maildir(),
    with_move_and_uidplus: Fixture::imap("IMAP4rev1 MOVE UIDPLUS"),
    with_only_move: Fixture::imap("IMAP4rev1 MOVE"),
    with_only_uidplus: Fixture::imap("IMAP4rev1 UIDPLUS"),
    with_neither: Fixture::imap(NEITHER),
}

#[test]
fn mail_that_others_flagged_as_deleted_survives() {
    for (capabilities, left_behind) in [("IMAP4rev1 UIDPLUS", 0), (NEITHER, 4)] {
        let mut fixture = Fixture::imap(capabilities);
        let mut client = fixture.dovecot().client();
        client.select("Junk").unwrap();
        client.uid_store("1", "+FLAGS (\\Deleted)").unwrap();
        let outcome = fixture.perform_on_all(&to("Review"), "Junk").unwrap();
        assert_eq!(outcome.notes.is_empty(), left_behind == 0);
        let deleted = fixture.dovecot().messages("Junk", "DELETED");
        assert_eq!(
            (deleted.len(), deleted[0].as_slice()),
            (1 + left_behind, message(1).as_bytes())
        );
    }
}

#[test]
fn a_lookalike_that_arrives_meanwhile_is_not_taken_for_a_copy() {
    let mut fixture = Fixture::imap(NEITHER);
    fixture.mailbox.moments_left = Some(0);
    assert!(
        fixture
            .perform_on_all(&MailAction::Release, "Junk")
            .is_err()
    );
    fixture.dovecot().append("INBOX", [message(9)]);
    fixture.recover();
    assert_eq!(fixture.dovecot().messages("Junk", "UNDELETED").len(), 5);
}

#[test]
fn a_refused_move_changes_nothing() {
    let quota = "mail_plugins = quota\nplugin {\n quota = maildir\n quota_rule = *:messages=6\n}";
    let mut fixture = Fixture::imap_with(NEITHER, quota);
    let before = fixture.snapshot();
    assert!(failure(fixture.perform_on_all(&MailAction::Release, "Junk")).contains("Quota"));
    let mut selection = fixture.select("Junk", |index| index == 0);
    selection.ids.push(Id::Uid(999));
    assert!(failure(fixture.perform(&to("New"), &selection)).contains("UID 999"));
    selection.validity += 1;
    assert!(failure(fixture.perform(&to("New"), &selection)).contains("renumbered"));
    assert_eq!(fixture.snapshot(), before);
    assert_eq!(fixture.mailbox.folders().unwrap().len(), 2);
    assert_eq!(fixture.store().last_undoable_account().unwrap(), None);
    let read_only = perform(
        &mut Files::open(&[]),
        Journal::new(&Store::in_memory().unwrap(), ACCOUNT),
        &MailAction::Trash,
        &selection,
    );
    assert!(failure(read_only).contains("read-only"));
}

#[test]
fn undo_gets_past_what_others_have_changed() {
    let mut fixture = Fixture::imap("IMAP4rev1 MOVE UIDPLUS");
    for (folder, count) in [("Thinned", 2), ("Deleted since", 1), ("Renumbered", 1)] {
        let selection = fixture.select("Junk", |index| index < count);
        fixture.perform(&to(folder), &selection).unwrap();
    }
    let mut client = fixture.dovecot().client();
    client.delete("Deleted since").unwrap();
    client.delete("Renumbered").unwrap();
    client.create("Renumbered").unwrap();
    fixture.dovecot().append("Renumbered", [message(9)]);
    client.select("Thinned").unwrap();
    client.uid_mv("1", "INBOX").unwrap();

    assert!(failure(fixture.undo()).contains("renumbered"));
    assert_eq!(fixture.dovecot().messages("Renumbered", "ALL").len(), 1);
    assert_eq!(fixture.undo().unwrap().unwrap().count, 0);
    let outcome = fixture.undo().unwrap().unwrap();
    assert_eq!(
        (outcome.count, outcome.notes),
        (1, vec!["1 message had already left Thinned.".into()])
    );
    assert!(fixture.undo().unwrap().is_none());
}

#[test]
fn an_action_in_progress_elsewhere_is_left_alone() {
    let mut fixture = Fixture::maildir();
    fixture.mailbox.moments_left = Some(1);
    assert!(
        fixture
            .perform_on_all(&MailAction::Release, "Junk")
            .is_err()
    );
    let lock = fixture.store().lock(ACCOUNT).unwrap().unwrap();
    assert!(fixture.recover().is_empty());
    drop(lock);
    assert_eq!(
        fixture.recover(),
        ["Finished moving 5 messages from Junk to INBOX."]
    );
}

#[test]
fn repeating_an_interrupted_undo_takes_back_one_action() {
    let mut fixture = Fixture::maildir();
    fixture.perform_on_all(&to("Review"), "Junk").unwrap();
    let between = fixture.snapshot();
    fixture
        .perform_on_all(&MailAction::Trash, "Review")
        .unwrap();
    fixture.mailbox.moments_left = Some(1);
    assert!(fixture.undo().is_err());
    fixture.mailbox.moments_left = None;
    assert_eq!(
        fixture.undo().unwrap().unwrap().to.as_deref(),
        Some("Review")
    );
    assert_eq!(fixture.snapshot(), between);
}
