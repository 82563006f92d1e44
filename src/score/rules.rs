//! Turning rule files into tests that can be run.

use super::spec::{RuleEntry, RuleSpec, RuleTable};
use crate::{
    assets::{Assets, DataFile},
    checks::{self, Check, DomainList, Listed, Pattern, PhraseBook, Scope},
    expression::Expression,
    spamassassin::{Conditions, Rules},
    text,
};
use anyhow::Result;
use foldhash::HashMap;
use std::sync::Arc;

const MAX_WEIGHT: f64 = 1_000.0;
const MAX_NESTING: usize = 32;

/// What a rule is called and what it means, apart from how it is tested.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct About {
    pub name: String,
    pub meaning: Option<String>,
    pub advice: Option<String>,
    pub stand_in: Option<String>,
}

pub enum Test {
    Code(Check),
    Phrases {
        scopes: Vec<Scope>,
        at_least: usize,
        up_to: usize,
    },
    Pattern(Pattern, Vec<Scope>),
    Listed(Listed),
    Meta(Expression),
    /// Another rule's test, under a new name or weight.
    Same(usize),
    Unavailable(String),
    /// One of the installed SpamAssassin rules.
    Installed(usize),
}

pub struct Rule {
    pub about: Arc<About>,
    pub test: Test,
    /// A rule without one only serves meta rules.
    pub weight: Option<f64>,
    pub needs_body: bool,
}

/// One table of rules, and the file that it stands in.
pub struct Layer<'s> {
    pub source: &'s DataFile,
    pub table: RuleTable,
    pub needs_body: bool,
}

#[derive(Default)]
pub struct RuleSet {
    pub rules: Vec<Rule>,
    pub phrases: PhraseBook,
    pub installed: Option<(Arc<Rules>, Conditions)>,
    /// A later layer's rule hides an earlier one of the same name.
    by_name: HashMap<String, usize>,
}

impl RuleSet {
    pub fn index_of(&self, name: &str) -> Result<usize, String> {
        let unknown = || {
            format!(
                "there is no rule {name}.{}",
                text::suggestion(name, self.by_name.keys().map(String::as_str))
            )
        };
        self.by_name.get(name).copied().ok_or_else(unknown)
    }

    /// Adds tables whose rules may name each other and all earlier rules. Returns each table's indexes.
    pub fn add(
        &mut self,
        layers: Vec<Layer>,
        assets: &Assets,
        advice: &HashMap<String, String>,
    ) -> Result<Vec<Vec<usize>>> {
        let mut places = Vec::new();
        let mut hidden = Vec::new();
        for layer in &layers {
            for name in layer.table.keys() {
                hidden.push(
                    self.by_name
                        .insert(name.get_ref().clone(), self.rules.len() + places.len()),
                );
                places.push((layer.source, name.span().start));
            }
        }
        let first = self.rules.len();
        let mut indexes = Vec::new();
        for layer in layers {
            let start = self.rules.len();
            for (name, RuleEntry(mut spec)) in layer.table {
                let earlier = hidden[self.rules.len() - first].filter(|&earlier| earlier < first);
                let offset = name.span().start;
                let name = name.into_inner();
                let test = self.compile(
                    &name,
                    &mut spec,
                    earlier,
                    assets,
                    !layer.source.is_built_in(),
                );
                let test = test
                    .map_err(|fault| layer.source.mistake(offset, format!("in {name}, {fault}")))?;
                let advice = spec
                    .advice
                    .map(|key| advice.get(&key).cloned().unwrap_or(key));
                let about = About {
                    name,
                    meaning: spec.meaning,
                    advice,
                    stand_in: spec.stand_in,
                };
                self.rules.push(Rule {
                    about: about.into(),
                    test,
                    weight: spec.weight,
                    needs_body: layer.needs_body,
                });
            }
            indexes.push((start..self.rules.len()).collect());
        }
        let mut depths = vec![None; self.rules.len()];
        for (index, (source, offset)) in (first..).zip(places) {
            if self.depth(index, 0, &mut depths).is_none() {
                let name = &self.rules[index].about.name;
                return Err(source.mistake(
                    offset,
                    format!("{name} depends on itself, or on rules nested too deeply."),
                ));
            }
        }
        for index in first..self.rules.len() {
            self.inherit(index);
        }
        Ok(indexes)
    }

    /// Adds those that have a score, now or with the network or the filter. Returns their indexes.
    pub fn add_installed(&mut self, installed: &Arc<Rules>, conditions: Conditions) -> Vec<usize> {
        let first = self.rules.len();
        for (index, rule) in installed
            .all
            .iter()
            .enumerate()
            .filter(|(_, rule)| !rule.is_sub_rule())
        {
            let waits = !rule.is_meta()
                && (rule.flags.needs_network && !conditions.online
                    || rule.flags.needs_training && !conditions.trained);
            let weight = rule.score(if waits { Conditions::ALL } else { conditions });
            if weight != 0.0 {
                self.by_name.insert(rule.name.clone(), self.rules.len());
                let about = About {
                    name: rule.name.clone(),
                    ..About::default()
                }
                .into();
                self.rules.push(Rule {
                    about,
                    test: Test::Installed(index),
                    weight: Some(weight),
                    needs_body: false,
                });
            }
        }
        self.installed = Some((installed.clone(), conditions));
        (first..self.rules.len()).collect()
    }

