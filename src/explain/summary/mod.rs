//! The few sentences that open every explanation: what the gateway said and why, our own view, and
//! what to do. Each part is chosen as a value, and only `wording` and `setting` make sentences of them.

mod answer;
pub(super) mod cause;
pub(super) mod facts;
pub(super) mod filter;
mod history;
pub(super) mod provider;
mod setting;
pub(super) mod view;
mod wording;

#[cfg(test)]
mod tests;

pub use answer::answer;

use super::{
    Explanation,
    remedies::{self, Course, Remedy},
    requirements::{self, Requirement},
};
use crate::message::{Needs, without_tags};
use filter::{Figure, Filter, Stance};
use provider::Silence;
use view::View;

pub fn summary(explanation: &Explanation) -> Vec<String> {
    let usual = || match &explanation.fragment {
        Some(fragment) => setting::of_fragment(fragment, Summary::of(explanation)),
        None => setting::of_carrier(explanation, &Summary::of(explanation)),
    };
    super::bounce::summary(explanation, usual).unwrap_or_else(usual)
}

pub(super) struct Summary<'e> {
    /// The filters that spoke and are believed. The first best explains where it was filed.
    filters: Vec<Filter<'e>>,
    /// A verdict that the sender's side may have written, where it would otherwise be missed.
    doubted: Option<Filter<'e>>,
    pub silence: Option<Silence<'e>>,
    subject_tag: Option<SubjectTag<'e>>,
    in_junk: bool,
    lacks_transport_headers: bool,
    history: Option<String>,
    /// `None` where there is no message to rerun.
    pub view: Option<View<'e>>,
    pub requirements: Vec<Requirement>,
    /// The first is the summary's next step.
    pub remedies: Vec<Remedy>,
    course: Course,
}

/// A spam tag in the subject, which no believed verdict bears out.
struct SubjectTag<'e> {
    text: &'e str,
    /// It stands behind `Re:` or the like, so it was put on an earlier message.
    is_inherited: bool,
}

impl<'e> Summary<'e> {
    pub fn of(explanation: &'e Explanation) -> Self {
        let spoken = (explanation.upstream.iter()).filter_map(|v| Filter::of(explanation, v));
        let (mut filters, doubted): (Vec<_>, Vec<_>) =
            spoken.partition(|filter| filter.verdict.doubt.is_none());
        filters.sort_by_key(|filter| std::cmp::Reverse(filter.blame()));
        let is_marked = filters.iter().any(Filter::is_marked);
        let doubted = (doubted.into_iter())
            .find(|doubted| filters.is_empty() || doubted.is_marked() && !is_marked);
        let mut summary = Self {
            silence: Silence::of(explanation, &filters),
            subject_tag: SubjectTag::of(explanation.message.subject()).filter(|_| !is_marked),
            in_junk: explanation.in_junk,
            lacks_transport_headers: explanation.message.lacks(Needs::TransportHeaders),
            history: history::sentence(explanation),
            view: explanation.is_rerun().then(|| View::of(explanation)),
            requirements: requirements::of(explanation),
            remedies: Vec::new(),
            course: Course::Advise,
            filters,
            doubted,
        };
        (summary.course, summary.remedies) = remedies::choose(explanation, &summary);
        summary
    }

    /// It is in Junk, or a filter called it spam.
    pub fn is_held(&self) -> bool {
        let mut spoken = self.lead().into_iter().chain(&self.doubted);
        self.in_junk || spoken.any(Filter::is_marked)
    }

    pub fn lead(&self) -> Option<&Filter<'e>> {
        self.filters.first()
    }

    /// The leading filter, unless it found nothing wrong.
    pub fn accuser(&self) -> Option<&Filter<'e>> {
        self.lead().filter(|lead| match lead.stance {
            Stance::Marked => true,
            Stance::Undecided => {
                let is_unlikely = matches!(lead.figure, Some(Figure::Probability(..0.5)));
                lead.reasons.is_some() && !is_unlikely
            }
            Stance::Passed | Stance::Skipped => false,
        })
    }
}

impl<'e> SubjectTag<'e> {
    fn of(subject: &'e str) -> Option<Self> {
        const MOST_PREFIXES: usize = 8;
        let (mut rest, mut is_inherited) = (subject.trim(), false);
        for _ in 0..MOST_PREFIXES {
            let tags = &rest[..rest.len() - without_tags(rest).len()];
            let lower = tags.to_lowercase();
            if lower.contains("spam") || lower.contains("junk") {
                let text = tags.trim_end_matches([' ', ':', '-']);
                return Some(Self { text, is_inherited });
            }
            // Past `Re:`, `Fwd:` or a list's name in brackets.
            let (prefix, tail) = rest.split_once(' ')?;
            let is_reply = prefix.ends_with(':') && prefix.chars().count() <= "Antw:".len();
            if !is_reply && !prefix.ends_with(']') {
                return None;
            }
            (rest, is_inherited) = (tail.trim_start(), is_inherited || is_reply);
        }
        None
    }
}
