#!/usr/bin/env python3
"""Fit the rules' weights and the starter model together, and say how they do on senders and sets left out of the fit.

It fits on the recent mail in MAIL, on the public corpus's train half and on benches/invented/. It needs numpy.
"""

import argparse
import re
import tomllib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import samples as mail
import vocabulary
from logistic import Example, Prior, fit
from metrics import Curve, summary
from product import PROJECT
from samples import CORPUS, ENGLISH, FOLDS, FOREIGN, LITTLE, MUCH, Sample
from vocabulary import Word

PRIORS = PROJECT / "benches/priors.toml"
STARTER = PROJECT / "assets/models/starter.txt"
WEIGHT = re.compile(r"^(?P<head>(?:(?P<inline>\w+) = \{ |\[rules\.(?P<table>\w+)\]\n)weight = )(?P<weight>[-\d.]+)", re.MULTILINE)
PREAMBLE = """\
# Written by benches/calibrate.py; docs/accuracy.md says on which mail, and who labelled it.
# Each line is a word, its rarity and its weight.
"""
# As in src/checks/learnt.rs: the points that make up a starter rule's whole strength.
FULL_POINTS = {"STARTER_SPAM": 12.0, "STARTER_WANTED": 8.0}

# Each set and label weighs about this many messages in the fit, whatever its size.
IMPORTANCE = 250.0
# Old mail yields to recent mail. The real mail in other languages is nearly all spam, so the invented makes up for that.
SHARES = {(CORPUS, False): 0.3, (CORPUS, True): 0.3, (ENGLISH, True): 0.6, (FOREIGN, True): 0.3}
# How far a weight is expected to move: a word's, in points, and a rule's, as a share of its first weight.
WORD_SPREAD, RULE_SPREAD = 11.0, 0.7
# A rule keeps its sign and some of its force, since the mail at hand shows only some of what it is for.
LEEWAY = (0.4, 1.5)
LEAST_SENDERS = 5
# Once taught, a lost message costs more than a spam let through, which a fit for probability would not heed.
FIXED = ("WORDS_LIKE_SPAM", "WORDS_LIKE_WANTED", "MAILING_IN_DOUBT")


@dataclass
class Model:
    rules: dict[str, float]
    words: dict[int, Word]
    word_weights: dict[int, float]

    def score(self, sample: Sample) -> float:
        wording = sum(value * self.word_weights[key] for key, value in vocabulary.inputs(sample, self.words).items())
        wording = max(-FULL_POINTS["STARTER_WANTED"], min(FULL_POINTS["STARTER_SPAM"], wording))
        return wording + sum(self.rules[rule] * strength for rule, strength in sample.strengths.items())


def first_weights() -> dict[str, float]:
    """As each rule's author wrote it. Every fit starts from these, so that fitting twice changes nothing."""
    return {name: float(rule["weight"]) for name, rule in mail.rules().items()} | tomllib.loads(PRIORS.read_text())


def importances(samples: Sequence[Sample]) -> list[float]:
    """Wanted mail and spam weigh the same in all, and one busy sender does not speak for a set."""
    by_sender = Counter((sample.set, sample.spam, sample.sender) for sample in samples)
    raw = [by_sender[sample.set, sample.spam, sample.sender] ** -0.5 for sample in samples]
    by_set: dict[tuple[str, bool], float] = defaultdict(float)
    for sample, importance in zip(samples, raw, strict=True):
        by_set[sample.set, sample.spam] += importance
    sides = {spam: sum(SHARES.get(group, 1) for group in by_set if group[1] == spam) for spam in (False, True)}
    side = IMPORTANCE * sum(sides.values()) / 2
    return [
        r / by_set[s.set, s.spam] * SHARES.get((s.set, s.spam), 1) / sides[s.spam] * side
        for s, r in zip(samples, raw, strict=True)
    ]


def train(samples: Sequence[Sample], first: dict[str, float], curve: Curve) -> Model:
    words = vocabulary.choose([sample for sample in samples if sample.tokens])
    senders = Counter(rule for rule, _ in {(rule, sample.sender) for sample in samples for rule in sample.strengths})
    fitted = {rule: weight for rule, weight in first.items() if weight and senders[rule] >= LEAST_SENDERS and rule not in FIXED}
    priors: dict[str | int, Prior] = {key: Prior(0, WORD_SPREAD) for key in words}
    for rule, weight in fitted.items():
        priors[rule] = Prior(weight, RULE_SPREAD * abs(weight), *sorted(weight * share for share in LEEWAY))
    rows, examples = [], []
    for sample, importance in zip(samples, importances(samples), strict=True):
        inputs: list[tuple[str | int, float]] = [*vocabulary.inputs(sample, words).items(), *sample.strengths.items()]
        rows.append({name: value / curve.scale for name, value in inputs})
        fixed = sum(first[rule] * strength for rule, strength in sample.strengths.items() if rule not in fitted)
        examples.append(Example(sample.spam, importance, (fixed - curve.midpoint) / curve.scale))
    weights = fit(rows, examples, priors)
    return Model(
        first | {rule: round(weights[rule], 1) for rule in fitted}, words, {key: round(weights[key], 2) for key in words}
    )


def write(model: Model, first: dict[str, float]) -> None:
    def reweighed(found: re.Match[str]) -> str:
        weight = model.rules[found["inline"] or found["table"]]
        return found[0] if weight == float(found["weight"]) else f"{found['head']}{weight}"

    for path in (PROJECT / "assets/rules").glob("*.toml"):
        path.write_text(WEIGHT.sub(reweighed, path.read_text()))
    moved = (f"{rule} = {weight}\n" for rule, weight in sorted(first.items()) if model.rules[rule] != weight)
    PRIORS.write_text("# The weights that calibrate.py starts from, for the rules that it has moved.\n" + "".join(moved))
    lines = (f"{word.spelling} {word.rarity} {model.word_weights[key]:g}\n" for key, word in model.words.items())
    STARTER.write_text(PREAMBLE + "".join(sorted(lines)))


def validate(samples: list[Sample], first: dict[str, float], curve: Curve) -> None:
    recent = sorted({sample.set for sample in samples} - {CORPUS, ENGLISH, FOREIGN, LITTLE, MUCH})
    splits = {
        "Senders left out": [[sample.fold == fold for sample in samples] for fold in range(FOLDS)],
        "Sets left out": [[sample.set == name for sample in samples] for name in recent],
    }
    for title, masks in splits.items():
        scored: list[tuple[str, bool, float]] = []
        for mask in masks:
            model = train([sample for sample, is_out in zip(samples, mask, strict=True) if not is_out], first, curve)
            scored += [(s.set, s.spam, model.score(s)) for s, is_out in zip(samples, mask, strict=True) if is_out]
        print(title, *summary(scored, recent, curve), sep="\n  ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mail", type=Path, metavar="MAIL", help="a folder that holds SET/ham and SET/spam")
    parser.add_argument("--dry-run", action="store_true", help="print the figures, and write nothing")
    options = parser.parse_args()
    samples, first, curve = mail.untaught(options.mail), first_weights(), Curve.of_default_profile()
    samples += mail.taught(samples)
    validate(samples, first, curve)
    if not options.dry_run:
        write(train(samples, first, curve), first)


if __name__ == "__main__":
    main()
