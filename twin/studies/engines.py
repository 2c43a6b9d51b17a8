"""Which twin runs a setup: that of one echelon, or that of a supply chain."""

import sys
from collections.abc import Callable

from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.chain.outlook import ChainOutlook
from twin.chain.replication import replicate_chain
from twin.simulation.ledger import Ledger, Shipment
from twin.simulation.replication import replicate
from twin.simulation.script import Script
from twin.simulation.setup import Setup
from twin.studies.outlook import Outlook


def simulate(
    setup: Setup, replication: int, sample: Sample | None = None, log: Callable[[Shipment], object] | None = None
) -> Ledger:
    if setup.problem.network.chain:
        return replicate_chain(setup, replication, sample, log)
    return replicate(Script(setup, replication, sample), log)


def outlook_of(problem: Problem, world: World, horizon: int, variety: int = sys.maxsize) -> Outlook | ChainOutlook:
    if problem.network.chain or world.needs_chain:
        return ChainOutlook(problem, world, horizon, variety)
    return Outlook(problem, world, horizon, variety)
