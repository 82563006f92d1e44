//! `dovecot-uidlist.lock`, which Dovecot holds while it changes a folder's keywords.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};
use std::{process, thread};

use anyhow::{Context, Result};

const PAUSE: Duration = Duration::from_millis(100);
/// A younger lock is believed without a look at its holder.
const FRESH: Duration = Duration::from_secs(2);
/// A lock whose holder cannot be looked up is stale once nothing has changed for this long.
const STALE: Duration = Duration::from_secs(120);

pub struct Dotlock {
    path: PathBuf,
    signature: String,
}

/// The lock at this path was not released in time.
#[derive(Debug, thiserror::Error)]
#[error("another program, probably Dovecot, holds {0}. Try again in two minutes")]
pub struct Locked(PathBuf);

impl Dotlock {
    pub fn take(folder: &Path, patience: Duration) -> Result<Self> {
        let path = folder.join("dovecot-uidlist.lock");
        let failure = || format!("cannot lock {}", path.display());
        let start = Instant::now();
        loop {
            match File::create_new(&path) {
                Ok(mut file) => {
                    let signature =
                        format!("{}:{}", process::id(), host_name().unwrap_or_default());
                    if let Err(error) = file.write_all(signature.as_bytes()) {
                        fs::remove_file(&path).ok();
                        return Err(error).with_context(failure);
                    }
                    return Ok(Self { path, signature });
                }
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error).with_context(failure),
            }
            if is_stale(&path) {
                match fs::remove_file(&path) {
                    Err(error) if error.kind() != io::ErrorKind::NotFound => {
                        return Err(error).with_context(failure);
                    }
                    _ => {}
                }
            } else if start.elapsed() >= patience {
                return Err(Locked(path).into());
            }
            // Also after a removal: whoever else found it stale must not remove our new one.
            thread::sleep(PAUSE);
        }
    }
}

impl Drop for Dotlock {
    fn drop(&mut self) {
        // If it was taken for stale meanwhile, the file is another's.
        if fs::read_to_string(&self.path).is_ok_and(|holder| holder == self.signature) {
            fs::remove_file(&self.path).ok();
        }
    }
}

/// A holder on this host keeps the lock for as long as it lives. Any other must show signs of work.
fn is_stale(lock: &Path) -> bool {
    let changed = |path: &Path| fs::symlink_metadata(path).ok()?.modified().ok();
    let age = |time: SystemTime| time.elapsed().unwrap_or_default();
    let Some(taken) = changed(lock).filter(|taken| age(*taken) > FRESH) else {
        return false;
    };
    let is_abandoned = match local_holder(lock).and_then(is_running) {
        Some(is_running) => !is_running,
        None => {
            let uidlist = changed(&lock.with_extension(""));
            age(uidlist.map_or(taken, |written| written.max(taken))) > STALE
        }
    };
    is_abandoned && changed(lock) == Some(taken)
}

/// A lock holds `PID:HOST`.
fn local_holder(lock: &Path) -> Option<i32> {
    let text = fs::read_to_string(lock).ok()?;
    let (pid, host) = text.trim_end().split_once(':')?;
    let pid = pid.parse().ok().filter(|pid| *pid > 0)?;
    (host == host_name()?).then_some(pid)
}

#[cfg(unix)]
fn is_running(pid: i32) -> Option<bool> {
    // SAFETY: it takes no pointer, and signal 0 is never delivered.
    let is_found = unsafe { libc::kill(pid, 0) } == 0;
    Some(is_found || io::Error::last_os_error().raw_os_error() != Some(libc::ESRCH))
}

#[cfg(unix)]
fn host_name() -> Option<String> {
    let mut name = [0_u8; 256];
    // SAFETY: the pointer and the length are those of one live buffer.
    let status = unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len()) };
    let name = std::ffi::CStr::from_bytes_until_nul(&name).ok()?;
    (status == 0).then(|| name.to_string_lossy().into_owned())
}

#[cfg(not(unix))]
fn is_running(_pid: i32) -> Option<bool> {
    None
}

#[cfg(not(unix))]
fn host_name() -> Option<String> {
    None
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn only_a_stale_lock_is_overridden() {
        let mut child = process::Command::new("true").spawn().unwrap();
        child.wait().unwrap();
        let here = |pid| format!("{pid}:{}", host_name().unwrap());
        let (living, dead) = (here(process::id()), here(child.id()));
        let elsewhere = format!("{}:imap.example.org", child.id());
        for (holder, lock_age, uidlist_age, is_taken) in [
            (living.as_str(), 600, 600, false),
            (&dead, 10, 0, true),
            (&elsewhere, 10, 600, false),
            (&elsewhere, 600, 10, false),
            (&elsewhere, 600, 600, true),
            ("", 10, 600, false),
            ("", 600, 600, true),
        ] {
            let folder = tempfile::tempdir().unwrap();
            let lock = folder.path().join("dovecot-uidlist.lock");
            for (path, age) in [(&lock, lock_age), (&lock.with_extension(""), uidlist_age)] {
                let mut file = File::create(path).unwrap();
                file.write_all(holder.as_bytes()).unwrap();
                file.set_modified(SystemTime::now() - Duration::from_secs(age))
                    .unwrap();
            }
            let outcome = Dotlock::take(folder.path(), Duration::ZERO).map(drop);
            assert_eq!(
                outcome.is_ok(),
                is_taken,
                "{holder} {lock_age} {uidlist_age}"
            );
            assert!(outcome.err().is_none_or(|error| error.is::<Locked>()));
            assert_eq!(lock.exists(), !is_taken);
        }
    }
}
