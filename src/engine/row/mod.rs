//! What a list needs to know about a message, small enough to hold a whole folder of them.

use crate::{
    explain::{
        Explanation, Trial,
        page::{Line, Tone},
        points,
    },
    learn::campaign::CampaignSignature,
    mailbox::{Digest, Entry, Id, has_flag},
    score::{About, Leaning, Profile, Rating},
    text,
};
use anyhow::Result;
use std::sync::Arc;

const VERDICT_COLUMNS: usize = 26;
/// A rule that weighs less explains nothing.
const LEAST_REASON: f64 = 0.5;

#[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Gateway {
    pub spam: Option<bool>,
    pub score: Option<f64>,
    /// Its score, probability or label, as a list shows it.
    pub figure: String,
    /// The names of its rules, separated by spaces.
    pub rules: String,
}

#[derive(Debug, Clone)]
pub struct Weighted {
    pub rule: Arc<About>,
    pub weight: f64,
    pub strength: f64,
}

#[derive(Debug, Clone)]
pub struct Row {
    pub id: Id,
    /// Of the bytes that were scored. An action confirms it first.
    pub digest: Option<Digest>,
    pub from: String,
    /// The sender's display name.
    pub name: String,
    /// For a message that cannot be read, the reason.
    pub subject: String,
    pub date: Option<i64>,
    pub for_review: bool,
    pub gateway: Option<Gateway>,
    /// `None` for a fragment, and for a message that cannot be read.
    pub rating: Option<Rating>,
    pub hits: Vec<Weighted>,
    pub signature: Option<CampaignSignature>,
    /// Its score still lacks the DNS part.
    pub awaits_dns: bool,
}

/// For a narrow column. It never claims certainty that a probability cannot give.
fn short_percent(probability: f64) -> String {
    match probability * 100.0 {
        ..0.5 => "<1%".into(),
        99.5.. => ">99%".into(),
        between => format!("{between:.0}%"),
    }
}

impl Row {
    pub fn new(
        entry: &Entry,
        digest: Option<Digest>,
        explanation: Result<&Explanation, &anyhow::Error>,
    ) -> Self {
        let mut row = Self {
            id: entry.id.clone(),
            digest,
            from: String::new(),
            name: String::new(),
            subject: String::new(),
            date: entry.arrived,
            for_review: Self::is_for_review(entry),
            gateway: None,
            rating: None,
            hits: Vec::new(),
            signature: None,
            awaits_dns: false,
        };
        match explanation {
            Ok(explanation) => row.fill(explanation),
            Err(error) => row.subject = format!("Cannot be read: {error:#}"),
        }
        row
    }

    pub fn is_for_review(entry: &Entry) -> bool {
        has_flag(&entry.flags, "$Review")
    }

    fn fill(&mut self, explanation: &Explanation) {
        const LONGEST_SHOWN: usize = 400;
        let clip = |text: &str| text[..text.floor_char_boundary(LONGEST_SHOWN)].to_owned();
        let message = &explanation.message;
        self.from = message
            .from
            .as_ref()
            .map(|from| {
                clip(if from.address.is_empty() {
                    &from.name
                } else {
                    &from.address
                })
            })
            .unwrap_or_default();
        self.name = message
            .from
            .as_ref()
            .map(|from| clip(&from.name))
            .unwrap_or_default();
        self.signature = Some(CampaignSignature::of(message));
        self.subject = clip(message.plain_subject());
        if let Some(fragment) = explanation
            .fragment
            .as_ref()
            .filter(|_| self.subject.is_empty())
        {
            self.subject = format!("({})", fragment.kind);
        }
        self.date = message.arrived().or(message.date).or(self.date);
        self.gateway = explanation.gateway().map(|verdict| Gateway {
            spam: verdict.spam,
            score: verdict.score,
            figure: verdict
                .score
                .map(points)
                .or(verdict.probability.map(short_percent))
                .unwrap_or_default(),
            rules: verdict
                .rules
                .iter()
                .filter(|rule| rule.weight != Some(0.0))
                .map(|rule| rule.name.as_str())
                .collect::<Vec<_>>()
                .join(" "),
        });
        self.awaits_dns = explanation.awaits_dns();
        self.rating = explanation.is_rerun().then_some(explanation.local.rating);
        let hits = explanation.local.hits.iter();
        self.hits = hits
            .map(|hit| Weighted {
                rule: hit.rule.clone(),
                weight: hit.weight,
                strength: hit.strength,
            })
            .collect();
    }

