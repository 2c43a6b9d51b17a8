"""Jobs that design or assess a layout."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dctwin.jobs import idle
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import evaluator_of, layout_named, load_problem, load_stored, twin_options
from dctwin.jobs.outputs import LayoutFile, check_outputs, write_outputs
from dctwin.jobs.requests import EvaluateRequest, ExactRequest, OptimiseRequest
from dctwin.jobs.site_lists import TODAY, is_layout_file
from dctwin.jobs.work import checkpoint_of, executor_of, identity
from dctwin.reports import design, studies
from dctwin.reports.summary import Summary
from optimiser.certificate import certify, check_certifiable
from optimiser.exact import ExactResult, solve_exact
from optimiser.params import Search
from optimiser.solve import GRACE, Result, solve
from optimiser.studies import risk
from optimiser.studies.today import Change, against_today
from optimiser.studies.why import explain
from scenarios.base.errors import Cancelled, InputError
from scenarios.base.progress import current_watch, phase
from scenarios.design.holdout import Holdout, hold_out
from scenarios.design.settling import unsettled
from twin.recourse import assessing
from twin.recourse.assessment import Assessment
from twin.recourse.estimating import Estimating
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, is_plain_recourse
from twin.runtime.jit import announcing_compilation
from twin.runtime.processes import all_cores
from twin.runtime.stopping import Clock, keeping_best


def _held_out(split: Holdout, evaluator: Evaluator) -> Evaluator:
    if not is_plain_recourse(evaluator):
        return evaluator
    return Estimating(split.later, evaluator.recourse).with_tolls_of(split.earlier)


def _add_today(summary: Summary, proposal: Assessment, search: Search, **how: Any) -> Change | None:
    if not proposal.problem.settings.current or current_watch().stop.is_set():
        return None
    studies.add_change(summary, change := against_today(proposal, search, **how))
    return change


@job
@announcing_compilation()
def optimise(request: OptimiseRequest) -> Answer[Result]:
    search = request.search
    goal = request.goal
    problem = load_problem(request)
    split = hold_out(problem, request.holdout) if request.holdout else None
    problem = split.earlier if split else problem
    evaluator = evaluator_of(request, problem, search.tune_safety_stock)
    if request.certify and not evaluator.exact_recourse:
        raise InputError("--certify", "the bound is on the recourse model, not the twin", "Use --evaluator flow.")
    if request.certify:
        check_certifiable(problem.compiled)
    if request.why and split:
        raise InputError("--why", "it explains a design on the periods that it was made for", "Drop --holdout.")
    idle.check_optimise(request, problem, evaluator)
    check_outputs(request.outputs, problem, request.out, inputs=[request.world.events])
    name = request.evaluator or "flow"
    executor = executor_of(request.work) or all_cores()
    run = identity(request, problem, "optimise", search, goal, name, twin_options(request.world, request.run))
    if split:
        run.append(request.holdout)
    file = LayoutFile(request.out, problem, seed=search.seed, goal=goal.model_dump(), evaluator=name)
    checkpoint = checkpoint_of(request.work, run)
    result = solve(
        problem, search, goal=goal, evaluator=evaluator, executor=executor, checkpoint=checkpoint, keep=file.save
    )
    with keeping_best():
        file.save(result.layout, result.assessment)
        idle.check_samples(search.supplied, result.assessment)
        stop = current_watch().stop
        certificate = None
        frontier = []
        if request.certify and not stop.is_set():
            certificate = certify(result.assessment, request.certify_time, search.seed)
        if request.frontier and not stop.is_set():
            with phase("Frontier"):
                frontier = risk.frontier(result, search, evaluator)
        in_sample = result.assessment
        if split:
            tester = evaluator_of(request, split.later, search.tune_safety_stock)
            plans = [unsettled(one.problem, one.plan)[1] for one in (in_sample, result.baseline)]
            best, baseline = assessing.assess(
                split.later,
                plans,
                _held_out(split, tester),
                search.samples,
                search.seed,
                Clock(search.time_limit or math.inf, GRACE),
            )
            result = replace(result, assessment=best, baseline=baseline)
            file.save(result.layout, best)
        summary = design.summarise_result(result, None if split else certificate, frontier)
        design.add_solver(summary, problem, evaluator)
        if split:
            design.add_holdout(summary, split, in_sample, certificate)
        change = _add_today(summary, result.assessment, search, goal=goal, evaluator=evaluator, designed_on=problem)
        if request.why and not stop.is_set():
            with suppress(Cancelled):
                why = explain(result.assessment, search, goal=goal, evaluator=evaluator, executor=executor)
                studies.add_explanation(summary, why)
        written = write_outputs(request.outputs, summary, result.assessment, result, change, frontier)
    return Answer(result, summary, (request.out, *written))


@job
@announcing_compilation()
def evaluate(request: EvaluateRequest) -> Answer[Assessment]:
    problem, layout = load_stored(named := layout_named(request), request)
    if request.why and not is_layout_file(named):
        raise InputError("--why", "it explains a layout file", "Use `optimise --why`, with --force-open if need be.")
    if request.holdout and (request.why or not is_layout_file(named)):
        raise InputError(
            "--holdout", "--why and a list of sites would design on the held-out periods", "Use `optimise --holdout`."
        )
    split = hold_out(problem, request.holdout) if request.holdout else None
    problem = split.later if split else problem
    evaluator = evaluator_of(request, problem, any(layout.safety_stock.values()))
    if problem.certain and evaluator.exact_recourse:
        idle.idle(request.supplied, "samples seed cvar_level", "every period is the same")
    check_outputs(request.outputs, problem, request.out, inputs=[request.layout, request.world.events])
    file = request.out and LayoutFile(request.out, problem, seed=request.seed)
    evaluator = _held_out(split, evaluator) if split else evaluator
    result = assessing.evaluate(problem, layout, samples=request.samples, seed=request.seed, evaluator=evaluator)
    idle.check_samples(request.supplied, result)
    if file:
        file.save(layout, result)
    summary = design.summarise_assessment(result, request.cvar_level)
    design.add_solver(summary, problem, evaluator)
    if split:
        design.add_holdout(summary, split)
    search = Search(seed=request.seed)
    change = None
    if str(named) not in TODAY:
        change = _add_today(summary, result, search, evaluator=evaluator, designed_on=split and split.earlier)
    if request.why:
        studies.add_explanation(summary, explain(result, search, evaluator=evaluator, executor=all_cores()))
    return Answer(result, summary, paths(request.out, *write_outputs(request.outputs, summary, result, result, change)))


@job
@announcing_compilation()
def exact(request: ExactRequest) -> Answer[ExactResult]:
    problem = load_problem(request)
    split = hold_out(problem, request.holdout) if request.holdout else None
    problem = split.earlier if split else problem
    idle.check_designing(request, problem)
    if problem.certain:
        idle.idle(request.exact.supplied, "scenarios samples", "every period is the same")
    check_outputs(request.outputs, problem, request.out)
    file = LayoutFile(request.out, problem, seed=request.exact.seed)
    result = solve_exact(problem, request.exact, keep=file.save)
    with keeping_best():
        in_sample = result.assessment
        idle.check_samples(request.exact.supplied, in_sample)
        if split:
            tested = assessing.evaluate(
                split.later,
                result.layout,
                samples=request.exact.samples,
                seed=request.exact.seed,
                evaluator=_held_out(split, RecourseEvaluator(split.later.compiled)),
            )
            result = replace(result, assessment=tested)
        file.save(result.layout, result.assessment)
        summary = design.summarise_exact(result)
        if split:
            design.add_holdout(summary, split, in_sample)
        change = _add_today(summary, result.assessment, Search(seed=request.exact.seed), designed_on=problem)
        written = write_outputs(request.outputs, summary, result.assessment, result.assessment, change)
    return Answer(result, summary, (request.out, *written))
