"""A Lagrangian bound for single sourcing under uncertainty, in which a customer keeps its site in every scenario.

The tree's relaxation lets each scenario choose again, and so pools risk that single sourcing cannot. Here capacity is
relaxed instead, with a charge λ_sj for each scenario and site, and assignment with a payment u_i for each customer:

    Σ_i d_i u_i + Σ_j min(0, f_j − E[λ_j q_j] − Σ_i (d_i u_i − E[D_i min(c_ij + λ_j, γ)])⁺)

Any λ ≥ 0 and u ≤ γ give a valid bound. A deflected subgradient method raises it: each step follows an exponential
average of the subgradients. Unlike the volume algorithm, it steps from the latest multipliers and not the best.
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

ITERATIONS = 300  # between checks of the clock
MEMORY = 0.9  # the weight of the earlier subgradients in the average
# The step size is a share of the way to the incumbent. It shrinks after many iterations without a better bound.
FIRST_STEP_SIZE = 0.1
LEAST_STEP_SIZE = 2e-4
SHRINKAGE = 0.8
FAILURES_PER_SHRINKAGE = 40
LEAST_GAP = 1e-4  # the way to the incumbent is taken to be at least this share of its cost
CHARGE_STEP = 30.0  # charges move this much faster than payments, since they range up to γ


class SourcingArrays(NamedTuple):
    """This is a problem on a sample, as the kernel reads it. It has only the sites that may open."""

    lane_cost: Floats  # customers by sites
    demand: Floats  # customers by scenarios
    weighted_demand: Floats  # the same, times each scenario's probability
    mean: Floats  # each customer's demand
    weight: Floats  # of each scenario
    capacity: Floats  # sites by scenarios: 0 where a site is down
    factor: Floats  # sites by scenarios: what lane costs are multiplied by
    fixed_cost: Floats
    must_open: Bools
    gamma: float


class Multipliers(NamedTuple):
    """These are the multipliers, and the averaged subgradient of each."""

    payment: Floats  # u, of each customer
    charge: Floats  # λ, as sites by scenarios
    unserved: Floats  # the averaged subgradient of the payments
    overload: Floats  # and that of the charges


class SourcingBound(Part):
    """This bounds the least mean cost on one sample. `incumbent` is the cost of the given plan on it."""

    handles = TRANSPORTATION | {Feature.STRICT}

    @classmethod
    def applies_to(cls, data: Compiled) -> bool:
        """Return whether the problem is an uncertain one of single sourcing, with only features that this supports."""
        return cls.supports(data) and data.max_regular == 1 and not data.reassigns and not data.certain

    def __init__(self, data: Compiled, recourse: Recourse, sample: Sample, plan: Plan) -> None:
        sites = np.flatnonzero(data.may_open)
        weight = sample.weights(plan.sites)
        outcomes = RecourseEvaluator(data, recourse).evaluate(plan, sample)
        self.incumbent = float(data.fixed_cost[plan.sites].sum() + weight @ outcomes.cost)
        capacity = np.minimum(sample.capacities(data.capacity[sites], sites), sample.demand.sum(axis=1, keepdims=True))
        factor = np.ones_like(capacity) if sample.cost_factor is None else sample.cost_factor[:, sites]
        demand = np.ascontiguousarray(sample.demand.T)
        mean = weight @ sample.demand
        self.data = SourcingArrays(
            lane_cost=data.lane_cost.take(sites, axis=1),
            demand=demand,
            weighted_demand=demand * weight,
            mean=mean,
            weight=weight,
            capacity=np.ascontiguousarray(capacity.T),
            factor=np.ascontiguousarray(factor.T),
            fixed_cost=data.fixed_cost[sites],
            must_open=data.must_open[sites],
            gamma=data.gamma,
        )
        fixed_cost_per_unit = share(data.fixed_cost[plan.sites].sum(), mean.sum())
        payment = data.lane_cost[:, plan.sites].min(axis=1) + fixed_cost_per_unit
        charge = np.where(self.data.capacity > 0, 0.0, data.gamma)
        self.multipliers = Multipliers(
            payment=payment.clip(max=data.gamma),
            charge=charge,
            unserved=np.zeros_like(mean),
            overload=np.zeros_like(charge),
        )
        self.bound = 0.0
        self.step_size = FIRST_STEP_SIZE

    def tighten(self, clock: Clock) -> None:
        """Raise the bound until the steps have become too small, or time is up."""
        while self.step_size > LEAST_STEP_SIZE and not clock.expired:
            self.bound, self.step_size = raise_bound(
                self.data, self.multipliers, self.incumbent, self.bound, self.step_size
            )


@kernel
def raise_bound(
    data: SourcingArrays, multipliers: Multipliers, target: float, best_bound: float, step_size: float
) -> tuple[float, float]:
    """Take a round of steps, and return the best bound so far and the step size to go on with."""
    customers = np.empty(len(data.mean), np.int64)
    least_factor = np.array([row.min() for row in data.factor])
    failures = 0
    for _ in range(ITERATIONS):
        bound = _decay_averages(data, multipliers)
        for j in range(len(data.fixed_cost)):
            bound += _value_site(data, multipliers, j, least_factor[j], customers)
        failures = 0 if bound > best_bound else failures + 1
        best_bound = max(best_bound, bound)
        if failures == FAILURES_PER_SHRINKAGE:
            step_size *= SHRINKAGE
            failures = 0
        _move(data, multipliers, step_size * max(target - best_bound, LEAST_GAP * target))
    return best_bound, step_size


@step
def _decay_averages(data: SourcingArrays, multipliers: Multipliers) -> float:
    """Add to the averages a subgradient in which nobody is served yet, and return what the customers pay."""
    paid = 0.0
    for i in range(len(data.mean)):
        multipliers.unserved[i] = MEMORY * multipliers.unserved[i] + (1 - MEMORY)
        paid += data.mean[i] * multipliers.payment[i]
    for j in range(len(multipliers.overload)):
        for s in range(len(data.weight)):
            multipliers.overload[j, s] *= MEMORY
    return paid


@summing_step
def _cost_to_serve(data: SourcingArrays, multipliers: Multipliers, i: int, j: int) -> float:
    """Return the mean cost of customer i at site j, with the charges, if it is outsourced whenever that is cheaper."""
    lane = data.lane_cost[i, j]
    units = data.weighted_demand[i]
    factor = data.factor[j]
    charge = multipliers.charge[j]
    total = 0.0
    for s in range(len(units)):
        cost = lane * factor[s] + charge[s]
        total += units[s] * (cost if cost < data.gamma else data.gamma)
    return total


@step
def _value_site(data: SourcingArrays, multipliers: Multipliers, j: int, least_factor: float, customers: Ints) -> float:
    """Return what site j adds to the bound. If it opens, its `customers` and their load enter the averages."""
    value = data.fixed_cost[j]
    count = 0
    for s in range(len(data.weight)):
        value -= data.weight[s] * multipliers.charge[j, s] * data.capacity[j, s]
    for i in range(len(data.mean)):
        if data.lane_cost[i, j] * least_factor < multipliers.payment[i]:
            gain = data.mean[i] * multipliers.payment[i] - _cost_to_serve(data, multipliers, i, j)
            if gain > 0:
                value -= gain
                customers[count] = i
                count += 1
    if value >= 0 and not data.must_open[j]:
        return 0.0
    for s in range(len(data.weight)):
        multipliers.overload[j, s] -= (1 - MEMORY) * data.capacity[j, s]
    for i in customers[:count]:
        multipliers.unserved[i] -= 1 - MEMORY
        for s in range(len(data.weight)):
            shipped = data.lane_cost[i, j] * data.factor[j, s] + multipliers.charge[j, s] < data.gamma
            multipliers.overload[j, s] += (1 - MEMORY) * data.demand[i, s] if shipped else 0.0
    return value


@step
def _move(data: SourcingArrays, multipliers: Multipliers, gain: float) -> None:
    """Take the step along the averaged subgradient that would raise the bound by `gain` if the dual were linear."""
    squared_norm = 1e-300
    for i in range(len(data.mean)):
        if multipliers.payment[i] < data.gamma or multipliers.unserved[i] < 0:
            squared_norm += data.mean[i] * multipliers.unserved[i] ** 2
    for j in range(len(multipliers.charge)):
        for s in range(len(data.weight)):
            if data.capacity[j, s] > 0 and (multipliers.charge[j, s] > 0 or multipliers.overload[j, s] > 0):
                squared_norm += CHARGE_STEP * data.weight[s] * multipliers.overload[j, s] ** 2 / data.capacity[j, s]
    length = gain / squared_norm
    for i in range(len(data.mean)):
        multipliers.payment[i] = min(max(multipliers.payment[i] + length * multipliers.unserved[i], 0.0), data.gamma)
    for j in range(len(multipliers.charge)):
        for s in range(len(data.weight)):
            if data.capacity[j, s] > 0:
                moved = (
                    multipliers.charge[j, s] + length * CHARGE_STEP * multipliers.overload[j, s] / data.capacity[j, s]
                )
                multipliers.charge[j, s] = min(max(moved, 0.0), data.gamma)
