//! Hearing of changes to a folder.

use std::time::{Duration, Instant};

use anyhow::Result;
use imap_proto::{MailboxDatum, Response};
use xxhash_rust::xxh3::xxh3_64;

use super::connection::{Access, Connection};
use super::{idler::is_news, refusal::Throttled};
use crate::mailbox::{Idle, Stop};

impl Connection {
    /// From the folder's validity and its last message's position and UID. It leaves the folder
    /// open, so the server owes this connection news of whatever happens next.
    pub fn change_token(&mut self, folder: &str) -> Result<u64> {
        let selected = self.select(folder, Access::Read)?;
        let mut signs = vec![selected.validity];
        if !selected.is_empty() {
            let reply = self.run("UID FETCH * (UID)")?;
            signs.extend(reply.fetched().keys());
            signs.extend(reply.responses().filter_map(|response| match response {
                Response::Fetch(number, _)
                | Response::Expunge(number)
                | Response::MailboxData(MailboxDatum::Exists(number)) => Some(number),
                _ => None,
            }));
        }
        let bytes: Vec<u8> = signs.into_iter().flat_map(u32::to_le_bytes).collect();
        Ok(xxh3_64(&bytes))
    }

    pub fn idle(&mut self, stop: &Stop) -> Result<Idle> {
        if !self.offers("IDLE") {
            return Ok(Idle::Unavailable);
        }
        let start = Instant::now();
        let answer = stop.guard(self.socket.try_clone()?, || self.send("IDLE"));
        let reply = match answer.transpose() {
            Err(error) if error.is::<Throttled>() => None,
            answer => answer?.and_then(|answer| answer.whole().ok()),
        };
        Ok(match reply {
            Some(reply) if reply.0.split(|&byte| byte == b'\n').any(is_news) => Idle::News,
            Some(_) if start.elapsed() > Duration::from_secs(5) => Idle::Quiet,
            // Refused, or ended at once.
            _ => Idle::Unavailable,
        })
    }
}
