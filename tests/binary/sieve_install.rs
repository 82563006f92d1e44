use crate::support::{
    Whyspam,
    dovecot::{Dovecot, Options, USER},
    endpoint::free_ports,
    mail,
    server::{self, Make},
    terminal::Terminal,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use native_tls::{Identity, TlsAcceptor};
use std::{
    fs,
    io::{self, BufRead, BufReader, Read, Write},
    net::{Shutdown, TcpListener},
    os::unix::net::UnixStream,
    process::{Command, Stdio},
    thread,
};

const INSTALL: &[&str] = &["sieve", "--install", "--yes"];
const UNINSTALL: &[&str] = &["sieve", "--uninstall", "--yes"];

fn filing_into(folder: &str) -> String {
    format!("require [\"fileinto\", \"mailbox\"];\nfileinto :create \"{folder}\";\n")
}

struct Server {
    dovecot: Dovecot,
    port: u16,
}

impl Server {
    fn start(plugin_settings: &str) -> Self {
        let [port] = free_ports();
        let extra = format!(
            "protocols = imap sieve\nplugin {{\n sieve = file:~/sieve;active=~/active.sieve\n {plugin_settings}\n}}\n\
             service managesieve-login {{\n chroot =\n inet_listener sieve {{\n port = {port}\n }}\n}}"
        );
        let dovecot = Dovecot::start(Options {
            extra: &extra,
            ..Options::default()
        });
        Self { dovecot, port }
    }

    fn config(&self, extra: &str) -> String {
        format!(
            "{}{extra}\n[accounts.test.sieve]\nport = {}\n",
            self.dovecot.config(),
            self.port
        )
    }

    /// With a blocked and an allowed sender.
    fn whyspam(&self) -> Whyspam {
        let whyspam =
            Whyspam::new(&self.config("[[delivery]]\nheader = 'X-Keep'\naction = 'keep'"));
        whyspam.run(&["block", "add", "pest@example.com"]);
        whyspam.run(&["allow", "add", "pat@example.net", "--unauthenticated"]);
        whyspam
    }

    fn tool(&self, program: &str, arguments: &[&str], input: &str) -> String {
        let mut command = Command::new(program);
        command
            .arg("-c")
            .arg(self.dovecot.path("dovecot.conf"))
            .args(arguments);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_bytes())
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{arguments:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    fn sieve(&self, command: &str, arguments: &[&str], input: &str) -> String {
        self.tool(
            "doveadm",
            &[&["sieve", command, "-u", USER], arguments].concat(),
            input,
        )
    }

    fn activate(&self, name: &str, folder: &str) {
        self.sieve("put", &["-a", name], &filing_into(folder));
    }

    fn scripts(&self) -> Vec<String> {
        let listing = self.sieve("list", &[], "");
        let mut scripts: Vec<_> = listing.lines().map(|line| line.trim().to_owned()).collect();
        scripts.sort();
        scripts
    }

    /// A folder for each copy that delivery makes.
    fn deliver(&self, from: &str, headers: &str) -> Vec<String> {
        let subject = format!("n{}", jiff::Timestamp::now().as_nanosecond());
        let message = mail(headers, &subject, "Hello.").replace("sam@example.net", from);
        self.tool(
            "/usr/lib/dovecot/dovecot-lda",
            &["-o", "mail_plugins=sieve", "-d", USER],
            &message,
        );
        let found = self.tool(
            "doveadm",
            &["fetch", "-u", USER, "mailbox", "subject", &subject],
            "",
        );
        let folders = found
            .lines()
            .filter_map(|line| line.strip_prefix("mailbox: "));
        folders.map(Into::into).collect()
    }
}

fn diagnosis(whyspam: &Whyspam) -> String {
    let findings = whyspam.json(&["doctor"]);
    let found = findings.iter().find(|finding| finding["check"] == "Sieve");
    found.map_or(String::new(), |finding| {
        format!("{} {}", finding["status"], finding["detail"])
    })
}

#[test]
fn own_filters_keep_running_and_another_computer_restores_them() {
    let server = Server::start("");
    server.activate("my \"own\" é", "Club");
    let (whyspam, before) = (server.whyspam(), server.scripts());
    let unconfirmed = whyspam.error(&["sieve", "--install"]);
    assert!(unconfirmed.contains("1 allowed and 1 blocked") && unconfirmed.contains("--yes"));
    assert_eq!(server.scripts(), before);
    assert_eq!(whyspam.json(INSTALL)[0]["changed"], true);
    assert_eq!(whyspam.json(INSTALL)[0]["changed"], false);
    assert_eq!(server.deliver("pest@example.com", ""), ["Junk"]);
    assert_eq!(server.deliver("pest@example.com", "X-Keep: 1\n"), ["Club"]);
    assert_eq!(server.deliver("pat@example.net", ""), ["Club"]);
    assert_eq!(server.deliver("other@example.net", ""), ["Club"]);
    Whyspam::new(&server.config("")).run(UNINSTALL);
    assert_eq!(server.scripts(), before);
    assert!(diagnosis(&whyspam).contains("is gone"));
    assert_eq!(whyspam.json(UNINSTALL)[0]["changed"], false);
    assert!(diagnosis(&whyspam).contains("no script is installed"));
}

#[test]
fn doctor_follows_the_script_and_a_newly_active_one_is_wrapped() {
    let server = Server::start("");
    server.activate("whyspam", "Club");
    let whyspam = server.whyspam();
    whyspam.run(&[INSTALL, &["--junk", "Pests"]].concat());
    assert_eq!(server.scripts(), ["whyspam", "whyspam-2 ACTIVE"]);
    assert!(diagnosis(&whyspam).contains("up to date"));
    let reminder = whyspam.feed(&["block", "add", "example.org"], "").stderr;
    assert!(String::from_utf8_lossy(&reminder).contains("`whyspam sieve --install`"));
    assert!(diagnosis(&whyspam).contains("stale"));
    server.activate("webmail", "Web");
    assert!(diagnosis(&whyspam).contains("inactive"));
    whyspam.run(INSTALL);
    assert_eq!(server.deliver("eve@example.org", ""), ["Pests"]);
    assert_eq!(server.deliver("pat@example.net", ""), ["Web"]);
    server.sieve("rename", &["webmail", "moved"], "");
    assert!(diagnosis(&whyspam).contains("deleted or renamed"));
    assert_eq!(server.deliver("eve@example.org", ""), ["Pests"]);
    server.sieve("rename", &["moved", "webmail"], "");
    whyspam.run(UNINSTALL);
    assert_eq!(server.scripts(), ["webmail ACTIVE", "whyspam"]);
    assert!(
        server
            .sieve("get", &["whyspam"], "")
            .contains(&filing_into("Club"))
    );
    assert!(
        whyspam
            .feed(&["block", "remove", "example.org"], "")
            .stderr
            .is_empty()
    );
    assert_eq!(diagnosis(&Whyspam::new(&server.dovecot.config())), "");
}

#[test]
fn without_include_it_installs_only_where_no_script_is_active() {
    let server = Server::start("sieve_extensions = -include");
    let whyspam = server.whyspam();
    whyspam.run(INSTALL);
    assert_eq!(server.deliver("pest@example.com", ""), ["Junk"]);
    assert_eq!(server.deliver("pat@example.net", ""), ["INBOX"]);
    whyspam.run(UNINSTALL);
    assert!(server.scripts().is_empty());
    server.activate("mine", "Club");
    assert!(
        whyspam
            .error(INSTALL)
            .contains("Paste what `whyspam sieve` prints")
    );
    assert_eq!(server.scripts(), ["mine ACTIVE"]);
}

#[test]
fn a_refused_script_or_login_changes_nothing() {
    let server = Server::start("sieve_extensions = -regex");
    server.activate("mine", "Club");
    let whyspam = server.whyspam();
    whyspam.run(&["allow", "add", "sam@example.net"]);
    let refused = whyspam.error(INSTALL);
    assert!(
        refused.contains("regex") && refused.contains("still in force"),
        "{refused}"
    );
    let config = server.config("");
    for (config, cause) in [
        (
            config.replace("echo ", "echo not "),
            "refused the ManageSieve login",
        ),
        (config.replace("ca_file", "#"), "is not trusted"),
        (
            config.replace("ca_file", "pinned_certificate"),
            "is not the pinned_certificate",
        ),
    ] {
        let error = Whyspam::new(&config).error(INSTALL);
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(server.scripts(), ["mine ACTIVE"]);
}

#[test]
fn nothing_changes_without_a_yes_or_after_the_scripts_have() {
    let server = Server::start("");
    let whyspam = server.whyspam();
    let ask = || Terminal::start(&whyspam, &["sieve", "--install"]);
    assert_eq!(ask().until("Go ahead?").press("\r").finish(), 1);
    let mut terminal = ask();
    terminal.until("Go ahead?");
    server.activate("mine", "Club");
    assert_eq!(terminal.press("y\r").until("just changed").finish(), 1);
    assert_eq!(server.scripts(), ["mine ACTIVE"]);
    assert_eq!(ask().until("Go ahead?").press("y\r").finish(), 0);
    assert_eq!(server.scripts(), ["mine", "whyspam ACTIVE"]);
}

#[test]
fn the_screen_offers_an_update_and_quitting_waits_for_it() {
    let server = Server::start("");
    server.dovecot.append("Junk", [mail("", "Bulbs", "Hello.")]);
    let whyspam = server.whyspam();
    whyspam.run(INSTALL);
    let mut terminal = Terminal::start(&whyspam, &[]);
    terminal
        .until("Bulbs")
        .press("b")
        .until("Block the sender")
        .press("1");
    assert_eq!(terminal.until("Update the script").press("yq").finish(), 0);
    assert_eq!(server.deliver("sam@example.net", ""), ["Junk"]);
}

#[test]
fn cyrus_runs_the_users_script_through_ours() {
    let server = server::Server::start(Make::Cyrus, "Spam");
    server.cyrus().activate(&filing_into("INBOX.Club")).unwrap();
    // Its ManageSieve listens on a Unix socket.
    let (listener, socket) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        server.path("managesieve"),
    );
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for tcp in listener.incoming().flatten() {
            let unix = UnixStream::connect(&socket).unwrap();
            let (mut from, mut to) = (unix.try_clone().unwrap(), tcp.try_clone().unwrap());
            thread::spawn(move || io::copy(&mut from, &mut to));
            let _ = io::copy(&mut &tcp, &mut &unix);
            let _ = unix.shutdown(Shutdown::Both);
        }
    });
    let whyspam = Whyspam::new(&format!("{}sieve.port = {port}", server.config()));
    whyspam.run(&["block", "add", "pest@example.com"]);
    whyspam.run(&["allow", "add", "pat@example.net", "--unauthenticated"]);
    let counts_after = |senders: &[&str]| {
        for sender in senders {
            let message = mail("", "Hello", "Hello.").replace("sam@example.net", sender);
            server.cyrus().lmtp(sender, &message);
        }
        ["INBOX", "Spam", "Club"].map(|folder| server.stored(folder).len())
    };
    whyspam.run(INSTALL);
    assert_eq!(whyspam.json(INSTALL)[0]["changed"], false);
    assert_eq!(
        counts_after(&["pest@example.com", "pat@example.net", "eve@example.net"]),
        [0, 1, 2]
    );
    whyspam.run(UNINSTALL);
    assert_eq!(counts_after(&["pest@example.com"]), [0, 1, 3]);
}

