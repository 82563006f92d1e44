//! `cache`.

use super::{
    args::{CacheCommand, Options},
    output,
};
use crate::{cache::database::Cache, config::Home};
use anyhow::Result;

pub fn run(options: &Options, CacheCommand::Clear: CacheCommand) -> Result<()> {
    let freed = Cache::clear(&Home::find()?.cache)?;
    match options.json {
        true => output::json(&serde_json::json!({"freed_bytes": freed})),
        false => output::say(format!(
            "Cleared the cache, which held {:.1} MB.",
            freed as f64 / 1e6
        )),
    }
}
