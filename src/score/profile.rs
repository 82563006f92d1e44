//! Loading a profile: the shared rules, then its own, then the user's changes.

use super::{
    families,
    rules::{About, Layer, RuleSet, Test, check_weight},
    spec::{Band, Curve, ProfileSpec, StageSpec, Tuning, UserSpec, position_of},
};
use crate::{
    assets::{Assets, DataFile},
    checks::Lists,
    dns::Question,
    spamassassin::{Conditions, Installed},
};
use anyhow::Result;
use std::sync::Arc;
use toml::Spanned;

pub const USER_RULES: &str = "rules.toml";

pub struct Stage {
    pub name: Arc<str>,
    /// Those that carry a weight here.
    pub rules: Vec<usize>,
    pub only_if: Option<usize>,
    pub skips: Vec<String>,
}

pub struct Profile {
    pub name: String,
    pub title: String,
    pub dialect: Option<String>,
    pub threshold: f64,
    pub curve: Option<Curve>,
    /// Lowest first, and never empty.
    pub bands: Vec<Band>,
    pub lists: Lists,
    pub(super) stages: Vec<Stage>,
    pub(super) set: RuleSet,
}

impl Profile {
    /// Only a profile that runs the `installed` SpamAssassin rules reads them.
    pub fn load(
        name: &str,
        assets: &Assets,
        installed: &Installed,
        conditions: Conditions,
    ) -> Result<Self> {
        let source = assets.get("profiles", name)?;
        let mut spec: ProfileSpec = source.parse()?;
        let mut set = RuleSet::new(assets)?;
        let families = families::load(&mut set, assets)?;
        let layers = spec.stages.iter_mut().map(|stage| {
            for rule in stage.rules.values_mut() {
                rule.0.stand_in = rule.0.stand_in.take().or_else(|| stage.stand_in.clone());
            }
            Layer::new(&source, std::mem::take(&mut stage.rules))
        });
        let mut own = set.add(layers.collect())?;
        let mut tuning = Tuning {
            weights: spec.weights,
            ..Tuning::default()
        };
        for (stage, rules) in spec.stages.iter().zip(&mut own) {
            if stage.spamassassin {
                rules.extend(set.add_installed(installed.rules()?, conditions));
                tuning.threshold = installed.rules()?.required_score();
            }
        }
        let shared = families::share_out(&families, &set, &spec.stages, &source)?;
        let rules = own
            .into_iter()
            .zip(shared)
            .map(|(own, shared)| [own, shared].concat());
        let build = |(stage, rules)| build_stage(stage, rules, &spec.stages, &set, &source);
        let mut profile = Self {
            stages: spec
                .stages
                .iter()
                .zip(rules)
                .map(build)
                .collect::<Result<_>>()?,
            name: name.into(),
            bands: checked_bands(spec.bands, &source)?,
            title: spec.title,
            dialect: spec.dialect,
            threshold: spec.threshold,
            curve: spec.probability,
            lists: Lists::load(assets)?,
            set,
        };
        profile.tune(tuning, &source)?;
        if let Some(source) = assets.find(USER_RULES)? {
            profile.add_users_changes(&source, assets)?;
        }
        Ok(profile)
    }

    /// The rules that carry a weight, stage by stage.
    pub fn rules(&self) -> impl Iterator<Item = (&About, f64)> {
        let rules = self.staged().map(|index| &self.set.rules[index]);
        rules.map(|rule| (&*rule.about, rule.weight.unwrap_or_default()))
    }

    fn staged(&self) -> impl Iterator<Item = usize> + Clone {
        self.stages.iter().flat_map(|stage| &stage.rules).copied()
    }

    /// Every rule that could fire.
    pub fn all_rules(&self) -> impl Iterator<Item = &Arc<About>> {
        self.set.rules.iter().map(|rule| &rule.about)
    }

    /// What its rules ask of DNS lists. No other list is queried.
    pub fn dns_questions(&self) -> Vec<Question> {
        let conditions = self.stages.iter().filter_map(|stage| stage.only_if);
        let mut waiting: Vec<usize> = self.staged().chain(conditions).collect();
        let (mut seen, mut questions) = (vec![false; self.set.rules.len()], Vec::new());
        while let Some(index) = waiting.pop() {
            if !std::mem::replace(&mut seen[index], true) {
                waiting.extend(self.set.parts(index));
                if let Test::DnsList(listed) = &self.set.rules[index].test {
                    questions.extend_from_slice(&listed.questions);
                }
            }
        }
        if let Some((rules, Conditions { online: true, .. })) = &self.set.installed {
            questions.extend(rules.dns_questions());
        }
        questions.sort();
        questions.dedup();
        questions
    }

    pub fn runs_installed_rules(&self) -> bool {
        self.set.installed.is_some()
    }

