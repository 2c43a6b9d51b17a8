"""Refusing service levels that cannot be met, with the best that can."""

import math
from collections.abc import Callable

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.compiled import Feature
from scenarios.design.compiled_trade import ELASTIC, MET, CompiledTrade, OpenTrade
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.model.terms import pairs_in
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.estimating import Estimating
from twin.recourse.evaluator import Evaluator, RecourseEvaluator
from twin.recourse.solver import Recourse

FIRST_LOOK = SampleSize(100_000, 64, 512)
ATTEMPTS = 5
JUST_ABOVE = 0.001
DOUBT, FIRST_DOUBT = 3e-4, 5e-3  # shares by which a level may be missed on a sample, and on that first look


class Unmet(InputError):
    """No layout was found that keeps the rules. `shares` are the best that were found for the service levels."""

    shares: dict[float, float] | None = None


def check_reachable(problem: Problem, recourse: Recourse) -> None:
    """Before any search, where the layout with every place at its largest is allowed and gives the best service."""
    data = problem.compiled
    if not isinstance(data, CompiledTrade) or data.service is None or data.features & ELASTIC:
        return
    largest = np.lexsort((data.capacity, data.place))[np.append(data.first_columns[1:], data.site_count) - 1]
    sites = largest[data.may_open[largest]]
    if data.allows(sites) and (data.reassigns or Feature.REGULAR_LIMIT not in data.features):
        plan = Plan.relaxed(data.customer_count, sites)
        if _shortfall(Estimating(problem, recourse, FIRST_LOOK), plan).sum() > (MET if data.certain else FIRST_DOUBT):
            _refuse(problem, Estimating(problem, recourse), plan, "With every site open")


def check_met(problem: Problem, plan: Plan, evaluator: Evaluator, stop_reason: str) -> None:
    """Of a search's best plan, which comes as near as any that it found."""
    if problem.settings.trades:
        hurried = " before it was stopped" if stop_reason in ("time limit", "interrupted") else ""
        evaluator = evaluator if isinstance(evaluator, Estimating) else Estimating(problem)
        network = evaluator.network_of(plan)
        if isinstance(network, OpenTrade) and network.stranded:
            cause = f"demand responds to the offer, but no layout that was found{hurried} has a lane to every customer"
            raise Unmet(problem.network.name, cause, "Relax --max-open, add lanes, or pass --max-distance.")
        _refuse(problem, evaluator, plan, f"In the nearest layout that the search found{hurried}")


def _shortfall(evaluator: Estimating, plan: Plan) -> Floats:
    return np.zeros(0) if (mix := evaluator.mix_of(plan)) is None else mix.shortfall


def _refuse(problem: Problem, evaluator: Estimating, plan: Plan, how: str) -> None:
    """If it falls short. Shares are rounded down, so that they can be asked for."""
    data = problem.compiled
    shortfall = _shortfall(evaluator, plan)
    exact = evaluator.cases(plan.sites) is not None
    if isinstance(data, CompiledTrade) and data.service and shortfall.sum() > (MET if exact else DOUBT):
        steps = 10_000 if exact else 1_000
        best = [math.floor(steps * (share + MET / 2)) / steps for share in data.service.target - shortfall]
        levels = list(zip(data.service.distance.tolist(), best, strict=True))
        shares = " and ".join(f"{100 * share:g}% within {distance:,g}" for distance, share in levels)
        flags = " ".join(f"--service {distance:g}={share:g}" for distance, share in levels)
        cause = f"the service level cannot be met. {how}, the best share is {shares}"
        error = Unmet(problem.network.name, cause, f"Ask for {flags}, or allow more sites or capacity.")
        error.shares = dict(levels)
        raise error


def nearest_miss(problem: Problem, error: Unmet, design: Callable[[Problem], Plan]) -> Unmet:
    """Where demand depends on the layout, so does the whole that a share is of. Aiming just above the best share so
    far then finds a better one (Dinkelbach)."""
    targets = pairs_in(problem.settings.service)
    for _ in range(ATTEMPTS if problem.compiled.features & ELASTIC else 0):
        if not error.shares:
            break
        try:
            aims = {far: min(share + JUST_ABOVE, targets[far]) for far, share in error.shares.items()}
            check_met(problem, design(problem.changed(service=aims)), RecourseEvaluator(problem.compiled), "")
        except Unmet as other:
            if other.shares and sum(other.shares.values()) > sum(error.shares.values()):
                error = other
                continue
        break
    return error
