"""Proposes candidate sites for customers that were fitted to an order log."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.notes import Note, Topic
from scenarios.io.options import MAX_PROPOSAL_POINTS, Proposal
from scenarios.io.site_list import SiteList
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.geography import great_circle_km

MAX_DISTANCES = 20_000_000  # between customers and the places at which a site may be proposed
SAME_PLACE_KM = 10  # no site is proposed this near to one of today's

# Placeholder capacities, as multiples of mean total demand.
TOTAL_CAPACITY = 4  # of all sites together
MAX_SITE_CAPACITY = 2.0
MIN_TODAYS_CAPACITY = 1.5  # of today's sites together
FIXED_COST_TO_FREIGHT = 2  # all placeholder fixed costs together, over the freight when every site is open


@dataclass(frozen=True)
class _Medians:
    """The customers at which sites are proposed, and the unit-kilometres when each customer uses its nearest site."""

    chosen: Ints
    unit_km: float


def sites_table(
    names: list[str], points: Floats, demand: Floats, proposal: Proposal, today: SiteList, rate: float, notes: list[str]
) -> Rows:
    """Return a table of today's sites and then of those proposed, each at one of the customers `names`.

    A capacity or fixed cost that is not given is the median of today's, or else a placeholder. `rate` is the cost of
    a unit for a kilometre in a straight line.
    """
    medians = _greedy_medians(points, demand, proposal.sites, today.points)
    new_count = len(medians.chosen)
    count = len(today.names) + new_count
    share = min(MAX_SITE_CAPACITY, TOTAL_CAPACITY / count)
    if today.names:
        share = max(share, MIN_TODAYS_CAPACITY / len(today.names))
    placeholder_capacity = float(np.ceil(demand.sum() * share))
    placeholder_cost = float(f"{rate * medians.unit_km / count * FIXED_COST_TO_FREIGHT:.2g}")

    capacity = np.append(today.capacity, np.full(new_count, np.nan))
    fixed_cost = np.append(today.fixed_cost, np.full(new_count, np.nan))
    guesses_capacity = proposal.capacity is None and np.isnan(capacity).any()
    guesses_cost = proposal.fixed_cost is None and np.isnan(fixed_cost).any()
    capacity = _filled(capacity, proposal.capacity, placeholder_capacity)
    fixed_cost = _filled(fixed_cost, proposal.fixed_cost, placeholder_cost)
    if guesses_capacity or guesses_cost:
        text = (
            f"The last site has capacity {capacity[-1]:g} and fixed cost {fixed_cost[-1]:g}. What you did not give, "
            "as with --capacity and --fixed-cost, is a placeholder: replace it with real figures."
        )
        notes.append(Note(text, Topic.PLACEHOLDER, flags=["--capacity", "--fixed-cost"]))

    new_names = [f"{names[at]} (new)" if names[at] in today.names else names[at] for at in medians.chosen]
    columns = {
        "Site": [*today.names, *new_names],
        "Capacity": capacity.tolist(),
        "Fixed cost": fixed_cost.tolist(),
        "Current": ["yes"] * len(today.names) + ["no"] * new_count if today.names else None,
    }
    return columns_table(columns, np.vstack((today.points, points[medians.chosen])))


def _filled(figures: Floats, stated: float | None, placeholder: float) -> Floats:
    """Replace each NaN by the stated figure, or else by the median of the others, or else by the placeholder."""
    missing = np.isnan(figures)
    if stated is not None:
        return np.where(missing, stated, figures)
    return np.where(missing, placeholder if missing.all() else np.median(figures[~missing]), figures)


def _greedy_medians(points: Floats, demand: Floats, count: int, existing: Floats) -> _Medians:
    """Choose `count` of the busiest points by the greedy heuristic for the p-median problem.

    Each in turn is the one that saves the most unit-kilometres, given the `existing` sites and those chosen before.
    """
    candidate_count = max(count, min(MAX_PROPOSAL_POINTS, MAX_DISTANCES // len(points)))
    candidates = np.argsort(-demand, kind="stable")[:candidate_count]
    to_nearest = great_circle_km(points, existing).min(axis=1, initial=np.inf)
    candidates = candidates[to_nearest[candidates] > SAME_PLACE_KM]
    distance = great_circle_km(points, points[candidates])
    chosen: list[int] = []
    to_nearest_with = np.empty_like(distance)  # for each candidate, the distances if it were added
    for _ in range(min(count, len(candidates))):
        unit_km = demand @ np.minimum(distance, to_nearest[:, None], out=to_nearest_with)
        unit_km[chosen] = np.inf
        chosen.append(int(unit_km.argmin()))
        to_nearest = np.minimum(to_nearest, distance[:, chosen[-1]])
    return _Medians(candidates[chosen], float(demand @ to_nearest))
