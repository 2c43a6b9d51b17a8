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

BAND_COUNTS = (1, 3, 6, 12)
# Fewer bands are used if their bound is below the best by no more than one of these.
ACCEPTED_SHARE_OF_GAP = 0.3
ACCEPTED_SHARE_OF_COST = 3e-4
# A tree can afford to list this many scenarios times rows, and this many scenarios.
MOST_LISTED_VALUES = 2_000
MOST_LISTED_SCENARIOS = 128


def easier_sample(recourse: ConstrainedRecourse, plan: Plan, cost: float) -> Sample:
    """Return a few scenarios on which no layout costs more than it truly does. A plan and its cost guide the choice.

    Cost is convex in demand and capacity, so Jensen's inequality applies. Demand is averaged in bands. A few sites fail
    in every combination, and the others are there on average. Cost is concave in lane costs, so every lane is taken to
    have the mean of the lowest factor of any site.
    """
    data = recourse.data
    risks = data.risks
    candidates = np.flatnonzero(data.may_open)
    affordable = min(max(MOST_LISTED_VALUES // data.row_count, 1), MOST_LISTED_SCENARIOS)
    every_case = data.sampler.every_case(candidates, affordable)
    if every_case:
        return every_case
    bands = _fewest_bands(data, recourse, plan, cost)
    # The plan's own sites have their failures listed first, and among them those that fail most often.
    unreliable = risks.uncertain_sites(candidates)
    by_priority = sorted(unreliable, key=lambda site: (site not in plan.sites, -risks.failure[site]))
    states_per_band = max(affordable // len(bands.rows), 1)
    listed_count = states_per_band.bit_length() - 1  # each listed site doubles the states
    sample = data.sampler.with_all_failure_states(bands, np.array(by_priority[:listed_count], dtype=int))
    return replace(sample, weight=sample.weights(candidates) * risks.least_cost_factor(candidates))


def _fewest_bands(data: Compiled, recourse: ConstrainedRecourse, plan: Plan, cost: float) -> Finite:
    """Return the fewest bands of demand that give nearly as high a bound as the most do.

    They are tried on the plan's sites, and on those less the smallest, since coarse bands flatter tight layouts most.
    """
    networks = [data.open(plan.sites, None, plan.price_steps)]
    if len(plan.sites) > 1:
        without_smallest = np.delete(plan.sites, data.capacity[plan.sites].argmin())
        networks.append(data.open(without_smallest, None, plan.price_steps))

    def cost_on(network: OpenNetwork, bands: Finite) -> float:
        start = recourse.starting_duals(network, data.demand.mean)
        outcomes = recourse.solve(network, Sample(bands.rows), start, None)
        return min(network.fixed_cost + float(bands.probability @ outcomes.cost), cost)

    options = [band_means(data.demand, count) for count in BAND_COUNTS]
    bounds = np.array([min(cost_on(network, bands) for network in networks) for bands in options])
    best = bounds.max()
    accepted_loss = max(ACCEPTED_SHARE_OF_GAP * (cost - best), ACCEPTED_SHARE_OF_COST * cost)
    first_accepted = int(np.argmax(bounds >= best - accepted_loss))
    return options[first_accepted]


def unbiased_sample(data: Compiled, size: int, rng: np.random.Generator) -> Sample:
    """Return a stratified sample, with scenarios from every band, on which each layout's weighted cost is unbiased."""
    scenarios = stratified(data.demand, size, rng)
    copies = max(size // len(scenarios.rows), 1)  # each copy gets its own failures and cost factors
    sample = Sample(scenarios.rows.repeat(copies, axis=0), weight=scenarios.probability.repeat(copies) / copies)
    return data.risks.added_to(sample, rng)
