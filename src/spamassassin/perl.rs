//! Perl's patterns as a tree. They match bytes, as they do in SpamAssassin.

const MAX_DEPTH: usize = 100;

/// A set of bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Bytes([u64; 4]);

impl Bytes {
    pub const ALL: Self = Self([u64::MAX; 4]);

    fn such_that(test: impl Fn(&u8) -> bool) -> Self {
        (0..=255).filter(test).fold(Self::default(), Self::with)
    }

    fn with(mut self, byte: u8) -> Self {
        self.0[usize::from(byte / 64)] |= 1 << (byte % 64);
        self
    }

    pub fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    fn inverse(self) -> Self {
        Self(self.0.map(|word| !word))
    }

    /// The ASCII letters lie in the second word, 32 bits apart.
    fn in_either_case(mut self) -> Self {
        const CAPITALS: u64 = 0x07ff_fffe;
        self.0[1] |= (self.0[1] & CAPITALS) << 32 | (self.0[1] >> 32) & CAPITALS;
        self
    }

    pub fn overlaps(self, other: Self) -> bool {
        (0..4).any(|word| self.0[word] & other.0[word] != 0)
    }

    pub fn len(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    pub fn members(self) -> impl Iterator<Item = u8> {
        (0..4).flat_map(move |word: u8| {
            let bits = std::iter::successors(Some(self.0[usize::from(word)]), |bits| {
                Some(bits & bits.wrapping_sub(1))
            });
            bits.take_while(|bits| *bits != 0)
                .map(move |bits| word * 64 + bits.trailing_zeros() as u8)
        })
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Node {
    Set(Bytes),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
    /// `manner` is `?` for lazy, `+` for possessive, or empty.
    Repeat {
        inner: Box<Node>,
        min: u32,
        max: Option<u32>,
        manner: &'static str,
    },
    Capture(Box<Node>),
    Atomic(Box<Node>),
    /// With its opening, such as `(?<!`.
    Look(&'static str, Box<Node>),
    BackReference {
        group: usize,
        ignore_case: bool,
    },
    /// In the syntax of the `regex` crate.
    Anchor(&'static str),
}

#[derive(Clone, Copy, Default)]
struct Flags {
    ignore_case: bool,
    multi_line: bool,
    dot_all: bool,
    extended: bool,
}

impl Flags {
    fn changed_by(mut self, letters: &str) -> Self {
        let mut on = true;
        for letter in letters.chars() {
            match letter {
                '^' => self = Self::default(),
                '-' => on = false,
                'i' => self.ignore_case = on,
                'm' => self.multi_line = on,
                's' => self.dot_all = on,
                'x' => self.extended = on,
                _ => {}
            }
        }
        self
    }
}

/// The pattern and the flags of `/…/i` or `m{…}i`.
pub fn undelimit(text: &str) -> Option<(&str, &str)> {
    let text = text
        .strip_prefix('m')
        .or(text.strip_prefix("qr"))
        .unwrap_or(text);
    let opening = text.chars().next().filter(char::is_ascii_punctuation)?;
    let closing = "([{<"
        .find(opening)
        .map_or(opening, |at| char::from(b")]}>"[at]));
    text[1..]
        .rsplit_once(closing)
        .filter(|(_, flags)| flags.bytes().all(|flag| flag.is_ascii_lowercase()))
}

/// Each character of `source` stands for one byte. `None` for what is not Perl, or not supported.
pub fn parse(source: &str, flags: &str) -> Option<Node> {
    let bytes: Vec<u8> = source
        .chars()
        .map(|c| u8::try_from(c).ok())
        .collect::<Option<_>>()?;
    let mut parser = Parser {
        rest: &bytes,
        groups: Vec::new(),
        depth: 0,
    };
    parser
        .choice(Flags::default().changed_by(flags))
        .filter(|_| parser.rest.is_empty())
}

struct Parser<'p> {
    rest: &'p [u8],
    /// The name of each capture so far.
    groups: Vec<&'p [u8]>,
    depth: usize,
}

/// What an escape stands for.
enum Escaped {
    Byte(u8),
    Class(Bytes),
    Other(u8),
}

impl<'p> Parser<'p> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.rest
            .strip_prefix(prefix.as_bytes())
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn take_while(&mut self, most: usize, test: impl Fn(&u8) -> bool) -> &'p [u8] {
        let (taken, rest) = self.rest.split_at(
            self.rest
                .iter()
                .take(most)
                .take_while(|byte| test(byte))
                .count(),
        );
        self.rest = rest;
        taken
    }

    /// Also takes the `end`.
    fn take_until(&mut self, end: u8) -> Option<&'p [u8]> {
        let taken = self.take_while(usize::MAX, |&byte| byte != end);
        self.next().map(|_| taken)
    }

    fn number(&mut self, most: usize, radix: u32) -> Option<u32> {
        u32::from_str_radix(
            std::str::from_utf8(self.take_while(most, |&byte| char::from(byte).is_digit(radix)))
                .ok()?,
            radix,
        )
        .ok()
    }

    fn choice(&mut self, mut flags: Flags) -> Option<Node> {
        let (mut choices, mut sequence) = (Vec::new(), Vec::new());
        loop {
            match self.rest.first() {
                None | Some(b')') => break,
                Some(b'|') => choices.push(
                    self.next()
                        .map(|_| Node::Sequence(std::mem::take(&mut sequence)))?,
                ),
                Some(byte) if flags.extended && byte.is_ascii_whitespace() => drop(self.next()),
                Some(b'#') if flags.extended => self.rest = &[],
                Some(_) => {
                    let atom = self.atom(&mut flags)?;
                    sequence.push(self.repeated(atom, flags));
                }
            }
        }
        choices.push(Node::Sequence(sequence));
        if choices.len() == 1 {
            choices.pop()
        } else {
            Some(Node::Choice(choices))
        }
    }

    fn repeated(&mut self, inner: Node, flags: Flags) -> Node {
        self.take_while(usize::MAX, |byte| {
            flags.extended && byte.is_ascii_whitespace()
        });
        let before = self.rest;
        let bounds = match self.next() {
            Some(b'*') => Some((0, None)),
            Some(b'+') => Some((1, None)),
            Some(b'?') => Some((0, Some(1))),
            Some(b'{') => {
                let min = self.number(9, 10);
                let max = if self.eat(",") {
                    self.number(9, 10)
                } else {
                    min
                };
                (self.eat("}") && min.or(max).is_some()).then_some((min.unwrap_or(0), max))
            }
            _ => None,
        };
        let Some((min, max)) = bounds else {
            self.rest = before;
            return inner;
        };
        let manner = ["?", "+"]
            .into_iter()
            .find(|manner| self.eat(manner))
            .unwrap_or_default();
        Node::Repeat {
            inner: inner.into(),
            min,
            max,
            manner,
        }
    }

    fn atom(&mut self, flags: &mut Flags) -> Option<Node> {
        let ignore_case = flags.ignore_case;
        let literal = |byte| {
            Node::Set(if ignore_case {
                Bytes::default().with(byte).in_either_case()
            } else {
                Bytes::default().with(byte)
            })
        };
        // A template such as %{TO_ADDRESS} is filled in for each message, which is not supported.
        if self.rest.starts_with(b"%{") && self.rest.get(2).is_some_and(u8::is_ascii_uppercase) {
            return None;
        }
        if self.eat("\\Q") {
            let length = memchr::memmem::find(self.rest, b"\\E").unwrap_or(self.rest.len());
            return Some(Node::Sequence(
                self.take_while(length, |_| true)
                    .iter()
                    .copied()
                    .map(literal)
                    .collect(),
            ));
        }
        if let Some(wide) = self.wide_character() {
            return Some(Node::Sequence(
                wide.to_string().bytes().map(literal).collect(),
            ));
        }
        Some(match self.next()? {
            b'(' => self.group(flags)?,
            b'[' => Node::Set(self.class(ignore_case)?),
            b'.' if flags.dot_all => Node::Set(Bytes::ALL),
            b'.' => Node::Set(Bytes::default().with(b'\n').inverse()),
            b'^' => Node::Anchor(if flags.multi_line { "(?m:^)" } else { r"\A" }),
            b'$' => Node::Anchor(if flags.multi_line {
                "(?m:$)"
            } else {
                r"(?:\n?\z)"
            }),
            b'*' | b'+' | b'?' => return None,
            b'\\' => match self.escape()? {
                Escaped::Byte(byte) => literal(byte),
                Escaped::Class(class) => Node::Set(class),
                Escaped::Other(letter) => self.special(letter, ignore_case)?,
            },
            byte => literal(byte),
        })
    }

    /// `\x{20ac}` stands for its bytes in UTF-8.
    fn wide_character(&mut self) -> Option<char> {
        let before = self.rest;
        let wide = self
            .eat("\\x{")
            .then(|| self.number(8, 16))
            .flatten()
            .filter(|code| *code > 255 && self.eat("}"));
        if wide.is_none() {
            self.rest = before;
        }
        char::from_u32(wide?)
    }

    fn special(&mut self, letter: u8, ignore_case: bool) -> Option<Node> {
        let group = match letter {
            b'b' => return Some(Node::Anchor(r"\b")),
            b'B' => return Some(Node::Anchor(r"\B")),
            b'A' => return Some(Node::Anchor(r"\A")),
            b'z' => return Some(Node::Anchor(r"\z")),
            b'Z' => return Some(Node::Anchor(r"(?:\n?\z)")),
            b'K' | b'E' => return Some(Node::Sequence(Vec::new())),
            b'1'..=b'9' => usize::from(letter - b'0'),
            b'k' | b'g' => {
                let end = if self.eat("<") {
                    b'>'
                } else {
                    self.eat("{").then_some(b'}')?
                };
                let name = self.take_until(end)?;
                let by_name = self
                    .groups
                    .iter()
                    .position(|known| *known == name)
                    .map(|index| index + 1);
                by_name.or_else(|| std::str::from_utf8(name).ok()?.parse().ok())?
            }
            b'p' | b'P' | b'X' | b'G' | b'R' => return None,
            _ => return Some(Node::Set(Bytes::default().with(letter))),
        };
        Some(Node::BackReference { group, ignore_case })
    }

    fn escape(&mut self) -> Option<Escaped> {
        let letter = self.next()?;
        let class = |test: fn(&u8) -> bool| {
            let class = Bytes::such_that(test);
            Escaped::Class(if letter.is_ascii_uppercase() {
                class.inverse()
            } else {
                class
            })
        };
        Some(match letter {
            b'd' | b'D' => class(u8::is_ascii_digit),
            b'w' | b'W' => class(|byte| byte.is_ascii_alphanumeric() || *byte == b'_'),
            b's' | b'S' => class(|byte| byte.is_ascii_whitespace() || *byte == 0x0b),
            b'h' | b'H' => class(|byte| b" \t\xa0".contains(byte)),
            b'N' => class(|byte| *byte == b'\n'),
            b'n' => Escaped::Byte(b'\n'),
            b'r' => Escaped::Byte(b'\r'),
            b't' => Escaped::Byte(b'\t'),
            b'f' => Escaped::Byte(0x0c),
            b'e' => Escaped::Byte(0x1b),
            b'a' => Escaped::Byte(0x07),
            b'c' => Escaped::Byte(self.next()?.to_ascii_uppercase() ^ 64),
            b'x' if self.eat("{") => Escaped::Byte(
                self.number(8, 16)
                    .filter(|_| self.eat("}"))?
                    .try_into()
                    .ok()?,
            ),
            b'x' => Escaped::Byte(self.number(2, 16).unwrap_or(0) as u8),
            b'0'..=b'3'
                if letter == b'0'
                    || self.rest.first_chunk::<2>().is_some_and(|digits| {
                        digits.iter().all(|digit| (b'0'..=b'7').contains(digit))
                    }) =>
            {
                Escaped::Byte((letter - b'0') * 64 + self.number(2, 8).unwrap_or(0) as u8)
            }
            _ if letter.is_ascii_alphanumeric() => Escaped::Other(letter),
            _ => Escaped::Byte(letter),
        })
    }

    fn class_member(&mut self) -> Option<Escaped> {
        if self.rest.starts_with(b"[:")
            && let Some(end) =
                memchr::memmem::find(self.rest, b":]").filter(|end| (3..10).contains(end))
        {
            let name = &self.take_while(end + 2, |_| true)[2..end];
            let class = Bytes::such_that(match name.strip_prefix(b"^").unwrap_or(name) {
                b"alpha" => u8::is_ascii_alphabetic,
                b"digit" => u8::is_ascii_digit,
                b"alnum" => u8::is_ascii_alphanumeric,
                b"upper" => u8::is_ascii_uppercase,
                b"lower" => u8::is_ascii_lowercase,
                b"punct" => u8::is_ascii_punctuation,
                b"space" => u8::is_ascii_whitespace,
                b"xdigit" => u8::is_ascii_hexdigit,
                b"cntrl" => u8::is_ascii_control,
                b"graph" => u8::is_ascii_graphic,
                b"ascii" => u8::is_ascii,
                b"print" => |byte: &u8| (b' '..=b'~').contains(byte),
                b"blank" => |byte: &u8| b" \t".contains(byte),
                _ => return None,
            });
            return Some(Escaped::Class(if name.starts_with(b"^") {
                class.inverse()
            } else {
                class
            }));
        }
        Some(match self.next()? {
            b'\\' => match self.escape()? {
                Escaped::Other(b'b') => Escaped::Byte(0x08),
                Escaped::Other(letter) => Escaped::Byte(letter),
                escaped => escaped,
            },
            byte => Escaped::Byte(byte),
        })
    }

    fn class(&mut self, ignore_case: bool) -> Option<Bytes> {
        let negated = self.eat("^");
        let mut set = if self.eat("]") {
            Bytes::default().with(b']')
        } else {
            Bytes::default()
        };
        while !self.eat("]") {
            set = match self.class_member()? {
                Escaped::Byte(low) if !self.rest.starts_with(b"-]") && self.eat("-") => {
                    match self.class_member()? {
                        Escaped::Byte(high) => (low..=high).fold(set, Bytes::with),
                        Escaped::Class(class) => set.union(class).with(low).with(b'-'),
                        Escaped::Other(_) => return None,
                    }
                }
                Escaped::Byte(byte) | Escaped::Other(byte) => set.with(byte),
                Escaped::Class(class) => set.union(class),
            };
        }
        let set = if ignore_case {
            set.in_either_case()
        } else {
            set
        };
        Some(if negated { set.inverse() } else { set })
    }

    fn group(&mut self, flags: &mut Flags) -> Option<Node> {
        if let Some(opening) = ["(?=", "(?!", "(?<=", "(?<!"]
            .into_iter()
            .find(|opening| self.eat(&opening[1..]))
        {
            return Some(Node::Look(opening, self.inside(*flags)?.into()));
        }
        if self.eat("?>") {
            return Some(Node::Atomic(self.inside(*flags)?.into()));
        }
        if self.eat("?#") {
            return self.take_until(b')').map(|_| Node::Sequence(Vec::new()));
        }
        let name = if self.eat("?<") || self.eat("?P<") {
            Some(self.take_until(b'>')?)
        } else {
            None
        };
        if name.is_some() || !self.eat("?") {
            self.groups.push(name.unwrap_or_default());
            return Some(Node::Capture(self.inside(*flags)?.into()));
        }
        let changed = flags.changed_by(
            std::str::from_utf8(
                self.take_while(12, |byte| byte.is_ascii_lowercase() || b"^-".contains(byte)),
            )
            .ok()?,
        );
        if self.eat(")") {
            *flags = changed;
            return Some(Node::Sequence(Vec::new()));
        }
        self.eat(":").then(|| self.inside(changed))?
    }

    /// Up to and with the closing bracket.
    fn inside(&mut self, flags: Flags) -> Option<Node> {
        self.depth += 1;
        let node = (self.depth <= MAX_DEPTH).then(|| self.choice(flags))??;
        self.depth -= 1;
        self.eat(")").then_some(node)
    }
}
