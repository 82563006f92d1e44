//! Taking turns with other whyspam processes.

use crate::private;
use anyhow::{Context, Result};
use std::{
    fs::{File, TryLockError},
    path::Path,
    thread,
    time::{Duration, Instant},
};

const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(25);

/// Held until it is dropped. The system releases it if the process dies.
pub struct FileLock(File);

/// Another process kept the lock for too long. It holds what that process is doing.
#[derive(Debug, thiserror::Error)]
#[error("another whyspam is still {0}, so nothing was done. Try again when it has finished")]
pub struct Held(&'static str);

impl FileLock {
    /// Waits for the lock called `name`. `work` says what its holders do, such as "sending reports".
    pub fn take(folder: &Path, name: &str, work: &'static str) -> Result<Self> {
        Ok(Self::within(folder, name, PATIENCE)?.ok_or(Held(work))?)
    }

    /// `None` if another process or thread keeps it for longer than `patience`.
    pub fn within(folder: &Path, name: &str, patience: Duration) -> Result<Option<Self>> {
        let path = folder.join(format!("{name}.lock"));
        let failure = || format!("cannot lock {}", path.display());
        let file = private::create_folder(folder)
            .and_then(|()| private::open_file(&path))
            .with_context(failure)?;
        let start = Instant::now();
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Some(Self(file))),
                Err(TryLockError::Error(error)) => return Err(error).with_context(failure),
                Err(_) if start.elapsed() >= patience => return Ok(None),
                Err(_) => thread::sleep(PAUSE),
            }
        }
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // Closing is not enough while a child that is being started shares the descriptor.
        self.0.unlock().ok();
    }
}
