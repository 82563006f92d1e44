//! A linear classifier: its opinion of a message is a sum over features, so every part of it can be shown.

use super::{
    features::{Feature, Origin, group_of},
    stop_words::is_telling,
};
use crate::message::{Evidence, Message, Place, Word};
use foldhash::{HashMap, HashSet};
use std::ops::Range;

/// The part of a message's vector that text, headers and route each make up.
const SHARES: [f32; 3] = [0.5, 0.25, 0.25];
/// The scale of a feature that favours neither side, or has not been seen.
pub const NEUTRAL: f32 = 0.3;
const SHOWN_WORDS: usize = 8;
/// Enough to leave that many when stop words and repeats have gone.
const WORDS_WEIGHED: usize = 40;
const SHOWN_HEADERS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    /// How one-sided the feature was in training.
    pub scale: f32,
    pub weight: f32,
}

#[derive(Debug, Default, PartialEq)]
pub struct Classifier {
    pub terms: HashMap<u32, Term>,
}

/// Near 1 for typical spam and near -1 for typical wanted mail.
#[derive(Debug)]
pub struct Opinion {
    pub margin: f64,
    /// What each feature added to the margin.
    parts: Vec<(Origin, f32)>,
}

/// What to multiply each group's scales by, given the sum of their squares.
pub fn normalisers(squares: [f32; 3]) -> [f32; 3] {
    // The 1 keeps a handful of features from speaking for their whole group.
    std::array::from_fn(|group| (SHARES[group] / (squares[group] + 1.0)).sqrt())
}

impl Classifier {
    pub fn judge(&self, features: impl Iterator<Item = Feature>) -> Opinion {
        // Repeats go first, so that the look-ups, which mostly miss the processor's cache, can overlap.
        let expected = features.size_hint().1.unwrap_or(0);
        let mut seen = HashSet::with_capacity_and_hasher(expected, Default::default());
        let distinct: Vec<_> = features
            .filter(|feature| seen.insert(feature.key))
            .collect();
        let (mut squares, mut known) = ([0.0; 3], Vec::with_capacity(distinct.len()));
        for feature in distinct {
            let term = self.terms.get(&feature.key);
            squares[group_of(feature.key)] += term.map_or(NEUTRAL, |term| term.scale).powi(2);
            known.extend(term.map(|term| (feature, term.scale * term.weight)));
        }
        let normalisers = normalisers(squares);
        let parts = known.into_iter();
        let parts = parts
            .map(|(feature, push)| (feature.origin, push * normalisers[group_of(feature.key)]));
        Opinion::of(parts.collect())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.terms
            .iter()
            .flat_map(|(key, term)| {
                [
                    key.to_le_bytes(),
                    term.scale.to_le_bytes(),
                    term.weight.to_le_bytes(),
                ]
            })
            .flatten()
            .collect()
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        let records = bytes.as_chunks::<4>().0.as_chunks::<3>().0.iter();
        let term = |[key, scale, weight]: &[[u8; 4]; 3]| {
            (
                u32::from_le_bytes(*key),
                Term {
                    scale: f32::from_le_bytes(*scale),
                    weight: f32::from_le_bytes(*weight),
                },
            )
        };
        Self {
            terms: records.map(term).collect(),
        }
    }
}

impl Opinion {
    pub(super) fn of(parts: Vec<(Origin, f32)>) -> Self {
        let margin = parts.iter().map(|(_, push)| f64::from(*push)).sum();
        Self { margin, parts }
    }

    /// The words, then the headers, that moved it furthest towards spam (`side` 1) or wanted (-1).
    pub fn evidence(&self, message: &Message, side: f64) -> Vec<Evidence> {
        let side = side as f32;
        let mut words = Vec::new();
        let mut headers = vec![0.0; message.headers.len()];
        for &(origin, push) in &self.parts {
            match origin {
                Origin::Header(index) => headers[index as usize] += push * side,
                Origin::Word(_) | Origin::SubjectWord(_) if push * side > 0.0 => {
                    words.push((origin, push * side))
                }
                _ => {}
            }
        }
        let body = &message.body;
        let cite = |origin| match origin {
            Origin::Word(index) => {
                Some(message.cite_text(telling(&body.text, &body.words, index)?))
            }
            Origin::SubjectWord(index) => {
                let span = telling(message.plain_subject(), &message.subject_words, index)?;
                Some(message.cite_subject(span))
            }
            _ => None,
        };
        let mut seen = HashSet::default();
        let mut evidence: Vec<_> = strongest(words, WORDS_WEIGHED)
            .filter_map(cite)
            .filter(|found| seen.insert(found.text.to_lowercase()))
            .take(SHOWN_WORDS)
            .collect();
        let headers = headers
            .into_iter()
            .enumerate()
            .filter(|(_, push)| *push > 0.0)
            .collect();
        evidence.extend(strongest(headers, SHOWN_HEADERS).map(|index| {
            let header = &message.headers[index];
            Evidence::new(
                Place::Header(index, 0..header.value.len()),
                format!("its {} header", header.name),
            )
        }));
        if evidence.is_empty() {
            evidence.push(Evidence::new(
                Place::Headers,
                "its small words and punctuation, taken together",
            ));
        }
        evidence
    }
}

/// What to quote for a word, unless it tells nothing. A lone character of Chinese needs the one before it.
fn telling(text: &str, words: &[Word], index: u32) -> Option<Range<usize>> {
    let (word, earlier) = words.get(..=index as usize)?.split_last()?;
    let first = match word.is_unspaced(text) {
        true => earlier
            .last()
            .filter(|first| first.span().end == word.span().start && first.is_unspaced(text))?,
        false => word,
    };
    (is_telling(text, first) && is_telling(text, word)).then(|| first.span().start..word.span().end)
}

fn strongest<T>(mut pushes: Vec<(T, f32)>, most: usize) -> impl Iterator<Item = T> {
    let by_push = |a: &(T, f32), b: &(T, f32)| b.1.total_cmp(&a.1);
    if pushes.len() > most {
        pushes.select_nth_unstable_by(most, by_push);
        pushes.truncate(most);
    }
    pushes.sort_by(by_push);
    pushes.into_iter().map(|(item, _)| item)
}
