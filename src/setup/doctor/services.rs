//! What scoring asks of others: clamd, the resolver and the DNS lists.

use super::Checklist;
use crate::{dns::ListHealth, engine::clamd::Clamd, score::Profile, workspace::Workspace};

pub fn clamd(workspace: &Workspace, report: &mut Checklist) {
    let Some(address) = &workspace.config.clamd else {
        return;
    };
    report.begin("Virus scanner");
    match Clamd::new(address).scan(b"Subject: test\r\n\r\nA test.\r\n") {
        Ok(_) => report.ok("clamd", format!("{address} scans mail")),
        Err(reason) => report.fail(
            "clamd",
            reason,
            "Start it, or correct `clamd` in the config.",
        ),
    }
}

pub fn dns(workspace: &Workspace, profile: Option<&Profile>, report: &mut Checklist) {
    report.begin("DNS");
    let fix = "Correct [dns] in the config.";
    let Some(resolver) = report.require("resolver", workspace.resolver(), fix) else {
        return;
    };
    if !resolver.is_enabled() {
        return report.ok("resolver", "look-ups are off, so none was tried");
    }
    let questions = profile.map(Profile::dns_questions).unwrap_or_default();
    let lists = match resolver.health(&questions) {
        Ok(lists) => lists,
        Err(reason) => {
            let fix = "Check your network, or name a resolver with `servers` under [dns].";
            return report.fail("resolver", reason, fix);
        }
    };
    report.ok("resolver", "it answers");
    for (name, health) in lists {
        match health {
            ListHealth::Working => report.ok(&name, "its test points answer as they should"),
            ListHealth::NotAsked(reason) => report.ok(&name, format!("not asked: {reason}")),
            ListHealth::Failing(reason) => {
                let fix = format!(
                    "Name a resolver of your own with `servers` under [dns], or set {name} = \"off\" under [dns.zones]."
                );
                report.fail(&name, reason, &fix);
            }
        }
    }
}
