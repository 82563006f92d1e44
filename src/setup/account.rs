//! Adding an account: what the big providers need, a test login, and the lines for the config.

use crate::{
    config::{Account, Home, Smtp},
    mailbox::{Folder, Imap, Mailbox},
    net::Secret,
    workspace::Workspace,
};
use anyhow::Result;
use std::path::PathBuf;

pub struct Provider {
    pub name: &'static str,
    /// `name.` stands for that name under any ending.
    domains: &'static [&'static str],
    pub imap: (&'static str, u16),
    smtp: (&'static str, u16),
    pub hint: &'static str,
}

const APP_PASSWORD: &str =
    "Use an app password from your account's security page, not your usual one.";
const OAUTH_ONLY: &str = "Microsoft accepts only OAuth2 tokens, not passwords.";

pub const PROVIDERS: [Provider; 9] = [
    Provider {
        name: "Gmail",
        domains: &["gmail.com", "googlemail.com"],
        imap: ("imap.gmail.com", 993),
        smtp: ("smtp.gmail.com", 465),
        hint: APP_PASSWORD,
    },
    Provider {
        name: "Outlook.com",
        domains: &["outlook.", "hotmail.", "live.", "msn.com"],
        imap: ("outlook.office365.com", 993),
        smtp: ("smtp-mail.outlook.com", 587),
        hint: OAUTH_ONLY,
    },
    Provider {
        name: "Microsoft 365",
        domains: &[],
        imap: ("outlook.office365.com", 993),
        smtp: ("smtp.office365.com", 587),
        hint: OAUTH_ONLY,
    },
    Provider {
        name: "Yahoo",
        domains: &["yahoo.", "ymail.com"],
        imap: ("imap.mail.yahoo.com", 993),
        smtp: ("smtp.mail.yahoo.com", 465),
        hint: APP_PASSWORD,
    },
    Provider {
        name: "iCloud",
        domains: &["icloud.com", "me.com", "mac.com"],
        imap: ("imap.mail.me.com", 993),
        smtp: ("smtp.mail.me.com", 587),
        hint: APP_PASSWORD,
    },
    Provider {
        name: "Fastmail",
        domains: &["fastmail."],
        imap: ("imap.fastmail.com", 993),
        smtp: ("smtp.fastmail.com", 465),
        hint: APP_PASSWORD,
    },
    Provider {
        name: "GMX.com",
        domains: &["gmx.com", "gmx.us", "gmx.co.uk", "gmx.fr"],
        imap: ("imap.gmx.com", 993),
        smtp: ("mail.gmx.com", 465),
        hint: "Use your usual password.",
    },
    Provider {
        name: "GMX.net",
        domains: &["gmx."],
        imap: ("imap.gmx.net", 993),
        smtp: ("mail.gmx.net", 465),
        hint: "Switch IMAP on in GMX's web settings first.",
    },
    Provider {
        name: "Proton Bridge",
        domains: &["proton.me", "protonmail.", "pm.me"],
        imap: ("127.0.0.1", 1143),
        smtp: ("127.0.0.1", 1025),
        hint: "Start Proton Bridge, export its TLS certificate in the advanced settings, and use the password that it shows.",
    },
];

impl Provider {
    pub fn for_address(address: &str) -> Option<&'static Self> {
        let domain = address.rsplit('@').next()?.to_lowercase();
        let is_match = |known: &&str| {
            domain == *known
                || known.ends_with('.') && psl::suffix_str(&domain) == domain.strip_prefix(known)
        };
        PROVIDERS
            .iter()
            .find(|provider| provider.domains.iter().any(is_match))
    }

    pub fn needs_token(host: &str) -> bool {
        PROVIDERS.iter().any(|provider| {
            provider.hint == OAUTH_ONLY && provider.imap.0.eq_ignore_ascii_case(host)
        })
    }

    /// A bridge on this computer, whose certificate no authority has signed.
    pub fn is_bridge(&self) -> bool {
        self.name == "Proton Bridge"
    }

    pub fn account(&self, address: &str) -> Account {
        // iCloud's IMAP server wants only the part before the @.
        let user = address
            .split('@')
            .next()
            .filter(|_| self.name == "iCloud")
            .unwrap_or(address);
        Account {
            host: self.imap.0.into(),
            port: Some(self.imap.1),
            user: user.into(),
            address: (user != address).then(|| address.into()),
            review_folder: self.is_bridge().then(|| "Folders/Review".into()),
            smtp: Some(Smtp {
                host: self.smtp.0.into(),
                port: Some(self.smtp.1),
                user: (user != address).then(|| address.into()),
                ..Smtp::default()
            }),
            ..Account::default()
        }
    }
}

