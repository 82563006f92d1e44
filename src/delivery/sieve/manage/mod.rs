//! A ManageSieve client (RFC 5804). It logs in only after STARTTLS.

mod reply;

#[cfg(test)]
pub use reply::tests::fuzz_target;

use self::reply::{Fault, Line, Reply};
use crate::{
    config::Account,
    net::{CertificateCheck, Credential, Sasl, Secret, Socket, dial},
    text,
};
use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};
use native_tls::TlsStream;
use std::io::{BufReader, Read, Write};

const PORT: u16 = 4190;
const MOST_QUOTED_BYTES: usize = 1024;
const MOST_SCRIPTS: usize = 200;
const REASON_WIDTH: usize = 400;

#[derive(Debug, Clone, PartialEq)]
pub struct Script {
    pub name: String,
    pub is_active: bool,
    pub text: String,
}

pub struct Client<S = TlsStream<Socket>> {
    pub host: String,
    stream: BufReader<S>,
    /// Some servers quote the command that they reject.
    secrets: Vec<Secret>,
}

impl Client {
    pub fn log_in(account: &Account, typed: Option<Secret>) -> Result<Self> {
        let settings = account.sieve.clone().unwrap_or_default();
        let host = settings.host.as_ref().unwrap_or(&account.host);
        let port = settings.port.unwrap_or(PORT);
        let pin = account.pinned_certificate.as_deref();
        let check = CertificateCheck::read(account.ca_file.as_deref(), pin)?;
        let timeout = account.patience();
        let tcp = dial(host, port, timeout).context(
            "found no ManageSieve server (many providers have none; the account's `sieve` table takes another host or port)",
        )?;
        let mut plain = Client::new(host, Socket(tcp));
        ensure!(
            Capabilities(plain.hear("greeting")?)
                .value("STARTTLS")
                .is_some(),
            "{host} offers no STARTTLS on port {port}, and no password is sent unencrypted"
        );
        plain.ask("STARTTLS", &[])?;
        // What is left in the buffer came in the clear, and goes with it.
        let Socket(tcp) = plain.stream.into_inner();
        let stream = check.handshake(host, tcp, "no password is sent unencrypted")?;
        let mut client = Self::new(host, stream);
        let offered = Capabilities(client.hear("greeting")?);
        client.authenticate(&account.user, &account.credential(typed)?, port, &offered)?;
        Ok(client)
    }

    fn authenticate(
        &mut self,
        user: &str,
        credential: &Credential,
        port: u16,
        offered: &Capabilities,
    ) -> Result<()> {
        let (host, secret) = (self.host.clone(), credential.secret());
        let usable = match credential {
            Credential::Password(_) => vec![Sasl::plain(user, secret.expose())],
            Credential::Token(_) => vec![
                Sasl::oauthbearer(user, secret.expose(), &host, port),
                Sasl::xoauth2(user, secret.expose()),
            ],
        };
        let Some(sasl) = usable.iter().find(|sasl| offered.lists("SASL", sasl.name)) else {
            let names: Vec<_> = usable.iter().map(|sasl| sasl.name).collect();
            bail!(
                "{host} offers no ManageSieve login by {}, which this account needs",
                names.join(" or ")
            );
        };
        self.secrets = vec![Secret::new(sasl.encoded()), secret.clone()];
        let mut line = self.exchange(&command("AUTHENTICATE", &[sasl.name, &sasl.encoded()]))?;
        if let Line::Data(_) = line {
            line = self.exchange(&string(&BASE64_STANDARD.encode(sasl.acknowledgement)))?;
        }
        match line {
            Line::Ok => Ok(()),
            Line::Data(_) => Err(self.failure("login", Fault::Malformed)),
            Line::Refusal(reason) => Err(self.refusal(&format!("login of {user}"), &reason)),
        }
    }

    fn exchange(&mut self, line: &str) -> Result<Line> {
        let answer = (self.send(line)).and_then(|()| Reply::new(&mut self.stream).line());
        answer.map_err(|fault| self.failure("login", fault))
    }

