//! The system's keyring, through the system's own tool. A secret travels by pipe, never as an argument.

use super::credential::Secret;
use anyhow::{Context, Result, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};
use std::{
    io::Write,
    process::{Command, Output, Stdio},
};

const SERVICE: &str = "whyspam";
const IS_MAC: bool = cfg!(target_os = "macos");
const TOOL: &str = if IS_MAC { "security" } else { "secret-tool" };
/// How macOS's tool exits when there is no such item.
const NOT_IN_KEYCHAIN: i32 = 44;

/// `None` if the keyring works but holds nothing under that name.
pub fn read(name: &str) -> Result<Option<Secret>> {
    let arguments: &[&str] = if IS_MAC {
        &["find-generic-password", "-s", SERVICE, "-a", name, "-w"]
    } else {
        &["lookup", "--", "service", SERVICE, "account", name]
    };
    let output = run(arguments, "")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() {
        ensure!(
            complaint.is_empty() || output.status.code() == Some(NOT_IN_KEYCHAIN),
            "no keyring answers ({})",
            complaint.trim()
        );
        return Ok(None);
    }
    let bytes = if IS_MAC {
        BASE64_STANDARD.decode(output.stdout.trim_ascii()).ok()
    } else {
        Some(output.stdout)
    };
    let password = bytes.and_then(|bytes| String::from_utf8(bytes).ok());
    let password = password.context("the keyring's entry is not one that whyspam wrote")?;
    Ok(Some(Secret::new(password.trim_end_matches('\n').into())))
}

pub fn write(name: &str, password: &Secret) -> Result<()> {
    if IS_MAC {
        // In base64, because the tool prints anything but ASCII in a form that cannot be told from a password.
        let encoded = BASE64_STANDARD.encode(password.expose());
        let name = name.replace('\\', "\\\\").replace('"', "\\\"");
        let command = format!("add-generic-password -U -s {SERVICE} -a \"{name}\" -w {encoded}\n");
        run(&["-i"], &command)?;
    } else {
        let label = format!("--label={SERVICE}: {name}");
        let arguments = ["store", &label, "--", "service", SERVICE, "account", name];
        run(&arguments, password.expose())?;
    }
    ensure!(
        read(name)?.as_ref() == Some(password),
        "the keyring did not keep the password; it may be locked"
    );
    Ok(())
}

fn run(arguments: &[&str], input: &str) -> Result<Output> {
    ensure!(cfg!(unix), "whyspam knows no keyring on this system");
    let mut tool = Command::new(TOOL)
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .with_context(|| format!("there is no keyring, as `{TOOL}` cannot be run"))?;
    if let Some(mut stdin) = tool.stdin.take() {
        // A tool that fails early closes its input, and its exit says more than this would.
        let _ = stdin.write_all(input.as_bytes());
    }
    Ok(tool.wait_with_output()?)
}
