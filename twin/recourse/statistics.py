"""Means with intervals, and tail measures."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scenarios.base.arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean and the half-width of its 95% interval, which is NaN when there was only one observation."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, independent: ArrayLike) -> "Estimate":
        values = np.asarray(independent, dtype=float)
        return cls(float(values.mean()), float(margin(values, (1 + CONFIDENCE) / 2)))

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - self.half_width, self.mean + self.half_width


def margin(independent: Floats, level: float) -> Floats:
    """Student's t quantile at `level` times the standard error of the mean along the first axis."""
    count = len(independent)
    if count < 2:
        return np.full(independent.shape[1:], np.nan)
    return special.stdtrit(count - 1, level) * (independent - independent[0]).std(axis=0, ddof=1) / np.sqrt(count)


def cvar(costs: Floats, level: float) -> float:
    """Mean of the dearest 1 − `level` of the periods (Rockafellar and Uryasev's form)."""
    threshold = np.quantile(costs, level, method="inverted_cdf")
    return float(threshold + np.maximum(costs - threshold, 0).mean() / (1 - level))


def share(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else 0.0
