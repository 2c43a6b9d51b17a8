"""The two-echelon benchmark files of Fernandes et al., and with products those of Mauri et al."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.benchmarks.formats import check_count, read_numbers
from scenarios.model.chain import Chain, Options, check_chain_size, row_names
from scenarios.model.chain_network import network_with_chain
from scenarios.model.network import Network, check_size


class Sizes(NamedTuple):
    """The first line of a two-echelon file."""

    suppliers: int
    sites: int
    customers: int
    products: int = 1

    @classmethod
    def of(cls, text: str) -> "Sizes | None":
        """Read the sizes from a file's first line, or return None if that is not three or four whole numbers."""
        words = text.lstrip().partition("\n")[0].split()
        return cls(*map(int, words)) if len(words) in (3, 4) and all(map(str.isdigit, words)) else None

    @property
    def section_lengths(self) -> tuple[int, ...]:
        """Return how many numbers give the demands, suppliers, inbound costs, sites and outbound costs."""
        per_place = self.products + 1  # a capacity for each product, and a fixed cost
        return (
            self.customers * self.products,
            self.suppliers * per_place,
            self.products * self.suppliers * self.sites,
            self.sites * per_place,
            self.products * self.sites * self.customers,
        )

    @property
    def number_count(self) -> int:
        """Return how many numbers follow the first line."""
        return sum(self.section_lengths)


def read_two_echelon(path: Path, text: str) -> Network:
    """Read a two-echelon file, whose sections `Sizes.section_lengths` lists.

    Demand is certain, and a customer may use any number of sites. The outsourcing cost γ is so high that even one
    unit is worth opening a supplier and a site for.
    """
    sizes = Sizes.of(text)
    if sizes is None:
        cause = "it does not hold three or four sizes"
        raise InputError(Location.of(path).at_line(1), cause, "Give those of its echelons.")
    supplier_count, site_count, customer_count, product_count = sizes
    place_count = site_count + supplier_count
    check_size(path, site_count, customer_count)
    check_chain_size(path, product_count, customer_count * product_count, place_count)
    numbers = read_numbers(path, text.lstrip().partition("\n")[2], first_line=2)
    check_count(path, text, len(numbers), sizes.number_count)
    demand, of_suppliers, inbound, of_sites, outbound = np.split(numbers, np.cumsum(sizes.section_lengths[:-1]))

    places = np.concatenate((of_sites, of_suppliers)).reshape(place_count, product_count + 1)
    fixed_cost = places[:, -1]
    # With one product a place has a capacity. With several it has only a limit on each.
    capacity = places[:, 0] if product_count == 1 else np.full(place_count, np.inf)
    by_customer = outbound.reshape(product_count, site_count, customer_count).transpose(2, 0, 1)
    dearest_opening = fixed_cost[:site_count].max() + fixed_cost[site_count:].max(initial=0)
    gamma = dearest_opening + inbound.max(initial=0) + outbound.max()
    base = Network(
        name=path.stem,
        sites=_numbered(site_count),
        customers=_numbered(customer_count),
        capacity=capacity[:site_count],
        fixed_cost=fixed_cost[:site_count],
        demand=np.zeros(customer_count),
        unit_cost=by_customer[:, 0],
        defaults={"kappa": 0.0, "max_regular": site_count, "gamma": float(gamma)},
    )

    products = _numbered(product_count) if product_count > 1 else ("",)
    owner, product = np.divmod(np.arange(customer_count * product_count), product_count)
    names = row_names(base.customers, products, owner, product)
    rows = replace(base, customers=names, demand=demand, unit_cost=by_customer.reshape(-1, site_count))
    chain = Chain.bare(rows, _numbered(supplier_count, prefix="S"), products)
    chain.inbound[:, :, site_count:] = inbound.reshape(product_count, supplier_count, site_count).transpose(0, 2, 1)
    chain.limit[:] = np.inf if product_count == 1 else places[:, :-1].T
    options = Options.of_places(chain.places, site_count, capacity, fixed_cost)
    return network_with_chain(base, replace(chain, owner=owner, product=product, options=options))


def _numbered(count: int, prefix: str = "") -> tuple[str, ...]:
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))
