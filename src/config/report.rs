//! `[accounts.NAME.report]` and `[accounts.NAME.smtp]`: where reports go, and how.

use super::Account;
use crate::net::Security;
use lettre::Address;
use serde::Deserialize;
use std::path::PathBuf;

#[derive(Debug, Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Recipient(pub Address);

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
    pub to: Option<Recipient>,
    pub spam: Option<Recipient>,
    pub phishing: Option<Recipient>,
    pub false_positive: Option<Recipient>,
    pub whitelist: Option<Recipient>,
    pub spamcop: Option<Recipient>,
    /// Prints the SpamCop address, which is a secret.
    pub spamcop_command: Option<String>,
    pub microsoft: Option<Recipient>,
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
    pub fn needs_typed_password(&self, account: &Account) -> bool {
        self.shares_credential() && !account.has_credential()
    }

    /// Whether it logs in with the account's own password or token.
    pub fn shares_credential(&self) -> bool {
        self.login != Some(false) && self.password_command.is_none()
    }
}