    /// The first stage that has a rule of a wanted name.
    pub fn stage_of(&self, is_wanted: impl Fn(&str) -> bool) -> Option<&str> {
        let has_it = |stage: &&Stage| stage.rules.iter().any(|&at| is_wanted(self.set.name(at)));
        self.stages.iter().find(has_it).map(|stage| &*stage.name)
    }

    fn add_users_changes(&mut self, source: &DataFile, assets: &Assets) -> Result<()> {
        let spec: UserSpec = source.parse()?;
        let added = self.set.add(vec![Layer::new(source, spec.rules)])?.concat();
        let mut fresh = Vec::new();
        for index in added {
            // A rule with a name that is already in use takes the old one's place.
            let mut slots = self.stages.iter_mut().flat_map(|stage| &mut stage.rules);
            match slots.find(|slot| self.set.name(**slot) == self.set.name(index)) {
                Some(slot) => {
                    let old_weight = self.set.rules[std::mem::replace(slot, index)].weight;
                    self.set.rules[index].weight = self.set.rules[index].weight.or(old_weight);
                }
                None => fresh.extend(self.set.rules[index].weight.map(|_| index)),
            }
        }
        if !fresh.is_empty() {
            self.stages.push(Stage {
                name: "Your rules".into(),
                rules: fresh,
                only_if: None,
                skips: Vec::new(),
            });
        }
        for (name, tuning) in spec.profiles {
            if *name.get_ref() == self.name {
                self.tune(tuning, source)?;
            } else if let Err(error) = assets.get("profiles", name.get_ref()) {
                return Err(source.mistake(name.span().start, error));
            }
        }
        Ok(())
    }

    fn tune(&mut self, tuning: Tuning, source: &DataFile) -> Result<()> {
        for (name, weight) in tuning.weights {
            let index = self.weighted(&name, source)?;
            let mistake = |fault| source.mistake(name.span().start, fault);
            self.set.rules[index].weight = Some(check_weight(weight).map_err(mistake)?);
        }
        for (name, points) in tuning.adjust {
            self.weighted(&name, source)?;
            let Some(curve) = &mut self.curve else {
                let fault = "this profile has no probability to adjust.";
                return Err(source.mistake(name.span().start, fault));
            };
            curve.adjust.insert(name.into_inner(), points);
        }
        if let Some(threshold) = tuning.threshold {
            // The band that began at the old threshold follows it.
            self.bands
                .iter_mut()
                .filter(|band| band.from == Some(self.threshold))
                .for_each(|band| band.from = Some(threshold));
            self.threshold = threshold;
        }
        if let Some(bands) = tuning.bands {
            self.bands = checked_bands(bands, source)?;
        }
        let slot_of = |name, stages: &[Stage]| {
            let known = stages.iter().map(|stage| &*stage.name);
            position_of(name, known, "stage", source)
        };
        let slots = tuning.order.iter().map(|name| slot_of(name, &self.stages));
        let mut slots = slots.collect::<Result<Vec<_>>>()?;
        slots.sort_unstable();
        for (slot, name) in slots.into_iter().zip(&tuning.order) {
            let current = slot_of(name, &self.stages)?;
            self.stages.swap(slot, current);
        }
        Ok(())
    }

    fn weighted(&self, name: &Spanned<String>, source: &DataFile) -> Result<usize> {
        let indexes: Vec<_> = self.staged().collect();
        let known = indexes.iter().map(|&index| self.set.name(index));
        let noun = format!("rule in the {} profile called", self.name);
        Ok(indexes[position_of(name, known, &noun, source)?])
    }
}

fn build_stage(
    stage: &StageSpec,
    mut rules: Vec<usize>,
    all: &[StageSpec],
    set: &RuleSet,
    source: &DataFile,
) -> Result<Stage> {
    rules.retain(|&index| set.rules[index].weight.is_some());
    let known = all.iter().map(|stage| stage.name.get_ref().as_str());
    for name in &stage.skips {
        position_of(name, known.clone().chain(["*"]), "stage", source)?;
    }
    let only_if = stage.only_if.as_ref().map(|name| {
        set.index_of(name.get_ref())
            .map_err(|fault| source.mistake(name.span().start, fault))
    });
    Ok(Stage {
        name: stage.name.get_ref().as_str().into(),
        rules,
        only_if: only_if.transpose()?,
        skips: stage.skips.iter().map(ToString::to_string).collect(),
    })
}

fn checked_bands(bands: Spanned<Vec<Band>>, source: &DataFile) -> Result<Vec<Band>> {
    let start = |band: &Band| band.from.or(band.above).or(band.from_percent);
    let starts: Vec<_> = bands.get_ref().iter().map(start).collect();
    if starts.is_empty() || starts[1..].contains(&None) || !starts.is_sorted() {
        return Err(source.mistake(
            bands.span().start,
            "list the bands from the lowest up, each after the first with its `from`.",
        ));
    }
    Ok(bands.into_inner())
}
