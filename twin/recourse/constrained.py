"""The recourse of the whole model, built on any solver that can allocate a given demand at least cost.

Prices and offers scale demand before the solver sees it. Flow constraints become charges on its lanes, at multipliers
that are found here. Under profit, a scenario's cost is its profit shortfall.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design import counters
from scenarios.design.compiled import Compiled
from scenarios.design.features import first_supporting
from scenarios.design.flow_limits import Mix
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.bands import mean_matched
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import Supply
from twin.recourse.multipliers import Calibration, Trial, calibrate
from twin.recourse.outcomes import COST, OUTSOURCED_COST, OVERFLOW_COST, Outcomes
from twin.recourse.solver import Recourse

TOLERANCE = 1.5e-5  # the share of cost within which the constrained cost of a sample is found ...
EXACT_TOLERANCE = 1e-9  # ... and that of a list of every case
TIE_BREAK = 1e-6  # the share by which multipliers are raised so that no two allocations cost the same
LONG_SAMPLE = 16  # scenarios above which multipliers are first found on a thinned sample ...
THIN_BY = 24  # ... that has this many times fewer


class ConstrainedRecourse(Recourse):
    """This wraps a solver to follow a problem's prices, and to meet its flow constraints by Lagrangian relaxation.

    The outcomes' `penalty` is for constraints that a plan cannot keep.
    """

    def __init__(self, data: Compiled, solver: Recourse) -> None:
        """Refuse a solver that lacks one of the problem's features."""
        self.data = data
        self.solver: Recourse = solver.solver if isinstance(solver, ConstrainedRecourse) else solver
        first_supporting(type(self.solver).__name__, [type(self.solver)], data)
        vars(self).update(slowdown=solver.slowdown, title=solver.title, handles=solver.handles)

    def on(self, data: Compiled) -> "ConstrainedRecourse":
        """Return the same solver for another form of the problem, such as a relaxation."""
        return ConstrainedRecourse(data, self.solver)

    def within(self, seconds: float) -> "ConstrainedRecourse":
        return ConstrainedRecourse(self.data, self.solver.within(seconds))

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        if network.mix is not None:
            network = self.data.at_multipliers(network, network.mix.optimal_multipliers)
        return self.solver.starting_duals(network, demand * network.sales.demand_factor)

    def lower_bounds(self, network: OpenNetwork, sample: Sample, duals: Floats) -> Floats | None:
        if self.data.flow_constraints:
            return None
        sample = self._at_plans_demand(network, sample)
        bounds = self.solver.lower_bounds(network, sample, duals)
        return None if bounds is None else bounds + self.data.revenue_ceiling - sample.demand @ network.sales.price

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        if network.multipliers is not None or not self.data.flow_constraints:
            outcomes = self._solve_lagrangian(network, sample, start, flows)
            return outcomes if network.counters is None else self._as_paid(outcomes, None)
        if network.mix is None and flows is None:
            return self.outcomes_of(self.calibrated(network, sample, start))
        return self._solve_mix(network, network.mix or self.reusable_mix(network, sample, start), sample, start, flows)

    def _solve_mix(
        self, network: OpenNetwork, mix: Mix, sample: Sample, start: Floats | None, flows: Floats | None
    ) -> Outcomes:
        """Solve the sample at each of the mix's multipliers, and combine the allocations."""
        network = self.data.with_counters(network)
        parts = []
        for multipliers, share in zip(mix.multipliers, mix.shares, strict=True):
            own_flows = None if flows is None else np.zeros_like(flows)
            outcomes = self._solve_lagrangian(self.data.at_multipliers(network, multipliers), sample, start, own_flows)
            parts.append(self._as_paid(outcomes, multipliers))
            if flows is not None and own_flows is not None:
                flows += share * own_flows
        return self._combined(parts, mix, parts[0].dual)

    def outcomes_of(self, calibration: Calibration) -> Outcomes:
        """Return the outcomes of a calibration's mix, with the duals at its shadow prices."""
        parts = [self._as_paid(trial.outcomes, trial.multipliers) for trial in calibration.mixed]
        return self._combined(parts, calibration.mix, calibration.best.outcomes.dual)

    def _combined(self, parts: list[Outcomes], mix: Mix, dual: Floats) -> Outcomes:
        penalty = parts[0].penalty + float(self.data.penalty(mix.shortfall.sum()))
        return replace(Outcomes.blended(parts, mix.shares), price=dual, penalty=penalty)

    def calibrated(
        self,
        network: OpenNetwork,
        sample: Sample,
        start: Floats | None,
        guess: Floats | None = None,
        cutoff: float = np.inf,
    ) -> Calibration:
        """Return how the flow constraints are met on this sample. Stop early if the mean cost must reach `cutoff`."""
        return self._calibrated(network, sample, start, guess, cutoff, lambda multipliers: multipliers)

    def reusable_mix(self, network: OpenNetwork, sample: Sample, start: Floats | None) -> Mix:
        """Return a mix that gives the same allocations whenever it is used, on whatever solver.

        The optimal multipliers make several allocations tie, so these are raised slightly, each by its own amount.
        """
        limits = self.data.flow_limits
        unlike_steps = TIE_BREAK * np.sqrt(2 + np.arange(len(limits)))

        def without_ties(multipliers: Floats) -> Floats:
            return np.asarray(multipliers + unlike_steps * (multipliers + limits.typical_multiplier))

        mix = self._calibrated(network, sample, start, None, np.inf, without_ties).mix
        return replace(mix, multipliers=without_ties(mix.multipliers))

    def _calibrated(
        self,
        network: OpenNetwork,
        sample: Sample,
        start: Floats | None,
        guess: Floats | None,
        cutoff: float,
        charged: Callable[[Floats], Floats],
    ) -> Calibration:
        """Calibrate with each trial solved at `charged(multipliers)`, but valued at the multipliers themselves."""
        limits = self.data.flow_limits
        weight = sample.weights(network.sites)
        mean_demand = weight @ sample.demand
        is_long = len(sample) > LONG_SAMPLE
        if guess is None and is_long:
            guess = self.calibrated(network, _thinned(sample, weight), start).best.multipliers
        network = self.data.with_counters(network)

        def attempt(multipliers: Floats) -> Trial:
            relaxed = self._at_best_offers(self.data.at_multipliers(network, charged(multipliers)), mean_demand, start)
            own_start = self.starting_duals(relaxed, mean_demand) if is_long and multipliers.any() else start
            outcomes = self._solve_lagrangian(relaxed, sample, own_start, None)
            readings, measured = _counted(outcomes)
            units = counters.all_units(readings)
            excess = weight @ limits.excess(measured.sum(axis=2), units)
            value = weight @ outcomes.cost + (multipliers - charged(multipliers)) @ excess
            return Trial(multipliers, outcomes, float(value), excess, float(weight @ units))

        tolerance = EXACT_TOLERANCE if sample.exhaustive else TOLERANCE
        return calibrate(attempt, limits, np.zeros(len(limits)) if guess is None else guess, tolerance, cutoff)

    def _at_plans_demand(self, network: OpenNetwork, sample: Sample) -> Sample:
        if not self.data.pricing.is_elastic:
            return sample
        return replace(sample, demand=sample.demand * network.sales.demand_factor)

    def _solve_lagrangian(
        self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None
    ) -> Outcomes:
        """Solve at the network's multipliers, if it has any. The cost then includes their charge on any excess."""
        data = self.data
        sample = self._at_plans_demand(network, sample)
        outcomes = self.solver.solve(network, sample, start, flows)
        if data.cost_relaxation is data:
            return outcomes
        outcomes.totals[:, COST] += data.revenue_ceiling - np.einsum("si,i->s", sample.demand, data.credit(network))
        if network.multipliers is not None:
            outcomes.totals[:, COST] -= network.multipliers @ data.flow_limits.constant
        if data.objective.counts_revenue and network.counters is not None:
            readings, _ = _counted(outcomes)
            revenue = np.einsum("si,i->s", sample.demand, network.sales.price) - readings[:, counters.LOST_VALUE]
            outcomes = replace(outcomes, revenue=revenue)
        if network.sales.stranded:
            outcomes = replace(outcomes, penalty=float(data.penalty(network.sales.stranded)))
        return outcomes

    def _at_best_offers(self, network: OpenNetwork, mean_demand: Floats, start: Floats | None) -> OpenNetwork:
        """Give the least offer to each customer whose demand loses money, in the relaxation without regular sites.

        That can happen only where multipliers charge more for a customer's demand than it brings.
        """
        sales = network.sales
        if sales.least_demand_factor is None or network.multipliers is None or not network.multipliers.any():
            return network
        data = self.data
        supply_cost = Supply.of(network.upstream, None if start is None else network.charges(start)[None]).cost[0]
        cheapest_shipment = (network.unit_cost[:, :-1] + supply_cost[data.product]).min(axis=1)
        paid = np.minimum(cheapest_shipment, network.unit_cost[:, -1])
        margin = np.add.reduceat(mean_demand * sales.demand_factor * (data.credit(network) - paid), data.first_rows)
        factor = np.where(margin[data.customer] < 0, sales.least_demand_factor, sales.demand_factor)
        return replace(network, sales=replace(sales, demand_factor=factor))

    def _as_paid(self, outcomes: Outcomes, multipliers: Floats | None) -> Outcomes:
        """Return counted outcomes with only freight and outsourcing in their accounts, and no multipliers in the cost.

        The solver counts lost revenue as outsourcing, and the multipliers and the added cost terms as freight.
        """
        data = self.data
        if not (data.objective.counts_revenue or len(data.measures)):
            return outcomes
        readings, measured = _counted(outcomes)
        totals = outcomes.totals.copy()
        totals[:, OUTSOURCED_COST] -= readings[:, counters.LOST_VALUE]
        totals[:, OVERFLOW_COST] -= measured[:, data.lane_term_measures, counters.ON_NON_REGULAR].sum(axis=1)
        if multipliers is not None and multipliers.any():
            limits = data.flow_limits
            charged = limits.used(measured.transpose(0, 2, 1), counters.by_channel(readings)) @ multipliers
            totals[:, OVERFLOW_COST] -= charged[:, counters.ON_NON_REGULAR]
            totals[:, OUTSOURCED_COST] -= charged[:, counters.UNSHIPPED]
            totals[:, COST] -= limits.excess(measured.sum(axis=2), counters.all_units(readings)) @ multipliers
        return replace(outcomes, totals=totals)


def _thinned(sample: Sample, weight: Floats) -> Sample:
    """Return a few equally likely scenarios, from evenly spaced quantiles of total demand, with the same mean."""
    count = -(-len(sample) // THIN_BY)
    by_total_demand = np.argsort(sample.demand.sum(axis=1), kind="stable")
    quantiles = (np.arange(count) + 0.5) / count * weight.sum()
    few = sample.take(by_total_demand[np.searchsorted(weight[by_total_demand].cumsum(), quantiles)])
    return replace(few, demand=mean_matched(Finite.of(few.demand), weight @ sample.demand).rows)


def _counted(outcomes: Outcomes) -> tuple[Floats, Floats]:
    """Return the readings and the measured totals, or refuse the solver that left them out."""
    if outcomes.readings is None or outcomes.measured is None:
        cause = "this solver does not report its flows, which service levels, profit and extensions need"
        raise InputError("options", cause, "Have it fill in its outcomes with `record`, or use a built-in one.")
    return outcomes.readings, outcomes.measured
