//! `[accounts.NAME.report]` and `[accounts.NAME.smtp]`: where reports go, and how.

use super::Account;
use crate::{
    mailbox::Security,
    net::{Credential, Secret},
    outbox::smtp::Relay,
    report::{Audience, Destination, Kind},
};
use anyhow::{Result, ensure};
use lettre::Address;
use serde::Deserialize;
use std::path::PathBuf;

const TLS_PORT: u16 = 465;
const STARTTLS_PORT: u16 = 587;

#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Recipient(Address);

impl TryFrom<String> for Recipient {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.trim()
            .parse()
            .map(Self)
            .map_err(|_| "this is not a mail address. Write it like abuse@example.org.")
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Destinations {
    /// For whatever nothing else takes.
    to: Option<Recipient>,
    spam: Option<Recipient>,
    phishing: Option<Recipient>,
    false_positive: Option<Recipient>,
    whitelist: Option<Recipient>,
    spamcop: Option<Recipient>,
    /// Prints the SpamCop address, which is a secret.
    spamcop_command: Option<String>,
    microsoft: Option<Recipient>,
}

impl Destinations {
    pub fn at(&self, address: Address) -> Destination {
        Destination::new(address, self.microsoft.as_ref().map(|known| &known.0))
    }

    /// The kind's own address, else a preset that takes the kind, else the general one.
    pub fn of(&self, kind: Kind) -> Result<Option<Destination>> {
        let own = match kind {
            Kind::Spam => &self.spam,
            Kind::Phishing => &self.phishing,
            Kind::FalsePositive => &self.false_positive,
            Kind::Whitelist => &self.whitelist,
        };
        if own.is_none()
            && kind.is_complaint()
            && let Some(address) = self.spamcop()?
        {
            return Ok(Some(Destination {
                address,
                audience: Audience::SpamCop,
            }));
        }
        let microsoft = self.microsoft.as_ref().filter(|_| kind != Kind::Whitelist);
        let chosen = own.as_ref().or(microsoft).or(self.to.as_ref());
        Ok(chosen.map(|recipient| self.at(recipient.0.clone())))
    }

    fn spamcop(&self) -> Result<Option<Address>> {
        let Some(command) = &self.spamcop_command else {
            return Ok(self.spamcop.clone().map(|recipient| recipient.0));
        };
        let address = Secret::from_command("spamcop_command", command)?
            .expose()
            .trim()
            .parse()
            .ok();
        ensure!(
            address.is_some(),
            "the spamcop_command did not print a mail address"
        );
        Ok(address)
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Smtp {
    pub host: String,
    pub port: Option<u16>,
    pub security: Option<Security>,
    pub user: Option<String>,
    pub password_command: Option<String>,
    pub ca_file: Option<PathBuf>,
    pub pinned_certificate: Option<PathBuf>,
    /// False for a server that relays without one.
    pub login: Option<bool>,
}

impl Smtp {
    /// `typed` is the account's password, if the user was asked for it.
    pub fn relay(&self, account: &Account, typed: Option<Secret>) -> Result<Relay> {
        let by_port = if self.port == Some(TLS_PORT) {
            Security::Tls
        } else {
            Security::Starttls
        };
        let security = self.security.unwrap_or(by_port);
        let credential = match &self.password_command {
            _ if self.login == Some(false) => None,
            Some(command) => Some(Credential::Password(Secret::from_command(
                "smtp password_command",
                command,
            )?)),
            None => Some(account.credential(typed)?),
        };
        let own_user = if account.user.is_empty() {
            account.address()
        } else {
            &account.user
        };
        let user = self.user.as_deref().unwrap_or(own_user);
        let shared_pin = account
            .pinned_certificate
            .clone()
            .filter(|_| self.host.eq_ignore_ascii_case(&account.host) && self.ca_file.is_none());
        Ok(Relay {
            host: self.host.clone(),
            port: self.port.unwrap_or(if security == Security::Tls {
                TLS_PORT
            } else {
                STARTTLS_PORT
            }),
            security,
            ca_file: self.ca_file.clone().or(account.ca_file.clone()),
            pinned_certificate: self.pinned_certificate.clone().or(shared_pin),
            login: credential.map(|credential| (user.to_owned(), credential)),
        })
    }

    pub fn needs_typed_password(&self, account: &Account) -> bool {
        self.login != Some(false) && self.password_command.is_none() && !account.has_credential()
    }
}
