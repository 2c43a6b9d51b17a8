"""Putting a network's arrays, its pricing, its cost terms and its constraints together."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.compiled import Compiled
from scenarios.design.compiler.arrays import NetworkArrays
from scenarios.design.compiler.design_limits import design_constraints
from scenarios.design.compiler.selling import compile_pricing
from scenarios.design.cost_terms import built_in_terms
from scenarios.design.distance_bands import DistanceBands
from scenarios.design.objective import Objective
from scenarios.design.problem_data import ProblemData
from scenarios.uncertainty.demand import scaled_model


def compile_problem(
    problem: ProblemData, objective: Objective, distance_bands: DistanceBands | None, fixed_steps: Floats | None
) -> Compiled:
    """Return the problem as arrays. With `fixed_steps`, a plan has already decided its prices and demand."""
    settings = problem.settings
    options = problem.network.options
    arrays = NetworkArrays.of(problem)
    cost_terms = (*built_in_terms(options.fixed_cost, problem.network.is_chain), *problem.additions.cost_terms)
    per_unit = [term.per_unit for term in cost_terms if term.per_unit is not None]
    per_facility = [term.per_facility for term in cost_terms if term.per_facility is not None]
    flat_cost = sum(per_unit) / arrays.row_volume[:, None] if per_unit else None
    on_designs, feasible_set = design_constraints(problem, arrays)
    return Compiled(
        lane_cost=arrays.lane_cost if flat_cost is None else arrays.lane_cost + flat_cost,
        production_cost=arrays.production_cost,
        flat_cost=flat_cost,
        capacity=options.capacity,
        fixed_cost=np.sum(per_facility, axis=0),
        demand=scaled_model(problem.demand, arrays.row_volume),
        risks=arrays.risks,
        rho=settings.rho,
        reassigns=settings.policy == "reassign",
        strict=settings.policy == "strict",
        max_regular=settings.max_regular,
        volume=arrays.volume,
        place=options.place,
        is_site=options.is_site,
        place_needed=arrays.place_needed,
        must_open=arrays.must_open,
        may_open=arrays.may_open,
        upstream=arrays.upstream,
        objective=objective,
        pricing=compile_pricing(problem, arrays, fixed_steps),
        cost_terms=cost_terms,
        design_constraints=on_designs,
        feasible_set=feasible_set,
        flow_constraints=(*problem.additions.service_levels, *problem.additions.flow_constraints),
        distance_bands=distance_bands,
    )
