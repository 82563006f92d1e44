//! What a sender's mail usually looks like, and how one message differs from it. It never feeds a score.

mod differences;
mod sighting;
#[cfg(test)]
mod tests;

pub use differences::Difference;
pub use sighting::{Fate, Sighting, Traits};

/// One message beside the other mail from its address.
#[derive(Debug, Default)]
pub struct SenderHistory {
    /// Other messages of the real sender's, whether or not this is one too.
    pub delivered: usize,
    pub junked: usize,
    pub standing: Standing,
    /// The most telling first.
    pub differences: Vec<Difference>,
    /// The mailbox has never been read through, so the counts may be far too low.
    pub is_partial: bool,
}

/// How far a message is shown to come from the sender whose past it is set beside.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    Proven,
    /// Nothing proves it, and nothing sets its source apart from that of the delivered mail.
    #[default]
    Unproven,
    /// It may be a forgery, and gets no credit for the sender's past.
    Doubted,
}

impl SenderHistory {
    pub fn of(this: &Traits, others: &[(Fate, Traits)]) -> Self {
        let with_fate = |wanted| {
            let matching = others.iter().filter(move |(fate, _)| *fate == wanted);
            matching.map(|(_, traits)| traits)
        };
        // A forgery that got through must not set the standard for the next one.
        let proven: Vec<_> = with_fate(Fate::Delivered)
            .filter(|it| it.is_proven)
            .collect();
        let is_theirs = |it: &&Traits| {
            !it.has_failed() || proven.is_empty() || proven.iter().any(|own| own.shares_source(it))
        };
        let delivered: Vec<_> = with_fate(Fate::Delivered).filter(is_theirs).collect();
        let standing = match this.is_proven {
            true => Standing::Proven,
            false if delivered.is_empty() || fits(this, &delivered) => Standing::Unproven,
            false => Standing::Doubted,
        };
        let junked: Vec<_> = with_fate(Fate::Junked)
            .filter(|it| fits(it, &delivered) || standing != Standing::Doubted && fits(it, &[this]))
            .collect();
        Self {
            delivered: delivered.len(),
            junked: junked.len(),
            standing,
            differences: differences::between(this, &delivered, &junked),
            is_partial: false,
        }
    }

    /// Whether the delivered mail is enough to show what is usual.
    pub fn shows_habits(&self) -> bool {
        self.delivered >= differences::MIN_FOR_HABIT
    }
}

/// Whether a message can be taken for the work of whoever sent `known`.
fn fits(message: &Traits, known: &[&Traits]) -> bool {
    let is_alike =
        |own: &&Traits| own.shares_source(message) && (own.has_failed() || !message.has_failed());
    message.is_proven || known.iter().any(is_alike)
}
