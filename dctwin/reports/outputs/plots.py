"""The public functions that draw a result: as a whole page, or on the caller's Matplotlib `Axes` or a new one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes

from dctwin.reports.costing.flows import Flows
from dctwin.reports.graphics import maps, panels, sweep_chart, timeline
from dctwin.reports.graphics.scenes import Scene, scene_of, scene_of_centres
from dctwin.reports.outputs.pages import write_page
from dctwin.reports.summaries.results import OfOneLayout, Reportable, assessment_in, summarise_with_costing
from optimiser.studies.greenfield import Greenfield
from optimiser.studies.regret import WhatIf
from optimiser.studies.sweep import Point
from optimiser.studies.today import Change
from twin.studies.measures import Replay
from twin.studies.stress import StressTest


@contextmanager
def _drawing_on(ax: Axes | None, size: tuple[float, float] | None = None) -> Iterator[Axes]:
    """Keep the caller's Matplotlib settings, except that a `$` in a name starts no formula."""
    with matplotlib.rc_context({"text.parse_math": False}):
        if ax is None:
            from matplotlib import pyplot  # it chooses a backend, which a caller with its own axes may not want

            _, ax = pyplot.subplots(figsize=size, layout="constrained")
        yield ax


def _performance_in(result: OfOneLayout) -> panels.Performance:
    match result:
        case Replay():
            return panels.Performance.of_replay(result)
        case StressTest():
            return panels.Performance.of_replay(result.baseline)
        case _:
            return panels.Performance.of_assessment(assessment_in(result))


def _flows_in(result: OfOneLayout) -> Flows:
    match result:
        case Replay():
            return panels.planned_flows(result)
        case StressTest():
            return panels.planned_flows(result.baseline)
        case _:
            return Flows.of(assessment_in(result))


def _scene(result: OfOneLayout | Greenfield, products: Sequence[str]) -> Scene:
    if isinstance(result, Greenfield):
        return scene_of_centres(result)
    flows = _flows_in(result)
    for product in products:
        flows.problem.network.find_product(product, "products")
    today = Flows.of(result.today).names if isinstance(result, Change) else None
    return scene_of(flows.only(products), today)


def plot_map(result: OfOneLayout | Greenfield, ax: Axes | None = None, *, products: Sequence[str] = ()) -> Axes:
    """Draw sites, customers and flows. A `Change` marks what opens and closes; its `today` has a map of its own."""
    scene = _scene(result, products)
    with _drawing_on(ax, (maps.WIDTH, maps.HEIGHT)) as ax:
        maps.picture(scene, ax)
    return ax


def plot_costs(result: OfOneLayout, ax: Axes | None = None) -> Axes:
    """Draw the cost by component."""
    with _drawing_on(ax) as ax:
        panels.cost_chart(_performance_in(result), ax)
    return ax


def plot_utilisation(result: OfOneLayout, ax: Axes | None = None) -> Axes:
    """Draw the share of each open site's capacity that is used."""
    with _drawing_on(ax) as ax:
        panels.utilisation_chart(_performance_in(result), ax)
    return ax


def plot_distribution(result: OfOneLayout, ax: Axes | None = None) -> Axes:
    """Draw the distribution of a period's cost or profit. For a `Change`, draw today's too."""
    shown = {"Proposal": _performance_in(result)}
    if isinstance(result, Change):
        shown["Today"] = _performance_in(result.today)
    with _drawing_on(ax) as ax:
        panels.distribution_chart(shown, ax)
    return ax


def plot_timeline(replay: Replay, ax: Axes | None = None) -> Axes:
    """Draw the cost or profit of each period, with the events."""
    with _drawing_on(ax) as ax:
        timeline.draw_on(ax, {"Replayed": replay})
    return ax


def plot_sweep(points: Sequence[Point] | WhatIf, ax: Axes | None = None) -> Axes:
    """Draw cost or profit against the first parameter."""
    with _drawing_on(ax) as ax:
        sweep_chart.draw_on(ax, points.points if isinstance(points, WhatIf) else points)
    return ax


def save_report(path: Path | str, result: Reportable) -> None:
    """Write the page that --report writes."""
    write_page(Path(path), summarise_with_costing(result), (), (), result)
