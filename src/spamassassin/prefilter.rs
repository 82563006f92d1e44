//! Ruling a pattern out by the literal text that any match must hold, before it is even compiled.

use super::perl::Node;

const MAX_SPELLINGS: usize = 16;
const GRAM: usize = 3;
const MIN_SLOTS: usize = 1 << 8;
const MAX_SLOTS: usize = 1 << 15;
/// Above every hash.
const BRANCH: u32 = MAX_SLOTS as u32;

type Literals = Vec<Vec<u8>>;

/// A set of pieces of text, one bit each. Past 32, neighbours share a bit.
type Mask = u32;

/// Which pieces of a text hold which runs of three bytes, ignoring case. It may err only by saying yes.
pub struct Trigrams {
    slots: Vec<Mask>,
    pieces: usize,
}

impl Trigrams {
    pub fn of<'t>(pieces: impl ExactSizeIterator<Item = &'t [u8]> + Clone) -> Self {
        let bytes: usize = pieces.clone().map(<[u8]>::len).sum();
        let mut trigrams = Self {
            slots: vec![0; (bytes * 2).next_power_of_two().clamp(MIN_SLOTS, MAX_SLOTS)],
            pieces: pieces.len(),
        };
        let last = trigrams.slots.len() - 1;
        for (index, piece) in pieces.enumerate() {
            let bit = trigrams.bit(index);
            for hash in hashes(piece) {
                trigrams.slots[hash as usize & last] |= bit;
            }
        }
        trigrams
    }

    fn bit(&self, piece: usize) -> Mask {
        1 << (piece / self.pieces.div_ceil(Mask::BITS as usize))
    }

    /// The indexes of the pieces that cannot be ruled out.
    pub fn candidates(&self, prefilter: &Prefilter) -> impl Iterator<Item = usize> {
        let mask = match self.pieces.checked_sub(1).map(|last| self.bit(last)) {
            Some(highest) => self.meeting(&prefilter.0, highest | (highest - 1)),
            None => 0,
        };
        (0..if mask == 0 { 0 } else { self.pieces })
            .filter(move |&piece| mask & self.bit(piece) != 0)
    }

    /// Those of the pieces `among` that have all the needs in `code`.
    fn meeting(&self, mut code: &[u32], mut among: Mask) -> Mask {
        while among != 0
            && let Some(&word) = code.split_off_first()
        {
            let Some(length) = word.checked_sub(BRANCH) else {
                among &= self.slots[word as usize & (self.slots.len() - 1)];
                continue;
            };
            let (mut choices, rest) = code.split_at(length as usize);
            let mut met = 0;
            while met != among
                && let Some(&length) = choices.split_off_first()
            {
                let (choice, others) = choices.split_at(length as usize);
                (met, choices) = (met | self.meeting(choice, among & !met), others);
            }
            (among, code) = (met, rest);
        }
        among
    }
}

fn hashes(text: &[u8]) -> impl Iterator<Item = u32> {
    text.windows(GRAM).map(|gram| {
        let folded = u32::from_le_bytes([gram[0], gram[1], gram[2], 0]) | 0x20_2020;
        folded.wrapping_mul(0x9e37_79b1) >> 17
    })
}

/// What a text must hold for a pattern to match. Thousands are tried on each message, so each lies in one run of memory.
///
/// It is a series of needs. A need is a trigram's hash, or else [`BRANCH`] plus the length of the choices that follow.
/// Each choice is its length, and then a series of needs.
pub struct Prefilter(Vec<u32>);

impl Prefilter {
    pub fn of(node: &Node) -> Self {
        Self(needs(node))
    }
}

fn needs(node: &Node) -> Vec<u32> {
    let one_of = |literals: Literals| {
        any(literals
            .iter()
            .map(|literal| hashes(literal).collect())
            .collect())
    };
    match node {
        Node::Sequence(nodes) => {
            let (mut all, mut run) = (Vec::new(), vec![Vec::new()]);
            for node in nodes {
                let spelt = spellings(node);
                if let Some(longer) = spelt.as_ref().and_then(|spelt| joined(&run, spelt)) {
                    run = longer;
                    continue;
                }
                all.extend(spelt.is_none().then(|| needs(node)));
                all.push(one_of(std::mem::replace(
                    &mut run,
                    spelt.unwrap_or(vec![Vec::new()]),
                )));
            }
            all.push(one_of(run));
            // Plain trigrams, then the short branches: the cheapest ways to rule it out.
            all.sort_by_key(|code| code.first().map(|word| word.saturating_sub(BRANCH)));
            all.dedup();
            all.concat()
        }
        Node::Choice(nodes) => any(nodes.iter().map(needs).collect()),
        Node::Repeat {
            inner, min: 1.., ..
        }
        | Node::Capture(inner)
        | Node::Atomic(inner)
        | Node::Look("(?=" | "(?<=", inner) => needs(inner),
        _ => Vec::new(),
    }
}

fn any(mut choices: Vec<Vec<u32>>) -> Vec<u32> {
    if choices.iter().any(Vec::is_empty) {
        return Vec::new();
    }
    if choices.len() == 1 {
        return choices.remove(0);
    }
    let code: Vec<_> = choices
        .iter()
        .flat_map(|choice| {
            [choice.len() as u32]
                .into_iter()
                .chain(choice.iter().copied())
        })
        .collect();
    [vec![BRANCH + code.len() as u32], code].concat()
}

/// Every text that the node can match, in lower case, if there are few.
fn spellings(node: &Node) -> Option<Literals> {
    let all = match node {
        Node::Set(set) if set.len() <= 4 => {
            let mut bytes: Vec<_> = set
                .members()
                .map(|byte| vec![byte.to_ascii_lowercase()])
                .collect();
            bytes.sort();
            bytes.dedup();
            bytes
        }
        Node::Sequence(nodes) => nodes.iter().try_fold(vec![Vec::new()], |run, node| {
            joined(&run, &spellings(node)?)
        })?,
        Node::Choice(nodes) if nodes.len() <= MAX_SPELLINGS => nodes
            .iter()
            .map(spellings)
            .collect::<Option<Vec<_>>>()?
            .concat(),
        Node::Repeat {
            inner,
            min: 0,
            max: Some(1),
            ..
        } => [spellings(inner)?, vec![Vec::new()]].concat(),
        Node::Capture(inner) | Node::Atomic(inner) => spellings(inner)?,
        Node::Look(..) | Node::Anchor(r"\b" | r"\B" | r"\A") => vec![Vec::new()],
        _ => return None,
    };
    (all.len() <= MAX_SPELLINGS).then_some(all)
}

fn joined(starts: &Literals, ends: &Literals) -> Option<Literals> {
    (starts.len() * ends.len() <= MAX_SPELLINGS).then(|| {
        starts
            .iter()
            .flat_map(|start| ends.iter().map(move |end| [&start[..], end].concat()))
            .collect()
    })
}
