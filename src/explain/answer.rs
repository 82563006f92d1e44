//! The answer, for five seconds' reading: the verdict, up to three reasons, and the next step.

use super::{
    Explanation, bounce,
    page::{Line, Page, Tone},
    summary,
};

pub const MOST_REASONS: usize = 3;
/// What the screen has for it at 80×24, with a line left for a notice.
const MOST_LINES: usize = 12;

pub struct Answer {
    /// Which message it is about, where that is not the one in the list.
    pub about: Option<String>,
    pub tone: Tone,
    pub verdict: String,
    /// What became of the message at delivery.
    pub fate: Option<String>,
    pub reasons: Vec<Reason>,
    pub step: Option<String>,
    pub offers: Vec<Offer>,
}

pub struct Reason {
    pub side: Side,
    pub text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    For,
    Against,
    Neither,
}

/// A way to take the next step, for which a front end may have a key or a command.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Offer {
    Release,
    ReleaseAndAllow,
    Review,
    ReportSpam,
    ReportPhishing,
    Trash,
    WriteToSender,
    OpenEnclosed,
}

/// Makes a line of the keys or commands for some offers.
pub type Keys<'a> = &'a dyn Fn(&[Offer]) -> Line;

impl Offer {
    pub fn label(self) -> &'static str {
        match self {
            Self::Release => "release it",
            Self::ReleaseAndAllow => "release it and allow the sender",
            Self::Review => "set it aside",
            Self::ReportSpam => "report it",
            Self::ReportPhishing => "report it as phishing",
            Self::Trash => "move it to Trash",
            Self::WriteToSender => "write to the sender",
            Self::OpenEnclosed => "open the enclosed message",
        }
    }
}

impl Answer {
    pub fn of(explanation: &Explanation) -> Self {
        bounce::answer(explanation).unwrap_or_else(|| summary::answer(explanation))
    }

    /// Where room is short, the blank lines go first and then the last reasons.
    pub fn page(&self, width: usize, keys: Line) -> Page {
        let all = self.reasons.len().min(MOST_REASONS);
        let tighter = (all.min(1)..=all)
            .rev()
            .map(|reasons| self.laid_out(width, &keys, reasons, false));
        let mut page = self.laid_out(width, &keys, all, true);
        for next in tighter {
            if page.lines.len() > MOST_LINES {
                page = next;
            }
        }
        page
    }

    /// To paste elsewhere.
    pub fn text(&self) -> String {
        let page = self.laid_out(usize::MAX, &Line::default(), MOST_REASONS, false);
        page.lines.iter().map(|line| line.text() + "\n").collect()
    }

    fn laid_out(&self, width: usize, keys: &Line, reasons: usize, is_airy: bool) -> Page {
        let mut page = Page::new(width);
        let gap = |page: &mut Page| is_airy.then(|| page.gap());
        if let Some(about) = &self.about {
            page.paragraph(0, Tone::Dim, about);
        }
        page.add(
            Line::new(self.tone, "● ").and(Tone::Strong, &self.verdict),
            2,
        );
        if let Some(fate) = &self.fate {
            page.paragraph(2, Tone::Plain, fate);
        }
        gap(&mut page);
        for Reason { side, text } in self.reasons.iter().take(reasons) {
            let sign = match side {
                Side::For => Line::new(Tone::Wanted, "✓ "),
                Side::Against => Line::new(Tone::Spam, "✗ "),
                Side::Neither => Line::new(Tone::Dim, "· "),
            };
            page.add(sign.and(Tone::Plain, text), 2);
        }
        gap(&mut page);
        if let Some(step) = &self.step {
            page.add(Line::new(Tone::Accent, "→ ").and(Tone::Plain, step), 2);
        }
        if keys.width() > 0 {
            page.add(Line::default().padded(2).then(keys.clone()), 2);
        }
        page
    }
}
