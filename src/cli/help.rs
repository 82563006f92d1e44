//! The top of `--help`, which lists the commands by job.

use super::args::Cli;
use crate::explain::page::{Line, Tone};
use clap::{Command, CommandFactory};
use std::fmt::Write;

const COLUMNS: usize = 80;

/// A command that is not named here is listed under [`OTHER`].
const JOBS: [(&str, &[&str]); 6] = [
    ("Get started", &["demo", "setup", "doctor"]),
    (
        "Read and explain",
        &["open", "scan", "digest", "explain", "compare", "rule"],
    ),
    (
        "Act on mail",
        &["release", "move", "junk", "trash", "undo", "report"],
    ),
    ("Teach it", &["learn", "allow", "block", "relay"]),
    ("Filter new mail", &["watch", "sieve", "stamp"]),
    ("Look after it", &["config", "cache", "completions", "man"]),
];
const OTHER: &str = "Other";

/// The grammar, with its help laid out. Scripts find the commands two spaces in, below "Commands:".
pub fn command() -> Command {
    let command = Cli::command();
    let (heading, list) = (*command.get_styles().get_header(), by_job(&command));
    command.help_template(format!(
        "{{about-with-newline}}\n{{usage-heading}} {{usage}}\n\n{heading}Commands:{heading:#}\n{list}\
         {heading}Global options:{heading:#}\n{{options}}{{after-help}}"
    ))
}

fn by_job(parent: &Command) -> String {
    let names = || parent.get_subcommands().map(Command::get_name);
    let is_placed = |name: &&str| JOBS.iter().any(|(_, names)| names.contains(name));
    let others: Vec<_> = names().filter(|name| !is_placed(name)).collect();
    let others = Some((OTHER, &others[..])).filter(|_| !others.is_empty());
    let width = names().map(str::len).max().unwrap_or(0) + 2;
    let literal = parent.get_styles().get_literal();
    let mut list = String::new();
    for (job, names) in JOBS.into_iter().chain(others) {
        let _ = writeln!(list, " {literal}{job}{literal:#}");
        for command in names.iter().filter_map(|name| parent.find_subcommand(name)) {
            let about = command.get_about().map(ToString::to_string);
            let about = Line::new(Tone::Plain, about.unwrap_or_default());
            let mut name = command.get_name();
            for line in about.wrap(COLUMNS - 2 - width, 0) {
                let _ = writeln!(list, "  {name:width$}{}", line.text().trim_end());
                name = "";
            }
        }
        list.push('\n');
    }
    list
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_one_job() {
        let command = Cli::command();
        let mut all: Vec<_> = command.get_subcommands().map(Command::get_name).collect();
        let mut placed = JOBS.map(|(_, names)| names).concat();
        all.sort_unstable();
        placed.sort_unstable();
        assert_eq!(all, placed);
    }

    #[test]
    fn a_command_without_one_is_still_listed() {
        let list = by_job(&Cli::command().subcommand(Command::new("knit").about("Knit")));
        assert!(list.split_once(OTHER).unwrap().1.contains("knit"), "{list}");
    }
}
