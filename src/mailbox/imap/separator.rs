//! What a server puts between a folder's name and its parent's.

use anyhow::Result;

use super::Imap;

impl Imap {
    /// `None` if its folders cannot be nested.
    pub fn separator(&mut self) -> Result<Option<String>> {
        self.retrying(|connection| Ok(connection.read_directory()?.separator.clone()))
    }
}
