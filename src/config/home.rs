//! Where the config, the data and the cache live.

use crate::assets::DataFile;
use anyhow::{Context, Result};
use std::path::{Path, PathBuf};
use toml_edit::DocumentMut;

#[derive(Debug, Clone)]
pub struct Home {
    pub config: PathBuf,
    pub data: PathBuf,
    pub cache: PathBuf,
}

impl Home {
    pub fn find() -> Result<Self> {
        if let Some(folder) = std::env::var_os("WHYSPAM_HOME").filter(|folder| !folder.is_empty()) {
            return Ok(Self::at(folder.as_ref()));
        }
        let folders = directories::ProjectDirs::from("", "", "whyspam")
            .context("cannot find your home folder. Set WHYSPAM_HOME")?;
        Ok(Self {
            config: folders.config_dir().into(),
            data: folders.data_dir().into(),
            cache: folders.cache_dir().into(),
        })
    }

    pub fn at(folder: &Path) -> Self {
        Self {
            config: folder.into(),
            data: folder.into(),
            cache: folder.into(),
        }
    }

    pub fn config_file(&self) -> PathBuf {
        self.config.join("config.toml")
    }

    /// A path from the config: `~` is the user's home, and a relative one starts beside the config.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        match (path.strip_prefix("~"), directories::BaseDirs::new()) {
            (Ok(rest), Some(user)) => user.home_dir().join(rest),
            _ => self.config.join(path),
        }
    }

    /// Changes a TOML file beside the config, keeping its comments. The file is private and never half written.
    pub fn edit(
        &self,
        name: &str,
        change: impl FnOnce(&mut DocumentMut) -> Result<()>,
    ) -> Result<PathBuf> {
        let _lock = self.lock_settings()?;
        let path = self.config.join(name);
        // A config kept under version control is often a link, which must stay one.
        let path = path.canonicalize().unwrap_or(path);
        let old = DataFile::read(&path)?
            .map(|source| source.text)
            .unwrap_or_default();
        let mut document = old
            .parse()
            .ok()
            .with_context(|| format!("{} is not valid TOML. Mend it first", path.display()))?;
        change(&mut document)?;
        crate::private::replace_file(&path, document.to_string().as_bytes())?;
        Ok(path)
    }

    /// The table at a path of keys, made where it is missing.
    pub fn table<'d>(
        document: &'d mut DocumentMut,
        keys: &[&str],
    ) -> Result<&'d mut dyn toml_edit::TableLike> {
        let mut table: &mut dyn toml_edit::TableLike = document.as_table_mut();
        for key in keys {
            let mut fresh = toml_edit::Table::new();
            fresh.set_implicit(true);
            table = table
                .entry(key)
                .or_insert(fresh.into())
                .as_table_like_mut()
                .with_context(|| format!("`{key}` is not a table"))?;
        }
        Ok(table)
    }
}
