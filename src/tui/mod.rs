//! Shows a folder on the review screen, and lets people act on its mail.
//!
//! `state` holds the screen, `update` changes it, `view` draws it, and `worker` does all I/O.

mod actions;
mod detail;
mod filter;
mod keys;
mod layout;
mod list;
mod lookups;
mod overview;
mod popup;
mod preview;
mod search;
mod sheet;
mod state;
mod terminal;
#[cfg(test)]
pub mod tests;
mod theme;
mod update;
mod view;
mod worker;

pub use state::ThemeAndKeys;
pub use terminal::restore as restore_terminal;
pub use theme::colour_is_wanted;

use crate::{engine::Engine, session::Session, workspace::Workspace};
use anyhow::Result;
use state::App;
use std::{sync::mpsc, thread};
use worker::Worker;

pub fn run(
    theme_and_keys: ThemeAndKeys,
    workspace: Workspace,
    engine: Engine,
    session: Session,
) -> Result<()> {
    let (events, received) = mpsc::channel();
    let (requests, requested) = mpsc::channel();
    let mut terminal = terminal::Screen::enter(theme_and_keys.mouse, &events)?;
    let mut app = App::new(
        theme_and_keys,
        &workspace,
        engine.profile.clone(),
        terminal.size()?,
    );
    let worker =
        Worker::new(workspace, engine, session, events).following_changes(requests.clone());
    // Not joined: quitting must not wait on the network, and the journal covers whatever is cut short.
    thread::spawn(move || worker.run(requested));
    while !app.is_finished() {
        terminal.draw(|frame| view::draw(&app, frame))?;
        // Blocks while idle, then takes everything that is waiting before it draws again.
        for event in received
            .recv()
            .into_iter()
            .chain(received.try_iter().take(256))
        {
            update::handle(&mut app, event);
        }
        app.settle();
        if let Some(text) = app.clipboard.take() {
            terminal.copy(&text)?;
        }
        for request in app.requests.drain(..) {
            anyhow::ensure!(
                requests.send(request).is_ok(),
                "the mailbox worker has stopped. Please report this as a bug"
            );
        }
    }
    Ok(())
}
