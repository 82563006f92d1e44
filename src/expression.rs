//! The expressions of meta rules, such as `A && !B` and `A + B + count(C) >= 2`.

use Operator::*;
use std::{iter::Peekable, vec::IntoIter};

const MAX_TOKENS: usize = 2_000;
const MAX_DEPTH: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    AtLeast,
    AtMost,
    Above,
    Below,
    Plus,
    Minus,
    Times,
    Over,
}

/// From loosest to tightest.
const LEVELS: [&[(&str, Operator)]; 6] = [
    &[("||", Or)],
    &[("&&", And)],
    &[("==", Equal), ("!=", Unequal)],
    &[(">=", AtLeast), ("<=", AtMost), (">", Above), ("<", Below)],
    &[("+", Plus), ("-", Minus)],
    &[("*", Times), ("/", Over)],
];

#[derive(Debug, Clone, PartialEq)]
pub enum Expression {
    Number(f64),
    /// 1 if the rule fired, else 0.
    Rule(usize),
    /// How many pieces of evidence the rule found.
    Count(usize),
    Not(Box<Expression>),
    /// A first term, and the operators and terms that follow it at the same level.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
}

/// The least and the most that a value can be. They differ when a rule could not be checked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds(pub f64, pub f64);

impl Bounds {
    pub const UNKNOWN: Self = Self(0.0, 1.0);

    pub fn exactly(value: f64) -> Self {
        Self(value, value)
    }

    /// `None` when it depends on what was not checked.
    pub fn truth(self) -> Option<bool> {
        match self {
            Self(0.0, 0.0) => Some(false),
            Self(least, most) if least > 0.0 || most < 0.0 => Some(true),
            _ => None,
        }
    }

    fn of(truth: Option<bool>) -> Self {
        truth.map_or(Self::UNKNOWN, |truth| Self::exactly(f64::from(truth)))
    }

    fn apply(self, operator: Operator, other: Self) -> Self {
        let (Self(a, b), Self(c, d)) = (self, other);
        let decided = |surely: bool, surely_not: bool| {
            Self::of(if surely {
                Some(true)
            } else {
                surely_not.then_some(false)
            })
        };
        let spread = |values: [f64; 4]| {
            Self(
                values.into_iter().fold(f64::MAX, f64::min),
                values.into_iter().fold(f64::MIN, f64::max),
            )
        };
        let (equal, apart) = (a == b && b == c && c == d, b < c || d < a);
        match (operator, self.truth(), other.truth()) {
            (Or, Some(false), _) | (And, Some(true), _) => other,
            (Or, Some(true), _) | (And, Some(false), _) => self,
            (Or, None, Some(true)) | (And, None, Some(false)) => other,
            (Or | And, None, _) => Self::UNKNOWN,
            (Equal, ..) => decided(equal, apart),
            (Unequal, ..) => decided(apart, equal),
            (Above, ..) => decided(a > d, b <= c),
            (AtLeast, ..) => decided(a >= d, b < c),
            (Below, ..) => decided(b < c, a >= d),
            (AtMost, ..) => decided(b <= c, a > d),
            (Plus, ..) => Self(a + c, b + d),
            (Minus, ..) => Self(a - d, b - c),
            (Times, ..) => spread([a * c, a * d, b * c, b * d]),
            (Over, _, Some(true)) => spread([a / c, a / d, b / c, b / d]),
            (Over, ..) => Self::exactly(0.0),
        }
    }
}

impl Expression {
    /// `resolve` turns a rule's name into its index, or says why it cannot.
    pub fn parse(
        text: &str,
        resolve: &mut dyn FnMut(&str) -> Result<usize, String>,
    ) -> Result<Self, String> {
        let mut parser = Parser {
            tokens: tokens(text)?.into_iter().peekable(),
            resolve,
            depth: 0,
        };
        let expression = parser.level(0)?;
        parser.tokens.next().map_or(Ok(expression), |extra| {
            Err(format!("expected && or || before `{extra}`."))
        })
    }

    /// `count` gives the bounds on how much evidence a rule found. Rules that cannot matter are not asked for.
    pub fn evaluate(&self, count: &mut dyn FnMut(usize) -> Bounds) -> Bounds {
        match self {
            Self::Number(number) => Bounds::exactly(*number),
            Self::Rule(rule) => Bounds::of(count(*rule).truth()),
            Self::Count(rule) => count(*rule),
            Self::Not(inner) => Bounds::of(inner.evaluate(count).truth().map(|truth| !truth)),
            Self::Chain(first, rest) => {
                rest.iter()
                    .fold(first.evaluate(count), |left, (operator, right)| {
                        match (*operator, left.truth()) {
                            (And, Some(false)) | (Or, Some(true)) => left,
                            _ => left.apply(*operator, right.evaluate(count)),
                        }
                    })
            }
        }
    }

    /// Makes each rule stand for its count, as it does in SpamAssassin.
    pub fn counting(self) -> Self {
        match self {
            Self::Rule(rule) => Self::Count(rule),
            Self::Not(inner) => Self::Not(inner.counting().into()),
            Self::Chain(first, rest) => Self::Chain(
                first.counting().into(),
                rest.into_iter()
                    .map(|(operator, term)| (operator, term.counting()))
                    .collect(),
            ),
            other => other,
        }
    }

    /// Puts the terms of each `&&` in order of `cost`, so that dear rules are seldom run.
    pub fn cheapest_first(self, cost: &dyn Fn(usize) -> usize) -> Self {
        let Self::Chain(first, rest) = self else {
            return self;
        };
        let (operators, later): (Vec<_>, Vec<_>) = rest.into_iter().unzip();
        let mut terms: Vec<_> = [*first]
            .into_iter()
            .chain(later)
            .map(|term| term.cheapest_first(cost))
            .collect();
        if operators.first() == Some(&And) {
            terms.sort_by_cached_key(|term| term.rules().into_iter().map(cost).sum::<usize>());
        }
        let first = terms.remove(0);
        Self::Chain(first.into(), operators.into_iter().zip(terms).collect())
    }

