"""The Lagrangian relaxation of a supply chain's design, with demand and each site's balance of goods relaxed.

The multipliers are prices: what each row pays, and what each site pays for each product that arrives. The problem then
separates by facility. Each has its own `earnings`, and those open that earn more than their fixed cost. Any prices up
to γ give a valid bound, which the volume algorithm raises. The limit on regular sites is left out.
"""

from dataclasses import dataclass

import numpy as np

from optimiser.bounds.nodes import CLOSED, FREE, OPEN, DualSolution, Node
from optimiser.bounds.relaxations import volume
from optimiser.bounds.relaxations.base import NodeBound, Relaxation
from optimiser.bounds.relaxations.earnings import ChainArrays, Outlets, Prices, earnings
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import SUPPLY_CHAIN, TRANSPORTATION, Feature, HasFeatures
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import Supply
from twin.recourse.solver import Recourse
from twin.runtime.jit import kernel
from twin.runtime.stopping import Clock


@dataclass(frozen=True)
class Selection:
    """This is the legal set of facilities whose total value is least: the solution of the relaxed problem.

    Attributes:
        values: each facility's fixed cost less its earnings.
        total: the value of the chosen ones; infinite if no set is legal.
        count_multiplier: the dual of the limits on the number of sites. With it added to each site's value, the same
            set is best without those limits.
    """

    values: Floats
    chosen: Bools
    total: float
    count_multiplier: float


