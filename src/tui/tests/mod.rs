//! The whole screen on the demo mailbox, with the real worker behind it.

mod answer;
mod files;
pub mod list;
mod reports;
mod rules;
mod triage;

use super::{
    ThemeAndKeys, keys,
    state::{App, Loading},
    update, view,
    worker::{Event, Request, Worker},
};
use crate::{engine::Engine, session::Session, workspace::Workspace};
use crossterm::event::{Event as Input, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::{Terminal, backend::TestBackend, layout::Size};
use std::{sync::mpsc, thread, time::Duration};

struct Screen {
    app: App,
    workspace: Workspace,
    requests: mpsc::Sender<Request>,
    events: mpsc::Receiver<Event>,
    _folder: tempfile::TempDir,
}

impl Screen {
    fn new(width: u16, height: u16) -> Self {
        let (workspace, folder) = crate::setup::demo::workspace().unwrap();
        let account = workspace.config.account(None).unwrap().1;
        let session = Session::for_account(&workspace, account, None).unwrap();
        Self::of(session, (workspace, folder), width, height)
    }

    fn of(
        session: Session,
        (workspace, folder): (Workspace, tempfile::TempDir),
        width: u16,
        height: u16,
    ) -> Self {
        let engine = Engine::new(&workspace, None).unwrap();
        let ((sender, events), (requests, requested)) = (mpsc::channel(), mpsc::channel());
        let mut app = App::new(
            ThemeAndKeys::load(&workspace).unwrap(),
            &workspace,
            engine.profile.clone(),
            Size::new(width, height),
        );
        // A few days after the demo's last message.
        app.now = || 1_798_070_400;
        let worker = Worker::new(workspace.clone(), engine, session, sender);
        thread::spawn(move || worker.run(requested));
        let mut screen = Self {
            app,
            workspace,
            requests,
            events,
            _folder: folder,
        };
        screen.until("");
        screen
    }

    fn handle(&mut self, event: Event) {
        update::handle(&mut self.app, event);
    }

    /// Waits until the worker is idle and `text` is on the screen.
    fn until(&mut self, text: &str) -> &mut Self {
        loop {
            self.app.settle();
            self.app
                .requests
                .drain(..)
                .for_each(|request| self.requests.send(request).unwrap());
            let app = &self.app;
            let idle = app.loading == Loading::Done
                && app.in_flight.is_empty()
                && app.lookups.under_way == 0
                && app.detail.id.is_some() == app.detail.content.is_some();
            if idle && self.text().contains(text) {
                return self;
            }
            let event = self.events.recv_timeout(Duration::from_secs(30));
            self.handle(
                event.unwrap_or_else(|_| panic!("never saw {text:?} on:\n{}", self.text())),
            );
        }
    }

    /// Keys by name, separated by spaces.
    fn press(&mut self, names: &str) -> &mut Self {
        for name in names.split(' ') {
            self.handle(Event::Input(Input::Key(keys::parse(name).unwrap())));
            self.until("");
        }
        self
    }

    fn write(&mut self, text: &str) -> &mut Self {
        self.handle(Event::Input(Input::Paste(text.into())));
        self
    }

    fn filter(&mut self, query: &str) -> &mut Self {
        self.press("/ ctrl-u").write(query).press("enter")
    }

    fn click(&mut self, on: &str) -> &mut Self {
        let text = self.text();
        let (row, column) = text
            .lines()
            .enumerate()
            .find_map(|(row, line)| Some((row, crate::text::width(&line[..line.find(on)?]))))
            .unwrap();
        let kind = MouseEventKind::Down(MouseButton::Left);
        self.handle(Event::Input(Input::Mouse(MouseEvent {
            kind,
            column: column as u16,
            row: row as u16,
            modifiers: KeyModifiers::NONE,
        })));
        self.until("")
    }

    fn text(&self) -> String {
        let mut terminal =
            Terminal::new(TestBackend::new(self.app.size.width, self.app.size.height)).unwrap();
        let frame = terminal.draw(|frame| view::draw(&self.app, frame)).unwrap();
        let rows = frame
            .buffer
            .content
            .chunks(usize::from(self.app.size.width).max(1))
            .map(|cells| {
                let mut line = String::new();
                for (column, cell) in cells.iter().enumerate() {
                    if crate::text::width(&line) == column {
                        line += cell.symbol();
                    }
                }
                line.trim_end().to_owned() + "\n"
            });
        rows.collect()
    }

    fn marked(&self) -> String {
        let spans = self
            .app
            .detail
            .page
            .lines
            .iter()
            .flat_map(|line| line.spans());
        spans
            .filter(|(tone, _)| *tone == crate::explain::page::Tone::Mark)
            .map(|(_, text)| text.as_str())
            .collect()
    }

    fn point_at(&mut self, rule: &str) -> &mut Self {
        self.press("enter");
        for _ in 0..60 {
            let cursor = self.app.detail.cursor.unwrap();
            let explanation = self.app.detail.explanation().unwrap();
            if crate::explain::probe::evidence_for(explanation, cursor).0 == rule {
                return self;
            }
            self.press("j");
        }
        panic!("no rule {rule} on:\n{}", self.text());
    }

    fn count(&self, folder: &str) -> usize {
        let account = self.workspace.config.account(None).unwrap().1;
        Session::for_account(&self.workspace, account, None)
            .unwrap()
            .mailbox
            .list(folder)
            .unwrap()
            .entries
            .len()
    }
}

#[test]
fn first_screen() {
    insta::assert_snapshot!("small", Screen::new(80, 24).text());
    insta::assert_snapshot!("wide", Screen::new(200, 50).text());
}

#[test]
fn every_tab() {
    let mut screen = Screen::new(100, 30);
    screen.filter("from:billing@").press("enter z");
    for (key, name) in ["why", "headers", "route", "message", "links", "raw"]
        .into_iter()
        .enumerate()
    {
        insta::assert_snapshot!(name, screen.press(&(key + 1).to_string()).text());
    }
}

#[test]
fn help_is_a_palette() {
    let mut screen = Screen::new(80, 24);
    insta::assert_snapshot!("help", screen.press("?").text());
    screen
        .write("choose the order")
        .press("enter")
        .write("oldest")
        .press("enter")
        .until("oldest");
    assert!(screen.app.list.shown().is_sorted_by_key(|row| row.date));
}

#[test]
fn empty_folders_and_tiny_windows_look_intended() {
    let mut screen = Screen::new(80, 12);
    insta::assert_snapshot!(
        "empty",
        screen
            .press("c")
            .write("trash")
            .press("enter")
            .until("Trash is empty")
            .text()
    );
    insta::assert_snapshot!("tiny", Screen::new(30, 6).text());
}

#[test]
fn no_window_size_or_key_panics() {
    let mut screen = Screen::new(80, 24);
    let keys: Vec<_> = "j k G g tab enter esc space z ? / o a n + - pagedown J 3 4 x é e E O F N y"
        .split(' ')
        .collect();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..400 {
        screen.handle(Event::Input(Input::Resize(
            random.u16(0..200),
            random.u16(0..50),
        )));
        // Enter in the palette could run any action, and some wait on the mailbox.
        let key = random
            .choice(&keys)
            .filter(|key| screen.app.popup.is_none() || **key != "enter")
            .unwrap_or(&"esc");
        assert!(screen.press(key).text().lines().count() <= screen.app.size.height.into());
    }
}

#[test]
fn the_mouse_reaches_rows_tabs_and_keys() {
    let mut screen = Screen::new(120, 40);
    screen
        .filter("invoice")
        .click("@example.net")
        .click("Links & files")
        .until("application/pdf");
    screen.click("r release").until("Released 1 message");
}
