//! What a move really does at Gmail, where only All Mail, Spam and Trash hold mail and other folders are labels.

use anyhow::{Result, bail};

use crate::mailbox::{Folder, Mailbox, Role, hidden_folder_advice, role_named};

/// For a folder that is not listed. Creating Gmail's Spam or Trash would make an ordinary label.
pub fn ensure_not_hidden(mailbox: &dyn Mailbox, name: &str) -> Result<()> {
    match role_named(name).filter(|_| mailbox.has_labels()) {
        Some(role) => bail!(
            "the server lists no {name} folder. {}",
            hidden_folder_advice(role)
        ),
        None => Ok(()),
    }
}

/// `None` when the move is just what it seems.
pub fn note(folders: &[Folder], from: &str, to: &str) -> Option<String> {
    let role = |name: &str| folders.iter().find(|folder| folder.name == name)?.role;
    let is_apart = |name| matches!(role(name), Some(Role::Junk | Role::Trash));
    Some(match (is_apart(from), is_apart(to)) {
        _ if from == to => return None,
        (true, true) => return None,
        (true, false) if matches!(role(to), Some(Role::Inbox | Role::All)) => return None,
        (true, false) => format!("At Gmail {to} is a label, so the mail shows in All Mail too."),
        (false, true) => {
            format!("At Gmail that takes it out of All Mail and every label, not only {from}.")
        }
        (false, false) => format!(
            "At Gmail that only changes labels: the mail loses {from}, and stays in All Mail."
        ),
    })
}
