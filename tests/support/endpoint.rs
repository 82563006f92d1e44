//! What every test IMAP server has: a directory, a certificate, a port, and a second client with which to look at it.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;
use std::time::Duration;

use native_tls::{Certificate, TlsConnector, TlsStream};
use tempfile::TempDir;

pub const USER: &str = "ada@example.org";
pub const PASSWORD: &str = "correct horse";

pub type Client = imap::Session<TlsStream<TcpStream>>;

pub struct Endpoint {
    pub port: u16,
    pub password: String,
    root: TempDir,
}

impl Endpoint {
    pub fn new(prefix: &str, port: u16, password: &str) -> Self {
        // Not under TMPDIR: the path must suit a socket, and be open to the server's own users.
        let root = tempfile::Builder::new()
            .prefix(prefix)
            .tempdir_in("/tmp")
            .unwrap();
        fs::set_permissions(root.path(), fs::Permissions::from_mode(0o755)).unwrap();
        issue_certificate(root.path());
        Self {
            port,
            password: password.into(),
            root,
        }
    }

    /// A path in the server's directory. Its Maildir is `mail`, and its authority `ca.pem`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// A config.toml that uses this server and no DNS. Text appended to it joins the account.
    pub fn config(&self) -> String {
        format!(
            "[dns]\nenabled = false\n\n[accounts.test]\nhost = \"127.0.0.1\"\nport = {}\nuser = \"{USER}\"\n\
             password_command = \"echo {}\"\nca_file = \"{}\"\n",
            self.port,
            self.password,
            self.path("ca.pem").display()
        )
    }

    /// The client takes folder names as they travel, in modified UTF-7.
    pub fn client(&self) -> Client {
        self.try_client().unwrap()
    }

    /// A connection on which the greeting is yet to be read.
    pub fn dialler(&self) -> impl Fn() -> anyhow::Result<TlsStream<TcpStream>> + use<> {
        let authority = Certificate::from_pem(&fs::read(self.path("ca.pem")).unwrap()).unwrap();
        let mut tls = TlsConnector::builder();
        tls.disable_built_in_roots(true)
            .add_root_certificate(authority);
        let (tls, port) = (tls.build().unwrap(), self.port);
        move || {
            let tcp = TcpStream::connect(("127.0.0.1", port))?;
            tcp.set_nodelay(true)?;
            tcp.set_read_timeout(Some(Duration::from_secs(30)))?;
            Ok(tls.connect("127.0.0.1", tcp)?)
        }
    }

    pub fn try_client(&self) -> anyhow::Result<Client> {
        let mut client = imap::Client::new(self.dialler()()?);
        client.read_greeting()?;
        Ok(client
            .login(USER, &self.password)
            .map_err(|(error, _)| error)?)
    }

    pub fn append(&self, folder: &str, messages: impl IntoIterator<Item = impl AsRef<[u8]>>) {
        let mut client = self.client();
        for message in messages {
            client.append(folder, message.as_ref()).finish().unwrap();
        }
    }

    /// The messages that match a SEARCH such as `UNDELETED` or `KEYWORD $Junk`, in order of UID.
    pub fn messages(&self, folder: &str, search: &str) -> Vec<Vec<u8>> {
        let mut client = self.client();
        client.examine(folder).unwrap();
        let uids: Vec<String> = client
            .uid_search(search)
            .unwrap()
            .iter()
            .map(u32::to_string)
            .collect();
        let fetched = client.uid_fetch(uids.join(","), "BODY.PEEK[]").unwrap();
        fetched
            .iter()
            .filter_map(|message| Some(message.body()?.to_vec()))
            .collect()
    }
}

/// A server's first process, which stops with its test.
pub struct Master(pub Child);

impl Master {
    /// Waits until a client can log in. False if the process ends first.
    pub fn serves(&mut self, endpoint: &Endpoint) -> bool {
        for _ in 0..400 {
            if endpoint.try_client().is_ok() {
                return true;
            }
            if self.0.try_wait().unwrap().is_some() {
                break;
            }
            std::thread::sleep(Duration::from_millis(25));
        }
        false
    }

    pub fn stop(&mut self) {
        // TERM rather than KILL, so that it takes its children with it.
        if let Ok(None) = self.0.try_wait() {
            let terminate = format!("kill {}", self.0.id());
            Command::new("sh").args(["-c", &terminate]).status().ok();
            self.0.wait().ok();
        }
    }
}

impl Drop for Master {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Who handles the mail: whoever runs the tests, but the servers refuse root.
pub struct MailUser {
    pub user: String,
    pub group: String,
    pub is_us: bool,
}

impl MailUser {
    pub fn get() -> &'static Self {
        static FOUND: LazyLock<MailUser> = LazyLock::new(|| {
            let is_us = id(&["-u"]) != "0";
            let user = if is_us { id(&["-un"]) } else { "nobody".into() };
            let group = if is_us {
                id(&["-gn"])
            } else {
                id(&["-gn", &user])
            };
            MailUser { user, group, is_us }
        });
        &FOUND
    }
}

pub fn id(arguments: &[&str]) -> String {
    let output = Command::new("id").args(arguments).output().unwrap();
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

/// Another test may take one before the server binds it.
pub fn free_ports<const N: usize>() -> [u16; N] {
    [(); N]
        .map(|()| TcpListener::bind("127.0.0.1:0").unwrap())
        .map(|listener| listener.local_addr().unwrap().port())
}

pub fn issue_certificate(directory: &Path) {
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    for subject in [
        "-subj /CN=test-ca -keyout ca.key -out ca.pem -addext subjectAltName=IP:127.0.0.1",
        "-subj /CN=localhost -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
         -addext subjectAltName=DNS:localhost,IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    ] {
        let arguments = request.split(' ').chain(subject.split(' '));
        let output = Command::new("openssl")
            .args(arguments)
            .current_dir(directory)
            .output();
        let output = output.expect("openssl is missing: tests/run installs it");
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}
