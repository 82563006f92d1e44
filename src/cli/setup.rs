//! The questions that set up an account.

use super::{Context, ask};
use crate::{
    config::Account,
    engine::Reader,
    mailbox::Role,
    net::{Login, PROVIDERS, Provider, Secret, Security, Vault},
    session::Session,
    setup::account::{self, is_untrusted, test_login},
    workspace::Workspace,
};
use anyhow::{Result, ensure};
use std::path::PathBuf;

/// Returns the workspace with its new config, and the account, open.
pub fn run(context: &Context) -> Result<(Workspace, Session)> {
    ensure!(
        ask::is_possible(),
        "set-up needs a terminal. Without one, write {} by hand",
        context.workspace.home.config_file().display()
    );
    let mut account = Account::default();
    let password = loop {
        account = ask_account(context, &account)?;
        let password = ask::password(&account)?;
        ask::tell(format!("Logging in to {}…", account.host));
        let mut tried = test_login(&account, password.clone());
        if let Err(error) = &tried
            && is_untrusted(error)
        {
            ask::tell(format!("That failed: {error:#}"));
            account.ca_file = ask_file(
                context,
                "File with the certificate of the server's authority (Enter for none)",
                None,
            )?;
            tried = test_login(&account, password.clone());
        }
        match tried {
            Ok(folders) => {
                let junk = folders
                    .iter()
                    .find(|folder| folder.role == Some(Role::Junk));
                ask::tell(
                    junk.map_or("It works, but there is no Junk folder.".into(), |junk| {
                        format!("It works. Your junk mail is in {}.", junk.name)
                    }),
                );
                break password;
            }
            Err(error) => {
                ask::tell(format!("That failed: {error:#}"));
                ensure!(ask::yes("Try again?", true)?, "nothing was saved");
            }
        }
    };
    if let Some(password) = &password
        && offer_keyring(&account, password)?
    {
        account.set_vault(Vault::Keyring);
    }
    ask_about_dns(&context.workspace)?;
    let (name, path) = account::add(&context.workspace.home, &account)?;
    ask::tell(format!("Saved as account “{name}” in {}.", path.display()));
    let workspace =
        Workspace::open(context.workspace.home.clone())?.offline_if(context.options.offline);
    let mut session = Session::for_account(&workspace, &account, password)?;
    ask::tell(
        "whyspam finds wanted mail far better once it has read your inbox, sent mail and Junk. That stays on this computer.",
    );
    if ask::yes("Learn from the mailbox now?", true)? {
        match super::learn::from_mailbox(context, &mut session) {
            Ok(learnt) => super::relay::offer(&workspace, &learnt.survey)?,
            Err(error) => ask::tell(format!(
                "That stopped early: {error:#}. `whyspam learn --from-mailbox` tries again."
            )),
        }
        session.reader = Reader::new(&workspace)?;
    }
    Ok((workspace, session))
}

/// `setup --account NAME`: a new password for an account that exists, kept in the keyring.
pub fn store_password(context: &Context) -> Result<()> {
    let workspace = &context.workspace;
    let (name, account) = workspace
        .config
        .account(context.options.account.as_deref())?;
    ensure!(
        account.maildir.is_none() && account.token_command.is_none(),
        "the account “{name}” uses no password"
    );
    ensure!(
        ask::is_possible(),
        "a password can only be typed at a terminal"
    );
    Vault::Keyring.read(&account.secret_name())?;
    let password = ask::type_password(account)?;
    test_login(account, Some(password.clone()))?;
    Vault::Keyring.write(&account.secret_name(), &password)?;
    account::use_keyring(&workspace.home, name)?;
    ask::tell(format!(
        "It works, and “{name}” now takes its password from the keyring."
    ));
    Ok(())
}

/// Whether the password is now in the keyring.
fn offer_keyring(account: &Account, password: &Secret) -> Result<bool> {
    let name = account.secret_name();
    let stored = match Vault::Keyring.read(&name) {
        Ok(_) if !ask::yes("Keep the password in the system's keyring?", true)? => {
            return Ok(false);
        }
        Ok(_) => Vault::Keyring.write(&name, password),
        Err(error) => Err(error),
    };
    if let Err(error) = &stored {
        ask::tell(format!(
            "You will be asked for the password each time: {error:#}."
        ));
    }
    Ok(stored.is_ok())
}

