//! Taking turns with other whyspam processes.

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
        let path = folder.join(format!("{name}.lock"));
        let failure = || format!("cannot lock {}", path.display());
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = crate::private::create_folder(folder)
            .and_then(|()| options.append(true).read(true).create(true).open(&path))
            .with_context(failure)?;
        let start = Instant::now();
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self(file)),
                Err(TryLockError::Error(error)) => return Err(error).with_context(failure),
                Err(_) if start.elapsed() > PATIENCE => return Err(Held(work).into()),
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
