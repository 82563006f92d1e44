//! Checking that everything whyspam relies on works. It changes no mail and sends none.
//!
//! A section is a function that takes the `Workspace` and a [`Checklist`]; [`examine`] lists them.

mod account;
mod local;
mod services;
mod sieve;

use crate::{config::Home, workspace::Workspace};
use anyhow::Result;
use serde::Serialize;
use std::fmt::Display;

pub use account::examine as examine_account;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ok,
    Warning,
    Failed,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub section: String,
    pub check: String,
    pub status: Status,
    pub detail: String,
    pub fix: Option<String>,
}

/// Hands on each finding as it is made, since a dead server keeps the next one waiting.
pub struct Checklist<'s> {
    section: String,
    show: &'s mut dyn FnMut(Finding),
}

impl<'s> Checklist<'s> {
    pub fn new(show: &'s mut dyn FnMut(Finding)) -> Self {
        Self {
            section: String::new(),
            show,
        }
    }

    fn begin(&mut self, section: impl Into<String>) {
        self.section = section.into();
    }

    fn add(&mut self, check: &str, status: Status, detail: impl Display, fix: Option<&str>) {
        (self.show)(Finding {
            section: self.section.clone(),
            check: check.into(),
            status,
            detail: format!("{detail:#}"),
            fix: fix.map(Into::into),
        });
    }

    fn ok(&mut self, check: &str, detail: impl Display) {
        self.add(check, Status::Ok, detail, None);
    }

    fn warn(&mut self, check: &str, detail: impl Display, fix: &str) {
        self.add(check, Status::Warning, detail, Some(fix));
    }

    fn fail(&mut self, check: &str, detail: impl Display, fix: &str) {
        self.add(check, Status::Failed, detail, Some(fix));
    }

    /// Reports an error as a failure, and leaves it to the caller to report success.
    fn require<T>(&mut self, check: &str, result: Result<T>, fix: &str) -> Option<T> {
        result.map_err(|error| self.fail(check, error, fix)).ok()
    }
}

pub struct Scope<'a> {
    pub profile: Option<&'a str>,
    pub offline: bool,
    /// Loads the themes and keys, which only the screen knows how to do.
    pub load_theme_and_keys: fn(&Workspace) -> Result<()>,
}

/// Everything but the accounts. `None` if the config is broken, as the rest depends on it.
pub fn examine(home: Home, scope: &Scope, checklist: &mut Checklist) -> Option<Workspace> {
    checklist.begin("Settings");
    let workspace = local::config(home, checklist)?.offline_if(scope.offline);
    let profile = local::user_files(&workspace, scope, checklist);
    #[cfg(unix)]
    local::permissions(&workspace, checklist);
    local::store(&workspace, checklist);
    local::spamassassin(&workspace, checklist);
    services::clamd(&workspace, checklist);
    services::dns(&workspace, profile.as_ref(), checklist);
    Some(workspace)
}
