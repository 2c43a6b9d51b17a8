"""A supply chain from its tables, in steps that go between those of reading its sites and customers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.io.chains.discovery import ChainTables
from scenarios.io.chains.links import ANY_PRODUCT, Leg, LinkReader, Links, by_product, spread
from scenarios.io.chains.places import Sizes, check_distinct, read_assortment, supplier_figures
from scenarios.io.chains.products import ProductDemand, Products, read_product_demand, read_products
from scenarios.io.tables.detection.entities import POINT, Entities, with_ids
from scenarios.io.tables.findings import flag
from scenarios.io.tables.loading.figures import statuses
from scenarios.io.tables.loading.lanes import Measure
from scenarios.io.tables.loading.positions import read_positions
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import Ids
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.chain import Chain, Options, check_chain_size, row_names, summing_up
from scenarios.model.geography import great_circle_km
from scenarios.model.network import Network


class ChainReader:
    """`tariff` has the settings' `rate`, `inbound_rate` and `road_factor`."""

    def __init__(
        self,
        book: Book,
        aside: ChainTables,
        ends: tuple[Entities, Entities],
        converter: Converter,
        tariff: Mapping[str, Any],
    ) -> None:
        self.book = book
        self.aside = aside
        self.converter = converter
        self.tariff = tariff
        self.sites, self.customers = ends
        self.suppliers = Entities(book, with_ids(aside.suppliers)) if aside.suppliers else None
        if self.suppliers:
            check_distinct(self.suppliers, self.sites)
        self.products: Products | None = read_products(book, aside, converter)
        self.sizes = Sizes.of(book.claim(aside.sizes), self.sites.ids, converter) if aside.sizes else None
        self.wants: ProductDemand | None = None
        if self.products and (aside.product_demand or aside.history):
            self.wants = read_product_demand(book, aside, self.customers, self.products.ids, converter)
            check_chain_size(book.where, len(self.products.volume), len(self.wants.owner), len(self.sites.keys))
        self.inbound_rate = tariff["rate"] if tariff["inbound_rate"] is None else tariff["inbound_rate"]
        rates = dict.fromkeys(Leg, tariff["rate"]) | {Leg.INBOUND: self.inbound_rate}
        reader = LinkReader(
            book, (self.suppliers, *ends), self.products.ids if self.products else None, converter, rates
        )
        self.links: dict[Leg, list[Links]] = reader.read() if self.suppliers or self.products else reader.found

    @property
    def sized(self) -> dict[str, Bools]:
        """For capacity and fixed cost: the sites whose sizes give it."""
        found = {name: np.zeros(len(self.sites.keys), dtype=bool) for name in ("capacity", "fixed_cost")}
        for name, given in found.items() if self.sizes else ():
            assert self.sizes is not None
            given[self.sizes.site] = True
            given[self.sizes.site[np.isnan(getattr(self.sizes, name))]] = False
        return found

    def last_legs(self) -> dict[str, Measure]:
        """What its tables say of the lanes from sites to customers for any product, and of their lengths."""
        found = self.links[Leg.LAST]
        shape = (len(self.customers.keys), len(self.sites.keys))
        general = any((links.product == ANY_PRODUCT).any() for links in found)
        others = self.tariff["rate"] is not None or any(self.book.named(block, "lanes") for block in self.book.unread)
        if not found or (others and not general):
            return {}
        measures = {"cost": Measure(spread(found, shape, "cost", np.inf, ANY_PRODUCT), found[0].table, "")}
        if not any(np.isnan(links.distance).any() for links in found):
            table = found[0].table
            header = table.header[table.roles["distance"]] if "distance" in table.roles else ""
            measures["distance"] = Measure(spread(found, shape, "distance", np.inf), table, header)
        return measures

    def chained(self, base: Network, handling: Floats | None, own_outsourcing: Floats | None) -> Network | None:
        """`base` has the sites, customers and last legs. None if the book holds no more than that."""
        inbound, lengths, points = self._inbound()
        if self.aside.assortment and not self.products:
            self.book.findings.note(f"{self.aside.assortment.where} is not used, since demand is not given by product.")
        if not (self.suppliers or self.products or self.sizes or own_outsourcing is not None):
            return None
        chain = self._rows(base, own_outsourcing)
        sites = len(base.sites)
        places = len(chain.places)
        count = len(chain.products)
        none = dict.fromkeys(
            ("capacity", "fixed_cost", "unit_cost", "failure_probability", "cost_sd", "lead_time"), np.zeros(0)
        )
        figures = supplier_figures(self.suppliers, self.converter) if self.suppliers else none
        amounts = (np.append(getattr(base, name), figures[name]) for name in ("capacity", "fixed_cost"))
        options = Options.of_places(chain.places, sites, *amounts)
        options.handling[:sites] = 0.0 if handling is None else handling
        options = self.sizes.applied_to(options) if self.sizes else options
        check_chain_size(self.book.where, count, len(chain.owner), len(options.place))
        usual = np.append(np.zeros(sites), figures["unit_cost"])
        unit_cost = np.tile(usual, (count, 1))
        limit = chain.limit
        if self.aside.assortment and self.products:
            table = self.book.claim(self.aside.assortment)
            ids = Ids("supplier or site", chain.places)
            unit_cost, limit = read_assortment(table, ids, self.products.ids, usual, self.converter)
        general, *own = (
            spread(self.links[Leg.INBOUND], (sites, places), "lead_time", np.nan, k)
            for k in (ANY_PRODUCT, *range(count))
        )
        general = np.where(np.isnan(general), np.append(np.full(sites, np.nan), figures["lead_time"]), general)
        lead_time = np.where(np.isnan(own), general, own)
        shape = len(base.customers), places
        direct = self._for_rows(chain, Leg.DIRECT, spread(self.links[Leg.DIRECT], shape, "cost", np.inf, ANY_PRODUCT))
        lengths_direct = spread(self.links[Leg.DIRECT], shape, "distance", np.nan)[:, sites:]
        if self.links[Leg.DIRECT] and (straight := self._to_customers(base, points)) is not None:
            straight = straight * (self.tariff["road_factor"] or 1)
            lengths_direct = np.where(np.isnan(lengths_direct), straight, lengths_direct)
        chain = replace(
            chain,
            supplier_points=points,
            options=options,
            unit_cost=unit_cost,
            limit=limit,
            lead_time=lead_time,
            inbound=np.array(
                [by_product(self.links[Leg.INBOUND], inbound[:, :places], w, k) for k, w in enumerate(chain.weight)]
            ),
            inbound_distance=lengths[:, :places],
            direct=np.ascontiguousarray(direct[:, sites:]),
            direct_distance=lengths_direct[chain.owner],
            failure_probability=np.append(chain.failure_probability[:sites], figures["failure_probability"]),
            cost_sd=np.append(chain.cost_sd[:sites], figures["cost_sd"]),
        )
        forced = statuses(self.suppliers) if self.suppliers else {}
        forced = {name: (*base.defaults.get(name, ()), *ids) for name, ids in forced.items() if ids}
        return summing_up(replace(base, defaults={**base.defaults, **forced}), chain)

    def _for_rows(self, chain: Chain, leg: Leg, base: Floats) -> Floats:
        costs = np.empty((len(chain.owner), base.shape[1]))
        for k, weight in enumerate(chain.weight):
            costs[chain.product == k] = by_product(self.links[leg], base, weight, k)[chain.owner[chain.product == k]]
        return costs

    def _rows(self, base: Network, own_outsourcing: Floats | None) -> Chain:
        """A customer's outsourcing cost or price wins over its product's."""
        wants = self.wants
        products = self.products
        suppliers = self.suppliers.keys if self.suppliers else ()
        names = tuple(products.ids.ids) if products else ("",)
        count = len(base.customers)
        owner, product = (wants.owner, wants.product) if wants else (np.arange(count), np.zeros(count, dtype=int))

        def figure(name: str, of_customers: Floats | None) -> Floats:
            found = np.full(len(owner), np.nan)
            for values in (
                None if products is None else getattr(products, name)[product],
                None if of_customers is None else of_customers[owner],
                None if wants is None else getattr(wants, name),
            ):
                found = found if values is None else np.where(np.isnan(values), found, values)
            return found

        selling: dict[str, Any] = {name: figure(name, getattr(base, name)) for name in ("price", "elasticity")}
        selling = {name: None if np.isnan(values).all() else values for name, values in selling.items()}
        rows = base if wants else replace(base, **selling)
        if wants:
            if base.history is not None:
                raise InputError(
                    self.book.where, "demand is by product, but its history is not", "Add a product column."
                )
            at_rows: dict[str, Any] = {
                name: None if (one := getattr(base, name)) is None else one[owner]
                for name in ("unit_cost", "distance", "customer_points")
            }
            own: dict[str, Any] = {
                "demand": wants.demand,
                "demand_sd": wants.demand_sd,
                **(wants.history.fields if wants.history else {}),
            }
            rows = replace(
                base, customers=row_names(base.customers, names, owner, product), **at_rows, **own, **selling
            )
        outsourcing = figure("outsourcing_cost", own_outsourcing)
        chain = replace(Chain.bare(rows, suppliers, names), owner=owner, product=product, outsourcing_cost=outsourcing)
        if products:
            chain = replace(chain, volume=products.volume, weight=products.weight, holding_cost=products.holding_cost)
        return replace(chain, rows=replace(rows, unit_cost=self._for_rows(chain, Leg.LAST, base.unit_cost)))

    def _to_customers(self, base: Network, points: Floats | None) -> Floats | None:
        """Straight distances from the suppliers, on the globe or in a plane."""
        if points is not None and base.customer_points is not None:
            return great_circle_km(base.customer_points, points)
        if self.suppliers and self.suppliers.table_with("x") and self.customers.table_with("x"):
            return read_positions(self.book, self.suppliers, self.customers, base.demand, False).distance
        return None

    def _inbound(self) -> tuple[Floats, Floats, Floats | None]:
        """For any product, sites by places: costs and lengths; and the suppliers' points. Drops idle suppliers."""
        sites = len(self.sites.keys)
        suppliers = self.suppliers
        found = self.links[Leg.INBOUND]
        shape = sites, sites + len(suppliers.keys if suppliers else ())
        cost = spread(found, shape, "cost", np.inf, ANY_PRODUCT)
        lengths = spread(found, shape, "distance", np.nan)
        if suppliers is None:
            return cost, lengths, None
        table = suppliers.tables[0]
        listed = any((links.sender >= sites).any() for links in found)
        placed = bool(table.roles.keys() & {*POINT, "x", "city"})
        positions = read_positions(self.book, suppliers, self.sites, np.ones(sites), placed and not listed)
        if positions.distance is not None:
            straight = positions.distance * (self.tariff["road_factor"] or 1)
            lengths[:, sites:] = np.where(np.isnan(lengths[:, sites:]), straight, lengths[:, sites:])
        if not listed and positions.distance is not None and self.inbound_rate is not None:
            cost[:, sites:] = lengths[:, sites:] * self.inbound_rate
            if self.tariff["inbound_rate"] is None:
                self.book.findings.note(
                    "No inbound_rate is set, so lanes from suppliers cost the same rate as the rest."
                )
        elif (
            not listed
            and not table.roles.keys() & {"capacity", "fixed_cost", "unit_cost"}
            and not any(self.links.values())
        ):
            self.book.findings.note(f"{table.where} is not used, since no lane leaves a supplier.")
            self.book.tables.remove(table)
            self.suppliers = None
        elif not listed and not self.links[Leg.DIRECT]:
            fix = f"Add an inbound table, or coordinates and an inbound_rate. To skip it, pass {flag('suppliers', '')}."
            raise InputError(table.where, "nothing says how the suppliers' goods reach the sites", fix)
        return cost, lengths, positions.sites
