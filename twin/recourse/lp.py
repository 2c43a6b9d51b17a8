"""The recourse as a linear programme, warm-started from period to period in HiGHS."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats
from scenarios.base.errors import RunError
from scenarios.design.compiled import Feature, OpenNetwork
from scenarios.design.compiled_chain import CHAINS, OpenChain
from scenarios.uncertainty.sampling import Sample
from twin.recourse import chain_lp
from twin.recourse.highs import Programme, checked
from twin.recourse.outcomes import Outcomes
from twin.recourse.relaxed import at_upstream_duals
from twin.recourse.solver import Recourse, recourse_solvers

TOLERANCE = 1e-9
THIN_ABOVE, THINNED = 600, 0.2  # rows of a chain, and the share of them that a thinned copy keeps


class RecourseLP:
    """One network's LP. Units and costs are scaled to about 1, since HiGHS has absolute tolerances."""

    def __init__(self, unit_cost: Floats, unit: float) -> None:
        n, nodes = unit_cost.shape
        self.lanes = customer, node = np.nonzero(np.isfinite(unit_cost))
        cost = unit_cost[self.lanes]
        self.unit = unit or 1.0
        self.money = float(np.median(cost[cost > 0])) if cost.any() else 1.0
        entries = (np.concatenate((customer, n + node)), np.tile(np.arange(len(cost)), 2))
        matrix = sparse.csr_array((np.ones(2 * len(cost)), entries))[:-1]
        self.rows = np.arange(n + nodes - 1, dtype=np.int32)
        self.lower = np.zeros(len(self.rows))
        self.upper = np.zeros(len(self.rows))
        bounds = (np.zeros(len(cost)), np.full(len(cost), np.inf))
        self.programme = Programme(cost / self.money, matrix, (self.lower, self.upper), bounds)
        self.programme.set(primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE)

    def change_costs(self, unit_cost: Floats) -> None:
        cost = unit_cost[self.lanes] / self.money
        columns = np.arange(len(cost), dtype=np.int32)
        checked(self.programme.solver.changeColsCost(len(cost), columns, cost), "take a period's costs")

    def solve(self, demand: Floats, capacity: Floats) -> float:
        n = len(demand)
        solver = self.programme.solver
        self.lower[:n] = self.upper[:n] = demand / self.unit
        self.upper[n:] = capacity / self.unit
        checked(solver.changeRowsBounds(len(self.rows), self.rows, self.lower, self.upper), "take a period's demand")
        if self.programme.run() != "optimal":
            checked(solver.clearSolver(), "drop its warm start")
            if (status := self.programme.run()) != "optimal":
                raise RunError(f"HiGHS did not solve a period's allocation ({status}). Use --evaluator flow.")
        return solver.getObjectiveValue() * self.unit * self.money


@recourse_solvers.register("highs")
class HighsRecourse(Recourse):
    """A general solver: for what no kernel solves, and as an independent check on them."""

    handles = Recourse.handles | {Feature.RANDOM_COSTS} | CHAINS
    slowdown = 16
    title = "a warm-started HiGHS LP"

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds

    def within(self, seconds: float) -> "HighsRecourse":
        return HighsRecourse(seconds)

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        if isinstance(network, OpenChain):
            start = self._near(network, np.average(sample.demand, axis=0, weights=sample.weight), start)
            return chain_lp.ChainLP(network, sample, start, self.seconds).solve(flows)
        lp = RecourseLP(network.unit_cost, float(sample.demand.mean()))
        lp.programme.set(time_limit=self.seconds)
        outcomes = Outcomes.blank(len(sample), len(network.sites), network.meter)
        shipped = np.zeros_like(network.unit_cost)
        for period, (demand, capacity) in enumerate(zip(sample.demand, network.capacity_in(sample), strict=True)):
            now = network.in_period(sample, period)
            if now is not network:
                lp.change_costs(now.unit_cost)
            cost = lp.solve(demand, capacity)
            solution = lp.programme.solver.getSolution()
            shipped[lp.lanes] = np.array(solution.col_value) * lp.unit
            dual = np.maximum(-np.array(solution.row_dual[len(demand) :]), 0) * lp.money
            outcomes.record(period, now, demand, shipped, dual)
            outcomes.cost[period] = cost
            if flows is not None:
                flows += shipped
        return outcomes

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        if isinstance(network, OpenChain):
            return self.solve(network, Sample(demand[None]), None, None).dual[0]
        return super().starting_duals(network, demand)

    def lower_bounds(self, network: OpenNetwork, sample: Sample, duals: Floats) -> Floats | None:
        if not isinstance(network, OpenChain):
            return None
        limits = network.limits_in(sample)
        bounds = np.empty(len(sample))
        for s, capacity in enumerate(network.capacity_in(sample)):
            now = replace(network.in_period(sample, s), capacity=capacity, limit=limits[min(s, len(limits) - 1)])
            bounds[s] = at_upstream_duals(now, sample.demand[s], duals[s])[0]
        return bounds

    def _near(self, network: OpenChain, demand: Floats, start: Floats | None) -> Floats | None:
        """Duals at which most rows of a large chain are at home. Without any to go by, from a thinned copy."""
        if network.unit_cost.size <= chain_lp.ALL_SHIFTS:
            return start
        if start is None and len(demand) > THIN_ABOVE:
            rows = np.flatnonzero(np.random.default_rng(0).random(len(demand)) < THINNED)
            whole, kept = (
                np.bincount(network.product[one], demand[one], len(network.link)) for one in (slice(None), rows)
            )
            thinned = replace(
                network,
                unit_cost=network.unit_cost[rows],
                regular=network.regular[rows],
                product=network.product[rows],
                meter=None,
                toll=None,
            )
            start = self.starting_duals(thinned, demand[rows] * (whole / np.maximum(kept, 1e-300))[thinned.product])
        return at_upstream_duals(network, demand, network.blank_duals() if start is None else start)[1]
