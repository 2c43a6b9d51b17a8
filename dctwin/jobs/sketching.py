"""Jobs that keep a network at hand, so that sites chosen one by one are priced at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dctwin.jobs.answers import Answer, job
from dctwin.jobs.loading import read_problem
from dctwin.jobs.requests import CheckRequest
from dctwin.reports import inputs
from dctwin.reports.scenes import Ground
from optimiser.studies.sketch import Sketchpad
from scenarios.base.errors import InputError
from scenarios.base.registry import Registry
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.design.today import place_and_size
from scenarios.io.places.atlas import nearest_cities
from scenarios.io.points import SiteList
from scenarios.io.tables.network_reader import Reading
from scenarios.model.headings import plain
from scenarios.model.schema import TABLES
from scenarios.uncertainty.demand import demand_models
from twin.recourse.assessment import Assessment
from twin.runtime.jit import announcing_compilation
from twin.simulation.dispatch import dispatchers

Point = tuple[float, float]  # latitude and longitude, or y and x

NAMED_PARTS: dict[str, Registry[Any]] = {"demand": demand_models, "dispatch": dispatchers}  # by their settings


@dataclass(frozen=True, eq=False)
class Opened:
    """A network, as it was read and under its settings."""

    reading: Reading
    problem: Problem

    @cached_property
    def sizes(self) -> dict[str, list[str]]:
        """Of every site and supplier, smallest first; none if it has one size."""
        options = self.problem.network.options
        found: dict[str, list[str]] = {name: [] for name in options.names}
        for at in np.argsort(options.capacity, kind="stable").tolist():
            found[options.names[at]] += filter(None, [options.sizes[at]])
        return found

    def sized(self, places: Sequence[str]) -> dict[str, str]:
        """Those of a list that the network has, in its order, each with any size that it names and has."""
        listed = dict(place_and_size(self.problem.network, name) for name in places)
        return {
            name: str(listed[name]) if listed[name] in own else "" for name, own in self.sizes.items() if name in listed
        }

    @property
    def takes_candidates(self) -> bool:
        """Whether lanes to a new site can be worked out."""
        kinds = {table.kind for table in self.reading.tables}
        placed = Ground.given(self.problem.network) is not None
        return placed and bool(kinds) and "inbound" not in kinds and not self.reading.listed

    def site_header(self, role: str) -> str:
        """Of a column of the sites' table, since a header may give units."""
        own = (table for table in self.reading.tables if table.kind == "sites" and role in table.roles)
        return next((table.header[table.roles[role]] for table in own), role.replace("_", " "))

    def candidate(self, name: str, point: Point | None) -> tuple[str, Point]:
        """A name that is not taken, and a point. Either can follow from the other on the globe."""
        network = self.problem.network
        if not self.takes_candidates:
            raise InputError(network.name, "it lists its lanes, so a new site would have none", "Add it to the files.")
        if point is None:
            if not name or network.customer_points is None:
                raise InputError("The candidate", "it has no position", "Give both coordinates, or a city as its name.")
            latitude, longitude = SiteList.of_names([name]).located(network.customer_points, name).points[0].tolist()
            point = latitude, longitude
        if network.is_on_map and not (abs(point[0]) <= 90 and abs(point[1]) <= 180):
            raise InputError("The candidate", "it lies off the globe", "Check its latitude and longitude.")
        name = name or (nearest_cities(np.array([point]))[0] if network.is_on_map else "New site")
        taken = {one.casefold() for one in self.sizes}
        names = (name if count == 1 else f"{name} {count}" for count in range(1, len(taken) + 2))
        return next(one for one in names if one.casefold() not in taken), point


def order_logs_in(files: Sequence[Path]) -> list[Path]:
    """None if some file is named as a table that only a network has."""
    from scenarios.io.orders.columns import is_order_log  # Arrow is slow to import

    own = {name for kind in ("customers", "lanes", "history") for name in TABLES[kind].names}
    named = len(files) > 1 and any(plain(file.name.partition(".")[0]) in own for file in files)
    return [] if named else [file for file in files if is_order_log(file)]


@job
def open_network(request: CheckRequest) -> Answer[Opened]:
    reading, problem = read_problem(request)
    return Answer(Opened(reading, problem), inputs.summarise_check(reading, problem))


@dataclass(frozen=True)
class Sketcher:
    """Prices sites against today's, which are given with the sizes, suppliers and prices that suit them."""

    pad: Sketchpad
    today: Layout | None
    baseline: Assessment | None

    @classmethod
    def of(cls, problem: Problem, current: Sequence[str]) -> "Sketcher":
        with announcing_compilation():
            pad = Sketchpad(problem)
            today = pad.completed(current) if current else None
            return cls(pad, today, pad.assess(today.places, today.price_steps) if today else None)

    def sketch(self, places: Sequence[str], steps: Mapping[str, float]) -> Assessment:
        return self.pad.assess(places, steps or (self.today.price_steps if self.today else None))
