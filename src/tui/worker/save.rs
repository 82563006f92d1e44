//! Saving a message or its explanation in the current folder.

use crate::{
    explain::{Explanation, html},
    workspace::Workspace,
};
use anyhow::{Context, Result};
use std::{
    io::{ErrorKind, Write},
    path::PathBuf,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Page,
    RedactedPage,
    Message,
}

/// Only the user can read the file, and it replaces none.
pub fn save(workspace: &Workspace, explanation: &Explanation, format: Format) -> Result<PathBuf> {
    let accounts = workspace.config.accounts.values();
    let own = Vec::from_iter(accounts.filter_map(|account| account.address().parse().ok()));
    let page = |redact| html::page(&[html::facts(explanation, "", redact)], &workspace.assets);
    let stem = stem(explanation.message.plain_subject());
    let (stem, ending, content) = match format {
        Format::Page => (&*stem, "html", page(None)?.into_bytes()),
        // The subject may hold a name.
        Format::RedactedPage => ("report", "html", page(Some(&own))?.into_bytes()),
        Format::Message => (&*stem, "eml", explanation.message.raw.clone()),
    };
    let folder = std::env::current_dir().context("cannot find the current folder")?;
    let write = || -> std::io::Result<PathBuf> {
        let mut file = tempfile::NamedTempFile::new_in(&folder)?;
        file.write_all(&content)?;
        let (mut path, mut number) = (folder.join(format!("{stem}.{ending}")), 1);
        loop {
            match file.persist_noclobber(&path) {
                Ok(_) => return Ok(path),
                Err(taken) if taken.error.kind() == ErrorKind::AlreadyExists => file = taken.file,
                Err(failed) => return Err(failed.error),
            }
            number += 1;
            path = folder.join(format!("{stem}-{number}.{ending}"));
        }
    };
    write().with_context(|| format!("cannot save a file in {}", folder.display()))
}

fn stem(subject: &str) -> String {
    let words = subject
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty());
    let stem = Vec::from_iter(words.take(6)).join("-").to_lowercase();
    match &stem[..stem.floor_char_boundary(60)] {
        "" => "message".into(),
        stem => stem.into(),
    }
}
