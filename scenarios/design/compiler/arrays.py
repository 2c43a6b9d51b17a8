"""A network's facilities and lanes as arrays in units of volume, before any objective or constraint is added."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiler.lanes import last_legs
from scenarios.design.problem_data import ProblemData
from scenarios.design.today import place_and_size
from scenarios.design.upstream import Upstream
from scenarios.model.chain import Chain
from scenarios.uncertainty.sites import SiteRisks


@dataclass(frozen=True, eq=False)
class NetworkArrays:
    """These arrays mean what they do in `Compiled`.

    Attributes:
        customer: the customer of each row.
        own_outsourcing_cost: each row's own cost of outsourcing a unit of its product; NaN where γ applies.
    """

    lane_cost: Floats
    production_cost: Floats
    upstream: Upstream
    risks: SiteRisks
    volume: Floats
    customer: Ints
    own_outsourcing_cost: Floats
    place_needed: Bools
    must_open: Bools
    may_open: Bools

    @classmethod
    def of(cls, problem: ProblemData) -> "NetworkArrays":
        chain = problem.network.chain
        return _of_chain(problem, chain) if chain else _of_one_echelon(problem)

    @property
    def row_volume(self) -> Floats:
        """Return the volume of a unit of each row's product."""
        return self.volume[self.upstream.product]


def _of_one_echelon(problem: ProblemData) -> NetworkArrays:
    """Return the arrays of a network without suppliers, products or sizes. Its large cost matrix is not copied."""
    customer_count, site_count = problem.lane_cost.shape
    return NetworkArrays(
        lane_cost=problem.lane_cost,
        production_cost=np.zeros((1, site_count)),
        upstream=Upstream.trivial(customer_count, site_count),
        risks=SiteRisks.of(problem.network),
        volume=np.ones(1),
        customer=np.arange(customer_count),
        own_outsourcing_cost=np.full(customer_count, np.nan),
        place_needed=problem.must_open,
        must_open=problem.must_open,
        may_open=problem.may_open,
    )


def _of_chain(problem: ProblemData, chain: Chain) -> NetworkArrays:
    options = chain.options
    place = options.place
    production_cost = chain.unit_cost[:, place]  # infinite where the place does not handle the product
    handles_product = np.isfinite(production_cost)
    freight = last_legs(chain, problem.settings.max_distance)[:, place]
    lane_cost = freight + options.handling + production_cost[chain.product]
    limit = np.where(handles_product, chain.limit[:, place], np.inf)
    first_source = len(chain.rows.sites) if chain.suppliers else 0
    may_open, place_needed = _forced(problem, chain)
    has_one_size_left = np.bincount(place, may_open)[place] == 1
    return NetworkArrays(
        lane_cost=np.ascontiguousarray(lane_cost / chain.volume[chain.product, None]),
        production_cost=np.where(handles_product, production_cost, 0.0) / chain.volume[:, None],
        upstream=Upstream.of(
            product=chain.product,
            is_source=place >= first_source,
            inbound_cost=_inbound_cost(chain, production_cost) / chain.volume[:, None, None],
            product_limit=np.ascontiguousarray(limit * chain.volume[:, None]),
        ),
        risks=SiteRisks(chain.failure_probability[place], chain.cost_sd[place]),
        volume=chain.volume,
        customer=chain.owner,
        own_outsourcing_cost=chain.outsourcing_cost,
        place_needed=place_needed,
        must_open=place_needed & may_open & has_one_size_left,
        may_open=may_open,
    )


def _inbound_cost(chain: Chain, production_cost: Floats) -> Floats:
    """Return products by receiving by sending facilities: the freight on a unit, and all that the sender charges."""
    options = chain.options
    place = options.place
    cost = np.full((len(chain.volume), len(place), len(place)), np.inf)
    cost[:, options.is_site] = chain.inbound[:, place[options.is_site]][:, :, place]
    cost += (options.handling + production_cost)[:, None]
    cost[np.isinf(production_cost)] = np.inf  # a place receives only the products that it handles
    cost[:, place[:, None] == place] = np.inf  # the sizes of one place do not supply each other
    return cost


def _forced(problem: ProblemData, chain: Chain) -> tuple[Bools, Bools]:
    """Return whether each facility may open, and whether its place must. A supplier without a fixed cost must."""
    settings = problem.settings
    options = chain.options
    forced_size = dict(place_and_size(problem.network, name) for name in settings.force_open)
    has_allowed_size = np.array([forced_size.get(name) in (None, size) for name, size in options.index])
    supplier_may_open = np.array([name not in settings.force_closed for name in chain.suppliers], dtype=bool)
    may_open = np.append(problem.may_open, supplier_may_open)[options.place] & has_allowed_size
    supplier_is_forced = np.array([name in settings.force_open for name in chain.suppliers], dtype=bool)
    is_forced = np.append(problem.must_open, supplier_is_forced)[options.place]
    is_free_supplier = may_open & ~options.is_site & (options.fixed_cost == 0)
    return may_open, is_forced | is_free_supplier
