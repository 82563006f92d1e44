//! The system's keyring: the Secret Service, the macOS Keychain or Windows's Credential Manager.

use super::Secret;
use anyhow::{Context, Result, anyhow};
use base64::{Engine, prelude::BASE64_STANDARD};
use keyring_core::{Entry, Error, api::CredentialStoreApi};

#[cfg(target_os = "macos")]
use apple_native_keyring_store::keychain::Store;
#[cfg(all(unix, not(target_os = "macos")))]
use dbus_secret_service_keyring_store::Store;
#[cfg(windows)]
use windows_native_keyring_store::Store;

const SERVICE: &str = "whyspam";
/// The Keychain's entries are in base64, as the first release wrote them.
const IS_MAC: bool = cfg!(target_os = "macos");

/// The entry to write, and then any that the first release filed under `account` in a Secret Service.
fn entries(name: &str) -> Result<Vec<Entry>> {
    let store = Store::new().map_err(|error| anyhow!("no keyring answers ({error})"))?;
    let mut entries = vec![store.build(SERVICE, name, None).map_err(failure)?];
    if cfg!(unix) && !IS_MAC {
        let attributes = [("service", SERVICE), ("account", name)].into();
        entries.extend(store.search(&attributes).map_err(failure)?);
    }
    Ok(entries)
}

/// Only its sentence: some of the crate's errors carry the secret.
fn failure(error: Error) -> anyhow::Error {
    anyhow!("the keyring may be locked ({error})")
}

fn if_present<T>(result: keyring_core::Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::NoEntry) => Ok(None),
        other => other.map(Some).map_err(failure),
    }
}

pub fn read(name: &str) -> Result<Option<Secret>> {
    for entry in entries(name)? {
        let Some(bytes) = if_present(entry.get_secret())? else {
            continue;
        };
        let bytes = match IS_MAC {
            true => BASE64_STANDARD.decode(bytes).ok(),
            false => Some(bytes),
        };
        let secret = bytes.and_then(|bytes| String::from_utf8(bytes).ok());
        let secret = secret.context("the keyring's entry is not one that whyspam wrote")?;
        return Ok(Some(Secret::new(secret.trim_end_matches('\n').into())));
    }
    Ok(None)
}

pub fn write(name: &str, secret: &Secret) -> Result<()> {
    let stored = match IS_MAC {
        true => BASE64_STANDARD.encode(secret.expose()),
        false => secret.expose().into(),
    };
    for (place, entry) in entries(name)?.iter().enumerate() {
        match place {
            0 => entry.set_secret(stored.as_bytes()).map_err(failure)?,
            _ => drop(if_present(entry.delete_credential())?),
        }
    }
    Ok(())
}

pub fn remove(name: &str) -> Result<()> {
    let remove = |entry: &Entry| if_present(entry.delete_credential()).map(drop);
    entries(name)?.iter().try_for_each(remove)
}
