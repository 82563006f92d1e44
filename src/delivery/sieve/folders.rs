//! Folders as the server spells them. Sieve takes a name literally, and leaves in the inbox what it cannot file.

use crate::{
    config::Account,
    mailbox::{Folder, Imap, Mailbox, Maildir, Role, find_folder, under_inbox},
    net::Secret,
};
use anyhow::Result;

/// The default knows of no folder, and so leaves every name as it is.
#[derive(Default)]
pub struct ServerFolders {
    folders: Vec<Folder>,
    separator: Option<String>,
}

impl ServerFolders {
    /// Only lists them: the script itself creates what is missing.
    pub fn read(account: &Account, typed: Option<Secret>) -> Result<Self> {
        let (folders, separator) = match &account.maildir {
            Some(root) => (Maildir::open(root)?.folders()?, None),
            None => {
                let mut imap = Imap::new(account.server(typed)?);
                (imap.folders()?, imap.separator()?)
            }
        };
        Ok(Self { folders, separator })
    }

    /// The folder that the user `chose`, else the one with the role, else a new one called `usual`.
    pub fn for_role(&self, role: Role, chose: Option<&str>, usual: &str) -> String {
        let found = self.folders.iter().find(|folder| folder.role == Some(role));
        match (chose, found) {
            (None, Some(folder)) => folder.name.clone(),
            _ => self.resolve(chose.unwrap_or(usual)),
        }
    }

    /// The folder that `name` means, or what a new one must be called.
    pub fn resolve(&self, name: &str) -> String {
        let spelt = self.spell(name);
        let found = find_folder(&self.folders, name).or(find_folder(&self.folders, &spelt));
        found.map_or(spelt, |folder| folder.name.clone())
    }

    /// A server that lists nothing but the inbox does not show whether other folders need its prefix.
    pub fn is_prefix_unknown(&self) -> bool {
        self.separator.is_some() && self.others().next().is_none()
    }

    fn others(&self) -> impl Iterator<Item = &Folder> {
        let is_other = |folder: &&Folder| !folder.name.eq_ignore_ascii_case("INBOX");
        self.folders.iter().filter(is_other)
    }

    fn spell(&self, name: &str) -> String {
        let Some(separator) = &self.separator else {
            return name.into();
        };
        let prefix = format!("INBOX{separator}");
        let is_inside = |folder: &Folder| folder.name.starts_with(&prefix);
        // Shared folders lie outside the prefix, so Junk and its like have the say where there are any.
        let has_roles = self.others().any(|folder| folder.role.is_some());
        let mut own = self
            .others()
            .filter(|folder| folder.role.is_some() || !has_roles)
            .peekable();
        let needs_prefix = own.peek().is_some() && own.all(is_inside);
        let (prefix, rest) = match under_inbox(name) {
            Some(rest) => (prefix.as_str(), rest),
            None if needs_prefix => (prefix.as_str(), name),
            None => ("", name),
        };
        format!("{prefix}{}", rest.replace('/', separator))
    }
}
