"""Refusing flow constraints that cannot be met, and saying how near a layout can come."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.errors import InputError
from scenarios.design.constraints import FlowConstraint
from scenarios.design.features import Feature
from scenarios.design.flow_limits import MET
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.model.terms import pairs_in
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.estimation.calibrated import CalibratedEvaluator
from twin.recourse.evaluator import Evaluator
from twin.recourse.solver import Recourse

FIRST_LOOK = SampleSize(100_000, 64, 512)
# These are the shares of demand by which a limit may be missed through sampling error: in general, and on a first look.
SAMPLING_LEEWAY = 3e-4
FIRST_LOOK_LEEWAY = 5e-3
ATTEMPTS = 5  # further searches for the best share, where demand depends on the plan
JUST_ABOVE = 0.001  # by this much, each of them aims above the best share so far


@dataclass(frozen=True)
class NearestValue:
    """This is the value nearest to its limits that was found for a flow constraint."""

    constraint: FlowConstraint
    value: float


class Unmet(InputError):
    """No layout was found that keeps the constraints. `nearest` has how near each flow constraint came."""

    nearest: Sequence[NearestValue] = ()


def check_reachable(problem: Problem, recourse: Recourse) -> None:
    """Refuse the problem before any search, if even the layout with every place at its largest misses a limit.

    That proves nothing where such a layout is not allowed, or lacks lanes that another has, or has other demand.
    """
    data = problem.compiled
    if not data.flow_constraints or data.pricing.is_elastic:
        return
    has_sizes = len(data.first_facilities) < data.facility_count
    if has_sizes and not all(constraint.is_service_level for constraint in data.flow_constraints):
        return  # an extension's coefficients may favour a smaller size
    last_of_each_place = np.append(data.first_facilities[1:], data.facility_count) - 1
    largest = np.lexsort((data.capacity, data.place))[last_of_each_place]
    sites = largest[data.may_open[largest]]
    uses_every_lane = data.reassigns or Feature.REGULAR_LIMIT not in data.features
    if not (data.allows(sites) and uses_every_lane):
        return
    plan = Plan.relaxed(data.row_count, sites)
    first_look = CalibratedEvaluator(problem, recourse, FIRST_LOOK).mix_of(plan)
    if first_look and first_look.shortfall.sum() > (MET if data.certain else FIRST_LOOK_LEEWAY):
        _refuse_if_short(problem, CalibratedEvaluator(problem, recourse), plan, "With every site open", "more capacity")


def check_met(problem: Problem, plan: Plan, evaluator: Evaluator | None, was_cut_short: bool) -> None:
    """Refuse the problem if a search's best plan, which comes as near as any that it found, breaks a constraint."""
    data = problem.compiled
    in_time = " before it was stopped" if was_cut_short else ""
    if data.pricing.sales(plan.sites, plan.regular, plan.price_steps).stranded:
        cause = f"demand responds to the offer, but no layout that was found{in_time} has a lane to every customer"
        raise Unmet(problem.network.name, cause, "Relax --max-open, add lanes, or pass --max-distance.")
    if data.flow_constraints:
        remedy = "more time, sites or capacity" if was_cut_short else "more sites or capacity"
        calibrated = evaluator if isinstance(evaluator, CalibratedEvaluator) else CalibratedEvaluator(problem)
        _refuse_if_short(problem, calibrated, plan, f"In the nearest layout that the search found{in_time}", remedy)


def _refuse_if_short(
    problem: Problem, evaluator: CalibratedEvaluator, plan: Plan, circumstances: str, remedy: str
) -> None:
    """Raise `Unmet` with the nearest values, if the plan misses a limit by more than the sample's error."""
    mix = evaluator.mix_of(plan)
    is_exact = evaluator.cases(plan.sites) is not None
    if mix is None or mix.shortfall.sum() <= (MET if is_exact else SAMPLING_LEEWAY):
        return
    data = problem.compiled
    limits = data.flow_limits
    units = float((data.demand.mean * evaluator.network_of(plan).sales.demand_factor) @ data.units)
    steps = 10_000 if is_exact else 1_000
    nearest = []
    for limit, shortfall in enumerate(mix.shortfall.tolist()):
        constraint = data.flow_constraints[limits.constraint[limit]]
        # Values are rounded away from the limit, so that they can be asked for.
        if constraint.is_service_level:
            share = limits.nearest_value(limit, shortfall, units, as_mean=True)
            nearest.append(NearestValue(constraint, math.floor(steps * (share + MET / 2)) / steps))
        elif shortfall > MET:
            value = limits.nearest_value(limit, shortfall, units, constraint.as_mean)
            nearest.append(NearestValue(constraint, _rounded(value, steps, up=limits.scale[limit] > 0)))
    are_service_levels = all(one.constraint.is_service_level for one in nearest)
    subject, figure = (
        ("the service level", "best share") if are_service_levels else ("the limits on flow", "nearest value")
    )
    values = " and ".join(one.constraint.describe(one.value) for one in nearest)
    requests = (" " if are_service_levels else " and ").join(one.constraint.request(one.value) for one in nearest)
    cause = f"{subject} cannot be met. {circumstances}, the {figure} is {values}"
    error = Unmet(problem.network.name, cause, f"Ask for {requests}, or allow {remedy}.")
    error.nearest = nearest
    raise error


def _rounded(value: float, steps: int, up: bool) -> float:
    """Return the value rounded up or down to so many steps of its leading digit."""
    step = 10.0 ** math.floor(math.log10(abs(value) or 1.0)) / steps
    return (math.ceil if up else math.floor)(value / step) * step


def nearest_miss(problem: Problem, error: Unmet, design: Callable[[Problem], Plan]) -> Unmet:
    """Return the error with the best service levels that further searches find, where demand depends on the plan.

    The whole that a share is of then depends on the plan too. Aiming just above the best share so far finds a better
    one if there is any, as in Dinkelbach's method for ratios.
    """
    targets = pairs_in(problem.settings.service)

    def shares(error: Unmet) -> list[float]:
        return [one.value for one in error.nearest if one.constraint.is_service_level]

    for _ in range(ATTEMPTS if problem.compiled.pricing.is_elastic else 0):
        if not shares(error):
            break
        aims = {
            distance: min(share + JUST_ABOVE, target)
            for (distance, target), share in zip(targets.items(), shares(error), strict=True)
        }
        try:
            check_met(problem, design(problem.changed(service=aims)), None, was_cut_short=False)
        except Unmet as other:
            if sum(shares(other)) > sum(shares(error)):
                error = other
                continue
        break
    return error
