use crate::{
    discovery::{AUTOCONFIG, settings},
    support::{
        OFFLINE, Whyspam,
        dovecot::{Dovecot, USER},
        issuer::{Issuer, browse, enter_code, request},
        mail,
        smtp::Smtp,
        terminal::Terminal,
        web::Web,
    },
    watch::{JUNK_RULE, Watch, bad},
};
use std::{fs, thread, time::Duration};

const SCAN: &[&str] = &["scan", "--folder", "Junk"];
const REFRESH: &str = "refresh_token";

fn wait_for(what: &str, has_come: impl Fn() -> bool) {
    let mut pauses = (0..1200).map(|_| thread::sleep(Duration::from_millis(50)));
    assert!(pauses.any(|()| has_come()), "never saw {what}");
}

struct Rig {
    whyspam: Whyspam,
    server: Dovecot,
    issuer: Issuer,
}

impl Rig {
    /// `more` is added to the config.
    fn new(more: &str) -> Self {
        let issuer = Issuer::start();
        let server = issuer.dovecot();
        server.append("Junk", [mail("", "Invoice for May", "Hello.")]);
        let config = server
            .config()
            .replace("password_command", "secrets_file = 'vault/secrets.json' #");
        let whyspam = Whyspam::new(&format!("{config}{}{more}", issuer.table()));
        // It only notes the page that it is asked to open.
        whyspam.write("browser", r#"echo "$1" > opening; mv opening page"#);
        Self {
            whyspam,
            server,
            issuer,
        }
    }

    fn signed_in(more: &str) -> Self {
        let rig = Self::new(more);
        rig.sign_in();
        rig
    }

    /// Leaves no account, and has the domain name a server that takes only OAuth 2.
    fn publish(&self, web: &Web) {
        self.whyspam.write("config.toml", OFFLINE);
        web.trust(&self.server.path("ca.pem"));
        let published = settings("localhost", self.server.port);
        web.serve(
            AUTOCONFIG,
            &published.replace("password-cleartext", "OAuth2"),
        );
    }

    fn terminal(&self) -> Terminal {
        Terminal::start(&self.whyspam, &["setup", "--account", "test"])
    }

    fn page(&self, terminal: &mut Terminal) -> String {
        terminal.until("Waiting for the browser");
        let path = self.whyspam.home.path().join("page");
        wait_for("a browser", || path.exists());
        let page = self.read("page");
        fs::remove_file(path).unwrap();
        page.trim().into()
    }

    fn use_browser(&self, terminal: &mut Terminal) {
        let back = browse(&self.page(terminal));
        assert!(request(&back, None).contains("You are signed in"));
        terminal.until("Press Enter to go on").press("\r");
    }

    fn sign_in(&self) {
        let mut terminal = self.terminal();
        self.use_browser(&mut terminal);
        assert_eq!(terminal.until("It works").finish(), 0);
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.whyspam.home.path().join(name)).unwrap()
    }

    /// A folder in place of its lock stops even root from writing.
    fn break_vault(&self) {
        let lock = self.whyspam.home.path().join("vault/secrets.lock");
        fs::remove_file(&lock).unwrap();
        fs::create_dir(lock).unwrap();
    }

    fn mend_vault(&self) {
        fs::remove_dir(self.whyspam.home.path().join("vault/secrets.lock")).unwrap();
    }

    fn assert_scans(&self) {
        assert!(self.whyspam.run(SCAN).contains("Invoice for May"));
    }

    fn assert_no_token_in(&self, text: &str) {
        let tokens = self.issuer.tokens();
        assert!(
            !tokens.is_empty() && !tokens.iter().any(|token| text.contains(token)),
            "{text}"
        );
    }
}

#[cfg(not(target_os = "macos"))]
#[test]
fn an_address_leads_through_oauth_to_a_released_message() {
    let (rig, web) = (Rig::new(""), Web::start());
    rig.publish(&web);
    let mut terminal = Terminal::run(&web.command(&rig.whyspam, &[]));
    terminal
        .answer("mail address", USER)
        .answer("Issuer", &format!("{}/mistyped", rig.issuer.address))
        .until("That failed")
        .answer("Your choice", "")
        .answer("/mistyped]", &rig.issuer.address)
        .answer("Client id", "whyspam")
        .answer("Scope [openid mail offline_access]", "")
        .answer("in that file?", "y");
    rig.use_browser(&mut terminal);
    terminal
        .answer("DNS look-ups?", "n")
        .until("Invoice for May");
    terminal.press("r").until("Junk is empty");
    assert_eq!(terminal.press("q").finish(), 0);
    assert_eq!(rig.server.messages("INBOX", "SUBJECT Invoice").len(), 1);
    assert!(rig.server.messages("Junk", "UNDELETED").is_empty());

    rig.assert_no_token_in(&rig.read("config.toml"));
    let mut scan = web.command(&rig.whyspam, &["scan", "--folder", "INBOX"]);
    assert!(String::from_utf8_lossy(&scan.output().unwrap().stdout).contains("Invoice"));
}

