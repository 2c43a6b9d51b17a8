"""What a supply chain has beyond one echelon of sites: suppliers, products and sizes."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError

MAX_PRODUCTS = 200
MAX_ROWS = 500_000
MAX_OPTIONS = 2_000
MAX_VALUES = 50_000_000  # of rows times options, and of products times pairs of options


class SingleEchelon(Protocol):
    """What a chain reads of the `Network` that holds its rows.

    A `Network` may have a chain, and a chain holds a `Network`. This protocol lets only one import the other.
    """

    @property
    def name(self) -> str: ...
    @property
    def sites(self) -> tuple[str, ...]: ...
    @property
    def customers(self) -> tuple[str, ...]: ...
    @property
    def capacity(self) -> Floats: ...
    @property
    def fixed_cost(self) -> Floats: ...
    @property
    def demand(self) -> Floats: ...
    @property
    def unit_cost(self) -> Floats: ...
    @property
    def failure_probability(self) -> Floats | None: ...
    @property
    def cost_sd(self) -> Floats | None: ...


RowNetwork = TypeVar("RowNetwork", bound=SingleEchelon)


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The facilities that a layout can open: each site in each of its sizes, and then each supplier.

    A plan's `sites` index these. A *place* is a site or a supplier, and opens in at most one of its options.

    Attributes:
        place: each option's index among the sites and then the suppliers, ascending.
        names, sizes: the ids of its place and of its size. The size is "" where a place has just one.
        handling: what each unit that leaves costs beyond its lane.
    """

    place: Ints
    names: tuple[str, ...]
    sizes: tuple[str, ...]
    is_site: Bools
    capacity: Floats
    fixed_cost: Floats
    handling: Floats

    @classmethod
    def of_places(cls, ids: tuple[str, ...], sites: int, capacity: Floats, fixed_cost: Floats) -> "Options":
        """Make one option for each place in `ids`, of which the first `sites` are sites and the rest suppliers."""
        place = np.arange(len(ids))
        return cls(
            place=place,
            names=ids,
            sizes=("",) * len(ids),
            is_site=place < sites,
            capacity=capacity,
            fixed_cost=fixed_cost,
            handling=np.zeros(len(ids)),
        )

    @cached_property
    def index(self) -> dict[tuple[str, str], int]:
        """Return each option's position, by the ids of its place and its size."""
        return {key: at for at, key in enumerate(zip(self.names, self.sizes, strict=True))}


