"""The rules of capacity and safety stock over a whole run, as a part of a linear programme."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats
from twin.simulation.opening import Opening
from twin.simulation.script import Period


@dataclass(frozen=True)
class BufferRules:
    """Columns are what is drawn, set aside, released, held, and shipped from capacity, each by period and site, and
    then what each site owes: as much as at the opening, and more.

    They allow all that `Depots` does. They also allow shipping stock while capacity is spare, and refilling late.

    Attributes:
        supply: what each column gives to each period's and site's shipments.
        matrix, rows: the rules' own constraints, and their lower and upper limits.
    """

    cost: Floats
    upper: Floats
    supply: Any
    matrix: Any
    rows: tuple[Floats, Floats]
    drawable: Floats

    @classmethod
    def of(
        cls, periods: list[Period], capacity: Floats, buffers: Floats, opening: Opening, holding_cost: float
    ) -> "BufferRules":
        count = len(periods)
        sites = len(buffers)
        lead = len(opening.refills)
        targets = [np.array([span.conditions.buffers(buffers) for span in period.spans]) for period in periods]
        first, last = (np.array([within[at] for within in targets]) for at in (0, -1))
        highest = np.maximum.accumulate([within.max(axis=0) for within in targets])
        highest = np.maximum(highest, opening.stock + opening.refills.sum(axis=0))
        drawable = np.where([period.share > 0 for period in periods], first, 0.0)
        releasable = np.where([within.min(axis=0) for within in targets] < highest * (1 - 1e-12), np.inf, 0.0)
        arriving = np.concatenate((opening.stock[None], opening.refills, np.zeros((count, sites))))
        on_the_way = arriving[::-1].cumsum(axis=0)[::-1][1 : count + 1]

        def earlier(*lags: int) -> Any:
            shifts = (sparse.eye_array(count, k=-lag) for lag in lags if lag < count)
            return sparse.kron(sum(shifts, sparse.csr_array((count, count))), sparse.eye_array(sites))

        same = earlier(0)
        total = sparse.kron(np.ones((1, count)), sparse.eye_array(sites))
        owed = sparse.hstack([sparse.eye_array(sites)] * 2)
        matrix = sparse.block_array(
            [
                [same, -earlier(lead + 1), same, same - earlier(1), None, None],  # stock is conserved
                [None, earlier(*range(lead + 1)), None, same, None, None],  # with its refills it fits the buffer
                [None, same, None, None, same, None],  # refills and shipments share capacity
                [total, -total, None, None, None, -owed],  # what is not replaced is owed
            ]
        )
        conserved = arriving[:count].ravel()
        lower = np.concatenate((conserved, np.full((2 * count + 1) * sites, -np.inf)))
        upper = np.concatenate((conserved, (highest - on_the_way).ravel(), capacity.ravel(), -opening.owed))
        unlimited = np.full((count, sites), np.inf)
        free = np.zeros((count, sites))
        rates = opening.outsourcing_rate, max(opening.outsourcing_rate, periods[-1].outsourcing_rate)
        return cls(
            np.append([free, free, free, free + holding_cost, free], np.repeat(rates, sites)),
            np.append([drawable, unlimited, releasable, last, unlimited], [np.maximum(opening.owed, 0), unlimited[0]]),
            sparse.hstack((same, earlier(), earlier(), earlier(), same, sparse.csr_array((count * sites, 2 * sites)))),
            matrix,
            (lower, upper),
            drawable,
        )

    def held_and_owed(self, solution: Floats) -> tuple[Floats, Floats]:
        count, sites = self.drawable.shape
        by_site = solution.reshape(-1, sites)
        return by_site[3 * count : 4 * count], by_site[-2:].sum(axis=0)
