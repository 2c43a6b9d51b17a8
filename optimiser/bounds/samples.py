"""The samples on which a lower bound is also one for the real problem."""

from dataclasses import replace

import numpy as np

from scenarios.design.compiled import Compiled
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.uncertainty.bands import band_means, stratified
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample
from twin.recourse.constrained import ConstrainedRecourse

BANDS = (1, 3, 6, 12)  # the fewest that come close to the most are used
CLOSE, NEGLIGIBLE = 0.3, 3e-4  # they may lose this share of what the most leave open, or else this share of cost
LISTED_VALUES, MOST_LISTED = 2_000, 128  # periods times customers, and periods, of a tree that lists its cases


def easier_sample(recourse: ConstrainedRecourse, plan: Plan, cost: float) -> Sample:
    """A few periods on which no layout costs more than it truly does. `plan` and its `cost` guide their choice.

    Demand is averaged in bands. A few sites fail in every combination, and the others are there on average.
    Cost is concave in lane costs, so every lane is taken to have the mean of the lowest factor of any site.
    """
    data = recourse.data
    risks = data.risks
    candidates = np.flatnonzero(data.may_open)
    affordable = min(max(LISTED_VALUES // data.row_count, 1), MOST_LISTED)
    if whole := data.sampler.every_case(candidates, affordable):
        return whole
    periods = _fewest_bands(data, recourse, plan, cost)
    listed = sorted(risks.uncertain_sites(candidates), key=lambda site: (site not in plan.sites, -risks.failure[site]))
    count = max(affordable // len(periods.rows), 1).bit_length() - 1
    sample = data.sampler.with_all_failure_states(periods, np.array(listed[:count], dtype=int))
    return replace(sample, weight=sample.weights(candidates) * risks.least_cost_factor(candidates))


def _fewest_bands(data: Compiled, recourse: ConstrainedRecourse, plan: Plan, cost: float) -> Finite:
    """Judged on the plan, and on its sites less the smallest: tighter layouts gain most from coarse bands."""
    options = [band_means(data.demand, count) for count in BANDS]
    networks = [data.open(plan.sites, None, plan.price_steps)]
    if len(plan.sites) > 1:
        networks.append(data.open(np.delete(plan.sites, data.capacity[plan.sites].argmin()), None, plan.price_steps))

    def banded(network: OpenNetwork, bands: Finite) -> float:
        outcomes = recourse.solve(network, Sample(bands.rows), recourse.starting_duals(network, data.demand.mean), None)
        return min(network.fixed_cost + float(bands.probability @ outcomes.cost), cost)

    costs = np.array([min(banded(network, bands) for network in networks) for bands in options])
    return options[int(np.argmax(costs >= costs.max() - max(CLOSE * (cost - costs.max()), NEGLIGIBLE * cost)))]


def unbiased_sample(data: Compiled, size: int, rng: np.random.Generator) -> Sample:
    """Periods from every band, on which each layout's weighted cost is unbiased."""
    periods = stratified(data.demand, size, rng)
    copies = max(size // len(periods.rows), 1)
    sample = Sample(periods.rows.repeat(copies, axis=0), weight=periods.probability.repeat(copies) / copies)
    return data.risks.added_to(sample, rng)
