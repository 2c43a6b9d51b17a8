"""Once a plan is chosen, so are its prices and its demand. Results and the twin work with the problem at those."""

from dataclasses import replace

import numpy as np

from scenarios.design.plan import Plan
from scenarios.design.problem import Fixing, Problem
from scenarios.uncertainty.demand import scaled_model


def fix_prices_and_demand(problem: Problem, plan: Plan) -> Problem:
    """Return the problem at the plan's prices and demand. `Problem.given` leads back."""
    given = problem.given
    pricing = given.compiled.pricing
    if not (pricing.is_elastic and len(plan.sites)):
        return problem
    sales = pricing.sales(plan.sites, plan.regular, plan.price_steps)
    steps = np.ones(len(given.compiled.volume)) if sales.price_steps is None else sales.price_steps
    before = problem.fixing
    if before and np.array_equal(before.steps, steps) and np.array_equal(before.factor, sales.demand_factor):
        return problem
    demand = scaled_model(given.demand, sales.demand_factor)
    return replace(given, demand=demand, settlement=Fixing(given, steps, sales.demand_factor))
