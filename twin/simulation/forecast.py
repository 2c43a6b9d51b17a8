"""What a live dispatcher can infer about the rest of the period from the orders so far, and from those not seen."""

from typing import Protocol

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import latin_hypercube
from scenarios.uncertainty.world import Operations
from twin.simulation.beliefs import SCALED, beliefs_about, periods_of
from twin.simulation.inference import GROWTH, Evidence, Luck, fill_growth, sample_futures

PRIOR_TIME = 0.02  # share of a period's mean demand that counts as seen when the period's level is estimated
TIMES, PRIOR_ORDERS = 168, 300  # parts of a real period, and evenly spread orders that count as seen in them
LEVEL_DOUBT = 0.25  # relative SD of a real period's total about that of the sampled period most like it


class Scene(Protocol):
    """What a forecast knows of the floor."""

    @property
    def problem(self) -> Problem: ...

    @property
    def operations(self) -> Operations: ...

    @property
    def rng(self) -> np.random.Generator: ...

    @property
    def orders_are_real(self) -> bool: ...

    @property
    def time_left(self) -> float: ...


class Forecast(Protocol):
    def open_period(self) -> None: ...

    def observe(self, customer: int, units: float) -> None:
        """A new order, without any factor on demand that was announced."""

    def futures(self, time_left: float) -> Floats:
        """Equally likely samples of each customer's demand in the rest of the period."""


def forecast_for(floor: Scene, count: int) -> Forecast:
    return (RealOrders if floor.orders_are_real else SplitDemand)(floor, count)


class SplitDemand:
    """For orders that split a period's sampled demand as the operations say: draws from the model's posterior."""

    def __init__(self, floor: Scene, count: int) -> None:
        self.rng = floor.rng
        self.count = count
        self.operations = floor.operations
        self.beliefs = beliefs_about(floor.problem.demand)
        self.total = float(floor.problem.demand.mean.sum())
        self.usual_size = self.beliefs.log_size[:, SCALED].copy()
        operations = floor.operations
        self.fixed = operations.orders if operations.order_count == "fixed" or operations.orders == 1 else 0
        orders = np.maximum(np.arange(3 * operations.orders + 50), 1)
        if operations.order_size_cv > 1e-3:
            shape = orders / operations.order_size_cv**2
            self.log_sizes = special.digamma(shape), special.polygamma(1, shape)
        else:
            self.log_sizes = np.log(orders), np.zeros(len(orders))
        self.open_period()

    def open_period(self) -> None:
        customers = len(self.usual_size)
        self.orders = [0] * customers
        self.units = [0.0] * customers
        state, atom, size = (latin_hypercube(self.rng, self.count, width) for width in (1, customers, customers))
        self.luck = Luck(state.ravel(), atom, special.ndtri(size))

    def observe(self, customer: int, units: float) -> None:
        self.orders[customer] += 1
        self.units[customer] += units

    def futures(self, time_left: float) -> Floats:
        orders = np.minimum(self.orders, len(self.log_sizes[0]) - 2)
        units = np.array(self.units)
        further = self.operations.orders - 1
        passed = 1 - time_left
        growth = np.empty((orders.max() + 1, len(GROWTH)))
        fill_growth(self.fixed, further * time_left, *self.log_sizes, orders, growth)
        silence = time_left**self.fixed if self.fixed else time_left * np.exp(-further * passed)
        level = (units.sum() / (self.total or 1.0) + PRIOR_TIME) / (passed + PRIOR_TIME)
        self.beliefs.log_size[:, SCALED] = self.usual_size + np.log(level)
        futures = np.empty((self.count, len(units)))
        sample_futures(self.beliefs, Evidence(orders, units, growth, float(silence)), self.luck, futures)
        return futures


class RealOrders:
    """For a log, whose orders come at random: the rest of sampled periods whose totals suit what has been seen.

    The size of orders, and when in a period they come, are learned from the log as it passes. A real period can also
    fall quiet for reasons that no model knows, so one of the futures always does.
    """

    def __init__(self, floor: Scene, count: int) -> None:
        self.floor = floor
        self.count = count
        periods = periods_of(floor.problem.demand)
        order = periods.by_total
        self.rows = periods.rows[order]
        self.log_chance = np.log(periods.probability[order])
        self.totals = np.maximum(self.rows.sum(axis=1), 1e-300)
        self.by_time, self.earlier = np.zeros(TIMES), np.full(TIMES, PRIOR_ORDERS / TIMES)  # orders in each part
        self.units = self.all_units = self.all_squares = 0.0

    def open_period(self) -> None:
        self.earlier += self.by_time
        self.units = 0.0
        self.by_time[:] = 0

    def observe(self, customer: int, units: float) -> None:
        self.by_time[min(int((1 - self.floor.time_left) * TIMES), TIMES - 1)] += 1
        self.units += units
        self.all_units += units
        self.all_squares += units * units

    def futures(self, time_left: float) -> Floats:
        rng = self.floor.rng
        usually = np.append(0, self.earlier.cumsum()) / self.earlier.sum()
        passed = min(float(np.interp(1 - time_left, np.linspace(0, 1, TIMES + 1), usually)), 1.0)
        size = self.all_squares / self.all_units if self.all_units else self.totals[-1] / self.rows.shape[1]
        seen = self.units / size
        expected = self.totals / size * passed + 1e-9
        shape = LEVEL_DOUBT**-2  # a Poisson count at a gamma rate
        fit = self.log_chance + seen * np.log(expected) - (seen + shape) * np.log(expected + shape)
        reached = np.exp(fit - fit.max()).cumsum()
        picked = np.searchsorted(reached, (np.arange(self.count) + rng.random()) / self.count * reached[-1])
        rows = self.rows[picked]
        level = rng.gamma(seen + shape, 1 / (expected[picked] + shape))
        level[0] = 0
        orders = np.maximum(np.round(rows / size), 1).clip(max=1e9)
        return np.asarray(rows * level[:, None] * rng.binomial(orders.astype(int), 1 - passed) / orders)
