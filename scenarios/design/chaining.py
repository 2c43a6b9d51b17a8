"""From a supply chain's data and rules to its arrays."""

from collections.abc import Mapping

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import some
from scenarios.design.compiled import Compiled
from scenarios.design.compiled_chain import CompiledChain
from scenarios.model.chain import Chain
from scenarios.model.settings import Settings
from scenarios.uncertainty.demand import scaled_model
from scenarios.uncertainty.sites import SiteRisks


def last_legs(chain: Chain, max_distance: float | None) -> Floats:
    """Rows by places: the bare cost of a unit, infinite where there is no usable lane."""
    rows = chain.rows
    longest = np.inf if max_distance is None else max_distance
    from_sites = rows.unit_cost if rows.distance is None else np.where(rows.distance > longest, np.inf, rows.unit_cost)
    return np.hstack((from_sites, np.where(chain.direct_distance > longest, np.inf, chain.direct)))


def compile_chain(chain: Chain, settings: Settings, plain: Compiled, sizes: Mapping[str, str]) -> CompiledChain:
    """`plain` has the rules, and the demand of the rows in units. `sizes` are forced.

    A supplier that costs nothing to keep is open.
    """
    options = chain.options
    volume = chain.volume
    sites = len(chain.rows.sites)
    place = options.place
    per_row = volume[chain.product]
    leaving = chain.unit_cost[:, place]
    lane_cost = last_legs(chain, settings.max_distance)[:, place] + options.handling + leaving[chain.product]
    link = np.full((len(volume), len(place), len(place)), np.inf)
    link[:, options.is_site] = chain.inbound[:, place[options.is_site]][:, :, place]
    link += (options.handling + leaving)[:, None] + np.where(np.isinf(leaving), np.inf, 0.0)[:, :, None]
    link[:, place[:, None] == place] = np.inf
    may = np.append(plain.may_open, [name not in settings.force_closed for name in chain.suppliers])[place] > 0
    may &= np.array([sizes.get(name, size) == size for name, size in options.index])
    needed = np.append(plain.must_open, [name in settings.force_open for name in chain.suppliers])[place] > 0
    needed |= may & ~options.is_site & (options.fixed_cost == 0)
    own = np.isfinite(chain.outsourcing_cost) & (not plain.strict)
    row_gamma = np.where(own, chain.outsourcing_cost, plain.gamma) / per_row
    return CompiledChain(
        **{
            name: getattr(plain, name) for name in ("rho", "reassigns", "strict", "max_regular", "min_open", "max_open")
        },
        lane_cost=np.ascontiguousarray(lane_cost / per_row[:, None]),
        capacity=options.capacity,
        fixed_cost=options.fixed_cost,
        demand=scaled_model(plain.demand, per_row),
        risks=SiteRisks(chain.failure_probability[place], chain.cost_sd[place]),
        gamma=float(row_gamma.max()),
        must_open=needed & may & (np.bincount(place, may)[place] == 1),
        may_open=may,
        owner=chain.owner,
        product=chain.product,
        row_gamma=row_gamma,
        volume=volume,
        place=place,
        needed=needed,
        is_site=options.is_site,
        is_source=place >= (sites if chain.suppliers else 0),
        making=np.where(np.isinf(leaving), 0.0, leaving) / volume[:, None],
        link=link / volume[:, None, None],
        limit=np.ascontiguousarray(np.where(np.isinf(leaving), np.inf, chain.limit[:, place]) * volume[:, None]),
    )


def dearest_unit(chain: Chain, counted: Bools) -> float:
    """A generous cost of delivering one unit by the `counted` sites: the dearest of each leg and of each fixed cost."""

    def most(values: Floats) -> float:
        return float(values.max(initial=0, where=np.isfinite(values)))

    options = chain.options
    sites = len(chain.rows.sites)
    places = np.append(counted, np.ones(len(chain.suppliers), dtype=bool))
    usable = np.minimum(options.capacity, chain.rows.demand @ chain.volume[chain.product]) * places[options.place]
    fixed = np.divide(options.fixed_cost * chain.volume.max(), usable, out=np.zeros_like(usable), where=usable > 0)
    inbound = chain.inbound[:, counted]
    legs = (
        most(last_legs(chain, None)[:, places]) + most(inbound[..., sites:]) + most(inbound[..., :sites][..., counted])
    )
    return (
        legs
        + most(chain.unit_cost[:, places])
        + most(options.handling[places[options.place]])
        + most(fixed[options.is_site])
        + most(fixed[~options.is_site])
    )


def chain_warnings(chain: Chain, data: CompiledChain, fate: str) -> list[str]:
    """What cannot be made, reached or delivered, and so meets this `fate`."""
    found = []
    wanted = data.by_product(data.demand.mean) > 0
    made = np.asarray((np.isfinite(chain.unit_cost[:, data.place]) & data.is_source & data.may_open).any(axis=1))
    if unmade := [name for name, lacking in zip(chain.products, wanted & ~made, strict=True) if lacking and name]:
        makers = "supplier makes" if chain.suppliers else "site handles"
        found.append(f"No {makers} these products, so all their demand is {fate}: {some(unmade)}.")
    reached = data.reachable(data.may_open) & data.may_open
    if cut_off := [chain.options.names[c] for c in data.first_columns if data.may_open[c] and not reached[:, c].any()]:
        found.append(f"No goods can reach these sites, so they ship nothing: {some(cut_off)}.")
    served = (np.isfinite(data.lane_cost) & reached[data.product]).any(axis=1)
    if len(stranded := np.flatnonzero(~served & (made[data.product] | (not unmade)) & (data.demand.mean > 0))):
        names = some([chain.rows.customers[row] for row in stranded])
        found.append(f"No goods can reach these customers, so all their demand is {fate}: {names}.")
    demand = data.demand.mean.sum()
    for echelon in data.echelons:
        largest = np.maximum.reduceat(np.where(echelon & data.may_open, data.capacity, 0.0), data.first_columns)
        kind = "sites" if data.is_site[echelon].all() else "suppliers"
        if (capacity := np.sort(largest)[::-1][: data.max_open if kind == "sites" else None].sum()) < demand:
            found.append(
                f"The {kind} that may open have capacity {capacity:,.6g}, which cannot cover mean demand "
                f"{demand:,.6g}; the rest is {fate}."
            )
    return found