    /// Asked after the login, as it may depend on the user.
    pub fn has_extension(&mut self, name: &str) -> Result<bool> {
        Ok(Capabilities(self.ask("CAPABILITY", &[])?).lists("SIEVE", name))
    }

    pub fn scripts(&mut self) -> Result<Vec<Script>> {
        let listing = self.ask("LISTSCRIPTS", &[])?;
        if listing.len() > MOST_SCRIPTS {
            return Err(self.failure("LISTSCRIPTS", Fault::Oversized));
        }
        let mut scripts = Vec::new();
        for (name, marks) in listing.iter().filter_map(|words| words.split_first()) {
            scripts.push(Script {
                name: name.clone(),
                is_active: marks.iter().any(|mark| mark.eq_ignore_ascii_case("ACTIVE")),
                text: self.ask("GETSCRIPT", &[name])?.concat().concat(),
            });
        }
        scripts.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(scripts)
    }

    /// The server checks the script, and keeps the old one of that name unless it takes the new.
    pub fn put(&mut self, name: &str, text: &str) -> Result<()> {
        let text = text.replace('\n', "\r\n");
        self.ask("PUTSCRIPT", &[name, &text]).map(drop)
    }

    /// `None` leaves no script active.
    pub fn activate(&mut self, name: Option<&str>) -> Result<()> {
        self.ask("SETACTIVE", &[name.unwrap_or_default()]).map(drop)
    }

    pub fn delete(&mut self, name: &str) -> Result<()> {
        self.ask("DELETESCRIPT", &[name]).map(drop)
    }
}

impl<S: Read + Write> Client<S> {
    fn new(host: &str, stream: S) -> Self {
        Self {
            host: host.into(),
            stream: BufReader::new(stream),
            secrets: Vec::new(),
        }
    }

    fn ask(&mut self, verb: &str, arguments: &[&str]) -> Result<Vec<Vec<String>>> {
        let sent = self.send(&command(verb, arguments));
        sent.map_err(|fault| self.failure(verb, fault))?;
        self.hear(verb)
    }

    fn send(&mut self, line: &str) -> Result<(), Fault> {
        let stream = self.stream.get_mut();
        Ok(stream.write_all(format!("{line}\r\n").as_bytes())?)
    }

    fn hear(&mut self, step: &str) -> Result<Vec<Vec<String>>> {
        let reply = Reply::new(&mut self.stream).whole();
        let reply = reply.map_err(|fault| self.failure(step, fault))?;
        reply.map_err(|reason| self.refusal(step, &reason))
    }

    fn failure(&self, step: &str, fault: Fault) -> anyhow::Error {
        anyhow!("the ManageSieve {step} failed at {}: {fault}", self.host)
    }

    fn refusal(&self, step: &str, reason: &str) -> anyhow::Error {
        let secrets = self.secrets.iter().map(Secret::expose);
        let reason = (secrets.filter(|secret| !secret.is_empty()))
            .fold(reason.to_owned(), |text, secret| {
                text.replace(secret, "***")
            });
        let reason = reason.split_whitespace().collect::<Vec<_>>().join(" ");
        let reason = text::shorten(&reason, REASON_WIDTH);
        anyhow!("{} refused the ManageSieve {step}: {reason}", self.host)
    }
}

struct Capabilities(Vec<Vec<String>>);

impl Capabilities {
    fn value(&self, name: &str) -> Option<String> {
        let mut lines = self.0.iter().filter_map(|words| words.split_first());
        let (_, value) = lines.find(|(held, _)| held.eq_ignore_ascii_case(name))?;
        Some(value.join(" "))
    }

    fn lists(&self, name: &str, item: &str) -> bool {
        let items = self.value(name).unwrap_or_default();
        items.split(' ').any(|held| held.eq_ignore_ascii_case(item))
    }
}

fn command(verb: &str, arguments: &[&str]) -> String {
    (arguments.iter()).fold(verb.into(), |line, text| line + " " + &string(text))
}

fn string(text: &str) -> String {
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"");
    match escaped.len() > MOST_QUOTED_BYTES || text.contains(char::is_control) {
        true => format!("{{{}+}}\r\n{text}", text.len()),
        false => format!("\"{escaped}\""),
    }
}
