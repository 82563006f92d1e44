//! The questions from an address to a saved account. Each step names the next, and a failure loses no answer.

use super::{found, sign_in, vault};
use crate::{
    cli::{Context, ask},
    config::{Account, Config},
    mailbox::Role,
    net::{CertificateCheck, Login, PROVIDERS, Provider, Refused, Secret, Security, Untrusted},
    setup::{
        account::{self, failed_as, test_login},
        discover::{Address, Endpoint, Settings},
    },
};
use anyhow::{Result, bail};
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Step {
    Address,
    Search,
    Server,
    Certificate,
    Password,
    PasswordCommand,
    OAuth,
    LogIn,
    Save,
    /// The user has skipped a question, and wants the menu.
    Choose,
    Stop,
}

/// The answers so far.
struct Draft<'c> {
    context: &'c Context,
    address: Address,
    settings: Settings,
    password: Option<Secret>,
    oauth: sign_in::Answers,
}

/// Returns the account's name in the config, and its password if one was typed.
pub fn ask_and_save(
    context: &Context,
    address: Option<Address>,
) -> Result<(String, Option<Secret>)> {
    let mut draft = Draft {
        context,
        address: address.map_or_else(|| ask_address(""), Ok)?,
        settings: Settings::default(),
        password: None,
        oauth: Default::default(),
    };
    let mut step = Step::Search;
    loop {
        let next = match step {
            Step::Address => draft.change_address(),
            Step::Search => draft.search(),
            Step::Server => draft.ask_server(),
            Step::Certificate => draft.ask_certificate(),
            Step::Password => draft.ask_password(),
            Step::PasswordCommand => draft.ask_password_command(),
            Step::OAuth => draft.sign_in(),
            Step::LogIn => draft.log_in(),
            Step::Choose => draft.choose(Step::Choose),
            Step::Save => match draft.save() {
                Ok(name) => return Ok((name, draft.password)),
                Err(error) => Err(error),
            },
            Step::Stop => bail!("nothing was saved"),
        };
        step = next.or_else(|error| draft.recover(step, error))?;
    }
}

fn ask_address(last: &str) -> Result<Address> {
    read_address(&ask::line("Your mail address", last)?)
}

/// Asks again if the answer is no address.
pub fn read_address(answer: &str) -> Result<Address> {
    answer.parse().or_else(|error| {
        ask::tell(format!("Try again: {error}."));
        ask_address("")
    })
}

