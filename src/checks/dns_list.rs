//! Rules that ask a DNS list.

use super::Outcome;
use crate::{
    dns::{Code, Facts, Question, Subject},
    message::Evidence,
};

pub struct DnsListRule {
    pub questions: Vec<Question>,
    /// The answers that count. Empty means all that the list documents.
    codes: Vec<Code>,
}

impl DnsListRule {
    pub fn new(list: &str, subjects: &[Subject], codes: Vec<Code>) -> Self {
        let subjects = if subjects.is_empty() {
            &[Subject::Server]
        } else {
            subjects
        };
        let question = |&subject| Question {
            list: list.to_lowercase(),
            subject,
        };
        Self {
            questions: subjects.iter().map(question).collect(),
            codes,
        }
    }

    pub fn judge(&self, facts: &Facts) -> Outcome {
        let (mut evidence, mut unknown) = (Vec::<Evidence>::new(), None);
        for question in &self.questions {
            let listings = facts.listings(question).unwrap_or_else(|reason| {
                unknown.get_or_insert(reason);
                &[]
            });
            for listing in listings {
                let (target, list, code) = (&listing.target, &listing.list_title, listing.code);
                let text = match listing.meaning.as_str() {
                    "" => format!("{list} lists {target} today ({code})"),
                    meaning => format!("{list} lists {target} today: {meaning} ({code})"),
                };
                let counts =
                    self.codes.is_empty() || self.codes.iter().any(|wanted| wanted.covers(code));
                if counts && evidence.iter().all(|known| known.text != text) {
                    evidence.push(Evidence::new(listing.place.clone(), text));
                }
            }
        }
        match unknown {
            Some(reason) if evidence.is_empty() => Outcome::NotChecked(reason),
            _ => evidence.into_iter().collect(),
        }
    }
}
