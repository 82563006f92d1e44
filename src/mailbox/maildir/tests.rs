use super::*;
use crate::mailbox::Role;
use crate::mailbox::testing::{contents, message};

fn names(maildir: &mut Maildir) -> Vec<String> {
    maildir
        .folders()
        .unwrap()
        .into_iter()
        .map(|folder| folder.name)
        .collect()
}

#[test]
fn delivered_mail_is_listed_newest_first() {
    let root = tempfile::tempdir().unwrap();
    assert!(Maildir::open(root.path()).is_err());
    let mut maildir = Maildir::create(root.path()).unwrap();
    let newer = maildir
        .deliver("Спам", message(2).as_bytes(), 2000)
        .unwrap();
    maildir
        .deliver("Спам", message(1).as_bytes(), 1000)
        .unwrap();
    let folder = root.path().join(".&BCEEPwQwBDw-");
    fs::write(folder.join("cur/gone:2,ST"), "deleted").unwrap();

    let mut maildir = Maildir::open(root.path()).unwrap();
    assert_eq!(maildir.folders().unwrap()[1].role, Some(Role::Junk));
    assert_eq!(
        contents(&mut maildir, "Спам"),
        [(message(2), vec![]), (message(1), vec![])]
    );

    // Another program marks it as read.
    let seen = folder.join(format!("cur/{newer}:2,S"));
    fs::rename(maildir.path_of("Спам", &newer).unwrap(), &seen).unwrap();
    assert_eq!(maildir.path_of("Спам", &newer), Some(seen));
    assert!(maildir.fetch("Спам", VALIDITY, &[newer]).unwrap()[0].is_ok());
}

#[test]
fn nested_folders_are_found_and_imitated() {
    let root = tempfile::tempdir().unwrap();
    for name in ["Inbox", "Junk", "Work/2024"] {
        layout::create_parts(&root.path().join(name)).unwrap();
    }
    let mut maildir = Maildir::open(root.path()).unwrap();
    maildir.create_folder("Review").unwrap();
    assert!(is_folder(&root.path().join("Review")));
    assert_eq!(
        names(&mut maildir),
        ["INBOX", "Junk", "Review", "Work/2024"]
    );
    for name in ["", "../out", "/out", "cur", "a//b"] {
        assert!(maildir.create_folder(name).is_err(), "{name}");
    }
}

#[test]
fn a_move_translates_keywords_and_overwrites_nothing() {
    let root = tempfile::tempdir().unwrap();
    let mut maildir = Maildir::create(root.path()).unwrap();
    maildir.create_folder("Junk").unwrap();
    for (name, text) in [
        ("dovecot-keywords", "0 Work\n"),
        ("cur/same,S=3,U=7:2,Sa", "old"),
        (".Junk/dovecot-keywords", "0 $Junk\n"),
        (".Junk/cur/same,S=3,U=7:2,Sa", "new"),
    ] {
        fs::write(root.path().join(name), text).unwrap();
    }
    let since = maildir.checkpoint("INBOX").unwrap();
    let ids = [Id::Name("same,S=3,U=7".into())];
    let transfer = maildir
        .transfer("Junk", VALIDITY, &ids, "INBOX", since)
        .unwrap();
    assert!(transfer.ids[0].1.to_string().ends_with(",S=3"));
    let mut inbox = contents(&mut maildir, "INBOX");
    inbox.sort();
    assert_eq!(
        inbox[0],
        ("new".into(), vec!["$Junk".into(), "\\Seen".into()])
    );
    assert_eq!(
        inbox[1],
        ("old".into(), vec!["Work".into(), "\\Seen".into()])
    );
    let keywords = fs::read_to_string(root.path().join("dovecot-keywords"));
    assert_eq!(keywords.unwrap(), "0 Work\n1 $Junk\n");
}

#[test]
fn a_keyword_gets_its_letter_under_dovecots_lock() {
    let root = tempfile::tempdir().unwrap();
    let keywords = root.path().join("dovecot-keywords");
    let second = || {
        let time = fs::metadata(&keywords).unwrap().modified().unwrap();
        time.duration_since(UNIX_EPOCH).unwrap().as_secs()
    };
    let mut keyword_table = KeywordTable::read(root.path()).unwrap();
    let lock = dotlock::Dotlock::take(root.path(), Duration::ZERO).unwrap();
    let assigning = std::thread::spawn(move || keyword_table.assign("$Review").unwrap());
    std::thread::sleep(Duration::from_millis(200));
    assert!(!keywords.exists());
    fs::write(&keywords, "0 Receipts\n").unwrap();
    let before = second();
    drop(lock);
    assert_eq!(assigning.join().unwrap(), Some('b'));
    assert_eq!(
        fs::read_to_string(&keywords).unwrap(),
        "0 Receipts\n1 $Review\n"
    );
    assert!(second() > before);
    assert_eq!(fs::read_dir(root.path()).unwrap().count(), 1);
}

#[test]
fn a_draft_never_passes_through_new() {
    let root = tempfile::tempdir().unwrap();
    let mut maildir = Maildir::create(root.path()).unwrap();
    let new = root.path().join("new");
    fs::remove_dir(&new).unwrap();
    maildir.append("INBOX", b"draft").unwrap();
    fs::create_dir(&new).unwrap();
    let draft = ("draft".into(), vec!["\\Draft".into(), "\\Seen".into()]);
    assert_eq!(contents(&mut maildir, "INBOX"), [draft]);
}