pub fn test_login(account: &Account, typed: Option<Secret>) -> Result<Vec<Folder>> {
    Imap::new(account.server(typed)?).folders()
}

impl Workspace {
    /// Makes the keyring the one source of the account's password.
    pub fn use_keyring(&self, name: &str) -> Result<PathBuf> {
        self.home.edit("config.toml", |document| {
            let table = Home::table(document, &["accounts", name])?;
            table.remove("password_command");
            table.insert("keyring", toml_edit::value(true));
            Ok(())
        })
    }

    /// Adds the account to the config, and returns the name it got and the file's path.
    pub fn add_account(&self, account: &Account) -> Result<(String, PathBuf)> {
        let stem = account
            .address()
            .rsplit('@')
            .next()
            .and_then(|domain| domain.split('.').next())
            .unwrap_or("mail");
        let text = |value: &str| toml_edit::value(value);
        let settings = [
            ("host", Some(text(&account.host))),
            (
                "port",
                account.port.map(|port| toml_edit::value(i64::from(port))),
            ),
            (
                "security",
                account
                    .security
                    .map(|security| text(&format!("{security:?}").to_lowercase())),
            ),
            ("user", Some(text(&account.user))),
            ("address", account.address.as_deref().map(text)),
            (
                "password_command",
                account.password_command.as_deref().map(text),
            ),
            ("token_command", account.token_command.as_deref().map(text)),
            ("keyring", account.keyring.then(|| toml_edit::value(true))),
            ("review_folder", account.review_folder.as_deref().map(text)),
            (
                "pinned_certificate",
                account
                    .pinned_certificate
                    .as_ref()
                    .map(|path| text(&path.to_string_lossy())),
            ),
            (
                "ca_file",
                account
                    .ca_file
                    .as_ref()
                    .map(|path| text(&path.to_string_lossy())),
            ),
        ];
        let mut name = stem.to_owned();
        let path = self.home.edit("config.toml", |document| {
            // The file may have gained accounts since this process read it.
            let accounts = Home::table(document, &["accounts"])?;
            let mut number = 1;
            while accounts.contains_key(&name) {
                number += 1;
                name = format!("{stem}{number}");
            }
            let table = Home::table(document, &["accounts", &name])?;
            for (key, value) in settings {
                value.map(|value| table.insert(key, value));
            }
            if let Some(smtp) = &account.smtp {
                let table = Home::table(document, &["accounts", &name, "smtp"])?;
                table.insert("host", text(&smtp.host));
                smtp.port
                    .map(|port| table.insert("port", toml_edit::value(i64::from(port))));
                smtp.user
                    .as_deref()
                    .map(|user| table.insert("user", text(user)));
            }
            Ok(())
        })?;
        Ok((name, path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn providers_are_known_by_their_domains() {
        let name = |address| Provider::for_address(address).map(|provider| provider.name);
        assert_eq!(name("a@Hotmail.co.uk"), Some("Outlook.com"));
        assert_eq!(name("a@gmx.de"), Some("GMX.net"));
        assert_eq!(name("a@live.example.org"), None);
        assert_eq!(
            Provider::for_address("a@me.com")
                .unwrap()
                .account("a@me.com")
                .user,
            "a"
        );
    }

    #[test]
    fn two_setups_never_share_a_name() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Workspace::open(Home::at(folder.path())).unwrap();
        for (workspace, user) in [(open(), "ada@example.org"), (open(), "kim@example.org")] {
            workspace.add_account(&PROVIDERS[0].account(user)).unwrap();
        }
        let config = open().config;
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
            ..PROVIDERS[0].account("ada@example.org")
        };
        let (name, path) = Workspace::open(home.clone())
            .unwrap()
            .add_account(&account)
            .unwrap();
        assert!(std::fs::read_to_string(path).unwrap().starts_with("# mine"));
        let workspace = Workspace::open(home).unwrap();
        assert_eq!(
            workspace
                .config
                .account(Some(&name))
                .unwrap()
                .1
                .password_command,
            account.password_command
        );
    }
}
