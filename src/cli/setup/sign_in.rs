//! Signing in by OAuth 2, on the terminal.

use super::vault;
use crate::{
    cli::ask,
    config::{Account, Home},
    net::{
        Provider, Secret, Vault,
        oauth::{Arrival, BrowserFlow, Client, DeviceFlow, Issuer, OAuth, Tokens},
    },
    setup::account::test_login,
};
use anyhow::{Context, Result, ensure};
use std::{
    env,
    process::{Command, Stdio},
    thread,
    time::Duration,
};
use url::Url;

const PAUSE: Duration = Duration::from_millis(50);

/// Offered again after a failure.
#[derive(Default)]
pub struct Answers {
    issuer: String,
    client_id: String,
    tenant: Option<String>,
    scope: Option<String>,
    vault: Option<Vault>,
}

/// Signs in for a new account, and returns its settings and where the grant now is. `None` if a question is skipped.
pub fn run(
    home: &Home,
    account: &Account,
    provider: Option<&Provider>,
    answers: &mut Answers,
) -> Result<Option<(OAuth, Vault)>> {
    let asked = match provider.and_then(|provider| provider.oauth.as_deref()) {
        Some(key) => answers.ask_known(key)?,
        None => answers.ask_own(account.patience())?,
    };
    let Some(mut settings) = asked else {
        return Ok(None);
    };
    if answers.vault.is_none() {
        answers.vault = vault::choose_writable(home, "sign-in")?;
    }
    let vault = (answers.vault.clone())
        .context("OAuth 2 needs a keyring or that file, to keep the sign-in")?;
    settings.attach(&home.data, "NAME");
    let mut account = account.clone();
    account.oauth = Some(settings.clone());
    account.set_vault(vault.clone());
    sign_in(&account)?;
    Ok(Some((settings, vault)))
}

/// `setup --account NAME`, for an account that uses OAuth 2.
pub fn again(account: &Account) -> Result<()> {
    ensure!(ask::is_possible(), "signing in needs a terminal");
    sign_in(account)?;
    test_login(account, None)?;
    ask::tell(format!("It works: {} is signed in.", account.user));
    Ok(())
}

impl Answers {
    fn ask_known(&mut self, key: &str) -> Result<Option<OAuth>> {
        let issuer = Issuer::known(key).context("the provider's issuer is not known")?;
        ask::explain(format!(
            "\n{} lets only registered programs sign in, and whyspam borrows no other program's name. To get a client id of your own, once:",
            issuer.name
        ));
        for (number, step) in (1..).zip(&issuer.registration) {
            ask::explain(format!("  {number}. {step}"));
        }
        self.client_id = ask::line("Client id", &self.client_id)?;
        if self.client_id.is_empty() {
            return Ok(None);
        }
        if issuer.has_tenants() {
            let question = "Tenant, if the app serves one organisation only";
            self.tenant = Some(ask::line(
                question,
                self.tenant.as_deref().unwrap_or("common"),
            )?);
        }
        Ok(Some(OAuth {
            client_id: self.client_id.clone(),
            issuer: Some(key.into()),
            tenant: self.tenant.clone().filter(|_| issuer.has_tenants()),
            ..OAuth::default()
        }))
    }

    fn ask_own(&mut self, patience: Duration) -> Result<Option<OAuth>> {
        ask::explain(
            "\nWhoever runs your mail server knows its OAuth 2 issuer, and can register whyspam there as a public client.",
        );
        self.issuer = ask::line("Issuer, such as https://login.example.org", &self.issuer)?;
        if self.issuer.is_empty() {
            return Ok(None);
        }
        let issuer = Issuer::discover(&self.issuer, patience)?;
        self.client_id = ask::line("Client id", &self.client_id)?;
        self.scope = Some(ask::line(
            "Scope",
            self.scope.as_ref().unwrap_or(&issuer.scope),
        )?);
        Ok(Some(OAuth {
            client_id: self.client_id.clone(),
            scope: self.scope.clone(),
            authorization_endpoint: Some(issuer.authorization_endpoint),
            token_endpoint: Some(issuer.token_endpoint),
            device_endpoint: issuer.device_endpoint,
            ..OAuth::default()
        }))
    }
}

