"""Jobs that run many designs."""

from pathlib import Path
from typing import Any

from dctwin.jobs import idle
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import load_problem, twin_options, world_of
from dctwin.jobs.outputs import check_outputs, check_paths, write_files
from dctwin.jobs.requests import GreenfieldRequest, ReproduceRequest, SweepRequest
from dctwin.jobs.work import executor_of, identity, keeping_finished
from dctwin.reports import charts, drawing, exports, paper
from dctwin.reports.studies import summarise_greenfield
from dctwin.reports.sweeps import summarise_sweep
from optimiser.studies import greenfield as placing
from optimiser.studies import reproduction
from optimiser.studies import sweep as sweeping
from optimiser.studies.greenfield import Greenfield
from optimiser.studies.regret import WhatIf, regret
from optimiser.studies.reproduction import Reproduction
from optimiser.studies.sweep import Point
from scenarios.base.errors import InputError, nearest
from scenarios.base.progress import note, phase
from scenarios.io.benchmarks.orlib import instances, load_instance
from scenarios.io.cases_file import load_cases
from scenarios.io.points import load_demand
from scenarios.io.tables.writer import columns_table, is_workbook, write_csv, write_tables
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.jit import announcing_compilation
from twin.runtime.processes import all_cores


@job
@announcing_compilation()
def sweep(request: SweepRequest) -> Answer[list[Point]]:
    problem = load_problem(request)
    search = request.search
    run = request.run
    out = request.out
    plot = request.plot
    cases = load_cases(request.cases) if request.cases else None
    world = world_of(request.world, run, any("safety_stock" in one for one in (request.vary, *(cases or {}).values())))
    idle.check_sweep(request, problem)
    if out and out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(out, "a sweep is a table", "End the name in .csv or .xlsx.")
    check_outputs(request.outputs, problem, out, plot, inputs=[request.world.events, request.cases])
    if plot:
        drawing.check_image_path(plot)
    executor = executor_of(request.work) or all_cores()
    replayed = world if twin_options(request.world, run) else None
    this = identity(request, problem, "sweep", request.vary, search, world, run, *([cases] if cases else []))
    with keeping_finished(request.work, this) as checkpoint:
        how: dict[str, Any] = {"world": replayed, "run": run, "executor": executor, "checkpoint": checkpoint}
        points = sweeping.sweep(problem, request.vary, search, cases=cases, **how)
        study = WhatIf(problem, points) if request.skip_regret else regret(problem, points, search, **how)
    summary = summarise_sweep(study)
    if out:
        exports.export(out, summary)
    if plot:
        with drawing.style():
            drawing.save(charts.sweep(points), plot)
    written = write_files(request.outputs, summary, problem.warnings(), None, study)
    return Answer(points, summary, paths(out, plot, *written))


@job
def greenfield(request: GreenfieldRequest) -> Answer[Greenfield]:
    out = request.out
    customers = load_demand(request.customers, request.reading)
    note(*customers.notes)
    if out is None:
        idle.idle(request.supplied, "capacity fixed_cost", "there is no --out")
    elif out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(out, "the centres are a table", "End the name in .csv or .xlsx.")
    check_paths(request.outputs, [out], [Path(request.customers)], None)
    found = placing.greenfield(customers, request.sites, seed=request.seed, time_limit=request.time_limit)
    if out:
        figures = {"Capacity": request.capacity, "Fixed cost": request.fixed_cost}
        columns = {"Site": found.names} | {
            name: [value] * len(found.names) for name, value in figures.items() if value is not None
        }
        rows = columns_table(
            columns | dict(zip(("Latitude", "Longitude") if customers.on_globe else "XY", found.points.T, strict=True))
        )
        write_tables(out, {"sites": rows}) if is_workbook(out) else write_csv(out, rows)
    summary = summarise_greenfield(found)
    written = write_files(request.outputs, summary, customers.notes, None, found)
    return Answer(
        found,
        summary,
        paths(out, *written),
        f"To design with them: dctwin optimise NETWORK --add-sites {out}" if out else "",
    )


@job
@announcing_compilation()
def reproduce(request: ReproduceRequest) -> Answer[Reproduction]:
    for name in request.only:
        if name not in instances():
            raise InputError("--only", f"unknown instance '{name}'", nearest(name, instances()))
    networks = {name: load_instance(name, request.data_dir) for name in request.only or instances()}
    uncertain = paper.studied_under_uncertainty()
    if not any(name in uncertain and len(one.customers) <= reproduction.EXACT_UP_TO for name, one in networks.items()):
        idle.idle(request.budget.supplied, "exact_time_limit scenarios", "none of these instances is solved exactly")
    checkpoint = Checkpoint(request.out / "checkpoint", [list(networks), request.budget], resume=True)
    executor = checkpoint.around(executor_of(request.work) or all_cores())
    done = reproduction.reproduce(networks, uncertain, request.budget, executor)
    summary = paper.summarise_reproduction(done, request.out)
    with phase(f"Writing {request.out}"):
        paper.write_reproduction(done, summary, request.out)
    return Answer(done, summary)
