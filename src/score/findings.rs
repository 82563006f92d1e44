//! The outcomes of rules on one message, each worked out once and only when it is asked for.

use super::rules::{RuleSet, Test};
use crate::{
    checks::{Input, Outcome, PhraseMatch, Scope},
    expression::{Bounds, Expression},
    message::{Evidence, Place, split_words},
    spamassassin::Run,
};
use std::cell::OnceCell;

const NO_BODY: &str = "only the headers were given";

/// The first of each wording.
pub fn without_repeats(found: impl IntoIterator<Item = Evidence>) -> Vec<Evidence> {
    let mut distinct: Vec<Evidence> = Vec::new();
    for evidence in found {
        if distinct.iter().all(|seen| seen.text != evidence.text) {
            distinct.push(evidence);
        }
    }
    distinct
}

pub struct Findings<'a> {
    set: &'a RuleSet,
    input: &'a Input<'a>,
    outcomes: Vec<OnceCell<Outcome>>,
    phrases: OnceCell<Vec<(Scope, PhraseMatch)>>,
    installed: Option<Run<'a>>,
    has_body: bool,
}

impl<'a> Findings<'a> {
    pub fn new(set: &'a RuleSet, input: &'a Input<'a>) -> Self {
        let outcomes = vec![OnceCell::new(); set.rules.len()];
        Self {
            set,
            input,
            outcomes,
            phrases: OnceCell::new(),
            installed: set
                .installed
                .as_ref()
                .map(|(rules, conditions)| Run::new(input, rules, *conditions)),
            has_body: input.has_body(),
        }
    }

    pub fn get(&self, index: usize) -> &Outcome {
        self.outcomes[index].get_or_init(|| {
            let rule = &self.set.rules[index];
            if let Some(needs) = rule.needs.filter(|&needs| self.input.lacks(needs)) {
                return Outcome::NotChecked(needs.reason().into());
            }
            let reads_words = matches!(
                rule.test,
                Test::Phrases { .. } | Test::Pattern(..) | Test::Meta(_)
            );
            let lacks_body = rule.needs_body && !self.has_body;
            let fires = |other| matches!(self.get(other), Outcome::Hit { .. });
            // What the subject alone shows still counts.
            match (reads_words || !lacks_body).then(|| self.run(index)) {
                Some(Outcome::Hit { .. }) if rule.unless.is_some_and(fires) => Outcome::Clear,
                Some(outcome) if !lacks_body || outcome != Outcome::Clear => outcome,
                _ => Outcome::NotChecked(NO_BODY.into()),
            }
        })
    }

    fn run(&self, index: usize) -> Outcome {
        match &self.set.rules[index].test {
            Test::Code(check) => check(self.input),
            Test::Pattern(pattern, scopes) => pattern.search(self.input, scopes),
            Test::Phrases {
                scopes,
                at_least,
                up_to,
            } => self.phrases(index, scopes, *at_least, *up_to),
            Test::DnsList(listed) => listed.judge(self.input.dns),
            Test::Meta(expression) => self.meta(expression),
            Test::Installed(rule) => self
                .installed
                .as_ref()
                .map_or(Outcome::Clear, |run| run.outcome(*rule)),
            Test::Same(other) => self.get(*other).clone(),
            Test::Unavailable(reason) => Outcome::NotChecked(reason.clone().into()),
        }
    }

    fn meta(&self, expression: &Expression) -> Outcome {
        let mut reason = None;
        let mut count = |index| match self.get(index) {
            Outcome::NotChecked(why) => {
                reason.get_or_insert(why);
                Bounds::UNKNOWN
            }
            outcome => Bounds::exactly(outcome.evidence().len() as f64),
        };
        match expression.evaluate(&mut count).truth() {
            Some(false) => Outcome::Clear,
            None => Outcome::NotChecked(reason.cloned().unwrap_or_default()),
            Some(true) => {
                let causes = expression.causes(&mut count).into_iter();
                let mut evidence = without_repeats(causes.flat_map(|cause| self.cited(cause)));
                if evidence.is_empty() {
                    evidence.push(Evidence::new(
                        Place::Headers,
                        "Nothing in the message rules it out",
                    ));
                }
                evidence.into_iter().collect()
            }
        }
    }

    /// A rule's part in the evidence of a meta rule.
    fn cited(&self, index: usize) -> Vec<Evidence> {
        let evidence = self.get(index).evidence();
        match (self.set.rules[index].about.cite.as_deref(), evidence) {
            (Some(""), _) => Vec::new(),
            (Some(text), [first, ..]) => vec![first.clone().saying(text)],
            _ => evidence.to_vec(),
        }
    }

    fn phrases(&self, rule: usize, scopes: &[Scope], at_least: usize, up_to: usize) -> Outcome {
        let message = self.input.message;
        let all = self.phrases.get_or_init(|| {
            let name = split_words(message.from.as_ref().map_or("", |from| &from.name));
            let texts = [
                (Scope::Subject, &message.subject_words),
                (Scope::Text, &message.body.words),
                (Scope::FromName, &name),
            ];
            let found = |(scope, words): (Scope, &Vec<_>)| {
                self.set
                    .phrases
                    .find(words)
                    .into_iter()
                    .map(move |found| (scope.clone(), found))
            };
            texts.into_iter().flat_map(found).collect()
        });
        // Neither the same phrase twice nor two phrases on the same words make a stronger case.
        let mut distinct: Vec<&(Scope, PhraseMatch)> = Vec::new();
        for candidate @ (scope, found) in all
            .iter()
            .filter(|(scope, found)| found.rule == rule && scopes.contains(scope))
        {
            let repeats = |(other, seen): &&(Scope, PhraseMatch)| {
                seen.phrase == found.phrase || other == scope && found.span.start < seen.span.end
            };
            if !distinct.iter().any(repeats) {
                distinct.push(candidate);
            }
        }
        if distinct.len() < at_least {
            return Outcome::Clear;
        }
        let evidence = distinct
            .iter()
            .map(|(scope, found)| match (scope, &message.from) {
                (Scope::FromName, Some(from)) => message.cite_address(from),
                (Scope::Subject, _) => message.cite_subject(found.span.clone()),
                _ => message.cite_text(found.span.clone()),
            });
        Outcome::Hit {
            evidence: evidence.take(20).collect(),
            strength: distinct.len().min(up_to) as f64,
        }
    }
}