impl Draft<'_> {
    /// The one place that chooses how to log in. The menu offers the other ways.
    fn way_in(&self) -> Step {
        let account = &self.settings.account;
        match self.settings.login {
            _ if self.is_bridge() && account.pinned_certificate.is_none() => Step::Certificate,
            _ if self.has_login() => Step::LogIn,
            Login::Token => Step::OAuth,
            Login::Password => Step::Password,
        }
    }

    fn has_login(&self) -> bool {
        self.password.is_some() || !self.settings.account.needs_typed_password()
    }

    fn is_bridge(&self) -> bool {
        self.settings.provider.is_some_and(|it| it.is_bridge)
    }

    /// An account has one way in, so choosing one drops the last.
    fn forget_login(&mut self) -> &mut Account {
        let account = &mut self.settings.account;
        (self.password, account.password_command, account.oauth) = (None, None, None);
        (account.keyring, account.secrets_file) = (false, None);
        account
    }

    fn recover(&mut self, failed: Step, error: anyhow::Error) -> Result<Step> {
        if error.is::<ask::Stopped>() {
            return Err(error);
        }
        ask::explain(format!("That failed: {error:#}"));
        if failed_as::<Untrusted>(&error) && self.settings.account.ca_file.is_none() {
            return Ok(Step::Certificate);
        }
        match failed_as::<Refused>(&error) && self.password.is_some() {
            true => self.choose(Step::Password),
            false => self.choose(failed),
        }
    }

    /// The menu of what can be changed, with `likeliest` on top.
    fn choose(&self, likeliest: Step) -> Result<Step> {
        let takes_password = self.settings.login == Login::Password;
        let has_certificate = self.is_bridge() || self.settings.account.ca_file.is_some();
        let choices = [
            ("Try saving again", Step::Save, likeliest == Step::Save),
            ("Try the same login again", Step::LogIn, self.has_login()),
            ("Type the password", Step::Password, takes_password),
            ("Sign in with OAuth2", Step::OAuth, true),
            (
                "Use a command that prints the password",
                Step::PasswordCommand,
                takes_password,
            ),
            ("Change the server or the user name", Step::Server, true),
            (
                "Change the certificate file",
                Step::Certificate,
                has_certificate,
            ),
            ("Change the address", Step::Address, true),
            ("Stop, and save nothing", Step::Stop, true),
        ];
        let offered = choices.into_iter().filter(|(.., is_offered)| *is_offered);
        let mut offered = Vec::from_iter(offered.map(|(label, step, _)| (label, step)));
        offered.sort_by_key(|(_, step)| *step != likeliest);
        ask::tell("");
        ask::choose(&offered)
    }

    fn change_address(&mut self) -> Result<Step> {
        let address = ask_address(&self.address.whole)?;
        // One provider's password is not for another to see.
        if address.domain != self.address.domain {
            self.forget_login();
        }
        self.address = address;
        Ok(Step::Search)
    }

    fn search(&mut self) -> Result<Step> {
        match found::offer(self.context, &self.address)? {
            Some(settings) => Ok(self.adopt(settings)),
            None => {
                let account = &mut self.settings.account;
                (account.host, account.port) = (format!("imap.{}", self.address.domain), Some(993));
                (account.user, account.smtp) = (self.address.whole.clone(), None);
                self.settings.provider = None;
                Ok(Step::Server)
            }
        }
    }

    /// Takes another server, with the password and certificates that were given for the last. A token is not passed on.
    fn adopt(&mut self, settings: Settings) -> Step {
        let last = std::mem::replace(&mut self.settings, settings).account;
        let account = &mut self.settings.account;
        account.ca_file = last.ca_file;
        account.pinned_certificate = last
            .pinned_certificate
            .filter(|_| last.host == account.host);
        match self.settings.login {
            Login::Password => account.password_command = last.password_command,
            Login::Token => self.password = None,
        }
        if let Some(hint) = &self.settings.hint {
            ask::explain(format!("\n{hint}"));
        }
        self.way_in()
    }

    fn ask_server(&mut self) -> Result<Step> {
        ask::explain(
            "\nGive your IMAP server as HOST or HOST:PORT; your provider's help pages name it. Or type ? for the providers that whyspam knows.",
        );
        let last = &self.settings.account;
        let server = loop {
            let server = ask::line(
                "Server",
                &format!("{}:{}", last.host, last.port.unwrap_or(993)),
            )?;
            if server != "?" {
                break server;
            }
            let names = Vec::from_iter(PROVIDERS.iter().map(|provider| &*provider.name));
            ask::explain(format!("Type one of: {}.", names.join(", ")));
        };
        let is_named = |provider: &&Provider| provider.name.eq_ignore_ascii_case(&server);
        if let Some(provider) = PROVIDERS.iter().find(is_named) {
            return Ok(self.adopt(Settings::at(provider, &self.address)));
        }
        let with_port =
            (server.rsplit_once(':')).and_then(|(host, port)| Some((host, port.parse().ok()?)));
        let (host, port) = with_port.unwrap_or((&server, 993));
        let is_starttls = match port {
            993 => false,
            143 | 1143 => true,
            _ => {
                let was = last.port == Some(port) && last.security == Some(Security::Starttls);
                ask::yes("Does that port use STARTTLS?", was)?
            }
        };
        let imap = Endpoint {
            host: host.into(),
            port,
            security: if is_starttls {
                Security::Starttls
            } else {
                Security::Tls
            },
            user: ask::line("User name", &last.user)?,
        };
        let mut settings = Settings::new(&self.address, imap, None, Login::Password);
        settings.account.smtp = last.smtp.clone().filter(|_| last.host == host);
        Ok(self.adopt(settings))
    }

    fn ask_certificate(&mut self) -> Result<Step> {
        let is_bridge = self.is_bridge();
        let account = &mut self.settings.account;
        let (file, question) = match is_bridge {
            true => (
                &mut account.pinned_certificate,
                "File with Bridge's certificate (cert.pem)",
            ),
            false => (
                &mut account.ca_file,
                "File with the certificate of the server's authority (Enter for none)",
            ),
        };
        let path = PathBuf::from(ask::line(question, "")?);
        if path.as_os_str().is_empty() {
            *file = None;
            return Ok(Step::Choose);
        }
        let path = match path.starts_with("~") {
            true => self.context.workspace.home.resolve(&path),
            false => std::path::absolute(path)?,
        };
        if let Err(error) = CertificateCheck::read(Some(&path), is_bridge.then_some(&path)) {
            ask::explain(format!("That failed: {error:#}"));
            return Ok(Step::Certificate);
        }
        *file = Some(path);
        Ok(self.way_in())
    }

    fn ask_password(&mut self) -> Result<Step> {
        ask::tell(
            "\nType the password, or just Enter for another way to log in or another server.",
        );
        let password = ask::type_password(&self.settings.account)?;
        if password.expose().is_empty() {
            return Ok(Step::Choose);
        }
        self.forget_login();
        self.password = Some(password);
        Ok(Step::LogIn)
    }

    fn ask_password_command(&mut self) -> Result<Step> {
        let last = self.settings.account.password_command.as_deref();
        ask::tell("whyspam runs it whenever it logs in. An example is `pass show mail`.");
        let command = ask::line("Password command", last.unwrap_or_default())?;
        if command.is_empty() {
            return Ok(Step::Choose);
        }
        self.forget_login().password_command = Some(command);
        Ok(Step::LogIn)
    }

    fn sign_in(&mut self) -> Result<Step> {
        let Settings {
            account, provider, ..
        } = &self.settings;
        let home = &self.context.workspace.home;
        let Some((oauth, vault)) = sign_in::run(home, account, *provider, &mut self.oauth)? else {
            return Ok(Step::Choose);
        };
        let account = self.forget_login();
        account.oauth = Some(oauth);
        account.set_vault(vault);
        Ok(Step::LogIn)
    }

    fn log_in(&self) -> Result<Step> {
        let account = &self.settings.account;
        ask::tell(format!("Logging in to {}…", account.host));
        let folders = test_login(account, self.password.clone())?;
        ask::tell(
            match folders.iter().find(|it| it.role == Some(Role::Junk)) {
                Some(junk) => format!("It works. Your junk mail is in {}.", junk.name),
                None => "It works, but there is no Junk folder.".into(),
            },
        );
        Ok(Step::Save)
    }

    fn save(&mut self) -> Result<String> {
        let (workspace, account) = (&self.context.workspace, &mut self.settings.account);
        if let Some(password) = &self.password
            && account.vault().is_none()
            && let Some(vault) = vault::offer(&workspace.home, account, password)?
        {
            account.set_vault(vault);
        }
        // Asked once, with the first account.
        if workspace.config.accounts.is_empty() {
            ask::explain(
                "\nwhyspam can check mail against DNS block lists, SPF and DKIM. The look-ups show the lists' operators and your resolver which servers, senders and link domains are in your mail, and a sender may see that their domain was checked.",
            );
            // From the file, as `--offline` is meant for this run only.
            let usual = Config::load(&workspace.home)?.dns.enabled;
            let enabled = ask::yes("Make DNS look-ups?", usual)?;
            account::save_dns_choice(&workspace.home, enabled)?;
        }
        let (name, path) = account::add(&workspace.home, account)?;
        ask::explain(format!("Saved as account “{name}” in {}.", path.display()));
        Ok(name)
    }
}
