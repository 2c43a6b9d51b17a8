"""Notes on flags that were given but can have no effect."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dctwin.jobs.requests import (
    CompareRequest,
    OptimiseRequest,
    ProblemRequest,
    StoredRequest,
    SweepRequest,
    TwinRequest,
    WorldOptions,
)
from scenarios.base.progress import note
from scenarios.design.compiled import Feature
from scenarios.design.problem import Problem
from scenarios.io.benchmarks.orlib import instances
from scenarios.io.layout_file import StoredLayout
from scenarios.io.options import ReadOptions, Window
from scenarios.io.orders.order_log import OrderLog
from scenarios.io.tables.network_reader import Reading
from scenarios.uncertainty.world import World
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import Evaluator
from twin.simulation.dispatch import dispatchers
from twin.studies.run import Run

_UNNEEDED = {
    "encoding": "no file is in a legacy code page",
    "decimal": "no number leaves its decimal mark in doubt",
    "date_order": "no date leaves its order in doubt",
    "trust_coordinates": "no point looks swapped",
    "format": "the network is not a benchmark file",
    "postcodes": "no place is found by its postcode",
}


def idle(supplied: Mapping[str, Any], names: str, why: str) -> None:
    """Note those of the space-separated `names` that were supplied."""
    for name in names.split():
        if supplied.get(name) not in (None, (), {}) and supplied[name] is not False:
            note(f"--{name.replace('_', '-')} has no effect: {why}.")


def check_reading(options: ReadOptions, reading: Reading | None, log: OrderLog | None) -> None:
    """`reading` is that of the network, if there is one."""
    supplied = options.supplied
    tables = reading.tables if reading else ()
    needed = {*(log.needed if log else ()), *(reading.needed if reading else ())}
    for name, why in _UNNEEDED.items():
        if name not in needed:
            idle(supplied, name, why)
    kinds = [table.kind for table in tables] + (["orders"] if log else [])
    for key, name in options.mapping.items():
        if name and (kind := key.split(".")[0]) not in kinds:
            note(f'--map "{key}=..." has no effect: no table of {kind} is read.')
    if reading is None:
        if log and log.points is None:
            idle(supplied, "rate road_factor", "the orders have no coordinates")
    elif not tables:
        idle(supplied, "rate road_factor", "the network has its own lane costs")
    else:
        if "cost" in reading.listed and not reading.network.suppliers:
            idle(supplied, "rate", "the network has its own lane costs")
        if "distance" in reading.listed or reading.network.distance is None:
            idle(supplied, "road_factor", "the network's distances do not come from coordinates")
        elif "cost" in reading.listed and "road_factor" in supplied:
            note("--road-factor has no effect on costs, only on distances: the network has its own lane costs.")


def check_window(window: Window, log: OrderLog | None) -> None:
    if log and "keep_cancelled" not in log.needed:
        idle(window.supplied, "keep_cancelled", "no order is marked as cancelled")


def check_problem(request: ProblemRequest, problem: Problem) -> None:
    supplied = request.settings.supplied
    settings = problem.settings
    if (problem.network.source or "") not in instances():
        idle(request.supplied, "data_dir", "the network is not an OR-Library name")
    varied = request.vary if isinstance(request, SweepRequest) else {}
    if not problem.reassigns and "policy" not in varied and not isinstance(request, CompareRequest):
        idle(supplied, "rho", f"the {settings.policy} policy uses no non-regular lanes")
    if settings.demand == "poisson":
        idle(supplied, "kappa", "Poisson demand has a variance equal to its mean")
    if not np.any(problem.demand.sd) and "kappa" not in varied:
        idle(supplied, "correlation", "demand is certain")
        if settings.kappa == 0:
            idle(supplied, "demand", "κ is 0")
    elif len(problem.demand.mean) == 1:
        idle(supplied, "correlation", "there is one customer")
    if settings.policy == "strict" and problem.gamma != settings.gamma:
        idle(supplied, "gamma", "the strict policy never outsources")
    if not settings.profit:
        idle(supplied, "price elasticity", "there is no --profit")
    elif not settings.price_steps and "price_steps" not in varied:
        idle(supplied, "elasticity", "there are no --price-steps")
    for name in ("price", "elasticity") if settings.profit else ():
        if (own := getattr(problem.network.rows, name)) is not None and not np.isnan(own).any():
            idle(supplied, name, "all demand has its own")
    if not settings.current or isinstance(request, SweepRequest | TwinRequest):
        idle(supplied, "opening_cost closing_cost", "nothing is set against today's sites")
    for name in ("opening_cost", "closing_cost"):
        if (own := getattr(problem.network, name)) is not None and not np.isnan(own).any():
            idle(supplied, name, "every site has its own")
    if not problem.uses_gamma:
        idle(supplied, "gamma", "all demand has an outsourcing cost of its own")
    if (
        settings.max_distance
        and not (problem.network.is_chain or Feature.RESPONSE in problem.compiled.features)
        and np.array_equal(problem.lane_cost, problem.network.unit_cost)
    ):
        idle(supplied, "max_distance", "no lane is longer")


def check_designing(request: ProblemRequest, problem: Problem) -> None:
    supplied = request.settings.supplied
    if problem.reassigns and Feature.REGULAR_LIMIT not in problem.compiled.features:
        idle(supplied, "rho", "R lets every open site be regular")
    if Feature.REGULAR_LIMIT not in problem.compiled.features and not problem.compiled.strict:
        idle(supplied, "policy", "R lets every open site be regular")
    if (problem.settings.max_open or 0) >= problem.may_open.sum():
        idle(supplied, "max_open", "no more sites than that may open anyway")
    if problem.settings.min_open <= max(problem.must_open.sum(), 1):
        idle(supplied, "min_open", "as many sites open anyway")


def check_stored(request: StoredRequest, file: StoredLayout, problem: Problem) -> None:
    if file.fingerprint in (None, problem.network.fingerprint):
        idle(request.supplied, "allow_changed_network", "the network has not changed")
    if max(map(len, file.layout.regular.values()), default=0) <= file.settings.get("max_regular", 0):
        idle(request.settings.supplied, "max_regular", "the layout's regular sites are already chosen")
    if isinstance(request, TwinRequest):
        idle(request.settings.supplied, "current", "it runs one layout. Use `compare today LAYOUT`")
    if not getattr(request, "why", False):
        idle(request.settings.supplied, "max_changes", "the layout's sites are already chosen")
        limits = "min_open max_open force_open force_closed"
        idle(request.settings.supplied, limits, "the layout's sites are already chosen, and it meets that")


def check_run(options: WorldOptions, world: World, run: Run, stocked: bool) -> None:
    """`stocked` says whether a layout has buffers of its own, or will be given some."""
    if not getattr(dispatchers.find(run.dispatch), "uses_waves", True):
        idle(run.supplied, "waves", f"{run.dispatch} dispatch has no waves")
    if not (stocked or world.may_hold_stock):
        idle(options.supplied, "holding_cost", "no site holds safety stock")
    if run.warm_up and not (stocked or world.carries_over):
        idle(run.supplied, "warm_up", "without stock or backorders, no period bears on the next")


def check_optimise(request: OptimiseRequest, problem: Problem, evaluator: Evaluator) -> None:
    check_designing(request, problem)
    search = request.search
    goal = request.goal
    if goal.objective != "cvar":
        idle(goal.supplied, "cvar_weight", "the objective is the mean. Add --objective cvar")
    for limit in ("max_outsourcing", "max_diverted"):
        if getattr(goal, limit) == 1:
            idle(goal.supplied, limit, "a share cannot be more than 1")
    if not request.certify:
        idle(request.supplied, "certify_time", "no bound was asked for. Add --certify")
    if problem.certain and evaluator.exact_recourse:
        why = "every period is the same"
        idle(
            search.supplied | goal.supplied | request.supplied, "samples objective cvar_level cvar_weight frontier", why
        )
    if search.iterations is not None and (search.stall or 0) > search.iterations:
        idle(search.supplied, "stall", "--iterations ends the search first")
    if search.starts == 1 and not request.why and request.work.workers != 1:
        idle(request.work.supplied, "workers scheduler", "workers run search starts, and there is one. Raise --starts")


def check_samples(supplied: Mapping[str, Any], assessment: Assessment) -> None:
    if assessment.exact and not assessment.problem.certain:
        idle(supplied, "samples", "the cost is worked out on every case")


def check_sweep(request: SweepRequest, problem: Problem) -> None:
    vary = request.vary
    idle(request.settings.supplied, " ".join(vary), "--vary sets it")
    if "rho" in vary and "reassign" not in vary.get("policy", [problem.settings.policy]):
        note("--vary rho has no effect: the policy uses no non-regular lanes.")
    if "gamma" in vary and not problem.changed(gamma=1).uses_gamma:
        note("--vary gamma has no effect: all demand has an outsourcing cost of its own.")
    for name in {"price", "elasticity"} & vary.keys():
        own = getattr(problem.network.rows, name)
        if not problem.settings.profit or (own is not None and not np.isnan(own).any()):
            note(f"--vary {name} has no effect: there is no --profit, or all demand has its own.")
    if "kappa" in vary and problem.settings.demand == "poisson":
        note("--vary kappa has no effect: Poisson demand has a variance equal to its mean.")
    if "safety_stock" in vary or request.world.supplied or request.run.supplied.keys() - {"seed"}:
        idle(request.search.supplied, "samples", "the costs come from the twin. Use --replications")
