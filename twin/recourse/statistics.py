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

    @classmethod
    def of_skewed(cls, independent: Floats) -> "Estimate":
        return cls(float(independent.mean()), float(skewed_margin(independent)))

    def __neg__(self) -> "Estimate":
        return Estimate(0.0 - self.mean, self.half_width)

    def no_surer_than(self, half_width: float) -> "Estimate":
        return Estimate(self.mean, float(np.maximum(self.half_width, half_width)))

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - self.half_width, self.mean + self.half_width


def margin(independent: Floats, level: float) -> Floats:
    """Student's t quantile at `level` times the standard error of the mean along the first axis."""
    count = len(independent)
    if count < 2:
        return np.full(independent.shape[1:], np.nan)
    return special.stdtrit(count - 1, level) * (independent - independent[0]).std(axis=0, ddof=1) / np.sqrt(count)


def skewed_margin(independent: Floats) -> Floats:
    """The longer side of the 95% interval once Student's quantile is corrected for skewness (Cornish and Fisher)."""
    count = len(independent)
    plain = margin(independent, (1 + CONFIDENCE) / 2)
    shifted = independent - independent[0]
    centred = shifted - shifted.mean(axis=0)
    scores = centred / np.maximum(np.sqrt((centred**2).mean(axis=0)), 1e-300)
    z = special.ndtri((1 + CONFIDENCE) / 2)
    return np.asarray(plain * (1 + np.abs((scores**3).mean(axis=0)) * (2 * z**2 + 1) / (6 * z * np.sqrt(count))))


def quantile(values: Floats, level: float, weight: Floats | None = None) -> float:
    """The least value with at least `level` of the weight at or below it."""
    order = np.argsort(values)
    reached = np.arange(1.0, len(values) + 1) if weight is None else weight[order].cumsum()
    return float(values[order[min(np.searchsorted(reached, level * reached[-1] * (1 - 1e-12)), len(values) - 1)]])


def cvar(costs: Floats, level: float, weight: Floats | None = None) -> float:
    """Mean of the dearest 1 − `level` of the periods (Rockafellar and Uryasev's form)."""
    threshold = quantile(costs, level, weight)
    return float(threshold + np.average(np.maximum(costs - threshold, 0), weights=weight) / (1 - level))


def standard_error(values: Floats, weight: Floats) -> float:
    """Of a weighted mean, as if its periods were independent."""
    return float(np.linalg.norm(weight * (values - weight @ values / weight.sum())))


def profit_gap(profit: float, bound: float) -> float:
    """In per cent of the greater of their sizes, which also serves where profit is 0 or below."""
    return 100 * share(max(bound - profit, 0.0), max(abs(profit), abs(bound)))


def share(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else 0.0
