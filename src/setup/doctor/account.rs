//! One account: its login, what its server can do, and its folders.

use super::Checklist;
use crate::{
    config::Account,
    mailbox::{Disconnected, Imap, Mailbox, Maildir, Role, Unavailable, hidden_folder_advice},
    net::Secret,
    outbox::smtp::Relay,
    text,
    workspace::Workspace,
};

/// A capability, and what it costs to be without it.
const CAPABILITIES: [(&str, &str); 3] = [
    ("MOVE", "mail is copied and then removed"),
    (
        "UIDPLUS",
        "originals that had to be copied stay behind, flagged as deleted",
    ),
    ("IDLE", "new mail is found by polling"),
];

/// A folder, and what it costs to be without it.
const FOLDERS: [(Role, &str, &str); 4] = [
    (Role::Junk, "Junk", "the screen opens on the inbox"),
    (
        Role::Trash,
        "Trash",
        "one is made when mail is first deleted",
    ),
    (Role::Sent, "Sent", "the people you write to earn no credit"),
    (
        Role::Drafts,
        "Drafts",
        "one is needed for reports that cannot be sent",
    ),
];

pub fn examine(
    workspace: &Workspace,
    name: &str,
    account: &Account,
    typed: Option<Secret>,
    checklist: &mut Checklist,
) {
    checklist.begin(format!("Account {name}"));
    let fix = format!("The settings are under [accounts.{name}] in the config.");
    if let Some(root) = &account.maildir {
        if let Some(mut maildir) = checklist.require("maildir", Maildir::open(root), &fix) {
            checklist.ok("maildir", root.display());
            folders(&mut maildir, checklist);
        }
    } else if let Some(mut imap) = log_in(account, typed.clone(), &fix, checklist) {
        folders(&mut imap, checklist);
        super::sieve::examine(workspace, account, typed.clone(), checklist);
    }
    if let Some(smtp) = &account.smtp {
        let fix = format!("The settings are under [accounts.{name}.smtp] in the config.");
        let tried =
            Relay::new(smtp, account, typed).and_then(|relay| relay.connect().map(|_| relay));
        if let Some(relay) = checklist.require("SMTP", tried, &fix) {
            checklist.ok("SMTP", format!("{}:{}", relay.host, relay.port));
        }
    }
    if let Some(program) = &account.sendmail {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let mut places = std::env::split_paths(&path).map(|folder| folder.join(program));
        match places.find(|place| place.is_file()) {
            Some(found) => checklist.ok("sendmail", found.display()),
            None => checklist.fail(
                "sendmail",
                format!("there is no {}", program.display()),
                &fix,
            ),
        }
    }
}

fn log_in(
    account: &Account,
    typed: Option<Secret>,
    fix: &str,
    checklist: &mut Checklist,
) -> Option<Imap> {
    let server = checklist.require("login", account.server(typed), fix)?;
    let means = server.credential.means();
    let login = format!(
        "{} at {}:{}, with {means}",
        server.user, server.host, server.port
    );
    let mut imap = Imap::new(server);
    let offered = checklist.require("login", imap.capabilities(), fix)?;
    checklist.ok("login", login);
    let (present, missing): (Vec<_>, Vec<_>) =
        (CAPABILITIES.iter()).partition(|(name, _)| offered.iter().any(|held| held == name));
    if !present.is_empty() {
        let names: Vec<_> = present.iter().map(|(name, _)| name).collect();
        checklist.ok("capabilities", text::join(&names));
    }
    for (name, cost) in missing {
        let fix = "Only the server's operator can change that; whyspam works without it.";
        checklist.warn("capabilities", format!("no {name}, so {cost}"), fix);
    }
    Some(imap)
}

/// The fault is the folder's only if it is not the server's.
fn fix_for(error: &anyhow::Error) -> &'static str {
    if error.is::<Disconnected>() || error.is::<Unavailable>() {
        "The fault lies with the server or the account's settings there, and not with a folder."
    } else {
        "Check in your mail program that the folder opens."
    }
}

fn require<T>(check: &str, result: anyhow::Result<T>, checklist: &mut Checklist) -> Option<T> {
    let fix = result.as_ref().err().map_or("", fix_for);
    checklist.require(check, result, fix)
}

fn folders(mailbox: &mut dyn Mailbox, checklist: &mut Checklist) {
    let Some(folders) = require("folders", mailbox.folders(), checklist) else {
        return;
    };
    for (role, title, cost) in FOLDERS {
        let Some(folder) = folders.iter().find(|folder| folder.role == Some(role)) else {
            if mailbox.has_labels() {
                let fix = hidden_folder_advice(role);
                checklist.warn(title, "the server lists no such folder", &fix);
            } else {
                let fix = format!("Create a folder called {title} in your mail program.");
                checklist.warn(title, format!("there is no such folder; {cost}"), &fix);
            }
            continue;
        };
        let Some(listing) = require(title, mailbox.list(&folder.name), checklist) else {
            continue;
        };
        if let Some(caveat) = listing.caveat(&folder.name) {
            let fix = match listing.is_limited {
                true => "Older mail shows once newer mail has been moved away.",
                false => "Look for what is missing in the provider's web mail.",
            };
            checklist.warn(title, caveat, fix);
        } else {
            let messages = text::count(listing.entries.len(), "message");
            checklist.ok(title, format!("{}, with {messages}", folder.name));
        }
    }
}
