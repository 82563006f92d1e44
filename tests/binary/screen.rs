use crate::support::{
    OFFLINE, Whyspam,
    dovecot::{Dovecot, Options, USER},
    mail,
    terminal::Terminal,
};

const STAMP: &str = "X-Spam-Status: Yes, score=6.1 required=5.0 tests=BAYES_99=3.5,RDNS_NONE=2.6\n";

#[test]
fn open_explain_move_and_undo() {
    let server = Dovecot::start(Options::default());
    let invoice = mail(STAMP, "Invoice for May", "It is attached.");
    server.append("Junk", [&invoice]);
    let whyspam = Whyspam::new(&server.config());
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal.until("Invoice for May").until("[r] release it");
    terminal
        .press("\r\r")
        .until("own filter had learnt")
        .press("\r")
        .until("[Headers]")
        .until("X-Spam-Status");
    terminal
        .press("m")
        .until("Many servers learn")
        .press("m")
        .until("Moved 1 message to Review")
        .until("Junk is empty");
    assert_eq!(server.messages("Review", "UNDELETED"), [invoice.as_bytes()]);
    terminal
        .press("u")
        .until("back to Junk")
        .until("Invoice for May");
    assert_eq!(terminal.press("q").finish(), 0);
    assert_eq!(
        server.messages("Junk", "UNSEEN UNDELETED"),
        [invoice.as_bytes()]
    );
    assert!(server.messages("Review", "UNDELETED").is_empty());
}

#[test]
fn set_up_tests_the_login_and_never_shows_or_keeps_the_password() {
    let server = Dovecot::start(Options::default());
    server.append("Junk", [mail("", "Invoice for May", "Hello.")]);
    let whyspam = Whyspam::new(OFFLINE);
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal
        .answer("mail address", USER)
        .answer("Server [", &format!("127.0.0.1:{}", server.port))
        .answer("STARTTLS", "n")
        .answer("User name", "")
        .answer("Password for", &server.password)
        .until("certificate of");
    assert!(!terminal.screen().contents().contains(&server.password));
    terminal
        .answer("authority", &server.path("ca.pem").to_string_lossy())
        .answer("in that file?", "")
        .answer("Make DNS look-ups?", "n")
        .until("Invoice for May");
    assert_eq!(terminal.press("q").finish(), 0);
    let config = std::fs::read_to_string(whyspam.home.path().join("config.toml")).unwrap();
    assert!(
        config.contains("[accounts.example]") && !config.contains(&server.password),
        "{config}"
    );
}

#[test]
fn a_failed_login_shows_on_the_screen_and_a_signal_restores_the_terminal() {
    let server = Dovecot::start(Options::default());
    let whyspam = Whyspam::new(&server.config().replace(&server.password, "wrong"));
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal.until("not loaded").until("ctrl-r");
    let pid = terminal.child.process_id().unwrap().to_string();
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -TERM {pid}")])
            .status()
            .unwrap()
            .success()
    );
    terminal.finish();
}
