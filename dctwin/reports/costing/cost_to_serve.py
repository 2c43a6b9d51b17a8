"""Where a design's cost arises: by lane, by customer and by product. Each listing adds up to the headline."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dctwin.reports.content.listing import PRODUCT, Column, Listing
from dctwin.reports.content.summary import Summary
from dctwin.reports.content.wording import added_term_labels
from dctwin.reports.costing.flows import Flows
from scenarios.base.arrays import Floats
from scenarios.design.cost_terms import CostTerm

ROUNDING = 1e-7  # share of the total cost that is too little to get a row
UNITS = Column("Units", key="units")
DELIVERY = Column("Delivery", key="delivery")
SUPPLY = Column("Supply", key="supply")
OUTSOURCING = Column("Outsourcing", key="outsourcing")
FIXED_COST = Column("Fixed cost", key="fixed")
COST = Column("Cost", key="cost")
UNITS_SOLD = Column("Units sold", key="units_sold")
REVENUE = Column("Revenue", key="revenue")
PROFIT = Column("Profit", key="profit")
UNIT_COST = Column("Cost a unit", key="unit_cost")
FIGURES = (UNITS, DELIVERY, SUPPLY, OUTSOURCING, FIXED_COST, COST, UNITS_SOLD, REVENUE, PROFIT, UNIT_COST)


@dataclass(frozen=True)
class _Remainder:
    """A part of the total cost that belongs to no customer."""

    cause: str
    cost: float


def with_costing(summary: Summary, flows: Flows, total: float | None) -> Summary:
    """Return the summary with the flows by lane and the cost to serve.

    `total` is the headline cost, if the flows are its own; what they do not explain of it gets a row. Without it,
    the flows are only what the recourse plans for a replayed layout, and the listings' names say so.
    """
    costs = row_costs(flows)
    lanes = _lane_listing(flows)
    remainders = []
    if total is not None and flows.is_shown.all():
        listed = sum(row[-1] for row in lanes.rows)
        unused = _Remainder("Idle sites", listed - sum(float(cost.sum()) for cost in costs.values()))
        cause = "Random costs" if flows.is_exact else "Live dispatch, stock and waiting"
        unexplained = _Remainder(cause, total - listed)
        remainders = [remainder for remainder in (unused, unexplained) if abs(remainder.cost) > ROUNDING * abs(total)]
        if unexplained in remainders:
            lanes = replace(lanes, rows=[*lanes.rows, _charge_row(cause.lower(), "", unexplained.cost)])
    figures = _row_figures(flows, costs)
    listings = [lanes, _customer_listing(flows, figures, remainders)]
    if any(flows.problem.network.products):
        listings.append(_product_listing(flows, figures, remainders))
    if total is None:
        listings = [replace(listing, name=f"planned_{listing.name}") for listing in listings]
    return replace(summary, listings=[*summary.listings, *listings])


def row_costs(flows: Flows) -> dict[Column, Floats]:
    """Return the cost of serving each row of demand, in its parts. Rows of products that are not shown cost 0."""
    data = flows.data
    allocation = _Allocation(flows)
    spent = allocation.outbound * np.where(allocation.outbound > 0, flows.delivery_cost, 0.0)
    costs = {DELIVERY: spent[:, :-1].sum(axis=1)}
    if flows.problem.network.suppliers or flows.all_inbound.any():
        costs[SUPPLY] = allocation.of_inbound_costs(flows.network.upstream.inbound_cost)
    costs[OUTSOURCING] = spent[:, -1]
    costs[FIXED_COST] = allocation.of_facility_costs(flows.fixed_costs)
    labels = added_term_labels(flows.problem, taken=[column.title for column in FIGURES])
    for term in flows.problem.additions.cost_terms:
        cost = flows.cost_under(term).sum(axis=1)
        if term.per_facility is not None:
            cost += allocation.of_facility_costs(term.per_facility[flows.plan.sites])
        costs[Column(labels[term.name], key=f"{term.name}_cost")] = cost
    return {part: cost * flows.is_shown[data.product] for part, cost in costs.items()}


class _Allocation:
    """Shares out the costs that arise at facilities and between them among the rows of demand, by volume."""

    def __init__(self, flows: Flows) -> None:
        volume = flows.data.volume
        self.product = flows.data.product
        self.outbound = flows.all_outbound * volume[self.product, None]
        self.inbound = flows.all_inbound * volume[:, None, None]
        self.leaving = self.outbound[:, :-1].sum(axis=0) + self.inbound.sum(axis=(0, 1))
        # Of each product that a facility receives, the share that comes from each sender.
        self.sender_share = self.inbound / np.maximum(self.inbound.sum(axis=2, keepdims=True), 1e-300)

    def of_facility_costs(self, costs: Floats) -> Floats:
        """Return each row's part of a cost of each facility. Nobody pays for a facility that ships nothing."""
        per_volume = np.divide(costs, self.leaving, out=np.zeros(len(costs)), where=self.leaving > 0)
        return self._passed_on(np.broadcast_to(per_volume, self.inbound.shape[:2]))

    def of_inbound_costs(self, lane_costs: Floats) -> Floats:
        """Return each row's part of what the inbound lanes cost, given their costs per unit of volume."""
        used_costs = np.where(self.inbound > 0, lane_costs, 0.0)
        return self._passed_on((self.sender_share * used_costs).sum(axis=2))

    def _passed_on(self, own_cost: Floats) -> Floats:
        """Carry a cost per unit of volume (products by facilities) downstream, and return what each row bears.

        The landed cost at a facility is its own plus the mean landed cost of its senders, which is a linear system.
        """
        landed_cost = own_cost
        if self.inbound.any():
            system = np.eye(len(self.leaving)) - self.sender_share
            landed_cost = np.linalg.solve(system, own_cost[..., None])[..., 0]
        return np.asarray((self.outbound[:, :-1] * landed_cost[self.product]).sum(axis=1))


