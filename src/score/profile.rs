//! Loading a profile: the shared rules, then its own, then the user's changes.

use super::{
    rules::{About, Layer, RuleSet, Test, check_weight},
    spec::{Band, Curve, FamilySpec, ProfileSpec, StageSpec, Tuning, UserSpec},
};
use crate::{
    assets::{Assets, DataFile},
    checks::Lists,
    dns::Question,
    spamassassin::{Conditions, Installed},
    text,
};
use anyhow::Result;
use foldhash::HashMap;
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
        let advice: HashMap<String, String> = assets.get("rules", "advice")?.parse()?;
        let mut set = RuleSet::default();
        let families = add_families(&mut set, assets, &advice)?;
        let tables = spec.stages.iter_mut().map(|stage| {
            for rule in stage.rules.values_mut() {
                rule.0.stand_in = rule.0.stand_in.take().or_else(|| stage.stand_in.clone());
            }
            std::mem::take(&mut stage.rules)
        });
        let mut own = set.add(
            tables
                .map(|table| Layer {
                    source: &source,
                    table,
                    needs_body: false,
                })
                .collect(),
            assets,
            &advice,
        )?;
        let mut threshold = None;
        for (_, rules) in spec
            .stages
            .iter()
            .zip(&mut own)
            .filter(|(stage, _)| stage.spamassassin)
        {
            rules.extend(set.add_installed(installed.rules()?, conditions));
            threshold = installed.rules()?.required_score();
        }
        let stages = spec
            .stages
            .iter()
            .zip(own)
            .map(|(stage, own)| build_stage(stage, own, &spec, &families, &set, &source));
        let mut profile = Self {
            stages: stages.collect::<Result<_>>()?,
            name: name.into(),
            bands: checked_bands(spec.bands, &source)?,
            title: spec.title,
            dialect: spec.dialect,
            threshold: spec.threshold,
            curve: spec.probability,
            lists: Lists::load(assets)?,
            set,
        };
        profile.tune(
            Tuning {
                threshold,
                weights: spec.weights,
                ..Tuning::default()
            },
            &source,
        )?;
        if let Some(source) = assets.find(USER_RULES)? {
            profile.add_users_changes(&source, assets, &advice)?;
        }
        Ok(profile)
    }

    /// The rules that carry a weight, stage by stage.
    pub fn rules(&self) -> impl Iterator<Item = (&About, f64)> {
        let rules = self
            .stages
            .iter()
            .flat_map(|stage| &stage.rules)
            .map(|&index| &self.set.rules[index]);
        rules.map(|rule| (&*rule.about, rule.weight.unwrap_or_default()))
    }

    /// Every rule that could fire.
    pub fn all_rules(&self) -> impl Iterator<Item = &Arc<About>> {
        self.set.rules.iter().map(|rule| &rule.about)
    }

    /// What its rules ask of DNS lists. No other list is queried.
    pub fn dns_questions(&self) -> Vec<Question> {
        let used = self
            .stages
            .iter()
            .flat_map(|stage| stage.rules.iter().chain(&stage.only_if));
        let mut waiting: Vec<usize> = used.copied().collect();
        let (mut seen, mut questions) = (vec![false; self.set.rules.len()], Vec::new());
        while let Some(index) = waiting.pop() {
            if !std::mem::replace(&mut seen[index], true) {
                waiting.extend(self.set.parts(index));
                if let Test::Listed(listed) = &self.set.rules[index].test {
                    questions.extend_from_slice(&listed.questions);
                }
            }
        }
        questions.extend(
            self.set
                .installed
                .iter()
                .filter(|(_, conditions)| conditions.online)
                .flat_map(|(rules, _)| rules.dns_questions()),
        );
        questions.sort();
        questions.dedup();
        questions
    }

    pub fn runs_installed_rules(&self) -> bool {
        self.set.installed.is_some()
    }

    /// The first stage that has a rule of a wanted name.
    pub fn stage_of(&self, is_wanted: impl Fn(&str) -> bool) -> Option<&str> {
        let has_it = |stage: &&Stage| {
            stage
                .rules
                .iter()
                .any(|&index| is_wanted(&self.set.rules[index].about.name))
        };
        self.stages.iter().find(has_it).map(|stage| &*stage.name)
    }

    fn add_users_changes(
        &mut self,
        source: &DataFile,
        assets: &Assets,
        advice: &HashMap<String, String>,
    ) -> Result<()> {
        let spec: UserSpec = source.parse()?;
        let added = self
            .set
            .add(
                vec![Layer {
                    source,
                    table: spec.rules,
                    needs_body: false,
                }],
                assets,
                advice,
            )?
            .concat();
        let mut fresh = Vec::new();
        for index in added {
            // A rule with a name that is already in use takes the old one's place.
            let name = &self.set.rules[index].about.name;
            let mut slots = self.stages.iter_mut().flat_map(|stage| &mut stage.rules);
            match slots.find(|slot| self.set.rules[**slot].about.name == *name) {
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
            self.set.rules[index].weight = Some(
                check_weight(weight).map_err(|fault| source.mistake(name.span().start, fault))?,
            );
        }
        for (name, points) in tuning.adjust {
            self.weighted(&name, source)?;
            let curve = self.curve.as_mut().ok_or_else(|| {
                source.mistake(
                    name.span().start,
                    "this profile has no probability to adjust.",
                )
            })?;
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
        let names: Vec<_> = self
            .stages
            .iter()
            .map(|stage| stage.name.to_string())
            .collect();
        let mut slots = tuning
            .order
            .iter()
            .map(|name| position_of(name, &names, "stage", source))
            .collect::<Result<Vec<_>>>()?;
        slots.sort_unstable();
        for (slot, name) in slots.into_iter().zip(&tuning.order) {
            let current = self
                .stages
                .iter()
                .position(|stage| *stage.name == **name.get_ref());
            self.stages.swap(slot, current.unwrap_or(slot));
        }
        Ok(())
    }

    fn weighted(&self, name: &Spanned<String>, source: &DataFile) -> Result<usize> {
        let indexes: Vec<_> = self
            .stages
            .iter()
            .flat_map(|stage| stage.rules.iter().copied())
            .collect();
        let names: Vec<_> = self.rules().map(|(about, _)| about.name.clone()).collect();
        Ok(indexes[position_of(
            name,
            &names,
            &format!("rule in the {} profile called", self.name),
            source,
        )?])
    }
}

fn position_of(
    wanted: &Spanned<String>,
    known: &[String],
    noun: &str,
    source: &DataFile,
) -> Result<usize> {
    known
        .iter()
        .position(|name| name == wanted.get_ref())
        .ok_or_else(|| {
            let hint = text::suggestion(wanted.get_ref(), known.iter().map(String::as_str));
            source.mistake(
                wanted.span().start,
                format!("there is no {noun} `{wanted}`.{hint}"),
            )
        })
}

/// The names of the families in `rules/`, and the rules of each.
pub(super) fn add_families(
    set: &mut RuleSet,
    assets: &Assets,
    advice: &HashMap<String, String>,
) -> Result<(Vec<String>, Vec<Vec<usize>>)> {
    let mut names = assets.names("rules");
    names.retain(|name| name != "advice");
    let sources = names
        .iter()
        .map(|name| assets.get("rules", name))
        .collect::<Result<Vec<_>>>()?;
    let layers = sources.iter().map(|source| {
        let family: FamilySpec = source.parse()?;
        Ok(Layer {
            source,
            table: family.rules,
            needs_body: family.needs_body,
        })
    });
    Ok((
        names,
        set.add(layers.collect::<Result<_>>()?, assets, advice)?,
    ))
}

fn build_stage(
    stage: &StageSpec,
    mut rules: Vec<usize>,
    profile: &ProfileSpec,
    (family_names, families): &(Vec<String>, Vec<Vec<usize>>),
    set: &RuleSet,
    source: &DataFile,
) -> Result<Stage> {
    for family in &stage.include {
        let members = &families[position_of(family, family_names, "family of rules", source)?];
        rules.extend(
            members
                .iter()
                .filter(|&&index| set.index_of(&set.rules[index].about.name) == Ok(index)),
        );
    }
    rules.retain(|&index| set.rules[index].weight.is_some());
    let names: Vec<_> = profile
        .stages
        .iter()
        .map(|stage| stage.name.get_ref().clone())
        .chain(["*".into()])
        .collect();
    let skips = stage
        .skips
        .iter()
        .map(|name| Ok(names[position_of(name, &names, "stage", source)?].clone()));
    let only_if = stage.only_if.as_ref().map(|name| {
        set.index_of(name.get_ref())
            .map_err(|fault| source.mistake(name.span().start, fault))
    });
    Ok(Stage {
        name: stage.name.get_ref().as_str().into(),
        rules,
        only_if: only_if.transpose()?,
        skips: skips.collect::<Result<_>>()?,
    })
}

fn checked_bands(bands: Spanned<Vec<Band>>, source: &DataFile) -> Result<Vec<Band>> {
    let starts: Vec<_> = bands
        .get_ref()
        .iter()
        .map(|band| band.from.or(band.above).or(band.from_percent))
        .collect();
    if starts.is_empty() || starts[1..].contains(&None) || !starts.is_sorted() {
        return Err(source.mistake(
            bands.span().start,
            "list the bands from the lowest up, each after the first with its `from`.",
        ));
    }
    Ok(bands.into_inner())
}
