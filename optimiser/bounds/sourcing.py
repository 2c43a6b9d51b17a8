"""A Lagrangian bound for single sourcing under uncertainty, in which a customer keeps its site in every period.

The tree's dual lets each period choose again, and so pools risk that single sourcing cannot. Here capacity is relaxed
instead, with a charge λ_sj for each period and site, and assignment with a payment u_i for each customer:

    Σ_i d_i u_i + Σ_j min(0, f_j − E[λ_j q_j] − Σ_i (d_i u_i − E[D_i min(c_ij + λ_j, γ)])⁺)

Any λ ≥ 0 and u ≤ γ give a valid bound. Averaged subgradients raise it.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Feature, Part
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.solver import Recourse
from twin.recourse.statistics import share
from twin.runtime.jit import kernel, step, summing_step
from twin.runtime.stopping import Clock

ITERATIONS = 300  # between looks at the clock
MEMORY = 0.9  # weight on earlier subgradients
FIRST_STRIDE = 0.1
LEAST_STRIDE = 2e-4
SHRINKAGE = 0.8
FAILURES_EACH = 40
CHARGE_STEP = 30.0  # charges move this much faster than payments, since they range up to γ


class Sourcing(NamedTuple):
    """Periods run along the last axis."""

    lane_cost: Floats
    demand: Floats  # customers by periods
    weighted: Floats  # the same, times each period's probability
    mean: Floats
    weight: Floats
    capacity: Floats  # sites by periods: 0 where a site is down
    factor: Floats
    fixed_cost: Floats
    must_open: Bools
    gamma: float


class Multipliers(NamedTuple):
    payment: Floats
    charge: Floats  # sites by periods
    unserved: Floats  # the averaged subgradient of the payments ...
    overload: Floats  # ... and of the charges


class SourcingBound(Part):
    """Bounds the least mean cost on one sample. `incumbent` is the cost of the given plan on it."""

    handles = TRANSPORTATION | {Feature.STRICT}

    @classmethod
    def supports(cls, data: Compiled) -> bool:  # type: ignore[override]
        return super().supports(data) and data.max_regular == 1 and not data.reassigns and not data.certain

    def __init__(self, data: Compiled, recourse: Recourse, sample: Sample, plan: Plan) -> None:
        sites = np.flatnonzero(data.may_open)
        weight = sample.weights(plan.sites)
        outcomes = RecourseEvaluator(data, recourse).evaluate(plan, sample)
        self.incumbent = float(data.fixed_cost[plan.sites].sum() + weight @ outcomes.cost)
        capacity = np.minimum(sample.capacities(data.capacity[sites], sites), sample.demand.sum(axis=1, keepdims=True))
        factor = np.ones_like(capacity) if sample.cost_factor is None else sample.cost_factor[:, sites]
        demand = np.ascontiguousarray(sample.demand.T)
        mean = weight @ sample.demand
        self.data = Sourcing(
            data.lane_cost.take(sites, axis=1),
            demand,
            demand * weight,
            mean,
            weight,
            np.ascontiguousarray(capacity.T),
            np.ascontiguousarray(factor.T),
            data.fixed_cost[sites],
            data.must_open[sites],
            data.gamma,
        )
        payment = data.lane_cost[:, plan.sites].min(axis=1) + share(data.fixed_cost[plan.sites].sum(), mean.sum())
        charge = np.where(self.data.capacity > 0, 0.0, data.gamma)
        self.multipliers = Multipliers(payment.clip(max=data.gamma), charge, np.zeros_like(mean), np.zeros_like(charge))
        self.bound = 0.0
        self.stride = FIRST_STRIDE

    def tighten(self, clock: Clock) -> None:
        while self.stride > LEAST_STRIDE and not clock.expired:
            self.bound, self.stride = raise_bound(self.data, self.multipliers, self.incumbent, self.bound, self.stride)


@kernel
def raise_bound(data: Sourcing, now: Multipliers, target: float, best: float, stride: float) -> tuple[float, float]:
    """Returns the best bound so far, and the stride to go on with."""
    taken = np.empty(len(data.mean), np.int64)
    least_factor = np.array([row.min() for row in data.factor])
    failures = 0
    for _ in range(ITERATIONS):
        bound = _fade(data, now)
        for j in range(len(data.fixed_cost)):
            bound += _value_site(data, now, j, least_factor[j], taken)
        failures = 0 if bound > best else failures + 1
        best = max(best, bound)
        if failures == FAILURES_EACH:
            stride = stride * SHRINKAGE
            failures = 0
        _move(data, now, stride * max(target - best, 1e-4 * target))
    return best, stride


@step
def _fade(data: Sourcing, now: Multipliers) -> float:
    """Make room in the averages for a subgradient in which nobody is served yet. Returns what customers pay."""
    paid = 0.0
    for i in range(len(data.mean)):
        now.unserved[i] = MEMORY * now.unserved[i] + (1 - MEMORY)
        paid += data.mean[i] * now.payment[i]
    for j in range(len(now.overload)):
        for s in range(len(data.weight)):
            now.overload[j, s] *= MEMORY
    return paid


@summing_step
def _cost_to_serve(data: Sourcing, now: Multipliers, i: int, j: int) -> float:
    lane = data.lane_cost[i, j]
    units = data.weighted[i]
    factor = data.factor[j]
    charge = now.charge[j]
    total = 0.0
    for s in range(len(units)):
        cost = lane * factor[s] + charge[s]
        total += units[s] * (cost if cost < data.gamma else data.gamma)
    return total


@step
def _value_site(data: Sourcing, now: Multipliers, j: int, least_factor: float, taken: Ints) -> float:
    """What site j adds to the bound. If it opens, its customers and their load enter the averages."""
    value = data.fixed_cost[j]
    count = 0
    for s in range(len(data.weight)):
        value -= data.weight[s] * now.charge[j, s] * data.capacity[j, s]
    for i in range(len(data.mean)):
        if data.lane_cost[i, j] * least_factor < now.payment[i]:
            gain = data.mean[i] * now.payment[i] - _cost_to_serve(data, now, i, j)
            if gain > 0:
                value = value - gain
                taken[count] = i
                count = count + 1
    if value >= 0 and not data.must_open[j]:
        return 0.0
    for s in range(len(data.weight)):
        now.overload[j, s] -= (1 - MEMORY) * data.capacity[j, s]
    for i in taken[:count]:
        now.unserved[i] -= 1 - MEMORY
        for s in range(len(data.weight)):
            shipped = data.lane_cost[i, j] * data.factor[j, s] + now.charge[j, s] < data.gamma
            now.overload[j, s] += (1 - MEMORY) * data.demand[i, s] if shipped else 0.0
    return value


@step
def _move(data: Sourcing, now: Multipliers, gain: float) -> None:
    """A step along the averaged subgradient that would raise the bound by `gain` if it were linear."""
    slope = 1e-300
    for i in range(len(data.mean)):
        if now.payment[i] < data.gamma or now.unserved[i] < 0:
            slope += data.mean[i] * now.unserved[i] ** 2
    for j in range(len(now.charge)):
        for s in range(len(data.weight)):
            if data.capacity[j, s] > 0 and (now.charge[j, s] > 0 or now.overload[j, s] > 0):
                slope += CHARGE_STEP * data.weight[s] * now.overload[j, s] ** 2 / data.capacity[j, s]
    length = gain / slope
    for i in range(len(data.mean)):
        now.payment[i] = min(max(now.payment[i] + length * now.unserved[i], 0.0), data.gamma)
    for j in range(len(now.charge)):
        for s in range(len(data.weight)):
            if data.capacity[j, s] > 0:
                moved = now.charge[j, s] + length * CHARGE_STEP * now.overload[j, s] / data.capacity[j, s]
                now.charge[j, s] = min(max(moved, 0.0), data.gamma)