    /// The registered domain of the sender's address, if it has one.
    pub fn domain(&self) -> Option<&str> {
        Some(crate::message::registered_domain(
            self.from.rsplit_once('@')?.1,
        ))
    }

    /// What best bears our verdict out, as a sentence, or by its name if the rule has none.
    /// For an unsure verdict that is what keeps it from looking wanted.
    pub fn main_reason(&self) -> Option<&str> {
        let sign = match self.rating?.leaning {
            Leaning::Wanted => -1.0,
            Leaning::Unsure | Leaning::Spam => 1.0,
        };
        let rank = |hit: &Weighted| hit.rule.prominence(hit.weight);
        let hits = (self.hits.iter()).filter(|hit| hit.weight * sign >= LEAST_REASON);
        let rule = &hits.min_by(|a, b| rank(b).total_cmp(&rank(a)))?.rule;
        Some(rule.meaning.as_deref().unwrap_or(&rule.name))
    }

    pub fn rating_with(&self, profile: &Profile, trial: &Trial) -> Rating {
        profile.rate(self.hits.iter().map(|hit| {
            (
                hit.rule.name.as_str(),
                trial
                    .get(&hit.rule.name)
                    .map_or(hit.weight, |weight| weight * hit.strength),
            )
        }))
    }
}

/// The widths of From, Subject and Date. Date goes first when room is short, then From.
fn columns(width: usize) -> [usize; 3] {
    let rest = width.saturating_sub(VERDICT_COLUMNS);
    let date = match rest {
        ..45 => 0,
        45..100 => 7,
        _ => 13,
    };
    let from = if rest < 30 {
        0
    } else {
        ((rest - date) * 2 / 5).min(42)
    };
    [from, rest - date - from, date]
}

/// Text in a column, with a space before the next.
fn cell(content: &str, width: usize) -> String {
    text::fit(&text::shorten(content, width.saturating_sub(1)), width)
}

impl Row {
    pub fn headings(width: usize) -> Line {
        let [from, subject, date] = columns(width);
        let cells = [
            ("Gateway", 12),
            ("Local", 14),
            ("From", from),
            ("Subject", subject),
            ("Date", date),
        ];
        Line::new(
            Tone::Dim,
            cells.map(|(title, width)| cell(title, width)).concat(),
        )
    }

    /// The row as a list shows it, exactly `width` wide.
    pub fn line(&self, width: usize) -> Line {
        self.line_led_by("", &self.from, width)
    }

    /// With `lead` and `sender` in the From column. Without that column, `lead` goes before the subject.
    pub fn line_led_by(&self, lead: &str, sender: &str, width: usize) -> Line {
        let [from, subject, date] = columns(width);
        let (tone, word) = match self.gateway.as_ref().map(|gateway| gateway.spam) {
            Some(Some(true)) => (Tone::Spam, "spam"),
            Some(Some(false)) => (Tone::Wanted, "ok"),
            Some(None) => (Tone::Unsure, ""),
            None => (Tone::Dim, "none"),
        };
        let figure = self.gateway.as_ref().map_or("", |gateway| &gateway.figure);
        let line = Line::new(tone, cell(&format!("{word:<4} {figure:>5}"), 12));
        let line = match self.rating {
            Some(rating) => line.and(
                rating.leaning.tone(),
                cell(
                    &format!(
                        "{:<6} {:>5}{}",
                        rating.leaning.word(),
                        format!("{:.1}", (rating.total * 10.0).round() / 10.0 + 0.0),
                        if self.awaits_dns { "~" } else { "" }
                    ),
                    14,
                ),
            ),
            None => line.and(Tone::Dim, cell("?", 14)),
        };
        let day = self
            .date
            .map(|time| text::local_time(time, if date > 7 { "%e %b %Y" } else { "%e %b" }));
        let title = if self.subject.is_empty() {
            "(no subject)"
        } else {
            &self.subject
        };
        let title = &format!("{}{title}", if from == 0 { lead } else { "" });
        line.and(
            Tone::Plain,
            cell(&format!("{lead}{}", text::reveal(sender)), from),
        )
        .and(
            if self.rating.is_some() {
                Tone::Plain
            } else {
                Tone::Dim
            },
            cell(title, subject),
        )
        .and(Tone::Dim, cell(&day.unwrap_or_default(), date))
    }
}
