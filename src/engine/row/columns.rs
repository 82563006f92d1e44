//! Drawing rows: which columns a list has, how wide each is, and what goes in them.

use super::{Gateway, Marks, Row, sender};
use crate::{
    explain::page::{Line, Tone},
    text,
};
use std::ops::Range;

const DAY: i64 = 86_400;
/// As in `ls`, a date of the last half year goes without its year.
const RECENT: i64 = 180 * DAY;
/// The least that From and Subject must share for the gateway, our score, and the reason to be shown.
const ROOM_FOR_GATEWAY: usize = 34;
const ROOM_FOR_SCORE: usize = 56;
const ROOM_FOR_REASON: usize = 76;
const WIDEST_GATEWAY: usize = "rated -100.0".len();

/// What a folder's rows have to show. It only grows, so the columns stay put while mail is filtered or moved.
#[derive(Debug, Clone, Copy, Default)]
pub struct Contents {
    /// The width of the widest verdict.
    gateway: usize,
    /// Whether each of `SIGNS` occurs.
    signs: [bool; 3],
    has_reason: bool,
    /// The oldest and the newest.
    dates: Option<(i64, i64)>,
}

const SIGNS: [(Tone, &str); 3] = [(Tone::Accent, "*"), (Tone::Strong, "•"), (Tone::Dim, "@")];

fn signs(row: &Row, marks: Marks) -> [bool; 3] {
    [marks.is_new, marks.is_unread, row.has_attachment]
}

impl Contents {
    pub fn note(&mut self, row: &Row) {
        if let Some(gateway) = &row.gateway {
            let width = gateway.word().1.len() + 1 + gateway.figure.len();
            self.gateway = self.gateway.max(width.min(WIDEST_GATEWAY));
        }
        for (occurs, has) in self.signs.iter_mut().zip(signs(row, row.marks)) {
            *occurs |= has;
        }
        self.has_reason = self.has_reason || row.main_reason().is_some();
        if let Some(date) = row.date {
            let (oldest, newest) = self.dates.unwrap_or((date, date));
            self.dates = Some((oldest.min(date), newest.max(date)));
        }
    }
}

impl Gateway {
    fn word(&self) -> (Tone, &'static str) {
        match self.spam {
            Some(true) => (Tone::Spam, "spam"),
            Some(false) => (Tone::Wanted, "ok"),
            None if self.figure.is_empty() => (Tone::Dim, "ran"),
            None => (Tone::Unsure, "rated"),
        }
    }
}

/// What a row stands for, besides its own message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lead {
    Nothing,
    /// It is listed under its campaign.
    Member,
    /// That many messages from one address.
    Copies(usize),
    /// That many messages from several, so none is named.
    Alike(usize),
}

/// Each width includes the space after the column, and is 0 for a column that is left out.
#[derive(Debug, Clone, Default)]
pub struct Columns {
    signs: [bool; 3],
    gateway: usize,
    verdict: usize,
    from: usize,
    subject: usize,
    reason: usize,
    date: usize,
    /// The times that need no year.
    recent: Range<i64>,
    /// Scripts may read it, so the address is whole and no column is blank.
    is_piped: bool,
}

const VERDICT: usize = "whyspam ".len();
const VERDICT_AND_SCORE: usize = "wanted -20.4~ ".len();
const WHOLE_DATE: usize = "16 Dec 2019 ".len();

/// Text in a column, with a space before the next.
fn cell(content: &str, width: usize) -> String {
    text::fit(&text::shorten(content, width.saturating_sub(1)), width)
}

impl Columns {
    pub fn for_folder(contents: Contents, width: usize, now: i64) -> Self {
        Self::fitted(contents, width, now - RECENT..now + DAY)
    }

    /// For lines that are printed before the rest are known, and cached: every date has its year.
    pub fn for_terminal(width: usize) -> Self {
        let contents = Contents {
            gateway: "rated >99%".len(),
            signs: [false, false, true],
            has_reason: true,
            dates: Some((0, 0)),
        };
        Self::fitted(contents, width, 0..0)
    }

    pub fn for_pipe() -> Self {
        Self {
            gateway: 12,
            verdict: VERDICT_AND_SCORE,
            from: 36,
            subject: 55,
            date: WHOLE_DATE,
            is_piped: true,
            ..Self::default()
        }
    }

    fn fitted(contents: Contents, width: usize, recent: Range<i64>) -> Self {
        let date = match contents.dates {
            Some(_) if width < 50 => 0,
            Some((old, new)) if recent.contains(&old) && recent.contains(&new) => "16 Dec ".len(),
            Some(_) if width < 130 => "Dec 2019 ".len(),
            Some(_) => WHOLE_DATE,
            None => 0,
        };
        let mut columns = Self {
            signs: contents.signs,
            date,
            recent,
            ..Self::default()
        };
        let mut rest = width.saturating_sub(columns.signs_width() + VERDICT + date);
        let mut take = |wanted: usize, leaving: usize| {
            let taken = if rest >= wanted + leaving { wanted } else { 0 };
            rest -= taken;
            taken
        };
        if contents.gateway > 0 {
            columns.gateway = take(contents.gateway.max("Gateway".len()) + 1, ROOM_FOR_GATEWAY);
        }
        columns.verdict = VERDICT + take(VERDICT_AND_SCORE - VERDICT, ROOM_FOR_SCORE);
        if contents.has_reason && rest >= ROOM_FOR_REASON {
            columns.reason = rest * 3 / 10;
            rest -= columns.reason;
        }
        columns.from = (rest * 3 / 5).max(rest / 2 + 3).min(rest).min(42);
        columns.subject = rest - columns.from;
        columns
    }

