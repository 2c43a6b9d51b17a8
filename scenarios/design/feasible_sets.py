"""Finding a set of facilities that meets every design constraint, by a small integer programme."""

from collections.abc import Sequence

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.constraints import DesignConstraint

GAP = 0.05  # the costs are only preferences, so a good set will do


def feasible_set(
    cost: Floats,
    constraints: Sequence[DesignConstraint],
    place: Ints,
    place_needed: Bools,
    may_open: Bools,
    most_nodes: int | None = None,
) -> Ints | None:
    """Return a legal set of low total `cost`, or None if there is none or the branch and bound runs out of nodes.

    The arrays have an entry for each facility, and mean what they do in `Compiled`.
    """
    from scipy import optimize, sparse  # these are slow to import, and most problems do not need them

    in_place = sparse.csr_array((np.ones(len(place)), (place, np.arange(len(place)))))
    one_size = optimize.LinearConstraint(in_place, np.bincount(place, place_needed) > 0, 1)
    limits = [
        optimize.LinearConstraint(one.weight[None], one.least - one.offset, one.most - one.offset)
        for one in constraints
    ]
    solution = optimize.milp(
        cost,
        constraints=[one_size, *limits],
        integrality=np.ones(len(place)),
        bounds=optimize.Bounds(0, may_open.astype(float)),
        options={"mip_rel_gap": GAP, "node_limit": most_nodes},
    )
    if solution.x is None:
        return None
    sites = np.flatnonzero(solution.x > 0.5)
    # HiGHS's tolerance is wider than ours.
    return sites if all(one.admits(one.value(sites)) for one in constraints) else None
