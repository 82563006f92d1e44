//! Carrying out the rules that match one new message, unless the user has already spoken.

use super::Watcher;
use crate::{
    actions::{MailAction, Selection},
    config::DeliveryAction,
    delivery::rules::{self, RuleMatch},
    explain::Explanation,
    learn,
    mailbox::{
        DELETED, Digest, Disconnected, Entry, Folder, Id, Renumbered, Role, Unavailable,
        find_folder, has_flag,
    },
    store::{Busy, WatchedMessage},
};
use anyhow::Result;
use xxhash_rust::xxh3::xxh3_64;

/// What became of a new message, or would have.
pub struct Delivery {
    pub folder: String,
    pub id: Id,
    pub from: Option<String>,
    pub subject: String,
    pub score: f64,
    pub band: String,
    pub steps: Vec<Step>,
    /// Why its rules were set aside.
    pub spared: Option<&'static str>,
    pub notes: Vec<String>,
}

pub struct Step {
    pub matched: RuleMatch,
    /// The folder that it moves the message to.
    pub to: Option<String>,
}

/// The next message would fare no better, so the bookmark stays where it is.
pub fn stops_the_round(error: &anyhow::Error) -> bool {
    error.is::<Disconnected>()
        || error.is::<Renumbered>()
        || error.is::<Busy>()
        || error.is::<rusqlite::Error>()
}

impl Watcher<'_> {
    pub(super) fn deliver(
        &mut self,
        folder: &Folder,
        validity: u32,
        entry: &Entry,
        scored: Option<Digest>,
        explanation: &Explanation,
    ) -> Result<Delivery> {
        let Explanation { message, local, .. } = explanation;
        let junks = |action: &DeliveryAction| {
            let role = self.destination(action).and_then(|folder| folder.role);
            matches!(role, Some(Role::Junk | Role::Trash))
        };
        let steps = rules::matches_of(&self.rules, explanation, junks)
            .into_iter()
            .map(|matched| Step {
                to: self.destination(&matched.action).map(|folder| folder.name),
                matched,
            });
        let mut delivery = Delivery {
            folder: folder.name.clone(),
            id: entry.id.clone(),
            from: message.from.as_ref().map(|from| from.address.clone()),
            subject: message.subject().into(),
            score: local.rating.total,
            band: local.band().name.clone(),
            steps: steps
                .filter(|step| step.to.as_ref() != Some(&folder.name))
                .collect(),
            spared: None,
            notes: Vec::new(),
        };
        let actions: Vec<MailAction> = delivery
            .steps
            .iter()
            .filter_map(Step::mail_action)
            .collect();
        if actions.is_empty() {
            return Ok(delivery);
        }
        let account = self.session.key.clone();
        let watched = WatchedMessage {
            account: &account,
            folder: &folder.name,
            validity,
            id: &entry.id,
            hash: xxh3_64(&message.raw).cast_signed(),
            arrived: entry.arrived,
        };
        delivery.spared = self.reason_to_spare(&watched, entry, learn::digest(message))?;
        if delivery.spared.is_some() {
            delivery.steps.clear();
        } else if self.options.apply {
            let selection = Selection {
                folder: folder.name.clone(),
                validity,
                ids: vec![entry.id.clone()],
                shown: (scored.into_iter())
                    .map(|digest| (entry.id.clone(), digest))
                    .collect(),
            };
            watched.record(&self.session.store, None)?;
            for action in actions {
                // Not `perform_and_learn`: these are not the user's verdicts, and teach nothing.
                let result = self.session.perform(&action, &selection);
                if let Err(error) = &result
                    && (error.is::<Renumbered>() || error.is::<Unavailable>())
                {
                    // It never left, so under another id it must not count as put back.
                    watched.forget(&self.session.store)?;
                }
                let result = result?;
                watched.record(&self.session.store, Some(result.action))?;
                delivery.notes.extend(result.notes);
            }
        }
        Ok(delivery)
    }

    /// The folder that an action leads to, which may have yet to be created.
    fn destination(&self, action: &DeliveryAction) -> Option<Folder> {
        let with_role = |role| self.folders.iter().find(|folder| folder.role == Some(role));
        let (existing, name, role) = match action {
            DeliveryAction::Flag(_) | DeliveryAction::Keep => return None,
            DeliveryAction::Move(to) => (find_folder(&self.folders, to), to.as_str(), None),
            DeliveryAction::Junk => (with_role(Role::Junk), "Junk", Some(Role::Junk)),
            DeliveryAction::Trash => (with_role(Role::Trash), "Trash", Some(Role::Trash)),
        };
        let name = name.into();
        Some(existing.cloned().unwrap_or(Folder { name, role }))
    }

    fn reason_to_spare(
        &mut self,
        watched: &WatchedMessage,
        entry: &Entry,
        digest: u64,
    ) -> Result<Option<&'static str>> {
        let (mailbox, store) = (&mut self.session.mailbox, &self.session.store);
        // A release moves first and marks afterwards, so one that is under way is waited for.
        let _lock = store.lock(watched.account)?;
        let mut flags = entry.flags.clone();
        if self.options.apply {
            match mailbox
                .trace(
                    watched.folder,
                    watched.validity,
                    std::slice::from_ref(watched.id),
                )?
                .pop()
            {
                Some(trace) if !has_flag(&trace.flags, DELETED) => flags = trace.flags,
                _ => return Ok(Some("it has left the folder")),
            }
        }
        let is_marked = has_flag(&flags, "$NotJunk") || has_flag(&flags, "NonJunk");
        Ok(if is_marked || store.is_released(digest)? {
            Some("you released it")
        } else if watched.has_come_back(store)? {
            Some("it was put back")
        } else if watched.was_moved_here(store)? {
            Some("it was moved here on purpose")
        } else {
            None
        })
    }
}

impl Step {
    /// A move to Junk is a plain move: `$Junk` would pass for the user's verdict.
    fn mail_action(&self) -> Option<MailAction> {
        match &self.matched.action {
            DeliveryAction::Flag(flag) => Some(MailAction::Flag(flag.clone())),
            _ => self.to.clone().map(|to| MailAction::Move { to }),
        }
    }
}
