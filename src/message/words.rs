//! Text as a row of words, each reduced to a key that disguises do not change.

use std::ops::Range;
use unicode_normalization::char::{decompose_compatible, is_combining_mark};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WordKind {
    Plain,
    /// Four or more letters, all capitals.
    Shouted,
    /// Spelt with digits, gaps, invisible characters or letters of another alphabet.
    Disguised,
    Number,
    /// A percent sign, or a currency sign; all currencies share one key.
    Symbol,
}

#[derive(Debug, Clone, Copy)]
pub struct Word {
    /// Equal for `Free`, `FR3E`, `frée` and `f.r.e.e`. Models store it, so it must never change.
    pub key: u64,
    start: u32,
    end: u32,
    pub kind: WordKind,
}

impl Word {
    fn new(key: u64, kind: WordKind, span: Range<usize>) -> Self {
        let (start, end) = (span.start as u32, span.end as u32);
        Self {
            key,
            start,
            end,
            kind,
        }
    }

    pub fn span(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// It is one character of a script that has no spaces. `text` is what it was found in.
    pub fn is_unspaced(&self, text: &str) -> bool {
        text[self.span()].starts_with(is_unspaced)
    }
}

pub fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{34f}' | '\u{180e}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}'
        | '\u{2060}'..='\u{206f}' | '\u{feff}' | '\u{e0000}'..='\u{e01ef}')
}

/// Scripts that put no spaces between words; each character then counts as one.
fn is_unspaced(c: char) -> bool {
    matches!(c, '\u{e00}'..='\u{eff}' | '\u{3040}'..='\u{9fff}' | '\u{f900}'..='\u{faff}')
}

pub fn split_words(text: &str) -> Vec<Word> {
    let mut words = Vec::with_capacity(text.len() / 6);
    let bytes = text.as_bytes();
    let mut start = 0;
    while let Some(&byte) = bytes.get(start) {
        if byte.is_ascii() && !byte.is_ascii_alphanumeric() && byte != b'$' && byte != b'%' {
            start += 1;
            continue;
        }
        let Some(first) = text[start..].chars().next() else {
            break;
        };
        let mut end = start + first.len_utf8();
        if let Some((key, length)) = common_word(&bytes[start..]) {
            end = start + length;
            words.push(Word::new(key, WordKind::Plain, start..end));
        } else if "$%€£¥₹₿".contains(first) {
            let key = key_of([if first == '%' { '%' } else { '$' }]);
            words.push(Word::new(key, WordKind::Symbol, start..end));
        } else if first.is_alphanumeric() {
            if !is_unspaced(first) {
                end = word_end(text, start);
            }
            let (key, kind) = reduce(&text[start..end]);
            words.push(Word::new(key, kind, start..end));
        }
        start = end;
    }
    join_spaced_letters(text, words)
}

/// The key and length of a word such as `word` or `Word`. Nearly all are, and they need only one pass.
fn common_word(bytes: &[u8]) -> Option<(u64, usize)> {
    let (first, rest) = bytes
        .split_first()
        .filter(|(first, _)| first.is_ascii_alphabetic())?;
    let (mut key, mut length) = (key_of([char::from(first.to_ascii_lowercase())]), 1);
    for &byte in rest {
        match byte {
            b'a'..=b'z' => (key, length) = (extended(key, byte.into()), length + 1),
            b'A'..=b'Z' | b'0'..=b'9' | b'\'' | 0x80.. => return None,
            _ => break,
        }
    }
    Some((key, length))
}

