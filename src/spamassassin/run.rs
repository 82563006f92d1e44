//! Running rules on one message. Each is run at most once, and only if something asks for it.

use super::{
    rebuilt,
    regex::Regex,
    rule::{Conditions, Flags, Rules, Test},
    view::{Target, View},
};
use crate::{
    checks::{Input, Outcome},
    expression::{Bounds, Expression},
    message::{Evidence, Place},
};
use serde::Serialize;
use std::{
    borrow::Cow,
    cell::{Cell, OnceCell},
};

const MAX_DEPTH: usize = 50;
const MATCHES_KEPT: usize = 3;

type Reason = Cow<'static, str>;

/// Why a rule has no result.
enum Unrun {
    /// SpamAssassin would pass it over too, and count it as 0.
    Skipped(Reason),
    /// SpamAssassin would have an answer, which may be either.
    Unknown(Reason),
}

impl Unrun {
    fn reason(&self) -> &Reason {
        let (Self::Skipped(reason) | Self::Unknown(reason)) = self;
        reason
    }
}

enum Matched<'m> {
    /// Which piece a pattern matched. The text is found again only if somebody looks.
    Piece {
        regex: &'m Regex,
        target: &'m Target,
        piece: usize,
    },
    Evidence(Evidence),
}

#[derive(Default)]
struct RuleResult<'m> {
    /// How often it matched, or a meta rule's value.
    value: f64,
    matches: Vec<Matched<'m>>,
}

impl RuleResult<'_> {
    /// One match if there is evidence, and otherwise none.
    fn once(evidence: Option<Evidence>) -> Self {
        Self {
            value: f64::from(evidence.is_some()),
            matches: evidence.map(Matched::Evidence).into_iter().collect(),
        }
    }
}

/// A rule opened up: what it matched or, for a meta rule, the parts that fired.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Unfolded {
    pub name: String,
    pub fired: bool,
    pub description: Option<String>,
    /// Why it did not fire or could not be run, or which of its parts could not.
    pub note: Option<String>,
    #[serde(serialize_with = "texts")]
    pub evidence: Vec<Evidence>,
    pub parts: Vec<Unfolded>,
}

fn texts<S: serde::Serializer>(evidence: &[Evidence], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(evidence.iter().map(|piece| &piece.text))
}

impl Unfolded {
    /// That of every part too, each under its part's name.
    pub fn all_evidence(&self) -> Vec<Evidence> {
        let of_part = |part: &Self| {
            let own = part.evidence.iter().map(|piece| {
                piece
                    .clone()
                    .saying(format!("{} {}", part.name, piece.text))
            });
            own.chain(part.all_evidence().into_iter().skip(part.evidence.len()))
                .collect::<Vec<_>>()
        };
        self.evidence
            .iter()
            .cloned()
            .chain(self.parts.iter().flat_map(of_part))
            .collect()
    }
}

pub struct Run<'m> {
    rules: &'m Rules,
    view: View<'m>,
    conditions: Conditions,
    results: Vec<OnceCell<Result<RuleResult<'m>, Unrun>>>,
    /// Marks the meta rules being worked out, so that one that depends on itself ends.
    under_way: Vec<Cell<bool>>,
    depth: Cell<usize>,
}

impl<'m> Run<'m> {
    pub fn new(input: &'m Input<'m>, rules: &'m Rules, conditions: Conditions) -> Self {
        let results = rules.all.iter().map(|_| OnceCell::new()).collect();
        Self {
            rules,
            view: View::new(input, &rules.settings),
            conditions,
            results,
            under_way: vec![Cell::new(false); rules.all.len()],
            depth: Cell::new(0),
        }
    }

    pub fn outcome(&self, index: usize) -> Outcome {
        match self.result(index) {
            Some(Err(unrun)) => Outcome::NotChecked(unrun.reason().clone()),
            Some(Ok(found)) if found.value != 0.0 => {
                let unfolded = self.unfold(index, &mut Vec::new());
                let mut evidence = unfolded.all_evidence();
                evidence.truncate(20);
                evidence.extend(
                    unfolded
                        .note
                        .map(|note| Evidence::new(Place::Headers, note)),
                );
                if evidence.is_empty() {
                    evidence.push(Evidence::new(
                        Place::Headers,
                        "It fires on what the message lacks",
                    ));
                }
                Outcome::Hit {
                    evidence,
                    strength: if self.rules.all[index].is_meta() {
                        1.0
                    } else {
                        found.value
                    },
                }
            }
            _ => Outcome::Clear,
        }
    }

    /// Opens up the installed rule of that name.
    pub fn open(&self, name: &str) -> Unfolded {
        let rules = self.rules;
        let note = match rules.index_of(name) {
            None => "No rule of this name is installed here.",
            Some(index) if rules.all[index].flags.needs_training => {
                "It rests on what the gateway's own filter had learnt, so there is no matched text to show."
            }
            Some(index) => return self.unfold(index, &mut Vec::new()),
        };
        Unfolded {
            name: name.into(),
            note: Some(note.into()),
            ..Unfolded::default()
        }
    }

