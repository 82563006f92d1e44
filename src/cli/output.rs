//! Printing: colour only on a terminal that wants it, and never a character that could steer one.

use crate::{
    explain::page::{Line, Page, Tone},
    text,
};
use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle, WeakProgressBar};
use std::{
    io::{self, IsTerminal, Write},
    sync::{Mutex, Once, PoisonError},
    time::Duration,
};

/// The reader of our output has gone, as `head` does. That is no failure.
#[derive(Debug, thiserror::Error)]
#[error("the output was closed")]
pub struct Closed;

pub fn write(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(bytes.as_ref())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(Closed.into()),
        written => written.context("cannot write the output"),
    }
}

pub fn say(sentence: impl AsRef<str>) -> Result<()> {
    write(text::clean_lines(sentence.as_ref()) + "\n")
}

pub fn json(value: &impl serde::Serialize) -> Result<()> {
    write(crate::explain::json::line(value) + "\n")
}

/// To standard error, which may be closed too.
pub fn warn(sentence: impl AsRef<str>) {
    let _ = writeln!(
        io::stderr(),
        "whyspam: {}",
        text::clean_lines(sentence.as_ref())
    );
}

/// The newest progress bar, on which a pause is shown.
static BAR: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// Shows on standard error, and only when that is a terminal.
pub fn progress(total: usize, doing: &str) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg}{prefix} {wide_bar} {pos}/{len} {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(total as u64)
        .with_style(style)
        .with_message(text::clean(doing).into_owned())
        .with_finish(indicatif::ProgressFinish::AndClear);
    *BAR.lock().unwrap_or_else(PoisonError::into_inner) = Some(bar.downgrade());
    bar
}

/// On the progress bar while the pause lasts. Without one, it is said once.
pub fn show_pause(pause: Option<Duration>) {
    static SAID: Once = Once::new();
    let bar = BAR.lock().ok().and_then(|bar| bar.as_ref()?.upgrade());
    match (bar.filter(|bar| !bar.is_hidden()), pause.map(text::pause)) {
        (Some(bar), pause) => {
            bar.set_prefix(pause.map(|text| format!(" ({text})")).unwrap_or_default())
        }
        (None, Some(pause)) => SAID.call_once(|| warn(pause)),
        (None, None) => {}
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Printer {
    /// `None` when the output is not a terminal.
    pub columns: Option<usize>,
    colour: bool,
}

impl Printer {
    pub fn new() -> Self {
        let is_terminal = io::stdout().is_terminal();
        let columns = is_terminal.then(|| {
            crossterm::terminal::size().map_or(80, |(columns, _)| usize::from(columns).max(40))
        });
        Self {
            columns,
            colour: is_terminal && crate::tui::colour_is_wanted(),
        }
    }

    /// A width at which prose reads well.
    pub fn prose_width(self) -> usize {
        self.columns.unwrap_or(100).min(110)
    }

    pub fn line(self, line: &Line) -> String {
        if !self.colour {
            return line.text().trim_end().to_owned() + "\n";
        }
        let coloured = line.spans().iter().map(|(tone, text)| {
            let code = match tone {
                Tone::Dim | Tone::Border => "2",
                Tone::Strong => "1",
                Tone::Accent | Tone::Link => "36",
                Tone::Wanted => "32",
                Tone::Unsure => "33",
                Tone::Spam | Tone::Error => "31",
                Tone::Mark => "7",
                _ => return text.clone(),
            };
            format!("\x1b[{code}m{text}\x1b[0m")
        });
        coloured.collect::<String>() + "\n"
    }

    pub fn page(self, page: &Page) -> String {
        page.lines.iter().map(|line| self.line(line)).collect()
    }
}
