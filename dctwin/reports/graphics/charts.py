"""Bar charts, histograms and the charts of a search. Draw them inside `drawing.style()`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dctwin.reports.content.formatting import Kind, percent, show
from dctwin.reports.graphics.drawing import AMOUNTS, BLUE, SERIES, canvas
from dctwin.reports.summaries.design import open_sites
from optimiser.solve import Result
from scenarios.base.arrays import Floats
from scenarios.design.flow_limits import MET
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.statistics import quantile

MAX_BARS = 25
TAIL_QUANTILE = 0.995  # beyond which a histogram gathers all values in its last bin


def bars(values: Mapping[str, float], kind: Kind = "amount", axes: Axes | None = None) -> Figure:
    """Draw a horizontal bar for each named value. Of very many, draw only the largest."""
    names = list(values)
    if len(names) > MAX_BARS:
        names = sorted(names, key=lambda name: -values[name])[:MAX_BARS]
    figure, axes = canvas(height=max(3.2, 0.24 * len(names) + 0.6), axes=axes)
    drawn = axes.barh(range(len(names)), [values[name] for name in names], color=BLUE, height=0.65)
    axes.bar_label(drawn, [show(values[name], kind) for name in names], padding=3)
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()
    axes.margins(x=0.18)
    if not any(values.values()):
        axes.set_xlim(0, 1)
    are_counts = all(isinstance(value, int) for value in values.values())
    axes.xaxis.set(
        major_formatter=PercentFormatter(1) if kind == "share" else AMOUNTS,
        major_locator=MaxNLocator(4, integer=are_counts),
    )
    if len(names) < len(values):
        axes.set_xlabel(f"The largest {len(names)} of {len(values)}")
    return figure


def distribution(
    samples: Mapping[str, Floats],
    title: str = "Cost of a period",
    probabilities: Mapping[str, Floats] | None = None,
    axes: Axes | None = None,
) -> Figure:
    """Draw each named sample's histogram and mean. Without `probabilities`, its values are equally likely."""
    figure, axes = canvas(axes=axes)
    probabilities = probabilities or {name: np.full(len(values), 1 / len(values)) for name, values in samples.items()}
    low = min(map(np.min, samples.values()))
    high = max(quantile(values, TAIL_QUANTILE, probabilities[name]) for name, values in samples.items())
    least_width = max(0.001 * abs(low), 1e-9)
    edges = np.linspace(low, max(high, low + least_width), 50).tolist()
    for (name, values), colour in zip(samples.items(), SERIES, strict=False):
        weights = probabilities[name]
        axes.hist(np.minimum(values, edges[-1]), edges, weights=weights, color=colour, alpha=0.5, label=name)
        axes.axvline(float(weights @ values), color=colour, linestyle="--", linewidth=1.2)
    axes.set(xlabel=f"{title} (dashed: mean; the last bar holds the tail)", ylabel="Periods")
    axes.xaxis.set(major_formatter=AMOUNTS, major_locator=MaxNLocator(4))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    if len(samples) > 1:
        first_bars = [histogram[0] for histogram in axes.containers]
        axes.legend(first_bars, list(samples))
    return figure


def convergence(result: Result) -> Figure:
    """Draw the search's best figure against time, from the first design that meets all constraints."""
    figure, axes = canvas()
    data = result.assessment.problem.given.compiled
    least_penalty = data.penalty(2 * MET)  # for missing a constraint by just more than rounding
    history = [step for step in result.history if step.score < least_penalty] or result.history
    times = [step.seconds for step in history]
    values = [data.objective_value(step.score) for step in history]
    end = max(result.seconds, times[-1])
    axes.step([*times, end], [*values, values[-1]], where="post", color=BLUE)
    axes.plot(times, values, "o", color=BLUE, markersize=4)
    axes.set(xlabel="Seconds", ylabel="Best score on the search's sample")
    axes.yaxis.set_major_formatter(AMOUNTS)
    return figure


def frontier(designs: Sequence[Assessment], level: float) -> Figure:
    """Draw each design's CVaR at `level` against its expected figure."""
    figure, axes = canvas()
    means = [design.value.mean for design in designs]
    cvars = [design.cvar(level) for design in designs]
    axes.plot(means, cvars, "o-", color=BLUE)
    for design, mean, cvar in zip(designs, means, cvars, strict=True):
        axes.annotate(f"{len(open_sites(design))} sites", (mean, cvar), xytext=(5, 5), textcoords="offset points")
    axes.set(
        xlabel=f"Expected {designs[0].problem.objective.name}",
        ylabel=f"Mean of the worst {percent(1 - level)} of periods",
    )
    axes.margins(0.12)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_formatter=AMOUNTS, major_locator=MaxNLocator(4))
    return figure
