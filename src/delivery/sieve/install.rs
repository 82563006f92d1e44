//! Putting the script on an account's server, and taking it off. Each is planned first, so that it can be shown.

use super::{
    Choices,
    folders::ServerFolders,
    manage::{Client, Script},
    wrapper::{self, Survey},
};
use crate::{
    config::Account,
    message::{Identity, Listed},
    net::Secret,
    session::key_of,
    store::Store,
    text,
    workspace::Workspace,
};
use anyhow::{Context, Result, bail, ensure};
use xxhash_rust::xxh3::xxh3_64;

/// What installing finds on the server.
#[derive(Debug, Clone, PartialEq)]
pub enum State {
    Absent,
    Inactive,
    /// The user's script of that name, which ours runs, is gone.
    Orphaned(String),
    Stale,
    Current,
}

/// In the order of a plan, the user's filters run after any of them.
enum Step {
    Upload(String),
    Activate,
    Restore,
    Delete,
}

pub struct Plan {
    steps: Vec<Step>,
    /// Our script's.
    pub name: String,
    /// The user's script that is in force.
    pub theirs: Option<String>,
    /// What the script holds, in words.
    contents: String,
    /// For [`lists_on_server`], afterwards.
    lists: String,
    pub cautions: Vec<String>,
}

impl Plan {
    fn new(survey: &Survey) -> Self {
        Self {
            steps: Vec::new(),
            name: survey.name.clone(),
            theirs: survey.theirs.map(|script| script.name.clone()),
            contents: String::new(),
            lists: String::new(),
            cautions: Vec::new(),
        }
    }

    /// A sentence for each step. None if there is nothing to do.
    pub fn describe(&self) -> Vec<String> {
        let (name, contents) = (&self.name, &self.contents);
        let describe = |step: &Step| match (step, &self.theirs) {
            (Step::Upload(_), _) => format!("Upload the script “{name}”, with {contents}."),
            (Step::Activate, None) => "Make it the active script. None is active now.".into(),
            (Step::Activate, Some(theirs)) => format!(
                "Make “{name}” the active script. It runs your “{theirs}” on all mail that it does not file itself."
            ),
            (Step::Restore, None) => "Leave no script active.".into(),
            (Step::Restore, Some(theirs)) => {
                format!("Make your “{theirs}” the active script again.")
            }
            (Step::Delete, _) => format!("Delete the script “{name}”."),
        };
        self.steps.iter().map(describe).collect()
    }
}

pub struct Installer<'a> {
    workspace: &'a Workspace,
    account: &'a Account,
    typed: Option<Secret>,
    client: Client,
    scripts: Vec<Script>,
}

impl<'a> Installer<'a> {
    pub fn connect(
        workspace: &'a Workspace,
        account: &'a Account,
        typed: Option<Secret>,
    ) -> Result<Self> {
        ensure!(
            account.maildir.is_none(),
            "a Maildir has no server to hold a script. `whyspam sieve` prints one"
        );
        let mut client = Client::log_in(account, typed.clone())?;
        Ok(Self {
            workspace,
            account,
            typed,
            scripts: client.scripts()?,
            client,
        })
    }

    pub fn host(&self) -> &str {
        &self.client.host
    }

