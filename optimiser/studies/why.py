"""This module says why a design is as it is, from the best design without each open place and with each closed one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optimiser.params import Goal, Search
from optimiser.studies.today import best_layout, evaluator_like
from scenarios.base.errors import InputError
from scenarios.base.presenting import Presentable
from scenarios.base.progress import check_cancelled, phase
from scenarios.design.compiled import Compiled
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.design.today import place_and_size
from scenarios.model.network import Network
from scenarios.model.scaling import with_capacity
from twin.recourse.estimation.assessing import assess_like
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import Evaluator
from twin.recourse.statistics import Estimate
from twin.runtime.executors import Executor, Serial, run_tasks

MORE_CAPACITY = 0.1  # the share by which a place is enlarged, to see what that saves
NEXT_BEST = 5  # designs that are listed as runners-up


@dataclass(frozen=True)
class Alternative:
    """An alternative is another design than the one that is explained.

    Attributes:
        extra: what it costs more a period, or earns less.
        opens, closes: the places that it adds and drops, each with any size. A resized site is among both.
    """

    layout: Layout
    extra: Estimate
    opens: tuple[str, ...]
    closes: tuple[str, ...]


@dataclass(frozen=True)
class Reason:
    """A reason says why one site or supplier is open, or closed.

    Attributes:
        otherwise: the best design in which it is not as it is now; None if the rules allow none.
        fixed_cost: its own, in the size that it has where it is open.
        more_capacity: if it is open and limited, what a tenth more would save with the same layout.
    """

    place: str
    is_open: bool
    otherwise: Alternative | None
    fixed_cost: float
    more_capacity: Estimate | None = None

    @property
    def break_even(self) -> float | None:
        """Return the fixed cost below which it pays to have it open. If that is negative, it does not pay when free."""
        if self.otherwise is None:
            return None
        extra = self.otherwise.extra.mean
        return self.fixed_cost + extra if self.is_open else self.fixed_cost - extra


@dataclass(frozen=True, eq=False)
class Explanation(Presentable):
    """An explanation holds an assessed design, and a reason for each site and supplier."""

    assessment: Assessment
    reasons: tuple[Reason, ...]

    @property
    def next_best(self) -> list[Alternative]:
        """Return the best distinct alternatives. Any other design differs in some place, so the first is runner-up."""
        alternatives = [reason.otherwise for reason in self.reasons if reason.otherwise]
        distinct: dict[tuple[object, object], Alternative] = {}
        for alternative in sorted(alternatives, key=lambda other: other.extra.mean):
            distinct.setdefault((alternative.opens, alternative.closes), alternative)
        return list(distinct.values())[:NEXT_BEST]


class _Forcing(NamedTuple):
    """This is one task: a place, and the state into which it is forced."""

    place: str
    is_open: bool

    def applied_to(self, problem: Problem) -> Problem:
        """Return the problem with the place forced this way, whatever was said of it before."""

        def others(names: tuple[str, ...]) -> list[str]:
            return [name for name in names if place_and_size(problem.network, name)[0] != self.place]

        opened = others(problem.settings.force_open)
        closed = others(problem.settings.force_closed)
        if self.is_open:
            opened.append(self.place)
        else:
            closed.append(self.place)
        return problem.changed(force_open=opened, force_closed=closed)


@dataclass(frozen=True)
class _Study:
    """This is what all the tasks share."""

    problem: Problem
    search: Search | None
    goal: Goal | None
    evaluator: Evaluator | None


def explain(
    assessment: Assessment,
    search: Search | None = None,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
    executor: Executor | None = None,
) -> Explanation:
    """Search once for each site and supplier, with it forced the other way, and assess all on the same scenarios."""
    problem = assessment.problem.given
    plan = assessment.plan
    network = problem.network
    layout = plan.layout(problem)
    opened = {*layout.open, *layout.suppliers}
    forcings = [_Forcing(place, place not in opened) for place in (*network.sites, *network.suppliers)]
    study = _Study(problem, search, goal, evaluator)
    rivals = list(run_tasks("Each site the other way", executor or Serial(), _design, study, forcings))
    extra_costs: dict[str, Estimate] = {}  # by the text of a layout, since several forcings may lead to the same one

    def assessed_alike(changed: Problem, its_plan: Plan) -> Assessment:
        return assess_like(assessment, changed, its_plan, evaluator_like(evaluator, changed))

    def alternative(forcing: _Forcing, rival: Layout) -> Alternative:
        key = repr(rival)
        if key not in extra_costs:
            forced = forcing.applied_to(problem)
            extra_costs[key] = assessment.saving_over(assessed_alike(forced, Plan.of(forced, rival)))
        return Alternative(rival, extra_costs[key], opens=_added(layout, rival), closes=_added(rival, layout))

    reasons = []
    with phase("Comparing them", len(forcings)) as comparing:
        for index, (forcing, rival) in enumerate(zip(forcings, rivals, strict=True)):
            check_cancelled()
            is_open = not forcing.is_open
            otherwise = alternative(forcing, rival) if rival else None
            facility = _facility(network, forcing.place, layout if is_open else rival)
            fixed_cost = np.nan if facility is None else float(network.options.fixed_cost[facility])
            more_capacity = None
            if is_open and facility is not None and _is_limited(problem.compiled, facility):
                more_capacity = assessed_alike(_enlarged(problem, index), plan).saving_over(assessment)
            reasons.append(Reason(forcing.place, is_open, otherwise, fixed_cost, more_capacity))
            comparing.advance()
    return Explanation(assessment, tuple(reasons))


def _design(study: _Study, forcing: _Forcing) -> Layout | None:
    """Return the best layout under the forcing, or None if the rules allow none."""
    try:
        return best_layout(forcing.applied_to(study.problem), study.search, study.goal, study.evaluator)
    except InputError:
        return None


def _facility(network: Network, place: str, layout: Layout | None) -> int | None:
    """Return the index of the place in the size that the layout gives it; None if it has sizes but no layout."""
    size = layout.sizes.get(place, "") if layout else ""
    return network.options.index.get((place, size))


def _is_limited(data: Compiled, facility: int) -> bool:
    """Return whether a facility has a capacity, in all or for some product."""
    has_product_limit = np.isfinite(data.upstream.product_limit[:, facility]).any()
    return bool(has_product_limit or np.isfinite(data.capacity[facility]))


def _enlarged(problem: Problem, place: int) -> Problem:
    network = problem.network
    factors = np.ones(len(network.sites) + len(network.suppliers))
    factors[place] += MORE_CAPACITY
    return replace(problem, network=with_capacity(network, factors))


def _added(old: Layout, new: Layout) -> tuple[str, ...]:
    """Return the places that only the new layout has, or has in that size, written as "Paris (large)"."""
    before = _place_labels(old)
    return tuple(label for label in _place_labels(new) if label not in before)


def _place_labels(layout: Layout) -> list[str]:
    places = (*layout.open, *layout.suppliers)
    return [f"{name} ({layout.sizes[name]})" if name in layout.sizes else name for name in places]
