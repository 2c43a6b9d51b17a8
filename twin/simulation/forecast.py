"""What a live dispatcher can infer about the rest of the period from the orders so far."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampling import draw
from twin.simulation.floor import Floor, Order

LEAST_FUTURES, MOST_FUTURES = 4, 16
FUTURE_VALUES = 20_000  # futures times customers
LEAST_DOUBT = 1e-3  # in a customer's mean, as a share of it, so that orders can correct even a certain model


class Forecast:
    """Each customer's orders still to come, times their size.

    The size is a credibility estimate: the demand model's mean, pulled towards the sizes seen this period
    as far as they can be trusted. Sampled futures spread around it by the uncertainty that is left.
    """

    def __init__(self, floor: Floor) -> None:
        self.floor, operations, model = floor, floor.operations, floor.problem.demand
        count = int(np.clip(FUTURE_VALUES // len(model.mean), LEAST_FUTURES, MOST_FUTURES))
        self.deviations = draw(model, count, int(floor.rng.integers(2**62))).demand - model.mean
        count_variance = (operations.orders - 1) / operations.orders**2 if operations.order_count == "poisson" else 0
        self.prior_variance = model.sd**2 + count_variance * model.mean**2
        self.noise_variance = (operations.order_size_cv * model.mean) ** 2
        self.count_noise = floor.rng.standard_normal(self.deviations.shape)
        self._reset()

    def _reset(self) -> None:
        self.period = self.floor.period
        self.seen = [0] * self.deviations.shape[1]
        self.units = [0.0] * self.deviations.shape[1]

    def observe(self, order: Order) -> None:
        if not order.waits:
            self.seen[order.customer] += 1
            self.units[order.customer] += order.quantity / (self.floor.announced_demand[order.customer] or 1.0)

    def futures(self) -> Floats:
        """Sampled demand for the rest of the period, backorders included."""
        floor = self.floor
        if self.period != floor.period:
            self._reset()
        if floor.orders_are_real:
            demand = (floor.problem.demand.mean + self.deviations).clip(min=0) * max(floor.time_left, 0)
        else:
            demand = self._from_orders_seen()
        demand *= floor.announced_demand
        for order in floor.backlog:
            demand[:, order.customer] += order.remaining
        return demand

    def _from_orders_seen(self) -> Floats:
        floor = self.floor
        orders, mean, seen = floor.operations.orders, floor.problem.demand.mean, np.array(self.seen)
        evidence = seen * (self.prior_variance + (LEAST_DOUBT * mean) ** 2)
        trust = evidence / np.maximum(evidence + self.noise_variance, 1e-300)
        observed = np.array(self.units) * orders / np.maximum(seen, 1)
        level = mean + trust * (observed - mean) + np.sqrt(1 - trust) * self.deviations
        if floor.operations.order_count == "fixed":
            to_come = np.maximum(orders - seen, 0)
        else:
            expected = orders * max(floor.time_left, 0)
            to_come = np.maximum(expected + np.sqrt(expected) * self.count_noise, 0)
        return np.maximum(level, 0) * to_come / orders
