"""A network together with the rules that it is designed under."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError, some
from scenarios.base.params import given
from scenarios.base.released import with_released_names
from scenarios.design.compiled import Compiled
from scenarios.design.compiler.assembly import compile_problem
from scenarios.design.compiler.built_in import BUILT_IN
from scenarios.design.compiler.lanes import GAMMA_MARKUP, derived_gamma, lane_lengths, per_unit_of, usable_lanes
from scenarios.design.compiler.selling import check_selling
from scenarios.design.distance_bands import DistanceBands
from scenarios.design.extensions import Additions, Extension, ModelView, extensions
from scenarios.design.objective import COST, PROFIT, Objective
from scenarios.design.problem_data import ProblemData
from scenarios.design.shortages import shortages, unused_selling_data
from scenarios.design.today import place_and_size, places_in
from scenarios.model.chain import check_chain_size
from scenarios.model.network import Network
from scenarios.model.scaling import scaled_by_settings
from scenarios.model.settings import Settings
from scenarios.model.terms import pairs_in
from scenarios.uncertainty.demand import DemandModel, Fixed, demand_models

DEMAND_SETTINGS = frozenset({"kappa", "demand", "correlation", "growth"})


@dataclass(frozen=True, eq=False)
class Fixing:
    """A fixing records the prices and demand that one plan gives a problem.

    Attributes:
        given: the problem before that.
        steps: the price step of each product.
        factor: the factor on each row's demand.
    """

    given: "Problem"
    steps: Floats
    factor: Floats


@with_released_names
@dataclass(frozen=True, eq=False)
class Problem(ProblemData):
    """A problem is everything that the search, the exact model and the twin must agree on. Use `Problem.of`.

    `ProblemData` describes most of its fields.

    Attributes:
        settlement: the released name of `fixing`.
    """

    settlement: Fixing | None = None

    @classmethod
    def of(cls, network: Network, demand_model: DemandModel | None = None, **options: Any) -> "Problem":
        """Combine a network with `Settings` fields; those not given come from the network's defaults."""
        return cls.under(Settings.parse({**network.defaults, **given(**options)}, "options"), network, demand_model)

    @classmethod
    def under(
        cls,
        settings: Settings,
        network: Network,
        demand_model: DemandModel | None = None,
        known_extensions: Mapping[str, Extension] | None = None,
    ) -> "Problem":
        """Combine a network with these settings and no others. Extensions that are not known are looked up by name."""
        network = network if network.is_chain else network.rows
        network = scaled_by_settings(network.unscaled or network, settings)
        check_selling(network, settings)
        if settings.widens_model:  # the general moves and bounds keep larger arrays than the fast case
            check_chain_size(
                network.name, len(network.products), len(network.rows.customers), len(network.options.place)
            )
        if settings.current:
            settings = settings.changed(current=places_in(network, settings.current, "--current"))
        elif settings.max_changes is not None:
            raise InputError("--max-changes", "today's sites are not known", "Give them with --current.")
        must_open, may_open = _forced_sites(network, settings)
        min_open = max(settings.min_open, int(must_open.sum()), 1)
        max_open = min(settings.max_open or len(may_open), int(may_open.sum()))
        if min_open > max_open:
            cause = f"at least {min_open} sites must be open but at most {max_open} can be"
            raise InputError("options", cause, "Relax --min-open, --max-open or the forced sites.")
        additions = _run_extensions(network, settings, known_extensions or {})
        return cls(
            network=network,
            settings=settings,
            demand=demand_model or demand_models.find(settings.demand)(network.rows, settings),
            gamma=_gamma(network, settings, additions),
            lane_cost=usable_lanes(network, settings.max_distance),
            must_open=must_open,
            may_open=may_open,
            min_open=min_open,
            max_open=max_open,
            additions=additions,
        )

    def changed(self, **options: Any) -> "Problem":
        """Return the same network under partly different settings."""
        demand = None if options.keys() & DEMAND_SETTINGS else self.given.demand
        return Problem.under(self.settings.changed(**options), self.network, demand, self.additions.functions)

    def at_mean_demand(self) -> "Problem":
        return replace(self, demand=Fixed(self.demand.mean))

    @property
    def objective(self) -> Objective:
        return PROFIT if self.settings.profit else COST

    @property
    def fixing(self) -> Fixing | None:
        """Return how a result's layout has fixed prices and demand, if they depend on it. `demand` is then its own."""
        return self.settlement

    @property
    def given(self) -> "Problem":
        """Return the problem as it was before a layout fixed its prices and demand."""
        return self.fixing.given if self.fixing else self

    @cached_property
    def compiled(self) -> Compiled:
        """Return the arrays that solvers, moves, bounds and the twin work on."""
        return compile_problem(self, self.objective, self.distance_bands, self.fixing.steps if self.fixing else None)

    @cached_property
    def distance_bands(self) -> DistanceBands | None:
        """Return the lengths of the lanes to customers and the bands in which results count them, if all are known."""
        if self.fixing:
            return self.given.distance_bands
        length = lane_lengths(self.network)
        return None if length is None else DistanceBands.of(length, np.array(list(pairs_in(self.settings.service))))

    @property
    def certain(self) -> bool:
        """Return whether every period is the same."""
        return self.compiled.certain

    @property
    def reassigns(self) -> bool:
        return self.settings.policy == "reassign"

    @property
    def uses_gamma(self) -> bool:
        """Return whether any demand lacks an outsourcing cost of its own, and so takes γ. Profit derives none."""
        if self.settings.profit and self.settings.gamma is None:
            return False
        return not self.network.chain or bool(np.isnan(self.network.chain.outsourcing_cost).any())

    @property
    def greatest_capacity(self) -> float:
        """Return the most capacity that the sites of any allowed layout have."""
        capacity = self.network.capacity
        optional = np.sort(capacity[self.may_open & ~self.must_open])[::-1]
        return float(capacity[self.must_open].sum() + optional[: self.max_open - self.must_open.sum()].sum())

    def warnings(self) -> list[str]:
        """Return what the user should know before trusting a result."""
        found = [*self.network.notes, *unused_selling_data(self.network, self.settings)]
        if self.settings.gamma is None and self.uses_gamma:
            found.append(
                f"No outsourcing cost was given, so γ = {self.gamma:,g} per unit: {GAMMA_MARKUP} times the "
                "dearest lane plus the dearest fixed cost per unit of capacity. Set it with --gamma."
            )
        if np.isinf(self.lane_cost[self.given.compiled.pricing.must_cover]).any():
            found.append(
                "A customer whose demand responds must have an open site with a lane to it, which can keep a site "
                "open at a loss. Any --max-distance lifts that rule."
            )
        return found + shortages(self.network, self.compiled)


