//! When TLS starts, and which certificates are accepted.

use super::Socket;
use anyhow::{Context, Result, anyhow, ensure};
use native_tls::{Certificate, HandshakeError, TlsConnector, TlsStream};
use std::{fs, net::TcpStream, path::Path};

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Security {
    Tls,
    Starttls,
}

impl Security {
    /// As the config spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Tls => "tls",
            Self::Starttls => "starttls",
        }
    }
}

#[derive(Default)]
pub struct CertificateCheck<'p> {
    /// To be trusted besides the system's.
    pub authorities: Vec<Certificate>,
    /// The one certificate to accept, whoever signed it and whatever name it bears.
    pin: Option<(&'p Path, Vec<u8>)>,
}

impl<'p> CertificateCheck<'p> {
    pub fn read(ca_file: Option<&Path>, pinned_certificate: Option<&'p Path>) -> Result<Self> {
        let mut check = Self::default();
        if let Some(path) = pinned_certificate {
            // Of a chain, the first certificate is the server's own.
            check.pin = Some((path, read_pem("pinned_certificate", path)?[0].to_der()?));
        } else if let Some(path) = ca_file {
            check.authorities = read_pem("ca_file", path)?;
        }
        Ok(check)
    }

    /// Then TLS's own checks are to be switched off.
    pub fn is_pinned(&self) -> bool {
        self.pin.is_some()
    }

    /// `advice` is for a failure that is not the certificate's.
    pub fn handshake(&self, host: &str, tcp: TcpStream, advice: &str) -> Result<TlsStream<Socket>> {
        let tls = self.connector().context("cannot set up TLS")?;
        let stream = tls.connect(host, Socket(tcp)).map_err(|error| {
            let HandshakeError::Failure(error) = error else {
                return anyhow!("{host} did not answer the TLS handshake; check the port");
            };
            match Untrusted::of(host, &error) {
                Some(untrusted) => untrusted.into(),
                None => anyhow!("TLS with {host} failed ({error}); {advice}"),
            }
        })?;
        self.verify_pin(host, || {
            let shown = stream.peer_certificate()?;
            let shown = shown.with_context(|| format!("{host} showed no certificate"))?;
            Ok(shown.to_der()?)
        })?;
        Ok(stream)
    }

    fn connector(&self) -> native_tls::Result<TlsConnector> {
        let mut builder = TlsConnector::builder();
        builder.danger_accept_invalid_certs(self.is_pinned());
        builder.danger_accept_invalid_hostnames(self.is_pinned());
        for authority in &self.authorities {
            builder.add_root_certificate(authority.clone());
        }
        builder.build()
    }

    /// Must pass before any credential is sent. `shown` gives the server's certificate, in DER.
    pub fn verify_pin(&self, host: &str, shown: impl FnOnce() -> Result<Vec<u8>>) -> Result<()> {
        if let Some((path, pinned)) = &self.pin {
            ensure!(
                shown()? == *pinned,
                "the certificate of {host} is not the pinned_certificate {}, so no login was tried; if the server has a new one, export it again",
                path.display()
            );
        }
        Ok(())
    }
}

/// At least one certificate.
fn read_pem(setting: &str, path: &Path) -> Result<Vec<Certificate>> {
    let read = || {
        let certificates = Certificate::stack_from_pem(&fs::read(path)?)?;
        ensure!(!certificates.is_empty(), "it holds none");
        Ok(certificates)
    };
    let path = path.display();
    read().with_context(|| format!("cannot read a PEM certificate from {setting} {path}"))
}

#[derive(Debug, thiserror::Error)]
#[error(
    "the certificate of {host} is not trusted ({reason}); check the host name, or set ca_file in the account to its authority's certificate, or pinned_certificate to the server's own"
)]
pub struct Untrusted {
    host: String,
    reason: String,
}

impl Untrusted {
    /// `None` if the handshake failed for another reason. `native_tls` tells that only in words.
    pub fn of(host: &str, failure: &native_tls::Error) -> Option<Self> {
        let cause = failure.to_string();
        // OpenSSL puts the readable reason last, in brackets, after its own source position.
        let bracketed = (cause.strip_suffix(')')).and_then(|text| text.rsplit_once('('));
        cause.to_lowercase().contains("cert").then(|| Self {
            host: host.into(),
            reason: bracketed.map_or(&*cause, |(_, reason)| reason).into(),
        })
    }
}
