"""The extensive form as a mixed-integer programme; with one scenario, the deterministic model.

For each scenario s, x_sij, n_sij and z_si are the shares of customer i's demand that go by a regular
lane, by a non-regular lane and to outsourcing:

    Σ_j (x + n) + z = 1             x ≤ min(1, q_j / D_si) r_ij       r_ij ≤ y_j
    Σ_i D_si (x + n) ≤ q_j y_j      x + n ≤ y_j                       Σ_j r_ij ≤ R

A site that is down has q_j = 0 in that scenario. Each scenario's costs are weighted by its probability.
When R cannot bind there are no r or n, and x ≤ y.
"""

import math
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.base.progress import phase
from scenarios.design.compiled import RANDOMNESS, Compiled, Feature, Part
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.highs import Programme, checked
from twin.runtime.stopping import Clock

PLAIN_UNITS, PLAIN_MONEY = (1e-3, 1e6), (1e-4, 1e9)  # typical magnitudes that HiGHS's tolerances suit as they are
UNSERVED = 1e-7  # share of demand that is rounding error
MIP_GAP = 1e-8


def useful_lanes(data: Compiled) -> Bools:
    """Those cheaper than outsourcing, if only in some period, and those that a service level or offer may need."""
    needed = data.strict or bool(data.features & {Feature.SERVICE, Feature.RESPONSE})
    limit = np.where(needed | (data.risks.cost_sd > 0), np.inf, data.outsourcing[:, None])
    return (data.lane_cost < limit) & data.may_open


def _scale(values: Floats, plain: tuple[float, float]) -> float:
    """1, unless the values are typically outside `plain`: then the power of two that brings them near 1."""
    positive = values[values > 0]
    typical = float(np.median(positive)) if len(positive) else 1.0
    return 1.0 if plain[0] <= typical <= plain[1] else 2.0 ** round(math.log2(typical))


class Builder:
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

    def load(self) -> tuple[Programme, float]:
        """The programme, and the money that one unit of its objective stands for."""
        cost = np.concatenate(self.cost)
        (lower, upper) = np.concatenate(self.rows).T
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = sparse.coo_array((values, (rows, columns)), shape=(len(lower), len(cost)))
        money = _scale(cost, PLAIN_MONEY)
        shares = np.zeros(len(cost)), np.ones(len(cost))
        return Programme(cost / money, matrix, (lower.copy(), upper.copy()), shares), money


@dataclass(frozen=True)
class Solved:
    """How a solve ended, with the best plan and the bound if HiGHS has them."""

    status: str
    plan: Plan | None
    bound: float | None


