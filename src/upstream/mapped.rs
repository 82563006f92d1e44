//! The dialects that only map headers to a verdict. `assets/dialects/filters.toml` holds them and
//! describes its keys.

use super::selector::Selector;
use super::{Field, Fields, Rule, Verdict, arithmetic, doubt, fields::Run, text};
use regex::Captures;
use serde::Deserialize;
use std::{ops::Range, sync::LazyLock};

/// More than any filter prints. The bounds keep the work linear.
const MAX_HEADERS: usize = 64;
const MAX_MATCHES: usize = 200;

static FILTERS: LazyLock<Vec<Filter>> = LazyLock::new(|| load().unwrap_or_default());

fn load() -> Result<Vec<Filter>, toml::de::Error> {
    #[derive(Deserialize)]
    struct File {
        filters: Vec<Filter>,
    }
    let text = include_str!("../../assets/dialects/filters.toml");
    toml::from_str(text).map(|file: File| file.filters)
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Filter {
    system: String,
    title: String,
    main: Vec<Selector>,
    others: Vec<Selector>,
    needs: Vec<Selector>,
    adjoining: Vec<Selector>,
    beside: Vec<Selector>,
    anywhere: Vec<Selector>,
    provider: bool,
    outgoing: bool,
    sums: bool,
    reads: Vec<Reading>,
}

/// What a header that matches `when` tells.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reading {
    when: Selector,
    spam: Option<bool>,
    label: Option<String>,
    rule: Option<String>,
    note: Option<String>,
    #[serde(default)]
    outgoing: bool,
}

pub fn read(fields: &mut Fields) -> Vec<Verdict> {
    let mut verdicts = Vec::new();
    for filter in FILTERS.iter() {
        if !filter.needs.is_empty() && !fields.any(|field| picks(&filter.needs, field)) {
            continue;
        }
        let is_main = |field: &Field| picks(&filter.main, field);
        let is_own = |field: &Field| is_main(field) || picks(&filter.others, field);
        for run in fields.runs(is_own, is_main) {
            verdicts.push(filter.verdict(fields, run));
        }
    }
    verdicts
}

fn picks(selectors: &[Selector], field: &Field) -> bool {
    selectors.iter().any(|selector| selector.picks(field))
}

impl Filter {
    fn verdict<'m>(&self, fields: &mut Fields<'m>, mut run: Run<'m>) -> Verdict {
        let mut verdict = run.verdict(&self.system, &self.title);
        run.0.truncate(MAX_HEADERS);
        self.take_shared(fields, &mut verdict, &mut run);
        let route = &fields.message.route;
        let is_proven = |field: &Field| route.is_providers(field.index);
        let main_is_proven = run.0.first().is_some_and(is_proven);
        let mut ruled = Vec::new();
        for reading in &self.reads {
            for field in run.0.iter().filter(|field| reading.when.picks(field)) {
                // A sender can add a kind word below the filter's own, so that needs every copy
                // to agree and a place as good as the main header's.
                let disagrees = |copy: &Field| copy.name == field.name && !reading.when.picks(copy);
                let is_suspect = main_is_proven && !is_proven(field) || run.0.iter().any(disagrees);
                if !(reading.spam == Some(false) && is_suspect) {
                    reading.apply(field, &mut verdict, &mut ruled);
                }
            }
        }
        if self.sums {
            arithmetic::note_sum(&mut verdict);
        }
        arithmetic::note_threshold(&mut verdict);
        if verdict.notes.is_empty() {
            verdict.note_if_bare();
        }
        if self.outgoing {
            verdict.doubt = Some(doubt::OUTBOUND.into());
        } else if self.provider && !main_is_proven && route.lacks_provider(&self.system) {
            verdict.doubt.get_or_insert(doubt::elsewhere(&self.title));
        }
        verdict
    }

    /// Takes the headers whose names other filters use too.
    fn take_shared<'m>(&self, fields: &mut Fields<'m>, verdict: &mut Verdict, run: &mut Run<'m>) {
        let own: Vec<usize> = run.0.iter().map(|field| field.index).collect();
        let adjoins = |field: &Field| own.iter().any(|at| at.abs_diff(field.index) == 1);
        for selector in &self.adjoining {
            run.0
                .extend(fields.nearest(verdict, |f| adjoins(f) && selector.picks(f)));
        }
        for selector in &self.beside {
            run.0
                .extend(fields.beside_where(verdict, |f| selector.picks(f)));
        }
        for selector in &self.anywhere {
            run.0.extend(fields.nearest(verdict, |f| selector.picks(f)));
        }
    }
}

impl Reading {
    /// Fills in what earlier readings left open. `ruled` is the text that has given a rule already.
    fn apply(&self, field: &Field, verdict: &mut Verdict, ruled: &mut Vec<(usize, Range<usize>)>) {
        verdict.spam = verdict.spam.or(self.spam);
        if self.outgoing {
            verdict.doubt = Some(doubt::OUTBOUND.into());
        }
        for found in self.when.captures(field.value).take(MAX_MATCHES) {
            let group = |name: &str| found.name(name).and_then(|it| text::filled(it.as_str()));
            let number = |name: &str| text::number(&group(name)?);
            verdict.score = verdict.score.or(number("score"));
            verdict.threshold = verdict.threshold.or(number("threshold"));
            let probability = number("probability").and_then(text::fraction);
            verdict.probability = verdict.probability.or(probability);
            let label = self.label.clone().or(group("label"));
            verdict.label = verdict.label.take().or(label);

            let span = found.get(0).map(|it| it.range()).unwrap_or_default();
            let overlaps = |(at, old): &(usize, Range<usize>)| {
                *at == field.index && old.start < span.end && span.start < old.end
            };
            if let Some(name) = expand(&self.rule, &found).or(group("rule"))
                && ruled.len() < MAX_MATCHES
                && !ruled.iter().any(overlaps)
            {
                ruled.push((field.index, span));
                verdict.rules.push(Rule {
                    text: group("text"),
                    detail: group("detail"),
                    ..Rule::new(name, number("weight"))
                });
            }
            if let Some(note) = expand(&self.note, &found)
                && verdict.notes.len() < MAX_HEADERS
                && !verdict.notes.contains(&note)
            {
                verdict.note(note);
            }
        }
    }
}

fn expand(template: &Option<String>, found: &Captures) -> Option<String> {
    let mut expanded = String::new();
    found.expand(template.as_ref()?, &mut expanded);
    text::filled(&expanded)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_entry_reads_and_every_pattern_compiles() {
        for filter in super::load().unwrap() {
            assert!(!filter.title.is_empty() && !filter.main.is_empty());
            let lists = [
                &filter.main,
                &filter.others,
                &filter.needs,
                &filter.adjoining,
                &filter.beside,
                &filter.anywhere,
            ];
            let read = filter.reads.iter().map(|reading| &reading.when);
            for selector in lists.into_iter().flatten().chain(read) {
                assert!(selector.regex().is_some(), "{selector:?}");
            }
        }
    }
}
