"""Once a layout is chosen, so are its prices and its demand. Results and the twin are of that settled problem."""

from dataclasses import replace

import numpy as np

from scenarios.design.compiled_trade import ELASTIC, CompiledTrade
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem, Settlement
from scenarios.uncertainty.demand import scaled_model


def settled(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """The problem at the plan's demand and prices, and the plan without its columns of price steps."""
    given, whole = unsettled(problem, plan)
    data = given.compiled
    if not (data.features & ELASTIC and isinstance(data, CompiledTrade) and len(plan.sites)):
        return problem, plan
    steps = data.steps_in(whole.sites)
    factor = data.open(whole.sites, whole.regular).factor
    if not ((old := problem.settlement) and np.array_equal(old.steps, steps) and np.array_equal(old.factor, factor)):
        problem = replace(given, demand=scaled_model(given.demand, factor), settlement=Settlement(given, steps, factor))
    if (real := int(np.count_nonzero(plan.sites < data.first_step))) < len(plan.sites):
        plan = replace(plan, sites=plan.sites[:real], regular=np.ascontiguousarray(plan.regular[:, :real]))
    return problem, plan


def unsettled(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """The other way."""
    if problem.settlement is None:
        return problem, plan
    given = problem.settlement.given
    if not len(plan.sites) or plan.sites[-1] >= len(given.network.options.place):
        return given, plan
    return given, plan.with_steps(given, problem.settlement.steps)
