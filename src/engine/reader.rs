//! Parsing with the user's idea of whose servers are whose, so that a panic costs one message and not the run.

use super::relays::withhold_credit;
use crate::{
    fragment::{self, Fragment, KnowsRule},
    message::{Message, Trust},
    workspace::{
        Workspace, corrections,
        relays::{self, Answer},
    },
};
use anyhow::{Result, anyhow};
use ipnet::IpNet;
use std::{
    cell::Cell,
    panic::{AssertUnwindSafe, catch_unwind},
};

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Tells a panic hook that this thread's panic will be caught.
pub fn panic_is_caught() -> bool {
    CATCHING.get()
}

pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let outer = CATCHING.replace(true);
    let result = catch_unwind(AssertUnwindSafe(work));
    CATCHING.set(outer);
    result.unwrap_or_else(|_| {
        Err(anyhow!(
            "it is damaged in a way that whyspam cannot handle. Please report this as a bug"
        ))
    })
}

#[derive(Clone, Default)]
pub struct Reader {
    trust: Trust,
    /// Those of the trusted hosts that the user accepted as relays.
    relays: Vec<IpNet>,
}

impl Reader {
    pub fn new(workspace: &Workspace) -> Result<Self> {
        let (mut trust, relays) = match workspace.existing_store()? {
            Some(store) => (
                corrections::remembered_trust(&store)?,
                relays::answered(&store, Answer::Accepted)?,
            ),
            None => Default::default(),
        };
        let configured = workspace.config.trusted_networks.iter();
        trust.networks.extend(configured.map(|network| network.0));
        Ok(Self { trust, relays })
    }

    pub fn parse(&self, bytes: Vec<u8>) -> Result<Message> {
        let message = catch_panic(|| Message::parse(bytes, &self.trust))?;
        Ok(withhold_credit(message, &self.relays))
    }

    /// For a file, which may hold less than a message.
    pub fn parse_paste(
        &self,
        bytes: Vec<u8>,
        knows: KnowsRule,
    ) -> Result<(Message, Option<Fragment>)> {
        let (message, fragment) = catch_panic(|| fragment::read(bytes, &self.trust, knows))?;
        Ok((withhold_credit(message, &self.relays), fragment))
    }

    /// The message in a file, for those who have no use for a fragment.
    pub fn whole(&self, bytes: Vec<u8>) -> Result<Message> {
        match self.parse_paste(bytes, &|_, _| false)? {
            (message, None) => Ok(message),
            (_, Some(fragment)) => Err(anyhow!(
                "it is only {}, and a whole message is needed",
                fragment.kind
            )),
        }
    }

    /// What `study` makes of a message that may not have been fetched.
    pub fn with_message<T>(
        &self,
        bytes: Result<Vec<u8>>,
        study: impl FnOnce(&Message) -> T,
    ) -> Result<T> {
        Self::study(bytes.and_then(|bytes| self.parse(bytes)), study)
    }

    /// The same for one that has been parsed, or could not be.
    pub fn study<T>(message: Result<Message>, study: impl FnOnce(&Message) -> T) -> Result<T> {
        let message = message?;
        catch_panic(|| Ok(study(&message)))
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
