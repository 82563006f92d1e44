"""The words of the starter model: which may be in it, and what each counts for in a message."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from samples import Sample, Token

# As in src/learn/starter.rs.
HEADING_EMPHASIS, PADDING = 1.5, 200.0
# What fewer senders have written is a name, a signature or one campaign's wording.
LEAST_SENDERS = 4
# Names are capitalised. A word is common if this many senders, and this share of those who use it, write it otherwise.
IN_LOWER_CASE = (3, 0.2)
# The same for a word that is also in some sender's name.
NAME_IN_LOWER_CASE = (8, 0.5)
# German capitalises every noun, but puts none of these before a name.
GERMAN_ARTICLES = {
    "ihr",
    "ihre",
    "ihren",
    "ihrem",
    "ihrer",
    "ihres",
    "eine",
    "einen",
    "einer",
    "unsere",
    "unseren",
    "deine",
    "zur",
    "zum",
}


@dataclass
class Word:
    spelling: str
    rarity: float


def common_uses(tokens: Sequence[Token]) -> Iterator[Token]:
    for earlier, token in zip([None, *tokens], tokens, strict=False):
        if token.text == token.text.lower() or (earlier and earlier.text.lower() in GERMAN_ARTICLES):
            yield token


def choose(samples: Sequence[Sample]) -> dict[int, Word]:
    users: dict[int, set[str]] = defaultdict(set)
    common_users: dict[int, set[str]] = defaultdict(set)
    spellings: dict[int, Counter[str]] = defaultdict(Counter)
    messages: Counter[int] = Counter()
    for sample in samples:
        keys = {token.key for token in sample.tokens}
        messages.update(keys)
        for key in keys:
            users[key].add(sample.sender)
        for token in common_uses(sample.tokens):
            common_users[token.key].add(sample.sender)
            spellings[token.key][token.text.lower()] += 1

    names = {word.lower() for sample in samples for word in re.findall(r"\w+", sample.author)}

    def word(key: int) -> Word:
        spelling = min(spellings[key], key=lambda text: (" " in text, -spellings[key][text], text))
        # Numbers count by their length alone.
        return Word("0" * key if key <= 8 else spelling, round(1 + math.log(len(samples) / messages[key]), 1))

    def is_common(key: int) -> bool:
        least, share = IN_LOWER_CASE if names.isdisjoint(spellings[key]) else NAME_IN_LOWER_CASE
        return len(users[key]) >= LEAST_SENDERS and len(common_users[key]) >= max(least, share * len(users[key]))

    words = {key: word(key) for key in sorted(users) if is_common(key)}
    return {key: word for key, word in words.items() if key <= 8 or not any(c.isdigit() or c.isspace() for c in word.spelling)}


def inputs(sample: Sample, words: dict[int, Word]) -> dict[int, float]:
    values: dict[int, float] = {}
    for key, _, in_heading in sample.tokens:
        if key in words:
            values.setdefault(key, words[key].rarity * (HEADING_EMPHASIS if in_heading else 1))
    length = math.sqrt(PADDING + sum(value * value for value in values.values()))
    return {key: value / length for key, value in values.items()}