fn word_end(text: &str, start: usize) -> usize {
    let bytes = text.as_bytes();
    let mut end = start;
    while let Some(&byte) = bytes.get(end) {
        let between =
            |test: fn(&u8) -> bool| test(&bytes[end - 1]) && bytes.get(end + 1).is_some_and(test);
        end += match byte {
            _ if byte.is_ascii_alphanumeric() => 1,
            b'\'' if between(u8::is_ascii_alphabetic) => 1,
            b'.' | b',' if between(u8::is_ascii_digit) => 1,
            _ if byte.is_ascii() => break,
            _ => {
                let mut rest = text[end..].chars();
                let Some(c) = rest.next() else { break };
                let joins = (c == '’' || is_invisible(c))
                    && rest
                        .next()
                        .is_some_and(|next| next.is_alphabetic() || is_invisible(next));
                if !(joins || c.is_alphanumeric() && !is_unspaced(c) || is_combining_mark(c)) {
                    break;
                }
                c.len_utf8()
            }
        };
    }
    end
}

/// FNV-1a, with `l` read as `i`, because `1`, `I` and `l` stand in for each other.
fn key_of(chars: impl IntoIterator<Item = char>) -> u64 {
    chars.into_iter().fold(0xcbf2_9ce4_8422_2325, extended)
}

fn extended(key: u64, c: char) -> u64 {
    (key ^ u64::from(if c == 'l' { 'i' } else { c })).wrapping_mul(0x100_0000_01b3)
}

fn reduce(word: &str) -> (u64, WordKind) {
    if word.is_ascii() {
        reduce_ascii(word.as_bytes())
    } else {
        reduce_unicode(word)
    }
}

fn reduce_ascii(word: &[u8]) -> (u64, WordKind) {
    let count = |test: fn(&u8) -> bool| word.iter().filter(|byte| test(byte)).count();
    let (small, digits) = (count(u8::is_ascii_lowercase), count(u8::is_ascii_digit));
    let lowered = word
        .iter()
        .filter(|&&byte| byte != b'\'')
        .map(|byte| char::from(byte.to_ascii_lowercase()));
    if digits == 0 {
        return match small == 0 && word.len() >= 4 {
            true => (key_of(lowered), WordKind::Shouted),
            false => (key_of(lowered), WordKind::Plain),
        };
    }
    if count(u8::is_ascii_alphabetic) == 0 {
        return (key_of(lowered), WordKind::Number);
    }
    let letter_for = |c: char| "013457".find(c).map(|at| char::from(b"oieast"[at]));
    let inner = word.get(1..word.len() - 1).unwrap_or_default();
    let spelt_with_digits = (4..=12).contains(&word.len())
        && digits * 3 <= word.len()
        && inner
            .iter()
            .filter(|&&byte| letter_for(char::from(byte)).is_some())
            .count()
            == digits
        && !word.iter().all(u8::is_ascii_hexdigit)
        && (small == 0 || !word[1..].iter().any(u8::is_ascii_uppercase));
    if spelt_with_digits {
        let letters = lowered.map(|c| letter_for(c).unwrap_or(c));
        (key_of(letters), WordKind::Disguised)
    } else {
        (key_of(lowered), WordKind::Plain)
    }
}

/// Mathematical and circled letters, which only look like the alphabet.
fn is_ornamental(c: &char) -> bool {
    matches!(c, '\u{1d400}'..='\u{1d7ff}' | '\u{24b6}'..='\u{24e9}' | '\u{1f130}'..='\u{1f189}')
}

/// Unseen characters stand inside the word. Editors leave them at its end, scripts without capitals
/// need them, and soft hyphens honestly part syllables, though not single letters.
fn is_padded(word: &str, letters: &str) -> bool {
    let unseen = word.trim_end_matches(is_invisible).matches(is_invisible);
    let hyphens = unseen.clone().filter(|mark| *mark == "\u{ad}").count();
    (unseen.count() > hyphens || hyphens >= 3 && hyphens * 2 > letters.len())
        && letters
            .chars()
            .all(|c| c.is_lowercase() || c.is_uppercase() || c.is_ascii_digit())
}

