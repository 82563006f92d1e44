//! Questions on the terminal. Without one, nothing prompts.

use crate::{config::Account, net::Secret, text};
use anyhow::{Context, Result, ensure};
use std::io::{self, IsTerminal, Write};

pub fn is_possible() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

pub fn tell(sentences: impl AsRef<str>) {
    let _ = writeln!(io::stderr(), "{}", text::clean_lines(sentences.as_ref()));
}

/// The answer, or `default` for a bare Enter.
pub fn line(question: &str, default: &str) -> Result<String> {
    let offer = if default.is_empty() {
        String::new()
    } else {
        format!(" [{default}]")
    };
    write!(
        io::stderr(),
        "{}: ",
        text::clean(&format!("{question}{offer}"))
    )?;
    let mut answer = String::new();
    ensure!(
        io::stdin().read_line(&mut answer)? > 0,
        "stopped, as the input has ended"
    );
    Ok(Some(answer.trim())
        .filter(|answer| !answer.is_empty())
        .unwrap_or(default)
        .to_owned())
}

pub fn yes(question: &str, default: bool) -> Result<bool> {
    let answer = line(
        &format!("{question} {}", if default { "[Y/n]" } else { "[y/N]" }),
        "",
    )?;
    Ok(if answer.is_empty() {
        default
    } else {
        answer.starts_with(['y', 'Y'])
    })
}

/// Asks, unechoed, if the account has no other way to its password.
pub fn password(account: &Account) -> Result<Option<Secret>> {
    if !account.needs_typed_password() {
        return Ok(None);
    }
    password_of(&account.user)
}

/// `None` without a terminal.
pub fn password_of(user: &str) -> Result<Option<Secret>> {
    is_possible().then(|| prompt(user)).transpose()
}

pub fn type_password(account: &Account) -> Result<Secret> {
    prompt(&account.user)
}

fn prompt(user: &str) -> Result<Secret> {
    let typed = rpassword::prompt_password(format!("Password for {}: ", text::clean(user)));
    Ok(Secret::new(typed.context("cannot read the password")?))
}
