"""The rules a layout is designed and evaluated under."""

from typing import Annotated, Literal, get_origin

from scenarios.base.params import Flag, Params, about, choices

DEFAULT_KAPPA = 0.2

Policy = Literal["outsource", "reassign", "strict"]

Rate = Annotated[float | None, about("Cost per unit and km, when there are no lane costs.", ge=0)]
RoadFactor = Annotated[float | None, about("Road over great-circle distance.", ge=1)]
Period = Literal["day", "week", "month"]


class Settings(Params):
    """Policy, demand model and constraints. Each field is a flag, and a row of the settings table."""

    policy: Annotated[
        Policy, about("Where demand goes when its regular sites are full. Only `exact` takes strict.")
    ] = "reassign"
    max_regular: Annotated[int, about("R, the most regular sites a customer may have.", ge=1)] = 2
    rho: Annotated[float, about("ρ, the surcharge on a non-regular lane.", ge=0)] = 0.2
    gamma: Annotated[float | None, about("γ, the cost of outsourcing a unit.", ge=0), Flag(default="derived")] = None
    kappa: Annotated[
        float | None,
        about("κ, every customer's SD over its mean.", ge=0, le=100),
        Flag(default=f"its own SD, else {DEFAULT_KAPPA}"),
    ] = None
    demand: Annotated[
        str, about("lognormal, gamma, poisson, negative-binomial, bernoulli, scenarios, bootstrap or a plugin's model.")
    ] = "lognormal"
    correlation: Annotated[
        float, about("Correlation between any two customers' demands, on the normal scale.", ge=0, le=1)
    ] = 0.0
    min_open: Annotated[int, about("Least number of open sites.", ge=0)] = 0
    max_open: Annotated[int | None, about("Most open sites.", ge=1)] = None
    max_distance: Annotated[float | None, about("Longest usable lane.", gt=0)] = None
    force_open: Annotated[tuple[str, ...], about("A site or supplier that must be open.")] = ()
    force_closed: Annotated[tuple[str, ...], about("A site or supplier that must be closed.")] = ()


class TableSettings(Settings):
    """What a settings table may hold: the model's settings, the tariff, and the length of a period."""

    rate: Rate = None
    inbound_rate: Annotated[float | None, about("The same from suppliers to sites; `rate` if not given.", ge=0)] = None
    road_factor: RoadFactor = None
    period: Annotated[Period | None, about("The period that capacity, fixed cost and demand are for.")] = None

    @classmethod
    def rows(cls) -> list[str]:
        """The settings that fit in one cell. Lists of sites come from the sites' status."""
        return [name for name, declared in cls.model_fields.items() if get_origin(declared.annotation) is not tuple]

    @classmethod
    def is_text(cls, name: str) -> bool:
        kind = cls.model_fields[name].annotation
        return kind is str or bool(choices(kind))
