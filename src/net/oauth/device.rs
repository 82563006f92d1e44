//! Signing in by typing a short code on another device (RFC 8628).

use super::{
    Client, Tokens,
    client::{Denied, seconds},
};
use crate::net::Secret;
use anyhow::{Context, Result, bail};
use std::time::{Duration, Instant};

const SLOWING: Duration = Duration::from_secs(5);
/// So many faults in a row on the way to the issuer end the wait.
const MAX_FAULTS: usize = 3;

pub struct DeviceFlow<'c> {
    pub page: String,
    pub user_code: String,
    client: &'c Client,
    device_code: Secret,
    interval: Duration,
    deadline: Instant,
}

impl<'c> DeviceFlow<'c> {
    pub fn start(client: &'c Client) -> Result<Self> {
        let (issuer, name) = (&client.issuer, &client.issuer.name);
        let endpoint = (issuer.device_endpoint.as_ref())
            .with_context(|| format!("{name} allows no sign-in by code"))?;
        let reply = client.post(endpoint, &[("scope", &issuer.scope)])?;
        let field = |key| {
            let value = reply[key].as_str().map(String::from);
            value.with_context(|| format!("{name} sent no {key}"))
        };
        Ok(Self {
            page: field("verification_uri")?,
            user_code: field("user_code")?,
            client,
            device_code: Secret::new(field("device_code")?),
            interval: seconds(&reply["interval"], 5).max(Duration::from_secs(1)),
            deadline: Instant::now() + seconds(&reply["expires_in"], 900),
        })
    }

    pub fn wait(mut self) -> Result<Tokens> {
        let mut faults = 0;
        while Instant::now() < self.deadline {
            std::thread::sleep(self.interval);
            let error = match self.client.tokens(&[
                ("grant_type", "urn:ietf:params:oauth:grant-type:device_code"),
                ("device_code", self.device_code.expose()),
            ]) {
                Ok(tokens) => return Ok(tokens),
                Err(error) => error,
            };
            let denied = error.downcast_ref::<Denied>();
            faults = if denied.is_some() { 0 } else { faults + 1 };
            match denied.map(|denied| denied.code.as_str()) {
                Some("authorization_pending") => {}
                Some("slow_down") => self.interval += SLOWING,
                None if faults < MAX_FAULTS => {}
                _ => return Err(error),
            }
        }
        bail!("the code ran out before it was entered")
    }
}
