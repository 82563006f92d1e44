//! What scoring asks of others: clamd, the resolver and the DNS lists.

use super::Checklist;
use crate::{dns::ListHealth, engine::clamd::Clamd, score::Profile, workspace::Workspace};

pub fn clamd(workspace: &Workspace, checklist: &mut Checklist) {
    let Some(address) = &workspace.config.clamd else {
        return;
    };
    checklist.begin("Virus scanner");
    match Clamd::new(address).scan(b"Subject: test\r\n\r\nA test.\r\n") {
        Ok(_) => checklist.ok("clamd", format!("{address} scans mail")),
        Err(reason) => checklist.fail(
            "clamd",
            reason,
            "Start it, or correct `clamd` in the config.",
        ),
    }
}

pub fn dns(workspace: &Workspace, profile: Option<&Profile>, checklist: &mut Checklist) {
    checklist.begin("DNS");
    let fix = "Correct [dns] in the config.";
    let Some(resolver) = checklist.require("resolver", workspace.resolver(), fix) else {
        return;
    };
    if !resolver.is_enabled() {
        return checklist.ok("resolver", "look-ups are off, so none was tried");
    }
    let questions = profile.map(Profile::dns_questions).unwrap_or_default();
    let lists = match resolver.health(&questions) {
        Ok(lists) => lists,
        Err(reason) => {
            let fix = "Check your network, or name a resolver with `servers` under [dns].";
            return checklist.fail("resolver", reason, fix);
        }
    };
    checklist.ok("resolver", "it answers");
    for (name, health) in lists {
        match health {
            ListHealth::Working => checklist.ok(&name, "its test points answer as they should"),
            ListHealth::NotAsked(reason) => checklist.ok(&name, format!("not asked: {reason}")),
            ListHealth::Failing(reason) => {
                let fix = format!(
                    "Name a resolver of your own with `servers` under [dns], or set {name} = \"off\" under [dns.zones]."
                );
                checklist.fail(&name, reason, &fix);
            }
        }
    }
}
