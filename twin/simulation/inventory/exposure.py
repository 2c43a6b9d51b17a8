"""The demand that a shelf's stock must cover until a refill arrives, and the reorder point that covers it.

Demand over a stretch of time is taken to be gamma, and the inventory position after a review to be spread evenly from
the reorder point to one order quantity above it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats

POSITIONS = (np.arange(8) + 0.5)[:, None, None] / 8  # as shares of an order quantity above the reorder point
BISECTIONS = 50
HIGHEST_POINT = 40  # standard deviations above the mean demand that it covers


class Gamma(NamedTuple):
    """A gamma distribution for each product and facility."""

    shape: Floats
    scale: Floats


@dataclass(frozen=True)
class Exposure:
    """The exposure is what stock must cover. Arrays are products by facilities, and amounts are volumes.

    Attributes:
        mean, variance: those of a period's demand.
        timing_variance: what the timing of orders adds to the variance of a stretch; 0 if stretches are whole periods.
        lead_time, lead_variance: those of a refill's time, with its wait for stock upstream.
        review: the time between reviews, or between orders if that is longer.
        quantity: the least that is ordered; 0 under base stock.
    """

    mean: Floats
    variance: Floats
    timing_variance: Floats
    lead_time: Floats
    lead_variance: Floats
    review: Floats
    quantity: Floats

    def demand_over(self, time: Floats) -> Gamma:
        """Return the distribution of the demand over a stretch of time."""
        time = np.maximum(time, 0)
        mean = np.maximum(self.mean * time, 1e-100)
        # A stretch that starts at any moment straddles periods, whose levels are independent.
        straddling = np.where(time < 1, time**2 * (1 - time / 3), time - 1 / 3)
        variance = self.variance * np.where(self.timing_variance > 0, straddling, time)
        variance += self.timing_variance * np.minimum(time, 1)
        variance += self.mean**2 * self.lead_variance
        shape = np.clip(mean**2 / np.maximum(variance, 1e-250), 1e-3, 1e7)
        return Gamma(shape, mean / shape)

    def backlog(self, point: Floats, time: Floats) -> Floats:
        """Return the mean by which the demand over a stretch of time exceeds the position."""
        shape, scale = self.demand_over(time)
        position = point + POSITIONS * self.quantity
        standardised = np.maximum(position, 0) / scale
        demand_above = shape * scale * special.gammaincc(shape + 1, standardised)
        return np.asarray((demand_above - position * special.gammaincc(shape, standardised)).mean(axis=0))

    def shortage(self, point: Floats) -> Floats:
        """Return the share of demand that is not served at once."""
        late = self.backlog(point, self.lead_time + self.review) - self.backlog(point, self.lead_time)
        return late / np.maximum(self.mean * self.review, 1e-100)

    def stock_out(self, point: Floats, time: Floats) -> Floats:
        """Return the chance that the demand over a stretch of time exceeds the position."""
        shape, scale = self.demand_over(time)
        position = np.maximum(point + POSITIONS * self.quantity, 0)
        return np.asarray(special.gammaincc(shape, position / scale).mean(axis=0))

    @property
    def spread(self) -> Floats:
        """Return the standard deviation of the demand over a lead time and a review."""
        shape, scale = self.demand_over(self.lead_time + self.review)
        return np.sqrt(shape) * scale

    def point_for(self, shortage: Floats, stock_out: Floats) -> Floats:
        """Return the least point with at most that shortage or, where that is NaN, that chance of a stock-out."""
        low = -self.quantity
        high = self.mean * (self.lead_time + self.review) + HIGHEST_POINT * self.spread
        to_period_end = self.lead_time + (self.review + np.minimum(self.review, 1)) / 2
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            runs_out_too_often = self.stock_out(middle, to_period_end) > stock_out
            is_too_low = np.where(np.isnan(shortage), runs_out_too_often, self.shortage(middle) > shortage)
            low = np.where(is_too_low, middle, low)
            high = np.where(is_too_low, high, middle)
        return np.where(self.mean > 0, high, 0.0)
