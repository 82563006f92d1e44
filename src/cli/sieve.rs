//! `sieve`: the lists and header rules, for the server to apply.

use super::{Context, ask, output};
use crate::{
    config::Account,
    delivery::sieve::{self, Site, folders::ServerFolders},
    mailbox::Role,
};
use anyhow::Result;

#[derive(clap::Args)]
pub struct Arguments {
    /// The server's folder for spam [default: the account's, else Junk]
    #[arg(long, value_name = "FOLDER")]
    junk: Option<String>,
    /// The server's folder for deleted mail [default: the account's, else Trash]
    #[arg(long, value_name = "FOLDER")]
    trash: Option<String>,
    /// Which Authentication-Results header, from the top, holds your provider's DKIM, SPF and DMARC results
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    auth_results_index: u8,
    /// Believe only an Authentication-Results header that opens with this name, your provider's
    #[arg(long, value_name = "NAME")]
    authserv_id: Option<String>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Result<()> {
    let (config, name) = (
        &context.workspace.config,
        context.options.account.as_deref(),
    );
    let account = match name.is_none() && config.accounts.is_empty() {
        true => None,
        false => Some(config.account(name)?.1),
    };
    let store = context.workspace.existing_store()?;
    let senders = store.map_or(Ok(Vec::new()), |store| store.senders())?;
    let folders = folders_of(account);
    let site = Site {
        junk: &folders.for_role(Role::Junk, arguments.junk.as_deref(), "Junk"),
        trash: &folders.for_role(Role::Trash, arguments.trash.as_deref(), "Trash"),
        folders: &folders,
        results_index: arguments.auth_results_index,
        authserv_id: arguments.authserv_id.as_deref(),
    };
    let script = sieve::script(&senders, &config.delivery_rules(account), &site);
    match context.options.json {
        true => output::json(&serde_json::json!({"script": script})),
        false => output::write(script),
    }
}

/// A script is of use without the server too, so a failure is only a warning.
fn folders_of(account: Option<&Account>) -> ServerFolders {
    let read = account.map(|account| ServerFolders::read(account, ask::password(account)?));
    let (folders, doubt) = match read {
        Some(Ok(folders)) if !folders.is_prefix_unknown() => return folders,
        Some(Ok(folders)) => (folders, "the server lists only the inbox".into()),
        Some(Err(error)) => (ServerFolders::default(), format!("{error:#}")),
        None => (ServerFolders::default(), "no account is set up".into()),
    };
    output::warn(format!(
        "the script's folder names are unchecked: {}. If the server has names like INBOX.Spam, spell them out in \
         --junk, --trash and the rules.",
        doubt.trim_end_matches('.')
    ));
    folders
}
