"""Hindsight where stock or backorders link the periods: one linear programme, solved by column generation.

Most lots simply take the path that is cheapest at their own period's duals. So each starts there, at its *home*, and
the programme holds only *moves* from a home to another path, a later period or the outsourcer. Moves that its duals
show to be worthwhile are added until there are none, which proves the solution optimal among all moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import RunError
from scenarios.base.progress import check_cancelled
from twin.recourse.highs import Programme
from twin.simulation.hindsight.buffers import BufferRules
from twin.simulation.hindsight.lots import Lots, Options, Pricer
from twin.simulation.network.resources import NO_RESOURCE

WORTHWHILE = 1e-7  # the share of a typical unit cost that a move must promise
NO_CONSTRAINT = -1


class Solution(NamedTuple):
    """The optimum of the programme.

    Attributes:
        options, volume: the options that are in use, and how much each carries.
        first_wait: what each lot pays for waiting in its first period.
        buffers: the values of the columns of the `BufferRules`.
    """

    options: Options
    volume: Floats
    first_wait: Floats
    buffers: Floats


class Entries(NamedTuple):
    """New columns have this `coefficient` in these `constraints`, of which each column has one or several."""

    constraints: Ints
    coefficient: float


class MultiPeriodProgramme:
    """This is the programme with the moves so far. Its figures are in units of a typical lot and a typical unit cost.

    It starts with a constraint for each resource in each period, and those of the buffers. More of a resource can be
    bought at a penalty, so it is always feasible. A lot with moves gets a constraint that limits them to its volume.
    One with later moves gets another, by which each unit that is moved takes a unit of an order that waits.
    """

    def __init__(self, lots: Lots, rules: BufferRules, budgets: Floats, duals: Floats) -> None:
        """Build the first programme. The `budgets` and each period's own `duals` are periods by resources."""
        self.lots = lots
        self.rules = rules
        self.paths = lots.allocator.resources.paths
        self.is_shut = (budgets <= 0) & (rules.drawable <= 0)
        pricer = self._pricer(duals)
        self.home = pricer.best_now()
        self.moves = Options.joined([])
        dearest = max(costs.dearest_unshipped for costs in lots.tables)
        self.volume_scale = float(lots.volume.mean()) or 1.0
        self.money_scale = float(self.home.rate.mean()) or dearest or 1.0
        self.programme = self._first_programme(penalty=2 * dearest + self.money_scale)
        self.volume_constraint = np.full(len(lots.volume), NO_CONSTRAINT)
        self.waiting_constraint = np.full(len(lots.volume), NO_CONSTRAINT)
        self.move_columns = np.zeros(0, dtype=int)
        self.waiting_orders = np.zeros(0, dtype=int)
        self.order_columns = np.zeros(0, dtype=int)
        self._add(self._unknown(pricer.ties_now()))

    def _first_programme(self, penalty: float) -> Programme:
        rules = self.rules
        count = self.is_shut.size
        constraints = self._constraints(self.home)
        lot, leg = np.nonzero(constraints != NO_CONSTRAINT)
        at_home = np.bincount(constraints[lot, leg], self.lots.volume[lot], count).astype(float)
        cost = np.append(rules.cost, np.full(count, penalty))
        matrix = sparse.block_array([[-rules.supply, -sparse.eye_array(count)], [rules.matrix, None]])
        least_use = np.where(np.tile(self._may_go_unused(), len(self.is_shut)), -np.inf, -at_home)
        row_lower = np.append(least_use, rules.row_lower) / self.volume_scale
        row_upper = np.append(-at_home, rules.row_upper) / self.volume_scale
        upper = np.append(rules.upper, np.full(count, np.inf)) / self.volume_scale
        return Programme(cost / self.money_scale, matrix, (row_lower, row_upper), (np.zeros(len(cost)), upper))

    def _may_go_unused(self) -> Bools:
        """Return whether each resource may be supplied without being used.

        Elsewhere, stock leaves a buffer only by being shipped, which makes a dual negative where that saves holding. At
        facilities that send to others, negative duals could make a cycle pay, and cheapest paths would not exist.
        """
        resources = self.lots.allocator.resources
        return np.append(resources.sends, resources.sends[resources.limit_facility])

    def solve(self) -> Solution:
        """Add worthwhile moves until there are none, and return the optimum."""
        while True:
            check_cancelled()
            ending = self.programme.run()
            values = self.programme.solution
            if ending != "optimal" or values is None:
                raise RunError(f"HiGHS could not work out the hindsight cost ({ending}).")
            moves = self._worthwhile()
            if not len(moves.lot):
                return self._read(np.maximum(values, 0) * self.volume_scale)
            self._add(moves)

    def _pricer(self, duals: Floats) -> Pricer:
        return Pricer(self.lots, np.where(self.is_shut, np.inf, duals))

    def _constraints(self, options: Options) -> Ints:
        """Return the constraints of the resources that each option uses, as a row filled up with `NO_CONSTRAINT`."""
        resources = self.lots.resources(options)
        first_of_period = options.period[:, None] * self.is_shut.shape[1]
        return np.where(resources == NO_RESOURCE, NO_CONSTRAINT, first_of_period + resources)

    def _unknown(self, options: Options) -> Options:
        """Return those options of lots with volume that are neither their homes nor among their moves already."""
        known = Options.joined([self.home.take(options.lot), self.moves])
        is_known = np.isin(self._keys(options), self._keys(known))
        return options.take(np.flatnonzero(~is_known & (self.lots.volume[options.lot] > 0)))

    def _keys(self, options: Options) -> Ints:
        return (options.lot * len(self.is_shut) + options.period) * len(self.paths) + options.path

    def _add(self, moves: Options) -> None:
        lots = self.lots
        new_lots = np.unique(moves.lot[self.volume_constraint[moves.lot] == NO_CONSTRAINT])
        self.volume_constraint[new_lots] = self.programme.add_rows(lots.volume[new_lots] / self.volume_scale)
        waits = moves.period > lots.first[moves.lot]
        self._let_orders_wait(np.unique(moves.lot[waits & (self.waiting_constraint[moves.lot] == NO_CONSTRAINT)]))

        home = self.home.take(moves.lot)
        left = self._constraints(home)
        entered = self._constraints(moves)
        on_both = left[:, :, None] == entered[:, None, :]
        entries = [
            Entries(np.where(on_both.any(axis=2), NO_CONSTRAINT, left), -1),
            Entries(np.where(on_both.any(axis=1), NO_CONSTRAINT, entered), 1),
            Entries(self.volume_constraint[moves.lot], 1),
            Entries(np.where(waits, self.waiting_constraint[moves.lot], NO_CONSTRAINT), 1),
        ]
        columns = self._add_columns(lots.cost(moves) - home.rate, np.full(len(moves.lot), np.inf), entries)
        self.moves = Options.joined([self.moves, moves])
        self.move_columns = np.append(self.move_columns, columns)

    def _let_orders_wait(self, new_lots: Ints) -> None:
        """Give lots their waiting constraint, and each of their orders a column for how much of it waits."""
        lots = self.lots
        self.waiting_constraint[new_lots] = self.programme.add_rows(np.zeros(len(new_lots)))
        orders = np.flatnonzero(np.isin(lots.order_lot, new_lots))
        entries = [Entries(self.waiting_constraint[lots.order_lot[orders]], -1)]
        columns = self._add_columns(lots.order_wait[orders], lots.order_volume[orders], entries)
        self.waiting_orders = np.append(self.waiting_orders, orders)
        self.order_columns = np.append(self.order_columns, columns)

    def _add_columns(self, cost: Floats, upper: Floats, entries: list[Entries]) -> Ints:
        constraints = np.column_stack([part.constraints for part in entries])
        values = np.column_stack([np.full(part.constraints.shape, float(part.coefficient)) for part in entries])
        is_entry = constraints != NO_CONSTRAINT
        counts = is_entry.sum(axis=1)
        starts = counts.cumsum() - counts
        return self.programme.add_columns(
            cost / self.money_scale, upper / self.volume_scale, starts, constraints[is_entry], values[is_entry]
        )

    def _worthwhile(self) -> Options:
        """Return each lot's best move within its period and its best to a later one, where they lower the cost."""
        lots = self.lots
        # The appended 0 is what `NO_CONSTRAINT` looks up.
        duals = np.append(-self.programme.row_duals * self.money_scale, 0.0)
        pricer = self._pricer(duals[: self.is_shut.size].reshape(self.is_shut.shape))
        moves = Options.joined([pricer.best_now(), pricer.best_later()])
        paid = self.home.rate + duals[self._constraints(self.home)].sum(axis=1) - duals[self.volume_constraint]
        has_no_constraint = self.waiting_constraint == NO_CONSTRAINT
        first_wait = np.where(has_no_constraint, lots.least_wait, duals[self.waiting_constraint])
        waited = np.where(moves.period > lots.first[moves.lot], first_wait[moves.lot], 0.0)
        gain = paid[moves.lot] - lots.cost(moves) - waited - duals[self._constraints(moves)].sum(axis=1)
        return self._unknown(moves.take(np.flatnonzero(gain > WORTHWHILE * self.money_scale)))

    def _read(self, values: Floats) -> Solution:
        lots = self.lots
        lot_count = len(lots.volume)
        moved = values[self.move_columns]
        volume = np.append(lots.volume - np.bincount(self.moves.lot, moved, lot_count), moved).astype(float)
        waited = values[self.order_columns] * lots.order_wait[self.waiting_orders]
        first_wait = np.bincount(lots.order_lot[self.waiting_orders], waited, lot_count).astype(float)
        used = np.flatnonzero(volume)
        options = Options.joined([self.home, self.moves]).take(used)
        return Solution(options, volume[used], first_wait, values[: len(self.rules.cost)])
