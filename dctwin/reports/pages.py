"""Self-contained HTML reports."""

from collections.abc import Sequence
from functools import singledispatch
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from dctwin.reports import charts, drawing
from dctwin.reports.flows import Flows
from dctwin.reports.maps import network_map
from dctwin.reports.replays import dispatch_causes
from dctwin.reports.selling import band_listing
from dctwin.reports.summary import Summary, label
from optimiser.solve import Result
from scenarios.base.arrays import Floats
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.io.files import write_text
from twin.recourse.assessment import Assessment
from twin.recourse.delivery import Delivery
from twin.simulation import ledger
from twin.simulation.ledger import COMPONENTS
from twin.studies.measures import Replay
from twin.studies.stress import Comparison, StressTest

WIDE = 8  # inches above which a chart takes a row of its own
MOST_VIEWS = 8  # products that get a map of their own


class Map(NamedTuple):
    problem: Problem
    plan: Plan

    def views(self, products: Sequence[str]) -> dict[str, Figure]:
        """Of all the products that are shown, and then of each."""
        shown = products or self.problem.network.products
        views = {"All products" if not products else ", ".join(products): products}
        views |= {name: (name,) for name in shown} if 1 < len(shown) <= MOST_VIEWS else {}
        return {title: network_map(Flows.of(self.problem, self.plan, own)) for title, own in views.items()}


Panel = tuple[str, Figure | Map]


def write_page(path: Path, summary: Summary, problem: Problem, products: Sequence[str], *shown: object) -> None:
    """The summary, with the charts that suit the results `shown`. Maps show only `products`, if any are named."""
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent / "data"), autoescape=True, trim_blocks=True)
    figures = []
    with drawing.style():
        for title, chart in _panels(*shown):
            views = chart.views(products) if isinstance(chart, Map) else {title: chart}
            wide, named = (
                any(one.get_figwidth() > WIDE for one in views.values()),
                isinstance(chart, Map) and len(products) == 1,
            )
            figures.append(
                (
                    f"{title}: {products[0]}" if named else title,
                    {name: drawing.to_svg(one, name) for name, one in views.items()},
                    wide,
                )
            )
    page = templates.get_template("report.html").render(summary=summary, figures=figures, warnings=problem.warnings())
    write_text(path, page)


@singledispatch
def _panels(result: object, *more: Any) -> list[Panel]:
    raise TypeError(f"no page shows a {type(result).__name__}")


def _map(problem: Problem, plan: Plan, title: str = "Sites and planned flows") -> Panel:
    return title, Map(problem, plan)


@_panels.register
def _assessment_panels(assessment: Assessment, baseline: Assessment | None = None) -> list[Panel]:
    shown = {"This layout": assessment} | ({"Best for mean demand": baseline} if baseline else {})
    costs, chances = (
        {name: one.figures for name, one in shown.items()},
        {name: one.probabilities for name, one in shown.items()},
    )
    return [
        _map(assessment.problem, assessment.plan),
        ("Cost by component", charts.bars({label(name): cost for name, cost in assessment.components.items()})),
        *([_distribution(assessment.problem, costs, chances)] if assessment.sd else []),
        ("Utilisation", charts.bars(assessment.utilisation, shares=True)),
        *_distances(assessment.delivery),
    ]


def _distribution(problem: Problem, figures: dict[str, Floats], chances: dict[str, Floats] | None = None) -> Panel:
    aim = "Profit" if problem.settings.profit else "Cost"
    return f"{aim} distribution", charts.distribution(figures, f"{aim} of a period", chances)


def _periods_of(replay: Replay) -> Floats:
    cost = replay.ledger.running_cost
    return (replay.ledger.figures[..., ledger.Figure.REVENUE] - cost if replay.profit else cost).ravel()


def _distances(delivery: Delivery | None) -> list[Panel]:
    if not (delivery and delivery.bands):
        return []
    return [
        ("Demand served by distance", charts.bars({row[0]: row[1] for row in band_listing(delivery.bands).rows}, True))
    ]


def _cost_and_use(replay: Replay) -> list[Panel]:
    totals = replay.totals()
    costs = {
        label(name): totals[name].mean
        for name in (component.name.lower() for component in COMPONENTS)
        if name in totals
    }
    use = {site: figures["utilisation"].mean for site, figures in replay.by_site().items()}
    panels: list[Panel] = [("Cost by component", charts.bars(costs)), ("Utilisation", charts.bars(use, shares=True))]
    if stock := {", ".join(filter(None, key)): one for key, one in replay.by_stock().items()}:
        panels.append(("Holding cost", charts.bars({name: one["holding_cost"].mean for name, one in stock.items()})))
        panels.append(
            ("Served from stock", charts.bars({name: one["fill_rate"].mean for name, one in stock.items()}, True))
        )
    return panels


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
    panels.append(("Convergence", charts.convergence(result)))
    if frontier:
        panels.append(
            (
                f"{'Profit' if result.assessment.profit else 'Cost'} against risk",
                charts.frontier(frontier, result.goal.cvar_level),
            )
        )
    return panels


@_panels.register
def _replay_panels(replay: Replay) -> list[Panel]:
    return [
        _map(replay.setup.problem, replay.setup.plan),
        ("Timeline", charts.timeline({"Replayed": replay})),
        *_cost_and_use(replay),
        *_dispatch(replay),
        _distribution(replay.setup.problem, {"Replayed": _periods_of(replay)}),
        *_distances(replay.delivery),
    ]


@_panels.register
def _stress_panels(test: StressTest) -> list[Panel]:
    ranking = (
        f"{'Lost profit' if test.calm.profit else 'Extra cost'} of each shock",
        charts.bars({one.name: one.damage.mean for one in test.impacts}),
    )
    return [_map(test.calm.setup.problem, test.calm.setup.plan), ranking, *_cost_and_use(test.calm)]


@_panels.register
def _comparison_panels(comparison: Comparison, names: tuple[str, str]) -> list[Panel]:
    replays = dict(zip(names, (comparison.first, comparison.second), strict=True))
    return [
        *(_map(one.setup.problem, one.setup.plan, f"Sites and planned flows: {n}") for n, one in replays.items()),
        ("Timeline", charts.timeline(replays)),
        *((f"{title}: {name}", chart) for name, one in replays.items() for title, chart in _cost_and_use(one)),
        _distribution(comparison.first.setup.problem, {name: _periods_of(one) for name, one in replays.items()}),
    ]
