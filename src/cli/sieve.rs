//! `sieve`: the lists and header rules, for the server to apply.

use super::{Context, args::SieveArguments, ask, output};
use crate::{
    config::Account,
    delivery::sieve::{self, ScriptOptions, folders::ServerFolders},
    mailbox::Role,
};
use anyhow::Result;

pub fn run(context: &Context, arguments: &SieveArguments) -> Result<()> {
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
    let options = ScriptOptions {
        junk: &folders.for_role(Role::Junk, arguments.junk.as_deref(), "Junk"),
        trash: &folders.for_role(Role::Trash, arguments.trash.as_deref(), "Trash"),
        folders: &folders,
        results_index: arguments.auth_results_index,
        authserv_id: arguments.authserv_id.as_deref(),
    };
    let script = sieve::script(&senders, &config.delivery_rules(account), &options);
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
        None => return ServerFolders::default(),
    };
    output::warn(format!(
        "the script's folder names are unchecked: {}. If the server has names like INBOX.Spam, spell them out in \
         --junk, --trash and the rules.",
        doubt.trim_end_matches('.')
    ));
    folders
}
