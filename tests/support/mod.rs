//! What the tests of the binary share.

pub mod courier;
pub mod cyrus;
pub mod dovecot;
pub mod endpoint;
pub mod issuer;
pub mod keyring;
pub mod model;
pub mod proxy;
pub mod server;
pub mod smtp;
pub mod terminal;
pub mod unbound;
mod unpacked;
pub mod web;

use serde_json::Value;
use std::{
    io::Write,
    path::PathBuf,
    process::{Command, Output, Stdio},
};
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_whyspam");
pub const OFFLINE: &str = "[dns]\nenabled = false\n";

/// `WHYSPAM_BINARY` points the tests at another build, such as an older release.
fn binary() -> PathBuf {
    std::env::var_os("WHYSPAM_BINARY").map_or(BINARY.into(), PathBuf::from)
}

/// A plain message from Sam to Ada. `headers` go on top.
pub fn mail(headers: &str, subject: &str, body: &str) -> String {
    format!(
        "{headers}Return-Path: <sam@example.net>\n\
         Received: from mail.example.net (mail.example.net [203.0.113.20])\n\
         \tby mx.example.org (Postfix) with ESMTP id 1; Tue, 14 May 2024 10:00:05 +0000\n\
         From: Sam Sender <sam@example.net>\nTo: Ada <ada@example.org>\nSubject: {subject}\n\
         Date: Tue, 14 May 2024 10:00:00 +0000\nMessage-ID: <{}@example.net>\n\n{body}\n",
        subject.replace(' ', ".")
    )
    .replace('\n', "\r\n")
}

/// The binary, with a home of its own.
pub struct Whyspam {
    pub home: TempDir,
}

impl Whyspam {
    /// A config without `[dns]` gets look-ups switched off, so that the system's resolver is never asked.
    pub fn new(config: &str) -> Self {
        let whyspam = Self {
            home: tempfile::tempdir().unwrap(),
        };
        match config.contains("[dns]") {
            true => whyspam.write("config.toml", config),
            false => whyspam.write("config.toml", format!("{config}\n{OFFLINE}")),
        };
        whyspam
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.home.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// Runs in the home folder, so that files there need no path.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(binary());
        command
            .args(arguments)
            .env("WHYSPAM_HOME", self.home.path())
            .env("DBUS_SESSION_BUS_ADDRESS", self.bus())
            .env("TZ", "UTC")
            // No test needs the system's authorities, which are slow to load.
            .env("SSL_CERT_FILE", "/dev/null")
            .current_dir(self.home.path());
        for name in ["ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY"] {
            command.env_remove(name).env_remove(name.to_lowercase());
        }
        // Nothing listens there, so no request can leave this machine.
        command.env("HTTPS_PROXY", "http://127.0.0.1:1");
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn feed(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
        let mut child = self.command(arguments).spawn().unwrap();
        // A command that fails early closes its input.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref());
        child.wait_with_output().unwrap()
    }

    pub fn run(&self, arguments: &[&str]) -> String {
        let output = self.feed(arguments, "");
        assert!(
            output.status.success(),
            "{arguments:?}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    /// What a command that must fail says.
    pub fn error(&self, arguments: &[&str]) -> String {
        let output = self.feed(arguments, "");
        assert_eq!(output.status.code(), Some(1), "{arguments:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    pub fn json(&self, arguments: &[&str]) -> Vec<Value> {
        self.run(&[arguments, &["--json"]].concat())
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    pub fn explain(&self, profile: &str, message: impl AsRef<[u8]>) -> Value {
        self.write("explained.eml", message);
        self.json(&["explain", "explained.eml", "--profile", profile])
            .remove(0)
    }
}

/// A server that stops with its test.
pub struct Daemon(pub std::process::Child);

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
