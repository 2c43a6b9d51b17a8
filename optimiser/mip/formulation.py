"""The extensive form as a mixed-integer programme; with one scenario, the deterministic model.

For each scenario s, x_sij, n_sij and z_si are the shares of customer i's demand that go by a regular
lane, by a non-regular lane and to outsourcing:

    Σ_j (x + n) + z = 1             x ≤ min(1, q_j / D_si) r_ij       r_ij ≤ y_j
    Σ_i D_si (x + n) ≤ q_j y_j      x + n ≤ y_j                       Σ_j r_ij ≤ R

When R cannot bind there are no r or n, and x ≤ y.
"""

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from optimiser.search.stopping import Clock
from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem, derived_gamma
from scenarios.uncertainty.sampling import Sample
from twin.recourse.flow import FlowEvaluator
from twin.recourse.highs import load_model


def useful_lanes(problem: Problem) -> Bools:
    limit = np.inf if problem.settings.policy == "strict" else problem.gamma
    return (problem.lane_cost < limit) & problem.may_open


def without_choice_to_outsource(problem: Problem) -> Problem:
    """Under `strict`, the problem whose recourse outsources only what cannot be shipped at all."""
    strict = problem.settings.policy == "strict"
    return problem.changed(policy="outsource", gamma=100 * derived_gamma(problem.network)) if strict else problem


def limits_regular(problem: Problem) -> bool:
    return problem.settings.max_regular < problem.max_open


def count_nonzeros(problem: Problem, scenarios: int) -> int:
    per_lane = 9 if problem.reassigns and limits_regular(problem) else 4
    return scenarios * per_lane * int(useful_lanes(problem).sum())