fn reduce_unicode(word: &str) -> (u64, WordKind) {
    let mut folded = String::with_capacity(word.len());
    for c in word.chars() {
        decompose_compatible(c, |part| {
            if !is_combining_mark(part) && !is_invisible(part) && part != '’' && part != '\'' {
                folded.push(part);
            }
        });
    }
    let mut disguised = is_padded(word, &folded) || word.chars().filter(is_ornamental).count() >= 3;
    let is_foreign = |c: char| matches!(c, '\u{370}'..='\u{58f}' | '\u{13a0}'..='\u{13ff}');
    if folded.chars().filter(char::is_ascii_alphabetic).count() >= 2 && folded.contains(is_foreign)
    {
        let latin = |c: char| match is_foreign(c) {
            true => unicode_security::skeleton(c.encode_utf8(&mut [0; 4]))
                .next()
                .unwrap_or(c),
            false => c,
        };
        // Science writes TNFα.
        let is_term = folded
            .trim_end_matches(|c| matches!(c, 'α'..='ω'))
            .bytes()
            .all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit());
        folded = folded.chars().map(latin).collect();
        disguised |= folded.is_ascii() && !is_term;
    }
    let key = key_of(folded.to_lowercase().replace('ß', "ss").chars());
    match disguised {
        true => (key, WordKind::Disguised),
        false => (key, WordKind::Plain),
    }
}

/// Makes one word of four or more single letters with the same gap between them.
fn join_spaced_letters(text: &str, mut words: Vec<Word>) -> Vec<Word> {
    let bytes = text.as_bytes();
    let is_letter = |word: &Word| {
        word.end - word.start == 1 && bytes[word.start as usize].is_ascii_alphabetic()
    };
    let (mut read, mut written) = (0, 0);
    while let Some(&first) = words.get(read) {
        let gap = bytes
            .get(first.end as usize)
            .filter(|gap| b" .-_*".contains(gap));
        let mut length = 1;
        while is_letter(&first)
            && gap.is_some()
            && words.get(read + length).is_some_and(|next| {
                is_letter(next)
                    && next.start == words[read + length - 1].end + 1
                    && bytes.get(next.start as usize - 1) == gap
            })
        {
            length += 1;
        }
        words[written] = first;
        if length >= 4 {
            // Only ASCII letters, each with one byte of gap after it.
            let span = first.span().start..words[read + length - 1].span().end;
            let letters = bytes[span.clone()].iter().step_by(2);
            let key = key_of(letters.map(|letter| char::from(letter.to_ascii_lowercase())));
            words[written] = Word::new(key, WordKind::Disguised, span);
            read += length - 1;
        }
        (read, written) = (read + 1, written + 1);
    }
    words.truncate(written);
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn disguises_share_the_plain_key() {
        let plain = split_words("pharmacy")[0].key;
        for disguise in [
            "Ph4rm4cy",
            "p.h.a.r.m.a.c.y",
            "phаrmаcy",
            "phar\u{200b}macy",
            "𝐩𝐡𝐚𝐫𝐦𝐚𝐜𝐲",
            "ⓟⓗⓐⓡⓜⓐⓒⓨ",
            "phar\u{2063}ma\u{e0020}cy",
            "p\u{ad}h\u{ad}a\u{ad}r\u{ad}m\u{ad}acy",
        ] {
            let words = split_words(disguise);
            assert_eq!(
                (words.len(), words[0].key, words[0].kind),
                (1, plain, WordKind::Disguised),
                "{disguise}"
            );
        }
    }

    #[test]
    fn honest_words_are_not_called_disguised() {
        let text = "Grüße mp3 x86 i18n 3rd привет don’t a1b2c3 U.S.A. Ver\u{ad}trag TNFα 𝑥 end\u{200b}\u{200b} ខ្ញុំ\u{200b}ទៅ";
        assert!(
            split_words(text)
                .iter()
                .all(|word| word.kind != WordKind::Disguised)
        );
    }

    #[test]
    fn amounts_and_ideographs_are_words_of_their_own() {
        let text = "US$1,000.50, 請求";
        let words: Vec<_> = split_words(text)
            .iter()
            .map(|word| &text[word.span()])
            .collect();
        assert_eq!(words, ["US", "$", "1,000.50", "請", "求"]);
    }
}