    fn unfold(&self, index: usize, shown: &mut Vec<usize>) -> Unfolded {
        shown.push(index);
        let rules = self.rules;
        let rule = &rules.all[index];
        let mut unfolded = Unfolded {
            name: rule.name.clone(),
            description: rule.description.clone(),
            fired: self.value(index) != 0.0,
            ..Unfolded::default()
        };
        let mut notes = Vec::new();
        match self.result(index) {
            Some(Err(unrun)) => notes.push(format!("It cannot be run here: {}.", unrun.reason())),
            Some(Ok(found)) if unfolded.fired => {
                unfolded.evidence = found
                    .matches
                    .iter()
                    .map(|matched| matched.located(&self.view))
                    .collect()
            }
            _ => notes
                .push("The installed version of this rule does not fire on this message.".into()),
        }
        if let Test::Meta {
            written: expression,
            ..
        } = rules.test(index)
        {
            let mut parts = if unfolded.fired {
                expression.causes(&mut |part| self.bounds(part))
            } else {
                expression.rules()
            };
            parts.retain(|&part| self.value(part) != 0.0);
            for part in parts {
                if !shown.contains(&part) {
                    unfolded.parts.push(self.unfold(part, shown));
                }
            }
            let mut unrun: Vec<_> = expression
                .rules()
                .into_iter()
                .filter(|&part| matches!(self.result(part), Some(Err(_))))
                .map(|part| rules.all[part].name.as_str())
                .collect();
            unrun.dedup();
            let has_result = matches!(self.result(index), Some(Ok(_)));
            notes
                .extend((has_result && !unrun.is_empty()).then(|| {
                    format!("A part was not run and adds nothing: {}.", unrun.join(", "))
                }));
        }
        Unfolded {
            note: (!notes.is_empty()).then(|| notes.join(" ")),
            ..unfolded
        }
    }

    /// What a rule counts for in a meta rule. As in SpamAssassin, one that is missing, switched off or skipped counts as 0.
    fn bounds(&self, index: usize) -> Bounds {
        match self.result(index) {
            Some(Err(Unrun::Unknown(_))) => Bounds(
                0.0,
                self.rules.all[index].flags.max_hits.unwrap_or(1) as f64,
            ),
            _ => Bounds::exactly(self.value(index)),
        }
    }

    fn value(&self, index: usize) -> f64 {
        self.result(index)
            .and_then(|result| result.as_ref().ok())
            .map_or(0.0, |found| found.value)
    }