    /// Every rule that it names.
    pub fn rules(&self) -> Vec<usize> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Rule(rule) | Self::Count(rule) => vec![*rule],
            Self::Not(inner) => inner.rules(),
            Self::Chain(first, rest) => first
                .rules()
                .into_iter()
                .chain(rest.iter().flat_map(|(_, term)| term.rules()))
                .collect(),
        }
    }

    /// The rules that fired and helped to make the expression true.
    pub fn causes(&self, count: &mut dyn FnMut(usize) -> Bounds) -> Vec<usize> {
        match self {
            _ if self.evaluate(count).truth() != Some(true) => Vec::new(),
            Self::Number(_) | Self::Not(_) => Vec::new(),
            Self::Rule(rule) | Self::Count(rule) => vec![*rule],
            Self::Chain(first, rest) => {
                let terms = std::iter::once(&**first).chain(rest.iter().map(|(_, term)| term));
                terms.flat_map(|term| term.causes(count)).collect()
            }
        }
    }
}

fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '.'
}

fn tokens(text: &str) -> Result<Vec<&str>, String> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let mut symbols = LEVELS
            .into_iter()
            .flatten()
            .map(|(symbol, _)| symbol)
            .chain(&["!", "(", ")"]);
        let length = match symbols.find(|symbol| rest.starts_with(**symbol)) {
            Some(symbol) => symbol.len(),
            None if is_name_part(first) => rest.find(|c| !is_name_part(c)).unwrap_or(rest.len()),
            None => {
                return Err(format!(
                    "`{first}` has no meaning here. Combine rules with &&, ||, !, + and comparisons."
                ));
            }
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    if tokens.len() > MAX_TOKENS {
        Err("the expression is too long. Split it into several rules.".into())
    } else {
        Ok(tokens)
    }
}

struct Parser<'t, 'r> {
    tokens: Peekable<IntoIter<&'t str>>,
    resolve: &'r mut dyn FnMut(&str) -> Result<usize, String>,
    depth: usize,
}

impl Parser<'_, '_> {
    fn level(&mut self, level: usize) -> Result<Expression, String> {
        let Some(operators) = LEVELS.get(level) else {
            return self.term();
        };
        let first = self.level(level + 1)?;
        let mut rest = Vec::new();
        while let Some((_, operator)) = operators
            .iter()
            .find(|(symbol, _)| self.tokens.peek() == Some(symbol))
        {
            self.tokens.next();
            rest.push((*operator, self.level(level + 1)?));
        }
        Ok(if rest.is_empty() {
            first
        } else {
            Expression::Chain(first.into(), rest)
        })
    }

    fn term(&mut self) -> Result<Expression, String> {
        self.depth += 1;
        let term = match self.tokens.next().ok_or("the expression ends too early.")? {
            _ if self.depth > MAX_DEPTH => {
                return Err("the expression is nested too deeply.".into());
            }
            "!" => Expression::Not(self.term()?.into()),
            "-" => Expression::Chain(Expression::Number(0.0).into(), vec![(Minus, self.term()?)]),
            "(" => {
                let inner = self.level(0)?;
                self.tokens
                    .next_if_eq(&")")
                    .ok_or("a bracket is not closed.")?;
                inner
            }
            "count" => match self.term()? {
                Expression::Rule(rule) => Expression::Count(rule),
                _ => return Err("count takes one rule, as in count(NAME).".into()),
            },
            token if !token.starts_with(is_name_part) => {
                return Err(format!("expected a rule's name, not `{token}`."));
            }
            token => match token.parse() {
                Ok(number) if !token.starts_with(char::is_alphabetic) => Expression::Number(number),
                _ => Expression::Rule((self.resolve)(token)?),
            },
        };
        self.depth -= 1;
        Ok(term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Expression, String> {
        let names = ["NO", "YES", "MAYBE", "THRICE"];
        Expression::parse(text, &mut |name| {
            names
                .iter()
                .position(|known| *known == name)
                .ok_or("unknown".into())
        })
    }

    fn count(rule: usize) -> Bounds {
        if rule == 2 {
            Bounds::UNKNOWN
        } else {
            Bounds::exactly(rule as f64)
        }
    }

    #[test]
    fn what_was_not_checked_matters_only_if_it_could_change_the_answer() {
        for (text, truth) in [
            ("YES && !NO", Some(true)),
            ("NO || YES && NO", Some(false)),
            ("MAYBE || YES", Some(true)),
            ("MAYBE && NO", Some(false)),
            ("YES && !MAYBE", None),
            ("YES + THRICE + MAYBE >= 2", Some(true)),
            ("YES + NO + MAYBE >= 2", None),
            ("count(THRICE) * 2 - 1 == 5", Some(true)),
            ("YES / NO", Some(false)),
        ] {
            assert_eq!(
                parse(text).unwrap().evaluate(&mut count).truth(),
                truth,
                "{text}"
            );
        }
    }

    #[test]
    fn only_the_branch_that_held_is_a_cause() {
        assert_eq!(
            parse("(YES && NO) || (THRICE && !NO)")
                .unwrap()
                .causes(&mut count),
            [3]
        );
    }

    #[test]
    fn mistakes_are_refused() {
        for text in [
            "",
            "YES &&",
            "(YES",
            "YES NO",
            "YES & NO",
            "OTHER",
            "count(1)",
            &"(".repeat(500),
        ] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
