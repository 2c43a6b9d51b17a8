"""A bound by HiGHS, where service levels or demand depend on the layout.

A layout's cost is still convex in demand and capacity, so on bands of them it is no more than it truly is.
"""

from dataclasses import replace

from optimiser.bounds.samples import easier_sample
from optimiser.mip.trade_form import TradeForm
from scenarios.design.compiled import Compiled
from scenarios.design.compiled_trade import CompiledTrade
from scenarios.design.layout import Plan
from scenarios.uncertainty.demand import Finite
from twin.recourse.evaluator import RecourseEvaluator
from twin.runtime.stopping import Clock

MOST_NONZEROS, QUICK_NONZEROS = 4_000_000, 15_000  # of one period's model, and what HiGHS can bound in a second


def fits(data: Compiled) -> bool:
    return not isinstance(data, CompiledTrade) or TradeForm.count_nonzeros(data, 1) <= MOST_NONZEROS


def model_bound(data: Compiled, plan: Plan, cost: float, clock: Clock) -> float:
    """With random costs, a recourse could keep its near shipments for the cheap periods, so the levels are dropped."""
    assert isinstance(data, CompiledTrade)
    data = replace(data, service=None) if data.risks.cost_sd.any() else data
    hindsight = RecourseEvaluator(data)
    sample = easier_sample(data, hindsight.recourse, plan, cost)
    if TradeForm.count_nonzeros(data, len(sample)) > min(QUICK_NONZEROS * max(clock.limit, 10), MOST_NONZEROS):
        mean = Finite.of(data.demand.mean[None])
        candidates = data.may_open.nonzero()[0]
        sample = data.sampler.crossed(mean, candidates[:0])
        sample = replace(sample, weight=sample.weights(candidates) * data.risks.least_cost_factor(candidates))
    model = TradeForm(data, sample)
    model.start_from(plan, hindsight)
    return max(model.run(clock).bound or 0.0, 0.0)
