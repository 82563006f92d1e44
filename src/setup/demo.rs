//! A mailbox of invented mail in a temporary folder, on which everything works.

use crate::{
    config::Home,
    mailbox::{Mailbox, Maildir},
    session::{LastVisit, Session, training::Learnt},
    workspace::Workspace,
};
use anyhow::{Context, Result};
use mail_parser::mailbox::mbox::MessageIterator;
use tempfile::TempDir;

const FOLDERS: [(&str, &str); 4] = [
    ("Junk", include_str!("../../assets/demo/junk.mbox")),
    ("INBOX", include_str!("../../assets/demo/inbox.mbox")),
    ("Sent", include_str!("../../assets/demo/sent.mbox")),
    ("Trash", ""),
];
const CONFIG: &str = include_str!("../../assets/demo/config.toml");
const DNS: &str = include_str!("../../assets/demo/dns.txt");
/// 15 December 2026, on the morning of which the invoice came.
const LAST_VISIT: i64 = 1_797_292_800;

/// Everything is deleted when the returned folder is dropped.
pub fn workspace() -> Result<(Workspace, TempDir)> {
    let folder = tempfile::Builder::new()
        .prefix("whyspam-demo-")
        .tempdir()
        .context("cannot make a temporary folder for the demo")?;
    let mut maildir = Maildir::create(&folder.path().join("mail"))?;
    for (name, mbox) in FOLDERS {
        if name != "INBOX" {
            maildir.create_folder(name)?;
        }
        for message in MessageIterator::new(mbox.as_bytes()) {
            let message = message?;
            maildir.deliver(name, message.contents(), message.internal_date() as i64)?;
        }
    }
    let home = Home::at(folder.path());
    std::fs::write(home.config_file(), CONFIG)?;
    std::fs::write(folder.path().join("dns.txt"), DNS)?;
    let workspace = Workspace::open(home)?;
    // As set-up would, so that replies and correspondents are known.
    let mut session = Session::for_account(&workspace, workspace.config.account(None)?.1, None)?;
    for batch in session.training_batches()? {
        let (mailbox, learnt) = (session.mailbox.as_mut(), &mut Learnt::default());
        batch.learn(&session.reader, mailbox, &session.store, learnt, || ())?;
    }
    Ok((workspace, folder))
}

/// As if the user had opened Junk a few days ago and read what was there, so that the rest is new and unread.
pub fn add_earlier_visit(session: &mut Session) -> Result<()> {
    let place = (session.key.clone(), "Junk".to_owned());
    let mut then = session.mailbox.list(&place.1)?;
    then.entries
        .retain(|entry| entry.arrived < Some(LAST_VISIT));
    LastVisit::recall(&session.store, &place, &then).note(&session.store, &then);
    let read: Vec<_> = then.entries.into_iter().map(|entry| entry.id).collect();
    (session.mailbox).set_flag(&place.1, then.validity, &read, "\\Seen", true)?;
    Ok(())
}
