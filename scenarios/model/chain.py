"""What a supply chain has beyond one echelon of sites: suppliers, products and sizes."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError

MAX_PRODUCTS = 200
MAX_ROWS = 500_000
MAX_OPTIONS = 2_000
MAX_VALUES = 50_000_000  # rows times options; and products times pairs of options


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
    """The ways to open a place: each site in each of its sizes, then each supplier. A plan's `sites` index these.

    Attributes:
        place: its index among the sites and then the suppliers, ascending.
        names, sizes: the ids of its place and of its size; "" where a place has just one.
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
        """One for each. The first so many are `sites`."""
        place = np.arange(len(ids))
        figures = {"capacity": capacity, "fixed_cost": fixed_cost, "handling": np.zeros(len(ids))}
        return cls(place=place, names=ids, sizes=("",) * len(ids), is_site=place < sites, **figures)

    @cached_property
    def index(self) -> dict[tuple[str, str], int]:
        return {key: at for at, key in enumerate(zip(self.names, self.sizes, strict=True))}


@dataclass(frozen=True, eq=False, kw_only=True)
class Chain(Generic[RowNetwork]):
    """Places are the sites and then the suppliers. A *row* is a customer's demand for one product. Costs are per unit.

    Attributes:
        products: their ids; a single "" if the network names none.
        holding_cost: of each product, NaN where it has none of its own.
        rows: a network whose customers are the rows, with their demand, history and last legs.
        owner, product: each row's customer and product. A customer's rows stand together.
        outsourcing_cost: of each row; NaN where γ applies.
        direct, direct_distance: rows by suppliers.
        inbound: products by receiving sites by sending places; infinite where there is no lane.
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
        """Without upstream lanes, limits or costs, and with a customer for each row. `replace` fills it in."""
        n = len(rows.customers)
        m = len(rows.sites)
        k = len(products)
        s = len(suppliers)
        check_chain_size(rows.name, k, n, m + s)
        capacity = np.append(rows.capacity, np.full(s, np.inf))
        fixed_cost = np.append(rows.fixed_cost, np.zeros(s))
        risks = {name: getattr(rows, name) for name in ("failure_probability", "cost_sd")}
        return cls(
            suppliers=suppliers,
            supplier_points=None,
            products=products,
            volume=np.ones(k),
            weight=np.ones(k),
            holding_cost=np.full(k, np.nan),
            options=Options.of_places((*rows.sites, *suppliers), m, capacity, fixed_cost),
            rows=rows,
            owner=np.arange(n),
            product=np.zeros(n, dtype=int),
            outsourcing_cost=np.full(n, np.nan),
            direct=np.full((n, s), np.inf),
            direct_distance=np.full((n, s), np.nan),
            inbound=np.full((k, m, m + s), np.inf),
            inbound_distance=np.full((m, m + s), np.nan),
            lead_time=np.full((k, m, m + s), np.nan),
            unit_cost=np.zeros((k, m + s)),
            limit=np.full((k, m + s), np.inf),
            implied=False,
            **{name: np.append(np.zeros(m) if own is None else own, np.zeros(s)) for name, own in risks.items()},
        )

    @property
    def places(self) -> tuple[str, ...]:
        return (*self.rows.sites, *self.suppliers)

    @property
    def has_products(self) -> bool:
        return self.products != ("",)

    @cached_property
    def first_rows(self) -> Ints:
        """Of each customer."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    @property
    def arrays(self) -> dict[str, Floats]:
        """All the numbers that decide a cost, apart from those of the rows' spread."""
        own = {field.name: getattr(self, field.name) for field in fields(self) if not field.name.endswith("_points")}
        own |= {f"option_{name}": getattr(self.options, name) for name in ("capacity", "fixed_cost", "handling")}
        own |= {"row_demand": self.rows.demand, "row_cost": self.rows.unit_cost}
        skipped = ("direct_distance", "inbound_distance", "weight")
        return {name: values for name, values in own.items() if isinstance(values, np.ndarray) and name not in skipped}

    def without_own_outsourcing(self) -> "Chain[RowNetwork]":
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
    pairs = zip(owner.tolist(), product.tolist(), strict=True)
    return tuple(f"{customers[i]} ({products[k]})" if products[k] else customers[i] for i, k in pairs)


def summing_up(base: Any, chain: Chain) -> Any:  # TEMPORARY
    from scenarios.model.chain_network import network_with_chain

    return network_with_chain(base, chain)
