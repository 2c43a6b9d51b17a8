"""The rules a layout is designed and priced under."""

from typing import Literal

from pydantic import Field

from scenarios.base.params import Params

DEFAULT_KAPPA = 0.2

Policy = Literal["outsource", "reassign", "strict"]


class Settings(Params):
    """Policy, demand model and constraints.

    Attributes:
        policy: what happens to demand the regular sites cannot take.
        max_regular: R, the most regular sites a customer may have.
        rho: ρ, the surcharge on a non-regular lane.
        gamma: γ, the cost of outsourcing a unit. Derived from the network when None.
        kappa: κ, every customer's SD over its mean. When None: its own SD, or else κ = 0.2.
        demand: name of a registered demand model.
        correlation: between any two customers, on the normal scale (a Gaussian copula).
    """

    policy: Policy = "reassign"
    max_regular: int = Field(default=2, ge=1)
    rho: float = Field(default=0.2, ge=0)
    gamma: float | None = Field(default=None, ge=0)
    kappa: float | None = Field(default=None, ge=0, le=100)
    demand: str = "lognormal"
    correlation: float = Field(default=0.0, ge=0, le=1)
    min_open: int = Field(default=0, ge=0)
    max_open: int | None = Field(default=None, ge=1)
    max_distance: float | None = Field(default=None, gt=0)
    force_open: tuple[str, ...] = ()
    force_closed: tuple[str, ...] = ()
