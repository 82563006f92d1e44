//! A rule that counted, whether a gateway's or ours, and the choice of those worth naming.

use crate::explain::explanation::RuleDescription;

#[derive(Clone)]
pub struct Cause<'e> {
    pub name: &'e str,
    /// Zero where it is not known.
    pub weight: f64,
    pub meaning: Option<String>,
    pub advice: Option<String>,
}

impl<'e> Cause<'e> {
    pub fn new(name: &'e str, weight: f64, description: RuleDescription) -> Self {
        Self {
            name,
            weight,
            meaning: description.meaning,
            advice: description.advice,
        }
    }
}

pub fn total(causes: &[Cause]) -> f64 {
    causes.iter().map(|cause| cause.weight).sum()
}

/// The first of `causes`, which come weightiest first, and the next if it is of the same order and
/// says something else.
pub fn heaviest<'e>(causes: &[Cause<'e>]) -> Vec<Cause<'e>> {
    let Some((top, rest)) = causes.split_first() else {
        return Vec::new();
    };
    let second = rest.iter().find(|cause| {
        let matters = cause.weight == 0.0 || cause.weight.abs() * 2.0 >= top.weight.abs();
        matters && (cause.meaning.is_none() || cause.meaning != top.meaning)
    });
    std::iter::once(top).chain(second).cloned().collect()
}

/// The fewest of `causes`, which come weightiest first, whose removal lets the message pass.
/// Empty if that takes more than `most`.
pub fn fewest<'e>(
    causes: &[Cause<'e>],
    most: usize,
    passes_without: impl Fn(&[Cause]) -> bool,
) -> Vec<&'e str> {
    let needed = (0..=causes.len().min(most)).find(|&count| passes_without(&causes[..count]));
    let removed = &causes[..needed.unwrap_or(0)];
    removed.iter().map(|cause| cause.name).collect()
}
