//! The Why page: the answer, the weights behind it, and then the details.

mod details;
mod scorecard;
mod weights;

use super::{
    Answer, Explanation, Keys, Trial, bounce, history,
    page::{Fold, Folding, Line, Page, Target, Tone},
    remedies, requirements,
    summary::summary,
};
use crate::score::{Leaning, StageOutcome};
use scorecard::Scorecard;

#[derive(Default)]
pub struct WhyOptions<'a> {
    pub trial: Option<&'a Trial>,
    /// The rule to show with its evidence and advice.
    pub expanded: Option<Target>,
    pub folding: Folding,
    /// How to take up what the answer offers.
    pub keys: Option<Keys<'a>>,
}

impl Leaning {
    pub fn word(self) -> &'static str {
        ["wanted", "unsure", "spam"][self as usize]
    }

    pub fn tone(self) -> Tone {
        [Tone::Wanted, Tone::Unsure, Tone::Spam][self as usize]
    }
}

impl StageOutcome {
    pub fn word(&self) -> &'static str {
        match self {
            Self::Skipped(_) => "skipped",
            Self::Ran { hits: 1.., .. } => "hit",
            Self::Ran {
                clear: 0,
                not_checked: 1..,
                ..
            } => "not checked",
            Self::Ran { .. } => "clear",
        }
    }
}

impl Explanation {
    /// For the screen: a line for each rule, and all else folded.
    pub fn why_page(&self, width: usize, options: &WhyOptions) -> Page {
        let answer = Answer::of(self);
        let keys = options.keys.map(|keys| keys(&answer.offers));
        let mut page = answer.page(width, keys.unwrap_or_default());
        page.folding = Some(options.folding.clone());
        page.gap();
        self.add_caveats(&mut page);
        for card in Scorecard::all(self, options.trial.unwrap_or(&Trial::new())) {
            weights::add_folded(&card, &mut page, options.expanded);
        }
        page.gap();
        bounce::add_section(self, &mut page);
        self.add_steps(&mut page);
        history::add_section(self, &mut page);
        page.section(Fold::Summary, "The answer in full", "", |page| {
            page.paragraph(2, Tone::Plain, summary(self).join(" "))
        });
        details::add_sections(self, &mut page);
        page
    }

    /// The answer and the weights, of which the lightest give way to keep it within `most_lines`.
    pub fn brief_why_page(&self, width: usize, most_lines: usize, keys: Keys) -> Page {
        let (answer, cards) = (Answer::of(self), Scorecard::all(self, &Trial::new()));
        let mut opening = answer.page(width, keys(&answer.offers));
        opening.gap();
        self.add_caveats(&mut opening);
        let with_rules = |most_rules| {
            let mut page = opening.clone();
            cards
                .iter()
                .for_each(|card| weights::add_brief(card, &mut page, most_rules));
            page
        };
        let mut pages = (0..most_lines).rev().map(with_rules);
        let mut page = pages
            .find(|page| page.lines.len() <= most_lines)
            .unwrap_or(opening);
        page.lines.truncate(most_lines);
        page
    }

    /// Everything, with nothing folded.
    pub fn whole_why_page(&self, width: usize) -> Page {
        let mut page = Page::new(width);
        let sentences = summary(self).into_iter().enumerate();
        let line = sentences.fold(Line::default(), |line, (place, sentence)| match place {
            0 => line.and(Tone::Strong, sentence),
            _ => line.and(Tone::Plain, format!(" {sentence}")),
        });
        page.add(line, 0);
        self.add_caveats(&mut page);
        bounce::add_section(self, &mut page);
        if self.upstream.is_empty() {
            page.gap();
            let none = "No filter that whyspam knows left a verdict on this message.";
            page.paragraph(0, Tone::Dim, none);
        }
        for card in Scorecard::all(self, &Trial::new()) {
            weights::add_whole(&card, &mut page);
        }
        history::add_section(self, &mut page);
        self.add_steps(&mut page);
        details::add_sections(self, &mut page);
        page
    }

    fn add_caveats(&self, page: &mut Page) {
        let limits = self.message.limits.iter().map(String::as_str);
        for caveat in self.message.rebuilt_note().into_iter().chain(limits) {
            page.paragraph(0, Tone::Unsure, caveat);
        }
    }

    /// A bounce has its remedies beside each failure.
    fn add_steps(&self, page: &mut Page) {
        if self.bounce.is_none() {
            remedies::add_section(&remedies::of(self), page);
            requirements::add_section(&requirements::of(self), page);
        }
    }
}
