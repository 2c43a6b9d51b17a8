"""The chart of replays period by period. Draw it inside `drawing.style()`."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dctwin.reports.graphics.drawing import AMOUNTS, GREY, ORANGE, SERIES
from dctwin.reports.summaries.twin_runs import event_name
from scenarios.uncertainty.events import Event
from twin.simulation.setup import Setup
from twin.studies.measures import Replay

MOST_MARKED = 39  # periods that each get a dot
EVENT_ROWS = 8  # lines of event names, after which they start again from the top


def timeline(replays: Mapping[str, Replay], width: float = 11.4) -> Figure:
    """Draw the objective's figure, the fill rate and any stock of each named replay, with the first one's events."""
    holds_stock = any(replay.totals()["stock"].mean for replay in replays.values())
    heights = (2, 1, 1) if holds_stock else (2, 1)
    figure = Figure(figsize=(width, 1.1 + 1.1 * sum(heights)), layout="constrained")
    rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    lines = _draw_objective(rows[0], replays)
    _draw_measure(rows[1], replays, "fill_rate")
    if holds_stock:
        _draw_measure(rows[2], replays, "stock")
    _draw_events(rows, _first_setup(replays))
    figure.legend(list(lines.values()), list(lines), loc="outside upper right", ncols=3)
    _label_fill_rate(rows[1])
    if holds_stock:
        _label_stock(rows[2])
    rows[-1].set_xlabel("Period")
    return figure


def draw_on(axes: Axes, replays: Mapping[str, Replay]) -> None:
    """Draw only the timeline's top row, with the objective's figure and the events."""
    lines = _draw_objective(axes, replays)
    _draw_events([axes], _first_setup(replays))
    axes.legend(list(lines.values()), list(lines), loc="best", ncols=3)
    axes.set_xlabel("Period")


def _first_setup(replays: Mapping[str, Replay]) -> Setup:
    return next(iter(replays.values())).setup


def _period_numbers(replay: Replay) -> list[int]:
    return list(range(1, replay.setup.periods + 1))


def _draw_measure(axes: Axes, replays: Mapping[str, Replay], measure: str) -> dict[str, Line2D]:
    """Draw each replay's mean with its 95% band, and return the lines by name."""
    lines = {}
    for (name, replay), colour in zip(replays.items(), SERIES, strict=False):
        periods = _period_numbers(replay)
        mean, half_width = replay.by_period()[measure]
        [lines[name]] = axes.plot(periods, mean, color=colour, marker="." if len(periods) <= MOST_MARKED else None)
        axes.fill_between(periods, mean - half_width, mean + half_width, color=colour, alpha=0.15, linewidth=0)
    return lines


def _draw_objective(axes: Axes, replays: Mapping[str, Replay]) -> dict[str, Line2D]:
    """Draw the objective's figure, and for a lone replay also that with hindsight. Return the lines by name."""
    first, *others = replays.values()
    objective = first.setup.problem.objective
    lines = _draw_measure(axes, replays, objective.name)
    if first.has_hindsight and not others:
        mean, _ = first.by_period()[f"hindsight_{objective.name}"]
        [lines["Hindsight"]] = axes.plot(_period_numbers(first), mean, color=GREY, linestyle="--")
    has_closing_charge = any(replay.totals()["closing_cost"].mean for replay in replays.values())
    axes.set_ylabel(f"{objective.title}, with closing charge" if has_closing_charge else objective.title)
    axes.yaxis.set_major_formatter(AMOUNTS)
    return lines


def _draw_events(rows: Sequence[Axes], setup: Setup) -> None:
    """Shade the span of each event that ends in all `rows`, and name every event in the first."""
    top = rows[0]
    for number, event in enumerate(setup.world.events):
        start = event.start - 0.5  # a period's point lies in its middle
        if event.duration is not None:
            end = min(start + event.duration, setup.periods + 0.5)
            for axes in rows:
                axes.axvspan(start, end, color=ORANGE, alpha=0.1, linewidth=0)
        height = 0.95 - 0.08 * (number % EVENT_ROWS)
        top.text(start, height, f" {_event_label(event)}", transform=top.get_xaxis_transform(), color=ORANGE)


def _event_label(event: Event) -> str:
    if event.mean_uptime:
        return f"{event_name(event)} (at random)"
    if event.duration is None:
        return f"{event_name(event)} (from here on)"
    return event_name(event)


def _label_fill_rate(axes: Axes) -> None:
    lowest, _ = axes.get_ylim()
    axes.set(ylabel="Fill rate", ylim=(max(min(lowest, 0.95), 0), 1.005))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _label_stock(axes: Axes) -> None:
    _, highest = axes.get_ylim()
    axes.set(ylabel="Stock", ylim=(0, 1.1 * highest))
    axes.yaxis.set_major_formatter(AMOUNTS)