    fn result(&self, index: usize) -> Option<&Result<RuleResult<'m>, Unrun>> {
        let cell = self.results.get(index)?;
        if cell.get().is_none()
            && self.depth.get() < MAX_DEPTH
            && !self.under_way[index].replace(true)
        {
            self.depth.set(self.depth.get() + 1);
            let _ = cell.set(self.run(index));
            self.depth.set(self.depth.get() - 1);
        }
        cell.get()
    }

    fn run(&self, index: usize) -> Result<RuleResult<'m>, Unrun> {
        let rule = &self.rules.all[index];
        let offline = || Err(Unrun::Skipped(crate::dns::Reason::Offline.into()));
        if rule.flags.needs_network && !rule.is_meta() && !self.conditions.online {
            return offline();
        }
        if rule.flags.needs_training && !self.conditions.trained {
            return Err(Unrun::Skipped(
                "the statistical filter has not learnt enough yet".into(),
            ));
        }
        if rule.is_switched_off(self.conditions) {
            return Ok(RuleResult::default());
        }
        match self.rules.test(index) {
            Test::Eval(eval) if eval.needs_network && !self.conditions.online => offline(),
            test => self.apply(test, &rule.flags).map_err(Unrun::Unknown),
        }
    }

    fn apply(&self, test: &'m Test, flags: &Flags) -> Result<RuleResult<'m>, Reason> {
        let message = self.view.message;
        if message.is_rebuilt
            && let Some(needs) = rebuilt::needs(test).filter(|&needs| message.lacks(needs))
        {
            return Err(needs.reason().into());
        }
        match test {
            Test::Unusable(reason) => Err(reason.clone().into()),
            Test::Meta {
                written,
                cheapest_first,
            } => Ok(RuleResult {
                value: match self.evaluate(cheapest_first)? {
                    0.0 => 0.0,
                    _ => self.evaluate(written)?,
                },
                matches: Vec::new(),
            }),
            Test::Exists(name) => {
                let piece = self.view.header_pieces(name).into_iter().next();
                Ok(RuleResult::once(piece.map(|(_, place)| match place {
                    Place::Header(index, _) => self.view.message.cite_header(index),
                    place => Evidence::new(place, format!("finds {name}")),
                })))
            }
            Test::Eval(eval) => eval.run(&self.view).map(RuleResult::once),
            Test::Pattern {
                target,
                regex,
                negated,
            } => {
                if !negated {
                    let most = flags.max_hits.unwrap_or(1);
                    return self.search(target, regex, most, flags.skips_subject);
                }
                let lack = || {
                    let pieces = self.view.pieces(target);
                    let place = pieces.all.first().map(|(_, place)| place.clone());
                    Evidence::new(place.unwrap_or(Place::Headers), "lacks the expected form")
                };
                let found = self.search(target, regex, 1, false)?;
                Ok(RuleResult::once((found.value == 0.0).then(lack)))
            }
        }
    }

    /// Fails if it hangs on a part whose answer is unknown.
    fn evaluate(&self, expression: &Expression) -> Result<f64, Reason> {
        let mut doubt = None;
        let bounds = expression.evaluate(&mut |part| {
            if let Some(Err(Unrun::Unknown(reason))) = self.result(part) {
                doubt.get_or_insert((part, reason));
            }
            self.bounds(part)
        });
        match doubt.filter(|_| bounds.truth().is_none()) {
            Some((part, reason)) if self.rules.all[part].is_meta() => Err(reason.clone()),
            Some((part, reason)) => Err(format!(
                "its part {} was not run, as {reason}",
                self.rules.all[part].name
            )
            .into()),
            None => Ok(bounds.0),
        }
    }

    fn search(
        &self,
        target: &'m Target,
        regex: &'m Regex,
        most: usize,
        skip_subject: bool,
    ) -> Result<RuleResult<'m>, Reason> {
        let (pieces, mut found) = (self.view.pieces(target), RuleResult::default());
        if let (Target::Header(request, unset), true) = (target, pieces.all.is_empty())
            && unset.as_ref().map_or_else(
                || regex.matches_nothing(),
                |text| regex.is_match(text.as_bytes()),
            )
        {
            let lack = Evidence::new(Place::Headers, format!("finds no {request}"));
            found = RuleResult::once(Some(lack));
        }
        for piece in regex
            .candidates(&pieces.trigrams)
            .filter(|&piece| piece > 0 || !skip_subject)
        {
            let count = regex.count(&pieces.all[piece].0, most - found.value as usize)?;
            found.value += count as f64;
            if count > 0 && found.matches.len() < MATCHES_KEPT {
                found.matches.push(Matched::Piece {
                    regex,
                    target,
                    piece,
                });
            }
            if found.value as usize >= most {
                break;
            }
        }
        Ok(found)
    }
}

impl<'m> Matched<'m> {
    fn located(&self, view: &View<'m>) -> Evidence {
        let (regex, target, piece) = match self {
            Self::Evidence(evidence) => return evidence.clone(),
            Self::Piece {
                regex,
                target,
                piece,
            } => (regex, target, *piece),
        };
        let (message, pieces) = (view.message, view.pieces(target));
        let (text, roughly) = &pieces.all[piece];
        let range = regex
            .find(text, 1)
            .ok()
            .and_then(|mut found| found.pop())
            .filter(|range| range.len() > 1 && **target != Target::Uri);
        let quoted = range.map_or(text.as_slice(), |range| &text[range]);
        let matched = String::from_utf8_lossy(&quoted[..quoted.len().min(400)]);
        let matched = matched.trim();
        let in_raw = || {
            memchr::memmem::find(&message.raw, matched.as_bytes())
                .map(|start| Place::Raw(start..start + matched.len()))
        };
        let exactly =
            match roughly {
                Place::Header(first, _) => {
                    let later = message.headers.iter().enumerate().skip(*first).find_map(
                        |(index, header)| {
                            Some(Place::Header(index, find_words(&header.value, matched)?))
                        },
                    );
                    later
                        .or_else(in_raw)
                        .or(Some(message.cite_header(*first).place))
                }
                Place::Part(_) | Place::Raw(_) => find_words(&message.body.text, matched)
                    .map(Place::Text)
                    .or_else(in_raw),
                _ => None,
            };
        Evidence::quote(exactly.unwrap_or(roughly.clone()), matched)
    }
}

/// Where `text` has the words of `wanted`, however they are spaced.
fn find_words(text: &str, wanted: &str) -> Option<std::ops::Range<usize>> {
    let mut words = wanted.split_whitespace();
    let first = words.next()?;
    text.match_indices(first).take(500).find_map(|(start, _)| {
        let rest = words
            .clone()
            .try_fold(&text[start + first.len()..], |rest, word| {
                rest.trim_start().strip_prefix(word)
            })?;
        Some(start..text.len() - rest.len())
    })
}
