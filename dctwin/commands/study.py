"""Commands that run many designs."""

from pathlib import Path
from typing import Annotated

from typer import Option

from dctwin.commands import options as o


def sweep(
    *,
    network: o.NetworkName = "demo",
    vary: Annotated[
        list[str],
        Option(help="NAME=V1,V2 for max-regular, kappa, rho, gamma, policy or safety-stock; repeat for a grid."),
    ],
    out: Annotated[Path | None, Option(help="Write the table to this .csv or .xlsx file.")] = None,
    plot: Annotated[Path | None, Option(help="Draw it in this .png, .svg or .pdf file.")] = None,
    json: o.AsJson = False,
    seed: o.Seed = 0,
    time_limit: o.TimeLimit = None,
    iterations: o.Iterations = None,
    samples: o.Samples = None,
    model: o.ModelFlags,
    twin: o.TwinFlags,
    replications: o.Replications = None,
    tables: o.TableFlags,
    work: o.WorkFlags,
) -> None:
    """Design again for each value of some settings."""
    from dctwin.commands import wiring
    from dctwin.reports import charts, drawing, exports, terminal
    from dctwin.reports.design import summarise_sweep
    from optimiser.search.params import Search
    from optimiser.studies import sweep as sweeping
    from scenarios.base.errors import InputError
    from twin.runtime.executors import all_cores

    grid = {
        "max_regular" if name == "R" else name.replace("-", "_"): [value.strip() for value in values.split(",")]
        for name, values in wiring.pairs(vary, "--vary").items()
    }
    search = Search().changed(seed=seed, time_limit=time_limit, iterations=iterations, samples=samples)
    problem = wiring.load_problem(network, model, tables)
    world, run = wiring.world_and_run(twin, seed, replications)
    if out and out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(out, "a sweep is a table", "End the name in .csv or .xlsx.")
    wiring.check_outputs(o.OutputFlags(), problem, out, plot, inputs=[twin.events])
    if plot:
        drawing.check_image_path(plot)
    executor = wiring.task_runner(work, problem, model, "sweep", grid, search, world, run) or all_cores()
    replayed = None if twin == o.TwinFlags() and replications is None else world
    with wiring.working("Sweeping") as live:
        points = sweeping.sweep(problem, grid, search, world=replayed, run=run, executor=executor, tick=live.counting)
    summary = summarise_sweep(problem, points)
    if out:
        exports.export(out, summary, problem, None)
    if plot:
        with drawing.style():
            drawing.save(charts.sweep(points), plot)
    terminal.print_summary(summary, json)
    wiring.announce(out, plot)


def reproduce(
    *,
    out: Annotated[Path, Option(help="Folder for the results. Running again resumes.")] = Path("reproduction"),
    only: Annotated[list[str] | None, Option(help="Limit the study to this instance; repeatable.")] = None,
    time_limit: Annotated[float, Option(help="Seconds for each search.")] = 10.0,
    exact_time_limit: Annotated[float, Option(help="Seconds for each exact solve.")] = 10.0,
    scenarios: Annotated[int, Option(help="Sampled periods in the extensive form.")] = 200,
    seed: o.Seed = 0,
    json: o.AsJson = False,
    data_dir: o.DataDir = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Regenerate the paper's Tables 2-6 and Figures 2-4."""
    from dctwin.commands import wiring
    from dctwin.reports import paper, terminal
    from optimiser.studies import reproduction
    from scenarios.base.errors import InputError, nearest
    from scenarios.io.benchmarks import orlib
    from twin.runtime.checkpoint import Checkpoint
    from twin.runtime.executors import all_cores

    budget = reproduction.Budget().changed(
        time_limit=time_limit, exact_time_limit=exact_time_limit, scenarios=scenarios, seed=seed
    )
    for name in only or ():
        if name not in orlib.instances():
            raise InputError("--only", f"unknown instance '{name}'", nearest(name, orlib.instances()))
    networks = {name: orlib.load_instance(name, data_dir) for name in only or orlib.instances()}
    checkpoint = Checkpoint(out / "checkpoint", [list(networks), budget], resume=True)
    executor = checkpoint.around(wiring.executor(workers, scheduler) or all_cores())
    with wiring.working("Reproducing") as live:
        done = reproduction.reproduce(networks, paper.studied_under_uncertainty(), budget, executor, live.counting)
    summary = paper.summarise_reproduction(done, out)
    paper.write_reproduction(done, summary, out)
    terminal.print_summary(summary, json)
