//! Adding an account: a test login, and the lines for the config.

use crate::{
    config::{Account, Home},
    mailbox::{Disconnected, Folder, Imap, Mailbox},
    net::{Secret, Security, Vault, oauth::OAuth},
};
use anyhow::Result;
use std::{
    fmt::{Debug, Display},
    path::PathBuf,
};
use toml_edit::value;

pub fn test_login(account: &Account, typed: Option<Secret>) -> Result<Vec<Folder>> {
    Imap::new(account.server(typed)?).folders()
}

/// Whether a login failed with an error of that type.
pub fn failed_as<E: Debug + Display + Send + Sync + 'static>(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(Disconnected::Login(cause)) if cause.is::<E>())
}

/// Makes the vault the one source of the account's secrets.
pub fn use_vault(home: &Home, name: &str, vault: &Vault) -> Result<PathBuf> {
    home.edit("config.toml", |document| {
        let table = Home::table(document, &["accounts", name])?;
        for key in ["password_command", "keyring", "secrets_file"] {
            table.remove(key);
        }
        match vault {
            Vault::Keyring => table.insert("keyring", value(true)),
            Vault::File(path) => table.insert("secrets_file", value(&*path.to_string_lossy())),
        };
        Ok(())
    })
}

pub fn save_dns_choice(home: &Home, enabled: bool) -> Result<PathBuf> {
    home.edit("config.toml", |document| {
        Home::table(document, &["dns"])?.insert("enabled", value(enabled));
        Ok(())
    })
}

/// Adds the account to the config, and returns the name it got and the file's path.
pub fn add(home: &Home, account: &Account) -> Result<(String, PathBuf)> {
    let domain = account.address().rsplit('@').next().unwrap_or_default();
    let stem = domain.split('.').next().unwrap_or_default();
    let text = |text: &Option<String>| text.as_ref().map(value);
    let port = |port: Option<u16>| port.map(i64::from).map(value);
    let file = |path: &Option<PathBuf>| Some(value(&*path.as_ref()?.to_string_lossy()));
    let security = |security: Option<Security>| security.map(Security::name).map(value);
    let settings = [
        ("host", Some(value(&account.host))),
        ("port", port(account.port)),
        ("security", security(account.security)),
        ("user", Some(value(&account.user))),
        ("address", text(&account.address)),
        ("password_command", text(&account.password_command)),
        ("keyring", account.keyring.then(|| value(true))),
        ("secrets_file", file(&account.secrets_file)),
        ("review_folder", text(&account.review_folder)),
        ("pinned_certificate", file(&account.pinned_certificate)),
        ("ca_file", file(&account.ca_file)),
    ];
    let mut name = stem.to_owned();
    let path = home.edit("config.toml", |document| {
        // The file may have gained accounts since this process read it.
        let accounts = Home::table(document, &["accounts"])?;
        let mut number = 1;
        while accounts.contains_key(&name) {
            number += 1;
            name = format!("{stem}{number}");
        }
        let table = Home::table(document, &["accounts", &name])?;
        for (key, item) in settings {
            item.map(|item| table.insert(key, item));
        }
        for (key, text) in account.oauth.iter().flat_map(OAuth::entries) {
            Home::table(document, &["accounts", &name, "oauth"])?.insert(key, value(text));
        }
        if let Some(smtp) = &account.smtp {
            let table = Home::table(document, &["accounts", &name, "smtp"])?;
            table.insert("host", value(&smtp.host));
            port(smtp.port).map(|item| table.insert("port", item));
            security(smtp.security).map(|item| table.insert("security", item));
            text(&smtp.user).map(|item| table.insert("user", item));
        }
        Ok(())
    })?;
    Ok((name, path))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{config::Config, net::PROVIDERS, setup::discover::Settings};

    fn account(address: &str) -> Account {
        Settings::at(&PROVIDERS[0], &address.parse().unwrap()).account
    }

    #[test]
    fn two_setups_never_share_a_name() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::at(folder.path());
        for user in ["ada@example.org", "kim@example.org"] {
            add(&home, &account(user)).unwrap();
        }
        let config = Config::load(&home).unwrap();
        let user = |name| config.account(Some(name)).unwrap().1.user.as_str();
        assert_eq!(
            [user("example"), user("example2")],
            ["ada@example.org", "kim@example.org"]
        );
    }

    #[test]
    fn an_added_account_reads_back_and_keeps_the_comments() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::at(folder.path());
        std::fs::write(home.config_file(), "# mine\nprofile = 'default'\n").unwrap();
        let account = Account {
            password_command: Some("echo \"a\\b\"".into()),
            ..account("ada@example.org")
        };
        let (name, path) = add(&home, &account).unwrap();
        assert!(std::fs::read_to_string(path).unwrap().starts_with("# mine"));
        let config = Config::load(&home).unwrap();
        let (_, saved) = config.account(Some(&name)).unwrap();
        assert_eq!(saved.password_command, account.password_command);
    }
}
