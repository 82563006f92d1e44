//! A server that refuses, says goodbye, talks nonsense or falls silent.

use super::*;
use std::{
    fs,
    time::{Duration, Instant},
};

#[test]
fn a_target_over_quota_takes_nothing() {
    let quota = "mail_plugins = quota\nplugin {\n quota = maildir\n quota_rule = *:messages=7\n}";
    let mut rig = Rig::with(UIDPLUS, quota);
    let error = rig.whyspam.error(RELEASE);
    assert!(error.contains("Quota exceeded"), "{error}");
    assert!(rig.whyspam.error(UNDO).contains("nothing to undo"));
    rig.assert_all_in("Junk", "over quota");
}

#[test]
fn folders_without_the_rights_keep_their_mail() {
    for capabilities in [MOVE, NEITHER] {
        let mut rig = Rig::with(
            capabilities,
            "mail_plugins = acl\nplugin {\n acl = vfile:cache_secs=0\n}",
        );
        rig.other.create("Review").unwrap();
        // No right to insert, then none to change anything, then none to delete.
        for (folder, rights) in [("Review", "lr"), ("Junk", "lr"), ("Junk", "lrwsi")] {
            let list = rig.server.path(&format!("mail/.{folder}/dovecot-acl"));
            fs::write(&list, format!("owner {rights}\n")).unwrap();
            let error = rig.whyspam.error(SET_ASIDE);
            let reasons = ["Permission denied", "read-only", "does not let you"];
            assert!(
                reasons.iter().any(|reason| error.contains(reason)),
                "{error}"
            );
            fs::remove_file(list).unwrap();
            rig.assert_all_in("Junk", &format!("{capabilities}, {folder} {rights}"));
        }
    }
}

#[test]
fn a_goodbye_is_quoted_and_nonsense_is_survived() {
    let mut rig = Rig::new(UIDPLUS);
    rig.once(is_transfer, Moment::After, || {
        Relay::CutWith("* BYE Closing for repairs\r\n")
    });
    let error = rig.whyspam.error(RELEASE);
    assert!(
        error.contains("Closing for repairs") && error.contains("no mail is lost"),
        "{error}"
    );
    rig.next_command();
    rig.assert_all_in("INBOX", "BYE");

    rig.reset();
    rig.proxy
        .follow(|_, _| Relay::Inject("* 1 FETCH (((\r\n\u{1b}[2J\0é\r\n* OK [COPYUID 1\r\n"));
    rig.whyspam.run(RELEASE);
    rig.assert_all_in("INBOX", "lines that do not parse");

    for line in ["a1 ???\r\n", "a999 OK Not yours\r\n"] {
        rig.reset();
        rig.once(is_transfer, Moment::After, move || Relay::Inject(line));
        assert!(rig.whyspam.error(RELEASE).contains("made no sense"));
        rig.next_command();
        rig.assert_all_in("INBOX", line);
    }
}

/// The cases wait side by side, since each takes the whole timeout.
#[test]
fn silence_is_waited_for_once() {
    let case = |chosen: fn(&str) -> bool, credential: &str, home: &str| {
        let mut rig = Rig::new(UIDPLUS);
        let config = fs::read_to_string(rig.whyspam.home.path().join("config.toml")).unwrap();
        rig.whyspam.write(
            "config.toml",
            config.replace("password_command", credential),
        );
        let (sender, stalls) = std::sync::mpsc::channel();
        rig.proxy.follow(move |command, moment| {
            if moment == Moment::Before || !chosen(command) {
                return Relay::Pass;
            }
            sender.send(Instant::now()).unwrap();
            Relay::Stall
        });
        let error = rig.whyspam.error(RELEASE);
        let stalls: Vec<_> = stalls.try_iter().collect();
        assert_eq!(stalls.len(), 1, "{error}");
        assert!(stalls[0].elapsed() < Duration::from_secs(30));
        assert!(error.contains("no answer for 20 seconds"), "{error}");
        rig.whyspam.write("config.toml", config);
        rig.next_command();
        rig.assert_all_in(home, &error);
    };
    std::thread::scope(|scope| {
        scope.spawn(|| case(is_transfer, "password_command", "INBOX"));
        scope.spawn(|| {
            case(
                |command| command.contains("BODY.PEEK["),
                "password_command",
                "Junk",
            )
        });
        scope.spawn(|| case(|_| true, "token_command = 'echo token' #", "Junk"));
    });
}

#[test]
fn a_servers_words_and_folder_names_cannot_steer_the_terminal() {
    let rig = Rig::new(MOVE);
    rig.once(is_transfer, Moment::Before, || {
        Relay::CutWith("* BYE Gone\x1b[2J\x07\r\n")
    });
    let error = rig.whyspam.error(RELEASE);
    assert!(error.contains("Gone�[2J�"), "{error:?}");
    let said = rig
        .whyspam
        .run(&["move", "--folder", "Junk", "--to", "a\u{202e}b"]);
    assert!(said.contains("to a�b"), "{said:?}");
}
