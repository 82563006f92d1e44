//! Following one folder of one account, and handing its new mail to the delivery rules.

mod bookmark;
mod deliver;

pub use deliver::{Delivery, Step};

use crate::{
    config::DeliveryRule,
    engine::Engine,
    history::{Fate, Sighting},
    mailbox::{
        ChangeWaiter, Digest, Disconnected, Entry, Folder, Listing, Role, Stop, Unavailable,
        batches, without_advice,
    },
    message::Listed,
    session::Session,
    store::Busy,
    text,
    workspace::Workspace,
};
use anyhow::Result;
use bookmark::{Bookmark, MAX_TRIES};
use rayon::prelude::*;
use std::time::Duration;

/// IDLE does not end when a postponed message is due, so until then the folder is polled.
const POLL_WHILE_POSTPONED: Duration = Duration::from_secs(15);

pub enum WatchEvent {
    Delivered(Delivery),
    /// About the watch itself.
    Note(String),
    /// A message could not be dealt with.
    Trouble(String),
}

#[derive(Clone, Copy)]
pub struct WatchOptions<'a> {
    pub folder: &'a str,
    /// Without it, nothing in the mailbox changes.
    pub apply: bool,
    pub once: bool,
}

pub struct Watcher<'a> {
    workspace: &'a Workspace,
    session: Session,
    engine: Engine,
    /// The lessons and lists that the engine is known to have.
    known: Option<((i64, i64), Vec<Listed>)>,
    rules: Vec<DeliveryRule>,
    options: WatchOptions<'a>,
    folders: Vec<Folder>,
    bookmark: Option<Bookmark>,
    waiter: ChangeWaiter,
    has_connected: bool,
    /// The last that was said about gaps in the listing.
    caveat: Option<String>,
}

type Tell<'a> = &'a dyn Fn(WatchEvent);

impl<'a> Watcher<'a> {
    pub fn new(
        workspace: &'a Workspace,
        session: Session,
        engine: Engine,
        options: WatchOptions<'a>,
        stop: Stop,
    ) -> Result<Self> {
        let config = &workspace.config;
        let rules = config.delivery_rules(Some(&session.account));
        let bands: Vec<_> = engine
            .profile
            .bands
            .iter()
            .map(|band| band.name.as_str())
            .collect();
        config.check_bands(&rules, &bands)?;
        Ok(Self {
            workspace,
            session,
            engine,
            known: None,
            rules,
            options,
            folders: Vec::new(),
            bookmark: None,
            waiter: ChangeWaiter::new(config.watch.poll(), stop),
            has_connected: false,
            caveat: None,
        })
    }

    /// Until stopped. It gives up only on a mistake that shows at the start, such as a wrong folder,
    /// or when the user must sign in again.
    pub fn run(mut self, tell: Tell) -> Result<()> {
        let mut outcome = self.follow(tell);
        while let Err(error) = outcome {
            let is_transient =
                error.is::<Disconnected>() || error.is::<Unavailable>() || error.is::<Busy>();
            let is_final =
                Disconnected::needs_sign_in(&error) || !(self.has_connected || is_transient);
            if self.options.once || is_final {
                return Err(error);
            }
            self.waiter.back_off(|delay| {
                let cause = match error.is::<Busy>() {
                    true => Busy::CAUSE.into(),
                    false => without_advice(&error),
                };
                let delay = text::count(delay.as_secs() as usize, "second");
                tell(WatchEvent::Note(format!(
                    "{cause}. Trying again in {delay}."
                )));
            });
            if self.waiter.stop.is_raised() {
                break;
            }
            outcome = self.renew_secret().and_then(|()| self.follow(tell));
        }
        Ok(())
    }

    /// A token may have expired, or a password changed. One that was typed is kept.
    fn renew_secret(&mut self) -> Result<()> {
        if !self.session.account.needs_typed_password() {
            self.session = Session::for_account(self.workspace, &self.session.account, None)
                .map_err(Disconnected::Login)?;
        }
        Ok(())
    }

