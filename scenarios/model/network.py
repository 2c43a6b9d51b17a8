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

_BY_SITE = (
    "capacity",
    "fixed_cost",
    "failure_probability",
    "cost_sd",
    "appeal",
    "handling",
    "opening_cost",
    "closing_cost",
)
_BY_CUSTOMER = ("demand", "demand_sd", "price", "elasticity")
_SHAPE_IN_WORDS = {
    **dict.fromkeys(_BY_SITE, "one for each site"),
    **dict.fromkeys(_BY_CUSTOMER, "one for each customer"),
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
        terms: what its owner calls its units.
        unscaled: the network as it was given, if settings have scaled its figures. The fingerprint is that one's.
        plane: the (x, y) rows of sites and of customers that are not on the globe. They serve only maps.
        added_sites: those that were added to its own tables. They do not bear on a derived γ.
        period: "day", "week" or "month", if known.
        defaults: values for `Settings` that come with the data.
        source, read_options: what `load_network` needs to read this network again.
        notes: what was assumed while reading, for the user to see. Each `Note` is a string that also has a topic.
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
        check_size(self.name, len(self.sites), len(self.customers))
        self._order_by_labels()
        self._store_arrays()

    def _store_arrays(self) -> None:
        """Store each field of numbers as an array, and refuse one whose shape or values are wrong."""
        by_site = (len(self.sites),)
        by_customer = (len(self.customers),)
        by_lane = (*by_customer, *by_site)
        self._store_amounts("capacity", by_site, allow_infinity=True)
        self._store_amounts("fixed_cost", by_site)
        self._store_amounts("demand", by_customer)
        self._store_amounts("unit_cost", by_lane, allow_infinity=True)
        for name in self._present("demand_sd", "price", "elasticity"):
            self._store_amounts(name, by_customer, allow_nan=True)
        for name in self._present("appeal", "handling"):
            self._store_amounts(name, by_site)
        for name in self._present("opening_cost", "closing_cost"):
            self._store_amounts(name, by_site, allow_nan=True)
        if self.distance is not None:
            self._store_amounts("distance", by_lane, allow_infinity=True, allow_nan=True)
        if self.history is not None:
            self._store_amounts("history", (None, *by_customer))
        if self.history_probability is not None:
            self._store_probabilities()
        if self.failure_probability is not None:
            self._store_amounts("failure_probability", by_site, most=1)
        if self.cost_sd is not None:
            self._store_amounts("cost_sd", by_site, most=MAX_COST_SD)
        if self.site_points is not None:
            self._store_array("site_points", (*by_site, 2))
        if self.customer_points is not None:
            self._store_array("customer_points", (*by_customer, 2))

    def _present(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def _order_by_labels(self) -> None:
        """Put each field that is a Series, a DataFrame or a dictionary into the order of the ids."""
        site = ("sites", self.sites)
        customer = ("customers", self.customers)
        history: Any = self.history
        periods = ("periods", [str(label) for label in history.index]) if hasattr(history, "iloc") else None
        axes: dict[tuple[str, ...], list[Axis]] = {
            _BY_SITE: [site],
            _BY_CUSTOMER: [customer],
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

    def _store_array(self, name: str, shape: tuple[int | None, ...]) -> Floats:
        """Store a field as an array of `shape`, in which None stands for any number of periods."""
        fix = f"It should be {str(shape).replace('None', 'periods')}: {_SHAPE_IN_WORDS[name]}."
        try:
            values = np.ascontiguousarray(getattr(self, name), dtype=float)
        except (TypeError, ValueError):
            raise InputError(self.name, f"{name} is not a regular array of numbers", fix) from None
        if values.shape != tuple(size or max(len(values), 1) for size in shape):
            raise InputError(self.name, f"{name} has shape {values.shape}", fix)
        object.__setattr__(self, name, values)
        return values

    def _store_amounts(
        self,
        name: str,
        shape: tuple[int | None, ...],
        allow_infinity: bool = False,
        allow_nan: bool = False,
        most: float = np.inf,
    ) -> Floats:
        """Store a field as an array of `shape`, and refuse any number that is not between 0 and `most`."""
        values = self._store_array(name, shape)
        valid = (values >= 0) & (values <= most)
        if not allow_infinity:
            valid &= values < np.inf
        if allow_nan:
            valid |= np.isnan(values)
        if not valid.all():
            at = tuple(int(index) for index in np.argwhere(~valid)[0])
            fix = "Use a number of at least 0." if most == np.inf else f"Use a number from 0 to {most:g}."
            raise InputError(self.name, f"{name}{list(at)} is {values[at]}", fix)
        return values

    def _store_probabilities(self) -> None:
        if self.history is None:
            raise InputError(self.name, "history_probability is given without history", "Add the rows it is for.")
        probability = self._store_amounts("history_probability", (len(self.history),), most=1)
        if abs(probability.sum() - 1) > ROUNDING:
            raise InputError(self.name, f"the probabilities add up to {probability.sum():g}", "Make them add up to 1.")
        object.__setattr__(self, "history_probability", probability / probability.sum())

    @property
    def wider_model(self) -> dict[str, Floats]:
        """Return the data that go beyond the paper's model, which a layout of format 1 cannot describe."""
        names = ("history_probability", "failure_probability", "cost_sd")
        own = {name: getattr(self, name) for name in self._present(*names) if getattr(self, name).any()}
        return own | (self.chain.arrays if self.chain and self.is_chain else {})

    @property
    def is_chain(self) -> bool:
        """Return whether it has suppliers, products, sizes or customers with outsourcing costs of their own."""
        return self.chain is not None and not self.chain.implied

    def as_chain(self) -> "Network":
        """Return the network with a chain that adds nothing to it, as the released `Problem.as_chain` needs."""
        return self if self.chain else replace(self, chain=replace(Chain.bare(self), implied=True))

    @property
    def rows(self) -> "Network":
        """Return the network whose customers are the pairs of customer and product: itself, unless it is a chain."""
        return self.chain.rows if self.chain else self

    @cached_property
    def options(self) -> Options:
        """Return the ways to open a place: each site in each of its sizes, and then each supplier."""
        if self.chain:
            return self.chain.options
        return Options.of_places(self.sites, len(self.sites), self.capacity, self.fixed_cost)

    @property
    def suppliers(self) -> tuple[str, ...]:
        return self.chain.suppliers if self.chain else ()

    @property
    def products(self) -> tuple[str, ...]:
        """Return the products' ids, or a single empty one if it names no products."""
        return self.chain.products if self.chain else ("",)

    @property
    def place_points(self) -> Floats | None:
        """Return the coordinates of the sites and then the suppliers, or None unless all have them."""
        if self.site_points is None or not (self.chain and self.chain.suppliers):
            return self.site_points
        return None if self.chain.supplier_points is None else np.vstack((self.site_points, self.chain.supplier_points))

    @property
    def is_on_map(self) -> bool:
        """Return whether every site, supplier and customer has a latitude and longitude."""
        return self.place_points is not None and self.customer_points is not None

    def has_fingerprint(self, fingerprint: str) -> bool:
        """Return whether a fingerprint from a stored file is this network's.

        The first release ignored the probabilities of a history, so its fingerprints have the plain mean as demand.
        """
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
        """Return the site's index. The error for an unknown id is located at `where`."""
        if site not in self.site_index:
            raise InputError(where, f"{self.name} has no site '{site}'", nearest(site, self.sites))
        return self.site_index[site]

    def check_place(self, place: str, where: object) -> None:
        """Refuse an id that is neither a site's nor a supplier's."""
        if place not in self.site_index and place not in self.suppliers:
            kind = "site or supplier" if self.suppliers else "site"
            raise InputError(where, f"{self.name} has no {kind} '{place}'", nearest(place, self.options.names))

    def find_product(self, product: str, where: object) -> int:
        """Return the product's index. The error for an unknown id is located at `where`."""
        if product not in self.products or not product:
            fix = nearest(product, self.products) if any(self.products) else "It names no products."
            raise InputError(where, f"{self.name} has no product '{product}'", fix)
        return self.products.index(product)

    def find_customer(self, customer: str, where: object) -> int:
        """Return the customer's index. The error for an unknown id is located at `where`."""
        if customer not in self.customer_index:
            raise InputError(where, f"{self.name} has no customer '{customer}'", nearest(customer, self.customers))
        return self.customer_index[customer]

    @cached_property
    def fingerprint(self) -> str:
        """Return a hash of the ids and numbers. Single precision hides last-digit differences between machines."""
        if self.unscaled:
            return self.unscaled.fingerprint
        digest = hashlib.sha256("\0".join((*self.sites, "", *self.customers)).encode())
        for values in (self.capacity, self.fixed_cost, self.demand, self.unit_cost):
            digest.update(values.astype("<f4").tobytes())
        chain = self.chain
        if chain and self.is_chain:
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
