"""Completing a table between places that are both sites and customers, where it lists each pair only one way."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.parsing.units import LaneValues

LEAST_PLACES = 3  # among fewer, a lane that runs one way shows no pattern


def with_both_ways(lanes: LaneValues, role: str, sites: Entities, customers: Entities) -> LaneValues:
    """Return the lanes with each missing one taken from its reverse, if the table is half of a symmetric one.

    A place is then at no distance from itself, unless the table says otherwise.
    """
    as_customer = [customers.ids.get(key) for key in sites.keys]
    are_just_numbers = sites.listing.block is not customers.listing.block and all(map(str.isdigit, sites.keys))
    columns = [site for site, customer in enumerate(as_customer) if customer is not None]
    shared = np.ix_([customer for customer in as_customer if customer is not None], columns)
    square = lanes.values[shared]
    table = lanes.table
    answer = table.decisions.decide("both_ways", lambda: _guess(lanes, role, square, are_just_numbers))
    if answer == "no" or not columns:
        return lanes
    is_missing = np.isinf(square) | ((square == 0) & _is_padded_with_zeros(square))
    completed = np.where(is_missing, square.T, square)
    np.fill_diagonal(completed, np.nan_to_num(np.diagonal(square), posinf=0.0))
    values = lanes.values.copy()
    values[shared] = completed
    one_way = table.decisions.choice("both_ways", "no")
    text = f"{table.location}: a pair holds both ways, and a place is at 0 from itself. If not, pass {one_way}."
    table.findings.note(text, location=table.location, choices=[one_way])
    return replace(lanes, values=values)


def is_half_either_way(one: Floats, other: Floats) -> bool:
    """Return whether two readings of a matrix, each the other's reverse, have no lane between places in common."""
    in_both = np.isfinite(one) & np.isfinite(other) & (one > 0) & (other > 0)
    return len(one) >= LEAST_PLACES and not in_both.any()


def _guess(lanes: LaneValues, role: str, square: Floats, are_just_numbers: bool) -> str:
    """Return "yes" for half a table of distances, and "no" for an ordinary table. Refuse one that may be either."""
    if len(square) < LEAST_PLACES:
        return "no"
    is_listed = np.isfinite(square) & ~((square == 0) & _is_padded_with_zeros(square))
    above = np.triu_indices(len(square), 1)
    one_way = is_listed[above]
    other_way = is_listed.T[above]
    lacks_only_diagonal = (one_way & other_way).all() and np.isinf(np.diagonal(square)).all()
    if lacks_only_diagonal and role == "distance" and not are_just_numbers:
        return "yes"
    if (one_way & other_way).any() or not (one_way | other_way).any():
        return "no"
    is_half = (one_way | other_way).all()
    if are_just_numbers and not (is_half and square.shape == lanes.values.shape and len(square) > LEAST_PLACES):
        return "no"
    if is_half and role == "distance" and not are_just_numbers:
        return "yes"
    if not is_half and role == "cost":
        return "no"
    choices = [lanes.table.decisions.choice("both_ways", answer) for answer in ("yes", "no")]
    cause = f"no pair of places is listed both ways, so it is not clear whether a {role} holds in both"
    raise InputError.ambiguous(lanes.table.location, cause, choices)


def _is_padded_with_zeros(square: Floats) -> bool:
    """Return whether one triangle is all zeros and the other has none, as when half a matrix is left unfilled."""
    above = np.triu_indices(len(square), 1)
    upper = square[above]
    lower = square.T[above]
    is_padded = (not upper.any() and lower.all()) or (not lower.any() and upper.all())
    return len(square) >= LEAST_PLACES and bool(is_padded)