/// Sends each answer and reads a line, until the client has gone. Returns those lines.
fn converse(stream: impl Read + Write, answers: &[&str]) -> String {
    let (mut stream, mut heard) = (BufReader::new(stream), String::new());
    for answer in answers {
        let _ = stream.get_mut().write_all(answer.as_bytes());
        let _ = stream.read_line(&mut heard);
    }
    heard
}

/// The error, and what was sent to a server that gives these answers before and after TLS.
fn failure_with(account: &str, plain: &[&str], encrypted: &[&str]) -> (String, String) {
    let imap = Dovecot::start(Options::default());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let config = imap.config().replace("password_command", account);
    let whyspam = Whyspam::new(&format!("{config}timeout = 2\nsieve.port = {port}"));
    let [certificate, key] =
        ["server.pem", "server.key"].map(|name| fs::read(imap.path(name)).unwrap());
    let tls = TlsAcceptor::new(Identity::from_pkcs8(&certificate, &key).unwrap()).unwrap();
    thread::scope(|scope| {
        let server = scope.spawn(|| {
            let tcp = listener.accept().unwrap().0;
            if encrypted.is_empty() {
                return converse(&tcp, plain);
            }
            converse(&tcp, &plain[..1]);
            (&tcp).write_all(plain[1].as_bytes()).unwrap();
            converse(tls.accept(tcp).unwrap(), encrypted)
        });
        (whyspam.error(INSTALL), server.join().unwrap())
    })
}

