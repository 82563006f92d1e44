//! Trusting one certificate and no other, whoever signed it and whatever name it bears.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use native_tls::Certificate;

pub struct Pin {
    path: PathBuf,
    der: Vec<u8>,
}

impl Pin {
    /// Of a chain, the first certificate counts: that is the server's own.
    pub fn read(path: &Path) -> Result<Self> {
        let read = || -> Result<Vec<u8>> {
            let chain = Certificate::stack_from_pem(&fs::read(path)?)?;
            Ok(chain.first().context("it holds none")?.to_der()?)
        };
        let der = read().with_context(|| {
            format!(
                "cannot read a PEM certificate from pinned_certificate {}",
                path.display()
            )
        })?;
        Ok(Self {
            path: path.into(),
            der,
        })
    }

    /// Takes the place of TLS's own checks, so it must pass before any credential is sent.
    pub fn check(&self, host: &str, shown_der: &[u8]) -> Result<()> {
        ensure!(
            shown_der == self.der,
            "the certificate of {host} is not the pinned_certificate {}, so no login was tried; if the server has a new one, export it again",
            self.path.display()
        );
        Ok(())
    }
}
