"""Candidate sites, customers and the lanes between them."""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, nearest, some
from scenarios.model.chain import Chain, Options
from scenarios.model.labels import Axis, aligned, latitude_first

MAX_SITES = 5_000
MAX_CUSTOMERS = 1_000_000
MAX_LANES = 100_000_000
MAX_COST_SD = 100
ROUNDING = 0.011  # by which rounded probabilities may miss a total of 1

_MORE_OF_SITES = ("appeal", "handling", "opening_cost", "closing_cost")
_AXES = {
    **dict.fromkeys(("capacity", "fixed_cost", "failure_probability", "cost_sd", *_MORE_OF_SITES), "one for each site"),
    **dict.fromkeys(("demand", "demand_sd", "price", "elasticity"), "one for each customer"),
    **dict.fromkeys(("unit_cost", "distance"), "customers by sites"),
    **dict.fromkeys(("site_points", "customer_points"), "rows of latitude and longitude"),
    "history": "periods by customers",
    "history_probability": "one for each row of history",
}


@dataclass(frozen=True)
class Terms:
    """What its owner calls money, a unit of demand, a period and a distance; "" where that is not known."""

    currency: str = ""
    unit: str = ""
    period: str = ""
    length: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """The data of a design problem. Sites are indexed by j and customers by i.

    A pandas Series or DataFrame, or a dictionary, is put in the order of the ids by its labels.

    Attributes:
        capacity: q_j per period; infinite for an uncapacitated site.
        fixed_cost: f_j per period.
        demand: d_i, the mean per period.
        unit_cost: c_ij, customers by sites, handling included; infinite where there is no lane.
        demand_sd: each customer's own standard deviation; NaN where it has none.
        distance: length of each lane, shaped like `unit_cost`.
        site_points, customer_points: (latitude, longitude) rows.
        history: observed periods or scenarios, one row each, one column per customer.
        history_probability: of each of those rows; they are equally likely without it.
        history_labels, history_order: what each row is called, and the rows from earliest to latest.
        failure_probability: each site's chance of being down for a whole period.
        cost_sd: SD of the factor, log-normal with mean 1, on each site's lane costs in a period.
        price, elasticity: of each customer, for profit; NaN where it has none of its own.
        appeal: each site's factor on the demand of its regular customers, under profit.
        handling: each site's part of `unit_cost` that is not freight.
        opening_cost, closing_cost: paid once for each site; NaN where it has none of its own.
        unscaled: the network as it was given, if settings have scaled its figures. The fingerprint is that one's.
        plane: the (x, y) rows of sites and of customers that are not on the globe. They serve only maps.
        added_sites: those that were added to its own tables. They do not bear on a derived γ.
        period: "day", "week" or "month", if known.
        defaults: values for `Settings` that come with the data.
        source, read_options: what `load_network` needs to read this network again.
        notes: what was assumed while reading, for the user to see.
        chain: its suppliers, products and sizes, if it has any. The fields above then only sum these up: a site's
            largest size, a customer's units of all products, and lanes without handling.
    """

    name: str = "network"
    sites: tuple[str, ...]
    customers: tuple[str, ...]
    capacity: Floats
    fixed_cost: Floats
    demand: Floats
    unit_cost: Floats
    demand_sd: Floats | None = None
    distance: Floats | None = None
    site_points: Floats | None = None
    customer_points: Floats | None = None
    history: Floats | None = None
    history_probability: Floats | None = None
    history_labels: tuple[str, ...] = ()
    history_order: tuple[int, ...] = ()
    failure_probability: Floats | None = None
    cost_sd: Floats | None = None
    period: str | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    source: str | None = None
    read_options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    chain: "Chain[Network] | None" = None
    price: Floats | None = None
    elasticity: Floats | None = None
    appeal: Floats | None = None
    handling: Floats | None = None
    opening_cost: Floats | None = None
    closing_cost: Floats | None = None
    terms: Terms = Terms()
    unscaled: "Network | None" = None
    plane: tuple[Floats, Floats] | None = None
    added_sites: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for kind in ("sites", "customers"):
            ids = tuple(unicodedata.normalize("NFC", str(key)) for key in getattr(self, kind))  # as files are read
            object.__setattr__(self, kind, ids)
            if repeated := [key for key, count in Counter(ids).items() if count > 1]:
                raise InputError(self.name, f"repeated {kind}: {some(repeated)}", "Give each its own id.")
        m = len(self.sites)
        n = len(self.customers)
        check_size(self.name, m, n)
        self._align()
        self._adopt("capacity", (m,), infinite=True)
        self._adopt("fixed_cost", (m,))
        self._adopt("demand", (n,))
        self._adopt("unit_cost", (n, m), infinite=True)
        for name in ("demand_sd", "price", "elasticity"):
            if getattr(self, name) is not None:
                self._adopt(name, (n,), missing=True)
        for name in _MORE_OF_SITES:
            if getattr(self, name) is not None:
                self._adopt(name, (m,), missing=name.endswith("cost"))
        if self.distance is not None:
            self._adopt("distance", (n, m), infinite=True, missing=True)
        if self.history is not None:
            self._adopt("history", (None, n))
        if self.history_probability is not None:
            self._adopt_probabilities()
        if self.failure_probability is not None:
            self._adopt("failure_probability", (m,), most=1)
        if self.cost_sd is not None:
            self._adopt("cost_sd", (m,), most=MAX_COST_SD)
        for name, count in (("site_points", m), ("customer_points", n)):
            if getattr(self, name) is not None:
                self._shape(name, (count, 2))

    def _align(self) -> None:
        site = ("sites", self.sites)
        customer = ("customers", self.customers)
        history: Any = self.history
        periods = ("periods", [str(label) for label in history.index]) if hasattr(history, "iloc") else None
        axes: dict[tuple[str, ...], list[Axis]] = {
            ("capacity", "fixed_cost", "failure_probability", "cost_sd", *_MORE_OF_SITES): [site],
            ("demand", "demand_sd", "price", "elasticity"): [customer],
            ("unit_cost", "distance"): [customer, site],
            ("site_points",): [site, None],
            ("customer_points",): [customer, None],
            ("history",): [None, customer],
            ("history_probability",): [periods],
        }
        for names, own in axes.items():
            for name in names:
                values = aligned(getattr(self, name), own, f"{self.name}, {name}")
                object.__setattr__(self, name, latitude_first(values) if name.endswith("points") else values)

    def _shape(self, name: str, shape: tuple[int | None, ...]) -> Floats:
        """Store a field as an array of `shape`, in which None stands for any number of periods."""
        fix = f"It should be {str(shape).replace('None', 'periods')}: {_AXES[name]}."
        try:
            values = np.ascontiguousarray(getattr(self, name), dtype=float)
        except (TypeError, ValueError):
            raise InputError(self.name, f"{name} is not a regular array of numbers", fix) from None
        if values.shape != tuple(size or max(len(values), 1) for size in shape):
            raise InputError(self.name, f"{name} has shape {values.shape}", fix)
        object.__setattr__(self, name, values)
        return values

    def _adopt(
        self,
        name: str,
        shape: tuple[int | None, ...],
        infinite: bool = False,
        missing: bool = False,
        most: float = np.inf,
    ) -> Floats:
        """Store a field of amounts. `infinite` and `missing` allow infinity and NaN."""
        values = self._shape(name, shape)
        valid = (values >= 0) & (values <= most if infinite or most < np.inf else values < np.inf)
        if missing:
            valid |= np.isnan(values)
        if not valid.all():
            at = tuple(int(index) for index in np.argwhere(~valid)[0])
            fix = "Use a number of at least 0." if most == np.inf else f"Use a number from 0 to {most:g}."
            raise InputError(self.name, f"{name}{list(at)} is {values[at]}", fix)
        return values

    def _adopt_probabilities(self) -> None:
        if self.history is None:
            raise InputError(self.name, "history_probability is given without history", "Add the rows it is for.")
        probability = self._adopt("history_probability", (len(self.history),), most=1)
        if abs(probability.sum() - 1) > ROUNDING:
            raise InputError(self.name, f"the probabilities add up to {probability.sum():g}", "Make them add up to 1.")
        object.__setattr__(self, "history_probability", probability / probability.sum())

    @property
    def wider_model(self) -> dict[str, Floats]:
        """The data that go beyond the paper's model, and that the first release would ignore."""
        names = ("history_probability", "failure_probability", "cost_sd")
        own = {name: values for name in names if (values := getattr(self, name)) is not None and values.any()}
        return own | (self.chain.arrays if self.chain and self.is_chain else {})

    @property
    def is_chain(self) -> bool:
        """Whether its data make it one, and it is not just solved as one."""
        return self.chain is not None and not self.chain.implied

    def as_chain(self) -> "Network":
        return self if self.chain else replace(self, chain=replace(Chain.bare(self), implied=True))

    @property
    def rows(self) -> "Network":
        """The network whose customers are each customer's products: itself, unless it is a supply chain."""
        return self.chain.rows if self.chain else self

    @cached_property
    def options(self) -> Options:
        if self.chain:
            return self.chain.options
        return Options.of_places(self.sites, len(self.sites), self.capacity, self.fixed_cost)

    @property
    def suppliers(self) -> tuple[str, ...]:
        return self.chain.suppliers if self.chain else ()

    @property
    def products(self) -> tuple[str, ...]:
        """A single "" if it names none."""
        return self.chain.products if self.chain else ("",)

    @property
    def place_points(self) -> Floats | None:
        """Of the sites and then the suppliers, if all have theirs."""
        if self.site_points is None or not (self.chain and self.chain.suppliers):
            return self.site_points
        return None if self.chain.supplier_points is None else np.vstack((self.site_points, self.chain.supplier_points))

    @property
    def is_on_map(self) -> bool:
        return self.place_points is not None and self.customer_points is not None

    def has_fingerprint(self, fingerprint: str) -> bool:
        """The first release ignored probabilities, so where demand came from history it took the plain mean."""
        if fingerprint == self.fingerprint:
            return True
        if self.history is None or self.history_probability is None:
            return False
        derived = np.allclose(self.demand, self.history_probability @ self.history)
        return derived and fingerprint == replace(self, demand=self.history.mean(axis=0)).fingerprint

    @cached_property
    def site_index(self) -> dict[str, int]:
        return {site: j for j, site in enumerate(self.sites)}

    @cached_property
    def customer_index(self) -> dict[str, int]:
        return {customer: i for i, customer in enumerate(self.customers)}

    def find_site(self, site: str, where: object) -> int:
        if site not in self.site_index:
            raise InputError(where, f"{self.name} has no site '{site}'", nearest(site, self.sites))
        return self.site_index[site]

    def check_place(self, place: str, where: object) -> None:
        if place not in self.site_index and place not in self.suppliers:
            kind = "site or supplier" if self.suppliers else "site"
            raise InputError(where, f"{self.name} has no {kind} '{place}'", nearest(place, self.options.names))

    def find_product(self, product: str, where: object) -> int:
        if product not in self.products or not product:
            fix = nearest(product, self.products) if any(self.products) else "It names no products."
            raise InputError(where, f"{self.name} has no product '{product}'", fix)
        return self.products.index(product)

    def find_customer(self, customer: str, where: object) -> int:
        if customer not in self.customer_index:
            raise InputError(where, f"{self.name} has no customer '{customer}'", nearest(customer, self.customers))
        return self.customer_index[customer]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the ids and numbers. Single precision hides last-digit differences between machines."""
        if self.unscaled:
            return self.unscaled.fingerprint
        digest = hashlib.sha256("\0".join((*self.sites, "", *self.customers)).encode())
        for values in (self.capacity, self.fixed_cost, self.demand, self.unit_cost):
            digest.update(values.astype("<f4").tobytes())
        if (chain := self.chain) and self.is_chain:
            digest.update("\0".join((*chain.suppliers, *chain.products, *chain.options.sizes)).encode())
            for values in chain.arrays.values():
                digest.update(np.nan_to_num(values, nan=-1, posinf=-2).astype("<f4").tobytes())
        return digest.hexdigest()[:16]


def check_size(where: object, sites: int, customers: int) -> None:
    """Refuse a network that is empty or too large, before its tables are built."""
    if sites < 1 or customers < 1:
        raise InputError(where, f"there are {sites} sites and {customers} customers", "Give at least one of each.")
    if sites > MAX_SITES or customers > MAX_CUSTOMERS or sites * customers > MAX_LANES:
        raise InputError(
            where,
            f"{sites:,} sites by {customers:,} customers is past the limit of {MAX_SITES:,} sites, "
            f"{MAX_CUSTOMERS:,} customers and {MAX_LANES:,} pairs",
            "Group nearby customers or drop candidate sites.",
        )
