//! What the mailbox tells its callers when a server misbehaves, played by a proxy before Dovecot.

#[allow(dead_code)]
#[path = "../../../tests/support/proxy.rs"]
mod proxy;

use std::sync::{Arc, Mutex};

use self::proxy::Proxy;
use super::*;
use crate::mailbox::has_flag;
use crate::mailbox::testing::{Dovecot, Options, endpoint, message};

fn behind_proxy(capabilities: &str) -> (Dovecot, Proxy, Imap) {
    let dovecot = Dovecot::start(Options {
        capabilities: Some(capabilities),
        ..Options::default()
    });
    dovecot.append("Junk", (1..=3).map(message));
    let proxy = Proxy::start(&dovecot, false);
    let imap = Imap::new(Server {
        port: proxy.port,
        ..dovecot.server()
    });
    (dovecot, proxy, imap)
}

fn overhear(proxy: &Proxy) -> Arc<Mutex<String>> {
    let heard = Arc::new(Mutex::new(String::new()));
    let log = heard.clone();
    proxy.play(move |command, ask| {
        *log.lock().unwrap() += command;
        ask(command)
    });
    heard
}

#[test]
fn digests_see_new_mail_and_reopen_nothing_otherwise() {
    let (dovecot, proxy, mut imap) = behind_proxy("IMAP4rev1");
    let validity = imap.list("Junk").unwrap().validity;
    let heard = overhear(&proxy);
    let first = Digest::of(message(1).as_bytes());
    assert_eq!(
        imap.digests("Junk", validity, &[Id::Uid(1)]).unwrap(),
        [first]
    );
    assert_eq!(
        *heard.lock().unwrap(),
        "UID FETCH 1 (UID BODY.PEEK[]<0.16384>)"
    );
    let long = message(4) + &"More\r\n".repeat(5_000);
    dovecot.append("Junk", [&long]);
    assert_eq!(
        imap.digests("Junk", validity, &[4, 9, 1].map(Id::Uid))
            .unwrap(),
        [Digest::of(long.as_bytes()), None, first]
    );
}

#[test]
fn without_condstore_folders_are_selected_unless_that_is_refused() {
    let (_dovecot, proxy, mut imap) = behind_proxy("IMAP4rev1");
    let heard = overhear(&proxy);
    imap.list("Junk").unwrap();
    assert_eq!(imap.checkpoint("Junk").unwrap().cursor, 4);
    let heard = heard.lock().unwrap().clone();
    assert!(
        !heard.contains("EXAMINE") && !heard.contains("STATUS"),
        "{heard}"
    );
    proxy.play(|command, ask| match command.starts_with("SELECT") {
        true => vec!["NO Read only\r\n".into()],
        false => ask(command),
    });
    assert_eq!(imap.list("Junk").unwrap().entries.len(), 3);
}

#[test]
fn a_refusal_that_is_transient_has_a_type() {
    let (_dovecot, proxy, mut imap) = behind_proxy("IMAP4rev1 MOVE");
    let (validity, ids) = (imap.list("Junk").unwrap().validity, [Id::Uid(1)]);
    let since = imap.checkpoint("INBOX").unwrap();
    for (code, is_transient) in [("UNAVAILABLE", true), ("INUSE", true), ("NOPERM", false)] {
        proxy.play(move |command, ask| match command.starts_with("UID") {
            true => vec![format!("NO [{code}] Not now\r\n")],
            false => ask(command),
        });
        let fetched = imap.fetch("Junk", validity, &ids).unwrap().remove(0);
        let moved = imap.transfer("Junk", validity, &ids, "INBOX", since);
        assert_eq!(fetched.unwrap_err().is::<Unavailable>(), is_transient);
        assert_eq!(moved.unwrap_err().is::<Unavailable>(), is_transient);
    }
}

#[test]
fn a_refused_arrival_is_not_passed_over() {
    let (_dovecot, proxy, mut imap) = behind_proxy("IMAP4rev1");
    proxy.play(|command, ask| {
        let mut reply = ask(command);
        let is_bad = |each: &String| each.starts_with("* 3 FETCH") && each.contains("RFC822.SIZE");
        if let Some(position) = reply.iter().position(is_bad) {
            reply.splice(position.., ["NO [UNAVAILABLE] Server error\r\n".into()]);
        }
        reply
    });
    assert_eq!(imap.list_after("Junk", 1).unwrap().entries.len(), 2);
    let mut since = imap.checkpoint("Junk").unwrap();
    assert!(imap.arrivals("Junk", since).unwrap().is_empty());
    since.cursor = 2;
    assert!(
        imap.arrivals("Junk", since)
            .unwrap_err()
            .is::<Unavailable>()
    );
}

#[test]
fn a_flag_is_the_mark_for_review_only_where_keywords_cannot_be_stored() {
    for capabilities in ["IMAP4rev1", "IMAP4rev1 CONDSTORE"] {
        let (dovecot, proxy, mut imap) = behind_proxy(capabilities);
        let mut client = dovecot.client();
        client.select("Junk").unwrap();
        client.uid_store("2", "+FLAGS (\\Flagged)").unwrap();
        let mut marked = || {
            let entries = imap.list("Junk").unwrap().entries.into_iter();
            Vec::from_iter(
                entries
                    .filter(|entry| has_flag(&entry.flags, "$Review"))
                    .map(|entry| entry.id),
            )
        };
        assert_eq!(marked(), []);
        proxy.play(|command, ask| {
            ask(command)
                .iter()
                .map(|each| each.replace(" \\*)", ")"))
                .collect()
        });
        assert_eq!(marked(), [Id::Uid(2)]);
    }
}

#[test]
fn a_witness_shows_that_uids_were_reused() {
    for capabilities in ["IMAP4rev1", "IMAP4rev1 CONDSTORE"] {
        let (dovecot, proxy, mut imap) = behind_proxy(capabilities);
        let mut last = imap.sync("Junk", || None).unwrap();
        let mut is_renumbered = || {
            let stored = serde_json::to_vec(&last).unwrap();
            last = imap
                .sync("Junk", || serde_json::from_slice(&stored).ok())
                .unwrap();
            last.is_renumbered
        };
        dovecot.append("Junk", [message(4)]);
        assert!(!is_renumbered());
        proxy.play(|command, ask| {
            ask(command)
                .iter()
                .map(|each| each.replace(": note", ": else"))
                .collect()
        });
        assert!(is_renumbered());
        assert!(!is_renumbered());
    }
}

#[test]
fn a_new_folder_is_named_as_it_is_listed_however_the_prefix_was_spelt() {
    let dovecot = Dovecot::start(Options {
        inbox_namespace: true,
        ..Options::default()
    });
    let mut imap = dovecot.imap();
    for (typed, listed) in [
        ("Inbox.A", "INBOX.A"),
        ("Inbox/B", "INBOX.B"),
        ("inbox/c/d", "INBOX.c.d"),
    ] {
        assert_eq!(imap.create_folder(typed).unwrap(), listed);
        assert_eq!(imap.create_folder(typed).unwrap(), listed);
        assert_eq!(
            folders::find_folder(&imap.folders().unwrap(), typed)
                .unwrap()
                .name,
            listed
        );
    }
}
