//! A throwaway Dovecot on loopback.

use std::fs;
use std::ops::Deref;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

#[allow(unused_imports)]
pub use super::endpoint::{Client, USER, issue_certificate};
use super::endpoint::{Endpoint, MailUser, Master, PASSWORD, free_ports};

#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// Announced in place of Dovecot's own, as in `"IMAP4rev1 UIDPLUS"`.
    pub capabilities: Option<&'a str>,
    /// The folder with the `\Junk` attribute.
    pub junk: &'a str,
    /// Keeps every folder under `INBOX.`.
    pub inbox_namespace: bool,
    pub password: &'a str,
    /// Shows the authority's own certificate, marked CA:TRUE, as Proton Bridge does.
    pub self_signed: bool,
    /// Appended to dovecot.conf.
    pub extra: &'a str,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            capabilities: None,
            junk: "Junk",
            inbox_namespace: false,
            password: PASSWORD,
            self_signed: false,
            extra: "",
        }
    }
}

pub struct Dovecot {
    pub starttls_port: u16,
    process: Master,
    endpoint: Endpoint,
}

impl Dovecot {
    pub fn start(options: Options) -> Self {
        let mut log = String::new();
        // Another test may take a port between our choosing it and Dovecot binding it.
        for _ in 0..3 {
            let mut server = Self::spawn(options);
            if server.process.serves(&server.endpoint) {
                return server;
            }
            log = ["stderr", "log"]
                .map(|name| fs::read_to_string(server.path(name)).unwrap_or_default())
                .concat();
        }
        panic!("Dovecot did not start:\n{log}");
    }

    fn spawn(options: Options) -> Self {
        let [port, starttls_port] = free_ports();
        let endpoint = Endpoint::new("dovecot-", port, options.password);
        let path = &endpoint.path("");
        fs::create_dir(path.join("mail")).unwrap();
        fs::write(
            path.join("users"),
            format!("{USER}:{{PLAIN}}{}\n", options.password),
        )
        .unwrap();
        for (name, mode) in [("mail", 0o777), ("users", 0o644)] {
            fs::set_permissions(path.join(name), fs::Permissions::from_mode(mode)).unwrap();
        }
        fs::write(
            path.join("dovecot.conf"),
            configuration(path, port, starttls_port, options),
        )
        .unwrap();
        let process = launch(path);
        Self {
            starttls_port,
            process,
            endpoint,
        }
    }

    /// Stops the server, drops its connections, and starts it again on the same ports and mail.
    pub fn restart(&mut self, while_down: impl FnOnce(&Self)) {
        // Left alone, sessions would outlive the server by half a minute.
        let mut kick = Command::new("doveadm");
        kick.arg("-c").arg(self.path("dovecot.conf"));
        kick.args(["kick", USER]).output().unwrap();
        self.process.stop();
        while_down(self);
        self.process = launch(&self.path(""));
        assert!(
            self.process.serves(&self.endpoint),
            "Dovecot did not start again"
        );
    }
}

impl Deref for Dovecot {
    type Target = Endpoint;

    fn deref(&self) -> &Endpoint {
        &self.endpoint
    }
}

fn launch(path: &Path) -> Master {
    Command::new("/usr/sbin/dovecot")
        .args(["-F", "-c"])
        .arg(path.join("dovecot.conf"))
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(fs::File::create(path.join("stderr")).unwrap())
        .spawn()
        .map(Master)
        .expect("Dovecot is missing: tests/run installs it")
}

fn configuration(root: &Path, port: u16, starttls_port: u16, options: Options) -> String {
    let Options { junk, extra, .. } = options;
    let root = root.components().as_path().display();
    let certificate = if options.self_signed { "ca" } else { "server" };
    let prefix = if options.inbox_namespace {
        "INBOX."
    } else {
        ""
    };
    let capabilities = options.capabilities.unwrap_or_default();
    // Anyone but root must run all of Dovecot as themselves.
    let MailUser {
        user, group, is_us, ..
    } = MailUser::get();
    let accounts = match is_us {
        true => format!(
            "default_login_user = {user}\ndefault_internal_user = {user}\ndefault_internal_group = {group}"
        ),
        false => String::new(),
    };
    format!(
        r#"base_dir = {root}/run
state_dir = {root}/state
log_path = {root}/log
protocols = imap
listen = 127.0.0.1
ssl = required
ssl_cert = <{root}/{certificate}.pem
ssl_key = <{root}/{certificate}.key
auth_failure_delay = 0
first_valid_uid = 1
mail_location = maildir:{root}/mail
mail_fsync = never
mail_max_userip_connections = 100
imap_capability = {capabilities}
{accounts}
passdb {{
  driver = passwd-file
  args = {root}/users
}}
userdb {{
  driver = static
  args = uid={user} gid={group} home={root}/mail
}}
namespace inbox {{
  inbox = yes
  prefix = {prefix}
  mailbox "{junk}" {{
    special_use = \Junk
    auto = subscribe
  }}
}}
service anvil {{
  chroot =
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
service imap-login {{
  chroot =
  inet_listener imap {{
    port = {starttls_port}
  }}
  inet_listener imaps {{
    port = {port}
  }}
}}
{extra}
"#
    )
}