#[cfg(target_os = "linux")]
#[test]
fn set_up_keeps_the_grant_in_a_keyring_that_answers() {
    let (rig, web) = (Rig::new(""), Web::start());
    let _keyring = rig.whyspam.start_keyring();
    rig.publish(&web);
    let mut terminal = Terminal::run(&web.command(&rig.whyspam, &["setup", USER]));
    terminal
        .answer("Issuer", &rig.issuer.address)
        .answer("Client id", "whyspam")
        .answer("Scope", "");
    rig.use_browser(&mut terminal);
    terminal
        .answer("DNS look-ups?", "n")
        .until("Invoice for May");
    assert!(rig.read("config.toml").contains("keyring = true"));
    // The second needs the token that the first stored.
    for _ in 0..2 {
        assert!(
            web.command(&rig.whyspam, SCAN)
                .output()
                .unwrap()
                .status
                .success()
        );
    }
}

#[test]
fn gmail_offers_an_app_password_first_and_then_walks_through_registering() {
    let whyspam = Whyspam::new(OFFLINE);
    Terminal::start(&whyspam, &["setup", "ada@gmail.com", "--offline"])
        .until("app password")
        .answer("Password for", "")
        .until("2  Sign in with OAuth2")
        .answer("Your choice", "2")
        .until("Desktop")
        .answer("Client id", "")
        .answer("Your choice", "1");
}

#[test]
fn only_the_right_state_is_exchanged_from_the_browser_or_pasted() {
    let rig = Rig::new("");
    assert!(
        rig.whyspam
            .error(SCAN)
            .contains("whyspam setup --account test")
    );
    let mut terminal = rig.terminal();
    let back = browse(&rig.page(&mut terminal));
    let port = back.split('?').next().unwrap();
    assert!(request(&format!("{port}favicon.ico"), None).contains("404"));
    let wrong = back.replace("state=", "state=x");
    assert!(request(&wrong, None).contains("400"));
    terminal
        .until("Ignored an answer")
        .press(&format!("{wrong}\r"));
    terminal
        .until("That address is from some other")
        .press("what?\r");
    terminal.until("Paste the whole address");
    assert_eq!(rig.issuer.requests("authorization_code"), 0);

    terminal.press(&format!("{back}\r")).until("It works");
    assert_eq!(terminal.finish(), 0);
    rig.assert_scans();
}

#[test]
fn a_refusal_in_the_browser_is_named_and_the_old_sign_in_stays() {
    let rig = Rig::signed_in("");
    let mut terminal = rig.terminal();
    let back = browse(&rig.page(&mut terminal));
    request(&back.replace("code=", "error=access_denied&x="), None);
    terminal
        .until("Press Enter")
        .press("\r")
        .until("access_denied");
    assert_eq!(terminal.finish(), 1);
    rig.assert_scans();
}

#[test]
fn a_code_signs_in_from_another_device() {
    let rig = Rig::new("");
    let mut terminal = rig.terminal();
    terminal
        .until("Waiting for the browser")
        .press("code\r")
        .until("Waiting for you");
    let screen = terminal.screen().contents();
    let line = screen.lines().find(|line| line.starts_with("Open "));
    let words = Vec::from_iter(line.unwrap().split_whitespace());
    enter_code(words[1], words.last().unwrap());
    assert_eq!(terminal.until("It works").finish(), 0);
    rig.assert_scans();
}

#[test]
fn processes_that_refresh_at_once_never_reuse_a_token() {
    let rig = Rig::signed_in("");
    rig.issuer.switch("slow", true);
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| rig.assert_scans());
        }
    });
    rig.issuer.switch("slow", false);
    rig.assert_scans();
    assert_eq!(rig.issuer.requests(REFRESH), 4);
    let (mut tokens, stored) = (rig.issuer.tokens(), rig.read("vault/secrets.json"));
    assert!(stored.contains(&tokens.pop().unwrap()));
    assert!(!tokens.iter().any(|token| stored.contains(token)));
}

