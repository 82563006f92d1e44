#!/usr/bin/env python3
"""Fit the starter model, the default profile's weights and its probability curve, on the corpus's train half only.

Every score that the fit sees is of a message that the filter had not learnt from. Rule weights start from those
written in assets/rules/ and may fall, but hardly rise, because mail has changed since the corpus was collected.
The fit is written over them, so a second run starts from the first one's result.
"""

import math
import random
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from corpus import files
from metrics import measure
from product import PROJECT, WITHOUT_STARTER, Whyspam

PROFILE = PROJECT / "assets/profiles/default.toml"
MARKER = "\n# benches/calibrate.py writes everything from here on.\n"
WEIGHT = re.compile(r"(?m)^(?P<head>(?:(?P<inline>\w+) = \{ |\[rules\.(?P<table>\w+)\]\n)weight = )(?P<weight>[-\d.]+)")
FOLDS, FEW, DRAWS = 10, 100, 8
LEEWAY = (0.6, 1.25)
MIN_HITS = 10
# The rules were written, and the starter fitted, on this very mail, so a fit would overrate them against the filter.
FIXED: tuple[str, ...] = ("STARTER_SPAM", "STARTER_WANTED", "WORDS_LIKE_SPAM", "WORDS_LIKE_WANTED")
# These were written for later mail, of which the corpus can say nothing.
FIXED += ("EDITORIAL_TEXT", "MAILING_SERVICE", "ODD_LINK_AMONG_MANY", "HIDDEN_AND_DIVERTED", "HIDDEN_WITH_BAIT")
FIXED += ("PHISH_PRIZE", "PITCH_WORDS", "PITCH_BARE_LINK", "PITCH_FALSE_SENDER", "SELLS_PILLS", "TO_UNDISCLOSED")
# Only spam showed these in 2002. Today shops, forms and newsletters do too, so they may fall but never rise.
HARMLESS_TODAY = (
    *("BASE64_NEEDLESS", "CARELESS_THROUGHOUT", "CONTACT_FREE_MAIL", "FROM_RANDOM", "FROM_WEBMAIL_FORGED", "HTML_FRAGMENT"),
    *("HTML_IMAGE_ONLY", "HTML_LARGE_FONT", "NO_REAL_NAME", "PHISH_NO_NAME", "PHISH_PRESSURE", "PITCH_COLD", "PRIORITY_HIGH"),
    *("REPLY_TO_FREE_MAIL", "SUBJECT_BAIT", "SUBJECT_EXCITED", "SUBJECT_NAMES_ADDRESS", "SUBJECT_SHOUTED", "TO_MALFORMED"),
)
STIFFNESS = 5.0
# Weights are fitted for a decision near the threshold, in which a false positive costs this many missed spams.
FALSE_POSITIVE_COST = 6.0
DECISION_MIDPOINT, DECISION_SCALE = 4.0, 1.2
THRESHOLD = 5.0


@dataclass
class Sample:
    training: str
    spam: bool
    points: dict[str, float]
    importance: float

    def score(self, factors: dict[str, float]) -> float:
        return sum(points * factors.get(rule, 1.0) for rule, points in self.points.items())


def uncalibrated(config: str = "") -> Whyspam:
    whyspam = Whyspam(config)
    (whyspam.home / "profiles").mkdir()
    (whyspam.home / "models").mkdir()
    (whyspam.home / "profiles/default.toml").write_text(PROFILE.read_text().split(MARKER)[0])
    for folder in ("rules", "lists"):
        (whyspam.home / folder).symlink_to(PROJECT / "assets" / folder)
    return whyspam


def held_out(training: str, taught: set[Path], judged: set[Path], importance: float) -> Iterator[Sample]:
    ham, spam = ([path for path in files("train", label) if path in taught] for label in ("ham", "spam"))
    whyspam = uncalibrated("" if training == "untrained" else WITHOUT_STARTER)
    whyspam.learn(ham, spam, *(["--write-starter", str(whyspam.home / "models/starter.txt")] if training == "untrained" else []))
    for row in whyspam.json("scan", *sorted(judged)):
        points = {rule["name"]: rule["weight"] for rule in row["local"]["rules"]}
        yield Sample(training, Path(row["path"]).parent.name == "spam", points, importance)


