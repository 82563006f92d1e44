//! The thread that watches the open folder, over a connection of its own.

use super::protocol::{FolderEvent, Request};
use crate::{
    mailbox::{ChangeWaiter, Mailbox, Stop},
    text,
};
use anyhow::Result;
use std::{
    sync::mpsc::{self, Sender},
    thread,
    time::{Duration, Instant},
};

/// The thread ends when this is dropped.
pub struct Arrivals {
    pub visit: u64,
    stop: Stop,
}

impl Drop for Arrivals {
    fn drop(&mut self) {
        self.stop.raise();
    }
}

impl Arrivals {
    pub fn follow(
        mut mailbox: Box<dyn Mailbox>,
        folder: String,
        visit: u64,
        poll: Duration,
        worker: Sender<Request>,
    ) -> Self {
        let stop = Stop::default();
        let mut waiter = ChangeWaiter::new(poll, stop.clone());
        thread::spawn(move || {
            let tell = |event| drop(worker.send(Request::Folder(visit, event)));
            let mut is_lost = false;
            while let Err(error) =
                report(mailbox.as_mut(), &folder, &mut waiter, &mut is_lost, &tell)
            {
                is_lost = true;
                waiter.back_off(|delay| {
                    let delay = text::count(delay.as_secs() as usize, "second");
                    let cause = crate::mailbox::without_advice(&error);
                    tell(FolderEvent::Lost(format!(
                        "Reconnecting in {delay}: {cause}."
                    )));
                });
            }
        });
        Self { visit, stop }
    }
}

fn report(
    mailbox: &mut dyn Mailbox,
    folder: &str,
    waiter: &mut ChangeWaiter,
    is_lost: &mut bool,
    tell: &dyn Fn(FolderEvent),
) -> Result<()> {
    while waiter.next_change(mailbox, folder)? {
        if std::mem::take(is_lost) {
            tell(FolderEvent::Regained);
            continue;
        }
        loop {
            let (taken, (again, answer)) = (Instant::now(), mpsc::channel());
            let listing = mailbox.list(folder)?;
            tell(FolderEvent::Changed {
                listing,
                taken,
                again,
            });
            if answer.recv().is_err() {
                break;
            }
        }
    }
    Ok(())
}