#[test]
fn a_silent_or_failing_issuer_or_vault_loses_nothing() {
    let rig = Rig::signed_in("");
    let config = rig.read("config.toml");
    rig.whyspam.write(
        "config.toml",
        config.replace("ca_file", "timeout = 2\nca_file"),
    );
    for (fault, words) in [
        ("silent", "did not answer in time"),
        ("broken", "status 503"),
    ] {
        rig.issuer.switch(fault, true);
        let error = rig.whyspam.error(SCAN);
        assert!(
            error.contains(words) && !error.contains("Sign in again"),
            "{error}"
        );
        rig.assert_no_token_in(&error);
        rig.issuer.switch(fault, false);
    }
    rig.whyspam.write("config.toml", config);

    rig.break_vault();
    assert!(rig.whyspam.error(SCAN).contains("cannot be written"));
    assert_eq!(rig.issuer.requests(REFRESH), 0);
    rig.mend_vault();
    rig.assert_scans();
}

#[test]
fn a_rotated_token_that_cannot_be_stored_is_reported_and_kept_until_it_can() {
    let rig = Rig::signed_in("");
    rig.issuer.switch("held", true);
    let mut screen = Terminal::start(&rig.whyspam, &[]);
    wait_for("a renewal", || rig.issuer.requests(REFRESH) == 1);
    rig.break_vault();
    rig.issuer.switch("held", false);
    screen.until("not loaded").until("secrets.lock");
    rig.mend_vault();
    screen.press("\x12").until("Invoice for May");
    rig.assert_scans();
}

#[test]
fn a_revoked_grant_is_tried_once_and_a_new_sign_in_mends_the_open_screen() {
    let rig = Rig::signed_in("");
    rig.issuer.revoke();
    for command in [SCAN, &["watch"]] {
        let error = rig.whyspam.error(command);
        assert!(error.contains("whyspam setup --account test"), "{error}");
        rig.assert_no_token_in(&error);
    }
    let mut screen = Terminal::start(&rig.whyspam, &[]);
    screen.until("not loaded").until("--account");
    assert_eq!(rig.issuer.requests(REFRESH), 1);
    rig.sign_in();
    screen.press("\x12").until("Invoice for May");
}

#[test]
fn watch_outlives_its_token_and_a_failing_issuer_but_stops_when_revoked() {
    let mut rig = Rig::signed_in(JUNK_RULE);
    rig.issuer.switch("brief", true);
    let mut watch = Watch::start(&rig.whyspam);
    rig.issuer.switch("brief", false);
    rig.issuer.switch("broken", true);
    rig.server
        .restart(|_| thread::sleep(Duration::from_secs(3)));
    watch.until("cannot renew the sign-in just now");
    rig.issuer.switch("broken", false);
    rig.server.append("INBOX", [bad("After")]);
    watch.until("“After”: moved to Junk");

    // This token has not run out, so only the server's refusal can bring a renewal.
    let renewals = rig.issuer.requests(REFRESH);
    rig.issuer.revoke();
    rig.server.restart(|_| {});
    watch.until("Sign in again");
    assert_eq!(watch.0.0.wait().unwrap().code(), Some(1));
    assert_eq!(rig.issuer.requests(REFRESH), renewals + 1);
}

#[test]
fn smtp_takes_the_same_token_and_none_is_logged() {
    let smtp = Smtp::start("XOAUTH2");
    let rig = Rig::signed_in(&smtp.trusted_table());
    fs::write(smtp.path("introspection"), rig.issuer.introspection()).unwrap();
    let report = [
        "report",
        "spam",
        "--folder",
        "Junk",
        "--uid",
        "1",
        "--yes",
        "--debug-log",
        "log",
    ];
    rig.whyspam.run(&report);
    assert_eq!(
        (smtp.received().len(), rig.issuer.requests(REFRESH)),
        (1, 1)
    );
    let (log, doctor) = (rig.read("log"), rig.whyspam.run(&["doctor"]));
    assert!(log.contains("oauth renewal ok") && doctor.contains("a token from 127.0.0.1"));
    rig.assert_no_token_in(&(log + &doctor + &rig.read("config.toml")));
}

#[test]
fn a_providers_token_goes_to_no_other_server() {
    for issuer in ["google", "microsoft"] {
        let whyspam = Whyspam::new(&format!(
            "{OFFLINE}[accounts.test]\nhost = '127.0.0.1'\nuser = '{USER}'\nsecrets_file = 'secrets.json'\n\
             oauth = {{ issuer = '{issuer}', client_id = 'a' }}"
        ));
        assert!(whyspam.error(SCAN).contains("127.0.0.1 is not one"));
    }
}
