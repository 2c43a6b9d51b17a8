"""The rules a layout is designed and evaluated under."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from scenarios.base.params import Flag, Params, about, choices
from scenarios.base.released import with_released_names
from scenarios.model.terms import as_texts, factor_in, numbers_in, pairs_in, share_in

DEFAULT_KAPPA = 0.2
MAX_LEVELS = 8
MAX_STEPS = 25
SELLING_SETTINGS = ("service", "profit", "price", "response", "price_steps", "elasticity")
TODAY_SETTINGS = ("current", "max_changes", "opening_cost", "closing_cost")
SCALES = {"growth": 0, "freight_factor": 1, "fixed_cost_factor": 1, "capacity_factor": 1}  # as they are without effect
STUDY = Flag(section="Today, and what if")
SELLING = Flag(section="Service and profit")

Policy = Literal["outsource", "reassign", "strict"]

Rate = Annotated[float | None, about("Cost per unit and km, when there are no lane costs.", ge=0)]
RoadFactor = Annotated[float | None, about("Road over great-circle distance.", ge=1)]
Period = Literal["day", "week", "month"]


@with_released_names
class Settings(Params):
    """The settings are the policy, the demand model and the constraints. Each field is a flag too."""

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
    service: Annotated[
        tuple[str, ...], about("DISTANCE=SHARE: at least this share of units ships within the distance."), SELLING
    ] = ()
    profit: Annotated[bool, about("Maximise revenue less cost. Demand may go unserved."), SELLING] = False
    price: Annotated[float | None, about("Price of a unit, where no table gives one.", ge=0), SELLING] = None
    response: Annotated[
        tuple[str, ...], about("DISTANCE=FACTOR: the factor on demand whose sites lie within the distance."), SELLING
    ] = ()
    price_steps: Annotated[
        tuple[Annotated[float, Field(ge=0.01, le=100)], ...],
        about("Factors on its price among which each product gets one, as 0.8,1,1.2."),
        SELLING,
    ] = ()
    elasticity: Annotated[
        float | None, about("Demand is multiplied by step^(−this), where no table gives one.", ge=0, le=20), SELLING
    ] = None

    current: Annotated[
        tuple[str, ...], about("Today's sites, as Paris,Berlin, or a file that lists them, or a layout file."), STUDY
    ] = ()
    max_changes: Annotated[int | None, about("Most sites that open, close or change size from today.", ge=0), STUDY] = (
        None
    )
    opening_cost: Annotated[float | None, about("Paid once to open a site, where no column gives it.", ge=0), STUDY] = (
        None
    )
    closing_cost: Annotated[
        float | None, about("The same to close one. Both serve only the payback time.", ge=0), STUDY
    ] = None
    growth: Annotated[float, about("Change in all demand: 0.2 is 20% more.", gt=-1, le=1000), STUDY] = 0.0
    freight_factor: Annotated[float, about("Factor on the cost of every lane.", gt=0, le=1000), STUDY] = 1.0
    fixed_cost_factor: Annotated[float, about("Factor on every site's fixed cost.", ge=0, le=1000), STUDY] = 1.0
    capacity_factor: Annotated[float, about("Factor on every site's capacity.", gt=0, le=1000), STUDY] = 1.0

    extension: Annotated[tuple[str, ...], about("A plugin's cost terms and constraints to add, by name.")] = ()

    @field_validator("current", "extension", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str | int) else value

    @field_validator(*SCALES, mode="before")
    @classmethod
    def _per_cent(cls, value: Any, info: ValidationInfo) -> Any:
        if not (isinstance(value, str) and value.endswith("%")):
            return value
        return share_in(value) if info.field_name == "growth" else factor_in(value)

    @field_validator("service", mode="before")
    @classmethod
    def _levels(cls, value: Any) -> tuple[str, ...]:
        levels = pairs_in(value)
        if not all(0 <= share <= 1 for share in levels.values()):
            raise ValueError("A share lies between 0 and 1, as in 250=0.75 or 250=75%")
        if len(levels) > MAX_LEVELS:
            raise ValueError(f"Give at most {MAX_LEVELS} levels")
        return as_texts(levels)

    @field_validator("response", mode="before")
    @classmethod
    def _factors(cls, value: Any) -> tuple[str, ...]:
        if not all(0 <= factor <= 100 for factor in pairs_in(value).values()):
            raise ValueError("A factor lies between 0 and 100, and 1 leaves demand as it is")
        return as_texts(pairs_in(value))

    @field_validator("price_steps", mode="before")
    @classmethod
    def _steps(cls, value: Any) -> tuple[float, ...]:
        if len(steps := numbers_in(value)) > MAX_STEPS:
            raise ValueError(f"Give at most {MAX_STEPS} steps")
        return steps

    @field_validator("elasticity", mode="before")
    @classmethod
    def _either_sign(cls, value: Any) -> Any:
        return abs(value) if isinstance(value, int | float) else value

    @property
    def uses_selling(self) -> bool:
        """Return whether there is a service level or the objective is profit."""
        return bool(self.service or self.profit)

    @property
    def widens_model(self) -> bool:
        """Return whether the settings add an objective, cost term or constraint to the paper's model."""
        return self.uses_selling or bool(self.extension)

    @property
    def scales(self) -> bool:
        """Return whether any factor changes the network's figures."""
        return any(getattr(self, name) != neutral for name, neutral in SCALES.items())

    def recorded(self) -> dict[str, Any]:
        """Return the settings as layouts and JSON hold them.

        A setting that the first release lacked is left out unless it is in use, so that it can read the others.
        """
        unused = {name for name, neutral in SCALES.items() if getattr(self, name) == neutral}
        unused |= {name for name in SELLING_SETTINGS if not self.uses_selling or getattr(self, name) in (None, ())}
        if not self.extension:
            unused.add("extension")
        return self.model_dump(exclude={*unused, *TODAY_SETTINGS})


def also_forced(base: Mapping[str, Any], opened: Sequence[str], closed: Sequence[str]) -> dict[str, list[str]]:
    """Return the forced places of the settings `base` together with these, which win where the two disagree."""
    return {
        "force_open": [*(site for site in base.get("force_open", ()) if site not in closed), *opened],
        "force_closed": [*(site for site in base.get("force_closed", ()) if site not in opened), *closed],
    }


class TableSettings(Settings):
    """A settings table may hold the model's settings, the tariff, and the length of a period."""

    rate: Rate = None
    inbound_rate: Annotated[float | None, about("The same from suppliers to sites; `rate` if not given.", ge=0)] = None
    road_factor: RoadFactor = None
    period: Annotated[Period | None, about("The period that capacity, fixed cost and demand are for.")] = None

    currency: Annotated[str, about("What reports call money.", max_length=12)] = ""
    unit: Annotated[str, about("What reports call a unit of demand.", max_length=30)] = ""

    @classmethod
    def rows(cls) -> list[str]:
        """Return the settings that a table may hold. Forced sites come from their status, and no file names code."""
        return [name for name in cls.model_fields if name not in ("force_open", "force_closed", "extension")]

    @classmethod
    def is_text(cls, name: str) -> bool:
        kind = cls.model_fields[name].annotation
        return kind in (str, bool) or bool(choices(kind)) or cls.is_list(name)

    @classmethod
    def is_list(cls, name: str) -> bool:
        return name in ("service", "response", "price_steps", "current")
