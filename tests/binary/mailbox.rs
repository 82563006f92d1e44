use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options},
    mail,
    terminal::Terminal,
};

#[test]
fn commands_act_and_undo_across_restarts() {
    for capabilities in [None, Some("IMAP4rev1 UIDPLUS"), Some("IMAP4rev1")] {
        let server = Dovecot::start(Options {
            capabilities,
            junk: "Junk Email",
            ..Options::default()
        });
        let notes: Vec<_> = (1..=4)
            .map(|number| mail("", &format!("note {number}"), "Hello.").into_bytes())
            .collect();
        server.append("Junk Email", &notes);
        let whyspam = Whyspam::new(&server.config());
        let uids: Vec<_> = whyspam
            .json(&["scan", "--folder", "junk"])
            .iter()
            .map(|row| row["uid"].clone())
            .collect();
        assert_eq!(uids, [4, 3, 2, 1]);
        assert_eq!(
            whyspam.json(&["explain", "--folder", "junk", "--uid", "2"])[0]["subject"],
            "note 2"
        );

        let first_move = whyspam.feed(&["move", "--folder", "junk", "--uid", "1:2"], "");
        assert!(String::from_utf8_lossy(&first_move.stderr).contains("--in-place"));
        assert_eq!(
            whyspam.json(&["release", "--folder", "junk", "--uid", "3"])[0]["to"],
            "INBOX"
        );
        assert_eq!(server.messages("Review", "UNDELETED"), notes[..2]);
        assert_eq!(server.messages("INBOX", "KEYWORD $NotJunk"), notes[2..3]);
        assert!(
            whyspam
                .error(&["move", "--folder", "junk", "--uid", "4,99"])
                .contains("UID 99")
        );

        whyspam.run(&["undo"]);
        whyspam.run(&["undo"]);
        let mut restored = server.messages("Junk Email", "UNDELETED UNSEEN");
        restored.sort();
        assert_eq!(restored, notes);
        assert!(whyspam.error(&["undo"]).contains("nothing to undo"));
    }
}

#[test]
fn a_maildir_can_be_changed_by_path_and_a_loose_file_cannot() {
    let whyspam = Whyspam::new(OFFLINE);
    for part in ["cur", "new", "tmp", ".Junk/new", ".Junk/tmp"] {
        std::fs::create_dir_all(whyspam.home.path().join("Mail").join(part)).unwrap();
    }
    whyspam.write("Mail/.Junk/cur/1.a:2,S", mail("", "kept", "Hello."));
    whyspam.run(&["release", "Mail/.Junk/cur/1.a:2,S"]);
    assert_eq!(whyspam.json(&["scan", "Mail/cur"])[0]["subject"], "kept");
    whyspam.run(&["undo"]);
    assert_eq!(whyspam.json(&["scan", "Mail/.Junk"])[0]["subject"], "kept");
    whyspam.write("a.eml", mail("", "loose", "Hello."));
    assert!(whyspam.error(&["release", "a.eml"]).contains("read-only"));
}

fn with_notes(count: u32) -> (Dovecot, Whyspam) {
    let server = Dovecot::start(Options::default());
    server.append(
        "Junk",
        (1..=count).map(|number| mail("", &format!("note {number}"), "Hello.")),
    );
    let whyspam = Whyspam::new(&server.config());
    (server, whyspam)
}

#[test]
fn at_a_terminal_an_action_on_a_whole_folder_asks_first() {
    let (server, whyspam) = with_notes(3);
    let left = || server.messages("Junk", "UNDELETED").len();
    for (uids, answer, status, remaining) in
        [(&[][..], "n\r", 1, 3), (&["--uid", "1:*"], "y\r", 0, 0)]
    {
        let mut terminal =
            Terminal::start(&whyspam, &[&["trash", "--folder", "junk"], uids].concat());
        terminal.until("all of Junk (3 messages)").press(answer);
        assert_eq!((terminal.finish(), left()), (status, remaining));
    }
    whyspam.run(&["undo"]);
    let mut terminal = Terminal::start(&whyspam, &["release", "--folder", "junk", "--yes"]);
    assert_eq!((terminal.until("Released 3").finish(), left()), (0, 0));
}

#[test]
fn a_star_is_the_highest_uid_alone() {
    let (server, whyspam) = with_notes(3);
    assert_eq!(
        whyspam
            .json(&["scan", "--folder", "junk", "--uid", "2:*"])
            .len(),
        2
    );
    whyspam.run(&["trash", "--folder", "junk", "--uid", "*"]);
    assert_eq!(
        server.messages("Trash", "ALL"),
        [mail("", "note 3", "Hello.").into_bytes()]
    );
}

/// Dovecot serves whatever its file holds, so the UID comes to name another message.
fn replace_note(server: &Dovecot, old: &str, new: &str) {
    let files = ["cur", "new"].map(|part| {
        server
            .path(&format!("mail/.Junk/{part}"))
            .read_dir()
            .unwrap()
    });
    for path in files.into_iter().flatten().map(|file| file.unwrap().path()) {
        let text = std::fs::read_to_string(&path).unwrap();
        std::fs::write(path, text.replace(old, new)).unwrap();
    }
}

#[test]
fn the_screen_acts_on_the_message_that_it_showed_or_on_none() {
    let (server, whyspam) = with_notes(1);
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal
        .until("note 1")
        .until("whyspam, now")
        .press("4")
        .until("Hello.");
    replace_note(&server, "Hello.", "Howdy.");
    terminal
        .press("r")
        .until("folder has changed")
        .until("Howdy.");
    assert!(server.messages("INBOX", "ALL").is_empty());
    terminal.press("r").until("Released 1 message");
    assert_eq!(terminal.press("q").finish(), 0);
}

#[test]
fn nothing_is_learnt_or_reported_from_a_message_that_the_cache_mistook() {
    let (server, whyspam) = with_notes(1);
    let report = [
        "report",
        "spam",
        "--folder",
        "junk",
        "--uid",
        "1",
        "--to",
        "abuse@example.org",
        "--dry-run",
    ];
    for (command, old, new) in [
        (&report[..], "Hello.", "Howdy."),
        (&["junk", "--folder", "junk"], "Howdy.", "Cheers"),
    ] {
        whyspam.run(&["scan", "--folder", "junk"]);
        replace_note(&server, old, new);
        assert!(whyspam.error(command).contains("folder has changed"));
    }
    whyspam.run(&["scan", "--folder", "junk"]);
    assert!(whyspam.run(&report).contains("Cheers"));
}
