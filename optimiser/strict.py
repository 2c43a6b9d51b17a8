"""The strict policy, under which nothing may be outsourced: how to solve its recourse, and why it may be infeasible."""

from dataclasses import replace

import numpy as np

from optimiser.mip.variables import useful_lanes
from scenarios.base.errors import InputError
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample

SHORTFALL_MARKUP = 100  # on the derived γ, at which nothing that can be shipped is outsourced
ADD_CAPACITY = "Add capacity, or choose --policy outsource or reassign."


def with_outsourcing_as_last_resort(problem: Problem) -> Problem:
    """Return the problem whose recourse outsources only what cannot be shipped at all, if the policy is strict."""
    if not problem.compiled.strict:
        return problem
    if chain := problem.network.chain:
        problem = replace(problem, network=replace(problem.network, chain=chain.without_own_outsourcing()))
    return problem.changed(policy="outsource", gamma=SHORTFALL_MARKUP * problem.changed(gamma=None).gamma)


def check_capacities(problem: Problem, sample: Sample) -> None:
    """Refuse a strict problem of one echelon whose capacities plainly cannot hold the sample, and say why."""
    network = problem.network
    if not problem.compiled.strict or network.chain:
        return
    total_demand = sample.demand.sum(axis=1)
    if total_demand.max() > problem.greatest_capacity:
        cause = f"total demand reaches {total_demand.max():,.6g} but total capacity is {problem.greatest_capacity:,.6g}"
        raise InputError(network.name, f"strict is infeasible: {cause}", ADD_CAPACITY)
    if sample.availability is not None:
        capacities = sample.capacities(network.capacity, np.arange(len(network.sites)))
        if np.any(capacities[:, problem.may_open].sum(axis=1) < total_demand):
            cause = "strict is infeasible: failures can leave too little capacity"
            raise InputError(network.name, cause, ADD_CAPACITY)
    limit = problem.settings.max_regular
    largest_first = -np.sort(np.where(useful_lanes(problem.compiled), -network.capacity, 0.0), axis=1)
    held = largest_first[:, :limit].sum(axis=1)
    needed = sample.demand.max(axis=0)
    if (needed > held).any():
        worst = int((needed - held).argmax())
        _check_max_distance(problem, worst, needed[worst])
        cause = (
            f"strict is infeasible: customer '{network.customers[worst]}' needs up to {needed[worst]:,.6g} "
            f"but its {limit} largest sites hold {held[worst]:,.6g}"
        )
        raise InputError(network.name, cause, f"Raise --max-regular. {ADD_CAPACITY}")


def _check_max_distance(problem: Problem, customer: int, needed: float) -> None:
    """Name the greatest distance if it, and not R, is what keeps a customer from enough capacity."""
    network = problem.network
    longest = problem.settings.max_distance
    if longest is None or network.distance is None:
        return
    has_lane = np.isfinite(network.unit_cost[customer]) & problem.may_open
    within = network.capacity[has_lane & np.isfinite(problem.lane_cost[customer])].sum()
    if not within < needed <= network.capacity[has_lane].sum():
        return
    distance = network.distance[customer]
    nearest_first = np.flatnonzero(has_lane)[np.argsort(distance[has_lane])]
    last_needed = nearest_first[np.searchsorted(network.capacity[nearest_first].cumsum(), needed)]
    cause = (
        f"strict is infeasible: customer '{network.customers[customer]}' needs up to {needed:,.6g}, "
        f"but the sites within the greatest distance of {longest:g} hold {within:,.6g}"
    )
    fix = f"Raise --max-distance to at least {distance[last_needed]:,.6g}, or choose another --policy."
    raise InputError(network.name, cause, fix)


def infeasibility(problem: Problem) -> InputError:
    """Return the error for a strict problem that HiGHS has found infeasible."""
    name = problem.network.name
    if problem.network.chain:
        cause = "strict is infeasible: no layout gets all goods through the lanes, limits and regular sites"
        return InputError(name, cause, "Choose another --policy, which shows how much must be outsourced.")
    cause = "strict is infeasible: each customer fits on its own, but no choice of regular sites fits them all"
    limits = "--max-regular" if problem.settings.max_distance is None else "--max-distance or --max-regular"
    if problem.compiled.side_constraints:
        limits += ", relax the limits on which sites open"
    return InputError(name, cause, f"Raise {limits}, or choose another --policy.")
