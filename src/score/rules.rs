//! Turning rule files into tests that can be run.

use super::spec::{RuleEntry, RuleSpec, RuleTable};
use crate::{
    assets::{Assets, DataFile},
    checks::{self, Check, DnsListRule, DomainList, Pattern, PhraseBook, Scope},
    expression::Expression,
    message::Needs,
    spamassassin::{Conditions, Rules},
    text,
};
use anyhow::Result;
use foldhash::HashMap;
use std::{rc::Rc, sync::Arc};
use toml::Spanned;

const MAX_WEIGHT: f64 = 1_000.0;
const MAX_NESTING: usize = 32;

/// The advice that marks a rule as a sign of danger, and what it says of a message.
pub const DANGERS: [(&str, &str); 6] = [
    ("phishing", "looks like phishing"),
    ("attachment", "may bring a dangerous file"),
    ("dmarc", "may be forged"),
    ("call-back", "looks like a false bill"),
    ("prize", "looks like a prize scam"),
    ("extortion", "looks like blackmail"),
];

/// What a rule is called and what it means, apart from how it is tested.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct About {
    pub name: String,
    pub meaning: Option<String>,
    pub advice: Option<String>,
    /// The name of `advice` in `rules/advice.toml`, which tells what kind of rule this is.
    pub advice_key: Option<String>,
    pub stand_in: Option<String>,
    /// What a meta rule shows for it, in place of its own evidence.
    pub cite: Option<String>,
    pub is_vague: bool,
}

impl About {
    /// What its firing says of a message, to follow "it", if it is a sign of danger.
    pub fn danger(&self) -> Option<&'static str> {
        let key = self.advice_key.as_deref()?;
        Some(DANGERS.iter().find(|(kind, _)| *kind == key)?.1)
    }

    /// How good a reason it makes at that weight. A vague rule comes after every plain one worth a point.
    pub fn prominence(&self, weight: f64) -> f64 {
        match self.is_vague {
            true => weight.abs() / (1.0 + weight.abs()),
            false => weight.abs(),
        }
    }

    pub(super) fn named(name: &str) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            ..Self::default()
        })
    }
}

pub enum Test {
    Code(Check),
    Phrases {
        scopes: Vec<Scope>,
        at_least: usize,
        up_to: usize,
    },
    Pattern(Pattern, Vec<Scope>),
    DnsList(DnsListRule),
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
    /// A rule whose firing clears this one.
    pub unless: Option<usize>,
    /// A rule without one only serves meta rules.
    pub weight: Option<f64>,
    pub needs: Option<Needs>,
    pub needs_body: bool,
}

/// One table of rules, and the file that it stands in.
pub struct Layer {
    pub source: DataFile,
    pub table: RuleTable,
    pub needs_body: bool,
}

impl Layer {
    pub fn new(source: &DataFile, table: RuleTable) -> Self {
        Self {
            source: source.clone(),
            table,
            needs_body: false,
        }
    }
}

#[derive(Default)]
pub struct RuleSet {
    pub rules: Vec<Rule>,
    pub phrases: PhraseBook,
    pub installed: Option<(Arc<Rules>, Conditions)>,
    /// A later layer's rule hides an earlier one of the same name.
    by_name: HashMap<String, usize>,
    advice: HashMap<String, String>,
    assets: Assets,
}

impl RuleSet {
    pub fn new(assets: &Assets) -> Result<Self> {
        let mut set = Self {
            assets: assets.clone(),
            ..Self::default()
        };
        // A user's copy of the advice may lack keys that built-in rules name.
        for assets in [&Assets::default(), assets] {
            let advice: HashMap<_, _> = assets.get("rules", "advice")?.parse()?;
            set.advice.extend(advice);
        }
        Ok(set)
    }

    pub fn name(&self, index: usize) -> &str {
        &self.rules[index].about.name
    }

    pub fn index_of(&self, name: &str) -> Result<usize, String> {
        let hint = || text::suggestion(name, self.by_name.keys().map(String::as_str));
        let unknown = || format!("there is no rule {name}.{}", hint());
        self.by_name.get(name).copied().ok_or_else(unknown)
    }

