//! What each picker offers.

use crate::tui::{
    actions::ACTIONS,
    list::Order,
    popup::{Choice, Entry, Picker, Popup},
    state::App,
};

/// With a dot on the entry that is in force, and the cursor there.
fn setting(
    title: &'static str,
    options: impl Iterator<Item = (String, Choice)>,
    in_force: Choice,
) -> Popup {
    let entry =
        |(label, choice)| Entry::new(if choice == in_force { "•" } else { "" }, label, choice);
    let entries: Vec<_> = options.map(entry).collect();
    let cursor = entries.iter().position(|entry| entry.choice == in_force);
    Popup::Picker(Picker::new(title, entries, cursor.unwrap_or(0)))
}

pub fn action(app: &App) -> Popup {
    let entries = ACTIONS.iter().map(|spec| {
        let keys: Vec<_> = app.keymap.keys(spec.action).take(2).collect();
        Entry::new(keys.join(" "), spec.help, Choice::Run(spec.action))
    });
    let title = "Help: type to search, Enter to run";
    Popup::Picker(Picker::new(title, entries.collect(), 0))
}

pub fn order(in_force: Order) -> Popup {
    let orders = Order::ALL.map(|(order, title)| (title.to_owned(), Choice::Sort(order)));
    setting("Sort by", orders.into_iter(), Choice::Sort(in_force))
}

pub fn folder(app: &App) -> Popup {
    let names = app.connection.folders.iter().map(|folder| &folder.name);
    let folders = names.map(|name| (name.clone(), Choice::OpenFolder(name.clone())));
    let has_choice = app.accounts.len() > 1 || app.connection.read_only;
    let accounts = (app.accounts.iter().filter(|_| has_choice)).map(|(name, _)| {
        let label = format!("Account: {name}");
        (label, Choice::OpenAccount(name.clone()))
    });
    let open = app.folder.as_ref().map(|(folder, _)| folder.name.clone());
    let open = Choice::OpenFolder(open.unwrap_or_default());
    setting("Open", folders.chain(accounts), open)
}

pub fn destination(app: &App, source: &str) -> Popup {
    let names = app.connection.folders.iter().map(|folder| &folder.name);
    let others = names.filter(|name| *name != source);
    let entries = others.map(|name| Entry::new("", name, Choice::MoveTo(name.clone())));
    let mut picker = Picker::new("Move to", entries.collect(), 0);
    picker.invent = Some(|name| {
        let label = format!("New folder “{name}”");
        Entry::new("+", label, Choice::MoveTo(name.into()))
    });
    Popup::Picker(picker)
}

pub fn profile(app: &App) -> Popup {
    let profiles = (app.profiles.iter()).map(|name| (name.clone(), Choice::Profile(name.clone())));
    let in_force = Choice::Profile(app.profile.name.clone());
    setting("Score with the profile", profiles, in_force)
}

pub fn theme(app: &App) -> Popup {
    let names = app.themes.iter().map(|theme| theme.name.clone());
    let themes = names.zip((0..).map(Choice::Theme));
    setting("Theme", themes, Choice::Theme(app.theme))
}
