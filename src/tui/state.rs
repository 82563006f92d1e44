//! All that the screen knows, and how news from the worker changes it.

use super::{
    ThemeAndKeys,
    actions::{Action, Context},
    detail::{Detail, Tab},
    layout::{Areas, Pane},
    list::List,
    lookups::Lookups,
    overview::Overview,
    popup::Popup,
    worker::{Connection, Event, Request},
};
use crate::{
    explain::{Trial, page::Tone},
    mailbox::{Folder, Id},
    score::Profile,
    workspace::Workspace,
};
use crossterm::event::{Event as Input, KeyEventKind};
use ratatui::layout::Size;
use std::{collections::VecDeque, sync::Arc, time::Duration};

/// How far the open folder has got.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Loading {
    Connecting,
    Scoring { left: usize, total: usize },
    Done,
    Failed(String),
}

pub struct App {
    pub theme_and_keys: ThemeAndKeys,
    /// Each account's name, and whether its password must be typed.
    pub accounts: Vec<(String, bool)>,
    pub profiles: Vec<String>,
    pub profile: Arc<Profile>,
    pub connection: Connection,
    pub folder: Option<(Folder, u32)>,
    pub loading: Loading,
    /// The pause that the server has asked for.
    pub throttled: Option<Duration>,
    pub list: List,
    pub detail: Detail,
    pub lookups: Lookups,
    pub trial: Trial,
    pub focus: Pane,
    pub zoomed: bool,
    pub popup: Option<Popup>,
    /// While open, it has the whole window.
    pub overview: Option<Overview>,
    /// The messages that the open question is about.
    pub cases: Arc<[crate::report::Case]>,
    pub notice: Option<(Tone, String)>,
    pub size: Size,
    pub areas: Areas,
    /// For the worker; the main loop sends them on.
    pub requests: Vec<Request>,
    /// For each action that the worker has yet to finish, the rows hidden in the hope that it will.
    pub in_flight: VecDeque<Vec<Id>>,
    pub quitting: bool,
    /// Tells the open folder's rows from those of one that was left.
    visit: u64,
}

impl App {
    pub fn new(
        theme_and_keys: ThemeAndKeys,
        workspace: &Workspace,
        profile: Arc<Profile>,
        size: Size,
    ) -> Self {
        let accounts = workspace
            .config
            .accounts
            .iter()
            .map(|(name, account)| (name.get_ref().clone(), account.needs_typed_password()));
        let mut app = Self {
            theme_and_keys,
            accounts: accounts.collect(),
            profiles: workspace.assets.names("profiles"),
            profile,
            connection: Connection::default(),
            folder: None,
            loading: Loading::Connecting,
            throttled: None,
            list: List::default(),
            detail: Detail::default(),
            lookups: Lookups::default(),
            trial: Trial::new(),
            focus: Pane::List,
            zoomed: false,
            popup: None,
            overview: None,
            cases: Arc::default(),
            notice: None,
            size,
            areas: Areas::default(),
            requests: Vec::new(),
            in_flight: VecDeque::new(),
            quitting: false,
            visit: 0,
        };
        app.settle();
        app
    }

    /// Quitting waits for actions that were asked for, unless the user insists.
    pub fn is_finished(&self) -> bool {
        self.quitting && self.in_flight.is_empty()
    }

    pub fn context(&self) -> Context {
        match self.focus {
            Pane::List => Context::List,
            Pane::Detail if self.detail.tab == Tab::Why => Context::Rules,
            Pane::Detail => Context::Page,
        }
    }

    pub fn key(&self, action: Action) -> &str {
        self.theme_and_keys.keymap.key(action)
    }

    pub fn say(&mut self, text: impl Into<String>) {
        self.notice = Some((Tone::Bar, text.into()));
    }

