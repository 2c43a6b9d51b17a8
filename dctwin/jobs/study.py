"""These jobs run many designs."""

from pathlib import Path
from typing import Any

from dctwin.jobs import unused_options
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import load_problem, twin_options, world_of
from dctwin.jobs.outputs import check_outputs, check_paths, write_files
from dctwin.jobs.requests import GreenfieldRequest, ReproduceRequest, SweepRequest
from dctwin.jobs.unused_options import note_unused
from dctwin.jobs.work import executor_of, identity, keeping_finished
from dctwin.reports.graphics import drawing
from dctwin.reports.graphics.sweep_chart import sweep_chart
from dctwin.reports.outputs import exports
from dctwin.reports.outputs.paper import write_reproduction
from dctwin.reports.summaries.greenfield import summarise_greenfield
from dctwin.reports.summaries.paper import studied_under_uncertainty, summarise_reproduction
from dctwin.reports.summaries.sweeps import summarise_sweep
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

TABLE_SUFFIXES = (".csv", ".xlsx")


@job
@announcing_compilation()
def sweep(request: SweepRequest) -> Answer[list[Point]]:
    """Design a layout at each point of a sweep, and work out the regret of keeping each one at the others."""
    problem = load_problem(request)
    search = request.search
    run = request.run
    out = request.out
    plot = request.plot
    cases = load_cases(request.cases) if request.cases else None
    changes = [request.vary, *(cases or {}).values()]
    world = world_of(request.world, run, stocked=any("safety_stock" in changed for changed in changes))
    unused_options.check_sweep(request, problem)
    if out and out.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(out, "a sweep is a table", "End the name in .csv or .xlsx.")
    check_outputs(request.outputs, problem, out, plot, inputs=[request.world.events, request.cases])
    if plot:
        drawing.check_image_path(plot)
    executor = executor_of(request.work) or all_cores()
    twin_world = world if twin_options(request.world, run) else None
    named_cases = [cases] if cases else []
    run_identity = identity(request, problem, "sweep", request.vary, search, world, run, *named_cases)
    with keeping_finished(request.work, run_identity) as checkpoint:
        running: dict[str, Any] = {"world": twin_world, "run": run, "executor": executor, "checkpoint": checkpoint}
        points = sweeping.sweep(problem, request.vary, search, cases=cases, **running)
        study = WhatIf(problem, points) if request.skip_regret else regret(problem, points, search, **running)
    summary = summarise_sweep(study)
    if out:
        exports.export(out, summary)
    if plot:
        with drawing.style():
            drawing.save(sweep_chart(points), plot)
    written = write_files(request.outputs, summary, problem.warnings(), None, study)
    return Answer(points, summary, paths(out, plot, *written))


def _write_centres(path: Path, placed: Greenfield, request: GreenfieldRequest) -> None:
    """Write the centres as a table of sites, which --add-sites can read."""
    columns: dict[str, Any] = {"Site": placed.names}
    for header, value in (("Capacity", request.capacity), ("Fixed cost", request.fixed_cost)):
        if value is not None:
            columns[header] = [value] * len(placed.names)
    axes = ("Latitude", "Longitude") if placed.customers.on_globe else ("X", "Y")
    columns.update(zip(axes, placed.points.T, strict=True))
    rows = columns_table(columns)
    if is_workbook(path):
        write_tables(path, {"sites": rows})
    else:
        write_csv(path, rows)


@job
def greenfield(request: GreenfieldRequest) -> Answer[Greenfield]:
    """Place some centres anywhere, as near as possible to the demand."""
    out = request.out
    customers = load_demand(request.customers, request.reading)
    note(*customers.notes)
    if out is None:
        note_unused(request.supplied, ["capacity", "fixed_cost"], "there is no --out")
    elif out.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(out, "the centres are a table", "End the name in .csv or .xlsx.")
    check_paths(request.outputs, [out], [Path(request.customers)], None)
    placed = placing.greenfield(customers, request.sites, seed=request.seed, time_limit=request.time_limit)
    next_step = ""
    if out:
        _write_centres(out, placed, request)
        next_step = f"To design with them: dctwin optimise NETWORK --add-sites {out}"
    summary = summarise_greenfield(placed)
    written = write_files(request.outputs, summary, customers.notes, None, placed)
    return Answer(placed, summary, paths(out, *written), next_step)


@job
@announcing_compilation()
def reproduce(request: ReproduceRequest) -> Answer[Reproduction]:
    """Run the paper's experiments, and write its tables and figures. Running again resumes."""
    for name in request.only:
        if name not in instances():
            raise InputError("--only", f"unknown instance '{name}'", nearest(name, instances()))
    networks = {name: load_instance(name, request.data_dir) for name in request.only or instances()}
    uncertain = studied_under_uncertainty()
    if not any(name in uncertain and reproduction.is_solved_exactly(networks[name]) for name in networks):
        why = "none of these instances is solved exactly"
        note_unused(request.budget.supplied, ["exact_time_limit", "scenarios"], why)
    checkpoint = Checkpoint(request.out / "checkpoint", [list(networks), request.budget], resume=True)
    executor = checkpoint.around(executor_of(request.work) or all_cores())
    done = reproduction.reproduce(networks, uncertain, request.budget, executor)
    summary = summarise_reproduction(done, request.out)
    with phase(f"Writing {request.out}"):
        write_reproduction(done, summary, request.out)
    return Answer(done, summary)
