//! Waiting for a folder to change, and for a lost server to come back.

use crate::mailbox::{Idle, Mailbox, Stop};
use anyhow::Result;
use std::time::{Duration, Instant};

/// Lets a burst of changes become one.
const SETTLING: Duration = Duration::from_millis(200);
const FIRST_DELAY: Duration = Duration::from_secs(1);
const LONGEST_DELAY: Duration = Duration::from_secs(300);
/// A connection that fails sooner than this does not count as a recovery.
const STEADY: Duration = Duration::from_secs(60);

pub struct ChangeWaiter {
    pub stop: Stop,
    poll: Duration,
    change_token: Option<u64>,
    delay: Duration,
    last_attempt: Instant,
}

impl ChangeWaiter {
    pub fn new(poll: Duration, stop: Stop) -> Self {
        Self {
            stop,
            poll,
            change_token: None,
            delay: Duration::ZERO,
            last_attempt: Instant::now(),
        }
    }

    /// Waits until the folder may have changed since this last returned, so nothing that arrives
    /// while the caller is busy is missed. The first call returns at once. False when stopped.
    pub fn next_change(&mut self, mailbox: &mut dyn Mailbox, folder: &str) -> Result<bool> {
        let mut has_news = false;
        while !self.stop.is_raised() {
            let change_token = mailbox.change_token(folder)?;
            if self.change_token.replace(change_token) != Some(change_token) || has_news {
                return Ok(true);
            }
            match mailbox.idle(&self.stop) {
                Ok(Idle::News) => {
                    has_news = true;
                    self.stop.sleep(SETTLING);
                }
                Ok(Idle::Quiet) => {}
                Ok(Idle::Unavailable) => self.stop.sleep(self.poll),
                Err(_) if self.stop.is_raised() => {}
                Err(error) => return Err(error),
            }
        }
        Ok(false)
    }

    /// Waits after a failure, twice as long as last time, and first tells `announce` how long.
    pub fn back_off(&mut self, announce: impl FnOnce(Duration)) {
        if self.stop.is_raised() {
            return;
        }
        if self.last_attempt.elapsed() > STEADY {
            self.delay = Duration::ZERO;
        }
        self.delay = (self.delay * 2).clamp(FIRST_DELAY, LONGEST_DELAY);
        announce(self.delay);
        self.stop.sleep(self.delay);
        (self.change_token, self.last_attempt) = (None, Instant::now());
    }
}
