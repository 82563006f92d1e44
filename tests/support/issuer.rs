//! A throwaway OAuth 2 issuer on loopback, and a Dovecot that checks its tokens. `issuer.mjs` lists its switches.

use super::{
    Daemon,
    dovecot::{Dovecot, Options},
};
use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
    os::unix::fs::PermissionsExt,
    path::Path,
    process::{Command, Stdio},
};
use tempfile::TempDir;
use url::Url;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const PACKAGES: &str = "target/servers/oidc-provider-9.16.1";

pub struct Issuer {
    pub address: String,
    _process: Daemon,
    folder: TempDir,
}

fn node() -> Command {
    let packages = Path::new(ROOT).join(PACKAGES);
    assert!(
        packages.is_dir(),
        "oidc-provider is missing: tests/run installs it"
    );
    let mut node = Command::new("node");
    node.arg(format!("{ROOT}/tests/support/issuer.mjs"))
        .arg(packages);
    node
}

impl Issuer {
    pub fn start() -> Self {
        // Dovecot reads a file here as one of its own users.
        let folder = tempfile::tempdir_in("/tmp").unwrap();
        fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o755)).unwrap();
        let mut node = node();
        node.arg("serve")
            .arg(folder.path())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut process = Daemon(
            node.spawn()
                .expect("Node.js is missing: tests/run installs it"),
        );
        let mut lines = BufReader::new(process.0.stdout.take().unwrap())
            .lines()
            .map_while(Result::ok);
        let port = lines.find_map(|line| line.strip_prefix("port ").map(String::from));
        std::thread::spawn(move || lines.count());
        Self {
            address: format!(
                "http://127.0.0.1:{}",
                port.expect("oidc-provider did not start")
            ),
            _process: process,
            folder,
        }
    }

    /// Where a mail server asks whether a token is good.
    pub fn introspection(&self) -> String {
        format!(
            "{}/token/introspection",
            self.address.replace("//", "//mail:test@")
        )
    }

    pub fn dovecot(&self) -> Dovecot {
        let path = self.folder.path().join("oauth2.conf");
        let settings = format!(
            "introspection_mode = post\nintrospection_url = {}\n\
             username_attribute = sub\nactive_attribute = active\nactive_value = true\n",
            self.introspection()
        );
        fs::write(&path, settings).unwrap();
        let extra = format!(
            "auth_mechanisms = plain xoauth2 oauthbearer\n\
             passdb {{\n driver = oauth2\n mechanisms = xoauth2 oauthbearer\n args = {}\n}}",
            path.display()
        );
        Dovecot::start(Options {
            extra: &extra,
            ..Options::default()
        })
    }

    /// The `oauth` table of the account `test`.
    pub fn table(&self) -> String {
        let address = &self.address;
        format!(
            "[accounts.test.oauth]\nclient_id = 'whyspam'\nscope = 'openid mail offline_access'\n\
             authorization_endpoint = '{address}/auth'\ntoken_endpoint = '{address}/token'\n\
             device_endpoint = '{address}/device/auth'\n"
        )
    }

    pub fn switch(&self, name: &str, is_on: bool) {
        let path = self.folder.path().join(name);
        if is_on {
            fs::write(path, "")
        } else {
            fs::remove_file(path)
        }
        .unwrap();
    }

    fn lines(&self, name: &str) -> Vec<String> {
        let text = fs::read_to_string(self.folder.path().join(name));
        text.unwrap_or_default().lines().map(String::from).collect()
    }

    /// How often the token endpoint has answered for that grant type.
    pub fn requests(&self, grant_type: &str) -> usize {
        self.lines("requests")
            .iter()
            .filter(|line| *line == grant_type)
            .count()
    }

    /// All that it has issued. The last is the current refresh token.
    pub fn tokens(&self) -> Vec<String> {
        self.lines("tokens")
    }

    pub fn revoke(&self) {
        let form = format!("client_id=whyspam&token={}", self.tokens().last().unwrap());
        let reply = request(&format!("{}/token/revocation", self.address), Some(&form));
        assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
    }
}

/// Signs in on the issuer's page, and returns the address that the browser is then sent to.
pub fn browse(page: &str) -> String {
    visit(&["browse", page])
}

pub fn enter_code(page: &str, code: &str) {
    visit(&["enter", page, code]);
}

fn visit(arguments: &[&str]) -> String {
    let output = node().args(arguments).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap().trim().into()
}

/// A GET, or the POST of a form, to a loopback port.
pub fn request(address: &str, form: Option<&str>) -> String {
    let url = Url::parse(address).unwrap();
    let mut stream = TcpStream::connect(("127.0.0.1", url.port().unwrap())).unwrap();
    let (method, body) = form.map_or(("GET", ""), |form| ("POST", form));
    let request = format!(
        "{method} {} HTTP/1.0\r\nHost: {}\r\nContent-Length: {}\r\n\
         Content-Type: application/x-www-form-urlencoded\r\n\r\n{body}",
        &url[url::Position::BeforePath..],
        url.authority(),
        body.len()
    );
    stream.write_all(request.as_bytes()).unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    reply
}
