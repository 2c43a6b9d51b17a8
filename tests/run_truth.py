"""The least cost of a whole run, as one plain LP with a variable for each order, site and period."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class Model:
    def __init__(self):
        self.cost, self.upper, self.rows = [], [], {"=": [], "<": []}

    def variable(self, cost=0.0, upper=None):
        self.cost.append(cost)
        self.upper.append(upper)
        return len(self.cost) - 1

    def require(self, plus, minus, relation, limit):
        self.rows[relation].append((plus, minus, limit))

    def minimum(self):
        parts = {}
        for relation, name in (("=", "eq"), ("<", "ub")):
            matrix = sparse.lil_array((len(self.rows[relation]), len(self.cost)))
            for row, (plus, minus, _) in enumerate(self.rows[relation]):
                for column, value in (*((c, 1) for c in plus), *((c, -1) for c in minus)):
                    matrix[row, column] += value
            parts |= {f"A_{name}": matrix, f"b_{name}": [limit for *_, limit in self.rows[relation]]}
        return linprog(self.cost, bounds=[(0, upper) for upper in self.upper], **parts).fun


def least_cost(problem, layout, world, periods, seed, log):
    """A period's mean, for the orders in the shipment `log` of replication 0."""
    made, operations, model = problem.network, world.operations, Model()
    effects = world.effects(made, periods, seed, 0)

    def active(target, time, site=None, customer=None):
        named = (e for e in effects if site in (e.sites or [site]) and customer in (e.customers or [customer]))
        return [e for e in named if e.target == target and e.start <= time < e.end]

    def factor(*where):
        return math.prod(effect.factor for effect in active(*where))

    def pieces(t):
        return pairwise(sorted({t, t + 1, *(x for e in effects for x in (e.start, e.end) if t < x < t + 1)}))

    def mean(target, t, site=None):
        return sum((end - start) * factor(target, start, site) for start, end in pieces(t))

    orders, load = defaultdict(float), defaultdict(list)
    for row in log:
        orders[row["order"], row["customer"], float(row["placed"])] += float(row["quantity"])
    for (_, customer, placed), units in orders.items():
        ways, first = [model.variable(problem.gamma * factor("outsourcing_cost", placed))], int(placed)
        last = first if operations.backorder_cost is None else min(first + operations.max_wait, periods - 1)
        for site in layout.open if problem.reassigns else layout.regular[customer]:
            cost = problem.lane_cost[made.customer_index[customer], made.site_index[site]]
            cost *= factor("lane_cost", placed, site, customer) * (
                1 + problem.settings.rho * (site not in layout.regular[customer])
            )
            for t in range(first, last + 1):
                ways.append(model.variable(cost + (operations.backorder_cost or 0) * max(t - placed, 0)))
                load[site, t].append(ways[-1])
        model.require(ways, [], "=", units)
    for site in layout.open:
        capacity, lead = made.capacity[made.site_index[site]], operations.refill_time

        def size(time, site=site, usual=operations.safety_stock * capacity):
            return usual * factor("safety_stock", time, site) + sum(e.extra for e in active("safety_stock", time, site))

        drawn, refilled, held, largest = [], [], [], 0.0
        for t in range(periods):
            sizes = [size(start) for start, _ in pieces(t)]
            largest, share = max(largest, *sizes), mean("capacity", t, site)
            drawn.append(model.variable(upper=sizes[0] if share else 0))
            refilled.append(model.variable())
            held.append(model.variable(operations.holding_cost, sizes[-1]))
            released = model.variable(upper=None if min(sizes) < largest else 0)
            came = [*held[-2:-1], *([refilled[t - lead - 1]] if t > lead else [])]
            model.require([held[t], drawn[t], released], came, "=", 0 if t else sizes[0])
            model.require([held[t], *refilled[max(t - lead, 0) :]], [], "<", largest)
            model.require([*load[site, t], refilled[t]], [drawn[t]], "<", capacity * share)
            model.require([drawn[t]], load[site, t], "<", 0)
        owed = model.variable(problem.gamma * mean("outsourcing_cost", periods - 1))
        model.require(drawn, [*refilled, owed], "<", 0)
    return model.minimum() / periods + np.sum([made.fixed_cost[made.site_index[site]] for site in layout.open])
