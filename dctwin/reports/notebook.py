"""Results in Python: as DataFrames, as a notebook's display, as a report, and drawn on an Axes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes

from dctwin.reports import charts, design, maps, panels, replays, studies
from dctwin.reports.exports import with_costing
from dctwin.reports.flows import Flows
from dctwin.reports.pages import templates, write_page
from dctwin.reports.scenes import scene_of, scene_of_centres
from dctwin.reports.summary import Summary
from dctwin.reports.sweeps import summarise_sweep
from optimiser.exact import ExactResult
from optimiser.solve import Result
from optimiser.studies.greenfield import Greenfield
from optimiser.studies.regret import WhatIf
from optimiser.studies.sweep import Point
from optimiser.studies.today import Change
from optimiser.studies.why import Explanation
from scenarios.base.errors import InputError
from twin.recourse.assessment import Assessment
from twin.studies.measures import Replay
from twin.studies.stress import Comparison, StressTest

Designed = Result | ExactResult | Assessment | Change | Explanation | Replay


def _core(result: Any) -> Any:
    """The assessment or replay that a result is about, or else itself."""
    return next((getattr(result, name) for name in ("proposal", "assessment", "calm") if hasattr(result, name)), result)


def _summary(result: object) -> Summary:
    match result:
        case Result():
            return design.summarise_result(result, None, ())
        case ExactResult():
            return design.summarise_exact(result)
        case Replay():
            return replays.summarise_replay(result, None)
        case StressTest():
            return replays.summarise_stress(result)
        case Comparison():
            return replays.summarise_comparison(result, ("First", "Second"))
        case Greenfield():
            return studies.summarise_greenfield(result)
        case WhatIf():
            return summarise_sweep(result)
    summary = design.summarise_assessment(_core(result))
    if isinstance(result, Change):
        studies.add_change(summary, result)
    if isinstance(result, Explanation):
        studies.add_explanation(summary, result)
    return summary


def _costed(result: object) -> Summary:
    summary = _summary(result)
    core = _core(result)
    return with_costing(summary, Flows.of(core), core.cost.mean) if isinstance(core, Assessment) else summary


def frames(result: object) -> dict[str, Any]:
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise InputError("frames", "pandas is not installed", "Run: pip install pandas") from None
    tables = {listing.name: list(listing.exported()) for listing in _costed(result).listings}
    return {name: pandas.DataFrame(rows[1:], columns=rows[0]) for name, rows in tables.items()}


def display(result: object) -> str:
    return (
        templates()
        .from_string('{% import "parts.html" as parts %}{{ parts.brief(summary) }}')
        .render(summary=_summary(result))
    )


def save_report(path: Path | str, result: Designed | StressTest | Comparison | Greenfield | WhatIf) -> None:
    """Write the page that --report writes."""
    shown = result.assessment if isinstance(result, ExactResult) else result
    write_page(Path(path), _costed(result), (), (), shown)


@contextmanager
def _drawing_on(ax: Axes | None, size: tuple[float, float] | None = None) -> Iterator[Axes]:
    with matplotlib.rc_context({"text.parse_math": False}):
        yield ax or import_module("matplotlib.pyplot").subplots(figsize=size, layout="constrained")[1]


def plot_map(
    result: Designed | StressTest | Greenfield, ax: Axes | None = None, *, products: Sequence[str] = ()
) -> Axes:
    """Sites, customers and flows. A `Change` marks what opens and closes; its `today` has a map of its own."""
    if isinstance(core := _core(result), Greenfield):
        scene = scene_of_centres(core)
    else:
        flows = Flows.of(core) if isinstance(core, Assessment) else panels.planned_map(core).flows
        for product in products:
            flows.problem.network.find_product(product, "products")
        scene = scene_of(flows.only(products), Flows.of(result.today).names if isinstance(result, Change) else None)
    with _drawing_on(ax, (maps.WIDTH, maps.HEIGHT)) as ax:
        maps.picture(scene, ax)
    return ax


def plot_costs(result: Designed, ax: Axes | None = None) -> Axes:
    """Cost by component."""
    with _drawing_on(ax) as ax:
        panels.cost_bars(_core(result), ax)
    return ax


def plot_utilisation(result: Designed, ax: Axes | None = None) -> Axes:
    """The share of each open site's capacity that is used."""
    with _drawing_on(ax) as ax:
        panels.use_bars(_core(result), ax)
    return ax


def plot_distribution(result: Designed, ax: Axes | None = None) -> Axes:
    """Cost or profit over the periods; for a `Change`, today's too."""
    with _drawing_on(ax) as ax:
        panels.spread({"Proposal": _core(result)} | ({"Today": result.today} if isinstance(result, Change) else {}), ax)
    return ax


def plot_timeline(replay: Replay, ax: Axes | None = None) -> Axes:
    """Cost or profit by period, with the events."""
    with _drawing_on(ax) as ax:
        charts.timeline({"Replayed": replay}, ax)
    return ax


def plot_sweep(points: Sequence[Point] | WhatIf, ax: Axes | None = None) -> Axes:
    """Cost or profit against the first parameter."""
    with _drawing_on(ax) as ax:
        charts.sweep(points.points if isinstance(points, WhatIf) else points, ax)
    return ax