def samples() -> Iterator[Sample]:
    ham, spam, chance = files("train", "ham"), files("train", "spam"), random.Random(1)
    everything = set(ham + spam)
    for fold in range(FOLDS):
        judged = set((ham + spam)[fold::FOLDS])
        yield from held_out("untrained", everything - judged, judged, 1)
        yield from held_out("train", everything - judged, judged, 1)
    for _ in range(DRAWS):
        taught = set(chance.sample(ham, FEW) + chance.sample(spam, FEW))
        yield from held_out("few", taught, everything - taught, 1 / DRAWS)


def newton_step(data: list[Sample], logits: list[float], column: dict[int, float], wanted_cost: float) -> tuple[float, float]:
    """The slope and curvature of the log loss along one input, given by sample index."""
    slope = curvature = 0.0
    for index, value in column.items():
        said = 1 / (1 + math.exp(-max(-30.0, min(30.0, logits[index]))))
        importance = data[index].importance * (1 if data[index].spam else wanted_cost)
        slope += importance * (said - data[index].spam) * value
        curvature += importance * said * (1 - said) * value * value
    return slope, curvature


def fit_weights(data: list[Sample]) -> dict[str, float]:
    """A factor for each rule's weight, by coordinate descent."""
    hits = Counter(rule for sample in data if sample.training == "train" for rule in sample.points)
    factors = {rule: 1.0 for rule, count in sorted(hits.items()) if count >= MIN_HITS and rule not in FIXED}
    columns = {rule: {i: s.points[rule] / DECISION_SCALE for i, s in enumerate(data) if rule in s.points} for rule in factors}
    logits = [(sample.score(factors) - DECISION_MIDPOINT) / DECISION_SCALE for sample in data]
    for _ in range(30):
        for rule, column in columns.items():
            slope, curvature = newton_step(data, logits, column, FALSE_POSITIVE_COST)
            wish = factors[rule] - (slope + STIFFNESS * (factors[rule] - 1)) / (curvature + STIFFNESS)
            change = max(LEEWAY[0], min(1.0 if rule in HARMLESS_TODAY else LEEWAY[1], wish)) - factors[rule]
            factors[rule] += change
            for index, value in column.items():
                logits[index] += change * value
    return factors


def fit_curve(data: list[Sample], factors: dict[str, float]) -> tuple[float, float]:
    """The midpoint and scale at which the probability says how often such mail was spam."""
    scores = [sample.score(factors) for sample in data]
    line = [-2.0, 0.6]
    for _ in range(40):
        for place, column in enumerate((dict.fromkeys(range(len(data)), 1.0), dict(enumerate(scores)))):
            slope, curvature = newton_step(data, [line[0] + line[1] * score for score in scores], column, 1)
            line[place] -= slope / curvature
    return -line[0] / line[1], 1 / line[1]


def write_fit(factors: dict[str, float], midpoint: float, scale: float) -> None:
    def refitted(entry: re.Match[str]) -> str:
        factor = factors.get(entry["inline"] or entry["table"])
        return entry[0] if factor is None else f"{entry['head']}{round(float(entry['weight']) * factor, 1)}"

    for path in (PROJECT / "assets/rules").glob("*.toml"):
        path.write_text(WEIGHT.sub(refitted, path.read_text()))
    curve = f"[probability]\nmidpoint = {midpoint:.2f}\nscale = {scale:.2f}\n"
    PROFILE.write_text(PROFILE.read_text().split(MARKER)[0] + MARKER + curve)


def main() -> None:
    starter = PROJECT / "assets/models/starter.txt"
    Whyspam().learn(files("train", "ham"), files("train", "spam"), "--write-starter", starter)
    data = list(samples())
    factors = fit_weights(data)
    write_fit(factors, *fit_curve(data, factors))
    for training in ("untrained", "few", "train"):
        scores = ([s.score(factors) for s in data if (s.training, s.spam) == (training, spam)] for spam in (False, True))
        print(f"{training:9} cross-validated: {measure(*([(s, s >= THRESHOLD) for s in side] for side in scores))}")


if __name__ == "__main__":
    main()
