//! `setup`: from an address to an account that is saved, has been learnt from, and is on the screen.

mod found;
mod questions;
mod sign_in;
mod vault;

pub use questions::read_address;

use super::{Context, args::SetupArguments, ask, learn, output, relay, screen};
use crate::{engine::Reader, session::Session, setup::discover::Address, workspace::Workspace};
use anyhow::{Result, ensure};

pub fn run(context: Context, arguments: SetupArguments) -> Result<()> {
    match (arguments.address, &context.options.account) {
        (Some(address), _) if arguments.dry_run => found::print(&context, &address),
        (None, Some(name)) => match context.workspace.config.account(Some(name))? {
            (_, account) if account.oauth.is_some() => sign_in::again(account),
            _ => vault::store_password(&context),
        },
        (address, account) => {
            ensure!(
                account.is_none(),
                "give either an address, to add an account, or --account, to store its password"
            );
            add_account(context, address)
        }
    }
}

pub fn add_account(context: Context, address: Option<Address>) -> Result<()> {
    let (home, mut options) = (context.workspace.home.clone(), context.options.clone());
    ensure!(
        ask::is_possible(),
        "set-up needs a terminal. Without one, write {} by hand; `whyspam setup ADDRESS --dry-run` finds the server",
        home.config_file().display()
    );
    let (name, password) = questions::ask_and_save(&context, address)?;
    let workspace = Workspace::open(home)?.offline_if(options.offline);
    let (_, account) = workspace.config.account(Some(&name))?;
    let mut session = Session::for_account(&workspace, account, password)?;
    session.throttle.listen(output::show_pause);
    options.account = Some(name);
    let context = Context { workspace, options };
    ask::explain(
        "\nDownloading recent mail from your inbox, archive, Sent and Junk, to learn what you want and what is spam. It stays on this computer. Ctrl-C stops this and keeps the account.",
    );
    match learn::from_mailbox(&context, &mut session) {
        Ok(learnt) => relay::offer(&context.workspace, &learnt.survey)?,
        Err(error) => {
            ask::explain(format!(
                "That stopped early: {error:#}. `whyspam learn --from-mailbox` tries again."
            ));
            ask::line("Press Enter to go on", "")?;
        }
    }
    session.reader = Reader::new(&context.workspace)?;
    match screen::can_show_screen(&context) {
        true => screen::show(context, session),
        false => Ok(()),
    }
}
