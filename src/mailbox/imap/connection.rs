//! One logged-in connection, and the folder that it has open.

use std::collections::BTreeSet;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use imap_proto::{Capability, MailboxDatum, Response, ResponseCode};

use super::connect::Server;
use super::login::LoggedIn;
use super::refusal::{Refusal, Throttled, is_refusal, is_silence, patiently};
use super::syntax::{self, Directory, Reply};
use super::wire::Bypass;
use super::{log, providers};
use crate::debug_log::{self, Since};
use crate::mailbox::{Disconnected, Renumbered, has_flag, utf7};
use crate::net::Refused;

/// Routers forget idle connections without a word, and finding out would cost a whole timeout.
const MAX_IDLE: Duration = Duration::from_secs(240);
const LOGOUT_TIMEOUT: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Access {
    Read,
    Write,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Health {
    Good,
    Broken,
    Silent,
    /// The server has taken the login, and will open no mailbox on this connection.
    Barred,
}

/// What a command brought. Messages that came before a refusal are kept.
pub struct Answer {
    pub reply: Reply,
    pub refusal: Option<Refusal>,
}

impl Answer {
    pub fn whole(self) -> Result<Reply> {
        self.refusal
            .map_or(Ok(self.reply), |refusal| Err(refusal.into_error()))
    }
}

#[derive(Clone)]
pub struct Selected {
    folder: String,
    /// What opened it.
    command: String,
    access: Access,
    read_only: bool,
    permanent_flags: Option<Vec<String>>,
    pub validity: u32,
    pub exists: Option<u32>,
    pub next_uid: Option<u32>,
    /// HIGHESTMODSEQ, which rises with every change. Only with CONDSTORE.
    pub modseq: Option<u64>,
}

impl Selected {
    pub fn is_empty(&self) -> bool {
        self.exists == Some(0)
    }

    pub fn can_store(&self, flag: &str) -> bool {
        let is_keyword = !flag.starts_with('\\');
        let allows =
            |flags: &Vec<String>| has_flag(flags, flag) || is_keyword && has_flag(flags, "\\*");
        self.permanent_flags.as_ref().is_none_or(allows)
    }
}

pub struct Connection {
    session: LoggedIn,
    bypass: Bypass,
    pub socket: TcpStream,
    pub server: Server,
    pub capabilities: Vec<String>,
    directory: Option<Directory>,
    selected: Option<Selected>,
    last_used: Instant,
    pub health: Health,
}

impl Connection {
    pub fn open(server: &Server) -> Result<Self> {
        patiently(&server.throttle, || Self::log_in(server))
    }

    fn log_in(server: &Server) -> Result<Self> {
        let (bypass, took) = (Bypass::default(), Since::now());
        let login = server.log_in(&bypass);
        let outcome = match &login {
            Ok(_) => "ok",
            Err(error) if error.is::<Refused>() => "refused",
            Err(_) => "failed before the server could judge it",
        };
        debug_log::note(&[&"imap login", &outcome, &took]);
        let (session, socket) = login.map_err(|error| {
            Throttled::read(&format!("{error:#}"), "")
                .map_or_else(|| anyhow!(Disconnected::Login(error)), Into::into)
        })?;
        let mut connection = Self {
            session,
            bypass,
            socket,
            server: server.clone(),
            capabilities: Vec::new(),
            directory: None,
            selected: None,
            last_used: Instant::now(),
            health: Health::Good,
        };
        // Some servers announce MOVE only after the login.
        for response in connection.send("CAPABILITY")?.whole()?.responses() {
            if let Response::Capabilities(offered) = response {
                for capability in offered {
                    if let Capability::Atom(name) = capability {
                        connection.capabilities.push(name.to_uppercase());
                    }
                }
            }
        }
        log::capabilities(&connection.capabilities);
        // NetEase's servers open no folder until the client has named itself.
        if connection.offers("ID") {
            let version = env!("CARGO_PKG_VERSION");
            connection.send(&format!(r#"ID ("name" "whyspam" "version" "{version}")"#))?;
        }
        Ok(connection)
    }

    pub fn is_usable(&self) -> bool {
        self.health == Health::Good && self.last_used.elapsed() < MAX_IDLE
    }

    pub fn offers(&self, capability: &str) -> bool {
        self.capabilities
            .iter()
            .any(|offered| offered == capability)
    }

    /// RFC 9738: the most messages that one command may touch.
    pub fn message_limit(&self) -> Option<usize> {
        let limit = |name: &String| name.strip_prefix("MESSAGELIMIT=")?.parse().ok();
        self.capabilities
            .iter()
            .find_map(limit)
            .filter(|limit| *limit > 0)
    }

    /// Courier stores neither UIDs nor UIDVALIDITY until a SELECT. With CONDSTORE a server must keep its state.
    pub fn may_forget_uids(&self) -> bool {
        !self.offers("CONDSTORE")
    }

    pub fn run(&mut self, command: &str) -> Result<Reply> {
        self.ask(command)?.whole()
    }

    /// Runs a command, and again after a pause if it is throttled.
    pub fn ask(&mut self, command: &str) -> Result<Answer> {
        let (open, mut has_paused) = (self.selected.clone(), false);
        patiently(&self.server.throttle.clone(), || {
            if std::mem::replace(&mut has_paused, true) {
                self.resume(open.as_ref())?;
            }
            self.send(command)
        })
    }

    /// A server that throttles may also hang up. Then this logs in again, and opens the folder that was `open`.
    fn resume(&mut self, open: Option<&Selected>) -> Result<()> {
        if self.health == Health::Good
            && let Err(error) = self.send("NOOP")
            && self.health == Health::Good
        {
            return Err(error);
        }
        if self.health != Health::Good {
            *self = Self::log_in(&self.server)?;
        }
        if let (Some(open), None) = (open, &self.selected) {
            let reply = self.send(&open.command)?.whole()?;
            let is_same = reply
                .codes()
                .any(|code| code == ResponseCode::UidValidity(open.validity));
            ensure!(is_same, Renumbered(open.folder.clone()));
            self.selected = Some(open.clone());
        }
        Ok(())
    }

    /// Runs a command once. It fails with [`Throttled`] only if it is safe to repeat.
    pub fn send(&mut self, command: &str) -> Result<Answer> {
        let took = Since::now();
        let result = self.session.run(command);
        self.last_used = Instant::now();
        let mut reply = Reply(self.bypass.take());
        let result = result.map(|(rest, _)| reply.0.extend(rest));
        log::command(command, result.as_ref().map(|()| reply.0.len()), &took);
        let Err(error) = result else {
            return Ok(Answer {
                reply,
                refusal: None,
            });
        };
        let (host, cause) = (&self.server.host, self.server.describe(&error));
        let throttled = Throttled::read(&cause, command);
        if is_refusal(&error) {
            if let Some(throttled) = throttled {
                return Err(throttled.into());
            }
            if let Some(advice) = providers::advice_after_login(&cause) {
                self.health = Health::Barred;
                let cause = cause.trim_end_matches('.');
                return Err(Disconnected::Login(anyhow!(
                    "{host} took the login but opens no mailbox ({cause}); {advice}"
                ))
                .into());
            }
            let refusal = Some(Refusal::new(host, &cause));
            return Ok(Answer { reply, refusal });
        }
        self.health = if is_silence(&error) {
            Health::Silent
        } else {
            Health::Broken
        };
        // A farewell does not say whether the command was carried out.
        let is_transfer = command.starts_with("UID MOVE") || command.starts_with("UID COPY");
        Err(match throttled {
            Some(throttled) if !is_transfer => throttled.into(),
            _ => Disconnected::Lost(format!("lost the connection to {host} ({cause})")).into(),
        })
    }

    pub fn append_draft(&mut self, folder: &str, message: &[u8]) -> Result<()> {
        // The crate adds the quotes, but escapes nothing.
        let quoted = self.spell(folder)?;
        let name = quoted
            .strip_prefix('"')
            .and_then(|name| name.strip_suffix('"'));
        let mut command = self.session.append(name.unwrap_or(&quoted), message);
        let result = command
            .flags([imap::types::Flag::Draft, imap::types::Flag::Seen])
            .finish();
        result.map(drop).map_err(|error| {
            // It may have stopped in the middle of the message.
            self.health = Health::Broken;
            anyhow!(
                "{} did not take it: {}",
                self.server.host,
                self.server.describe(&error)
            )
        })
    }

    /// Runs a command that the server is free to refuse.
    pub fn try_run(&mut self, command: &str) -> Result<Option<Reply>> {
        Ok(self.ask(command)?.whole().ok())
    }

    /// Runs `UID verb set arguments` in as few commands as will hold the UIDs.
    pub fn run_on(&mut self, verb: &str, uids: &BTreeSet<u32>, arguments: &str) -> Result<Reply> {
        let mut all = Reply::default();
        let uids = Vec::from_iter(uids.iter().copied());
        for batch in syntax::batches(&uids, arguments, self.message_limit()) {
            let set = syntax::uid_set(&batch);
            let reply = self.run(format!("UID {verb} {set} {arguments}").trim_end())?;
            if all.0.is_empty() {
                all = reply;
            } else {
                all.0.extend(reply.0);
            }
        }
        Ok(all)
    }

    pub fn read_directory(&mut self) -> Result<&Directory> {
        let mut reply = None;
        if self.offers("SPECIAL-USE") && self.offers("LIST-EXTENDED") {
            reply = self.try_run(r#"LIST "" "*" RETURN (SPECIAL-USE)"#)?;
        }
        let reply = match reply {
            Some(reply) => reply,
            None => self
                .run(r#"LIST "" "*""#)
                .context("cannot list the folders")?,
        };
        Ok(self.directory.insert(reply.directory()))
    }

    /// A folder's name as it goes into a command.
    pub fn spell(&mut self, folder: &str) -> Result<String> {
        let encoded = utf7::encode(folder);
        if encoded != folder && self.directory.is_none() {
            // The server's own spelling may not be the canonical one.
            self.read_directory()?;
        }
        let listed = self
            .directory
            .as_ref()
            .and_then(|directory| directory.spellings.get(folder));
        Ok(syntax::quote(listed.unwrap_or(&encoded)))
    }

    /// Opens a folder afresh, to see it as it is now.
    pub fn select(&mut self, folder: &str, access: Access) -> Result<Selected> {
        self.selected = None;
        let has_modseq = self.offers("CONDSTORE");
        let option = if has_modseq { " (CONDSTORE)" } else { "" };
        let (name, may_forget_uids) = (self.spell(folder)?, self.may_forget_uids());
        let mut open = |access| -> Result<_> {
            let verb = if access == Access::Write {
                "SELECT"
            } else {
                "EXAMINE"
            };
            let command = format!("{verb} {name}{option}");
            Ok((self.ask(&command)?, command, access))
        };
        let mut opened = open(if may_forget_uids {
            Access::Write
        } else {
            access
        })?;
        let is_barred = |answer: &Answer| {
            answer
                .refusal
                .as_ref()
                .is_some_and(|refusal| !refusal.is_transient)
        };
        if opened.2 != access && is_barred(&opened.0) {
            opened = open(access)?;
        }
        let (answer, command, access) = opened;
        let reply = answer
            .whole()
            .with_context(|| format!("cannot open {folder}"))?;
        let (mut validity, mut read_only, mut permanent_flags) = (None, false, None);
        let (mut modseq, mut next_uid) = (None, None);
        for code in reply.codes() {
            match code {
                ResponseCode::HighestModSeq(number @ 1..) if has_modseq => modseq = Some(number),
                ResponseCode::UidValidity(number) => validity = Some(number),
                ResponseCode::UidNext(number @ 1..) => next_uid = Some(number),
                ResponseCode::ReadOnly => read_only = true,
                ResponseCode::PermanentFlags(flags) => {
                    permanent_flags = Some(flags.iter().map(|flag| flag.to_string()).collect());
                }
                _ => {}
            }
        }
        let selected = Selected {
            folder: folder.to_owned(),
            command,
            access,
            next_uid,
            read_only,
            permanent_flags,
            validity: validity.with_context(|| {
                format!("{} gave no UIDVALIDITY for {folder}", self.server.host)
            })?,
            exists: reply
                .responses()
                .filter_map(|response| match response {
                    Response::MailboxData(MailboxDatum::Exists(count)) => Some(count),
                    _ => None,
                })
                .last(),
            modseq,
        };
        Ok(self.selected.insert(selected).clone())
    }

    /// Makes the next [`Self::enter`] open its folder afresh.
    pub fn forget_selection(&mut self) {
        self.selected = None;
    }

    /// Opens a folder unless it is open, and makes sure that UIDs held for it still apply.
    pub fn enter(&mut self, folder: &str, validity: u32, access: Access) -> Result<Selected> {
        let selected = match &self.selected {
            Some(open)
                if open.folder == folder && open.validity == validity && open.access >= access =>
            {
                open.clone()
            }
            _ => self.select(folder, access)?,
        };
        ensure!(selected.validity == validity, Renumbered(folder.to_owned()));
        Ok(selected)
    }

    pub fn enter_to_change(&mut self, folder: &str, validity: u32) -> Result<Selected> {
        let selected = self.enter(folder, validity, Access::Write)?;
        ensure!(!selected.read_only, "{folder} is read-only on the server");
        Ok(selected)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let is_sound = matches!(self.health, Health::Good | Health::Barred);
        let timeout = Some(LOGOUT_TIMEOUT);
        if is_sound
            && self.socket.set_read_timeout(timeout).is_ok()
            && self.socket.set_write_timeout(timeout).is_ok()
        {
            // Nothing is lost if this fails.
            self.session.run("LOGOUT").ok();
        }
    }
}
