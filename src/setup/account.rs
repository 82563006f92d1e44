//! Adding an account: its settings at a known provider, a test login, and the lines for the config.

use crate::{
    config::{Account, Home, Smtp},
    mailbox::{Disconnected, Folder, Imap, Mailbox},
    net::{Provider, Secret, Security, Untrusted},
};
use anyhow::Result;
use std::path::PathBuf;
use toml_edit::value;

pub fn at_provider(provider: &Provider, address: &str) -> Account {
    let user = match address.split_once('@') {
        Some((local_part, _)) if provider.imap_user_is_local_part => local_part,
        _ => address,
    };
    Account {
        host: provider.imap.0.clone(),
        port: Some(provider.imap.1),
        user: user.into(),
        address: (user != address).then(|| address.into()),
        review_folder: provider.review_folder.clone(),
        smtp: Some(Smtp {
            host: provider.smtp.0.clone(),
            port: Some(provider.smtp.1),
            user: (user != address).then(|| address.into()),
            ..Smtp::default()
        }),
        ..Account::default()
    }
}

pub fn test_login(account: &Account, typed: Option<Secret>) -> Result<Vec<Folder>> {
    Imap::new(account.server(typed)?).folders()
}

/// Whether a login failed for the server's certificate.
pub fn is_untrusted(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(Disconnected::Login(cause)) if cause.is::<Untrusted>())
}

/// Makes the keyring the one source of the account's password.
pub fn use_keyring(home: &Home, name: &str) -> Result<PathBuf> {
    home.edit("config.toml", |document| {
        let table = Home::table(document, &["accounts", name])?;
        table.remove("password_command");
        table.insert("keyring", value(true));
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
    let security = account.security.map(|security| match security {
        Security::Tls => "tls",
        Security::Starttls => "starttls",
    });
    let settings = [
        ("host", Some(value(&account.host))),
        ("port", port(account.port)),
        ("security", security.map(value)),
        ("user", Some(value(&account.user))),
        ("address", text(&account.address)),
        ("password_command", text(&account.password_command)),
        ("token_command", text(&account.token_command)),
        ("keyring", account.keyring.then(|| value(true))),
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
        if let Some(smtp) = &account.smtp {
            let table = Home::table(document, &["accounts", &name, "smtp"])?;
            table.insert("host", value(&smtp.host));
            port(smtp.port).map(|item| table.insert("port", item));
            text(&smtp.user).map(|item| table.insert("user", item));
        }
        Ok(())
    })?;
    Ok((name, path))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{config::Config, net::PROVIDERS};

    #[test]
    fn icloud_takes_the_local_part_for_a_user() {
        let icloud = Provider::for_address("a@me.com").unwrap();
        assert_eq!(at_provider(icloud, "a@me.com").user, "a");
    }

    #[test]
    fn two_setups_never_share_a_name() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::at(folder.path());
        for user in ["ada@example.org", "kim@example.org"] {
            add(&home, &at_provider(&PROVIDERS[0], user)).unwrap();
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
            ..at_provider(&PROVIDERS[0], "ada@example.org")
        };
        let (name, path) = add(&home, &account).unwrap();
        assert!(std::fs::read_to_string(path).unwrap().starts_with("# mine"));
        let config = Config::load(&home).unwrap();
        let (_, saved) = config.account(Some(&name)).unwrap();
        assert_eq!(saved.password_command, account.password_command);
    }
}
