//! Logging in over an encrypted connection, with a password or an OAuth2 token.

use std::cell::Cell;
use std::fmt;

use anyhow::{Result, anyhow, bail, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};

use super::{
    connect::{Server, Session, Stream, is_refusal},
    syntax::quote,
};
use crate::net::Credential;

type Client = imap::Client<Stream>;
type Attempt<T = Session> = Result<T, Box<imap::Error>>;

/// The server was reached, and did not accept the credential.
#[derive(Debug)]
pub struct Refused(String);

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Refused {}

/// A SASL mechanism in which the client has one thing to say.
struct Sasl {
    name: &'static str,
    message: String,
    /// The answer to a further challenge, which can only be an error. The server waits for it.
    acknowledgement: &'static str,
    is_sent: Cell<bool>,
}

impl Sasl {
    fn new(name: &'static str, message: String, acknowledgement: &'static str) -> Self {
        Self {
            name,
            message,
            acknowledgement,
            is_sent: Cell::new(false),
        }
    }

    fn encoded(&self) -> String {
        BASE64_STANDARD.encode(&self.message)
    }

    fn run(&self, mut client: Client) -> Attempt {
        self.is_sent.set(offers(&mut client, "SASL-IR")?);
        let mut arguments = self.name.to_owned();
        if self.is_sent.get() {
            arguments += &format!(" {}", self.encoded());
        }
        client
            .authenticate(arguments, self)
            .map_err(|(error, _)| error.into())
    }
}

impl imap::Authenticator for Sasl {
    type Response = String;

    fn process(&self, _challenge: &[u8]) -> String {
        if self.is_sent.replace(true) {
            self.acknowledgement.into()
        } else {
            self.message.clone()
        }
    }
}

impl Server {
    pub(super) fn authenticate(&self, mut client: Client) -> Result<Session> {
        let (host, user, secret) = (&self.host, &self.user, self.credential.secret().expose());
        ensure!(
            !format!("{user}{secret}").contains(['\r', '\n', '\0']),
            "the user name or password holds a line break or a NUL; check password_command"
        );
        let (sasl, attempt);
        if let Credential::Token(_) = self.credential {
            sasl = self.bearer(&mut client, secret)?;
            attempt = sasl.run(client);
        } else {
            sasl = Sasl::new("PLAIN", format!("\0{user}\0{secret}"), "");
            attempt = with_password(client, user, secret, &sasl);
        }
        attempt.map_err(|error| {
            // Some servers quote the command that they reject.
            let forms = [sasl.encoded(), quote(secret), secret.to_owned()];
            let cause = (forms.iter().filter(|form| !form.is_empty()))
                .fold(self.describe(&error), |text, form| {
                    text.replace(form, "***")
                });
            if !is_refusal(&error) {
                return anyhow!("the login to {host} was cut short: {cause}");
            }
            let advice = advice(host, &self.credential);
            Refused(format!(
                "{host} refused the login of {user} ({cause}); {advice}"
            ))
            .into()
        })
    }

    fn bearer(&self, client: &mut Client, token: &str) -> Result<Sasl> {
        let (host, port, user) = (&self.host, self.port, &self.user);
        let auth = format!("auth=Bearer {token}\x01\x01");
        let mut offers = |mechanism| {
            offers(client, mechanism).map_err(|error| {
                anyhow!(
                    "the login to {host} was cut short: {}",
                    self.describe(&error)
                )
            })
        };
        if offers("AUTH=OAUTHBEARER")? {
            let user = user.replace('=', "=3D").replace(',', "=2C");
            let message = format!("n,a={user},\x01host={host}\x01port={port}\x01{auth}");
            Ok(Sasl::new("OAUTHBEARER", message, "\x01"))
        } else if offers("AUTH=XOAUTH2")? {
            Ok(Sasl::new("XOAUTH2", format!("user={user}\x01{auth}"), ""))
        } else {
            bail!(
                "{host} offers neither OAUTHBEARER nor XOAUTH2; use a password in place of token_command"
            )
        }
    }
}

/// LOGIN's quoted strings are 7-bit, and a few servers switch the command off.
fn with_password(mut client: Client, user: &str, password: &str, plain: &Sasl) -> Attempt {
    if !(user.is_ascii() && password.is_ascii()) && offers(&mut client, "AUTH=PLAIN")? {
        return plain.run(client);
    }
    let (error, mut client) = match client.login(user, password) {
        Ok(session) => return Ok(session),
        Err(refusal) => refusal,
    };
    let disabled = is_refusal(&error) && offers(&mut client, "LOGINDISABLED")?;
    if disabled && offers(&mut client, "AUTH=PLAIN")? {
        plain.run(client)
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

/// What to try after `host` has refused a login.
pub fn advice(host: &str, credential: &Credential) -> &'static str {
    if let Credential::Token(_) = credential {
        return "check that token_command prints a current access token for this user, with the scope for mail";
    }
    let host = host.to_lowercase();
    match psl::domain_str(&host).unwrap_or_default() {
        "office365.com" | "office.com" | "outlook.com" | "hotmail.com" => {
            "Microsoft accepts only OAuth2, so no password will work, not even an app password; set token_command"
        }
        "gmail.com" | "googlemail.com" => {
            "Gmail needs an app password, which you can make once 2-step verification is on, or a token_command"
        }
        "yahoo.com" => "Yahoo needs an app password, made on the account's security page",
        "me.com" | "icloud.com" => {
            "iCloud needs an app-specific password; the user is the part before the @ for IMAP, and the whole address for SMTP"
        }
        _ => "check the user and the password; many providers require an app password",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Secret;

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
            assert!(advice(host, &password).contains(words), "{host}");
        }
        let token = Credential::Token(Secret::new("x".into()));
        assert!(advice("outlook.office365.com", &token).contains("current access token"));
    }
}