def _forced_sites(network: Network, settings: Settings) -> tuple[Bools, Bools]:
    """Return whether each site must open, and whether it may. The forced suppliers and sizes are checked too."""
    forced_open = []
    for name in settings.force_open:
        place, size = place_and_size(network, name)
        network.check_place(place, "force_open")
        if size:
            places_in(network, [name], "force_open")
        forced_open.append(place)
    for place in settings.force_closed:
        network.check_place(place, "force_closed")
    pairs = zip(settings.force_open, forced_open, strict=True)
    if both := [name for name, place in pairs if place in settings.force_closed]:
        raise InputError("options", f"forced both open and closed: {some(both)}", "Choose one.")

    def mask(places: set[str]) -> Bools:
        return np.array([site in places for site in network.sites])

    return mask(set(forced_open)), ~mask(set(settings.force_closed))


def _run_extensions(network: Network, settings: Settings, known: Mapping[str, Extension]) -> Additions:
    if not settings.widens_model:
        return Additions.none()
    functions = {flag: known.get(flag, built_in) for flag, built_in in BUILT_IN.items()}
    functions |= {name: known.get(name) or extensions.find(name, "--extension") for name in settings.extension}
    options = network.options
    chain = network.chain
    length = lane_lengths(network)
    view = ModelView(
        network=network,
        settings=settings,
        facilities=options.names,
        sizes=options.sizes,
        is_site=options.is_site,
        capacity=options.capacity,
        fixed_cost=options.fixed_cost,
        customers=tuple(network.customers[i] for i in chain.owner) if chain else network.customers,
        products=tuple(chain.products[k] for k in chain.product) if chain else ("",) * len(network.customers),
        demand=network.rows.demand,
        distance=None if length is None else np.where(np.isfinite(length), length, 0.0),
    )
    return Additions.of(functions, view)


def _gamma(network: Network, settings: Settings, additions: Additions) -> float:
    """Return γ as given, or else derived from the network before any factor was applied to it."""
    further_cost = 0.0
    usable_capacity = np.minimum(network.options.capacity, network.demand.sum())
    for term in additions.cost_terms:
        if term.per_unit is not None:
            further_cost += float(term.per_unit.max())
        if term.per_facility is not None:
            further_cost += float(per_unit_of(term.per_facility, usable_capacity).max())
    gamma = derived_gamma(network.unscaled or network, further_cost) if settings.gamma is None else settings.gamma
    if settings.policy == "strict":  # only demand that cannot be served at all may count as outsourced
        return max(gamma, derived_gamma(network, further_cost))
    return gamma
