//! Logging in over an encrypted connection, with a password or an OAuth2 token.

use std::cell::Cell;
use std::net::TcpStream;

use anyhow::{Result, anyhow, bail, ensure};

use super::connect::{Client, Server, Stream};
use super::{refusal::is_refusal, syntax::quote, wire::Bypass};
use crate::net::{Credential, Refused, Sasl};

pub type LoggedIn = imap::Session<Stream>;
type Attempt<T = LoggedIn> = Result<T, Box<imap::Error>>;

struct Authenticator<'s> {
    sasl: &'s Sasl,
    is_sent: Cell<bool>,
}

impl imap::Authenticator for Authenticator<'_> {
    type Response = String;

    fn process(&self, _challenge: &[u8]) -> String {
        match self.is_sent.replace(true) {
            true => self.sasl.acknowledgement.into(),
            false => self.sasl.message.clone(),
        }
    }
}

fn with_sasl(mut client: Client, sasl: &Sasl) -> Attempt {
    let is_sent = Cell::new(offers(&mut client, "SASL-IR")?);
    let arguments = match is_sent.get() {
        true => format!("{} {}", sasl.name, sasl.encoded()),
        false => sasl.name.into(),
    };
    let attempt = client.authenticate(arguments, &Authenticator { sasl, is_sent });
    attempt.map_err(|(error, _)| error.into())
}

impl Server {
    pub(super) fn log_in(&self, bypass: &Bypass) -> Result<(LoggedIn, TcpStream)> {
        (self.credential).log_in(|credential| self.authenticate(credential, bypass))
    }

    fn authenticate(
        &self,
        credential: &Credential,
        bypass: &Bypass,
    ) -> Result<(LoggedIn, TcpStream)> {
        let (mut client, socket) = self.connect(bypass)?;
        let (host, user, secret) = (&self.host, &self.user, credential.secret().expose());
        ensure!(
            !format!("{user}{secret}").contains(['\r', '\n', '\0']),
            "the user name or password holds a line break or a NUL; check password_command"
        );
        let (sasl, attempt);
        if let Credential::Token(_) = credential {
            sasl = self.bearer(&mut client, secret)?;
            attempt = with_sasl(client, &sasl);
        } else {
            sasl = Sasl::plain(user, secret);
            attempt = with_password(client, user, secret, &sasl);
        }
        attempt.map(|session| (session, socket)).map_err(|error| {
            // Some servers quote the command that they reject.
            let forms = [sasl.encoded(), quote(secret), secret.to_owned()];
            let cause = (forms.iter().filter(|form| !form.is_empty()))
                .fold(self.describe(&error), |text, form| {
                    text.replace(form, "***")
                });
            if !is_refusal(&error) {
                return anyhow!("the login to {host} was cut short: {cause}");
            }
            let advice = self.credential.advice(host, credential);
            Refused(format!(
                "{host} refused the login of {user} ({cause}); {advice}"
            ))
            .into()
        })
    }

    fn bearer(&self, client: &mut Client, token: &str) -> Result<Sasl> {
        let (host, port, user) = (&self.host, self.port, &self.user);
        let mut offers = |mechanism| {
            offers(client, mechanism).map_err(|error| {
                anyhow!(
                    "the login to {host} was cut short: {}",
                    self.describe(&error)
                )
            })
        };
        if offers("AUTH=OAUTHBEARER")? {
            Ok(Sasl::oauthbearer(user, token, host, port))
        } else if offers("AUTH=XOAUTH2")? {
            Ok(Sasl::xoauth2(user, token))
        } else {
            bail!(
                "{host} offers neither OAUTHBEARER nor XOAUTH2; use a password in place of a token"
            )
        }
    }
}

/// LOGIN's quoted strings are 7-bit, and a few servers switch the command off.
fn with_password(mut client: Client, user: &str, password: &str, plain: &Sasl) -> Attempt {
    if !(user.is_ascii() && password.is_ascii()) && offers(&mut client, "AUTH=PLAIN")? {
        return with_sasl(client, plain);
    }
    let (error, mut client) = match client.login(user, password) {
        Ok(session) => return Ok(session),
        Err(refusal) => refusal,
    };
    let disabled = is_refusal(&error) && offers(&mut client, "LOGINDISABLED")?;
    if disabled && offers(&mut client, "AUTH=PLAIN")? {
        with_sasl(client, plain)
    } else {
        Err(error.into())
    }
}

/// Fails only if the connection has, so that a silent server is not waited for again.
fn offers(client: &mut Client, capability: &str) -> Attempt<bool> {
    match client.capabilities() {
        Err(error @ imap::Error::Io(_)) => Err(error.into()),
        offered => Ok(offered.is_ok_and(|offered| offered.has_str(capability))),
    }
}
