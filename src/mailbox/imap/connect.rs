//! Reaching a server: TCP and TLS.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use native_tls::TlsStream;

use super::idler::Idler;
use super::refusal::{describe, is_silence};
use super::wire::{Bypass, Tolerant};
use crate::mailbox::Throttle;
use crate::net::{CertificateCheck, CredentialSource, Security, Socket, dial};

pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);

pub type Stream = Idler<Tolerant<TlsStream<Socket>>>;
pub type Client = imap::Client<Stream>;

#[derive(Debug, Clone)]
pub struct Server {
    pub host: String,
    pub port: u16,
    pub security: Security,
    pub user: String,
    pub credential: CredentialSource,
    /// Certificates to trust besides the system's.
    pub ca_file: Option<PathBuf>,
    /// The one certificate to accept, in place of any authority.
    pub pinned_certificate: Option<PathBuf>,
    /// How long the server may stay silent.
    pub timeout: Duration,
    pub throttle: Throttle,
}

impl Server {
    /// With a second handle on the socket, by which another thread can end a wait.
    pub(super) fn connect(&self, bypass: &Bypass) -> Result<(Client, TcpStream)> {
        let check =
            CertificateCheck::read(self.ca_file.as_deref(), self.pinned_certificate.as_deref())?;
        let mut tcp = dial(&self.host, self.port, self.timeout)?;
        if self.security == Security::Starttls {
            start_tls(&mut tcp).with_context(|| {
                format!("STARTTLS with {} failed, and no password is sent unencrypted; port 993 needs security = \"tls\"", self.host)
            })?;
        }
        let advice = "ports 143 and 1143 need security = \"starttls\"";
        let stream = check.handshake(&self.host, tcp, advice)?;
        let socket = stream.get_ref().0.try_clone()?;
        let mut client = imap::Client::new(Idler::new(Tolerant::new(stream, bypass.clone())));
        if self.security == Security::Tls {
            let greeting = client.read_greeting().map_err(|error| {
                anyhow!(
                    "{} sent no IMAP greeting: {}",
                    self.host,
                    self.describe(&error)
                )
            })?;
            let greeting = String::from_utf8_lossy(&greeting).to_string();
            ensure!(
                !greeting.starts_with("* BYE"),
                "{} turned the connection away: {}",
                self.host,
                greeting.trim()
            );
        }
        Ok((client, socket))
    }

    pub(super) fn describe(&self, error: &imap::Error) -> String {
        if !is_silence(error) {
            return describe(error);
        }
        let seconds = self.timeout.as_secs();
        format!("no answer for {seconds} seconds; `timeout` in the account allows longer")
    }
}

fn start_tls(tcp: &mut TcpStream) -> Result<()> {
    let greeting = read_plain_line(tcp)?;
    ensure!(
        greeting.to_uppercase().starts_with("* OK"),
        "the server's greeting was {greeting:?}"
    );
    tcp.write_all(b"s STARTTLS\r\n")?;
    for _ in 0..100 {
        if let Some(answer) = read_plain_line(tcp)?.strip_prefix("s ") {
            ensure!(
                answer.to_uppercase().starts_with("OK"),
                "the server answered {answer:?}"
            );
            return Ok(());
        }
    }
    bail!("the server did not answer the command")
}

/// Reads byte by byte, so that nothing sent in the clear is buffered into the encrypted session.
fn read_plain_line(tcp: &mut TcpStream) -> Result<String> {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while byte != *b"\n" {
        ensure!(line.len() < 8192, "the server does not speak IMAP");
        tcp.read_exact(&mut byte)
            .map_err(|error| anyhow!(describe(&error.into())))?;
        line.extend(byte);
    }
    Ok(String::from_utf8_lossy(&line).trim().to_owned())
}
