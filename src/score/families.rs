//! The families in `rules/`, and the stage of a profile that each of their rules joins.

use super::{
    rules::{Layer, RuleSet},
    spec::{FamilySpec, StageSpec, position_of},
};
use crate::assets::{Assets, DataFile};
use anyhow::Result;
use toml::Spanned;

pub struct Family {
    name: String,
    source: DataFile,
    stage: Option<Spanned<String>>,
    rules: Vec<usize>,
}

/// Adds every family's rules to the set, where any profile may use them.
pub fn load(set: &mut RuleSet, assets: &Assets) -> Result<Vec<Family>> {
    let mut names = assets.names("rules");
    names.retain(|name| name != "advice");
    let (mut heads, mut layers) = (Vec::new(), Vec::new());
    for name in names {
        let source = assets.get("rules", &name)?;
        let spec: FamilySpec = source.parse()?;
        layers.push(Layer {
            needs_body: spec.needs_body,
            ..Layer::new(&source, spec.rules)
        });
        heads.push((name, source, spec.stage));
    }
    let family = |((name, source, stage), rules)| Family {
        name,
        source,
        stage,
        rules,
    };
    Ok(heads
        .into_iter()
        .zip(set.add(layers)?)
        .map(family)
        .collect())
}

/// The rules that each of the `stages` of a `profile` takes from the families.
pub fn share_out(
    families: &[Family],
    set: &RuleSet,
    stages: &[StageSpec],
    profile: &DataFile,
) -> Result<Vec<Vec<usize>>> {
    let included = stages.iter().flat_map(|stage| &stage.include);
    let is_included = |name: &str| included.clone().any(|other| other.get_ref() == name);
    // A rule leaves its family when a later one takes its name, or a stage includes it singly.
    let stays = |&index: &usize| {
        set.index_of(set.name(index)) == Ok(index) && !is_included(set.name(index))
    };
    let members = |family: &Family| family.rules.iter().copied().filter(stays).collect();
    let singles = families.iter().rev().flat_map(|family| &family.rules);
    let choices: Vec<(&str, Vec<_>)> = (families
        .iter()
        .map(|family| (&*family.name, members(family))))
    .chain(singles.map(|&index| (set.name(index), vec![index])))
    .collect();
    let mut shares = vec![Vec::new(); stages.len()];
    for (stage, share) in stages.iter().zip(&mut shares) {
        for name in &stage.include {
            let known = choices.iter().map(|(name, _)| *name);
            share.extend(&choices[position_of(name, known, "family or rule", profile)?].1);
        }
    }
    let Some(usual) = stages.iter().position(|stage| stage.other_families) else {
        return Ok(shares);
    };
    for family in families.iter().filter(|family| !is_included(&family.name)) {
        let known = stages.iter().map(|stage| stage.name.get_ref().as_str());
        let named = family
            .stage
            .as_ref()
            .map(|name| position_of(name, known, "stage", &family.source));
        // A user's profile need not have the stages that built-in families name.
        let named = named.filter(|found| found.is_ok() || !family.source.is_built_in());
        shares[named.unwrap_or(Ok(usual))?].extend(members(family));
    }
    Ok(shares)
}
