//! A fingerprint of everything, besides the message, that a score depends on.

use crate::{
    score::{Profile, USER_RULES},
    spamassassin::Conditions,
    workspace::{Workspace, corrections},
};
use std::{hash::Hash, path::Path, sync::LazyLock, time::SystemTime};
use xxhash_rust::xxh3::Xxh3;

const USER_DATA: [&str; 7] = [
    USER_RULES, "rules", "profiles", "lists", "models", "dns", "catalog",
];
const MAX_DEPTH: usize = 3;

/// The executable stands for the code and the built-in data, which a version number alone does not.
static PROGRAM: LazyLock<Option<(std::path::PathBuf, u64, SystemTime)>> = LazyLock::new(|| {
    let path = std::env::current_exe().ok()?;
    let file = path.metadata().ok()?;
    Some((path, file.len(), file.modified().ok()?))
});

/// Taken just before an engine loads the same things, and kept with it, so later edits do not count.
#[derive(Clone, Copy, Hash)]
pub struct ScoreCacheKey {
    settings: u64,
    learnt: u64,
}

pub fn digest(value: impl Hash) -> u64 {
    let mut hasher = Xxh3::new();
    value.hash(&mut hasher);
    hasher.digest()
}

impl ScoreCacheKey {
    /// `None` if no score is to be stored: there is nowhere to, or a virus scanner has a say in it.
    pub fn of(workspace: &Workspace) -> Option<Self> {
        let config = &workspace.config;
        let has_server = config
            .accounts
            .values()
            .any(|account| account.maildir.is_none());
        if !has_server || config.cache.max_mb == 0 || config.clamd.is_some() {
            return None;
        }
        let trust = corrections::remembered_trust(&workspace.store().ok()?).ok()?;
        let settings = digest((
            (env!("CARGO_PKG_VERSION"), PROGRAM.as_ref()?),
            (
                config.source.as_ref().map(|source| &source.text),
                config.dns.enabled,
            ),
            USER_DATA.map(|name| contents(&workspace.home.config.join(name), MAX_DEPTH)),
            (trust.networks, trust.outside),
        ));
        Self {
            settings,
            learnt: 0,
        }
        .relearnt(workspace)
    }

    /// With the lessons, sent mail and allow and block lists as they are now.
    pub fn relearnt(self, workspace: &Workspace) -> Option<Self> {
        let learnt = workspace.store().ok()?.learnt_digest().ok()?;
        Some(Self { learnt, ..self })
    }

    pub fn under(
        self,
        workspace: &Workspace,
        profile: &Profile,
        conditions: Conditions,
    ) -> Option<Self> {
        let installed = match profile.runs_installed_rules() {
            true => Some((workspace.installed.rules().ok()?.digest, conditions.trained)),
            false => None,
        };
        let settings = digest((self.settings, &profile.name, installed));
        Some(Self { settings, ..self })
    }
}

/// A digest of a file, or of the names and contents of what a folder holds.
fn contents(path: &Path, depth: usize) -> u64 {
    if path.is_file() {
        return digest(std::fs::read(path).ok());
    }
    let inside = path
        .read_dir()
        .into_iter()
        .filter(|_| depth > 0)
        .flatten()
        .flatten();
    inside.fold(0, |sum, entry| {
        sum ^ digest((entry.file_name(), contents(&entry.path(), depth - 1)))
    })
}
