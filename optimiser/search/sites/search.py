"""Local search over open sets with every lane regular, on a few weighted scenarios."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from optimiser.search.sites.covering import Covering, projected, towards
from optimiser.search.sites.general_moves import GeneralMoves, price_step_changes
from optimiser.search.sites.open_set import Choice, OpenSet, fixed_cost_changes, side_violations
from optimiser.search.sites.perturbation import changeable_kinds, perturbed_prices, perturbed_sites
from optimiser.search.sites.transport_moves import TransportMoves
from scenarios.base.arrays import Floats, Ints
from scenarios.design.features import first_supporting
from scenarios.uncertainty.sampling import Sample
from twin.recourse.constrained import ConstrainedRecourse
from twin.runtime.stopping import Clock
from twin.runtime.threads import in_threads

SITE_MOVES: tuple[type[TransportMoves | GeneralMoves], ...] = (TransportMoves, GeneralMoves)

TRIALS = 60  # neighbours that are solved before a set counts as a local optimum
LARGE = 30_000  # lanes times scenarios above which an open set's neighbours are solved in threads ...
GROUP = 4  # ... so many at a time
TOLERANCE = 1e-9
REWEIGHTING_ERROR = 1e-3  # the share of cost by which a move's bound may be off where weights depend on the open set
MOST_SHARPENED = 16  # scenarios up to which bounding each is quicker than solving them all by a slow solver
HOPELESS = 2e-3  # the share of cost by which a neighbour must lose for its own multipliers not to be sought
SWAPS_EACH = 3  # among the neighbours of a set, for each opening and closing
MOST_FURTHER = 32  # facilities that a roomier set adds, unless the set itself has more
REPRICING = 0.35  # the chance that a perturbation changes price steps
GREEDY_REPAIR = 0.7  # the chance that a set which breaks a side constraint is repaired greedily, and not at random
PROJECTION_NOISE = (0.3, 1.0, 5.0)  # for a legal set near a given one, further off, and almost anywhere
LEAST_COVERED = 0.5  # the share of demand that a random restart has capacity for


class SiteSearch:
    """This constructs, improves and perturbs open sets. Each is solved only once.

    Attributes:
        known: every open set that has been solved, by the key of its choice.
        bound_error: by how much each move last cost more than its bound promised, by the facilities that it closed and
            opened. The last index stands for none.
    """

    def __init__(self, recourse: ConstrainedRecourse, sample: Sample, rng: np.random.Generator, clock: Clock) -> None:
        self.recourse = recourse
        self.data = data = recourse.data
        self.sample = sample
        self.rng = rng
        self.clock = clock
        self.mean_demand = np.average(sample.demand, axis=0, weights=sample.weight)
        self.typical_scenario = int(np.abs(sample.demand.sum(axis=1) - self.mean_demand.sum()).argmin())
        self.moves = first_supporting("the search", SITE_MOVES, data)(data, sample)
        self.covering = Covering(data, self.mean_demand)
        self._first_supplier = np.count_nonzero(data.is_site)  # suppliers are the last facilities
        self.known: dict[bytes, OpenSet] = {}
        self.bound_error = np.zeros((data.facility_count + 1, data.facility_count + 1))

    def with_demand(self, factor: float) -> "SiteSearch":
        """Return a new search on the same sample with all demand multiplied."""
        return SiteSearch(self.recourse, replace(self.sample, demand=self.sample.demand * factor), self.rng, self.clock)

    # Solving open sets

    def solve(self, sites: Ints, near: OpenSet | None = None, price_steps: Floats | None = None) -> OpenSet:
        """Return the solved open set, warm-started from a neighbour, whose price steps it keeps unless it is given any.

        A set that breaks a side constraint is repaired first.
        """
        if price_steps is None:
            price_steps = near.price_steps if near else self._neutral_steps()
        choice = Choice.of(sites, price_steps)
        if self.data.feasible_set is not None and not self.data.meets_side_constraints(sites):
            choice = self._repaired(choice, near, self.data.feasible_set)
        [open_set] = self._solve_all([choice], near)
        return self._calibrated_if_below(open_set, np.inf)

    def _repaired(self, choice: Choice, near: OpenSet | None, feasible_set: Ints) -> Choice:
        """Return a set near the choice that meets the side constraints, and if possible one that is not yet known."""
        repaired = self._repaired_greedily(choice, near) if self.rng.random() < GREEDY_REPAIR else None
        repaired = repaired or Choice.of(towards(self.data, feasible_set, choice.sites, self.rng), choice.price_steps)
        # Moves can reach every set within a limit on changes. Under other constraints, legal sets may lie far apart.
        moves_suffice = all(constraint.built_in for constraint in self.data.side_constraints)
        if moves_suffice or repaired.key not in self.known:
            return repaired
        sites = projected(self.data, choice.sites, self.rng.choice(PROJECTION_NOISE), self.rng)
        return repaired if sites is None else Choice.of(sites, choice.price_steps)

    def _repaired_greedily(self, choice: Choice, near: OpenSet | None) -> Choice | None:
        """Return a set near the choice that meets the side constraints, or None if no single move brings that closer.

        Each step makes the move that promises to cost least for each unit of violation that it removes.
        """
        while not self.data.meets_side_constraints(choice.sites):
            near = self._solve_new(choice, near)  # it is illegal, so it must not become known
            violation = side_violations(self.data, near.sites)
            removed = violation[-1, -1] - violation
            change = np.where(removed > TOLERANCE, fixed_cost_changes(self.data, near.sites), np.inf)
            if self.clock.expired or np.isinf(change).all():
                return None
            self.moves.add_bounds(change, near)
            best = np.argmin(change / np.maximum(removed, TOLERANCE), axis=None, keepdims=True).ravel()
            [choice] = self._after_moves(near, *np.divmod(best, change.shape[1]))
        return choice

    def _neutral_steps(self) -> Floats | None:
        """Return the price step nearest to 1 for every product, if there is a choice."""
        steps = self.data.pricing.steps
        return np.full(len(self.data.volume), steps[np.abs(steps - 1).argmin()]) if len(steps) else None

    def _solve_all(self, choices: Sequence[Choice], near: OpenSet | None) -> list[OpenSet]:
        new = {choice.key: choice for choice in choices if choice.key not in self.known}
        if new:
            run = in_threads if len(new) > 1 else map
            self.known.update(zip(new, run(lambda choice: self._solve_new(choice, near), new.values()), strict=True))
        to_beat = near.bound if near else np.inf
        return [self._calibrated_if_below(self.known[choice.key], to_beat) for choice in choices]

    def _calibrated_if_below(self, open_set: OpenSet, to_beat: float) -> OpenSet:
        """Finish the search for a set's multipliers, if it was cut short and the set may yet cost less than this."""
        if not open_set.is_calibrated and open_set.bound < to_beat:
            choice = Choice.of(open_set.sites, open_set.price_steps)
            open_set.update_from(self._solved(choice, open_set.typical_duals, open_set.multipliers, np.inf))
        return open_set

    def _solve_new(self, choice: Choice, near: OpenSet | None) -> OpenSet:
        if near is None:
            return self._solved(choice, None, None, np.inf)
        return self._solved(choice, self._warm_duals(choice.sites, near), near.multipliers, near.bound * (1 + HOPELESS))

    def _solved(self, choice: Choice, start: Floats | None, guess: Floats | None, cutoff: float) -> OpenSet:
        """Solve a choice from guesses at its duals and multipliers. Its calibration may stop at a cost of `cutoff`."""
        network = self.data.open(choice.sites, None, choice.price_steps)
        if start is None:
            start = self.recourse.starting_duals(network, self.mean_demand)
        multipliers = None
        is_calibrated = True
        if self.data.flow_constraints:
            calibration = self.recourse.calibrated(network, self.sample, start, guess, cutoff - network.fixed_cost)
            multipliers = calibration.best.multipliers
            is_calibrated = calibration.finished
            outcomes = self.recourse.outcomes_of(calibration) if is_calibrated else calibration.best.outcomes
        else:
            outcomes = self.recourse.solve(network, self.sample, start, None)
        cost = network.fixed_cost + float(self.sample.weights(choice.sites) @ outcomes.cost) + outcomes.penalty
        if self.data.risks.present:  # any one scenario may have a site down
            typical_duals = self.recourse.starting_duals(network, self.mean_demand)
        else:
            typical_duals = outcomes.dual[self.typical_scenario]
        return OpenSet(
            choice.sites,
            choice.price_steps,
            cost,
            outcomes.dual,
            typical_duals,
            multipliers,
            outcomes.penalty,
            is_calibrated,
        )

    def _warm_duals(self, sites: Ints, near: OpenSet) -> Floats:
        """Return a guess at the duals of `sites` from a neighbour's. On a large network, the moves may refine it."""
        duals = self._borrowed_duals(sites, near.sites, near.typical_duals)
        return self.moves.refined_duals(sites, near.sites, duals, self.mean_demand) if self._is_large(sites) else duals

    def _borrowed_duals(self, sites: Ints, other_sites: Ints, other_duals: Floats) -> Floats:
        """Return another open set's duals for `sites`. A facility that it lacks gets the mean of those of its kind."""
        blocks = other_duals.reshape(-1, len(other_sites))
        of_all = np.zeros((len(blocks), self.data.facility_count))
        site_count = other_sites.searchsorted(self._first_supplier)
        for kind, of_kind in (
            (slice(self._first_supplier), blocks[:, :site_count]),
            (slice(self._first_supplier, None), blocks[:, site_count:]),
        ):
            if of_kind.size:
                of_all[:, kind] = of_kind.sum(axis=1, keepdims=True) / of_kind.shape[1]
        of_all[:, other_sites] = blocks
        return of_all.take(sites, axis=1).ravel()

    def _is_large(self, sites: Ints) -> bool:
        return len(sites) * self.sample.demand.size > LARGE

    # Local search

    def move_matrix(self, current: OpenSet) -> Floats:
        """Return a bound on each move's change in cost, laid out as `fixed_cost_changes` says."""
        change = fixed_cost_changes(self.data, current.sites)
        if self.data.side_constraints:
            change[side_violations(self.data, current.sites) > 0] = np.inf
        self.moves.add_bounds(change, self._calibrated_if_below(current, np.inf))
        return change

    def _after_moves(self, current: OpenSet, rows: Ints, columns: Ints) -> Iterator[Choice]:
        """Yield the choice that each move leads to, given its row and column in the move matrix."""
        open_sites = current.sites.tolist()
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            sites = open_sites[:row] + open_sites[row + 1 :]
            if column < self.data.facility_count:
                sites.append(column)
            yield Choice.of(sites, current.price_steps)

    def _repricings(self, current: OpenSet, below: float) -> list[Choice]:
        """Return the changes of one price step that promise a change in cost below this, the most promising first."""
        if current.price_steps is None:
            return []
        change = price_step_changes(self.data, self.sample, self._calibrated_if_below(current, np.inf))
        choices = []
        for position in np.argsort(change, axis=None, kind="stable")[: np.count_nonzero(change < below)]:
            product, step = divmod(int(position), change.shape[1])
            price_steps = current.price_steps.copy()
            price_steps[product] = self.data.pricing.steps[step]
            choices.append(Choice.of(current.sites, price_steps))
        return choices

    def _solve_lazily(self, choices: Iterable[Choice], current: OpenSet) -> Iterator[OpenSet]:
        """Yield the solved neighbours, a few at a time where threads pay, until time is up."""
        group_size = GROUP if self._is_large(current.sites) else 1
        waiting = iter(choices)
        while not self.clock.expired and (group := list(islice(waiting, group_size))):
            yield from self._solve_all(group, current)

    def _worth_trying(self, current: OpenSet) -> float:
        """Return the change in cost that a move must promise to be solved."""
        return current.bound * (REWEIGHTING_ERROR if self.sample.reweighting else -TOLERANCE)

    def _better_sites(self, current: OpenSet) -> OpenSet | None:
        """Return the first opening, closing or swap that lowers cost. They are tried by bound plus last error."""
        change = self.move_matrix(current)
        rows, columns = np.nonzero(change < self._worth_trying(current))
        closed = np.append(current.sites, self.data.facility_count)[rows]
        promise = change[rows, columns]
        order = np.argsort(promise + self.bound_error[closed, columns], kind="stable")[:TRIALS]
        sharper = self._sharper_bounds(current, rows[order], columns[order])
        if sharper is not None:
            self.bound_error[closed[order], columns[order]] = np.minimum(sharper, current.bound) - promise[order]
            hopeful_count = np.count_nonzero(sharper < self._worth_trying(current))
            order = order[np.argsort(sharper, kind="stable")[:hopeful_count]]
        choices = self._after_moves(current, rows[order], columns[order])
        for move, neighbour in zip(order, self._solve_lazily(choices, current), strict=False):
            real_change = min(neighbour.bound - current.bound, current.bound)
            self.bound_error[closed[move], columns[move]] = real_change - promise[move]
            if _is_better(neighbour, current):
                return neighbour
        return None

    def _better_prices(self, current: OpenSet) -> OpenSet | None:
        """Return the first change of one price step that lowers cost."""
        choices = self._repricings(current, self._worth_trying(current))[:TRIALS]
        return next((one for one in self._solve_lazily(choices, current) if _is_better(one, current)), None)

    def _sharper_bounds(self, current: OpenSet, rows: Ints, columns: Ints) -> Floats | None:
        """Return a slow solver's own bounds on the moves' changes in cost, if it has any that are worth the time."""
        if self.recourse.slowdown == 1 or len(self.sample) > MOST_SHARPENED or self.data.flow_constraints:
            return None

        def change(choice: Choice) -> float:
            if self.clock.expired:
                return 0.0
            if known := self.known.get(choice.key):
                return known.bound - current.bound
            network = self.data.open(choice.sites, None, choice.price_steps)
            duals = np.array([self._borrowed_duals(choice.sites, current.sites, own) for own in current.duals])
            bounds = self.recourse.lower_bounds(network, self.sample, duals)
            if bounds is None:
                return np.nan
            return network.fixed_cost + float(self.sample.weights(choice.sites) @ bounds) - current.bound

        changes = np.array(in_threads(change, list(self._after_moves(current, rows, columns))))
        return None if not len(changes) or np.isnan(changes).any() else changes

    def descend(self, current: OpenSet) -> OpenSet:
        """Return the local optimum that first-improvement moves lead to."""
        while current.next_downhill is not current:
            if current.next_downhill is None:
                current.next_downhill = self._better_prices(current) or self._better_sites(current) or current
            current = current.next_downhill
        return current

    def neighbours(self, current: OpenSet, each: int) -> list[OpenSet]:
        """Return the most promising openings, closings and repricings, `each` of them, and more swaps than that."""
        change = self.move_matrix(current)
        rows, columns = np.meshgrid(*map(np.arange, change.shape), indexing="ij")
        choices: list[Choice] = []
        for part, count in ((np.s_[-1, :], each), (np.s_[:, -1], each), (np.s_[:-1, :-1], SWAPS_EACH * each)):
            best = np.argsort(change[part], axis=None, kind="stable")[:count]
            best = best[np.isfinite(change[part].ravel()[best])]
            choices += self._after_moves(current, rows[part].ravel()[best], columns[part].ravel()[best])
        choices += self._repricings(current, np.inf)[:each]
        return list(self._solve_lazily(choices, current))

    # Starting points

    def construct(self) -> OpenSet:
        """Open random facilities until they hold mean demand. With side constraints, take a set that meets them."""
        if self.data.feasible_set is not None:
            return self.solve(self.data.feasible_set)
        return self.solve(self.covering.cover(self.data.must_open, self.rng.permutation(self.data.facility_count)))

    def roomier(self, base: OpenSet) -> list[OpenSet]:
        """Return sets with 2, 4, 8 and so on further facilities or greater sizes, the cheapest capacity first."""
        data = self.data
        capacity = self.covering.capacity
        further = np.setdiff1d(np.flatnonzero(data.may_open), base.sites)
        further = further[np.argsort(data.fixed_cost[further] / np.maximum(capacity[further], 1e-300), kind="stable")]
        is_new_site = data.is_site[further] & ~np.isin(data.place[further], data.place[base.sites])
        free_slots = data.max_open - data.is_site[base.sites].sum()
        further = further[~is_new_site | (is_new_site.cumsum() <= free_slots)][: max(len(base.sites), MOST_FURTHER)]
        largest_first = np.argsort(-capacity, kind="stable")
        found = []
        for power in range(1, len(further).bit_length() + 1):
            wished = np.isin(np.arange(data.facility_count), np.append(base.sites, further[: 2**power]))
            found.append(self.solve(self.covering.cover(wished, largest_first), base))
        return found

    def perturb(self, base: OpenSet) -> OpenSet:
        """Return a random set near `base`, with other facilities or other price steps."""
        data = self.data
        if base.price_steps is not None and len(data.pricing.steps) > 1:
            only_prices_can_change = not changeable_kinds(data)
            if self.rng.random() < REPRICING or only_prices_can_change:
                return self._with_adapted_sites(base, perturbed_prices(data.pricing.steps, base.price_steps, self.rng))
        if data.pricing.is_elastic:
            sales = data.pricing.sales(base.sites, None, base.price_steps)
            self.covering.set_demand(self.mean_demand * sales.demand_factor)
        sites = perturbed_sites(self.covering, base, self.rng)
        if self.moves.needs_restarts and Choice.of(sites, base.price_steps).key in self.known:
            nothing = np.zeros(data.facility_count, dtype=bool)
            sites = self.covering.cover(nothing, self.rng.permutation(len(nothing)), self.rng.uniform(LEAST_COVERED, 1))
        return self.solve(sites, base)

    def _with_adapted_sites(self, base: OpenSet, price_steps: Floats) -> OpenSet:
        """Descend at other price steps. Those may want other sites, which adapt before the prices may change back."""
        current = self.solve(base.sites, base, price_steps)
        while better := self._better_sites(current):
            current = better
        return current


def _is_better(neighbour: OpenSet, current: OpenSet) -> bool:
    return neighbour.bound < current.bound * (1 - TOLERANCE)
