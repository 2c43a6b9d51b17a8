"""The extensive form as a mixed-integer programme. With one scenario, it is the deterministic model.

For each scenario s, x_sij, n_sij and z_si are the shares of row i's demand D_si that go by a regular lane, by a
non-regular lane and to outsourcing. w is the flow on an inbound lane. Each family has its function in `families`:

    open_lanes           x + n ≤ y_j,   w ≤ y of either end
    demand               Σ_j (x + n) + z = 1
    capacities           Σ_i D_si (x + n) + Σ w leaving j ≤ q_j y_j
    product_flows        what leaves of a product ≤ its limit · y_j,   and at a site it equals what arrives
    regular_lanes        x ≤ min(1, q_j / D_si) r_ij,   r_ij ≤ y_j,   Σ_j r_ij ≤ R
    design_constraints   least ≤ Σ_j weight_j y_j ≤ most
    sizes                Σ y over a place's sizes ≤ 1
    flow_constraints     E[Σ usage · flow] ≤ E[Σ allowance · demand] + constant

A facility that is down has q_j = 0 in that scenario. Each scenario's costs are weighted by its probability. When R
cannot bind there are no r or n, and x ≤ y. `elastic_demand` adds price steps and offers. Under profit, the objective is
the profit shortfall.
"""

import math
from dataclasses import dataclass
from itertools import product

import highspy
import numpy as np

from optimiser.mip.builder import Builder
from optimiser.mip.elastic_demand import add_elastic_demand
from optimiser.mip.families import FAMILIES
from optimiser.mip.variables import Variables, useful_lanes
from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled
from scenarios.design.features import COUPLING, FIXED_DEMAND, TRANSPORTATION, Feature, Part, first_supporting
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.highs import Ending, checked
from twin.runtime.stopping import Clock

UNSERVED = 1e-7  # a share of demand that is rounding error
MIP_GAP = 1e-8
MOST_ENUMERATED = 27  # combinations of price steps that are solved one by one
CUTOFF_MARGIN = 1e-7


@dataclass(frozen=True)
class Solved:
    """This is how a solve ended, with the best plan and the bound if HiGHS has them."""

    status: str
    plan: Plan | None
    bound: float | None


