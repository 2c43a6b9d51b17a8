"""Self-contained HTML reports."""

from collections.abc import Sequence
from functools import singledispatch
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from dctwin.reports import charts, drawing
from dctwin.reports.graphs import planned_flows
from dctwin.reports.maps import network_map
from dctwin.reports.replays import dispatch_causes
from dctwin.reports.summary import Summary, label
from optimiser.solve import Result
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.io.files import write_text
from twin.recourse.assessment import Assessment
from twin.simulation.ledger import COMPONENTS
from twin.studies.measures import Replay
from twin.studies.stress import Comparison, StressTest

WIDE = 8  # inches above which a chart takes a row of its own

Panel = tuple[str, Figure]


def write_page(path: Path, summary: Summary, problem: Problem, *shown: object) -> None:
    """The summary, with the charts that suit the results `shown`."""
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent / "data"), autoescape=True, trim_blocks=True)
    with drawing.style():
        figures = [(title, drawing.to_svg(chart), chart.get_figwidth() > WIDE) for title, chart in _panels(*shown)]
    page = templates.get_template("report.html").render(summary=summary, figures=figures, warnings=problem.warnings())
    write_text(path, page)


@singledispatch
def _panels(result: object, *more: Any) -> list[Panel]:
    raise TypeError(f"no page shows a {type(result).__name__}")


def _map(problem: Problem, plan: Plan, title: str = "Sites and planned flows") -> Panel:
    return title, network_map(problem, plan, planned_flows(problem, plan))


@_panels.register
def _assessment_panels(assessment: Assessment, baseline: Assessment | None = None) -> list[Panel]:
    shown = {"This layout": assessment} | ({"Best for mean demand": baseline} if baseline else {})
    costs, chances = (
        {name: one.costs for name, one in shown.items()},
        {name: one.probabilities for name, one in shown.items()},
    )
    return [
        _map(assessment.problem, assessment.plan),
        ("Cost by component", charts.bars({label(name): cost for name, cost in assessment.components.items()})),
        *([("Cost distribution", charts.distribution(costs, chances=chances))] if assessment.sd else []),
        ("Utilisation", charts.bars(assessment.utilisation, shares=True)),
    ]


def _cost_and_use(replay: Replay) -> list[Panel]:
    totals = replay.totals()
    costs = {label(name): totals[name].mean for name in (component.name.lower() for component in COMPONENTS)}
    use = {site: figures["utilisation"].mean for site, figures in replay.by_site().items()}
    return [("Cost by component", charts.bars(costs)), ("Utilisation", charts.bars(use, shares=True))]


def _dispatch(replay: Replay) -> list[Panel]:
    if not (replay.dispatch_cost.mean and (causes := dispatch_causes(replay))):
        return []
    sites = {site: figures["dispatch_cost"].mean for site, figures in replay.by_site().items()}
    return [
        ("Cost above hindsight, by cause", charts.bars({name: cost.mean for name, cost in causes.items()})),
        ("Cost above hindsight, by customers' cheapest site", charts.bars(sites)),
    ]


@_panels.register
def _result_panels(result: Result, frontier: Sequence[Assessment]) -> list[Panel]:
    panels = _assessment_panels(result.assessment, result.baseline)
    panels.append(("Convergence", charts.convergence(result.history, result.seconds)))
    if frontier:
        panels.append(("Cost against risk", charts.frontier(frontier, result.goal.cvar_level)))
    return panels


@_panels.register
def _replay_panels(replay: Replay) -> list[Panel]:
    return [
        _map(replay.setup.problem, replay.setup.plan),
        ("Timeline", charts.timeline({"Replayed": replay})),
        *_cost_and_use(replay),
        *_dispatch(replay),
        ("Cost distribution", charts.distribution({"Replayed": replay.ledger.running_cost.ravel()})),
    ]


@_panels.register
def _stress_panels(test: StressTest) -> list[Panel]:
    ranking = ("Extra cost of each shock", charts.bars({one.name: one.damage.mean for one in test.impacts}))
    return [_map(test.calm.setup.problem, test.calm.setup.plan), ranking, *_cost_and_use(test.calm)]


@_panels.register
def _comparison_panels(comparison: Comparison, names: tuple[str, str]) -> list[Panel]:
    replays = dict(zip(names, (comparison.first, comparison.second), strict=True))
    return [
        *(_map(one.setup.problem, one.setup.plan, f"Sites and planned flows: {n}") for n, one in replays.items()),
        ("Timeline", charts.timeline(replays)),
        *((f"{title}: {name}", chart) for name, one in replays.items() for title, chart in _cost_and_use(one)),
        ("Cost distribution", charts.distribution({n: one.ledger.running_cost.ravel() for n, one in replays.items()})),
    ]
