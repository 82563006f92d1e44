//! The command line's grammar. Scripts rely on it: add to it, but never change what is there.

use crate::message::Identity;
use clap::{Args, Parser, Subcommand};
use std::{net::IpAddr, ops::RangeInclusive, path::PathBuf};

/// The help's last section, from command lines and what each does.
macro_rules! examples {
    ($($line:literal $does:literal;)+) => {
        concat!("Examples:", $("\n  # ", $does, "\n  ", $line,)+)
    };
}

const EXAMPLES: &str = "\
Examples:
  whyspam demo                            Try it on invented mail
  whyspam                                 Review your Junk folder
  whyspam explain invoice.eml             Why was this junked?
  whyspam scan --folder Junk --json       One line of JSON per message
  whyspam release --folder Junk --uid 7   Move it to the inbox as not spam
  whyspam undo                            Take that back
  whyspam help report                     A command's options and examples";

#[derive(Parser)]
#[command(bin_name = "whyspam", version, about, after_help = EXAMPLES, max_term_width = 80)]
pub struct Cli {
    #[command(flatten)]
    pub options: Options,
    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Global options")]
pub struct Options {
    /// The account to use, by its name in the config
    #[arg(long, global = true, value_name = "NAME")]
    pub account: Option<String>,
    /// The scoring profile
    #[arg(long, global = true, value_name = "NAME")]
    pub profile: Option<String>,
    /// Make no DNS look-ups, and ask nobody for an address's server
    #[arg(long, global = true)]
    pub offline: bool,
    /// Print one JSON object per line
    #[arg(long, global = true)]
    pub json: bool,
    /// Add to this file a log that is safe to share: steps and times, but no names or mail
    #[arg(long, global = true, value_name = "FILE")]
    pub debug_log: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Open the screen on a mailbox of invented mail
    #[command(after_help = examples! {
        "whyspam demo" "Look around; nothing is kept";
        "whyspam demo --profile retarus" "Score the same mail as a Retarus gateway would";
    })]
    Demo,
    /// Add an account from its address, or renew its password or sign-in
    #[command(after_help = examples! {
        "whyspam setup ada@example.org" "Find the server, log in and open Junk";
        "whyspam setup ada@example.org --dry-run --json" "Only find the server";
        "whyspam setup --account home" "Store a changed password, or sign in again";
    })]
    Setup(SetupArguments),
    /// Check the config, accounts and DNS, and say how to fix what fails
    #[command(after_help = examples! {
        "whyspam doctor --account work --offline" "Check one account, without DNS";
    })]
    Doctor,
    /// Open the screen on local mail
    #[command(after_help = examples! {
        "whyspam open ~/Maildir/.Junk" "Review a Maildir folder";
        "whyspam open saved.mbox" "Read an mbox";
    })]
    Open {
        /// Files, an mbox, a Maildir, a folder or archive of them, or - for standard input
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
    },
    /// Explain why messages scored as they did
    #[command(after_help = examples! {
        "whyspam explain invoice.eml" "Explain a saved message";
        "whyspam explain" "Paste a message or its headers";
        "whyspam explain invoice.eml --full" "With the evidence, the route and every header";
        "whyspam explain --folder Junk --uid 7 --json" "Explain one on the server, for a script";
        "whyspam explain invoice.eml --html --redact > ticket.html" "Make a page for a postmaster";
    })]
    Explain(ExplainArguments),
    /// Show what differs between two messages
    #[command(after_help = examples! {
        "whyspam compare arrived.eml junked.eml" "Two saved messages";
        "whyspam compare INBOX:12 Junk:7" "Two on the server, by folder and UID";
    })]
    Compare(CompareArguments),
    /// Print a line for each message
    #[command(after_help = examples! {
        "whyspam scan --folder Junk" "List the folder, with UIDs";
        "whyspam scan saved/ --profile declude --json" "Score a folder of files";
    })]
    Scan(Messages),
    /// List the new mail in Junk that may be wanted, in every account
    #[command(after_help = examples! {
        "whyspam digest --since 1w" "The last week's, each with the command that releases it";
        "whyspam digest --send" "Mail each account its own, as from cron";
    })]
    Digest(DigestArguments),
    /// Move messages to the review folder, or to another
    #[command(after_help = examples! {
        "whyspam move --folder Junk --uid 1,5:9" "To the review folder";
        "whyspam move --folder INBOX --uid 3 --to Receipts" "To another";
    })]
    Move {
        #[command(flatten)]
        messages: Targets,
        /// The folder to move them to, which is created if need be
        #[arg(long, value_name = "FOLDER")]
        to: Option<String>,
        /// Mark them for review where they are, so that the server learns nothing
        #[arg(long, conflicts_with = "to")]
        in_place: bool,
    },
    /// Move messages to the inbox, as not spam
    #[command(after_help = examples! {
        "whyspam release --folder Junk --uid 7" "Rescue one message";
    })]
    #[command(override_usage = "whyspam release [OPTIONS] <PATH...|--folder <NAME>>")]
    Release(Targets),
    /// Move messages to Junk, as spam
    #[command(after_help = examples! {
        "whyspam junk --folder INBOX --uid 12" "Junk what the gateway missed";
    })]
    Junk(Targets),
    /// Move messages to Trash
    #[command(after_help = examples! {
        "whyspam trash --folder Junk --uid 1:200" "Clear out old spam";
    })]
    Trash(Targets),
    /// Take back the last action
    #[command(after_help = examples! {
        "whyspam undo" "Each run goes one action further back";
    })]
    Undo,
    /// Report spam or a mistake, ask for whitelisting, or tell a sender
    #[command(subcommand)]
    #[command(after_help = examples! {
        "whyspam report phishing --folder Junk --uid 7 --dry-run" "See the report, and send nothing";
        "whyspam report whitelist invoice.eml --reason 'Our supplier'" "Ask the postmaster, after a preview";
        "whyspam report sender --folder Junk --uid 7" "Tell the sender what to fix, after a preview";
    })]
    Report(ReportCommand),
    /// Teach the statistical filter
    #[command(after_help = examples! {
        "whyspam learn --from-mailbox" "Learn from the account";
        "whyspam learn --ham kept/ --spam junk.mbox" "Learn from files";
    })]
    #[command(override_usage = "whyspam learn <OPTIONS>")]
    Learn(LearnArguments),
    /// Add the profile's headers to one message, as a filter in a pipe
    #[command(after_help = examples! {
        "whyspam stamp --profile mimedefang < in.eml > out.eml" "Add MIMEDefang's headers";
    })]
    Stamp,
    /// Apply the delivery rules to new mail as it arrives
    #[command(after_help = examples! {
        "whyspam watch" "Say what the rules would do";
        "whyspam watch --apply --once" "Apply them to new mail and end, as from cron";
    })]
    Watch(WatchArguments),
    /// Print or install the lists and header rules as a Sieve script
    #[command(after_help = examples! {
        "whyspam sieve --junk Spam > whyspam.sieve" "Write a script to upload";
        "whyspam sieve --install" "Put it on the server, ahead of your own filters";
        "whyspam sieve --uninstall --yes" "Take it off again, without asking";
    })]
    Sieve(SieveArguments),
    /// Keep the list of senders who are never spam
    #[command(subcommand)]
    #[command(after_help = examples! {
        "whyspam allow add billing@example.net" "Allow an address, when SPF or DKIM proves it";
        "whyspam allow add --from newsletter.eml" "Allow whoever sent this";
        "whyspam allow list --format gmail > filters.xml" "Write filters for Gmail to import";
    })]
    Allow(ListCommand),
    /// Keep the list of senders who are always spam
    #[command(subcommand)]
    #[command(after_help = examples! {
        "whyspam block add example.com 192.0.2.0/24" "Block a domain and a network";
    })]
    Block(ListCommand),
    /// Keep the list of your own forwarders, which whyspam looks past
    #[command(subcommand)]
    #[command(after_help = examples! {
        "whyspam relay list" "See which it has noticed, and what you said";
        "whyspam relay add 192.0.2.7" "Check the servers that send to this one, in its place";
    })]
    Relay(RelayCommand),
    /// Manage the cache of downloaded mail, scores and DNS answers
    #[command(subcommand)]
    #[command(after_help = examples! {
        "whyspam cache clear" "Free the space";
    })]
    Cache(CacheCommand),
    /// Look up what a rule or header means
    #[command(after_help = examples! {
        "whyspam rule RDNS_NONE" "A rule";
        "whyspam rule X-Forefront-Antispam-Report" "A header";
    })]
    Rule {
        /// Such as BAYES_99 or X-Spam-Status
        name: String,
    },
    /// Print a config with every setting explained
    #[command(after_help = examples! {
        "whyspam config > config.toml" "Start a config of your own";
        "whyspam config --path" "See where it belongs";
    })]
    Config {
        /// Print where the config belongs, and not its text
        #[arg(long)]
        path: bool,
    },
    /// Print a script that completes commands in your shell
    #[command(after_help = examples! {
        "whyspam completions bash > ~/.local/share/bash-completion/completions/whyspam" "Bash";
        "whyspam completions fish > ~/.config/fish/completions/whyspam.fish" "Fish";
    })]
    Completions {
        /// The shell: bash, zsh, fish, elvish or powershell
        #[arg(hide_possible_values = true)]
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = examples! {
        "whyspam man | man -l -" "Read it";
        "whyspam man > ~/.local/share/man/man1/whyspam.1" "Install it";
    })]
    Man,
}

