//! `report`.

use super::{
    Context,
    args::{ReportArguments, ReportCommand},
    ask, danger, output,
};
use crate::{
    config::Account,
    outbox::{Batch, Reporter, SendResult},
    report::{Kind, Report, ReportOptions},
    store::reports::State,
    text,
};
use anyhow::{Result, ensure};
use base64::{Engine, engine::general_purpose::STANDARD};
use clap::error::ErrorKind;
use serde_json::json;
use std::io::{IsTerminal, stdout};

pub fn run(context: &Context, command: ReportCommand) -> Result<()> {
    match command {
        ReportCommand::Spam(arguments) => report(context, Kind::Spam, arguments),
        ReportCommand::Phishing(arguments) => report(context, Kind::Phishing, arguments),
        ReportCommand::FalsePositive(arguments) => report(context, Kind::FalsePositive, arguments),
        ReportCommand::Whitelist(arguments) => report(context, Kind::Whitelist, arguments),
        ReportCommand::Sender(arguments) => report(context, Kind::Sender, arguments),
        ReportCommand::History => history(context),
        ReportCommand::Retry { id } => {
            let mut reporter = reporter(context)?;
            if reporter
                .history()?
                .iter()
                .any(|record| record.state == State::Waiting)
            {
                ask_password(&mut reporter)?;
            }
            conclude(context, &reporter.retry(id)?)
        }
        ReportCommand::Discard { id } => {
            reporter(context)?.discard(id)?;
            match context.options.json {
                true => output::json(&json!({"id": id, "state": "discarded"})),
                false => output::say(format!("Discarded report {id}.")),
            }
        }
    }
}

fn reporter(context: &Context) -> Result<Reporter<'_>> {
    let (_, account) = context
        .workspace
        .config
        .account(context.options.account.as_deref())?;
    Ok(Reporter::new(&context.workspace, account, None))
}

fn ask_password(reporter: &mut Reporter) -> Result<()> {
    if let Some(user) = reporter.password_wanted() {
        reporter.typed = ask::password_of(user)?;
    }
    Ok(())
}

fn report(context: &Context, kind: Kind, arguments: ReportArguments) -> Result<()> {
    let will_ask = !arguments.yes && !arguments.dry_run && ask::is_possible();
    let mut options = ReportOptions {
        reason: arguments.reason.unwrap_or_default(),
        headers_only: arguments.headers_only,
        redact: arguments.redact,
    };
    if kind == Kind::Whitelist && options.reason.trim().is_empty() && !will_ask {
        clap::Error::raw(
            ErrorKind::MissingRequiredArgument,
            "a whitelist request needs --reason TEXT\n",
        )
        .exit();
    }
    let mut reporter = match arguments.dry_run && context.workspace.config.accounts.is_empty() {
        true => Reporter::new(&context.workspace, &Account::default(), None),
        false => reporter(context)?,
    };
    let mut source = context.source(&arguments.messages)?;
    let (mut selection, in_junk) = (source.selection()?, source.in_junk());
    if will_ask && !kind.is_complaint() {
        danger::confirm(
            context,
            &mut source.session,
            &mut selection,
            "Go on to the report anyway?",
        )?;
    }
    let cases = crate::outbox::cases(&mut source.session, &context.engine()?, &selection, in_junk)?;
    reporter.typed = source.session.typed.take();
    let batch = reporter.prepare(kind, arguments.to, cases)?;
    batch.notes.iter().for_each(output::warn);
    if arguments.dry_run {
        return print(context, &batch, &options);
    }
    if will_ask {
        confirm(&batch, &mut options)?;
    } else {
        ensure!(
            arguments.yes,
            "nothing was sent, as there is no terminal on which to confirm it. Look at it with --dry-run, and send it with --yes"
        );
        let reports = batch
            .cases
            .iter()
            .filter_map(|case| batch.compose(case, &options).ok());
        let notes: std::collections::BTreeSet<_> =
            reports.flat_map(|report| report.notes).collect();
        notes.iter().for_each(output::warn);
    }
    ask_password(&mut reporter)?;
    conclude(
        context,
        &reporter.submit(&batch, &options, will_ask || arguments.again)?,
    )
}

fn print(context: &Context, batch: &Batch, options: &ReportOptions) -> Result<()> {
    for (case, repeat) in batch.cases.iter().zip(&batch.repeats) {
        let Report {
            subject,
            text,
            notes,
            mail,
            ..
        } = batch.compose(case, options)?;
        let notes: Vec<_> = repeat.iter().chain(&notes).collect();
        notes.iter().for_each(output::warn);
        if context.options.json {
            output::json(&json!({
                "kind": batch.envelope.kind.name(), "to": batch.envelope.to.to_string(), "subject": subject,
                "text": text, "notes": notes, "mail_base64": STANDARD.encode(&mail.bytes),
            }))?;
        } else if stdout().is_terminal() {
            output::say(String::from_utf8_lossy(&mail.bytes))?;
        } else {
            output::write(&mail.bytes)?;
        }
    }
    Ok(())
}

/// Shows the first report in full and the others by subject, then asks.
fn confirm(batch: &Batch, options: &mut ReportOptions) -> Result<()> {
    let (kind, to) = (batch.envelope.kind, &batch.envelope.to);
    let mut count = 0;
    for (case, repeat) in batch.cases.iter().zip(&batch.repeats) {
        match batch.compose(case, options) {
            Ok(report) => {
                count += 1;
                ask::tell(match count {
                    1 => format!("To: {to}\nSubject: {}\n\n{}\n", report.subject, report.text),
                    _ => format!("And likewise: {}", report.subject),
                });
                repeat.iter().chain(&report.notes).for_each(output::warn);
            }
            Err(error) => output::warn(format!("{error:#}")),
        }
    }
    ensure!(count > 0, "nothing was sent");
    options.reason = ask::line("Reason", &options.reason)?;
    while batch.lacks_reason(options) {
        options.reason = ask::line("A whitelist request needs a reason", "")?;
    }
    let reports = text::count(count, kind.noun());
    let question = match batch.is_draft {
        true => format!("Put {reports} for {to} in Drafts?"),
        false => format!("Send {reports} to {to}?"),
    };
    ensure!(ask::yes(&question, false)?, "nothing was sent");
    Ok(())
}

fn conclude(context: &Context, result: &SendResult) -> Result<()> {
    let summary = result.describe("`whyspam report retry` tries again.");
    if context.options.json {
        result.records.iter().try_for_each(output::json)?;
    }
    result.refusals.iter().skip(1).for_each(output::warn);
    ensure!(result.is_complete(), summary);
    if context.options.json {
        Ok(())
    } else {
        output::say(summary)
    }
}

fn history(context: &Context) -> Result<()> {
    let records = reporter(context)?.history()?;
    if context.options.json {
        return records.iter().try_for_each(output::json);
    }
    if records.is_empty() {
        output::warn("nothing has been reported from this account");
    }
    records.iter().try_for_each(|record| {
        let time = text::local_time(record.time, "%Y-%m-%d %H:%M");
        let why = if record.state == State::Waiting {
            format!("\n      {}", record.detail)
        } else {
            String::new()
        };
        output::say(format!(
            "{:>4}  {time}  {:7}  {:14}  {}  {}{why}",
            record.id,
            record.state.word(),
            record.kind,
            record.to,
            record.title
        ))
    })
}
