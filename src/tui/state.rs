//! All that the screen knows.

use super::{
    actions::{Action, Context},
    detail::{Detail, Setting, Tab},
    keys::Keymap,
    layout::{Areas, Pane},
    list::List,
    lookups::Lookups,
    overview::Overview,
    popup::Popup,
    theme::{self, Theme},
    worker::{Connection, Request},
};
use crate::{
    actions::Selection,
    engine::{danger, relays::Relay},
    explain::{
        Offer, Trial,
        page::{Line, Tone},
    },
    mailbox::{Folder, Id, Role},
    score::Profile,
    workspace::Workspace,
};
use anyhow::Result;
use ratatui::layout::Size;
use std::{collections::VecDeque, sync::Arc, time::Duration};

/// The user's theme and keys.
pub struct ThemeAndKeys {
    themes: Vec<Theme>,
    /// An index into `themes`.
    theme: usize,
    keymap: Keymap,
    pub mouse: bool,
}

impl ThemeAndKeys {
    pub fn load(workspace: &Workspace) -> Result<Self> {
        let config = &workspace.config;
        let (themes, theme) = theme::load_all(&workspace.assets, config.screen.theme.as_deref())?;
        Ok(Self {
            themes,
            theme,
            keymap: Keymap::new(config)?,
            mouse: config.screen.mouse,
        })
    }
}

/// What stands above the keys until the next one is pressed.
pub enum Notice {
    Said(String),
    Failed(String),
    /// Goes when the worker answers.
    Sending,
}

/// How far the open folder has got.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Loading {
    Connecting,
    Scoring { left: usize, total: usize },
    Done,
    Failed(String),
}

impl Loading {
    pub fn scoring(left: usize, total: usize) -> Self {
        match left {
            0 => Self::Done,
            _ => Self::Scoring { left, total },
        }
    }
}

/// The Sieve script on the server.
#[derive(Default)]
pub struct Sieve {
    /// An update is to be offered when nothing else is going on.
    pub is_due: bool,
    pub is_updating: bool,
}

