"""A scene as a Matplotlib picture, and the colours and extent that it shares with a page's map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dctwin.reports.graphics.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, canvas
from dctwin.reports.graphics.scenes import MAX_LINES, LaneKind, Lanes, Place, Scene, State
from scenarios.base.arrays import Floats
from scenarios.model.geography import land_rings

WIDTH = 11.4  # inches, as are the next two
HEIGHT = 6.6
LEGEND_HEIGHT = 0.4
MARGIN = 1.12  # factor on the extent of the points
MAX_LABELS = 40


@dataclass(frozen=True)
class LegendEntry:
    """The title and colour by which a map shows a kind of lane or a state of a place."""

    title: str
    colour: str


LANE_LEGEND = {
    LaneKind.REGULAR: LegendEntry("Regular flow", BLUE),
    LaneKind.OVERFLOW: LegendEntry("Overflow", ORANGE),
    LaneKind.FROM_SUPPLIER: LegendEntry("From a supplier", GREEN),
    LaneKind.BETWEEN_SITES: LegendEntry("Between sites", PURPLE),
}
STATE_LEGEND = {
    State.CLOSED: LegendEntry("Candidate", GREY),
    State.CLOSING: LegendEntry("To close", RED),
    State.OPEN: LegendEntry("Open", BLUE),
    State.NEW: LegendEntry("To open", GREEN),
    State.FULL: LegendEntry("Full", ORANGE),
    State.DOWN: LegendEntry("Down", RED),
}


@dataclass(frozen=True, eq=False)
class Extent:
    """The box around a scene's points.

    Attributes:
        middle, half_span: in x and in y.
        aspect: how many times longer a step in y is drawn than one in x.
    """

    middle: Floats
    half_span: Floats
    aspect: float

    @classmethod
    def of(cls, scene: Scene) -> "Extent":
        """Measure a scene. A drawing that is not to scale is stretched to fill the map."""
        points = np.vstack((scene.customer_points, [(place.x, place.y) for place in scene.places]))
        low = points.min(axis=0)
        high = points.max(axis=0)
        middle = (low + high) / 2
        half_span = np.maximum((high - low) / 2, 0.3 if scene.on_globe else 1e-9)
        if scene.on_globe:  # degrees of longitude shrink towards the poles
            aspect = 1 / max(float(np.cos(np.radians(middle[1]))), 0.2)
        elif scene.to_scale:
            aspect = 1.0
        else:
            aspect = float(half_span[0] / half_span[1]) * HEIGHT / WIDTH
        return cls(middle, half_span, aspect)


def land_within(middle: Floats, half_span: Floats) -> list[Floats]:
    """Return the outlines of the land that may lie in a box of longitude and latitude."""
    return [
        ring
        for ring in land_rings()
        if (ring.max(axis=0) > middle - half_span).all() and (ring.min(axis=0) < middle + half_span).all()
    ]


def picture(scene: Scene, axes: Axes | None = None) -> Figure:
    """Draw a scene with its legend, on a new figure or on `axes`."""
    figure, axes = canvas(WIDTH, HEIGHT, axes)
    extent = Extent.of(scene)
    # Widen the extent until it has the shape of the figure.
    shape = np.array([WIDTH / (HEIGHT - LEGEND_HEIGHT) * extent.aspect, 1.0])
    half_span = shape * MARGIN * float((extent.half_span / shape).max())
    if scene.on_globe:
        land = land_within(extent.middle, half_span)
        axes.add_collection(PolyCollection(land, facecolors="#f4f2ec", edgecolors="#c5c9cc", linewidths=0.5, zorder=0))
        axes.set_facecolor("#dfeaf2")
    _draw_lanes(axes, scene.lanes)
    _draw_customers(axes, scene)
    _draw_places(axes, scene.places)
    _draw_legend(axes, scene.lanes)
    left, bottom = extent.middle - half_span
    right, top = extent.middle + half_span
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=extent.aspect, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return figure


def _draw_lanes(axes: Axes, lanes: Lanes) -> None:
    if not len(lanes.kind):
        return
    look: dict[str, Any] = {
        "linewidths": 0.3 + 3.5 * lanes.strength,
        "colors": [LANE_LEGEND[kind].colour for kind in lanes.kind],
        "alpha": np.clip(3 * lanes.strength, 0.08, 0.75),
    }
    axes.add_collection(LineCollection(list(lanes.ends), **look))


def _draw_customers(axes: Axes, scene: Scene) -> None:
    count = len(scene.demand)
    shrink_if_crowded = min(1, 40 / np.sqrt(count))
    area = (2 + 70 * scene.demand / max(scene.demand.max(), 1e-300)) * shrink_if_crowded
    x, y = scene.customer_points.T
    axes.scatter(x, y, area, INK, alpha=0.6, linewidths=0, zorder=3, rasterized=count > MAX_LINES, label="Customer")


def _draw_places(axes: Axes, places: list[Place]) -> None:
    """Draw sites as squares and suppliers as triangles, hollow if they are not open. Name all but the candidates."""
    named = [place for place in places if place.state is not State.CLOSED]
    is_crowded = len(named) > MAX_LABELS
    for state, entry in STATE_LEGEND.items():
        is_hollow = state in (State.CLOSED, State.CLOSING)
        for is_site in (True, False):
            group = [place for place in places if place.state is state and place.is_site == is_site]
            if group:
                axes.scatter(
                    [place.x for place in group],
                    [place.y for place in group],
                    s=26 if state is State.CLOSED or is_crowded else 85,
                    c="white" if is_hollow else entry.colour,
                    marker="s" if is_site else "^",
                    edgecolors=entry.colour if is_hollow else "white",
                    zorder=4,
                    label=entry.title if is_site else f"{entry.title}: supplier",
                )
    if is_crowded:
        return
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.2}
    for place in named:
        axes.annotate(
            place.name, (place.x, place.y), (7, 7), textcoords="offset points", weight="bold", bbox=backing, zorder=6
        )


def _draw_legend(axes: Axes, lanes: Lanes) -> None:
    marks, _ = axes.get_legend_handles_labels()
    entries = [LANE_LEGEND[kind] for kind in np.unique(lanes.kind)]
    lines = [Line2D([], [], color=entry.colour, label=entry.title) for entry in entries]
    axes.legend(handles=[*marks, *lines], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5)
