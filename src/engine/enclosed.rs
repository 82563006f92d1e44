//! Explains the messages that a message carries. Their headers never bear on the outer one's score.

use super::Engine;
use crate::{
    explain::{Enclosed, Enclosure, Explanation},
    fragment,
    message::{Message, Part, split_headers},
};

const MAX_DEPTH: usize = 3;
const MAX_MESSAGES: usize = 10;

/// The type of an ARF report, such as `abuse`.
fn feedback_type(parts: &[Part]) -> Option<String> {
    let report = parts
        .iter()
        .find(|part| part.content_type == "message/feedback-report")?;
    let (fields, _) = split_headers(report.content.trim_ascii_start(), &mut Vec::new());
    let kind = fields.iter().find(|field| field.is("Feedback-Type"));
    Some(
        kind.map(|field| field.value.to_lowercase())
            .unwrap_or_default(),
    )
}

/// A message's source that was pasted into the text. A mail program's own forward has no Received lines.
fn quoted_source(text: &str) -> bool {
    let opens = |name: &str| {
        text.lines()
            .any(|line| line.trim_start_matches(['>', ' ']).starts_with(name))
    };
    opens("Received: ") && opens("From: ") && opens("Subject: ")
}

fn sources(message: &Message) -> Vec<(Enclosure, Vec<u8>)> {
    let (parts, text) = (message.outer_parts(), &message.body.text);
    let kind = match feedback_type(&parts) {
        _ if message.route.is_wrapped => Enclosure::Wrapped,
        Some(kind) => Enclosure::Feedback(kind),
        None => Enclosure::Attached,
    };
    let mut sources = Vec::new();
    // The notice has the verdict, and the headers attached to it have none.
    if !message.route.is_wrapped && fragment::is_amavis_notice(text) {
        sources.push((Enclosure::Notice, text.clone().into()));
    }
    let attached = parts
        .iter()
        .filter(|part| part.holds_mail())
        .take(MAX_MESSAGES + 1);
    sources.extend(attached.map(|part| (kind.clone(), part.content.clone())));
    if sources.is_empty() && quoted_source(text) {
        sources.push((Enclosure::Quoted, text.clone().into()));
    }
    sources
}

impl Engine {
    /// Fills in `enclosed`, which lists have no use for. `explain` says whether to wait for DNS.
    pub fn with_enclosed(&self, mut explanation: Explanation, explain: Explain) -> Explanation {
        let mut room = MAX_MESSAGES;
        self.open(&mut explanation, explain, MAX_DEPTH, &mut room);
        explanation
    }

    fn open(&self, outer: &mut Explanation, explain: Explain, depth: usize, room: &mut usize) {
        if !outer.is_rerun() {
            return;
        }
        for (kind, bytes) in sources(&outer.message) {
            if depth == 0 || *room == 0 {
                let limit = format!(
                    "Enclosed mail is explained only up to {MAX_MESSAGES} messages, {MAX_DEPTH} levels deep."
                );
                return outer.message.limits.push(limit);
            }
            *room -= 1;
            // A returned or reported message is often cut down to some of its headers.
            let engine = Self {
                is_within_rebuilt: outer.message.is_rebuilt,
                ..self.clone().taking_pastes(true)
            };
            // What cannot be read as mail is still listed among the files.
            if let Ok(mut inner) =
                explain(&engine, bytes, outer.in_junk && kind == Enclosure::Wrapped)
            {
                self.open(&mut inner, explain, depth - 1, room);
                outer.enclosed.push(Enclosed {
                    kind,
                    explanation: inner.into(),
                });
            }
        }
    }
}

type Explain = fn(&Engine, Vec<u8>, bool) -> anyhow::Result<Explanation>;