pub struct App {
    pub themes: Vec<Theme>,
    /// An index into `themes`.
    pub theme: usize,
    pub keymap: Keymap,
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
    /// One message, which waits to be compared with another.
    pub held: Option<Arc<[crate::report::Case]>>,
    /// To be offered when nothing else is going on.
    pub relay: Option<Relay>,
    pub sieve: Sieve,
    pub notice: Option<Notice>,
    /// For the terminal's clipboard; the main loop sends it on.
    pub clipboard: Option<String>,
    /// The clock, for telling which dates are recent.
    pub now: fn() -> i64,
    pub size: Size,
    pub areas: Areas,
    /// For the worker; the main loop sends them on.
    pub requests: Vec<Request>,
    /// For each action that the worker has yet to finish, the rows hidden in the hope that it will.
    pub in_flight: VecDeque<Vec<Id>>,
    pub quitting: bool,
    /// Tells the open folder's rows from those of one that was left.
    pub visit: u64,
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
            themes: theme_and_keys.themes,
            theme: theme_and_keys.theme,
            keymap: theme_and_keys.keymap,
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
            held: None,
            relay: None,
            sieve: Sieve::default(),
            notice: None,
            clipboard: None,
            now: || jiff::Timestamp::now().as_second(),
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
        self.quitting && self.in_flight.is_empty() && !self.sieve.is_updating
    }

    pub fn quit_at_once(&mut self) {
        (self.quitting, self.sieve.is_updating) = (true, false);
        self.in_flight.clear();
    }

    /// Whether a question would break into nothing that the user has begun.
    pub fn is_idle(&self) -> bool {
        self.popup.is_none()
            && self.overview.is_none()
            && self.in_flight.is_empty()
            && !self.quitting
    }

    pub fn context(&self) -> Context {
        match self.focus {
            Pane::List => Context::List,
            Pane::Detail if self.detail.tab == Tab::Why => Context::Rules,
            Pane::Detail => Context::Page,
        }
    }

    pub fn key(&self, action: Action) -> &str {
        self.keymap.key(action)
    }

    pub fn say(&mut self, text: impl Into<String>) {
        self.notice = Some(Notice::Said(text.into()));
    }

    pub fn fail(&mut self, error: String) {
        self.notice = Some(Notice::Failed(error));
    }

    /// Asks for work that quitting waits for. The `leaving` rows come back if it fails.
    pub fn request_and_wait(&mut self, request: Request, leaving: Vec<Id>) {
        self.in_flight.push_back(leaving);
        self.requests.push(request);
    }

    pub fn role(&self) -> Option<Role> {
        self.folder.as_ref()?.0.role
    }

    /// The messages that an action would change, or `None` after saying why there are none.
    pub fn changeable(&mut self) -> Option<Selection> {
        if self.connection.read_only {
            self.say("Mail opened from files is read-only. Only an IMAP account or a Maildir can be changed.");
            return None;
        }
        self.selection()
    }

    /// Why there can be no sweep now, if so.
    pub fn obstacle_to_sweep(&self) -> Option<&'static str> {
        if !self.list.is_junk || self.connection.read_only {
            Some("Only the Junk folder of an account can be swept.")
        } else if self.profile.name != danger::PROFILE {
            Some("A sweep rests on whyspam's own check, so it needs the default profile.")
        } else if self.loading != Loading::Done {
            Some("A sweep must wait until the whole folder has been scored.")
        } else {
            None
        }
    }

    /// What a sweep would do, if there is one to offer.
    pub fn sweep_on_offer(&self) -> Option<String> {
        match (self.list.triage.sure, self.list.triage.sure_after_dns) {
            _ if self.obstacle_to_sweep().is_some() => None,
            (0, 0) => None,
            (0, waiting) => Some(format!("check {waiting} for a sweep")),
            (sure, 0) => Some(format!("sweep {sure} sure spam")),
            (sure, waiting) => Some(format!("sweep {sure} sure spam, check {waiting} more")),
        }
    }

    /// The selected rows, or else the one under the cursor.
    pub fn selection(&self) -> Option<Selection> {
        self.selection_of(self.list.targets())
    }

    pub fn selection_of(&self, ids: Vec<Id>) -> Option<Selection> {
        let (folder, validity) = self.folder.as_ref()?;
        let shown = self.list.digests(&ids).collect();
        (!ids.is_empty()).then(|| Selection {
            folder: folder.name.clone(),
            validity: *validity,
            ids,
            shown,
        })
    }

    pub fn scroll(&mut self, pane: Pane, by: isize) {
        match pane {
            Pane::List => self.list.go_to(self.list.cursor.saturating_add_signed(by)),
            Pane::Detail => {
                self.detail.point_at(None);
                self.detail.scroll_by(by);
            }
        }
    }

    /// Brings everything that is derived up to date, so that drawing only reads.
    pub fn settle(&mut self) {
        let wanted_rows = match self.loading {
            // One more for the dividing line.
            Loading::Done => self.list.census.0 + usize::from(self.list.is_junk),
            _ => usize::MAX,
        };
        self.areas = Areas::new(self.size, self.focus, self.zoomed, wanted_rows);
        self.list.settle(self.areas.rows_in_view().max(1));
        let current = self.list.current().map(|row| row.id.clone());
        if current != self.detail.id {
            self.requests.extend(current.clone().map(Request::Explain));
            self.detail.turn_to(current);
        }
        let mut detail = std::mem::take(&mut self.detail);
        detail.settle(&Setting {
            width: self.areas.page_width(),
            height: self.page_height(),
            trial: &self.trial,
            keys: &|offers| self.keys_for(offers),
        });
        self.detail = detail;
        let ids = (self.lookups).next(&self.list, self.areas.rows_in_view(), &self.detail);
        if !ids.is_empty() {
            self.requests.push(Request::LookUp(ids));
        }
    }

    /// The keys for those of the answer's offers that can be taken up here.
    fn keys_for(&self, offers: &[Offer]) -> Line {
        let can_move = !self.connection.read_only;
        let can_send = can_move || !self.accounts.is_empty();
        let action = |offer: &Offer| match offer {
            Offer::Release => can_move.then_some(Action::Release),
            Offer::ReleaseAndAllow => can_move.then_some(Action::FalsePositive),
            Offer::Review => can_move.then_some(Action::Review),
            Offer::Trash => can_move.then_some(Action::Trash),
            Offer::ReportSpam => can_send.then_some(Action::ReportSpam),
            Offer::ReportPhishing => can_send.then_some(Action::ReportPhishing),
            Offer::WriteToSender => can_send.then_some(Action::ReportSender),
            Offer::OpenEnclosed => Some(Action::Enclosed),
        };
        let mut keys = Vec::from_iter(
            offers
                .iter()
                .filter_map(|it| Some((action(it)?, it.label()))),
        );
        if keys.is_empty() {
            keys.push((Action::Copy, "copy this answer"));
        }
        keys.into_iter()
            .fold(Line::default(), |line, (action, label)| {
                let space = if line.width() > 0 { "   " } else { "" };
                line.and(Tone::Accent, format!("{space}[{}]", self.key(action)))
                    .and(Tone::Plain, format!(" {label}"))
            })
    }

    /// A notice covers the page's last line.
    pub fn page_height(&self) -> usize {
        usize::from(self.areas.page.height).saturating_sub(usize::from(self.notice.is_some()))
    }
}
