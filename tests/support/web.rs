//! A throwaway web on loopback, reached through `HTTPS_PROXY`. `web.py` says what its pages can do.

use super::{Daemon, Whyspam};
use std::{
    fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Command, Stdio},
};
use tempfile::TempDir;

const CERTIFICATE: &str = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
    -subj /CN=web -keyout web.key -out web.pem -addext \
    subjectAltName=DNS:example.org,DNS:*.example.org,DNS:*.example.net,DNS:autoconfig.thunderbird.net";

pub struct Web {
    port: String,
    _process: Daemon,
    folder: TempDir,
}

impl Web {
    pub fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut openssl = Command::new("openssl");
        openssl.args(CERTIFICATE.split(' ')).current_dir(&folder);
        assert!(openssl.output().unwrap().status.success());
        let mut python = Command::new("/usr/bin/python3");
        python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/web.py"));
        python.arg(folder.path()).stdout(Stdio::piped());
        let mut process = Daemon(python.stderr(Stdio::null()).spawn().unwrap());
        let mut output = BufReader::new(process.0.stdout.take().unwrap()).lines();
        let web = Self {
            port: output.next().expect("web.py did not start").unwrap(),
            _process: process,
            folder,
        };
        web.trust(&web.folder.path().join("web.pem"));
        web
    }

    /// Adds an authority to those that stand for the system's.
    pub fn trust(&self, certificate: &Path) {
        let both = self.read("trusted.pem") + &fs::read_to_string(certificate).unwrap();
        self.serve("trusted.pem", &both);
    }

    /// `page` is `HOST/PATH`. Empty content takes it away.
    pub fn serve(&self, page: &str, content: &str) {
        let path = self.folder.path().join(page);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// Each page asked for so far, on a line.
    pub fn log(&self) -> String {
        self.read("log")
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap_or_default()
    }

    pub fn command(&self, whyspam: &Whyspam, arguments: &[&str]) -> Command {
        let mut command = whyspam.command(arguments);
        command.env("HTTPS_PROXY", format!("http://127.0.0.1:{}", self.port));
        command.env("SSL_CERT_FILE", self.folder.path().join("trusted.pem"));
        command
    }
}
