"""Bringing columns to common units, by what their headers say."""

import re
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, some
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.table import Table
from scenarios.model.headings import KM, Units, unknown_unit

_PER_LENGTH = re.compile(r"(?i)per|/|[-_ ](km|mi)")


@dataclass(frozen=True)
class LaneValues:
    """The costs or the distances of lanes, as a table gives them.

    Attributes:
        values: infinite where there is no lane. As a matrix, they are customers by sites.
        header: the words that give their units.
    """

    values: Floats
    table: Table
    header: str


class Converter:
    """Turns thousands and the like into plain amounts, and amounts a period into those of one common period.

    What it cannot convert gets a note.

    Attributes:
        period: the common period. If none is given, it is the first that a header names.
        currencies, measures: each currency, and each unit of goods, that a header named, with the first such header.
    """

    def __init__(self, findings: Findings, period: Units) -> None:
        self.findings = findings
        self.period = period
        self.currencies: dict[str, str] = {}
        self.measures: dict[str, str] = {}
        self._periods: dict[str | None, str] = {}  # likewise, and None for a header that names none

    def convert(self, values: Floats, table: Table, header: str, per_period: bool = False) -> Floats:
        """Return the values as plain amounts. If they are amounts `per_period`, bring them to the common period."""
        units = Units.of(header)
        name = header.strip()
        factor = units.scale
        changes = [] if units.scale == 1 else ["to plain amounts"]
        if per_period and units.period and not self.period.period:
            self.period = units
        if per_period and units.period and not np.isclose(units.years, self.period.years):
            if "hour" in (units.period, self.period.period):
                cause = f"'{name}' is for {units.span}, other figures are for {self.period.span}"
                raise InputError(
                    table.location, f"{cause}, and working hours are not known", "Give all for one period."
                )
            factor *= self.period.years / units.years
            changes.append(f"from {units.span} to {self.period.span}")
        if unknown := unknown_unit(header):
            table.note(f"'{name}' is not converted for '{unknown}', which is not known.")
        if changes:
            table.note(f"'{name}' is multiplied by {factor:.6g}, {' and '.join(changes)}.")
        if units.currency:
            self.currencies.setdefault(units.currency, name)
        if units.measure:
            self.measures.setdefault(units.measure, name)
        if per_period:
            self._periods.setdefault(units.period, header)
        return values if factor == 1 else values * factor

    def duration(self, values: Floats, table: Table, header: str) -> Floats:
        """Return lengths of time as numbers of the common period, or as NaN if that period is not known."""
        units = Units.of(header)
        if not units.period or (self.period.period and units.years == self.period.years):
            return values
        if not self.period.period:
            table.note(f"'{header}' is not used, since no `period` is set to measure it by.")
            return np.full(len(values), np.nan)
        table.note(f"'{header}' is turned into periods of {self.period.span}.")
        if units.period == "day" and self.period.period == "week":
            return values / round(365 * self.period.years)  # so that seven days are exactly a week
        return values * units.years / self.period.years

    def lane_cost(self, cost: LaneValues, distance: Floats | None, distance_header: str = "km") -> Floats:
        """Return the cost of a unit on each lane. A cost for each km or mile is multiplied by the lane's length."""
        table = cost.table
        name = cost.header.strip()
        units = Units.of(cost.header)
        values = self.convert(cost.values, table, cost.header)
        if units.measure in ("loads", "pallets", "cwt") and len(self.measures) == 1:
            table.note(f"'{name}' is charged for each unit of demand.")
        if not units.length or not is_per_length(cost.header):
            return values
        if distance is None:
            cause = f"'{name}' is a cost per {units.length}, but the lanes have no lengths"
            raise InputError(table.location, cause, "Add distances or coordinates, or give the cost of the whole lane.")
        factor = KM[Units.of(distance_header).length or units.length] / KM[units.length]
        table.note(f"'{name}' is multiplied by each lane's length.")
        return multiply_lanes(values, distance * factor)

    def note_mixtures(self) -> None:
        """Tell the user of headers whose units differ, and were not converted."""
        for sort, headers in (("currencies", self.currencies), ("measures", self.measures)):
            if len(headers) > 1:
                listed = some(list(headers.values()))
                self.findings.note(f"These are in different {sort}, yet are used as they stand: {listed}.")
        if self.period.period and None in self._periods and len(self._periods) > 1:
            header = self._periods[None]
            self.findings.note(
                f"'{header}' names no period, so it is taken to be for {self.period.span} like the rest."
            )


def is_per_length(header: str) -> bool:
    """Return whether the header gives a cost for each km or mile."""
    return bool(Units.of(header).length and _PER_LENGTH.search(header))


def multiply_lanes(one: Floats, other: Floats | float) -> Floats:
    """Return the product, in which a missing lane stays infinite even if it is multiplied by 0."""
    missing = np.isinf(one) | np.isinf(other)
    return np.multiply(one, other, out=np.full(missing.shape, np.inf), where=~missing)
