//! `report sender`.

use crate::support::{
    OFFLINE, Whyspam, mail,
    smtp::{SECRET, Smtp},
};

const WRITE: [&str; 3] = ["report", "sender", "a.eml"];

/// An unsigned mailing without one-click unsubscribing, which the gateway marked.
fn mailing(spf: &str) -> String {
    let headers = format!(
        "Authentication-Results: mx.example.org; spf={spf} smtp.mailfrom=example.net; dkim=none\n\
         X-Spam-Status: Yes, score=6.25 required=5.0 tests=[SITE_SECRET=6.25]\n\
         List-Unsubscribe: <https://www.example.net/leave>\n"
    );
    mail(&headers, "Rota", "The shed opens at nine.").replace("Subject: ", "Subject: [SPAM] ")
}

/// The address, the text in one line, and the cautions.
fn draft(whyspam: &Whyspam, message: &str) -> [String; 3] {
    whyspam.write("a.eml", message);
    let letter = &whyspam.json(&[&WRITE[..], &["--dry-run"]].concat())[0];
    let text = Vec::from_iter(letter["text"].as_str().unwrap().split_whitespace()).join(" ");
    [
        letter["to"].as_str().unwrap().into(),
        text,
        letter["notes"].to_string(),
    ]
}

#[test]
fn a_letter_says_what_to_fix_and_gives_nothing_else_away() {
    let server = Smtp::start("starttls");
    let whyspam = Whyspam::new(&format!(
        "{OFFLINE}[accounts.test]\nhost = '127.0.0.1'\nport = 1\nuser = 'ada@example.org'\n\
         password_command = 'echo {SECRET}'\nreport.to = 'desk@example.org'\n{}",
        server.trusted_table()
    ));
    whyspam.write("a.eml", mailing("pass"));
    assert!(whyspam.error(&WRITE).contains("--yes") && server.received().is_empty());
    let send = [&WRITE[..], &["--yes", "--reason", "I like the rota."]].concat();
    whyspam.run(&send);
    let (envelope, letter) = &server.received()[0];
    let letter = String::from_utf8_lossy(letter);
    assert!(envelope.starts_with("ada@example.org sam@example.net"));
    for said in [
        "DKIM",
        "List-Unsubscribe-Post",
        "<Rota@example.net>",
        "I like the rota.",
    ] {
        assert!(letter.contains(said), "{said} in {letter}");
    }
    for private in ["SITE_SECRET", "6.2", "[SPAM]", "mx.example.org", "at nine"] {
        assert!(!letter.contains(private), "{private} in {letter}");
    }
    assert!(whyspam.error(&send).contains("already reported"));
    let store = rusqlite::Connection::open(whyspam.home.path().join("whyspam.db")).unwrap();
    let lessons = store.query_row("SELECT count(*) FROM verdicts", [], |row| row.get(0));
    assert_eq!(lessons, Ok(0));
}

#[test]
fn an_unproven_sender_brings_a_warning() {
    let whyspam = Whyspam::new(OFFLINE);
    let [_, text, cautions] = draft(&whyspam, &mailing("fail"));
    assert!(cautions.contains("unproven") && text.contains("sent in your name"));
    assert!(cautions.contains("203.0.113.20") && text.contains("ip4:203.0.113.20"));
    assert!(!draft(&whyspam, &mailing("pass"))[2].contains("unproven"));
}

#[test]
fn a_letter_goes_to_one_sender_and_stays_in_their_domain() {
    let whyspam = Whyspam::new(OFFLINE);
    for (reply_to, to) in [
        ("help@example.net", "help@example.net"),
        ("help@example.com", "no-reply@example.net"),
    ] {
        let from = format!("no-reply@example.net\r\nReply-To: {reply_to}");
        let message = mailing("pass").replace("Sam Sender <sam@example.net>", &from);
        let [address, _, cautions] = draft(&whyspam, &message);
        assert_eq!(address, to);
        assert_eq!(cautions.contains("nobody reads"), to != reply_to);
    }
    whyspam.write("b.eml", mailing("pass"));
    let error = whyspam.error(&[&WRITE[..], &["b.eml", "--dry-run"]].concat());
    assert!(error.contains("different senders"));
}
