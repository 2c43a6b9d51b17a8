"""An event type, a dispatcher and a demand model of your own. Load them with --plugin."""

import numpy as np

import dctwin


@dctwin.event_types.register("strike")
class Strike(dctwin.Event):
    """A site stops, and then works at half pace for a period."""

    sites: tuple[str, ...]

    def effects(self, sites, periods, rng):
        for start, end in self.windows(periods, rng):
            yield dctwin.Effect("capacity", start, end, factor=0, sites=self.sites)
            yield dctwin.Effect("capacity", end, end + 1, factor=0.5, sites=self.sites)


@dctwin.dispatchers.register("roomiest")
class Roomiest:
    """Of the two cheapest sites, try first the one with more room."""

    def __init__(self, floor, waves):
        self.floor = floor

    def receive(self, order):
        sites = self.floor.routes.by_cost[order.customer]
        near = sorted(sites[:2], key=lambda site: -self.floor.available[site])
        self.floor.fill(order, near + sites[2:])


@dctwin.demand_models.register("uniform")
class Uniform:
    """Anything from half to one and a half times the mean."""

    def __init__(self, network, settings):
        self.mean = network.demand
        self.sd = network.demand / np.sqrt(12)

    def sample(self, rng, count):
        return self.mean * rng.uniform(0.5, 1.5, (count, len(self.mean)))