    /// What is not `given` stays as the installed script has it.
    pub fn plan_install(&mut self, given: Choices) -> Result<(State, Plan)> {
        let survey = Survey::of(&self.scripts)?;
        let mut plan = Plan::new(&survey);
        if let Some(Script { name, text, .. }) = survey.theirs {
            let by_hand = format!(
                "so nothing was changed. Paste what `whyspam sieve` prints at the top of “{name}”"
            );
            ensure!(
                self.client.has_extension("include")?,
                "{} lacks Sieve's `include`, without which your own filters would stop, {by_hand}",
                self.client.host
            );
            ensure!(
                !name.contains("${") && !name.contains(char::is_control),
                "Sieve cannot include a script called “{name}”. Rename it"
            );
            if text.contains(super::HEADING) {
                plan.cautions.push(format!(
                    "“{name}” holds what `whyspam sieve` printed earlier. Those lists apply too, until you take them out of it."
                ));
            }
        }
        let choices = match &survey.ours {
            Some((_, label)) => given.or(&label.choices),
            None => given,
        };
        let folders = ServerFolders::read(self.account, self.typed.clone())?;
        if folders.is_prefix_unknown() {
            plan.cautions.push(
                "The server lists only the inbox, so the script's folder names are unchecked."
                    .into(),
            );
        }
        let store = self.workspace.existing_store()?;
        let senders = store.map_or(Ok(Vec::new()), |store| store.senders())?;
        let rules = self.workspace.config.delivery_rules(Some(self.account));
        let theirs = plan.theirs.as_deref();
        let body = super::script(&senders, &rules, &choices.options(&folders, theirs));
        let script = wrapper::labelled(&body, theirs, &choices)?;
        let is_same = survey.ours.as_ref().is_some_and(|(old, label)| {
            label.choices == choices && wrapper::commands(&old.text).eq(wrapper::commands(&script))
        });
        let state = match &survey.ours {
            None => State::Absent,
            Some((old, _)) if !old.is_active => State::Inactive,
            _ if is_same => State::Current,
            Some((_, label)) => (label.previous.clone())
                .filter(|_| theirs.is_none())
                .map_or(State::Stale, State::Orphaned),
        };
        plan.steps
            .extend((!is_same).then_some(Step::Upload(script)));
        if matches!(state, State::Absent | State::Inactive) {
            plan.steps.push(Step::Activate);
        }
        let on = |allowed| {
            expressible(&senders)
                .filter(|entry| entry.allowed == allowed)
                .count()
        };
        plan.contents = format!(
            "{} allowed and {}",
            on(true),
            text::count(on(false), "blocked sender")
        );
        if !rules.is_empty() {
            plan.contents += ", and the delivery rules that Sieve can express";
        }
        plan.lists = fingerprint(&senders);
        Ok((state, plan))
    }

    pub fn plan_uninstall(&self) -> Result<Plan> {
        let survey = Survey::of(&self.scripts)?;
        let mut plan = Plan::new(&survey);
        if let Some((script, _)) = survey.ours {
            plan.steps.extend(script.is_active.then_some(Step::Restore));
            plan.steps.push(Step::Delete);
        }
        Ok(plan)
    }

    pub fn carry_out(mut self, plan: &Plan) -> Result<()> {
        // The user may have taken a while to agree.
        ensure!(
            self.client.scripts()? == self.scripts,
            "the scripts on the server have just changed, so they were left alone. Try again"
        );
        let store = self.workspace.store()?;
        for step in &plan.steps {
            match step {
                Step::Upload(text) => self.client.put(&plan.name, text),
                Step::Activate => self.client.activate(Some(&plan.name)),
                Step::Restore => self.client.activate(plan.theirs.as_deref()),
                Step::Delete => self.client.delete(&plan.name),
            }
            .context("stopped, with your own filters still in force")?;
        }
        store.set_setting(&setting(self.account), &plan.lists)
    }

    /// Brings the active script up to date. Anything more needs a plan that the user has seen.
    pub fn update(mut self) -> Result<()> {
        match self.plan_install(Choices::default())? {
            (State::Stale | State::Current, plan) => self.carry_out(&plan),
            _ => bail!("the scripts on the server have changed. Run `whyspam sieve --install`"),
        }
    }
}

fn expressible(senders: &[Listed]) -> impl Iterator<Item = &Listed> {
    (senders.iter()).filter(|entry| !matches!(entry.identity, Identity::Network(_)))
}

fn fingerprint(senders: &[Listed]) -> String {
    let line = |entry: &Listed| {
        format!(
            "{} {} {}\n",
            entry.identity, entry.allowed, entry.needs_proof
        )
    };
    let lines: String = expressible(senders).map(line).collect();
    format!("{:016x}", xxh3_64(lines.as_bytes()))
}

fn setting(account: &Account) -> String {
    format!("sieve {}", key_of(account))
}

/// The fingerprint of the lists that this computer installed, if it did.
fn lists_on_server(store: &Store, account: &Account) -> Result<Option<String>> {
    Ok(store
        .setting(&setting(account))?
        .filter(|lists| !lists.is_empty()))
}

/// Whether this computer installed a script. No server is asked.
pub fn was_installed(store: &Store, account: &Account) -> Result<bool> {
    Ok(lists_on_server(store, account)?.is_some())
}

/// Whether the lists have changed since then.
pub fn is_behind(store: &Store, account: &Account) -> Result<bool> {
    match lists_on_server(store, account)? {
        Some(lists) => Ok(lists != fingerprint(&store.senders()?)),
        None => Ok(false),
    }
}