class ChainRelaxation(Relaxation):
    """This bounds any supply chain of fixed demand, as if every lane were regular.

    The multipliers have a row for each scenario. Its entries are the problem's rows, and then products by facilities.

    Attributes:
        most_multiplier: the upper limit of each entry. It is 0 at sources, which buy nothing.
        norm_weight: the weight of each multiplier in inner products: its probability times the most it is paid on.
        per_amount: the reciprocal of that most, which turns a subgradient into shares.
    """

    handles = TRANSPORTATION | SUPPLY_CHAIN | {Feature.STRICT, Feature.COST_TERMS}

    @classmethod
    def unhandled(cls, data: HasFeatures) -> frozenset[Feature]:
        """Rule out cost terms with random costs too, since the dual applies a cost factor to a lane's whole cost."""
        together = frozenset({Feature.COST_TERMS, Feature.RANDOM_COSTS})
        return super().unhandled(data) | (together if together <= data.features else frozenset())

    def __init__(self, data: Compiled, recourse: Recourse, sample: Sample, plan: Plan) -> None:
        super().__init__(data, recourse, sample, plan)
        is_source = data.upstream.is_source
        self.arrays = ChainArrays.of(data, sample)
        most_received = np.where(is_source, 0.0, self.arrays.product_capacity).reshape(len(sample), -1)
        amount = np.hstack((sample.demand, most_received))
        self.norm_weight = self.weight[:, None] * amount
        self.per_amount = 1 / np.where(amount > 0, amount, np.inf)
        most_landed_price = np.tile(np.where(is_source, 0.0, data.gamma), data.upstream.product_count)
        self.most_multiplier = np.append(data.outsourcing, most_landed_price)
        self.first_multipliers = self._prices_paid(plan.sites)

    def _prices_paid(self, sites: Ints) -> Floats:
        """Return the least that goods cost each row and each facility from the plan's facilities, at their duals."""
        data = self.data
        is_up = self.arrays.availability[:, None, sites] > 0
        charges = np.where(is_up, data.open(sites).charges(self.plan_duals), np.inf)
        factors = self.arrays.factor[:, sites]
        leaving_prices = Supply.of(data.upstream.among(sites), charges, factors).cost
        prices = []
        for leaving, factor in zip(leaving_prices, factors, strict=True):
            paid = (data.lane_cost[:, sites] * factor + leaving[data.product]).min(axis=1)
            landed = (data.upstream.inbound_cost[:, :, sites] * factor + leaving[:, None]).min(axis=2)
            prices.append(np.append(paid, landed))
        return np.asarray(np.minimum(prices, self.most_multiplier))

    def ascend(self, node: Node, dual: DualSolution, aim: volume.Aim, clock: Clock) -> NodeBound:
        rows = self.data.row_count
        outlets = Outlets.of(self.arrays)
        is_usable = node.status != CLOSED
        buyers = np.flatnonzero(is_usable & ~self.data.upstream.is_source)
        direction = np.zeros_like(self.norm_weight)
        direction_squared = 0.0
        best_bound = -np.inf
        best_selection = None
        step_size = volume.FIRST_STEP_SIZE
        failures = 0
        for iteration in range(aim.iterations):
            # Solve the relaxed problem at trial multipliers.
            length = volume.step_length(step_size, aim.target, best_bound, direction_squared) if iteration else 0
            trial = np.clip(dual.multipliers + length * direction, 0, self.most_multiplier)
            values = self.data.fixed_cost.copy()
            _subtract_earnings(self.arrays, self.weight, trial, is_usable, buyers, outlets, values)
            selection = self._select(values, node)
            payments = float(np.vdot(self.norm_weight[:, :rows], trial[:, :rows]))
            bound = payments + selection.total
            if bound == np.inf:
                return NodeBound(bound)

            # Add its subgradient and its design to the averages.
            subgradient = np.empty_like(trial)
            _find_subgradient(self.arrays, trial, selection.chosen, buyers, outlets, subgradient)
            subgradient *= self.per_amount
            inner_product = self._dot(subgradient, direction)
            weight = 1.0
            if iteration:
                weight = volume.averaging_weight(direction_squared, self._dot(subgradient, subgradient), inner_product)
            direction += weight * (subgradient - direction)
            dual.opening[:] += weight * (selection.chosen - dual.opening)

            if bound > best_bound:
                best_bound = bound
                best_selection = selection
                dual.multipliers[:] = trial
                failures = 0
                step_size = volume.size_after_success(step_size, inner_product)
            else:
                failures += 1
                step_size = volume.size_after_failure(step_size, failures)
            is_at_limit = np.where(direction > 0, dual.multipliers >= self.most_multiplier, dual.multipliers <= 0)
            direction[is_at_limit] = 0
            direction_squared = self._dot(direction, direction)
            if best_bound >= aim.cutoff or step_size < volume.LEAST_STEP_SIZE or clock.expired:
                break
        if best_selection is None:
            return NodeBound(best_bound)
        self._bound_flips(node.status, best_selection, best_bound, dual)
        return NodeBound(best_bound, best_selection.values)

    def _dot(self, first: Floats, second: Floats) -> float:
        return float(np.einsum("sj,sj,sj->", self.norm_weight, first, second))

    def _select(self, values: Floats, node: Node) -> Selection:
        """Return the best size of each place that is worth opening, within the node's limits on the number of sites."""
        data = self.data
        firsts = data.first_facilities
        open_sizes = np.add.reduceat((node.status == OPEN).astype(int), firsts)
        is_ruled_out = (node.status == CLOSED) | ((node.status == FREE) & (open_sizes[data.place] > 0))
        usable_values = np.where(is_ruled_out, np.inf, values)

        # These arrays are of places.
        place_value = np.minimum.reduceat(usable_values, firsts)
        is_site = data.is_site[firsts]
        is_forced = (open_sizes > 0) | data.place_needed[firsts]
        optional = np.flatnonzero(is_site & ~is_forced & (place_value < np.inf))
        optional = optional[np.argsort(place_value[optional], kind="stable")]
        forced_count = int((is_forced & is_site).sum())
        if open_sizes.max() > 1 or forced_count > node.most or forced_count + len(optional) < node.least:
            return Selection(values, np.zeros(len(values), dtype=bool), np.inf, 0.0)
        profitable_count = int((place_value[optional] < 0).sum())
        count = min(max(profitable_count, node.least - forced_count), node.most - forced_count)
        is_taken = is_forced | (~is_site & (place_value < 0))
        is_taken[optional[:count]] = True
        count_multiplier = 0.0
        if count != profitable_count:  # a limit binds, at the best site left out or the worst one let in
            marginal = optional[count] if count < profitable_count else optional[count - 1]
            count_multiplier = -float(place_value[marginal])

        chosen = is_taken[data.place] & (usable_values == place_value[data.place])
        facilities = np.flatnonzero(chosen)
        repeats_place = np.diff(data.place[facilities]) == 0
        chosen[facilities[1:][repeats_place]] = False  # of sizes with equal values, the first is kept
        return Selection(values, chosen, float(place_value[is_taken].sum()), count_multiplier)

    def _bound_flips(self, status: Ints, selection: Selection, bound: float, dual: DualSolution) -> None:
        """Fill in the bound with each free facility in turn forced the other way."""
        data = self.data
        firsts = data.first_facilities
        chosen = selection.chosen
        values = np.where(status == CLOSED, np.inf, selection.values + selection.count_multiplier * data.is_site)
        # These give each facility a figure of its whole place.
        has_fixed_size = np.logical_or.reduceat(status == OPEN, firsts)[data.place]
        chosen_value = np.add.reduceat(np.where(chosen, values, 0.0), firsts)[data.place]
        best_other_size = np.minimum.reduceat(np.where(chosen, np.inf, values), firsts)[data.place]
        best_alternative = np.minimum(best_other_size, np.where(data.place_needed, np.inf, 0.0))

        rise = np.maximum(np.where(chosen, best_alternative, values) - chosen_value, 0)
        if_flipped = np.maximum(np.where(has_fixed_size, np.inf, bound + rise), 0)
        dual.if_closed[:] = np.where((status == FREE) & chosen, if_flipped, 0.0)
        dual.if_open[:] = np.where((status == FREE) & ~chosen, if_flipped, 0.0)


