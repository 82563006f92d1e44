//! The thread that keeps an eye on the open folder, over a connection of its own.

use super::Request;
use crate::{
    mailbox::{ChangeWaiter, Listing, Mailbox, Stop},
    text,
};
use anyhow::Result;
use std::{
    sync::mpsc::{self, Sender},
    thread,
    time::{Duration, Instant},
};

pub enum Notice {
    /// The folder, as it was no earlier than `taken`. A word to `again` asks for a fresher listing.
    Changed {
        listing: Listing,
        taken: Instant,
        again: Sender<()>,
    },
    Lost(String),
    Regained,
}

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
            let tell = |notice| drop(worker.send(Request::Noticed(visit, notice)));
            let mut is_lost = false;
            while let Err(error) =
                report(mailbox.as_mut(), &folder, &mut waiter, &mut is_lost, &tell)
            {
                is_lost = true;
                waiter.back_off(|delay| {
                    let delay = text::count(delay.as_secs() as usize, "second");
                    let cause = format!("{error:#}").replace("; try again", "");
                    tell(Notice::Lost(format!("Reconnecting in {delay}: {cause}.")));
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
    tell: &dyn Fn(Notice),
) -> Result<()> {
    while waiter.next_change(mailbox, folder)? {
        if std::mem::take(is_lost) {
            tell(Notice::Regained);
            continue;
        }
        loop {
            let (taken, (again, answer)) = (Instant::now(), mpsc::channel());
            let listing = mailbox.list(folder)?;
            tell(Notice::Changed {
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
