//! A file of secrets that only the user can read, for a computer with no keyring.

use super::Secret;
use crate::{lock::FileLock, private};
use anyhow::{Context, Result};
use std::{collections::BTreeMap, fs::File, io, path::Path};

type Secrets = BTreeMap<String, String>;

fn load(path: &Path) -> Result<Secrets> {
    let shown = path.display();
    let file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Secrets::new()),
        other => other.with_context(|| format!("cannot open {shown}"))?,
    };
    #[cfg(unix)]
    anyhow::ensure!(
        std::os::unix::fs::MetadataExt::mode(&file.metadata()?) & 0o077 == 0,
        "other users can open {shown}, which holds secrets. Run `chmod 600` on it"
    );
    // The parser's own error could quote a secret.
    let secrets = serde_json::from_reader(io::BufReader::new(file)).ok();
    secrets
        .with_context(|| format!("{shown} is not a secrets file that whyspam wrote. Move it away"))
}

pub fn read(path: &Path, name: &str) -> Result<Option<Secret>> {
    Ok(load(path)?.remove(name).map(Secret::new))
}

/// `None` removes the entry.
pub fn set(path: &Path, name: &str, secret: Option<&Secret>) -> Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let _lock = FileLock::take(folder, "secrets", "saving a secret")?;
    let mut secrets = load(path)?;
    match secret {
        Some(secret) => secrets.insert(name.into(), secret.expose().into()),
        None => secrets.remove(name),
    };
    private::replace_file(path, &serde_json::to_vec_pretty(&secrets)?)
}
