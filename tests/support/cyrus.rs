//! A throwaway Cyrus on loopback, with ManageSieve and LMTP.

use super::{
    endpoint::{Endpoint, MailUser, Master, PASSWORD, USER, free_ports},
    unpacked::Unpacked,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use std::{
    fs,
    io::{BufRead, BufReader, Write},
    os::unix::{net::UnixStream, process::CommandExt},
    time::Duration,
};

const PROGRAMS: &str = "usr/lib/cyrus/bin";

pub struct Cyrus {
    process: Master,
    pub endpoint: Endpoint,
}

impl Cyrus {
    pub fn start() -> Self {
        let mut complaints = String::new();
        // Another test may take the port between our choosing it and Cyrus binding it.
        for _ in 0..3 {
            let (mut server, unpacked) = Self::spawn();
            if server.process.serves(&server.endpoint) {
                return server;
            }
            complaints = unpacked.complaints();
        }
        panic!("Cyrus did not start, and logs to syslog:\n{complaints}");
    }

    fn spawn() -> (Self, Unpacked) {
        let [port] = free_ports();
        let endpoint = Endpoint::new("cyrus-", port, PASSWORD);
        for folder in ["state/db", "state/socket", "spool", "sieve"] {
            fs::create_dir_all(endpoint.path(folder)).unwrap();
        }
        fs::write(endpoint.path("password"), PASSWORD).unwrap();
        let unpacked = Unpacked::prepare("cyrus", &endpoint);
        configure(&endpoint, &unpacked);
        let (name, domain) = USER.split_once('@').unwrap();
        let added = unpacked
            .command("usr/sbin/saslpasswd2")
            .args(["-p", "-c", "-u", domain, "-f"])
            .arg(endpoint.path("users"))
            .arg(name)
            .stdin(fs::File::open(endpoint.path("password")).unwrap())
            .status();
        assert!(added.unwrap().success(), "{}", unpacked.complaints());
        let mut master = unpacked.command(&format!("{PROGRAMS}/master"));
        for (option, file) in [("-C", "imapd.conf"), ("-M", "cyrus.conf"), ("-p", "pid")] {
            master.arg(option).arg(endpoint.path(file));
        }
        // When it ends, master signals its whole process group.
        let process = master.process_group(0).spawn().map(Master).unwrap();
        (Self { process, endpoint }, unpacked)
    }

    /// Makes this the user's Sieve script. The error is the server's refusal.
    pub fn activate(&self, script: &str) -> Result<(), String> {
        let login = BASE64_STANDARD.encode(format!("\0{USER}\0{PASSWORD}"));
        let commands = [
            format!("AUTHENTICATE \"PLAIN\" \"{login}\""),
            format!("PUTSCRIPT \"test\" {{{}+}}\r\n{script}", script.len()),
            "SETACTIVE \"test\"".into(),
        ];
        self.converse("managesieve", &commands, |line| {
            match line.split([' ', '\r']).next()? {
                "OK" => Some(true),
                "NO" | "BYE" => Some(false),
                _ => None,
            }
        })
    }

    /// Hands a message over by LMTP, so that the Sieve script files it. Its lines end in CRLF.
    pub fn lmtp(&self, sender: &str, message: &str) {
        let commands = [
            "LHLO localhost".into(),
            format!("MAIL FROM:<{sender}>"),
            format!("RCPT TO:<{USER}>"),
            "DATA".into(),
            format!("{}.", message.replace("\n.", "\n..")),
        ];
        let verdict =
            |line: &str| (line.get(3..4) != Some("-")).then(|| line.starts_with(['2', '3']));
        self.converse("lmtp", &commands, verdict).unwrap();
    }

    /// `verdict` says whether a line accepts or refuses, or `None` if the reply goes on.
    fn converse(
        &self,
        socket: &str,
        commands: &[String],
        verdict: impl Fn(&str) -> Option<bool>,
    ) -> Result<(), String> {
        let mut stream = &UnixStream::connect(self.endpoint.path(socket)).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(30)))
            .unwrap();
        let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
        let mut hear = || {
            let last = lines.find_map(|line| Some((verdict(&line)?, line)));
            match last.expect("Cyrus hung up") {
                (true, _) => Ok(()),
                (false, refusal) => Err(refusal),
            }
        };
        hear()?;
        commands.iter().try_for_each(|command| {
            stream
                .write_all(format!("{command}\r\n").as_bytes())
                .unwrap();
            hear()
        })
    }
}

/// The namespace is as in Debian's own imapd.conf.
fn configure(endpoint: &Endpoint, unpacked: &Unpacked) {
    let (root, programs) = (endpoint.path(""), unpacked.tree.join(PROGRAMS));
    let (root, programs) = (root.components().as_path().display(), programs.display());
    let (port, user) = (endpoint.port, &MailUser::get().user);
    let settings = format!(
        "configdirectory: {root}/state
partition-default: {root}/spool
sievedir: {root}/sieve
cyrus_user: {user}
servername: localhost
virtdomains: userid
altnamespace: no
unixhierarchysep: no
autocreate_quota: 0
specialuse_protect: none
duplicatesuppression: no
delete_mode: immediate
sendmail: /bin/false
allowplaintext: yes
sasl_mech_list: PLAIN
sasl_pwcheck_method: auxprop
sasl_sasldb_path: {root}/users
tls_server_cert: {root}/server.pem
tls_server_key: {root}/server.key
"
    );
    let services = format!(
        r#"START {{
  recover cmd="{programs}/ctl_cyrusdb -C {root}/imapd.conf -r"
}}
SERVICES {{
  imaps cmd="{programs}/imapd -C {root}/imapd.conf -s" listen="127.0.0.1:{port}" proto="tcp4"
  sieve cmd="{programs}/timsieved -C {root}/imapd.conf" listen="{root}/managesieve"
  lmtp cmd="{programs}/lmtpd -C {root}/imapd.conf" listen="{root}/lmtp"
}}
"#
    );
    fs::write(endpoint.path("imapd.conf"), settings).unwrap();
    fs::write(endpoint.path("cyrus.conf"), services).unwrap();
}