class ExtensiveForm(Part):
    """The model in HiGHS. `lanes` can narrow it to a core of the network."""

    handles = RANDOMNESS | {Feature.REGULAR_LIMIT, Feature.STRICT}

    @classmethod
    def count_nonzeros(cls, data: Compiled, scenarios: int) -> int:
        per_lane = 9 if data.reassigns and Feature.REGULAR_LIMIT in data.features else 4
        return scenarios * per_lane * int(useful_lanes(data).sum())

    def __init__(self, data: Compiled, sample: Sample, lanes: Bools | None = None) -> None:
        self.data = data
        self.sample = sample
        demand = sample.demand
        model = Builder()
        self.weight = sample.weights(np.arange(data.site_count))
        self.customer, self.site = np.nonzero(useful_lanes(data) if lanes is None else lanes)
        self.limited = Feature.REGULAR_LIMIT in data.features
        pairs, self.pair = np.unique(data.owners[self.customer] * data.site_count + self.site, return_inverse=True)
        self.pairs = np.divmod(pairs, data.site_count)  # the customer and site of each r; `pair` is each lane's
        self._unit = unit = _scale(demand, PLAIN_UNITS)
        capacity = np.minimum(sample.capacities(data.capacity, np.arange(data.site_count)), demand.sum(axis=1).max())
        self._capacity = np.broadcast_to(capacity / unit, (len(demand), data.site_count))
        self._units = demand / unit
        self._add_columns(model)
        for family in (self._open_lanes, self._demand_and_capacity, self._regular_lanes, self._number_open):
            family(model)
        self.programme, self.money = model.load()
        self.solver = self.programme.solver
        decisions = np.concatenate((self.y, self.r)).astype(np.int32)
        whole = np.ones(len(decisions), np.uint8)
        checked(self.solver.changeColsIntegrality(len(decisions), decisions, whole), "mark the decisions")
        self.restrict(data.must_open, data.may_open)

    def _add_columns(self, model: Builder) -> None:
        data = self.data
        demand = self.weight[:, None] * self.sample.demand
        units = demand[:, self.customer]
        if self.sample.cost_factor is not None:
            units *= self.sample.cost_factor[:, self.site]
        self.y = model.columns(data.fixed_cost)
        self.r = model.columns(np.zeros(len(self.pairs[0]) if self.limited else 0))
        self.flows = [model.columns(units * data.lane_cost[self.customer, self.site])]
        if self.limited and data.reassigns:
            overflow = data.overflow_cost(np.arange(data.site_count))
            self.flows.append(model.columns(units * overflow[self.customer, self.site]))
        self.outsourced = None if data.strict else model.columns(demand * self._outsourcing)

    @property
    def _outsourcing(self) -> Floats:
        return self.data.outsourcing

    def _open_lanes(self, model: Builder) -> None:
        if len(self.flows) > 1:
            model.at_most(self.flows, self.y[self.site])

    def _demand_and_capacity(self, model: Builder) -> None:
        self._serve(model)
        peak = int(self._units.sum(axis=1).argmax())
        self._cover(model, peak, np.ones(self.data.customer_count, dtype=bool), self._capacity[peak])

    def _serve(self, model: Builder) -> Ints:
        """Returns the constraints on capacity."""
        units = self._units
        capacity = self._capacity
        self.served = served = model.constraints(units.shape, np.where(units > 0, 1.0, 0.0), 1.0)
        within = model.constraints(capacity.shape, -np.inf, 0.0)
        model.add(within, self.y, -capacity)
        for flow in self.flows:
            model.add(served[:, self.customer], flow, 1.0)
            model.add(within[:, self.site], flow, units[:, self.customer])
        if self.outsourced is not None:
            model.add(served, self.outsourced, 1.0)
        return within

    def _cover(self, model: Builder, s: int, rows: Bools, capacity: Floats) -> Ints:
        """Open capacity holds these rows' demand. That is implied, but a source of strong cuts."""
        cover = model.constraints((1,), self._units[s, rows].sum(), np.inf)
        model.add(cover, self.y, capacity)
        if self.outsourced is not None:
            model.add(cover, self.outsourced[s, rows], self._units[s, rows])
        return cover

    def _regular_lanes(self, model: Builder) -> None:
        units = self._units[:, self.customer]
        capacity = self._capacity[:, self.site]
        fits = np.divide(capacity, units, out=np.ones_like(units), where=units > capacity)
        model.at_most(self.flows[:1], self.r[self.pair] if self.limited else self.y[self.site], fits)
        if self.limited:
            customer, site = self.pairs
            model.at_most([self.r], self.y[site])
            slots = model.constraints((self.data.owners[-1] + 1,), 0.0, self.data.max_regular)
            model.add(slots[customer], self.r, self.data.counted[site])

    def _number_open(self, model: Builder) -> None:
        model.add(model.constraints((1,), self.data.min_open, self.data.max_open), self.y, self.data.counted)
        if limit := self.data.changes:
            model.add(model.constraints((1,), -np.inf, limit.most), self.y, limit.weight)

    def restrict(self, must_open: Bools, may_open: Bools) -> None:
        bounds = must_open.astype(float), may_open.astype(float)
        checked(self.solver.changeColsBounds(len(self.y), self.y.astype(np.int32), *bounds), "fix the forced sites")

    def start_from(self, plan: Plan, hindsight: RecourseEvaluator) -> None:
        """Give HiGHS the plan with its flows, which spares it an LP."""
        i = self.customer
        j = self.site
        values = np.zeros(self.solver.getNumCol())
        regular = np.zeros(self.data.lane_cost.shape, dtype=bool)
        values[self.y[plan.sites]] = 1
        regular[:, plan.sites] = plan.regular
        regular[:, plan.sites] |= ~self.data.counted[plan.sites]
        if self.limited:
            values[self.r[self.pair]] = regular[i, j]
        shipped = np.zeros(regular.shape)
        for s, demand in enumerate(self.sample.demand):
            shipped[:, plan.sites] = self._shipments(plan, hindsight, s, values)[:, :-1]
            shares = shipped[i, j] / np.where(demand > 0, demand, 1.0)[i]
            for columns, on_regular in zip(self.flows, (True, False), strict=False):
                values[columns[s]] = np.where(regular[i, j] == on_regular, shares, 0.0)
            unserved = np.maximum((demand > 0) - np.bincount(i, shares, len(demand)), 0)
            if self.outsourced is not None:
                values[self.outsourced[s]] = unserved
            elif unserved.max() > UNSERVED:
                return
        self._suggest(values)

    def complete(self, plan: Plan) -> float:
        """Give HiGHS the plan with the flows that an LP finds for it, and return its cost, if there are any."""
        regular = np.zeros((self.data.owners[-1] + 1, self.data.site_count))
        regular[np.ix_(self.data.owners, plan.sites)] = plan.regular | ~self.data.counted[plan.sites]
        decisions = np.concatenate((self.y, self.r)).astype(np.int32)
        lp = self.solver.getLp()
        fixed = np.append(np.isin(self.y, self.y[plan.sites]), regular[self.pairs][: len(self.r)])
        free = np.array(lp.col_lower_)[decisions], np.array(lp.col_upper_)[decisions]
        checked(self.solver.changeColsBounds(len(decisions), decisions, fixed, fixed), "fix the starting layout")
        self.programme.set(time_limit=np.inf)
        self.programme.run()
        values = self.programme.solution
        cost = self.solver.getObjectiveValue() * self.money
        checked(self.solver.changeColsBounds(len(decisions), decisions, *free), "free the starting layout")
        if values is None:
            return np.inf
        self._suggest(values)
        return float(cost)

    def _suggest(self, values: Floats) -> None:
        solution = highspy.HighsSolution()
        solution.col_value = values
        checked(self.solver.setSolution(solution), "take the starting layout")
        # This heuristic only looks for a first solution, and does not watch the clock.
        self.programme.set(mip_heuristic_run_feasibility_jump=False)

    def _shipments(self, plan: Plan, hindsight: RecourseEvaluator, s: int, values: Floats) -> Floats:
        """To customers, in one scenario. Any others are put in `values`."""
        return hindsight.mean_flows(plan, self.sample.take(slice(s, s + 1)))

    def run(self, clock: Clock, **options: float) -> Solved:
        """Solve until the clock expires."""
        with phase("HiGHS") as shown:

            def attend(event: highspy.HighsCallbackEvent) -> None:
                if math.isfinite(gap := event.data_out.mip_gap):
                    shown.detail = f"{event.data_out.mip_node_count:,} nodes, gap {gap:.2%}"
                if clock.stop.is_set():
                    event.interrupt()

            self.solver.cbMipInterrupt.subscribe(attend)
            self.programme.set(time_limit=max(clock.remaining, 1e-3), mip_rel_gap=MIP_GAP, **options)
            status = self.programme.run()
        values = self.programme.solution
        bound = self.programme.mip_bound
        return Solved(status, None if values is None else self.plan(values), bound and bound * self.money)

    def plan(self, values: Floats) -> Plan:
        """The plan in a solution. Spare regular slots go to the cheapest sites, which can only help."""
        return self._plan(values, np.ones((self.data.owners[-1] + 1, self.data.site_count), dtype=bool))

    def _plan(self, values: Floats, allowed: Bools) -> Plan:
        data = self.data
        sites = np.flatnonzero(values[self.y] > 0.5)
        chosen = np.flatnonzero(values[self.r] > 0.5)
        preference = np.minimum.reduceat(data.lane_cost, np.flatnonzero(np.diff(data.owners, prepend=-1)))
        preference[self.pairs[0][chosen], self.pairs[1][chosen]] = -np.inf
        regular = ranks(np.where(data.counted & allowed, preference, np.inf)[:, sites]) < data.max_regular
        regular &= allowed[:, sites]
        return Plan(sites, np.ascontiguousarray(regular[data.owners] | ~data.counted[sites]))
