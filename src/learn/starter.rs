//! The model that ships with whyspam: a weight for each common word, fitted together with the rules' weights.
//!
//! `benches/calibrate.py` fits it on the words that [`words`] finds, and repeats the sum in [`Starter::judge`].

use super::{classifier::Opinion, features::Origin, mix};
use crate::message::{Message, Word, WordKind, split_words};
use foldhash::{HashMap, HashSet};

const WORDS_READ: usize = 1_000;
/// How much more a word counts in the sender's name or the subject.
const HEADING_EMPHASIS: f32 = 1.5;
/// Added to the squared length of a text, so that a handful of words cannot speak with the force of a page.
const PADDING: f32 = 200.0;

#[derive(Debug, Clone, Copy)]
struct Term {
    rarity: f32,
    weight: f32,
}

pub struct Starter(HashMap<u64, Term>);

/// A word, or two neighbouring characters of a script that has no spaces.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Token<'m> {
    pub key: u64,
    pub text: &'m str,
    pub in_heading: bool,
    #[serde(skip)]
    pub origin: Origin,
}

impl Starter {
    /// Each line is a word, its rarity and its weight. Other lines are passed over.
    pub fn read(text: &str) -> Self {
        let term = |line: &str| {
            let mut fields = line.split(' ');
            let word = fields.next()?;
            let token = tokens(word, &split_words(word), |_| Origin::Shape).last()?;
            let (rarity, weight) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
            Some((token.key, Term { rarity, weight }))
        };
        Self(text.lines().filter_map(term).collect())
    }

    /// The sum of the weights of the distinct words, as a share of the text's length. Spam is positive.
    pub fn judge<'m>(&self, words: impl Iterator<Item = Token<'m>>) -> Opinion {
        let (mut seen, mut parts, mut squares) = (HashSet::default(), Vec::new(), PADDING);
        for word in words {
            if let Some(term) = self.0.get(&word.key).filter(|_| seen.insert(word.key)) {
                let value = term.rarity
                    * if word.in_heading {
                        HEADING_EMPHASIS
                    } else {
                        1.0
                    };
                squares += value * value;
                parts.push((word.origin, value * term.weight));
            }
        }
        parts
            .iter_mut()
            .for_each(|(_, push)| *push /= squares.sqrt());
        Opinion::of(parts)
    }
}

/// What the author wrote, headings first: no list's tag or footer, and no piece of an address, the recipient's included.
pub fn words(message: &Message) -> Vec<Token<'_>> {
    let name = message.from.as_ref().map_or("", |from| from.name.as_str());
    let name = name.split(" via ").next().unwrap_or(name);
    let subject = message.plain_subject();
    let tag_end = subject.find(']').filter(|_| message.is_list_post());
    let (body, footer) = (&message.body, message.footer_start());
    let own = body
        .words
        .partition_point(|word| word.span().start < footer);
    let mut found: Vec<_> = tokens(subject, &message.subject_words, Origin::SubjectWord)
        .filter(|token| match token.origin {
            Origin::SubjectWord(index) => {
                Some(message.subject_words[index as usize].span().start) > tag_end
            }
            _ => true,
        })
        .chain(tokens(name, &split_words(name), |_| Origin::Shape))
        .map(|token| Token {
            in_heading: true,
            ..token
        })
        .collect();
    found.extend(tokens(
        &body.text,
        &body.words[..own.min(WORDS_READ)],
        Origin::Word,
    ));
    let addressed = message.recipients.iter().take(3);
    let own: Vec<_> = addressed
        .flat_map(|to| split_words(&to.address))
        .map(|word| word.key)
        .collect();
    found.retain(|token| !own.contains(&token.key));
    found
}

fn tokens<'t>(
    text: &'t str,
    words: &[Word],
    origin: fn(u32) -> Origin,
) -> impl Iterator<Item = Token<'t>> {
    let token = move |(index, word): (usize, &Word)| {
        let (span, earlier) = (word.span(), index.checked_sub(1).map(|index| &words[index]));
        let is_character = |word: &Word| word.is_unspaced(text);
        let (key, start) = match earlier {
            _ if is_in_address(text, word) => return None,
            _ if word.kind == WordKind::Number => (span.len().min(8) as u64, span.start),
            _ if !is_character(word) => (word.key, span.start),
            Some(earlier) if earlier.span().end == span.start && is_character(earlier) => {
                (mix(earlier.key, word.key), earlier.span().start)
            }
            _ => return None,
        };
        Some(Token {
            key,
            text: &text[start..span.end],
            in_heading: false,
            origin: origin(index as u32),
        })
    };
    words.iter().enumerate().filter_map(token)
}

/// It is joined to a neighbour as the pieces of a mail address, a host, a URL or an HTML entity are.
fn is_in_address(text: &str, word: &Word) -> bool {
    let joins = |mark: &u8, beyond: &u8| {
        b"@/=?&".contains(mark)
            || b".:".contains(mark) && (beyond.is_ascii_lowercase() || *beyond == b'/')
    };
    let (before, rest) = text.as_bytes().split_at(word.span().start);
    let (own, after) = rest.split_at(word.span().len());
    let starts_inside = matches!((before, own), ([.., far, mark], [first, ..]) if far.is_ascii_graphic() && joins(mark, first));
    let ends_inside =
        matches!(after, [mark, far, ..] if far.is_ascii_graphic() && joins(mark, far));
    own.is_ascii() && (starts_inside || ends_inside || before.ends_with(b"&"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(message: &str) -> Vec<String> {
        let message = Message::from_text(message);
        let words = words(&message).into_iter();
        words.map(|word| word.text.into()).collect()
    }

    #[test]
    fn only_the_authors_words_are_read() {
        let post = "From: Ada via Bees <bees@example.org>\nTo: bees@example.org\nList-Post: <mailto:bees@example.org>\nSubject: [bees] Swarm\n\n\
            Ask bees &nbsp; kim@example.net, or see https://example.net/hive?id=7 today.\n_______\nBees mailing list\n";
        assert_eq!(read(post), ["Swarm", "Ada", "Ask", "or", "see", "today"]);
    }

    #[test]
    fn scripts_without_spaces_are_read_in_pairs() {
        assert_eq!(read("Subject: 开发票，好\n\n"), ["开发", "发票"]);
    }

    #[test]
    fn a_word_counts_once_and_more_in_a_heading() {
        let starter = Starter::read("# Notes\nprize 10 1\n发票 10 1\nminutes 10 -1\n");
        let margin = |text| {
            starter
                .judge(words(&Message::from_text(text)).into_iter())
                .margin
        };
        let once = margin("Subject: A\n\nPrize\n");
        assert_eq!(margin("Subject: A\n\nPR1ZE prize prize\n"), once);
        assert_eq!(
            margin("Content-Type: text/plain; charset=utf-8\nSubject: A\n\n发票\n"),
            once
        );
        assert!(margin("Subject: Prize\n\nminutes\n") > 0.0 && once > 0.0);
    }
}
