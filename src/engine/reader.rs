//! Parsing with the user's idea of whose servers are whose, so that a panic costs one message and not the run.

use crate::{
    message::{Message, Trust},
    workspace::{Workspace, corrections},
};
use anyhow::{Result, anyhow};
use std::{
    cell::Cell,
    panic::{AssertUnwindSafe, catch_unwind},
};

thread_local! {
    static CONTAINING: Cell<bool> = const { Cell::new(false) };
}

/// Tells a panic hook that this thread's panic will be caught.
pub fn panic_is_caught() -> bool {
    CONTAINING.get()
}

pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = CONTAINING.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    CONTAINING.set(outer);
    result.unwrap_or_else(|_| {
        Err(anyhow!(
            "it is damaged in a way that whyspam cannot handle. Please report this as a bug"
        ))
    })
}

#[derive(Clone, Default)]
pub struct Reader(Trust);

impl Reader {
    pub fn parse(&self, bytes: Vec<u8>) -> Result<Message> {
        catch_panic(|| Message::parse(bytes, &self.0))
    }

    /// What `study` makes of a message that may not have been fetched.
    pub fn with_message<T>(
        &self,
        bytes: Result<Vec<u8>>,
        study: impl FnOnce(&Message) -> T,
    ) -> Result<T> {
        let message = self.parse(bytes?)?;
        catch_panic(|| Ok(study(&message)))
    }
}

impl Workspace {
    pub fn reader(&self) -> Result<Reader> {
        let mut trust = self
            .existing_store()?
            .as_ref()
            .map_or(Ok(Trust::default()), corrections::remembered_trust)?;
        trust
            .networks
            .extend(self.config.trusted_networks.iter().map(|network| network.0));
        Ok(Reader(trust))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_costs_one_message() {
        let error = super::catch_panic::<()>(|| panic!("in a dependency")).unwrap_err();
        assert!(error.to_string().contains("damaged") && !super::panic_is_caught());
    }
}
