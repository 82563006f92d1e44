//! An account's standing permission: a refresh token in its vault, which buys access tokens.

use super::{Client, Issuer, OAuth, Tokens, client::Denied};
use crate::{
    debug_log::{self, Since},
    lock::FileLock,
    net::{Secret, Vault},
};
use anyhow::{Context, Error, Result, bail};
use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, SystemTime},
};
use xxhash_rust::xxh3::xxh3_64;

/// An access token is given up this long before its end.
const MARGIN: Duration = Duration::from_secs(60);

/// Only the user can mend this, so nothing should try again.
#[derive(Debug, thiserror::Error)]
#[error("{cause}. Sign in again with `whyspam setup --account {account}`")]
pub struct SignInNeeded {
    cause: String,
    account: String,
}

/// What a process keeps of a grant.
#[derive(Debug, Default)]
pub struct Keeping {
    locks: PathBuf,
    account: String,
    memory: Mutex<Memory>,
}

#[derive(Debug, Default)]
struct Memory {
    /// By the wall clock, which runs on while the computer sleeps.
    access: Option<(Secret, SystemTime)>,
    /// A spent refresh token, and its successor that the vault failed to take.
    unsaved: Option<(Secret, Secret)>,
}

impl Keeping {
    pub fn new(locks: &Path, account: &str) -> Self {
        Self {
            locks: locks.into(),
            account: account.into(),
            memory: Mutex::default(),
        }
    }
}

impl Memory {
    fn hold(&mut self, tokens: &Tokens) {
        let end = SystemTime::now() + tokens.life - MARGIN.min(tokens.life / 2);
        self.access = Some((tokens.access.clone(), end));
    }
}

#[derive(Debug, Clone)]
pub struct Grant {
    pub issuer: Issuer,
    client_id: String,
    vault: Vault,
    /// The account's name in the vault.
    owner: String,
    patience: Duration,
    keeping: Arc<Keeping>,
}

impl Grant {
    /// `hosts` are all the servers that will be shown its tokens.
    pub fn new(
        settings: &OAuth,
        hosts: &[&str],
        vault: Vault,
        owner: String,
        patience: Duration,
    ) -> Result<Self> {
        let issuer = settings.resolve().map_err(Error::msg)?;
        for host in hosts {
            if let Some(Issuer { name, .. }) = issuer.foreign_to(host) {
                bail!(
                    "a token from {name} goes only to {name}'s own servers, and {host} is not one"
                );
            }
        }
        Ok(Self {
            issuer,
            client_id: settings.client_id.clone(),
            vault,
            owner,
            patience,
            keeping: settings.keeping.clone(),
        })
    }

    /// With the client secret from the vault, if the issuer wants one.
    pub fn client(&self) -> Result<Client> {
        Ok(Client {
            issuer: self.issuer.clone(),
            id: self.client_id.clone(),
            secret: match self.issuer.needs_client_secret {
                true => self.vault.read(&self.secret_entry())?,
                false => None,
            },
            patience: self.patience,
        })
    }

    /// Stores the outcome of a sign-in.
    pub fn keep(&self, client: &Client, tokens: &Tokens) -> Result<()> {
        let refresh = tokens.refresh.as_ref().with_context(|| {
            let name = &self.issuer.name;
            format!("{name} gave no refresh token, so the sign-in would not last. Most issuers want the scope offline_access")
        })?;
        let (mut memory, _lock) = (self.memory(), self.lock()?);
        if let Some(secret) = &client.secret {
            self.vault.write(&self.secret_entry(), secret)?;
        }
        self.vault.write(&self.token_entry(), refresh)?;
        memory.hold(tokens);
        Ok(())
    }

    /// The one in memory, unless it is near its end or is the one that was `refused`.
    pub fn access_token(&self, refused: Option<&Secret>) -> Result<Secret> {
        let mut memory = self.memory();
        if let Some((token, end)) = &memory.access
            && SystemTime::now() < *end
            && refused != Some(token)
        {
            return Ok(token.clone());
        }
        memory.access = None;
        let took = Since::now();
        let renewed = self.renew(&mut memory);
        let outcome = if renewed.is_ok() { "ok" } else { "failed" };
        debug_log::note(&[&"oauth renewal", &outcome, &took]);
        renewed
    }

