"""This module makes the best of today's sites, and says what a proposal changes."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from optimiser.feasibility import Unmet
from optimiser.params import Goal, Search
from optimiser.solve import solve
from optimiser.studies.relaxations import lifted_constraints, relaxations
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, some
from scenarios.base.presenting import Presentable
from scenarios.base.progress import note, phase
from scenarios.design.features import Feature
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.design.today import place_and_size, places_in
from scenarios.model.network import Network
from twin.recourse.estimation.assessing import assess_like
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, is_plain_recourse
from twin.recourse.statistics import Estimate
from twin.studies.twin_evaluator import TwinEvaluator


def with_sites(problem: Problem, places: Iterable[str] | str) -> Problem:
    """Return the problem in which exactly these sites are open, and these suppliers if any are listed.

    No other setting on sites holds in it. Its extensions are as they were.
    """
    network = problem.network
    names = places_in(network, [places] if isinstance(places, str) else places, "the list of sites")
    if not names:
        raise InputError("the list of sites", "it is empty", "Name at least one site.")
    opened = {place_and_size(network, name)[0] for name in names}
    settings = problem.settings
    closed = [name for name in (*network.sites, *network.suppliers) if name not in opened]
    if opened.isdisjoint(network.suppliers):  # the suppliers keep their own rules
        names += tuple(name for name in settings.force_open if name in network.suppliers)
        closed = [name for name in closed if name in network.site_index or name in settings.force_closed]
    return problem.changed(force_open=names, force_closed=closed, min_open=0, max_open=None, max_changes=None)


def allowing(problem: Problem, layout: Layout) -> Problem:
    """Return the problem without its rules on sites, and with only those on suppliers that the layout keeps."""
    settings = problem.settings
    unused = {*problem.network.suppliers} - {*layout.suppliers}
    return problem.changed(
        force_open=[name for name in settings.force_open if name in layout.suppliers],
        force_closed=[name for name in settings.force_closed if name in unused],
        min_open=0,
        max_open=None,
        max_changes=None,
    )


def evaluator_like(evaluator: Evaluator | None, problem: Problem) -> Evaluator:
    """Return an evaluator of the same kind, for the same network under other rules."""
    if isinstance(evaluator, TwinEvaluator):
        return TwinEvaluator(problem, evaluator.world, evaluator.run, evaluator.executor)
    if evaluator is None or is_plain_recourse(evaluator):
        return RecourseEvaluator(problem.compiled, evaluator.recourse if evaluator else None)
    return evaluator


def best_layout(problem: Problem, search: Search | None, goal: Goal | None, evaluator: Evaluator | None) -> Layout:
    """Return the layout that `solve` chooses, and spend no time on estimating its cost."""
    search = (search or Search()).changed(samples=2, starts=1)
    return solve(problem, search, goal=goal, evaluator=evaluator_like(evaluator, problem)).layout


def layout_for(
    problem: Problem,
    places: Iterable[str] | str,
    search: Search | None = None,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
) -> Layout:
    """Give these sites their best regular sets, and any sizes, suppliers and prices that the list leaves open.

    The layout meets the service levels and the extensions' constraints where these sites can. `evaluate` tells.
    """
    forced = with_sites(problem, places)
    if forced.settings.policy == "strict":  # which the search does not take
        forced = forced.changed(policy="outsource")
    *constrained, unconstrained = relaxations(forced)
    for relaxed in constrained:
        with suppress(Unmet):
            return best_layout(relaxed, search, goal, evaluator)
    return best_layout(unconstrained, search, goal, evaluator)


def todays_places(problem: Problem, search: Search | None = None) -> tuple[str, ...]:
    """Return today's places, with the sizes and suppliers that suit them best where their list names none."""
    current = problem.settings.current
    return layout_for(problem, current, search).places if Feature.CHAIN in problem.compiled.features else current


