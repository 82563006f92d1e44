//! whyspam explains why mail was junked, rescues what is wanted and reports the rest.
//!
//! A message flows `message` → `upstream` and `dns` → `checks` → `score` → `explain`. `review` joins that to a
//! `mailbox` and the `store`, and `tui` and `cli` show the result. `docs/architecture.md` has the tour.

mod assets;
mod checks;
mod cli;
mod config;
mod debug_log;
mod dns;
mod explain;
#[cfg(test)]
mod fuzz;
mod learn;
mod lock;
mod mailbox;
mod message;
mod private;
mod report;
mod review;
mod score;
mod store;
mod text;
mod tui;
mod upstream;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cli::main()
}
