//! Submitting mail over SMTP. Nothing but EHLO and STARTTLS is ever sent unencrypted.

use crate::{
    config::{Account, Smtp},
    net::{
        CertificateCheck, Credential, CredentialSource, Refused, Sasl, Secret, Security, masked,
    },
    store::reports::Mail,
    text,
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::{Engine, engine::general_purpose::STANDARD};
use lettre::{
    address::Envelope,
    transport::smtp::{
        Error,
        authentication::{Credentials, Mechanism},
        client::{Certificate, SmtpConnection, TlsParameters},
        commands::Ehlo,
        extension::{ClientId, Extension},
        response::Response,
    },
};
use std::{path::PathBuf, time::Duration};

const TLS_PORT: u16 = 465;
const STARTTLS_PORT: u16 = 587;
const TIMEOUT: Duration = Duration::from_secs(30);
/// RFC 5321's limit, with the line end.
const MAX_COMMAND: usize = 512;
/// Microsoft's words. Its code, 5.7.139, also stands for other faults.
const SWITCHED_OFF: &str = "smtpclientauthentication is disabled";

pub struct Relay {
    pub host: String,
    pub port: u16,
    security: Security,
    ca_file: Option<PathBuf>,
    pinned_certificate: Option<PathBuf>,
    /// A user and their credential, unless the server wants none.
    login: Option<(String, CredentialSource)>,
}

pub struct Connection(SmtpConnection);

impl Relay {
    /// `typed` is the account's password, if the user was asked for it.
    pub fn new(smtp: &Smtp, account: &Account, typed: Option<Secret>) -> Result<Self> {
        let by_port = if smtp.port == Some(TLS_PORT) {
            Security::Tls
        } else {
            Security::Starttls
        };
        let security = smtp.security.unwrap_or(by_port);
        let credential = match &smtp.password_command {
            _ if smtp.login == Some(false) => None,
            Some(command) => {
                let password = Secret::from_command("smtp password_command", command)?;
                Some(CredentialSource::Fixed(Credential::Password(password)))
            }
            None => Some(account.credential_source(typed)?),
        };
        let own_user = if account.user.is_empty() {
            account.address()
        } else {
            &account.user
        };
        let user = smtp.user.as_deref().unwrap_or(own_user);
        let shared_pin = account
            .pinned_certificate
            .clone()
            .filter(|_| smtp.host.eq_ignore_ascii_case(&account.host) && smtp.ca_file.is_none());
        Ok(Self {
            host: smtp.host.clone(),
            port: smtp.port.unwrap_or(if security == Security::Tls {
                TLS_PORT
            } else {
                STARTTLS_PORT
            }),
            security,
            ca_file: smtp.ca_file.clone().or(account.ca_file.clone()),
            pinned_certificate: smtp.pinned_certificate.clone().or(shared_pin),
            login: credential.map(|credential| (user.to_owned(), credential)),
        })
    }

    pub fn connect(&self) -> Result<Connection> {
        let Some((user, source)) = &self.login else {
            return self.open().map(Connection);
        };
        source.log_in(|credential| {
            let mut smtp = self.open()?;
            self.log_in(
                &mut smtp,
                user,
                credential,
                source.advice(&self.host, credential),
            )?;
            Ok(Connection(smtp))
        })
    }

    fn open(&self) -> Result<SmtpConnection> {
        let Self { host, port, .. } = self;
        let check =
            CertificateCheck::read(self.ca_file.as_deref(), self.pinned_certificate.as_deref())?;
        let (tls, name) = (tls(host, &check)?, ClientId::default());
        let from_the_start = (self.security == Security::Tls).then_some(&tls);
        let mut smtp = SmtpConnection::connect((host.as_str(), *port), Some(TIMEOUT), &name, from_the_start, None)
            .map_err(|error| anyhow!("cannot reach {host} on port {port} ({error}); check the smtp settings and your network"))?;
        if self.security == Security::Starttls {
            ensure!(
                smtp.can_starttls(),
                "{host} does not offer STARTTLS, and nothing is sent unencrypted"
            );
            smtp.starttls(&tls, &name).map_err(|error| {
                anyhow!("STARTTLS with {host} failed ({error}); a private authority needs ca_file")
            })?;
        }
        check.verify_pin(host, || Ok(smtp.peer_certificate()?))?;
        Ok(smtp)
    }

    fn log_in(
        &self,
        smtp: &mut SmtpConnection,
        user: &str,
        credential: &Credential,
        advice: &str,
    ) -> Result<()> {
        let (host, secret) = (&self.host, credential.secret().expose());
        let credentials = Credentials::new(user.into(), secret.into());
        let offers = |mechanism| smtp.server_info().supports_auth_mechanism(mechanism);
        // The secret, in each form in which it may go over the wire.
        let mut secrets = vec![
            secret.into(),
            STANDARD.encode(secret),
            Sasl::plain(user, secret).encoded(),
        ];
        let mut with_token = |smtp, sasl: Sasl| {
            secrets.push(sasl.encoded());
            present(smtp, &sasl)
        };
        let attempt = match credential {
            Credential::Token(_) if offers(Mechanism::Xoauth2) => {
                with_token(smtp, Sasl::xoauth2(user, secret))
            }
            Credential::Token(_) => {
                // lettre neither speaks OAUTHBEARER nor remembers that it was offered.
                let greeting = smtp.command(Ehlo::new(ClientId::default()))?;
                let is_offered = greeting
                    .message()
                    .any(|line| line.to_uppercase().contains("OAUTHBEARER"));
                ensure!(
                    is_offered,
                    "{host} offers neither XOAUTH2 nor OAUTHBEARER; give smtp a password_command"
                );
                with_token(smtp, Sasl::oauthbearer(user, secret, host, self.port))
            }
            Credential::Password(_) => {
                ensure!(
                    offers(Mechanism::Plain) || offers(Mechanism::Login),
                    "{host} offers no login by password; use OAuth 2, or set login = false if it needs none"
                );
                smtp.auth(&[Mechanism::Plain, Mechanism::Login], &credentials)
            }
        };
        let Err(error) = attempt else { return Ok(()) };
        let Some(code) = error.status() else {
            bail!("the login of {user} to {host} did not finish; {advice}");
        };
        let reply = std::error::Error::source(&error).map_or(String::new(), ToString::to_string);
        let advice = match reply.to_lowercase().contains(SWITCHED_OFF) {
            true => {
                "an administrator must allow SMTP AUTH for this mailbox. Without the smtp settings, reports go to Drafts"
            }
            false => advice,
        };
        let reply = masked(&reply, &secrets);
        let reply = text::shorten(&text::clean(&reply), 300);
        bail!(Refused(format!(
            "{host} refused the login of {user} ({code}), saying “{reply}”; {advice}"
        )))
    }
}

fn tls(host: &str, check: &CertificateCheck) -> Result<TlsParameters> {
    let mut builder = TlsParameters::builder(host.into())
        .dangerous_accept_invalid_certs(check.is_pinned())
        .dangerous_accept_invalid_hostnames(check.is_pinned());
    for authority in &check.authorities {
        builder = builder.add_root_certificate(Certificate::from_der(authority.to_der()?)?);
    }
    builder.build().context("cannot set up TLS")
}

/// Presents a token. One too long for a command goes on a line of its own (RFC 4954). A challenge to it can only be
/// an error, which must be acknowledged (RFC 7628). lettre does neither.
fn present(smtp: &mut SmtpConnection, sasl: &Sasl) -> Result<Response, Error> {
    let (mechanism, message) = (sasl.name, sasl.encoded());
    let mut line = format!("AUTH {mechanism} {message}\r\n");
    if line.len() > MAX_COMMAND {
        smtp.command(format!("AUTH {mechanism}\r\n"))?;
        line = format!("{message}\r\n");
    }
    match smtp.command(line)? {
        challenge if challenge.has_code(334) => {
            smtp.command(format!("{}\r\n", STANDARD.encode(sasl.acknowledgement)))
        }
        accepted => Ok(accepted),
    }
}

impl Connection {
    /// A failure closes the connection.
    pub fn send(&mut self, envelope: &Envelope, mail: &Mail) -> Result<()> {
        let takes_eight_bits = self
            .0
            .server_info()
            .supports_feature(Extension::EightBitMime);
        let bytes = mail
            .seven_bit
            .as_ref()
            .filter(|_| !takes_eight_bits)
            .unwrap_or(&mail.bytes);
        let sent = self.0.send(envelope, bytes);
        sent.map(drop)
            .map_err(|error| anyhow!("the server did not take it: {error}"))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.0.abort();
    }
}
