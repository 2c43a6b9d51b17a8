"""Forecasts of the rest of a period, from the orders so far and from those that have not come.

A *customer* here is a row of the problem, and amounts are units.
"""

from typing import Protocol

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import latin_hypercube
from scenarios.uncertainty.world import Operations
from twin.simulation.forecast.beliefs import SCALED, beliefs_about, scenarios_of
from twin.simulation.forecast.inference import GROWTH, Evidence, RandomNumbers, fill_growth, sample_futures

PRIOR_TIME = 0.02  # the share of a period's mean demand that counts as seen when the period's level is estimated
TIME_SLOTS = 168  # the parts of a real period in which its orders are counted
PRIOR_ORDERS = 300  # evenly spread orders that count as seen in those parts
LEVEL_SD = 0.25  # the relative SD of a real period's total about that of the scenario most like it


class FloorView(Protocol):
    """This is what a forecast knows of the floor."""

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
    """A forecast follows a period's orders, and samples what is still to come."""

    def open_period(self) -> None:
        """Forget the orders of the period that has ended."""

    def observe(self, customer: int, units: float) -> None:
        """Take note of a new order, without any factor on demand that was announced."""

    def futures(self, time_left: float) -> Floats:
        """Return equally likely samples of each customer's demand in the rest of the period."""


def forecast_for(floor: FloorView, count: int) -> Forecast:
    """Return the forecast that suits the floor's orders, which gives `count` futures."""
    return RealOrders(floor, count) if floor.orders_are_real else SplitDemand(floor, count)


class SplitDemand:
    """This forecast is for orders that split a sampled demand as the operations say. It draws from the posterior.

    Attributes:
        orders, units: what each customer has ordered in this period.
        fixed_count: how many orders a customer places in a period, or 0 if that is random.
        log_mean, log_variance: the moments of the log of the size of n orders together, by n.
    """

    def __init__(self, floor: FloorView, count: int) -> None:
        operations = floor.operations
        self.rng = floor.rng
        self.count = count
        self.operations = operations
        self.beliefs = beliefs_about(floor.problem.demand)
        self.mean_total = float(floor.problem.demand.mean.sum())
        self.usual_size = self.beliefs.log_size[:, SCALED].copy()
        self.fixed_count = operations.orders if operations.order_count == "fixed" or operations.orders == 1 else 0
        order_counts = np.maximum(np.arange(3 * operations.orders + 50), 1)
        if operations.order_size_cv > 1e-3:
            shape = order_counts / operations.order_size_cv**2
            self.log_mean = special.digamma(shape)
            self.log_variance = special.polygamma(1, shape)
        else:
            self.log_mean = np.log(order_counts)
            self.log_variance = np.zeros(len(order_counts))
        self.open_period()

    def open_period(self) -> None:
        customers = len(self.usual_size)
        self.orders = [0] * customers
        self.units = [0.0] * customers
        self.numbers = RandomNumbers(
            state=latin_hypercube(self.rng, self.count, 1).ravel(),
            atom=latin_hypercube(self.rng, self.count, customers),
            size=special.ndtri(latin_hypercube(self.rng, self.count, customers)),
        )

    def observe(self, customer: int, units: float) -> None:
        self.orders[customer] += 1
        self.units[customer] += units

    def futures(self, time_left: float) -> Floats:
        orders = np.minimum(self.orders, len(self.log_mean) - 2)
        units = np.array(self.units)
        after_first = self.operations.orders - 1
        passed = 1 - time_left
        growth = np.empty((orders.max() + 1, len(GROWTH)))
        fill_growth(self.fixed_count, after_first * time_left, self.log_mean, self.log_variance, orders, growth)
        silence = time_left**self.fixed_count if self.fixed_count else time_left * np.exp(-after_first * passed)
        level = (units.sum() / (self.mean_total or 1.0) + PRIOR_TIME) / (passed + PRIOR_TIME)
        self.beliefs.log_size[:, SCALED] = self.usual_size + np.log(level)
        futures = np.empty((self.count, len(units)))
        sample_futures(self.beliefs, Evidence(orders, units, growth, float(silence)), self.numbers, futures)
        return futures


class RealOrders:
    """This forecast is for a log of real orders. It takes the rest of the scenarios that suit what it has seen.

    The size of orders, and when in a period they come, are learned from the log as it passes. A real period can also
    fall quiet for reasons that no model knows, so one of the futures always does.

    Attributes:
        in_period, before: the orders in each time slot of this period, and of all earlier ones.
        units: what has been ordered in this period.
        all_units, all_squares: the sum of the sizes of all orders so far, and of their squares.
    """

    def __init__(self, floor: FloorView, count: int) -> None:
        self.floor = floor
        self.count = count
        scenarios = scenarios_of(floor.problem.demand)
        self.demand = scenarios.rows[scenarios.by_total]
        self.log_chance = np.log(scenarios.probability[scenarios.by_total])
        self.totals = np.maximum(self.demand.sum(axis=1), 1e-300)
        self.in_period = np.zeros(TIME_SLOTS)
        self.before = np.full(TIME_SLOTS, PRIOR_ORDERS / TIME_SLOTS)
        self.units = 0.0
        self.all_units = 0.0
        self.all_squares = 0.0

    def open_period(self) -> None:
        self.before += self.in_period
        self.in_period[:] = 0
        self.units = 0.0

    def observe(self, customer: int, units: float) -> None:
        slot = min(int((1 - self.floor.time_left) * TIME_SLOTS), TIME_SLOTS - 1)
        self.in_period[slot] += 1
        self.units += units
        self.all_units += units
        self.all_squares += units * units

    def futures(self, time_left: float) -> Floats:
        rng = self.floor.rng
        usually_passed = np.append(0, self.before.cumsum()) / self.before.sum()
        passed = min(float(np.interp(1 - time_left, np.linspace(0, 1, TIME_SLOTS + 1), usually_passed)), 1.0)
        order_size = self.all_squares / self.all_units if self.all_units else self.totals[-1] / self.demand.shape[1]

        # In each scenario, the number of orders so far is Poisson at a gamma rate.
        seen = self.units / order_size
        expected = self.totals / order_size * passed + 1e-9
        shape = LEVEL_SD**-2
        log_posterior = self.log_chance + seen * np.log(expected) - (seen + shape) * np.log(expected + shape)
        cumulative = np.exp(log_posterior - log_posterior.max()).cumsum()
        picked = np.searchsorted(cumulative, (np.arange(self.count) + rng.random()) / self.count * cumulative[-1])
        level = rng.gamma(seen + shape, 1 / (expected[picked] + shape))
        level[0] = 0

        demand = self.demand[picked]
        orders = np.maximum(np.round(demand / order_size), 1).clip(max=1e9)
        orders_to_come = rng.binomial(orders.astype(int), 1 - passed)
        return np.asarray(demand * level[:, None] * orders_to_come / orders)
