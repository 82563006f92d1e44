//! Sampling a mailbox for a relay of the user's own.

use super::{Session, training::affordable};
use crate::{
    engine::{
        Engine,
        relays::{MIN_MESSAGES, Passage, Relay, Survey},
    },
    mailbox::{Folder, Role, batches},
    score::Leaning,
};
use anyhow::Result;
use ipnet::IpNet;

/// The most that is read of each folder, as the screen waits for it.
const SAMPLE: usize = 100;
const SAMPLE_BYTES: u64 = 4 << 20;

impl Session {
    /// The inbox stands for wanted mail, and is read only if Junk points to a relay. Files have
    /// no such folders, so whyspam's verdict says which of them are wanted.
    pub fn find_relay(&mut self, engine: &Engine, settled: &[IpNet]) -> Result<Option<Relay>> {
        let (folders, mut survey) = (self.mailbox.folders()?, Survey::default());
        let by_role = |role| folders.iter().find(|folder| folder.role == Some(role));
        let (junk, rest) = (by_role(Role::Junk), by_role(Role::Inbox));
        if let Some(junk) = junk {
            self.sample(engine, junk, &mut survey)?;
            if !survey.has_suspect(settled) {
                return Ok(None);
            }
        }
        if let Some(folder) = rest.or(folders.first().filter(|_| junk.is_none())) {
            self.sample(engine, folder, &mut survey)?;
        }
        Ok(survey.relay(settled))
    }

    fn sample(&mut self, engine: &Engine, folder: &Folder, survey: &mut Survey) -> Result<()> {
        let (mut listing, _) = self.mailbox.list_newest(&folder.name, SAMPLE as u32)?;
        listing.entries.truncate(SAMPLE);
        affordable(&mut listing.entries, SAMPLE_BYTES);
        let (reader, is_files) = (&self.reader, self.mailbox.is_read_only());
        if is_files && listing.entries.len() < MIN_MESSAGES {
            return Ok(());
        }
        let study = |_: &_, bytes: Result<Vec<u8>>| {
            if !is_files {
                let is_wanted = folder.role == Some(Role::Inbox);
                return reader.with_message(bytes, |message| (Passage::of(message), is_wanted));
            }
            let explanation = engine.explain_at_once(bytes?, false)?;
            let is_wanted = explanation.local.rating.leaning == Leaning::Wanted;
            Ok((Passage::of(&explanation.message), is_wanted))
        };
        batches::each(
            self.mailbox.as_mut(),
            &folder.name,
            &listing,
            study,
            |studied| {
                if let Ok((passage, is_wanted)) = studied {
                    survey.add(passage, is_wanted);
                }
                Ok(())
            },
        )
    }
}
