"""The random changes with which the iterated local search leaves a local optimum."""

import numpy as np

from optimiser.search.sites.covering import Covering
from optimiser.search.sites.open_set import OpenSet
from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.design.compiled import Compiled

MOST_CLOSED = 4  # by one perturbation
RANK_OFFSET = 3.0  # added to a site's rank by cost, so that the nearest few are about equally likely to be chosen
NOISE_POWERS = (0.5, 2.0)  # of the random factor on that rank: a local perturbation, and a scattered one
BOTH_KINDS = 1 / 3  # the chance that sites and suppliers are perturbed together


def changeable_kinds(data: Compiled) -> list[Bools]:
    """Return masks of the sites and of the suppliers, leaving out a kind whose facilities are all forced open."""
    return [kind for kind in (data.is_site, ~data.is_site) if (kind & ~data.must_open).any()]


def perturbed_sites(covering: Covering, base: OpenSet, rng: np.random.Generator) -> Ints:
    """Close a few sites around a random customer, or their suppliers, or both, and open others nearby."""
    data = covering.data
    cost = _cost_to_reach(data, base.sites, int(rng.integers(data.row_count)))
    is_open = np.zeros(data.facility_count, dtype=bool)
    is_open[base.sites] = True
    kinds = changeable_kinds(data) or [data.is_site]
    if len(kinds) > 1 and rng.random() >= BOTH_KINDS:
        kinds = [rng.permutation(kinds)[0]]
    preferred = []
    for kind in kinds:
        rank = ranks(np.where(kind, cost, np.inf)) + RANK_OFFSET
        order = np.argsort(rank * rng.exponential(size=len(cost)) ** rng.choice(NOISE_POWERS))
        order = order[kind[order] & data.may_open[order] & ~data.must_open[order]]
        closing = order[is_open[order]][: rng.integers(1, MOST_CLOSED + 1)]
        closed = order[~is_open[order]]
        is_open[closing] = False
        opening_count = max(1, len(closing) + rng.integers(-1, 2))
        if kind is data.is_site:
            opening_count = min(opening_count, data.max_open - np.count_nonzero(is_open & kind))
        is_open[closed[:opening_count]] = True
        preferred += [closed, closing]
    if not data.is_site.all():  # new sites may need other suppliers, and new suppliers other sites
        preferred.append(rng.permutation(len(cost)))
    order = np.concatenate(preferred)
    first_mentions = np.sort(np.unique(order, return_index=True)[1])
    return covering.cover(is_open, order[first_mentions])


def _cost_to_reach(data: Compiled, sites: Ints, row: int) -> Floats:
    """Return what it costs each facility to reach a row, directly or through one of the open `sites`."""
    direct = data.lane_cost[row]
    through_open_site = direct[sites, None] + data.upstream.inbound_cost[data.product[row], sites]
    return np.asarray(np.minimum(direct, through_open_site.min(axis=0)))


def perturbed_prices(steps: Floats, chosen: Floats, rng: np.random.Generator) -> Floats:
    """Return the `chosen` price steps with one or two products at another of the `steps`."""
    perturbed = chosen.copy()
    for product in rng.integers(len(chosen), size=rng.integers(1, 3)):
        perturbed[product] = rng.choice(steps[steps != chosen[product]])
    return perturbed
