//! One `[accounts.NAME]` table.

use super::Home;
use crate::{
    mailbox::{DEFAULT_TIMEOUT, Server},
    net::{
        Credential, CredentialSource, Secret, Security, Vault,
        oauth::{Grant, OAuth},
    },
};
use anyhow::{Context, Result, bail};
use serde::Deserialize;
use std::{path::PathBuf, time::Duration};

const STARTTLS_PORTS: [u16; 2] = [143, 1143];

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Account {
    pub host: String,
    pub port: Option<u16>,
    pub security: Option<Security>,
    pub user: String,
    /// The user's mail address, where it is not the same as `user`.
    pub address: Option<String>,
    pub password_command: Option<String>,
    /// Prints an OAuth2 access token.
    pub token_command: Option<String>,
    /// Has whyspam get its own tokens.
    pub oauth: Option<OAuth>,
    /// The account's secrets are in the system's keyring.
    pub keyring: bool,
    /// They are in this file instead.
    pub secrets_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    pub pinned_certificate: Option<PathBuf>,
    /// Seconds for which the server may stay silent.
    pub timeout: Option<u64>,
    /// A local Maildir, in place of a server.
    pub maildir: Option<PathBuf>,
    pub review_folder: Option<String>,
    pub delivery: Vec<toml::Spanned<super::DeliveryRule>>,
    pub sieve: Option<super::delivery::Sieve>,
    pub report: super::report::Destinations,
    pub smtp: Option<super::Smtp>,
    /// A program that sends reports, in place of `smtp`.
    pub sendmail: Option<PathBuf>,
}

impl Account {
    pub(super) fn complete(&mut self, name: &str, home: &Home) -> Result<(), &'static str> {
        for path in [
            &mut self.ca_file,
            &mut self.pinned_certificate,
            &mut self.maildir,
            &mut self.secrets_file,
        ]
        .into_iter()
        .flatten()
        {
            *path = home.resolve(path);
        }
        let sources = [
            self.password_command.is_some(),
            self.token_command.is_some(),
            self.keyring,
            self.secrets_file.is_some(),
        ];
        if sources.into_iter().filter(|is_set| *is_set).count() > 1 {
            return Err(
                "an account takes only one of `password_command`, `token_command`, `keyring` and `secrets_file`.",
            );
        }
        let has_vault = self.vault().is_some();
        if let Some(oauth) = &mut self.oauth {
            oauth.resolve()?;
            oauth.attach(&home.data, name);
            if !has_vault {
                return Err(
                    "`oauth` needs `keyring` or `secrets_file`, in which to keep the sign-in.",
                );
            }
        }
        if self
            .timeout
            .is_some_and(|seconds| !(1..=600).contains(&seconds))
        {
            return Err("`timeout` is a number of seconds from 1 to 600.");
        }
        // A bare name is looked for on the PATH.
        let sendmail = self
            .sendmail
            .as_mut()
            .filter(|path| path.components().count() > 1);
        let certificates = self
            .smtp
            .iter_mut()
            .flat_map(|smtp| [&mut smtp.ca_file, &mut smtp.pinned_certificate]);
        for path in sendmail.into_iter().chain(certificates.flatten()) {
            *path = home.resolve(path);
        }
        if self.smtp.is_some() && self.sendmail.is_some() {
            return Err("an account sends by either `smtp` or `sendmail`, not both.");
        }
        let has_server = !self.host.is_empty() && !self.user.is_empty();
        if has_server == self.maildir.is_some() {
            Err("an account needs either `host` and `user`, or `maildir`.")
        } else {
            Ok(())
        }
    }

    pub fn address(&self) -> &str {
        self.address.as_deref().unwrap_or(&self.user)
    }

    pub fn needs_typed_password(&self) -> bool {
        self.maildir.is_none() && !self.has_credential()
    }

    pub(super) fn has_credential(&self) -> bool {
        self.password_command.is_some() || self.token_command.is_some() || self.vault().is_some()
    }

    pub fn vault(&self) -> Option<Vault> {
        let file = self.secrets_file.clone().map(Vault::File);
        file.or(self.keyring.then_some(Vault::Keyring))
    }

    pub fn set_vault(&mut self, vault: Vault) {
        (self.keyring, self.secrets_file) = match vault {
            Vault::Keyring => (true, None),
            Vault::File(path) => (false, Some(path)),
        };
    }

    /// What the account's password is filed under in its vault.
    pub fn secret_name(&self) -> String {
        format!("{}@{}", self.user, self.host.to_lowercase())
    }

    /// For one login, now.
    pub fn credential(&self, typed: Option<Secret>) -> Result<Credential> {
        self.credential_source(typed)?.current()
    }

    /// Runs the account's command or reads its password, afresh each time, unless one was `typed`.
    pub fn credential_source(&self, typed: Option<Secret>) -> Result<CredentialSource> {
        let password = match (typed, &self.token_command, &self.password_command) {
            (Some(typed), ..) => typed,
            _ if self.oauth.is_some() => return Ok(CredentialSource::Grant(self.grant()?.into())),
            (_, Some(command), _) => return CredentialSource::token_command(command),
            (.., Some(command)) => Secret::from_command("password_command", command)?,
            _ if let Some(vault) = self.vault() => self.password_from(&vault)?,
            _ => bail!(
                "there is no terminal on which to ask for {}'s password. Set password_command, token_command or keyring in the config",
                self.user
            ),
        };
        Ok(CredentialSource::Fixed(Credential::Password(password)))
    }

    pub fn grant(&self) -> Result<Grant> {
        let (oauth, vault) =
            (self.oauth.as_ref().zip(self.vault())).context("the account does not use OAuth 2")?;
        let smtp = (self.smtp.iter()).filter(|smtp| smtp.shares_credential());
        let mut hosts = vec![self.host.as_str()];
        hosts.extend(smtp.map(|smtp| smtp.host.as_str()));
        hosts.extend(self.sieve.iter().filter_map(|sieve| sieve.host.as_deref()));
        Grant::new(oauth, &hosts, vault, self.secret_name(), self.patience())
    }

    /// How long a server may stay silent.
    pub fn patience(&self) -> Duration {
        self.timeout.map_or(DEFAULT_TIMEOUT, Duration::from_secs)
    }

    fn password_from(&self, vault: &Vault) -> Result<Secret> {
        let user = &self.user;
        match vault.read(&self.secret_name()) {
            Ok(found) => found.with_context(|| {
                format!(
                    "{vault} has no password for {user}. `whyspam setup --account NAME` stores one"
                )
            }),
            Err(error) if self.keyring => {
                bail!(
                    "{error:#}. `whyspam setup --account NAME` can keep {user}'s password elsewhere"
                )
            }
            Err(error) => Err(error),
        }
    }

    /// `typed` is the password, if the user was asked for it.
    pub fn server(&self, typed: Option<Secret>) -> Result<Server> {
        let by_port = if self.port.is_some_and(|port| STARTTLS_PORTS.contains(&port)) {
            Security::Starttls
        } else {
            Security::Tls
        };
        let security = self.security.unwrap_or(by_port);
        let port = self
            .port
            .unwrap_or(if security == Security::Tls { 993 } else { 143 });
        Ok(Server {
            host: self.host.clone(),
            port,
            security,
            user: self.user.clone(),
            credential: self.credential_source(typed)?,
            pinned_certificate: self.pinned_certificate.clone(),
            timeout: self.patience(),
            throttle: Default::default(),
            ca_file: self.ca_file.clone(),
        })
    }
}
