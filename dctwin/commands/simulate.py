"""Commands that run the twin."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dctwin.commands import options as o


def replay(
    *,
    layout: o.LayoutFile = Path("best.json"),
    stored: o.StoredFlags,
    twin: o.TwinFlags,
    replications: o.Replications = None,
    seed: o.Seed = 0,
    output: o.OutputFlags,
    order_log: Annotated[Path | None, Option(help="Stream every shipment to this CSV file.")] = None,
    orders: Annotated[Path | None, Option(help="Replay this log of real orders instead of sampling.")] = None,
    window: o.WindowFlags,
    model: o.ModelFlags,
    tables: o.TableFlags,
    work: o.WorkFlags,
) -> None:
    """Replay a layout order by order in the digital twin."""
    from dctwin.commands import wiring
    from dctwin.reports.replays import summarise_replay
    from scenarios.base.errors import InputError
    from scenarios.io.orders.order_log import read_order_log
    from twin.studies import replay as replaying
    from twin.studies.stress import impact

    if orders is None and window != o.WindowFlags():
        raise InputError("options", "--period, --from, --to and --date-order describe an order log", "Add --orders.")
    problem, chosen = wiring.load_stored(layout, stored, model, tables)
    world, run = wiring.world_and_run(twin, seed, 1 if orders and replications is None else replications)
    wiring.check_outputs(output, problem, order_log, inputs=[layout, twin.events, orders])
    recorded = None
    if orders:
        span = wiring.window(window, problem.network.period)
        log = read_order_log(orders, span, wiring.read_options(tables, window.date_order))
        recorded, notes = log.arrivals(problem.network)
        wiring.warn(notes)
    executor = wiring.task_runner(work, problem, model, "replay", chosen, world, run, orders, window, bool(order_log))
    with wiring.working("Replaying") as live:
        result = replaying.replay(
            problem, chosen, run, world, orders=recorded, order_log=order_log, executor=executor, tick=live.counting
        )
        damage = impact(result, executor, live.counting)
    summary = summarise_replay(result, damage)
    if output.report:
        from dctwin.reports.pages import replay_page

        replay_page(output.report, summary, result)
    wiring.finish(summary, output, problem, result.setup.plan, order_log)


def stress(
    *,
    layout: o.LayoutFile = Path("best.json"),
    stored: o.StoredFlags,
    twin: o.TwinFlags,
    replications: o.Replications = None,
    seed: o.Seed = 0,
    output: o.OutputFlags,
    model: o.ModelFlags,
    tables: o.TableFlags,
    work: o.WorkFlags,
) -> None:
    """Rank outages, surges and cost shocks by the damage they do."""
    from dctwin.commands import wiring
    from dctwin.reports.replays import summarise_stress
    from twin.studies import stress as stressing

    problem, chosen = wiring.load_stored(layout, stored, model, tables)
    world, run = wiring.world_and_run(
        twin, seed, stressing.STRESS_REPLICATIONS if replications is None else replications
    )
    wiring.check_outputs(output, problem, inputs=[layout, twin.events])
    executor = wiring.task_runner(work, problem, model, "stress", chosen, world, run)
    with wiring.working("Stress-testing") as live:
        test = stressing.stress(problem, chosen, run, world, executor=executor, tick=live.counting)
    summary = summarise_stress(test)
    if output.report:
        from dctwin.reports.pages import stress_page

        stress_page(output.report, summary, test)
    wiring.finish(summary, output, problem, test.calm.setup.plan)


def compare(
    *,
    first: Annotated[Path, Argument(help="A layout file.")],
    second: Annotated[Path, Argument(help="Another layout of the same network.")],
    stored: o.StoredFlags,
    twin: o.TwinFlags,
    replications: o.Replications = None,
    seed: o.Seed = 0,
    output: o.OutputFlags,
    model: o.ModelFlags,
    tables: o.TableFlags,
    work: o.WorkFlags,
) -> None:
    """Replay two layouts on common random numbers."""
    from dctwin.commands import wiring
    from dctwin.reports.replays import summarise_comparison
    from twin.studies import stress as stressing

    problem, one = wiring.load_stored(first, stored, model, tables)
    rules, other = wiring.load_rival(second, problem, stored, model)
    world, run = wiring.world_and_run(twin, seed, replications)
    wiring.check_outputs(output, problem, inputs=[first, second, twin.events])
    executor = wiring.task_runner(work, problem, model, "compare", one, second, world, run)
    with wiring.working("Comparing") as live:
        result = stressing.compare(
            problem, one, other, run, world, second_problem=rules, executor=executor, tick=live.counting
        )
    names = (str(first), str(second) + " (again)" * (first == second))
    summary = summarise_comparison(result, names)
    if output.report:
        from dctwin.reports.pages import comparison_page

        comparison_page(output.report, summary, result, names)
    wiring.finish(summary, output, problem, result.first.setup.plan)
