"""Putting a supply chain together from its tables.

The sites, the customers and the plain lanes between them are read elsewhere, between the steps of `ChainReader`.
As in `Chain`, *places* are the sites and then the suppliers, and a *row* is a customer's demand for one product.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError
from scenarios.io.chains.discovery import ChainTables, note_unused_without_products
from scenarios.io.chains.lanes import ANY_PRODUCT, ChainLaneReader, Leg, distance_matrix, lane_matrix, product_costs
from scenarios.io.chains.place_ids import keep_apart_from_sites, place_ids
from scenarios.io.chains.places import Assortment, Sizes, SupplierFigures, read_assortment
from scenarios.io.chains.products import ProductDemand, read_product_demand, read_products
from scenarios.io.tables.detection.entities import Entities, with_ids
from scenarios.io.tables.detection.implied import implied_suppliers
from scenarios.io.tables.loading.figures import statuses
from scenarios.io.tables.loading.lanes import LanesByRole
from scenarios.io.tables.loading.positions import read_positions
from scenarios.io.tables.loading.settings_table import Tariff
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.roles import POINT_ROLES
from scenarios.io.tables.parsing.units import Converter, LaneValues
from scenarios.model.chain import Chain, Options, check_chain_size, row_names
from scenarios.model.chain_network import network_with_chain
from scenarios.model.geography import great_circle_km
from scenarios.model.network import Network


class _Inbound(NamedTuple):
    """The lanes to sites that name no product, as sites by places, and the suppliers' points on the globe."""

    cost: Floats
    distance: Floats
    supplier_points: Floats | None = None


