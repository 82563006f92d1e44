//! The three ways out for a report: SMTP, sendmail and the Drafts folder.

use super::smtp;
use crate::{
    config::Account,
    debug_log::{self, Since},
    mailbox::{Mailbox, Role},
    net::Secret,
    session::Session,
    store::reports::{Mail, State},
    workspace::Workspace,
};
use anyhow::{Context, Result, anyhow};
use lettre::{SendmailTransport, Transport as _, address::Envelope};
use std::path::PathBuf;

enum Transport {
    Smtp(smtp::Connection),
    Sendmail(PathBuf),
    Drafts(Box<dyn Mailbox>, String),
}

pub struct ReportSender<'a> {
    workspace: &'a Workspace,
    account: &'a Account,
    typed: Option<Secret>,
    /// A failure to open it is kept, so that a wrong password is tried once and not for every report.
    transport: Option<Result<Transport, String>>,
}

impl<'a> ReportSender<'a> {
    pub fn new(workspace: &'a Workspace, account: &'a Account, typed: Option<Secret>) -> Self {
        Self {
            workspace,
            account,
            typed,
            transport: None,
        }
    }

    /// Returns the report's new state, and the folder if it is a draft.
    pub fn send(&mut self, recipient: &str, mail: &Mail) -> Result<(State, String)> {
        let took = Since::now();
        let submitted = self.submit(recipient, mail);
        let outcome = match (&submitted, &self.transport) {
            (Ok((State::Sent, _)), _) => "sent",
            (Ok(_), _) => "drafted",
            (Err(_), Some(Err(_))) => "found no way out",
            (Err(_), _) => "refused",
        };
        debug_log::note(&[&"report of", &mail.bytes.len(), &"bytes", &outcome, &took]);
        submitted
    }

    fn submit(&mut self, recipient: &str, mail: &Mail) -> Result<(State, String)> {
        let envelope = Envelope::new(
            self.account.address().parse().ok(),
            vec![recipient.parse()?],
        )?;
        let transport = self
            .transport
            .take()
            .unwrap_or_else(|| self.open().map_err(|error| format!("{error:#}")));
        match self.transport.insert(transport) {
            Err(failure) => return Err(anyhow!("{failure}")),
            Ok(Transport::Drafts(mailbox, folder)) => {
                mailbox.append(folder, &mail.bytes)?;
                return Ok((State::Drafted, folder.clone()));
            }
            Ok(Transport::Sendmail(program)) => SendmailTransport::new_with_command(&*program)
                .send_raw(&envelope, &mail.bytes)
                .map_err(|error| {
                    anyhow!("{} failed: {}", program.display(), error.to_string().trim())
                })?,
            Ok(Transport::Smtp(connection)) => connection
                .send(&envelope, mail)
                .inspect_err(|_| self.transport = None)?,
        }
        Ok((State::Sent, String::new()))
    }

    fn open(&self) -> Result<Transport> {
        let (account, typed) = (self.account, self.typed.clone());
        if let Some(smtp) = &account.smtp {
            return smtp::Relay::new(smtp, account, typed)?
                .connect()
                .map(Transport::Smtp);
        }
        if let Some(program) = &account.sendmail {
            return Ok(Transport::Sendmail(program.clone()));
        }
        let mut mailbox = Session::for_account(self.workspace, account, typed)?.mailbox;
        let drafts = mailbox
            .folders()?
            .into_iter()
            .find(|folder| folder.role == Some(Role::Drafts));
        let folder = match drafts {
            Some(folder) => folder.name,
            None => {
                crate::actions::ensure_not_hidden(mailbox.as_ref(), "Drafts")?;
                mailbox
                    .create_folder("Drafts")
                    .context("there is no Drafts folder")?
            }
        };
        Ok(Transport::Drafts(mailbox, folder))
    }
}
