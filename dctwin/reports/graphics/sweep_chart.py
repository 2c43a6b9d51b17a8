"""The chart of a sweep. Draw it inside `drawing.style()`.

The first parameter runs along the x axis, and each combination of the other parameters gets a line.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from dctwin.reports.graphics.drawing import AMOUNTS
from optimiser.studies.sweep import Point, ServiceTarget, last_points
from twin.recourse.statistics import Estimate


def sweep_chart(points: Sequence[Point]) -> Figure:
    """Draw the objective's figure, and beside it the value of the stochastic solution or the price of service."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    _draw_objective(left, points)
    if _service_on_axis(points[0]):
        prices = [Estimate(math.nan if price is None else price, 0) for price in last_points(points)]
        _draw_lines(right, points, prices, "Cost of the last point of service")
    else:
        _draw_lines(right, points, [point.saving for point in points], "Gain from planning for uncertainty")
    _name_lines(right, points)
    return figure


def draw_on(axes: Axes, points: Sequence[Point]) -> None:
    """Draw only the objective's figure."""
    _draw_objective(axes, points)
    _name_lines(axes, points)


def _service_on_axis(point: Point) -> ServiceTarget | None:
    """Return the point's service level, if that is the parameter along the x axis."""
    return point.swept_service if next(iter(point.values)) == "service" else None


def _position(point: Point, parameter: str) -> Any:
    """Return the point's place on the x axis: the parameter's value, or for a service level its share."""
    service = _service_on_axis(point)
    return service.share if service else point.values[parameter]


def _draw_objective(axes: Axes, points: Sequence[Point]) -> None:
    objective = next((point for point in points if point.open), points[0]).objective
    _draw_lines(axes, points, [point.value for point in points], f"Expected {objective.name}")


def _draw_lines(axes: Axes, points: Sequence[Point], estimates: Sequence[Estimate], title: str) -> None:
    """Draw the estimate of each point that has a design, with its interval."""
    parameter, *others = points[0].values
    positions = [_position(point, parameter) for point in points]
    are_named_cases = parameter == "case"  # which have no order, and nothing between them
    lines = defaultdict(list)
    for index, point in enumerate(points):
        if point.open:
            lines[", ".join(f"{name} = {point.values[name]}" for name in others)].append(index)
    for label, indices in lines.items():
        if not are_named_cases:
            indices.sort(key=lambda index: positions[index])
        axes.errorbar(
            [positions[index] for index in indices],
            [estimates[index].mean for index in indices],
            [estimates[index].half_width for index in indices],
            marker="o",
            capsize=3,
            label=label,
            linestyle="none" if are_named_cases else "-",
        )
    axes.set(xlabel=parameter, ylabel=title)
    axes.yaxis.set_major_formatter(AMOUNTS)
    service = _service_on_axis(points[0])
    if service:
        axes.set_xlabel(f"Promised within {service.distance:.12g}")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    if isinstance(positions[0], str):
        axes.tick_params("x", labelrotation=30 if len(set(positions)) > 3 else 0)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=isinstance(positions[0], int)))


def _name_lines(axes: Axes, points: Sequence[Point]) -> None:
    if len(points[0].values) > 1:
        axes.legend()
