"""Choosing among the starts' best designs, on samples that none of them has seen."""

import math

from optimiser.search.control.pacing import Pace
from optimiser.search.control.scorer import Scorer
from optimiser.search.control.spec import Score, SearchSpec
from optimiser.search.screening import FEW_ROWS, VOLATILE
from optimiser.search.starts import StartResult
from scenarios.base.progress import phase
from scenarios.design.plan import Plan
from scenarios.uncertainty.demand import Finite, as_finite
from scenarios.uncertainty.sampling import SampleSize
from twin.runtime.stopping import Clock

RANKING = SampleSize(600_000, 48, 60_000)
FIRST_ROUND_SHORTER = 8  # times shorter than the second
BEATEN = 4.0  # standard errors behind the best
LAST_REFINEMENT = SampleSize(2_500_000, 200, 20_000)
LAST_TRIALS = 40


def rank(spec: SearchSpec, results: list[StartResult], pace: Pace, clock: Clock) -> list[tuple[Plan, StartResult]]:
    """Return the starts' elite plans, best first on fresh samples, each with its start.

    This is a race: the plans that a short round leaves in doubt get a longer one. Each start's leaders are scored
    first, as far as time allows.
    """
    entries = [(place, plan, result) for result in results for place, plan in enumerate(result.elite)]
    start_of = {plan: result for _, plan, result in sorted(entries, key=lambda entry: entry[0])}
    racing = list(start_of)
    beaten: list[Plan] = []
    size = RANKING.scenarios(spec.data.row_count)
    has_two_rounds = spec.goal.plain and spec.evaluator.slowdown == 1
    for number, scenarios in enumerate((size // FIRST_ROUND_SHORTER, size) if has_two_rounds else (size,)):
        # A single start's leader that also wins the first round has won on two independent samples.
        is_confirmed = number > 0 and len(results) == 1 and racing[:1] == results[0].elite[:1]
        if len(racing) < 2 or (is_confirmed and spec.data.row_count > FEW_ROWS):
            break
        scorer = Scorer(spec, scenarios, f"re-ranking {number}")
        scores: dict[Plan, Score] = {}
        with phase("Re-ranking the best designs", len(racing)) as ranking:
            for plan in racing:
                must_be_scored = number == 0 and len(results) > 1 and plan is start_of[plan].elite[0]
                if must_be_scored or clock.remaining > pace.seconds(scorer.size):
                    scores[plan] = scorer.score(plan)
                    ranking.advance()
        racing.sort(key=lambda plan: scores[plan].value if plan in scores else math.inf)
        in_doubt = {plan for plan, score in scores.items() if _is_close(score, scores[racing[0]])}
        beaten = [plan for plan in racing if plan not in in_doubt] + beaten
        racing = [plan for plan in racing if plan in in_doubt]
    return [(plan, start_of[plan]) for plan in racing + beaten]


def _is_close(score: Score, best: Score) -> bool:
    return score.value - best.value <= BEATEN * score.error_against(best)


def refine_winner(spec: SearchSpec, plan: Plan, clock: Clock) -> Plan:
    """Improve the winner's regular sites on a sample much longer than the search's, if demand is volatile."""
    data = spec.data
    is_quick_and_plain = spec.goal.plain and spec.evaluator.exact_recourse and spec.recourse_evaluator.slowdown == 1
    if not is_quick_and_plain or data.max_regular >= data.is_site[plan.sites].sum():
        return plan
    probe = spec.sample(RANKING.least, "volatility")
    if as_finite(data.demand) or Finite.of(probe.demand, probe.weight).volatility < VOLATILE or clock.expired:
        return plan
    with phase("Refining the regular sites"):
        search = spec.regular_search(plan, spec.sample(LAST_REFINEMENT.scenarios(data.row_count), "settling"), clock)
        return search.descend(search.state(plan.regular), LAST_TRIALS).plan
