"""Choosing among the starts' best designs, on samples that none of them has seen."""

import math

from optimiser.search.judge import Brief, Judge
from optimiser.search.pacing import Pace
from optimiser.search.rungs import FEW_CUSTOMERS, VOLATILE
from optimiser.search.service import regular_search
from optimiser.search.starts import Found
from scenarios.base.progress import phase
from scenarios.design.layout import Plan
from scenarios.uncertainty.demand import Finite, as_finite
from scenarios.uncertainty.sampling import SampleSize
from twin.runtime.stopping import Clock

RANKING = SampleSize(600_000, 48, 60_000)
FIRST_ROUND = 8  # times shorter than the second
SETTLING = SampleSize(2_500_000, 200, 20_000)
SETTLING_TRIALS = 40
BEATEN = 4.0  # standard errors behind the best


def rank(brief: Brief, found: list[Found], pace: Pace, clock: Clock) -> list[tuple[Plan, Found]]:
    """The starts' elite plans, best first on fresh samples. Those that a first round leaves in doubt get a longer one.

    Each start's leaders are judged first, as far as time allows.
    """
    by_rank = sorted(
        ((place, plan, start) for start in found for place, plan in enumerate(start.elite)), key=lambda entry: entry[0]
    )
    starts = {plan: start for _, plan, start in by_rank}
    racing = list(starts)
    beaten = list[Plan]()
    periods = RANKING.periods(brief.parts.data.customer_count)
    rounds = (periods // FIRST_ROUND, periods) if brief.goal.plain and brief.evaluator.slowdown == 1 else (periods,)
    for number, size in enumerate(rounds):
        confirmed = number and len(found) == 1 and racing[:1] == found[0].elite[:1]  # by two independent samples
        if len(racing) < 2 or (confirmed and brief.parts.data.customer_count > FEW_CUSTOMERS):
            break
        judge = Judge(brief, size, f"re-ranking {number}")
        scores = {}
        with phase("Re-ranking the best designs", len(racing)) as ranking:
            for plan in racing:
                if clock.remaining > pace.seconds(judge.size) or (
                    not number and plan is starts[plan].elite[0] and len(found) > 1
                ):
                    scores[plan] = judge.weigh(plan)
                    ranking.advance()
        racing.sort(key=lambda plan: scores[plan].value if plan in scores else math.inf)
        best = scores.get(racing[0])
        close = [
            plan
            for plan in scores
            if best and scores[plan].value - best.value <= BEATEN * scores[plan].error_against(best)
        ]
        racing, beaten = (
            [plan for plan in racing if plan in close],
            [*(plan for plan in racing if plan not in close), *beaten],
        )
    return [(plan, starts[plan]) for plan in (*racing, *beaten)]


def settle(brief: Brief, plan: Plan, clock: Clock) -> Plan:
    """Where demand is volatile, the winner's regular sets once more, on a sample much longer than the search's."""
    data = brief.parts.data
    if not (brief.goal.plain and brief.evaluator.exact_recourse) or data.max_regular >= data.counted[plan.sites].sum():
        return plan
    if brief.parts.hindsight.slowdown > 1:
        return plan
    probe = brief.sample(RANKING.least, "volatility")
    if as_finite(data.demand) or Finite.of(probe.demand, probe.weight).volatility < VOLATILE or clock.expired:
        return plan
    with phase("Settling the regular sites"):
        sample = brief.sample(SETTLING.periods(data.customer_count), "settling")
        search = regular_search(brief.parts, brief.goal, plan.sites, sample, clock)
        return Plan(plan.sites, search.descend(search.state(plan.regular), SETTLING_TRIALS).regular)
