//! `digest`.

use super::{
    Context,
    args::DigestArguments,
    ask,
    output::{self, Printer},
};
use crate::{
    digest::{Compiler, Digest},
    outbox::Reporter,
    session::Session,
    store::reports::State,
};
use anyhow::{Context as _, Result};

/// One account's failure fails the command, but only after the others have had their turn.
pub fn run(context: &Context, arguments: &DigestArguments) -> Result<()> {
    let config = &context.workspace.config;
    let (chosen, _) = config.account(context.options.account.as_deref())?;
    let names = match context.options.account {
        Some(_) => vec![chosen],
        None => config.account_names().collect(),
    };
    let compiler = Compiler::new(&context.workspace, context.engine()?)?;
    let since = jiff::Timestamp::now().as_second() - arguments.since;
    let (printer, mut failures) = (Printer::new(), Vec::new());
    for name in names {
        let mut faults = Vec::new();
        let mut attempt = || {
            let mut session = context.session_for(config.account(Some(name))?.1)?;
            let mut digest = compiler.digest(&mut session, name, since)?;
            faults.append(&mut digest.failures);
            if digest.items.is_empty() {
                return Ok(());
            }
            if context.options.json {
                (digest.items.iter()).try_for_each(|item| output::json(&digest.to_json(item)))?;
            } else if !arguments.send {
                output::write(printer.page(&digest.page(printer.prose_width())) + "\n")?;
            }
            match arguments.send {
                true => send(context, &session, &digest).context("cannot send the digest"),
                false => Ok(()),
            }
        };
        match attempt() {
            Err(error) if error.is::<output::Closed>() => return Err(error),
            outcome => faults.extend(outcome.err().map(|error| format!("{error:#}"))),
        }
        failures.extend(
            faults
                .iter()
                .map(|fault| format!("account {name}: {fault}")),
        );
    }
    let last = failures.pop();
    failures.iter().for_each(output::warn);
    last.map_or(Ok(()), |failure| Err(anyhow::Error::msg(failure)))
}

/// Success is told only to a terminal, since cron would mail that too.
fn send(context: &Context, session: &Session, digest: &Digest) -> Result<()> {
    let mut reporter = Reporter::new(&context.workspace, &session.account, session.typed.clone());
    if let Some(user) = reporter.password_wanted() {
        reporter.typed = ask::password_of(user)?;
    }
    let own = session.account.address();
    match reporter.send_to_self(|own, now| digest.mail(own, now))? {
        (State::Drafted, folder) => output::warn(format!(
            "put the digest for {own} in {folder}, as the account has no smtp or sendmail"
        )),
        _ if ask::is_possible() => ask::tell(format!("Sent the digest to {own}.")),
        _ => {}
    }
    Ok(())
}
