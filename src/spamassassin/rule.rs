//! The rules that the files define, with their scores.

use super::{
    config::{Reader, split_word},
    evals::{self, Eval, split_call},
    regex::Regex,
    settings::Settings,
    view::Target,
};
use crate::{dns::Question, expression::Expression};
use anyhow::{Result, ensure};
use foldhash::HashMap;
use std::{path::PathBuf, sync::OnceLock};

/// How far into a meta rule's parts its cost is guessed from.
const COST_DEPTH: usize = 4;
const COST_WIDTH: usize = 12;

/// Which of a rule's four scores applies, and whether network rules run.
#[derive(Debug, Clone, Copy, Default)]
pub struct Conditions {
    pub online: bool,
    pub trained: bool,
}

impl Conditions {
    pub const ALL: Self = Self {
        online: true,
        trained: true,
    };
}

pub enum Test {
    Pattern {
        target: Target,
        regex: Regex,
        negated: bool,
    },
    Exists(String),
    Eval(Eval),
    Meta {
        written: Expression,
        /// As true as `written`, but quicker to rule out.
        cheapest_first: Expression,
    },
    /// With the reason.
    Unusable(String),
}

#[derive(Default)]
pub struct Rule {
    pub name: String,
    pub description: Option<String>,
    /// Its keyword, and the rest of its line.
    definition: (String, String),
    scores: Option<[f64; 4]>,
    pub flags: Flags,
    has_tags: bool,
    /// Worked out on first use: most runs need few rules.
    test: OnceLock<Test>,
}

/// A rule's `tflags`.
#[derive(Default)]
pub struct Flags {
    pub needs_network: bool,
    pub needs_training: bool,
    pub skips_subject: bool,
    is_credit: bool,
    /// How many matches count, if more than one.
    pub max_hits: Option<usize>,
}

impl Flags {
    fn parse(text: &str) -> Self {
        let has = |flag| text.split_whitespace().any(|given| given == flag);
        let stated = text
            .split_whitespace()
            .find_map(|flag| flag.strip_prefix("maxhits=")?.parse().ok());
        Self {
            needs_network: has("net"),
            needs_training: has("learn"),
            skips_subject: has("nosubject"),
            is_credit: has("nice"),
            max_hits: has("multiple").then(|| stated.unwrap_or(1_000)),
        }
    }
}

impl Rule {
    pub fn is_sub_rule(&self) -> bool {
        self.name.starts_with("__")
    }

    pub fn is_meta(&self) -> bool {
        self.definition.0 == "meta"
    }

    /// 0 switches a rule off.
    pub fn score(&self, conditions: Conditions) -> f64 {
        let size = if self.name.starts_with("T_") {
            0.01
        } else {
            1.0
        };
        let unstated = if self.flags.is_credit { -size } else { size };
        self.stated_score(conditions).unwrap_or(unstated)
    }

    /// What a `score` line gives it.
    pub fn stated_score(&self, conditions: Conditions) -> Option<f64> {
        Some(self.scores?[usize::from(conditions.online) + 2 * usize::from(conditions.trained)])
    }

    pub fn is_switched_off(&self, conditions: Conditions) -> bool {
        self.stated_score(conditions) == Some(0.0)
    }

    /// One score or four. In brackets, they add to the earlier ones.
    fn set_scores(&mut self, text: &str) {
        let numbers: Option<Vec<f64>> = text
            .split_whitespace()
            .map(|word| {
                word.trim_matches(['(', ')'])
                    .parse()
                    .ok()
                    .filter(|score: &f64| score.abs() < 1e6)
            })
            .collect();
        let scores = match numbers.as_deref() {
            Some(&[a, b, c, d]) => [a, b, c, d],
            Some(&[all, ..]) => [all; 4],
            _ => return,
        };
        let earlier = self
            .scores
            .filter(|_| text.starts_with('('))
            .unwrap_or_default();
        self.scores = Some(std::array::from_fn(|set| earlier[set] + scores[set]));
    }
}

#[derive(Default)]
pub struct Rules {
    /// Of every directive that was read.
    pub digest: u64,
    /// Only those that have a definition.
    pub all: Vec<Rule>,
    by_name: HashMap<String, usize>,
    pub settings: Settings,
    /// ReplaceTags' definitions, such as `tag A` and `inter W1`.
    tags: HashMap<String, String>,
    pub paths: Vec<PathBuf>,
}

