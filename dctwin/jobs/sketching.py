"""These jobs keep a network at hand, so that sites chosen one by one are assessed at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dctwin.jobs.answers import Answer, job
from dctwin.jobs.loading import read_problem
from dctwin.jobs.requests import CheckRequest
from dctwin.reports.graphics.positions import Positions
from dctwin.reports.summaries import inputs
from optimiser.studies.sketch import Sketchpad
from scenarios.base.errors import InputError
from scenarios.base.registry import Registry
from scenarios.design.extensions import extensions
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.design.today import place_and_size
from scenarios.io.archives import members
from scenarios.io.network_reader import Reading
from scenarios.io.options import ReadOptions
from scenarios.io.places.atlas import nearest_cities
from scenarios.io.site_list import SiteList
from scenarios.io.tables.findings import Findings
from scenarios.model.headings import plain
from scenarios.model.schema import TABLES
from scenarios.uncertainty.demand import demand_models
from twin.recourse.estimation.assessment import Assessment
from twin.runtime.jit import announcing_compilation
from twin.simulation.dispatch import dispatchers

Point = tuple[float, float]  # latitude and longitude, or y and x

# The settings whose values are names in a registry.
REGISTRIES: dict[str, Registry[Any]] = {"demand": demand_models, "extension": extensions, "dispatch": dispatchers}


@dataclass(frozen=True, eq=False)
class OpenedNetwork:
    """This is a network as it was read, with the problem that its settings make of it."""

    reading: Reading
    problem: Problem

    @cached_property
    def sizes(self) -> dict[str, list[str]]:
        """Return the sizes of every site and supplier, smallest first. A place with a single size has none."""
        options = self.problem.network.options
        sizes: dict[str, list[str]] = {name: [] for name in options.names}
        for facility in np.argsort(options.capacity, kind="stable").tolist():
            if options.sizes[facility]:
                sizes[options.names[facility]].append(options.sizes[facility])
        return sizes

    def largest_size(self, place: str) -> str:
        """Return the place's largest size, or an empty text if it has no sizes."""
        sizes = self.sizes[place]
        return sizes[-1] if sizes else ""

    def sized(self, places: Sequence[str]) -> dict[str, str]:
        """Return the listed places that the network has, in its order, each with its listed size if it has that."""
        listed = dict(place_and_size(self.problem.network, name) for name in places)
        return {
            name: str(listed[name]) if listed[name] in sizes else ""
            for name, sizes in self.sizes.items()
            if name in listed
        }

    @property
    def takes_candidates(self) -> bool:
        """Return whether the lanes of a new site can be worked out."""
        kinds = {table.kind for table in self.reading.tables}
        has_coordinates = Positions.given(self.problem.network) is not None
        return has_coordinates and bool(kinds) and "inbound" not in kinds and not self.reading.listed

    def site_header(self, role: str) -> str:
        """Return the header of a column in the table of sites. It may give units, which a candidate then shares."""
        for table in self.reading.tables:
            if table.kind == "sites" and role in table.roles:
                return table.header[table.roles[role]]
        return role.replace("_", " ")

    def candidate(self, name: str, point: Point | None) -> tuple[str, Point]:
        """Return a free name and a point for a new site. On the globe, either can follow from the other."""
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
        if not name:
            name = nearest_cities(np.array([point]))[0] if network.is_on_map else "New site"
        return self._free_name(name), point

    def _free_name(self, name: str) -> str:
        """Return the name, with a number after it if a place has it already."""
        taken = {place.casefold() for place in self.sizes}
        free = name
        number = 1
        while free.casefold() in taken:
            number += 1
            free = f"{name} {number}"
        return free


def order_logs_in(files: Sequence[Path]) -> list[Path]:
    """Return the order logs among the files: none if one of several is named as a table that only a network has."""
    from scenarios.io.orders.columns import is_order_log  # Arrow is slow to import

    network_tables = {name for kind in ("customers", "lanes", "history") for name in TABLES[kind].names}
    stems = {plain(file.name.partition(".")[0]) for file in files}
    if len(files) > 1 and stems & network_tables:
        return []
    return [file for file in files if is_order_log(file)]


def holds_log_in_several_tables(folder: Path) -> bool:
    """Return whether a folder's files are one order log, whose lines or customers have tables of their own."""
    from scenarios.io.orders.columns import LogFile, is_order_log  # Arrow is slow to import

    stems = [plain(member.name.partition(".")[0]) for member in members(folder)]
    if len(stems) < 2 or not set(stems).isdisjoint(TABLES["lanes"].names) or not is_order_log(folder):
        return False
    try:
        return LogFile(folder, ReadOptions(encoding="latin-1"), Findings()).joined is not None
    except InputError:  # reading the whole folder shows the user what is in doubt
        return True


@job
def open_network(request: CheckRequest) -> Answer[OpenedNetwork]:
    """Do what `check` does, and keep the reading too."""
    reading, problem = read_problem(request)
    return Answer(OpenedNetwork(reading, problem), inputs.summarise_check(reading, problem))


@dataclass(frozen=True)
class Sketcher:
    """A sketcher estimates sets of sites, to be set against today's.

    Attributes:
        today: today's sites, with the sizes, suppliers and prices that suit them.
        baseline: the estimate of `today`.
    """

    pad: Sketchpad
    today: Layout | None
    baseline: Assessment | None

    @classmethod
    def of(cls, problem: Problem, current: Sequence[str]) -> "Sketcher":
        with announcing_compilation():
            pad = Sketchpad(problem)
            if not current:
                return cls(pad, None, None)
            today = pad.completed(current)
            return cls(pad, today, pad.assess(today.places, today.price_steps))

    def sketch(self, places: Sequence[str], steps: Mapping[str, float]) -> Assessment:
        """Estimate the places at these price steps, or without any at today's."""
        return self.pad.assess(places, steps or (self.today.price_steps if self.today else None))
