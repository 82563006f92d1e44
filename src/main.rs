//! whyspam explains why mail was junked, rescues what is wanted and reports the rest.
//!
//! A message flows `message` → `upstream` and `dns` → `checks` → `score` → `explain`. `engine` drives that,
//! `session` joins it to a `mailbox` and the `store`, and `tui` and `cli` show the result. `docs/architecture.md` has the tour.

mod actions;
mod assets;
mod bounce;
mod cache;
mod checks;
mod cli;
mod config;
mod debug_log;
mod delivery;
mod digest;
mod dns;
mod engine;
mod explain;
mod expression;
mod fragment;
#[cfg(test)]
mod fuzz;
mod history;
mod learn;
mod lock;
mod mailbox;
mod message;
mod net;
mod outbox;
mod private;
mod report;
mod rewrite;
mod score;
mod session;
mod setup;
mod spamassassin;
mod store;
mod text;
mod tui;
mod upstream;
mod workspace;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}