    /// For a list that gives the reason a line of its own.
    pub fn without_reason(mut self) -> Self {
        self.subject += std::mem::take(&mut self.reason);
        self
    }

    fn signs_width(&self) -> usize {
        let count = self.signs.iter().filter(|&&occurs| occurs).count();
        count + count.min(1)
    }

    pub fn headings(&self) -> Line {
        let cells = [
            ("", self.signs_width()),
            ("Gateway", self.gateway),
            ("whyspam", self.verdict),
            ("From", self.from),
            ("Subject", self.subject),
            ("Main reason", self.reason),
            ("Date", self.date),
        ];
        let cells = cells.map(|(title, width)| cell(title, width));
        Line::new(Tone::Dim, cells.concat())
    }

    pub fn line(&self, row: &Row) -> Line {
        self.line_for(row, row.marks, Lead::Nothing)
    }

    /// For a row that may stand for a campaign, with the marks of all its members.
    pub fn line_for(&self, row: &Row, marks: Marks, lead: Lead) -> Line {
        let mut line = Line::default();
        for (((tone, sign), has), occurs) in
            SIGNS.into_iter().zip(signs(row, marks)).zip(self.signs)
        {
            if occurs {
                line.push(tone, if has { sign } else { " " });
            }
        }
        let (from, displaced) = self.sender(row, lead);
        let subject = match row.subject.as_str() {
            "" => "(no subject)",
            subject => subject,
        };
        let tone = row.rating.map_or(Tone::Dim, |_| Tone::Plain);
        let reason = (self.reason > 0).then(|| row.main_reason()).flatten();
        line.padded(self.signs_width())
            .then(self.gateway(row))
            .then(self.verdict(row))
            .then(from)
            .and(tone, cell(&(displaced + subject), self.subject))
            .and(Tone::Dim, cell(reason.unwrap_or_default(), self.reason))
            .and(Tone::Dim, cell(&self.date(row), self.date))
    }

    /// The main reason, to go below the row's line.
    pub fn second_line(&self, row: &Row) -> Line {
        let reason = row.main_reason().unwrap_or_default();
        let indent = self.signs_width() + self.gateway + self.verdict;
        let width = self.from + self.subject + self.reason + self.date;
        (Line::default().padded(indent)).and(Tone::Dim, cell(reason, width))
    }

    fn gateway(&self, row: &Row) -> Line {
        let ((tone, word), figure) = match &row.gateway {
            Some(gateway) => (gateway.word(), &*gateway.figure),
            None => ((Tone::Dim, if self.is_piped { "none" } else { "" }), ""),
        };
        let end = self.gateway - usize::from(self.is_piped);
        let room = end.saturating_sub(word.len() + 2);
        Line::new(tone, cell(&format!("{word} {figure:>room$}"), self.gateway))
    }

    fn verdict(&self, row: &Row) -> Line {
        let Some(rating) = row.rating else {
            return Line::new(Tone::Dim, cell("?", self.verdict));
        };
        let (word, pending) = (rating.leaning.word(), if row.awaits_dns { "~" } else { "" });
        let score = (rating.total * 10.0).round() / 10.0 + 0.0;
        let content = match self.verdict {
            VERDICT => format!("{word}{pending}"),
            _ if score <= -100.0 && row.awaits_dns => format!("{word} {score:>5.0}{pending}"),
            _ => format!("{word:<6} {score:>5.1}{pending}"),
        };
        Line::new(rating.leaning.tone(), cell(&content, self.verdict))
    }

    /// With the lead, or else with the lead handed back, if it would cut into the domain.
    fn sender(&self, row: &Row, lead: Lead) -> (Line, String) {
        let (lead, name, domain) = match lead {
            _ if self.is_piped => {
                let address = Line::new(Tone::Plain, text::reveal(row.sender()) + " ");
                return (address.padded(self.from), String::new());
            }
            Lead::Nothing => (String::new(), row.sender_name(), row.shown_domain()),
            Lead::Member => ("│ ".into(), row.sender_name(), row.shown_domain()),
            Lead::Copies(size) => (format!("({size}) "), row.sender_name(), row.shown_domain()),
            Lead::Alike(size) => (format!("({size} alike) "), "", String::new()),
        };
        let width = self.from.saturating_sub(1);
        let (lead, displaced) = match text::width(&lead) + domain.len() <= width {
            true => (lead, String::new()),
            false => (String::new(), lead),
        };
        let sender = sender::cell(name, &domain, width - text::width(&lead));
        let line = Line::new(Tone::Plain, lead).then(sender);
        (line.padded(self.from), displaced)
    }

    fn date(&self, row: &Row) -> String {
        let format = match row.date {
            Some(time) if self.recent.contains(&time) => "%e %b",
            _ if self.date < WHOLE_DATE => "%b %Y",
            _ => "%e %b %Y",
        };
        row.date
            .map_or(String::new(), |time| text::local_time(time, format))
    }
}