fn ask_file(context: &Context, question: &str, last: Option<&PathBuf>) -> Result<Option<PathBuf>> {
    let last = last.map(|path| path.to_string_lossy()).unwrap_or_default();
    let path = PathBuf::from(ask::line(question, &last)?);
    Ok(match path {
        _ if path.as_os_str().is_empty() => None,
        _ if path.starts_with("~") => Some(context.workspace.home.resolve(&path)),
        _ => Some(std::path::absolute(path)?),
    })
}

/// Asked once, with the first account.
fn ask_about_dns(workspace: &Workspace) -> Result<()> {
    if !workspace.config.accounts.is_empty() {
        return Ok(());
    }
    ask::tell(
        "whyspam can check mail against DNS block lists, SPF and DKIM. The look-ups show the lists' operators and your resolver which servers, senders and link domains are in your mail, and a sender may see that their domain was checked.",
    );
    let enabled = ask::yes("Make DNS look-ups?", workspace.config.dns.enabled)?;
    account::save_dns_choice(&workspace.home, enabled).map(drop)
}

/// `last` holds the previous try's answers, which are offered again.
fn ask_account(context: &Context, last: &Account) -> Result<Account> {
    let address = loop {
        match ask::line("Your mail address", last.address())? {
            address if address.contains('@') => break address,
            _ => ask::tell("It needs an @, as in ada@example.org."),
        }
    };
    let known = Provider::for_address(&address);
    if known.is_none() {
        let names: Vec<_> = PROVIDERS.iter().map(|provider| &*provider.name).collect();
        ask::tell(format!(
            "Give your IMAP server as HOST or HOST:PORT, or name one of:\n  {}",
            names.join(", ")
        ));
    }
    let last_preset = PROVIDERS
        .iter()
        .find(|provider| (&provider.imap.0, Some(provider.imap.1)) == (&last.host, last.port));
    let guess = match known {
        _ if last.address() == address => last_preset.map_or_else(
            || format!("{}:{}", last.host, last.port.unwrap_or(993)),
            |provider| provider.name.clone(),
        ),
        Some(provider) => provider.name.clone(),
        None => format!("imap.{}", address.rsplit('@').next().unwrap_or_default()),
    };
    let server = ask::line("Server", &guess)?;
    let provider = PROVIDERS
        .iter()
        .find(|provider| provider.name.eq_ignore_ascii_case(&server));
    let mut account = match provider {
        Some(provider) => {
            ask::tell(&provider.hint);
            account::at_provider(provider, &address)
        }
        None => ask_server(&server, address)?,
    };
    account.ca_file = last.ca_file.clone();
    if provider.is_some_and(|provider| provider.is_bridge) {
        account.pinned_certificate = ask_file(
            context,
            "File with Bridge's certificate (cert.pem)",
            last.pinned_certificate.as_ref(),
        )?;
    }
    if Provider::for_imap_host(&account.host).is_some_and(|known| known.login == Login::Token) {
        ask::tell(
            "whyspam runs a command that prints a current access token, such as `pizauth show work`.",
        );
        let command = ask::line("Token command", last.token_command.as_deref().unwrap_or(""))?;
        ensure!(
            !command.is_empty(),
            "nothing was saved. Set up an OAuth2 tool such as pizauth or oama first"
        );
        account.token_command = Some(command);
        return Ok(account);
    }
    ask::tell(
        "whyspam keeps no password in its config. It can run a command that prints yours, such as `pass show mail`.",
    );
    let command = ask::line(
        "Password command (Enter to type the password)",
        last.password_command.as_deref().unwrap_or(""),
    )?;
    account.password_command = Some(command).filter(|command| !command.is_empty());
    Ok(account)
}

fn ask_server(server: &str, address: String) -> Result<Account> {
    let with_port = server
        .rsplit_once(':')
        .and_then(|(host, port)| Some((host, port.parse().ok()?)));
    let (host, port) = with_port.unwrap_or((server, 993));
    let unusual = ![993, 143, 1143].contains(&port);
    let security =
        (unusual && ask::yes("Does that port use STARTTLS?", false)?).then_some(Security::Starttls);
    let user = ask::line("User name", &address)?;
    Ok(Account {
        host: host.into(),
        port: Some(port),
        security,
        address: (user != address).then_some(address),
        user,
        ..Account::default()
    })
}
