"""What a user can tell the table readers."""

from typing import Literal

from pydantic import Field

from scenarios.base.params import Params


class ReadOptions(Params):
    """Answers for what a file leaves ambiguous, and the tariff when there are no lane costs.

    Attributes:
        mapping: `"sites.capacity": "Max units"` names a column, and `"lanes": "Freight"` a sheet or file.
        encoding: the code page of CSV files that are not Unicode.
        decimal: the decimal mark of numbers written as text, in columns that do not give it away.
        date_order: whether 01/02/2024 has the day or the month first.
        rate: cost per unit and unit of distance (km, for coordinates).
        road_factor: road distance over great-circle distance.
        trust_coordinates: accept coordinates that look swapped.
    """

    mapping: dict[str, str] = Field(default_factory=dict)
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    rate: float | None = Field(default=None, ge=0)
    road_factor: float | None = Field(default=None, ge=1)
    trust_coordinates: bool = False