@kernel
def _as_prices(chain: ChainArrays, multipliers: Floats, buyers: Ints) -> Prices:
    """Return one scenario's multipliers as prices."""
    rows = len(chain.product)
    landed = multipliers[rows:].reshape(chain.product_capacity[0].shape)
    return Prices(multipliers[:rows], landed, buyers, np.full(1, len(buyers)))


@kernel
def _subtract_earnings(
    chain: ChainArrays,
    weight: Floats,
    multipliers: Floats,
    is_usable: Bools,
    buyers: Ints,
    outlets: Outlets,
    values: Floats,
) -> None:
    """Take each usable facility's mean earnings off its value. One that may be down earns as often as it is up."""
    for s in range(len(weight)):
        prices = _as_prices(chain, multipliers[s], buyers)
        for j in range(len(is_usable)):
            if is_usable[j] and chain.availability[s, j] > 0:
                values[j] -= weight[s] * chain.availability[s, j] * earnings(chain, s, j, prices, outlets)


@kernel
def _find_subgradient(
    chain: ChainArrays, multipliers: Floats, chosen: Bools, buyers: Ints, outlets: Outlets, subgradient: Floats
) -> None:
    """Fill in what each row demands, or each facility ships of each product, less what it receives."""
    rows = len(chain.product)
    facilities = len(chosen)
    for s in range(len(subgradient)):
        prices = _as_prices(chain, multipliers[s], buyers)
        for entry in range(subgradient.shape[1]):
            subgradient[s, entry] = chain.demand[s, entry] if entry < rows else 0.0
        for j in range(facilities):
            availability = chain.availability[s, j]
            if chosen[j] and availability > 0:
                earnings(chain, s, j, prices, outlets)
                for position in range(outlets.served_count[0]):
                    outlet = outlets.outlet[position]
                    k = chain.product[outlet] if outlet < rows else (outlet - rows) // facilities
                    subgradient[s, outlet] -= availability * outlets.units[position]
                    subgradient[s, rows + k * facilities + j] += availability * outlets.units[position]
