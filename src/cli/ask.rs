//! Questions on the terminal. Without one, nothing prompts.

use crate::{
    config::Account,
    explain::page::{Line, Tone},
    net::Secret,
    text,
};
use anyhow::{Context, Result, ensure};
use std::io::{self, IsTerminal, Write};

/// The user wants no more questions.
#[derive(Debug, thiserror::Error)]
#[error("stopped, as the input has ended")]
pub struct Stopped;

pub fn is_possible() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

pub fn tell(sentences: impl AsRef<str>) {
    let _ = writeln!(io::stderr(), "{}", text::clean_lines(sentences.as_ref()));
}

/// As `tell`, with lines broken between words to fit the terminal.
pub fn explain(sentences: impl AsRef<str>) {
    let size = crossterm::terminal::size().ok();
    let columns = size.map_or(80, |(columns, _)| columns.clamp(40, 100).into());
    for paragraph in sentences.as_ref().split('\n') {
        let indent = paragraph.len() - paragraph.trim_start().len();
        let lines = Line::default()
            .and(Tone::Plain, paragraph)
            .wrap(columns, 2 * indent);
        tell(Vec::from_iter(lines.iter().map(Line::text)).join("\n"));
    }
}

/// A numbered menu, whose first entry is the default.
pub fn choose<T: Copy>(choices: &[(&str, T)]) -> Result<T> {
    for (index, (label, _)) in choices.iter().enumerate() {
        tell(format!("  {}  {label}", index + 1));
    }
    loop {
        let number = line("Your choice", "1")?.parse::<usize>().ok();
        match number.and_then(|number| choices.get(number.checked_sub(1)?)) {
            Some((_, choice)) => return Ok(*choice),
            None => tell(format!("Type a number from 1 to {}.", choices.len())),
        }
    }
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
    ensure!(io::stdin().read_line(&mut answer)? > 0, Stopped);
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
    match typed {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(Stopped.into()),
        typed => Ok(Secret::new(typed.context("cannot read the password")?)),
    }
}
