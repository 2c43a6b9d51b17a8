"""Reading a network from its tables: the steps of `tables` and `chains`, in order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.params import given
from scenarios.io.chains.discovery import ChainTables
from scenarios.io.chains.reader import ChainReader
from scenarios.io.plausibility import check_one_weight, check_reading
from scenarios.io.tables.detection.added_sites import add_sites
from scenarios.io.tables.detection.discovery import find_entities
from scenarios.io.tables.detection.implied import credit_columns_to_lanes
from scenarios.io.tables.detection.preferences import note_hidden_sheets, record_early_decisions
from scenarios.io.tables.loading.figures import current_sites, customer_figures, site_figures, statuses
from scenarios.io.tables.loading.history import History, find_history, period_of
from scenarios.io.tables.loading.lanes import LaneReader, LanesByRole
from scenarios.io.tables.loading.missing_demand import join_demand_of_lanes
from scenarios.io.tables.loading.positions import Positions, read_positions
from scenarios.io.tables.loading.response import read_response
from scenarios.io.tables.loading.settings_table import StatedSettings, read_settings
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.units import Converter, multiply_lanes
from scenarios.model.headings import Units
from scenarios.model.network import Network, Terms, check_size
from scenarios.model.terms import as_texts, pairs_in


@dataclass(frozen=True)
class Reading:
    """A network, and how it was understood.

    Attributes:
        tables: those that were read.
        listed: which of the lanes' "cost" and "distance" tables gave; the rest was worked out.
        needed: the names of the `ReadOptions` that made a difference.
        tariff: the `rate`, `inbound_rate` and `road_factor` in force.
        handling: each site's handling cost, which the lanes' costs include.
        book: the input's tables, with what was decided about each. A benchmark file has none.
    """

    network: Network
    tables: Sequence[Table] = ()
    listed: Collection[str] = ()
    needed: Collection[str] = ()
    tariff: Mapping[str, float] = field(default_factory=dict)
    handling: Floats | None = None
    book: Book | None = None


def read_network(book: Book, name: str) -> Reading:
    """Read the book as a network. Each step goes on past a fault if it can, so that faults are reported together."""
    return _NetworkReader(book).read(name)


class _NetworkReader:
    """One reading of a book. Making it finds what the book lists, and `read` then loads the figures.

    The order of the steps matters: each takes its tables out of those that later steps can choose from.
    """

    def __init__(self, book: Book) -> None:
        self.book = book
        self.findings = findings = book.findings
        self.settings = findings.attempt(lambda: read_settings(book)) or StatedSettings()
        self.response = findings.attempt(lambda: read_response(book))
        self.added_sites = findings.attempt(lambda: add_sites(book)) or ()
        self.chain_tables = findings.required(lambda: ChainTables.of(book))
        self.sites, self.customers = findings.required(lambda: find_entities(book))
        check_size(book.location, len(self.sites.keys), len(self.customers.keys))
        from_options = given(rate=book.options.rate, road_factor=book.options.road_factor)
        self.tariff = replace(self.settings.tariff, **from_options)
        if book.options.rate is not None:  # it is for the lanes' own unit of distance
            self.tariff = replace(self.tariff, rate_length=None)
        self.converter = Converter(findings, self._period_of_demand() or Units(period=self.settings.period))
        self.chain = findings.required(
            lambda: ChainReader(book, self.chain_tables, self.sites, self.customers, self.converter, self.tariff)
        )

    def read(self, name: str) -> Reading:
        findings = self.findings
        lanes = self._read_lanes_and_join_tables()
        history = self._read_history()
        product_demand = self.chain.product_demand
        if not (history or product_demand):
            join_demand_of_lanes(self.customers, [values.table for values in lanes.values()])
        any_history = history or (product_demand.history if product_demand else None)
        self._choose_period(any_history)
        of_customers = customer_figures(self.customers, self.converter, self._default_demand(history))
        of_sites = site_figures(self.sites, self.converter, self.chain.given_by_sizes)
        defaults = self._defaults(any_history)
        positions = self._read_positions(lanes, of_customers.demand)
        findings.stop_if_faulty()

        defaults |= self._response_setting(lanes)
        self._note_unused_rate(lanes)
        distance = self._distances(lanes, positions)
        unit_cost = self._lane_costs(lanes, distance)
        self._note_assumed_period(any_history)
        figures: dict[str, Any] = {
            **vars(of_sites),
            **vars(of_customers),
            **(history.network_fields if history else {}),
        }
        del figures["handling"], figures["outsourcing_cost"]  # how these enter depends on whether there is a chain
        base = Network(
            name=name,
            sites=self.sites.keys,
            customers=self.customers.keys,
            unit_cost=unit_cost,
            distance=distance,
            site_points=positions.sites,
            customer_points=positions.customers,
            plane=positions.plane,
            added_sites=self.added_sites,
            period=self._stated_period(),
            defaults=defaults,
            **figures,
        )

        handling = of_sites.handling
        chained = findings.required(lambda: self.chain.add_chain(base, handling, of_customers.outsourcing_cost))
        findings.stop_if_faulty()
        check_one_weight(self.book, self.converter.measures)
        self.converter.note_mixtures()
        credit_columns_to_lanes(self.book)
        self.book.note_what_was_ignored()
        network = chained or _with_handling(base, handling)
        self._check_added_sites_have_lanes(network)
        could_compute_lanes = positions.distance is not None and self.tariff.rate is not None
        check_reading(network, self.sites, self.customers, self.chain.suppliers, could_compute_lanes)
        self.book.tables = [part for table in self.book.tables for part in table.parts()]
        record_early_decisions(self.book)
        note_hidden_sheets(self.book)
        terms = self._terms(_length_unit(lanes, otherwise="km" if base.is_on_map else None))
        return Reading(
            network=replace(network, notes=tuple(findings.notes), terms=terms),
            tables=self.book.tables,
            listed=tuple(lanes),
            needed=findings.needed,
            tariff=given(
                rate=self.tariff.rate_for(_length_unit(lanes)),
                inbound_rate=None if self.tariff.inbound_rate is None else self.tariff.inbound_rate_for("km"),
                road_factor=self.tariff.road_factor,
            ),
            handling=handling,
            book=self.book,
        )

    # Demand and its period

    def _read_history(self) -> History | None:
        """Return the history of demand by customer. One by product is the chain's to read."""
        if self.chain_tables.history:
            return None
        return self.findings.attempt(lambda: find_history(self.book, self.customers, self.sites.ids))

    def _default_demand(self, history: History | None) -> Floats | None:
        """Return what stands in for a column of demand. Demand by product replaces it later, so any figure will do."""
        if history:
            return history.mean
        return np.ones(len(self.customers.keys)) if self.chain.product_demand else None

    def _period_of_demand(self) -> Units | None:
        """Return the period that the headers of demand name, or else those of a history by product."""
        history = self.chain_tables.history
        tables = (self.chain_tables.product_demand, None if history else self.customers.table_with("demand"))
        headers = [one.header_with_units(one.roles["demand"]) for one in tables if one and "demand" in one.roles]
        stated = [Units.of(header) for header in headers]
        if history:
            stated.append(Units(period=period_of(history)))
        return next((units for units in stated if units.period), None)

    def _choose_period(self, history: History | None) -> None:
        """Make the period of demand, or else of its history, the one to which other figures are converted."""
        of_demand = self._period_of_demand()  # joined tables may have brought a column of demand
        if of_demand:
            self.converter.period = of_demand
        elif history and history.period:
            self.converter.period = Units(period=history.period)

    def _stated_period(self) -> str | None:
        """Return the period of the settings, if the figures are for just one such period."""
        common = self.converter.period
        return self.settings.period if common.period == self.settings.period and common.periods == 1 else None

    def _note_assumed_period(self, history: History | None) -> None:
        common = self.converter.period
        if history is None or history.period or self.settings.period or self.customers.table_with("demand"):
            return
        if common.period:
            self.findings.note(f"Each period of the history is taken to be {common.span}, like the sites' figures.")

    # Lanes

    def _read_lanes_and_join_tables(self) -> LanesByRole:
        """Read the lanes, and join what other tables say of the sites and customers.

        The joins come after the tables that are called lanes, and before the guesses: `costs` may be either.
        """
        findings = self.findings
        reader = LaneReader(self.book, self.sites, self.customers, known=findings.required(self.chain.last_legs))
        earlier_faults = len(findings.errors)
        findings.attempt(reader.read_declared)
        findings.required(lambda: self.sites.join(self.customers))
        findings.required(lambda: self.customers.join(self.sites))
        if len(findings.errors) == earlier_faults:
            have_points = all(one.table_with("latitude", "point", "x") for one in (self.sites, self.customers))
            has_tariff = self.tariff.rate is not None and (have_points or "distance" in reader.found)
            findings.attempt(lambda: reader.read_undeclared(has_tariff))
        if len(findings.errors) == earlier_faults:
            findings.errors += reader.unread_declared()
        return reader.found

    def _read_positions(self, lanes: LanesByRole, demand: Floats | None) -> Positions:
        weights = np.ones(len(self.customers.keys)) if demand is None else demand
        needed = not (lanes or self.findings.errors)
        return self.findings.required(lambda: read_positions(self.book, self.sites, self.customers, weights, needed))

    def _note_unused_rate(self, lanes: LanesByRole) -> None:
        if self.settings.tariff.rate is not None and "cost" in lanes and not self.chain.suppliers:
            location = lanes["cost"].table.location
            text = f"The setting for a rate is not used, since {location} gives the lanes' costs."
            self.findings.note(text, location=location)

    def _distances(self, lanes: LanesByRole, positions: Positions) -> Floats | None:
        """Return the lanes' lengths: as they are listed, or else from coordinates."""
        if listed := lanes.get("distance"):
            return self.converter.convert(listed.values, listed.table, listed.header)
        return None if positions.distance is None else positions.distance * (self.tariff.road_factor or 1)

    def _lane_costs(self, lanes: LanesByRole, distance: Floats | None) -> Floats:
        """Return the cost of a unit on each lane: as it is listed, or else from its length and the rate."""
        location = self.book.location
        if cost := lanes.get("cost"):
            distance_header = lanes["distance"].header if "distance" in lanes else "km"
            unit_cost = self.converter.lane_cost(cost, distance, distance_header)
            if distance is not None and np.any(np.isinf(distance) & np.isfinite(cost.values)):
                fix = "Give a distance for every lane or for none."
                raise InputError(location, "some lanes have a cost but no distance", fix)
            return unit_cost
        if distance is None:
            fix = "Add a lanes table, or latitude and longitude for both sites and customers."
            raise InputError(location, "nothing says what shipping costs", fix)
        rate = self.tariff.rate_for(_length_unit(lanes))
        if rate is None:
            fix = "Give the cost per unit and km with --rate, or as `rate` in a settings table."
            raise InputError(location, "there are distances but no lane costs", fix, flags=["--rate"])
        length = _length_unit(lanes)
        if length not in (None, "km"):
            self.findings.note(f"The distances are in {length}s, so a unit costs {rate:g} a {length}.")
        return multiply_lanes(distance, rate)

    def _check_added_sites_have_lanes(self, network: Network) -> None:
        path = self.book.options.add_sites
        if path and np.isinf(network.unit_cost[:, -1]).all():
            raise InputError(path, "the network lists its lanes, and has none for these sites", "Add theirs to it.")

    # What the network passes on to settings and reports

    def _defaults(self, history: History | None) -> dict[str, Any]:
        """Return the values for `Settings`. Today's sites may come from the settings and from two columns."""
        defaults: dict[str, Any] = {"demand": "bootstrap"} if history else {}
        defaults |= self.settings.defaults
        closed = self.chain.sizes.closed if self.chain.sizes else []
        defaults |= self.findings.attempt(lambda: statuses(self.sites, closed)) or {}
        sizes = set(filter(None, self.chain.sizes.names)) if self.chain.sizes else set()
        marked = self.findings.attempt(lambda: current_sites(self.sites, sizes)) or []
        current = (*self.settings.current, *defaults.pop("current", ()), *marked)
        if current:
            defaults["current"] = current
        return defaults

    def _response_setting(self, lanes: LanesByRole) -> dict[str, Any]:
        """Return the table of responses as a setting, in the lanes' unit of distance."""
        response = self.response
        if response is None or not response.factors:
            return {}
        length = _length_unit(lanes)
        if response.length_unit and not length:
            text = f"The response is by {response.length_unit}s, and the lanes' distances are taken to be so too."
            self.findings.note(text)
        return {"response": as_texts(pairs_in(response.factors_in(length)))}

    def _terms(self, length: str | None) -> Terms:
        """Return the owner's words for its units: from the settings, or else from the headers if those agree."""
        converter = self.converter
        return Terms(
            currency=self.settings.currency or _sole(converter.currencies),
            unit=self.settings.unit or _sole(converter.measures),
            period=converter.period.span.removeprefix("a ") if converter.period.period else "",
            length=length or "",
        )


def _length_unit(lanes: LanesByRole, otherwise: str | None = "km") -> str | None:
    """Return the unit that the header of listed distances names, if any. Without listed ones, return `otherwise`."""
    return Units.of(lanes["distance"].header).length if "distance" in lanes else otherwise


def _with_handling(network: Network, handling: Floats | None) -> Network:
    """Return a network of one echelon with each site's handling cost added to its lanes."""
    return network if handling is None else replace(network, unit_cost=network.unit_cost + handling, handling=handling)


def _sole(names: Collection[str]) -> str:
    """Return the name if there is just one, and otherwise ""."""
    return next(iter(names)) if len(names) == 1 else ""
