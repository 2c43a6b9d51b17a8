"""Where demand is, without any sites."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.model.network import Network


@dataclass(frozen=True, eq=False)
class DemandPoints:
    """Customers with their positions and demand, which is all that a greenfield study needs.

    `points` are latitude and longitude if they are `on_globe`, and otherwise x and y.
    """

    names: tuple[str, ...]
    points: Floats
    demand: Floats
    on_globe: bool = True
    name: str = "customers"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in ("points", "demand"):
            object.__setattr__(self, field, np.asarray(getattr(self, field), dtype=float))
        has_shape = self.points.shape == (len(self.names), 2) and self.demand.shape == (len(self.names),)
        is_finite = np.isfinite(self.points).all() and np.isfinite(self.demand).all()
        if not (has_shape and is_finite and (self.demand >= 0).all()):
            raise InputError(self.name, "not every customer has a point and a demand of at least 0", "Give each both.")

    @classmethod
    def of(cls, network: Network, mean: Floats | None = None) -> "DemandPoints":
        """Take a network's customers, with `mean` in place of the demand of its rows if that is given.

        A product's units count by its weight, as they do in freight.
        """
        if network.customer_points is None:
            raise InputError(
                network.name, "its customers have no coordinates", "Give latitude and longitude, or cities."
            )
        demand = network.rows.demand if mean is None else mean
        chain = network.chain
        if chain:
            demand = np.bincount(chain.owner, demand * chain.weight[chain.product]).astype(float)
        return cls(network.customers, network.customer_points, demand, name=network.name, notes=network.notes)
