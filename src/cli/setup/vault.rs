//! Choosing where an account's secrets are kept.

use crate::{
    cli::{Context, ask},
    config::{Account, Home},
    net::{Secret, Vault},
    setup::account::{self, test_login},
};
use anyhow::{Context as _, Result, ensure};

/// The keyring if one answers, or else a file if the user agrees. `secret` says what is to be kept.
pub fn choose(home: &Home, account: &Account, secret: &str) -> Result<Option<Vault>> {
    match Vault::Keyring.read(&account.secret_name()) {
        Ok(_) => Ok(Some(Vault::Keyring)),
        Err(error) => offer_file(home, secret, &error),
    }
}

/// As `choose`, for a secret that is costly to get again: a keyring may answer and yet take nothing.
pub fn choose_writable(home: &Home, secret: &str) -> Result<Option<Vault>> {
    let written = Vault::Keyring.write("trial", &Secret::new("trial".into()));
    match written.and_then(|()| Vault::Keyring.remove("trial")) {
        Ok(()) => Ok(Some(Vault::Keyring)),
        Err(error) => offer_file(home, secret, &error),
    }
}

fn offer_file(home: &Home, secret: &str, cause: &anyhow::Error) -> Result<Option<Vault>> {
    let path = std::path::absolute(home.data.join("secrets.json"))?;
    ask::explain(format!(
        "\nThe system's keyring cannot be used: {cause:#}.\n\
         whyspam can keep the {secret} in {} instead. Only you can open that file, but it is not encrypted: \
         an administrator, a backup or a program that you run can read it.",
        path.display()
    ));
    let is_wanted = ask::yes(&format!("Keep the {secret} in that file?"), false)?;
    Ok(is_wanted.then_some(Vault::File(path)))
}

/// Offers to keep a new account's password, and returns where it now is.
pub fn offer(home: &Home, account: &Account, password: &Secret) -> Result<Option<Vault>> {
    let name = account.secret_name();
    let mut vault = choose(home, account, "password")?;
    if vault == Some(Vault::Keyring) {
        if !ask::yes("Keep the password in the system's keyring?", true)? {
            vault = None;
        } else if let Err(error) = Vault::Keyring.write(&name, password) {
            vault = offer_file(home, "password", &error)?;
        }
    }
    match &vault {
        Some(Vault::Keyring) => {}
        Some(file) => file.write(&name, password)?,
        None => ask::tell("You will be asked for the password each time."),
    }
    Ok(vault)
}

/// `setup --account NAME`: a new password for an account that exists.
pub fn store_password(context: &Context) -> Result<()> {
    let (home, config) = (&context.workspace.home, &context.workspace.config);
    let (name, account) = config.account(context.options.account.as_deref())?;
    ensure!(
        account.maildir.is_none() && account.token_command.is_none(),
        "the account “{name}” uses no password"
    );
    ensure!(
        ask::is_possible(),
        "a password can only be typed at a terminal"
    );
    let vault = match account.vault() {
        Some(file @ Vault::File(_)) => file,
        _ => choose(home, account, "password")?.context("nothing was changed")?,
    };
    let password = ask::type_password(account)?;
    test_login(account, Some(password.clone()))?;
    vault.write(&account.secret_name(), &password)?;
    if account.vault().as_ref() != Some(&vault) {
        account::use_vault(home, name, &vault)?;
    }
    ask::explain(format!(
        "It works, and “{name}” now takes its password from {vault}."
    ));
    Ok(())
}
