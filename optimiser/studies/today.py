"""Today's network, and what a proposal changes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optimiser.params import Goal, Search
from optimiser.promises import Unmet
from optimiser.solve import solve
from scenarios.base.errors import InputError, some
from scenarios.base.presenting import Presentable
from scenarios.base.progress import note, phase
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.design.today import place_and_size, places_in
from twin.recourse.assessing import assess_like
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, is_plain_recourse
from twin.recourse.statistics import Estimate
from twin.studies.twin_evaluator import TwinEvaluator

PATIENCE = 10  # iterations, where little is left to choose


def with_sites(problem: Problem, places: Iterable[str] | str) -> Problem:
    """Exactly these sites are open, and these suppliers if any are listed. No other rule on sites holds."""
    network = problem.network
    names = places_in(network, [places] if isinstance(places, str) else places, "the list of sites")
    if not names:
        raise InputError("the list of sites", "it is empty", "Name at least one site.")
    opened = {place_and_size(network, name)[0] for name in names}
    settings = problem.settings
    closed = [name for name in (*network.sites, *network.suppliers) if name not in opened]
    if opened.isdisjoint(network.suppliers):
        names += tuple(name for name in settings.force_open if name in network.suppliers)
        closed = [name for name in closed if name in network.site_index or name in settings.force_closed]
    return problem.changed(force_open=names, force_closed=closed, min_open=0, max_open=None, max_changes=None)


def allowing(problem: Problem, layout: Layout) -> Problem:
    """Without rules on sites, and with only those on suppliers that the layout keeps."""
    settings = problem.settings
    unused = {*problem.network.suppliers} - {*layout.suppliers}
    return problem.changed(
        force_open=[name for name in settings.force_open if name in layout.suppliers],
        force_closed=[name for name in settings.force_closed if name in unused],
        min_open=0,
        max_open=None,
        max_changes=None,
    )


def like(evaluator: Evaluator | None, problem: Problem) -> Evaluator:
    """The same kind, for the problem under other rules."""
    if isinstance(evaluator, TwinEvaluator):
        return TwinEvaluator(problem, evaluator.world, evaluator.run, evaluator.executor)
    if evaluator is None or is_plain_recourse(evaluator):
        return RecourseEvaluator(problem.compiled, evaluator.recourse if evaluator else None)
    return evaluator


def only_layout(problem: Problem, search: Search | None, goal: Goal | None, evaluator: Evaluator | None) -> Layout:
    """What `solve` chooses, without its estimate."""
    search = (search or Search()).changed(samples=2, starts=1)
    return solve(problem, search, goal=goal, evaluator=like(evaluator, problem)).layout


def layout_for(
    problem: Problem,
    places: Iterable[str] | str,
    search: Search | None = None,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
) -> Layout:
    """These sites with their best regular sets, and any sizes, suppliers and prices that the list leaves open."""
    forced = with_sites(problem, places)
    forced = forced.changed(policy="outsource") if forced.settings.policy == "strict" else forced
    try:
        return only_layout(forced, search, goal, evaluator)
    except Unmet:
        return only_layout(forced.changed(service=()), search, goal, evaluator)


def todays_places(problem: Problem, search: Search | None = None) -> tuple[str, ...]:
    """With the sizes and suppliers that suit today's sites best, where their list names none."""
    current = problem.settings.current
    return layout_for(problem, current, search).places if problem.network.is_chain else current


def with_todays_sizes(problem: Problem, search: Search | None = None) -> Problem:
    """So that a limit on changes counts from the sizes at which today is priced."""
    network = problem.network
    current = problem.settings.current
    if all(place_and_size(network, name)[1] or network.options.names.count(name) == 1 for name in current):
        return problem
    sized = [name for name in todays_places(problem, search) if name not in network.suppliers or name in current]
    note(f"Today's sites are taken in the sizes that suit them best: {some(sized)}.")
    return problem.changed(current=sized)


@dataclass(frozen=True, eq=False)
class Change(Presentable):
    """Two assessments on the same samples. If today's sites cannot meet the service levels, they are free of them."""

    today: Assessment
    proposal: Assessment

    @property
    def saving(self) -> Estimate:
        """In cost a period, or as further profit."""
        return self.proposal.saving_over(self.today)

    @property
    def misses_service(self) -> bool:
        return self.today.problem.settings.service != self.proposal.problem.settings.service

    @property
    def _places(self) -> list[dict[str, str]]:
        layouts = (one.plan.layout(one.problem) for one in (self.today, self.proposal))
        return [{name: one.sizes.get(name, "") for name in (*one.open, *one.suppliers)} for one in layouts]

    @property
    def to_open(self) -> list[str]:
        old, new = self._places
        return [name for name in new if name not in old]

    @property
    def to_close(self) -> list[str]:
        old, new = self._places
        return [name for name in old if name not in new]

    @property
    def to_resize(self) -> dict[str, str]:
        old, new = self._places
        return {name: size for name, size in new.items() if old.get(name, size) != size}

    @property
    def one_off_cost(self) -> float | None:
        """Of opening and closing sites; None if neither is given."""
        network = self.proposal.problem.network
        settings = self.proposal.problem.settings
        found = None
        for name, changed in (("opening_cost", self.to_open), ("closing_cost", self.to_close)):
            own = getattr(network, name)
            usual = getattr(settings, name)
            if own is not None or usual is not None:
                costs = np.full(len(network.sites), np.nan) if own is None else own
                at = [network.site_index[site] for site in changed if site in network.site_index]
                found = (found or 0.0) + float(np.nan_to_num(costs[at], nan=usual or 0).sum())
        return found

    @property
    def payback(self) -> float | None:
        """In periods, without discounting; infinite if nothing is saved."""
        if (cost := self.one_off_cost) is None:
            return None
        return cost / self.saving.mean if self.saving.mean > 0 else np.inf if cost else 0.0


def against_today(
    proposal: Assessment,
    search: Search | None = None,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
    designed_on: Problem | None = None,
) -> Change:
    """Today's sites are the problem's `current` ones. `designed_on` is the earlier part of a holdout."""
    problem = proposal.problem.given
    if not (current := problem.settings.current):
        raise InputError("options", "today's sites are not known", "Give them as `current`.")
    with phase("Today's sites"):
        layout = layout_for(designed_on or problem, current, search, goal=goal, evaluator=evaluator)
        forced = with_sites(problem, current)
        today = assess_like(proposal, forced, Plan.of(forced, layout), like(evaluator, forced))
        if not all(level.met for level in today.levels):
            forced = forced.changed(service=())
            today = assess_like(proposal, forced, Plan.of(forced, layout), like(evaluator, forced))
    return Change(today, proposal)
