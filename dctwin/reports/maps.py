"""A scene as a picture, and as the data of a page's map."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dctwin.reports.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, canvas
from dctwin.reports.scenes import LANES, MAX_LINES, Scene
from scenarios.base.arrays import Floats, Ints
from scenarios.model.geography import land_rings

WIDTH = 11.4
HEIGHT = 6.6
MAX_LABELS = 40
LANE_COLOURS = (BLUE, ORANGE, GREEN, PURPLE)
STATES = {
    "closed": ("Candidate", GREY),
    "closing": ("To close", RED),
    "open": ("Open", BLUE),
    "new": ("To open", GREEN),
    "full": ("Full", ORANGE),
    "down": ("Down", RED),
}
GRID, AROUND = 100_000, 1.5  # steps across a page's map, and how many times its span land is kept on each side


def _extent(scene: Scene) -> tuple[Floats, Floats, float]:
    """The middle and half the span of all its points, and by how much a step in y is longer than one in x."""
    points = np.vstack((scene.customers, [(one.x, one.y) for one in scene.places]))
    low = points.min(axis=0)
    high = points.max(axis=0)
    middle = (low + high) / 2
    half = np.maximum((high - low) / 2, 0.3 if scene.on_globe else 1e-9)
    if scene.on_globe:
        return middle, half, 1 / max(float(np.cos(np.radians(middle[1]))), 0.2)
    return middle, half, 1.0 if scene.to_scale else float(half[0] / half[1]) * HEIGHT / WIDTH


def _land(middle: Floats, half: Floats) -> list[Floats]:
    return [
        ring
        for ring in land_rings()
        if (ring.max(axis=0) > middle - half).all() and (ring.min(axis=0) < middle + half).all()
    ]


def picture(scene: Scene, axes: Axes | None = None) -> Figure:
    (figure, axes) = canvas(WIDTH, HEIGHT, axes)
    (middle, half, stretch) = _extent(scene)
    shape = np.array([WIDTH / (HEIGHT - 0.4) * stretch, 1.0])
    half = shape * 1.12 * float((half / shape).max())
    if scene.on_globe:
        axes.add_collection(
            PolyCollection(_land(middle, half), facecolors="#f4f2ec", edgecolors="#c5c9cc", linewidths=0.5, zorder=0)
        )
        axes.set_facecolor("#dfeaf2")
    kinds = scene.lanes[:, 4].astype(int)
    strength = scene.lanes[:, 5]
    if len(kinds):
        look: dict[str, Any] = {
            "linewidths": 0.3 + 3.5 * strength,
            "colors": [LANE_COLOURS[kind] for kind in kinds],
            "alpha": np.clip(3 * strength, 0.08, 0.75),
        }
        axes.add_collection(LineCollection(list(scene.lanes[:, :4].reshape(-1, 2, 2)), **look))
    size = (2 + 70 * scene.demand / max(scene.demand.max(), 1e-300)) * min(1, 40 / np.sqrt(len(scene.demand)))
    x, y = scene.customers.T
    axes.scatter(x, y, size, INK, alpha=0.6, linewidths=0, zorder=3, rasterized=len(x) > MAX_LINES, label="Customer")
    named = [one for one in scene.places if one.state != "closed"]
    for state, (title, colour) in STATES.items():
        for is_site, marker in ((True, "s"), (False, "^")):
            if own := [one for one in scene.places if (one.state, one.is_site) == (state, is_site)]:
                area = 26 if state == "closed" or len(named) > MAX_LABELS else 85
                face, edge = ("white", colour) if state.startswith("clos") else (colour, "white")
                label = title if is_site else f"{title}: supplier"
                axes.scatter(
                    [one.x for one in own],
                    [one.y for one in own],
                    area,
                    face,
                    marker=marker,
                    edgecolors=edge,
                    zorder=4,
                    label=label,
                )
    for one in named if len(named) <= MAX_LABELS else ():
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.2}
        axes.annotate(
            one.name, (one.x, one.y), (7, 7), textcoords="offset points", weight="bold", bbox=backing, zorder=6
        )
    lines = [Line2D([], [], color=LANE_COLOURS[kind], label=LANES[kind]) for kind in np.unique(kinds)]
    axes.legend(
        handles=[*axes.get_legend_handles_labels()[0], *lines], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5
    )
    (left, bottom) = middle - half
    (right, top) = middle + half
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect=stretch, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return figure


class Projection:
    """Scenes as `map.js` draws them: in whole steps about the middle of the first."""

    def __init__(self, first: Scene) -> None:
        self.first = first
        self.middle, self.half, self.stretch = _extent(first)
        self.scale = np.array([1, self.stretch]) * GRID / max(2 * self.half[0], 2 * self.half[1] * self.stretch)

    def _steps(self, points: Floats) -> Ints:
        return np.rint((np.reshape(points, (-1, 2)) - self.middle) * self.scale).astype(int)

    def _outline(self, ring: Floats) -> list[int]:
        """Its first point, and then each move."""
        moves = np.diff(self._steps(ring), axis=0, prepend=0)
        return list(moves[moves.any(axis=1)].ravel().tolist())

    def ground(self) -> dict[str, Any]:
        """What all views share."""
        half = self.half
        stretch = self.stretch
        reach = np.full(2, (1 + AROUND) * max(half[0] / stretch, half[1])) * [stretch, 1]
        return {
            "half": (half * self.scale).tolist(),
            "middle": self.middle.tolist(),
            "scale": self.scale.tolist(),
            "land": list(map(self._outline, _land(self.middle, reach))) if self.first.on_globe else None,
            "names": self.first.names,
            "customers": self._steps(self.first.customers).ravel().tolist(),
            "laneKinds": list(zip(LANES, LANE_COLOURS, strict=True)),
            "states": STATES,
        }

    def view(self, scene: Scene, title: str = "") -> dict[str, Any]:
        """It holds the customers' points only if they differ from the first scene's."""
        ends = self._steps(scene.lanes[:, :4]).reshape(-1, 4)
        lanes = np.column_stack((ends, scene.lanes[:, 4], np.ceil(8 * scene.lanes[:, 5]))).astype(int)
        points = self._steps(np.array([(one.x, one.y) for one in scene.places])).tolist()
        moved = not np.array_equal(scene.customers, self.first.customers)
        return {
            "title": title,
            "places": [
                [one.name, *point, one.is_site, one.state, one.details]
                for one, point in zip(scene.places, points, strict=True)
            ],
            "customers": self._steps(scene.customers).ravel().tolist() if moved else None,
            "home": scene.home.tolist(),
            "lanes": lanes.ravel().tolist(),
            "figures": [
                [name, [float(f"{value:.4g}") for value in values.tolist()]] for name, values in scene.figures.items()
            ],
        }


def page_data(scenes: Mapping[str, Scene]) -> dict[str, Any]:
    projection = Projection(next(iter(scenes.values())))
    return {"ground": projection.ground(), "views": [projection.view(scene, title) for title, scene in scenes.items()]}