#[derive(Args)]
pub struct SetupArguments {
    /// Your mail address
    pub address: Option<crate::setup::discover::Address>,
    /// Print the server that is found, and save nothing
    #[arg(long, requires = "address")]
    pub dry_run: bool,
}

#[derive(Args)]
#[group(required = true, multiple = true)]
pub struct LearnArguments {
    /// Mail that you want
    #[arg(long, value_name = "PATH", num_args = 1..)]
    pub ham: Vec<PathBuf>,
    /// Spam
    #[arg(long, value_name = "PATH", num_args = 1..)]
    pub spam: Vec<PathBuf>,
    /// Mail that you wrote, whose recipients and replies then earn credit
    #[arg(long, value_name = "PATH", num_args = 1..)]
    pub sent: Vec<PathBuf>,
    /// The account as it is: Inbox, Sent and archives as wanted, Junk as spam
    #[arg(long)]
    pub from_mailbox: bool,
    /// Delete the record of each sender's delivered and junked mail
    #[arg(long, conflicts_with_all = ["ham", "spam", "sent", "from_mailbox"])]
    pub forget_history: bool,
    /// Learn nothing, but print the words that the starter model would read
    #[arg(long, hide = true, requires = "ham")]
    pub list_words: bool,
}

#[derive(Subcommand)]
pub enum ReportCommand {
    /// Report messages as spam
    Spam(ReportArguments),
    /// Report messages as phishing
    Phishing(ReportArguments),
    /// Report that messages were wrongly taken for spam
    FalsePositive(ReportArguments),
    /// Ask the postmaster to let the senders of messages through
    Whitelist(ReportArguments),
    /// Write to the sender of a message, to say what they should fix
    Sender(ReportArguments),
    /// List what has been reported, and what waits in the outbox
    History,
    /// Send what waits in the outbox
    Retry {
        /// Only this report, by its number in the history
        id: Option<i64>,
    },
    /// Take a report out of the outbox, unsent
    Discard {
        /// Its number in the history
        id: i64,
    },
}

