"""Who shipped to whom in each period of one replication."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from twin.simulation.ledger import Shipment
from twin.simulation.replication import simulate
from twin.studies.measures import Replay


def first_replication(replay: Replay) -> list[Floats]:
    """Run the first replication again. Return, for each period, rows of a customer, a facility and their units.

    A facility is a position among the open ones, and the position after the last stands for what none shipped.
    """
    setup = replay.setup
    network = setup.problem.network
    customer_of = dict(zip(network.rows.customers, setup.problem.compiled.customer.tolist(), strict=True))
    position_of = {name: position for position, name in enumerate([*setup.plan.site_ids(network), ""])}
    periods: list[dict[tuple[int, int], float]] = [defaultdict(float) for _ in range(setup.periods)]

    def add(shipment: Shipment) -> None:
        if shipment.channel != "backlog":
            lane = (customer_of[shipment.customer], position_of[shipment.site])
            periods[shipment.period - 1][lane] += shipment.quantity

    with phase("Following the first run"):
        simulate(replace(setup, with_hindsight=False), 0, log=add)
    return [np.array([(*lane, units) for lane, units in lanes.items()]).reshape(-1, 3) for lanes in periods]