impl Rules {
    pub fn load(paths: &[PathBuf]) -> Result<Self> {
        let mut rules = Self {
            paths: paths.to_vec(),
            ..Self::default()
        };
        Reader::read_all(paths, &mut |keyword, rest| {
            rules.digest = [keyword, rest].iter().fold(rules.digest, |seed, text| {
                xxhash_rust::xxh3::xxh3_64_with_seed(text.as_bytes(), seed)
            });
            rules.take(keyword, rest)
        })?;
        rules.all.retain(|rule| !rule.definition.0.is_empty());
        ensure!(
            !rules.all.is_empty(),
            "no SpamAssassin rules are installed. Install the spamassassin package (or run sa-update), \
             or name their folder with `rules = [\"…\"]` under [spamassassin] in the config"
        );
        rules.by_name = rules
            .all
            .iter()
            .enumerate()
            .map(|(index, rule)| (rule.name.clone(), index))
            .collect();
        for (_, text) in rules.all.iter().map(|rule| &rule.definition) {
            if text.starts_with("eval:check_rbl(")
                && let [set, zone, ..] = &split_call(text).1[..]
            {
                (rules.settings.zones.entry(set.clone())).or_insert(zone.clone());
            }
        }
        Ok(rules)
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).copied()
    }

    pub fn required_score(&self) -> Option<f64> {
        let score: f64 = self.settings.words("required_score").last()?.parse().ok()?;
        score.is_finite().then_some(score)
    }

    /// What the network rules ask of DNS lists.
    pub fn dns_questions(&self) -> Vec<Question> {
        let on = Conditions {
            online: true,
            trained: false,
        };
        let asking = (0..self.all.len()).filter(|&index| {
            self.all[index].flags.needs_network && self.all[index].score(on) != 0.0
        });
        let question = |index| match self.test(index) {
            Test::Eval(eval) => eval.question.clone(),
            _ => None,
        };
        asking.filter_map(question).collect()
    }

    fn entry(&mut self, name: &str) -> &mut Rule {
        let index = self.index_of(name).unwrap_or_else(|| {
            self.by_name.insert(name.into(), self.all.len());
            self.all.push(Rule {
                name: name.into(),
                ..Rule::default()
            });
            self.all.len() - 1
        });
        &mut self.all[index]
    }

    fn take(&mut self, keyword: &str, line: &str) {
        let (name, rest) = split_word(line);
        match keyword {
            "header" | "mimeheader" | "body" | "rawbody" | "full" | "uri" | "meta" | "askdns"
            | "uri_detail" => {
                self.entry(name).definition = (keyword.into(), rest.into());
            }
            "describe" => {
                let bytes = encoding_rs::mem::encode_latin1_lossy(rest);
                self.entry(name).description =
                    Some(crate::message::decode_charset(&bytes, "").replace("\\#", "#"));
            }
            "score" => self.entry(name).set_scores(rest),
            "tflags" => self.entry(name).flags = Flags::parse(rest),
            "replace_rules" => line
                .split_whitespace()
                .for_each(|name| self.entry(name).has_tags = true),
            "replace_tag" | "replace_pre" | "replace_inter" | "replace_post" => {
                self.tags.insert(
                    format!("{} {name}", &keyword["replace_".len()..]),
                    rest.into(),
                );
            }
            "lang"
            | "util_rb_tld"
            | "util_rb_2tld"
            | "util_rb_3tld"
            | "bayes_ignore_header"
            | "reuse" => {}
            _ => self.settings.take(keyword, line),
        }
    }

    pub fn test(&self, index: usize) -> &Test {
        let rule = &self.all[index];
        rule.test
            .get_or_init(|| self.understand(rule).unwrap_or_else(Test::Unusable))
    }

    /// A rough guess at the work of running a rule, with its parts down to `depth`.
    fn cost(&self, index: usize, depth: usize) -> usize {
        let Some(rule) = self.all.get(index).filter(|_| depth > 0) else {
            return 0;
        };
        let (keyword, text) = &rule.definition;
        match keyword.as_str() {
            "meta" => {
                let names = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
                let parts = names
                    .filter_map(|name| self.index_of(name))
                    .take(COST_WIDTH);
                parts.map(|part| self.cost(part, depth - 1)).sum()
            }
            _ if rule.has_tags || text.contains("\\1") => 1_000,
            "header" | "mimeheader" | "uri" if !text.starts_with("ALL") => 1,
            _ => 20,
        }
    }

    fn understand(&self, rule: &Rule) -> Result<Test, String> {
        let (keyword, text) = (rule.definition.0.as_str(), rule.definition.1.as_str());
        if let Some(call) = text.strip_prefix("eval:") {
            return evals::parse(call, keyword == "rawbody", &self.settings).map(Test::Eval);
        }
        let (mut pattern, mut negated) = (text, false);
        let target = match keyword {
            "meta" => {
                // A rule that is not defined simply never fires.
                let expression = Expression::parse(text, &mut |name| {
                    Ok(self.index_of(name).unwrap_or(usize::MAX))
                });
                let written = expression
                    .map_err(|_| "its expression is not understood")?
                    .counting();
                let cost = |part| self.cost(part, COST_DEPTH);
                return Ok(Test::Meta {
                    cheapest_first: written.clone().cheapest_first(&cost),
                    written,
                });
            }
            "header" if text.starts_with("exists:") => {
                return Ok(Test::Exists(text["exists:".len()..].trim().into()));
            }
            "header" | "mimeheader" => {
                let operator = ["=~", "!~"]
                    .iter()
                    .filter_map(|operator| text.find(operator))
                    .min()
                    .ok_or("its definition is not understood")?;
                let (header, unset) = (
                    text[..operator].trim().to_owned(),
                    text[operator..].rsplit_once("[if-unset:"),
                );
                negated = text[operator..].starts_with('!');
                pattern = unset
                    .map_or(&text[operator..], |(before, _)| before)
                    .get(2..)
                    .unwrap_or_default()
                    .trim();
                let unset = unset.map(|(_, value)| value.trim().trim_end_matches(']').to_owned());
                if keyword == "header" {
                    Target::Header(header, unset)
                } else {
                    Target::MimeHeader(header)
                }
            }
            "body" => Target::Body,
            "rawbody" => Target::RawBody,
            "full" => Target::Full,
            "uri" => Target::Uri,
            _ => return Err(format!("whyspam has no {keyword} rules")),
        };
        let (source, flags) =
            super::perl::undelimit(pattern).ok_or("its pattern is not understood")?;
        let regex = if rule.has_tags {
            Regex::new(&self.replace_tags(source), flags)
        } else {
            Regex::new(source, flags)
        };
        Ok(Test::Pattern {
            target,
            regex: regex?,
            negated,
        })
    }

    /// `<A>` becomes the pattern for all that can pass for an A. `<pre X>`, `<post X>` and `<inter X>` say what goes around and between tags.
    fn replace_tags(&self, source: &str) -> String {
        const MAX_PASSES: usize = 5;
        const MAX_BYTES: usize = 1 << 20;
        let mut pattern = source.to_owned();
        for _ in 0..MAX_PASSES {
            let [pre, post, inter] = ["pre", "post", "inter"]
                .map(|kind| {
                    let start = pattern.find(&format!("<{kind} "))?;
                    let end = start + pattern[start..].find('>')?;
                    let definition = self.tags.get(&pattern[start + 1..end]).map(String::as_str);
                    pattern.replace_range(start..=end, "");
                    definition
                })
                .map(Option::unwrap_or_default);
            let mut pieces = pattern.split('<');
            let (mut replaced, mut follows_tag) =
                (pieces.next().unwrap_or_default().to_owned(), false);
            for piece in pieces {
                match piece
                    .split_once('>')
                    .and_then(|(name, after)| Some((self.tags.get(&format!("tag {name}"))?, after)))
                {
                    Some((tag, after)) if replaced.len() < MAX_BYTES => {
                        replaced.extend([
                            if follows_tag { inter } else { "" },
                            pre,
                            tag,
                            post,
                            after,
                        ]);
                        follows_tag = after.is_empty();
                    }
                    _ => (replaced, follows_tag) = (replaced + "<" + piece, false),
                }
            }
            if std::mem::replace(&mut pattern, replaced) == pattern {
                break;
            }
        }
        pattern
    }

    /// The reason for each rule that can never be run here. It compiles every pattern, which takes a moment.
    pub fn unusable(&self) -> Vec<&str> {
        use rayon::prelude::*;
        let fault = |index| match self.test(index) {
            Test::Unusable(reason) => Some(reason.as_str()),
            Test::Pattern { regex, .. } => regex.fault(),
            _ => None,
        };
        (0..self.all.len())
            .into_par_iter()
            .filter_map(fault)
            .collect()
    }
}
