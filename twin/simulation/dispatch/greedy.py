"""The dispatcher that looks no further than the order in hand."""

from twin.simulation.floor import Floor, Order


class Greedy:
    """This dispatcher takes the cheapest way that can still ship."""

    uses_waves = False
    uses_forecast = False

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor

    def receive(self, order: Order) -> None:
        self.floor.fill_cheapest(order)