def _charge_row(name: str, facility: str, cost: float, product: str = "") -> tuple[object, ...]:
    """Return a row of the lanes' listing for a cost that is not a lane's."""
    return name, facility, "", product, None, None, cost


def _lane_listing(flows: Flows) -> Listing:
    """List each lane's flow and cost. Facilities' own costs belong to no product, so they need all to be shown."""
    columns = [Column("Leg", "text"), Column("From", "text"), Column("To", "text"), PRODUCT]
    columns += [UNITS, Column("Distance"), COST]
    rows: list[tuple[object, ...]] = [
        (lane.leg.value, lane.sender, lane.receiver, lane.product, lane.units, lane.distance, lane.cost)
        for lane in flows.lanes()
    ]
    if flows.is_shown.all():
        for facility, cost in zip(flows.names, flows.fixed_costs.tolist(), strict=True):
            rows.append(_charge_row("fixed cost", facility, cost))
    for term in flows.problem.additions.cost_terms:
        rows += _added_term_rows(flows, term)
    return Listing("flows", "Planned flows by lane", columns, rows, detail=True)


def _added_term_rows(flows: Flows, term: CostTerm) -> Iterator[tuple[object, ...]]:
    """Yield what an added cost term charges at each facility: for each product that it ships, and for being open."""
    products = flows.problem.network.products
    for position, (facility, by_row) in enumerate(zip(flows.names, flows.cost_under(term).T, strict=True)):
        by_product = np.bincount(flows.data.product, by_row, len(products)).astype(float)
        charges = dict(zip(products, by_product.tolist(), strict=True))
        if flows.is_shown.all():
            charges[""] = charges.get("", 0.0) + term.fixed_part(flows.plan.sites[[position]])
        yield from (_charge_row(term.label, facility, cost, product) for product, cost in charges.items() if cost)


def _row_figures(flows: Flows, costs: Mapping[Column, Floats]) -> dict[Column, Floats]:
    """Return each row's units and costs, and what it earns if the objective counts revenue."""
    demand = flows.outbound.sum(axis=1)
    figures = {UNITS: demand, **costs, COST: np.sum(list(costs.values()), axis=0)}
    if flows.problem.objective.counts_revenue:
        unit_price = flows.network.sales.price / flows.data.units
        figures[UNITS_SOLD] = demand - flows.lost_units
        figures[REVENUE] = figures[UNITS_SOLD] * unit_price
        figures[PROFIT] = figures[REVENUE] - figures[COST]
    return figures


def _customer_listing(flows: Flows, figures: Mapping[Column, Floats], remainders: Sequence[_Remainder]) -> Listing:
    network = flows.problem.network
    customers = flows.data.customer.tolist()
    main_sites = flows.main_sites
    names = {Column("Customer", "text"): [network.customers[customer] for customer in customers]}
    if any(network.products):
        names[PRODUCT] = [network.products[product] for product in flows.data.product.tolist()]
    names[Column("Main site", "text")] = [main_sites[customer] for customer in customers]
    return Listing.of_columns("cost_to_serve", "Cost to serve", _cost_columns(names, figures, remainders), detail=True)


def _product_listing(flows: Flows, figures: Mapping[Column, Floats], remainders: Sequence[_Remainder]) -> Listing:
    products = flows.problem.network.products
    totals = {
        column: np.bincount(flows.data.product, values, len(products)).astype(float)
        for column, values in figures.items()
    }
    return Listing.of_columns("products", "Cost by product", _cost_columns({PRODUCT: products}, totals, remainders))


def _cost_columns(
    names: Mapping[Column, Sequence[str]], figures: Mapping[Column, Floats], remainders: Sequence[_Remainder]
) -> dict[Column, list[object]]:
    """Put names, figures and the cost of a unit side by side, with a last row for each remainder."""
    units = figures.get(UNITS_SOLD, figures[UNITS])
    unit_cost = np.divide(figures[COST], units, out=np.full(len(units), np.nan), where=units > 0)
    columns: dict[Column, list[object]] = {column: list(values) for column, values in names.items()}
    columns |= {column: values.tolist() for column, values in figures.items()}
    columns[UNIT_COST] = unit_cost.tolist()
    first_column = next(iter(names))
    for remainder in remainders:
        cells: dict[Column, object] = dict.fromkeys(names, "")
        cells |= {first_column: f"({remainder.cause})", COST: remainder.cost, PROFIT: -remainder.cost}
        for column, values in columns.items():
            values.append(cells.get(column))
    return columns
