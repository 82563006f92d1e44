//! Taking over the terminal, and giving it back on exit, panic or signal.

use super::worker::Event;
use anyhow::{Context, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use crossterm::{
    cursor::Show,
    event::{DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture},
    execute,
    style::Print,
    terminal::{EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode},
};
use ratatui::{Terminal, backend::CrosstermBackend};
use std::{
    io::{BufWriter, Stdout, stdout},
    ops::{Deref, DerefMut},
    sync::{
        atomic::{AtomicBool, Ordering},
        mpsc::Sender,
    },
    thread,
};

static TAKEN: AtomicBool = AtomicBool::new(false);

type Backend = CrosstermBackend<BufWriter<Stdout>>;

pub struct Screen(Terminal<Backend>);

impl Screen {
    /// From here on, keys and signals arrive as events.
    pub fn enter(mouse: bool, events: &Sender<Event>) -> Result<Self> {
        #[cfg(unix)]
        forward_signals(events.clone())?;
        let screen = Self(Terminal::new(CrosstermBackend::new(BufWriter::new(
            stdout(),
        )))?);
        enable_raw_mode().context("cannot use this terminal. `whyspam scan` works without one")?;
        TAKEN.store(true, Ordering::SeqCst);
        execute!(stdout(), EnterAlternateScreen)?;
        // Old consoles lack it, and then pasted text simply arrives as keys.
        let _ = execute!(stdout(), EnableBracketedPaste);
        if mouse {
            execute!(stdout(), EnableMouseCapture)?;
        }
        let events = events.clone();
        thread::spawn(move || {
            while crossterm::event::read()
                .is_ok_and(|input| events.send(Event::Input(input)).is_ok())
            {}
            let _ = events.send(Event::Interrupted);
        });
        Ok(screen)
    }

    /// By OSC 52, which also works over SSH. A terminal that lacks it ignores it.
    pub fn copy(&mut self, text: &str) -> Result<()> {
        let encoded = BASE64_STANDARD.encode(text);
        Ok(execute!(
            self.backend_mut(),
            Print(format!("\x1b]52;c;{encoded}\x07"))
        )?)
    }
}

#[cfg(unix)]
fn forward_signals(events: Sender<Event>) -> Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    thread::spawn(move || {
        signals
            .forever()
            .try_for_each(|_| events.send(Event::Interrupted))
    });
    Ok(())
}

/// Does nothing unless the screen is showing.
pub fn restore() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(stdout(), DisableBracketedPaste);
        let _ = execute!(stdout(), DisableMouseCapture, LeaveAlternateScreen, Show);
        let _ = disable_raw_mode();
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        restore();
    }
}

impl Deref for Screen {
    type Target = Terminal<Backend>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for Screen {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
