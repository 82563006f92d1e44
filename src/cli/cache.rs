//! `cache`.

use super::{args::Options, output};
use crate::{cache::database::Cache, config::Home};
use anyhow::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Delete it. The journal, the lists and what was learnt all stay
    Clear,
}

pub fn run(options: &Options, Command::Clear: Command) -> Result<()> {
    let freed = Cache::clear(&Home::find()?.cache)?;
    match options.json {
        true => output::json(&serde_json::json!({"freed_bytes": freed})),
        false => output::say(format!(
            "Cleared the cache, which held {:.1} MB.",
            freed as f64 / 1e6
        )),
    }
}
