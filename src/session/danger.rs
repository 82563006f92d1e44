//! Looking messages over before they are released or their senders allowed.

use super::Session;
use crate::{
    actions::Selection,
    engine::danger::{self, Inspector},
};
use anyhow::Result;

impl Session {
    /// The warning that is due, if any, and the selection held to the messages that were looked at.
    pub fn inspect(
        &mut self,
        inspector: &Inspector,
        selection: &Selection,
        waits_for_dns: bool,
    ) -> Result<(Option<String>, Selection)> {
        let (dangers, read) = self.read_selection(selection, |_, bytes| {
            inspector.inspect(bytes.ok()?, waits_for_dns)
        })?;
        Ok((danger::warning(&dangers), read))
    }
}
