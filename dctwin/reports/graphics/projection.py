"""Scenes as the JSON from which `map.js` draws a page's map."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dctwin.reports.graphics.maps import LANE_LEGEND, STATE_LEGEND, Extent, land_within
from dctwin.reports.graphics.scenes import Scene
from scenarios.base.arrays import Floats, Ints

GRID = 100_000  # steps across a map
LAND_AROUND = 1.5  # how many times a map's half span of land is kept beyond each side, for moving and zooming out
STRENGTHS = 8  # different widths of lane


class Projection:
    """Turns points into whole steps about the middle of a `first` scene, which keeps a page small."""

    def __init__(self, first: Scene) -> None:
        self.first = first
        self.extent = Extent.of(first)
        stretch = np.array([1, self.extent.aspect])
        longer_side = (2 * self.extent.half_span * stretch).max()
        self.scale = stretch * GRID / longer_side

    def _steps(self, points: Floats) -> Ints:
        return np.rint((np.reshape(points, (-1, 2)) - self.extent.middle) * self.scale).astype(int)

    def _outline(self, ring: Floats) -> list[int]:
        """Return a ring's first point, and then each move to the next."""
        moves = np.diff(self._steps(ring), axis=0, prepend=0)
        return list(moves[moves.any(axis=1)].ravel().tolist())

    def _land(self) -> list[list[int]]:
        extent = self.extent
        half_width, half_height = extent.half_span
        half_side = (1 + LAND_AROUND) * max(half_width / extent.aspect, half_height)
        rings = land_within(extent.middle, half_side * np.array([extent.aspect, 1]))
        return [self._outline(ring) for ring in rings]

    def ground(self) -> dict[str, Any]:
        """Return what all views share: the land, the customers and the legend."""
        return {
            "half": (self.extent.half_span * self.scale).tolist(),
            "middle": self.extent.middle.tolist(),
            "scale": self.scale.tolist(),
            "land": self._land() if self.first.on_globe else None,
            "names": self.first.customer_names,
            "customers": self._steps(self.first.customer_points).ravel().tolist(),
            "laneKinds": [[entry.title, entry.colour] for entry in LANE_LEGEND.values()],
            "states": {state.value: [entry.title, entry.colour] for state, entry in STATE_LEGEND.items()},
        }

    def view(self, scene: Scene, title: str = "") -> dict[str, Any]:
        """Return one scene. It holds the customers' points only if they differ from those of the first scene."""
        ends = self._steps(scene.lanes.ends).reshape(-1, 4)
        lanes = np.column_stack((ends, scene.lanes.kind, np.ceil(STRENGTHS * scene.lanes.strength))).astype(int)
        points = self._steps(np.array([(place.x, place.y) for place in scene.places])).tolist()
        customers_moved = not np.array_equal(scene.customer_points, self.first.customer_points)
        return {
            "title": title,
            "places": [
                [place.name, *point, place.is_site, place.state.value, place.details]
                for place, point in zip(scene.places, points, strict=True)
            ],
            "customers": self._steps(scene.customer_points).ravel().tolist() if customers_moved else None,
            "home": scene.main_place.tolist(),
            "lanes": lanes.ravel().tolist(),
            "figures": [[name, _to_four_digits(values)] for name, values in scene.customer_figures.items()],
        }


def _to_four_digits(values: Floats) -> list[float]:
    return [float(f"{value:.4g}") for value in values.tolist()]


def page_data(scenes: Mapping[str, Scene]) -> dict[str, Any]:
    """Return a whole map, with a view for each of the named scenes."""
    projection = Projection(next(iter(scenes.values())))
    return {"ground": projection.ground(), "views": [projection.view(scene, title) for title, scene in scenes.items()]}
