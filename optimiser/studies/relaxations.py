"""This module lifts constraints that given sites cannot meet, so that they can still be assessed. Costs always stay."""

from collections.abc import Iterator
from dataclasses import dataclass

from scenarios.base.errors import InputError
from scenarios.design.constraints import DesignConstraint, FlowConstraint
from scenarios.design.cost_terms import CostTerm
from scenarios.design.extensions import Additions, Extension, ModelView
from scenarios.design.problem import Problem


@dataclass(frozen=True)
class _PartialExtension:
    """This extension yields the cost terms and service levels of another, and only some of its other constraints."""

    name: str
    whole: Extension
    keeps_design_constraints: bool
    keeps_flow_constraints: bool

    def __call__(self, view: ModelView) -> Iterator[CostTerm | DesignConstraint | FlowConstraint]:
        parts = Additions.of({self.name: self.whole}, view)
        yield from parts.cost_terms
        yield from parts.service_levels
        if self.keeps_design_constraints:
            yield from parts.design_constraints
        if self.keeps_flow_constraints:
            yield from parts.flow_constraints


def _with_added(problem: Problem, *, design_constraints: bool = True, flow_constraints: bool = True) -> Problem:
    """Return the problem with only some kinds of its extensions' constraints. `Problem.changed` keeps it so."""
    partial = {
        name: _PartialExtension(name, whole, design_constraints, flow_constraints)
        for name, whole in problem.additions.functions.items()
    }
    return Problem.under(problem.settings, problem.network, problem.given.demand, partial)


def design_conflict(problem: Problem) -> InputError | None:
    """Return why no set of sites meets the extensions' design constraints with the other rules, if none does."""
    if problem.additions.design_constraints:
        try:
            _ = problem.compiled  # compiling looks for such a set
        except InputError as error:
            return error
    return None


def relaxations(problem: Problem) -> Iterator[Problem]:
    """Yield the problem with fewer and fewer flow constraints, from all of them to none.

    The service levels and the extensions' constraints are lifted apart before they are lifted together. The
    extensions' design constraints are lifted from the start if the problem's forced sites cannot meet them.
    """
    if design_conflict(problem):
        problem = _with_added(problem, design_constraints=False)
    yield problem
    if problem.settings.service:
        yield problem.changed(service=())
    if problem.additions.flow_constraints:
        problem = _with_added(problem, flow_constraints=False)
        yield problem
        if problem.settings.service:
            yield problem.changed(service=())


def lifted_constraints(whole: Problem, relaxed: Problem) -> list[str]:
    """Return the labels of the extensions' constraints that a relaxation lacks."""
    lifted: list[DesignConstraint | FlowConstraint] = []
    if not relaxed.additions.design_constraints:
        lifted += whole.additions.design_constraints
    if not relaxed.additions.flow_constraints:
        lifted += whole.additions.flow_constraints
    return [constraint.label for constraint in lifted]
