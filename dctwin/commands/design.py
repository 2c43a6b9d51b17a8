"""Commands that design or price a layout."""

from pathlib import Path
from typing import Annotated

from typer import Option

from dctwin.commands import options as o

Out = Annotated[Path, Option(help="Where the layout goes. A previous file is kept as NAME.bak.")]


def optimise(
    *,
    network: o.NetworkName = "demo",
    out: Out = Path("best.json"),
    output: o.OutputFlags,
    model: o.ModelFlags,
    seed: o.Seed = 0,
    time_limit: o.TimeLimit = None,
    iterations: o.Iterations = None,
    stall: Annotated[int | None, Option(help="Stop after this many iterations without a gain.")] = None,
    starts: Annotated[int, Option(help="Independent searches, each with the whole time limit.")] = 1,
    variant: Annotated[str, Option(help="dctwin, or paper for the published algorithm.")] = "dctwin",
    samples: o.Samples = None,
    certify: Annotated[bool, Option("--certify", help="Also bound the distance from optimal.")] = False,
    certify_time: Annotated[float, Option(min=0.01, help="Seconds for that bound.")] = 30.0,
    objective: Annotated[str, Option(help="mean or cvar.")] = "mean",
    cvar_level: o.CvarLevel = 0.95,
    cvar_weight: Annotated[float, Option(help="Weight of CVaR against the mean.")] = 0.5,
    max_outsourcing: Annotated[float | None, Option(help="Most periods that may outsource, 0 to 1.")] = None,
    max_diverted: Annotated[float | None, Option(help="Most customers served off their regular sites, 0 to 1.")] = None,
    frontier: Annotated[bool, Option("--frontier", help="Also list the cost-against-risk frontier.")] = False,
    evaluator: o.EvaluatorName = "flow",
    twin: o.TwinFlags,
    tune_safety_stock: Annotated[bool, Option("--tune-safety-stock", help="Size each site's buffer.")] = False,
    tables: o.TableFlags,
    work: o.WorkFlags,
) -> None:
    """Design a layout with SimILS and write it to best.json."""
    from dctwin.commands import wiring
    from dctwin.reports.design import summarise_result
    from optimiser.bounds import certificate
    from optimiser.search.params import Goal, Search
    from optimiser.solve import solve
    from optimiser.studies import risk
    from scenarios.base.errors import InputError
    from twin.runtime.executors import all_cores

    search = Search().changed(
        variant=variant,
        seed=seed,
        time_limit=time_limit,
        iterations=iterations,
        stall=stall,
        starts=starts,
        samples=samples,
        tune_safety_stock=tune_safety_stock,
    )
    goal = Goal().changed(
        objective=objective,
        cvar_level=cvar_level,
        cvar_weight=cvar_weight,
        max_outsourcing=max_outsourcing,
        max_diverted=max_diverted,
    )
    problem = wiring.load_problem(network, model, tables)
    pricing = wiring.evaluator(evaluator, problem, twin, seed)
    if certify and not pricing.exact_recourse:
        raise InputError("--certify", "the bound is on the recourse model, not the twin", "Use --evaluator flow.")
    if starts == 1 and (work.scheduler or (work.workers or 1) > 1):
        wiring.warn(["Workers run search starts, and there is one. Raise --starts to use them."])
    wiring.check_outputs(output, problem, out, inputs=[twin.events])
    executor = wiring.executor(work.workers, work.scheduler) or all_cores()
    checkpoint = wiring.checkpoint(work, problem, model, "optimise", search, goal, evaluator, twin)
    with wiring.working("Searching") as live:
        result = solve(
            problem,
            search,
            goal=goal,
            evaluator=pricing,
            observer=live.searching,
            executor=executor,
            checkpoint=checkpoint,
        )
        wiring.save(out, result.layout, result.assessment, seed=seed, goal=goal.model_dump(), evaluator=evaluator)
        proceed = result.stop_reason != "interrupted"
        live.show("Bounding the optimum" if certify else "Finishing")
        proof = certificate.certify(result.assessment, certify_time, seed) if certify and proceed else None
        trade_off = risk.frontier(result, search, pricing) if frontier and proceed else []
    summary = summarise_result(result, proof, trade_off)
    if output.report:
        from dctwin.reports.pages import result_page

        result_page(output.report, summary, result, trade_off)
    wiring.finish(summary, output, problem, result.assessment.plan, out)


def evaluate(
    *,
    layout: o.LayoutFile = Path("best.json"),
    stored: o.StoredFlags,
    output: o.OutputFlags,
    samples: o.Samples = None,
    seed: o.Seed = 0,
    cvar_level: o.CvarLevel = 0.95,
    model: o.ModelFlags,
    evaluator: o.EvaluatorName = "flow",
    twin: o.TwinFlags,
    tables: o.TableFlags,
) -> None:
    """Price a layout on fresh samples."""
    from dctwin.commands import wiring
    from dctwin.reports.design import summarise_assessment
    from optimiser.search.params import Goal, Search
    from twin.recourse import assessment

    Search().changed(seed=seed, samples=samples)  # these two only validate
    Goal().changed(cvar_level=cvar_level)
    problem, chosen = wiring.load_stored(layout, stored, model, tables)
    pricing = wiring.evaluator(evaluator, problem, twin, seed)
    wiring.check_outputs(output, problem, inputs=[layout, twin.events])
    with wiring.working("Evaluating"):
        priced = assessment.evaluate(problem, chosen, samples=samples, seed=seed, evaluator=pricing)
    summary = summarise_assessment(priced, cvar_level)
    wiring.finish_assessment(summary, output, priced)


def exact(
    *,
    network: o.NetworkName = "demo",
    out: Out = Path("best.json"),
    output: o.OutputFlags,
    scenarios: Annotated[int, Option(help="Sampled periods in the extensive form.")] = 200,
    time_limit: Annotated[float, Option(help="Seconds for the start and HiGHS together.")] = 300.0,
    seed: o.Seed = 0,
    samples: o.Samples = None,
    model: o.ModelFlags,
    tables: o.TableFlags,
) -> None:
    """Solve the deterministic model or the extensive form with HiGHS."""
    from dctwin.commands import wiring
    from dctwin.reports.design import summarise_exact
    from optimiser.exact import Exact, solve_exact

    settings = Exact().changed(scenarios=scenarios, time_limit=time_limit, seed=seed, samples=samples)
    problem = wiring.load_problem(network, model, tables)
    wiring.check_outputs(output, problem, out)
    with wiring.working("Solving"):
        result = solve_exact(problem, settings)
    wiring.save(out, result.layout, result.assessment, seed=seed)
    wiring.finish_assessment(summarise_exact(result), output, result.assessment, out)