    fn compile(
        &mut self,
        name: &str,
        spec: &mut RuleSpec,
        earlier: Option<usize>,
        assets: &Assets,
        verify: bool,
    ) -> Result<Test, String> {
        if name.is_empty()
            || !name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        {
            return Err("a name may hold only letters, digits, _ and -.".into());
        }
        spec.weight.map(check_weight).transpose()?;
        let kinds = [
            !spec.phrases.is_empty(),
            spec.pattern.is_some(),
            spec.list.is_some(),
            spec.listed.is_some(),
            spec.when.is_some(),
        ];
        if kinds.iter().filter(|&&given| given).count() > 1 {
            return Err("give only one of phrases, pattern, list, listed and when.".into());
        }
        if spec.listed.is_none() && !(spec.ask.is_empty() && spec.codes.is_empty()) {
            return Err("ask and codes need a DNS list, named by listed.".into());
        }
        let given = std::mem::take(&mut spec.scopes);
        let scopes = |default: &[Scope]| {
            if given.is_empty() {
                default.to_vec()
            } else {
                given.clone()
            }
        };
        Ok(if let Some(reason) = spec.unavailable.take() {
            Test::Unavailable(reason)
        } else if !spec.phrases.is_empty() {
            if given
                .iter()
                .any(|scope| !matches!(scope, Scope::Subject | Scope::Text | Scope::FromName))
            {
                return Err("phrases can be sought in subject, text and from-name. Use a pattern for other places.".into());
            }
            for (number, phrase) in spec.phrases.iter().enumerate() {
                self.phrases.add(self.rules.len(), number, phrase)?;
            }
            let (at_least, up_to) = (
                spec.at_least.unwrap_or(1).max(1),
                spec.up_to.unwrap_or(1).max(1),
            );
            Test::Phrases {
                scopes: scopes(&[Scope::Subject, Scope::Text]),
                at_least,
                up_to,
            }
        } else if let Some(source) = spec.pattern.take() {
            let pattern = Pattern::regex(source);
            if let Some(fault) = verify.then(|| pattern.fault()).flatten() {
                return Err(format!("the pattern is not valid: {fault}."));
            }
            Test::Pattern(pattern, scopes(&[Scope::Subject, Scope::Text]))
        } else if let Some(list) = &spec.list {
            let source = assets
                .get("lists", list)
                .map_err(|error| error.to_string())?;
            Test::Pattern(
                Pattern::List(DomainList::new(&source)),
                scopes(&[Scope::Link]),
            )
        } else if let Some(list) = &spec.listed {
            Test::Listed(Listed::new(
                list,
                &spec.ask,
                std::mem::take(&mut spec.codes),
            ))
        } else if let Some(when) = &spec.when {
            // Its own name means the rule that it hides.
            let mut resolve = |used: &str| {
                earlier
                    .filter(|_| used == name)
                    .map_or_else(|| self.index_of(used), Ok)
            };
            match Expression::parse(when, &mut resolve)? {
                Expression::Rule(index) => Test::Same(index),
                expression => Test::Meta(expression),
            }
        } else if let Some(index) = earlier {
            Test::Same(index)
        } else {
            let (_, check) = checks::all()
                .find(|(known, _)| *known == name)
                .ok_or_else(|| {
                    let others = self
                        .by_name
                        .keys()
                        .map(String::as_str)
                        .filter(|known| *known != name);
                    format!(
                        "say what to look for with phrases, pattern, list, listed or when.{}",
                        text::suggestion(name, others)
                    )
                })?;
            Test::Code(*check)
        })
    }

    /// The rules whose outcomes this one needs.
    pub fn parts(&self, index: usize) -> Vec<usize> {
        match &self.rules[index].test {
            Test::Meta(expression) => expression.rules(),
            Test::Same(other) => vec![*other],
            _ => Vec::new(),
        }
    }

    fn depth(&self, index: usize, above: usize, known: &mut [Option<usize>]) -> Option<usize> {
        if known[index].is_none() && above <= MAX_NESTING {
            let mut parts = self.parts(index).into_iter();
            known[index] = parts.try_fold(0, |deepest, part| {
                Some(deepest.max(self.depth(part, above + 1, known)? + 1))
            });
        }
        known[index].filter(|depth| *depth <= MAX_NESTING)
    }

    /// A rule that renames another keeps its words, unless it brings its own.
    fn inherit(&mut self, index: usize) {
        if let Test::Same(other) = self.rules[index].test {
            let original = self.rules[other].about.clone();
            let about = Arc::make_mut(&mut self.rules[index].about);
            about.meaning = about.meaning.take().or_else(|| original.meaning.clone());
            about.advice = about.advice.take().or_else(|| original.advice.clone());
        }
    }
}

pub fn check_weight(weight: f64) -> Result<f64, String> {
    if weight.abs() <= MAX_WEIGHT {
        Ok(weight)
    } else {
        Err(format!(
            "a weight must lie between -{MAX_WEIGHT} and {MAX_WEIGHT}."
        ))
    }
}
