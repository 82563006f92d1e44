//! One user's config, data files and store.

pub mod corrections;

use crate::{
    assets::Assets,
    cache::database::Cache,
    config::{Config, Home},
    dns::Resolver,
    spamassassin::Installed,
    store::Store,
};
use anyhow::Result;

use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub struct Workspace {
    pub home: Home,
    pub config: Config,
    pub assets: Assets,
    pub installed: Arc<Installed>,
    pub resolver: Arc<OnceLock<Arc<Resolver>>>,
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

    pub fn cache(&self) -> Cache {
        Cache::new(
            &self.home.cache,
            self.config.cache.max_mb.saturating_mul(1_000_000),
        )
    }

    /// For reading only: explaining a file should leave nothing behind on a machine that has no store.
    pub fn existing_store(&self) -> Result<Option<Store>> {
        Store::exists(&self.home.data)
            .then(|| self.store())
            .transpose()
    }
}
