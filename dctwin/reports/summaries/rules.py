"""The lines of method that say under which rules a problem was solved, and by what."""

from dctwin.reports.content.summary import Fact, Summary
from scenarios.design.features import Feature
from scenarios.design.problem import Problem
from scenarios.model.settings import SCALES
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, fastest_recourse
from twin.recourse.solver import recourse_solvers

RULES_KEY = "rules"
NAMED_IN_RULES = (Feature.FAILURES, Feature.RANDOM_COSTS, Feature.PROFIT, Feature.RESPONSE)
DECIDE_THE_SOLVER = (Feature.UPSTREAM_LIMITS, Feature.SHARED_LIMITS)


def rules_fact(problem: Problem) -> Fact:
    """State the policy, the model of demand, and each setting that departs from the paper's model."""
    settings = problem.settings
    rules = [settings.policy, f"R = {settings.max_regular}"]
    if problem.reassigns:
        rules.append(f"ρ = {settings.rho:g}")
    if problem.uses_gamma:
        rules.append(f"γ = {problem.gamma:g}")
    rules.append(f"{_describe_demand(problem)} demand")
    rules += [str(feature) for feature in NAMED_IN_RULES if feature in problem.given.compiled.features]
    rules += [f"service {level}" for level in settings.service]
    rules += [f"extension {name}" for name in settings.extension]
    for name, default in SCALES.items():
        factor = getattr(settings, name)
        if factor != default:
            rules.append(f"{name.replace('_', ' ')} {factor:g}")
    return Fact(RULES_KEY, "Rules", ", ".join(rules))


def _describe_demand(problem: Problem) -> str:
    settings = problem.settings
    if not problem.demand.sd.any():
        return "certain"
    return settings.demand if settings.kappa is None else f"{settings.demand} (κ = {settings.kappa:g})"


def add_solver(summary: Summary, problem: Problem, evaluator: Evaluator | None = None) -> None:
    """Name the solver of a supply chain's recourse, since there are several and they differ much in speed."""
    if not problem.network.is_chain:
        return
    if evaluator is None:
        recourse = fastest_recourse(problem.compiled)
    elif isinstance(evaluator, RecourseEvaluator):
        recourse = evaluator.recourse
    else:
        return
    solver = recourse.solver
    reasons = [str(feature) for feature in DECIDE_THE_SOLVER if feature in problem.compiled.features]
    reason = " and ".join(reasons) or "no limits upstream"
    summary.method.append(Fact("solver", "Solved by", f"{solver.title}; it has {reason}"))
    summary.data["solver"] = next(name for name, kind in recourse_solvers.entries.items() if kind is type(solver))
