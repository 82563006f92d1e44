//! Matching a Perl pattern: on `regex` behind a prefilter, and with backtracking only where the pattern needs it.

use super::{
    perl::{self, Node},
    possessive::possess,
    prefilter::{Prefilter, Trigrams},
};
use std::{fmt::Write, ops::Range, sync::OnceLock};

const BACKTRACK_LIMIT: usize = 200_000;
const SIZE_LIMIT: usize = 50 << 20;
/// With the usual 2 MB, the largest patterns keep forgetting what they have worked out.
const AUTOMATON_LIMIT: usize = 16 << 20;
const UNSUPPORTED: &str = "its pattern uses a part of Perl that whyspam lacks";
const TOO_SLOW: &str = "its pattern would take too long on this message";

pub struct Regex {
    tree: Node,
    need: Prefilter,
    /// It looks around or refers back, which `regex` cannot do.
    is_fancy: bool,
    /// Without those parts, so it matches at least wherever the pattern does.
    plain: OnceLock<Option<regex::bytes::Regex>>,
    fancy: OnceLock<Option<Box<fancy_regex::Regex>>>,
    matches_nothing: OnceLock<bool>,
}

impl Regex {
    pub fn new(source: &str, flags: &str) -> Result<Self, &'static str> {
        let tree = perl::parse(source, flags).ok_or(UNSUPPORTED)?;
        Ok(Self {
            need: Prefilter::of(&tree),
            is_fancy: is_fancy(&tree),
            tree,
            plain: OnceLock::new(),
            fancy: OnceLock::new(),
            matches_nothing: OnceLock::new(),
        })
    }

    fn plain(&self) -> Option<&regex::bytes::Regex> {
        let compile = || {
            regex::bytes::RegexBuilder::new(&written(&self.tree, false))
                .unicode(false)
                .size_limit(SIZE_LIMIT)
                .dfa_size_limit(AUTOMATON_LIMIT)
                .build()
                .ok()
        };
        self.plain.get_or_init(compile).as_ref()
    }

    fn fancy(&self) -> Option<&fancy_regex::Regex> {
        let compile = || {
            let mut tree = self.tree.clone();
            possess(&mut tree, None);
            fancy_regex::RegexBuilder::new(&written(&tree, true))
                .bytes_mode(fancy_regex::BytesMode::Ascii)
                .backtrack_limit(BACKTRACK_LIMIT)
                .delegate_size_limit(SIZE_LIMIT)
                .build()
                .ok()
                .map(Box::new)
        };
        self.fancy.get_or_init(compile).as_deref()
    }

    pub fn fault(&self) -> Option<&'static str> {
        (self.plain().is_none() || self.is_fancy && self.fancy().is_none()).then_some(UNSUPPORTED)
    }

    /// The pieces of `text` in which it may match.
    pub fn candidates(&self, text: &Trigrams) -> impl Iterator<Item = usize> {
        text.candidates(&self.need)
    }

    /// Asked for every header that a message lacks, so the answer is kept.
    pub fn matches_nothing(&self) -> bool {
        *self
            .matches_nothing
            .get_or_init(|| self.may_match(b"") && self.is_match(b""))
    }

    pub fn may_match(&self, text: &[u8]) -> bool {
        self.candidates(&Trigrams::of([text].into_iter()))
            .next()
            .is_some()
    }

    pub fn is_match(&self, text: &[u8]) -> bool {
        self.count(text, 1) == Ok(1)
    }

    /// How often it matches, up to `most`.
    pub fn count(&self, text: &[u8], most: usize) -> Result<usize, &'static str> {
        if most == 1 && !self.is_fancy {
            return Ok(self.plain().ok_or(UNSUPPORTED)?.is_match(text).into());
        }
        Ok(self.find(text, most)?.len())
    }

    /// The first matches, up to `most`.
    pub fn find(&self, text: &[u8], most: usize) -> Result<Vec<Range<usize>>, &'static str> {
        let plain = self.plain().ok_or(UNSUPPORTED)?;
        if !self.is_fancy {
            return Ok(plain
                .find_iter(text)
                .take(most)
                .map(|found| found.range())
                .collect());
        }
        if !plain.is_match(text) {
            return Ok(Vec::new());
        }
        let matches = self.fancy().ok_or(UNSUPPORTED)?.find_iter(text).take(most);
        matches
            .map(|found| found.map(|found| found.range()).map_err(|_| TOO_SLOW))
            .collect()
    }
}

fn is_fancy(node: &Node) -> bool {
    match node {
        Node::Sequence(nodes) | Node::Choice(nodes) => nodes.iter().any(is_fancy),
        Node::Look(..)
        | Node::BackReference { .. }
        | Node::Atomic(_)
        | Node::Repeat { manner: "+", .. } => true,
        Node::Repeat { inner, .. } | Node::Capture(inner) => is_fancy(inner),
        Node::Set(_) | Node::Anchor(_) => false,
    }
}

fn written(tree: &Node, exactly: bool) -> String {
    let mut pattern = String::new();
    write(tree, exactly, &mut pattern);
    pattern
}

fn write(node: &Node, exactly: bool, out: &mut String) {
    let mut group = |opening: &str, inner: &Node| {
        out.push_str(if exactly { opening } else { "(?:" });
        write(inner, exactly, out);
        out.push(')');
    };
    match node {
        Node::Capture(inner) => group("(", inner),
        Node::Atomic(inner) => group("(?>", inner),
        Node::Look(opening, inner) if exactly => group(opening, inner),
        Node::Look(..) => {}
        // Repeating what matches no text is lawful in Perl only.
        Node::Repeat { inner, min, .. } if matches!(**inner, Node::Look(..) | Node::Anchor(_)) => {
            if *min > 0 {
                write(inner, exactly, out)
            }
        }
        Node::Repeat {
            inner,
            min,
            max,
            manner,
        } => {
            group("(?:", inner);
            let max = max.map(|max| max.to_string()).unwrap_or_default();
            let _ = write!(
                out,
                "{{{min},{max}}}{}",
                if exactly || *manner == "?" {
                    manner
                } else {
                    ""
                }
            );
        }
        Node::BackReference { group, ignore_case } if exactly => drop(write!(
            out,
            r"(?{}:\{group})",
            if *ignore_case { "i" } else { "" }
        )),
        Node::BackReference { .. } => out.push_str("(?s:.*?)"),
        Node::Anchor(anchor) => out.push_str(anchor),
        Node::Sequence(nodes) => nodes.iter().for_each(|node| write(node, exactly, out)),
        Node::Choice(nodes) => {
            for (place, node) in nodes.iter().enumerate() {
                out.push_str(if place == 0 { "(?:" } else { "|" });
                write(node, exactly, out);
            }
            out.push(')');
        }
        Node::Set(set) if set.len() == 0 => out.push_str(r"[^\s\S]"),
        Node::Set(set) => {
            let members: Vec<_> = set.members().collect();
            out.push('[');
            for run in members.chunk_by(|a, b| a + 1 == *b) {
                let _ = match run {
                    [only] if only.is_ascii_alphanumeric() => out.write_char(char::from(*only)),
                    [low, .., high] => write!(out, r"\x{low:02x}-\x{high:02x}"),
                    _ => write!(out, r"\x{:02x}", run[0]),
                };
            }
            out.push(']');
        }
    }
}