    pub fn handle(&mut self, event: Event) {
        match event {
            Event::Input(input) => {
                // A key acts on what earlier events have left, even if no frame was drawn between them.
                self.settle();
                self.lookups.unprompted = 0;
                self.take_input(input);
            }
            Event::Interrupted => (self.quitting, self.in_flight) = (true, VecDeque::new()),
            Event::Connected(connection) => self.connection = connection,
            Event::Entered { visit } => {
                (self.visit, self.folder, self.loading) = (visit, None, Loading::Connecting);
                (self.list, self.focus) = (self.list.emptied(), Pane::List);
                self.lookups = Lookups::default();
                self.detail.turn_to(None);
            }
            Event::Listed {
                folder,
                validity,
                present,
                to_score,
            } => {
                self.list
                    .keep_only(&present, self.in_flight.iter().flatten().cloned());
                self.lookups.retry_failed();
                self.folder = Some((folder, validity));
                self.loading = if to_score == 0 {
                    Loading::Done
                } else {
                    Loading::Scoring {
                        left: to_score,
                        total: present.len().max(to_score),
                    }
                };
            }
            Event::Rows { visit, rows, left } if visit == self.visit => {
                self.list.insert(rows);
                if left == 0 {
                    self.lookups.unprompted = 0;
                }
                if let Loading::Scoring { total, .. } = self.loading {
                    self.loading = if left == 0 {
                        Loading::Done
                    } else {
                        Loading::Scoring { left, total }
                    };
                }
            }
            Event::Explained { visit, id, content }
                if visit == self.visit && self.detail.id.as_ref() == Some(&id) =>
            {
                self.detail.fill(content)
            }
            Event::LookedUp { visit, id, found } if visit == self.visit => {
                self.take_lookup(id, found)
            }
            Event::Rows { .. } | Event::Explained { .. } | Event::LookedUp { .. } => {}
            Event::Retuned(profile) => {
                if !Arc::ptr_eq(&self.profile, &profile) {
                    self.profile = profile;
                    self.trial.clear();
                    self.detail.point_at(None);
                }
                self.requests
                    .extend(self.detail.id.clone().map(Request::Explain));
            }
            Event::Acted(result) => {
                let hidden = self.in_flight.pop_front().unwrap_or_default();
                match result {
                    Ok(text) => self.say(text),
                    Err(error) => {
                        self.list.unhide(&hidden);
                        self.quitting = false;
                        self.notice = Some((Tone::Error, error));
                    }
                }
            }
            Event::Released(rules) => self
                .overview
                .iter_mut()
                .for_each(|overview| overview.set_released(&rules)),
            Event::Throttled(pause) => self.throttled = pause,
            Event::Unfolded => self.detail.point_at(self.detail.cursor),
            Event::Reported(event) => self.take_report_event(event),
            Event::Said(text) => self.say(text),
            Event::Failed(error) => self.notice = Some((Tone::Error, error)),
            Event::LoadFailed(error) => {
                let text = format!("{error} Press {} to try again.", self.key(Action::Reload));
                self.notice = (self.list.len() > 0).then(|| (Tone::Error, text.clone()));
                self.loading = Loading::Failed(text);
            }
        }
    }

    fn take_input(&mut self, input: Input) {
        match input {
            Input::Key(key) if key.kind != KeyEventKind::Release => self.press(key),
            Input::Mouse(mouse) if self.overview.is_some() => self.use_mouse_in_overview(mouse),
            Input::Mouse(mouse) => self.use_mouse(mouse),
            Input::Paste(text) => self.paste(&text),
            Input::Resize(width, height) => self.size = Size::new(width, height),
            _ => {}
        }
    }

    /// Brings everything that is derived up to date, so that drawing only reads.
    pub fn settle(&mut self) {
        let wanted_rows = match self.loading {
            Loading::Done => self.list.census.0,
            _ => usize::MAX,
        };
        self.areas = Areas::new(self.size, self.focus, self.zoomed, wanted_rows);
        self.list.settle(usize::from(self.areas.rows.height).max(1));
        let current = self.list.current().map(|row| row.id.clone());
        if current != self.detail.id {
            self.requests.extend(current.clone().map(Request::Explain));
            self.detail.turn_to(current);
        }
        self.detail
            .settle(self.areas.page_width(), self.page_height(), &self.trial);
        self.request_lookups();
    }

    /// A notice covers the page's last line.
    pub fn page_height(&self) -> usize {
        usize::from(self.areas.page.height).saturating_sub(usize::from(self.notice.is_some()))
    }
}
