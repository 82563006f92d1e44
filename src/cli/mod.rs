//! The command line: results go to standard output, errors and progress to standard error.

mod act;
mod args;
mod ask;
mod cache;
mod compare;
mod context;
mod danger;
mod digest;
mod doctor;
mod help;
mod learn;
mod manual;
mod output;
mod read;
mod relay;
mod report;
mod rule;
mod screen;
mod senders;
mod setup;
mod sieve;
mod stamp;
mod watch;

use crate::{
    actions::MailAction, cache::database::AnswerCache, config::Home, debug_log, engine,
    workspace::Workspace,
};
use anyhow::Result;
use args::{Cli, Command};
use clap::FromArgMatches;
use context::Context;
use std::process::ExitCode;

pub fn main() -> ExitCode {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if let Some(place) = panic.location() {
            debug_log::note_panic(place);
        }
        if !engine::panic_is_caught() {
            crate::tui::restore_terminal();
            report_panic(panic);
        }
    }));
    let cli = Cli::from_arg_matches(&help::command().get_matches());
    let status = match run(cli.unwrap_or_else(|error| error.exit())) {
        Err(error) if !error.is::<output::Closed>() => {
            output::warn(format!("{error:#}"));
            1
        }
        _ => 0,
    };
    AnswerCache::close_all();
    debug_log::note(&[&"exit", &usize::from(status)]);
    ExitCode::from(status)
}

fn run(Cli { options, command }: Cli) -> Result<()> {
    if let Some(path) = &options.debug_log {
        debug_log::start(path)?;
    }
    let open = || {
        anyhow::Ok(Context {
            workspace: Workspace::open(Home::find()?)?.offline_if(options.offline),
            options: options.clone(),
        })
    };
    let Some(command) = command else {
        return screen::start(open()?);
    };
    match command {
        Command::Demo => screen::demo(options),
        Command::Setup(arguments) => setup::run(open()?, arguments),
        Command::Doctor => doctor::run(&options),
        Command::Open { paths } => screen::open(open()?, &paths),
        Command::Explain(arguments) => read::explain(&open()?, arguments),
        Command::Compare(arguments) => compare::run(&open()?, arguments),
        Command::Scan(messages) => read::scan(&open()?, &messages),
        Command::Digest(arguments) => digest::run(&open()?, &arguments),
        Command::Move {
            messages,
            to: Some(to),
            ..
        } => act::perform(&open()?, &messages, MailAction::Move { to }),
        Command::Move {
            messages,
            in_place: true,
            ..
        } => act::perform(&open()?, &messages, MailAction::MarkForReview),
        Command::Move { messages, .. } => act::set_aside(&open()?, &messages),
        Command::Release(messages) => act::perform(&open()?, &messages, MailAction::Release),
        Command::Junk(messages) => act::perform(&open()?, &messages, MailAction::MarkSpam),
        Command::Trash(messages) => act::perform(&open()?, &messages, MailAction::Trash),
        Command::Undo => act::undo(&open()?),
        Command::Learn(arguments) => learn::run(&open()?, &arguments),
        Command::Report(command) => report::run(&open()?, command),
        Command::Stamp => stamp::run(open()),
        Command::Watch(arguments) => watch::run(&open()?, &arguments),
        Command::Sieve(arguments) => sieve::run(&open()?, &arguments),
        Command::Allow(command) => senders::run(&open()?, true, command),
        Command::Block(command) => senders::run(&open()?, false, command),
        Command::Relay(command) => relay::run(&open()?, command),
        Command::Cache(command) => cache::run(&options, command),
        Command::Rule { name } => rule::look_up(&open()?, &name),
        Command::Config { path } => manual::config(path),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man(),
    }
}
