"""What a user can tell the readers, the fit and the generator."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from scenarios.base.params import Flag, Params, Seed, about
from scenarios.model.settings import Period, Rate, RoadFactor

MAX_PROPOSAL_POINTS = 2_000
NO_MAPPING_FILE = Path("none")


class ReadOptions(Params):
    """Answers for what a file leaves ambiguous, and the tariff when there are no lane costs."""

    mapping: Annotated[
        dict[str, str],
        about('Name a column or sheet: "sites.capacity=Max units", "lanes=Freight". An empty name means none.'),
        Flag(names=("--map",)),
    ] = Field(default_factory=dict)
    mapping_file: Annotated[
        Path | None,
        about("A mapping, as `check --write-mapping` saves it. `none` passes over the one beside the data."),
        Flag(names=("--mapping",), default="the one beside the data"),
    ] = None
    encoding: Annotated[str | None, about("Code page of CSV files that are not Unicode, where it cannot be told.")] = (
        None
    )
    decimal: Annotated[Literal["point", "comma"] | None, about("The decimal mark, where it is ambiguous.")] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, about("The order of day, month and year, where it is ambiguous.")
    ] = None
    rate: Rate = None
    road_factor: RoadFactor = None
    trust_coordinates: Annotated[bool, about("Accept points that look swapped, or lie at 0, 0.")] = False
    format: Annotated[
        Literal["orlib", "holmberg", "ufllib", "plc", "cfl", "two-echelon", "delmaire"] | None,
        about("The format of a benchmark file, where its structure leaves it ambiguous."),
    ] = None
    postcodes: Annotated[Path | None, about("A table of postcodes with their latitude and longitude.")] = None
    add_sites: Annotated[Path | None, about("A table of further candidate sites, as greenfield writes it.")] = None
    currency: Annotated[str | None, about("What reports call money, such as EUR or $.", max_length=12)] = None
    unit: Annotated[str | None, about("What reports call a unit of demand, such as parcel.", max_length=30)] = None


class Window(Params):
    """The part of an order log to use, both days included. Weeks start on Monday; only whole periods are kept."""

    period: Annotated[Period, about("The period into which the log is cut.")] = "week"
    first_day: Annotated[date | None, about("First day of the log to use, as 2024-01-31."), Flag(names=("--from",))] = (
        None
    )
    last_day: Annotated[date | None, about("Last day of the log to use."), Flag(names=("--to",))] = None
    keep_cancelled: Annotated[bool, about("Count cancelled orders as demand.")] = False

    @field_validator("first_day", "last_day", mode="before")
    @classmethod
    def _not_unix_time(cls, day: Any) -> Any:
        try:
            return datetime.fromisoformat(day).date() if isinstance(day, str) else day
        except ValueError:
            raise ValueError("Write it as 2024-01-31") from None


class Proposal(Params):
    """Products to keep apart, and sites to propose. Capacity and fixed cost default to placeholders."""

    sites: Annotated[int, about("Propose this many candidate sites.", ge=0, le=MAX_PROPOSAL_POINTS)] = 0
    products: Annotated[
        int, about("Keep demand by product: this many, of which the last is all others.", ge=0, le=200)
    ] = 0
    capacity: Annotated[float | None, about("Capacity of each proposed site a period.", gt=0)] = None
    fixed_cost: Annotated[float | None, about("Fixed cost of each proposed site a period.", ge=0)] = None
    current: Annotated[tuple[str, ...], about("Today's sites: cities between commas, or a file that lists them.")] = ()


class Blueprint(Params):
    """A network of customers clustered around invented towns."""

    sites: Annotated[int, about("Candidate sites.", ge=1)] = 50
    customers: Annotated[int, about("Customers.", ge=1)] = 1000
    open_share: Annotated[float, about("Roughly what share of the sites demand needs.", gt=0, le=1)] = 0.2
    seed: Seed = 0
    suppliers: Annotated[int, about("Candidate suppliers.", ge=0)] = 0
    products: Annotated[int, about("Products.", ge=1)] = 1
    sizes: Annotated[int, about("Sizes in which each site can open.", ge=1, le=20)] = 1

    @property
    def is_chain(self) -> bool:
        """Tell whether it asks for suppliers, products or sizes."""
        return bool(self.suppliers or self.products > 1 or self.sizes > 1)
