//! `[accounts.NAME.oauth]`. It holds no secret.

use super::{Issuer, grant::Keeping};
use crate::net::web;
use serde::Deserialize;
use std::{path::Path, sync::Arc};
use url::Url;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OAuth {
    pub client_id: String,
    /// A known issuer, in place of the endpoints and the scope.
    pub issuer: Option<String>,
    pub tenant: Option<String>,
    pub authorization_endpoint: Option<String>,
    pub token_endpoint: Option<String>,
    pub device_endpoint: Option<String>,
    pub scope: Option<String>,
    /// Shared by every copy of the account.
    #[serde(skip)]
    pub keeping: Arc<Keeping>,
}

impl OAuth {
    /// Says where the lock on renewals lies, and what the account is called in advice.
    pub fn attach(&mut self, locks: &Path, account: &str) {
        self.keeping = Arc::new(Keeping::new(locks, account));
    }

    /// The keys that are set, for the config.
    pub fn entries(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let entries = [
            ("issuer", self.issuer.as_deref()),
            ("tenant", self.tenant.as_deref()),
            ("client_id", Some(self.client_id.as_str())),
            (
                "authorization_endpoint",
                self.authorization_endpoint.as_deref(),
            ),
            ("token_endpoint", self.token_endpoint.as_deref()),
            ("device_endpoint", self.device_endpoint.as_deref()),
            ("scope", self.scope.as_deref()),
        ];
        (entries.into_iter()).filter_map(|(key, value)| Some((key, value?)))
    }

    /// The issuer that the settings name or describe, with the tenant filled in.
    pub fn resolve(&self) -> Result<Issuer, &'static str> {
        if self.client_id.is_empty() {
            return Err("`oauth` needs a `client_id`.");
        }
        let own = (
            &self.authorization_endpoint,
            &self.token_endpoint,
            &self.scope,
        );
        let mut issuer = match (&self.issuer, own) {
            (Some(key), (None, None, None)) if self.device_endpoint.is_none() => Issuer::known(key)
                .ok_or("`issuer` is \"google\" or \"microsoft\". For any other, give its endpoints and `scope`.")?
                .clone(),
            (None, (Some(authorization), Some(token), Some(scope))) => Issuer {
                name: (Url::parse(token).ok().as_ref().and_then(Url::host_str)).unwrap_or_default().into(),
                authorization_endpoint: authorization.clone(),
                token_endpoint: token.clone(),
                device_endpoint: self.device_endpoint.clone(),
                scope: scope.clone(),
                // Without it, OpenID Connect gives no refresh token.
                parameters: [("prompt".into(), "consent".into())].into(),
                ..Issuer::default()
            },
            _ => return Err("`oauth` takes either `issuer`, or `authorization_endpoint`, `token_endpoint` and `scope`."),
        };
        let tenant = self.tenant.as_deref().unwrap_or("common");
        let is_name = tenant.starts_with(char::is_alphanumeric)
            && (tenant.chars()).all(|c| c.is_ascii_alphanumeric() || ".-".contains(c));
        if !is_name || self.tenant.is_some() && !issuer.has_tenants() {
            return Err("`tenant` is for Microsoft, and is a directory's id or domain.");
        }
        let endpoints = [
            &mut issuer.authorization_endpoint,
            &mut issuer.token_endpoint,
        ];
        for endpoint in endpoints.into_iter().chain(&mut issuer.device_endpoint) {
            *endpoint = endpoint.replace("{tenant}", tenant);
            if !Url::parse(endpoint).is_ok_and(|url| web::is_private(&url)) {
                return Err("each endpoint of `oauth` must be an https:// address.");
            }
        }
        Ok(issuer)
    }
}

#[test]
fn settings_name_one_issuer_and_only_encrypted_endpoints() {
    let resolve = |text: &str| {
        let settings: OAuth = toml::from_str(&format!("client_id = 'a'\n{text}")).unwrap();
        settings.resolve()
    };
    let work = resolve("issuer = 'microsoft'\ntenant = 'example.org'").unwrap();
    assert!(
        work.token_endpoint
            .ends_with(".com/example.org/oauth2/v2.0/token")
    );
    let own = "scope = 'mail'\nauthorization_endpoint = 'https://example.org/a'\ntoken_endpoint =";
    assert!(resolve(&format!("{own} 'https://example.org/t'")).is_ok());
    for (text, words) in [
        ("", "either"),
        ("issuer = 'other'", "any other"),
        (
            "issuer = 'google'\ntoken_endpoint = 'https://example.org'",
            "either",
        ),
        ("issuer = 'google'\ntenant = 'a'", "tenant"),
        ("issuer = 'microsoft'\ntenant = 'a/b'", "tenant"),
        (&format!("{own} 'http://example.org/t'"), "https://"),
    ] {
        assert!(resolve(text).unwrap_err().contains(words), "{text}");
    }
}
