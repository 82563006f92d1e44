//! Signing in with a browser, which brings a code back to a loopback port (RFC 8252, with RFC 7636's PKCE).

use super::{Client, Tokens};
use crate::net::Secret;
use anyhow::{Context, Result, anyhow};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD as BASE64};
use ring::{digest, rand};
use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{Ipv4Addr, TcpListener, TcpStream},
    time::Duration,
};
use url::Url;

const MAX_REQUEST: u64 = 64 << 10;
/// Browsers open connections that they never use.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct BrowserFlow<'c> {
    /// The issuer's sign-in page. Its address is no secret.
    pub page: Url,
    client: &'c Client,
    listener: TcpListener,
    redirect: String,
    state: String,
    verifier: Secret,
}

/// What an address that a browser was sent to turns out to be.
pub enum Arrival {
    /// No answer to a sign-in.
    Stray,
    /// The answer to some other sign-in, as its `state` shows. Its code is not used.
    Foreign,
    Answer(Result<Tokens>),
}

impl<'c> BrowserFlow<'c> {
    pub fn start(client: &'c Client, user: &str) -> Result<Self> {
        let issuer = &client.issuer;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
            .context("cannot open a port for the browser to come back to")?;
        listener.set_nonblocking(true)?;
        let host = if issuer.redirects_to_localhost {
            "localhost"
        } else {
            "127.0.0.1"
        };
        let redirect = format!("http://{host}:{}/", listener.local_addr()?.port());
        let (state, verifier) = (random()?, random()?);
        let challenge = BASE64.encode(digest::digest(&digest::SHA256, verifier.as_bytes()));
        let mut page = Url::parse(&issuer.authorization_endpoint)?;
        page.query_pairs_mut()
            .extend_pairs([
                ("response_type", "code"),
                ("client_id", &client.id),
                ("redirect_uri", &redirect),
                ("scope", &issuer.scope),
                ("login_hint", user),
                ("state", &state),
                ("code_challenge", &challenge),
                ("code_challenge_method", "S256"),
            ])
            .extend_pairs(&issuer.parameters);
        Ok(Self {
            page,
            client,
            listener,
            redirect,
            state,
            verifier: Secret::new(verifier),
        })
    }

    /// Serves one request to the port, if one is waiting.
    pub fn serve(&self) -> Option<Arrival> {
        let (mut stream, _) = self.listener.accept().ok()?;
        let arrival = self.receive(&target(&stream)?);
        let (status, words) = match &arrival {
            Arrival::Stray => ("404 Not Found", "There is nothing here."),
            Arrival::Foreign => (
                "400 Bad Request",
                "This is not the sign-in that whyspam is waiting for.",
            ),
            Arrival::Answer(Ok(_)) => (
                "200 OK",
                "You are signed in. Close this page and go back to whyspam.",
            ),
            Arrival::Answer(Err(_)) => ("200 OK", "The sign-in failed. whyspam says why."),
        };
        let head = "Content-Type: text/plain\r\nCache-Control: no-store\r\nConnection: close";
        let reply = format!("HTTP/1.1 {status}\r\n{head}\r\n\r\n{words}\n");
        let _ = stream.write_all(reply.as_bytes());
        Some(arrival)
    }

    /// Takes the address on which a browser ended, whole or from its path on.
    pub fn receive(&self, address: &str) -> Arrival {
        let query = address.split_once('?').unwrap_or_default().1;
        let query = query.split('#').next().unwrap_or_default();
        let field = |name: &str| {
            let mut fields = url::form_urlencoded::parse(query.as_bytes());
            fields.find(|(key, _)| key == name).map(|(_, value)| value)
        };
        let is_ours = field("state").is_some_and(|state| state == self.state);
        match (field("error"), field("code")) {
            (None, None) => Arrival::Stray,
            _ if !is_ours => Arrival::Foreign,
            (Some(error), _) => {
                let denied =
                    (self.client).denied(&error, field("error_description").as_deref(), &[]);
                Arrival::Answer(Err(denied.into()))
            }
            (_, Some(code)) => Arrival::Answer(self.client.tokens(&[
                ("grant_type", "authorization_code"),
                ("code", &code),
                ("code_verifier", self.verifier.expose()),
                ("redirect_uri", &self.redirect),
            ])),
        }
    }
}

/// The path and query that a request asks for.
fn target(stream: &TcpStream) -> Option<String> {
    stream.set_nonblocking(false).ok()?;
    stream.set_read_timeout(Some(PATIENCE)).ok()?;
    let lines = BufReader::new(stream.take(MAX_REQUEST)).lines();
    // Closing with headers unread would reset the connection.
    let head = Vec::from_iter(
        lines
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty()),
    );
    Some(head.first()?.split(' ').nth(1)?.into())
}

fn random() -> Result<String> {
    let bytes = rand::generate::<[u8; 32]>(&rand::SystemRandom::new());
    let bytes = bytes.map_err(|_| anyhow!("the system gave no random numbers"))?;
    Ok(BASE64.encode(bytes.expose()))
}
