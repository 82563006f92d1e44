//! The Sieve script on an account's server.

use super::Checklist;
use crate::{
    config::Account,
    delivery::sieve::{
        Choices,
        install::{self, Installer, State},
    },
    net::Secret,
    workspace::Workspace,
};
use anyhow::Result;

const CHECK: &str = "Sieve";

/// Most servers have no ManageSieve, so it is tried only where it has been configured or used.
pub fn examine(
    workspace: &Workspace,
    account: &Account,
    typed: Option<Secret>,
    checklist: &mut Checklist,
) {
    // A store that cannot be read has a finding of its own.
    let store = workspace.existing_store().ok().flatten();
    let was_installed =
        store.is_some_and(|store| install::was_installed(&store, account).unwrap_or(false));
    if !was_installed && account.sieve.is_none() {
        return;
    }
    let look = || -> Result<_> {
        Installer::connect(workspace, account, typed)?.plan_install(Choices::default())
    };
    let fix = "`whyspam sieve --install` needs this put right; the rest of whyspam does not.";
    let Some((state, plan)) = checklist.require(CHECK, look(), fix) else {
        return;
    };
    let name = &plan.name;
    let fault = match state {
        State::Current => return checklist.ok(CHECK, format!("“{name}” is active and up to date")),
        State::Absent if !was_installed => {
            return checklist.ok(CHECK, "the login works; no script is installed");
        }
        State::Absent => "the installed script is gone from the server".into(),
        State::Inactive => format!("“{name}” is inactive, so the server does not apply your lists"),
        State::Orphaned(gone) => {
            format!("“{name}” runs your script “{gone}”, which has been deleted or renamed")
        }
        State::Stale => {
            format!("“{name}” is stale: the lists, rules or folders here differ from those in it")
        }
    };
    let fix = "Run `whyspam sieve --install`, or `--uninstall` to do without it.";
    checklist.warn(CHECK, fault, fix);
}
