"""From flags to the objects they stand for, and from results to their outputs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from dctwin.commands.options import ModelFlags, OutputFlags, StoredFlags, TableFlags, TwinFlags, WindowFlags, WorkFlags
from dctwin.reports import exports, terminal
from dctwin.reports.summary import Summary
from optimiser.search.compilation import on_first_compilation
from scenarios.base.errors import InputError, nearest
from scenarios.base.params import given
from scenarios.base.registry import load_plugin
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.io.files import check_writable
from scenarios.io.layout_file import load_layout, save_layout
from scenarios.io.orders.order_log import Window
from scenarios.io.sources import load_network
from scenarios.io.tables.options import ReadOptions
from scenarios.model.network import Network
from scenarios.uncertainty.world import World, load_world
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import Evaluator
from twin.recourse.flow import FlowEvaluator
from twin.recourse.highs import HighsEvaluator
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Cluster, Executor, Processes, Serial, all_cores
from twin.studies.replay import Run
from twin.studies.twin_evaluator import TwinEvaluator

EVALUATORS = ("flow", "highs", "twin")
_WORLD = {"demand", "kappa", "correlation", "rho", "gamma"}


def pairs(entries: Sequence[str] | None, flag: str) -> dict[str, str]:
    """NAME=VALUE entries."""
    found = {}
    for entry in entries or ():
        name, _, value = (part.strip() for part in entry.partition("="))
        if not value or name in found:
            raise InputError(flag, f"'{entry}' cannot be used", "Write NAME=VALUE, with each name once.")
        found[name] = value
    return found


def table_values(tables: TableFlags) -> dict[str, Any]:
    values = asdict(tables) | {"trust_coordinates": tables.trust_coordinates or None}
    return given(mapping=pairs(values.pop("map"), "--map") or None, **values)


def read_options(tables: TableFlags, date_order: str | None = None) -> ReadOptions:
    return ReadOptions.parse(table_values(tables) | given(date_order=date_order), "options")


def window(flags: WindowFlags, period: str | None = None) -> Window:
    if period and flags.period not in (None, period):
        raise InputError("--period", f"the network's period is a {period}", "Drop --period, or fit again.")
    return Window.parse(
        given(period=flags.period or period, first_day=flags.first_day, last_day=flags.last_day), "options"
    )


def model_values(model: ModelFlags, base: dict[str, Any]) -> dict[str, Any]:
    """The `Settings` that the flags change in `base`."""
    values = given(**asdict(model))
    values.pop("data_dir", None)
    values.pop("plugin", None)
    if values.pop("single_source"):
        if model.max_regular not in (None, 1) or model.policy == "reassign":
            raise InputError("--single-source", "it means R = 1 and no reassigning", "Drop --max-regular and --policy.")
        values |= {"max_regular": 1, "policy": model.policy or "outsource"}
    opened, closed = model.force_open or [], model.force_closed or []
    values["force_open"] = [*(site for site in base.get("force_open", ()) if site not in closed), *opened]
    values["force_closed"] = [*(site for site in base.get("force_closed", ()) if site not in opened), *closed]
    return values


def _load_plugins(model: ModelFlags) -> None:
    for plugin in model.plugin or ():
        load_plugin(plugin)


def problem_of(network: Network, model: ModelFlags) -> Problem:
    _load_plugins(model)
    return Problem.of(network, **model_values(model, dict(network.defaults)))


def load_problem(source: str, model: ModelFlags, tables: TableFlags) -> Problem:
    return _warned(problem_of(load_network(source, model.data_dir, read_options(tables)), model))


def load_stored(path: Path, stored: StoredFlags, model: ModelFlags, tables: TableFlags) -> tuple[Problem, Layout]:
    file = load_layout(path)
    network = file.network(stored.network, model.data_dir, **table_values(tables))
    _load_plugins(model)
    values = model_values(model, {**network.defaults, **file.settings})
    return _warned(file.problem(network, allow_changed=stored.allow_changed_network, **values)), file.layout


def load_rival(path: Path, first: Problem, stored: StoredFlags, model: ModelFlags) -> tuple[Problem, Layout]:
    """A second layout keeps its own policy and constraints, but meets the first one's demand and prices."""
    file = load_layout(path)
    file = replace(file, settings={**dict(first.settings), **file.settings} | first.settings.model_dump(include=_WORLD))
    values = model_values(model, dict(file.settings))
    return file.problem(first.network, allow_changed=stored.allow_changed_network, **values), file.layout


