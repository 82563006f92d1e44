//! What the big providers need, from `assets/providers.toml`.

use super::credential::Credential;
use crate::message::{public_suffix, registered_domain};
use serde::Deserialize;
use std::sync::LazyLock;

pub static PROVIDERS: LazyLock<Vec<Provider>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct File {
        provider: Vec<Provider>,
    }
    let file = toml::from_str::<File>(include_str!("../../assets/providers.toml"));
    file.expect("a valid table").provider
});

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Provider {
    pub name: String,
    /// Who runs it, where `name` is a program's.
    pub company: Option<String>,
    /// Of its users' addresses. `name.` stands for that name under any ending.
    domains: Vec<String>,
    /// How the names of its mail servers end, which gives away a customer's own domain.
    mx: Vec<String>,
    pub imap: (String, u16),
    pub smtp: (String, u16),
    pub login: Login,
    /// The `[issuer.NAME]` whose OAuth 2 tokens it takes.
    pub oauth: Option<String>,
    /// Shown before set-up asks for the password or token.
    pub hint: String,
    /// IMAP wants only the part of the address before the @.
    pub imap_user_is_local_part: bool,
    pub smtp_user_is_local_part: bool,
    /// It may show only so many of a folder's newest messages.
    pub windows: Vec<usize>,
    /// A program on this computer, whose certificate no authority has signed.
    pub is_bridge: bool,
    pub review_folder: Option<String>,
    /// What to try when a server in one of `server_domains` refuses a password.
    refusal_advice: String,
    server_domains: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Login {
    #[default]
    Password,
    /// Nothing but OAuth2.
    Token,
}

impl Provider {
    pub fn for_address(address: &str) -> Option<&'static Self> {
        let domain = address.rsplit('@').next()?.to_lowercase();
        let ending = public_suffix(&domain).map(|suffix| suffix.as_bytes());
        let is_match = |known: &String| match domain.strip_prefix(known) {
            Some(rest) => {
                rest.is_empty() || known.ends_with('.') && ending == Some(rest.as_bytes())
            }
            None => false,
        };
        (PROVIDERS.iter()).find(|provider| provider.domains.iter().any(is_match))
    }

    pub fn for_mx(host: &str) -> Option<&'static Self> {
        let host = format!(".{host}");
        let is_match = |ending: &String| host.ends_with(&format!(".{ending}"));
        (PROVIDERS.iter()).find(|provider| provider.mx.iter().any(is_match))
    }

    /// By any of its IMAP and SMTP servers.
    pub fn for_server(host: &str) -> Option<&'static Self> {
        let domain = registered_domain(&host.to_lowercase()).to_owned();
        (PROVIDERS.iter()).find(|provider| provider.server_domains.contains(&domain))
    }
}

/// What to try after `host` has refused a login.
pub fn login_advice(host: &str, credential: &Credential) -> &'static str {
    if let Credential::Token(_) = credential {
        return "check that token_command prints a current access token for this user, with the scope for mail";
    }
    match Provider::for_server(host) {
        Some(provider) => &provider.refusal_advice,
        None => "check the user and the password; many providers require an app password",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Secret;

    #[test]
    fn providers_are_known_by_their_domains() {
        let name = |address| Provider::for_address(address).map(|provider| &*provider.name);
        assert_eq!(name("a@Hotmail.co.uk"), Some("Outlook.com"));
        assert_eq!(name("a@yahoo.co.jp"), Some("Yahoo Japan"));
        assert_eq!(name("a@gmx.de"), Some("GMX.net"));
        assert_eq!(name("a@live.example.org"), None);
    }

    #[test]
    fn an_own_domain_is_known_by_whole_labels_of_its_mail_server() {
        let name = |host| Provider::for_mx(host).map(|provider| &*provider.name);
        assert_eq!(name("a.olc.protection.outlook.com"), Some("Outlook.com"));
        assert_eq!(name("a.mail.protection.outlook.com"), Some("Microsoft 365"));
        assert_eq!(name("mx.yandex.net"), Some("Yandex"));
        assert_eq!(name("mx.notgoogle.com"), None);
    }

    #[test]
    fn advice_fits_the_provider_and_the_credential() {
        let password = Credential::Password(Secret::new("x".into()));
        for (host, words) in [
            ("Outlook.Office365.com", "only OAuth2"),
            ("smtp-mail.outlook.com", "only OAuth2"),
            ("imap.gmail.com", "2-step"),
            ("imap.mail.yahoo.com", "Yahoo needs"),
            ("imap.mail.me.com", "app-specific"),
            ("outlook.com.example.org", "check the user"),
        ] {
            assert!(login_advice(host, &password).contains(words), "{host}");
        }
        let token = Credential::Token(Secret::new("x".into()));
        assert!(login_advice("outlook.office365.com", &token).contains("current access token"));
    }
}
