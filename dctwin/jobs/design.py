"""These jobs design or assess a layout."""

import math
from contextlib import suppress
from dataclasses import replace

from dctwin.jobs import unused_options
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import evaluator_of, layout_named, load_problem, load_stored, twin_options
from dctwin.jobs.outputs import LayoutFile, check_outputs, write_design
from dctwin.jobs.requests import EvaluateRequest, ExactRequest, OptimiseRequest
from dctwin.jobs.site_lists import TODAY, is_layout_file
from dctwin.jobs.unused_options import note_unused
from dctwin.jobs.work import checkpoint_of, executor_of, identity
from dctwin.reports.content.summary import Summary
from dctwin.reports.summaries.design import summarise_assessment
from dctwin.reports.summaries.optimisation import add_holdout, summarise_exact, summarise_result
from dctwin.reports.summaries.rules import add_solver
from dctwin.reports.summaries.today import add_change
from dctwin.reports.summaries.why import add_explanation
from optimiser.certificate import certify, check_certifiable
from optimiser.exact import ExactResult, solve_exact
from optimiser.params import Goal, Search
from optimiser.solve import GRACE, Result, solve
from optimiser.studies import risk
from optimiser.studies.today import Change, against_today
from optimiser.studies.why import explain
from scenarios.base.errors import Cancelled, InputError, some
from scenarios.base.progress import current_watch, phase
from scenarios.design.holdout import Holdout, hold_out
from scenarios.design.problem import Problem
from twin.recourse.estimation import assessing
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.estimation.calibrated import CalibratedEvaluator
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, is_plain_recourse
from twin.runtime.jit import announcing_compilation
from twin.runtime.processes import all_cores
from twin.runtime.stopping import Clock, keeping_best


def _held_out_evaluator(split: Holdout, evaluator: Evaluator) -> Evaluator:
    """Return an evaluator for the held-out periods that keeps the multipliers found on the earlier ones."""
    if not is_plain_recourse(evaluator):
        return evaluator
    return CalibratedEvaluator(split.later, evaluator.recourse).calibrated_on(split.earlier)


def _compare_with_today(
    summary: Summary,
    proposal: Assessment,
    search: Search,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
    designed_on: Problem | None = None,
) -> Change | None:
    """Add the change from today's sites to the summary and return it, unless they are unknown or the job is stopped."""
    if not proposal.problem.settings.current or current_watch().stop.is_set():
        return None
    change = against_today(proposal, search, goal=goal, evaluator=evaluator, designed_on=designed_on)
    add_change(summary, change)
    if change.lifted:
        summary.notes.append(_lifted_note(change.lifted, proposal.problem.objective.name))
    return change


def _lifted_note(labels: list[str], objective: str) -> str:
    quoted = some([f"“{label}”" for label in labels])
    if len(labels) == 1:
        return f"Today's sites cannot meet {quoted}, so their {objective} is without it."
    return f"Today's sites cannot meet all of {quoted}, so their {objective} is without these."


def _check_optimise(request: OptimiseRequest, problem: Problem, evaluator: Evaluator) -> None:
    """Refuse, before the search begins, what could not be done after it."""
    if request.certify:
        if not evaluator.exact_recourse:
            raise InputError("--certify", "the bound is on the recourse model, not the twin", "Use --evaluator flow.")
        check_certifiable(problem.compiled)
    if request.why and request.holdout:
        raise InputError("--why", "it explains a design on the periods that it was made for", "Drop --holdout.")
    unused_options.check_optimise(request, problem, evaluator)
    check_outputs(request.outputs, problem, request.out, inputs=[request.world.events])


def _tested_on_held_out(request: OptimiseRequest, result: Result, split: Holdout) -> Result:
    """Return the result with its layout and its baseline assessed on the held-out periods."""
    search = request.search
    evaluator = _held_out_evaluator(split, evaluator_of(request, split.later, search.tune_safety_stock))
    plans = [result.assessment.plan, result.baseline.plan]
    clock = Clock(search.time_limit or math.inf, GRACE)
    best, baseline = assessing.assess(split.later, plans, evaluator, search.samples, search.seed, clock)
    return replace(result, assessment=best, baseline=baseline)


