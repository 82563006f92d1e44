//! `sieve`: the lists and header rules, for the server to apply.

use super::{Context, args::SieveArguments, ask, output};
use crate::{
    config::Account,
    delivery::sieve::{
        self, Choices,
        folders::ServerFolders,
        install::{self, Installer},
    },
};
use anyhow::{Result, ensure};
use serde_json::json;

pub fn run(context: &Context, arguments: &SieveArguments) -> Result<()> {
    let choices = Choices {
        junk: arguments.junk.clone(),
        trash: arguments.trash.clone(),
        results_index: arguments.auth_results_index,
        authserv_id: arguments.authserv_id.clone(),
    };
    match arguments.install || arguments.uninstall {
        true => change(context, arguments, choices),
        false => print(context, &choices),
    }
}

fn change(context: &Context, arguments: &SieveArguments, choices: Choices) -> Result<()> {
    let workspace = &context.workspace;
    let (_, account) = workspace
        .config
        .account(context.options.account.as_deref())?;
    let mut installer = Installer::connect(workspace, account, ask::password(account)?)?;
    let plan = match arguments.install {
        true => installer.plan_install(choices)?.1,
        false => installer.plan_uninstall()?,
    };
    let (host, name, steps) = (installer.host().to_owned(), &plan.name, plan.describe());
    plan.cautions.iter().for_each(output::warn);
    if !steps.is_empty() {
        ask::tell(format!("On {host}:\n  {}", steps.join("\n  ")));
        ensure!(
            arguments.yes || ask::is_possible(),
            "nothing was changed, as there is no terminal on which to confirm it. Add --yes"
        );
        ensure!(
            arguments.yes || ask::yes("Go ahead?", false)?,
            "nothing was changed"
        );
    }
    installer.carry_out(&plan)?;
    if context.options.json {
        return output::json(&json!({
            "installed": arguments.install.then_some(name),
            "own_script": plan.theirs,
            "changed": !steps.is_empty(),
        }));
    }
    output::say(match (arguments.install, steps.is_empty()) {
        (true, false) => format!("“{name}” now filters new mail on {host}."),
        (true, true) => format!("“{name}” on {host} is active and up to date."),
        (false, false) => format!("Removed “{name}” from {host}."),
        (false, true) => format!("whyspam has no script on {host}."),
    })
}

/// For the end of a command that changes the lists.
pub fn remind(context: &Context) -> Result<()> {
    let (config, store) = (&context.workspace.config, context.workspace.store()?);
    for (name, account) in &config.accounts {
        if install::is_behind(&store, account)? {
            let which = match config.accounts.len() {
                1 => String::new(),
                _ => format!(" --account {name}"),
            };
            output::warn(format!(
                "the server's script lacks this change until you run `whyspam sieve --install{which}`."
            ));
        }
    }
    Ok(())
}

fn print(context: &Context, choices: &Choices) -> Result<()> {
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
    let options = choices.options(&folders, None);
    let script = sieve::script(&senders, &config.delivery_rules(account), &options);
    match context.options.json {
        true => output::json(&json!({"script": script})),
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
