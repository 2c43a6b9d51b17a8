"""What a reader must know before trusting a figure from the twin."""

import math

import numpy as np

from scenarios.design.compiled_chain import OpenChain
from scenarios.uncertainty.events import CostShock, LaneClosure, Seasonality
from twin.chain.conditions import ChainTimeline
from twin.chain.flowing import unserved
from twin.recourse.flow import allocate
from twin.recourse.statistics import Estimate
from twin.simulation.setup import Setup
from twin.simulation.timeline import scaled
from twin.studies.outlook import Outlook
from twin.studies.precision import Pilot

ENOUGH = 10  # times that something must happen in a run for its cost to be told
OVERLOAD = 1e-3  # share of demand by which a backlog must grow for a warning
AHEAD, RANDOM_RUNS = 12, 40  # the least periods after a run over which it is judged, and draws of random events
LARGE_CLOSING = 0.01  # share of cost


def too_short(setup: Setup, replications: int, outsourcing: int, pilot: Pilot | None) -> list[str]:
    """Why the run cannot tell its cost well. `outsourcing` counts its periods that outsourced."""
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
        if (strikes := event.strikes(setup.periods)) is not None and strikes * replications < ENOUGH:
            reasons.append(
                f"{setup.world.describe(number)} strikes only about {strikes * replications:.1g} times in it"
            )
    return [f"The run is too short to tell its cost well: {reason}. Run more periods." for reason in reasons]


def idle_events(setup: Setup) -> list[str]:
    """Those of a supply chain that name only lanes or goods which the layout does not have."""
    network = setup.problem.network
    opened = setup.network
    found = []
    for number, event in enumerate(setup.world.events):
        if isinstance(opened, OpenChain) and isinstance(event, CostShock | LaneClosure) and not event.mean_uptime:
            effects = list(event.effects(network.sites, setup.periods, np.random.default_rng(0)))
            timeline = ChainTimeline(effects, network, setup.plan.sites, setup.periods)
            priced = [now.priced(opened) for _, _, now in timeline.spans(math.floor(event.start - 1))]
            if all(
                np.allclose(one.unit_cost, opened.unit_cost) and np.allclose(one.link, opened.link) for one in priced
            ):
                found.append(
                    f"{setup.world.describe(number)} changes no cost or lane of this layout, so it has no effect."
                )
    return found


def growing_backlog(units: float) -> list[str]:
    text = (
        f"The backlog grows without end, by about {units:,.4g} units a period, unless orders are outsourced: the sites "
        "cannot keep up with demand as it stands when the run ends."
    )
    return [text] if units > 0 else []


def large_closing(closing: Estimate, cost: float, warmed_up: bool) -> list[str]:
    """After a warm-up the charge is noise about zero, unless the warm-up was too short."""
    if (closing.interval[0] if warmed_up else closing.mean) > LARGE_CLOSING * cost > 0:
        return [
            f"{closing.mean / cost:.1%} of the cost is the closing charge, which treats what still waits and the stock "
            "used up as outsourced. If the sites would catch up, a longer run costs less: raise --warm-up or --periods."
        ]
    return []


def backlog_growth(setup: Setup) -> float:
    """With backorders: the mean demand that the sites' mean capacity cannot carry in the periods after the run."""
    if setup.world.operations.backorder_cost is None:
        return 0.0
    data = setup.problem.compiled
    network = setup.network
    if isinstance(network, OpenChain):
        short = unserved(network, data.demand.mean)
        return short if short > OVERLOAD * data.demand.mean.sum() else 0.0
    season = max((len(event.factors) for event in setup.world.events if isinstance(event, Seasonality)), default=1)
    demand = data.demand.mean
    length = setup.periods + math.ceil(AHEAD / season) * season
    if setup.recorded is not None:
        later = setup.recorded[setup.periods // 2 : setup.periods]
        demand = np.mean([np.bincount(one.customer, one.quantity, len(demand)) for one in later], axis=0)
    runs = RANDOM_RUNS if setup.world.random else 1
    factors, share = Outlook(setup.problem, setup.world, length).factors(runs, setup.periods)
    capacity = scaled(data.capacity, share * (1 - data.risks.failure))[network.sites]
    lanes = np.where(network.unit_cost <= data.gamma, 0.0, np.inf)
    lanes[:, -1] = (lanes[:, :-1] == 0).any(axis=1)  # 1 for each unit that a site should have shipped
    short = float(allocate(lanes, (demand * factors)[None], capacity[None], np.zeros(len(capacity))).cost[0])
    return short if short > OVERLOAD * demand.sum() else 0.0