def with_todays_sizes(problem: Problem, search: Search | None = None) -> Problem:
    """Give today's sites the sizes at which they are assessed, so that a limit on changes counts from those."""
    network = problem.network
    current = problem.settings.current

    def lacks_size(name: str) -> bool:
        _, size = place_and_size(network, name)
        return not size and network.options.names.count(name) > 1

    if not any(map(lacks_size, current)):
        return problem
    sized = [name for name in todays_places(problem, search) if name not in network.suppliers or name in current]
    note(f"Today's sites are taken in the sizes that suit them best: {some(sized)}.")
    return problem.changed(current=sized)


@dataclass(frozen=True, eq=False)
class Change(Presentable):
    """A change sets today's sites against a proposal, on the same scenarios.

    If today's sites cannot meet the service levels, or an extension's constraints, they are assessed without those.
    """

    today: Assessment
    proposal: Assessment

    @property
    def saving(self) -> Estimate:
        """Return what the proposal saves in cost a period, or gains in profit."""
        return self.proposal.saving_over(self.today)

    @property
    def misses_service(self) -> bool:
        """Return whether today's sites were assessed without the service levels."""
        return self.today.problem.settings.service != self.proposal.problem.settings.service

    @property
    def lifted(self) -> list[str]:
        """Return the labels of the extensions' constraints without which today's sites were assessed."""
        return lifted_constraints(self.proposal.problem, self.today.problem)

    @property
    def to_open(self) -> list[str]:
        old = _sizes_of_open_places(self.today)
        new = _sizes_of_open_places(self.proposal)
        return [name for name in new if name not in old]

    @property
    def to_close(self) -> list[str]:
        old = _sizes_of_open_places(self.today)
        new = _sizes_of_open_places(self.proposal)
        return [name for name in old if name not in new]

    @property
    def to_resize(self) -> dict[str, str]:
        """Return the new size of each site that stays open in another size."""
        old = _sizes_of_open_places(self.today)
        new = _sizes_of_open_places(self.proposal)
        return {name: size for name, size in new.items() if old.get(name, size) != size}

    @property
    def one_off_cost(self) -> float | None:
        """Return the cost of opening and closing sites, or None if neither is given."""
        network = self.proposal.problem.network
        settings = self.proposal.problem.settings
        opening = _total_over(network, self.to_open, network.opening_cost, settings.opening_cost)
        closing = _total_over(network, self.to_close, network.closing_cost, settings.closing_cost)
        if opening is None and closing is None:
            return None
        return (opening or 0.0) + (closing or 0.0)

    @property
    def payback(self) -> float | None:
        """Return the periods until the saving repays the one-off cost, undiscounted; infinite if it never does."""
        cost = self.one_off_cost
        if cost is None:
            return None
        if self.saving.mean > 0:
            return cost / self.saving.mean
        return np.inf if cost else 0.0


def _sizes_of_open_places(assessment: Assessment) -> dict[str, str]:
    """Return the size of each open site and supplier, which is empty for one that has no sizes."""
    layout = assessment.plan.layout(assessment.problem)
    return {name: layout.sizes.get(name, "") for name in (*layout.open, *layout.suppliers)}


def _total_over(network: Network, places: list[str], column: Floats | None, setting: float | None) -> float | None:
    """Add up a cost over the sites among the places. The setting fills the column's gaps; without either it is None."""
    if column is None and setting is None:
        return None
    costs = np.full(len(network.sites), np.nan) if column is None else column
    sites = [network.site_index[name] for name in places if name in network.site_index]
    return float(np.nan_to_num(costs[sites], nan=setting or 0).sum())


def against_today(
    proposal: Assessment,
    search: Search | None = None,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
    designed_on: Problem | None = None,
) -> Change:
    """Set a proposal against the problem's `current` sites at their best.

    With a holdout, `designed_on` is the earlier part, on which today's regular sets are then chosen.
    """
    problem = proposal.problem.given
    current = problem.settings.current
    if not current:
        raise InputError("options", "today's sites are not known", "Give them as `current`.")
    with phase("Today's sites"):
        layout = layout_for(designed_on or problem, current, search, goal=goal, evaluator=evaluator)
        for relaxed in relaxations(with_sites(problem, current)):
            today = assess_like(proposal, relaxed, Plan.of(relaxed, layout), evaluator_like(evaluator, relaxed))
            if all(result.met for result in today.flow_results):
                break
    return Change(today, proposal)
