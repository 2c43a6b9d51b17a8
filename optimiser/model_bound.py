"""A lower bound by HiGHS, for problems that the Lagrangian trees do not support.

A layout's cost is still convex in demand and capacity, so by Jensen's inequality it is no higher on band means of them.
"""

from dataclasses import replace

import numpy as np

from optimiser.bounds.samples import easier_sample
from optimiser.mip.formulation import ExtensiveForm
from scenarios.design.compiled import Compiled
from scenarios.design.plan import Plan
from scenarios.uncertainty.demand import Finite
from twin.recourse.evaluator import RecourseEvaluator
from twin.runtime.stopping import Clock

MOST_NONZEROS = 4_000_000  # of the model
NONZEROS_PER_SECOND = 15_000  # that HiGHS can bound
LEAST_SECONDS = 10  # that the size of the model is chosen for


def fits_highs(data: Compiled) -> bool:
    """Return whether a model of one scenario is small enough."""
    return ExtensiveForm.count_nonzeros(data, 1) <= MOST_NONZEROS


def model_bound(data: Compiled, plan: Plan, cost: float, clock: Clock) -> float:
    """Return a bound on what the solvers minimise, given a good plan and its value of that."""
    if data.risks.cost_sd.any():  # a recourse could meet the constraints in the cheap scenarios, so they are dropped
        data = replace(data, flow_constraints=())
    recourse_evaluator = RecourseEvaluator(data)
    sample = easier_sample(recourse_evaluator.recourse, plan, cost)
    affordable = min(NONZEROS_PER_SECOND * max(clock.limit, LEAST_SECONDS), MOST_NONZEROS)
    if ExtensiveForm.count_nonzeros(data, len(sample)) > affordable:
        candidates = np.flatnonzero(data.may_open)
        sample = data.sampler.with_all_failure_states(Finite.of(data.demand.mean[None]), candidates[:0])
        sample = replace(sample, weight=sample.weights(candidates) * data.risks.least_cost_factor(candidates))
    model = ExtensiveForm(data, sample)
    model.start_from(plan, recourse_evaluator)
    return max(model.run(clock).bound or 0.0, 0.0)
