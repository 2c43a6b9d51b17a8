"""Bringing columns to common units by what their headers say."""

import re
from collections import defaultdict

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, some
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.loading.lanes import Measure
from scenarios.io.tables.parsing.table import Table
from scenarios.model.headings import KM, Units, unknown_unit


class Converter:
    """Amounts become plain, and amounts a period are brought to `period`. What cannot be converted gets a note."""

    def __init__(self, findings: Findings, period: Units) -> None:
        self.findings = findings
        self.period = period
        self.said: dict[str, dict[str, str]] = defaultdict(dict)  # of each sort of unit: each one, with a header

    def plain(self, values: Floats, table: Table, header: str, a_period: bool = False) -> Floats:
        units = Units.of(header)
        factor = units.scale
        changes = [] if units.scale == 1 else ["to plain amounts"]
        if a_period and units.period and not self.period.period:
            self.period = units
        if a_period and units.period and not np.isclose(units.years, self.period.years):
            if "hour" in (units.period, self.period.period):
                cause = f"'{header.strip()}' is for {units.span}, other figures are for {self.period.span}"
                raise InputError(table.where, f"{cause}, and working hours are not known", "Give all for one period.")
            factor *= self.period.years / units.years
            changes.append(f"from {units.span} to {self.period.span}")
        if unknown := unknown_unit(header):
            self.findings.note(
                f"{table.where}: '{header.strip()}' is not converted for '{unknown}', which is not known."
            )
        if changes:
            self.findings.note(
                f"{table.where}: '{header.strip()}' is multiplied by {factor:.6g}, {' and '.join(changes)}."
            )
        for sort, unit in (("currencies", units.currency), ("measures", units.measure)):
            if unit:
                self.said[sort].setdefault(unit, header.strip())
        if a_period:
            self.said["periods"].setdefault(units.period or "", header)
        return values if factor == 1 else values * factor

    def duration(self, values: Floats, table: Table, header: str) -> Floats:
        """In periods."""
        if not (units := Units.of(header)).period or (self.period.period and units.years == self.period.years):
            return values
        if not self.period.period:
            self.findings.note(f"{table.where}: '{header}' is not used, since no `period` is set to measure it by.")
            return np.full(len(values), np.nan)
        days = round(365 * self.period.years) if (units.period, self.period.period) == ("day", "week") else None
        self.findings.note(f"{table.where}: '{header}' is turned into periods of {self.period.span}.")
        return values / days if days else values * units.years / self.period.years

    def lane_cost(self, cost: Measure, distance: Floats | None, distance_header: str) -> Floats:
        """A cost for each km or mile is multiplied by the lanes' lengths."""
        values = self.plain(cost.values, cost.table, cost.header)
        per = Units.of(cost.header).length
        if Units.of(cost.header).measure in ("loads", "pallets", "cwt") and len(self.said["measures"]) == 1:
            self.findings.note(f"{cost.table.where}: '{cost.header.strip()}' is charged for each unit of demand.")
        if not per or not re.search(r"(?i)per|/|[-_ ](km|mi)", cost.header):
            return values
        if distance is None:
            cause = f"'{cost.header.strip()}' is a cost per {per}, but the lanes have no lengths"
            raise InputError(
                cost.table.where, cause, "Add distances or coordinates, or give the cost of the whole lane."
            )
        factor = KM[Units.of(distance_header).length or per] / KM[per]
        self.findings.note(f"{cost.table.where}: '{cost.header.strip()}' is multiplied by each lane's length.")
        return product(values, distance * factor)

    def note_mixtures(self) -> None:
        for sort in ("currencies", "measures"):
            if len(said := self.said[sort]) > 1:
                self.findings.note(
                    f"These are in different {sort}, yet are used as they stand: {some(list(said.values()))}."
                )
        if self.period.period and "" in (periods := self.said["periods"]) and len(periods) > 1:
            self.findings.note(
                f"'{periods['']}' names no period, so it is taken to be for {self.period.span} like the rest."
            )


def product(one: Floats, other: Floats | float) -> Floats:
    """In which a missing lane stays missing, even at no cost."""
    missing = np.isinf(one) | np.isinf(other)
    return np.multiply(one, other, out=np.full(missing.shape, np.inf), where=~missing)
