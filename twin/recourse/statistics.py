"""Means with intervals, and tail measures."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from scenarios.base.arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """An estimate is a mean and the half-width of its 95% interval, which is NaN after only one observation."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, independent: ArrayLike) -> "Estimate":
        """Return the mean of independent observations, with Student's interval."""
        values = np.asarray(independent, dtype=float)
        return cls(float(values.mean()), float(margin(values, (1 + CONFIDENCE) / 2)))

    @classmethod
    def of_skewed(cls, independent: Floats) -> "Estimate":
        """Return the mean of independent observations, with an interval that is widened for their skewness."""
        return cls(float(independent.mean()), float(skewed_margin(independent)))

    def __neg__(self) -> "Estimate":
        return Estimate(0.0 - self.mean, self.half_width)

    def no_surer_than(self, half_width: float) -> "Estimate":
        """Return the estimate with an interval of at least this half-width."""
        return Estimate(self.mean, float(np.maximum(self.half_width, half_width)))

    @property
    def interval(self) -> tuple[float, float]:
        return self.mean - self.half_width, self.mean + self.half_width


def margin(independent: Floats, level: float) -> Floats:
    """Return Student's t quantile at `level` times the standard error of the mean along the first axis."""
    count = len(independent)
    if count < 2:
        return np.full(independent.shape[1:], np.nan)
    sd = (independent - independent[0]).std(axis=0, ddof=1)  # the shift makes it exactly 0 for equal values
    return special.stdtrit(count - 1, level) * sd / np.sqrt(count)


def skewed_margin(independent: Floats) -> Floats:
    """Return the longer side of the 95% interval, after Cornish and Fisher's correction for skewness."""
    count = len(independent)
    symmetric = margin(independent, (1 + CONFIDENCE) / 2)
    shifted = independent - independent[0]
    centred = shifted - shifted.mean(axis=0)
    sd = np.sqrt((centred**2).mean(axis=0))
    standardised = centred / np.maximum(sd, 1e-300)
    skewness = (standardised**3).mean(axis=0)
    z = special.ndtri((1 + CONFIDENCE) / 2)
    correction = np.abs(skewness) * (2 * z**2 + 1) / (6 * z * np.sqrt(count))
    return np.asarray(symmetric * (1 + correction))


def quantile(values: Floats, level: float, weight: Floats | None = None) -> float:
    """Return the least value that has at least `level` of the weight at or below it."""
    order = np.argsort(values)
    cumulative = np.arange(1.0, len(values) + 1) if weight is None else weight[order].cumsum()
    wanted = level * cumulative[-1] * (1 - 1e-12)  # so that rounding cannot pass over an exact tie
    rank = min(np.searchsorted(cumulative, wanted), len(values) - 1)
    return float(values[order[rank]])


def cvar(costs: Floats, level: float, weight: Floats | None = None) -> float:
    """Return the conditional value at risk, in Rockafellar and Uryasev's form.

    It is the mean cost of the dearest 1 − `level` of the scenarios.
    """
    threshold = quantile(costs, level, weight)
    mean_excess = np.average(np.maximum(costs - threshold, 0), weights=weight)
    return float(threshold + mean_excess / (1 - level))


def standard_error(values: Floats, weight: Floats) -> float:
    """Return the standard error of a weighted mean, as if its scenarios were independent."""
    mean = weight @ values / weight.sum()
    return float(np.linalg.norm(weight * (values - mean)))


def profit_gap(profit: float, bound: float) -> float:
    """Return how far a profit is below its bound, in per cent of the greater of their absolute values.

    Unlike a share of the profit, this also serves where the profit is 0 or below.
    """
    return 100 * share(max(bound - profit, 0.0), max(abs(profit), abs(bound)))


def share(part: float, whole: float) -> float:
    """Return a part's share of a whole, or 0 if the whole is not positive."""
    return float(part / whole) if whole > 0 else 0.0