@job
@announcing_compilation()
def optimise(request: OptimiseRequest) -> Answer[Result]:
    """Search for a layout and save it, and then add the bound, frontier and explanations that were asked for."""
    search = request.search
    goal = request.goal
    problem = load_problem(request)
    split = hold_out(problem, request.holdout) if request.holdout else None
    if split:
        problem = split.earlier
    evaluator = evaluator_of(request, problem, search.tune_safety_stock)
    _check_optimise(request, problem, evaluator)

    evaluator_name = request.evaluator or "flow"
    executor = executor_of(request.work) or all_cores()
    for_twin = twin_options(request.world, request.run)
    run_identity = identity(request, problem, "optimise", search, goal, evaluator_name, for_twin)
    if split:
        run_identity.append(request.holdout)
    file = LayoutFile(request.out, problem, seed=search.seed, goal=goal.model_dump(), evaluator=evaluator_name)
    checkpoint = checkpoint_of(request.work, run_identity)
    result = solve(
        problem, search, goal=goal, evaluator=evaluator, executor=executor, checkpoint=checkpoint, keep=file.save
    )

    with keeping_best():
        in_sample = result.assessment
        file.save(result.layout, in_sample)
        unused_options.check_samples(search.supplied, in_sample)
        stop = current_watch().stop
        certificate = None
        if request.certify and not stop.is_set():
            certificate = certify(in_sample, request.certify_time, search.seed)
        frontier = []
        if request.frontier and not stop.is_set():
            with phase("Frontier"):
                frontier = risk.frontier(result, search, evaluator)
        if split:
            result = _tested_on_held_out(request, result, split)
            file.save(result.layout, result.assessment)

        best = result.assessment
        summary = summarise_result(result, None if split else certificate, frontier)
        add_solver(summary, problem, evaluator)
        if split:
            add_holdout(summary, split, in_sample, certificate)
        change = _compare_with_today(summary, best, search, goal=goal, evaluator=evaluator, designed_on=problem)
        if request.why and not stop.is_set():
            with suppress(Cancelled):
                explanation = explain(best, search, goal=goal, evaluator=evaluator, executor=executor)
                add_explanation(summary, explanation)
        written = write_design(request.outputs, summary, best, result, change, frontier)
    return Answer(result, summary, (request.out, *written))


@job
@announcing_compilation()
def evaluate(request: EvaluateRequest) -> Answer[Assessment]:
    """Assess a layout file, or a list of sites at their best, on fresh scenarios."""
    named = layout_named(request)
    stored = load_stored(named, request)
    layout = stored.layout
    if request.why and not is_layout_file(named):
        raise InputError("--why", "it explains a layout file", "Use `optimise --why`, with --force-open if need be.")
    if request.holdout and (request.why or not is_layout_file(named)):
        cause = "--why and a list of sites would design on the held-out periods"
        raise InputError("--holdout", cause, "Use `optimise --holdout`.")
    split = hold_out(stored.problem, request.holdout) if request.holdout else None
    problem = split.later if split else stored.problem
    evaluator = evaluator_of(request, problem, stored.has_buffers)
    if problem.certain and evaluator.exact_recourse:
        note_unused(request.supplied, ["samples", "seed", "cvar_level"], "every period is the same")
    check_outputs(request.outputs, problem, request.out, inputs=[request.layout, request.world.events])

    if split:
        evaluator = _held_out_evaluator(split, evaluator)
    assessment = assessing.evaluate(problem, layout, samples=request.samples, seed=request.seed, evaluator=evaluator)
    unused_options.check_samples(request.supplied, assessment)
    if request.out:
        LayoutFile(request.out, problem, seed=request.seed).save(layout, assessment)

    summary = summarise_assessment(assessment, request.cvar_level)
    add_solver(summary, problem, evaluator)
    if split:
        add_holdout(summary, split)
    search = Search(seed=request.seed)
    change = None
    if str(named) not in TODAY:
        designed_on = split.earlier if split else None
        change = _compare_with_today(summary, assessment, search, evaluator=evaluator, designed_on=designed_on)
    if request.why:
        add_explanation(summary, explain(assessment, search, evaluator=evaluator, executor=all_cores()))
    written = write_design(request.outputs, summary, assessment, assessment, change)
    return Answer(assessment, summary, paths(request.out, *written))


@job
@announcing_compilation()
def exact(request: ExactRequest) -> Answer[ExactResult]:
    """Solve the deterministic model or the extensive form, and save its layout."""
    options = request.exact
    problem = load_problem(request)
    split = hold_out(problem, request.holdout) if request.holdout else None
    if split:
        problem = split.earlier
    unused_options.check_designing(request, problem)
    if problem.certain:
        note_unused(options.supplied, ["scenarios", "samples"], "every period is the same")
    check_outputs(request.outputs, problem, request.out)

    file = LayoutFile(request.out, problem, seed=options.seed)
    result = solve_exact(problem, options, keep=file.save)

    with keeping_best():
        in_sample = result.assessment
        unused_options.check_samples(options.supplied, in_sample)
        if split:
            evaluator = _held_out_evaluator(split, RecourseEvaluator(split.later.compiled))
            tested = assessing.evaluate(
                split.later, result.layout, samples=options.samples, seed=options.seed, evaluator=evaluator
            )
            result = replace(result, assessment=tested)
        file.save(result.layout, result.assessment)
        summary = summarise_exact(result)
        if split:
            add_holdout(summary, split, in_sample)
        change = _compare_with_today(summary, result.assessment, Search(seed=options.seed), designed_on=problem)
        written = write_design(request.outputs, summary, result.assessment, result.assessment, change)
    return Answer(result, summary, (request.out, *written))