class _Builder:
    """Collects blocks of columns, rows and coefficients."""

    def __init__(self) -> None:
        self.cost: list[Floats] = []
        self.rows: list[Floats] = []
        self.entries: list[list[Floats]] = []

    def columns(self, cost: Floats) -> Ints:
        first = sum(block.size for block in self.cost)
        self.cost.append(cost.ravel())
        return first + np.arange(cost.size).reshape(cost.shape)

    def constraints(self, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike) -> Ints:
        first = sum(len(block) for block in self.rows)
        self.rows.append(np.column_stack([np.broadcast_to(side, shape).ravel() for side in (lower, upper)]))
        return first + np.arange(len(self.rows[-1])).reshape(shape)

    def add(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        self.entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def at_most(self, parts: list[Ints], limit: Ints, factor: ArrayLike = 1.0) -> None:
        rows = self.constraints(parts[0].shape, -np.inf, 0.0)
        for part in parts:
            self.add(rows, part, 1.0)
        self.add(rows, limit, -np.asarray(factor))

    def load(self) -> highspy.Highs:
        cost, (lower, upper) = np.concatenate(self.cost), np.concatenate(self.rows).T
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = sparse.coo_array((values, (rows, columns)), shape=(len(lower), len(cost)))
        return load_model(cost, matrix, (lower.copy(), upper.copy()), (np.zeros(len(cost)), np.ones(len(cost))))


class ExtensiveForm:
    """The model in HiGHS. `lanes` can narrow it to a core of the network."""

    def __init__(self, problem: Problem, demand: Floats, lanes: Bools | None = None) -> None:
        self.problem, network, model = problem, problem.network, _Builder()
        self.customer, self.site = i, j = np.nonzero(useful_lanes(problem) if lanes is None else lanes)
        capacity = np.minimum(network.capacity, demand.sum(axis=1).max())
        units, limited = demand[:, i], limits_regular(problem)
        lane_cost = units * problem.lane_cost[i, j] / len(demand)
        self.y = model.columns(network.fixed_cost)
        self.r = model.columns(np.zeros(len(i) if limited else 0))
        self.demand, self.outsourced = demand, None
        self.flows = flows = [model.columns(lane_cost)]
        if limited and problem.reassigns:
            flows.append(model.columns(lane_cost * (1 + problem.settings.rho)))
            model.at_most(flows, self.y[j])
        served = model.constraints(demand.shape, 1.0 * (demand > 0), 1.0)
        within = model.constraints((len(demand), len(capacity)), -np.inf, 0.0)
        model.add(within, self.y, -capacity)
        for flow in flows:
            model.add(served[:, i], flow, 1.0)
            model.add(within[:, j], flow, units)
        peak = int(demand.sum(axis=1).argmax())
        cover = model.constraints((1,), demand[peak].sum(), np.inf)  # implied, but a source of strong cuts
        model.add(cover, self.y, capacity)
        if problem.settings.policy != "strict":
            self.outsourced = outsourced = model.columns(demand * problem.gamma / len(demand))
            model.add(served, outsourced, 1.0)
            model.add(cover, outsourced[peak], demand[peak])
        fits = np.divide(capacity[j], units, out=np.ones_like(units), where=units > capacity[j])
        model.at_most(flows[:1], self.r if limited else self.y[j], fits)
        if limited:
            model.at_most([self.r], self.y[j])
            model.add(model.constraints(demand.shape[1:], 0.0, problem.settings.max_regular)[i], self.r, 1.0)
        model.add(model.constraints((1,), problem.min_open, problem.max_open), self.y, 1.0)
        self.solver = model.load()
        decisions = np.concatenate((self.y, self.r)).astype(np.int32)
        self.solver.changeColsIntegrality(len(decisions), decisions, np.ones(len(decisions), np.uint8))
        self.restrict(problem.must_open, problem.may_open)

    def restrict(self, must_open: Bools, may_open: Bools) -> None:
        self.solver.changeColsBounds(len(self.y), self.y.astype(np.int32), 1.0 * must_open, 1.0 * may_open)

    def start_from(self, plan: Plan) -> None:
        """Give HiGHS the plan with its flows, which spares it an LP."""
        i, j = self.customer, self.site
        values, regular = np.zeros(self.solver.getNumCol()), np.zeros(self.problem.lane_cost.shape, dtype=bool)
        values[self.y[plan.sites]], regular[:, plan.sites] = 1, plan.regular
        values[self.r] = regular[i, j][: len(self.r)]
        evaluator, shipped = FlowEvaluator(without_choice_to_outsource(self.problem)), np.zeros(regular.shape)
        for s, demand in enumerate(self.demand):
            shipped[:, plan.sites] = evaluator.mean_flows(plan, Sample(demand[None]))[:, :-1]
            shares = shipped[i, j] / np.where(demand > 0, demand, 1.0)[i]
            for columns, on_regular in zip(self.flows, (True, False), strict=False):
                values[columns[s]] = shares * (regular[i, j] == on_regular)
            unserved = np.maximum((demand > 0) - np.bincount(i, shares, len(demand)), 0)
            if self.outsourced is not None:
                values[self.outsourced[s]] = unserved
            elif unserved.max() > 1e-7:
                return
        solution = highspy.HighsSolution()
        solution.col_value = values
        self.solver.setSolution(solution)
        # This heuristic only looks for a first solution, and does not watch the clock.
        self.solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)

    def run(self, clock: Clock, **options: float) -> Plan | None:
        """Solve until the clock expires, and return the best plan if there is one."""

        def stop_on_ctrl_c(event: highspy.HighsCallbackEvent) -> None:
            if clock.interrupt.is_set():
                event.interrupt()

        self.solver.cbMipInterrupt.subscribe(stop_on_ctrl_c)
        for name, value in {"time_limit": max(clock.remaining, 1e-3), "mip_rel_gap": 1e-8, **options}.items():
            self.solver.setOptionValue(name, value)
        self.solver.run()
        if self.solver.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        return self.plan(np.array(self.solver.getSolution().col_value))

    def plan(self, values: Floats) -> Plan:
        """The plan in a solution. Spare regular slots go to the cheapest sites, which can only help."""
        sites = np.flatnonzero(values[self.y] > 0.5)
        preference = self.problem.lane_cost.copy()
        chosen = np.flatnonzero(values[self.r] > 0.5)
        preference[self.customer[chosen], self.site[chosen]] = -1
        return Plan(sites, np.ascontiguousarray(ranks(preference[:, sites]) < self.problem.settings.max_regular))
