//! The manner of the visible text, whatever it says.

use super::Outcome;
use crate::message::{Evidence, Message, Place, Word, WordKind};

checks! {
    "TEXT_SHOUTED" => shouted,
    "TEXT_DISGUISED" => disguised,
    "TEXT_GREETS_ADDRESS" => greets_address,
    "QUOTES_EARLIER_MAIL" => quotes,
    "__TEXT_SHORT" => |m: &Message| length(m, m.body.words.len() < 40),
    "__TEXT_BRIEF" => |m: &Message| length(m, m.body.words.len() < 160),
    "__TEXT_LONG" => |m: &Message| length(m, m.body.text.len() > 10_000),
}

fn length(message: &Message, is_hit: bool) -> Option<Evidence> {
    let body = &message.body;
    is_hit.then(|| {
        Evidence::new(
            Place::Text(0..body.text.len()),
            format!(
                "The text has {}",
                crate::text::count(body.words.len(), "word")
            ),
        )
    })
}

fn shouted(message: &Message) -> Option<Evidence> {
    let words = &message.body.words;
    let bytes = message.body.text.as_bytes();
    // Constants in code and logs are in capitals too.
    let in_code = |word: &Word| {
        let span = word.span();
        bytes.get(span.end) == Some(&b'_') || bytes[..span.start].ends_with(b"_")
    };
    let loud = |run: &[Word]| {
        run.iter()
            .filter(|word| word.kind == WordKind::Shouted && !in_code(word))
            .count()
    };
    if loud(words) < 15 || loud(words) * 6 < words.len() {
        return None;
    }
    let run = words.windows(8).find(|run| loud(run) >= 5)?;
    Some(message.cite_text(run.first()?.span().start..run.last()?.span().end))
}

/// Digits alone do not count here: codes and identifiers are full of them. Nor do unseen characters
/// in a few words or near a number: senders put those in dates and addresses, to stop phones making links.
fn disguised(message: &Message) -> Outcome {
    const NEAR: usize = 4;
    let body = &message.body;
    let is_foreign = |word: &str| word.contains(|c: char| c.is_alphabetic() && !c.is_ascii());
    let has_digit = |word: &Word| body.text[word.span()].contains(|c: char| c.is_ascii_digit());
    let is_disguised = |&(index, word): &(usize, &Word)| {
        let spelling = &body.text[word.span()];
        let mut around = body.words[index.saturating_sub(NEAR)..]
            .iter()
            .take(2 * NEAR + 1);
        word.kind == WordKind::Disguised
            && !spelling.is_ascii()
            && (is_foreign(spelling) || !around.any(has_digit))
    };
    let words = body
        .words
        .iter()
        .enumerate()
        .filter(is_disguised)
        .map(|(_, word)| word);
    let has_lookalike = |word: &&Word| is_foreign(&body.text[word.span()]);
    let several =
        words.clone().filter(has_lookalike).nth(2).is_some() || words.clone().nth(7).is_some();
    words
        .filter(|_| several)
        .map(|word| message.cite_text(word.span()))
        .collect()
}

fn greets_address(message: &Message) -> Option<Evidence> {
    const GREETINGS: [&str; 12] = [
        "dear ",
        "hello ",
        "hi ",
        "hallo ",
        "hola ",
        "olá ",
        "bonjour ",
        "attn: ",
        "attention: ",
        "prezado ",
        "hello, ",
        "congratulations ",
    ];
    let address = message
        .recipients
        .first()
        .filter(|to| to.address.contains('@'))?
        .address
        .to_ascii_lowercase();
    let text = &message.body.text;
    let opening = text[..text.floor_char_boundary(600)].to_ascii_lowercase();
    opening.match_indices(&address).find_map(|(start, _)| {
        let greeting = GREETINGS
            .iter()
            .find(|greeting| opening[..start].ends_with(*greeting))?;
        Some(message.cite_text(start - greeting.len()..start + address.len()))
    })
}

fn quotes(message: &Message) -> Option<Evidence> {
    let text = &message.body.text;
    let mut quoted = text
        .match_indices("\n>")
        .map(|(at, _)| at + 1)
        .filter(|&at| !text[at..].starts_with(">From"));
    let start = quoted.next()?;
    quoted.next()?;
    Some(message.cite_text(start..start + text[start..].lines().next()?.len()))
}
