//! An account's settings, as far as they can be known before a login.

use super::Address;
use crate::{
    config::{Account, Smtp},
    net::{Login, PROVIDERS, Provider, Security},
};

const TLS_PORTS: [u16; 2] = [993, 465];

pub struct Endpoint {
    pub host: String,
    pub port: u16,
    pub security: Security,
    pub user: String,
}

#[derive(Clone, Default)]
pub struct Settings {
    pub account: Account,
    pub provider: Option<&'static Provider>,
    pub login: Login,
    /// What the user must know or do before logging in.
    pub hint: Option<String>,
}

impl Settings {
    /// Where the server is a known provider's, our table has the last word on how to log in.
    pub fn new(address: &Address, imap: Endpoint, smtp: Option<Endpoint>, login: Login) -> Self {
        let smtp_host = smtp.as_ref().map(|smtp| &smtp.host);
        let provider = (PROVIDERS.iter())
            .filter(|it| it.imap.0.eq_ignore_ascii_case(&imap.host) && it.imap.1 == imap.port)
            .min_by_key(|it| Some(&it.smtp.0) != smtp_host);
        let smtp = smtp.map(|smtp| Smtp {
            host: smtp.host,
            port: Some(smtp.port),
            security: Some(smtp.security),
            user: (smtp.user != imap.user).then_some(smtp.user),
            ..Smtp::default()
        });
        Self {
            account: Account {
                host: imap.host,
                port: Some(imap.port),
                security: Some(imap.security),
                address: (imap.user != address.whole).then(|| address.whole.clone()),
                user: imap.user,
                review_folder: provider.and_then(|it| it.review_folder.clone()),
                smtp,
                ..Account::default()
            },
            provider,
            login: provider.map_or(login, |it| it.login),
            hint: provider.map(|it| it.hint.clone()),
        }
    }

    pub fn at(provider: &Provider, address: &Address) -> Self {
        let endpoint = |(host, port): &(String, u16), is_local_part| Endpoint {
            host: host.clone(),
            port: *port,
            security: match TLS_PORTS.contains(port) {
                true => Security::Tls,
                false => Security::Starttls,
            },
            user: match is_local_part {
                true => address.local_part.clone(),
                false => address.whole.clone(),
            },
        };
        let imap = endpoint(&provider.imap, provider.imap_user_is_local_part);
        let smtp = endpoint(&provider.smtp, provider.smtp_user_is_local_part);
        Self::new(address, imap, Some(smtp), provider.login)
    }

    /// Each host that would be given the password.
    pub fn hosts(&self) -> impl Iterator<Item = &str> {
        let smtp = self.account.smtp.iter().map(|smtp| &*smtp.host);
        [&*self.account.host].into_iter().chain(smtp)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_provider_is_known_again_by_its_servers_and_has_a_hint() {
        let address = "ada@example.org".parse().unwrap();
        for provider in PROVIDERS.iter() {
            let settings = Settings::at(provider, &address);
            assert_eq!(settings.provider.unwrap().name, provider.name);
            assert!(!settings.hint.unwrap().is_empty(), "{}", provider.name);
        }
    }

    #[test]
    fn some_providers_take_the_local_part_for_a_user() {
        for (address, smtp_user) in [("a@me.com", Some("a@me.com")), ("a@web.de", None)] {
            let provider = Provider::for_address(address).unwrap();
            let account = Settings::at(provider, &address.parse().unwrap()).account;
            assert_eq!(account.user, "a");
            assert_eq!(account.smtp.unwrap().user.as_deref(), smtp_user);
        }
    }
}
