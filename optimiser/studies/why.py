"""Why a design is as it is: the best design without each open place, and with each closed one."""

from dataclasses import dataclass, replace

import numpy as np

from optimiser.params import Goal, Search
from optimiser.studies.today import like, only_layout
from scenarios.base.errors import InputError
from scenarios.base.presenting import Presentable
from scenarios.base.progress import check_cancelled, phase
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.design.settling import unsettled
from scenarios.design.today import place_and_size
from scenarios.model.scaling import with_capacity
from twin.recourse.assessing import assess_like
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import Evaluator
from twin.recourse.statistics import Estimate
from twin.runtime.executors import Executor, Serial, run_tasks

MORE_CAPACITY = 0.1
NEXT_BEST = 5


@dataclass(frozen=True)
class Alternative:
    """Another design. `extra` is what it costs more a period, or earns less; `opens` and `closes` include new sizes."""

    layout: Layout
    extra: Estimate
    opens: tuple[str, ...]
    closes: tuple[str, ...]


@dataclass(frozen=True)
class Reason:
    """Of one site or supplier.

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
        """The fixed cost below which it pays to have it open. Below 0, it does not even when free."""
        if self.otherwise is None:
            return None
        return self.fixed_cost + self.otherwise.extra.mean * (1 if self.is_open else -1)


@dataclass(frozen=True, eq=False)
class Explanation(Presentable):
    assessment: Assessment
    reasons: tuple[Reason, ...]

    @property
    def next_best(self) -> list[Alternative]:
        """The best distinct designs among the reasons'. Any other differs in some place, so the first is runner-up."""
        others = sorted((one.otherwise for one in self.reasons if one.otherwise), key=lambda one: one.extra.mean)
        distinct = {(one.opens, one.closes): one for one in reversed(others)}
        return sorted(distinct.values(), key=lambda one: one.extra.mean)[:NEXT_BEST]


def explain(
    assessment: Assessment,
    search: Search | None = None,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
    executor: Executor | None = None,
) -> Explanation:
    """One search for each site and supplier, with it forced the other way. All are assessed on the same samples."""
    problem, plan = unsettled(assessment.problem, assessment.plan)
    network = problem.network
    layout = plan.layout(problem)
    places = [*network.sites, *network.suppliers]
    opened = {*layout.open, *layout.suppliers}
    cases = [(place, place not in opened) for place in places]
    found = list(
        run_tasks("Each site the other way", executor or Serial(), _design, (problem, search, goal, evaluator), cases)
    )
    reasons = []
    known = dict[str, Estimate]()
    with phase("Comparing them", len(places)) as comparing:
        for at, (case, other) in enumerate(zip(cases, found, strict=True)):
            check_cancelled()
            place = case[0]
            alternative = None
            if other:
                if (key := repr(other)) not in known:
                    forced = _forced(problem, *case)
                    rival = assess_like(assessment, forced, Plan.of(forced, other), like(evaluator, forced))
                    known[key] = assessment.saving_over(rival)
                alternative = Alternative(other, known[key], _added(layout, other), _added(other, layout))
            holder = layout if place in opened else other
            column = network.options.index.get((place, holder.sizes.get(place, "") if holder else ""))
            fixed_cost = np.nan if column is None else float(network.options.fixed_cost[column])
            more = None
            if place in opened and _is_limited(problem, at, column):
                larger = replace(
                    problem, network=with_capacity(network, 1 + MORE_CAPACITY * (np.arange(len(places)) == at))
                )
                more = assess_like(assessment, larger, plan, like(evaluator, larger)).saving_over(assessment)
            reasons.append(Reason(place, place in opened, alternative, fixed_cost, more))
            comparing.advance()
    return Explanation(assessment, tuple(reasons))


def _is_limited(problem: Problem, place: int, column: int | None) -> bool:
    chain = problem.network.chain
    return bool(
        np.isfinite(problem.network.options.capacity[column]) or (chain and np.isfinite(chain.limit[:, place]).any())
    )


def _added(old: Layout, new: Layout) -> tuple[str, ...]:
    had, has = (
        [f"{name} ({one.sizes[name]})" if name in one.sizes else name for name in (*one.open, *one.suppliers)]
        for one in (old, new)
    )
    return tuple(name for name in has if name not in had)


def _forced(problem: Problem, place: str, is_open: bool) -> Problem:
    opened, closed = (
        [name for name in names if place_and_size(problem.network, name)[0] != place]
        for names in (problem.settings.force_open, problem.settings.force_closed)
    )
    (opened if is_open else closed).append(place)
    return problem.changed(force_open=opened, force_closed=closed)


def _design(
    shared: tuple[Problem, Search | None, Goal | None, Evaluator | None], case: tuple[str, bool]
) -> Layout | None:
    problem, search, goal, evaluator = shared
    try:
        return only_layout(_forced(problem, *case), search, goal, evaluator)
    except InputError:
        return None
