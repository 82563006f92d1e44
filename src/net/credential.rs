//! What proves who the user is.

use std::fmt;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// A server that quotes a secret may cut it short, so any piece of this length is masked.
const MIN_PIECE: usize = 6;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Credential {
    Password(Secret),
    /// An OAuth2 access token.
    Token(Secret),
}

impl Credential {
    pub fn secret(&self) -> &Secret {
        let (Self::Password(secret) | Self::Token(secret)) = self;
        secret
    }

    pub fn from_token_command(command: &str) -> Result<Self> {
        let printed = Secret::from_command("token_command", command)?;
        let token = printed.0.trim();
        ensure!(
            !token.is_empty()
                && !token.starts_with('{')
                && token.bytes().all(|byte| byte.is_ascii_graphic()),
            "the token_command must print the access token alone, without JSON or “Bearer”"
        );
        Ok(Self::Token(Secret::new(token.into())))
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(secret: String) -> Self {
        Self(secret)
    }

    /// The first line that a shell command prints. The command is not quoted in errors: it may hold the secret.
    pub fn from_command(setting: &str, command: &str) -> Result<Self> {
        let output = shell(command).stdin(Stdio::null()).output();
        let output = output.with_context(|| format!("cannot run the {setting}"))?;
        ensure!(
            output.status.success(),
            "the {setting} failed ({}). Run it by hand to see why",
            output.status
        );
        let printed = String::from_utf8_lossy(&output.stdout);
        let line = printed.lines().next().filter(|line| !line.is_empty());
        line.map(|line| Self(line.into()))
            .with_context(|| format!("the {setting} printed nothing"))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Secret(***)")
    }
}

/// Some servers quote the request that they reject.
pub fn masked(reply: &str, secrets: &[String]) -> String {
    let mut is_secret = vec![false; reply.len()];
    for secret in secrets.iter().filter(|secret| !secret.is_empty()) {
        let length = secret.len().min(MIN_PIECE);
        let pieces: foldhash::HashSet<_> = secret.as_bytes().windows(length).collect();
        for (at, piece) in reply.as_bytes().windows(length).enumerate() {
            if pieces.contains(piece) {
                is_secret[at..at + length].fill(true);
            }
        }
    }
    let mut shown = String::new();
    for (at, character) in reply.char_indices() {
        if !is_secret[at] {
            shown.push(character);
        } else if !shown.ends_with("***") {
            shown.push_str("***");
        }
    }
    shown
}

#[cfg(not(windows))]
fn shell(command: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", command]);
    shell
}

/// `cmd` does not undo the escaping that `arg` applies. With `/S` it takes off the outer quotes and no others.
#[cfg(windows)]
fn shell(command: &str) -> Command {
    use std::os::windows::process::CommandExt;
    let mut shell = Command::new("cmd");
    shell.raw_arg(format!("/S /C \"{command}\""));
    shell
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn double_quotes_reach_the_shell_unescaped() {
        let secret = Secret::from_command("password_command", "echo \"a  b\"").unwrap();
        // Only cmd's echo keeps them.
        assert_eq!(secret.expose().trim_matches('"'), "a  b");
    }
}