    /// An issuer may take a refresh token only once, and end the grant if it comes again. So processes take turns,
    /// and each reads what the last one stored.
    fn renew(&self, memory: &mut Memory) -> Result<Secret> {
        let (vault, entry, _lock) = (&self.vault, self.token_entry(), self.lock()?);
        let Some(stored) = vault.read(&entry)? else {
            bail!(self.sign_in_needed(format!("{vault} holds no sign-in for this account")));
        };
        let refresh = match &memory.unsaved {
            Some((spent, successor)) if *spent == stored => successor.clone(),
            _ => stored,
        };
        // Also proves that the vault will take a successor, before this token is spent.
        (vault.write(&entry, &refresh)).with_context(|| {
            format!("the sign-in was not renewed, as {vault} cannot be written")
        })?;
        memory.unsaved = None;
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", refresh.expose()),
        ];
        let tokens = self
            .client()?
            .tokens(&form)
            .map_err(|error| self.failure(error))?;
        if let Some(successor) = tokens.refresh.as_ref().filter(|new| **new != refresh)
            && let Err(error) = vault.write(&entry, successor)
        {
            memory.unsaved = Some((refresh, successor.clone()));
            return Err(error.context(format!(
                "the renewed sign-in could not be saved in {vault}. Unless that is mended while whyspam runs, you will have to sign in again"
            )));
        }
        memory.hold(&tokens);
        Ok(tokens.access)
    }

    fn failure(&self, error: Error) -> Error {
        match error
            .downcast_ref::<Denied>()
            .map(|denied| denied.code.as_str())
        {
            Some("invalid_grant" | "interaction_required") => {
                // So that no process offers it again.
                let _ = self.vault.remove(&self.token_entry());
                self.sign_in_needed(format!("the sign-in has ended or was revoked: {error}"))
                    .into()
            }
            Some("invalid_client" | "unauthorized_client") => self
                .sign_in_needed(format!("the client id or its secret is not valid: {error}"))
                .into(),
            _ => error.context("cannot renew the sign-in just now"),
        }
    }

    fn sign_in_needed(&self, cause: String) -> SignInNeeded {
        SignInNeeded {
            cause,
            account: self.keeping.account.clone(),
        }
    }

    fn token_entry(&self) -> String {
        format!("oauth-token:{}", self.owner)
    }

    fn secret_entry(&self) -> String {
        format!("oauth-client-secret:{}", self.owner)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        (self.keeping.memory.lock()).unwrap_or_else(PoisonError::into_inner)
    }

    fn lock(&self) -> Result<FileLock> {
        let name = format!("oauth-{:016x}", xxh3_64(self.owner.as_bytes()));
        FileLock::take(&self.keeping.locks, &name, "renewing the sign-in")
    }
}

#[test]
fn a_client_secret_is_kept_and_sent_and_no_error_quotes_it() {
    use std::io::{Read, Write};
    let (folder, listener) = (
        tempfile::tempdir().unwrap(),
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let mut settings: OAuth = toml::from_str(&format!(
        "client_id = 'a'\nscope = 'mail'\nauthorization_endpoint = '{endpoint}'\ntoken_endpoint = '{endpoint}'"
    )).unwrap();
    settings.attach(folder.path(), "home");
    let (vault, patience) = (
        Vault::File(folder.path().join("secrets.json")),
        Duration::from_secs(20),
    );
    let mut grant = Grant::new(&settings, &[], vault, "ada".into(), patience).unwrap();
    grant.issuer.needs_client_secret = true;
    let secret = |text: &str| Secret::new(text.into());
    let client = Client {
        secret: Some(secret("swordfish")),
        ..grant.client().unwrap()
    };
    let tokens = Tokens {
        access: secret("first"),
        life: patience,
        refresh: Some(secret("hunter2")),
    };
    grant.keep(&client, &tokens).unwrap();
    assert_eq!(grant.access_token(None).unwrap(), tokens.access);

    // An issuer that quotes the form.
    std::thread::spawn(move || {
        let (mut stream, mut request) = (listener.accept().unwrap().0, Vec::new());
        while !request.ends_with(b"swordfish") {
            let mut byte = [0];
            stream.read_exact(&mut byte).unwrap();
            request.extend(byte);
        }
        let request = String::from_utf8(request).unwrap();
        let body = serde_json::json!({"error": "invalid_client", "error_description": request.lines().last()});
        write!(stream, "HTTP/1.1 401 No\r\nConnection: close\r\n\r\n{body}").unwrap();
    });
    let error = grant.access_token(Some(&tokens.access)).unwrap_err();
    let said = format!("{error:#} {grant:?}");
    assert!(error.is::<SignInNeeded>(), "{said}");
    assert!(
        said.contains("refresh_token=***&client_id=a&client_secret=***"),
        "{said}"
    );
    assert!(
        !said.contains("hunter2") && !said.contains("swordfish"),
        "{said}"
    );
    assert_eq!(
        grant.vault.read(&grant.token_entry()).unwrap(),
        tokens.refresh
    );
}
