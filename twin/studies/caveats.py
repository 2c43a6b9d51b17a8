"""What a reader must know before trusting a figure from the twin."""

import math
from dataclasses import replace

import numpy as np

from scenarios.uncertainty.events import CostShock, LaneClosure, Seasonality
from twin.recourse.statistics import Estimate
from twin.simulation.network.costs import CostTable, closed_network, shocked_network
from twin.simulation.network.paths import Paths
from twin.simulation.network.timeline import Timeline, scaled
from twin.simulation.setup import Setup
from twin.studies.precision import Pilot
from twin.studies.shortfall import unserved
from twin.studies.surrogate import Surrogate

ENOUGH = 10  # times that something must happen in a run for its cost to be told
OVERLOAD = 1e-3  # the share of demand by which a backlog must grow for a warning
PERIODS_AHEAD = 12  # the fewest periods after a run over which the backlog's growth is judged
RANDOM_RUNS = 40  # draws of the random events for that
LARGE_CLOSING = 0.01  # as a share of cost


def too_short(setup: Setup, replications: int, outsourcing: int, pilot: Pilot | None) -> list[str]:
    """Return why the run cannot tell its cost well. `outsourcing` counts its periods that outsourced."""
    periods = setup.periods * replications
    reasons = []
    if pilot and outsourcing < min(ENOUGH, periods) and pilot.outsourcing_matters:
        reasons.append(f"outsourcing is rare but dear, and {outsourcing} of its {periods:,} periods had any")
    if pilot and pilot.brief_events_matter:
        reasons.append("an event is so brief that few orders meet it, or none")
    failure = setup.problem.compiled.risks.rarest_failure(setup.plan.sites)
    if failure * periods < ENOUGH and failure < 1:
        reasons.append(f"its {periods:,} periods hold too few failures of probability {failure:g}")
    for number, event in enumerate(setup.world.events):
        strikes = event.strikes(setup.periods)
        if strikes is not None and strikes * replications < ENOUGH:
            name = setup.world.describe(number)
            reasons.append(f"{name} strikes only about {strikes * replications:.1g} times in it")
    return [f"The run is too short to tell its cost well: {reason}. Run more periods." for reason in reasons]


def events_without_effect(setup: Setup) -> list[int]:
    """Return the numbers of the scheduled cost shocks and closures that change no cost or lane of the layout."""
    usual = setup.network
    found = []
    for number, event in enumerate(setup.world.events):
        if type(event) not in (CostShock, LaneClosure) or event.mean_uptime:
            continue
        effects = list(event.effects(setup.problem.network.sites, setup.periods, np.random.default_rng(0)))
        conditions = Timeline(effects, setup.problem, setup.plan.sites, setup.periods).at(event.start - 1)
        shocked = closed_network(shocked_network(setup.problem, usual, conditions), conditions.closures)
        same_last_legs = np.allclose(shocked.unit_cost, usual.unit_cost)
        if same_last_legs and np.allclose(shocked.upstream.inbound_cost, usual.upstream.inbound_cost):
            found.append(number)
    return found


def unclosed_books(growth: float, closing: Estimate, cost: float, warmed_up: bool) -> list[str]:
    """Return a warning if the backlog has this `growth` without end, or else if the closing charge is large.

    After a warm-up the charge is noise about zero, unless the warm-up was too short.
    """
    if growth > 0:
        return [
            f"The backlog grows without end, by about {growth:,.4g} units a period, unless orders are outsourced: the "
            "sites cannot keep up with demand as it stands when the run ends."
        ]
    sure_closing = closing.interval[0] if warmed_up else closing.mean
    if sure_closing > LARGE_CLOSING * cost > 0:
        return [
            f"{closing.mean / cost:.1%} of the cost is the closing charge, which treats what still waits and the stock "
            "used up as outsourced. If the sites would catch up, a longer run costs less: raise --warm-up or --periods."
        ]
    return []


def backlog_growth(setup: Setup) -> float:
    """Return, with backorders, the mean demand that mean capacity cannot carry in the periods after the run.

    Only the ways that cost no more than not shipping count, and only the rows that have such a way.
    """
    if setup.world.operations.backorder_cost is None:
        return 0.0
    data = setup.problem.compiled
    demand = data.demand.mean
    if setup.recorded is not None:
        later = setup.recorded[setup.periods // 2 : setup.periods]
        units = np.mean([np.bincount(one.customer, one.quantity, len(demand)) for one in later], axis=0)
        demand = units / data.units
    season = max((len(event.factors) for event in setup.world.events if isinstance(event, Seasonality)), default=1)
    horizon = setup.periods + math.ceil(PERIODS_AHEAD / season) * season
    runs = RANDOM_RUNS if setup.world.random else 1
    factors = Surrogate(setup.problem, setup.world, horizon).mean_factors(runs, since=setup.periods)

    network = setup.network
    sites = network.sites
    up = 1 - data.risks.failure[sites]
    product_limit = scaled(network.upstream.product_limit, factors.product_capacity[:, sites] * up)
    at_mean_capacity = replace(
        network,
        capacity=scaled(network.capacity, factors.capacity[sites] * up),
        upstream=replace(network.upstream, product_limit=product_limit),
    )
    unit_cost = CostTable(network, Paths(len(sites))).unit_cost
    is_worthwhile = unit_cost[:, :-1] <= unit_cost[:, -1:]
    growth = unserved(at_mean_capacity, demand * factors.demand * is_worthwhile.any(axis=1), is_worthwhile)
    return growth if growth > OVERLOAD * demand.sum() else 0.0