class ExtensiveForm(Part):
    """This is the model in HiGHS. `lanes` can narrow it to a core of the network.

    Attributes:
        p: products by price steps: the variables that choose them.
        decisions: the numbers of all the integer variables, which are y, r and p.
        start, start_cost: the plan that HiGHS starts from, and its cost where an LP has completed it.
    """

    handles = FIXED_DEMAND | COUPLING | {Feature.STRICT}

    @classmethod
    def count_nonzeros(cls, data: Compiled, scenarios: int) -> int:
        """Return roughly how many coefficients the model has."""
        per_lane = 9 if data.reassigns and Feature.REGULAR_LIMIT in data.features else 4
        of_last_legs = scenarios * per_lane * int(useful_lanes(data).sum())
        if data.features <= TRANSPORTATION | {Feature.STRICT}:
            return of_last_legs
        return 3 * of_last_legs // 2 + 8 * scenarios * int(np.isfinite(data.upstream.inbound_cost).sum())

    def __init__(self, data: Compiled, sample: Sample, lanes: Bools | None = None) -> None:
        first_supporting("the exact model", [type(self)], data)
        self.data = data
        self.sample = sample
        model = Builder()
        self.variables = Variables(model, data, sample, useful_lanes(data) if lanes is None else lanes)
        for family in FAMILIES:
            family(model, self.variables)
        self.p = add_elastic_demand(model, self.variables)
        self.programme, self.money_unit = model.load()
        self.solver = self.programme.solver
        self.decisions = np.concatenate((self.variables.y, self.variables.r, self.p.ravel())).astype(np.int32)
        are_integer = np.ones(len(self.decisions), np.uint8)
        checked(self.solver.changeColsIntegrality(len(are_integer), self.decisions, are_integer), "mark the decisions")
        self.restrict(data.must_open, data.may_open)
        self.start: Plan | None = None
        self.start_cost = np.inf

    def _set_bounds(self, variables: Ints, lower: Floats | Bools, upper: Floats | Bools, purpose: str) -> None:
        numbers = variables.astype(np.int32).ravel()
        bounds = (np.asarray(side, dtype=float).ravel() for side in (lower, upper))
        checked(self.solver.changeColsBounds(len(numbers), numbers, *bounds), purpose)

    def restrict(self, must_open: Bools, may_open: Bools) -> None:
        self._set_bounds(self.variables.y, must_open, may_open, "force sites open or closed")

    # Starting from a plan

    def start_from(self, plan: Plan, recourse_evaluator: RecourseEvaluator) -> None:
        """Give HiGHS a plan as its first solution, unless the plan is infeasible."""
        self.start = plan
        if self.data.features & COUPLING:
            self.start_cost = self._complete_by_lp(plan)
        else:
            self._complete_by_recourse(plan, recourse_evaluator)

    def _decisions_of(self, plan: Plan) -> Bools:
        """Return the values that a plan gives the `decisions`."""
        data = self.data
        v = self.variables
        is_regular = np.zeros((len(data.first_rows), data.facility_count), dtype=bool)
        is_regular[:, plan.sites] = plan.regular[data.first_rows] | ~data.is_site[plan.sites]
        y = np.isin(np.arange(data.facility_count), plan.sites)
        r = is_regular[v.pair_customer, v.pair_facility][: len(v.r)]
        return np.concatenate((y, r, self._steps_of(plan).ravel()))

    def _steps_of(self, plan: Plan) -> Bools:
        """Return the values that a plan gives p."""
        if plan.price_steps is None or not self.p.size:
            return np.zeros(self.p.shape, dtype=bool)
        return np.asarray(plan.price_steps[:, None] == self.data.pricing.steps)

    def _complete_by_recourse(self, plan: Plan, recourse_evaluator: RecourseEvaluator) -> None:
        """Suggest the plan with the flows that the recourse solver finds, scenario by scenario."""
        v = self.variables
        network = self.data.open_plan(plan)
        values = np.zeros(self.solver.getNumCol())
        values[self.decisions] = self._decisions_of(plan)
        lanes = (v.lane_row, v.lane_facility)
        is_regular = np.zeros(self.data.lane_cost.shape, dtype=bool)
        is_regular[:, plan.sites] = network.regular | (not v.limits_regular)
        shipped = np.zeros(self.data.lane_cost.shape)
        for scenario, demand in enumerate(self.sample.demand):
            flows = network.blank_flows()
            recourse_evaluator.evaluate(plan, self.sample.take(slice(scenario, scenario + 1)), flows=flows)
            to_customers, inbound = network.split_flows(flows)
            shipped[:, plan.sites] = to_customers[:, :-1]
            shares = shipped[lanes] / np.where(demand > 0, demand, 1.0)[v.lane_row]
            for block, of_regular_lanes in zip(v.flows, (True, False), strict=False):
                values[block[scenario]] = np.where(is_regular[lanes] == of_regular_lanes, shares, 0.0)
            if len(inbound):
                values[v.sent[scenario]] = self._inbound_shares(plan, inbound, scenario)
            unserved = np.maximum((demand > 0) - np.bincount(v.lane_row, shares, len(demand)), 0)
            if v.outsourced is not None:
                values[v.outsourced[scenario]] = unserved
            elif unserved.max() > UNSERVED:
                return
        self._suggest(values)

    def _inbound_shares(self, plan: Plan, inbound: Floats, scenario: int) -> Floats:
        """Return the values of w for the inbound flows among a plan's facilities."""
        v = self.variables
        sent = np.zeros(self.data.upstream.inbound_cost.shape)
        sent[:, plan.sites[:, None], plan.sites] = inbound / v.volume_unit
        return np.asarray(sent[v.inbound_lanes] / np.where(v.most_sent[scenario] > 0, v.most_sent[scenario], np.inf))

    def _complete_by_lp(self, plan: Plan) -> float:
        """Suggest the plan with the flows that HiGHS finds for it, and return its cost, or infinity if none fit."""
        lp = self.solver.getLp()
        lower = np.array(lp.col_lower_)[self.decisions]
        upper = np.array(lp.col_upper_)[self.decisions]
        fixed = self._decisions_of(plan)
        self._set_bounds(self.decisions, fixed, fixed, "fix the starting layout")
        self.programme.set(time_limit=np.inf)
        self.programme.run()
        values = self.programme.solution
        cost = self._objective_value
        self._set_bounds(self.decisions, lower, upper, "free the starting layout")
        if values is None:
            return np.inf
        self._suggest(values)
        return cost

    def _suggest(self, values: Floats) -> None:
        solution = highspy.HighsSolution()
        solution.col_value = values
        checked(self.solver.setSolution(solution), "take the starting layout")
        # This heuristic only looks for a first solution, and does not watch the clock.
        self.programme.set(mip_heuristic_run_feasibility_jump=False)

    # Solving

    @property
    def _objective_value(self) -> float:
        return float(self.solver.getObjectiveValue() * self.money_unit)

    def run(self, clock: Clock, **options: float) -> Solved:
        """Solve until the clock expires. `options` are HiGHS's."""
        product_count, step_count = self.p.shape
        if 1 < step_count**product_count <= MOST_ENUMERATED:
            return self._run_each_price_list(clock, options)
        return self._run_once(clock, options)

    def _run_once(self, clock: Clock, options: dict[str, float]) -> Solved:
        with phase("HiGHS") as shown:

            def show_progress_or_stop(event: highspy.HighsCallbackEvent) -> None:
                if math.isfinite(gap := event.data_out.mip_gap):
                    shown.detail = f"{event.data_out.mip_node_count:,} nodes, gap {gap:.2%}"
                if clock.stop.is_set():
                    event.interrupt()

            self.solver.cbMipInterrupt.subscribe(show_progress_or_stop)
            self.programme.set(time_limit=max(clock.remaining, 1e-3), mip_rel_gap=MIP_GAP, **options)
            status = self.programme.run()
        values = self.programme.solution
        bound = self.programme.mip_bound
        return Solved(status, None if values is None else self.plan(values), bound and bound * self.money_unit)

    def _run_each_price_list(self, clock: Clock, options: dict[str, float]) -> Solved:
        """Solve each combination of price steps in turn, which is far faster than HiGHS's branching on them.

        The starting plan's comes last, since the others are often soon beaten and then leave it their time.
        """
        product_count, step_count = self.p.shape
        price_lists = [
            np.eye(step_count, dtype=bool)[list(steps)] for steps in product(range(step_count), repeat=product_count)
        ]

        def is_of_start(price_list: Bools) -> bool:
            return self.start is not None and np.array_equal(price_list, self._steps_of(self.start))

        best = None
        least_cost = self.start_cost
        bounds = []
        unfinished = []
        for done, price_list in enumerate(sorted(price_lists, key=is_of_start)):
            self._set_bounds(self.p, price_list, price_list, "fix the price steps")
            self.programme.set(objective_bound=np.inf)
            if self.start and is_of_start(price_list):
                self._complete_by_lp(self.start)
            cutoff = least_cost * (1 + CUTOFF_MARGIN)
            own_clock = Clock(clock.remaining / (len(price_lists) - done), stop=clock.stop)
            solved = self._run_once(own_clock, options | {"objective_bound": cutoff / self.money_unit})
            is_beaten = solved.status in (Ending.INFEASIBLE, Ending.OBJECTIVE_BOUND)
            bounds.append(cutoff if is_beaten else min(solved.bound or 0.0, cutoff))
            if not is_beaten and solved.status != Ending.OPTIMAL:
                unfinished.append(solved.status)
            if solved.plan and self._objective_value < cutoff:
                best = solved.plan
                least_cost = min(self._objective_value, least_cost)
        status_if_finished = Ending.OPTIMAL if least_cost < np.inf else Ending.INFEASIBLE
        status = unfinished[0] if unfinished else status_if_finished
        return Solved(status, best, min(bounds) if min(bounds) < np.inf else None)

    def plan(self, values: Floats) -> Plan:
        """Return the plan in a solution. Spare regular slots go to the cheapest sites that leave the offer as it is."""
        data = self.data
        v = self.variables
        sites = np.flatnonzero(values[v.y] > 0.5)
        chosen_pairs = np.flatnonzero(values[v.r] > 0.5)
        is_chosen = np.zeros((len(data.first_rows), data.facility_count), dtype=bool)
        is_chosen[v.pair_customer[chosen_pairs], v.pair_facility[chosen_pairs]] = True
        is_eligible = np.broadcast_to(data.is_site, is_chosen.shape)
        if (offer := data.pricing.offer) is not None:
            is_eligible = offer >= np.fmin.reduce(np.where(is_chosen, offer, np.nan), axis=1, keepdims=True)
        preference = np.where(is_chosen, -np.inf, np.minimum.reduceat(data.lane_cost, data.first_rows))
        is_preferred = ranks(np.where(is_eligible, preference, np.inf)[:, sites]) < data.max_regular
        regular = (is_preferred & is_eligible[:, sites])[data.customer] | ~data.is_site[sites]
        return Plan(sites, np.ascontiguousarray(regular), price_steps=self._price_steps(values))

    def _price_steps(self, values: Floats) -> Floats | None:
        steps = self.data.pricing.steps
        if len(steps) > 1:
            return np.asarray(steps[values[self.p].argmax(axis=1)])
        return np.full(len(self.p), steps[0]) if len(steps) else None
