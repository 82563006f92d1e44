use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;

use super::*;
use crate::{
    mailbox::{
        Renumbered, Role, find_folder,
        testing::{Dovecot, Options, contents, failure, message},
    },
    net::{Credential, CredentialSource, Secret, Security},
};

#[test]
fn reading_hides_deleted_mail_and_leaves_the_rest_unread() {
    let dovecot = Dovecot::start(Options {
        junk: "Held Mail",
        ..Options::default()
    });
    dovecot.append("Held Mail", (1..=3).map(message));
    let mut client = dovecot.client();
    client.create("Spam").unwrap();
    client.select("Held Mail").unwrap();
    client.uid_store("2", "+FLAGS (\\Deleted)").unwrap();

    let mut imap = dovecot.imap();
    let folders = imap.folders().unwrap();
    let junk = folders
        .iter()
        .find(|folder| folder.role == Some(Role::Junk));
    assert_eq!(junk.unwrap().name, "Held Mail");
    assert_eq!(
        contents(&mut imap, "Held Mail"),
        [(message(3), vec![]), (message(1), vec![])]
    );
    let listing = imap.list("Held Mail").unwrap();
    assert!(
        listing
            .entries
            .iter()
            .all(|entry| entry.arrived.is_some() && entry.size > 0)
    );
    assert!(dovecot.messages("Held Mail", "SEEN").is_empty());
    assert!(imap.list("INBOX").unwrap().entries.is_empty());
    assert!(failure(imap.list("Nowhere")).contains("cannot open Nowhere"));
}

#[test]
fn a_fetch_fails_only_for_what_is_missing_and_sees_new_mail() {
    let dovecot = Dovecot::start(Options::default());
    dovecot.append("Junk", [message(1)]);
    let mut imap = dovecot.imap();
    let validity = imap.list("Junk").unwrap().validity;
    let odd = b"Subject: \xff\r\n\r\na1 OK done\r\n* 1 EXPUNGE {3}\r\n";
    dovecot.append("Junk", [odd]);
    let bodies = imap
        .fetch("Junk", validity, &[2, 99, 1, 0, 2].map(Id::Uid))
        .unwrap();
    let bodies: Vec<_> = bodies.into_iter().map(Result::ok).collect();
    assert_eq!(
        bodies,
        [
            Some(odd.to_vec()),
            None,
            Some(message(1).into()),
            None,
            Some(odd.to_vec())
        ]
    );
    let stale = imap.fetch("Junk", validity + 1, &[Id::Uid(1)]);
    assert!(stale.unwrap_err().is::<Renumbered>());
}

#[test]
fn folders_are_created_in_the_namespace_and_subscribed() {
    let dovecot = Dovecot::start(Options {
        inbox_namespace: true,
        ..Options::default()
    });
    let mut imap = dovecot.imap();
    for (typed, name) in [
        ("Zu prüfen", "INBOX.Zu prüfen"),
        ("R&D/\"x\" \\y", "INBOX.R&D.\"x\" \\y"),
    ] {
        assert_eq!(imap.create_folder(typed).unwrap(), name);
        assert_eq!(imap.create_folder(typed).unwrap(), name);
        assert!(
            imap.folders()
                .unwrap()
                .iter()
                .any(|folder| folder.name == name)
        );
        assert!(dovecot.imap().list(name).is_ok());
    }
    assert_eq!(
        find_folder(&imap.folders().unwrap(), "junk").unwrap().name,
        "INBOX.Junk"
    );
    let subscribed = dovecot.client().lsub(None, Some("*")).unwrap();
    assert!(
        subscribed
            .iter()
            .any(|name| name.name() == "INBOX.Zu pr&APw-fen")
    );
}

