//! Filling the pickers, and carrying out what is picked.

use crate::{
    actions::MailAction,
    tui::{
        actions::ACTIONS,
        list::Order,
        popup::{Choice, Entry, Picker, Popup},
        state::App,
        worker::Request,
    },
};

impl App {
    /// Shows a picker with a dot on the entry that is in force, and the cursor there.
    fn pick(&mut self, title: &'static str, options: Vec<(String, Choice)>, in_force: Choice) {
        let cursor = options
            .iter()
            .position(|(_, choice)| *choice == in_force)
            .unwrap_or(0);
        let entries = options.into_iter().map(|(label, choice)| {
            Entry::new(if choice == in_force { "•" } else { "" }, label, choice)
        });
        self.popup = Some(Popup::Picker(Picker::new(title, entries.collect(), cursor)));
    }

    pub fn pick_action(&mut self) {
        let entries = ACTIONS.iter().map(|spec| {
            let keys: Vec<_> = self
                .theme_and_keys
                .keymap
                .keys(spec.action)
                .take(2)
                .collect();
            Entry::new(keys.join(" "), spec.help, Choice::Run(spec.action))
        });
        self.popup = Some(Popup::Picker(Picker::new(
            "Help: type to search, Enter to run",
            entries.collect(),
            0,
        )));
    }

    pub fn pick_order(&mut self) {
        let orders = Order::ALL.map(|(order, title)| (title.to_owned(), Choice::Sort(order)));
        self.pick("Sort by", orders.into(), Choice::Sort(self.list.order()));
    }

    pub fn pick_folder(&mut self) {
        let folders = self
            .connection
            .folders
            .iter()
            .map(|folder| (folder.name.clone(), Choice::OpenFolder(folder.name.clone())));
        let offered = self
            .accounts
            .iter()
            .filter(|_| self.accounts.len() > 1 || self.connection.read_only);
        let accounts = offered.map(|(name, _)| {
            (
                format!("Account: {name}"),
                Choice::OpenAccount(name.clone()),
            )
        });
        let open = self
            .folder
            .as_ref()
            .map(|(folder, _)| folder.name.clone())
            .unwrap_or_default();
        self.pick(
            "Open",
            folders.chain(accounts).collect(),
            Choice::OpenFolder(open),
        );
    }

    pub fn pick_destination(&mut self) {
        let Some(selection) = self.changeable() else {
            return;
        };
        let others = self
            .connection
            .folders
            .iter()
            .filter(|folder| folder.name != selection.folder);
        let entries =
            others.map(|folder| Entry::new("", &folder.name, Choice::MoveTo(folder.name.clone())));
        let mut picker = Picker::new("Move to", entries.collect(), 0);
        picker.invent = Some(|name| {
            Entry::new(
                "+",
                format!("New folder “{name}”"),
                Choice::MoveTo(name.into()),
            )
        });
        self.popup = Some(Popup::Picker(picker));
    }

    pub fn pick_profile(&mut self) {
        let profiles = self
            .profiles
            .iter()
            .map(|name| (name.clone(), Choice::Profile(name.clone())));
        self.pick(
            "Score with the profile",
            profiles.collect(),
            Choice::Profile(self.profile.name.clone()),
        );
    }

    pub fn pick_theme(&mut self) {
        let themes = self
            .theme_and_keys
            .themes
            .iter()
            .enumerate()
            .map(|(index, theme)| (theme.name.clone(), Choice::Theme(index)));
        self.pick(
            "Theme",
            themes.collect(),
            Choice::Theme(self.theme_and_keys.theme),
        );
    }

    pub fn choose(&mut self, choice: Choice) {
        match choice {
            Choice::Run(action) => self.run(action),
            Choice::Sort(order) => self.list.set_order(order),
            Choice::OpenFolder(name) => self.requests.push(Request::Open(Some(name))),
            Choice::OpenAccount(account) if self.accounts.contains(&(account.clone(), true)) => {
                self.popup = Some(Popup::Password {
                    account,
                    typed: String::new(),
                });
            }
            Choice::OpenAccount(name) => self.requests.push(Request::Connect(name, None)),
            Choice::MoveTo(to) => self.act(MailAction::Move { to }),
            Choice::Profile(name) => self.requests.push(Request::UseProfile(name)),
            Choice::Theme(index) => {
                self.theme_and_keys.theme = index;
                self.say(format!(
                    "To keep it, put theme = \"{}\" under [screen] in the config.",
                    self.theme_and_keys.themes[index].name
                ));
            }
            Choice::ReviewAs(style) => {
                self.connection.review_style = Some(style);
                self.requests.push(Request::SetReviewStyle(style));
                self.set_aside();
            }
            Choice::Step(step) => self.take_step(step),
            Choice::Handover(hop) => {
                let route = self
                    .detail
                    .explanation()
                    .map(|explanation| explanation.message.route.clone());
                self.requests
                    .extend(route.map(|route| Request::CorrectHandover(route, hop)));
            }
        }
    }
}
