"""These jobs run the twin."""

from dctwin.jobs import unused_options
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import layout_named, load_rival, load_stored, read_stored, world_of
from dctwin.jobs.outputs import check_outputs, write_replay
from dctwin.jobs.requests import CompareRequest, ReplayRequest, StressRequest
from dctwin.jobs.site_lists import is_layout_file
from dctwin.jobs.work import executor_of, identity, keeping_finished
from dctwin.reports.summaries.comparison import summarise_comparison
from dctwin.reports.summaries.replays import summarise_replay
from dctwin.reports.summaries.stress import summarise_stress
from scenarios.base.errors import InputError
from scenarios.base.params import given
from scenarios.base.progress import note, phase
from scenarios.io.log_source import read_log
from scenarios.io.orders.order_log import OrderLog
from scenarios.model.network import Network
from twin.runtime.jit import announcing_compilation
from twin.studies import replay as replaying
from twin.studies import stress as stressing
from twin.studies.measures import Replay
from twin.studies.run import Run
from twin.studies.stress import Comparison, StressTest


def _with_replications(run: Run, usual: int) -> Run:
    """Return the run with the `usual` number of replications, unless the user has chosen one."""
    return run if "replications" in run.supplied else Run(**run.supplied, replications=usual)


def _order_log(request: ReplayRequest, network: Network) -> OrderLog | None:
    """Read the log of --orders, if there is one, in periods as long as the network's."""
    window = request.window
    if request.orders is None:
        if window.supplied or request.reading.date_order:
            cause = "--period, --from, --to, --keep-cancelled and --date-order describe an order log"
            raise InputError("options", cause, "Add --orders.")
        return None
    if network.period:
        if window.supplied.get("period", network.period) != network.period:
            raise InputError("--period", f"the network's period is a {network.period}", "Drop --period, or fit again.")
        window = window.changed(period=network.period)
    return read_log(request.orders, window, request.reading, locate=network.customer_points is not None)


@job
@announcing_compilation()
def replay(request: ReplayRequest) -> Answer[Replay]:
    """Replay a layout on sampled or real orders, and say what any shocks cost."""
    stored = read_stored(layout_named(request), request)
    problem = stored.problem
    run = _with_replications(request.run, 1) if request.orders else request.run
    world = world_of(request.world, run, stored.has_buffers)
    shipment_log = request.shipment_log
    check_outputs(request.outputs, problem, shipment_log, inputs=[request.layout, request.world.events, request.orders])

    log = _order_log(request, problem.network)
    unused_options.check_reading(request.reading, stored.reading, log)
    unused_options.check_window(request.window, log)
    real_orders = None
    if log:
        real_orders, notes = log.arrivals(problem.network)
        note(*notes)
        unused_options.check_real_orders(request, run)

    window = given(**request.window.model_dump(mode="json", exclude_unset=True), date_order=request.reading.date_order)
    run_identity = identity(
        request, problem, "replay", stored.layout, world, run, request.orders, window, bool(shipment_log)
    )
    if log and request.reading.postcodes:
        run_identity.append(request.reading.postcodes)
    executor = executor_of(request.work)
    with keeping_finished(request.work, run_identity, in_memory=not shipment_log) as checkpoint:
        result = replaying.replay(
            problem,
            stored.layout,
            run,
            world,
            orders=real_orders,
            shipment_log=shipment_log,
            executor=executor,
            checkpoint=checkpoint,
        )
        with phase("Without the shocks"):
            damage = stressing.impact(result, executor, checkpoint=checkpoint)
    summary = summarise_replay(result, damage)
    written = write_replay(request.outputs, summary, result, result)
    return Answer(result, summary, paths(shipment_log, *written))


@job
@announcing_compilation()
def stress(request: StressRequest) -> Answer[StressTest]:
    """Replay a layout under each of some shocks, and rank them by their damage."""
    stored = load_stored(layout_named(request), request)
    problem = stored.problem
    run = _with_replications(request.run, stressing.STRESS_REPLICATIONS)
    world = world_of(request.world, run, stored.has_buffers)
    check_outputs(request.outputs, problem, inputs=[request.layout, request.world.events])
    executor = executor_of(request.work)
    run_identity = identity(request, problem, "stress", stored.layout, world, run)
    with keeping_finished(request.work, run_identity) as checkpoint:
        test = stressing.stress(problem, stored.layout, run, world, executor=executor, checkpoint=checkpoint)
    summary = summarise_stress(test)
    return Answer(test, summary, write_replay(request.outputs, summary, test.baseline, test))


@job
@announcing_compilation()
def compare(request: CompareRequest) -> Answer[Comparison]:
    """Replay two layouts on common random numbers."""
    if is_layout_file(request.second) and not is_layout_file(request.first):  # only the file knows the network
        second = load_stored(request.second, request)
        first = load_rival(request.first, second, request)
    else:
        first = load_stored(request.first, request)
        second = load_rival(request.second, first, request)
    run = request.run
    executor = executor_of(request.work)
    world = world_of(request.world, run, first.has_buffers or second.has_buffers)
    check_outputs(request.outputs, first.problem, inputs=[request.first, request.second, request.world.events])
    run_identity = identity(request, first.problem, "compare", first.layout, request.second, world, run)
    with keeping_finished(request.work, run_identity) as checkpoint:
        result = stressing.compare(
            first.problem,
            first.layout,
            second.layout,
            run,
            world,
            second_problem=second.problem,
            executor=executor,
            checkpoint=checkpoint,
        )
    second_name = f"{request.second} (again)" if request.first == request.second else str(request.second)
    names = (str(request.first), second_name)
    summary = summarise_comparison(result, names)
    written = write_replay(request.outputs, summary, result.first, result, names)
    return Answer(result, summary, written)
