//! Small HTTPS requests, to find a server and to sign in. Nothing in mail is ever fetched.

use anyhow::{Context, Result, anyhow, bail, ensure};
use std::time::{Duration, Instant};
use ureq::{
    Agent, Body, Error,
    http::Response,
    tls::{RootCerts, TlsConfig, TlsProvider},
};
use url::{Host, Url};

const MAX_BYTES: u64 = 256 << 10;
const MAX_REDIRECTS: usize = 3;

pub struct Reply {
    pub status: u16,
    pub body: Vec<u8>,
}

/// Follows redirects, but only to HTTPS. `patience` is for all of them together.
pub fn get(url: &Url, patience: Duration) -> Result<Reply> {
    let (mut url, deadline) = (url.clone(), Instant::now() + patience);
    for _ in 0..=MAX_REDIRECTS {
        ensure!(
            url.scheme() == "https",
            "it leads to {}, which is not encrypted",
            site(&url)
        );
        let left = deadline.saturating_duration_since(Instant::now());
        let response = agent(&url, left).get(url.as_str()).call();
        let redirect = response
            .as_ref()
            .ok()
            .filter(|it| it.status().is_redirection());
        let Some(target) = redirect.and_then(|it| it.headers().get("location")?.to_str().ok())
        else {
            return read(&url, response);
        };
        url = url
            .join(target)
            .context("it redirects to something that is no address")?;
    }
    bail!("it redirects more than {MAX_REDIRECTS} times")
}

/// Follows no redirect, as the form may hold a secret.
pub fn post(url: &Url, form: &[(&str, &str)], patience: Duration) -> Result<Reply> {
    ensure!(
        is_private(url),
        "{} is not encrypted, so nothing was sent",
        site(url)
    );
    let request = agent(url, patience).post(url.as_str());
    read(url, request.send_form(form.iter().copied()))
}

/// Follows no redirect, and so may also ask this computer without encryption.
pub fn get_direct(url: &Url, patience: Duration) -> Result<Reply> {
    ensure!(is_private(url), "{} is not encrypted", site(url));
    read(url, agent(url, patience).get(url.as_str()).call())
}

/// What is sent there is encrypted, or stays on this computer.
pub fn is_private(url: &Url) -> bool {
    url.scheme() == "https" || url.scheme() == "http" && is_loopback(url)
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(ip)) => ip.is_loopback(),
        Some(Host::Ipv6(ip)) => ip.is_loopback(),
        other => other == Some(Host::Domain("localhost")),
    }
}

/// Without path and query, which may hold a secret.
fn site(url: &Url) -> String {
    format!("{}://{}", url.scheme(), url.host_str().unwrap_or_default())
}

fn agent(url: &Url, patience: Duration) -> Agent {
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls);
    let config = Agent::config_builder()
        .tls_config(tls.root_certs(RootCerts::PlatformVerifier).build())
        .proxy(ureq::Proxy::try_from_env().filter(|_| !is_loopback(url)))
        .user_agent("whyspam")
        .timeout_global(Some(patience))
        .max_redirects(0)
        // OAuth explains a refusal in the body.
        .http_status_as_error(false);
    config.build().into()
}

fn read(url: &Url, response: Result<Response<Body>, Error>) -> Result<Reply> {
    let reply = response.and_then(|mut response| {
        let body = response
            .body_mut()
            .with_config()
            .limit(MAX_BYTES)
            .read_to_vec()?;
        Ok(Reply {
            status: response.status().as_u16(),
            body,
        })
    });
    reply.map_err(|error| match error {
        Error::Timeout(_) => anyhow!("{} did not answer in time", site(url)),
        Error::BodyExceedsLimit(_) => anyhow!("{} sent more than 256 KB", site(url)),
        other => anyhow!("cannot reach {} ({other})", site(url)),
    })
}
