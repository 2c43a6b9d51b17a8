"""Hindsight where stock or backorders link the periods: one linear programme over the whole run.

Most lots simply go to the site that is cheapest at their own period's duals. So each starts there, at its *home*, and
the programme holds only *moves* from a home to another site, a later period or the outsourcer. Moves that its duals
show to be worthwhile are added until there are none, which proves the solution optimal among all moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import RunError
from scenarios.base.progress import check_cancelled
from twin.recourse.highs import Programme
from twin.simulation.buffers import BufferRules
from twin.simulation.lots import Lots, Options

WORTHWHILE = 1e-7  # share of a typical unit cost that a move must promise
NO_ROW = -1


class Solution(NamedTuple):
    """The options in use with their units, each lot's cost of waiting in its first period, and the buffers' columns."""

    options: Options
    units: Floats
    first_wait: Floats
    buffers: Floats


class Carryover:
    """The programme with the moves so far. Its figures are in units of a typical lot and a typical unit cost.

    It starts with a row for each *place*, a site in a period, and the buffers' rows. A place's supply can be bought
    at more than outsourcing costs, so it is always feasible. A lot with moves gets a row that limits them to its units.
    One with later moves gets another, by which each unit moved takes one of an order that waits.
    """

    def __init__(self, lots: Lots, rules: BufferRules, capacity: Floats, dual: Floats) -> None:
        """`capacity` and `dual`, that of each period's own recourse, are periods by sites."""
        self.lots = lots
        self.rules = rules
        self.sites = capacity.shape[1]
        self.places = capacity.size
        self.closed = (capacity <= 0) & (rules.drawable <= 0)
        self.home = lots.best_now(self._charge(dual))
        self.moves = Options.joined([])
        dearest = max(float(block.unit_cost[0, -1]) for block in lots.blocks)
        self.unit = float(lots.units.mean()) or 1.0
        self.money = float(self.home.rate.mean()) or dearest or 1.0
        place = self._place(self.home)
        at_home = np.bincount(place[place != NO_ROW], lots.units[place != NO_ROW], self.places).astype(float)
        unlimited = np.full(self.places, np.inf)
        self.programme = Programme(
            np.append(rules.cost, np.full(self.places, 2 * dearest + self.money)) / self.money,
            sparse.block_array([[-rules.supply, -sparse.eye_array(self.places)], [rules.matrix, None]]),
            (np.append(-at_home, rules.rows[0]) / self.unit, np.append(-at_home, rules.rows[1]) / self.unit),
            (np.zeros(len(rules.cost) + self.places), np.append(rules.upper, unlimited) / self.unit),
        )
        self.units_row, self.waiting_row = np.full((2, len(lots.units)), NO_ROW)
        self.move_columns, self.orders, self.order_columns = (np.zeros(0, dtype=int) for _ in range(3))
        self._add(self._new(lots.ties_now(self._charge(dual))))

    def solve(self) -> Solution:
        while True:
            check_cancelled()
            if (ending := self.programme.run()) != "optimal" or (solution := self.programme.solution) is None:
                raise RunError(f"HiGHS could not work out the hindsight cost ({ending}).")
            if not len((moves := self._worthwhile()).lot):
                return self._read(np.maximum(solution, 0) * self.unit)
            self._add(moves)

    def _charge(self, dual: Floats) -> Floats:
        return np.column_stack((np.where(self.closed, np.inf, dual), np.zeros(len(dual))))

    def _place(self, options: Options) -> Ints:
        return np.where(options.site == self.sites, NO_ROW, options.period * self.sites + options.site)

    def _waits(self, options: Options) -> Ints:
        return np.flatnonzero(options.period > self.lots.first[options.lot])

    def _new(self, options: Options) -> Options:
        """Those of lots with units that are neither their homes nor among their moves already."""
        known = Options.joined([self.home.take(options.lot), self.moves])
        keys, known_keys = (one.lot * (self.places + 1) + self._place(one) for one in (options, known))
        return options.take(np.flatnonzero(~np.isin(keys, known_keys) & (self.lots.units[options.lot] > 0)))

    def _add(self, moves: Options) -> None:
        lots = self.lots
        waits = self._waits(moves)
        waiting_row = np.full(len(moves.lot), NO_ROW)
        new = np.unique(moves.lot[self.units_row[moves.lot] == NO_ROW])
        self.units_row[new] = self.programme.add_rows(lots.units[new] / self.unit)
        new = np.unique(moves.lot[waits][self.waiting_row[moves.lot[waits]] == NO_ROW])
        self.waiting_row[new] = self.programme.add_rows(np.zeros(len(new)))
        orders = np.flatnonzero(np.isin(lots.order_lot, new))
        entries = [(self.waiting_row[lots.order_lot[orders]], -1.0)]
        columns = self._add_columns(lots.order_wait[orders], lots.order_units[orders], entries)
        self.orders, self.order_columns = np.append(self.orders, orders), np.append(self.order_columns, columns)
        home = self.home.take(moves.lot)
        waiting_row[waits] = self.waiting_row[moves.lot[waits]]
        entries = [(self._place(home), -1), (self._place(moves), 1), (self.units_row[moves.lot], 1), (waiting_row, 1)]
        columns = self._add_columns(lots.cost(moves) - home.rate, np.full(len(moves.lot), np.inf), entries)
        self.moves, self.move_columns = Options.joined([self.moves, moves]), np.append(self.move_columns, columns)

    def _add_columns(self, cost: Floats, upper: Floats, entries: list[tuple[Ints, float]]) -> Ints:
        """Each of `entries` gives every column's row, or `NO_ROW`, for one coefficient."""
        rows = np.column_stack([row for row, _ in entries])
        values = np.array([value for _, value in entries], float)
        column, entry = np.nonzero(rows != NO_ROW)
        starts = np.searchsorted(column, np.arange(len(cost)))
        return self.programme.add_columns(
            cost / self.money, upper / self.unit, starts, rows[column, entry], values[entry]
        )

    def _worthwhile(self) -> Options:
        """Each lot's best move within its period and its best to a later one, where they would lower the cost."""
        lots = self.lots
        dual = -self.programme.row_duals * self.money
        charge = self._charge(dual[: self.places].reshape(-1, self.sites))
        paid = self.home.rate + charge[self.home.period, self.home.site]
        paid -= np.where(self.units_row == NO_ROW, 0.0, dual[self.units_row])
        first_wait = np.where(self.waiting_row == NO_ROW, lots.least_wait, dual[self.waiting_row])
        moves = Options.joined([lots.best_now(charge), lots.best_later(charge)])
        waited = np.where(moves.period > lots.first[moves.lot], first_wait[moves.lot], 0.0)
        gain = paid[moves.lot] - lots.cost(moves) - waited - charge[moves.period, moves.site]
        return self._new(moves.take(np.flatnonzero(gain > WORTHWHILE * self.money)))

    def _read(self, values: Floats) -> Solution:
        lots = self.lots
        moved = values[self.move_columns]
        count = len(self.lots.units)
        units = np.append(lots.units - np.bincount(self.moves.lot, moved, count), moved).astype(float)
        waited = values[self.order_columns] * lots.order_wait[self.orders]
        first_wait = np.bincount(lots.order_lot[self.orders], waited, count).astype(float)
        used = np.flatnonzero(units)
        options = Options.joined([self.home, self.moves]).take(used)
        return Solution(options, units[used], first_wait, values[: len(self.rules.cost)])