#[derive(Args)]
pub struct ReportArguments {
    #[command(flatten)]
    pub messages: Messages,
    /// Send it here, and not to the account's destination
    #[arg(long, value_name = "ADDRESS")]
    pub to: Option<lettre::Address>,
    /// Why you are reporting it. A whitelist request needs one
    #[arg(long, value_name = "TEXT")]
    pub reason: Option<String>,
    /// Print the mail, and send nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Send without a preview
    #[arg(long, short)]
    pub yes: bool,
    /// With --yes, also send what has been reported before
    #[arg(long)]
    pub again: bool,
    /// Leave out the message's body
    #[arg(long)]
    pub headers_only: bool,
    /// Take the recipients' addresses and names out of the message
    #[arg(long)]
    pub redact: bool,
}

#[derive(Args)]
pub struct CompareArguments {
    /// A file, FOLDER:UID, or with --folder a UID
    #[arg(value_name = "MESSAGE", num_args = 1..=2, required_unless_present = "uid")]
    pub names: Vec<PathBuf>,
    /// The folder of the account that UIDs refer to
    #[arg(long, value_name = "NAME")]
    pub folder: Option<String>,
    /// Messages of that folder, such as 5,9
    #[arg(long, value_name = "UIDS", requires = "folder", value_delimiter = ',', value_parser = uid_range)]
    pub uid: Vec<RangeInclusive<u32>>,
}

