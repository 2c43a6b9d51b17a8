"""Who shipped to whom in each period of one replication."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from twin.simulation.ledger import Shipment
from twin.studies.engines import simulate
from twin.studies.measures import Replay


def first_run(replay: Replay) -> list[Floats]:
    """For each period of the first replication: rows of a customer, a column and the units between them.

    The column after the plan's last stands for what no place shipped.
    """
    setup = replay.setup
    network = replay.setup.problem.network
    owners = dict(zip(network.rows.customers, setup.problem.compiled.owners.tolist(), strict=True))
    columns = {name: at for at, name in enumerate([*setup.plan.site_ids(network), ""])}
    periods: list[dict[tuple[int, int], float]] = [defaultdict(float) for _ in range(setup.periods)]

    def add(shipment: Shipment) -> None:
        if shipment.period >= 1 and shipment.channel != "backlog":
            periods[shipment.period - 1][owners[shipment.customer], columns[shipment.site]] += shipment.quantity

    with phase("Following the first run"):
        simulate(replace(setup, with_hindsight=False), 0, None, add)
    return [np.array([(*lane, units) for lane, units in one.items()]).reshape(-1, 3) for one in periods]
