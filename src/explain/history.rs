//! A message beside its sender's other mail: the section of the Why page, and the JSON.

use super::{
    Explanation,
    page::{Fold, Line, Page, Tone},
};
use crate::{
    history::{Difference, SenderHistory, Standing},
    text,
};
use serde_json::{Value, json};

const HOW_TO_FILL: &str =
    "Run `whyspam learn --from-mailbox` to compare mail with what its sender has had delivered.";
const MOST_NAMED: usize = 3;
const LONGEST_NAME: usize = 48;

impl Difference {
    fn kind(&self) -> &'static str {
        match self {
            Self::Fails(_) | Self::Unproven => "authentication",
            Self::Signature { .. } => "signature",
            Self::Network { .. } => "network",
            Self::Links(_) => "links",
            Self::Attachment => "attachment",
            Self::Silence { .. } => "silence",
        }
    }

    /// What this message does, to follow “it”.
    pub(super) fn clause(&self) -> String {
        match self {
            Self::Fails(check) => format!("fails a check of its sender ({check})"),
            Self::Unproven => "has no proof of its From address".into(),
            Self::Signature { now, .. } if now.is_empty() => {
                "has no valid digital signature (DKIM)".into()
            }
            Self::Signature { now, .. } => format!("is signed only by {}", some_of(now)),
            Self::Network { ip, operator, .. } => match operator {
                Some(name) => format!("came from another network ({ip}, {})", some_of(&[name])),
                None => format!("came from another network ({ip})"),
            },
            Self::Links(hosts) => format!("links to {}", some_of(hosts)),
            Self::Attachment => "has an attachment".into(),
            Self::Silence { length, .. } => format!("follows a gap of {}", days(*length)),
        }
    }

    pub fn sentence(&self) -> String {
        let usual = match self {
            Self::Fails(_) => "The delivered mail passed".into(),
            Self::Unproven => "The delivered mail had such proof".into(),
            Self::Signature { usual, .. } => {
                format!("The delivered mail was signed by {}", some_of(usual))
            }
            Self::Network { usual, .. } => {
                format!("The delivered mail came from {}", some_of(usual))
            }
            Self::Links(_) | Self::Attachment => "None of the delivered mail does".into(),
            Self::Silence { longest_before, .. } => {
                format!("No earlier gap on record is over {}", days(*longest_before))
            }
        };
        format!("It {}. {usual}.", self.clause())
    }
}

fn days(seconds: i64) -> String {
    text::count(seconds.unsigned_abs().div_ceil(86_400) as usize, "day")
}

fn some_of(names: &[impl AsRef<str>]) -> String {
    let named = names.iter().take(MOST_NAMED);
    let mut named = Vec::from_iter(named.map(|name| text::shorten(name.as_ref(), LONGEST_NAME)));
    if names.len() > MOST_NAMED {
        named.push(format!("{} more", names.len() - MOST_NAMED));
    }
    text::join(&named)
}

impl SenderHistory {
    /// What the record holds, and how far it bears on this message.
    pub fn overview(&self) -> String {
        let (delivered, junked) = (self.delivered, self.junked);
        if delivered + junked == 0 {
            return "No other mail from this sender is on record.".into();
        }
        let remark = match self.standing {
            Standing::Doubted => {
                " Nothing shows that this message is theirs, so it gets no credit."
            }
            _ if delivered == 0 || !self.differences.is_empty() => "",
            _ if !self.shows_habits() => " That is too little to show what is usual.",
            _ => {
                " Nothing is unusual in its proof of sender, network, links, attachments or timing."
            }
        };
        format!("Other mail from this sender: {delivered} delivered, {junked} junked.{remark}")
    }
}

pub fn add_section(explanation: &Explanation, page: &mut Page) {
    let Some(history) = explanation.history.get() else {
        return;
    };
    let gist = match (history.delivered, history.differences.len()) {
        (0, _) => "no delivered mail from this sender is on record".into(),
        (count, 0) => format!(
            "nothing is seen to differ from {}",
            text::count(count, "delivered message")
        ),
        (_, count) => text::count(count, "difference") + " from this sender's delivered mail",
    };
    page.section(Fold::History, "What changed", &gist, |page| {
        page.paragraph(2, Tone::Plain, history.overview());
        for difference in &history.differences {
            let line = Line::new(Tone::Unsure, "  ≠ ").and(Tone::Plain, difference.sentence());
            page.add(line, 4);
        }
        if history.is_partial {
            page.paragraph(2, Tone::Dim, HOW_TO_FILL);
        }
    });
}

pub fn to_json(history: &SenderHistory) -> Value {
    let credited = |count| match history.standing {
        Standing::Doubted => 0,
        _ => count,
    };
    let differences =
        (history.differences.iter()).map(|it| json!({"kind": it.kind(), "text": it.sentence()}));
    json!({
        "delivered": credited(history.delivered), "junked": credited(history.junked),
        "standing": history.standing, "compared_with": history.delivered,
        "differences": differences.collect::<Value>(), "advice": history.is_partial.then_some(HOW_TO_FILL),
    })
}
