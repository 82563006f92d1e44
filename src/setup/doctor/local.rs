//! What lies on this computer: the config, the user's own files and the store.

use super::{Checklist, Scope};
use crate::{
    config::Home,
    explain::Catalog,
    learn::{History, Knowledge},
    score::Profile,
    spamassassin::Conditions,
    text,
    workspace::{
        Workspace,
        relays::{self, Answer},
    },
};
use std::collections::BTreeMap;

const MEND: &str = "Correct the file, or move it away to use what is built in.";

pub fn config(home: Home, checklist: &mut Checklist) -> Option<Workspace> {
    let path = home.config_file();
    let fix = "Correct it and run this again: the other checks depend on the config.";
    let workspace = checklist.require("config", Workspace::open(home), fix)?;
    let config = &workspace.config;
    if config.accounts.is_empty() {
        let detail = format!("{} names no account", path.display());
        checklist.warn(
            "config",
            detail,
            "`whyspam setup` adds one. Files of mail need none.",
        );
    } else {
        let fix = "Correct default_account.";
        if checklist
            .require("config", config.account(None), fix)
            .is_some()
        {
            let accounts = text::count(config.accounts.len(), "account");
            checklist.ok("config", format!("{}, with {accounts}", path.display()));
        }
    }
    Some(workspace)
}

/// Returns the profile in use, if it loads.
pub fn user_files(
    workspace: &Workspace,
    scope: &Scope,
    checklist: &mut Checklist,
) -> Option<Profile> {
    let (assets, config) = (&workspace.assets, &workspace.config);
    let name = scope
        .profile
        .or(config.profile.as_deref())
        .unwrap_or("default");
    let conditions = Conditions {
        online: config.dns.enabled,
        trained: false,
    };
    let load = |name: &str| Profile::load(name, assets, &workspace.installed, conditions);
    let profile = checklist.require("rules", load(name), MEND);
    if let Some(profile) = &profile {
        let rules = text::count(profile.rules().count(), "rule");
        checklist.ok("rules", format!("{rules} in the profile {name}"));
        let bands: Vec<_> = profile
            .bands
            .iter()
            .map(|band| band.name.as_str())
            .collect();
        let mut accounts = config.accounts.values().map(Some).chain([None]);
        let checked = accounts
            .try_for_each(|account| config.check_bands(&config.delivery_rules(account), &bands));
        checklist.require("delivery", checked, "Correct the rule's `band`.");
        let is_own = |other: &String| {
            let source = assets.get("profiles", other);
            other != name && !source.is_ok_and(|source| source.is_built_in())
        };
        for other in assets.names("profiles").into_iter().filter(is_own) {
            checklist.require("rules", load(&other), MEND);
        }
    }
    checklist.require(
        "catalogue",
        Catalog::new(assets, workspace.installed.clone()),
        MEND,
    );
    if checklist
        .require("screen", (scope.load_theme_and_keys)(workspace), MEND)
        .is_some()
    {
        checklist.ok("screen", "the themes and keys load");
    }
    profile
}

#[cfg(unix)]
pub fn permissions(workspace: &Workspace, checklist: &mut Checklist) {
    use std::{os::unix::fs::PermissionsExt, path::Path};

    let allows = |path: &Path, bits: u32| {
        (path.metadata()).is_ok_and(|metadata| metadata.permissions().mode() & bits != 0)
    };
    let home = &workspace.home;
    let commands = "so they could make whyspam run their commands";
    let risks = [
        (home.config.clone(), 0o022, "write to", commands, "go-w"),
        (home.config_file(), 0o022, "write to", commands, "go-w"),
        (
            home.data.join(crate::store::FILE_NAME),
            0o066,
            "open",
            "which tells who writes to you and about what",
            "go-rw",
        ),
    ];
    let mut is_private = true;
    for (path, bits, verb, harm, mode) in risks {
        if allows(&path, bits) && path.parent().is_none_or(|folder| allows(folder, 0o011)) {
            is_private = false;
            let path = path.display();
            let detail = format!("other users can {verb} {path}, {harm}");
            checklist.warn("permissions", detail, &format!("chmod {mode} '{path}'"));
        }
    }
    if is_private {
        checklist.ok(
            "permissions",
            "other users cannot change the config or open the store",
        );
    }
}

pub fn store(workspace: &Workspace, checklist: &mut Checklist) {
    checklist.begin("Data");
    let model = workspace.store().and_then(|store| {
        store.verify()?;
        Ok((store.model()?, relays::known(&store)?))
    });
    let fix = "Check that the folder is yours and the disk has room. Moving a damaged file away starts afresh, without your sender lists, lessons and undo history.";
    let Some((model, relays)) = checklist.require("store", model, fix) else {
        return;
    };
    checklist.ok(
        "store",
        format!("sound, in {}", workspace.home.data.display()),
    );
    let spam = model.labels.iter().filter(|(_, label)| label.spam).count();
    let learnt = format!("{} wanted and {spam} spam", model.labels.len() - spam);
    if !Knowledge::new(model, History::default(), &[], None).is_trained() {
        let detail = format!("the filter has learnt {learnt}, too few to rely on alone");
        checklist.warn("learning", detail, "Run `whyspam learn --from-mailbox`.");
    } else {
        checklist.ok("learning", format!("the filter has learnt {learnt}"));
    }
    for (ip, relay) in relays {
        match relay.answer {
            Answer::Accepted => checklist.ok("relay", format!("whyspam looks past {ip}")),
            Answer::Declined => checklist.ok("relay", format!("you declined to look past {ip}")),
            Answer::Unasked => checklist.warn(
                "relay",
                relay.evidence.unwrap_or_default(),
                &format!("If it is your own forwarder, run `whyspam relay add {ip}`; if not, `whyspam relay remove {ip}`."),
            ),
        }
    }
}

pub fn spamassassin(workspace: &Workspace, checklist: &mut Checklist) {
    checklist.begin("SpamAssassin");
    let rules = match workspace.installed.rules() {
        Ok(rules) => rules,
        Err(error) if workspace.config.spamassassin.rules.is_some() => {
            return checklist.fail("installed", error, "Correct `rules` under [spamassassin].");
        }
        Err(error) => return checklist.ok("installed", format!("optional: {error:#}")),
    };
    let paths: Vec<_> = rules
        .paths
        .iter()
        .map(|path| path.to_string_lossy())
        .collect();
    let (all, unusable) = (rules.all.len(), rules.unusable());
    checklist.ok(
        "installed",
        format!("{} in {}", text::count(all, "rule"), text::join(&paths)),
    );
    checklist.ok("can be run", all - unusable.len());
    let mut reasons = BTreeMap::<_, usize>::new();
    for reason in unusable {
        *reasons.entry(reason).or_default() += 1;
    }
    for (reason, count) in reasons {
        checklist.ok("not checked", format!("{count}: {reason}"));
    }
}