@dataclass(frozen=True, eq=False, kw_only=True)
class Chain(Generic[RowNetwork]):
    """The suppliers, products and sizes of a network, and the lanes upstream of its sites.

    *Places* are the sites and then the suppliers. A *row* is a customer's demand for one product. Costs are per unit.
    The order of the fields is part of a network's fingerprint.

    Attributes:
        products: their ids; a single "" if the network names none.
        volume, weight: of a unit of each product. Volume takes up capacity, and weight multiplies freight.
        holding_cost: of each product, NaN where it has none of its own.
        rows: a network whose customers are the rows, with their demand, history and last legs.
        owner, product: the indices of each row's customer and product. A customer's rows stand together.
        outsourcing_cost: of each row; NaN where γ applies.
        direct, direct_distance: the cost and length of lanes from suppliers straight to customers, rows by suppliers.
        inbound: lane costs, products by receiving sites by sending places; infinite where there is no lane.
        inbound_distance: receiving sites by sending places; NaN where it is not known, as in `lead_time`.
        lead_time: shaped like `inbound`.
        unit_cost: products by places, paid as a unit leaves; infinite where the place does not handle the product.
        limit: products by places: the most units that may leave in a period.
        failure_probability, cost_sd: of each place.
        implied: whether it adds nothing to `rows`, which is a network of one echelon.
    """

    suppliers: tuple[str, ...]
    supplier_points: Floats | None
    products: tuple[str, ...]
    volume: Floats
    weight: Floats
    holding_cost: Floats
    options: Options
    rows: RowNetwork
    owner: Ints
    product: Ints
    outsourcing_cost: Floats
    direct: Floats
    direct_distance: Floats
    inbound: Floats
    inbound_distance: Floats
    lead_time: Floats
    unit_cost: Floats
    limit: Floats
    failure_probability: Floats
    cost_sd: Floats
    implied: bool = False

    @classmethod
    def bare(
        cls, rows: RowNetwork, suppliers: tuple[str, ...] = (), products: tuple[str, ...] = ("",)
    ) -> "Chain[RowNetwork]":
        """Make a chain with a customer a row and no upstream lanes, limits or costs, for `replace` to fill in."""
        row_count = len(rows.customers)
        site_count = len(rows.sites)
        product_count = len(products)
        supplier_count = len(suppliers)
        place_count = site_count + supplier_count
        check_chain_size(rows.name, product_count, row_count, place_count)

        def for_places(of_sites: Floats | None, of_suppliers: float = 0.0) -> Floats:
            of_sites = np.zeros(site_count) if of_sites is None else of_sites
            return np.append(of_sites, np.full(supplier_count, of_suppliers))

        capacity = for_places(rows.capacity, of_suppliers=np.inf)
        return cls(
            suppliers=suppliers,
            supplier_points=None,
            products=products,
            volume=np.ones(product_count),
            weight=np.ones(product_count),
            holding_cost=np.full(product_count, np.nan),
            options=Options.of_places((*rows.sites, *suppliers), site_count, capacity, for_places(rows.fixed_cost)),
            rows=rows,
            owner=np.arange(row_count),
            product=np.zeros(row_count, dtype=int),
            outsourcing_cost=np.full(row_count, np.nan),
            direct=np.full((row_count, supplier_count), np.inf),
            direct_distance=np.full((row_count, supplier_count), np.nan),
            inbound=np.full((product_count, site_count, place_count), np.inf),
            inbound_distance=np.full((site_count, place_count), np.nan),
            lead_time=np.full((product_count, site_count, place_count), np.nan),
            unit_cost=np.zeros((product_count, place_count)),
            limit=np.full((product_count, place_count), np.inf),
            failure_probability=for_places(rows.failure_probability),
            cost_sd=for_places(rows.cost_sd),
        )

    @property
    def places(self) -> tuple[str, ...]:
        """Return the ids of the sites and then of the suppliers."""
        return (*self.rows.sites, *self.suppliers)

    @property
    def has_products(self) -> bool:
        return self.products != ("",)

    @cached_property
    def first_rows(self) -> Ints:
        """Return the index of each customer's first row."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    @property
    def arrays(self) -> dict[str, Floats]:
        """Return, by name, the arrays that a fingerprint digests: all that decide a cost but the spread of demand."""
        own = {field.name: getattr(self, field.name) for field in fields(self) if not field.name.endswith("_points")}
        own |= {f"option_{name}": getattr(self.options, name) for name in ("capacity", "fixed_cost", "handling")}
        own |= {"row_demand": self.rows.demand, "row_cost": self.rows.unit_cost}
        skipped = ("direct_distance", "inbound_distance", "weight")
        return {name: values for name, values in own.items() if isinstance(values, np.ndarray) and name not in skipped}

    def without_own_outsourcing(self) -> "Chain[RowNetwork]":
        """Return the chain in which every row is outsourced at γ."""
        return replace(self, outsourcing_cost=np.full(len(self.owner), np.nan))


def check_chain_size(where: object, products: int, rows: int, options: int) -> None:
    """Refuse a chain that is too large, before its arrays are built."""
    for count, limit, what, fix in (
        (products, MAX_PRODUCTS, "products", "Group the long tail, as `fit --products` does."),
        (rows, MAX_ROWS, "pairs of customer and product", "Group nearby customers, or products."),
        (options, MAX_OPTIONS, "suppliers, sites and their sizes", "Drop candidates."),
        (rows * options, MAX_VALUES, "lanes by product to customers", "Group customers or products, or drop sites."),
        (products * options**2, MAX_VALUES, "possible lanes by product to sites", "Group products, or drop sites."),
    ):
        if count > limit:
            raise InputError(where, f"{count:,} {what} is past the limit of {limit:,}", fix)


def row_names(customers: tuple[str, ...], products: tuple[str, ...], owner: Ints, product: Ints) -> tuple[str, ...]:
    """Return a name for each row, such as "Paris (Books)"."""
    pairs = zip(owner.tolist(), product.tolist(), strict=True)
    return tuple(f"{customers[i]} ({products[k]})" if products[k] else customers[i] for i, k in pairs)