#[derive(Args)]
pub struct DigestArguments {
    /// How far back to look, such as 12h, 1d or 2w
    #[arg(long, value_name = "PERIOD", default_value = "1d", value_parser = seconds)]
    pub since: i64,
    /// Mail it to the account's own address, in place of printing it
    #[arg(long)]
    pub send: bool,
}

#[derive(Args)]
pub struct WatchArguments {
    /// Move and flag mail. Without this, only say what would be done
    #[arg(long)]
    pub apply: bool,
    /// Deal with the mail that has come since the last run, and end
    #[arg(long)]
    pub once: bool,
    /// The folder to watch
    #[arg(long, value_name = "NAME", default_value = "INBOX")]
    pub folder: String,
}

#[derive(Args)]
pub struct SieveArguments {
    /// Put the script on the server by ManageSieve, or update it. Your own filters keep running
    #[arg(long, group = "change")]
    pub install: bool,
    /// Take it off, and activate the script that was active before
    #[arg(long, group = "change", conflicts_with_all = ["junk", "trash", "auth_results_index", "authserv_id"])]
    pub uninstall: bool,
    /// Do not ask before changing the server's scripts
    #[arg(long, short, requires = "change")]
    pub yes: bool,
    /// The server's folder for spam [default: the account's, else Junk]
    #[arg(long, value_name = "FOLDER")]
    pub junk: Option<String>,
    /// The server's folder for deleted mail [default: the account's, else Trash]
    #[arg(long, value_name = "FOLDER")]
    pub trash: Option<String>,
    /// Which Authentication-Results header, from the top, holds your provider's DKIM, SPF and DMARC results [default: 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..))]
    pub auth_results_index: Option<u8>,
    /// Believe only an Authentication-Results header that opens with this name, your provider's
    #[arg(long, value_name = "NAME")]
    pub authserv_id: Option<String>,
}

#[derive(Subcommand)]
pub enum RelayCommand {
    /// Look past these servers, and believe the Received headers that they write
    Add {
        /// The server's IP address
        #[arg(required = true, value_name = "ADDRESS")]
        addresses: Vec<IpAddr>,
    },
    /// Stop looking past these servers, or decline the offer to
    Remove {
        /// The server's IP address
        #[arg(required = true, value_name = "ADDRESS")]
        addresses: Vec<IpAddr>,
    },
    /// Print the list
    List,
}

#[derive(Subcommand)]
pub enum CacheCommand {
    /// Delete it. The journal, the lists and what was learnt all stay
    Clear,
}

