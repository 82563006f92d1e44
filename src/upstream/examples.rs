//! Runs the header examples and the published tables in `tests/dialects/*.toml`.
//!
//! ```toml
//! [[examples]]
//! headers = "X-Bogosity: Spam, spamicity=0.99"
//! gives = "bogofilter spam probability=0.99 label=Spam"   # every verdict, parted by "; "
//! rules = "A=1.5, B (detail)"                             # optional: those of the first verdict
//! notes = ["no rules"]                                    # optional: words in its notes
//!
//! [weights.declude]    # each rule has this weight in the profile and in the catalog
//! SPAMCOP = 10
//! ```

use super::{Rule, Verdict, tests::all};
use crate::{assets::Assets, explain::Catalog, score::Profile};
use serde::Deserialize;
use std::{collections::BTreeMap, fs};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    examples: Vec<Example>,
    /// By profile.
    weights: BTreeMap<String, BTreeMap<String, f64>>,
    /// Those among them whose weight is no usual one, so the catalog gives none.
    unusual: Vec<String>,
    /// By profile: rules that it runs and the catalog explains, with no published weight.
    unweighted: BTreeMap<String, Vec<String>>,
    /// By profile: a total, and the band and actions that it gets.
    bands: BTreeMap<String, Vec<(f64, String)>>,
    /// By profile: stages that run in this order.
    order: BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Example {
    headers: String,
    gives: String,
    rules: Option<String>,
    #[serde(default)]
    notes: Vec<String>,
}

fn files() -> Vec<File> {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/dialects")).unwrap();
    let mut paths: Vec<_> = folder.map(|found| found.unwrap().path()).collect();
    paths.sort();
    let read = |path| toml::from_str(&fs::read_to_string(path).unwrap()).unwrap();
    paths.iter().map(read).collect()
}

fn examples() -> impl Iterator<Item = Example> {
    files().into_iter().flat_map(|file| file.examples)
}

/// For the fuzzer to start from.
pub fn headers() -> impl Iterator<Item = String> {
    examples().map(|example| example.headers.trim().into())
}

fn brief(verdict: &Verdict) -> String {
    let figure = |name, value: Option<f64>| value.map(|value| format!("{name}={value}"));
    let parts = [
        Some(verdict.system.clone()),
        verdict
            .spam
            .map(|spam| if spam { "spam" } else { "clean" }.into()),
        figure("score", verdict.score),
        figure("threshold", verdict.threshold),
        figure("probability", verdict.probability),
        verdict.label.as_ref().map(|label| format!("label={label}")),
        verdict.doubt.as_ref().map(|_| "doubted".into()),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn brief_rule(rule: &Rule) -> String {
    let weight = rule.weight.map(|weight| format!("={weight}"));
    let detail = rule.detail.as_ref().map(|detail| format!(" ({detail})"));
    [
        rule.name.clone(),
        weight.unwrap_or_default(),
        detail.unwrap_or_default(),
    ]
    .concat()
}

fn profile(name: &str) -> Profile {
    Profile::load(
        name,
        &Assets::default(),
        &Default::default(),
        Default::default(),
    )
    .unwrap()
}

fn catalog() -> Catalog {
    Catalog::new(&Assets::default(), Default::default()).unwrap()
}

#[track_caller]
fn report(faults: &[String]) {
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n\n"));
}

#[test]
fn each_example_gives_its_verdicts_with_either_line_end() {
    let mut faults = Vec::new();
    for example in examples() {
        let headers = example.headers.trim();
        let found = all(headers);
        assert_eq!(found, all(&headers.replace('\n', "\r\n")), "{headers}");
        let gives = found.iter().map(brief).collect::<Vec<_>>().join("; ");
        let first = found.into_iter().next().unwrap_or_default();
        let rules = first
            .rules
            .iter()
            .map(brief_rule)
            .collect::<Vec<_>>()
            .join(", ");
        let notes = first.notes.join(" ");
        if gives != example.gives
            || example.rules.is_some_and(|wanted| wanted != rules)
            || !example.notes.iter().all(|words| notes.contains(words))
        {
            faults.push(format!(
                "{headers}\n  gives {gives}\n  rules {rules}\n  notes {notes}"
            ));
        }
    }
    report(&faults);
}

#[test]
fn the_four_gateways_examples_are_explained_in_full() {
    let (catalog, mut faults) = (catalog(), Vec::new());
    let gateways = ["declude", "imail", "mimedefang", "retarus"];
    for verdict in headers().flat_map(|headers| all(&headers)) {
        let rules = verdict
            .rules
            .iter()
            .filter(|_| gateways.contains(&&*verdict.system));
        let unknown = rules.filter(|rule| catalog.rule(&verdict.system, &rule.name).is_none());
        faults.extend(unknown.map(|rule| format!("{}: {}", verdict.system, rule.name)));
    }
    report(&faults);
}

#[test]
fn each_published_rule_is_run_and_explained_with_its_weight() {
    let (catalog, mut faults) = (catalog(), Vec::new());
    for file in files() {
        let weighted = file.weights.iter().map(|(system, rules)| {
            let rules = rules.iter().map(|(name, weight)| (name, Some(*weight)));
            (system, rules.collect::<Vec<_>>())
        });
        let unweighted = (file.unweighted.iter())
            .map(|(system, names)| (system, names.iter().map(|name| (name, None)).collect()));
        for (system, rules) in weighted.chain(unweighted) {
            let profile = profile(system);
            for (name, published) in rules {
                let run = profile.rules().find(|(rule, _)| rule.name == *name);
                let run = run.map(|(_, weight)| weight);
                let usual = catalog.rule(system, name).map(|entry| entry.weight);
                let wanted = published.filter(|_| !file.unusual.contains(name));
                let is_right = match published {
                    Some(_) => run == published && usual == Some(wanted),
                    None => run.is_some() && usual.is_some(),
                };
                if !is_right {
                    faults.push(format!(
                        "{system}: {name} runs at {run:?}, usually {usual:?}"
                    ));
                }
            }
        }
    }
    report(&faults);
}

#[test]
fn each_published_band_and_order_holds() {
    for file in files() {
        for (name, bands) in file.bands {
            let profile = profile(&name);
            for (total, wanted) in bands {
                let band = &profile.bands[profile.rate([("", total)]).band];
                let actions = band.actions.iter().map(|action| format!(" {action}"));
                assert_eq!(band.name.clone() + &actions.collect::<String>(), wanted);
            }
        }
        for (name, order) in file.order {
            let profile = profile(&name);
            let stage =
                |(rule, _): (&crate::score::About, _)| profile.stage_of(|it| it == rule.name);
            let mut stages: Vec<_> = profile.rules().filter_map(stage).collect();
            stages.dedup();
            stages.retain(|stage| order.iter().any(|wanted| wanted == stage));
            assert_eq!(stages, order);
        }
    }
}
