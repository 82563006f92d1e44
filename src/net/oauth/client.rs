//! Requests to an issuer, and what it answers (RFC 6749).

use super::Issuer;
use crate::{
    net::{Secret, masked, web},
    text,
};
use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;
use std::time::Duration;
use url::Url;

/// The fields of a request that an error must not quote.
const SECRET_FIELDS: [&str; 5] = [
    "client_secret",
    "code",
    "code_verifier",
    "device_code",
    "refresh_token",
];
/// Assumed of a token whose life is not stated. If it ends sooner, the refusal renews it.
const USUAL_LIFE: u64 = 3600;

pub struct Client {
    pub issuer: Issuer,
    pub id: String,
    pub secret: Option<Secret>,
    pub patience: Duration,
}

pub struct Tokens {
    pub access: Secret,
    pub life: Duration,
    pub refresh: Option<Secret>,
}

/// The issuer's own answer, as against a fault on the way to it.
#[derive(Debug, thiserror::Error)]
#[error("{words}")]
pub(super) struct Denied {
    pub code: String,
    words: String,
}

impl Client {
    pub(super) fn tokens(&self, form: &[(&str, &str)]) -> Result<Tokens> {
        let reply = self.post(&self.issuer.token_endpoint, form)?;
        let secret = |key| {
            let token = reply[key].as_str().filter(|token| !token.is_empty());
            token.map(|token| Secret::new(token.into()))
        };
        let access = secret("access_token")
            .filter(|token| token.expose().bytes().all(|byte| byte.is_ascii_graphic()));
        Ok(Tokens {
            access: access.with_context(|| format!("{} sent no access token", self.issuer.name))?,
            life: seconds(&reply["expires_in"], USUAL_LIFE),
            refresh: secret("refresh_token"),
        })
    }

    pub(super) fn post(&self, endpoint: &str, form: &[(&str, &str)]) -> Result<Value> {
        let mut form = form.to_vec();
        form.push(("client_id", &self.id));
        form.extend(self.secret.iter().map(|it| ("client_secret", it.expose())));
        let web::Reply { status, body } = web::post(&Url::parse(endpoint)?, &form, self.patience)?;
        let reply: Value = serde_json::from_slice(&body).unwrap_or_default();
        let name = &self.issuer.name;
        // A server in trouble has not judged the request, whatever it says.
        if let Some(code) = reply["error"]
            .as_str()
            .filter(|_| status < 500 && status != 429)
        {
            let secrets = form.iter().filter(|(key, _)| SECRET_FIELDS.contains(key));
            let secrets = Vec::from_iter(secrets.map(|(_, value)| value.to_string()));
            bail!(self.denied(code, reply["error_description"].as_str(), &secrets));
        }
        ensure!(
            status == 200,
            "{name} gave no token, but HTTP status {status}"
        );
        ensure!(reply.is_object(), "the answer of {name} is not OAuth 2");
        Ok(reply)
    }

    pub(super) fn denied(
        &self,
        code: &str,
        description: Option<&str>,
        secrets: &[String],
    ) -> Denied {
        let said = match description.and_then(|text| text.lines().next()) {
            Some(description) => format!("{code}: {description}"),
            None => code.into(),
        };
        let said = text::shorten(&text::clean(&masked(&said, secrets)), 300);
        Denied {
            code: code.into(),
            words: format!("{} refused, saying “{said}”", self.issuer.name),
        }
    }
}

/// Some issuers put numbers in quotes. No more than a day is believed.
pub(super) fn seconds(value: &Value, default: u64) -> Duration {
    let stated = value.as_u64().or_else(|| value.as_str()?.parse().ok());
    Duration::from_secs(stated.unwrap_or(default).min(86_400))
}
