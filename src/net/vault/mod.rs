//! Where passwords and OAuth grants are kept between runs.

mod file;
mod keyring;

use super::Secret;
use anyhow::Result;
use std::{fmt, path::PathBuf};

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Vault {
    Keyring,
    File(PathBuf),
}

impl Vault {
    /// `None` if the vault works but holds nothing under that name.
    pub fn read(&self, name: &str) -> Result<Option<Secret>> {
        match self {
            Self::Keyring => keyring::read(name),
            Self::File(path) => file::read(path, name),
        }
    }

    pub fn write(&self, name: &str, secret: &Secret) -> Result<()> {
        match self {
            Self::Keyring => keyring::write(name, secret),
            Self::File(path) => file::set(path, name, Some(secret)),
        }
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        match self {
            Self::Keyring => keyring::remove(name),
            Self::File(path) => file::set(path, name, None),
        }
    }
}

impl fmt::Display for Vault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Keyring => f.write_str("the keyring"),
            Self::File(path) => path.display().fmt(f),
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use std::{fs, os::unix::fs::PermissionsExt};

    #[test]
    fn a_file_keeps_every_writers_secret_and_stays_private() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/secrets.json");
        let vault = &Vault::File(path.clone());
        let secret = |name: &str| Secret::new(format!("pä\"ss {name}"));
        assert_eq!(vault.read("a").unwrap(), None);
        std::thread::scope(|scope| {
            for name in ["a", "b", "c"] {
                scope.spawn(move || vault.write(name, &secret(name)).unwrap());
            }
        });
        vault.remove("b").unwrap();
        let found = ["a", "b", "c"].map(|name| vault.read(name).unwrap());
        assert_eq!(found, [Some(secret("a")), None, Some(secret("c"))]);

        fs::write(&path, "\"hunter2\"").unwrap();
        let error = format!("{:#}", vault.write("a", &secret("a")).unwrap_err());
        assert!(
            error.contains("Move it") && !error.contains("hunter2"),
            "{error}"
        );
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        assert!(vault.read("a").unwrap_err().to_string().contains("chmod"));
    }
}
