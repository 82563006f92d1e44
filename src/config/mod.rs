//! Reads `config.toml`, and finds the folders in which whyspam keeps things.

mod account;
mod delivery;
mod home;
mod report;

pub use account::Account;
pub use delivery::{DeliveryAction, DeliveryRule};
pub use home::Home;
pub use report::{Destinations, Smtp};

use crate::{assets::DataFile, dns, lock::FileLock, message::Network, text, upstream::SiteHeader};
use anyhow::{Context, Result, bail};
use serde::Deserialize;
use std::collections::BTreeMap;
use toml::Spanned;

/// Every setting, explained and commented out.
pub const TEMPLATE: &str = include_str!("../../assets/config.toml");

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub profile: Option<String>,
    pub default_account: Option<String>,
    pub trusted_networks: Vec<Network>,
    pub site_headers: Vec<SiteHeader>,
    /// A ClamAV daemon: `host:port`, or the path of its socket.
    pub clamd: Option<String>,
    pub screen: Screen,
    /// From an action's name to the keys that replace its own.
    pub keys: BTreeMap<Spanned<String>, OneOrMore>,
    pub dns: dns::Settings,
    pub learn: Learn,
    pub cache: Cache,
    pub watch: delivery::Watch,
    pub delivery: Vec<Spanned<DeliveryRule>>,
    pub spamassassin: SpamAssassin,
    pub accounts: BTreeMap<Spanned<String>, Account>,
    /// The file itself, for pointing at a line in it.
    #[serde(skip)]
    pub source: Option<DataFile>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Screen {
    pub theme: Option<String>,
    pub mouse: bool,
}

impl Default for Screen {
    fn default() -> Self {
        Self {
            theme: None,
            mouse: true,
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Learn {
    /// Use the model that ships with whyspam until the user's own mail has taught enough.
    pub starter: bool,
    /// Words that the statistical filter ignores.
    pub exclude: Vec<String>,
}

impl Default for Learn {
    fn default() -> Self {
        Self {
            starter: true,
            exclude: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cache {
    /// 0 switches the cache off.
    pub max_mb: u64,
}

impl Cache {
    pub fn max_bytes(&self) -> u64 {
        self.max_mb.saturating_mul(1_000_000)
    }
}

impl Default for Cache {
    fn default() -> Self {
        Self { max_mb: 1_000 }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(untagged, expecting = "expected a text or a list of texts")]
pub enum OneOrMore {
    One(String),
    More(Vec<String>),
}

impl OneOrMore {
    pub fn as_slice(&self) -> &[String] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::More(more) => more,
        }
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SpamAssassin {
    /// Rule files and folders, in place of the usual ones. Later ones override earlier ones.
    pub rules: Option<Vec<std::path::PathBuf>>,
}

impl Home {
    /// To be held from reading a saved setting until writing it back, so that no other process's change is lost.
    pub fn lock_settings(&self) -> Result<FileLock> {
        FileLock::take(&self.data, "settings", "saving settings")
    }
}

impl Config {
    /// A missing file is an empty config: commands on files need none.
    pub fn load(home: &Home) -> Result<Self> {
        let Some(source) = DataFile::read(&home.config_file())? else {
            return Ok(Self::default());
        };
        let mut config: Self = source.parse()?;
        for (name, account) in &mut config.accounts {
            account
                .complete(name.get_ref(), home)
                .map_err(|fault| source.mistake(name.span().start, fault))?;
        }
        config.source = Some(source);
        config.complete_delivery()?;
        Ok(config)
    }

    pub fn account_names(&self) -> impl Iterator<Item = &str> {
        self.accounts.keys().map(|name| name.get_ref().as_str())
    }

    /// The account of that name, else the default one, else the first in the file.
    pub fn account(&self, name: Option<&str>) -> Result<(&str, &Account)> {
        let found = match name.or(self.default_account.as_deref()) {
            None => self
                .accounts
                .iter()
                .min_by_key(|(name, _)| name.span().start),
            Some(name) if self.accounts.contains_key(name) || self.accounts.is_empty() => {
                self.accounts.get_key_value(name)
            }
            Some(name) => bail!(
                "there is no account `{name}`. The config has {}.",
                text::join(&self.account_names().collect::<Vec<_>>())
            ),
        };
        let (name, account) =
            found.context("no account is set up. Run `whyspam setup`, or name a file of mail")?;
        Ok((name.get_ref(), account))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(text: &str) -> Result<Config> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("config.toml"), text).unwrap();
        Config::load(&Home::at(folder.path()))
    }

    #[test]
    fn the_first_account_in_the_file_is_the_default() {
        let config = load("[accounts.work]\nhost = 'a'\nuser = 'b'\nca_file = 'ca.pem'\n[accounts.home]\nmaildir = 'Mail'").unwrap();
        let (name, account) = config.account(None).unwrap();
        assert_eq!(name, "work");
        assert!(account.ca_file.as_ref().unwrap().is_absolute());
        assert!(
            config
                .account(Some("play"))
                .unwrap_err()
                .to_string()
                .contains("home and work")
        );
    }

    #[test]
    fn the_template_holds_every_setting_and_each_is_valid() {
        let settings = TEMPLATE
            .lines()
            .filter(|line| !line.starts_with("# "))
            .map(|line| line.trim_start_matches('#'));
        let config = load(&settings.collect::<Vec<_>>().join("\n")).unwrap();
        assert_eq!(config.account(None).unwrap().1.address(), "ada@example.org");
        for table in [
            "",
            "[screen]",
            "[dns]",
            "[learn]",
            "[cache]",
            "[watch]",
            "[spamassassin]",
            "[accounts.a]",
        ] {
            let error = load(&format!("{table}\nzzz = 1")).unwrap_err().to_string();
            let (_, known) = error.split_once("Use one of: ").unwrap();
            for key in known.trim_end_matches('.').split(", ") {
                assert!(TEMPLATE.contains(key), "{key}");
            }
        }
    }

    #[test]
    fn mistakes_name_their_line_and_never_a_secret() {
        let error = |text| load(text).unwrap_err().to_string();
        assert!(error("\n[accounts.a]\nuser = 'b'").contains("line 2: an account needs"));
        assert!(error("trusted_networks = ['ten']").contains("line 1: `ten` is not a network"));
        let with_password = error("[accounts.a]\nhost = 'a'\nuser = 'b'\npassword = 'hunter2'");
        assert!(
            with_password.contains("password_command") && !with_password.contains("hunter2"),
            "{with_password}"
        );
    }
}
