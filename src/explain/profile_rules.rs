//! The names of a profile's rules, for saying which profile has a test.

use crate::{
    assets::Assets,
    score::Profile,
    spamassassin::{Conditions, Installed},
};
use anyhow::Result;
use serde::{Deserialize, de::IgnoredAny};
use std::collections::BTreeMap;

pub struct ProfileRules {
    pub name: String,
    pub dialect: Option<String>,
    pub rules: Vec<String>,
}

#[derive(Deserialize)]
struct Outline {
    dialect: Option<String>,
    stages: Vec<Stage>,
}

#[derive(Deserialize)]
struct Stage {
    #[serde(default)]
    rules: BTreeMap<String, IgnoredAny>,
}

impl ProfileRules {
    /// Loading a profile is slow, so a gateway's gives just the rules in its own file. What it includes, the default has too.
    pub fn read(name: &str, assets: &Assets, installed: &Installed) -> Result<Self> {
        let Outline { dialect, stages } = assets.get("profiles", name)?.parse()?;
        let rules = if dialect.is_some() {
            let own = stages.into_iter().map(|stage| stage.rules.into_keys());
            own.flatten().collect()
        } else {
            let profile = Profile::load(name, assets, installed, Conditions::ALL)?;
            profile.rules().map(|(rule, _)| rule.name.clone()).collect()
        };
        Ok(Self {
            name: name.into(),
            dialect,
            rules,
        })
    }
}
