"""Logistic regression over sparse rows, with a prior and bounds for each weight."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Name = TypeVar("Name", bound=Hashable)

MOST_STEPS, STEPS_REMEMBERED, TOLERANCE = 300, 10, 1e-6


@dataclass(frozen=True)
class Prior:
    """What a weight is believed to be before any mail is seen."""

    mean: float
    spread: float
    low: float = -np.inf
    high: float = np.inf


@dataclass
class Example:
    spam: bool
    importance: float
    # Log-odds that no weight accounts for.
    offset: float


def fit(rows: Sequence[Mapping[Name, float]], examples: Sequence[Example], priors: Mapping[Name, Prior]) -> dict[Name, float]:
    """The likeliest weights. Inputs that have no prior are ignored."""
    columns = {name: column for column, name in enumerate(priors)}
    cells = np.array(
        [(row, columns[name], value) for row, inputs in enumerate(rows) for name, value in inputs.items() if name in columns]
    )
    row_of, column_of, values = cells[:, 0].astype(int), cells[:, 1].astype(int), cells[:, 2]
    mean, spread, low, high = np.array([(prior.mean, prior.spread, prior.low, prior.high) for prior in priors.values()]).T
    spam, importance, offset = np.array([(example.spam, example.importance, example.offset) for example in examples]).T

    def loss(deviations: Vector) -> tuple[float, Vector]:
        odds = offset + np.bincount(row_of, values * (mean + spread * deviations)[column_of], len(rows))
        errors = importance * ((1 + np.tanh(odds / 2)) / 2 - spam)
        slope = spread * np.bincount(column_of, values * errors[row_of], len(columns)) + deviations
        return float(importance @ (np.logaddexp(0, odds) - spam * odds) + deviations @ deviations / 2), slope

    weights = mean + spread * minimise(loss, (low - mean) / spread, (high - mean) / spread)
    return dict(zip(columns, map(float, weights), strict=True))


def minimise(loss: Callable[[Vector], tuple[float, Vector]], low: Vector, high: Vector) -> Vector:
    """L-BFGS, with each step cut back to the bounds."""
    point = np.clip(np.zeros(len(low)), low, high)
    value, slope = loss(point)
    past: list[tuple[Vector, Vector]] = []
    for _ in range(MOST_STEPS):
        is_free = ~((point <= low) & (slope > 0) | (point >= high) & (slope < 0))
        step = direction(slope * is_free, past) * is_free
        for _ in range(30):
            next_point = np.clip(point - step, low, high)
            next_value, next_slope = loss(next_point)
            if next_value <= value:
                break
            step /= 2
        if value - next_value < TOLERANCE * value:
            if not past:
                break
            past = []
            continue
        moved, turned = next_point - point, (next_slope - slope) * is_free
        if moved @ turned > 0:
            past = [*past[1 - STEPS_REMEMBERED :], (moved, turned)]
        point, value, slope = next_point, next_value, next_slope
    return point


def direction(slope: Vector, past: list[tuple[Vector, Vector]]) -> Vector:
    if not past:
        return slope / max(1.0, float(np.linalg.norm(slope)))
    shares = []
    for moved, turned in reversed(past):
        shares.append(moved @ slope / (moved @ turned))
        slope = slope - shares[-1] * turned
    moved, turned = past[-1]
    slope = slope * (moved @ turned / (turned @ turned))
    for (moved, turned), share in zip(past, reversed(shares), strict=True):
        slope = slope + moved * (share - turned @ slope / (moved @ turned))
    return slope
