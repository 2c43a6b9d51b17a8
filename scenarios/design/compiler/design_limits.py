"""The built-in design constraints, and a set of facilities that meets all the design constraints."""

from collections.abc import Sequence

import numpy as np

from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import InputError, some
from scenarios.design.compiler.arrays import NetworkArrays
from scenarios.design.constraints import DesignConstraint
from scenarios.design.feasible_sets import feasible_set
from scenarios.design.problem_data import ProblemData
from scenarios.design.today import place_and_size


def design_constraints(problem: ProblemData, arrays: NetworkArrays) -> tuple[tuple[DesignConstraint, ...], Ints | None]:
    """Return all the design constraints and, if they limit more than the number of sites, a set that meets them."""
    is_site = problem.network.options.is_site
    constraints = [
        DesignConstraint("Open sites", is_site.astype(float), problem.min_open, problem.max_open, built_in=True)
    ]
    legal_set = None
    if problem.settings.max_changes is not None:
        changes = _change_limit(problem, arrays, problem.settings.max_changes)
        legal_set = _nearest_to_today(problem, arrays, changes)
        constraints.append(changes)
    if added := problem.additions.design_constraints:
        constraints += added
        legal_set = _nearest_feasible_set(problem, arrays, constraints, legal_set)
    return tuple(constraints), legal_set


def _todays_sizes(problem: ProblemData) -> dict[str, str | None]:
    """Return today's places, each with its size or None."""
    return dict(place_and_size(problem.network, name) for name in problem.settings.current)


def _is_open_today(problem: ProblemData) -> Bools:
    """Return whether each facility's place is open today, in whatever size."""
    today = _todays_sizes(problem)
    return np.array([name in today for name in problem.network.options.names])


def _change_limit(problem: ProblemData, arrays: NetworkArrays, most: int) -> DesignConstraint:
    """Return the limit on the places that open, close or change size. Suppliers count if today's list has any.

    The count starts as if all of today's places closed. Each one that stays takes 1 off, and each new one adds 1.
    """
    network = problem.network
    today = _todays_sizes(problem)
    lists_suppliers = any(name in today for name in network.suppliers)
    counts_if_new = network.options.is_site | (lists_suppliers & ~arrays.place_needed)
    is_unchanged = np.array([name in today and today[name] in (None, size) for name, size in network.options.index])
    weight = np.where(_is_open_today(problem), -1 * is_unchanged, counts_if_new).astype(float)
    return DesignConstraint("Changes from today", weight, most=most, offset=len(today), built_in=True)


def _nearest_to_today(problem: ProblemData, arrays: NetworkArrays, changes: DesignConstraint) -> Ints:
    """Return the set with the fewest changes that has the forced places and an allowed number of sites."""
    options = problem.network.options
    by_preference = np.lexsort((-options.capacity, changes.weight, ~arrays.place_needed))
    by_preference = by_preference[arrays.may_open[by_preference]]
    first_of_each_place = np.unique(options.place[by_preference], return_index=True)[1]
    by_preference = by_preference[np.sort(first_of_each_place)]
    sites = by_preference[options.is_site[by_preference]]
    suppliers = by_preference[~options.is_site[by_preference]]
    wanted_sites = np.count_nonzero((arrays.place_needed | _is_open_today(problem))[sites])
    kept_sites = sites[: np.clip(wanted_sites, problem.min_open, problem.max_open)]
    kept_suppliers = suppliers[(arrays.place_needed | (changes.weight <= 0))[suppliers]]
    nearest = np.sort(np.append(kept_sites, kept_suppliers))
    if not changes.admits(changes.value(nearest)):
        cause = f"the other rules need at least {changes.value(nearest):.0f} changes to today's sites"
        raise InputError("--max-changes", cause, "Raise it, or relax the forced sites and their number.")
    return nearest


def _nearest_feasible_set(
    problem: ProblemData, arrays: NetworkArrays, constraints: Sequence[DesignConstraint], like: Ints | None
) -> Ints:
    """Return a set that meets all the constraints, and keeps what it can of the set `like`."""
    place = problem.network.options.place
    preference = np.where(np.isin(np.arange(len(place)), () if like is None else like), -1.0, 1.0)
    sites = feasible_set(preference, constraints, place, arrays.place_needed, arrays.may_open)
    if sites is None:
        names = some([constraint.label for constraint in constraints])
        cause = f"no set of sites meets the forced sites and these constraints together: {names}"
        raise InputError("--extension", cause, "Relax one of them.")
    return sites
