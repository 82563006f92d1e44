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

impl Context {
    fn can_show_screen(&self) -> bool {
        stdout().is_terminal() && !self.options.json
    }

    fn show(self, session: Session) -> Result<()> {
        let engine = self.engine()?;
        tui::run(
            tui::ThemeAndKeys::load(&self.workspace)?,
            self.workspace,
            engine,
            session,
        )
    }

    fn scan_junk(&self) -> Result<()> {
        read::scan(
            self,
            &Messages {
                paths: Vec::new(),
                folder: Some("junk".into()),
                uid: Vec::new(),
            },
        )
    }
}

/// `whyspam` alone.
pub fn start(context: Context) -> Result<()> {
    if !context.workspace.config.accounts.is_empty() {
        return if context.can_show_screen() {
            context.session().and_then(|session| context.show(session))
        } else {
            context.scan_junk()
        };
    }
    ensure!(
        ask::is_possible() && context.can_show_screen(),
        "no account is set up. Run whyspam in a terminal to add one, or try `whyspam demo` or `whyspam explain FILE`"
    );
    ask::tell(
        "Welcome to whyspam. No account is set up yet.\n\n  1  Try the demo, on invented mail\n  2  Set up an account\n",
    );
    if !ask::line("Your choice", "1")?.starts_with(['2', 's', 'S']) {
        return demo(context.options);
    }
    let (workspace, session) = setup::run(&context)?;
    Context {
        workspace,
        ..context
    }
    .show(session)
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
    if !context.can_show_screen() {
        return context.scan_junk();
    }
    // The user's own theme and keys apply; nothing else of theirs is touched.
    let theme_and_keys = tui::ThemeAndKeys::load(&Workspace::open(Home::find()?)?)?;
    tui::run(
        theme_and_keys,
        context.workspace.clone(),
        context.engine()?,
        context.session()?,
    )
}

pub fn open(mut context: Context, paths: &[PathBuf]) -> Result<()> {
    if !context.can_show_screen() {
        return read::scan(
            &context,
            &Messages {
                paths: paths.to_vec(),
                folder: None,
                uid: Vec::new(),
            },
        );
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
    context.show(session)
}