fn sign_in(account: &Account) -> Result<()> {
    let grant = account.grant()?;
    let mut client = grant.client()?;
    if client.issuer.needs_client_secret {
        let kept = client
            .secret
            .as_ref()
            .map_or("", |_| " (Enter keeps the stored one)");
        let typed = rpassword::prompt_password(format!("Client secret{kept}: "));
        let typed = typed.context("cannot read the client secret")?;
        if !typed.trim().is_empty() {
            client.secret = Some(Secret::new(typed.trim().into()));
        }
    }
    let tokens = match in_browser(&client, &account.user)? {
        Some(tokens) => tokens,
        None => by_code(&client)?,
    };
    grant.keep(&client, &tokens)
}

/// Waits for the browser and for a pasted address at once. `None` if the user would rather type a code.
fn in_browser(client: &Client, user: &str) -> Result<Option<Tokens>> {
    let flow = BrowserFlow::start(client, user)?;
    let has_codes = client.issuer.device_endpoint.is_some();
    ask::tell(format!(
        "Sign in as {user} on this page:\n\n{}\n",
        flow.page
    ));
    ask::explain(
        "A browser on another computer ends on a page that does not load. Paste that page's address here.",
    );
    if has_codes {
        ask::tell("Or type `code`, for a short code to enter on any device.");
    }
    open(&flow.page);
    loop {
        let typing = thread::spawn(|| ask::line("Waiting for the browser", ""));
        while !typing.is_finished() {
            match flow.serve() {
                None => thread::sleep(PAUSE),
                Some(Arrival::Stray) => {}
                Some(Arrival::Foreign) => {
                    ask::tell("\nIgnored an answer to some other sign-in: its `state` is wrong.")
                }
                Some(Arrival::Answer(tokens)) => {
                    // A read from the terminal cannot be called off, and would take the next question's answer.
                    ask::tell("\nThe browser has answered. Press Enter to go on.");
                    let _ = typing.join();
                    return tokens.map(Some);
                }
            }
        }
        let typed = typing.join().ok().context("cannot read the terminal")??;
        match flow.receive(&typed) {
            Arrival::Answer(tokens) => return tokens.map(Some),
            Arrival::Foreign => ask::tell(
                "That address is from some other sign-in: its `state` is wrong. Use the page above.",
            ),
            Arrival::Stray if has_codes && typed.eq_ignore_ascii_case("code") => return Ok(None),
            Arrival::Stray => {
                ask::tell("Paste the whole address, which has `code=` in it. Ctrl-C gives up.")
            }
        }
    }
}

fn by_code(client: &Client) -> Result<Tokens> {
    let flow = DeviceFlow::start(client)?;
    ask::tell(format!(
        "Open {} and enter the code {}",
        flow.page, flow.user_code
    ));
    ask::tell("Waiting for you there…");
    flow.wait()
}

/// The address is also on the screen, so a failure costs nothing.
fn open(page: &Url) {
    let has_desktop = ["DISPLAY", "WAYLAND_DISPLAY"]
        .iter()
        .any(|name| env::var_os(name).is_some());
    let chosen = env::var("BROWSER").unwrap_or_default();
    let opener = match env::consts::OS {
        "windows" => "rundll32 url.dll,FileProtocolHandler",
        // It may list several.
        _ if !chosen.is_empty() => chosen.split(':').next().unwrap_or_default(),
        "macos" => "open",
        _ if has_desktop => "xdg-open",
        _ => return,
    };
    let mut words = opener.split_whitespace().filter(|word| *word != "%s");
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).arg(page.as_str());
    command
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    thread::spawn(move || command.status());
}
