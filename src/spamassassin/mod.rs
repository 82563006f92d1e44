//! Runs the SpamAssassin rules that are installed on this machine, without Perl. None of them ships with whyspam.

mod colours;
mod config;
mod evals;
mod html;
mod perl;
mod possessive;
mod prefilter;
mod rebuilt;
mod regex;
mod relays;
mod rule;
mod run;
mod settings;
#[cfg(test)]
pub mod tests;
mod view;

pub use rule::{Conditions, Rules};
pub use run::{Run, Unfolded};

use anyhow::{Result, anyhow};
use std::{
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

/// The first of each that exists is read: what `sa-update` keeps, or else the packaged rules; then the site's settings.
const UPDATES: [&str; 3] = [
    "/var/lib/spamassassin",
    "/var/db/spamassassin",
    "/opt/homebrew/var/lib/spamassassin",
];
const PACKAGED: [&str; 3] = [
    "/usr/share/spamassassin",
    "/usr/local/share/spamassassin",
    "/opt/homebrew/share/spamassassin",
];
const SITE: [&str; 4] = [
    "/etc/spamassassin",
    "/etc/mail/spamassassin",
    "/usr/local/etc/mail/spamassassin",
    "/opt/homebrew/etc/mail/spamassassin",
];

/// The rule files, read when they are first needed and not before.
#[derive(Default)]
pub struct Installed {
    /// Files and folders in place of the usual ones.
    paths: Option<Vec<PathBuf>>,
    rules: OnceLock<Result<Arc<Rules>, String>>,
    started: OnceLock<()>,
}

impl Installed {
    pub fn at(paths: Option<Vec<PathBuf>>) -> Self {
        Self {
            paths,
            ..Self::default()
        }
    }

    pub fn rules(&self) -> Result<&Arc<Rules>> {
        let load = || {
            Rules::load(&self.paths.clone().unwrap_or_else(usual_places))
                .map(Arc::new)
                .map_err(|error| format!("{error:#}"))
        };
        self.rules
            .get_or_init(load)
            .as_ref()
            .map_err(|error| anyhow!("{error}"))
    }

    pub fn load_in_background(self: &Arc<Self>) {
        let installed = self.clone();
        self.started
            .get_or_init(|| drop(std::thread::spawn(move || installed.rules().is_ok())));
    }

    /// Never waits.
    pub fn rules_if_loaded(&self) -> Option<&Arc<Rules>> {
        self.rules.get()?.as_ref().ok()
    }
}

fn usual_places() -> Vec<PathBuf> {
    let has_rules = |folder: &PathBuf| !config::files_in(folder, "cf").is_empty();
    let versions = UPDATES
        .iter()
        .filter_map(|folder| Path::new(folder).read_dir().ok())
        .flatten()
        .flatten();
    let updated = versions
        .map(|version| version.path())
        .filter(has_rules)
        .max();
    let rules = updated.or_else(|| PACKAGED.iter().map(PathBuf::from).find(has_rules));
    let site = SITE
        .iter()
        .map(PathBuf::from)
        .find(|folder| rules.is_some() && folder.is_dir());
    rules.into_iter().chain(site).collect()
}
