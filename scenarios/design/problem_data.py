"""The figures of a problem once its settings have been checked and applied to its network."""

from dataclasses import dataclass, field

from scenarios.base.arrays import Bools, Floats
from scenarios.design.extensions import Additions
from scenarios.model.network import Network
from scenarios.model.settings import Settings
from scenarios.uncertainty.demand import DemandModel


@dataclass(frozen=True, eq=False)
class ProblemData:
    """These are the fields of a `Problem`, and the input of the compiler.

    Attributes:
        demand: in units; in a supply chain, of each customer's products.
        gamma: γ, given or derived.
        lane_cost: c_ij, customers by sites; infinite where a lane is missing or longer than the greatest distance. In a
            supply chain, it is the least over the customer's products.
        must_open, may_open: whether each site is forced open, and whether it is not forced closed.
        min_open, max_open: the limits on the number of open sites.
        additions: the cost terms and constraints of its settings and extensions.
    """

    network: Network
    settings: Settings
    demand: DemandModel
    gamma: float
    lane_cost: Floats
    must_open: Bools
    may_open: Bools
    min_open: int
    max_open: int
    additions: Additions = field(default_factory=Additions.none, kw_only=True)
