"""A network together with the rules it is designed under."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError, some
from scenarios.base.params import given
from scenarios.design.chaining import chain_warnings, compile_chain, dearest_unit, last_legs
from scenarios.design.compiled import Compiled
from scenarios.design.compiled_chain import CompiledChain
from scenarios.design.compiled_trade import CompiledTrade
from scenarios.design.meter import Reach
from scenarios.design.objective import COST, PROFIT, Objective
from scenarios.design.today import place_and_size, places_in, with_change_limit
from scenarios.design.trading import check_trade, compile_trade, last_leg_lengths, offers, trade_warnings
from scenarios.model.network import Network
from scenarios.model.scaling import as_set
from scenarios.model.settings import Settings
from scenarios.model.terms import pairs_in
from scenarios.uncertainty.demand import DemandModel, Fixed, demand_models
from scenarios.uncertainty.sites import SiteRisks

GAMMA_MARKUP = 10


@dataclass(frozen=True, eq=False)
class Settlement:
    """What a layout has made of the `given` problem: each product's price step, and the factor on each row's demand."""

    given: "Problem"
    steps: Floats
    factor: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that search, exact models and twin must agree on. Build one with `Problem.of`.

    Attributes:
        demand: in units; in a supply chain, of each customer's products.
        gamma: γ, given or derived.
        lane_cost: c_ij, infinite where a lane is missing or longer than the greatest distance. In a supply chain, the
            least over the customer's products.
        must_open, may_open: sites forced open, and sites not forced closed.
        min_open, max_open: limits on the number of open sites.
        settlement: in a result whose demand or prices depend on its layout. `demand` is then that layout's.
    """

    network: Network
    settings: Settings
    demand: DemandModel
    gamma: float
    lane_cost: Floats
    must_open: Bools
    may_open: Bools
    min_open: int
    max_open: int
    settlement: Settlement | None = None

    @classmethod
    def of(cls, network: Network, demand_model: DemandModel | None = None, **options: Any) -> "Problem":
        """Combine a network with `Settings` fields; those not given come from the network's defaults."""
        return cls.under(Settings.parse({**network.defaults, **given(**options)}, "options"), network, demand_model)

    @classmethod
    def under(cls, settings: Settings, network: Network, demand_model: DemandModel | None = None) -> "Problem":
        """These settings and no others."""
        network = network if network.is_chain else network.rows
        network = as_set(network.unscaled or network, settings)
        check_trade(network, settings)
        if settings.current:
            settings = settings.changed(current=places_in(network, settings.current, "--current"))
        elif settings.max_changes is not None:
            raise InputError("--max-changes", "today's sites are not known", "Give them with --current.")
        network = network.as_chain() if settings.trades else network
        must_open = _site_mask(network, settings.force_open, "force_open")
        may_open = ~_site_mask(network, settings.force_closed, "force_closed")
        if clash := [site for site in settings.force_open if place_and_size(network, site)[0] in settings.force_closed]:
            raise InputError("options", f"forced both open and closed: {some(clash)}", "Choose one.")
        least = max(settings.min_open, int(must_open.sum()), 1)
        most = min(settings.max_open or len(may_open), int(may_open.sum()))
        if least > most:
            raise InputError(
                "options",
                f"at least {least} sites must be open but at most {most} can be",
                "Relax --min-open, --max-open or the forced sites.",
            )
        gamma = derived_gamma(network.unscaled or network) if settings.gamma is None else settings.gamma
        if settings.policy == "strict":  # only demand that cannot be served at all may count as outsourced
            gamma = max(gamma, derived_gamma(network))
        return cls(
            network=network,
            settings=settings,
            demand=demand_model or demand_models.find(settings.demand)(network.rows, settings),
            gamma=gamma,
            lane_cost=_usable_lanes(network, settings.max_distance),
            must_open=must_open,
            may_open=may_open,
            min_open=least,
            max_open=most,
        )

    def changed(self, **options: Any) -> "Problem":
        """The same network under partly different settings."""
        keeps_demand = not options.keys() & {"kappa", "demand", "correlation", "growth"}
        return Problem.under(
            self.settings.changed(**options), self.network, self.given.demand if keeps_demand else None
        )

    @property
    def objective(self) -> Objective:
        return PROFIT if self.settings.profit else COST

    @property
    def given(self) -> "Problem":
        """As it was before a layout settled its demand and prices."""
        return self.settlement.given if self.settlement else self

    @cached_property
    def compiled(self) -> Compiled:
        """The one place where a problem becomes the arrays that solvers, moves and bounds work on."""
        if not (self.settings.trades and isinstance(self._costs, CompiledChain)):
            return self._costs
        offer = None if self.settlement else offers(self.network, self.settings, self.lane_cost)
        steps = self.settlement.steps if self.settlement else None
        return compile_trade(self.network, self.settings, self._costs, self.reach, offer, steps)

    @cached_property
    def reach(self) -> Reach | None:
        """The lengths of the lanes to customers, and the bands in which results count them."""
        if self.settlement:
            return self.given.reach
        length = last_leg_lengths(self.network)
        return None if length is None else Reach.of(length, np.array(list(pairs_in(self.settings.service))))

    @cached_property
    def _costs(self) -> Compiled:
        plain = Compiled(
            lane_cost=self.lane_cost,
            capacity=self.network.capacity,
            fixed_cost=self.network.fixed_cost,
            demand=self.demand,
            risks=SiteRisks.of(self.network),
            gamma=float(self.gamma),
            rho=self.settings.rho,
            reassigns=self.reassigns,
            strict=self.settings.policy == "strict",
            max_regular=self.settings.max_regular,
            must_open=self.must_open,
            may_open=self.may_open,
            min_open=self.min_open,
            max_open=self.max_open,
        )
        network = self.network
        forced = (place_and_size(self.network, name) for name in self.settings.force_open)
        sizes = {place: size for place, size in forced if size}
        data = compile_chain(network.chain, self.settings, plain, sizes) if network.chain else plain
        return with_change_limit(data, network, self.settings)

    @cached_property
    def as_chain(self) -> "Problem":
        """The same problem as a supply chain, which takes the same plans."""
        return self if self.network.chain else replace(self, network=self.network.as_chain())

    def at_mean_demand(self) -> "Problem":
        return replace(self, demand=Fixed(self.demand.mean))

    @property
    def certain(self) -> bool:
        return self.compiled.certain

    @property
    def reassigns(self) -> bool:
        return self.settings.policy == "reassign"

    @property
    def uses_gamma(self) -> bool:
        """Whether any demand lacks an outsourcing cost of its own, and so takes γ. Under profit, none is derived."""
        if self.settings.profit and self.settings.gamma is None:
            return False
        return not self.network.chain or bool(np.isnan(self.network.chain.outsourcing_cost).any())

    def warnings(self) -> list[str]:
        """What the user should know before trusting a result."""
        found = [*self.network.notes, *trade_warnings(self.network, self.settings)]
        chain = self.network.chain
        if self.settings.gamma is None and self.uses_gamma:
            found.append(
                f"No outsourcing cost was given, so γ = {self.gamma:,g} per unit: {GAMMA_MARKUP} times the "
                "dearest lane plus the dearest fixed cost per unit of capacity. Set it with --gamma."
            )
        if chain and isinstance(self._costs, CompiledChain):
            fate = "outsourced or lost" if self.settings.profit else "outsourced"
            if (
                isinstance(data := self.given.compiled, CompiledTrade)
                and np.isinf(self.lane_cost[data.must_cover]).any()
            ):
                found.append(
                    "A customer whose demand responds must have an open site with a lane to it, which can keep a site "
                    "open at a loss. Any --max-distance lifts that rule."
                )
            return found + chain_warnings(chain, self._costs, fate)
        if len(stranded := np.flatnonzero(~(np.isfinite(self.lane_cost) & self.may_open).any(axis=1))):
            names = some([self.network.customers[i] for i in stranded])
            found.append(f"No site can reach these customers, so all their demand is outsourced: {names}.")
        if (capacity := self.greatest_capacity) < (demand := self.demand.mean.sum()):
            found.append(
                f"The sites that may open have capacity {capacity:,.6g}, which cannot cover mean demand "
                f"{demand:,.6g}; the rest is outsourced."
            )
        return found

    @property
    def greatest_capacity(self) -> float:
        capacity = self.network.capacity
        optional = np.sort(capacity[self.may_open & ~self.must_open])[::-1]
        return float(capacity[self.must_open].sum() + optional[: self.max_open - self.must_open.sum()].sum())