    fn follow(&mut self, tell: Tell) -> Result<()> {
        self.folders = self.session.mailbox.folders()?;
        let folder = self
            .session
            .choose_folder(&self.folders, Some(self.options.folder))?;
        if self.options.apply {
            for note in self.session.recover()? {
                tell(WatchEvent::Note(note));
            }
        }
        if self.options.once {
            return self.catch_up(&folder, tell);
        }
        let mut is_announced = false;
        while self.wait(&folder)? {
            self.catch_up(&folder, tell)?;
            self.has_connected = true;
            if !std::mem::replace(&mut is_announced, true) {
                tell(WatchEvent::Note(format!("Watching {}.", folder.name)));
            }
        }
        Ok(())
    }

    /// Until there may be something to do. False if stopped.
    fn wait(&mut self, folder: &Folder) -> Result<bool> {
        let Some(pause) = self.bookmark.as_ref().and_then(Bookmark::next_try) else {
            return (self.waiter).next_change(self.session.mailbox.as_mut(), &folder.name);
        };
        self.waiter.stop.sleep(pause.min(POLL_WHILE_POSTPONED));
        Ok(!self.waiter.stop.is_raised())
    }

    fn bookmark_key(&self, folder: &Folder) -> String {
        format!("watch.{}.{}", self.session.key, folder.name)
    }

    /// A run that only reports keeps its progress to itself, so `--apply` starts where that run did.
    fn advance(&mut self, folder: &Folder, bookmark: &Bookmark) -> Result<()> {
        if self.options.apply && self.bookmark.as_ref() != Some(bookmark) {
            self.save(folder, bookmark)?;
        }
        self.bookmark = Some(bookmark.clone());
        Ok(())
    }

    fn save(&self, folder: &Folder, bookmark: &Bookmark) -> Result<()> {
        let (key, value) = (self.bookmark_key(folder), serde_json::to_string(bookmark)?);
        self.session.store.set_setting(&key, &value)
    }

    /// The bookmark, and a listing that holds at least everything after it.
    fn look(&mut self, folder: &Folder, tell: Tell) -> Result<(Bookmark, Listing)> {
        // Another process may have moved it on.
        if self.options.apply || self.bookmark.is_none() {
            let stored = self.session.store.setting(&self.bookmark_key(folder))?;
            self.bookmark = stored.and_then(|json| serde_json::from_str(&json).ok());
        }
        let (mailbox, name) = (&mut self.session.mailbox, &folder.name);
        let Some(bookmark) = self.bookmark.clone() else {
            let listing = mailbox.list(name)?;
            let bookmark = Bookmark::at_end_of(&listing);
            self.save(folder, &bookmark)?;
            let held = text::count(listing.entries.len(), "message");
            tell(WatchEvent::Note(format!(
                "First look at {name}: leaving the {held} in it alone. Mail counts as new from now on."
            )));
            return Ok((bookmark, listing));
        };
        let mut listing = mailbox.list_after(name, bookmark.list_after())?;
        if bookmark.needs_whole_folder(&listing) || bookmark.is_outdated_by(&listing) {
            listing = mailbox.list(name)?;
        }
        if !bookmark.is_outdated_by(&listing) {
            return Ok((bookmark, listing));
        }
        let renumbered = bookmark.renumbered(&listing);
        tell(WatchEvent::Note(match renumbered {
            Some(_) => {
                format!("The server has renumbered {name}, so arrival times decide what is new.")
            }
            None => format!(
                "The server has renumbered {name} and its arrival times look reset: leaving the {} in it alone.",
                text::count(listing.entries.len(), "message")
            ),
        }));
        let bookmark = renumbered.unwrap_or_else(|| Bookmark::at_end_of(&listing));
        Ok((bookmark, listing))
    }

