"""This plugin has a dispatcher, a recourse solver and three extensions. It uses public names alone."""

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


@dctwin.extensions.register("least-at-b")
def least_throughput(model):
    yield dctwin.FlowConstraint("Units from B", np.array(model.facilities) == "B", least=5)


@dctwin.extensions.register("levy-at-a")
def levy(model):
    is_a = np.array(model.facilities) == "A"
    yield dctwin.CostTerm("levy", per_facility=3 * is_a, per_unit=2 * is_a)


@dctwin.extensions.register("budget")
def budget(model):
    yield dctwin.DesignConstraint("Budget", model.fixed_cost, most=10)
