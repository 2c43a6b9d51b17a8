"""A plugin with a dispatcher, a recourse solver and three extensions, written from docs/extending.md alone."""

import numpy as np
from scipy.optimize import linprog

import dctwin


@dctwin.dispatchers.register("cheapest")
class Cheapest:
    """This dispatcher tries the sites in order of cost."""

    def __init__(self, floor, waves):
        self.floor = floor

    def receive(self, order):
        self.floor.fill(order, self.floor.routes_of(order).by_cost[order.customer])


@dctwin.recourse_solvers.register("transport-lp")
class TransportLP(dctwin.Recourse):
    """This solver takes each scenario as a transportation problem, and knows nothing of supply chains."""

    handles = dctwin.Recourse.handles | {dctwin.Feature.RANDOM_COSTS}
    slowdown = 2000

    def solve(self, network, sample, start, flows):
        customers, columns = network.unit_cost.shape
        allowed = np.isfinite(network.unit_cost)
        outcomes = dctwin.Outcomes.blank(len(sample), columns - 1)
        for scenario, capacity in enumerate(network.capacity_in(sample)):
            at_its_costs = network.in_period(sample, scenario)
            solved = linprog(
                np.where(allowed, at_its_costs.unit_cost, 0).ravel(),
                A_ub=np.tile(np.eye(columns)[:-1], customers),
                b_ub=capacity,
                A_eq=np.repeat(np.eye(customers), columns, axis=1),
                b_eq=sample.demand[scenario],
                bounds=[(0, None if usable else 0) for usable in allowed.ravel()],
            )
            shipped = solved.x.reshape(customers, columns)
            outcomes.record(scenario, at_its_costs, sample.demand[scenario], shipped, -solved.ineqlin.marginals)
            if flows is not None:
                flows += shipped
        return outcomes
