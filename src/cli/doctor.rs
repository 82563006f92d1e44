//! `doctor`.

use super::{
    args::Options,
    ask,
    output::{self, Printer},
};
use crate::{
    config::Home,
    explain::page::{Line, Tone},
    setup::doctor::{self, Checklist, Finding, Scope, Status},
    text, tui,
};
use anyhow::{Result, ensure};

const STATUS_WIDTH: usize = 11;
const DETAIL_COLUMN: usize = 25;

pub fn run(options: &Options) -> Result<()> {
    let (printer, mut section, mut failures) = (Printer::new(), String::new(), 0);
    let mut written = Ok(());
    let mut show = |finding: Finding| {
        failures += usize::from(finding.status == Status::Failed);
        if written.is_ok() {
            written = match options.json {
                true => output::json(&finding),
                false => output::write(lines(&finding, finding.section != section, printer)),
            };
        }
        section = finding.section;
    };
    examine(options, &mut Checklist::new(&mut show))?;
    ensure!(failures == 0, "{} failed", text::count(failures, "check"));
    written
}

fn examine(options: &Options, checklist: &mut Checklist) -> Result<()> {
    let scope = Scope {
        profile: options.profile.as_deref(),
        offline: options.offline,
        load_theme_and_keys: |workspace| tui::ThemeAndKeys::load(workspace).map(drop),
    };
    let Some(workspace) = doctor::examine(Home::find()?, &scope, checklist) else {
        return Ok(());
    };
    let names = match &options.account {
        Some(name) => vec![name.as_str()],
        None => workspace.config.account_names().collect(),
    };
    for name in names {
        let (name, account) = workspace.config.account(Some(name))?;
        doctor::examine_account(
            &workspace,
            name,
            account,
            ask::password(account)?,
            checklist,
        );
    }
    Ok(())
}

fn lines(finding: &Finding, opens_section: bool, printer: Printer) -> String {
    let (tone, status) = match finding.status {
        Status::Ok => (Tone::Wanted, "  ok"),
        Status::Warning => (Tone::Unsure, "  warning"),
        Status::Failed => (Tone::Error, "  failed"),
    };
    let heading = opens_section.then(|| Line::new(Tone::Strong, &finding.section));
    let found = Line::new(tone, status)
        .padded(STATUS_WIDTH)
        .and(Tone::Plain, format!("{} ", finding.check))
        .padded(DETAIL_COLUMN)
        .and(Tone::Plain, &finding.detail);
    let fix = (finding.fix.as_ref())
        .map(|fix| Line::default().padded(DETAIL_COLUMN).and(Tone::Accent, fix));
    let wrap = |line: Line| match printer.columns {
        Some(_) => line.wrap(printer.prose_width(), DETAIL_COLUMN),
        None => vec![line],
    };
    let lines = [heading, Some(found), fix]
        .into_iter()
        .flatten()
        .flat_map(wrap);
    lines.map(|line| printer.line(&line)).collect()
}
