"""This module tells the user about flags that were given but can have no effect."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dctwin.jobs.requests import OptimiseRequest, ProblemRequest, StoredRequest, SweepRequest, WorldOptions
from scenarios.base.arrays import Floats
from scenarios.base.notes import Note, Topic
from scenarios.base.progress import note
from scenarios.design.features import Feature
from scenarios.design.problem import Problem
from scenarios.io.benchmarks.orlib import instances
from scenarios.io.layout_file import StoredLayout
from scenarios.io.network_reader import Reading
from scenarios.io.options import ReadOptions, Window
from scenarios.io.orders.order_log import OrderLog
from scenarios.model.schema import TABLES
from scenarios.uncertainty.world import World
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import Evaluator
from twin.simulation.dispatch import dispatchers
from twin.studies.run import Run

# The read options that matter only where a file leaves a doubt, each with why it has no effect otherwise.
_FOR_DOUBTS = {
    "encoding": "no file is in a legacy code page",
    "decimal": "no number leaves its decimal mark in doubt",
    "date_order": "no date leaves its order in doubt",
    "trust_coordinates": "no point looks swapped",
    "format": "the network is not a benchmark file",
    "postcodes": "no place is found by its postcode",
}


def _note(text: str, flags: Iterable[str] = ()) -> None:
    note(Note(text, Topic.NO_EFFECT, flags=flags))


def note_unused(supplied: Mapping[str, Any], names: Iterable[str], why: str, needs: Sequence[str] = ()) -> None:
    """Say of each named option that was supplied that it has no effect, and why. `needs` are flags that give it one."""
    for name in names:
        value = supplied.get(name)
        if value not in (None, (), {}) and value is not False:
            flag = f"--{name.replace('_', '-')}"
            _note(f"{flag} has no effect: {why}.", [flag, *needs])


def _is_complete(column: Floats | None) -> bool:
    """Return whether a table gives this column in every row, so that a setting has no gap to fill."""
    return column is not None and not np.isnan(column).any()


def check_reading(options: ReadOptions, reading: Reading | None, log: OrderLog | None) -> None:
    """Check the read options against what was read: a network, an order log, or both."""
    needed = set()
    kinds_read = set()
    if reading:
        needed |= set(reading.needed)
        kinds_read |= {table.kind for table in reading.tables}
    if log:
        needed |= set(log.needed)
        kinds_read.add("orders")
    for name, why in _FOR_DOUBTS.items():
        if name not in needed:
            note_unused(options.supplied, [name], why)
    for key, column in options.mapping.items():
        kind = key.split(".")[0]
        if column and kind in TABLES and kind not in kinds_read:
            _note(f'--map "{key}=..." has no effect: no table of {kind} is read.')
    if reading:
        _check_tariff(options.supplied, reading)
    elif log and log.points is None:
        note_unused(options.supplied, ["rate", "road_factor"], "the orders have no coordinates")


def _check_tariff(supplied: Mapping[str, Any], reading: Reading) -> None:
    """Check the options by which lane costs follow from coordinates."""
    if not reading.tables:
        note_unused(supplied, ["rate", "road_factor"], "the network has its own lane costs")
        return
    if "cost" in reading.listed and not reading.network.suppliers:
        note_unused(supplied, ["rate"], "the network has its own lane costs")
    if "distance" in reading.listed or reading.network.distance is None:
        note_unused(supplied, ["road_factor"], "the network's distances do not come from coordinates")
    elif "cost" in reading.listed and "road_factor" in supplied:
        text = "--road-factor has no effect on costs, only on distances: the network has its own lane costs."
        _note(text, ["--road-factor"])


def check_window(window: Window, log: OrderLog | None) -> None:
    """Check the options that choose among the orders of a log."""
    if log and "keep_cancelled" not in log.needed:
        note_unused(window.supplied, ["keep_cancelled"], "no order is marked as cancelled")


def check_problem(request: ProblemRequest, problem: Problem) -> None:
    """Check the settings of the model, whatever the job does with it."""
    supplied = request.settings.supplied
    settings = problem.settings
    if (problem.network.source or "") not in instances():
        note_unused(request.supplied, ["data_dir"], "the network is not an OR-Library name")
    if not problem.reassigns and "policy" not in request.varied and not request.takes_two_layouts:
        note_unused(supplied, ["rho"], f"the {settings.policy} policy uses no non-regular lanes")
    _check_demand(request, problem)
    if settings.policy == "strict" and problem.gamma != settings.gamma:
        note_unused(supplied, ["gamma"], "the strict policy never outsources")
    _check_prices(request, problem)
    _check_one_off_costs(request, problem)
    if not problem.uses_gamma:
        note_unused(supplied, ["gamma"], "all demand has an outsourcing cost of its own")
    if settings.max_distance and _max_distance_changes_nothing(problem):
        note_unused(supplied, ["max_distance"], "no lane is longer")


def _check_demand(request: ProblemRequest, problem: Problem) -> None:
    supplied = request.settings.supplied
    if problem.settings.demand == "poisson":
        note_unused(supplied, ["kappa"], "Poisson demand has a variance equal to its mean")
    if not np.any(problem.demand.sd) and "kappa" not in request.varied:
        note_unused(supplied, ["correlation"], "demand is certain")
        if problem.settings.kappa == 0:
            note_unused(supplied, ["demand"], "κ is 0")
    elif len(problem.demand.mean) == 1:
        note_unused(supplied, ["correlation"], "there is one customer")


def _check_prices(request: ProblemRequest, problem: Problem) -> None:
    supplied = request.settings.supplied
    if not problem.objective.counts_revenue:
        note_unused(supplied, ["price", "elasticity"], "there is no --profit")
        return
    if not problem.settings.price_steps and "price_steps" not in request.varied:
        note_unused(supplied, ["elasticity"], "there are no --price-steps")
    for name in ("price", "elasticity"):
        if _is_complete(getattr(problem.network.rows, name)):
            note_unused(supplied, [name], "all demand has its own")


def _check_one_off_costs(request: ProblemRequest, problem: Problem) -> None:
    supplied = request.settings.supplied
    names = ["opening_cost", "closing_cost"]
    if not (problem.settings.current and request.compares_with_today):
        note_unused(supplied, names, "nothing is set against today's sites")
    for name in names:
        if _is_complete(getattr(problem.network, name)):
            note_unused(supplied, [name], "every site has its own")


def _max_distance_changes_nothing(problem: Problem) -> bool:
    """Return whether that is certain. The limit can also cut lanes of a chain, or lift a rule on responding demand."""
    if problem.compiled.features & {Feature.CHAIN, Feature.RESPONSE}:
        return False
    return np.array_equal(problem.lane_cost, problem.network.unit_cost)


def check_designing(request: ProblemRequest, problem: Problem) -> None:
    """Check the settings of a job that chooses the sites and the regular sets."""
    supplied = request.settings.supplied
    if Feature.REGULAR_LIMIT not in problem.compiled.features:
        if problem.reassigns:
            note_unused(supplied, ["rho"], "R lets every open site be regular")
        if not problem.compiled.strict:
            note_unused(supplied, ["policy"], "R lets every open site be regular")
    if (problem.settings.max_open or 0) >= problem.may_open.sum():
        note_unused(supplied, ["max_open"], "no more sites than that may open anyway")
    if problem.settings.min_open <= max(problem.must_open.sum(), 1):
        note_unused(supplied, ["min_open"], "as many sites open anyway")


def check_stored(request: StoredRequest, file: StoredLayout, problem: Problem) -> None:
    """Check the options of a job that starts from a layout file, in which much is already chosen."""
    supplied = request.settings.supplied
    if file.fingerprint in (None, problem.network.fingerprint):
        note_unused(request.supplied, ["allow_changed_network"], "the network has not changed")
    most_regular = max(map(len, file.layout.regular.values()), default=0)
    if most_regular <= file.settings.get("max_regular", 0):
        note_unused(supplied, ["max_regular"], "the layout's regular sites are already chosen")
    if not request.compares_with_today:
        note_unused(supplied, ["current"], "it runs one layout. Use `compare today LAYOUT`")
    if not request.designs_again:
        note_unused(supplied, ["max_changes"], "the layout's sites are already chosen")
        rules = ["min_open", "max_open", "force_open", "force_closed"]
        note_unused(supplied, rules, "the layout's sites are already chosen, and it meets that")


def check_listed(request: StoredRequest, problem: Problem) -> None:
    """Check the rules on sites of a job that is given a list of sites. Suppliers may still be forced."""
    supplied = request.settings.supplied
    note_unused(supplied, ["min_open", "max_open", "max_changes"], "the sites are listed")
    for name in ("force_open", "force_closed"):
        if any(place not in problem.network.suppliers for place in getattr(request.settings, name)):
            note_unused(supplied, [name], "the sites are listed")


def check_run(options: WorldOptions, world: World, run: Run, stocked: bool) -> None:
    """Check the options of the twin. `stocked` says whether a layout has buffers of its own, or will be given some."""
    if not getattr(dispatchers.find(run.dispatch), "uses_waves", True):
        note_unused(run.supplied, ["waves"], f"{run.dispatch} dispatch has no waves")
    if not (stocked or world.may_hold_stock):
        note_unused(options.supplied, ["holding_cost"], "no site holds safety stock")
    if run.warm_up and not (stocked or world.carries_over):
        note_unused(run.supplied, ["warm_up"], "without stock or backorders, no period bears on the next")


def check_real_orders(request: ProblemRequest, run: Run) -> None:
    """Check the settings on demand of a replay of an order log, in which only a forecast can use them."""
    if not getattr(dispatchers.find(run.dispatch), "uses_forecast", True):
        why = "the orders are real, and nothing forecasts"
        note_unused(request.settings.supplied, ["demand", "kappa", "correlation"], why)


def check_optimise(request: OptimiseRequest, problem: Problem, evaluator: Evaluator) -> None:
    """Check the options of the search and its goal."""
    check_designing(request, problem)
    search = request.search
    goal = request.goal
    if goal.objective != "cvar":
        note_unused(goal.supplied, ["cvar_weight"], "the objective is the mean. Add --objective cvar")
    for limit in ("max_outsourcing", "max_diverted"):
        if getattr(goal, limit) == 1:
            note_unused(goal.supplied, [limit], "a share cannot be more than 1")
    if not request.certify:
        note_unused(request.supplied, ["certify_time"], "no bound was asked for. Add --certify")
    if problem.certain and evaluator.exact_recourse:
        supplied = search.supplied | goal.supplied | request.supplied
        about_risk = ["samples", "objective", "cvar_level", "cvar_weight", "frontier"]
        note_unused(supplied, about_risk, "every period is the same")
    if search.iterations is not None and (search.stall or 0) > search.iterations:
        note_unused(search.supplied, ["stall"], "--iterations ends the search first")
    if search.starts == 1 and not request.why and request.work.workers != 1:
        why = "workers run search starts, and there is one. Raise --starts"
        note_unused(request.work.supplied, ["workers", "scheduler"], why)


def check_samples(supplied: Mapping[str, Any], assessment: Assessment) -> None:
    """Check --samples once it is known whether the scenarios could all be listed."""
    if assessment.exact and not assessment.problem.certain:
        note_unused(supplied, ["samples"], "the cost is worked out on every case")


def check_sweep(request: SweepRequest, problem: Problem) -> None:
    """Check the settings that a sweep varies, and the flags that it thereby overrides."""
    vary = request.vary
    note_unused(request.settings.supplied, vary, "--vary sets it")
    if "rho" in vary and "reassign" not in vary.get("policy", [problem.settings.policy]):
        _note("--vary rho has no effect: the policy uses no non-regular lanes.")
    if "gamma" in vary and not problem.changed(gamma=1).uses_gamma:
        _note("--vary gamma has no effect: all demand has an outsourcing cost of its own.")
    for name in ("price", "elasticity"):
        is_used = problem.objective.counts_revenue and not _is_complete(getattr(problem.network.rows, name))
        if name in vary and not is_used:
            _note(f"--vary {name} has no effect: there is no --profit, or all demand has its own.")
    if "kappa" in vary and problem.settings.demand == "poisson":
        _note("--vary kappa has no effect: Poisson demand has a variance equal to its mean.")
    if "safety_stock" in vary or request.world.supplied or request.run.supplied.keys() - {"seed"}:
        note_unused(request.search.supplied, ["samples"], "the costs come from the twin. Use --replications")
