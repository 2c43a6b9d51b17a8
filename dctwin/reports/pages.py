"""Self-contained HTML reports."""

from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from dctwin.reports import charts, drawing
from dctwin.reports.exports import planned_flows
from dctwin.reports.maps import network_map
from dctwin.reports.summary import Summary, label
from optimiser.solve import Result
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.io.files import write_text
from twin.recourse.assessment import Assessment
from twin.studies.replay import Replay
from twin.studies.stress import Comparison, StressTest

Panel = tuple[str, Figure]


def _write(path: Path, summary: Summary, problem: Problem, panels: Sequence[Panel]) -> None:
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent / "data"), autoescape=True, trim_blocks=True)
    figures = [(title, drawing.to_svg(figure), figure.get_figwidth() > 8) for title, figure in panels]
    page = templates.get_template("report.html").render(summary=summary, figures=figures, warnings=problem.warnings())
    write_text(path, page)


def _map(problem: Problem, plan: Plan, title: str = "Sites and planned flows") -> Panel:
    return title, network_map(problem, plan, planned_flows(problem, plan))


def _assessment_panels(assessment: Assessment, baseline: Assessment | None) -> list[Panel]:
    costs = {"This layout": assessment.costs} | ({"Best for mean demand": baseline.costs} if baseline else {})
    return [
        _map(assessment.problem, assessment.plan),
        ("Cost by component", charts.bars({label(name): cost for name, cost in assessment.components.items()})),
        *([("Cost distribution", charts.distribution(costs))] if assessment.sd else []),
        ("Utilisation", charts.bars(assessment.utilisation, shares=True)),
    ]


def assessment_page(path: Path, summary: Summary, assessment: Assessment) -> None:
    with drawing.style():
        _write(path, summary, assessment.problem, _assessment_panels(assessment, None))


def result_page(path: Path, summary: Summary, result: Result, frontier: Sequence[Assessment]) -> None:
    with drawing.style():
        panels = _assessment_panels(result.assessment, result.baseline)
        panels.append(("Convergence", charts.convergence(result.history, result.seconds)))
        if frontier:
            panels.append(("Cost against risk", charts.frontier(frontier, result.goal.cvar_level)))
        _write(path, summary, result.assessment.problem, panels)


def _replay_panels(replay: Replay) -> list[Panel]:
    costs = {label(n): one.mean for n, one in replay.totals().items() if n.endswith("_cost") and n != "hindsight_cost"}
    use = {site: figures["utilisation"].mean for site, figures in replay.by_site().items()}
    return [("Cost by component", charts.bars(costs)), ("Utilisation", charts.bars(use, shares=True))]


def replay_page(path: Path, summary: Summary, replay: Replay) -> None:
    problem = replay.setup.problem
    with drawing.style():
        panels = [_map(problem, replay.setup.plan), ("Timeline", charts.timeline({"Replayed": replay}))]
        spread = ("Cost distribution", charts.distribution({"Replayed": replay.ledger.cost.ravel()}))
        _write(path, summary, problem, [*panels, *_replay_panels(replay), spread])


def stress_page(path: Path, summary: Summary, test: StressTest) -> None:
    setup = test.calm.setup
    with drawing.style():
        ranking = ("Extra cost of each shock", charts.bars({one.name: one.damage.mean for one in test.impacts}))
        _write(path, summary, setup.problem, [_map(setup.problem, setup.plan), ranking, *_replay_panels(test.calm)])


def comparison_page(path: Path, summary: Summary, comparison: Comparison, names: tuple[str, str]) -> None:
    replays = dict(zip(names, (comparison.first, comparison.second), strict=True))
    with drawing.style():
        panels = [
            _map(one.setup.problem, one.setup.plan, f"Sites and planned flows: {n}") for n, one in replays.items()
        ]
        panels.append(("Timeline", charts.timeline(replays)))
        panels += [(f"{title}: {name}", chart) for name, one in replays.items() for title, chart in _replay_panels(one)]
        panels.append(
            ("Cost distribution", charts.distribution({n: one.ledger.cost.ravel() for n, one in replays.items()}))
        )
        _write(path, summary, comparison.first.setup.problem, panels)
