//! Who issues tokens: Google and Microsoft from `assets/providers.toml`, or a server of one's own.

use crate::{message::registered_domain, net::web};
use anyhow::{Context, Result};
use serde::Deserialize;
use std::{collections::BTreeMap, sync::LazyLock, time::Duration};
use url::Url;

/// Those that mail servers commonly want, of which an own server is asked for the ones that it has.
const USUAL_SCOPES: [&str; 4] = ["openid", "email", "mail", "offline_access"];

static KNOWN: LazyLock<BTreeMap<String, Issuer>> = LazyLock::new(|| {
    #[derive(Deserialize)]
    struct File {
        issuer: BTreeMap<String, Issuer>,
    }
    let file = toml::from_str::<File>(include_str!("../../../assets/providers.toml"));
    file.expect("a valid table").issuer
});

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Issuer {
    pub name: String,
    /// In each endpoint, `{tenant}` stands for the account's tenant.
    pub authorization_endpoint: String,
    pub token_endpoint: String,
    /// Only where the device flow is allowed for mail.
    pub device_endpoint: Option<String>,
    pub scope: String,
    /// Added to the sign-in page's address, to get a refresh token.
    pub parameters: BTreeMap<String, String>,
    /// It takes `localhost` in a redirect, and not `127.0.0.1`.
    pub redirects_to_localhost: bool,
    pub needs_client_secret: bool,
    /// Its tokens go to no server outside these.
    pub mail_domains: Vec<String>,
    /// The steps by which a user gets a client id.
    pub registration: Vec<String>,
}

impl Issuer {
    pub fn known(key: &str) -> Option<&'static Self> {
        KNOWN.get(key)
    }

    pub fn has_tenants(&self) -> bool {
        self.token_endpoint.contains("{tenant}")
    }

    /// Reads the OpenID Connect description that an issuer publishes under its address.
    pub fn discover(address: &str, patience: Duration) -> Result<Self> {
        #[derive(Deserialize)]
        struct Description {
            authorization_endpoint: String,
            token_endpoint: String,
            device_authorization_endpoint: Option<String>,
            #[serde(default)]
            scopes_supported: Vec<String>,
        }
        let address = address.trim_end_matches('/');
        let url = Url::parse(&format!("{address}/.well-known/openid-configuration"))
            .context("that is no address. Write it like https://login.example.org")?;
        let found: Description = serde_json::from_slice(&web::get_direct(&url, patience)?.body)
            .ok()
            .with_context(|| format!("{url} does not describe an issuer"))?;
        let mut scopes = USUAL_SCOPES.to_vec();
        scopes.retain(|scope| found.scopes_supported.iter().any(|has| has == scope));
        Ok(Self {
            authorization_endpoint: found.authorization_endpoint,
            token_endpoint: found.token_endpoint,
            device_endpoint: found.device_authorization_endpoint,
            scope: scopes.join(" "),
            ..Self::default()
        })
    }

    /// The known issuer behind these endpoints, if `host` is not one of its mail servers.
    pub(super) fn foreign_to(&self, host: &str) -> Option<&'static Self> {
        let domain = registered_domain(&host.to_lowercase()).to_owned();
        let own = self.hosts();
        KNOWN.values().find(|known| {
            known.hosts().iter().any(|host| own.contains(host))
                && !known.mail_domains.contains(&domain)
        })
    }

    fn hosts(&self) -> Vec<String> {
        let host = |url: &String| Some(Url::parse(url).ok()?.host_str()?.to_owned());
        let endpoints = [&self.authorization_endpoint, &self.token_endpoint];
        endpoints.into_iter().filter_map(host).collect()
    }
}

#[test]
fn each_providers_issuer_exists_and_covers_its_servers() {
    for provider in crate::net::PROVIDERS.iter() {
        let Some(key) = &provider.oauth else { continue };
        let issuer = Issuer::known(key).unwrap();
        assert!(issuer.foreign_to(&provider.imap.0).is_none(), "{key}");
        assert!(issuer.foreign_to(&provider.smtp.0).is_none(), "{key}");
        assert!(issuer.foreign_to("imap.gmail.com.example.org").is_some());
    }
}
