//! The commands that open the screen.

use super::{
    Context,
    args::{Messages, Options},
    ask, read, setup,
};
use crate::{config::Home, mailbox::Maildir, session::Session, tui, workspace::Workspace};
use anyhow::{Result, ensure};
use std::{
    io::{IsTerminal, stdout},
    path::PathBuf,
};

pub fn can_show_screen(context: &Context) -> bool {
    stdout().is_terminal() && !context.options.json
}

pub fn show(context: Context, session: Session) -> Result<()> {
    let engine = context.engine()?;
    let theme_and_keys = tui::ThemeAndKeys::load(&context.workspace)?;
    tui::run(theme_and_keys, context.workspace, engine, session)
}

fn scan_junk(context: &Context) -> Result<()> {
    let junk = Messages {
        folder: Some("junk".into()),
        ..Messages::default()
    };
    read::scan(context, &junk)
}

/// `whyspam` alone.
pub fn start(context: Context) -> Result<()> {
    if !context.workspace.config.accounts.is_empty() {
        return if can_show_screen(&context) {
            context.session().and_then(|session| show(context, session))
        } else {
            scan_junk(&context)
        };
    }
    ensure!(
        ask::is_possible() && can_show_screen(&context),
        "no account is set up. Run whyspam in a terminal to add one, or try `whyspam demo` or `whyspam explain FILE`"
    );
    ask::tell("Welcome to whyspam. Set up your account, or try the demo on invented mail.\n");
    match ask::line("Your mail address (Enter for the demo)", "")?.as_str() {
        "" => demo(context.options),
        answer => setup::add_account(context, Some(setup::read_address(answer)?)),
    }
}

pub fn demo(options: Options) -> Result<()> {
    let (workspace, _folder) = crate::setup::demo::workspace()?;
    let context = Context {
        workspace: workspace.offline_if(options.offline),
        options: Options {
            account: None,
            ..options
        },
    };
    if !can_show_screen(&context) {
        return scan_junk(&context);
    }
    // The user's own theme and keys apply; nothing else of theirs is touched.
    let theme_and_keys = tui::ThemeAndKeys::load(&Workspace::open(Home::find()?)?)?;
    let (engine, mut session) = (context.engine()?, context.session()?);
    crate::setup::demo::add_earlier_visit(&mut session)?;
    tui::run(theme_and_keys, context.workspace, engine, session)
}

pub fn open(mut context: Context, paths: &[PathBuf]) -> Result<()> {
    if !can_show_screen(&context) {
        return read::scan(&context, &Messages::at(paths.to_vec()));
    }
    for path in paths {
        ensure!(
            path.exists() || path.as_os_str() == "-",
            "cannot open {}: there is no such file or folder",
            path.display()
        );
    }
    // Reports on these files come from the account that was named.
    let config = &mut context.workspace.config;
    config.default_account = context
        .options
        .account
        .clone()
        .or(config.default_account.take());
    let session = match paths {
        [folder] if Maildir::is_maildir(folder) => {
            Session::for_maildir(&context.workspace, folder)?
        }
        _ => Session::for_files(paths)?,
    };
    show(context, session)
}
