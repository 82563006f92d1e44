//! Words that may move a filter, but tell a reader nothing.

use crate::message::{Word, WordKind, split_words};
use foldhash::HashSet;
use std::sync::LazyLock;

static KEYS: LazyLock<HashSet<u64>> = LazyLock::new(|| {
    let lines = include_str!("../../assets/models/stop-words.txt").lines();
    let words = lines
        .filter(|line| !line.starts_with('#'))
        .flat_map(split_words);
    words.map(|word| word.key).collect()
});

pub fn is_telling(text: &str, word: &Word) -> bool {
    let letters = text[word.span()].chars().filter(|c| c.is_alphabetic());
    !matches!(word.kind, WordKind::Number | WordKind::Symbol)
        && (letters.count() > 2 || word.is_unspaced(text))
        && !KEYS.contains(&word.key)
}