def _warned(problem: Problem) -> Problem:
    warn(problem.warnings())
    return problem


def warn(notes: Sequence[str]) -> None:
    for note in notes:
        terminal.say(f"Note: {note}", "yellow")


def world_and_run(twin: TwinFlags, seed: int, replications: int | None = None) -> tuple[World, Run]:
    world = World() if twin.events is None else load_world(twin.events)
    world = replace(world, operations=world.operations.changed(**given(holding_cost=twin.holding_cost)))
    values = given(periods=twin.periods, dispatch=twin.dispatch, waves=twin.waves, replications=replications)
    return world, Run.parse(values | {"seed": seed}, "options")


def evaluator(name: str, problem: Problem, twin: TwinFlags, seed: int) -> Evaluator:
    if name not in EVALUATORS:
        raise InputError("--evaluator", f"unknown evaluator '{name}'", nearest(name, EVALUATORS))
    if name == "twin":
        return TwinEvaluator(problem, *world_and_run(twin, seed))
    if used := list(given(**asdict(twin))):
        raise InputError(f"--{used[0].replace('_', '-')}", "only the twin uses it", "Add --evaluator twin.")
    return FlowEvaluator(problem) if name == "flow" else HighsEvaluator(problem)


def executor(workers: int | None, scheduler: str | None) -> Executor | None:
    """The executor that the flags ask for; None leaves the choice to the job."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("options", "--workers and --scheduler exclude each other", "Give one.")
        return Cluster(scheduler)
    if workers is None:
        return None
    return Processes(workers) if workers > 1 else Serial()


def checkpoint(work: WorkFlags, problem: Problem, model: ModelFlags, *identity: object) -> Checkpoint | None:
    """`identity` is everything else that decides the results."""
    if work.checkpoint is None:
        if work.resume:
            raise InputError("--resume", "there is nothing to resume from", "Name the folder with --checkpoint.")
        return None
    network = problem.network
    data = (network.fingerprint, network.demand_sd, network.history, network.distance)
    return Checkpoint(work.checkpoint, [*data, problem.settings, *identity, *(model.plugin or ())], work.resume)


def task_runner(work: WorkFlags, problem: Problem, model: ModelFlags, *identity: object) -> Executor | None:
    chosen, saved = executor(work.workers, work.scheduler), checkpoint(work, problem, model, *identity)
    return saved.around(chosen or all_cores()) if saved else chosen


def check_outputs(
    output: OutputFlags, problem: Problem, *files: Path | None, inputs: Sequence[Path | None] = ()
) -> None:
    """Refuse, before any long work, what cannot be written or would replace an input or another output."""
    taken = {path.resolve() for path in (*inputs, Path(problem.network.source or "demo")) if path and path.exists()}
    for path in filter(None, (*files, output.report, *(output.export or ()))):
        if path.resolve() in taken:
            raise InputError(path, "it is an input or another output of this command", "Choose another name.")
        taken.add(path.resolve())
        if path in (output.export or ()):
            exports.check_export(path, problem.network)
        else:
            check_writable(path)


@contextmanager
def working(message: str) -> Iterator[terminal.Live]:
    notice = "Compiling the kernels. This happens once and takes about half a minute."
    with on_first_compilation(lambda: terminal.say(notice)), terminal.live(message) as live:
        yield live


def finish(summary: Summary, output: OutputFlags, problem: Problem, plan: Plan, *written: Path | None) -> None:
    for path in output.export or ():
        exports.export(path, summary, problem, plan)
    terminal.print_summary(summary, output.json)
    announce(*written, output.report, *(output.export or ()))


def announce(*written: Path | None) -> None:
    if names := [str(path) for path in written if path]:
        terminal.say(f"Wrote {', '.join(names)}")


def finish_assessment(summary: Summary, output: OutputFlags, priced: Assessment, *written: Path) -> None:
    if output.report:
        from dctwin.reports.pages import assessment_page

        assessment_page(output.report, summary, priced)
    finish(summary, output, priced.problem, priced.plan, *written)


def save(path: Path, layout: Layout, priced: Assessment, **records: Any) -> None:
    estimate = {"expected_cost": priced.cost.mean, "interval": priced.cost.interval, "samples": len(priced.costs)}
    save_layout(path, priced.problem, layout, **records, estimate=estimate)
