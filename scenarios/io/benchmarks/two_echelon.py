"""The two-echelon benchmark files of Fernandes et al., and with products those of Mauri et al."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from scenarios.base.errors import InputError
from scenarios.io.benchmarks.formats import expect, read_numbers
from scenarios.model.chain import Chain, Options, check_chain_size, row_names
from scenarios.model.chain_network import network_with_chain
from scenarios.model.network import Network, check_size


def sizes_of(text: str) -> tuple[int, ...] | None:
    """The numbers of suppliers, sites, customers and products, if the first line gives them."""
    first = text.lstrip().partition("\n")[0].split()
    return (*map(int, first), 1)[:4] if len(first) in (3, 4) and all(map(str.isdigit, first)) else None


def count_of(suppliers: int, sites: int, customers: int, products: int) -> int:
    """Of the numbers after the first line."""
    return products * (customers + sites * (suppliers + customers)) + (products + 1) * (suppliers + sites)


def read_two_echelon(path: Path, text: str) -> Network:
    """Demands; each supplier's capacities and fixed cost; inbound costs; the same for sites.

    Demand is certain and R unlimited. γ is so high that even one unit is worth opening a supplier and a site for.
    """
    if not (sizes := sizes_of(text)):
        raise InputError(f"{path}, line 1", "it does not hold three or four sizes", "Give those of its echelons.")
    s, m, n, k = sizes
    check_size(path, m, n)
    check_chain_size(path, k, n * k, m + s)
    numbers = read_numbers(path, text.lstrip().partition("\n")[2], 2)
    expect(path, text, len(numbers), count_of(*sizes))
    demand, upper, inbound, lower, lanes = np.split(numbers, np.cumsum((n * k, s * (k + 1), k * s * m, m * (k + 1))))
    places = np.vstack((lower.reshape(m, k + 1), upper.reshape(s, k + 1)))
    capacity = places[:, 0] if k == 1 else np.full(m + s, np.inf)
    fixed_cost = places[:, -1]
    sites, customers, products = (tuple(map(str, range(1, count + 1))) for count in (m, n, k))
    suppliers = tuple(f"S{at + 1}" for at in range(s))
    products = products if k > 1 else ("",)
    owner, product = np.divmod(np.arange(n * k), k)
    by_customer = lanes.reshape(k, m, n).transpose(2, 0, 1)
    gamma = fixed_cost[:m].max() + fixed_cost[m:].max(initial=0) + inbound.max(initial=0) + lanes.max()
    base = Network(
        name=path.stem,
        sites=sites,
        customers=customers,
        capacity=capacity[:m],
        fixed_cost=fixed_cost[:m],
        demand=np.zeros(n),
        unit_cost=by_customer[:, 0],
        defaults={"kappa": 0.0, "max_regular": m, "gamma": float(gamma)},
    )
    names = row_names(customers, products, owner, product)
    rows = replace(base, customers=names, demand=demand, unit_cost=by_customer.reshape(-1, m))
    chain = Chain.bare(rows, suppliers, products)
    chain.inbound[:, :, m:] = inbound.reshape(k, s, m).transpose(0, 2, 1)
    chain.limit[:] = np.inf if k == 1 else places[:, :-1].T
    options = Options.of_places(chain.places, m, capacity, fixed_cost)
    return network_with_chain(base, replace(chain, owner=owner, product=product, options=options))