#[test]
fn logins_are_verified_and_failures_say_what_to_do() {
    let dovecot = Dovecot::start(Options::default());
    let attempt = |change: &dyn Fn(&mut Server)| {
        let mut server = dovecot.server();
        change(&mut server);
        Imap::new(server).folders()
    };
    let starttls = |server: &mut Server| {
        (server.port, server.security) = (dovecot.starttls_port, Security::Starttls)
    };
    assert!(attempt(&starttls).is_ok());
    let untrusted = failure(attempt(&|server| server.ca_file = None));
    assert!(
        untrusted.contains("certificate") && untrusted.contains("ca_file"),
        "{untrusted}"
    );
    assert!(
        failure(attempt(
            &|server| server.ca_file = Some(dovecot.path("users"))
        ))
        .contains("ca_file")
    );
    assert!(failure(attempt(&|server| server.port = dovecot.starttls_port)).contains("starttls"));
    let refused = failure(attempt(&|server| {
        server.credential =
            CredentialSource::Fixed(Credential::Password(Secret::new("hunter2".into())))
    }));
    assert!(
        refused.contains("refused the login") && !refused.contains("hunter2"),
        "{refused}"
    );
    assert!(!format!("{:?}", dovecot.server()).contains(&dovecot.password));
    assert!(dovecot.config().parse::<toml::Table>().is_ok());
}

#[test]
fn passwords_may_hold_any_character() {
    for password in ["a\"b\\c {3}", "pä\"ß"] {
        let dovecot = Dovecot::start(Options {
            password,
            ..Options::default()
        });
        assert!(dovecot.imap().folders().is_ok());
    }
}

#[test]
fn no_password_goes_to_a_server_that_refuses_starttls() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut imap = Imap::new(Server {
        host: "127.0.0.1".into(),
        port: listener.local_addr().unwrap().port(),
        security: Security::Starttls,
        user: "ada".into(),
        credential: CredentialSource::Fixed(Credential::Password(Secret::new("hunter2".into()))),
        pinned_certificate: None,
        timeout: DEFAULT_TIMEOUT,
        throttle: Default::default(),
        ca_file: None,
    });
    let heard = thread::spawn(move || {
        let (mut peer, _) = listener.accept().unwrap();
        peer.write_all(b"* OK ready\r\ns NO not here\r\n").unwrap();
        BufReader::new(peer)
            .lines()
            .map_while(Result::ok)
            .collect::<Vec<_>>()
    });
    assert!(failure(imap.folders()).contains("STARTTLS"));
    assert_eq!(heard.join().unwrap(), ["s STARTTLS"]);
}

#[test]
fn a_read_survives_a_dropped_connection() {
    let dovecot = Dovecot::start(Options::default());
    dovecot.append("Junk", [message(1)]);
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut imap = Imap::new(Server {
        port: proxy.local_addr().unwrap().port(),
        ..dovecot.server()
    });
    let (port, (opened, connections)) = (dovecot.port, mpsc::channel());
    thread::spawn(move || {
        for near in proxy.incoming().take(2).flatten() {
            let far = TcpStream::connect(("127.0.0.1", port)).unwrap();
            for (from, to) in [(&near, &far), (&far, &near)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                thread::spawn(move || (io::copy(&mut from, &mut to), to.shutdown(Shutdown::Both)));
            }
            opened.send(near).ok();
        }
    });
    let validity = imap.list("Junk").unwrap().validity;
    connections
        .recv()
        .unwrap()
        .shutdown(Shutdown::Both)
        .unwrap();
    let bodies = imap.fetch("Junk", validity, &[Id::Uid(1)]).unwrap();
    assert_eq!(bodies[0].as_ref().unwrap(), message(1).as_bytes());
}

#[test]
fn mail_that_comes_just_before_idle_is_heard_of_and_a_restart_is_no_change() {
    let mut dovecot = Dovecot::start(Options::default());
    dovecot.append("INBOX", [message(1)]);
    let mut imap = dovecot.imap();
    let before = imap.change_token("INBOX").unwrap();
    dovecot.append("INBOX", [message(2)]);
    assert!(matches!(imap.idle(&Stop::default()), Ok(Idle::News)));
    let after = imap.change_token("INBOX").unwrap();
    assert_ne!(before, after);
    dovecot.restart(|_| {});
    assert_eq!(imap.change_token("INBOX").unwrap(), after);
    let mut count_after = |uid| imap.list_after("INBOX", uid).unwrap().entries.len();
    assert_eq!([0, 1, 2].map(&mut count_after), [2, 1, 0]);
}