    fn catch_up(&mut self, folder: &Folder, tell: Tell) -> Result<()> {
        // Watchers of one folder take turns, each from where the last left the bookmark.
        let _turn = self.session.store.lock(&self.bookmark_key(folder))?;
        let (mut bookmark, listing) = self.look(folder, tell)?;
        self.mention_gaps(folder, &bookmark, &listing, tell);
        // Whoever starts each run with `--once` sets the pace of its tries.
        let is_due = |id| self.options.once || !bookmark.is_resting(id);
        let new = (listing.entries.iter())
            .filter(|entry| bookmark.is_new(&entry.id) && is_due(&entry.id));
        let mut new: Vec<Entry> = new.cloned().collect();
        new.sort_by(|a, b| (a.arrived, &a.id).cmp(&(b.arrived, &b.id)));
        let mut waiting = new.as_slice();
        while !waiting.is_empty() {
            let (batch, rest) = waiting.split_at(batches::batch_length(waiting, 0));
            self.refresh()?;
            let mailbox = self.session.mailbox.as_mut();
            let fetched = batches::fetch(mailbox, &folder.name, listing.validity, batch.to_vec())?;
            let (engine, in_junk) = (&self.engine, folder.role == Some(Role::Junk));
            let explained: Vec<_> = (fetched.into_par_iter())
                .map(|(entry, bytes)| {
                    let digest = bytes.as_deref().ok().and_then(Digest::of);
                    (
                        entry,
                        digest,
                        bytes.map(|bytes| engine.explain(bytes, in_junk)),
                    )
                })
                .collect();
            if let Some(fate) = Fate::of_folder(folder.role) {
                let read =
                    (explained.iter()).filter_map(|(.., it)| it.as_ref().ok()?.as_ref().ok());
                let seen = Vec::from_iter(read.filter_map(|it| Sighting::of(&it.message)));
                (self.session.store).record_sightings(&self.session.key, fate, &seen)?;
            }
            for (entry, digest, explanation) in explained {
                if self.waiter.stop.is_raised() {
                    return Ok(());
                }
                let is_unread = explanation.is_err();
                let delivered = explanation.flatten().and_then(|explanation| {
                    self.deliver(folder, listing.validity, &entry, digest, &explanation)
                });
                let stays = format!("{} stays in {}", entry.id, folder.name);
                let event = match delivered {
                    Ok(delivery) => {
                        bookmark.pass(&entry);
                        WatchEvent::Delivered(delivery)
                    }
                    Err(error) if deliver::stops_the_round(&error) => return Err(error),
                    Err(error) if is_unread || error.is::<Unavailable>() => {
                        WatchEvent::Trouble(match bookmark.postpone(&entry) {
                            true => format!("{stays} for now, and will be tried again: {error:#}"),
                            false => format!("{stays} after {MAX_TRIES} tries: {error:#}"),
                        })
                    }
                    Err(error) => {
                        bookmark.pass(&entry);
                        WatchEvent::Trouble(format!("{stays}: {error:#}"))
                    }
                };
                self.advance(folder, &bookmark)?;
                tell(event);
            }
            waiting = rest;
        }
        bookmark.close(&listing);
        self.advance(folder, &bookmark)
    }

    /// Says, once, that new mail may lie outside the listing.
    fn mention_gaps(
        &mut self,
        folder: &Folder,
        bookmark: &Bookmark,
        listing: &Listing,
        tell: Tell,
    ) {
        let is_all_new = (listing.entries.iter()).all(|entry| bookmark.is_new(&entry.id));
        let caveat = (listing.caveat(&folder.name)).filter(|_| is_all_new || listing.withheld > 0);
        if caveat != self.caveat {
            caveat
                .iter()
                .for_each(|text| tell(WatchEvent::Note(text.clone())));
            self.caveat = caveat;
        }
    }

    /// Takes in the folders, lists and lessons as they are now.
    fn refresh(&mut self) -> Result<()> {
        self.folders = self.session.mailbox.folders()?;
        let store = &self.session.store;
        let now = Some((store.learning_revision()?, store.senders()?));
        if self.known != now {
            self.engine = self.engine.clone().brought_up_to_date(self.workspace)?;
            self.known = now;
        }
        Ok(())
    }
}