class ChainReader:
    """Making one reads the chain's own tables. `add_chain` later joins them to the network of sites and customers.

    Attributes:
        suppliers, products, sizes, product_demand: None where the book has none.
    """

    def __init__(
        self,
        book: Book,
        tables: ChainTables,
        sites: Entities,
        customers: Entities,
        converter: Converter,
        tariff: Tariff,
    ) -> None:
        self.book = book
        self.tables = tables
        self.sites = sites
        self.customers = customers
        self.converter = converter
        self.tariff = tariff
        listing = tables.suppliers or implied_suppliers(book, sites.ids, customers.ids)
        self.suppliers = Entities(book, with_ids(listing)) if listing else None
        if self.suppliers:
            keep_apart_from_sites(self.suppliers, sites)
        self.products = read_products(book, tables, converter)
        self.sizes = Sizes.read(book.claim(tables.sizes), sites.ids, converter) if tables.sizes else None
        self.product_demand: ProductDemand | None = None
        if self.products and (tables.product_demand or tables.history):
            self.product_demand = read_product_demand(book, tables, customers, self.products.ids, converter)
            check_chain_size(book.location, len(self.products.volume), len(self.product_demand.owner), len(sites.keys))
        product_ids = self.products.ids if self.products else None
        self.lanes = ChainLaneReader(book, self.suppliers, sites, customers, product_ids, converter, tariff).read()

    @property
    def given_by_sizes(self) -> dict[str, Bools]:
        """Mark, for "capacity" and for "fixed_cost", the sites whose sizes all give it."""
        count = len(self.sites.keys)
        sizes = self.sizes
        if sizes is None:
            return dict.fromkeys(("capacity", "fixed_cost"), np.zeros(count, dtype=bool))
        return {
            "capacity": sizes.sites_giving(sizes.capacity, count),
            "fixed_cost": sizes.sites_giving(sizes.fixed_cost, count),
        }

    def last_legs(self) -> LanesByRole:
        """Return what the chain's tables say of the lanes from sites to customers that name no product.

        If every such row names a product, a rate or another table may still give the rest.
        """
        found = self.lanes[Leg.LAST]
        has_general = any((lanes.product == ANY_PRODUCT).any() for lanes in found)
        has_other_table = any(self.book.is_hinted(block, "lanes") for block in self.book.unread)
        if not found or (not has_general and (self.tariff.rate is not None or has_other_table)):
            return {}
        table = found[0].table
        shape = (len(self.customers.keys), len(self.sites.keys))
        known = {"cost": LaneValues(lane_matrix(found, "cost", ANY_PRODUCT, shape, np.inf), table, header="")}
        if not any(np.isnan(lanes.distance).any() for lanes in found):
            header = table.header[table.roles["distance"]] if "distance" in table.roles else ""
            known["distance"] = LaneValues(distance_matrix(found, shape, np.inf), table, header)
        return known

    def add_chain(self, base: Network, handling: Floats | None, outsourcing_cost: Floats | None) -> Network | None:
        """Return `base`, which has the sites, customers and last legs, as a chain. Return None if there is no more.

        `handling` is each site's cost for a unit, and `outsourcing_cost` each customer's own.
        """
        inbound = self._read_inbound()
        if self.tables.assortment and not self.products:
            note_unused_without_products(self.tables.assortment)
        if not (self.suppliers or self.products or self.sizes or outsourcing_cost is not None):
            return None
        chain = self._chain_of_rows(base, outsourcing_cost)
        site_count = len(base.sites)
        place_count = len(chain.places)
        of_suppliers = SupplierFigures.read(self.suppliers, self.converter)
        options = self._options(base, chain, of_suppliers, handling)
        assortment = self._assortment(chain, of_suppliers)
        lead_time = self._lead_times(chain, of_suppliers)
        to_customers = (len(base.customers), place_count)
        general_direct = lane_matrix(self.lanes[Leg.DIRECT], "cost", ANY_PRODUCT, to_customers, np.inf)
        direct = self._costs_of_rows(chain, Leg.DIRECT, general_direct)
        direct_distance = self._direct_distances(base, place_count, inbound.supplier_points)
        inbound_by_product = [
            product_costs(self.lanes[Leg.INBOUND], inbound.cost[:, :place_count], product, weight)
            for product, weight in enumerate(chain.weight)
        ]
        chain = replace(
            chain,
            supplier_points=inbound.supplier_points,
            options=options,
            unit_cost=assortment.unit_cost,
            limit=assortment.limit,
            lead_time=lead_time,
            inbound=np.array(inbound_by_product),
            inbound_distance=inbound.distance[:, :place_count],
            direct=np.ascontiguousarray(direct[:, site_count:]),
            direct_distance=direct_distance[chain.owner],
            failure_probability=np.append(chain.failure_probability[:site_count], of_suppliers.failure_probability),
            cost_sd=np.append(chain.cost_sd[:site_count], of_suppliers.cost_sd),
        )
        return network_with_chain(replace(base, defaults=self._defaults_with_suppliers(base)), chain)

    # Customers and products

    def _chain_of_rows(self, base: Network, outsourcing_cost: Floats | None) -> Chain[Network]:
        """Return a chain that has its rows and their last legs, and nothing upstream yet."""
        pairs = self.product_demand
        products = self.products
        suppliers = self.suppliers.keys if self.suppliers else ()
        product_names = tuple(products.ids.ids) if products else ("",)
        owner = pairs.owner if pairs else np.arange(len(base.customers))
        product = pairs.product if pairs else np.zeros(len(base.customers), dtype=int)

        def most_specific(name: str, of_customers: Floats | None) -> Floats:
            """Return a figure for each row: the pair's own, or else its customer's, or else its product's."""
            values = getattr(products, name)[product] if products else np.full(len(owner), np.nan)
            if of_customers is not None:
                values = _where_given(of_customers[owner], otherwise=values)
            return _where_given(getattr(pairs, name), otherwise=values) if pairs else values

        selling: dict[str, Any] = {
            "price": _if_any_given(most_specific("price", base.price)),
            "elasticity": _if_any_given(most_specific("elasticity", base.elasticity)),
        }
        by_product = self._fields_by_product(base, pairs, product_names) if pairs else {}
        rows = replace(base, **by_product, **selling)
        chain = replace(
            Chain.bare(rows, suppliers, product_names),
            owner=owner,
            product=product,
            outsourcing_cost=most_specific("outsourcing_cost", outsourcing_cost),
        )
        if products:
            chain = replace(chain, volume=products.volume, weight=products.weight, holding_cost=products.holding_cost)
        return replace(chain, rows=replace(rows, unit_cost=self._costs_of_rows(chain, Leg.LAST, base.unit_cost)))

    def _fields_by_product(self, base: Network, pairs: ProductDemand, product_names: tuple[str, ...]) -> dict[str, Any]:
        """Return the fields of `base` that change when each pair of customer and product becomes a customer."""
        if base.history is not None:
            cause = "demand is by product, but its history is not"
            raise InputError(self.book.location, cause, "Add a product column.")
        return {
            "customers": row_names(base.customers, product_names, pairs.owner, pairs.product),
            "unit_cost": base.unit_cost[pairs.owner],
            "distance": None if base.distance is None else base.distance[pairs.owner],
            "customer_points": None if base.customer_points is None else base.customer_points[pairs.owner],
            "demand": pairs.demand,
            "demand_sd": pairs.demand_sd,
            **(pairs.history.network_fields if pairs.history else {}),
        }

    def _costs_of_rows(self, chain: Chain[Network], leg: Leg, general: Floats) -> Floats:
        """Return a leg's costs as rows by senders, given its `general` ones as customers by senders."""
        costs = np.empty((len(chain.owner), general.shape[1]))
        for product, weight in enumerate(chain.weight):
            rows = chain.product == product
            costs[rows] = product_costs(self.lanes[leg], general, product, weight)[chain.owner[rows]]
        return costs

    # Places

    def _options(
        self, base: Network, chain: Chain[Network], of_suppliers: SupplierFigures, handling: Floats | None
    ) -> Options:
        """Return the ways to open a place: each site in each of its sizes, and each supplier."""
        site_count = len(base.sites)
        capacity = np.append(base.capacity, of_suppliers.capacity)
        fixed_cost = np.append(base.fixed_cost, of_suppliers.fixed_cost)
        options = Options.of_places(chain.places, site_count, capacity, fixed_cost)
        if handling is not None:
            options.handling[:site_count] = handling
        if self.sizes:
            options = self.sizes.applied_to(options)
        check_chain_size(self.book.location, len(chain.products), len(chain.owner), len(options.place))
        return options

    def _assortment(self, chain: Chain[Network], of_suppliers: SupplierFigures) -> Assortment:
        own_cost = np.append(np.zeros(len(self.sites.keys)), of_suppliers.unit_cost)
        if not (self.tables.assortment and self.products):
            return Assortment(np.tile(own_cost, (len(chain.products), 1)), chain.limit)
        table = self.book.claim(self.tables.assortment)
        places = place_ids(self.sites, self.suppliers, table, table.require("place"))
        return read_assortment(table, places, self.products.ids, own_cost, self.converter)

    def _defaults_with_suppliers(self, base: Network) -> dict[str, Any]:
        """Return the network's values for `Settings`, with the suppliers' statuses added to those of the sites."""
        defaults = dict(base.defaults)
        of_suppliers = statuses(self.suppliers) if self.suppliers else {}
        for setting, ids in of_suppliers.items():
            if ids:
                defaults[setting] = (*defaults.get(setting, ()), *ids)
        return defaults

    # Lanes from suppliers and between sites

    def _read_inbound(self) -> _Inbound:
        """Return the lanes to sites. If no table has any from a supplier, those come from coordinates and a rate.

        A bare list of suppliers that no lane uses is dropped with a note.
        """
        site_count = len(self.sites.keys)
        suppliers = self.suppliers
        found = self.lanes[Leg.INBOUND]
        shape = (site_count, site_count + len(suppliers.keys if suppliers else ()))
        cost = lane_matrix(found, "cost", ANY_PRODUCT, shape, np.inf)
        distance = distance_matrix(found, shape, np.nan)
        if suppliers is None:
            return _Inbound(cost, distance)
        table = suppliers.listing
        are_listed = any((lanes.sender >= site_count).any() for lanes in found)
        needs_positions = not are_listed and table.has_any(*POINT_ROLES, "x", "city")
        positions = read_positions(self.book, suppliers, self.sites, np.ones(site_count), needs_positions)
        if positions.distance is not None:
            distance[:, site_count:] = _where_given(distance[:, site_count:], self._by_road(positions.distance))
        if are_listed:
            return _Inbound(cost, distance, positions.sites)
        findings = self.book.findings
        inbound_rate = self.tariff.inbound_rate_for("km")
        if positions.distance is not None and inbound_rate is not None:
            cost[:, site_count:] = distance[:, site_count:] * inbound_rate
            if self.tariff.inbound_rate is None:
                findings.note("No inbound_rate is set, so lanes from suppliers cost the same rate as the rest.")
        elif not table.has_any("capacity", "fixed_cost", "unit_cost") and not any(self.lanes.values()):
            findings.note(f"{table.location} is not used, since no lane leaves a supplier.", location=table.location)
            self.book.tables.remove(table)
            self.suppliers = None
        elif not self.lanes[Leg.DIRECT]:
            skip = MapChoice.of("suppliers", "")
            cause = "nothing says how the suppliers' goods reach the sites"
            fix = f"Add an inbound table, or coordinates and an inbound_rate. To skip it, pass {skip}."
            raise InputError(table.location, cause, fix, choices=[skip])
        return _Inbound(cost, distance, positions.sites)

    def _lead_times(self, chain: Chain[Network], of_suppliers: SupplierFigures) -> Floats:
        """Return products by sites by places: the lane's time for the product, or for any, or else its supplier's."""
        found = self.lanes[Leg.INBOUND]
        site_count = len(self.sites.keys)
        shape = (site_count, len(chain.places))
        of_places = np.append(np.full(site_count, np.nan), of_suppliers.lead_time)
        general = _where_given(lane_matrix(found, "lead_time", ANY_PRODUCT, shape, np.nan), otherwise=of_places)
        own = [lane_matrix(found, "lead_time", product, shape, np.nan) for product in range(len(chain.products))]
        return _where_given(np.array(own), otherwise=general)

    def _direct_distances(self, base: Network, place_count: int, supplier_points: Floats | None) -> Floats:
        """Return customers by suppliers: the listed lengths, or else those from coordinates."""
        found = self.lanes[Leg.DIRECT]
        listed = distance_matrix(found, (len(base.customers), place_count), np.nan)[:, len(base.sites) :]
        straight = self._straight_to_customers(base, supplier_points) if found else None
        return listed if straight is None else _where_given(listed, otherwise=self._by_road(straight))

    def _straight_to_customers(self, base: Network, supplier_points: Floats | None) -> Floats | None:
        """Return the straight distances from the suppliers, on the globe or in a plane, if they are known."""
        if supplier_points is not None and base.customer_points is not None:
            return great_circle_km(base.customer_points, supplier_points)
        if self.suppliers and self.suppliers.table_with("x") and self.customers.table_with("x"):
            return read_positions(self.book, self.suppliers, self.customers, base.demand, needed=False).distance
        return None

    def _by_road(self, straight: Floats) -> Floats:
        return straight * (self.tariff.road_factor or 1)


def _where_given(values: Floats, otherwise: Floats) -> Floats:
    """Return `values`, with each NaN replaced from `otherwise`."""
    return np.where(np.isnan(values), otherwise, values)


def _if_any_given(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values
