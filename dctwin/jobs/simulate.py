"""Jobs that run the twin."""

from dctwin.jobs import idle
from dctwin.jobs.answers import Answer, job, paths
from dctwin.jobs.loading import layout_named, load_rival, load_stored, read_stored, world_of
from dctwin.jobs.outputs import check_outputs, write_outputs
from dctwin.jobs.requests import CompareRequest, ReplayRequest, StressRequest
from dctwin.jobs.site_lists import is_layout_file
from dctwin.jobs.work import executor_of, identity, keeping_finished
from dctwin.reports import replays
from scenarios.base.errors import InputError
from scenarios.base.params import given
from scenarios.base.progress import note, phase
from scenarios.io.orders.order_log import OrderLog
from scenarios.model.network import Network
from twin.runtime.jit import announcing_compilation
from twin.simulation.dispatch import dispatchers
from twin.studies import replay as replaying
from twin.studies import stress as stressing
from twin.studies.measures import Replay
from twin.studies.run import Run
from twin.studies.stress import Comparison, StressTest


def _with_replications(run: Run, usual: int) -> Run:
    return run if "replications" in run.supplied else Run(**run.supplied, replications=usual)


def _order_log(request: ReplayRequest, network: Network) -> OrderLog | None:
    window = request.window
    if request.orders is None:
        if window.supplied or request.reading.date_order:
            raise InputError(
                "options",
                "--period, --from, --to, --keep-cancelled and --date-order describe an order log",
                "Add --orders.",
            )
        return None
    if network.period:
        if window.supplied.get("period", network.period) != network.period:
            raise InputError("--period", f"the network's period is a {network.period}", "Drop --period, or fit again.")
        window = window.changed(period=network.period)
    from scenarios.io.orders.reader import read_order_log  # Arrow is slow to import

    return read_order_log(request.orders, window, request.reading, locate=network.customer_points is not None)


@job
@announcing_compilation()
def replay(request: ReplayRequest) -> Answer[Replay]:
    reading, problem, layout = read_stored(layout_named(request), request)
    run = _with_replications(request.run, 1) if request.orders else request.run
    world = world_of(request.world, run, any(layout.safety_stock.values()))
    shipments = request.shipment_log
    check_outputs(request.outputs, problem, shipments, inputs=[request.layout, request.world.events, request.orders])
    log = _order_log(request, problem.network)
    recorded = None
    idle.check_reading(request.reading, reading, log)
    idle.check_window(request.window, log)
    if log:
        recorded, notes = log.arrivals(problem.network)
        note(*notes)
        if not getattr(dispatchers.find(run.dispatch), "uses_forecast", True):
            idle.idle(
                request.settings.supplied, "demand kappa correlation", "the orders are real, and nothing forecasts"
            )
    window = given(**request.window.model_dump(mode="json", exclude_unset=True), date_order=request.reading.date_order)
    this = identity(request, problem, "replay", layout, world, run, request.orders, window, bool(shipments))
    this += [request.reading.postcodes] if log and request.reading.postcodes else []
    executor = executor_of(request.work)
    with keeping_finished(request.work, this, in_memory=not shipments) as checkpoint:
        result = replaying.replay(
            problem,
            layout,
            run,
            world,
            orders=recorded,
            shipment_log=shipments,
            executor=executor,
            checkpoint=checkpoint,
        )
        with phase("Without the shocks"):
            damage = stressing.impact(result, executor, checkpoint=checkpoint)
    summary = replays.summarise_replay(result, damage)
    written = write_outputs(request.outputs, summary, result, result)
    return Answer(result, summary, paths(shipments, *written))


@job
@announcing_compilation()
def stress(request: StressRequest) -> Answer[StressTest]:
    problem, layout = load_stored(layout_named(request), request)
    run = _with_replications(request.run, stressing.STRESS_REPLICATIONS)
    world = world_of(request.world, run, any(layout.safety_stock.values()))
    check_outputs(request.outputs, problem, inputs=[request.layout, request.world.events])
    executor = executor_of(request.work)
    with keeping_finished(request.work, identity(request, problem, "stress", layout, world, run)) as checkpoint:
        test = stressing.stress(problem, layout, run, world, executor=executor, checkpoint=checkpoint)
    summary = replays.summarise_stress(test)
    return Answer(test, summary, write_outputs(request.outputs, summary, test.calm, test))


@job
@announcing_compilation()
def compare(request: CompareRequest) -> Answer[Comparison]:
    if is_layout_file(request.second) and not is_layout_file(request.first):  # the file knows the network
        rules, other = load_stored(request.second, request)
        problem, one = load_rival(request.first, rules, request)
    else:
        problem, one = load_stored(request.first, request)
        rules, other = load_rival(request.second, problem, request)
    run = request.run
    executor = executor_of(request.work)
    world = world_of(request.world, run, any([*one.safety_stock.values(), *other.safety_stock.values()]))
    check_outputs(request.outputs, problem, inputs=[request.first, request.second, request.world.events])
    this = identity(request, problem, "compare", one, request.second, world, run)
    with keeping_finished(request.work, this) as checkpoint:
        result = stressing.compare(
            problem, one, other, run, world, second_problem=rules, executor=executor, checkpoint=checkpoint
        )
    names = str(request.first), f"{request.second} (again)" if request.first == request.second else str(request.second)
    summary = replays.summarise_comparison(result, names)
    written = write_outputs(request.outputs, summary, result.first, result, names)
    return Answer(result, summary, written)
