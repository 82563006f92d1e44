//! A folder's validity and next UID, in a form that lasts.

use anyhow::{Context, Result};
use imap_proto::{MailboxDatum, Response, StatusAttribute};

use super::connection::{Access, Connection, Health, Selected};
use crate::mailbox::{Checkpoint, Unavailable};

impl Connection {
    pub fn checkpoint(&mut self, folder: &str) -> Result<Checkpoint> {
        if self.may_forget_uids() {
            match self.select(folder, Access::Read) {
                Ok(selected) => return self.checkpoint_of(&selected),
                Err(error) if self.health != Health::Good || error.is::<Unavailable>() => {
                    return Err(error);
                }
                // A folder that may not be opened can still take mail.
                Err(_) => {}
            }
        }
        let command = format!("STATUS {} (UIDVALIDITY UIDNEXT)", self.spell(folder)?);
        let reply = (self.run(&command)).with_context(|| format!("cannot open {folder}"))?;
        let (mut validity, mut next) = (None, None);
        for response in reply.responses() {
            if let Response::MailboxData(MailboxDatum::Status { status, .. }) = response {
                for item in status {
                    match item {
                        StatusAttribute::UidValidity(number) => validity = Some(number),
                        StatusAttribute::UidNext(number @ 1..) => next = Some(number),
                        _ => {}
                    }
                }
            }
        }
        if let (Some(validity), Some(cursor)) = (validity, next) {
            return Ok(Checkpoint { validity, cursor });
        }
        let selected = self.select(folder, Access::Read)?;
        self.checkpoint_of(&selected)
    }

    fn checkpoint_of(&mut self, selected: &Selected) -> Result<Checkpoint> {
        let cursor = match selected.next_uid {
            Some(next) => next,
            None if selected.is_empty() => 1,
            // Not every server reports UIDNEXT.
            None => (self.run("UID FETCH * (UID)")?.fetched().keys().next_back())
                .map_or(1, |uid| uid.saturating_add(1)),
        };
        Ok(Checkpoint {
            validity: selected.validity,
            cursor,
        })
    }
}