#[derive(Subcommand)]
pub enum ListCommand {
    /// Add senders
    Add {
        /// An address, a domain, list:LIST-ID, or a network such as 192.0.2.0/24
        #[arg(required_unless_present = "from", value_name = "SENDER")]
        senders: Vec<Identity>,
        /// Add the sender of each message here, in the form that will match their next mailing
        #[arg(long, value_name = "PATH", num_args = 1..)]
        from: Vec<PathBuf>,
        /// Allow the sender even when neither SPF nor DKIM proves it, so a forger gets through too
        #[arg(long)]
        unauthenticated: bool,
        /// Do not ask before allowing the sender of dangerous mail
        #[arg(long, short)]
        yes: bool,
    },
    /// Remove senders
    Remove {
        #[arg(required = true, value_name = "SENDER")]
        senders: Vec<Identity>,
    },
    /// Print the list
    List {
        /// The form to print it in
        #[arg(long, value_enum, default_value_t)]
        format: ListFormat,
    },
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum ListFormat {
    /// A line for each entry
    #[default]
    Text,
    /// The allow list as filters for Gmail to import
    Gmail,
}

#[derive(Args)]
#[command(mut_group("Messages", |group| group.required(false)))]
pub struct ExplainArguments {
    #[command(flatten)]
    pub messages: Messages,
    /// Print everything, as is the default when the output is not a terminal
    #[arg(long, conflicts_with_all = ["json", "html"])]
    pub full: bool,
    /// Print only the answer and the weights, as is the default at a terminal
    #[arg(long, conflicts_with_all = ["full", "json", "html", "unfold"])]
    pub brief: bool,
    /// Open up the gateway's SpamAssassin rules, to show the text that each one matched
    #[arg(long)]
    pub unfold: bool,
    /// Print one self-contained web page, to attach to a ticket
    #[arg(long, conflicts_with = "json")]
    pub html: bool,
    /// Take the recipients' addresses and names out of that page
    #[arg(long, requires = "html", conflicts_with = "json")]
    pub redact: bool,
}

#[derive(Args, Default)]
#[group(required = true, multiple = true)]
pub struct Messages {
    /// Files, an mbox, a Maildir, a folder or archive of them, or - for standard input
    #[arg(value_name = "PATH", conflicts_with = "folder")]
    pub paths: Vec<PathBuf>,
    /// A folder of the account
    #[arg(long, value_name = "NAME")]
    pub folder: Option<String>,
    /// Only these messages of the folder, such as 1,5:9; * is the highest
    #[arg(long, value_name = "UIDS", requires = "folder", conflicts_with = "paths", value_delimiter = ',', value_parser = uid_range)]
    pub uid: Vec<RangeInclusive<u32>>,
    /// Only this message of a Maildir account's folder: its file's name, up to any colon
    #[arg(long, value_name = "NAME", requires = "folder", conflicts_with_all = ["paths", "uid"])]
    pub name: Option<String>,
}

/// Messages to change.
#[derive(Args)]
pub struct Targets {
    #[command(flatten)]
    pub messages: Messages,
    /// Do not ask first, about a whole folder or the release of dangerous mail
    #[arg(long, short)]
    pub yes: bool,
}

/// Stands for IMAP's `*`.
pub const HIGHEST_UID: u32 = u32::MAX;

impl Messages {
    pub fn at(paths: Vec<PathBuf>) -> Self {
        Self {
            paths,
            ..Self::default()
        }
    }

    pub fn is_whole_folder(&self) -> bool {
        let is_all =
            |range: &RangeInclusive<u32>| *range.start() <= 1 && *range.end() == HIGHEST_UID;
        match self.folder {
            Some(_) if self.name.is_some() => false,
            Some(_) => self.uid.is_empty() || self.uid.iter().any(is_all),
            None => self.paths.iter().any(|path| path.is_dir()),
        }
    }
}

fn uid_range(text: &str) -> Result<RangeInclusive<u32>, &'static str> {
    let number = |text: &str| match text.trim() {
        "*" => Ok(HIGHEST_UID),
        digits => digits.parse().map_err(|_| "write UIDs like 1,5:9"),
    };
    let (first, last) = text.split_once(':').unwrap_or((text, text));
    let (first, last) = (number(first)?, number(last)?);
    Ok(first.min(last)..=first.max(last))
}

fn seconds(period: &str) -> Result<i64, &'static str> {
    let days = jiff::SpanRelativeTo::days_are_24_hours();
    let length = period
        .parse()
        .and_then(|span: jiff::Span| span.to_duration(days));
    (length.ok().map(|length| length.as_secs()))
        .filter(|seconds| *seconds > 0)
        .ok_or("write a period like 90m, 12h, 1d or 2w")
}