    /// Adds tables whose rules may name each other and all earlier rules. Returns each table's indexes.
    pub fn add(&mut self, layers: Vec<Layer>) -> Result<Vec<Vec<usize>>> {
        let first = self.rules.len();
        let names = layers.iter().flat_map(|layer| layer.table.keys());
        let hide =
            |(index, name): (_, &Spanned<String>)| self.by_name.insert(name.to_string(), index);
        let hidden: Vec<_> = (first..).zip(names).map(hide).collect();
        let (mut indexes, mut places) = (Vec::new(), Vec::new());
        for layer in layers {
            let (start, source) = (self.rules.len(), Rc::new(layer.source));
            for (name, RuleEntry(mut spec)) in layer.table {
                let earlier = hidden[self.rules.len() - first].filter(|&earlier| earlier < first);
                let (offset, name) = (name.span().start, name.into_inner());
                let mistake = |fault| source.mistake(offset, format!("in {name}, {fault}"));
                let test = self.compile(&name, &mut spec, earlier, !source.is_built_in());
                let unless = spec.unless.map(|other| self.index_of(&other));
                let advice_key = spec.advice.clone();
                let advice = spec.advice.map(|key| match self.advice.get(&key) {
                    Some(advice) => Ok(advice.clone()),
                    None if !source.is_built_in() => Ok(key),
                    None => Err(format!("`{key}` is no key of rules/advice.toml.")),
                });
                self.rules.push(Rule {
                    test: test.map_err(mistake)?,
                    unless: unless.transpose().map_err(mistake)?,
                    about: Arc::new(About {
                        advice: advice.transpose().map_err(mistake)?,
                        advice_key,
                        name,
                        meaning: spec.meaning,
                        stand_in: spec.stand_in,
                        is_vague: spec.vague,
                        cite: spec.cite,
                    }),
                    weight: spec.weight,
                    needs: spec.needs,
                    needs_body: layer.needs_body,
                });
                places.push((source.clone(), offset));
            }
            indexes.push((start..self.rules.len()).collect());
        }
        let mut depths = vec![None; self.rules.len()];
        for (index, (source, offset)) in (first..).zip(places) {
            if self.depth(index, 0, &mut depths).is_none() {
                let fault = "depends on itself, or on rules nested too deeply.";
                return Err(source.mistake(offset, format!("{} {fault}", self.name(index))));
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
        for (index, rule) in installed.all.iter().enumerate() {
            let waits = !rule.is_meta()
                && (rule.flags.needs_network && !conditions.online
                    || rule.flags.needs_training && !conditions.trained);
            let weight = rule.score(if waits { Conditions::ALL } else { conditions });
            if weight != 0.0 && !rule.is_sub_rule() {
                self.by_name.insert(rule.name.clone(), self.rules.len());
                self.rules.push(Rule {
                    about: About::named(&rule.name),
                    test: Test::Installed(index),
                    unless: None,
                    weight: Some(weight),
                    needs: None,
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
        verify: bool,
    ) -> Result<Test, String> {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
        if name.is_empty() || !name.chars().all(is_allowed) {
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
        let scopes = |default: &[Scope]| if given.is_empty() { default } else { &given }.to_vec();
        Ok(if let Some(reason) = spec.unavailable.take() {
            Test::Unavailable(reason)
        } else if !spec.phrases.is_empty() {
            let has_words =
                |scope| matches!(scope, &Scope::Subject | Scope::Text | Scope::FromName);
            if !given.iter().all(has_words) {
                return Err("phrases can be sought in subject, text and from-name. Use a pattern for other places.".into());
            }
            for (number, phrase) in spec.phrases.iter().enumerate() {
                self.phrases.add(self.rules.len(), number, phrase)?;
            }
            Test::Phrases {
                scopes: scopes(&[Scope::Subject, Scope::Text]),
                at_least: spec.at_least.unwrap_or(1).max(1),
                up_to: spec.up_to.unwrap_or(1).max(1),
            }
        } else if let Some(source) = spec.pattern.take() {
            let pattern = Pattern::regex(source);
            if let Some(fault) = verify.then(|| pattern.fault()).flatten() {
                return Err(format!("the pattern is not valid: {fault}."));
            }
            Test::Pattern(pattern, scopes(&[Scope::Subject, Scope::Text]))
        } else if let Some(list) = &spec.list {
            let source = self.assets.get("lists", list);
            let domains = DomainList::new(&source.map_err(|error| error.to_string())?);
            Test::Pattern(Pattern::List(domains), scopes(&[Scope::Link]))
        } else if let Some(list) = &spec.listed {
            Test::DnsList(DnsListRule::new(list, &spec.ask, spec.codes.clone()))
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
        } else if let Some((_, check)) = checks::all().find(|(known, _)| *known == name) {
            Test::Code(*check)
        } else {
            let others = self.by_name.keys().filter(|known| *known != name);
            let hint = text::suggestion(name, others.map(String::as_str));
            return Err(format!(
                "say what to look for with phrases, pattern, list, listed or when.{hint}"
            ));
        })
    }

    /// The rules whose outcomes this one needs.
    pub fn parts(&self, index: usize) -> Vec<usize> {
        let rule = &self.rules[index];
        let mut parts = match &rule.test {
            Test::Meta(expression) => expression.rules(),
            Test::Same(other) => vec![*other],
            _ => Vec::new(),
        };
        parts.extend(rule.unless);
        parts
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
            about.is_vague |= about.meaning.is_none() && original.is_vague;
            about.meaning = about.meaning.take().or_else(|| original.meaning.clone());
            if about.advice.is_none() {
                about.advice_key = original.advice_key.clone();
            }
            about.advice = about.advice.take().or_else(|| original.advice.clone());
        }
    }
}

pub fn check_weight(weight: f64) -> Result<f64, String> {
    let fault = || format!("a weight must lie between -{MAX_WEIGHT} and {MAX_WEIGHT}.");
    (weight.abs() <= MAX_WEIGHT)
        .then_some(weight)
        .ok_or_else(fault)
}
