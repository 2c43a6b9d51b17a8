"""Jobs that run many designs."""

from dctwin.jobs import idle
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import load_problem, twin_options, world_of
from dctwin.jobs.outputs import check_outputs
from dctwin.jobs.requests import Outputs, ReproduceRequest, SweepRequest
from dctwin.jobs.work import executor_of, identity, keeping_finished
from dctwin.reports import charts, drawing, exports, paper
from dctwin.reports.sweeps import summarise_sweep
from optimiser.studies import reproduction
from optimiser.studies import sweep as sweeping
from optimiser.studies.reproduction import Reproduction
from optimiser.studies.sweep import Point
from scenarios.base.errors import InputError, nearest
from scenarios.base.progress import phase
from scenarios.io.benchmarks.orlib import instances, load_instance
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.jit import announcing_compilation
from twin.runtime.processes import all_cores


@job
@announcing_compilation()
def sweep(request: SweepRequest) -> Answer[list[Point]]:
    problem, search, run, out, plot = load_problem(request), request.search, request.run, request.out, request.plot
    world = world_of(request.world, run, "safety_stock" in request.vary)
    idle.check_sweep(request, problem)
    if out and out.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(out, "a sweep is a table", "End the name in .csv or .xlsx.")
    check_outputs(Outputs(), problem, out, plot, inputs=[request.world.events])
    if plot:
        drawing.check_image_path(plot)
    executor, replayed = executor_of(request.work) or all_cores(), world if twin_options(request.world, run) else None
    this = identity(request, problem, "sweep", request.vary, search, world, run)
    with keeping_finished(request.work, this) as checkpoint:
        points = sweeping.sweep(
            problem, request.vary, search, world=replayed, run=run, executor=executor, checkpoint=checkpoint
        )
    summary = summarise_sweep(problem, points)
    if out:
        exports.export(out, summary, problem, None)
    if plot:
        with drawing.style():
            drawing.save(charts.sweep(points), plot)
    return Answer(points, summary, paths(out, plot))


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