#[test]
fn a_faulty_server_gives_a_clear_error_and_hears_no_password() {
    for (answers, cause) in [
        (&[""][..], "no answer came in time"),
        (&[], "hung up"),
        (&["* OK IMAP\r\n"], "not ManageSieve"),
        (&["{999999999999}\r\n"], "too large"),
        (&["BYE {4}\r\nbusy\r\n"], "busy"),
        (&["\"SASL\" \"PLAIN\"\r\nOK\r\n"], "offers no STARTTLS"),
        (
            &["\"STARTTLS\"\r\nOK\r\n", "NO\r\n"],
            "refused the ManageSieve STARTTLS",
        ),
    ] {
        let (error, heard) = failure_with("password_command", answers, &[]);
        assert!(error.contains(cause), "{error}");
        assert!(!heard.contains("AUTHENTICATE"));
    }
}

#[test]
fn a_token_is_sent_as_offered_after_tls_and_never_shown() {
    let plain = [
        "\"STARTTLS\"\r\nOK\r\n",
        "OK\r\n\"SASL\" \"PLAIN\"\r\nOK\r\n",
    ];
    for (mechanism, acknowledgement) in [("XOAUTH2", "\"\""), ("OAUTHBEARER", "\"AQ==\"")] {
        let offer = format!("\"SASL\" \"{mechanism}\"\r\nOK\r\n");
        let answers = [&offer, "\"e30=\"\r\n", "NO \"t0ken has expired\"\r\n"];
        let (error, heard) = failure_with("token_command = 'echo t0ken' #", &plain, &answers);
        assert!(error.contains("*** has expired"), "{error}");
        let words: Vec<_> = heard.split('"').collect();
        let message = BASE64_STANDARD.decode(words[3]).unwrap();
        assert!(words[1] == mechanism && message.ends_with(b"Bearer t0ken\x01\x01"));
        assert_eq!(heard.lines().nth(1), Some(acknowledgement));
    }
}
