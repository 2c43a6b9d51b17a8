"""Charts of costs, sites, searches and replays. Call them inside `drawing.style()`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dctwin.reports.drawing import AMOUNTS, BLUE, GREY, ORANGE, SERIES, canvas
from dctwin.reports.summary import show
from optimiser.solve import Result
from optimiser.studies.sweep import Point, last_points
from scenarios.base.arrays import Floats
from twin.recourse.assessment import Assessment
from twin.recourse.statistics import Estimate, quantile
from twin.studies.measures import Replay

MAX_BARS = 25


def bars(values: Mapping[str, float], shares: bool = False, axes: Axes | None = None) -> Figure:
    """Horizontal bars; of many, only the largest."""
    kept = sorted(values, key=lambda name: -values[name])[:MAX_BARS] if len(values) > MAX_BARS else list(values)
    figure, axes = canvas(height=max(3.2, 0.24 * len(kept) + 0.6), axes=axes)
    drawn = axes.barh(range(len(kept)), [values[name] for name in kept], color=BLUE, height=0.65)
    axes.bar_label(drawn, [show(values[name], "share" if shares else "amount") for name in kept], padding=3)
    axes.set_yticks(range(len(kept)), kept)
    axes.invert_yaxis()
    axes.margins(x=0.18)
    if not any(values.values()):
        axes.set_xlim(0, 1)
    axes.xaxis.set(
        major_formatter=PercentFormatter(1) if shares else AMOUNTS,
        major_locator=MaxNLocator(4, integer=all(isinstance(one, int) for one in values.values())),
    )
    if len(kept) < len(values):
        axes.set_xlabel(f"The largest {len(kept)} of {len(values)}")
    return figure


def distribution(
    samples: Mapping[str, Floats],
    title: str = "Cost of a period",
    chances: Mapping[str, Floats] | None = None,
    axes: Axes | None = None,
) -> Figure:
    """Histograms with their means. The last bin collects the dearest 0.5%."""
    figure, axes = canvas(axes=axes)
    chances = chances or {name: np.full(len(values), 1 / len(values)) for name, values in samples.items()}
    low = min(map(np.min, samples.values()))
    high = max(quantile(values, 0.995, chances[name]) for name, values in samples.items())
    edges = np.linspace(low, max(high, low + 0.001 * abs(low), low + 1e-9), 50).tolist()
    for (name, values), colour in zip(samples.items(), SERIES, strict=False):
        weights = chances[name]
        axes.hist(np.minimum(values, edges[-1]), edges, weights=weights, color=colour, alpha=0.5, label=name)
        axes.axvline(float(weights @ values), color=colour, linestyle="--", linewidth=1.2)
    axes.set(xlabel=f"{title} (dashed: mean; the last bar holds the tail)", ylabel="Periods")
    axes.xaxis.set(major_formatter=AMOUNTS, major_locator=MaxNLocator(4))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if len(samples) > 1:
        axes.legend([group[0] for group in axes.containers], list(samples))
    return figure


def convergence(result: Result) -> Figure:
    """From the first design that keeps the rules. Under profit, a score is turned back into that."""
    figure, axes = canvas()
    data = result.assessment.problem.given.compiled
    seconds = result.seconds
    history = [one for one in result.history if one.score < getattr(data, "stake", np.inf)] or result.history
    times = [one.seconds for one in history]
    scores = [result.assessment.sign * (one.score - data.ceiling) for one in history]
    axes.step([*times, max(seconds, times[-1])], [*scores, scores[-1]], where="post", color=BLUE)
    axes.plot(times, scores, "o", color=BLUE, markersize=4)
    axes.set(xlabel="Seconds", ylabel="Best score on the search's sample")
    axes.yaxis.set_major_formatter(AMOUNTS)
    return figure


def frontier(designs: Sequence[Assessment], level: float) -> Figure:
    figure, axes = canvas()
    points = [((one.profit or one.cost).mean, one.cvar(level)) for one in designs]
    axes.plot(*zip(*points, strict=True), "o-", color=BLUE)
    for one, point in zip(designs, points, strict=True):
        axes.annotate(
            f"{one.problem.compiled.counted[one.plan.sites].sum()} sites",
            point,
            xytext=(5, 5),
            textcoords="offset points",
        )
    axes.set(
        xlabel="Expected profit" if designs[0].profit else "Expected cost",
        ylabel=f"Mean of the worst {100 - level * 100:g}% of periods",
    )
    axes.margins(0.12)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_formatter=AMOUNTS, major_locator=MaxNLocator(4))
    return figure


def timeline(replays: Mapping[str, Replay], only: Axes | None = None, width: float = 11.4) -> Figure:
    """Cost, fill rate and any stock by period with 95% bands, and the first replay's events. `only` takes the cost."""
    stocked = any(replay.totals()["stock"].mean for replay in replays.values())
    heights = (2, 1, 1) if stocked else (2, 1)
    figure = Figure(figsize=(width, 1.1 + 1.1 * sum(heights)), layout="constrained")
    cost, fill, *stock = rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    if only:
        cost = only
        cost.set_xlabel("Period")
    setup = next(iter(replays.values())).setup
    periods = np.arange(1, setup.periods + 1)
    lines = {}
    aim = "profit" if setup.problem.settings.profit else "cost"
    for (name, replay), colour in zip(replays.items(), SERIES, strict=False):
        series = replay.by_period()
        for axes, measure in (*((one, "stock") for one in stock), (fill, "fill_rate"), (cost, aim)):
            mean, margin = series[measure]
            [lines[name]] = axes.plot(periods, mean, color=colour, marker="." if len(periods) < 40 else None)
            axes.fill_between(periods, mean - margin, mean + margin, color=colour, alpha=0.15, linewidth=0)
        if len(replays) == 1 and replay.has_hindsight:
            [lines["Hindsight"]] = cost.plot(periods, series[f"hindsight_{aim}"][0], color=GREY, linestyle="--")
    for row, event in enumerate(setup.world.events):
        start = event.start - 0.5
        name = event.name or type(event).__name__
        if event.duration is not None:
            for axes in (cost, fill, *stock):
                axes.axvspan(
                    start, min(start + event.duration, setup.periods + 0.5), color=ORANGE, alpha=0.1, linewidth=0
                )
        kind = " (from here on)" if event.duration is None else ""
        kind = " (at random)" if event.mean_uptime else kind
        cost.text(start, 0.95 - 0.08 * (row % 8), f" {name}{kind}", transform=cost.get_xaxis_transform(), color=ORANGE)
    (only or figure).legend(list(lines.values()), list(lines), loc="best" if only else "outside upper right", ncols=3)
    closed = any(replay.totals()["closing_cost"].mean for replay in replays.values())
    cost.set_ylabel(aim.capitalize() + (", with closing charge" if closed else ""))
    cost.yaxis.set_major_formatter(AMOUNTS)
    rows[-1].set_xlabel("Period")
    for axes in stock:
        axes.set(ylabel="Stock", ylim=(0, 1.1 * axes.get_ylim()[1]))
        axes.yaxis.set_major_formatter(AMOUNTS)
    fill.set(ylabel="Fill rate", ylim=(max(min(fill.get_ylim()[0], 0.95), 0), 1.005))
    fill.xaxis.set_major_locator(MaxNLocator(integer=True))
    fill.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def sweep(points: Sequence[Point], only: Axes | None = None) -> Figure:
    """Cost, and VSS or the price of service, against the first parameter, a line for each of the rest."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    across, *others = points[0].values
    lines = defaultdict(list)
    for point in (point for point in points if point.open):
        lines[", ".join(f"{name} = {point.values[name]}" for name in others)].append(point)
    aim = "profit" if any(point.profit for point in points) else "cost"
    served = across == "service"
    prices = {
        id(point): Estimate(np.nan if price is None else price, 0)
        for point, price in zip(points, last_points(points), strict=True)
    }

    def position(point: Point) -> Any:
        return float(point.values[across].partition("=")[2]) if served else point.values[across]

    titles = {aim: f"Expected {aim}"} | (
        {"": "Cost of the last point of service"} if served else {"saving": "Gain from planning for uncertainty"}
    )
    for axes, (field, title) in zip(
        [only] if only else figure.subplots(1, 2, sharex=True), titles.items(), strict=False
    ):
        for name, line in lines.items():
            if across != "case":
                line.sort(key=position)
            figures = [getattr(point, field) if field else prices[id(point)] for point in line]
            means = [one.mean for one in figures]
            widths = [one.half_width for one in figures]
            axes.errorbar(
                list(map(position, line)),
                means,
                widths,
                marker="o",
                capsize=3,
                label=name,
                linestyle="none" if across == "case" else "-",
            )
        axes.set(
            xlabel=f"Promised within {points[0].values[across].partition('=')[0]}" if served else across, ylabel=title
        )
        if served:
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        if isinstance(first := position(points[0]), str):
            axes.tick_params("x", labelrotation=30 if len({position(one) for one in points}) > 3 else 0)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=isinstance(first, int)))
        axes.yaxis.set_major_formatter(AMOUNTS)
    if others:
        axes.legend()
    return figure
