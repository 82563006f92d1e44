//! Opens one user's config, data files and store, and saves their corrections.

pub mod corrections;
pub mod relays;

use crate::{
    assets::{Assets, DataFile},
    cache::database::AnswerCache,
    config::{Config, Home},
    dns::Resolver,
    net::Secret,
    spamassassin::Installed,
    store::Store,
};
use anyhow::{Context, Result};
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub struct Workspace {
    pub home: Home,
    pub config: Config,
    pub assets: Assets,
    pub installed: Arc<Installed>,
    resolver: Arc<OnceLock<Arc<Resolver>>>,
}

impl Workspace {
    pub fn open(home: Home) -> Result<Self> {
        let config = Config::load(&home)?;
        let rules = config
            .spamassassin
            .rules
            .as_ref()
            .map(|paths| paths.iter().map(|path| home.resolve(path)).collect());
        Ok(Self {
            config,
            installed: Installed::at(rules).into(),
            assets: Assets::with_overrides(&home.config),
            home,
            resolver: Arc::default(),
        })
    }

    /// Applies `--offline`.
    pub fn offline_if(mut self, offline: bool) -> Self {
        self.config.dns.enabled &= !offline;
        self
    }

    pub fn store(&self) -> Result<Store> {
        Store::open(&self.home.data)
    }

    /// One for the run, so that answers, refusals and allowances outlive a change of profile.
    pub fn resolver(&self) -> Result<Arc<Resolver>> {
        if let Some(resolver) = self.resolver.get() {
            return Ok(resolver.clone());
        }
        let settings = &self.config.dns;
        let path = settings
            .records_file
            .as_ref()
            .map(|path| self.home.resolve(path));
        let read = |path: std::path::PathBuf| {
            DataFile::read(&path)?
                .with_context(|| format!("the records_file {} does not exist", path.display()))
        };
        let command = settings
            .spamhaus_key_command
            .as_ref()
            .filter(|_| settings.enabled);
        let key = command
            .map(|command| Secret::from_command("spamhaus_key_command", command))
            .transpose()?;
        let mut resolver = Resolver::new(
            settings,
            key.as_ref().map(Secret::expose),
            path.map(read).transpose()?.as_ref(),
            &self.assets,
        )?;
        if let max_bytes @ 1.. = self.config.cache.max_bytes() {
            resolver = resolver.keeping_answers_in(AnswerCache::new(&self.home.cache, max_bytes));
        }
        Ok(self.resolver.get_or_init(|| resolver.into()).clone())
    }

    /// For reading only: explaining a file should leave nothing behind on a machine that has no store.
    pub fn existing_store(&self) -> Result<Option<Store>> {
        Store::exists(&self.home.data)
            .then(|| self.store())
            .transpose()
    }
}