def derived_gamma(network: Network) -> float:
    """An outsourcing cost high enough to be the last resort, rounded up to two digits."""
    own = ~np.isin(network.sites, network.added_sites)
    usable = np.minimum(network.capacity, network.demand.sum()) * own
    fixed_per_unit = (network.fixed_cost[usable > 0] / usable[usable > 0]).max(initial=0)
    dearest_lane = network.unit_cost.max(initial=0, where=np.isfinite(network.unit_cost) & own)
    dearest = (
        dearest_unit(network.chain, own) if network.chain and network.is_chain else float(dearest_lane + fixed_per_unit)
    )
    gamma = GAMMA_MARKUP * dearest or 1.0
    step = 10.0 ** (math.floor(math.log10(gamma)) - 1)
    return float(f"{math.ceil(gamma / step) * step:.2g}")


def _site_mask(network: Network, sites: tuple[str, ...], where: str) -> Bools:
    mask = np.zeros(len(network.sites), dtype=bool)
    for name in sites:
        site, size = place_and_size(network, name) if where == "force_open" else (name, None)
        network.check_place(site, where)
        if size:
            places_in(network, [name], where)
        if site in network.site_index:
            mask[network.site_index[site]] = True
    return mask


def _usable_lanes(network: Network, max_distance: float | None) -> Floats:
    if max_distance is not None and network.distance is None:
        raise InputError(
            network.name, "a greatest distance needs distances", "Give coordinates or a distance for each lane."
        )
    if chain := network.chain:
        handled = np.isfinite(chain.unit_cost)[chain.product]
        lanes = np.where(handled, last_legs(chain, max_distance), np.inf)[:, : len(network.sites)]
        return np.minimum.reduceat(lanes, chain.first_rows)
    if max_distance is None or network.distance is None:
        return network.unit_cost
    return np.where(network.distance <= max_distance, network.unit_cost, np.inf)
